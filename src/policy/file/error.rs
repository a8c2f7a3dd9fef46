//! A mistake in a policy file, and how it is shown.

use std::ops::Range;

use super::normalize::canonical_name;
use crate::base::error::Error;
use crate::base::text::{excerpt, printable};

pub struct ParseError {
    /// The bytes of the text that are wrong.
    pub span: Range<usize>,
    pub cause: String,
    pub remedy: String,
}

pub type Parsed<T> = Result<T, ParseError>;

impl ParseError {
    pub fn new(span: Range<usize>, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { span, cause: cause.into(), remedy: remedy.into() }
    }

    /// Names the file and line, and points at the place.
    pub fn in_file(self, name: &str, text: &str) -> Error {
        let at = text.floor_char_boundary(self.span.start);
        let start = text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let line = text[start..].lines().next().unwrap_or_default();
        let [line, carets] = excerpt(line, at - start..self.span.end.saturating_sub(start));
        let number = Lines::of(text).at(at);
        Error::new(
            format!("{name}, line {number}: {}", printable(&self.cause)),
            format!("  {line}\n    {carets}\n  {}", printable(&self.remedy)),
        )
    }
}

/// The offsets of a text's line breaks, for turning an offset into a line number.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: &str) -> Self {
        Self(memchr::memchr_iter(b'\n', text.as_bytes()).collect())
    }

    pub fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|newline| *newline < offset) + 1
    }
}

/// Adds a remedy to the TOML parser's error. That error has no kind, so its message is the only clue to the remedy.
pub fn syntax_error(error: &toml::de::Error, text: &str) -> ParseError {
    // The only error without a span is about a dotted key with too many parts.
    let longest =
        || text.lines().max_by_key(|line| line.matches('.').count()).and_then(|line| text.find(line));
    let span = error.span().unwrap_or_else(|| longest().map_or(0..0, |start| start..start));
    let (before, after) = text.split_at(text.floor_char_boundary(span.start));
    let start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..before.len() + after.find('\n').unwrap_or(after.len())].trim();
    let (key, value) = line.split_once('=').map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
    let message = error.message();
    let remedy = match canonical_name(key).as_str() {
        _ if message.contains("recurs") => "a policy nests nothing deeper than a list in an entry",
        _ if message.contains("duplicate") && line.starts_with('[') => "give this table once",
        _ if message.contains("duplicate") => {
            "give each key once; a further entry needs its own heading, such as [[waiver]]"
        }
        _ if line.starts_with(';') || line.starts_with("//") => "start a comment with #",
        _ if line.starts_with('{') || (key.is_empty() && line.contains(": ")) => {
            "a policy is TOML, not JSON or YAML: write key = \"value\""
        }
        _ if message.contains("escape") => "write \\\\ for a backslash, or put the text in 'single quotes'",
        "until" => "write a day that exists, as in until = 2026-12-31",
        "legacy-ipn" => "write true or false, in lower case",
        "" => "write a heading such as [[domain]], or key = \"value\"; close each quote and bracket",
        _ if value.starts_with('[') => "write a list as [\"first\", \"second\"]",
        _ => "write text in double quotes, and several values as [\"first\", \"second\"]",
    };
    ParseError::new(span, format!("this is not TOML: {message}"), remedy)
}
