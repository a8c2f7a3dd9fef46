//! The bottom of the screen: the keys that apply, or a notice.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, Paragraph, Widget};
use unicode_width::UnicodeWidthStr;

use super::details::wrapped;
use super::pane::split_top;
use crate::base::error::Error;
use crate::tui::keys::Hint;
use crate::tui::theme::{BAD, BOLD, KEY};

/// A message that is shown until the next key. It is safe to print.
pub struct Notice(pub String, pub Style);

impl Notice {
    pub fn plain(text: impl Into<String>) -> Self {
        Self(text.into(), BOLD)
    }

    pub fn error(error: &Error) -> Self {
        Self(format!("Error: {}", error.to_string().replace("\n  ", "; ")), BAD.patch(BOLD))
    }

    /// Draws over as many of the last lines of `area` as it needs.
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

/// Draws as many of `hints` as fit, and `always` at the right.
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
