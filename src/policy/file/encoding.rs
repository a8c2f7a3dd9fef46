//! Decodes a text file, in whichever encoding an editor or a shell saved it.

use crate::base::utf16::decode_utf16_or_32;

/// What Windows-1252 has at 0x80 to 0x9F. Above that it agrees with Unicode.
const WINDOWS_1252: &str = "€\u{fffd}‚ƒ„…†‡ˆ‰Š‹Œ\u{fffd}Ž\u{fffd}\u{fffd}‘’“”•–—˜™š›œ\u{fffd}žŸ";

/// Returns the text with Unix line ends, and the first line that was read as Windows-1252.
pub fn decode(bytes: &[u8]) -> Result<(String, Option<usize>), &'static str> {
    match bytes {
        [0xd4, 0xc3, 0xb2, 0xa1, ..]
        | [0x4d, 0x3c, 0xb2, 0xa1, ..]
        | [0xa1, 0xb2, 0xc3 | 0x3c, 0xd4 | 0x4d, ..]
        | [b'\n', b'\r', b'\r', b'\n', _, _, 0, _, 0x4d | 0x1a, ..] => return Err("it is a capture"),
        [0x1f, 0x8b, ..] => return Err("it is compressed"),
        [b'P', b'K', 3, 4, ..] | [b'{', b'\\', b'r', b't', b'f', ..] => {
            return Err("it is a word processor's file, and must be saved as plain text");
        }
        _ => {}
    }
    let (text, guessed_at) =
        decode_utf16_or_32(bytes).map_or_else(|| decode_utf8_or_1252(bytes), |text| (text, None));
    let unix = |text: &str| text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    let guessed_line = guessed_at.map(|at| unix(&text[..at]).matches('\n').count() + 1);
    // DOS ends a text with Ctrl-Z.
    let text = unix(text.trim_end_matches('\x1a'));
    if text.contains('\0') {
        return Err("it holds zero bytes, so it is not text, or is damaged, or mixes UTF-16 with UTF-8");
    }
    Ok((text, guessed_line))
}

/// Finds the first line with more accented letters in a row than a Western word has, which means that Windows-1252 was
/// the wrong guess. Comments do not count, since no output shows them.
pub fn garbled_line(text: &str) -> Option<usize> {
    let is_plain = |c: char| c.is_ascii() || c.is_whitespace() || "“”„«»‘’–—".contains(c);
    let is_garbled = |line: &str| {
        line.split('#').next().unwrap_or_default().split(is_plain).any(|run| run.chars().count() > 3)
    };
    text.lines().position(is_garbled).map(|index| index + 1)
}

/// Reads UTF-8, and any invalid byte as Windows-1252. Also returns the offset of the first such character.
fn decode_utf8_or_1252(bytes: &[u8]) -> (String, Option<usize>) {
    let (mut text, mut guessed_at) = (String::new(), None);
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        for byte in chunk.invalid() {
            guessed_at.get_or_insert(text.len());
            text.push(WINDOWS_1252.chars().nth(usize::from(byte & 0x7f)).unwrap_or(char::from(*byte)));
        }
    }
    (text, guessed_at)
}
