//! Finds the transfers in a TCP stream, or in the datagrams sent to one port, and has them blanked.

use std::collections::BTreeMap;
use std::ops::Range;

use super::super::transfers::{Locator, Part};
use super::bundles;
use super::layer::{Layer, NotRedacted};
use crate::analysis::Settings;
use crate::base::loss::BlindKind;
use crate::capture::PacketRef;
use crate::carrier::{Layout, Session, Shared, framing_length};
use crate::net::Body;
use crate::net::ordered::Chunk;

fn transfer(below: &mut Layer, parts: Vec<Part>, settings: &Settings) {
    let mut layer = Layer::join(&below.bytes, parts);
    bundles::blank(&mut layer, 0..u64::MAX, 0, &settings.context());
    layer.put_back(below);
}

/// `start` is the offset of the stream's first byte, if its SYN was seen.
pub fn stream(stream: &mut Layer, start: Option<u64>, settings: &Settings) {
    let mut locator = Locator::new(&stream.bytes, settings);
    let (mut session, mut shared) = (Session::new(None), Shared::default());
    let mut next = start.or_else(|| {
        session.joined(0, true);
        None
    });
    for (offset, run) in &stream.runs {
        if let Some(length @ 1..) = next.map(|next| offset.saturating_sub(next)) {
            session.chunk(
                0,
                Chunk::Gap(length, BlindKind::TcpGap),
                PacketRef::default(),
                &mut shared,
                &mut locator,
            );
        }
        (locator.reading, next) = (run.clone(), Some(offset + run.len() as u64));
        session.chunk(
            0,
            Chunk::Data(&stream.bytes[run.clone()]),
            PacketRef::default(),
            &mut shared,
            &mut locator,
        );
    }
    session.finish(BlindKind::TcpGap, &mut shared, &mut locator);
    let Locator { mut transfers, carrier, met_tls, .. } = locator;
    if met_tls {
        return stream.doubt(0..stream.bytes.len(), NotRedacted::Encrypted);
    }
    // Where the framing was lost, only a bundle's headers are known to be what they seem.
    for unframed in transfers.iter_mut().filter(|it| it.start.layout == Layout::Unframed) {
        let bundle = bundles::decode(
            &Layer::join(&stream.bytes, unframed.parts.clone()),
            0..u64::MAX,
            0,
            &settings.context(),
        );
        let headers =
            bundle.map_or(0, |bundle| bundle.payload().map_or(bundle.size, |payload| payload.data.start));
        unframed
            .parts
            .iter_mut()
            .for_each(|(_, part)| part.end = part.end.min(part.start + headers as usize));
    }
    let mut known: Vec<_> = transfers.iter().flat_map(|it| &it.parts).map(|(_, part)| part.clone()).collect();
    known.extend(stream.runs.iter().map(|(_, run)| run.end..run.end));
    known.sort_by_key(|range| (range.start, range.end));
    let mut at = 0;
    for range in known {
        // What is neither a transfer's nor the carrier's is the end of a payload whose start was not kept.
        if let Some(between) = stream.bytes.get_mut(at..range.start) {
            let foreign = between.len() - framing_length(carrier, between);
            between[..foreign].fill(0);
        }
        at = at.max(range.end);
    }
    for it in transfers {
        transfer(stream, it.parts, settings);
    }
}

/// Each body is where it lies in `below`, with its sender's port and the count of bytes that it lacks.
pub fn datagrams(below: &mut Layer, bodies: &[(Range<usize>, u16, u32)], settings: &Settings) {
    let (mut segmented, mut whole) = (BTreeMap::<_, Vec<Part>>::new(), Vec::new());
    for (range, port, missing) in bodies {
        let body = Body { missing: *missing, ..Body::whole(&below.bytes[range.clone()]) };
        let Locator { transfers, met_tls, met_junk, .. } = Locator::of_datagram(body, settings);
        for it in transfers {
            let parts = it
                .parts
                .into_iter()
                .map(|(offset, part)| (offset, range.start + part.start..range.start + part.end));
            match it.start.id {
                // An LTP engine may change its port within a block.
                Some(id) => segmented
                    .entry((it.start.carrier, id, (it.start.layout == Layout::Single).then_some(port)))
                    .or_default()
                    .extend(parts),
                None => whole.push(parts.collect()),
            }
        }
        if met_tls || met_junk {
            below
                .doubt(range.clone(), if met_tls { NotRedacted::Encrypted } else { NotRedacted::Unreadable });
        }
    }
    whole.into_iter().chain(segmented.into_values()).for_each(|parts| transfer(below, parts, settings));
}
