//! The number ranges of RFC 9758 §9, RFC 7116 §3.2.1 and the `iac` draft §3.3.

use std::ops::RangeInclusive;

use super::{Eid, Numbers, Scope};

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

pub fn allocator_entry(allocator: u32) -> &'static str {
    match allocator {
        DEFAULT_ALLOCATOR => "Default Allocator",
        _ if EXAMPLE_ALLOCATORS.contains(&allocator) => "Example Range",
        _ if EXPERIMENTAL_ALLOCATORS.contains(&allocator) => "Experimental Use",
        _ if RESERVED_ALLOCATORS.contains(&allocator) => "Reserved",
        _ => "assigned by Expert Review",
    }
}

pub fn service_entry(service: u64) -> &'static str {
    match service {
        0 => "Administrative Endpoint",
        _ if EXAMPLE_SERVICES.contains(&service) => "Example Range",
        _ if RESERVED_SERVICES.contains(&service) => "Reserved",
        _ if is_private_number(service) => "Private Use",
        _ => "well-known range",
    }
}

impl Eid {
    /// The registry's word on the node or group number.
    pub fn node_entry(&self) -> Option<&'static str> {
        Some(match *self {
            Self::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node, .. }) => match node {
                0 => "reserved for the null endpoint",
                LOCAL_NODE => "reserved for LocalNode",
                _ if PRIVATE_USE.contains(&node) => "Private Use",
                _ if CCSDS_NODES.contains(&node) => "CCSDS, assigned by SANA",
                _ if RFC_7116_PRIVATE.contains(&node) => "private or experimental under RFC 7116",
                _ => "assigned by Expert Review",
            },
            Self::Ipn(_) => "assigned by its allocator",
            Self::Iac(Numbers { node: ANY_GROUP, .. }) => "the Any Group: the next iac hop",
            Self::Iac(numbers) if is_private_number(numbers.node.into()) => "Private Use",
            Self::Iac(_) => "well-known range",
            Self::Imc(_) => "no registry",
            _ => return None,
        })
    }

    /// The kind of EID, in a word or two. These names appear in JSON.
    pub fn class(&self) -> &'static str {
        match self {
            _ if self.scope() == Scope::Node => "local-node",
            _ if self.scope() == Scope::Domain => "private-use",
            Self::Ipn(numbers) if self.is_null() && numbers.service != 0 => "invalid-null",
            Self::DtnNone => "null",
            Self::Ipn(_) if self.is_null() => "null",
            Self::Ipn(n) if n.allocator == DEFAULT_ALLOCATOR && RFC_7116_PRIVATE.contains(&n.node) => {
                "rfc7116-private"
            }
            Self::Ipn(n) if EXAMPLE_ALLOCATORS.contains(&n.allocator) => "example",
            Self::Ipn(n) if EXPERIMENTAL_ALLOCATORS.contains(&n.allocator) => "experimental",
            Self::Ipn(n) if RESERVED_ALLOCATORS.contains(&n.allocator) => "reserved",
            Self::Ipn(_) => "global",
            Self::Iac(_) if self.is_private_group() => "private-anycast",
            Self::Iac(_) => "anycast",
            Self::Imc(_) => "multicast",
            Self::Dtn(_) if self.is_singleton() => "named",
            Self::Dtn(_) => "named-group",
            Self::Draft(_) => "draft",
            Self::Unknown(_) => "unknown-scheme",
            Self::Malformed(_) => "malformed",
        }
    }

    /// An `iac` group that is unique only within one domain.
    pub fn is_private_group(&self) -> bool {
        matches!(self, Self::Iac(n) if n.allocator == DEFAULT_ALLOCATOR && is_private_number(n.node.into()))
    }

    /// The allocator, node and service, each with its registry entry.
    pub fn parts(&self) -> Vec<(&'static str, String)> {
        match (self.numbers(), self) {
            (Some(numbers), _) => vec![
                ("Allocator", format!("{} ({})", numbers.allocator, allocator_entry(numbers.allocator))),
                (
                    if matches!(self, Self::Ipn(_)) { "Node" } else { "Group" },
                    format!("{} ({})", numbers.node, self.node_entry().unwrap_or_default()),
                ),
                ("Service", format!("{} ({})", numbers.service, service_entry(numbers.service))),
            ],
            (None, Self::Dtn(ssp)) => {
                let (node, demux) = super::split_dtn(ssp);
                vec![("Node", node.into()), ("Demux", if demux.is_empty() { "(none)" } else { demux }.into())]
            }
            _ => Vec::new(),
        }
    }
}
