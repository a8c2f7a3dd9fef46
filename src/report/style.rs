//! Colour and wrapping for text output. The colours are the terminal's own, so they suit light and dark alike.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use crate::rules::Severity;

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BLIND: Style = AnsiColor::Magenta.on_default().bold();

const WIDTH: usize = 80;

pub fn of(severity: Severity) -> Style {
    match severity {
        Severity::Violation => AnsiColor::Red.on_default().bold(),
        Severity::Warning => AnsiColor::Yellow.on_default().bold(),
        Severity::Note => AnsiColor::Cyan.on_default(),
    }
}

/// Writes a paragraph after `label`, with its further lines indented as far.
pub fn paragraph(out: &mut dyn Write, label: &str, text: &str) -> io::Result<()> {
    let indent = label.chars().count();
    let mut column = indent;
    write!(out, "{DIM}{label}{DIM:#}")?;
    for word in text.split(' ').filter(|word| !word.is_empty()) {
        let width = word.chars().count();
        if column > indent && column + 1 + width > WIDTH {
            write!(out, "\n{:indent$}", "")?;
            column = indent;
        }
        let space = if column > indent { " " } else { "" };
        write!(out, "{space}{word}")?;
        column += space.len() + width;
    }
    writeln!(out)
}
