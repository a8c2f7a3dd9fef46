//! The exit statuses.

use crate::analysis::{Totals, Verdict};
use crate::rules::Severity;

pub const SUCCESS: u8 = 0;
pub const VIOLATIONS: u8 = 1;
pub const ERROR: u8 = 2;
pub const INCOMPLETE: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailOn {
    /// Always so
    Violation,
    /// Status 1 for a warning that is not waived
    Warning,
    /// Status 3 when there was no DTN traffic
    NoTraffic,
    /// Status 3 when encrypted traffic crossed a border
    Encrypted,
}

pub fn of_audit(totals: &Totals, fail_on: &[FailOn]) -> u8 {
    let has_encrypted = totals.coverage.encrypted_on_borders.packets > 0;
    match totals.verdict() {
        Verdict::Violations => VIOLATIONS,
        _ if fail_on.contains(&FailOn::Warning) && totals.hits(Severity::Warning) > 0 => VIOLATIONS,
        Verdict::Incomplete => INCOMPLETE,
        Verdict::NoTraffic if fail_on.contains(&FailOn::NoTraffic) => INCOMPLETE,
        _ if fail_on.contains(&FailOn::Encrypted) && has_encrypted => INCOMPLETE,
        Verdict::Clean | Verdict::NoTraffic => SUCCESS,
    }
}
