//! A parsed filter, and its evaluation.

use std::cmp::Ordering;
use std::mem::discriminant;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;
use std::sync::atomic::{self, AtomicU8};

use memchr::memmem::Finder;
use regex::bytes::Regex;

use super::fields::{Subject, Value};
use super::operand::Operand;
use super::scanner::Token;
use crate::eid::{Eid, Pattern};
use crate::fields::FieldValue;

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
    /// The values that it compares with, as they were typed.
    pub literals: Vec<Token>,
    pub span: Range<usize>,
    pub presence: Presence,
}

/// Whether something was ever there, of all the times that it was looked for. The copies of a filter share it.
#[derive(Clone, Default)]
pub struct Presence(Arc<AtomicU8>);

impl Presence {
    const ABSENT: u8 = 1;
    const PRESENT: u8 = 2;

    pub fn note(&self, is_present: bool) {
        let state = if is_present { Self::PRESENT } else { Self::ABSENT };
        if self.0.load(atomic::Ordering::Relaxed) < state {
            self.0.fetch_max(state, atomic::Ordering::Relaxed);
        }
    }

    pub fn was_always_absent(&self) -> bool {
        self.0.load(atomic::Ordering::Relaxed) == Self::ABSENT
    }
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
pub enum Test {
    Present,
    /// The ranges are ascending and disjoint.
    Numbers(Vec<RangeInclusive<i128>>),
    /// An EID that the pattern matches, or a value whose text is in the sorted list. A malformed EID has only its text.
    Among(Pattern, Vec<Vec<u8>>),
    /// Any of them is found.
    Contains(Vec<Finder<'static>>),
    Matches(Regex),
    TextOrder(Relation, Vec<u8>),
    EidOrder(Relation, Eid),
    Field(Relation, Operand),
}

/// The two outcomes of a comparison that count, such as `[Less, Equal]` for `<=` and `[Less, Less]` for `<`.
pub type Relation = [Ordering; 2];

impl Expression {
    pub fn predicates(&self) -> Vec<&Predicate> {
        match self {
            Self::And(parts) | Self::Or(parts) | Self::Xor(parts) => {
                parts.iter().flat_map(Self::predicates).collect()
            }
            Self::Not(inner) => inner.predicates(),
            Self::Predicate(predicate) => vec![predicate],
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
    pub fn operands(&self) -> impl Iterator<Item = &Operand> {
        let other = if let Test::Field(_, other) = &self.test { Some(other) } else { None };
        [&self.operand].into_iter().chain(other)
    }

    fn matches(&self, subject: &Subject<'_>) -> bool {
        let Quantifier { inverted, all } = self.quantifier;
        let mut seen = false;
        // Stops at the first example or, for `all`, the first counterexample.
        let mut decides = |passes: bool| {
            seen = true;
            (passes != inverted) != all
        };
        let stopped = self.operand.read(subject, &mut |value| match &self.test {
            Test::Field(relation, other) => other.read(subject, &mut |theirs| {
                self.operand.compared(value, &mut |left| {
                    other.compared(theirs, &mut |right| decides(holds(left, *relation, right)))
                })
            }),
            _ => self.outcome(value).is_some_and(&mut decides),
        });
        self.presence.note(seen);
        seen && stopped != all
    }

    /// Whether one value passes the test, in any of its forms. `None` if the operand's steps leave nothing of it.
    pub fn outcome(&self, value: &FieldValue<'_>) -> Option<bool> {
        let mut outcome = None;
        let mut test = |value: Value<'_>| *outcome.insert(self.test.passes(value));
        match self.test {
            Test::TextOrder(..) | Test::EidOrder(..) => self.operand.compared(value, &mut test),
            Test::Contains(_) | Test::Matches(_) => self.operand.searched(value, &mut test),
            _ => self.operand.any_form(value, &mut test),
        };
        outcome
    }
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
            (Self::Contains(finders), _) => {
                value.with_text(|text| finders.iter().any(|it| it.find(text).is_some()))
            }
            (Self::Matches(regex), _) => value.with_text(|text| regex.is_match(text)),
            (Self::TextOrder(relation, text), _) => holds(value, *relation, Value::Bytes(text)),
            (Self::EidOrder(relation, eid), _) => holds(value, *relation, Value::Eid(eid)),
            _ => false,
        }
    }
}
