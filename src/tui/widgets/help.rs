//! The list of keys and symbols.

use ratatui::prelude::{Buffer, Constraint, Line, Rect, Span};
use ratatui::widgets::{Block, Clear, Paragraph, Widget};

use super::cursor::Scroll;
use crate::analysis::statistics::Level;
use crate::tui::keys::{HELP, Hint};
use crate::tui::theme::{ACCENT, BOLD, KEY};

const COLUMN: usize = 40;
const WIDTH: u16 = 80;

pub fn draw(scroll: &mut Scroll, area: Rect, buffer: &mut Buffer) {
    let (mut lines, right) = (column(&HELP[..2]), column(&HELP[2..]));
    if area.width >= WIDTH {
        lines.resize(lines.len().max(right.len()), Line::default());
        for (line, beside) in lines.iter_mut().zip(right) {
            line.push_span(" ".repeat((COLUMN + 2).saturating_sub(line.width())));
            line.extend(beside);
        }
    } else {
        lines.extend(right);
    }
    let mut legend = Line::default();
    for level in [Level::Violation, Level::Warning, Level::BlindSpot, Level::Note, Level::Waived] {
        legend.push_span(Span::styled(format!(" {}", level.symbol()), level.style().patch(BOLD)));
        legend.push_span(format!(" {}  ", level.word()));
    }
    lines.push(legend);

    let area = area.centered(Constraint::Length(WIDTH), Constraint::Length(lines.len() as u16 + 2));
    let more = if scroll.fit(lines.len(), area.height.saturating_sub(2)) { " more ↓ " } else { "" };
    let frame = Block::bordered().border_style(ACCENT).title(Span::styled(" Keys ", KEY));
    let frame = frame.title_bottom(Line::from(more).right_aligned());
    Clear.render(area, buffer);
    Paragraph::new(lines).scroll((scroll.top as u16, 0)).block(frame).render(area, buffer);
}

fn column(groups: &[(&str, &[Hint])]) -> Vec<Line<'static>> {
    let width = groups.iter().flat_map(|it| it.1).map(|it| it.0.chars().count()).max().unwrap_or(0);
    let line = |(keys, what): &Hint| Span::styled(format!(" {keys:width$} "), KEY) + Span::raw(*what);
    let mut lines = Vec::new();
    for (title, keys) in groups {
        lines.push(Span::styled(format!(" {title}"), BOLD).into());
        lines.extend(keys.iter().map(line).chain([Line::default()]));
    }
    lines
}
