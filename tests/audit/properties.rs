//! Seeded properties of streams, on every carrier. A failure names the carrier and the seed.

use std::collections::BTreeSet;

use crate::common::*;

const SEEDS: u64 = 25;

fn cases() -> impl Iterator<Item = (Carrier, u64)> {
    Carrier::all().flat_map(|carrier| (0..SEEDS).map(move |seed| (carrier, seed)))
}

/// A bundle of a random kind that holds `eid` once, and how many sightings it makes.
fn holding(rng: &mut Rng, eid: &str) -> (Vec<u8>, usize) {
    let (payload, crc) = (rng.some_bytes(0..900), rng.pick(&[Crc::None, Crc::X25, Crc::Castagnoli]));
    let dress = |bundle: Bundle| bundle.sequence(payload.len() as u64).payload(&payload).payload_crc(crc);
    let padded = dress(good()).block(Block::new(200, &rng.some_bytes(0..300)));
    match rng.range(0..7) {
        0 => (dress(Bundle::new(eid, THEIRS)).encode(), 1),
        1 => (padded.block(Block::previous_node(eid)).encode(), 1),
        2 => (padded.block(Block::bib(eid, &[1])).encode(), 1),
        3 => (padded.record(&record::status_report(eid)).encode(), 1),
        4 => (padded.record(&record::bibe(3, &dress(Bundle::new(OURS, eid)).encode())).encode(), 2),
        5 => (BundleV6::new(OURS, THEIRS).custodian(eid).payload(&payload).cbhe(), 1),
        _ => {
            (BundleV6::new(OURS, THEIRS).payload(&payload).previous_hop(eid).payload_first().dictionary(), 1)
        }
    }
}

/// An exchange whose data is cut at random: its opening, its data and its closing.
fn exchange(rng: &mut Rng, carrier: Carrier, port: u16, bundles: &[Vec<u8>]) -> [Vec<Packet>; 3] {
    let messages = carrier.messages(bundles, rng.range(20..700));
    if Carrier::DATAGRAMS.contains(&carrier) {
        return [Vec::new(), BORDER.datagrams(port, &messages), Vec::new()];
    }
    let mut tcp = BORDER.tcp(port);
    let opening = carrier.open(tcp.seek(u32::MAX - rng.range(0..8000) as u32)).take();
    let stream = messages.concat();
    let mut rest = &stream[..];
    while !rest.is_empty() {
        let longest = rng.pick(&[4, 60, 1400]);
        let (piece, after) = rest.split_at(rng.range(1..longest).min(rest.len()));
        tcp.send(piece);
        rest = after;
    }
    [opening, tcp.take(), tcp.close().take()]
}

#[test]
fn findings_do_not_change_with_cutting_reordering_or_repeating() {
    each(cases(), |(carrier, seed)| {
        let rng = &mut Rng(seed);
        let eids: Vec<_> = (1..=6).map(|service| format!("ipn:!.{service}")).collect();
        let (bundles, sightings): (Vec<_>, Vec<_>) = eids.iter().map(|eid| holding(rng, eid)).unzip();
        let port = rng.pick(&[carrier.port(), 7000]);
        let [opening, mut data, closing] = exchange(rng, carrier, port, &bundles);
        // A plain datagram that is repeated is a new sighting.
        if carrier != Carrier::Udp {
            for _ in 0..data.len() / 4 {
                let (from, to) = (rng.range(0..data.len()), rng.range(0..data.len()));
                data.insert(to, data[from].clone());
            }
        }
        let window = rng.range(1..12);
        data.chunks_mut(window).for_each(|few| rng.shuffle(few));

        let audit = seen(&[opening, data, closing].concat());
        audit.finds(&["local-node-leak"]).has_bundles(sightings.iter().sum()).read_everything();
        let found: BTreeSet<_> = audit.alarms().map(|alarm| (alarm.eid.clone(), alarm.count)).collect();
        assert_eq!(found, eids.into_iter().map(|eid| (eid, 1)).collect());
    });
}

/// Four bundles, of which one leaks; it is never the first, so that the flow is known to be DTN.
fn one_leak(rng: &mut Rng) -> (Vec<Vec<u8>>, usize) {
    let at = rng.range(1..4);
    ((0..4).map(|index| holding(rng, if index == at { LOCAL } else { OURS }).0).collect(), at)
}

