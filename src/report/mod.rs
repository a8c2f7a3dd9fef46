//! Writes what an analysis found: the audit report, the listings, and the draft of a policy.
//!
//! A [`Report`] only borrows the results and statistics of an analysis, and decodes nothing. Each [`Format`] has one
//! file: `text.rs`, `json.rs`, `csv.rs`, `markdown.rs` and `html/`. What they share adds methods to `Report`:
//! `facts.rs`, `leaks/` and `baseline/` derive figures; `summary.rs`, `findings.rs`, `coverage.rs` and `phrases.rs` word them; and `tables.rs`
//! lays them out.
//!
//! Start with `markdown.rs`, the shortest format. Each listing command has a file with its [`rows::Row`]. The terminal
//! interface shares the wording in [`phrases`], [`coverage`], [`flows`] and [`path`].

pub mod baseline;
pub mod bundles;
pub mod bytes;
pub mod coverage;
mod csv;
pub mod draft;
mod escape;
mod facts;
pub mod fields;
mod findings;
pub mod flow_row;
pub mod flows;
mod hits;
mod html;
pub mod json;
mod leaks;
mod markdown;
pub mod messages;
mod object;
pub mod path;
pub mod phrases;
pub mod rows;
pub mod style;
mod summary;
mod table;
mod tables;
mod text;
pub mod trace_row;
pub mod tree;

use std::io::{self, Write};
use std::path::Path;

use self::baseline::{Baseline, Comparison};
use crate::analysis::statistics::Statistics;
use crate::analysis::{Analysis, Findings, Results, Totals};
use crate::capture::{Skipped, Tap};
use crate::policy::Policy;

/// The version of the JSON report's form.
const SCHEMA: u32 = 1;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What was read, and through which filters. All of it is safe to print.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub taps: Vec<Tap>,
    /// The files in folders that were not read.
    pub skipped: Vec<Skipped>,
    /// The taps are interfaces.
    pub is_live: bool,
    pub capture_filter: Option<String>,
    pub display_filter: Option<String>,
    /// The value of `-c`.
    pub packet_limit: Option<u64>,
    /// `-d`, `--scheme` and `--limit` as they were typed, since it takes them to repeat the audit.
    pub options: Vec<String>,
}

impl Scope {
    /// The value of `-c`, if the reading stopped there.
    fn reached_limit(&self, totals: &Totals) -> Option<u64> {
        self.packet_limit.filter(|count| *count <= totals.packets)
    }
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub policy: &'a Policy,
    pub scope: &'a Scope,
    /// The findings that the display filter matches, or all of them.
    pub findings: &'a Findings,
    pub statistics: &'a Statistics,
    /// Of all the findings, whatever the display filter hides.
    leaks: Vec<leaks::Leak<'a>>,
    pub comparison: Option<Comparison<'a>>,
}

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

impl<'a> Report<'a> {
    /// `filtered` holds the findings that the display filter matches, if there is one.
    pub fn new(
        analysis: &'a Analysis,
        scope: &'a Scope,
        filtered: Option<&'a Findings>,
        statistics: &'a Statistics,
    ) -> Self {
        let (results, policy) = (analysis.results(), analysis.policy());
        let (findings, leaks) = (filtered.unwrap_or(&results.findings), leaks::gather(&results.findings));
        Self { results, policy, scope, findings, statistics, leaks, comparison: None }
    }

    pub fn compare_with(&mut self, baseline: &'a Baseline) {
        let comparison = Comparison::new(baseline, self.results, self.policy, self.scope);
        // What is new comes first, so that no format leaves it out for lack of room.
        self.leaks.sort_by_cached_key(|leak| leak.violations().map(|it| comparison.change(it)).min());
        self.comparison = Some(comparison);
    }

    /// Text comes without colour, which [`Self::write_text`] keeps.
    pub fn write(&self, format: Format, out: &mut (dyn Write + 'static)) -> io::Result<()> {
        match format {
            Format::Text => self.write_text(false, &mut anstream::StripStream::new(out)),
            Format::Json => json::write(self, out),
            Format::Html => html::write(self, out),
            Format::Csv => csv::write(self, out),
            Format::Markdown => markdown::write(self, out),
        }
    }
}
