//! A pane of labelled paragraphs about the selection, which scrolls.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use unicode_width::UnicodeWidthStr;

use super::{clipped, line_of, pane};
use crate::tui::keys::Motion;
use crate::tui::theme::{DIM, PLAIN};

/// Longer lines are hard to read.
const WIDEST: usize = 132;

pub struct Note {
    label: &'static str,
    text: String,
    style: Style,
}

impl Note {
    pub fn new(label: &'static str, text: impl Into<String>) -> Self {
        Self { label, text: text.into(), style: PLAIN }
    }

    pub fn styled(self, style: Style) -> Self {
        Self { style, ..self }
    }
}

#[derive(Default)]
pub struct Notes {
    top: usize,
    pub area: Rect,
}

impl Notes {
    pub fn go(&mut self, motion: Motion) {
        self.top = self.top.saturating_add_signed(motion.distance(self.area.height.saturating_sub(1)));
    }

    pub fn rewind(&mut self) {
        self.top = 0;
    }

    /// A label that repeats the one above is left out.
    pub fn draw(&mut self, area: Rect, title: &str, notes: &[Note], focused: bool, buffer: &mut Buffer) {
        let indent = notes.iter().map(|note| note.label.width() + 1).max().unwrap_or(0);
        let width = usize::from(area.width).min(WIDEST).saturating_sub(indent + 3);
        let (mut lines, mut above) = (Vec::new(), "");
        for note in notes.iter().filter(|note| !note.text.is_empty()) {
            for text in wrapped(&note.text, width) {
                let label =
                    if std::mem::replace(&mut above, note.label) == note.label { "" } else { note.label };
                let label = Span::styled(format!(" {label:indent$} "), DIM);
                lines.push(Line::from_iter([label, Span::styled(text, note.style)]));
            }
        }
        let hidden = lines.len().saturating_sub(area.height.saturating_sub(1).into());
        (self.area, self.top) = (area, self.top.min(hidden));
        let remark = match (hidden - self.top, focused) {
            (0, _) => "",
            (_, true) => "more ↓",
            (_, false) => "Tab for more ↓",
        };
        let inside = pane(area, title, remark, focused, buffer);
        for (at, line) in lines.into_iter().skip(self.top).take(inside.height.into()).enumerate() {
            line.render(line_of(inside, at), buffer);
        }
    }
}

/// Breaks at spaces, and within a word only if that is longer than a line.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let (width, mut lines) = (width.max(4), Vec::new());
    let mut rest = text;
    while !rest.is_empty() {
        let fits = clipped(rest, width + 1);
        let fits = fits.strip_suffix('…').filter(|_| fits != rest).unwrap_or(&fits);
        let end = match fits.len() {
            all if all == rest.len() && fits.width() <= width => all,
            all if rest[all..].starts_with(' ') => all,
            all => fits.rfind(' ').filter(|at| *at > 0).unwrap_or(all),
        };
        lines.push(rest[..end].into());
        rest = rest[end..].trim_start();
    }
    lines
}
