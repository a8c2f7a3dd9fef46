//! Hex with no offsets: bare digits with any separators, and the strings and arrays of programming languages.

use super::{Block, Reading};
use crate::base::text::quoted;

/// So many hex digits in a row, outside the strings or arrays, are data that must not be passed over as mere code.
const STRAY_DIGITS: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    /// A string, without its quotes.
    Quoted(&'a str),
    Mark(char),
    Comment(&'a str),
}

/// The tokens outside comments, each with its line.
fn tokens(text: &str, line: usize) -> impl Iterator<Item = (usize, Token<'_>)> + Clone {
    all_tokens(text, line).filter(|(_, token)| !matches!(token, Token::Comment(_)))
}

fn all_tokens(mut text: &str, mut line: usize) -> impl Iterator<Item = (usize, Token<'_>)> + Clone {
    std::iter::from_fn(move || {
        loop {
            let first = text.chars().next()?;
            let comment = |end: &str| {
                let length = text[1..].find(end).map_or(text.len(), |at| 1 + at + end.len());
                (length, Some(Token::Comment(&text[..length])))
            };
            let (length, token) = match first {
                '#' => comment("\n"),
                '/' if text.starts_with("//") => comment("\n"),
                '/' if text.starts_with("/*") => comment("*/"),
                '"' | '\'' => {
                    let mut is_escaped = false;
                    let end = text[1..].find(|c| {
                        let is_end = c == first && !is_escaped;
                        is_escaped = c == '\\' && !is_escaped;
                        is_end
                    });
                    let end = end.map_or(text.len(), |at| 1 + at);
                    (text.len().min(end + 1), Some(Token::Quoted(&text[1..end])))
                }
                _ if first.is_alphanumeric() || first == '_' => {
                    let length = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
                    (length, Some(Token::Word(&text[..length])))
                }
                _ => (first.len_utf8(), (!first.is_whitespace()).then_some(Token::Mark(first))),
            };
            let start = line;
            line += text[..length].bytes().filter(|byte| *byte == b'\n').count();
            text = &text[length..];
            if let Some(token) = token {
                return Some((start, token));
            }
        }
    })
}

/// Each way to read the text.
pub fn readings(text: &str) -> impl Iterator<Item = Reading<'_>> {
    type Way = for<'a> fn(&'a str, &mut Reading<'a>) -> Result<(), String>;
    let ways: [Way; 6] = [
        |text, out| one_block(text, out, |bytes| digits(text, 1, 16, bytes)),
        |text, out| one_block(text, out, |bytes| strings(text, bytes)),
        |text, out| arrays(text, 16, out),
        |text, out| arrays(text, 10, out),
        |text, out| one_block(text, out, |bytes| digits(text, 1, 10, bytes)),
        |text, out| {
            one_block("", out, |bytes| text.strip_prefix('\\').map_or(Ok(()), |_| escapes(text, 1, bytes)))
        },
    ];
    ways.into_iter().map(move |way| {
        let mut reading = Reading::default();
        reading.flaw = way(text.trim_end(), &mut reading).err();
        reading
    })
}

/// `code` is the text if it can have comments.
fn one_block<'a>(
    code: &'a str,
    out: &mut Reading<'a>,
    read: impl FnOnce(&mut Bytes) -> Result<(), String>,
) -> Result<(), String> {
    for (line, token) in all_tokens(code, 1) {
        if let Token::Comment(comment) = token {
            out.ignored.add(line, comment);
        }
    }
    let mut bytes = Bytes::default();
    let outcome = read(&mut bytes).and_then(|()| bytes.require_whole());
    out.push(Block { bytes: bytes.whole, line: 1, gap: None }).and(outcome)
}

#[derive(Default)]
struct Bytes {
    whole: Vec<u8>,
    /// A line may be wrapped between the two digits of a byte.
    half: Option<u8>,
}

