//! The policy file: from bytes to text, to TOML, to a [`Policy`].

mod date;
mod encoding;
mod entries;
mod repair;
mod values;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use ring::digest::{SHA256, digest};
use toml::de::DeTable;

use super::review::Remark;
use super::{Origin, Policy};
use crate::base::error::{Error, Result, shown};
use crate::base::text::{excerpt, hex, printable};

/// Room for some twenty thousand entries.
const LARGEST_MIB: usize = 2;
const DRAFT_ONE: &str = "name a TOML file; 'bundlescope policy init CAPTURE' drafts one";

/// Why a text is no policy.
struct Fault {
    span: Range<usize>,
    cause: String,
    remedy: String,
}

type Checked<T> = std::result::Result<T, Fault>;

impl Fault {
    fn new(span: Range<usize>, cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { span, cause: cause.into(), remedy: remedy.into() }
    }

    /// Names the file and line, and points at the place.
    fn in_file(self, name: &str, text: &str) -> Error {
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

/// Where a text's line breaks are.
struct Lines(Vec<usize>);

impl Lines {
    fn of(text: &str) -> Self {
        Self(memchr::memchr_iter(b'\n', text.as_bytes()).collect())
    }

    fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|newline| *newline < offset) + 1
    }
}

pub fn load(path: &Path) -> Result<Policy> {
    read(path).map(|(policy, _)| policy)
}

/// Also says where the file was read in a way that its author may not have meant.
pub fn read(path: &Path) -> Result<(Policy, Vec<Remark>)> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((LARGEST_MIB << 20) as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::file("read", path, &error))?;
    parse(&shown(path), &bytes)
}

/// `name` must be safe to print.
pub fn parse(name: &str, bytes: &[u8]) -> Result<(Policy, Vec<Remark>)> {
    let refused = |cause: &str| Error::new(format!("{name} is no policy: {cause}"), DRAFT_ONE);
    let (text, guess) = encoding::decode(bytes).map_err(refused)?;
    if bytes.len() > LARGEST_MIB << 20 {
        return Err(refused(&format!("it is larger than {LARGEST_MIB} MiB")));
    }
    if let Some(line) = guess.as_ref().and_then(|_| encoding::garbled_line(&text)) {
        let cause = format!("{name}, line {line}: this text is in a code page that cannot be told");
        return Err(Error::new(cause, "save the file as UTF-8"));
    }
    let text = repair::repaired(&text);
    let top = DeTable::parse(&text).map_err(|error| syntax(&error, &text).in_file(name, &text))?;
    if top.get_ref().is_empty() {
        return Err(refused(if text.trim().is_empty() { "it is empty" } else { "it holds only comments" }));
    }
    let (mut policy, mut remarks) =
        entries::read(top.get_ref(), &Lines::of(&text)).map_err(|fault| fault.in_file(name, &text))?;
    policy.origin = Some(Origin { name: name.into(), sha256: hex(digest(&SHA256, bytes).as_ref()) });
    remarks.extend(guess);
    Ok((policy, remarks))
}

/// The parser's own words, with the remedy for what people usually meant.
fn syntax(error: &toml::de::Error, text: &str) -> Fault {
    // The one error without a place is about a key of too many parts.
    let longest =
        || text.lines().max_by_key(|line| line.matches('.').count()).and_then(|line| text.find(line));
    let span = error.span().unwrap_or_else(|| longest().map_or(0..0, |start| start..start));
    let (before, after) = text.split_at(text.floor_char_boundary(span.start));
    let start = before.rfind('\n').map_or(0, |newline| newline + 1);
    let line = text[start..before.len() + after.find('\n').unwrap_or(after.len())].trim();
    let (key, value) = line.split_once('=').map_or(("", ""), |(key, value)| (key.trim(), value.trim()));
    let message = error.message();
    let remedy = match values::plain(key).as_str() {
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
    Fault::new(span, format!("this is not TOML: {message}"), remedy)
}
