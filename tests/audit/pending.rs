//! A loss from before a flow is recognised is reported once it is, whatever else passed meanwhile.

use crate::common::*;

/// Packets with the snap length of each.
fn capture(packets: &[(usize, Packet)]) -> Vec<u8> {
    let record = |(snap_length, packet): &(usize, Packet)| {
        pcap_as(Format { snap_length: *snap_length, ..Format::default() }, std::slice::from_ref(packet))
            .split_off(24)
    };
    [pcap(&[])].into_iter().chain(packets.iter().map(record)).flatten().collect()
}

fn whole(packet: Packet) -> (usize, Packet) {
    (usize::MAX >> 33, packet)
}

/// Datagrams of so many other flows, cut to a snap length.
fn others(count: usize, snap_length: usize) -> Vec<(usize, Packet)> {
    (0..count).map(|index| (snap_length, Hop::numbered(index).udp(9000, b"some ordinary text"))).collect()
}

fn with_few_flows(packets: &[Vec<(usize, Packet)>]) -> Audit {
    Run::on(&capture(&packets.concat())).args(&["--limit", "other-flows=16"]).audit()
}

#[test]
fn a_cut_datagram_is_remembered_through_any_number_of_whole_ones() {
    // The first is cut inside its UDP header.
    each([40, 44], |snap_length| {
        let cut = vec![(snap_length, BORDER.udp(7000, &leaky().encode()))];
        let audit = with_few_flows(&[cut, others(500, 999), vec![whole(BORDER.udp(7000, &good().encode()))]]);
        assert_eq!(audit.blind_kinds(), ["truncated"].into());
        assert_eq!(audit.blind_spots[0].packets, [1]);
    });
}

#[test]
fn a_loss_that_must_be_forgotten_leaves_a_mark_for_its_hosts_alone() {
    let (cut, bundle) = (vec![(44, BORDER.udp(7000, &leaky().encode()))], good().encode());
    with_few_flows(&[cut.clone(), others(500, 44), vec![whole(BORDER.udp(7000, &bundle))]]).is_blind("limit");
    with_few_flows(&[cut, others(500, 44), vec![whole(INTERNAL.udp(7000, &bundle))]]).is_clean();
}

#[test]
fn a_gap_outlives_the_eviction_of_its_connection() {
    let mut tcp = BORDER.tcp(7000);
    let before = tcp.open().send(b"another protocol").lose(99).send(b"text").take();
    let syns = (0..100).map(|index| Hop::numbered(index).tcp(80).open().take().remove(0));
    let after = tcp.send(&join(&[b"frame", &good().encode()])).take();
    let packets: Vec<_> = before.into_iter().chain(syns).chain(after).collect();
    let audit = seen_with(&["--limit", "other-flows=16"], &packets);
    assert_eq!(audit.blind_kinds(), ["limit", "unknown-carrier"].into());
}

#[test]
fn each_kind_of_loss_is_reported_even_after_bytes_that_did_not_parse() {
    let packets = [
        whole(BORDER.udp(7000, b"no bundle")),
        (44, BORDER.udp(7000, &leaky().encode())),
        whole(fragments(&BORDER.udp(7000, &[1; 99]), 1, 16).remove(0)),
        whole(BORDER.udp(7000, &good().encode())),
    ];
    assert_eq!(audit(&capture(&packets)).blind_kinds(), ["incomplete", "truncated", "undecodable"].into());
}

#[test]
fn a_loss_in_another_protocol_between_the_same_hosts_is_no_blind_spot() {
    let ping = BORDER.ip(1, &[8; 999]);
    let packets = [
        (60, ping.clone()),
        whole(fragments(&ping, 1, 400).remove(1)),
        whole(BORDER.udp(7000, &good().encode())),
    ];
    audit(&capture(&packets)).is_clean();
}