#[test]
fn a_leak_is_never_clean_when_part_of_its_stream_is_lost() {
    each(cases().filter(|(carrier, _)| Carrier::STREAMS.contains(carrier)), |(carrier, seed)| {
        let rng = &mut Rng(seed);
        let bundles = one_leak(rng).0;
        let [opening, data, closing] = exchange(rng, carrier, 4556, &bundles);
        // The closing shows how much was sent, so every loss leaves a trace.
        for _ in 0..4 {
            let start = rng.range(0..data.len());
            let end = rng.range(start..data.len()) + 1;
            let audit = seen(&[&opening[..], &data[..start], &data[end..], &closing[..]].concat());
            let lost_all = end - start == data.len();
            assert!(
                audit.status != 0 || lost_all && audit.verdict != "clean",
                "packets {start}..{end} lost: {audit}"
            );
            assert!(audit.alarms().all(|alarm| alarm.eid == LOCAL), "the loss made a false alarm: {audit}");
        }
    });
}

#[test]
fn a_leak_is_never_clean_when_some_of_its_datagrams_are_lost() {
    each(cases().filter(|(carrier, _)| Carrier::DATAGRAMS.contains(carrier)), |(carrier, seed)| {
        let rng = &mut Rng(seed);
        let (bundles, at) = one_leak(rng);
        let size = rng.range(10..60);
        let before = carrier.messages(&bundles[..at], size).len();
        let through = carrier.messages(&bundles[..=at], size).len();
        let mut packets = BORDER.datagrams(carrier.port(), &carrier.messages(&bundles, size));
        let mut leak: Vec<_> = packets.drain(before..through).collect();
        if carrier == Carrier::Udp {
            leak = fragments(&leak[0], 1, 24);
        }
        // One piece of the leaking bundle is kept as the trace.
        let trace = rng.range(0..leak.len());
        packets.extend(
            leak.into_iter()
                .enumerate()
                .filter(|(index, _)| *index == trace || rng.one_in(2))
                .map(|kept| kept.1),
        );
        let audit = seen(&packets);
        assert_ne!(audit.status, 0, "{audit}");
    });
}

#[test]
fn a_leak_is_never_clean_when_the_snap_length_cuts_packets() {
    each(cases(), |(carrier, seed)| {
        let rng = &mut Rng(seed);
        let bundles = one_leak(rng).0;
        let packets =
            exchange(rng, carrier, if carrier.port() == 1113 { 1113 } else { 4556 }, &bundles).concat();
        let audit =
            audit(&pcap_as(Format { snap_length: rng.range(54..300), ..Format::default() }, &packets));
        assert_ne!(audit.status, 0, "{audit}");
    });
}

#[test]
fn a_leak_is_never_clean_when_the_capture_starts_or_ends_inside_its_bundle() {
    each(cases().filter(|(carrier, _)| Carrier::STREAMS.contains(carrier)), |(carrier, seed)| {
        let rng = &mut Rng(seed);
        let (bundles, at) = one_leak(rng);
        let frames = carrier.messages(&bundles, usize::MAX);
        let (stream, cut) = (frames.concat(), frames[..at].concat().len() + rng.range(1..frames[at].len()));
        let mut tcp = BORDER.tcp(4556);
        for packets in
            [carrier.open(&mut tcp).send(&stream[..cut]).take(), tcp.send(&stream[cut..]).close().take()]
        {
            let audit = seen(&packets);
            assert_ne!(audit.status, 0, "cut at {cut}: {audit}");
        }
    });
}

#[test]
fn damage_to_any_bytes_causes_no_panic() {
    each(0..SEEDS, |seed| {
        let rng = &mut Rng(seed);
        let mut packets = Vec::new();
        for (index, carrier) in (0..40).flat_map(|_| Carrier::all()).enumerate() {
            let bundles = [holding(rng, LOCAL).0, holding(rng, PRIVATE).0];
            packets.extend(carrier.carry(Hop::numbered(index), &bundles));
        }
        for packet in &mut packets {
            for _ in 0..rng.range(0..3) {
                let at = rng.range(0..packet.len().min(160));
                packet[at] =
                    rng.pick(&[0, 0x1b, 0x5b, 0x5f, 0x7f, 0x80, 0x9b, 0x9f, 0xbf, 0xff, packet[at] ^ 1]);
            }
        }
        let run = Run::on(&pcap(&packets));
        run.audit().finding("local-node-leak");
        assert_eq!(run.output(&["bundles", "-V"]).status, 0);
    });
}
