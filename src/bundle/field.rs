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
        match self {
            Self::Source => "source",
            Self::Destination => "destination",
            Self::ReportTo => "report-to",
            Self::PreviousNode => "previous-node",
            Self::SecuritySource => "security-source",
            Self::StatusSubject => "status-subject",
            Self::Custodian => "custodian",
            Self::SessionNode => "session-node",
            Self::Beacon => "beacon",
            Self::Block => "block",
        }
    }

    /// Completes "ipn:5.1 appears as ...".
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Source => "the source",
            Self::Destination => "the destination",
            Self::ReportTo => "the report-to endpoint",
            Self::PreviousNode => "the previous node",
            Self::SecuritySource => "a security source",
            Self::StatusSubject => "the subject of a report",
            Self::Custodian => "the custodian",
            Self::SessionNode => "a session's node ID",
            Self::Beacon => "a beacon's node ID",
            Self::Block => "an EID in a block or record",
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
