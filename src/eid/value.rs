//! The value of an EID.

use std::fmt;
use std::mem::discriminant;

use compact_str::{CompactString, format_compact};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::registry::{DEFAULT_ALLOCATOR, LOCAL_NODE, PRIVATE_USE};
use super::scheme::Scheme;

/// The three numbers of an `ipn`, `iac` or `imc` EID. For the last two, `node` is the group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Numbers {
    pub allocator: u32,
    pub node: u32,
    pub service: u64,
}

impl Numbers {
    /// From a fully qualified node number, which packs the allocator above the node (RFC 9758 §6.1.1).
    pub fn packed(fqnn: u64, service: u64) -> Self {
        Self { allocator: (fqnn >> 32) as u32, node: fqnn as u32, service }
    }

    /// `None` if the allocator or the node does not fit in 32 bits.
    pub(super) fn checked(allocator: u64, node: u64, service: u64) -> Option<Self> {
        Some(Self { allocator: allocator.try_into().ok()?, node: node.try_into().ok()?, service })
    }

    pub fn fqnn(self) -> u64 {
        u64::from(self.allocator) << 32 | u64::from(self.node)
    }
}

/// Any text in here has been through [`crate::base::text::harmless`], so an `Eid` is always safe to print.
#[derive(Clone, Debug, Default, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(remote = "Self")]
#[expect(clippy::derived_hash_with_manual_eq, reason = "its equality is that of the derived order")]
pub enum Eid {
    Ipn(Numbers),
    Iac(Numbers),
    Imc(Numbers),
    #[default]
    DtnNone,
    /// The scheme-specific part, such as `//node/demux`.
    Dtn(CompactString),
    /// The four-number `ipn` form of the 2022 draft.
    Draft(Box<[u64; 4]>),
    /// An EID of a scheme that is not known, as text to show.
    Unknown(CompactString),
    /// Bytes from which no value could be read, as text to show.
    Malformed(CompactString),
}

/// The usual kinds are tested first, because the tables compare several EIDs for each bundle.
impl PartialEq for Eid {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Ipn(ours), Self::Ipn(theirs)) => ours == theirs,
            (Self::DtnNone, Self::DtnNone) => true,
            (Self::Dtn(ours), Self::Dtn(theirs)) => ours == theirs,
            _ => self.cmp(other).is_eq(),
        }
    }
}

/// What all the EIDs of one node share.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum NodeName<'a> {
    Ipn(u64),
    Dtn(&'a str),
}

/// How far an EID may travel (RFC 9758 §5.4, §5.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    Node,
    Domain,
    Global,
}

impl Eid {
    #[inline]
    pub fn scope(&self) -> Scope {
        match *self {
            Self::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node: LOCAL_NODE, .. }) => Scope::Node,
            Self::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node, .. }) if PRIVATE_USE.contains(&node) => {
                Scope::Domain
            }
            _ => Scope::Global,
        }
    }

    /// The null endpoint, including the invalid forms that must be read as it (RFC 9758 §3.4.1, §5.2).
    pub fn is_null(&self) -> bool {
        matches!(self, Self::DtnNone | Self::Ipn(Numbers { allocator: DEFAULT_ALLOCATOR, node: 0, .. }))
    }

    /// Whether it names exactly one node.
    pub fn is_singleton(&self) -> bool {
        matches!(self, Self::Ipn(_) | Self::Dtn(_)) && !self.is_null() && !self.is_group()
    }

    /// Whether it may name several nodes (RFC 9171 §4.2.5.1.1).
    pub fn is_group(&self) -> bool {
        match self {
            Self::Iac(_) | Self::Imc(_) => true,
            // This is asked of every `dtn` EID, and hardly any holds a tilde.
            Self::Dtn(ssp) => ssp.as_bytes().contains(&b'~') && split_dtn(ssp).1.starts_with('~'),
            _ => false,
        }
    }

    /// Whether two EIDs of one scheme name the same node. `None` if they cannot be compared.
    pub fn same_node(&self, other: &Self) -> Option<bool> {
        let (ours, theirs) = (self.node()?, other.node()?);
        (discriminant(&ours) == discriminant(&theirs)).then(|| ours == theirs)
    }

    /// Only an `ipn` or `dtn` EID that is not null has one.
    pub fn node(&self) -> Option<NodeName<'_>> {
        match self {
            Self::Ipn(numbers) if !self.is_null() => Some(NodeName::Ipn(numbers.fqnn())),
            Self::Dtn(ssp) => Some(NodeName::Dtn(split_dtn(ssp).0)),
            _ => None,
        }
    }

    pub fn numbers(&self) -> Option<Numbers> {
        match self {
            Self::Ipn(numbers) | Self::Iac(numbers) | Self::Imc(numbers) => Some(*numbers),
            _ => None,
        }
    }

    pub fn scheme(&self) -> Option<Scheme> {
        match self {
            Self::Ipn(_) | Self::Draft(_) => Some(Scheme::Ipn),
            Self::Iac(_) => Some(Scheme::Iac),
            Self::Imc(_) => Some(Scheme::Imc),
            Self::DtnNone | Self::Dtn(_) => Some(Scheme::Dtn),
            Self::Unknown(_) | Self::Malformed(_) => None,
        }
    }
}

/// The node name and the demux of a `dtn` SSP.
pub(super) fn split_dtn(ssp: &str) -> (&str, &str) {
    let ssp = ssp.strip_prefix("//").unwrap_or(ssp);
    ssp.split_once('/').unwrap_or((ssp, ""))
}

impl fmt::Display for Eid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if f.width().is_some() {
            // Padding needs the whole text, so it is first formatted without a width.
            return f.pad(&format_compact!("{}", *self));
        }
        match self {
            Self::Ipn(Numbers { allocator: 0, node: LOCAL_NODE, service }) => write!(f, "ipn:!.{service}"),
            Self::Ipn(Numbers { allocator: 0, node, service }) => write!(f, "ipn:{node}.{service}"),
            Self::Imc(Numbers { allocator: 0, node, service }) => write!(f, "imc:{node}.{service}"),
            Self::Ipn(n) => write!(f, "ipn:{}.{}.{}", n.allocator, n.node, n.service),
            Self::Iac(n) => write!(f, "iac:{}.{}.{}", n.allocator, n.node, n.service),
            Self::Imc(n) => write!(f, "imc:{}.{}.{}", n.allocator, n.node, n.service),
            Self::DtnNone => f.write_str("dtn:none"),
            Self::Dtn(ssp) => write!(f, "dtn:{ssp}"),
            Self::Draft(n) => write!(f, "ipn:{}.{}.{}.{}", n[0], n[1], n[2], n[3]),
            Self::Unknown(text) | Self::Malformed(text) => f.write_str(text),
        }
    }
}

/// It is text in JSON. In a spool it is the derived form, since not every EID can be parsed back from its text.
impl Serialize for Eid {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            Self::serialize(self, serializer)
        }
    }
}

impl<'de> Deserialize<'de> for Eid {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::deserialize(deserializer)
    }
}
