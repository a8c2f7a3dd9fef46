//! The bottom of the screen: the keys that apply, a notice, or a prompt.

use std::path::PathBuf;

use ratatui::prelude::{Buffer, Line, Position, Rect, Span};
use ratatui::widgets::{Clear, Paragraph, Widget};
use tui_input::Input;
use unicode_width::UnicodeWidthStr;

use super::line_editor;
use super::pane::{split_top, wrapped};
use crate::tui::keys::{Hint, PromptKind};
use crate::tui::theme::{DIM, KEY};

/// Draws as many of `hints` as fit, and `always` at the right.
pub fn draw_hints(area: Rect, hints: &[Hint], always: &[Hint], buffer: &mut Buffer) {
    let line = |(key, what): &Hint| Span::styled(format!(" {key}"), KEY) + Span::raw(format!(" {what} "));
    let (mut left, right) = (Line::default(), always.iter().flat_map(line).collect::<Line<'_>>());
    for hint in hints.iter().map(line) {
        if left.width() + hint.width() + right.width() <= area.width.into() {
            left.extend(hint);
        }
    }
    right.right_aligned().render(area, buffer);
    left.render(area, buffer);
}

/// Draws over as many of the last lines of `area` as it needs.
pub fn draw_notice(notice: &Span<'_>, area: Rect, buffer: &mut Buffer) {
    let lines = wrapped(&notice.content, area.width.saturating_sub(2).into());
    let [_, area] = split_top(area, area.height.saturating_sub(lines.len() as u16));
    Clear.render(area, buffer);
    let lines: Vec<_> = lines.iter().map(|line| Line::styled(format!(" {line}"), notice.style)).collect();
    Paragraph::new(lines).render(area, buffer);
}

/// Asks for a packet number, or for the name of a file to save.
pub struct Prompt {
    pub kind: PromptKind,
    pub input: Input,
    /// The existing file that the user has been warned of, which Enter will now replace.
    pub replaces: Option<PathBuf>,
}

impl Prompt {
    pub fn path(&self) -> PathBuf {
        let typed = self.input.value().trim();
        match (typed.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => typed.into(),
        }
    }

    /// Returns the position of the text cursor.
    pub fn draw(&self, area: Rect, buffer: &mut Buffer) -> Option<Position> {
        let (label, hint) = match self.kind {
            PromptKind::GoToPacket => (" Go to packet: ", "Esc cancels "),
            PromptKind::SaveReport => (" Save the report as: ", "html, md, json, csv or txt "),
            PromptKind::SavePackets => (" Save the shown packets as: ", "Esc cancels "),
        };
        let start = (label.len() as u16).min(area.width);
        let field = Rect { x: area.x + start, width: area.width - start, ..area };
        Span::styled(label, KEY).render(area, buffer);
        if self.input.value().width() + hint.len() + 2 <= field.width.into() {
            Line::from(Span::styled(hint, DIM)).right_aligned().render(field, buffer);
        }
        line_editor::draw(&self.input, self.input.value().into(), field, buffer)
    }
}
