//! The selected bundle's bytes, after reassembly and decryption.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::analysis::statistics::Level;
use crate::base::text::counted;
use crate::bundle::RawBytes;
use crate::tui::keys::Action;
use crate::tui::theme::{ACCENT, BOLD, DIM, FLAGGED, PLAIN};
use crate::tui::widgets::cursor::Cursor;
use crate::tui::widgets::pane::line_of;

/// Bytes between wider spaces.
const GROUP: u64 = 8;

#[derive(Clone, Copy)]
enum HexLine {
    /// A line of bytes, from this offset.
    Bytes(u64),
    /// The offset and the count of bytes that were not kept or not captured.
    Missing(u64, u64),
}

impl HexLine {
    fn offset(self) -> u64 {
        let (Self::Bytes(offset) | Self::Missing(offset, _)) = self;
        offset
    }
}

#[derive(Default)]
pub struct BytesPane {
    raw: RawBytes,
    size: u64,
    flagged: Vec<(Range<u64>, Level)>,
    /// The bytes to a line that `lines` was laid out for. It is zero until the first drawing.
    width: u64,
    lines: Vec<HexLine>,
    cursor: Cursor,
    /// The selected field's bytes. `byte` is the one under the cursor.
    field: Range<u64>,
    pub byte: u64,
    area: Rect,
}

impl BytesPane {
    pub fn load(&mut self, raw: RawBytes, size: u64, flagged: Vec<(Range<u64>, Level)>) {
        let size = raw.runs().map(|(offset, bytes)| offset + bytes.len() as u64).fold(size, u64::max);
        *self = Self { raw, size, flagged, cursor: self.cursor, ..Self::default() };
        self.cursor.start_at(0);
    }

    /// Moves the cursor to the field's start, unless it was the cursor that selected the field.
    pub fn select(&mut self, field: Range<u64>, focused: bool) {
        if !((focused && self.width > 0) || field.is_empty() || field == self.field) {
            self.byte = field.start;
        }
        self.field = field;
    }

    fn digits(&self) -> usize {
        format!("{:04x}", self.size.saturating_sub(1)).len()
    }

    /// The columns that it takes to show so many bytes on a line.
    pub fn columns(&self, width: u64) -> u16 {
        (self.hex_column(width) + width as usize) as u16
    }

    fn hex_column(&self, index: u64) -> usize {
        4 + self.digits() + (3 * index + index / GROUP) as usize
    }

    fn get(&self, offset: u64) -> Option<u8> {
        self.raw.get(&(offset..offset.saturating_add(1))).first().copied()
    }

    fn line_of_byte(&self, offset: u64) -> usize {
        self.lines.partition_point(|line| line.offset() <= offset).saturating_sub(1)
    }

    fn lay_out(&mut self, width: u64) {
        (self.width, self.lines) = (width, Vec::new());
        let (mut next, mut kept_to) = (0, 0);
        for (offset, bytes) in self.raw.runs() {
            let first = (offset - offset % width).max(next);
            self.lines.extend((first > next).then(|| HexLine::Missing(next, offset - kept_to)));
            kept_to = offset + bytes.len() as u64;
            self.lines.extend((first..kept_to).step_by(width as usize).map(HexLine::Bytes));
            next = kept_to.checked_next_multiple_of(width).unwrap_or(u64::MAX);
        }
        self.lines.extend((self.size > kept_to).then(|| HexLine::Missing(next, self.size - kept_to)));
    }

    /// Returns whether the selected byte moved.
    pub fn act(&mut self, action: Action) -> bool {
        let (before, width) = (self.byte, self.width.max(1));
        let wanted = match action {
            Action::Left => before.saturating_sub(1),
            Action::Right => before.saturating_add(1),
            Action::Move(motion) => {
                self.cursor.go(motion, self.lines.len());
                let Some(line) = self.lines.get(self.cursor.index) else { return false };
                line.offset().saturating_add(before % width)
            }
            _ => return false,
        };
        self.byte = wanted.min(self.size.saturating_sub(1));
        self.byte != before
    }

