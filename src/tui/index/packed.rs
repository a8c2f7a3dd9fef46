//! A compact form for the spool, which only the process that wrote it reads.

use std::sync::{Mutex, PoisonError};

use compact_str::CompactString;

use crate::analysis::{CarrierInfo, FlowDirection};
use crate::base::wire::{Error, Reader, Result};
use crate::bundle::{CrcStatus, EidField, Field, Nonconformance, RecordKind};
use crate::capture::PacketRef;
use crate::eid::{Decoded, Eid, Encoding, Flaw, Numbers};
use crate::rules::{Hit, Rule, Severity};

pub trait Packed: Sized {
    fn put(&self, out: &mut Vec<u8>);
    fn get(from: &mut Reader<'_>) -> Result<Self>;
}

pub fn put_all<T: Packed>(items: impl ExactSizeIterator<Item = T>, out: &mut Vec<u8>) {
    (items.len() as u64).put(out);
    items.for_each(|item| item.put(out));
}

pub fn get_all<T: Packed>(from: &mut Reader<'_>) -> Result<Vec<T>> {
    (0..from.sdnv()?).map(|_| T::get(from)).collect()
}

macro_rules! numbers {
    ($($kind:ty),*) => {$(
        impl Packed for $kind {
            #[inline]
            #[allow(clippy::cast_lossless, reason = "it is so for only some of the types")]
            fn put(&self, out: &mut Vec<u8>) {
                let value = *self as u64;
                let groups = (u64::BITS - value.leading_zeros()).div_ceil(7);
                (1..groups).rev().for_each(|group| out.push((value >> (7 * group)) as u8 | 0x80));
                out.push(value as u8 & 0x7f);
            }

            #[inline]
            fn get(from: &mut Reader<'_>) -> Result<Self> {
                from.sdnv().map(|value| value as Self)
            }
        }
    )*};
}

macro_rules! choices {
    ($($kind:ty = $all:expr;)*) => {$(
        impl Packed for $kind {
            fn put(&self, out: &mut Vec<u8>) {
                out.push($all.iter().position(|choice| choice == self).map_or(u8::MAX, |index| index as u8));
            }

            fn get(from: &mut Reader<'_>) -> Result<Self> {
                $all.get(usize::from(from.u8()?)).copied().ok_or(Error::Invalid)
            }
        }
    )*};
}

/// For an enum with no list of its own. A variant that is left out here does not compile.
macro_rules! variants {
    ($($kind:ident { $($variant:ident),* })*) => {$(
        const _: fn($kind) = |($($kind::$variant)|*)| ();
        choices! { $kind = [$($kind::$variant),*]; }
    )*};
}

macro_rules! structs {
    ($($kind:ty { $($field:ident),* })*) => {$(
        impl Packed for $kind {
            fn put(&self, out: &mut Vec<u8>) {
                $(self.$field.put(out);)*
            }

            fn get(from: &mut Reader<'_>) -> Result<Self> {
                Ok(Self { $($field: Packed::get(from)?),* })
            }
        }
    )*};
}

pub(super) use structs;

numbers!(u8, u16, u32, u64, i64);

choices! {
    bool = [false, true];
    Field = Field::ALL;
    Rule = Rule::ALL;
    Severity = Severity::ALL;
}

variants! {
    CrcStatus { Absent, Good, Bad, Unchecked }
    Flaw { Shape, Count, Range, LeadingZero, Syntax }
    Encoding { TwoElement, ThreeElement, Cbor, Text, ThreeNumberText, Cbhe }
}

structs! {
    PacketRef { number, earliest, time, tap }
    Hit { rule, severity, eid, waiver }
    Numbers { allocator, node, service }
    Decoded { eid, encoding, flaw }
    std::ops::Range<u64> { start, end }
    EidField { field, decoded, range }
}

impl<T: Packed> Packed for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        if let Some(value) = self {
            value.put(out);
        }
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        bool::get(from)?.then(|| T::get(from)).transpose()
    }
}

impl<A: Packed, B: Packed> Packed for (A, B) {
    fn put(&self, out: &mut Vec<u8>) {
        self.0.put(out);
        self.1.put(out);
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        Ok((A::get(from)?, B::get(from)?))
    }
}

impl Packed for smallvec::SmallVec<[CrcStatus; 16]> {
    fn put(&self, out: &mut Vec<u8>) {
        put_all(self.iter().copied(), out);
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        (0..from.sdnv()?).map(|_| CrcStatus::get(from)).collect()
    }
}

macro_rules! serialized {
    ($($kind:ty),*) => {$(
        impl Packed for $kind {
            fn put(&self, out: &mut Vec<u8>) {
                let _ = postcard::to_io(self, out);
            }

            fn get(from: &mut Reader<'_>) -> Result<Self> {
                let (value, rest) = postcard::take_from_bytes(from.rest()).map_err(|_| Error::Invalid)?;
                *from = Reader::new(rest);
                Ok(value)
            }
        }
    )*};
}

serialized!(FlowDirection, CarrierInfo, Nonconformance, RecordKind);

impl Packed for CompactString {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u64).put(out);
        out.extend_from_slice(self.as_bytes());
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        Self::from_utf8(from.counted()?).map_err(|_| Error::Invalid)
    }
}

/// The program's own phrases, of which there are few, in the order in which they were first spooled.
static PHRASES: Mutex<Vec<&'static str>> = Mutex::new(Vec::new());

impl Packed for &'static str {
    fn put(&self, out: &mut Vec<u8>) {
        let mut phrases = PHRASES.lock().unwrap_or_else(PoisonError::into_inner);
        let index = phrases.iter().position(|phrase| phrase == self).unwrap_or_else(|| {
            phrases.push(self);
            phrases.len() - 1
        });
        (index as u64).put(out);
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        let phrases = PHRASES.lock().unwrap_or_else(PoisonError::into_inner);
        phrases.get(from.sdnv()? as usize).copied().ok_or(Error::Invalid)
    }
}

impl Packed for Eid {
    fn put(&self, out: &mut Vec<u8>) {
        match self {
            Self::Ipn(numbers) => (0_u8, *numbers).put(out),
            Self::Iac(numbers) => (1_u8, *numbers).put(out),
            Self::Imc(numbers) => (2_u8, *numbers).put(out),
            Self::DtnNone => 3_u8.put(out),
            Self::Dtn(text) => (4_u8, text.clone()).put(out),
            Self::Unknown(text) => (5_u8, text.clone()).put(out),
            Self::Malformed(text) => (6_u8, text.clone()).put(out),
            Self::Draft(numbers) => [7].iter().chain(&numbers[..]).for_each(|number| number.put(out)),
        }
    }

    fn get(from: &mut Reader<'_>) -> Result<Self> {
        Ok(match from.u8()? {
            0 => Self::Ipn(Packed::get(from)?),
            1 => Self::Iac(Packed::get(from)?),
            2 => Self::Imc(Packed::get(from)?),
            3 => Self::DtnNone,
            4 => Self::Dtn(Packed::get(from)?),
            5 => Self::Unknown(Packed::get(from)?),
            6 => Self::Malformed(Packed::get(from)?),
            _ => Self::Draft(Box::new([from.sdnv()?, from.sdnv()?, from.sdnv()?, from.sdnv()?])),
        })
    }
}
