//! Where in a bundle, or beside one, an EID was found.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::eid::Decoded;

/// Where an EID appears.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Field {
    Source,
    Destination,
    ReportTo,
    PreviousNode,
    SecuritySource,
    StatusSubject,
    Custodian,
    SessionNode,
    Beacon,
    Block,
}

impl Field {
    pub const ALL: [Self; 10] = [
        Self::Source,
        Self::Destination,
        Self::ReportTo,
        Self::PreviousNode,
        Self::SecuritySource,
        Self::StatusSubject,
        Self::Custodian,
        Self::SessionNode,
        Self::Beacon,
        Self::Block,
    ];

    pub fn name(self) -> &'static str {
        self.name_and_phrase().0
    }

    /// Completes "ipn:5.1 appears as ...".
    pub fn phrase(self) -> &'static str {
        self.name_and_phrase().1
    }

    fn name_and_phrase(self) -> (&'static str, &'static str) {
        match self {
            Self::Source => ("source", "the source"),
            Self::Destination => ("destination", "the destination"),
            Self::ReportTo => ("report-to", "the report-to endpoint"),
            Self::PreviousNode => ("previous-node", "the previous node"),
            Self::SecuritySource => ("security-source", "a security source"),
            Self::StatusSubject => ("status-subject", "the subject of a report"),
            Self::Custodian => ("custodian", "the custodian"),
            Self::SessionNode => ("session-node", "a session's node ID"),
            Self::Beacon => ("beacon", "a beacon's node ID"),
            Self::Block => ("block", "an EID in a block or record"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EidField {
    pub field: Field,
    pub decoded: Decoded,
    /// Offsets from the start of the bundle. In a record joined from fragments, it is the last fragment's payload.
    pub range: Range<u64>,
}
