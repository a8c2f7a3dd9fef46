//! The comparison operators, and the test that each makes of its values.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use memchr::memmem::Finder;
use regex::bytes::RegexBuilder;

use super::error::{FilterError, Parsed};
use super::expression::{Relation, Test};
use super::fields::Kind;
use super::literal;
use super::scanner::Token;
use crate::eid::Pattern;

/// The memory that one regular expression may take, once compiled and again while it runs.
const REGEX_SIZE: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Equal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    In,
    Contains,
    Matches,
}

/// An operator, and how it treats a field with several values. See [`Predicate`](super::expression::Predicate).
#[derive(Clone, Copy)]
pub struct Comparison {
    pub operator: Operator,
    pub inverted: bool,
    pub all: bool,
}

impl Comparison {
    const fn any_passes(operator: Operator) -> Self {
        Self { operator, inverted: false, all: false }
    }

    pub const fn none_pass(operator: Operator) -> Self {
        Self { operator, inverted: true, all: true }
    }
}

/// The spellings of each comparison. A symbol comes before any that is a prefix of it.
pub const OPERATORS: [(&[&str], Comparison); 11] = [
    (&["===", "all_eq"], Comparison { operator: Operator::Equal, inverted: false, all: true }),
    (&["!==", "any_ne", "~="], Comparison { operator: Operator::Equal, inverted: true, all: false }),
    (&["==", "eq", "any_eq"], Comparison::any_passes(Operator::Equal)),
    (&["!=", "ne", "all_ne"], Comparison::none_pass(Operator::Equal)),
    (&["<=", "le"], Comparison::any_passes(Operator::AtMost)),
    (&[">=", "ge"], Comparison::any_passes(Operator::AtLeast)),
    (&["<", "lt"], Comparison::any_passes(Operator::Less)),
    (&[">", "gt"], Comparison::any_passes(Operator::Greater)),
    (&["in"], Comparison::any_passes(Operator::In)),
    (&["contains"], Comparison::any_passes(Operator::Contains)),
    (&["matches", "~"], Comparison::any_passes(Operator::Matches)),
];

/// A set's member: a value, or the two ends of a range.
pub type Member = (Token, Option<Token>);

impl Operator {
    pub fn relation(self) -> Option<Relation> {
        Some(match self {
            Self::Equal => Ordering::is_eq,
            Self::Less => Ordering::is_lt,
            Self::AtMost => Ordering::is_le,
            Self::Greater => Ordering::is_gt,
            Self::AtLeast => Ordering::is_ge,
            Self::In | Self::Contains | Self::Matches => return None,
        })
    }

    /// The same comparison with its sides exchanged.
    pub fn mirrored(self) -> Option<Self> {
        Some(match self {
            Self::Equal => self,
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
            Self::In | Self::Contains | Self::Matches => return None,
        })
    }

    /// Builds the test against one value. The operator `in` uses [`set`] instead.
    pub fn test(self, kind: Kind, token: Token) -> Parsed<Test> {
        match (self, self.relation()) {
            (Self::Equal, _) => set(kind, &[(token, None)]),
            (_, Some(relation)) => order(self, relation, kind, &token),
            (Self::Matches, _) => regex(&token),
            _ => {
                let part =
                    literal::text(if matches!(kind, Kind::Bytes) { kind } else { Kind::Text }, &token)?;
                Ok(Test::Contains(Box::new(Finder::new(&part).into_owned())))
            }
        }
    }
}

fn order(operator: Operator, relation: Relation, kind: Kind, token: &Token) -> Parsed<Test> {
    Ok(match kind {
        Kind::Eid => {
            let eid =
                token.text().parse().map_err(|_| token.error("is not one EID; use == for a pattern"))?;
            Test::EidOrder(relation, eid)
        }
        Kind::Text | Kind::Bytes => Test::TextOrder(relation, literal::text(kind, token)?),
        Kind::Choice(_) => return Err(token.error("is a name, and has no order; use ==, != or in")),
        Kind::Rank(names) => {
            let (names, mut texts) = (names(), Vec::new());
            let bound = literal::choice(&names, token)?;
            let rank = |name| names.iter().position(|known| *known == name);
            texts.extend(
                names
                    .iter()
                    .filter(|name| relation(rank(**name).cmp(&rank(bound))))
                    .map(|name| Vec::from(*name)),
            );
            texts.sort_unstable();
            Test::Texts(texts)
        }
        _ => {
            let (first, last) = literal::numbers(kind, token)?.into_inner();
            Test::Numbers(
                match operator {
                    Operator::Less => first.checked_sub(1).map(|last| i128::MIN..=last),
                    Operator::AtMost => Some(i128::MIN..=last),
                    Operator::Greater => last.checked_add(1).map(|first| first..=i128::MAX),
                    _ => Some(first..=i128::MAX),
                }
                .into_iter()
                .collect(),
            )
        }
    })
}

pub fn set(kind: Kind, members: &[Member]) -> Parsed<Test> {
    if kind.is_numeric() {
        return members
            .iter()
            .map(|member| range(kind, member))
            .collect::<Parsed<_>>()
            .map(merged)
            .map(Test::Numbers);
    }
    let (mut pattern, mut texts) = (Pattern::default(), Vec::new());
    for (token, last) in members {
        if let Some(last) = last {
            let message = "a range needs numbers, times or addresses; for EIDs, write ipn:[1-9].*";
            return Err(FilterError::new(token.span.start..last.span.end, message));
        } else if matches!(kind, Kind::Eid) {
            let (items, is_text) = literal::eids(token)?;
            pattern.extend(items);
            texts.extend(is_text.then(|| token.bytes.clone()));
        } else {
            texts.push(literal::text(kind, token)?);
        }
    }
    texts.sort_unstable();
    Ok(if matches!(kind, Kind::Eid) { Test::Eids(pattern, texts) } else { Test::Texts(texts) })
}

fn range(kind: Kind, (first, last): &Member) -> Parsed<RangeInclusive<i128>> {
    let last = last.as_ref().unwrap_or(first);
    let range = *literal::numbers(kind, first)?.start()..=*literal::numbers(kind, last)?.end();
    if range.is_empty() {
        return Err(FilterError::new(
            first.span.start..last.span.end,
            "this range is backwards; put its lower end first",
        ));
    }
    Ok(range)
}

fn merged(mut ranges: Vec<RangeInclusive<i128>>) -> Vec<RangeInclusive<i128>> {
    ranges.sort_unstable_by_key(|range| *range.start());
    ranges.dedup_by(|next, kept| {
        let overlaps = next.start() <= kept.end();
        if overlaps {
            *kept = *kept.start()..=*kept.end().max(next.end());
        }
        overlaps
    });
    ranges
}

fn regex(token: &Token) -> Parsed<Test> {
    let mut builder = RegexBuilder::new(&token.text());
    builder
        .case_insensitive(true)
        .unicode(false)
        .size_limit(REGEX_SIZE)
        .dfa_size_limit(REGEX_SIZE)
        .nest_limit(32);
    builder.build().map(Test::Matches).map_err(|error| {
        let why = match &error {
            regex::Error::Syntax(text) => {
                text.lines().last().unwrap_or_default().trim_start_matches("error: ")
            }
            _ => "it is too large",
        };
        token.error(format!("is refused as a regular expression: {why}"))
    })
}
