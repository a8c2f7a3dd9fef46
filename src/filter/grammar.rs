//! From text to an expression. `not` binds tightest, then `and`, `xor` and `or`.

use std::mem::discriminant;
use std::ops::Range;

use super::comparison::{self, Member, OPERATORS, Operator};
use super::expression::{Check, Expression, Operand, Step, Test};
use super::fields::{self, IPV4, Kind};
use super::scanner::Scanner;
use super::{Filter, Mistake, Parsed, literal};
use crate::base::text::{grouped, nearest, quoted};

const LONGEST: usize = 32 << 10;
const DEEPEST: usize = 64;
const MOST_REGEXES: usize = 32;

type Chain = fn(Vec<Expression>) -> Expression;
const CHAINS: [(&[&str], Chain); 3] =
    [(&["||", "or"], Expression::Or), (&["^^", "xor"], Expression::Xor), (&["&&", "and"], Expression::And)];
const FUNCTIONS: [&str; 5] = ["count", "len", "lower", "upper", "string"];

#[derive(Clone, Copy)]
struct Parser<'a> {
    scanner: Scanner<'a>,
    depth: usize,
    regexes: usize,
    needs_image: bool,
}

/// An operand, and what its values are after its steps.
struct Typed {
    operand: Operand,
    kind: Kind,
    span: Range<usize>,
}

pub fn parse(text: &str) -> Parsed<Filter> {
    if text.len() > LONGEST {
        let message = format!("a filter may have {} bytes at most", grouped(LONGEST as u64));
        return Err(Mistake::new(text.floor_char_boundary(LONGEST)..text.len(), message));
    }
    let mut parser = Parser { scanner: Scanner::new(text), depth: 0, regexes: 0, needs_image: false };
    let expression = if text.trim().is_empty() { Expression::And(Vec::new()) } else { parser.chain(0)? };
    let at = parser.scanner.start();
    match parser.scanner.rest().chars().next() {
        None => Ok(Filter { expression, needs_image: parser.needs_image }),
        Some(')') => Err(Mistake::new(at..at + 1, "this ')' closes nothing")),
        Some(_) => Err(parser.scanner.expected("'and', 'or' or a comparison")),
    }
}

