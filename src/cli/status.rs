//! The exit statuses.

use crate::analysis::{Totals, Verdict};
use crate::report::Report;
use crate::rules::Severity;

pub const SUCCESS: u8 = 0;
pub const VIOLATIONS: u8 = 1;
pub const ERROR: u8 = 2;
pub const INCOMPLETE: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailOn {
    /// Status 1 for any violation that is not waived. This is the default
    Violation,
    /// Status 1 for a warning that is not waived
    Warning,
    /// Status 1 only for what is new or escalated since --baseline
    New,
    /// Status 3 when there was no DTN traffic
    NoTraffic,
    /// Status 3 when encrypted traffic crossed a border
    Encrypted,
}

pub fn of_audit(totals: &Totals, fail_on: &[FailOn]) -> u8 {
    status(totals, fail_on, |severity| totals.hits(severity) > 0)
}

/// The same, but for a report that may have a baseline.
pub fn of_report(report: &Report<'_>, fail_on: &[FailOn]) -> u8 {
    let results = report.results;
    match &report.comparison {
        Some(comparison) if fail_on.contains(&FailOn::New) && !fail_on.contains(&FailOn::Violation) => {
            // What there was no room to list cannot be shown to be old.
            status(&results.totals, fail_on, |it| comparison.regressions(it) + results.unlisted_hits(it) > 0)
        }
        _ => of_audit(&results.totals, fail_on),
    }
}

/// `has` says whether there is a finding of a severity to fail on.
fn status(totals: &Totals, fail_on: &[FailOn], has: impl Fn(Severity) -> bool) -> u8 {
    let asks = |what| fail_on.contains(&what);
    if has(Severity::Violation) || (asks(FailOn::Warning) && has(Severity::Warning)) {
        VIOLATIONS
    } else if totals.unaccepted_losses > 0
        || (asks(FailOn::NoTraffic) && totals.verdict() == Verdict::NoTraffic)
        || (asks(FailOn::Encrypted) && totals.coverage.encrypted_on_borders.packets > 0)
    {
        INCOMPLETE
    } else {
        SUCCESS
    }
}
