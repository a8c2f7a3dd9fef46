//! An administrative record, as far as it was read.

use serde::{Deserialize, Serialize};

use super::block::Identity;
use crate::base::value_strings;

/// The assertions of a status report, in order (RFC 9171 §6.1.1).
pub const STATUSES: [&str; 4] = ["received", "forwarded", "delivered", "deleted"];
const DELETED: u8 = 1 << 3;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// `None` for a bundle that is encapsulated without a record.
    pub type_code: Option<u64>,
    /// `None` for an unknown type, which is only searched for LocalNode.
    pub kind: Option<RecordKind>,
    pub report: Option<Box<StatusReport>>,
}

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub enum RecordKind {
        StatusReport => "Status report";
        CustodySignal => "Custody signal";
        AggregateCustodySignal => "Aggregate custody signal";
        CompressedCustodySignal => "Compressed custody signal";
        CompressedReportingSignal => "Compressed reporting signal";
        NodeIds => "Node IDs (BP-ARP)";
        EncapsulatedBundle => "Encapsulated bundle";
        Capsule => "Capsule of bundles";
    }
    pub fn name = 0;
}

impl RecordKind {
    /// The record types of each version, whether they are registered or only in use.
    pub(super) fn of(version: u8, type_code: u64) -> Option<Self> {
        Some(match (version, type_code) {
            (_, 1) => Self::StatusReport,
            // Bundle-in-bundle encapsulation is type 3 in HDTN and others, 7 in ION, and 64443 in later drafts.
            (_, 3 | 7 | 64443) => Self::EncapsulatedBundle,
            (6, 2) | (7, 4 | 8 | 64444) => Self::CustodySignal,
            (6, 4) => Self::AggregateCustodySignal,
            (7, 13) => Self::CompressedCustodySignal,
            (7, 14) => Self::CompressedReportingSignal,
            _ => return None,
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StatusReport {
    /// Bit n asserts the nth `Status`. A BPv6 custody signal is read as a report too.
    pub(super) asserted: u8,
    pub reason: u64,
    pub subject: Identity,
}

impl StatusReport {
    pub fn is_deletion(&self) -> bool {
        self.asserted & DELETED != 0
    }

    pub fn statuses(&self) -> impl Iterator<Item = &'static str> {
        let asserted = self.asserted;
        (0..).zip(STATUSES).filter(move |(bit, _)| asserted >> bit & 1 == 1).map(|(_, status)| status)
    }

    /// RFC 9171 §6.1.1.
    pub fn reason_name(&self) -> &'static str {
        const REASONS: [&str; 12] = [
            "no additional information",
            "lifetime expired",
            "forwarded over unidirectional link",
            "transmission canceled",
            "depleted storage",
            "destination endpoint ID unavailable",
            "no known route to destination",
            "no timely contact with next node",
            "block unintelligible",
            "hop limit exceeded",
            "traffic pared",
            "block unsupported",
        ];
        usize::try_from(self.reason).ok().and_then(|code| REASONS.get(code)).unwrap_or(&"another reason")
    }
}
