//! The comparison operators, and the test that each makes of its values.

use std::cmp::Ordering::{Equal, Greater, Less};
use std::ops::RangeInclusive;

use memchr::memmem::Finder;
use regex::bytes::RegexBuilder;

use super::expression::{Quantifier, Relation, Test};
use super::fields::Kind;
use super::literal;
use super::operand::Operand;
use super::scanner::{FilterError, Parsed, Token};
use crate::eid::Pattern;

/// The memory that one regular expression may take, once compiled and again while it runs.
const REGEX_SIZE: usize = 256 << 10;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Compare(Relation),
    In,
    Contains,
    Matches,
}

const EQUAL: Operator = Operator::Compare([Equal, Equal]);

/// The spellings of each comparison. A symbol comes before any that is a prefix of it.
pub const OPERATORS: [(&[&str], Operator, Quantifier); 11] = [
    (&["===", "all_eq"], EQUAL, Quantifier::ALL_PASS),
    (&["!==", "any_ne", "~="], EQUAL, Quantifier::ANY_FAILS),
    (&["==", "eq", "any_eq"], EQUAL, Quantifier::ANY_PASSES),
    (&["!=", "ne", "all_ne"], EQUAL, Quantifier::ALL_FAIL),
    (&["<=", "le"], Operator::Compare([Less, Equal]), Quantifier::ANY_PASSES),
    (&[">=", "ge"], Operator::Compare([Greater, Equal]), Quantifier::ANY_PASSES),
    (&["<", "lt"], Operator::Compare([Less, Less]), Quantifier::ANY_PASSES),
    (&[">", "gt"], Operator::Compare([Greater, Greater]), Quantifier::ANY_PASSES),
    (&["in"], Operator::In, Quantifier::ANY_PASSES),
    (&["contains"], Operator::Contains, Quantifier::ANY_PASSES),
    (&["matches", "~"], Operator::Matches, Quantifier::ANY_PASSES),
];

/// A set's member: a value, or the two ends of a range.
pub type Member = (Token, Option<Token>);

impl Operator {
    /// Builds the test against one value. The operator `in` uses [`set`] instead.
    pub fn test(self, operand: &Operand, token: &Token) -> Parsed<Test> {
        match self {
            EQUAL => set(operand, &[(token.clone(), None)]),
            Self::Compare(relation) => order(relation, operand, token),
            Self::Matches => regex(token),
            _ => {
                let is_name = matches!(operand.kind, Kind::Choice(_) | Kind::Rank(_));
                let texts =
                    if is_name { vec![token.bytes.clone()] } else { literal::readings(operand, token)? };
                Ok(Test::Contains(texts.iter().map(|text| Finder::new(text).into_owned()).collect()))
            }
        }
    }
}

fn order(relation: Relation, operand: &Operand, token: &Token) -> Parsed<Test> {
    let kind = operand.kind;
    Ok(match kind {
        Kind::Eid => match token.text().parse() {
            Ok(eid) => Test::EidOrder(relation, eid),
            Err(_) => return Err(token.error("is not one EID; use == for a pattern")),
        },
        Kind::Ssp | Kind::Domain | Kind::Text | Kind::Bytes => {
            Test::TextOrder(relation, literal::readings(operand, token)?.swap_remove(0))
        }
        Kind::Choice(_) => return Err(token.error("is a name, and has no order; use ==, != or in")),
        Kind::Rank(names) => {
            let names = names();
            let bound = literal::choice(&names, token)?;
            let ranked = names.iter().enumerate().filter(|(rank, _)| relation.contains(&rank.cmp(&bound)));
            let mut texts: Vec<_> = ranked.map(|(_, name)| Vec::from(*name)).collect();
            texts.sort_unstable();
            Test::Among(Pattern::default(), texts)
        }
        _ => {
            let (first, last) = literal::numbers(kind, token)?.into_inner();
            Test::Numbers(Vec::from_iter(match relation {
                [Less, Less] => first.checked_sub(1).map(|last| i128::MIN..=last),
                [Less, _] => Some(i128::MIN..=last),
                [Greater, Greater] => last.checked_add(1).map(|first| first..=i128::MAX),
                _ => Some(first..=i128::MAX),
            }))
        }
    })
}

pub fn set(operand: &Operand, members: &[Member]) -> Parsed<Test> {
    let kind = operand.kind;
    if kind.is_numeric() {
        let ranges = members.iter().map(|member| range(kind, member)).collect::<Parsed<_>>()?;
        return Ok(Test::Numbers(merged(ranges)));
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
            texts.extend(literal::readings(operand, token)?);
        }
    }
    texts.sort_unstable();
    Ok(Test::Among(pattern, texts))
}

fn range(kind: Kind, (first, last): &Member) -> Parsed<RangeInclusive<i128>> {
    let last = last.as_ref().unwrap_or(first);
    let range = *literal::numbers(kind, first)?.start()..=*literal::numbers(kind, last)?.end();
    if range.is_empty() {
        let message = "this range is backwards; put its lower end first";
        return Err(FilterError::new(first.span.start..last.span.end, message));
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
    builder.case_insensitive(true).unicode(false);
    builder.size_limit(REGEX_SIZE).dfa_size_limit(REGEX_SIZE).nest_limit(32);
    builder.build().map(Test::Matches).map_err(|error| {
        let why = match &error {
            regex::Error::Syntax(text) => text.lines().last().unwrap_or_default(),
            _ => "it is too large",
        };
        token.error(format!("is refused as a regular expression: {}", why.trim_start_matches("error: ")))
    })
}
