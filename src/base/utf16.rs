//! Text as Windows and its shells save it.

/// Recognises UTF-16 and UTF-32 by a byte-order mark, or by where the zero bytes are. Damage decodes as a zero.
pub fn decode_utf16_or_32(bytes: &[u8]) -> Option<String> {
    let zeros = |first: usize| bytes.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count();
    let (width, big_endian) = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => (4, false),
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=255, ..] => (4, true),
        [0xff, 0xfe, ..] => (2, false),
        [0xfe, 0xff, ..] => (2, true),
        _ if zeros(1) > bytes.len() / 4 => (2, false),
        _ if zeros(0) > bytes.len() / 4 => (2, true),
        _ => return None,
    };
    let append = |unit: u32, byte: &u8| unit << 8 | u32::from(*byte);
    let units = bytes.chunks(width).map(|unit| match unit {
        // A Unix tool may have appended a one-byte line feed.
        b"\n" => 0x0a,
        _ if unit.len() < width => 0,
        _ if big_endian => unit.iter().fold(0, append),
        _ => unit.iter().rfold(0, append),
    });
    let text: String = if width == 4 {
        units.map(|unit| char::from_u32(unit).unwrap_or('\0')).collect()
    } else {
        char::decode_utf16(units.map(|unit| unit as u16)).map(|c| c.unwrap_or('\0')).collect()
    };
    // UTF-8 that was appended to UTF-16 would pass for one long comment, and its entries would be lost.
    let is_mixed = bytes
        .split(|byte| *byte == 0)
        .any(|run| run.len() > 8 && run.is_ascii() && run.contains(&b'=') && run.contains(&b'\n'));
    Some(if is_mixed { "\0".into() } else { text })
}
