//! The list of keys and symbols.

use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Clear, Paragraph, Widget};

use crate::analysis::statistics::Level;
use crate::tui::keys::{HELP, Motion};
use crate::tui::theme::{ACCENT, BOLD, KEY};

const COLUMN: usize = 40;
const WIDTH: u16 = 80;

#[derive(Default)]
pub struct Help {
    top: usize,
    height: u16,
}

impl Help {
    pub fn go(&mut self, motion: Motion) {
        self.top = self.top.saturating_add_signed(motion.distance(self.height));
    }

    pub fn draw(&mut self, area: Rect, buffer: &mut Buffer) {
        let [left, right] = [&HELP[..2], &HELP[2..]].map(|groups| {
            let key_width =
                groups.iter().flat_map(|it| it.1).map(|it| it.0.chars().count()).max().unwrap_or(0);
            let mut lines = Vec::new();
            for (title, keys) in groups {
                lines.push(Line::from(Span::styled(format!(" {title}"), BOLD)));
                lines.extend(keys.iter().map(|(keys, what)| {
                    Line::from_iter([Span::styled(format!(" {keys:key_width$} "), KEY), Span::raw(*what)])
                }));
                lines.push(Line::default());
            }
            lines
        });
        let mut lines = left;
        if area.width >= WIDTH {
            lines.resize(lines.len().max(right.len()), Line::default());
            for (line, beside) in lines.iter_mut().zip(right) {
                line.push_span(" ".repeat((COLUMN + 2).saturating_sub(line.width())));
                line.extend(beside);
            }
        } else {
            lines.extend(right);
        }
        let legend =
            [Level::Violation, Level::Warning, Level::BlindSpot, Level::Note, Level::Waived].map(|level| {
                [
                    Span::styled(format!(" {}", level.symbol()), level.style().patch(BOLD)),
                    format!(" {}  ", level.word()).into(),
                ]
            });
        lines.push(legend.into_iter().flatten().collect());

        let area = area.centered(Constraint::Length(WIDTH), Constraint::Length(lines.len() as u16 + 2));
        self.height = area.height.saturating_sub(2);
        let hidden = lines.len().saturating_sub(self.height.into());
        self.top = self.top.min(hidden);
        let more = Line::from(if self.top < hidden { " more ↓ " } else { "" }).right_aligned();
        let frame =
            Block::bordered().border_style(ACCENT).title(Span::styled(" Keys ", KEY)).title_bottom(more);
        Clear.render(area, buffer);
        Paragraph::new(lines).scroll((self.top as u16, 0)).block(frame).render(area, buffer);
    }
}
