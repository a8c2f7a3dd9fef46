//! Describes an EID by the registries' entries for its numbers.

use super::registry::{
    ANY_GROUP, CCSDS_NODES, DEFAULT_ALLOCATOR, EXAMPLE_ALLOCATORS, EXAMPLE_SERVICES, EXPERIMENTAL_ALLOCATORS,
    LOCAL_NODE, PRIVATE_USE, RESERVED_ALLOCATORS, RESERVED_SERVICES, RFC_7116_PRIVATE, is_private_number,
};
use super::value::{Eid, Numbers, Scope, split_dtn};

impl Eid {
    /// All that [`Self::class`] gives.
    pub const CLASSES: [&'static str; 17] = [
        "local-node",
        "private-use",
        "rfc7116-private",
        "global",
        "null",
        "invalid-null",
        "example",
        "experimental",
        "reserved",
        "anycast",
        "private-anycast",
        "multicast",
        "named",
        "named-group",
        "draft",
        "unknown-scheme",
        "malformed",
    ];

    /// The registry's entry for the node or group number.
    fn node_entry(&self) -> &'static str {
        match *self {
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
            _ => "no registry",
        }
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
        if let Self::Dtn(ssp) = self {
            let (node, demux) = split_dtn(ssp);
            let demux = if demux.is_empty() { "(none)" } else { demux };
            return vec![("Node", node.into()), ("Demux", demux.into())];
        }
        let Some(Numbers { allocator, node, service }) = self.numbers() else { return Vec::new() };
        let node_label = if matches!(self, Self::Ipn(_)) { "Node" } else { "Group" };
        vec![
            ("Allocator", format!("{allocator} ({})", allocator_entry(allocator))),
            (node_label, format!("{node} ({})", self.node_entry())),
            ("Service", format!("{service} ({})", service_entry(service))),
        ]
    }
}

fn allocator_entry(allocator: u32) -> &'static str {
    match allocator {
        DEFAULT_ALLOCATOR => "Default Allocator",
        _ if EXAMPLE_ALLOCATORS.contains(&allocator) => "Example Range",
        _ if EXPERIMENTAL_ALLOCATORS.contains(&allocator) => "Experimental Use",
        _ if RESERVED_ALLOCATORS.contains(&allocator) => "Reserved",
        _ => "assigned by Expert Review",
    }
}

fn service_entry(service: u64) -> &'static str {
    match service {
        0 => "Administrative Endpoint",
        _ if EXAMPLE_SERVICES.contains(&service) => "Example Range",
        _ if RESERVED_SERVICES.contains(&service) => "Reserved",
        _ if is_private_number(service) => "Private Use",
        _ => "well-known range",
    }
}
