//! A pane of labelled paragraphs about the selection, which scrolls.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use unicode_width::UnicodeWidthStr;

use super::pane::{clipped, line_of, pane};
use crate::tui::keys::Motion;
use crate::tui::theme::{DIM, PLAIN};

/// Longer lines are hard to read.
const MAX_WIDTH: usize = 132;

pub struct DetailLine {
    label: &'static str,
    text: String,
    style: Style,
}

impl DetailLine {
    pub fn new(label: &'static str, text: impl Into<String>) -> Self {
        Self { label, text: text.into(), style: PLAIN }
    }

    pub fn styled(self, style: Style) -> Self {
        Self { style, ..self }
    }
}

#[derive(Default)]
pub struct DetailPane {
    top: usize,
    pub area: Rect,
}

impl DetailPane {
    pub fn go(&mut self, motion: Motion) {
        self.top = self.top.saturating_add_signed(motion.distance(self.area.height.saturating_sub(1)));
    }

    pub fn scroll_to_top(&mut self) {
        self.top = 0;
    }

    /// A label that repeats the one above is left out.
    pub fn draw(
        &mut self,
        area: Rect,
        title: &str,
        details: &[DetailLine],
        focused: bool,
        buffer: &mut Buffer,
    ) {
        let indent = details.iter().map(|detail| detail.label.width() + 1).max().unwrap_or(0);
        let width = usize::from(area.width).min(MAX_WIDTH).saturating_sub(indent + 3);
        let (mut lines, mut above) = (Vec::new(), "");
        for detail in details.iter().filter(|detail| !detail.text.is_empty()) {
            for text in wrapped(&detail.text, width) {
                let label = if std::mem::replace(&mut above, detail.label) == detail.label {
                    ""
                } else {
                    detail.label
                };
                let label = Span::styled(format!(" {label:indent$} "), DIM);
                lines.push(Line::from_iter([label, Span::styled(text, detail.style)]));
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
