//! A parsed filter, and its evaluation.

use std::cmp::Ordering;
use std::mem::discriminant;
use std::ops::RangeInclusive;

use memchr::memmem::Finder;
use regex::bytes::Regex;

use super::fields::{FieldInfo, Subject, Value, Visit};
use crate::eid::{Eid, Pattern};

/// A chain of one operator is flat, so that only parentheses and `not` add depth.
#[derive(Clone, Debug)]
pub enum Expression {
    And(Vec<Self>),
    Or(Vec<Self>),
    Xor(Vec<Self>),
    Not(Box<Self>),
    Predicate(Box<Predicate>),
}

/// A test of a field, which may have any number of values. With no value, the predicate is false.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub operand: Operand,
    pub test: Test,
    /// A value counts if it fails the test, rather than if it passes.
    pub inverted: bool,
    /// Every value must count, and not just one.
    pub all: bool,
}

#[derive(Clone, Debug)]
pub struct Operand {
    pub field: &'static FieldInfo,
    pub steps: Vec<Step>,
    /// It is wrapped in `count()`, so its one value is the number of values.
    pub counted: bool,
}

/// A function, slice or mask that is applied to each value.
#[derive(Clone, Debug)]
pub enum Step {
    /// Drops the numbers outside this range.
    Within(RangeInclusive<i128>),
    Mask(i128),
    /// A negative offset counts from the end.
    Slice {
        offset: i64,
        length: Option<usize>,
    },
    Length,
    Lower,
    Upper,
    Text,
}

#[derive(Clone, Debug)]
pub enum Test {
    Present,
    /// The ranges are ascending and disjoint.
    Numbers(Vec<RangeInclusive<i128>>),
    /// The texts are sorted.
    Texts(Vec<Vec<u8>>),
    /// The sorted texts are for EIDs that no pattern can name, such as malformed ones.
    Eids(Pattern, Vec<Vec<u8>>),
    Contains(Box<Finder<'static>>),
    Matches(Regex),
    TextOrder(Relation, Vec<u8>),
    EidOrder(Relation, Eid),
    Field(Relation, Operand),
}

/// Which outcomes of a comparison count.
pub type Relation = fn(Ordering) -> bool;

impl Expression {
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
        let mut seen = false;
        // Stops at the first example or, for `all`, the first counterexample.
        let mut decides = |passes: bool| {
            seen = true;
            (passes != self.inverted) != self.all
        };
        let stopped = self.operand.read(subject, &mut |value| match &self.test {
            Test::Field(relation, other) => {
                other.read(subject, &mut |other| decides(compare(value, other).is_some_and(relation)))
            }
            test => decides(test.passes(value)),
        });
        seen && stopped != self.all
    }
}

impl Operand {
    /// Visits each value, until `visit` returns true. Returns whether it did.
    fn read(&self, subject: &Subject<'_>, visit: Visit<'_>) -> bool {
        let read = |visit: Visit<'_>| match &self.steps[..] {
            [] => self.field.read(subject, visit),
            steps => self.field.read(subject, &mut |value| apply(steps, value, visit)),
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
        (Step::Length, _) => value.with_text(|text| next(Value::Number(text.len() as i128))),
        (Step::Lower, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_lowercase()))),
        (Step::Upper, _) => value.with_text(|text| next(Value::Bytes(&text.to_ascii_uppercase()))),
        (&Step::Slice { offset, length }, _) => value.with_text(|text| {
            let start = usize::try_from(if offset < 0 { text.len() as i64 + offset } else { offset });
            let tail = start.ok().and_then(|start| text.get(start..));
            tail.and_then(|tail| tail.get(..length.unwrap_or(tail.len())))
                .is_some_and(|part| next(Value::Bytes(part)))
        }),
        _ => value.with_text(|text| next(Value::Bytes(text))),
    }
}

/// Returns `None` for EIDs of different schemes, which have no order.
fn compare(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => Some(left.cmp(&right)),
        (Value::Eid(left), Value::Eid(right)) if left.class() == "null" && right.class() == "null" => {
            Some(Ordering::Equal)
        }
        (Value::Eid(left), Value::Eid(right)) => {
            (discriminant(left) == discriminant(right)).then(|| left.cmp(right))
        }
        _ => Some(left.with_text(|left| right.with_text(|right| left.cmp(right)))),
    }
}

impl Test {
    #[inline]
    fn passes(&self, value: Value<'_>) -> bool {
        let is_among = |texts: &[Vec<u8>]| {
            !texts.is_empty()
                && value.with_text(|text| texts.binary_search_by(|known| known[..].cmp(text)).is_ok())
        };
        match (self, value) {
            (Self::Present, _) => true,
            (Self::Numbers(ranges), Value::Number(number)) => ranges
                .get(ranges.partition_point(|range| *range.end() < number))
                .is_some_and(|range| range.contains(&number)),
            (Self::Texts(texts), _) => is_among(texts),
            (Self::Eids(pattern, texts), Value::Eid(eid)) => pattern.matches(eid) || is_among(texts),
            (Self::Contains(finder), _) => value.with_text(|text| finder.find(text).is_some()),
            (Self::Matches(regex), _) => value.with_text(|text| regex.is_match(text)),
            (Self::TextOrder(relation, text), _) => compare(value, Value::Bytes(text)).is_some_and(relation),
            (Self::EidOrder(relation, eid), _) => compare(value, Value::Eid(eid)).is_some_and(relation),
            // The parser pairs no other test and value.
            _ => false,
        }
    }
}
