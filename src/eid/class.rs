//! Describes an EID by the registries' entries for its numbers.

use super::registry::{
    ANY_GROUP, CCSDS_NODES, DEFAULT_ALLOCATOR, EXAMPLE_ALLOCATORS, EXPERIMENTAL_ALLOCATORS, LOCAL_NODE,
    PRIVATE_USE, RESERVED_ALLOCATORS, RFC_7116_PRIVATE, allocator_entry, is_private_number, service_entry,
};
use super::value::{Eid, Numbers, Scope, split_dtn};

impl Eid {
    /// The registry's entry for the node or group number.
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
                let (node, demux) = split_dtn(ssp);
                vec![("Node", node.into()), ("Demux", if demux.is_empty() { "(none)" } else { demux }.into())]
            }
            _ => Vec::new(),
        }
    }
}
