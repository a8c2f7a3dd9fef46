//! Endpoint IDs in their BPv7 encoding (RFC 9171 §4.2.5.1, RFC 9758 §6).

use super::cbor;

/// An ordinary endpoint on the sending side.
pub const OURS: &str = "ipn:20001.1";
/// An ordinary endpoint on the receiving side.
pub const THEIRS: &str = "ipn:30001.2";
/// A private-use endpoint.
pub const PRIVATE: &str = "ipn:5.1";
/// A LocalNode endpoint.
pub const LOCAL: &str = "ipn:!.7";

pub const LOCAL_NODE: u64 = 0xffff_ffff;

/// The CBOR of an endpoint ID, valid or not. Text converts to it with one element for each number written.
#[derive(Clone, Debug)]
pub struct Eid(pub Vec<u8>);

impl Eid {
    /// Any scheme code, with an encoded scheme-specific part.
    pub fn new(scheme: u64, ssp: Vec<u8>) -> Self {
        Self(cbor::array(&[cbor::uint(scheme), ssp]))
    }

    pub fn ipn(numbers: &[u64]) -> Self {
        Self::new(2, cbor::uints(numbers))
    }

    /// The two-element encoding of an `ipn` EID with an allocator (RFC 9758 §6.1.1).
    pub fn packed(allocator: u64, node: u64, service: u64) -> Self {
        Self::ipn(&[allocator << 32 | node, service])
    }
}

impl From<&str> for Eid {
    fn from(text: &str) -> Self {
        match text.split_once(':') {
            Some(("dtn", "none")) => Self::new(1, cbor::uint(0)),
            Some(("dtn", ssp)) => Self::new(1, cbor::text(ssp)),
            Some(("ipn", ssp)) => Self::ipn(&numbers(ssp)),
            Some(("iac" | "imc", ssp)) => Self::new(3, cbor::uints(&numbers(ssp))),
            _ => panic!("{text} has no scheme code: use Eid::new"),
        }
    }
}

impl From<String> for Eid {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

/// The CBOR of anything that converts to an EID.
pub fn encode(eid: impl Into<Eid>) -> Vec<u8> {
    eid.into().0
}

/// The numbers of a dotted scheme-specific part.
pub fn numbers(ssp: &str) -> Vec<u64> {
    ssp.split('.')
        .map(|part| if part == "!" { LOCAL_NODE } else { part.parse().expect("a number") })
        .collect()
}

/// Whether the canonical text of an EID names a private-use node.
pub fn is_private_use(text: &str) -> bool {
    text.strip_prefix("ipn:").is_some_and(|ssp| matches!(numbers(ssp)[..], [1..16_384, _]))
}
