//! EIDs to and from CBOR (RFC 9171 §4.2.5.1, RFC 9758 §6).

use ciborium::Value;
use compact_str::{CompactString, format_compact};
use smallvec::SmallVec;

use super::uri::{SHOWN_BYTES, clipped};
use super::{Decoded, Eid, Encoding, Flaw, Numbers};
use crate::base::text::hex;
use crate::base::wire::cbor::{Head, UNSIGNED};
use crate::base::wire::{Error, Reader, Result, require};

const DTN_CODE: u64 = 1;
const IPN_CODE: u64 = 2;
/// Unassigned: ION uses it for `imc`, and the `iac` draft asks for it.
const SHARED_CODE: u64 = 3;
const BIGNUM_TAG: u64 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Dtn,
    Ipn,
    Iac,
    Imc,
}

impl Scheme {
    pub fn name(self) -> &'static str {
        match self {
            Self::Dtn => "dtn",
            Self::Ipn => "ipn",
            Self::Iac => "iac",
            Self::Imc => "imc",
        }
    }

    pub fn named(name: &[u8]) -> Option<Self> {
        [Self::Ipn, Self::Dtn, Self::Iac, Self::Imc]
            .into_iter()
            .find(|scheme| name.eq_ignore_ascii_case(scheme.name().as_bytes()))
    }

    /// The code that it has unless `--scheme` says otherwise.
    pub fn usual_code(self) -> u64 {
        match self {
            Self::Dtn => DTN_CODE,
            Self::Ipn => IPN_CODE,
            Self::Iac | Self::Imc => SHARED_CODE,
        }
    }

    pub(super) fn with_numbers(self, numbers: &[u64]) -> std::result::Result<Eid, Flaw> {
        let numbers = match (self, numbers) {
            (Self::Ipn | Self::Imc, &[fqnn, service]) => Numbers::packed(fqnn, service),
            (_, &[allocator, node, service]) => {
                Numbers::checked(allocator, node, service).ok_or(Flaw::Range)?
            }
            (Self::Ipn, &[a, b, c, d]) => return Ok(Eid::Draft(Box::new([a, b, c, d]))),
            _ => return Err(Flaw::Count),
        };
        match self {
            Self::Ipn => Ok(Eid::Ipn(numbers)),
            Self::Iac => Ok(Eid::Iac(numbers)),
            Self::Imc => Ok(Eid::Imc(numbers)),
            Self::Dtn => Err(Flaw::Shape),
        }
    }
}

/// The scheme codes that the user has assigned.
#[derive(Clone, Debug, Default)]
pub struct Schemes(Vec<(u64, Scheme)>);

impl Schemes {
    /// Applies `CODE=NAME`.
    pub fn assign(&mut self, setting: &str) -> std::result::Result<(), String> {
        let (code, name) = setting.split_once('=').ok_or("write it as CODE=NAME, such as 9=iac")?;
        let code = code.trim().parse().map_err(|_| "the code must be a whole number, as in 9=iac")?;
        let scheme = Scheme::named(name.trim().as_bytes()).ok_or("the name must be iac, imc, ipn or dtn")?;
        if [DTN_CODE, IPN_CODE].contains(&code) && scheme.usual_code() != code {
            return Err("codes 1 and 2 belong to dtn and ipn; choose another".into());
        }
        self.0.insert(0, (code, scheme));
        Ok(())
    }

    fn scheme(&self, code: u64, numbers: usize) -> Option<Scheme> {
        let assigned = self.0.iter().find(|entry| entry.0 == code).map(|entry| entry.1);
        assigned.or(match code {
            DTN_CODE => Some(Scheme::Dtn),
            IPN_CODE => Some(Scheme::Ipn),
            SHARED_CODE if numbers == 2 => Some(Scheme::Imc),
            SHARED_CODE => Some(Scheme::Iac),
            _ => None,
        })
    }

    fn code(&self, scheme: Scheme) -> u64 {
        self.0.iter().find(|entry| entry.1 == scheme).map_or(scheme.usual_code(), |entry| entry.0)
    }
}

impl Decoded {
    /// Reads one CBOR item as an EID. It fails only where the item is cut short or is not CBOR.
    pub fn from_cbor(reader: &mut Reader<'_>, schemes: &Schemes) -> Result<Self> {
        let mut ahead = *reader;
        if let Some((numbers, encoding)) =
            Numbers::from_usual_cbor(&mut ahead).filter(|_| crate::base::fast_path::enabled())
        {
            *reader = ahead;
            return Ok(Self::sound(Eid::Ipn(numbers), encoding));
        }
        Ok(Self::from_item(reader.item()?, schemes))
    }

    /// The general path, for one whole item.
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
            return Self::sound(Eid::Unknown(format_compact!("{code}:{}", shown(ssp))), Encoding::Cbor);
        };
        if let Some(text) = text_of(Reader::new(ssp)) {
            let decoded = Self::from_ssp(scheme, &text);
            let is_text = matches!(Reader::new(ssp).upcoming(), Ok(Head::Text(_)));
            let flaw = if scheme == Scheme::Dtn && is_text { decoded.flaw } else { Some(Flaw::Shape) };
            return Self { eid: decoded.eid, encoding: Encoding::Cbor, flaw };
        }
        if scheme == Scheme::Dtn && Reader::new(ssp).uint() == Ok(0) {
            return Self::sound(Eid::DtnNone, Encoding::Cbor);
        }
        let encoding = match (scheme, count) {
            (Scheme::Ipn, 2) => Encoding::TwoElement,
            (Scheme::Ipn, 3) => Encoding::ThreeElement,
            _ => Encoding::Cbor,
        };
        match numbers.map_err(|_| Flaw::Shape).and_then(|numbers| scheme.with_numbers(&numbers)) {
            Ok(eid) => Self { eid, encoding, flaw },
            Err(flaw) => malformed(format_compact!("{}:{}", scheme.name(), shown(ssp)), flaw),
        }
    }
}

impl Numbers {
    /// The fast path: an `ipn` EID in its shortest arrays.
    #[inline(always)]
    #[expect(clippy::inline_always, reason = "measured: the reader then stays in registers")]
    pub fn from_usual_cbor(reader: &mut Reader<'_>) -> Option<(Self, Encoding)> {
        let &[0x82, 0x02, count @ (0x82 | 0x83)] = reader.take(3).ok()? else { return None };
        let (first, second) = (reader.plain(UNSIGNED)?, reader.plain(UNSIGNED)?);
        if count == 0x82 {
            Some((Self::packed(first, second), Encoding::TwoElement))
        } else {
            Some((Self::checked(first, second, reader.plain(UNSIGNED)?)?, Encoding::ThreeElement))
        }
    }
}

fn text_of(mut reader: Reader<'_>) -> Option<std::borrow::Cow<'_, [u8]>> {
    match reader.untagged() {
        Ok(Head::Text(length) | Head::Bytes(length)) => reader.content(length).ok(),
        _ => None,
    }
}

/// Up to five numbers of an array: one more than any form has.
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
