//! IPv4 and IPv6 reassembly. A packet that never finishes is still handed on, as far as it goes.

use std::hash::BuildHasher;

use etherparse::IpNumber;
use smallvec::SmallVec;

use super::body::Body;
use super::five_tuple::IpPair;
use super::ordered::{Chunk, Ordered, Position};
use super::provenance::{DataSource, Origin, Provenance, Span};
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::tables::{Aging, Hasher, Recent};
use crate::base::text::Nanos;
use crate::capture::PacketRef;

/// More fragments than a packet has, unless they are repeats.
const MOST_FRAGMENTS: usize = 8192;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Key {
    pub hosts: IpPair,
    pub protocol: IpNumber,
    pub identification: u32,
}

pub struct Fragment<'a> {
    pub key: Key,
    pub offset: u64,
    pub more: bool,
    pub body: Body<'a>,
}

pub struct Reassembled {
    pub key: Key,
    /// From the start to the first missing byte.
    prefix: Vec<u8>,
    total: Option<u64>,
    lost: Option<BlindKind>,
    /// Fragments overlapped with different bytes.
    pub conflict: bool,
    /// The last of its fragments to come.
    pub packet: PacketRef,
    pub packets: SmallVec<[u64; 4]>,
    source: DataSource,
}

impl Reassembled {
    pub fn origin(&self) -> Origin {
        Origin::new(self.source, 0, &self.prefix)
    }

    /// Notes that its bytes from this offset on will not be read.
    fn drop_from(&self, offset: usize, provenance: &mut Provenance) {
        provenance.note_unclaimed(|| Span { source: self.source, range: offset as u64..u64::MAX });
    }

    /// Its bytes are empty if the first fragment never came.
    pub fn body(&self) -> Body<'_> {
        let total = self.total.unwrap_or(u16::MAX.into());
        let missing = self.lost.map_or(0, |_| total.saturating_sub(self.prefix.len() as u64).max(1));
        let cause = self.lost.unwrap_or(BlindKind::Truncated);
        Body { bytes: &self.prefix, missing: missing as u32, cause }
    }
}

struct Partial {
    whole: Reassembled,
    ordered: Ordered,
    hashes: SmallVec<[u64; 4]>,
    /// So far it has only repeated fragments of a packet that was finished.
    is_repeat: bool,
}

impl Partial {
    fn new(key: Key, packet: PacketRef, source: DataSource) -> Box<Self> {
        let (prefix, packets) = (Vec::new(), SmallVec::new());
        let whole =
            Reassembled { key, prefix, total: None, lost: None, conflict: false, packet, packets, source };
        Box::new(Self { whole, ordered: Ordered::default(), hashes: SmallVec::new(), is_repeat: true })
    }

    fn footprint(&self) -> usize {
        let fixed = size_of::<Self>() + Aging::<Key, Box<Self>>::ENTRY;
        fixed
            + self.whole.prefix.capacity()
            + self.ordered.footprint()
            + 16 * (self.hashes.len() + self.whole.packets.len())
    }

    fn add(&mut self, fragment: &Fragment<'_>, hash: u64, packet: PacketRef, packets: &[u64]) {
        let whole = &mut self.whole;
        let known = whole.prefix.get(fragment.offset as usize..).unwrap_or_default();
        whole.conflict |= known.iter().zip(fragment.body.bytes).any(|(old, new)| old != new);
        if !fragment.more {
            let end = fragment.offset + fragment.body.length();
            whole.conflict |= *whole.total.get_or_insert(end) != end;
        }
        self.ordered.push(Position::Offset(fragment.offset), fragment.body, packet, &mut |_, chunk, _| {
            match chunk {
                Chunk::Data(bytes) if whole.lost.is_none() => whole.prefix.extend_from_slice(bytes),
                Chunk::Data(_) | Chunk::UnitStart => {}
                Chunk::Gap(_, cause) => whole.lost = whole.lost.or(Some(cause)),
                Chunk::Conflict => whole.conflict = true,
            }
        });
        whole.packet = PacketRef { earliest: whole.packet.earliest.min(packet.earliest), ..packet };
        if self.hashes.len() < MOST_FRAGMENTS {
            let room = MOST_FRAGMENTS.saturating_sub(whole.packets.len());
            whole.packets.extend(packets.iter().copied().take(room));
            self.hashes.push(hash);
        }
    }
}

pub struct Defragmenter {
    partial: Aging<Key, Box<Partial>>,
    /// So that a late copy of a fragment does not look like a new packet.
    finished: Recent<Key, SmallVec<[u64; 4]>>,
    hasher: Hasher,
    pub footprint: usize,
}

impl Defragmenter {
    pub fn new(limits: &Limits) -> Self {
        Self {
            partial: Aging::default(),
            finished: Recent::new(limits.finished_packets),
            hasher: Hasher::default(),
            footprint: 0,
        }
    }

    /// Gives the packet if this fragment finishes it. A fragment in a tunnel may itself have taken several `packets`.
    pub fn add(
        &mut self,
        fragment: &Fragment<'_>,
        packet: PacketRef,
        packets: &[u64],
        origin: &Origin,
        provenance: &mut Provenance,
    ) -> Option<Reassembled> {
        let key = fragment.key;
        let hash = self.hasher.hash_one((fragment.offset, fragment.body.bytes));
        let is_repeat = self.finished.get(&key).is_some_and(|hashes| hashes.contains(&hash));
        let mut known = self.partial.remove(&key).inspect(|partial| self.footprint -= partial.footprint());
        if let Some(known) = &mut known {
            known.add(fragment, hash, packet, packets);
        }
        // Stale repeats that clash with a new packet of the same identification give way to it.
        if let Some(stale) = known.take_if(|known| known.is_repeat && known.whole.conflict) {
            stale.whole.drop_from(0, provenance);
        }
        let mut partial = known.unwrap_or_else(|| {
            let mut fresh = Partial::new(key, packet, provenance.new_source());
            fresh.add(fragment, hash, packet, packets);
            fresh
        });
        provenance.place(partial.whole.source, fragment.offset, origin, fragment.body.bytes);
        partial.is_repeat &= is_repeat;
        if partial.whole.total.is_some_and(|total| partial.ordered.next() >= total) {
            self.finished.insert(key, partial.hashes);
            partial.whole.drop_from(partial.whole.prefix.len(), provenance);
            return Some(partial.whole);
        }
        self.footprint += partial.footprint();
        self.partial.insert(key, packet.time, partial);
        None
    }

    pub fn deadline(&self, limits: &Limits) -> Option<Nanos> {
        self.partial.oldest_time().map(|time| time.saturating_add(limits.fragment_wait))
    }

    /// The next packet that has waited too long, or that memory is needed from.
    pub fn abandon(
        &mut self,
        now: Nanos,
        limits: &Limits,
        provenance: &mut Provenance,
    ) -> Option<Reassembled> {
        loop {
            let cause = match self.deadline(limits)? {
                deadline if deadline <= now => BlindKind::Incomplete,
                _ if self.footprint > limits.fragments => BlindKind::Limit,
                _ => return None,
            };
            let (_, partial) = self.partial.pop_oldest()?;
            self.footprint -= partial.footprint();
            let Partial { whole, is_repeat, .. } = *partial;
            whole.drop_from(if is_repeat { 0 } else { whole.prefix.len() }, provenance);
            if !is_repeat {
                let lost = if cause == BlindKind::Limit { cause } else { whole.lost.unwrap_or(cause) };
                return Some(Reassembled { lost: Some(lost), ..whole });
            }
        }
    }
}
