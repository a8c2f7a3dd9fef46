//! Bundles or packets that were pasted as hex.
//!
//! The same text can often be read in several ways: digits as hex or decimal, offsets as hex or octal, groups in either
//! byte order. So each way is tried, and the first that gives a bundle or a packet without a flaw is taken. `literal.rs`
//! reads bare digits and source code, and `dump.rs` lines that begin with an offset. `ignored.rs` checks what they leave.

mod dump;
mod ignored;
mod literal;

use etherparse::{Ipv4HeaderSlice, Ipv6HeaderSlice};

use self::ignored::Ignored;
use crate::base::text::{counted, grouped, hex};
use crate::capture::packet::link_type;

/// The most text that is read, and the most bytes that it may stand for.
pub const MAX_SIZE: usize = 32 << 20;
const MAX_BLOCKS: usize = 100_000;
/// Text that gives fewer bytes is not taken for an attempt at hex.
const MIN_ATTEMPT: usize = 4;

#[derive(Debug, PartialEq)]
pub enum Record {
    Bundles(Vec<u8>),
    /// A frame, with its link type.
    Frame(u16, Vec<u8>),
    /// Why a part of the text cannot be judged.
    Unread(String),
}

#[derive(Debug, PartialEq)]
pub enum Failure {
    NotHex,
    /// What is wrong with hex in which no bundle or packet begins.
    NoBundle(String),
    /// The flaw in hex in which one does.
    Malformed(String),
}

/// One array, or one dump from its first offset on.
#[derive(Default)]
struct Block {
    bytes: Vec<u8>,
    line: usize,
    /// The line that says that the dump lacks the bytes after these.
    gap: Option<usize>,
}

/// One way to read the text, as far as its first flaw.
#[derive(Default)]
struct Reading<'a> {
    blocks: Vec<Block>,
    ignored: Ignored<'a>,
    flaw: Option<String>,
}

impl Reading<'_> {
    fn push(&mut self, block: Block) -> Result<(), String> {
        self.blocks.push(block);
        if self.blocks.len() > MAX_BLOCKS {
            return Err(format!("it has more than {} dumps or arrays", grouped(MAX_BLOCKS as u64)));
        }
        Ok(())
    }
}

pub fn read(text: &str, is_bundle: fn(&[u8]) -> bool) -> Result<Vec<Record>, Failure> {
    let is_known = |block: &Block| is_bundle(&block.bytes) || link_type_of(&block.bytes).is_some();
    let (mut malformed, mut no_bundle) = (None, None);
    for Reading { blocks, ignored, flaw } in literal::readings(text).chain(dump::readings(text)) {
        match (blocks.iter().any(is_known), flaw) {
            (true, None) => {
                let unread = ignored.first_unread(&blocks).map(|line| {
                    Record::Unread(format!(
                        "line {line} has data in a comment, or in another form than the rest"
                    ))
                });
                return Ok(blocks
                    .into_iter()
                    .flat_map(|block| records(block, is_bundle))
                    .chain(unread)
                    .collect());
            }
            (true, Some(flaw)) => {
                // The reading that gets furthest is the likeliest.
                let reach: usize = blocks.iter().map(|block| block.bytes.len()).sum();
                malformed = malformed.filter(|(furthest, _)| *furthest >= reach).or(Some((reach, flaw)));
            }
            (false, Some(_)) if !is_mostly_hex(text) => {}
            (false, flaw) => {
                let Some(Block { bytes, .. }) = blocks.first().filter(|it| it.bytes.len() >= MIN_ATTEMPT)
                else {
                    continue;
                };
                // A reading without a flaw is the likelier one.
                if no_bundle.as_ref().is_none_or(|(has_flaw, _)| *has_flaw && flaw.is_none()) {
                    let start = hex(&bytes[..MIN_ATTEMPT]);
                    let cause = || {
                        format!(
                            "no bundle or packet begins in its {}, {start}...",
                            counted(bytes.len() as u64, "byte")
                        )
                    };
                    no_bundle = Some((flaw.is_some(), flaw.unwrap_or_else(cause)));
                }
            }
        }
    }
    let no_bundle = no_bundle.map(|(_, cause)| Failure::NoBundle(cause));
    Err(malformed.map(|(_, flaw)| Failure::Malformed(flaw)).or(no_bundle).unwrap_or(Failure::NotHex))
}

/// A log or a table often begins with digits too.
fn is_mostly_hex(text: &str) -> bool {
    let is_hex =
        |byte: &u8| byte.is_ascii_hexdigit() || byte.is_ascii_whitespace() || b"x,:\\".contains(byte);
    text.bytes().filter(is_hex).count() >= text.len() / 10 * 9
}

fn records(Block { bytes, line, gap }: Block, is_bundle: fn(&[u8]) -> bool) -> impl Iterator<Item = Record> {
    let record = match link_type_of(&bytes) {
        _ if is_bundle(&bytes) => Record::Bundles(bytes),
        Some(link_type) => Record::Frame(link_type, bytes),
        None => Record::Unread(format!("the hex on line {line} is no bundle or packet")),
    };
    let gap = gap.map(|line| Record::Unread(format!("the hex dump lacks bytes on line {line}")));
    std::iter::once(record).chain(gap)
}

/// Hex does not say what its link type is, so it is taken from where an IP header begins.
fn link_type_of(frame: &[u8]) -> Option<u16> {
    // Where each link layer has its EtherType, and where it ends. The second has a VLAN tag.
    const LAYOUTS: [(u16, usize, usize); 4] = [
        (link_type::ETHERNET, 12, 14),
        (link_type::ETHERNET, 16, 18),
        (link_type::LINUX_SLL, 14, 16),
        (link_type::LINUX_SLL2, 0, 20),
    ];
    let has_ip =
        |&(_, ether_type, end): &(u16, usize, usize)| match (frame.get(ether_type..), frame.get(end..)) {
            (Some([0x08, 0x00, ..]), Some(packet)) => Ipv4HeaderSlice::from_slice(packet).is_ok(),
            (Some([0x86, 0xdd, ..]), Some(packet)) => Ipv6HeaderSlice::from_slice(packet).is_ok(),
            _ => false,
        };
    let is_ipv4 = Ipv4HeaderSlice::from_slice(frame).is_ok_and(|header| {
        usize::from(header.total_len()) == frame.len()
            || header.header_checksum() == header.to_header().calc_header_checksum()
    });
    let is_ipv6 = Ipv6HeaderSlice::from_slice(frame).is_ok_and(|header| {
        header.slice().len() + usize::from(header.payload_length()) == frame.len()
            || [header.source(), header.destination()]
                .iter()
                .all(|address| matches!(address, [0x20, 0x01, ..] | [0xfe, 0x80, ..]))
    });
    (is_ipv4 || is_ipv6)
        .then_some(link_type::RAW)
        .or_else(|| LAYOUTS.into_iter().find(has_ip).map(|layout| layout.0))
}
