//! A parsed filter, and its evaluation.

use std::cmp::Ordering;
use std::mem::discriminant;
use std::ops::{Range, RangeInclusive};

use memchr::memmem::Finder;
use regex::bytes::Regex;

use super::fields::{FieldInfo, FieldSet, Kind, Subject, Value};
use crate::eid::{Eid, Pattern};
use crate::fields::PartialBytes;

type Visit<'a> = &'a mut dyn FnMut(Value<'_>) -> bool;

/// A chain of one operator is flat, so that only parentheses and `not` add depth.
#[derive(Clone)]
pub enum Expression {
    And(Vec<Self>),
    Or(Vec<Self>),
    Xor(Vec<Self>),
    Not(Box<Self>),
    Predicate(Box<Predicate>),
}

/// A test of a field, which may have any number of values. With no value, the predicate is false.
#[derive(Clone)]
pub struct Predicate {
    pub operand: Operand,
    pub test: Test,
    pub quantifier: Quantifier,
}

#[derive(Clone, Copy)]
pub struct Quantifier {
    /// A value counts if it fails the test, rather than if it passes.
    pub inverted: bool,
    /// Every value must count, and not just one.
    pub all: bool,
}

impl Quantifier {
    pub const ANY_PASSES: Self = Self { inverted: false, all: false };
    pub const ALL_PASS: Self = Self { inverted: false, all: true };
    pub const ANY_FAILS: Self = Self { inverted: true, all: false };
    pub const ALL_FAIL: Self = Self { inverted: true, all: true };
}

#[derive(Clone)]
pub struct Operand {
    pub field: &'static FieldInfo,
    pub steps: Vec<Step>,
    /// It is wrapped in `count()`, so its one value is the number of values.
    pub counted: bool,
    /// The kind of value that it has after its steps.
    pub kind: Kind,
    pub span: Range<usize>,
}

/// A function, slice or mask that is applied to each value.
#[derive(Clone)]
pub enum Step {
    /// Drops the numbers outside this range.
    Within(RangeInclusive<i128>),
    Mask(i128),
    /// An offset, which counts from the end if it is negative, and a length.
    Slice(i64, Option<usize>),
    Length,
    Lower,
    Upper,
    Text,
}

#[derive(Clone)]
pub enum Test {
    Present,
    /// The ranges are ascending and disjoint.
    Numbers(Vec<RangeInclusive<i128>>),
    /// An EID that the pattern matches, or a value whose text is in the sorted list. A malformed EID has only its text.
    Among(Pattern, Vec<Vec<u8>>),
    Contains(Box<Finder<'static>>),
    Matches(Regex),
    TextOrder(Relation, Vec<u8>),
    EidOrder(Relation, Eid),
    Field(Relation, Operand),
}

/// The two outcomes of a comparison that count, such as `[Less, Equal]` for `<=` and `[Less, Less]` for `<`.
pub type Relation = [Ordering; 2];

impl Expression {
    pub fn add_fields_to(&self, set: &mut FieldSet) {
        match self {
            Self::And(parts) | Self::Or(parts) | Self::Xor(parts) => {
                for part in parts {
                    part.add_fields_to(set);
                }
            }
            Self::Not(inner) => inner.add_fields_to(set),
            Self::Predicate(predicate) => {
                set.add(predicate.operand.field);
                if let Test::Field(_, other) = &predicate.test {
                    set.add(other.field);
                }
            }
        }
    }

    pub fn matches(&self, subject: &Subject<'_>) -> bool {
        match self {
            Self::And(parts) => parts.iter().all(|part| part.matches(subject)),
            Self::Or(parts) => parts.iter().any(|part| part.matches(subject)),
            Self::Xor(parts) => parts.iter().fold(false, |odd, part| odd != part.matches(subject)),
            Self::Not(inner) => !inner.matches(subject),
            Self::Predicate(predicate) => predicate.matches(subject),
        }
    }
}

impl Predicate {
    fn matches(&self, subject: &Subject<'_>) -> bool {
        let Quantifier { inverted, all } = self.quantifier;
        let mut seen = false;
        // Stops at the first example or, for `all`, the first counterexample.
        let mut decides = |passes: bool| {
            seen = true;
            (passes != inverted) != all
        };
        let stopped = self.operand.read(subject, &mut |value| match &self.test {
            Test::Field(relation, other) => {
                other.read(subject, &mut |other| decides(holds(value, *relation, other)))
            }
            test => decides(test.passes(value)),
        });
        seen && stopped != all
    }
}

impl Operand {
    /// Visits each value, until `visit` returns true. Returns whether it did.
    fn read(&self, subject: &Subject<'_>, visit: Visit<'_>) -> bool {
        let read = |visit: Visit<'_>| {
            (self.field.read)(subject, &mut |value| apply(&self.steps, value.get(), visit))
        };
        if !self.counted {
            return read(visit);
        }
        let mut count = 0;
        read(&mut |_| {
            count += 1;
            false
        });
        visit(Value::Number(count))
    }
}

fn apply(steps: &[Step], value: Value<'_>, visit: Visit<'_>) -> bool {
    let Some((step, rest)) = steps.split_first() else { return visit(value) };
    let mut next = |value: Value<'_>| apply(rest, value, visit);
    match (step, value) {
        (Step::Within(range), Value::Number(number)) => range.contains(&number) && next(value),
        (Step::Mask(mask), Value::Number(number)) => next(Value::Number(number & mask)),
        (_, Value::Partial(bytes)) => apply_to_partial(step, bytes, &mut next),
        (Step::Length, _) => value.with_text(|text| next(Value::Number(text.len() as i128))),
        (Step::Lower, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_lowercase()))),
        (Step::Upper, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_uppercase()))),
        (&Step::Slice(offset, length), _) => value.with_text(|text| {
            let start = usize::try_from(if offset < 0 { text.len() as i64 + offset } else { offset });
            let tail = start.ok().and_then(|start| text.get(start..));
            let part = tail.and_then(|tail| tail.get(..length.unwrap_or(tail.len())));
            part.is_some_and(|part| next(Value::Bytes(part)))
        }),
        _ => value.with_text(|text| next(Value::Bytes(text))),
    }
}

