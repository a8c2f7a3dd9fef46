//! Finds data in the text that a reading ignored: comments, and the lines between dumps. It may be another bundle.

use memchr::memmem;

use super::Block;
use crate::base::text::unhex;

/// So many digits in a row are data. That is one line of `xxd -i`, and more than any time or address has.
const MIN_DIGITS: usize = 24;
/// So many characters of base64 in a row are data. The shortest bundle has more.
const MIN_BASE64: usize = 32;
/// A decoded tree quotes the bytes of the dumps just after it: a frame's, and those that were reassembled from it.
const NEARBY_BLOCKS: usize = 4;
/// Once this many bytes have been searched, further data counts as unread.
const MAX_SEARCHED: usize = 1 << 30;

/// The pieces of ignored text that are long enough to hold data, each with its line.
#[derive(Default)]
pub struct Ignored<'a>(Vec<(usize, &'a str)>);

impl<'a> Ignored<'a> {
    pub fn add(&mut self, line: usize, text: &'a str) {
        if text.len() >= MIN_DIGITS {
            self.0.push((line, text));
        }
    }

    /// The first line with data that does not merely repeat some of `blocks`.
    pub fn first_unread(&self, blocks: &[Block]) -> Option<usize> {
        let mut searched = 0;
        let unread = self.0.iter().find(|(line, text)| {
            let previous = blocks.partition_point(|block| block.line <= *line).saturating_sub(1);
            let mut is_read = |bytes: Vec<u8>| {
                blocks[previous..].iter().take(1 + NEARBY_BLOCKS).any(|block| {
                    searched += block.bytes.len();
                    searched <= MAX_SEARCHED && memmem::find(&block.bytes, &bytes).is_some()
                })
            };
            let is_binary = text.contains(|c| c < '\t');
            is_binary
                || long_runs(text).any(|digits| !unhex(digits.as_bytes()).is_some_and(&mut is_read))
                || base64_words(text).any(|word| !is_read(word.into()))
        });
        unread.map(|(line, _)| *line)
    }
}

/// The digits of each long series of numbers, without their separators.
fn long_runs(text: &str) -> impl Iterator<Item = String> {
    let is_separator = |c: char| c.is_whitespace() || ",:-\\".contains(c);
    // Any other mark ends a series, as a word that is no number does.
    let phrases = text.split(move |c: char| !c.is_alphanumeric() && !is_separator(c));
    let words = move |phrase| str::split(phrase, is_separator).filter(|word| !word.is_empty());
    let mut numbers = phrases.flat_map(move |phrase| words(phrase).map(digits).chain([None])).peekable();
    let runs = std::iter::from_fn(move || {
        numbers.peek()?;
        Some(numbers.by_ref().map_while(|digits| digits).collect::<String>())
    });
    runs.filter(|run| run.len() >= MIN_DIGITS)
}

/// The long words that mix capitals, small letters and digits, as base64 does and prose does not.
fn base64_words(text: &str) -> impl Iterator<Item = &str> {
    let classes = [char::is_ascii_uppercase, char::is_ascii_lowercase, char::is_ascii_digit];
    let is_mixed = move |word: &str| classes.iter().all(|class| word.contains(|c| class(&c)));
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"+/".contains(c));
    words.filter(move |word| word.len() >= MIN_BASE64 && is_mixed(word) && digits(word).is_none())
}

/// Those of a number, or of the escape that a word begins with.
fn digits(word: &str) -> Option<&str> {
    let digits = match word.strip_prefix('x') {
        Some(escape) => escape.get(..2)?,
        None => word.strip_prefix("0x").unwrap_or(word),
    };
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit())).then_some(digits)
}
