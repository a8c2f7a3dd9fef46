//! The words, symbols and quoted strings of a filter. The parser says which kind of token it expects, since
//! an EID pattern holds characters that are operators elsewhere.

use std::ops::Range;

use crate::base::text::{excerpt, printable, quoted};

/// What is wrong or doubtful in a filter's text, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilterError {
    /// The bytes of the text that are wrong. It is empty where something is missing.
    pub span: Range<usize>,
    /// Safe to print.
    pub message: String,
}

impl FilterError {
    pub(super) fn new(span: Range<usize>, message: impl AsRef<str>) -> Self {
        Self { span, message: printable(message.as_ref()) }
    }

    /// The filter's text, and a second, indented line with carets under the span.
    pub fn excerpt(&self, text: &str) -> String {
        excerpt(text, self.span.clone()).join("\n  ")
    }
}

pub type Parsed<T> = Result<T, FilterError>;

#[derive(Clone, Copy)]
pub struct Scanner<'a> {
    text: &'a str,
    at: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    Bare,
    Quoted,
    /// `r"..."`, which has no escapes and is never a pattern.
    Raw,
}

/// What opens a string, and what may close it. Word processors put in the curly quotes.
const QUOTES: [(&[&str], &[char], Quoting); 4] = [
    (&["r\""], &['"'], Quoting::Raw),
    (&["\""], &['"'], Quoting::Quoted),
    (&["'"], &['\''], Quoting::Quoted),
    (&["“", "”", "„", "‘"], &['”', '“', '’', '"'], Quoting::Quoted),
];

/// A value as it was typed.
#[derive(Clone)]
pub struct Token {
    pub bytes: Vec<u8>,
    pub quoting: Quoting,
    pub span: Range<usize>,
}

