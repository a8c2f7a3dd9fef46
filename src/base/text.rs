//! Text for people: escaping of untrusted text, and numbers and times in one style.

use std::fmt::Write;
use std::ops::Range;

use compact_str::CompactString;
use jiff::Timestamp;
use jiff::tz::Offset;
use unicode_width::UnicodeWidthStr;

/// Nanoseconds since the Unix epoch, or a span of them.
pub type Nanos = i64;
pub const SECOND: Nanos = 1_000_000_000;

/// The system's clock.
pub fn now() -> Nanos {
    Timestamp::now().as_nanosecond() as Nanos
}

/// Wire text with everything but printable ASCII percent-encoded, as a URI would have it.
///
/// The result holds no control, direction or look-alike character, so any output may show it.
/// Markup and formulas still need each format's own escaping.
pub fn harmless(bytes: &[u8]) -> CompactString {
    if bytes.iter().all(u8::is_ascii_graphic) {
        return CompactString::from_utf8(bytes).unwrap_or_default();
    }
    let mut text = CompactString::default();
    for &byte in bytes {
        if byte.is_ascii_graphic() {
            text.push(char::from(byte));
        } else {
            let _ = write!(text, "%{byte:02X}");
        }
    }
    text
}

/// Text from a file name, a policy or an argument, with control and direction characters escaped.
pub fn printable(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if hidden(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

/// A line of typed text, cut down to the part around `span` and safe to print, and carets to go under it.
pub fn excerpt(line: &str, span: Range<usize>) -> [String; 2] {
    const CONTEXT: usize = 48;
    let shown = |range: Range<usize>, kept: Range<usize>| {
        let text = printable(&line[kept.clone()].replace(['\t', '\r', '\n'], " "));
        let dots = |is_cut| if is_cut { "..." } else { "" };
        format!("{}{text}{}", dots(kept.start > range.start), dots(kept.end < range.end))
    };
    let near = |offset: usize| line.floor_char_boundary(offset);
    let (start, end) = (near(span.start), near(span.end.max(span.start)));
    let before = shown(0..start, near(start.saturating_sub(CONTEXT))..start);
    let marked = shown(start..end, start..near(end.min(start + CONTEXT)));
    let after = shown(end..line.len(), end..near(end + CONTEXT));
    let carets = " ".repeat(before.width()) + &"^".repeat(marked.width().max(1));
    [format!("{before}{marked}{after}"), carets]
}

/// At most the first `length` bytes, cut between characters.
pub fn prefix(text: &str, length: usize) -> &str {
    &text[..text.floor_char_boundary(length)]
}

/// Typed text in quotes, for a message. A long one is cut.
pub fn quoted(typed: &str) -> String {
    let kept = prefix(typed, 64);
    format!("'{}{}'", printable(kept), if kept.len() < typed.len() { "..." } else { "" })
}

/// A sender can make an EID as long as a bundle's headers, so outputs for people show only its start.
pub fn clipped(value: &impl ToString) -> String {
    const MAX_CHARS: usize = 200;
    let mut text = value.to_string();
    if let Some((at, _)) = text.char_indices().nth(MAX_CHARS) {
        text.replace_range(at.., "...");
    }
    text
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().fold(String::with_capacity(2 * bytes.len()), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    })
}

/// Reads pairs of hex digits, with nothing between them.
pub fn unhex(digits: &[u8]) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    digits.chunks(2).map(|pair| Some((digit(&pair[0])? << 4 | digit(pair.get(1)?)?) as u8)).collect()
}

