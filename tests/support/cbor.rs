//! CBOR (RFC 8949). Every function takes and returns encoded items, so odd encodings mix with usual ones.

use super::join;

pub const UINT: u8 = 0;
pub const NEGATIVE: u8 = 1;
pub const BYTES: u8 = 2;
pub const TEXT: u8 = 3;
pub const ARRAY: u8 = 4;
pub const MAP: u8 = 5;
pub const TAG: u8 = 6;

/// The shortest head of an item. Alone, it claims a length that nothing backs.
pub fn head(major: u8, value: u64) -> Vec<u8> {
    match value {
        0..24 => vec![major << 5 | value as u8],
        24..0x100 => wide_head(major, value, 1),
        0x100..0x1_0000 => wide_head(major, value, 2),
        0x1_0000..0x1_0000_0000 => wide_head(major, value, 4),
        _ => wide_head(major, value, 8),
    }
}

/// A head whose value takes `width` bytes: 1, 2, 4 or 8.
pub fn wide_head(major: u8, value: u64, width: usize) -> Vec<u8> {
    join(&[&[major << 5 | (24 + width.ilog2() as u8)], &value.to_be_bytes()[8 - width..]])
}

pub fn uint(value: u64) -> Vec<u8> {
    head(UINT, value)
}

pub fn int(value: i64) -> Vec<u8> {
    if value < 0 { head(NEGATIVE, !value as u64) } else { uint(value as u64) }
}

pub fn boolean(value: bool) -> Vec<u8> {
    vec![0xf4 + u8::from(value)]
}

pub fn null() -> Vec<u8> {
    vec![0xf6]
}

pub fn bytes(data: &[u8]) -> Vec<u8> {
    join(&[&head(BYTES, data.len() as u64), data])
}

pub fn text(text: &str) -> Vec<u8> {
    join(&[&head(TEXT, text.len() as u64), text.as_bytes()])
}

pub fn array(items: &[Vec<u8>]) -> Vec<u8> {
    join(&[&head(ARRAY, items.len() as u64), &items.concat()])
}

/// An array of unsigned integers.
pub fn uints(values: &[u64]) -> Vec<u8> {
    array(&values.iter().map(|&value| uint(value)).collect::<Vec<_>>())
}

/// An indefinite-length array, map or string of the given items or chunks.
pub fn indefinite(major: u8, items: &[Vec<u8>]) -> Vec<u8> {
    join(&[&[major << 5 | 31], &items.concat(), &[0xff]])
}

/// A map with integer keys.
pub fn map(entries: &[(i64, Vec<u8>)]) -> Vec<u8> {
    let mut out = head(MAP, entries.len() as u64);
    for (key, value) in entries {
        out.extend(int(*key));
        out.extend(value);
    }
    out
}

pub fn tag(number: u64, item: &[u8]) -> Vec<u8> {
    join(&[&head(TAG, number), item])
}
