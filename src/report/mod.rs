//! The audit report, in one file for each format, and the listing of bundles.

mod csv;
pub mod draft;
mod escape;
mod facts;
mod html;
mod json;
mod markdown;
mod path;
pub mod rows;
pub mod style;
mod summary;
mod tables;
mod text;

use std::io::{self, Write};
use std::path::Path;

use crate::analysis::statistics::Statistics;
use crate::analysis::{Findings, Results};
use crate::capture::Tap;
use crate::policy::Policy;

const VERSION: &str = env!("CARGO_PKG_VERSION");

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
    /// As the file's extension says.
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

/// What was read, and through which filters. All of it is safe to print.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub taps: Vec<Tap>,
    pub capture_filter: Option<String>,
    pub display_filter: Option<String>,
    /// `-c`
    pub packet_limit: Option<u64>,
    /// `-d`, `--scheme` and `--limit`, as typed: repeating the audit takes them.
    pub options: Vec<String>,
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub policy: &'a Policy,
    pub scope: &'a Scope,
    /// Those that the display filter lets through.
    pub findings: &'a Findings,
    pub statistics: &'a Statistics,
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

    fn hidden_findings(&self) -> usize {
        self.results.findings.len().saturating_sub(self.findings.len())
    }
}
