//! The number ranges of RFC 9758 §9, RFC 7116 §3.2.1 and the `iac` draft §3.3.

use std::ops::RangeInclusive;

pub const DEFAULT_ALLOCATOR: u32 = 0;
pub const EXAMPLE_ALLOCATORS: RangeInclusive<u32> = 0xEE000..=0xEEFFF;
pub const EXPERIMENTAL_ALLOCATORS: RangeInclusive<u32> = 0x4000_0000..=0x7FFF_FFFF;
pub const RESERVED_ALLOCATORS: RangeInclusive<u32> = 0x8000_0000..=u32::MAX;

pub const LOCAL_NODE: u32 = u32::MAX;
pub const PRIVATE_USE: RangeInclusive<u32> = 1..=0x3FFF;
pub const CCSDS_NODES: RangeInclusive<u32> = 0x4000..=0x1F_FFFF;
/// RFC 9758 kept this entry of the registry that it renamed, but does not list it as Private Use.
pub const RFC_7116_PRIVATE: RangeInclusive<u32> = 0x20_0000..=0xFFF_FFFF;

pub const EXAMPLE_SERVICES: RangeInclusive<u64> = 0xEEE0..=0xEEEF;
pub const RESERVED_SERVICES: RangeInclusive<u64> = 1 << 32..=u64::MAX;

/// The group that every `iac` node belongs to.
pub const ANY_GROUP: u32 = 0;

/// Whether a service or `iac` group number is for private use; the two registries share their ranges.
pub fn is_private_number(number: u64) -> bool {
    matches!(number, 1..=127 | 0x100..=0x7FFF | 0x1_0000..=0xFFFF_FFFF)
}
