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
    /// None for IPv6, whose fragments need not agree on it (RFC 8200 §4.5).
    pub protocol: Option<IpNumber>,
    pub identification: u32,
}

pub struct Fragment<'a> {
    pub key: Key,
    pub protocol: IpNumber,
    pub offset: u64,
    pub more: bool,
    pub body: Body<'a>,
}

pub struct Reassembled {
    pub hosts: IpPair,
    /// That of its first fragment, if that came.
    pub protocol: IpNumber,
    /// From the start to the first missing byte.
    prefix: Vec<u8>,
    /// The runs of bytes after that, and the fragments that differ from an earlier copy, each with its offset.
    unread: Vec<(u64, Vec<u8>)>,
    total: Option<u64>,
    lost: Option<BlindKind>,
    /// Fragments overlapped with different bytes.
    pub conflict: bool,
    /// The last of its fragments to come.
    pub packet: PacketRef,
    pub packets: SmallVec<[u64; 4]>,
    /// The size of those packets on the wire.
    pub size: u64,
    source: DataSource,
}

impl Reassembled {
    pub fn origin(&self) -> Origin {
        Origin::new(self.source, 0, &self.prefix)
    }

    /// The bytes that are no part of its body, each run with its origin.
    pub fn unread(&self) -> impl Iterator<Item = (&[u8], Origin)> {
        self.unread.iter().map(|(offset, bytes)| (&bytes[..], Origin::new(self.source, *offset, bytes)))
    }

    /// Gives the memory that this takes.
    fn take(&mut self, offset: u64, chunk: Chunk<'_>) -> usize {
        match chunk {
            Chunk::Data(bytes) if self.lost.is_none() => self.prefix.extend_from_slice(bytes),
            Chunk::Data(bytes) => return self.leave_unread(offset, bytes),
            Chunk::Gap(_, cause) => self.lost = self.lost.or(Some(cause)),
            Chunk::Conflict | Chunk::UnitStart => {}
        }
        0
    }

    /// Gives the memory that this takes.
    fn leave_unread(&mut self, offset: u64, bytes: &[u8]) -> usize {
        match self.unread.last_mut() {
            Some((start, run)) if *start + run.len() as u64 == offset => run.extend_from_slice(bytes),
            _ => self.unread.push((offset, bytes.to_vec())),
        }
        2 * (bytes.len() + size_of::<(u64, Vec<u8>)>())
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
    unread_footprint: usize,
}

impl Partial {
    fn new(fragment: &Fragment<'_>, packet: PacketRef, source: DataSource) -> Box<Self> {
        let whole = Reassembled {
            hosts: fragment.key.hosts,
            protocol: fragment.protocol,
            prefix: Vec::new(),
            unread: Vec::new(),
            total: None,
            lost: None,
            conflict: false,
            packet,
            packets: SmallVec::new(),
            size: 0,
            source,
        };
        let (ordered, hashes) = Default::default();
        Box::new(Self { whole, ordered, hashes, is_repeat: true, unread_footprint: 0 })
    }

    fn footprint(&self) -> usize {
        let fixed = size_of::<Self>() + Aging::<Key, Box<Self>>::ENTRY;
        fixed
            + self.whole.prefix.capacity()
            + self.unread_footprint
            + self.ordered.footprint()
            + 16 * (self.hashes.len() + self.whole.packets.len())
    }

    fn add(&mut self, fragment: &Fragment<'_>, hash: u64, &Carried { packet, packets, size }: &Carried<'_>) {
        let whole = &mut self.whole;
        let known = whole.prefix.get(fragment.offset as usize..).unwrap_or_default();
        let mut differs = known.iter().zip(fragment.body.bytes).any(|(old, new)| old != new);
        if fragment.offset == 0 && self.ordered.next() == 0 {
            whole.protocol = fragment.protocol;
        }
        differs |= fragment.offset == 0 && fragment.protocol != whole.protocol;
        if !fragment.more {
            let end = fragment.offset + fragment.body.length();
            whole.conflict |= *whole.total.get_or_insert(end) != end;
        }
        self.ordered.push(
            Position::Offset(fragment.offset),
            fragment.body,
            packet,
            &mut |offset, chunk, _| {
                differs |= chunk == Chunk::Conflict;
                self.unread_footprint += whole.take(offset, chunk);
            },
        );
        if differs {
            whole.conflict = true;
            self.unread_footprint += whole.leave_unread(fragment.offset, fragment.body.bytes);
        }
        whole.packet = PacketRef { earliest: whole.packet.earliest.min(packet.earliest), ..packet };
        if self.hashes.len() < MOST_FRAGMENTS {
            let room = MOST_FRAGMENTS.saturating_sub(whole.packets.len());
            whole.packets.extend(packets.iter().copied().take(room));
            whole.size += size;
            self.hashes.push(hash);
        }
    }

    /// Gives up on any hole.
    fn into_whole(mut self, provenance: &mut Provenance) -> Reassembled {
        self.ordered.flush(BlindKind::Incomplete, &mut |offset, chunk, _| {
            self.whole.leave_unread(offset, chunk.bytes());
        });
        self.whole.drop_from(self.whole.prefix.len(), provenance);
        self.whole
    }
}

/// The captured packets that carried some bytes: one, or the IP fragments of a tunnel.
#[derive(Clone, Copy)]
pub struct Carried<'a> {
    /// The last of them.
    pub packet: PacketRef,
    pub packets: &'a [u64],
    /// Their size on the wire.
    pub size: u64,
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

    /// Gives the packet if this fragment finishes it.
    pub fn add(
        &mut self,
        fragment: &Fragment<'_>,
        carried: &Carried<'_>,
        origin: &Origin,
        provenance: &mut Provenance,
    ) -> Option<Reassembled> {
        let (key, packet) = (fragment.key, carried.packet);
        let hash = self.hasher.hash_one((fragment.offset, fragment.body.bytes));
        let is_repeat = self.finished.get(&key).is_some_and(|hashes| hashes.contains(&hash));
        let mut known = self.partial.remove(&key).inspect(|partial| self.footprint -= partial.footprint());
        if let Some(known) = &mut known {
            known.add(fragment, hash, carried);
        }
        // Stale repeats that clash with a new packet of the same identification give way to it.
        if let Some(stale) = known.take_if(|known| known.is_repeat && known.whole.conflict) {
            stale.whole.drop_from(0, provenance);
        }
        let mut partial = known.unwrap_or_else(|| {
            let mut fresh = Partial::new(fragment, packet, provenance.new_source());
            fresh.add(fragment, hash, carried);
            fresh
        });
        provenance.place(partial.whole.source, fragment.offset, origin, fragment.body.bytes);
        partial.is_repeat &= is_repeat;
        if partial.whole.total.is_some_and(|total| partial.ordered.next() >= total) {
            self.finished.insert(key, std::mem::take(&mut partial.hashes));
            return Some(partial.into_whole(provenance));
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
            if partial.is_repeat {
                partial.whole.drop_from(0, provenance);
            } else {
                let whole = partial.into_whole(provenance);
                let lost = if cause == BlindKind::Limit { cause } else { whole.lost.unwrap_or(cause) };
                return Some(Reassembled { lost: Some(lost), ..whole });
            }
        }
    }
}