impl Parser<'_> {
    fn chain(&mut self, level: usize) -> Parsed<Expression> {
        let Some((spellings, join)) = CHAINS.get(level) else { return self.unit() };
        let mut parts = vec![self.chain(level + 1)?];
        while self.scanner.eat(spellings) {
            parts.push(self.chain(level + 1)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    fn since(&self, start: usize) -> Range<usize> {
        start..self.scanner.end()
    }

    fn nested<T>(&mut self, start: usize, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == DEEPEST {
            return Err(Mistake::new(self.since(start), format!("a filter may nest {DEEPEST} deep at most")));
        }
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }

    fn unit(&mut self) -> Parsed<Expression> {
        let start = self.scanner.start();
        if self.scanner.eat(&["!", "not"]) {
            return Ok(Expression::Not(Box::new(self.nested(start, Self::unit)?)));
        }
        // `(flags & 1) == 1` starts like a group, but is an operand.
        let mut ahead = *self;
        let is_operand = ahead.operand().is_ok() && matches!(ahead.operator(), Ok(Some(_)));
        if is_operand || !self.scanner.eat(&["("]) {
            return self.check().map(|check| Expression::Check(Box::new(check)));
        }
        let inner = self.nested(start, |parser| parser.chain(0))?;
        if self.scanner.rest().is_empty() {
            return Err(Mistake::new(start..start + 1, "this '(' is never closed"));
        }
        self.scanner.expect(")").map(|()| inner)
    }

    fn check(&mut self) -> Parsed<Check> {
        let quantifier = ["any", "all"].into_iter().find(|word| self.scanner.eat(&[word]));
        let before = *self;
        let (names_ipv6, mut check) = match self.operand() {
            Ok(left) => self.comparison(left)?,
            Err(mistake) => {
                *self = before;
                self.value_first().ok_or(mistake)??
            }
        };
        check.all = quantifier.map_or(check.all, |word| word == "all");
        // As in Wireshark, `ip.addr != 192.0.2.1` holds for IPv4 alone. Given an IPv6 value, it takes both.
        if matches!(check.operand.field.kind, Kind::Ipv4) && !names_ipv6 {
            check.operand.steps.insert(0, Step::Within(IPV4));
        }
        let is_presence = matches!((check.operand.field.kind, &check.test), (Kind::Bytes, Test::Present));
        self.needs_image |=
            check.operand.field.needs_image && !(is_presence && check.operand.steps.is_empty());
        Ok(check)
    }

    fn operator(&mut self) -> Parsed<Option<(Operator, bool, bool)>> {
        let (start, mut ahead) = (self.scanner.start(), self.scanner);
        if ahead.eat(&["not"]) && ahead.eat(&["in"]) {
            self.scanner = ahead;
            return Ok(Some((Operator::In, true, true)));
        }
        match OPERATORS.into_iter().find(|(spellings, ..)| self.scanner.eat(spellings)) {
            None if self.scanner.eat(&["="]) => Err(Mistake::new(self.since(start), "write '==' to compare")),
            found => Ok(found.map(|(_, operator, inverted, all)| (operator, inverted, all))),
        }
    }

    /// Also says whether an IPv6 address was named.
    fn comparison(&mut self, left: Typed) -> Parsed<(bool, Check)> {
        let Some((operator, inverted, all)) = self.operator()? else {
            let is_set = matches!(left.kind, Kind::Flag)
                || left.operand.counted
                || matches!(left.operand.steps.last(), Some(Step::Mask(_)));
            let test = if is_set { Test::Numbers(vec![0..=0]) } else { Test::Present };
            return Ok((false, Check { operand: left.operand, test, inverted: is_set, all: false }));
        };
        left.admits(operator)?;
        let (start, values) = (self.scanner.start(), self.scanner.rest());
        let test =
            match (operator, operator.relation().and_then(|relation| Some((relation, self.peer(&left)?)))) {
                (_, Some((relation, right))) => Test::Field(relation, right),
                (Operator::In, _) => comparison::set(left.kind, &self.members()?)?,
                _ => {
                    let token = self.scanner.value(operator == Operator::Matches)?;
                    self.regexes += usize::from(operator == Operator::Matches);
                    if self.regexes > MOST_REGEXES {
                        let message = format!("a filter may have {MOST_REGEXES} regular expressions at most");
                        return Err(Mistake::new(token.span, message));
                    }
                    operator.test(left.kind, token)?
                }
            };
        let names_ipv6 = values[..self.scanner.end() - start].contains(':');
        Ok((names_ipv6, Check { operand: left.operand, test, inverted, all }))
    }

    /// `4556 == tcp.port`. `None` if that is not what stands here.
    fn value_first(&mut self) -> Option<Parsed<(bool, Check)>> {
        let token = self.scanner.value(false).ok()?;
        let (operator, inverted, all) = self.operator().ok()??;
        let (operator, right) = (operator.mirrored()?, self.operand().ok()?);
        let names_ipv6 = token.bytes.contains(&b':');
        let test = right.admits(operator).ok().map(|()| operator.test(right.kind, token))?;
        Some(test.map(|test| (names_ipv6, Check { operand: right.operand, test, inverted, all })))
    }

    /// Reads a field that can be compared with `left`, if one follows. In `carrier == udp`, none does.
    fn peer(&mut self, left: &Typed) -> Option<Operand> {
        let mut ahead = *self;
        let right = ahead.operand().ok()?;
        let family = |kind| match kind {
            Kind::Port | Kind::Coded(_) => discriminant(&Kind::Number),
            Kind::Bytes => discriminant(&Kind::Text),
            _ => discriminant(&kind),
        };
        (family(left.kind) == family(right.kind) && !matches!(left.kind, Kind::Choice(_) | Kind::Rank(_)))
            .then(|| {
                *self = Self { needs_image: self.needs_image || right.operand.field.needs_image, ..ahead };
                right.operand
            })
    }

    fn members(&mut self) -> Parsed<Vec<Member>> {
        if !self.scanner.eat(&["{"]) {
            return Err(self.scanner.expected("a set, such as {1, 5..9}"));
        }
        let mut members = Vec::new();
        while members.is_empty() || !self.scanner.eat(&["}"]) {
            if self.scanner.rest().is_empty() {
                return Err(self.scanner.expected(if members.is_empty() { "a value" } else { "'}'" }));
            }
            let first = self.scanner.value(false)?;
            let is_range = self.scanner.eat(&[".."]);
            members.push((first, is_range.then(|| self.scanner.value(false)).transpose()?));
            self.scanner.eat(&[","]);
        }
        Ok(members)
    }

    fn operand(&mut self) -> Parsed<Typed> {
        let start = self.scanner.start();
        let mut typed = if self.scanner.eat(&["("]) {
            let inner = self.nested(start, Self::operand)?;
            self.scanner.expect(")").map(|()| inner)?
        } else {
            self.named(start)?
        };
        if self.scanner.eat(&["["]) {
            let slice = slice(self.scanner.bracketed()?).ok_or_else(|| {
                Mistake::new(
                    typed.span.end..self.scanner.end(),
                    "write a slice as [4], [4:2], [4-5], [4:] or [:4]",
                )
            })?;
            typed.add(slice, if matches!(typed.kind, Kind::Bytes) { Kind::Bytes } else { Kind::Text })?;
        }
        if !self.scanner.rest().starts_with("&&") && self.scanner.eat(&["&", "bitwise_and", "bitand"]) {
            let token = self.scanner.value(false)?;
            if !matches!(typed.kind, Kind::Number | Kind::Port | Kind::Coded(_)) {
                return Err(Mistake::new(
                    typed.span,
                    "'&' masks a number, which this is not; write && for 'and'",
                ));
            }
            typed.add(Step::Mask(*literal::numbers(Kind::Number, &token)?.start()), Kind::Number)?;
        }
        Ok(Typed { span: self.since(start), ..typed })
    }

    /// A field, or a function of one.
    fn named(&mut self, start: usize) -> Parsed<Typed> {
        let before = self.scanner;
        let name = self.scanner.name();
        let span = self.since(start);
        if name.is_empty() || ["and", "or", "xor"].contains(&name) {
            return Err(before.expected("a field"));
        }
        if !self.scanner.rest().starts_with('(') || fields::named(name).is_some() {
            let field =
                fields::named(name).ok_or_else(|| Mistake::new(span.clone(), fields::unknown(name)))?;
            return Ok(Typed {
                operand: Operand { field, steps: Vec::new(), counted: false },
                kind: field.kind,
                span,
            });
        }
        if !FUNCTIONS.contains(&name) {
            let meant = nearest(name, FUNCTIONS).unwrap_or_default();
            return Err(Mistake::new(
                span,
                format!("unknown function {}; did you mean '{meant}'?", quoted(name)),
            ));
        }
        self.scanner.expect("(")?;
        let mut typed = self.nested(start, Self::operand)?;
        self.scanner.expect(")")?;
        match name {
            "count" if !typed.operand.counted => (typed.operand.counted, typed.kind) = (true, Kind::Number),
            "count" | "len" => typed.add(Step::Length, Kind::Number)?,
            "lower" => typed.add(Step::Lower, Kind::Text)?,
            "upper" => typed.add(Step::Upper, Kind::Text)?,
            _ => typed.add(Step::Text, Kind::Text)?,
        }
        Ok(Typed { span: self.since(start), ..typed })
    }
}

impl Typed {
    fn add(&mut self, step: Step, kind: Kind) -> Parsed<()> {
        let fits = match (&step, self.kind) {
            _ if self.operand.counted => false,
            (Step::Mask(_), _) | (Step::Text, Kind::Number | Kind::Port) => true,
            (_, kind) => !kind.is_numeric() && !matches!(kind, Kind::Protocol),
        };
        if !fits {
            return Err(Mistake::new(self.span.clone(), "only text, bytes or an EID can stand here"));
        }
        self.operand.steps.push(step);
        self.kind = kind;
        Ok(())
    }

    fn admits(&self, operator: Operator) -> Parsed<()> {
        let is_search = matches!(operator, Operator::Contains | Operator::Matches);
        let message = match self.kind {
            Kind::Protocol if is_search => "a filter sees bundles, not packets; search 'payload' or 'bpv7'",
            Kind::Protocol => "this has no value to compare; write it alone, or name one of its fields",
            kind if is_search && kind.is_numeric() => "this is not text; compare it with ==, <, > or in",
            _ => return Ok(()),
        };
        Err(Mistake::new(self.span.clone(), message))
    }
}

fn slice(text: &str) -> Option<Step> {
    let number = |text: &str| i32::try_from(literal::integer(text.trim())?).ok().map(i64::from);
    let (offset, length) = match (text.trim().split_once(':'), text.rsplit_once('-')) {
        (Some(("", length)), _) => (0, Some(number(length)?)),
        (Some((offset, "")), _) => (number(offset)?, None),
        (Some((offset, length)), _) => (number(offset)?, Some(number(length)?)),
        (None, Some((first, last))) if !first.is_empty() => {
            (number(first)?, Some(number(last)? - number(first)? + 1))
        }
        _ => (number(text)?, Some(1)),
    };
    length
        .is_none_or(|length| length > 0)
        .then(|| Step::Slice { offset, length: length.map(|length| length as usize) })
}
