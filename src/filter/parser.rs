//! A recursive-descent parser, which backtracks by copying itself. `not` binds tightest, then `and`, `xor` and `or`.

use std::cmp::Ordering;
use std::mem::discriminant;

use super::comparison::{self, Member, OPERATORS, Operator};
use super::expression::{Expression, Predicate, Presence, Quantifier, Test};
use super::fields::{self, IPV4, Kind};
use super::operand::{Operand, Part, Step};
use super::scanner::{FilterError, Parsed, Scanner, Token};
use super::{literal, unknown};
use crate::base::text::{counted, grouped, nearest, quoted};
use crate::eid::Pattern;
use crate::policy::{LOOPBACK, OUTSIDE};

const MAX_BYTES: usize = 32 << 10;
const MAX_DEPTH: usize = 64;
const MAX_REGEXES: usize = 32;

type Join = fn(Vec<Expression>) -> Expression;
const LOGICAL_OPERATORS: [(&[&str], Join); 3] =
    [(&["||", "or"], Expression::Or), (&["^^", "xor"], Expression::Xor), (&["&&", "and"], Expression::And)];
const FUNCTIONS: [&str; 5] = ["count", "len", "lower", "upper", "string"];

#[derive(Clone, Copy)]
struct Parser<'a> {
    scanner: Scanner<'a>,
    depth: usize,
    regexes: usize,
}

pub fn parse(text: &str) -> Parsed<Expression> {
    if text.len() > MAX_BYTES {
        let message = format!("a filter may have {} bytes at most", grouped(MAX_BYTES as u64));
        return Err(FilterError::new(text.floor_char_boundary(MAX_BYTES)..text.len(), message));
    }
    let mut parser = Parser { scanner: Scanner::new(text), depth: 0, regexes: 0 };
    let expression = if text.trim().is_empty() { Expression::And(Vec::new()) } else { parser.binary(0)? };
    let at = parser.scanner.start();
    match parser.scanner.rest().chars().next() {
        None => Ok(expression),
        Some(')') => Err(FilterError::new(at..at + 1, "this ')' closes nothing")),
        Some(_) => Err(parser.scanner.expected("'and', 'or' or a comparison")),
    }
}

