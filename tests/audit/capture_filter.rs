//! `-f` on files.

use crate::common::*;
use crate::support::net::ether_type;

/// Asserts that a filter keeps the one packet of a capture, or leaves it out.
#[track_caller]
fn passes(capture: &[u8], filter: &str, expected: bool) {
    let audit = Run::on(capture).args(&["-f", filter]).audit();
    assert_eq!(audit.totals.packets, usize::from(expected), "{filter}");
    assert_eq!(audit.json["coverage"]["filtered"], u64::from(!expected), "{filter}");
}

fn leak(hop: Hop) -> Packet {
    hop.udp(4556, &sized(leaky(), 1000))
}

/// A frame with VLAN 9, and in it VLAN 7, where its link header has the EtherType.
fn tagged(link: Link, packet: &[u8]) -> Vec<u8> {
    let (mut frame, at) = (
        link.frame(packet),
        if link == Link::Sll2 { 0 } else { link.frame(packet).len() - packet.len() - 2 },
    );
    frame[at..at + 2].copy_from_slice(&[0x88, 0xa8]);
    frame.truncate(frame.len() - packet.len());
    let frame = join(&[&frame, &[0, 9, 0x81, 0, 0, 7], &ether_type(packet), packet]);
    pcap_as(Link::Other(link.code()), &[frame])
}

#[test]
fn a_filter_by_host_or_port_works_on_every_link_type() {
    each(Link::ALL.into_iter().filter(|link| *link != Link::Mpls), |link| {
        for (hop, filter) in [(BORDER, "ip and dst host 198.51.100.1"), (BORDER_V6, "ip6 and udp port 4556")]
        {
            let capture = pcap_as(link, &[leak(hop)]);
            passes(&capture, filter, true);
            passes(&capture, "host 203.0.113.9 or udp port 53", false);
            passes(&capture, "arp", false);
        }
    });
}

#[test]
fn a_link_type_that_libpcap_cannot_filter_is_filtered_by_its_ip_packet() {
    const NFLOG: u16 = 239;
    let packet = leak(BORDER);
    let frame = join(&[&[2, 0, 0, 1], &(packet.len() as u16 + 4).to_le_bytes(), &[9, 0], &packet]);
    let capture = pcap_as(Link::Other(NFLOG), &[frame]);
    passes(&capture, "host 192.0.2.1", true);
    passes(&capture, "host 203.0.113.9", false);
}

#[test]
fn only_a_filter_that_names_vlan_sees_the_tags() {
    each([Link::Ethernet, Link::Sll, Link::Sll2], |link| {
        let capture = tagged(link, &leak(BORDER));
        passes(&capture, "host 192.0.2.1", true);
        passes(&capture, "not host 192.0.2.1", false);
        passes(&capture, "vlan 9 and (vlan 7) and host 192.0.2.1", true);
        passes(&capture, "vlan 7", false);
        passes(&pcap_as(link, &[leak(BORDER)]), "vlan", false);
    });
}

#[test]
fn a_filter_works_on_wireless_frames_with_and_without_a_tag() {
    const IEEE802_11: u16 = 105;
    each([&[][..], &[0x81, 0, 0, 7]], |tag| {
        let frame = join(&[&[8, 1], &[2; 22], &[0xaa, 0xaa, 3, 0, 0, 0], tag, &[8, 0], &leak(BORDER)]);
        let capture = pcap_as(Link::Other(IEEE802_11), &[frame]);
        passes(&capture, "udp and host 192.0.2.1", true);
        passes(&capture, "host 203.0.113.9", false);
    });
}

#[test]
fn a_tag_that_a_cooked_header_does_not_announce_is_passed_over() {
    passes(
        &pcap_as(
            Link::Other(Link::Sll2.code()),
            &[{
                let mut frame = Link::Sll2.frame(&leak(BORDER));
                frame.splice(20..20, [0, 100, 8, 0]);
                frame
            }],
        ),
        "udp port 4556",
        true,
    );
}

#[test]
fn a_cut_packet_has_its_length_on_the_wire_and_passes_if_the_lost_bytes_would_decide() {
    let cut =
        |snap_length| pcap_as(Format { snap_length, link: Link::Vlan, ..Format::default() }, &[leak(BORDER)]);
    passes(&cut(200), "greater 500", true);
    passes(&cut(200), "less 500", false);
    passes(&cut(200), "udp port 53", false);
    passes(&cut(38), "udp port 4556", true);
    passes(&cut(38), "host 203.0.113.9", false);
    passes(&cut(16), "host 192.0.2.1", true);
}

#[test]
fn a_filter_that_a_file_cannot_answer_is_refused() {
    let run = |link, filter| Run::on(&pcap_as(link, &[leak(BORDER)])).args(&["-f", filter]);
    run(Link::Ethernet, "udp and outbound").refuses(&["audit"], &["outbound", "cannot work", "direction"]);
    run(Link::Raw, "ether host 2:0:0:0:0:1").refuses(&["audit"], &["ether host", "cannot work"]);
    run(Link::Ethernet, "bpv7").refuses(&["audit"], &["bad capture filter 'bpv7'", "-Y"]);
    // A cooked header records the direction.
    run(Link::Sll, "outbound").audit().finds(LEAK);
    run(Link::Sll, "inbound").audit().saw_no_traffic();
}
