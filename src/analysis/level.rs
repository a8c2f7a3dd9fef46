//! One scale for findings and blind spots, like the severity of Wireshark's expert information.

use crate::rules::{Hit, Severity};

/// The worst that is known of a sighting, a flow or an endpoint. Later variants are more urgent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    #[default]
    None,
    /// A waived finding, or an accepted blind spot.
    Waived,
    Note,
    BlindSpot,
    Warning,
    Violation,
}

impl Level {
    pub fn new(severity: Severity, is_waived: bool) -> Self {
        match severity {
            _ if is_waived => Self::Waived,
            Severity::Note => Self::Note,
            Severity::Warning => Self::Warning,
            Severity::Violation => Self::Violation,
        }
    }

    pub fn of(hit: Hit) -> Self {
        Self::new(hit.severity, hit.waiver.is_some())
    }

    pub fn of_blind_spot(accepted: bool) -> Self {
        if accepted { Self::Waived } else { Self::BlindSpot }
    }

    pub fn worst<'a>(hits: impl IntoIterator<Item = &'a Hit>) -> Self {
        hits.into_iter().map(|hit| Self::of(*hit)).max().unwrap_or_default()
    }

    /// Whether it is a warning or a violation.
    pub fn is_flagged(self) -> bool {
        self >= Self::Warning
    }
}
