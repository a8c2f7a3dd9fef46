//! Says whether a BPv6 bundle starts at some bytes. The format has no magic number, so all that can be checked is.

use std::ops::Range;

use super::block::{PAYLOAD_BLOCK, Primary, flag};
use super::v6::{FLAG_LIMIT, LAST_BLOCK, MAX_PROBED_BLOCKS, RawPrimary, Reach, follow_blocks, read_header};
use crate::base::fast_path;
use crate::base::wire::{Error, Reader, Result, require, split};
use crate::eid::Decoded;

/// The bundle flags that RFC 5050 §4.2 and the block flags that §4.3 assign.
const KNOWN_FLAGS: u64 = 0x7_c1bf;
const KNOWN_BLOCK_FLAGS: u64 = 0x7f;
/// Creation times from 2008 to 2136. A node with no clock counts its uptime from zero instead.
const PLAUSIBLE_TIMES: Range<u64> = 1 << 28..1 << 32;
const PLAUSIBLE_UPTIME: u64 = 1 << 14;
/// A primary block has twelve numbers, and no real one is longer than this.
const PLAUSIBLE_LENGTHS: Range<u64> = 12..1 << 14;
/// The size of a fragment's two numbers.
const FRAGMENT_SIZES: Range<u64> = 2..21;
/// The smallest SDNV of two bytes.
const LARGE: u64 = 128;
const LOCAL_NODE: u64 = u32::MAX as u64;
/// The block types that are neither in use nor kept for private use.
const UNASSIGNED_BLOCKS: Range<u64> = 21..192;
/// Seconds.
const SHORT_LIFETIME: u64 = 60;
/// See [`oddity`].
const MOST_ODDITY: i32 = 3;

/// For bytes where a carrier has put a bundle. Gives its length if they show it.
pub fn probe(bytes: &[u8], reach: Reach) -> Result<Option<u64>> {
    let (raw, blocks) = primary(bytes, FLAG_LIMIT - 1)?;
    let created = raw.primary.created;
    let has_time = PLAUSIBLE_TIMES.contains(&created) || created < PLAUSIBLE_UPTIME;
    let mut endpoints = raw.pairs.iter().take(2).map(|pair| raw.dictionary.eid(pair.clone(), true).0);
    let has_endpoint = endpoints.any(|decoded| decoded.is_evidence() && !decoded.eid.is_null());
    require(has_time && has_endpoint || (is_valid(&raw) && oddity(&raw) <= MOST_ODDITY))?;
    follow_blocks(blocks, reach)
}

/// For bytes that may be anything. BPv6 looks like any run of small numbers, so this is far stricter. Gives the
/// size of the primary block.
pub fn probe_unframed(bytes: &[u8]) -> Result<usize> {
    let (raw, mut reader) = primary(bytes, KNOWN_FLAGS)?;
    require(is_valid(&raw))?;
    let (size, mut oddity) = (reader.position(), oddity(&raw));
    for _ in 0..MAX_PROBED_BLOCKS {
        let (block, length) = read_header(&mut reader, 0, drop)?;
        require(block.kind != 0 && block.flags & !KNOWN_BLOCK_FLAGS == 0 && length >> 40 == 0)?;
        if block.kind == PAYLOAD_BLOCK {
            return require(oddity + i32::from(block.flags & LAST_BLOCK == 0) <= MOST_ODDITY).map(|()| size);
        }
        oddity += i32::from(UNASSIGNED_BLOCKS.contains(&block.kind)) + i32::from(length == 0);
        require(block.flags & LAST_BLOCK == 0)?;
        reader.take(length)?;
    }
    Err(Error::Invalid)
}

/// Whether a primary block's numbers agree with each other, and show a real clock or a scheme's name.
pub fn looks_like_start(bytes: &[u8]) -> bool {
    let mut reader = Reader::new(bytes);
    let Ok(raw) = RawPrimary::read_numbers(&mut reader) else { return false };
    let (Primary { flags, created, .. }, size) = (&raw.primary, raw.dictionary_size);
    let (dictionary, has_clock) = (split(reader.rest(), size).0, PLAUSIBLE_TIMES.contains(created));
    let has_endpoints = if size == 0 {
        has_clock && has_valid_numbers(&raw) && oddity(&raw) <= MOST_ODDITY
    } else {
        let is_text = dictionary.iter().all(|byte| *byte == 0 || byte.is_ascii_graphic());
        let names_a_scheme = matches!(dictionary.first_chunk(), Some(b"dtn\0" | b"ipn\0"));
        (names_a_scheme || (has_clock && is_text)) && raw.pairs.iter().all(|pair| pair.0.max(pair.1) < size)
    };
    *flags < FLAG_LIMIT && size < PLAUSIBLE_LENGTHS.end && length_may_agree(&raw) && has_endpoints
}

