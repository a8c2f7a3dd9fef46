//! The formats of the audit report.

use std::io::{self, Write};
use std::path::Path;

use super::audit::Report;
use super::{csv, html, json, markdown, text};

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
    Html,
    Csv,
    #[value(alias = "md")]
    Markdown,
}

impl Format {
    /// The format that a file's extension names.
    pub fn of_path(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "txt" | "text" | "log" => Self::Text,
            "json" => Self::Json,
            "html" | "htm" => Self::Html,
            "csv" => Self::Csv,
            "md" | "markdown" => Self::Markdown,
            _ => return None,
        })
    }
}

impl Report<'_> {
    /// Text has colour codes in it, which the caller's stream strips where they are not wanted.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Text => text::write(self, text::Length::Full, out),
            Format::Json => json::write(self, out),
            Format::Html => html::write(self, out),
            Format::Csv => csv::write(self, out),
            Format::Markdown => markdown::write(self, out),
        }
    }

    /// The text report, short enough to take in on a terminal.
    pub fn write_brief(&self, out: &mut dyn Write) -> io::Result<()> {
        text::write(self, text::Length::Brief, out)
    }
}