impl Bytes {
    /// Adds a number or a run of digits. With `is_item`, a lone digit is a byte.
    fn word(&mut self, word: &str, line: usize, radix: u32, is_item: bool) -> Result<(), String> {
        let not_hex = || format!("{} on line {line} is not hex", quoted(word));
        let bare = word.strip_suffix("u8").unwrap_or(word);
        let prefixed = bare.strip_prefix("0x").or_else(|| bare.strip_prefix("0X"));
        let digits = prefixed.unwrap_or(bare).trim_end_matches('_');
        if prefixed.is_none() && radix == 10 {
            self.whole.push(digits.parse().map_err(|_| not_hex())?);
            return Ok(());
        }
        if digits.len() == 1 && (is_item || prefixed.is_some()) {
            self.require_whole()?;
            self.half = Some(0);
        }
        for digit in digits.chars().filter(|c| *c != '_') {
            let digit = digit.to_digit(16).ok_or_else(not_hex)? as u8;
            match self.half.take() {
                Some(high) => self.whole.push(high << 4 | digit),
                None => self.half = Some(digit),
            }
        }
        Ok(())
    }

    fn require_whole(&self) -> Result<(), String> {
        self.half.map_or(Ok(()), |_| Err("it has an odd number of digits".into()))
    }
}

/// Digits with any separators, perhaps after a label such as `bundle:` or `data =`.
fn digits(text: &str, line: usize, radix: u32, out: &mut Bytes) -> Result<(), String> {
    let (start, mut previous) = (out.whole.len(), Token::Mark(' '));
    let mut tokens = tokens(text, line).peekable();
    while let Some((line, token)) = tokens.next() {
        let is_label = |word: &str| {
            !word.starts_with(|c: char| c.is_ascii_digit())
                && !word.chars().all(|c| c.is_ascii_hexdigit())
                && word.chars().filter(char::is_ascii_digit).count() < 4
        };
        match token {
            // Only the first escape may run on, as PostgreSQL writes it. After any other, further digits are letters.
            Token::Word(word) if previous == Token::Mark('\\') && word.starts_with('x') => {
                if word.len() != 3 && out.whole.len() > start {
                    return Err(format!("{} on line {line} is not one byte", quoted(word)));
                }
                out.word(&word[1..], line, 16, false)?;
            }
            Token::Word(word) if out.whole.len() == start && out.half.is_none() && is_label(word) => {}
            Token::Word(word) => {
                let is_separator = |token: Token<'_>| matches!(token, Token::Mark(',' | ':'));
                let is_item =
                    is_separator(previous) || tokens.peek().is_some_and(|(_, next)| is_separator(*next));
                out.word(word, line, radix, is_item)?;
            }
            // A name such as `b` or `face` looked like digits.
            Token::Mark('=') if out.whole.len() < start + 4 => {
                out.whole.truncate(start);
                out.half = None;
            }
            Token::Mark(mark) if ",;:-|%$`\\()[]{}<>\u{feff}\u{1a}".contains(mark) => {}
            Token::Mark('*') => {
                return Err(format!("the * on line {line} hides lines, which od -v would print"));
            }
            Token::Mark(mark) => {
                return Err(format!("{} on line {line} is not hex", quoted(&mark.to_string())));
            }
            Token::Comment(_) => {}
            Token::Quoted(_) => return Err(format!("a string begins among the digits on line {line}")),
        }
        previous = token;
    }
    Ok(())
}

/// Passes over the code around strings or arrays.
#[derive(Default)]
struct Code {
    digits: usize,
}

impl Code {
    fn pass(&mut self, line: usize, token: Token<'_>) -> Result<(), String> {
        let (Token::Word(word) | Token::Quoted(word)) = token else { return Ok(()) };
        let digits = word.trim_start_matches("0x").replace("\\x", "");
        self.digits =
            if digits.chars().all(|c| c.is_ascii_hexdigit()) { self.digits + digits.len() } else { 0 };
        if self.digits >= STRAY_DIGITS { Err(mixed(line)) } else { Ok(()) }
    }
}

pub fn mixed(line: usize) -> String {
    format!("line {line} has hex in another form than the rest")
}

