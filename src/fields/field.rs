//! A field's declaration, and the values that it can hold.

use std::borrow::Cow;
use std::net::IpAddr;

use compact_str::{CompactString, format_compact};

use super::partial::PartialBytes;
use crate::base::text::Nanos;
use crate::eid::Eid;

/// Declares a table of fields. Each row has the field's name in the code, its name in filters, its kind and its label.
macro_rules! fields {
    ($visibility:vis static $table:ident { $($field:ident = $name:literal, $kind:expr, $label:literal;)* }) => {
        $($visibility static $field: $crate::fields::HeaderField =
            $crate::fields::HeaderField { name: $name, label: $label, kind: $kind };)*
        $visibility static $table: &[&$crate::fields::HeaderField] = &[$(&$field),*];
    };
}
pub(crate) use fields;

#[derive(Debug)]
pub struct HeaderField {
    /// As filters and `-T fields` have it.
    pub name: &'static str,
    /// As the tree and the manual have it.
    pub label: &'static str,
    pub kind: Kind,
}

/// The numbers that have a name.
pub type Codes = &'static [(u64, &'static str)];

#[derive(Clone, Copy, Debug)]
pub enum Kind {
    /// Present or not, with no value.
    Protocol,
    Flag,
    Number,
    /// A number from the first of these to the second.
    Bounded(u32, u32),
    /// A number that may be negative.
    Signed(Codes),
    /// A number that is written with so many hex digits.
    Hex(u8),
    Coded(Codes),
    HexCoded(u8, Codes),
    /// So many hex digits, or decimal for 0, and a mask for each field within it. Adding it to a tree adds those too.
    Bitmask(u8, &'static [(u64, &'static HeaderField)]),
    /// A number that, alone in a filter, must not be zero.
    Count,
    /// A number of bytes.
    Size,
    /// A number of ticks of this length.
    Ticks(Nanos),
    Port,
    /// A span of time. Its value is in nanoseconds.
    Seconds,
    /// Its value is in nanoseconds since 1970.
    Time,
    Ipv4,
    Ipv6,
    Mac,
    Eid,
    /// An EID's text without its scheme.
    Ssp,
    /// A domain's name, which is compared as a policy compares it.
    Domain,
    Text,
    Bytes,
    /// One of these names.
    Choice(fn() -> Vec<&'static str>),
    /// The same, from the least to the greatest.
    Rank(fn() -> Vec<&'static str>),
}

impl Kind {
    pub fn is_integer(self) -> bool {
        use Kind::{Bitmask, Bounded, Coded, Count, Hex, HexCoded, Number, Port, Signed, Size, Ticks};
        matches!(
            self,
            Number
                | Bounded(..)
                | Signed(_)
                | Count
                | Hex(_)
                | Coded(_)
                | HexCoded(..)
                | Bitmask(..)
                | Size
                | Ticks(_)
                | Port
        )
    }

    /// Whether its values are [`Value::Number`]s that have an order.
    pub fn is_numeric(self) -> bool {
        let is_name = matches!(self, Self::Choice(_) | Self::Rank(_));
        !is_name && !self.is_text() && !matches!(self, Self::Protocol | Self::Eid | Self::Bytes)
    }

    pub fn is_text(self) -> bool {
        matches!(self, Self::Ssp | Self::Domain | Self::Text)
    }

    pub fn codes(self) -> Codes {
        if let Self::Coded(codes) | Self::Signed(codes) | Self::HexCoded(_, codes) = self {
            codes
        } else {
            &[]
        }
    }
}

/// One value of a field. Flags, times and addresses are all numbers.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Number(i128),
    Eid(&'a Eid),
    Bytes(&'a [u8]),
    Partial(&'a PartialBytes<'a>),
}

impl Value<'_> {
    /// Keeps the order of addresses, with IPv4 in its IPv6-mapped place.
    pub const fn address(address: IpAddr) -> i128 {
        let bits = match address {
            IpAddr::V4(v4) => v4.to_ipv6_mapped().to_bits(),
            IpAddr::V6(v6) => v6.to_bits(),
        };
        bits as i128 ^ i128::MIN
    }

    pub fn mac_address(octets: [u8; 6]) -> i128 {
        octets.into_iter().fold(0, |number, octet| number << 8 | i128::from(octet))
    }

    pub fn with_text<T>(self, then: impl FnOnce(&[u8]) -> T) -> T {
        match self {
            Self::Bytes(bytes) => then(bytes),
            Self::Partial(bytes) => then(bytes.start()),
            Self::Eid(eid) => then(format_compact!("{eid}").as_bytes()),
            Self::Number(number) => then(format_compact!("{number}").as_bytes()),
        }
    }
}

/// A [`Value`] as a tree holds it.
#[derive(Clone, Debug)]
pub enum FieldValue<'a> {
    Number(i128),
    Eid(Cow<'a, Eid>),
    Bytes(Cow<'a, [u8]>),
    Partial(PartialBytes<'a>),
    /// A value with the text that tshark prints for it, where that differs from ours.
    Printed(Box<(Self, CompactString)>),
    /// A value with another by which a filter also finds it, such as what tshark misreads it as.
    Aliased(Box<[Self; 2]>),
}

impl FieldValue<'_> {
    pub fn get(&self) -> Value<'_> {
        match self {
            Self::Number(number) => Value::Number(*number),
            Self::Eid(eid) => Value::Eid(eid),
            Self::Bytes(bytes) => Value::Bytes(bytes),
            Self::Partial(bytes) => bytes.whole().map_or(Value::Partial(bytes), Value::Bytes),
            Self::Printed(both) => both.0.get(),
            Self::Aliased(both) => both[0].get(),
        }
    }

    /// As `-T fields` prints it.
    pub fn printed(&self) -> Value<'_> {
        match self {
            Self::Printed(both) => Value::Bytes(both.1.as_bytes()),
            Self::Aliased(both) => both[0].printed(),
            _ => self.get(),
        }
    }

    /// Visits the value, its printed text and its alias, until `visit` returns true. Returns whether it did.
    pub fn any_form(&self, visit: &mut dyn FnMut(Value<'_>) -> bool) -> bool {
        match self {
            Self::Printed(both) => both.0.any_form(visit) || visit(self.printed()),
            Self::Aliased(both) => both.iter().any(|form| form.any_form(visit)),
            _ => visit(self.get()),
        }
    }

    pub fn aliased(self, alias: Option<impl Into<Self>>) -> Self {
        match alias {
            Some(alias) => Self::Aliased(Box::new([self, alias.into()])),
            None => self,
        }
    }

    pub fn printed_as(self, text: Option<CompactString>) -> Self {
        match text {
            Some(text) => Self::Printed(Box::new((self, text))),
            None => self,
        }
    }
}

macro_rules! conversions {
    ($($($type:ty),+ => |$found:ident| $value:expr;)*) => {$($(
        impl<'a> From<$type> for FieldValue<'a> {
            fn from($found: $type) -> Self {
                $value
            }
        }
    )+)*};
}

conversions! {
    bool, u8, u16, u32, u64, i64 => |number| Self::Number(i128::from(number));
    i128 => |number| Self::Number(number);
    () => |_present| Self::Number(1);
    IpAddr => |address| Self::Number(Value::address(address));
    &'a Eid => |eid| Self::Eid(Cow::Borrowed(eid));
    Eid => |eid| Self::Eid(Cow::Owned(eid));
    &'a [u8], Vec<u8> => |bytes| Self::Bytes(bytes.into());
    PartialBytes<'a> => |bytes| Self::Partial(bytes);
    &'a str => |text| Self::Bytes(text.as_bytes().into());
    String, CompactString => |text| Self::Bytes(Vec::from(text).into());
}
