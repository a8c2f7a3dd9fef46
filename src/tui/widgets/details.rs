//! A pane of labelled paragraphs about the selection, which scrolls.

use ratatui::prelude::{Buffer, Line, Rect, Span};
use unicode_width::UnicodeWidthStr;

use super::cursor::Scroll;
use super::pane::{Pane, draw_lines, wrapped};
use crate::tui::theme::DIM;

/// Longer lines are hard to read.
const MAX_WIDTH: usize = 132;

/// A label, and a paragraph. An empty paragraph is left out.
pub type Detail = (&'static str, Span<'static>);

#[derive(Default)]
pub struct DetailPane {
    pub scroll: Scroll,
    pub area: Rect,
    pub focused: bool,
}

/// A label that repeats the one above is left out.
fn lines(details: &[Detail], pane_width: u16) -> Vec<Line<'static>> {
    let indent = details.iter().map(|(label, _)| label.width() + 1).max().unwrap_or(0);
    let width = usize::from(pane_width).min(MAX_WIDTH).saturating_sub(indent + 3);
    let (mut lines, mut above) = (Vec::new(), "");
    for (label, Span { content, style }) in details {
        for text in wrapped(content, width) {
            let shown = if std::mem::replace(&mut above, label) == *label { "" } else { label };
            lines.push(Span::styled(format!(" {shown:indent$} "), DIM) + Span::styled(text, *style));
        }
    }
    lines
}

impl DetailPane {
    /// The height that shows all of `details` under a heading, or that of `area` if that is less.
    pub fn height(details: &[Detail], area: Rect) -> u16 {
        (lines(details, area.width).len() + 1).min(area.height.into()) as u16
    }

    pub fn draw(&mut self, area: Rect, title: &str, details: &[Detail], buffer: &mut Buffer) {
        let lines = lines(details, area.width);
        self.area = area;
        let has_more = self.scroll.fit(lines.len(), area.height.saturating_sub(1));
        let more = if self.focused { "more ↓" } else { "Tab for more ↓" };
        let pane = Pane::draw(area, title, if has_more { more } else { "" }, self.focused, buffer);
        draw_lines(pane.area, lines.into_iter().skip(self.scroll.top), buffer);
    }
}