impl Token {
    pub fn text(&self) -> std::borrow::Cow<'_, str> {
        String::from_utf8_lossy(&self.bytes)
    }

    /// The message is the value in quotes, followed by `what`.
    pub fn error(&self, what: impl AsRef<str>) -> FilterError {
        FilterError::new(self.span.clone(), format!("{} {}", quoted(&self.text()), what.as_ref()))
    }
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || "_.-".contains(c)
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, at: 0 }
    }

    /// Where the last token ends.
    pub fn end(&self) -> usize {
        self.at
    }

    /// Where the next token starts.
    pub fn start(&self) -> usize {
        self.text.len() - self.rest().len()
    }

    pub fn rest(&self) -> &'a str {
        self.text[self.at..].trim_start()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let start = self.start();
        self.at = start + length;
        &self.text[start..self.at]
    }

    /// Reads any of these symbols or keywords.
    pub fn eat(&mut self, spellings: &[&str]) -> bool {
        let rest = self.rest();
        let is_next = |spelling: &&&str| {
            rest.split_at_checked(spelling.len()).is_some_and(|(head, tail)| {
                head.eq_ignore_ascii_case(spelling)
                    && !(head.ends_with(char::is_alphabetic) && tail.starts_with(is_in_name))
            })
        };
        spellings.iter().find(is_next).map(|spelling| self.take(spelling.len())).is_some()
    }

    pub fn expect(&mut self, symbol: &str) -> Parsed<()> {
        if self.eat(&[symbol]) { Ok(()) } else { Err(self.expected(&format!("'{symbol}'"))) }
    }

    /// Reads a name, which is empty if none is next.
    pub fn name(&mut self) -> &'a str {
        let rest = self.rest();
        self.take(rest.find(|c| !is_in_name(c)).unwrap_or(rest.len()))
    }

    /// Reads up to a closing bracket.
    pub fn bracketed(&mut self) -> Parsed<&'a str> {
        let rest = self.rest();
        let inside = self.take(rest.find(']').unwrap_or(rest.len()));
        self.expect("]").map(|()| inside)
    }

    pub fn expected(&self, what: &str) -> FilterError {
        let (mut ahead, start) = (*self, self.start());
        let found = match (ahead.name(), self.rest().chars().next()) {
            (_, None) => return FilterError::new(start..start, format!("expected {what} at the end")),
            ("", Some(symbol)) => ahead.take(symbol.len_utf8()),
            (name, _) => name,
        };
        FilterError::new(start..ahead.at, format!("expected {what}, not {}", quoted(found)))
    }

    /// Reads a value. In a regular expression, escapes other than of quotes and backslashes are kept.
    pub fn value(&mut self, in_regex: bool) -> Parsed<Token> {
        let start = self.start();
        let (bytes, quoting) = match QUOTES.into_iter().find(|(openers, ..)| self.eat(openers)) {
            Some((_, closers, quoting)) => (self.string(start, closers, quoting, in_regex)?, quoting),
            None => match bare_length(self.rest()) {
                0 => return Err(self.expected("a value")),
                length => (self.take(length).into(), Quoting::Bare),
            },
        };
        Ok(Token { bytes, quoting, span: start..self.at })
    }

    fn next_char(&mut self) -> Option<char> {
        let c = self.text[self.at..].chars().next()?;
        self.at += c.len_utf8();
        Some(c)
    }

    fn string(&mut self, start: usize, ends: &[char], quoting: Quoting, in_regex: bool) -> Parsed<Vec<u8>> {
        let mut bytes = Vec::new();
        while let (from, Some(c)) = (self.at, self.next_char()) {
            let is_escape = c == '\\' && quoting != Quoting::Raw && self.at < self.text.len();
            if ends.contains(&c) {
                return Ok(bytes);
            } else if is_escape && let Some(meant) = self.escape(in_regex) {
                bytes.extend(meant);
            } else if is_escape && !in_regex {
                let message = "this is no escape; write \\\\ for a backslash, or \\x1b for a byte";
                return Err(FilterError::new(from..self.at, message));
            } else {
                bytes.extend(self.text[from..self.at].bytes());
            }
        }
        Err(FilterError::new(start..self.at, "this string lacks its closing quote"))
    }

    fn escape(&mut self, in_regex: bool) -> Option<Vec<u8>> {
        let byte = match self.next_char()? {
            c @ ('\\' | '"' | '\'') => c as u8,
            // `\b` and `\x2e` must not reach a regular expression as a backspace and a dot.
            _ if in_regex => return None,
            'a' => 0x07,
            'b' => 0x08,
            'f' => 0x0c,
            'n' => b'\n',
            'r' => b'\r',
            't' => b'\t',
            'v' => 0x0b,
            'x' => self.digits(16, 2)? as u8,
            '0'..='7' => {
                self.at -= 1;
                self.digits(8, 3)?.try_into().ok()?
            }
            c @ ('u' | 'U') => {
                let code = self.digits(16, if c == 'u' { 4 } else { 8 })?;
                return Some(char::from_u32(code)?.to_string().into());
            }
            _ => return None,
        };
        Some(vec![byte])
    }

    fn digits(&mut self, radix: u32, most: usize) -> Option<u32> {
        let start = self.at;
        self.at += self.text[start..].chars().take(most).take_while(|c| c.is_digit(radix)).count();
        u32::from_str_radix(&self.text[start..self.at], radix).ok()
    }
}

/// An unquoted value runs to a space or an operator, except inside a pattern's brackets.
fn bare_length(text: &str) -> usize {
    let mut in_brackets = false;
    for (at, c) in text.char_indices() {
        in_brackets = (in_brackets || c == '[') && c != ']';
        let ends = match c {
            '(' | ')' | '{' | '}' | '&' | '^' | '=' | '<' | '>' | '"' => true,
            _ if ["||", "!=", ".."].iter().any(|symbol| text[at..].starts_with(symbol)) => !in_brackets,
            _ => (c == ',' || c.is_whitespace()) && !in_brackets,
        };
        if ends {
            return at;
        }
    }
    text.len()
}