/// Reads a primary block whose length agrees, and gives a reader at the block after it. It fails as early as it can.
#[inline]
fn primary(bytes: &[u8], allowed_flags: u64) -> Result<(RawPrimary<'_>, Reader<'_>)> {
    let mut head = Reader::new(bytes);
    let _version = head.u8()?;
    require(head.sdnv()? & !allowed_flags == 0)?;
    let length = head.sdnv()?;
    require(PLAUSIBLE_LENGTHS.contains(&length))?;
    let mut reader = Reader::new(bytes);
    let read = RawPrimary::read_numbers(&mut reader).and_then(|mut raw| {
        require(length_may_agree(&raw))?;
        raw.read_rest(&mut reader)?;
        require(raw.length_agrees()).map(|()| raw)
    });
    match read {
        Err(Error::Short) if head.rest().len() as u64 >= length => Err(Error::Invalid),
        read => read.map(|raw| (raw, reader)),
    }
}

/// Rules out nine in ten false candidates by the low seven bits of their length. Their bytes are random, so it avoids
/// the branches that reading each number would take.
#[inline]
#[expect(clippy::needless_bitwise_bool, reason = "it avoids branches")]
pub fn is_ruled_out(bytes: &[u8]) -> bool {
    const TOP_BITS: u64 = 0x8080_8080_8080_8080;
    const GATHER: u64 = 0x0002_0408_1020_4081;
    let Some(start) = bytes.first_chunk::<48>().filter(|_| fast_path::enabled()) else { return false };
    // One bit for each byte that ends an SDNV. The version is the first.
    let words = start.as_chunks().0.iter().rev().map(|word| !u64::from_le_bytes(*word) & TOP_BITS);
    let mut ends = words.fold(0, |ends, word| ends << 8 | word.wrapping_mul(GATHER) >> 56);
    let [_, flags, length, .., dictionary_size] = [(); 15].map(|()| {
        let end = ends.trailing_zeros() as usize;
        ends &= ends.wrapping_sub(1);
        end
    });
    if dictionary_size >= start.len() {
        return false;
    }
    let counted = (dictionary_size - length) as u64 + u64::from(start[dictionary_size]);
    let (unread, head_size) = (u64::from(start[length]).wrapping_sub(counted) % LARGE, length as u64 + 1);
    let fragment_size = (u64::from(start[flags]) & flag::FRAGMENT) * (FRAGMENT_SIZES.end + head_size);
    (unread != 0) & (unread != head_size) & (unread >= fragment_size)
}

/// For a primary block that has been read as far as its dictionary.
fn length_may_agree(raw: &RawPrimary<'_>) -> bool {
    if raw.primary.flags & flag::FRAGMENT == 0 {
        return raw.length_agrees();
    }
    raw.unread
        .is_some_and(|unread| (FRAGMENT_SIZES.start..FRAGMENT_SIZES.end + raw.head_size).contains(&unread))
}

fn is_valid(raw: &RawPrimary<'_>) -> bool {
    raw.primary.created.max(raw.primary.lifetime) >= LARGE
        && if raw.dictionary.bytes.is_empty() { has_valid_numbers(raw) } else { has_valid_dictionary(raw) }
}

fn has_valid_dictionary(RawPrimary { pairs, dictionary, .. }: &RawPrimary<'_>) -> bool {
    // RFC 3986 §3.1.
    let is_scheme = |name: &[u8]| {
        matches!(name, [first, _, ..] if first.is_ascii_alphabetic())
            && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte))
    };
    let is_text = |ssp: &[u8]| !ssp.is_empty() && !ssp.iter().any(u8::is_ascii_control);
    // Only the start of each string is read, so that work stays bounded.
    let string = |offset: u64| {
        split(split(dictionary.bytes, offset).1, 32).0.split(|byte| *byte == 0).next().unwrap_or_default()
    };
    let is_uri = |(scheme, ssp, _): &(u64, u64, _)| is_scheme(string(*scheme)) && is_text(string(*ssp));
    dictionary.bytes.ends_with(&[0])
        && pairs.iter().all(is_uri)
        && !Decoded::from_parts(string(pairs[0].0), string(pairs[0].1)).eid.is_null()
}

fn has_valid_numbers(RawPrimary { pairs, .. }: &RawPrimary<'_>) -> bool {
    pairs[0].0 != 0 && pairs.iter().all(|(node, service, _)| *node != 0 || *service == 0)
}

/// Scores what a primary block may have, but a real one seldom does.
///
/// Without a dictionary it is only numbers. Program files hold a valid one every few gigabytes, and ciphertext would in
/// some tens. Those are odd in many ways at once.
fn oddity(RawPrimary { pairs, primary, dictionary, .. }: &RawPrimary<'_>) -> i32 {
    // Neither URIs nor LocalNode's five bytes occur by chance.
    if !dictionary.bytes.is_empty() || pairs.iter().any(|pair| pair.0 == LOCAL_NODE) {
        return i32::MIN;
    }
    let [_, source, report_to, custodian] = pairs;
    let scores = [
        (!PLAUSIBLE_TIMES.contains(&primary.created), 1),
        (primary.lifetime < SHORT_LIFETIME, 1),
        (primary.flags & flag::V6_SINGLETON == 0, 1),
        (primary.flags & !KNOWN_FLAGS != 0, 1),
        (report_to.0 != 0 && report_to.0 != source.0, 2),
        (custodian.0 != 0, if primary.flags & flag::V6_CUSTODY == 0 { 2 } else { 1 }),
        (custodian.1 != 0, 1),
    ];
    scores.into_iter().filter_map(|(applies, score)| applies.then_some(score)).sum()
}
