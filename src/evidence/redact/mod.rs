//! Blanks payloads in packets. Each layer is joined from the one below, edited, and put back, so that an edit
//! reaches retransmissions and fragments too. Whatever is not understood is owned up to as a [`NotRedacted`].

mod bundles;
mod carriers;
mod layer;

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;

use layer::Layer;
pub use layer::NotRedacted;

use super::records::PacketRecords;
use super::transfers::{Part, range_in};
use crate::analysis::Settings;
use crate::base::tables::IndexMap;
use crate::capture::Packet;
use crate::net::defragment::Key;
use crate::net::{Body, Dissected, FiveTuple, dissect_frame, dissect_reassembled};

/// Where a stream's offsets begin, so that a segment from before its first is still in order.
const ORIGIN: u64 = 1 << 62;
const TCP_HEADERS: std::ops::RangeInclusive<usize> = 20..=60;
const TCP_CHECKSUM: usize = 16;

/// One direction of one connection.
#[derive(Default)]
struct Stream {
    parts: Vec<Part>,
    /// The sequence number after its SYN, and that offset.
    start: Option<(u32, u64)>,
    latest: Option<(u32, u64)>,
}

#[derive(Default)]
struct Fragments {
    parts: Vec<Part>,
    /// The length of each, by offset.
    lengths: BTreeMap<u64, u64>,
    received: u64,
    total: Option<u64>,
}

/// Where everything lies in the frames, which the IP packets joined from them follow in one buffer.
#[derive(Default)]
struct Plan {
    streams: BTreeMap<FiveTuple, Vec<Stream>>,
    datagrams: BTreeMap<FiveTuple, Vec<(Range<usize>, u16, u32)>>,
    /// Each transport checksum, and the body that it covers.
    checksums: Vec<(usize, Range<usize>)>,
    fragments: IndexMap<Key, Fragments>,
    unread: Vec<Range<usize>>,
}

impl Plan {
    /// Gives the parts of an IP packet that this one completes.
    fn add(&mut self, found: &Dissected<'_>, whole: Range<usize>, buffer: &[u8]) -> Option<(Key, Vec<Part>)> {
        let place = |body: &Body<'_>| range_in(buffer, body.bytes).unwrap_or_default();
        match found {
            Dissected::Udp(ends, body) => {
                self.checksums.push((place(body).start.saturating_sub(2), place(body)));
                let bodies = self.datagrams.entry(FiveTuple { from_port: 0, ..*ends }).or_default();
                bodies.push((place(body), ends.from_port, body.missing));
            }
            Dissected::Tcp(_, segment) if segment.rst => {}
            Dissected::Tcp(ends, segment) => {
                let (body, sequence) =
                    (place(&segment.body), segment.sequence.wrapping_add(segment.syn.into()));
                let opening = [
                    &ends.from_port.to_be_bytes()[..],
                    &ends.to_port.to_be_bytes(),
                    &segment.sequence.to_be_bytes(),
                ]
                .concat();
                let mut headers = TCP_HEADERS.step_by(4).filter_map(|size| body.start.checked_sub(size));
                let header = headers.find(|at| buffer[*at..].starts_with(&opening));
                self.checksums.extend(header.map(|header| (header + TCP_CHECKSUM, body.clone())));
                let connections = self.streams.entry(*ends).or_default();
                if connections
                    .last()
                    .is_none_or(|last| segment.syn && last.start.is_none_or(|start| start.0 != sequence))
                {
                    connections.push(Stream {
                        start: segment.syn.then_some((sequence, ORIGIN)),
                        ..Stream::default()
                    });
                }
                let stream = connections.last_mut()?;
                let ahead = |(known, at): (u32, u64)| {
                    at.saturating_add_signed((sequence.wrapping_sub(known) as i32).into())
                };
                let offset = stream.latest.map_or(ORIGIN, ahead);
                stream.latest = Some((sequence, offset));
                stream.parts.push((offset, body));
            }
            Dissected::Fragment(fragment) => {
                let (known, length) =
                    (self.fragments.entry(fragment.key).or_default(), fragment.body.length());
                known.parts.push((fragment.offset, place(&fragment.body)));
                known.received +=
                    length - known.lengths.insert(fragment.offset, length).unwrap_or_default().min(length);
                known.total = known.total.or((!fragment.more).then_some(fragment.offset + length));
                if known.total.is_some_and(|total| known.received >= total) {
                    return self.fragments.swap_remove(&fragment.key).map(|all| (fragment.key, all.parts));
                }
            }
            Dissected::Cut(..) => {}
            Dissected::Unread(_) | Dissected::Other => self.unread.push(whole),
        }
        None
    }

