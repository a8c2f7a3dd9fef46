//! The selected line of a list, and the lines around it that are on screen.

use std::ops::Range;

use ratatui::layout::{Position, Rect};

use crate::tui::keys::Motion;

#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub index: usize,
    top: usize,
    /// Where the lines were last drawn.
    area: Rect,
}

impl Motion {
    /// How many lines it moves in a pane of this height.
    pub fn distance(self, height: u16) -> isize {
        let page = height.max(1) as isize;
        match self {
            Self::Up => -1,
            Self::Down => 1,
            Self::PageUp => -page,
            Self::PageDown => page,
            Self::HalfUp => -(page + 1) / 2,
            Self::HalfDown => (page + 1) / 2,
            Self::Home => isize::MIN,
            Self::End => isize::MAX,
            Self::Wheel(lines) => lines,
        }
    }
}

impl Cursor {
    pub fn go(&mut self, motion: Motion, len: usize) {
        let distance = motion.distance(self.area.height);
        if !matches!(motion, Motion::Up | Motion::Down) {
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

    pub fn line_at(&self, position: Position, len: usize) -> Option<usize> {
        let line = self.area.contains(position).then(|| self.top + usize::from(position.y - self.area.y));
        line.filter(|line| *line < len)
    }
}
