//! An administrative record, as far as it was read.

use serde::{Deserialize, Serialize};

use super::block::Identity;
use crate::base::value_strings;
use crate::fields::Codes;

/// How many statuses a report asserts or denies (RFC 9171 §6.1.1).
pub const ASSERTIONS: usize = 4;
const DELETED: u8 = 1 << 3;
/// RFC 9171 §6.1.1, and from 12 on RFC 9172 §7.1.
pub const REASONS: Codes = &[
    (0, "no additional information"),
    (1, "lifetime expired"),
    (2, "forwarded over unidirectional link"),
    (3, "transmission canceled"),
    (4, "depleted storage"),
    (5, "destination endpoint ID unavailable"),
    (6, "no known route to destination"),
    (7, "no timely contact with next node"),
    (8, "block unintelligible"),
    (9, "hop limit exceeded"),
    (10, "traffic pared"),
    (11, "block unsupported"),
    (12, "missing security operation"),
    (13, "unknown security operation"),
    (14, "unexpected security operation"),
    (15, "failed security operation"),
    (16, "conflicting security operation"),
];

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

    /// Whether its subject was received, forwarded, delivered and deleted.
    pub fn assertions(&self) -> [bool; ASSERTIONS] {
        std::array::from_fn(|bit| self.asserted >> bit & 1 == 1)
    }
}
