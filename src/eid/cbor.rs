//! EIDs to and from CBOR (RFC 9171 §4.2.5.1, RFC 9758 §6).

use std::borrow::Cow;

use ciborium::Value;
use compact_str::{CompactString, format_compact};
use smallvec::SmallVec;

use super::decoded::{Decoded, Encoding, Flaw};
use super::scheme::{Scheme, Schemes};
use super::uri::{SHOWN_BYTES, clipped};
use super::value::{Eid, Numbers};
use crate::base::fast_path;
use crate::base::text::hex;
use crate::base::wire::cbor::{Head, TEXT, UNSIGNED};
use crate::base::wire::{Error, Reader, Result, require};

const BIGNUM_TAG: u64 = 2;
/// The head of an array of two items, and the scheme's code.
const DTN_PREFIX: [u8; 2] = [0x82, 1];
const IPN_PREFIX: [u8; 2] = [0x82, 2];

impl Decoded {
    /// Reads one CBOR item as an EID. It fails only where the item is cut short or is not CBOR.
    pub fn from_cbor(reader: &mut Reader<'_>, schemes: &Schemes) -> Result<Self> {
        let mut ahead = *reader;
        if fast_path::enabled()
            && let Some(decoded) = Self::from_conforming_cbor(&mut ahead)
        {
            *reader = ahead;
            return Ok(decoded);
        }
        Ok(Self::from_item(reader.item()?, schemes))
    }

    /// The fast path: an `ipn` or `dtn` EID with no tags and no indefinite lengths, read in one pass.
    pub(super) fn from_conforming_cbor(reader: &mut Reader<'_>) -> Option<Self> {
        if let Some((numbers, encoding)) = Numbers::from_ipn_cbor(reader) {
            return Some(Self::well_formed(Eid::Ipn(numbers), encoding));
        }
        (reader.fixed().ok()? == DTN_PREFIX).then_some(())?;
        if let Some(length) = reader.definite(TEXT) {
            let ssp = reader.take(length).ok()?;
            return Some(Self { encoding: Encoding::Cbor, ..Self::from_ssp(Scheme::Dtn, ssp) });
        }
        (reader.definite(UNSIGNED)? == 0).then(|| Self::well_formed(Eid::DtnNone, Encoding::Cbor))
    }

    /// The general path, for one whole item.
    #[inline(never)]
    pub(super) fn from_item(item: &[u8], schemes: &Schemes) -> Self {
        let mut reader = Reader::new(item);
        if let Some(text) = text_of(reader) {
            return Self { flaw: Some(Flaw::Shape), ..Self::from_text(&text) };
        }
        let mut pair = || {
            let mut items = reader.array()?;
            let code = items.uint(&mut reader)?;
            items.expect(&mut reader)?;
            let ssp = reader.item()?;
            require(!items.next(&mut reader)?).map(|()| (code, ssp))
        };
        match pair() {
            Ok((code, ssp)) => Self::from_pair(code, ssp, schemes),
            Err(_) => malformed(format_compact!("cbor:{}", shown(item)), Flaw::Shape),
        }
    }

    fn from_pair(code: u64, ssp: &[u8], schemes: &Schemes) -> Self {
        let mut flaw = None;
        let numbers = numbers_of(ssp, &mut flaw);
        let count = numbers.as_ref().map_or(0, SmallVec::len);
        let Some(scheme) = schemes.scheme(code, count) else {
            return Self::well_formed(Eid::Unknown(format_compact!("{code}:{}", shown(ssp))), Encoding::Cbor);
        };
        if let Some(text) = text_of(Reader::new(ssp)) {
            let decoded = Self::from_ssp(scheme, &text);
            let is_text = matches!(Reader::new(ssp).upcoming(), Ok(Head::Text(_)));
            let flaw = if scheme == Scheme::Dtn && is_text { decoded.flaw } else { Some(Flaw::Shape) };
            return Self { eid: decoded.eid, encoding: Encoding::Cbor, flaw };
        }
        if scheme == Scheme::Dtn && Reader::new(ssp).uint() == Ok(0) {
            return Self::well_formed(Eid::DtnNone, Encoding::Cbor);
        }
        let encoding = match (scheme, count) {
            (Scheme::Ipn, 2) => Encoding::TwoElement,
            (Scheme::Ipn, 3) => Encoding::ThreeElement,
            _ => Encoding::Cbor,
        };
        match numbers.map_err(|_| Flaw::Shape).and_then(|numbers| Eid::from_numbers(scheme, &numbers)) {
            Ok(eid) => Self { eid, encoding, flaw },
            Err(flaw) => malformed(format_compact!("{}:{}", scheme.name(), shown(ssp)), flaw),
        }
    }
}

