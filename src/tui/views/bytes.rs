//! The selected bundle's bytes, after reassembly and decryption.

use std::ops::Range;

use ratatui::prelude::{Buffer, Line, Position, Span};

use crate::analysis::statistics::Level;
use crate::report::bytes::Bytes;
use crate::tui::keys::Action;
use crate::tui::theme::{ACCENT, BOLD, DIM, FLAGGED, PLAIN};
use crate::tui::widgets::{Cursor, Pane, draw_lines};

/// Bytes between wider spaces.
const GROUP: u64 = 8;

#[derive(Clone, Copy)]
struct HexLine {
    offset: u64,
    /// The line stands for the bytes from one offset to the other, which were not kept or not captured.
    gap: Option<(u64, u64)>,
}

#[derive(Default)]
pub struct BytesPane {
    bytes: Bytes,
    flagged: Vec<(Range<u64>, Level)>,
    /// The bytes to a line that `lines` was laid out for. It is zero until the first drawing.
    width: u64,
    lines: Vec<HexLine>,
    cursor: Cursor,
    /// The selected field's bytes. `byte` is the one under the cursor.
    field: Range<u64>,
    pub byte: u64,
}

impl BytesPane {
    pub fn load(&mut self, bytes: Bytes, flagged: Vec<(Range<u64>, Level)>) {
        *self = Self { bytes, flagged, cursor: self.cursor, ..Self::default() };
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
        format!("{:04x}", self.bytes.size.saturating_sub(1)).len()
    }

    /// The columns that it takes to show so many bytes on a line.
    pub fn columns(&self, width: u64) -> u16 {
        (self.hex_column(width) + width as usize) as u16
    }

    fn hex_column(&self, index: u64) -> usize {
        4 + self.digits() + (3 * index + index / GROUP) as usize
    }

    fn get(&self, offset: u64) -> Option<u8> {
        let range = offset..offset.saturating_add(1);
        self.bytes.plaintext.get(&range).first().or_else(|| self.bytes.raw.get(&range).first()).copied()
    }

    /// Whether it shows any plaintext in place of the bytes that were sent.
    pub fn is_decrypted(&self) -> bool {
        self.bytes.plaintext.runs().next().is_some()
    }

    fn line_of_byte(&self, offset: u64) -> usize {
        self.lines.partition_point(|line| line.offset <= offset).saturating_sub(1)
    }

    fn lay_out(&mut self, width: u64) {
        let gap = |offset, from, to| HexLine { offset, gap: Some((from, to)) };
        let (mut lines, mut next, mut kept_to) = (Vec::new(), 0, 0);
        for (offset, bytes) in self.bytes.raw.runs() {
            let first = (offset - offset % width).max(next);
            lines.extend((first > next).then(|| gap(next, kept_to, offset)));
            kept_to = offset + bytes.len() as u64;
            let starts = (first..kept_to).step_by(width as usize);
            lines.extend(starts.map(|offset| HexLine { offset, gap: None }));
            next = kept_to.checked_next_multiple_of(width).unwrap_or(u64::MAX);
        }
        lines.extend((self.bytes.size > kept_to).then(|| gap(next, kept_to, self.bytes.size)));
        (self.width, self.lines) = (width, lines);
    }

    /// Returns whether it selected a byte.
    pub fn act(&mut self, action: Action) -> bool {
        let before = self.byte;
        let wanted = match action {
            Action::Left => before.saturating_sub(1),
            Action::Right => before.saturating_add(1),
            Action::Move(motion) => {
                self.cursor.go(motion, self.lines.len());
                let Some(line) = self.lines.get(self.cursor.index) else { return false };
                line.offset.saturating_add(before % self.width.max(1))
            }
            Action::Click(position) => return self.byte_at(position).map(|byte| self.byte = byte).is_some(),
            _ => return false,
        };
        self.byte = wanted.min(self.bytes.size.saturating_sub(1));
        self.byte != before
    }

    fn byte_at(&self, position: Position) -> Option<u64> {
        let line = self.lines[self.cursor.line_at(position, self.lines.len())?];
        let x = usize::from(position.x - self.cursor.area.x);
        let in_text = x.checked_sub(self.hex_column(self.width)).map(|index| index as u64);
        let index = in_text.or((0..self.width).rfind(|index| self.hex_column(*index) <= x))?;
        let byte = line.offset.saturating_add(index);
        (line.gap.is_none() && index < self.width && self.get(byte).is_some()).then_some(byte)
    }

    pub fn draw(&mut self, Pane { area, focused }: Pane, buffer: &mut Buffer) {
        let width = [32, 16, 8].into_iter().find(|width| self.columns(*width) <= area.width).unwrap_or(4);
        if self.width != width {
            self.lay_out(width);
        }
        // Scrolling to the field's end and then to its start shows as much of it as fits.
        if !focused && self.field.contains(&self.byte) {
            self.cursor.index = self.line_of_byte(self.field.end - 1);
            self.cursor.window(area, self.lines.len());
        }
        self.cursor.index = self.line_of_byte(self.byte);
        let window = self.cursor.window(area, self.lines.len());
        draw_lines(area, self.lines[window].iter().map(|line| self.line(*line, focused)), buffer);
    }

    fn line(&self, HexLine { offset: start, gap }: HexLine, focused: bool) -> Line<'static> {
        if let Some((from, to)) = gap {
            return Line::styled(format!("   … {}", self.bytes.describe_gap(&(from..to))), DIM);
        }
        let end = start.saturating_add(self.width);
        let near: Vec<_> = self.flagged.iter().filter(|it| it.0.start < end && start < it.0.end).collect();
        let style_of = |offset: u64| {
            let level = near.iter().filter(|it| it.0.contains(&offset)).map(|it| it.1).max();
            let own = level.map(|level| level.style().add_modifier(FLAGGED));
            if self.field.contains(&offset) { own.unwrap_or(ACCENT).reversed() } else { own.unwrap_or(PLAIN) }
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
            text.push(match byte {
                None => Span::styled(" ", own),
                Some(letter @ b' '..=b'~') => Span::styled(char::from(letter).to_string(), own),
                Some(_) => Span::styled("·", if own == PLAIN { DIM } else { own }),
            });
        }
        hex.into_iter().chain(text).collect()
    }
}