    /// Appends an IP packet to the buffer, as far as its first hole, and gives it with its place there.
    fn reassemble(&mut self, key: Key, parts: Vec<Part>, all: &mut Layer, tunnels: usize) -> (Layer, usize) {
        let (mut packet, at) = (Layer::join(&all.bytes, parts), all.bytes.len());
        let length = packet.runs.first().filter(|(offset, _)| *offset == 0).map_or(0, |(_, run)| run.len());
        packet.doubt(length..packet.bytes.len(), NotRedacted::Unreadable);
        all.bytes.extend_from_slice(&packet.bytes);
        let whole = at..at + length;
        match dissect_reassembled(key, Body::whole(&all.bytes[whole.clone()]), tunnels) {
            Dissected::Fragment(_) => self.unread.push(whole),
            found => _ = self.add(&found, whole, &all.bytes),
        }
        (packet, at)
    }

    fn blank(self, all: &mut Layer, settings: &Settings, leave: impl Fn(&FiveTuple) -> Option<NotRedacted>) {
        let fingerprint = |bytes: &[u8]| crc_fast::checksum(crc_fast::CrcAlgorithm::Crc64Nvme, bytes);
        let before: Vec<_> =
            self.checksums.iter().map(|(_, body)| fingerprint(&all.bytes[body.clone()])).collect();
        for (ends, connections) in self.streams {
            for Stream { parts, start, .. } in connections {
                let mut stream = Layer::join(&all.bytes, parts);
                match leave(&ends) {
                    Some(doubt) => stream.doubt(0..stream.bytes.len(), doubt),
                    None => carriers::stream(&mut stream, start.map(|start| start.1), settings),
                }
                stream.put_back(all);
            }
        }
        for (ends, bodies) in self.datagrams {
            match leave(&ends) {
                Some(doubt) => bodies.into_iter().for_each(|(body, ..)| all.doubt(body, doubt)),
                None => carriers::datagrams(all, &bodies, settings),
            }
        }
        // The old checksum would tell of the payload. Zero is what UDP has for none, and offloading leaves worse in TCP.
        for ((checksum, body), before) in self.checksums.into_iter().zip(before) {
            if fingerprint(&all.bytes[body]) != before {
                all.bytes[checksum..checksum + 2].fill(0);
            }
        }
        self.unread.into_iter().for_each(|range| all.doubt(range, NotRedacted::Unreadable));
    }
}

/// Gives the packets blanked, and the doubts by packet number. `encrypted` and `spared` are left as they are.
pub fn redact(
    packets: &mut PacketRecords,
    settings: &Settings,
    encrypted: &BTreeSet<FiveTuple>,
    spared: &BTreeSet<crate::net::LinkEnds>,
) -> io::Result<(PacketRecords, BTreeMap<u64, NotRedacted>)> {
    let (mut all, mut plan, tunnels) = (Layer::default(), Plan::default(), settings.limits.nesting);
    let (mut frames, mut joined) = (Vec::new(), Vec::new());
    packets.for_each_packet(|packet| {
        let frame = all.bytes.len()..all.bytes.len() + packet.data.len();
        all.bytes.extend_from_slice(packet.data);
        frames.push(frame.clone());
        let found = dissect_frame(&Packet { data: &all.bytes[frame.clone()], ..*packet }, tunnels);
        if let Some((key, parts)) = plan.add(&found, frame, &all.bytes) {
            joined.push(plan.reassemble(key, parts, &mut all, tunnels));
        }
        Ok(())
    })?;
    for (key, unfinished) in std::mem::take(&mut plan.fragments) {
        joined.push(plan.reassemble(key, unfinished.parts, &mut all, tunnels));
    }
    plan.blank(&mut all, settings, |ends| match ends {
        _ if encrypted.contains(ends) || encrypted.contains(&ends.reversed()) => Some(NotRedacted::Encrypted),
        _ => spared.contains(&ends.hosts.into()).then_some(NotRedacted::Essential),
    });
    for (mut packet, at) in joined {
        let (length, place) = (packet.bytes.len(), at..at + packet.bytes.len());
        packet.bytes.copy_from_slice(&all.bytes[place.clone()]);
        all.doubt_of(place).into_iter().for_each(|doubt| packet.doubt(0..length, doubt));
        packet.put_back(&mut all);
    }
    let (mut blanked, mut doubts, mut frames) =
        (PacketRecords::in_file()?, BTreeMap::new(), frames.into_iter());
    packets.for_each_packet(|packet| {
        let frame = frames.next().unwrap_or_default();
        doubts.extend(all.doubt_of(frame.clone()).map(|doubt| (packet.number, doubt)));
        blanked.push_packet(&Packet { data: &all.bytes[frame], ..*packet });
        Ok(())
    })?;
    Ok((blanked, doubts))
}