/// Groups the digits, as in `1,234,567`.
pub fn grouped(number: u64) -> String {
    let mut text = number.to_string();
    for at in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

/// Gives `1 bundle` or `2 bundles`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// `812 B`, `1.4 MiB`
pub fn size(bytes: u64) -> String {
    match [(30, "GiB"), (20, "MiB"), (10, "KiB")].into_iter().find(|(shift, _)| bytes >> shift > 0) {
        Some((shift, name)) => format!("{:.1} {name}", bytes as f64 / (1_u64 << shift) as f64),
        None => format!("{bytes} B"),
    }
}

/// `412us`, `1.25s`, `2m 10s`, `3d 4h`: cut to three digits below a minute, and to the second above.
pub fn duration(span: Nanos) -> String {
    const WHOLE: [(u64, &str); 4] = [(86_400, "d"), (3600, "h"), (60, "m"), (1, "s")];
    let (sign, nanos) = (if span < 0 { "-" } else { "" }, span.unsigned_abs());
    let mut seconds = nanos / SECOND as u64;
    if seconds < 60 {
        let units = [(1_000_000_000, "s"), (1_000_000, "ms"), (1000, "us"), (1, "ns")];
        let (unit, name) = units.into_iter().find(|(unit, _)| nanos >= *unit).unwrap_or(units[0]);
        let nanos = nanos - nanos % 10_u64.pow(nanos.max(100).ilog10() - 2);
        // Listings print one in every row, and formatting a float is slow.
        let (mut whole, mut thousandths) = (itoa::Buffer::new(), itoa::Buffer::new());
        let decimals = thousandths.format(1000 + nanos % unit * 1000 / unit)[1..].trim_end_matches('0');
        return [
            sign,
            whole.format(nanos / unit),
            if decimals.is_empty() { "" } else { "." },
            decimals,
            name,
        ]
        .concat();
    }
    let parts = WHOLE.into_iter().filter_map(|(unit, name)| {
        let count = seconds / unit;
        seconds %= unit;
        (count > 0).then(|| format!("{count}{name}"))
    });
    sign.to_owned() + &parts.collect::<Vec<_>>().join(" ")
}

/// RFC 3339 in UTC, to the microsecond.
pub fn timestamp(time: Nanos) -> String {
    // Listings print one in every row, so the digits are set without `fmt`.
    let at = Offset::UTC.to_datetime(Timestamp::from_nanosecond(time.into()).unwrap_or_default());
    let [month, day, hour, minute, second] =
        [at.month(), at.day(), at.hour(), at.minute(), at.second()].map(i32::from);
    let (year, micros, mut text) =
        (at.year().into(), at.subsec_nanosecond() / 1000, *b"0000-00-00T00:00:00.000000Z");
    for (mut end, mut number) in
        [(4, year), (7, month), (10, day), (13, hour), (16, minute), (19, second), (26, micros)]
    {
        while number > 0 {
            end -= 1;
            (text[end], number) = (b'0' + (number % 10) as u8, number / 10);
        }
    }
    String::from_utf8(text.into()).unwrap_or_default()
}

/// The candidate that a mistyped name most likely meant.
pub fn nearest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = typed.to_ascii_lowercase();
    let similarity = |name: &str| {
        strsim::jaro_winkler(&typed, name) + strsim::normalized_damerau_levenshtein(&typed, name)
    };
    let scored = candidates.into_iter().map(|name| (similarity(name), name));
    scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, name)| name)
}

/// The [`nearest`] candidate, if the text could be a slip for it: a few letters off, or the start of it.
pub fn similar<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower = typed.to_ascii_lowercase();
    let is_close = |name: &&str| {
        let allowed = (name.len().max(lower.len()) / 3).clamp(1, 3);
        strsim::damerau_levenshtein(&lower, &name.to_ascii_lowercase()) <= allowed
            || lower.len() >= 3 && name.starts_with(&lower)
    };
    nearest(typed, candidates.into_iter().filter(is_close))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wire_text_loses_escapes_and_direction_marks() {
        assert_eq!(harmless("//a\x1b[2J\u{202e}b".as_bytes()), "//a%1B[2J%E2%80%AEb");
    }

    #[test]
    fn names_keep_their_letters_but_not_their_controls() {
        assert_eq!(printable("Büro\x1b\u{202e}"), "Büro\\u{1b}\\u{202e}");
    }

    #[test]
    fn digits_are_grouped_in_threes() {
        let numbers = [0, 999, 1000, 123_456, u64::MAX].map(grouped);
        assert_eq!(numbers, ["0", "999", "1,000", "123,456", "18,446,744,073,709,551,615"]);
    }

    #[test]
    fn every_time_can_be_shown() {
        assert_eq!(timestamp(1_500_000_000), "1970-01-01T00:00:01.500000Z");
        assert!(timestamp(Nanos::MAX).starts_with("2262-"));
    }
}
