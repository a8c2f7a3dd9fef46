//! Finds where a payload may hold bundles.
//!
//! ```text
//! tunnel  = any CBOR that has bundles as byte strings
//! segment = [transfer ID, total length, offset, byte string]              (draft-ietf-dtn-bibe-02 §5.3)
//! capsule = count, the lengths of all but the last bundle, the bundles    (IBR-DTN, with SDNVs)
//! ```

use super::part::Part;
use super::probe::{MIN_BUNDLE_SIZE, looks_like_bundle_start, probe_to};
use super::v6::Reach;
use crate::base::wire::cbor::{Head, INDEFINITE_ARRAY};
use crate::base::wire::{Error, Reader, Result, require, split};
use crate::eid::Schemes;

/// How many items of a CBOR sequence are read with no bundle among them. Text and zeros are endless sequences.
const MAX_ITEMS: u8 = 4;

/// What follows a head.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Head,
    /// So many bytes that hold no bundle.
    Skip(u64),
    /// A byte string. A length of `None` is indefinite.
    Bytes(Option<u64>),
    Segment(Segment),
    /// The CBOR has ended, or the payload is not CBOR.
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Segment {
    pub transfer: u64,
    pub total: u64,
    pub offset: u64,
    pub length: u64,
}

/// Follows a payload's CBOR one head at a time, in constant memory at any depth.
#[derive(Clone, Copy, Default)]
pub struct CborWalk {
    /// The top-level items begun since the last bundle.
    items: u8,
    /// The items that definite containers still call for. Those inside an indefinite one are not counted.
    pending: u64,
    /// The indefinite containers that are open.
    depth: u64,
    /// The last four numbers, and how many have come since an array began.
    numbers: [u64; 4],
    count: u64,
    has_array: bool,
    /// Whether anything but arrays, numbers and tags has come.
    has_other: bool,
}

impl CborWalk {
    /// Whether it has so far seen only what every tunnel in use begins with: arrays and numbers.
    pub fn is_like_tunnel(&self) -> bool {
        self.has_array && !self.has_other
    }

    pub fn note_bundle(&mut self) {
        self.items = 0;
    }

    /// `remaining` bytes of the payload follow the head.
    #[inline(always)]
    pub fn step(&mut self, head: Head, remaining: u64) -> Next {
        match head {
            Head::Tag(_) => return Next::Head,
            Head::Break if self.depth == 0 => return Next::End,
            _ if self.depth > 0 => {}
            _ if self.pending > 0 => self.pending -= 1,
            _ if self.items == MAX_ITEMS => return Next::End,
            _ => self.items += 1,
        }
        let segment =
            if let Head::Bytes(Some(length)) = head { self.segment(length, remaining) } else { None };
        let mut items = 0;
        self.has_other |= !matches!(head, Head::Unsigned(_) | Head::Array(_));
        match head {
            Head::Bytes(length) => return segment.map_or(Next::Bytes(length), Next::Segment),
            Head::Text(Some(length)) => return Next::Skip(length),
            Head::Unsigned(number) => {
                let [_, a, b, c] = self.numbers;
                (self.numbers, self.count) = ([a, b, c, number], self.count + 1);
            }
            Head::Array(length) => {
                (self.has_array, self.count) = (true, 0);
                self.depth += u64::from(length.is_none());
                items = length.unwrap_or(0);
            }
            Head::Map(Some(entries)) => items = entries.saturating_mul(2),
            Head::Map(None) | Head::Text(None) => self.depth += 1,
            Head::Break => self.depth -= 1,
            Head::Negative(_) | Head::Simple | Head::Tag(_) => {}
        }
        if self.depth == 0 {
            self.pending = self.pending.saturating_add(items);
        }
        if items > remaining { Next::End } else { Next::Head }
    }

    /// The segment that a byte string is, if it ends the payload and is less than the whole. A type code 0 may come first.
    fn segment(&self, length: u64, remaining: u64) -> Option<Segment> {
        let [code, transfer, total, offset] = self.numbers;
        let has_shape =
            self.is_like_tunnel() && self.pending == 0 && matches!((self.count, code), (3, _) | (4, 0));
        let is_part = (1..total).contains(&length) && offset <= total - length;
        // Random bytes have that shape once in a million payloads. Only breaks may follow, unless the end is not known.
        let is_last = remaining.checked_sub(length) == Some(self.depth) || remaining > u64::MAX / 2;
        (has_shape && is_part && is_last).then_some(Segment { transfer, total, offset, length })
    }
}

/// Succeeds if a byte string begins with a bundle. `is_all` says that no more of it will come.
pub fn probe_string(bytes: &[u8], is_all: bool, schemes: &Schemes) -> Result<()> {
    match probe_to(Reach::Payload, bytes, schemes) {
        Err(Error::Short) if is_all && looks_like_bundle_start(bytes) => Ok(()),
        // A damaged primary block is read too. BPv6's opening is too weak a sign for that.
        Err(Error::Invalid) if bytes.first() == Some(&INDEFINITE_ARRAY) => {
            let (opening, _) = split(bytes, MIN_BUNDLE_SIZE);
            let is_decided = is_all || opening.len() as u64 == MIN_BUNDLE_SIZE;
            if is_decided { require(looks_like_bundle_start(opening)) } else { Err(Error::Short) }
        }
        probed => probed.map(drop),
    }
}

impl Part {
    /// Whether it is the first of its unit, and that may be a bundle.
    pub fn may_start_bundle(&self, schemes: &Schemes) -> bool {
        self.offset == 0 && probe_string(&self.bytes, false, schemes) != Err(Error::Invalid)
    }
}

/// Whether a whole payload may hold a bundle or a segment in CBOR. If not, searching it is all there is to do.
#[inline]
pub fn may_be_tunnel(payload: &[u8], schemes: &Schemes) -> bool {
    let (mut walk, mut reader) = (CborWalk::default(), Reader::new(payload));
    while let Ok(head) = reader.head() {
        let length = match walk.step(head, reader.rest().len() as u64) {
            Next::Head => continue,
            Next::End => return false,
            Next::Segment(_) | Next::Bytes(None) => return true,
            Next::Bytes(Some(length @ MIN_BUNDLE_SIZE..))
                if probe_string(split(reader.rest(), length).0, false, schemes) != Err(Error::Invalid) =>
            {
                return true;
            }
            Next::Skip(length) | Next::Bytes(Some(length)) => length,
        };
        if reader.take(length).is_err() {
            return false;
        }
    }
    false
}

/// Where a capsule's first bundle starts, given the start of a payload of `total` bytes. If a loss comes next, it
/// `is_cut`, and the first bytes of a bundle are enough.
///
/// IBR-DTN's receiver reads the bundles back to back whatever their stated lengths, so those only help to recognise it.
pub fn capsule_header(bytes: &[u8], total: u64, is_cut: bool, schemes: &Schemes) -> Result<u64> {
    let mut reader = Reader::new(bytes);
    let (count, mut room) = (reader.sdnv()?, total);
    require((1..=total / MIN_BUNDLE_SIZE).contains(&count))?;
    for _ in 1..count {
        let length = reader.sdnv()?;
        require((MIN_BUNDLE_SIZE..room).contains(&length))?;
        room -= length;
    }
    match probe_string(reader.rest(), false, schemes) {
        Err(Error::Short) if is_cut && !reader.is_empty() => {}
        probed => probed?,
    }
    Ok(reader.position() as u64)
}
