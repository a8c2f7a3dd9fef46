//! The prompt on the bottom line, for a packet number or the name of a file to save.

use std::path::PathBuf;

use ratatui::buffer::Buffer;
use ratatui::layout::{Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;
use tui_input::Input;
use unicode_width::UnicodeWidthStr;

use super::line_editor;
use crate::tui::theme::{DIM, KEY};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PromptKind {
    Packet,
    Report,
    Packets,
}

pub struct Prompt {
    pub kind: PromptKind,
    pub input: Input,
    /// The existing file that the user has been warned of, which Enter will now replace.
    pub replaces: Option<PathBuf>,
}

impl Prompt {
    fn label(&self) -> &'static str {
        match self.kind {
            PromptKind::Packet => "Go to packet",
            PromptKind::Report => "Save the report as",
            PromptKind::Packets => "Save the shown packets as",
        }
    }

    fn hint(&self) -> &'static str {
        if self.kind == PromptKind::Report { "html, md, json, csv or txt" } else { "Esc cancels" }
    }

    pub fn path(&self) -> PathBuf {
        let typed = self.input.value().trim();
        match (typed.strip_prefix("~/"), std::env::home_dir()) {
            (Some(rest), Some(home)) => home.join(rest),
            _ => typed.into(),
        }
    }

    /// Returns the position of the text cursor.
    pub fn draw(&self, area: Rect, buffer: &mut Buffer) -> Option<Position> {
        let (label, hint) = (Span::styled(format!(" {}: ", self.label()), KEY), self.hint());
        let start = (label.width() as u16).min(area.width);
        let field = Rect { x: area.x + start, width: area.width - start, ..area };
        label.render(area, buffer);
        if self.input.value().width() + hint.width() + 3 <= field.width.into() {
            Line::from(Span::styled(format!("{hint} "), DIM)).right_aligned().render(field, buffer);
        }
        line_editor::draw(&self.input, self.input.value().into(), field, buffer)
    }
}
