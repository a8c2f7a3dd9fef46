//! What `primary-block-changed` remembers: twenty bytes of hashes for each recent primary block.

use std::hash::{BuildHasher, Hash};

use foldhash::quality::FixedState;
use serde::{Deserialize, Serialize};

use crate::bundle::{BPV6, Bundle, Field};
use crate::eid::Eid;
use crate::net::{LinkEnd, LinkEnds};

/// How many blocks share a set. A new one displaces the oldest of its set.
const WAYS: usize = 4;
/// The flags that RFC 5050 §4.2 defines, but for custody. Implementations use the others between themselves.
const V6_FLAGS: u64 = 0x7_c1b7;
/// The values that are compared one by one, to say what changed.
const VALUES: [&str; 4] = ["flags", "report-to", "lifetime", "CRC type"];

/// The top of an entry's first word is the bundle's hash, and the rest is those of the sender and the receiver.
const END_BITS: u32 = 12;
const END_MASK: u64 = (1 << END_BITS) - 1;
const LINK_MASK: u64 = (1 << (2 * END_BITS)) - 1;

/// Bit n says that `VALUES[n]` differs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Changes(u8);

impl Changes {
    pub(super) fn describe(self) -> String {
        let names: Vec<_> =
            (0..).zip(VALUES).filter(|(bit, _)| self.0 >> bit & 1 == 1).map(|it| it.1).collect();
        match &names[..] {
            [] => "its bytes changed, as when an EID is encoded anew".into(),
            [name] => format!("its {name} changed"),
            [others @ .., last] => format!("its {} and {last} changed", others.join(", ")),
        }
    }
}

/// The hash is fixed, so that every run forgets the same blocks.
#[inline(always)]
fn hash(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// The derived hashes of these two are not inlined, and would cost more than all else here.
#[inline(always)]
fn hash_eid(eid: &Eid) -> u64 {
    if let Eid::Ipn(ipn) = eid { hash((ipn.fqnn(), ipn.service)) } else { hash(eid) }
}

#[inline(always)]
fn hash_end(end: &LinkEnd, port: u16) -> u64 {
    END_MASK & if let LinkEnd::Ip(address) = end { hash((address, port)) } else { hash(end) }
}

/// A hash of the block's bytes, above one byte for each of [`VALUES`].
#[inline(always)]
fn content(bundle: &Bundle) -> u64 {
    let primary = &bundle.primary;
    let report_to = bundle.eid(Field::ReportTo).filter(|eid| !eid.is_null()).map_or(0, hash_eid);
    let flags = if bundle.version == BPV6 { primary.flags & V6_FLAGS } else { primary.flags };
    let values = [flags, report_to, primary.lifetime, primary.crc_type.into()];
    // In BPv6 a relay may rewrite the custodian and the dictionary, so only values are compared.
    let digest = if bundle.version == BPV6 { hash(values) as u32 } else { primary.digest };
    let bytes = values.map(|value| (value.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8);
    u64::from(digest) << 32 | u64::from(u32::from_le_bytes(bytes))
}

/// The bundle and its link, and then its [`content`].
type Entry = [u64; 2];

/// Nearly every bundle is new. The index alone says so, and is small enough to stay in the processor's cache.
pub(super) struct PrimaryBlocks {
    /// Each slot has some bits of a bundle's hash, above the position of its entry. The newest is first.
    index: Vec<[u32; WAYS]>,
    position_mask: u32,
    /// A ring, in which `next` is overwritten next.
    entries: Vec<Entry>,
    next: usize,
}

impl PrimaryBlocks {
    pub fn new(capacity: usize) -> Self {
        let (index, entries) = (vec![[0; WAYS]; capacity.div_ceil(WAYS)], vec![[0; 2]; capacity]);
        Self { index, position_mask: capacity.next_power_of_two() as u32 - 1, entries, next: 0 }
    }

    /// How a bundle's primary block differs from one on an earlier link. Each form of it is told of once, so that
    /// the relays after the one that changed it are not blamed.
    #[inline(always)]
    pub fn compare(&mut self, bundle: &Bundle, ends: &LinkEnds, port: u16) -> Option<Changes> {
        let (primary, source) = (&bundle.primary, bundle.source());
        let length = bundle.payload_length().filter(|_| bundle.has_primary && !source.is_null())?;
        let offset = primary.fragment.map_or(u64::MAX, |(offset, _)| offset);
        let key = hash((
            primary.created,
            primary.sequence,
            offset,
            length,
            hash_eid(source),
            hash_eid(bundle.destination()),
            bundle.version,
        ));
        let link = hash_end(&ends.from, 0) << END_BITS | hash_end(&ends.to, port);
        let (new, tag) =
            ([key & !LINK_MASK | link, content(bundle)], (key >> 32) as u32 & !self.position_mask);
        let place = ((key & LINK_MASK) * self.index.len() as u64) >> (2 * END_BITS);
        let (set, mut changes) = (&mut self.index[place as usize], None);
        let has_tag = |slot: &&u32| **slot & !self.position_mask == tag;
        if set.iter().any(|slot| has_tag(&slot)) {
            // Another bundle may have the same tag, or may have overwritten the entry.
            let entries =
                set.iter().filter(has_tag).map(|slot| &self.entries[(slot & self.position_mask) as usize]);
            let earlier = entries.filter(|known| known[0] ^ new[0] <= LINK_MASK);
            if earlier.clone().any(|known| known[1] == new[1]) {
                return None;
            }
            changes = changes_since(earlier, new, primary.created == 0);
        }
        *set = [tag | self.next as u32, set[0], set[1], set[2]];
        self.entries[self.next] = new;
        self.next = if self.next + 1 == self.entries.len() { 0 } else { self.next + 1 };
        changes
    }
}

#[cold]
fn changes_since<'a>(
    mut earlier: impl Iterator<Item = &'a Entry> + Clone,
    new: Entry,
    is_clockless: bool,
) -> Option<Changes> {
    // No relay lies between two sightings on one link: the source has used a timestamp twice.
    if earlier.clone().any(|known| known[0] == new[0]) {
        return None;
    }
    let reached_sender = earlier.clone().find(|known| known[0] & END_MASK == new[0] >> END_BITS & END_MASK);
    let differences = ((reached_sender.or(earlier.clone().next())?[1] ^ new[1]) as u32).to_le_bytes();
    let changes = (0..).zip(differences).fold(0, |all, (bit, byte)| all | u8::from(byte != 0) << bit);
    // A source with no clock may use a timestamp again, with other values and on another of its links.
    let is_from_sender = |known: &Entry| (known[0] ^ new[0]) >> END_BITS == 0;
    let is_reused = is_clockless && changes != 0 && reached_sender.is_none() && earlier.any(is_from_sender);
    (!is_reused).then_some(Changes(changes))
}
