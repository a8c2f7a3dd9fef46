//! Colours that show on light and dark terminals alike. None of them is the only sign of anything.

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
pub const WARNING: Style = PLAIN.fg(Color::Indexed(136));
/// For what has failed or is damaged, but breaks no rule on EIDs.
pub const FAILED: Style = WARNING;
const BLIND: Style = PLAIN.fg(Color::Magenta);
pub const NO_COLOUR: Style = PLAIN.fg(Color::Reset).bg(Color::Reset);
/// For a field with a warning or a violation.
pub const FLAGGED: Modifier = Modifier::BOLD.union(Modifier::UNDERLINED);

/// Reverse video, which stands out even without colour.
pub const fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED.union(Modifier::BOLD))
}

impl Level {
    fn appearance(self) -> (&'static str, &'static str, Style) {
        match self {
            Self::Violation => ("!!", "Violation", BAD),
            Self::Warning => ("!", "Warning", WARNING),
            Self::BlindSpot => ("?", "Blind spot", BLIND),
            Self::Note => ("i", "Note", PLAIN),
            Self::Waived => ("w", "Waived", PLAIN),
            Self::None => ("", "", PLAIN),
        }
    }

    pub fn symbol(self) -> &'static str {
        self.appearance().0
    }

    pub fn label(self) -> &'static str {
        self.appearance().1
    }

    pub fn style(self) -> Style {
        self.appearance().2
    }

    pub fn word(self) -> String {
        self.label().to_ascii_lowercase()
    }
}
