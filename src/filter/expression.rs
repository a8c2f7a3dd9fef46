//! A parsed filter, and whether it holds.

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
    Check(Box<Check>),
}

/// A field may have no value, one or many. Without one, no check holds.
#[derive(Clone, Debug)]
pub struct Check {
    pub operand: Operand,
    pub test: Test,
    /// A value must fail the test.
    pub inverted: bool,
    /// Every value must do so, and not just one.
    pub all: bool,
}

#[derive(Clone, Debug)]
pub struct Operand {
    pub field: &'static FieldInfo,
    pub steps: Vec<Step>,
    /// Its one value is how many there were.
    pub counted: bool,
}

#[derive(Clone, Debug)]
pub enum Step {
    /// Drops other numbers.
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
    /// Ascending and disjoint.
    Numbers(Vec<RangeInclusive<i128>>),
    /// Sorted.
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
    pub fn holds(&self, subject: &Subject<'_>) -> bool {
        match self {
            Self::And(parts) => parts.iter().all(|part| part.holds(subject)),
            Self::Or(parts) => parts.iter().any(|part| part.holds(subject)),
            Self::Xor(parts) => parts.iter().fold(false, |odd, part| odd != part.holds(subject)),
            Self::Not(inner) => !inner.holds(subject),
            Self::Check(check) => check.holds(subject),
        }
    }
}

impl Check {
    fn holds(&self, subject: &Subject<'_>) -> bool {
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
    /// Stops, and gives true, as soon as `visit` does.
    fn read(&self, subject: &Subject<'_>, visit: Visit<'_>) -> bool {
        let read = |visit: Visit<'_>| match &self.steps[..] {
            [] => (self.field.read)(subject, visit),
            steps => (self.field.read)(subject, &mut |value| apply(steps, value, visit)),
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

/// `None` for EIDs of two schemes.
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
            // The grammar pairs no other test and value.
            _ => false,
        }
    }
}
