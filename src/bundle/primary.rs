//! The primary block's numbers, and the identity that they give a bundle.

use std::ops::Range;

use super::crc::CrcStatus;
use crate::eid::Eid;

/// Bundle processing control flags (RFC 9171 §4.2.3, RFC 5050 §4.2).
pub mod flag {
    pub const FRAGMENT: u64 = 0x1;
    pub const ADMIN_RECORD: u64 = 0x2;
    pub const V6_SINGLETON: u64 = 0x10;
    pub const REPORTS: u64 = 0x7_4000;
    pub const V6_CUSTODY_REPORT: u64 = 0x8000;
}

/// A primary block, less its EIDs.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Primary {
    pub flags: u64,
    pub crc_type: u8,
    pub crc: CrcStatus,
    /// Since 2000, in milliseconds for BPv7 and seconds for BPv6, as is the lifetime. 0 means no clock.
    pub created: u64,
    pub sequence: u64,
    pub lifetime: u64,
    /// A fragment's offset, and the whole payload's length.
    pub fragment: Option<(u64, u64)>,
    pub range: Range<u64>,
}

/// What tells one bundle from every other (RFC 9171 §3.1).
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    pub source: Eid,
    pub created: u64,
    pub sequence: u64,
    /// A fragment's offset and payload length.
    pub fragment: Option<(u64, u64)>,
}