    /// Returns whether the click was on a byte.
    pub fn click(&mut self, position: Position) -> bool {
        let line = self.cursor.line_at(position, self.lines.len()).map(|line| self.lines[line]);
        let Some(HexLine::Bytes(offset)) = line else { return false };
        let (x, text) = (usize::from(position.x - self.area.x), self.hex_column(self.width));
        let in_hex = (0..self.width).rfind(|index| self.hex_column(*index) <= x);
        let index =
            x.checked_sub(text).map(|index| index as u64).or(in_hex).filter(|index| *index < self.width);
        let byte = index.map(|index| offset.saturating_add(index)).filter(|byte| self.get(*byte).is_some());
        self.byte = byte.unwrap_or(self.byte);
        byte.is_some()
    }

    pub fn draw(&mut self, area: Rect, focused: bool, buffer: &mut Buffer) {
        let width = [32, 16, 8].into_iter().find(|width| self.columns(*width) <= area.width).unwrap_or(4);
        if self.width != width {
            self.lay_out(width);
        }
        self.area = area;
        // Scrolling to the field's end and then to its start shows as much of it as fits.
        if !focused && self.field.contains(&self.byte) {
            self.cursor.index = self.line_of_byte(self.field.end - 1);
            self.cursor.window(area, self.lines.len());
        }
        self.cursor.index = self.line_of_byte(self.byte);
        for (at, line) in self.cursor.window(area, self.lines.len()).enumerate() {
            let line = match self.lines[line] {
                HexLine::Bytes(offset) => self.line(offset, focused),
                HexLine::Missing(_, count) => {
                    Line::styled(format!("   … {} not kept", counted(count, "byte")), DIM)
                }
            };
            line.render(line_of(area, at), buffer);
        }
    }

    fn line(&self, start: u64, focused: bool) -> Line<'static> {
        let end = start.saturating_add(self.width);
        let near: Vec<_> =
            self.flagged.iter().filter(|(range, _)| range.start < end && start < range.end).collect();
        let level_of = |offset| near.iter().filter(|it| it.0.contains(&offset)).map(|it| it.1).max();
        let style_of = |offset: u64| -> Style {
            let style = level_of(offset).map(|level| level.style().add_modifier(FLAGGED));
            if self.field.contains(&offset) {
                style.unwrap_or(ACCENT).reversed()
            } else {
                style.unwrap_or(PLAIN)
            }
        };
        let level = near.iter().map(|it| it.1).max().unwrap_or_default();
        let mut hex = vec![
            Span::styled(format!("{:2} ", level.symbol()), level.style().patch(BOLD)),
            Span::styled(format!("{start:0digits$x} ", digits = self.digits()), DIM),
        ];
        let mut text = Vec::new();
        for offset in start..end {
            let (byte, style) = (self.get(offset), style_of(offset));
            let own = match byte {
                _ if focused && offset == self.byte => PLAIN.add_modifier(FLAGGED),
                Some(_) => style,
                None => PLAIN,
            };
            hex.push(Span::styled(byte.map_or("  ".into(), |byte| format!("{byte:02x}")), own));
            let joined = offset + 1 < end && self.get(offset + 1).is_some() && style_of(offset + 1) == style;
            let space = if (offset + 1) % GROUP == 0 { "  " } else { " " };
            hex.push(Span::styled(space, if joined && byte.is_some() { style } else { PLAIN }));
            let letter =
                byte.map_or(' ', |byte| if (b' '..=b'~').contains(&byte) { byte.into() } else { '·' });
            text.push(Span::styled(
                letter.to_string(),
                if letter == '·' && own == PLAIN { DIM } else { own },
            ));
        }
        hex.into_iter().chain(text).collect()
    }
}
