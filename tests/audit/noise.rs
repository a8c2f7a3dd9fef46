//! Other protocols give no bundle, finding or blind spot.

use crate::common::*;
use crate::support::noise::Noise;

/// Many short flows, since the start of a flow is where it could be mistaken, and a few long ones.
fn flows(noise: Noise, rng: &mut Rng, count: usize) -> Vec<Packet> {
    (0..count)
        .flat_map(|index| noise.flow(rng, Hop::numbered(index), if index % 500 == 0 { 1000 } else { 6 }))
        .collect()
}

#[test]
fn hundreds_of_thousands_of_packets_of_other_protocols_are_no_traffic() {
    each(Noise::ALL, |noise| _ = seen(&flows(noise, &mut Rng(noise as u64), 2500)).saw_no_traffic());
}

#[test]
fn other_protocols_are_no_traffic_when_packets_are_lost_reordered_and_cut() {
    each(Noise::ALL, |noise| {
        let mut rng = Rng(100 + noise as u64);
        let mut packets = flows(noise, &mut rng, 400);
        packets.retain(|_| !rng.one_in(10));
        packets.chunks_mut(4).for_each(|few| rng.shuffle(few));
        audit(&pcap_as(Format { snap_length: 128, ..Format::default() }, &packets)).saw_no_traffic();
    });
}

#[test]
fn a_leak_among_other_protocols_between_the_same_hosts_is_all_that_is_reported() {
    let mut rng = Rng(7);
    let mut noise =
        || -> Vec<_> { Noise::ALL.iter().flat_map(|noise| noise.flow(&mut rng, BORDER, 50)).collect() };
    let packets = [noise(), Carrier::Tcpcl4.carry(BORDER, &series(3, 1, 100)), noise()].concat();
    seen(&packets).finds(LEAK).has_bundles(3).read_everything();
}

#[test]
fn constant_bytes_are_no_traffic() {
    let packets: Vec<_> = (0..=255u8)
        .flat_map(|byte| {
            let hop = Hop::numbered(byte.into());
            [
                hop.tcp(7000).open().send(&[byte; 3000]).close().take(),
                vec![hop.udp(7000, &[byte; 100]), hop.udp(7001, &[byte; 4])],
            ]
        })
        .flatten()
        .collect();
    seen(&packets).saw_no_traffic();
}