/// Offsets and the length count the missing bytes too.
fn apply_to_partial(step: &Step, bytes: &PartialBytes<'_>, next: Visit<'_>) -> bool {
    let convert = match *step {
        Step::Length => return next(Value::Number(bytes.length.into())),
        Step::Slice(offset, length) => {
            let start = if offset < 0 { bytes.length } else { 0 }.checked_add_signed(offset);
            let end = length.map_or(Some(bytes.length), |length| start?.checked_add(length as u64));
            let range = start.zip(end).filter(|(start, end)| start <= end && *end <= bytes.length);
            let part =
                range.map(|(start, end)| PartialBytes::within(bytes.pieces.iter().copied(), start..end));
            return part.is_some_and(|part| next(part.whole().map_or(Value::Partial(&part), Value::Bytes)));
        }
        Step::Lower => <[u8]>::to_ascii_lowercase,
        Step::Upper => <[u8]>::to_ascii_uppercase,
        _ => return next(Value::Partial(bytes)),
    };
    let converted: Vec<_> = bytes.pieces.iter().map(|(offset, piece)| (*offset, convert(piece))).collect();
    let pieces = converted.iter().map(|(offset, piece)| (*offset, &piece[..])).collect();
    next(Value::Partial(&PartialBytes { pieces, length: bytes.length }))
}

fn holds(left: Value<'_>, relation: Relation, right: Value<'_>) -> bool {
    relation.contains(&match (left, right) {
        (Value::Number(left), Value::Number(right)) => left.cmp(&right),
        (Value::Eid(left), Value::Eid(right)) if left.class() == "null" && right.class() == "null" => {
            Ordering::Equal
        }
        // What is at hand of the bytes may equal something, but all of them do not.
        (Value::Partial(_), _) | (_, Value::Partial(_)) => {
            left.with_text(|left| right.with_text(|right| left.cmp(right))).then(match left {
                Value::Partial(_) => Ordering::Greater,
                _ => Ordering::Less,
            })
        }
        // EIDs of different schemes have no order.
        (Value::Eid(left), Value::Eid(right)) if discriminant(left) != discriminant(right) => return false,
        (Value::Eid(left), Value::Eid(right)) => left.cmp(right),
        _ => left.with_text(|left| right.with_text(|right| left.cmp(right))),
    })
}

impl Test {
    fn passes(&self, value: Value<'_>) -> bool {
        match (self, value) {
            (Self::Present, _) => true,
            (Self::Numbers(ranges), Value::Number(number)) => ranges
                .get(ranges.partition_point(|range| *range.end() < number))
                .is_some_and(|range| range.contains(&number)),
            (Self::Among(..), Value::Partial(_)) => false,
            (Self::Contains(_), Value::Partial(bytes)) => {
                bytes.pieces.iter().any(|(_, piece)| self.passes(Value::Bytes(piece)))
            }
            (Self::Matches(regex), Value::Partial(bytes)) => bytes.pieces.iter().any(|&(offset, piece)| {
                // A byte in front keeps `^` from matching after a hole.
                if offset == 0 {
                    regex.is_match(piece)
                } else {
                    regex.is_match_at(&[&[0], piece].concat(), 1)
                }
            }),
            (Self::Among(pattern, _), Value::Eid(eid)) if pattern.matches(eid) => true,
            (Self::Among(_, texts), _) if !texts.is_empty() => {
                value.with_text(|text| texts.binary_search_by(|known| known[..].cmp(text)).is_ok())
            }
            (Self::Contains(finder), _) => value.with_text(|text| finder.find(text).is_some()),
            (Self::Matches(regex), _) => value.with_text(|text| regex.is_match(text)),
            (Self::TextOrder(relation, text), _) => holds(value, *relation, Value::Bytes(text)),
            (Self::EidOrder(relation, eid), _) => holds(value, *relation, Value::Eid(eid)),
            _ => false,
        }
    }
}
