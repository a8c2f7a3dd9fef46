//! The audit report, in one file for each format, and the listing of bundles.

mod json;
pub mod rows;
pub mod style;
mod summary;
mod text;

use std::io::{self, Write};

use crate::analysis::{Findings, Results};
use crate::capture::Tap;
use crate::policy::Policy;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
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
