//! IPv4 and IPv6 reassembly. A packet that never finishes is still handed on, as far as it goes.

use std::hash::BuildHasher;

use etherparse::IpNumber;
use smallvec::SmallVec;

use super::ordered::{Chunk, Ordered};
use super::{Body, IpPair};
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
    pub packet: PacketRef,
    pub packets: SmallVec<[u64; 4]>,
}

impl Reassembled {
    /// Its bytes are empty if the first fragment never came.
    pub fn body(&self) -> Body<'_> {
        let total = self.total.unwrap_or(u16::MAX.into());
        let missing = self.lost.map_or(0, |_| total.saturating_sub(self.prefix.len() as u64).max(1));
        Body {
            bytes: &self.prefix,
            missing: missing as u32,
            cause: self.lost.unwrap_or(BlindKind::Truncated),
        }
    }
}

struct Partial {
    packet: Reassembled,
    ordered: Ordered,
    hashes: SmallVec<[u64; 4]>,
    /// So far it has only repeated fragments of a packet that was finished.
    echo: bool,
}

impl Partial {
    fn new(key: Key, packet: PacketRef) -> Box<Self> {
        let packet = Reassembled {
            key,
            prefix: Vec::new(),
            total: None,
            lost: None,
            conflict: false,
            packet,
            packets: SmallVec::new(),
        };
        Box::new(Self { packet, ordered: Ordered::default(), hashes: SmallVec::new(), echo: true })
    }

    fn footprint(&self) -> usize {
        let fixed = size_of::<Self>() + Aging::<Key, Box<Self>>::ENTRY;
        fixed
            + self.packet.prefix.capacity()
            + self.ordered.footprint()
            + 16 * (self.hashes.len() + self.packet.packets.len())
    }

    fn add(&mut self, fragment: &Fragment<'_>, hash: u64, packet: PacketRef, packets: &[u64]) {
        let (at, packet) = (packet, &mut self.packet);
        let known = packet.prefix.get(fragment.offset as usize..).unwrap_or_default();
        packet.conflict |= known.iter().zip(fragment.body.bytes).any(|(old, new)| old != new);
        if !fragment.more {
            let end = fragment.offset + fragment.body.length();
            packet.conflict |= *packet.total.get_or_insert(end) != end;
        }
        self.ordered.push(fragment.offset, fragment.body, at, &mut |chunk, _| match chunk {
            Chunk::Data(bytes) if packet.lost.is_none() => packet.prefix.extend_from_slice(bytes),
            Chunk::Data(_) => {}
            Chunk::Gap(_, cause) => packet.lost = packet.lost.or(Some(cause)),
            Chunk::Conflict => packet.conflict = true,
        });
        packet.packet = PacketRef { earliest: packet.packet.earliest.min(at.earliest), ..at };
        if self.hashes.len() < MOST_FRAGMENTS {
            packet
                .packets
                .extend(packets.iter().copied().take(MOST_FRAGMENTS.saturating_sub(packet.packets.len())));
            self.hashes.push(hash);
        }
    }
}

pub struct Defragmenter {
    partial: Aging<Key, Box<Partial>>,
    /// So that a late copy of a fragment does not look like a new packet.
    finished: Recent<Key, SmallVec<[u64; 4]>>,
    hasher: Hasher,
    footprint: usize,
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

    pub fn footprint(&self) -> usize {
        self.footprint
    }

    /// Gives the packet if this fragment finishes it. A fragment in a tunnel may itself have taken several `packets`.
    pub fn add(
        &mut self,
        fragment: &Fragment<'_>,
        packet: PacketRef,
        packets: &[u64],
    ) -> Option<Reassembled> {
        let key = fragment.key;
        let hash = self.hasher.hash_one((fragment.offset, fragment.body.bytes));
        let echo = self.finished.get(&key).is_some_and(|hashes| hashes.contains(&hash));
        let mut partial = self.partial.remove(&key).inspect(|partial| self.footprint -= partial.footprint());
        if let Some(known) = &mut partial {
            known.add(fragment, hash, packet, packets);
        }
        // Stale repeats that clash with a new packet of the same identification give way to it.
        let mut partial =
            partial.filter(|known| !(known.echo && known.packet.conflict)).unwrap_or_else(|| {
                let mut fresh = Partial::new(key, packet);
                fresh.add(fragment, hash, packet, packets);
                fresh
            });
        partial.echo &= echo;
        if partial.packet.total.is_some_and(|total| partial.ordered.next() >= total) {
            self.finished.insert(key, partial.hashes);
            return Some(partial.packet);
        }
        self.footprint += partial.footprint();
        self.partial.insert(key, packet.time, partial);
        None
    }

    pub fn deadline(&self, limits: &Limits) -> Option<Nanos> {
        self.partial.oldest_time().map(|time| time.saturating_add(limits.fragment_wait))
    }

    /// The next packet that has waited too long, or that memory is needed from.
    pub fn abandon(&mut self, now: Nanos, limits: &Limits) -> Option<Reassembled> {
        loop {
            let cause = match self.deadline(limits)? {
                deadline if deadline <= now => BlindKind::Incomplete,
                _ if self.footprint > limits.fragments => BlindKind::Limit,
                _ => return None,
            };
            let (_, partial) = self.partial.pop_oldest()?;
            self.footprint -= partial.footprint();
            if !partial.echo {
                let lost =
                    if cause == BlindKind::Limit { cause } else { partial.packet.lost.unwrap_or(cause) };
                return Some(Reassembled { lost: Some(lost), ..partial.packet });
            }
        }
    }
}
