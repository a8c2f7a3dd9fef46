//! An EID as it was read: its value, how it was written, and what was wrong with it.

use serde::{Deserialize, Serialize};

use super::scheme::Scheme;
use super::value::{Eid, Numbers};

/// How an EID was written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    TwoElement,
    ThreeElement,
    /// CBOR, for a scheme that has no choice of form.
    Cbor,
    Text,
    ThreeNumberText,
    /// BPv6's compressed form (RFC 6260).
    Cbhe,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        match self {
            Self::TwoElement => "two-element CBOR",
            Self::ThreeElement => "three-element CBOR",
            Self::Cbor => "CBOR",
            Self::Text => "text",
            Self::ThreeNumberText => "three-number text",
            Self::Cbhe => "CBHE",
        }
    }
}

/// What makes an EID malformed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Flaw {
    Shape,
    Count,
    Range,
    LeadingZero,
    Syntax,
}

impl Flaw {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Shape => "it has the wrong shape or type",
            Self::Count => "it has the wrong count of numbers",
            Self::Range => "a number is out of range",
            Self::LeadingZero => "a number has a leading zero",
            Self::Syntax => "its text breaks the scheme's syntax",
        }
    }
}

/// An EID as it was read. A flawed one keeps its value wherever a lenient peer could read one.
#[derive(Clone, Debug, PartialEq, Eq)]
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
