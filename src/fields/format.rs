//! A value as text: for people, for a display filter, and as tshark prints it.

use std::fmt::Write;
use std::net::Ipv6Addr;

use jiff::Timestamp;

use super::field::{Kind, Value};
use crate::base::text::{SECOND, counted, duration, harmless, hex, size, timestamp};
use crate::eid::Eid;

/// How many bytes of opaque data are shown.
const PREVIEW: usize = 24;
/// A filter for longer bytes would not fit in the filter bar.
const LONGEST_LITERAL: usize = 64;

/// For people. It is safe to print.
pub fn shown(kind: Kind, value: Value<'_>) -> String {
    let number = match (kind, value) {
        (Kind::Protocol, _) => return String::new(),
        (_, Value::Eid(eid)) => return eid.to_string(),
        (Kind::Bytes, Value::Bytes(bytes)) => return preview(bytes),
        (_, Value::Bytes(text)) => return with_spaces(text),
        (_, Value::Partial(bytes)) => {
            return preview(bytes.start()).trim_end_matches("...").to_owned() + "...";
        }
        (_, Value::Number(number)) => number,
    };
    let span = |tick| i64::try_from(number).ok().and_then(|count| count.checked_mul(tick)).map(duration);
    let text = match kind {
        Kind::Flag => Some(if number == 0 { "no" } else { "yes" }.into()),
        Kind::Coded(codes) | Kind::HexCoded(_, codes) | Kind::Signed(codes @ [_, ..]) => {
            let name = codes.iter().find(|(code, _)| i128::from(*code) == number);
            Some(format!("{} ({number})", name.map_or("unknown", |(_, name)| name)))
        }
        Kind::Bitmask(_, parts) => {
            let set =
                parts.iter().filter(|(mask, it)| number as u64 & mask != 0 && matches!(it.kind, Kind::Flag));
            let names = listed(set.map(|(_, part)| uncapitalised(part.label)).collect());
            Some(if names.is_empty() { format!("{number:#x}") } else { format!("{number:#x} ({names})") })
        }
        Kind::Size => u64::try_from(number).ok().map(|bytes| match bytes {
            ..10_240 => counted(bytes, "byte"),
            _ => format!("{} ({})", counted(bytes, "byte"), size(bytes)),
        }),
        Kind::Ticks(tick) => span(tick),
        Kind::Seconds => span(1),
        Kind::Time => i64::try_from(number).ok().map(timestamp),
        _ => None,
    };
    text.unwrap_or_else(|| as_tshark(kind, value))
}

/// As many names as leave room on a line of 80 columns. Each flag has a node of its own too.
fn listed(mut names: Vec<String>) -> String {
    const ROOM: usize = 52;
    let (count, mut text) = (names.len(), names.join(", "));
    while text.len() > ROOM && names.len() > 1 {
        names.pop();
        text = format!("{} and {} more", names.join(", "), count - names.len());
    }
    text
}

/// A label within a sentence. An abbreviation keeps its capitals.
fn uncapitalised(label: &str) -> String {
    let mut text = label.to_owned();
    if !label.as_bytes().get(1).is_some_and(u8::is_ascii_uppercase) {
        text.get_mut(..1).map(str::make_ascii_lowercase);
    }
    text
}

fn with_spaces(text: &[u8]) -> String {
    text.split(|byte| *byte == b' ').map(harmless).collect::<Vec<_>>().join(" ")
}

fn preview(bytes: &[u8]) -> String {
    let start = &bytes[..bytes.len().min(PREVIEW)];
    let is_text = start.iter().all(|byte| byte.is_ascii_graphic() || *byte == b' ');
    let text = if is_text { format!("\"{}\"", with_spaces(start)) } else { hex(start) };
    text + if bytes.len() > PREVIEW { "..." } else { "" }
}

/// As a display filter would write it. It is empty for a field that has no value.
pub fn literal(kind: Kind, value: Value<'_>) -> Option<String> {
    Some(match (kind, value) {
        (Kind::Protocol, _) => String::new(),
        (_, Value::Eid(eid)) => eid_literal(eid),
        (_, Value::Partial(_)) => return None,
        (_, Value::Bytes(bytes)) if bytes.len() > LONGEST_LITERAL => return None,
        (Kind::Bytes, Value::Bytes(bytes @ [_, ..])) => {
            bytes.chunks(1).map(hex).collect::<Vec<_>>().join(":")
        }
        (_, Value::Bytes(text)) => format!("\"{}\"", text.escape_ascii()),
        (Kind::Flag, Value::Number(number)) => (number != 0).to_string(),
        (Kind::Time, Value::Number(time)) => format!("\"{}\"", Timestamp::from_nanosecond(time).ok()?),
        _ => as_tshark(kind, value),
    })
}

/// An EID as a display filter would write it, so that nothing in its text acts as a pattern.
pub fn eid_literal(eid: &Eid) -> String {
    let text = eid.to_string();
    if text.contains(['*', '|']) && !text.contains('"') {
        return format!("r\"{text}\"");
    }
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn as_tshark(kind: Kind, value: Value<'_>) -> String {
    let mut text = String::new();
    write_as_tshark(kind, value, &mut text);
    text
}

/// As `tshark -T fields` prints it, but with times in UTC and with wire text made harmless.
pub fn write_as_tshark(kind: Kind, value: Value<'_>, out: &mut String) {
    let _ = match (kind, value) {
        (_, Value::Eid(eid)) => write!(out, "{eid}"),
        (Kind::Bytes, Value::Bytes(bytes)) => out.write_str(&hex(bytes)),
        (_, Value::Partial(bytes)) => out.write_str(&bytes.hex()),
        (_, Value::Bytes(text)) => out.write_str(&with_spaces(text)),
        (
            Kind::Hex(digits) | Kind::HexCoded(digits, _) | Kind::Bitmask(digits @ 1.., _),
            Value::Number(bits),
        ) => {
            write!(out, "0x{bits:00$x}", usize::from(digits))
        }
        (Kind::Seconds, Value::Number(span)) => {
            let (sign, nanos) = (if span < 0 { "-" } else { "" }, span.unsigned_abs());
            write!(out, "{sign}{}.{:09}", nanos / SECOND as u128, nanos % SECOND as u128)
        }
        (Kind::Time, Value::Number(time)) => match Timestamp::from_nanosecond(time) {
            Ok(time) => write!(out, "{}", time.strftime("%b %e, %Y %H:%M:%S%.9f UTC")),
            Err(_) => out.write_str("Not representable"),
        },
        (Kind::Ipv4 | Kind::Ipv6, Value::Number(bits)) => {
            write!(out, "{}", Ipv6Addr::from_bits((bits ^ i128::MIN) as u128).to_canonical())
        }
        (Kind::Mac, Value::Number(bits)) => {
            out.write_str(&bits.to_be_bytes()[10..].chunks(1).map(hex).collect::<Vec<_>>().join(":"))
        }
        (_, Value::Number(number)) => write!(out, "{number}"),
    };
}