/// All the strings, joined: `"9f89"`, `h'9f89'` or `b'\x9f\x89'`.
fn strings(text: &str, out: &mut Bytes) -> Result<(), String> {
    let (mut code, mut has_escapes, mut stray) = (Code::default(), None, Ok(()));
    for (line, token) in tokens(text, 1) {
        match token {
            Token::Quoted("") => {}
            Token::Quoted(string)
                if *has_escapes
                    .get_or_insert(string.trim_start().starts_with('\\') && !string.starts_with("\\\n")) =>
            {
                escapes(string, line, out)?;
            }
            Token::Quoted(string) => digits(string, line, 16, out)?,
            _ => stray = stray.and_then(|()| code.pass(line, token)),
        }
    }
    stray
}

/// The inside of a string with escapes, in which any other character stands for itself.
fn escapes(string: &str, line: usize, out: &mut Bytes) -> Result<(), String> {
    let mut rest = string.as_bytes();
    let flaw = || format!("the string on line {line} has a bad escape, or a character that is not ASCII");
    while let Some(&byte) = rest.split_off_first() {
        let byte = match (byte, rest.first()) {
            (b'\n', _) | (b'\\', Some(b'\n')) => continue,
            (b'\\', Some(b'x')) => rest.split_off_first().and_then(|_| number(&mut rest, 16, 2)),
            (b'\\', Some(b'0'..=b'7')) => number(&mut rest, 8, 3),
            (b'\\', _) => rest.split_off_first().and_then(|letter| {
                b"abfnrtv\\'\"?"
                    .iter()
                    .position(|known| known == letter)
                    .map(|at| b"\x07\x08\x0c\n\r\t\x0b\\'\"?"[at])
            }),
            _ => byte.is_ascii().then_some(byte),
        };
        out.whole.push(byte.ok_or_else(flaw)?);
    }
    Ok(())
}

/// Takes a byte of at most `most` digits.
fn number(text: &mut &[u8], radix: u32, most: usize) -> Option<u8> {
    let count = text.iter().take(most).take_while(|digit| char::from(**digit).is_digit(radix)).count();
    u8::from_str_radix(str::from_utf8(text.split_off(..count)?).ok()?, radix).ok()
}

/// Each list in brackets or braces is a block. Brackets with no comma in them belong to a type, as in `[u8; 64]`.
fn arrays<'a>(text: &'a str, radix: u32, out: &mut Reading<'a>) -> Result<(), String> {
    for (line, token) in all_tokens(text, 1) {
        if let Token::Comment(ignored) | Token::Quoted(ignored) = token {
            out.ignored.add(line, ignored);
        }
    }
    let (mut tokens, mut code, mut stray) = (tokens(text, 1), Code::default(), Ok(()));
    while let Some((line, token)) = tokens.next() {
        // A list of numbers in JSON, such as a report's packets, could pass for BPv6.
        if radix == 10 && out.blocks.is_empty() && matches!(token, Token::Quoted(_)) {
            break;
        }
        let is_bracket = |token: &Token<'_>| matches!(token, Token::Mark('[' | '{' | ']' | '}'));
        let items = tokens.clone().take_while(|(_, token)| !is_bracket(token));
        if !matches!(token, Token::Mark('[' | '{')) || !items.clone().any(|(_, it)| it == Token::Mark(',')) {
            stray = stray.and_then(|()| code.pass(line, token));
            continue;
        }
        let mut bytes = Bytes::default();
        let outcome = { items }.try_for_each(|(line, item)| {
            tokens.next();
            match item {
                // The casts of Java and C.
                Token::Word("byte" | "char" | "uint8_t") | Token::Mark(',' | '(' | ')' | '\\') => Ok(()),
                Token::Word(word) => bytes.word(word, line, radix, true).and_then(|()| bytes.require_whole()),
                _ => Err(format!("the array has something other than a number on line {line}")),
            }
        });
        out.push(Block { bytes: bytes.whole, line, gap: None }).and(outcome)?;
        code = Code::default();
    }
    stray
}
