//! Hex dumps, as from xxd, hexdump, od, tcpdump, Wireshark and `-x`. Each line has an offset, groups of digits, and perhaps
//! the same bytes as text. Other lines, such as a packet's summary, are passed over.

use super::literal::mixed;
use super::{Block, MAX_SIZE, Reading};
use crate::base::text::unhex;

const MIN_OFFSET_DIGITS: usize = 4;
/// xxd's widest line.
const MAX_GROUPS: usize = 256;
/// A line with so many digits and nothing else is data, which must not be passed over.
const STRAY_DIGITS: usize = 16;

#[derive(Clone, Copy)]
struct Layout {
    /// Of the offsets. od's are octal.
    radix: u32,
    /// Each group is a little-endian number, as from hexdump with no option.
    is_swapped: bool,
}

/// Each way to read the text.
pub fn readings(text: &str) -> impl Iterator<Item = Reading<'_>> {
    let layouts = [false, true].map(|is_swapped| [16, 8, 10].map(|radix| Layout { radix, is_swapped }));
    layouts.into_iter().flatten().map(move |layout| {
        let mut reading = Reading::default();
        reading.flaw = layout.read(text, &mut reading).err();
        reading
    })
}

impl Layout {
    fn read<'a>(self, text: &'a str, out: &mut Reading<'a>) -> Result<(), String> {
        // Only a dump that begins part-way through a file has no line at offset zero.
        let has_zero = text.lines().any(|line| self.offset(line).is_some_and(|(offset, _)| offset == 0));
        // The offset of the block's first line, and where in the block its latest line begins.
        let (mut base, mut latest) = (0, 0);
        // Whether a `*` has come since that line, and how many bytes all the `*` have stood for.
        let (mut repeats, mut repeated) = (false, 0);
        let mut stray = Ok(());
        for (number, line) in (1..).zip(text.lines()) {
            repeats |= line.trim() == "*";
            let parsed = self.offset(line).map(|(offset, rest)| (offset, self.bytes(rest), rest.trim()));
            let is_gap = |rest: &str| rest.starts_with('[') && rest.ends_with(']') && rest.contains(" not ");
            let Some((offset, bytes, rest)) =
                parsed.filter(|(_, bytes, rest)| !bytes.is_empty() || rest.is_empty() || is_gap(rest))
            else {
                let digits = line.chars().filter(char::is_ascii_hexdigit).count();
                if digits >= STRAY_DIGITS
                    && line.chars().all(|c| c.is_ascii_hexdigit() || " \t,:x\\".contains(c))
                {
                    stray = stray.and(Err(mixed(number)));
                }
                out.ignored.add(number, line);
                continue;
            };
            if !rest.is_empty() && (offset == 0 || (!has_zero && out.blocks.is_empty())) {
                out.push(Block { line: number, ..Block::default() })?;
                (base, latest, repeats) = (offset, 0, false);
            }
            let Some(block) = out.blocks.last_mut() else {
                stray = stray.and(Err(mixed(number)));
                continue;
            };
            if block.gap.is_some() {
                continue;
            }
            let misplaced = || format!("the offset on line {number} does not follow from the line before");
            let (position, end) = (offset.checked_sub(base).ok_or_else(misplaced)?, block.bytes.len());
            if std::mem::take(&mut repeats) && position > end && latest < end {
                repeated = (position - end).saturating_add(repeated);
                if repeated > MAX_SIZE {
                    return Err(format!(
                        "the * before line {number} stands for more than {} MiB",
                        MAX_SIZE >> 20
                    ));
                }
                while block.bytes.len() + (end - latest) <= position {
                    block.bytes.extend_from_within(latest..end);
                }
            }
            // The last line may give the length alone. The group before it is filled up with zeros.
            if rest.is_empty()
                && block.bytes.get(position..).is_some_and(|fill| fill.iter().all(|byte| *byte == 0))
            {
                block.bytes.truncate(position);
            }
            if position != block.bytes.len() {
                return Err(misplaced());
            }
            block.gap = is_gap(rest).then_some(number);
            latest = position;
            block.bytes.extend(bytes);
        }
        if repeats {
            Err("it ends in a *, which does not say for how many lines it stands".into())
        } else {
            stray
        }
    }

    /// A line's offset, and the rest of the line.
    fn offset(self, line: &str) -> Option<(usize, &str)> {
        let line = line.trim_start();
        let line = line.strip_prefix("0x").unwrap_or(line);
        let (digits, rest) = line.split_at(line.find(|c: char| !c.is_ascii_hexdigit()).unwrap_or(line.len()));
        let rest = rest.strip_prefix(':').unwrap_or(rest);
        let is_offset =
            digits.len() >= MIN_OFFSET_DIGITS && rest.chars().next().is_none_or(char::is_whitespace);
        Some((usize::from_str_radix(digits, self.radix).ok().filter(|_| is_offset)?, rest))
    }

    /// The bytes of a line. Its text column may look like further groups.
    fn bytes(self, mut rest: &str) -> Vec<u8> {
        let (mut bytes, mut usual_gap, mut before_wide_gap) = (Vec::new(), None, None);
        for _ in 0..MAX_GROUPS {
            let trimmed = rest.trim_start();
            let gap = rest.len() - trimmed.len();
            let (group, after) = trimmed.split_at(trimmed.find(char::is_whitespace).unwrap_or(trimmed.len()));
            let Some(mut group) = unhex(group.as_bytes()).filter(|group| !group.is_empty()) else { break };
            if !bytes.is_empty() {
                let is_all_hex = || trimmed.chars().all(|c| c.is_ascii_hexdigit() || c == ' ');
                if is_text_of(&bytes, trimmed) && (gap > 1 || !is_all_hex()) {
                    return bytes;
                } else if gap > *usual_gap.get_or_insert(gap) + 1 {
                    before_wide_gap.get_or_insert(bytes.len());
                }
            }
            if self.is_swapped {
                group.reverse();
            }
            bytes.extend(group);
            rest = after;
        }
        if !is_text_of(&bytes, rest) {
            bytes.truncate(before_wide_gap.unwrap_or(bytes.len()));
        }
        bytes
    }
}

/// Whether a text column shows these bytes. Spaces do not count, and each tool has its own mark for other bytes.
fn is_text_of(bytes: &[u8], text: &str) -> bool {
    let mut shown = text.chars().filter(|c| !c.is_whitespace());
    let is_next = |byte: &u8| {
        shown.next().is_some_and(|c| {
            if byte.is_ascii_graphic() { c == char::from(*byte) } else { !c.is_ascii_alphanumeric() }
        })
    };
    bytes.iter().filter(|byte| **byte != b' ').all(is_next) && shown.next().is_none()
}
