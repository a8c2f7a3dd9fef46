//! Which lines are on screen: of a list, around its selected line, or of a text that only scrolls.

use std::ops::Range;

use ratatui::prelude::{Buffer, Position, Rect, Span};

use crate::analysis::statistics::Level;
use crate::tui::keys::Motion;
use crate::tui::theme::{ACCENT, BOLD, PLAIN};

/// The width of a [`gutter`].
pub const GUTTER: usize = 4;

/// The start of a line in a list: whether it is selected, and its level's symbol.
pub fn gutter(selected: bool, level: Level) -> Span<'static> {
    let mark = if selected { '›' } else { ' ' };
    Span::styled(format!("{mark}{:2} ", level.symbol()), level.style().patch(BOLD))
}

#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub index: usize,
    top: usize,
    /// Where the lines were last drawn.
    pub area: Rect,
}

impl Cursor {
    pub fn go(&mut self, motion: Motion, len: usize) {
        let distance = motion.distance(self.area.height);
        if !matches!(motion, Motion::Lines(_)) {
            self.top = self.top.saturating_add_signed(distance);
        }
        self.index = self.index.saturating_add_signed(distance).min(len.saturating_sub(1));
    }

    /// Selects a line near the top, and shows those above it.
    pub fn start_at(&mut self, index: usize) {
        (self.top, self.index) = (0, index);
    }

    /// Follows the selected line to a new index, and keeps it at the same place on screen.
    pub fn slide(&mut self, index: usize) {
        self.top = index.saturating_sub(self.index.saturating_sub(self.top));
        self.index = index;
    }

    /// Selects a line, and puts it in the middle unless it is on screen already.
    pub fn jump(&mut self, index: usize) {
        let height = usize::from(self.area.height);
        if !(self.top..self.top.saturating_add(height)).contains(&index) {
            self.top = index.saturating_sub(height / 2);
        }
        self.index = index;
    }

    /// Scrolls as little as it takes to show the selected line, and returns the lines to draw.
    pub fn window(&mut self, area: Rect, len: usize) -> Range<usize> {
        let height = usize::from(area.height);
        // A jump before the first drawing could not know the height.
        if self.area.is_empty() {
            self.top = if self.index < height { 0 } else { self.index - height / 2 };
        }
        self.area = area;
        self.index = self.index.min(len.saturating_sub(1));
        self.top = self.top.min(self.index).max((self.index + 1).saturating_sub(height));
        self.top = self.top.min(len.saturating_sub(height));
        self.top..len.min(self.top + height)
    }

    /// Highlights the selected line once it is drawn, in reverse video only if the pane is focused.
    pub fn highlight(&self, level: Level, focused: bool, buffer: &mut Buffer) {
        let filled = if level.style() == PLAIN { ACCENT } else { level.style() };
        let line = self.area.rows().nth(self.index.saturating_sub(self.top)).unwrap_or_default();
        buffer.set_style(line, if focused { filled.reversed().not_dim() } else { BOLD });
    }

    /// Selects the line under the pointer if there is one, and returns whether it was selected already.
    pub fn click(&mut self, position: Position, len: usize) -> Option<bool> {
        let line = self.line_at(position, len)?;
        Some(std::mem::replace(&mut self.index, line) == line)
    }

    pub fn line_at(&self, position: Position, len: usize) -> Option<usize> {
        let line = self.area.contains(position).then(|| self.top + usize::from(position.y - self.area.y));
        line.filter(|line| *line < len)
    }
}

#[derive(Default)]
pub struct Scroll {
    pub top: usize,
    height: u16,
}

impl Scroll {
    pub fn go(&mut self, motion: Motion) {
        self.top = self.top.saturating_add_signed(motion.distance(self.height));
    }

    /// Keeps it within `len` lines, and returns whether there are more below.
    pub fn fit(&mut self, len: usize, height: u16) -> bool {
        let hidden = len.saturating_sub(height.into());
        (self.top, self.height) = (self.top.min(hidden), height);
        self.top < hidden
    }
}
