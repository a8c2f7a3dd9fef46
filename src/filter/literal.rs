//! Reads a literal as the kind of value that its field holds.

use std::ops::RangeInclusive;

use jiff::civil::DateTime;
use jiff::tz::Offset;

use super::fields::{Kind, Value};
use super::operand::Operand;
use super::scanner::{Parsed, Quoting, Token};
use crate::base::text::{SECOND, nearest, prefix, unhex};
use crate::eid::{Eid, Pattern};
use crate::policy::{Network, canonical_name, parse_mac};

/// Spellings of false are at even indices, and those of true at odd ones.
const FLAGS: [&str; 6] = ["false", "true", "0", "1", "not set", "set"];

/// The numbers that a value stands for: one, unless it is a network.
pub fn numbers(kind: Kind, token: &Token) -> Parsed<RangeInclusive<i128>> {
    let text = token.text();
    let (number, expected) = match kind {
        Kind::Ipv4 | Kind::Ipv6 => return network(kind, token),
        Kind::Mac => (parse_mac(&text).map(Value::mac_address), "a MAC address, such as 02:00:00:00:00:01"),
        Kind::Flag => (position(&FLAGS, &text).map(|index| index % 2), "true or false"),
        Kind::Seconds => (seconds(&text), "a number of seconds"),
        Kind::Time => (time(&text), "a time, such as \"2026-03-01 14:30:00\""),
        Kind::Coded(codes) | Kind::HexCoded(_, codes) | Kind::Signed(codes @ [_, ..]) => {
            let found = codes.iter().find(|(_, name)| name.eq_ignore_ascii_case(&text));
            let names = codes.iter().map(|(_, name)| *name).collect::<Vec<_>>().join(", ");
            let number = found.map(|(code, _)| i128::from(*code)).or_else(|| integer(&text));
            (number, &*format!("a number or one of {names}"))
        }
        Kind::Port => (integer(&text).filter(|port| (0..=0xffff).contains(port)), "a port, from 0 to 65535"),
        _ => match (integer(&text), token.quoting, &token.bytes[..]) {
            (None, Quoting::Quoted, [character]) => (Some((*character).into()), ""),
            (number, ..) => (number, "a whole number, such as 42 or 0x2a"),
        },
    };
    number.map(|number| number..=number).ok_or_else(|| token.error(format!("is not {expected}")))
}

/// Reads an integer as in C: hexadecimal after `0x`, binary after `0b`, octal after `0`.
pub fn integer(text: &str) -> Option<i128> {
    let (sign, text) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let (radix, digits) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (16, &text[2..]),
        [b'0', b'b' | b'B', ..] => (2, &text[2..]),
        [b'0', _, ..] => (8, text),
        _ => (10, text),
    };
    u64::from_str_radix(digits, radix).ok().map(|number| sign * i128::from(number))
}

fn position(names: &[&str], text: &str) -> Option<i128> {
    names.iter().position(|name| name.eq_ignore_ascii_case(text)).map(|index| index as i128)
}

/// Returns exact nanoseconds, since a float could not tell two packets apart.
fn seconds(text: &str) -> Option<i128> {
    if let Some(span) = text.strip_prefix('-').filter(|rest| !rest.starts_with('-')) {
        return seconds(span).map(|nanos| -nanos);
    }
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let nanos = format!("0{fraction:0<9}").get(..10)?.parse::<u32>().ok()?;
    let whole = if whole.is_empty() && !fraction.is_empty() { 0 } else { whole.parse::<u64>().ok()? };
    Some(i128::from(whole) * i128::from(SECOND) + i128::from(nanos))
}

/// Reads a time in ISO 8601, or as Wireshark shows it. Without an offset it is in UTC, like every time that is shown.
fn time(text: &str) -> Option<i128> {
    let text = text.trim().trim_end_matches("UTC").trim_end();
    let civil = || {
        let civil = text.parse().or_else(|_| DateTime::strptime("%b %e, %Y %H:%M:%S%.f", text));
        Offset::UTC.to_timestamp(civil?)
    };
    text.parse().or_else(|_| civil()).ok().map(jiff::Timestamp::as_nanosecond)
}

fn network(kind: Kind, token: &Token) -> Parsed<RangeInclusive<i128>> {
    let network: Network =
        token.text().parse().map_err(|why| token.error(format!("is no address: {why}")))?;
    let Some(prefix) = network.prefix() else {
        return Err(token.error("is a MAC address; use eth.addr, eth.src or eth.dst"));
    };
    if prefix.addr().is_ipv4() && matches!(kind, Kind::Ipv6) {
        return Err(token.error("is an IPv4 address; use ip.addr, ip.src or ip.dst"));
    }
    Ok(Value::address(prefix.network())..=Value::address(prefix.broadcast()))
}

/// The texts that a literal may mean, with the likeliest first. There is at least one.
pub fn readings(operand: &Operand, token: &Token) -> Parsed<Vec<Vec<u8>>> {
    let typed = token.bytes.clone();
    Ok(match (operand.kind, token.quoting) {
        (Kind::Choice(names) | Kind::Rank(names), _) => vec![names()[choice(&names(), token)?].into()],
        (Kind::Domain, _) => vec![typed, canonical_name(&token.text()).into()],
        (Kind::Bytes, Quoting::Bare) => vec![bytes(token)?],
        // tshark reads it as hex. Text has no control characters, so `[4] == 5` can only mean the digit.
        (_, Quoting::Bare) if operand.is_slice_of_text() => {
            let as_hex = hex(&token.text()).filter(|bytes| !bytes.iter().any(u8::is_ascii_control));
            as_hex.into_iter().chain([typed]).collect()
        }
        _ => vec![typed],
    })
}

pub fn bytes(token: &Token) -> Parsed<Vec<u8>> {
    hex(&token.text()).ok_or_else(|| token.error("is not bytes, such as 9f:88; put text in quotes"))
}

/// Returns the index of the name.
pub fn choice(names: &[&str], token: &Token) -> Parsed<usize> {
    let typed = token.text().to_ascii_lowercase().replace('_', "-");
    names.iter().position(|name| *name == typed).ok_or_else(|| {
        let meant = nearest(&typed, names.iter().copied()).unwrap_or_default();
        token.error(format!("is not a value of this field; did you mean '{meant}'?"))
    })
}

/// Reads bytes written as `9f:88`, `9f-88`, `9f.88`, `9f88` or `0x9f`.
fn hex(text: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for group in text.strip_prefix("0x").or(text.strip_prefix(':')).unwrap_or(text).split([':', '-', '.']) {
        match group.as_bytes() {
            [] => return None,
            [digit] => bytes.extend(unhex(&[b'0', *digit])?),
            digits => bytes.extend(unhex(digits)?),
        }
    }
    Some(bytes)
}

/// Returns a pattern, and whether the value must also be compared as text, which is all that a malformed EID has.
pub fn eids(token: &Token) -> Parsed<(Pattern, bool)> {
    let text = token.text();
    let is_numeric = text.parse::<Eid>().is_ok_and(|eid| eid.numbers().is_some());
    match (token.quoting, text.parse::<Pattern>()) {
        (Quoting::Raw, _) => Ok((Pattern::default(), true)),
        (quoting, Ok(pattern)) => Ok((pattern, quoting == Quoting::Quoted && !is_numeric)),
        (Quoting::Quoted, Err(_)) if !text.ends_with('*') => Ok((Pattern::default(), true)),
        (_, Err(why)) => Err(token.error(format!("is no EID or pattern: {}", prefix(&why, 200)))),
    }
}