impl Numbers {
    /// The `ipn` half of the fast path, for numbers in their shortest form. It moves the reader only if it succeeds.
    #[inline(always)]
    pub fn from_ipn_cbor(reader: &mut Reader<'_>) -> Option<(Self, Encoding)> {
        let mut ahead = *reader;
        (ahead.fixed().ok()? == IPN_PREFIX).then_some(())?;
        let (array, first, second) = (ahead.u8().ok()?, ahead.shortest(UNSIGNED)?, ahead.shortest(UNSIGNED)?);
        let read = match array {
            0x82 => (Self::packed(first, second), Encoding::TwoElement),
            0x83 => (Self::checked(first, second, ahead.shortest(UNSIGNED)?)?, Encoding::ThreeElement),
            _ => return None,
        };
        *reader = ahead;
        Some(read)
    }
}

/// The content of a text or byte string.
fn text_of(mut reader: Reader<'_>) -> Option<Cow<'_, [u8]>> {
    match reader.untagged() {
        Ok(Head::Text(length) | Head::Bytes(length)) => reader.content(length).ok(),
        _ => None,
    }
}

/// Reads at most five numbers of an array. No form has that many, so five means too many.
fn numbers_of(ssp: &[u8], flaw: &mut Option<Flaw>) -> Result<SmallVec<[u64; 5]>> {
    let mut reader = Reader::new(ssp);
    let mut items = reader.array()?;
    let mut numbers = SmallVec::new();
    while numbers.len() < 5 && items.next(&mut reader)? {
        // Many CBOR libraries hand a bignum to their caller as a plain integer.
        if { reader }.head()? == Head::Tag(BIGNUM_TAG) {
            let length = reader.bytes_length()?;
            let append = |value: u64, byte: &u8| Some(value.checked_mul(256)? | u64::from(*byte));
            numbers.push(reader.content(length)?.iter().try_fold(0, append).ok_or(Error::Invalid)?);
            *flaw = Some(Flaw::Shape);
        } else {
            numbers.push(reader.uint()?);
        }
    }
    Ok(numbers)
}

fn malformed(text: CompactString, flaw: Flaw) -> Decoded {
    Decoded { eid: Eid::Malformed(text), encoding: Encoding::Cbor, flaw: Some(flaw) }
}

/// An item that has no EID value, in the most readable form that it allows.
fn shown(item: &[u8]) -> CompactString {
    let mut flaw = None;
    match (numbers_of(item, &mut flaw), text_of(Reader::new(item)), Reader::new(item).uint()) {
        (Ok(numbers), ..) if numbers.len() < 5 && flaw.is_none() => {
            format!("{numbers:?}").replace(' ', "").into()
        }
        (_, Some(text), _) => clipped(&text, SHOWN_BYTES),
        (.., Ok(number)) => format_compact!("{number}"),
        _ => clipped(format!("0x{}", hex(&item[..item.len().min(SHOWN_BYTES)])).as_bytes(), SHOWN_BYTES),
    }
}

impl Eid {
    /// Each valid CBOR encoding, the recommended one first (RFC 9758 §6.1.2).
    pub fn to_cbor(&self, schemes: &Schemes) -> Vec<(Encoding, Vec<u8>)> {
        let array = |numbers: &[u64]| Value::Array(numbers.iter().map(|number| (*number).into()).collect());
        let two = |n: &Numbers| array(&[n.fqnn(), n.service]);
        let three = |n: &Numbers| array(&[n.allocator.into(), n.node.into(), n.service]);
        let forms = match self {
            Self::Ipn(n) if n.allocator == 0 => {
                vec![(Encoding::TwoElement, two(n)), (Encoding::ThreeElement, three(n))]
            }
            Self::Ipn(n) => vec![(Encoding::ThreeElement, three(n)), (Encoding::TwoElement, two(n))],
            Self::Iac(n) => vec![(Encoding::Cbor, three(n))],
            Self::Imc(n) => vec![(Encoding::Cbor, two(n))],
            Self::DtnNone => vec![(Encoding::Cbor, 0.into())],
            Self::Dtn(ssp) => vec![(Encoding::Cbor, ssp.as_str().into())],
            Self::Draft(_) | Self::Unknown(_) | Self::Malformed(_) => Vec::new(),
        };
        let encode = |(encoding, ssp)| {
            let mut bytes = Vec::new();
            ciborium::into_writer(&(schemes.code(self.scheme()?), ssp), &mut bytes).ok()?;
            Some((encoding, bytes))
        };
        forms.into_iter().filter_map(encode).collect()
    }
}
