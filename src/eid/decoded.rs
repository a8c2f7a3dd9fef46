//! An EID as it was read: its value, how it was written, and what was wrong with it.

use serde::{Deserialize, Serialize};

use super::scheme::Scheme;
use super::value::{Eid, Numbers};
use crate::base::value_strings;

value_strings! {
    /// How an EID was written.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub enum Encoding {
        TwoElement => "two-element CBOR";
        ThreeElement => "three-element CBOR";
        /// CBOR, for a scheme that has no choice of form.
        Cbor => "CBOR";
        Text => "text";
        ThreeNumberText => "three-number text";
        /// BPv6's compressed form (RFC 6260).
        Cbhe => "CBHE";
    }
    pub fn name = 0;
}

value_strings! {
    /// What makes an EID malformed.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
    pub enum Flaw {
        Shape => "it has the wrong shape or type";
        Count => "it has the wrong count of numbers";
        Range => "a number is out of range";
        LeadingZero => "a number has a leading zero";
        Syntax => "its text breaks the scheme's syntax";
    }
    pub fn describe = 0;
}

/// An EID as it was read. A flawed one keeps its value wherever a lenient peer could read one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Decoded {
    pub eid: Eid,
    pub encoding: Encoding,
    pub flaw: Option<Flaw>,
}

impl Decoded {
    pub fn well_formed(eid: Eid, encoding: Encoding) -> Self {
        Self { eid, encoding, flaw: None }
    }

    /// Whether this is unmistakably an EID, and so evidence that the bytes around it are DTN.
    pub fn is_evidence(&self) -> bool {
        !matches!(self.eid, Eid::Unknown(_) | Eid::Malformed(_))
    }
}

impl Eid {
    /// From the numbers of a scheme-specific part, whether they were CBOR or text.
    pub(super) fn from_numbers(scheme: Scheme, numbers: &[u64]) -> Result<Self, Flaw> {
        let numbers = match (scheme, numbers) {
            (Scheme::Ipn | Scheme::Imc, &[fqnn, service]) => Numbers::packed(fqnn, service),
            (_, &[allocator, node, service]) => {
                Numbers::checked(allocator, node, service).ok_or(Flaw::Range)?
            }
            (Scheme::Ipn, &[a, b, c, d]) => return Ok(Self::Draft(Box::new([a, b, c, d]))),
            _ => return Err(Flaw::Count),
        };
        match scheme {
            Scheme::Ipn => Ok(Self::Ipn(numbers)),
            Scheme::Iac => Ok(Self::Iac(numbers)),
            Scheme::Imc => Ok(Self::Imc(numbers)),
            Scheme::Dtn => Err(Flaw::Shape),
        }
    }
}
