//! What an audit report is made from.

use crate::analysis::statistics::Statistics;
use crate::analysis::{Findings, Results};
use crate::capture::Tap;
use crate::policy::Policy;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What was read, and through which filters. All of it is safe to print.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub taps: Vec<Tap>,
    pub capture_filter: Option<String>,
    pub display_filter: Option<String>,
    /// The value of `-c`.
    pub packet_limit: Option<u64>,
    /// `-d`, `--scheme` and `--limit` as they were typed, since it takes them to repeat the audit.
    pub options: Vec<String>,
}

pub struct Report<'a> {
    pub results: &'a Results,
    pub policy: &'a Policy,
    pub scope: &'a Scope,
    /// The findings that the display filter matches, or all of them.
    pub findings: &'a Findings,
    pub statistics: &'a Statistics,
}
