//! EIDs from text (RFC 9758 §4).

use std::str::FromStr;

use compact_str::CompactString;
use smallvec::SmallVec;

use super::decoded::{Decoded, Encoding, Flaw};
use super::registry::LOCAL_NODE;
use super::scheme::Scheme;
use super::value::{Eid, Numbers};
use crate::base::text::harmless;

/// How much of an unreadable EID is kept to show.
pub(super) const SHOWN_BYTES: usize = 64;
/// RFC 5050 §4.4 allows an SSP of 1023 bytes. Longer ones are cut, since each finding holds its EID.
const MAX_SSP_SIZE: usize = 1023;

impl Decoded {
    pub fn from_text(uri: &[u8]) -> Self {
        // A C sender may count the terminator, and a C receiver stops at it.
        let trimmed = uri.split(|byte| *byte == 0).next().unwrap_or_default().trim_ascii();
        let Some(colon) = trimmed.iter().position(|byte| *byte == b':') else {
            return malformed(b"", uri, Flaw::Syntax);
        };
        let mut decoded = Self::from_parts(&trimmed[..colon], &trimmed[colon + 1..]);
        if trimmed.len() != uri.len() {
            decoded.flaw.get_or_insert(Flaw::Syntax);
        }
        decoded
    }

    /// From BPv6's text, where a NUL may end the URI, and may stand for its colon (RFC 6259).
    pub fn from_terminated_text(text: &[u8]) -> Self {
        let text = &text[..text.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1)];
        match text.iter().position(|byte| *byte == 0) {
            Some(end) if !text[..end].contains(&b':') => Self::from_parts(&text[..end], &text[end + 1..]),
            _ => Self::from_text(text),
        }
    }

    /// From a scheme name and a scheme-specific part, which BPv6 keeps apart.
    pub fn from_parts(name: &[u8], ssp: &[u8]) -> Self {
        match Scheme::named(name) {
            Some(scheme) => Self::from_ssp(scheme, ssp),
            None if is_scheme_name(name) => {
                let mut text = shown(name, ssp);
                text[..name.len().min(SHOWN_BYTES)].make_ascii_lowercase();
                Self::well_formed(Eid::Unknown(text), Encoding::Text)
            }
            None => malformed(name, ssp, Flaw::Syntax),
        }
    }

    pub(super) fn from_ssp(scheme: Scheme, ssp: &[u8]) -> Self {
        let read = match (scheme, ssp) {
            (Scheme::Dtn, b"") => Err(Flaw::Syntax),
            (Scheme::Dtn, b"none") => Ok(Self::well_formed(Eid::DtnNone, Encoding::Text)),
            (Scheme::Dtn, _) => Ok(Self::well_formed(Eid::Dtn(clipped(ssp, MAX_SSP_SIZE)), Encoding::Text)),
            _ => numeric(scheme, ssp),
        };
        read.unwrap_or_else(|flaw| malformed(scheme.name().as_bytes(), ssp, flaw))
    }

    /// From BPv6's compressed form, where 0, 0 is `dtn:none` (RFC 6260 §2.1).
    pub fn from_cbhe(node: u64, service: u64, singleton: bool) -> Self {
        let numbers = Numbers::packed(node, service);
        let eid = match (node, service) {
            (0, 0) => Eid::DtnNone,
            _ if singleton || node == u64::from(LOCAL_NODE) => Eid::Ipn(numbers),
            _ => Eid::Imc(numbers),
        };
        Self::well_formed(eid, Encoding::Cbhe)
    }
}

impl FromStr for Eid {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let decoded = Decoded::from_text(text.as_bytes());
        decoded.flaw.map_or(Ok(decoded.eid), |flaw| Err(flaw.describe()))
    }
}

fn numeric(scheme: Scheme, ssp: &[u8]) -> Result<Decoded, Flaw> {
    let bare = ssp.strip_prefix(b"//").unwrap_or(ssp);
    let mut flaw = (bare.len() != ssp.len()).then_some(Flaw::Syntax);
    let mut numbers = SmallVec::<[u64; 5]>::new();
    for part in bare.splitn(5, |byte| *byte == b'.') {
        numbers.push(match part {
            b"!" if scheme == Scheme::Ipn => {
                // `!` stands for the allocator too, so it can only be the first of two parts.
                if !numbers.is_empty() || bare.split(|byte| *byte == b'.').count() != 2 {
                    flaw = Some(Flaw::Syntax);
                }
                LOCAL_NODE.into()
            }
            _ => number(part, &mut flaw)?,
        });
    }
    let encoding = if numbers.len() == 3 { Encoding::ThreeNumberText } else { Encoding::Text };
    Ok(Decoded { eid: Eid::from_numbers(scheme, &numbers)?, encoding, flaw })
}

fn number(part: &[u8], flaw: &mut Option<Flaw>) -> Result<u64, Flaw> {
    let digits = part.strip_prefix(b"+").unwrap_or(part);
    if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
        return Err(Flaw::Syntax);
    }
    if digits.len() != part.len() {
        *flaw = Some(Flaw::Syntax);
    } else if digits.len() > 1 && digits[0] == b'0' {
        *flaw = Some(Flaw::LeadingZero);
    }
    let append = |value: u64, digit: &u8| value.checked_mul(10)?.checked_add(u64::from(digit - b'0'));
    digits.iter().try_fold(0, append).ok_or(Flaw::Range)
}

/// RFC 3986 §3.1.
fn is_scheme_name(name: &[u8]) -> bool {
    name.first().is_some_and(u8::is_ascii_alphabetic)
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
}

fn malformed(name: &[u8], ssp: &[u8], flaw: Flaw) -> Decoded {
    Decoded { eid: Eid::Malformed(shown(name, ssp)), encoding: Encoding::Text, flaw: Some(flaw) }
}

fn shown(name: &[u8], ssp: &[u8]) -> CompactString {
    let mut text = clipped(name, SHOWN_BYTES);
    if !name.is_empty() {
        text.push(':');
    }
    text + &clipped(ssp, SHOWN_BYTES)
}

/// Makes bytes safe to print, and marks where they were cut if there are more than `max`.
pub(super) fn clipped(bytes: &[u8], max: usize) -> CompactString {
    match bytes.split_at_checked(max) {
        Some((kept, [_, ..])) => harmless(kept) + "...",
        _ => harmless(bytes),
    }
}
