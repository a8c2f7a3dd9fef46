//! The bottom of the screen: the keys that apply, a notice, or a question.

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph, Widget};
use tui_input::Input;
use unicode_width::UnicodeWidthStr;

use super::notes::wrapped;
use super::split_top;
use crate::base::error::Error;
use crate::tui::keys::Hint;
use crate::tui::theme::{BAD, BOLD, DIM, KEY};

/// Shown until the next key. Safe to print.
pub struct Notice(pub String, pub Style);

impl Notice {
    pub fn plain(text: impl Into<String>) -> Self {
        Self(text.into(), BOLD)
    }

    pub fn error(error: &Error) -> Self {
        Self(format!("Error: {}", error.to_string().replace("\n  ", "; ")), BAD.patch(BOLD))
    }

    /// Over as many of the last lines of `area` as it needs.
    pub fn draw(&self, area: Rect, buffer: &mut Buffer) {
        let lines = wrapped(&self.0, area.width.saturating_sub(2).into());
        let [_, area] = split_top(area, area.height.saturating_sub(lines.len() as u16));
        Clear.render(area, buffer);
        let lines: Vec<_> = lines.iter().map(|line| Line::styled(format!(" {line}"), self.1)).collect();
        Paragraph::new(lines).render(area, buffer);
    }
}

fn spans(&(key, what): &Hint) -> [Span<'static>; 2] {
    [Span::styled(format!(" {key}"), KEY), Span::raw(format!(" {what} "))]
}

/// As many of `hints` as fit, and then `always` at the right.
pub fn draw_hints(area: Rect, hints: &[Hint], always: &[Hint], buffer: &mut Buffer) {
    let right: Line<'_> = always.iter().flat_map(spans).collect();
    let (mut left, room) = (Line::default(), usize::from(area.width).saturating_sub(right.width()));
    for hint in hints {
        if left.width() + hint.0.width() + hint.1.width() + 3 <= room {
            left.extend(spans(hint));
        }
    }
    right.right_aligned().render(area, buffer);
    left.render(area, buffer);
}

/// Gives the place of the text cursor.
pub fn draw_question(
    area: Rect,
    label: &str,
    input: &Input,
    hint: &str,
    buffer: &mut Buffer,
) -> Option<Position> {
    let label = Span::styled(format!(" {label}: "), KEY);
    let start = (label.width() as u16).min(area.width);
    let field = Rect { x: area.x + start, width: area.width - start, ..area };
    label.render(area, buffer);
    if input.value().width() + hint.width() + 3 <= field.width.into() {
        Line::from(Span::styled(format!("{hint} "), DIM)).right_aligned().render(field, buffer);
    }
    let scroll = input.visual_scroll(field.width.saturating_sub(1).into());
    Paragraph::new(input.value()).scroll((0, scroll as u16)).render(field, buffer);
    let x = input.visual_cursor().saturating_sub(scroll) as u16;
    (!field.is_empty()).then(|| Position::new(field.x + x, field.y))
}
