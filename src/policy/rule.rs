//! As much of a rule as a policy needs to know.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Severity {
    Note,
    Warning,
    Violation,
}

impl Severity {
    /// The worst comes first.
    pub const ALL: [Self; 3] = [Self::Violation, Self::Warning, Self::Note];

    pub fn name(self) -> &'static str {
        match self {
            Self::Violation => "violation",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// A rule that a policy may name. The name is looked up once, when the file is read, and hits are matched by `id`.
#[derive(Clone, Copy, Debug)]
pub struct RuleRef {
    pub id: u32,
    pub name: &'static str,
    pub default_severity: Severity,
    /// Each hit names an EID, which a waiver's pattern can match.
    pub names_eid: bool,
    /// That EID may be of an unknown scheme, so an unknown scheme in a waiver is not a typo.
    pub any_scheme: bool,
    /// The rule never fires on an internal link.
    pub border_only: bool,
}

impl RuleRef {
    pub fn name(self) -> &'static str {
        self.name
    }
}
