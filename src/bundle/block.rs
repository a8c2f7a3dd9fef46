//! A bundle's blocks: the primary block, and canonical blocks with their types.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::crc::CrcStatus;
use super::decryption::{Decryption, TAG_SIZE};
use crate::eid::Eid;

/// Bundle processing control flags (RFC 9171 §4.2.3, RFC 5050 §4.2).
pub mod flag {
    pub const FRAGMENT: u64 = 0x1;
    pub const ADMIN_RECORD: u64 = 0x2;
    pub const DO_NOT_FRAGMENT: u64 = 0x4;
    pub const V6_CUSTODY: u64 = 0x8;
    pub const V6_SINGLETON: u64 = 0x10;
    pub const REPORTS: u64 = 0x7_4000;
    pub const V6_CUSTODY_REPORT: u64 = 0x8000;
    /// This one is a block's flag, in both versions (RFC 9171 §4.2.4, RFC 5050 §4.3).
    pub const REPORT_IF_UNPROCESSED: u64 = 0x2;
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
    /// In BPv7, a hash of its bytes.
    pub digest: u32,
}

impl Primary {
    #[inline(always)]
    pub(super) fn digest_of(bytes: &[u8]) -> u32 {
        let mut hasher = foldhash::fast::FixedState::default().build_hasher();
        hasher.write(bytes);
        hasher.finish() as u32
    }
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

/// The payload's block type, in both versions.
pub const PAYLOAD_BLOCK: u64 = 1;

/// BPv7's block types (RFC 9171 §9.1, RFC 9172 §11.1, CCSDS 734.6-O-1).
pub mod v7_type {
    pub const PREVIOUS_NODE: u64 = 6;
    pub const BUNDLE_AGE: u64 = 7;
    pub const HOP_COUNT: u64 = 10;
    pub const BIB: u64 = 11;
    pub const BCB: u64 = 12;
    // The custody and reporting blocks have no registered numbers, and ION and bplib chose different ones.
    pub const CTEB_ION: u64 = 13;
    pub const CREB_ION: u64 = 14;
    pub const CTEB_BPLIB: u64 = 15;
    pub const CREB_BPLIB: u64 = 16;
}

/// BPv6's block types. Of the security blocks (RFC 6257), only these two encrypt.
pub mod v6_type {
    pub const PAYLOAD_CONFIDENTIALITY: u64 = 4;
    pub const PREVIOUS_HOP: u64 = 5;
    pub const EXTENSION_SECURITY: u64 = 9;
    pub const CUSTODY_ENHANCEMENT: u64 = 10;
    /// IBR-DTN's list of the nodes that a bundle has passed.
    pub const TRACKING: u64 = 193;
}

/// One of a bundle's blocks, or the bundle as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum BlockRef {
    Bundle,
    Primary,
    /// An index into the bundle's blocks. A block whose header is malformed has the index after the last.
    Canonical(u32),
}

impl BlockRef {
    pub fn canonical(index: usize) -> Self {
        Self::Canonical(index as u32)
    }
}

/// A canonical block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[expect(clippy::struct_excessive_bools, reason = "each is true or not whatever the others are")]
pub struct Block {
    pub kind: u64,
    /// Always 0 in BPv6, which does not number its blocks.
    pub number: u64,
    pub flags: u64,
    pub crc_type: u8,
    pub crc: CrcStatus,
    pub decryption: Decryption,
    /// Whether it was decrypted, and its data ends with the tag.
    pub has_appended_tag: bool,
    /// Whether its type or its structure is unknown, so that it was only searched for LocalNode.
    pub unknown: bool,
    /// Whether its data is of indefinite length, so that the range of the data covers the heads of its chunks too.
    pub is_chunked: bool,
    /// Whether it is a security block whose targets were read, and do not include the primary block.
    pub omits_primary: bool,
    /// Where the whole block and its data lie, from the start of the bundle.
    pub range: Range<u64>,
    pub data: Range<u64>,
}

impl Block {
    /// Whether a BCB, or its BPv6 equivalent, targets it.
    pub fn is_encrypted(&self) -> bool {
        self.decryption != Decryption::NotEncrypted
    }

    pub fn is_decrypted(&self) -> bool {
        matches!(self.decryption, Decryption::Verified | Decryption::Unverified)
    }

    /// Whether it is encrypted and was not opened.
    pub fn is_ciphertext(&self) -> bool {
        self.is_encrypted() && !self.is_decrypted()
    }

    /// Where its data lies, less a tag at its end. Plaintext has the offsets of its ciphertext.
    pub fn content(&self) -> Range<u64> {
        let tag = if self.has_appended_tag { TAG_SIZE as u64 } else { 0 };
        self.data.start..self.data.end.saturating_sub(tag).max(self.data.start)
    }

    /// How a finding names a BPv7 block, as in "block 2 (Hop count)".
    pub(super) fn title(&self) -> String {
        // These types have only one structure, so other data is malformed and not unknown.
        let unknown = self.unknown && !matches!(self.kind, v7_type::BUNDLE_AGE | v7_type::HOP_COUNT);
        let name = match self.kind {
            v7_type::BIB => Some("BIB"),
            v7_type::BCB => Some("BCB"),
            _ => Self { unknown, ..self.clone() }.name(7),
        };
        format!("block {} ({})", self.number, name.map_or_else(|| format!("type {}", self.kind), Into::into))
    }

    /// Its name, if its type and structure are known.
    pub(super) fn name(&self, version: u8) -> Option<&'static str> {
        Some(match (version, self.kind) {
            _ if self.unknown => return None,
            (_, PAYLOAD_BLOCK) => "Payload",
            (6, v6_type::PREVIOUS_HOP) => "Previous hop",
            (6, v6_type::CUSTODY_ENHANCEMENT) => "Custody enhancement",
            (6, v6_type::TRACKING) => "Tracking",
            (6, _) => return None,
            (_, v7_type::PREVIOUS_NODE) => "Previous node",
            (_, v7_type::BUNDLE_AGE) => "Bundle age",
            (_, v7_type::HOP_COUNT) => "Hop count",
            (_, v7_type::BIB) => "Integrity (BIB)",
            (_, v7_type::BCB) => "Confidentiality (BCB)",
            (_, v7_type::CTEB_ION | v7_type::CTEB_BPLIB) => "Custody transfer (CTEB)",
            (_, v7_type::CREB_ION | v7_type::CREB_BPLIB) => "Compressed reporting (CREB)",
            _ => return None,
        })
    }
}