impl Parser<'_> {
    fn binary(&mut self, level: usize) -> Parsed<Expression> {
        let Some((spellings, join)) = LOGICAL_OPERATORS.get(level) else { return self.unary() };
        let mut parts = vec![self.binary(level + 1)?];
        while self.scanner.eat(spellings) {
            parts.push(self.binary(level + 1)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { join(parts) })
    }

    /// An error that spans what has been read since `start`.
    fn error_from(&self, start: usize, message: impl AsRef<str>) -> FilterError {
        FilterError::new(start..self.scanner.end(), message)
    }

    fn nested<T>(&mut self, start: usize, inner: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth == MAX_DEPTH {
            return Err(self.error_from(start, format!("a filter may nest {MAX_DEPTH} deep at most")));
        }
        self.depth += 1;
        let parsed = inner(self);
        self.depth -= 1;
        parsed
    }

    fn unary(&mut self) -> Parsed<Expression> {
        let start = self.scanner.start();
        if self.scanner.eat(&["!", "not"]) {
            return Ok(Expression::Not(Box::new(self.nested(start, Self::unary)?)));
        }
        // `(flags & 1) == 1` starts like a group, but is an operand.
        let mut ahead = *self;
        let is_operand = ahead.operand().is_ok() && matches!(ahead.operator(), Ok(Some(_)));
        if is_operand || !self.scanner.eat(&["("]) {
            return self.predicate().map(|predicate| Expression::Predicate(Box::new(predicate)));
        }
        let inner = self.nested(start, |parser| parser.binary(0))?;
        if self.scanner.rest().is_empty() {
            return Err(FilterError::new(start..start + 1, "this '(' is never closed"));
        }
        self.scanner.expect(")").map(|()| inner)
    }

    fn predicate(&mut self) -> Parsed<Predicate> {
        let keyword = ["any", "all"].into_iter().find(|word| self.scanner.eat(&[word]));
        let before = *self;
        let mut predicate = match self.operand() {
            Ok(left) => self.comparison(left)?,
            Err(error) => {
                *self = before;
                self.value_first().ok_or(error)??
            }
        };
        let Predicate { operand, quantifier, literals, .. } = &mut predicate;
        quantifier.all = keyword.map_or(quantifier.all, |word| word == "all");
        // As in Wireshark, `ip.addr != 192.0.2.1` matches only IPv4. With an IPv6 value, it matches both families.
        let names_ipv6 =
            matches!(operand.kind, Kind::Ipv4) && literals.iter().any(|it| it.bytes.contains(&b':'));
        if matches!(operand.field.kind, Kind::Ipv4) && !names_ipv6 {
            operand.steps.insert(0, Step::Within(IPV4));
        }
        Ok(predicate)
    }

    fn operator(&mut self) -> Parsed<Option<(Operator, Quantifier)>> {
        let (start, mut ahead) = (self.scanner.start(), self.scanner);
        if ahead.eat(&["not"]) && ahead.eat(&["in"]) {
            self.scanner = ahead;
            return Ok(Some((Operator::In, Quantifier::ALL_FAIL)));
        }
        match OPERATORS.into_iter().find(|(spellings, ..)| self.scanner.eat(spellings)) {
            None if self.scanner.eat(&["="]) => Err(self.error_from(start, "write '==' to compare")),
            found => Ok(found.map(|(_, operator, quantifier)| (operator, quantifier))),
        }
    }

    /// Completes a predicate that began at `start`.
    fn predicate_from(
        &self,
        start: usize,
        operand: Operand,
        (test, quantifier): (Test, Quantifier),
        literals: Vec<Token>,
    ) -> Predicate {
        Predicate {
            operand,
            test,
            quantifier,
            literals,
            span: start..self.scanner.end(),
            presence: Presence::default(),
        }
    }

    fn comparison(&mut self, left: Operand) -> Parsed<Predicate> {
        let start = left.span.start;
        let Some((operator, quantifier)) = self.operator()? else {
            let test = left.test_alone();
            return Ok(self.predicate_from(start, left, test, Vec::new()));
        };
        left.check_operator(operator)?;
        let (test, literals) = if let Operator::Compare(relation) = operator
            && let Some(right) = self.field_on_right(&left)
        {
            (Test::Field(relation, right), Vec::new())
        } else if operator == Operator::In {
            let members = self.members()?;
            let test = comparison::set(&left, &members)?;
            (test, members.into_iter().flat_map(|(first, last)| [first].into_iter().chain(last)).collect())
        } else {
            let token = self.scanner.value(operator == Operator::Matches)?;
            self.regexes += usize::from(operator == Operator::Matches);
            if self.regexes > MAX_REGEXES {
                let message = format!("a filter may have {MAX_REGEXES} regular expressions at most");
                return Err(FilterError::new(token.span, message));
            }
            (operator.test(&left, &token)?, vec![token])
        };
        Ok(self.predicate_from(start, left, (test, quantifier), literals))
    }

    /// Parses a comparison that starts with its value, as in `4556 == tcp.port`. Returns `None` if there is none here.
    fn value_first(&mut self) -> Option<Parsed<Predicate>> {
        let token = self.scanner.value(false).ok()?;
        let (Operator::Compare(relation), quantifier) = self.operator().ok()?? else { return None };
        let (operator, right) = (Operator::Compare(relation.map(Ordering::reverse)), self.operand().ok()?);
        let test = right.check_operator(operator).ok().map(|()| operator.test(&right, &token))?;
        Some(test.map(|test| self.predicate_from(token.span.start, right, (test, quantifier), vec![token])))
    }

    /// Reads a field that can be compared with `left`, if one follows. In `carrier == udp`, none does.
    fn field_on_right(&mut self, left: &Operand) -> Option<Operand> {
        let mut ahead = *self;
        let right = ahead.operand().ok()?;
        let family = |kind: Kind| match kind {
            _ if kind.is_integer() => discriminant(&Kind::Number),
            _ if kind.is_text() => discriminant(&Kind::Bytes),
            _ => discriminant(&kind),
        };
        // A domain may be called `payload`.
        let is_name = matches!(
            (left.kind, right.kind),
            (Kind::Choice(_) | Kind::Rank(_), _) | (Kind::Domain, Kind::Bytes)
        );
        if is_name || family(left.kind) != family(right.kind) {
            return None;
        }
        *self = ahead;
        Some(right)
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

    fn operand(&mut self) -> Parsed<Operand> {
        let start = self.scanner.start();
        let mut operand = if self.scanner.eat(&["("]) {
            let inner = self.nested(start, Self::operand)?;
            self.scanner.expect(")").map(|()| inner)?
        } else {
            self.field_or_call(start)?
        };
        if self.scanner.eat(&["["]) {
            self.slice(&mut operand)?;
        }
        if !self.scanner.rest().starts_with("&&") && self.scanner.eat(&["&", "bitwise_and", "bitand"]) {
            self.mask(&mut operand)?;
        }
        Ok(Operand { span: start..self.scanner.end(), ..operand })
    }

    fn slice(&mut self, operand: &mut Operand) -> Parsed<()> {
        let message = "write a slice as [4], [4:2], [4-5], [4:] or [:4], with commas between several";
        let parts: Option<_> = self.scanner.bracketed()?.split(',').map(part).collect();
        let parts = parts.ok_or_else(|| self.error_from(operand.span.end, message))?;
        match operand.kind {
            Kind::Ipv4 => operand.add(Step::Octets(4), Kind::Bytes)?,
            Kind::Mac => operand.add(Step::Octets(6), Kind::Bytes)?,
            Kind::Ipv6 => operand.add(Step::Octets(16), Kind::Bytes)?,
            _ => {}
        }
        operand.add(
            Step::Slice(parts),
            if matches!(operand.kind, Kind::Bytes) { Kind::Bytes } else { Kind::Text },
        )
    }

    fn mask(&mut self, operand: &mut Operand) -> Parsed<()> {
        let token = self.scanner.value(false)?;
        if operand.kind.is_integer() {
            return operand.add(Step::Mask(*literal::numbers(Kind::Number, &token)?.start()), Kind::Number);
        }
        let Some(length) = operand.fixed_length() else {
            let message = "'&' masks a number or a slice, which this is not; write && for 'and'";
            return Err(FilterError::new(operand.span.clone(), message));
        };
        let mask = literal::bytes(&token)?;
        if mask.len() as u64 != length {
            return Err(token.error(format!("is no mask for {}", counted(length, "byte"))));
        }
        operand.add(Step::MaskBytes(mask), Kind::Bytes)
    }

    /// A field, or a function of one.
    fn field_or_call(&mut self, start: usize) -> Parsed<Operand> {
        let before = self.scanner;
        let name = self.scanner.name();
        let span = start..self.scanner.end();
        if name.is_empty() || ["and", "or", "xor"].contains(&name) {
            return Err(before.expected("a field"));
        }
        if let Some(field) = fields::named(name) {
            return Ok(Operand::new(field, span));
        } else if !self.scanner.rest().starts_with('(') {
            return Err(FilterError::new(span, unknown::message(name)));
        } else if !FUNCTIONS.contains(&name) {
            let meant = nearest(name, FUNCTIONS).unwrap_or_default();
            let message = format!("unknown function {}; did you mean '{meant}'?", quoted(name));
            return Err(FilterError::new(span, message));
        }
        self.scanner.expect("(")?;
        let mut operand = self.nested(start, Self::operand)?;
        self.scanner.expect(")")?;
        match name {
            "count" if !operand.counted => (operand.counted, operand.kind) = (true, Kind::Number),
            "count" | "len" => operand.add(Step::Length, Kind::Number)?,
            "lower" => operand.add(Step::Lower, Kind::Text)?,
            "upper" => operand.add(Step::Upper, Kind::Text)?,
            _ => operand.add(Step::Text, Kind::Text)?,
        }
        Ok(Operand { span: start..self.scanner.end(), ..operand })
    }
}

impl Operand {
    /// Alone, a flag, a count or a masked value must not be zero, and a domain must be a listed one.
    fn test_alone(&self) -> (Test, Quantifier) {
        let nothing = match (self.steps.last(), self.kind) {
            (Some(Step::MaskBytes(mask)), _) if !self.counted => {
                Test::Among(Pattern::default(), vec![vec![0; mask.len()]])
            }
            (Some(Step::Mask(_)), _) | (_, Kind::Flag | Kind::Count) => Test::Numbers(vec![0..=0]),
            _ if self.counted => Test::Numbers(vec![0..=0]),
            (_, Kind::Domain) => Test::Among(Pattern::default(), vec![LOOPBACK.into(), OUTSIDE.into()]),
            _ => return (Test::Present, Quantifier::ANY_PASSES),
        };
        (nothing, Quantifier::ANY_FAILS)
    }

    fn check_operator(&self, operator: Operator) -> Parsed<()> {
        let is_search = matches!(operator, Operator::Contains | Operator::Matches);
        let message = match self.kind {
            Kind::Protocol if is_search => "a filter sees bundles, not packets; search 'payload' or 'bpv7'",
            Kind::Protocol => "this has no value to compare; write it alone, or name one of its fields",
            kind if is_search && kind.is_numeric() => "this is not text; compare it with ==, <, > or in",
            _ => return Ok(()),
        };
        Err(FilterError::new(self.span.clone(), message))
    }
}

fn part(text: &str) -> Option<Part> {
    let number = |text: &str| i32::try_from(literal::integer(text.trim())?).ok().map(i64::from);
    let text = text.trim();
    // A minus sign in front belongs to the first number.
    let dash =
        text.char_indices().skip(1).find(|(_, c)| *c == '-').map(|(at, _)| (&text[..at], &text[at + 1..]));
    let (offset, length) = match (text.split_once(':'), dash) {
        (Some(("", length)), _) => (0, Some(number(length)?)),
        (Some((offset, "")), _) => (number(offset)?, None),
        (Some((offset, length)), _) => (number(offset)?, Some(number(length)?)),
        (None, Some((first, last))) => (number(first)?, Some(number(last)? - number(first)? + 1)),
        (None, None) => (number(text)?, Some(1)),
    };
    length.is_none_or(|length| length > 0).then(|| Part { offset, length: length.map(i64::unsigned_abs) })
}
