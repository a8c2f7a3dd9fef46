//! The audit report, in one file for each format, and the listing of bundles.

mod json;
pub mod rows;
pub mod style;
mod summary;
mod survey;
mod text;

use std::io::{self, Write};
use std::path::Path;

pub use survey::Survey;

use crate::analysis::{Findings, Results};
use crate::capture::Tap;
use crate::policy::Policy;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

impl Format {
    /// As the file's extension says.
    pub fn of_path(path: &Path) -> Option<Self> {
        Some(match path.extension()?.to_str()?.to_ascii_lowercase().as_str() {
            "txt" | "text" | "log" => Self::Text,
            "json" => Self::Json,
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
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub policy: &'a Policy,
    pub scope: &'a Scope,
    /// Those that the display filter lets through.
    pub findings: &'a Findings,
    pub survey: &'a Survey,
}

impl Report<'_> {
    /// Text has colour codes in it, which the caller's stream strips where they are not wanted.
    pub fn write(&self, format: Format, out: &mut dyn Write) -> io::Result<()> {
        match format {
            Format::Text => text::write(self, out),
            Format::Json => json::write(self, out),
        }
    }

    fn hidden_findings(&self) -> usize {
        self.results.findings.len().saturating_sub(self.findings.len())
    }
}
