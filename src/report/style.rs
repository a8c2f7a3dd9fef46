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

/// Takes these styles out of text again. anstream can, but looks at each byte, which took a quarter of a listing's time.
#[derive(Default)]
pub struct StyleStripper {
    is_in_style: bool,
    text: Vec<u8>,
}

impl StyleStripper {
    /// A style may be split between two calls.
    pub fn strip(&mut self, mut bytes: &[u8]) -> &[u8] {
        self.text.clear();
        loop {
            let end = memchr::memchr(if self.is_in_style { b'm' } else { 0x1b }, bytes);
            if !self.is_in_style {
                self.text.extend_from_slice(&bytes[..end.unwrap_or(bytes.len())]);
            }
            let Some(end) = end else { return &self.text };
            (bytes, self.is_in_style) = (&bytes[end + 1..], !self.is_in_style);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn styles_are_stripped_wherever_the_text_is_split() {
        let styled = format!("am {BOLD}{GOOD}bold{BOLD:#} m{}!", of(Severity::Violation));
        for (first, second) in (0..styled.len()).map(|at| styled.as_bytes().split_at(at)) {
            let mut stripper = StyleStripper::default();
            let text = [stripper.strip(first).to_vec(), stripper.strip(second).to_vec()].concat();
            assert_eq!(text, b"am bold m!");
        }
    }
}
