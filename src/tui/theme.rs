//! Colours that show on light and dark terminals alike. None of them is the only sign of anything.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

use crate::analysis::statistics::Level;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = PLAIN.add_modifier(Modifier::BOLD);
pub const DIM: Style = PLAIN.add_modifier(Modifier::DIM);
/// The terminal's own blue is too dark on black, as its yellow and cyan are too pale on white.
pub const ACCENT: Style = PLAIN.fg(Color::Indexed(32));
pub const KEY: Style = ACCENT.add_modifier(Modifier::BOLD);
pub const GOOD: Style = PLAIN.fg(Color::Indexed(28));
pub const BAD: Style = PLAIN.fg(Color::Red);
const WARNING: Style = PLAIN.fg(Color::Indexed(136));
const BLIND: Style = PLAIN.fg(Color::Magenta);
/// For a field with a warning or a violation.
pub const FLAGGED: Modifier = Modifier::BOLD.union(Modifier::UNDERLINED);

/// Reverse video, which stands out even without colour.
pub const fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED.union(Modifier::BOLD))
}

impl Level {
    pub fn style(self) -> Style {
        match self {
            Self::Violation => BAD,
            Self::Warning => WARNING,
            Self::BlindSpot => BLIND,
            Self::Note | Self::Waived | Self::None => PLAIN,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Violation => "!!",
            Self::Warning => "!",
            Self::BlindSpot => "?",
            Self::Note => "i",
            Self::Waived => "w",
            Self::None => "",
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Violation => "Violation",
            Self::Warning => "Warning",
            Self::BlindSpot => "Blind spot",
            Self::Note => "Note",
            Self::Waived => "Waived",
            Self::None => "",
        }
    }

    pub fn word(self) -> String {
        self.label().to_ascii_lowercase()
    }
}

/// Follows the convention of no-color.org.
pub fn wants_colour() -> bool {
    std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

pub fn remove_colour(buffer: &mut Buffer) {
    buffer.set_style(buffer.area, PLAIN.fg(Color::Reset).bg(Color::Reset));
}
