//! Whatever no decoder takes is searched for bundles.

use crate::common::*;
use crate::support::capture::ethernet;
use crate::support::wrapper::{PRIVATE_LINK, WLAN, wlan};

const ESCAPED: &[&str] = &["local-node-leak source ipn:!.7"];

fn escaped() -> Vec<u8> {
    Bundle::new(LOCAL, THEIRS).encode()
}

/// A connection on which both sides have spoken another protocol.
fn queue(hop: Hop) -> Tcp {
    let mut tcp = hop.tcp(1883);
    tcp.open().send(b"\x10\x0c\0\x04MQTT").reply(b"\x20\x02\x01\x01");
    tcp
}

fn framed(data: &[u8]) -> Packet {
    BORDER.udp(7100, &join(&[b"MODEM", data, b"END"]))
}

#[track_caller]
fn is_only_searched(audit: &Audit) -> &Audit {
    assert_eq!(audit.blind_kinds(), ["unknown-carrier"].into());
    audit
}

#[test]
fn a_bundle_that_is_found_has_the_carrier_unknown_and_is_judged_like_any_other() {
    let bundle = leaky().block(Block::previous_node("ipn:!.0")).encode();
    let run = Run::on(&pcap(&[framed(&bundle)]));
    is_only_searched(&run.audit()).finds(&[LEAK[0], "local-node-leak previous-node ipn:!.0"]).has_bundles(1);
    assert_eq!(run.rows()[0]["carrier"], "unknown");
}

#[test]
fn a_flow_that_was_only_searched_is_never_clean_unless_that_is_accepted() {
    let capture = pcap(&[BORDER.udp(7100, b"text"), framed(&good().encode()), BORDER.udp(7100, b"text")]);
    assert_eq!(is_only_searched(&audit(&capture)).status, 3);
    let run = Run::on(&capture).file("site.toml", "accept-blind = [\"unknown-carrier\"]");
    assert_eq!(run.args(&["--policy", "site.toml"]).audit().status, 0);
}

#[test]
fn bytes_that_did_not_parse_become_a_blind_spot_once_a_searched_flow_has_a_carrier() {
    let audit = seen(&[framed(&good().encode()), BORDER.udp(7100, &good().encode())]);
    assert_eq!(audit.blind_kinds(), ["undecodable", "unknown-carrier"].into());
}

#[test]
fn a_bundle_is_found_in_every_place_that_no_decoder_reads() {
    let (bundle, ping) = (escaped(), BORDER.udp(7, b"ping"));
    let on_ip = |packets: &[Packet]| pcap(packets);
    let lone = fragments(&BORDER.udp(7100, &join(&[&[1; 900], &bundle, &[1; 900]])), 1, 400);
    let options = join(&[&[17, 15], &bundle, &vec![0; 126 - bundle.len()], net::ip_payload(&ping)]);
    let past_udp = join(&[net::ip_payload(&ping), &bundle]);
    let cases = [
        ("an unknown IP protocol", on_ip(&[BORDER.ip(132, &join(&[&[0; 28], &bundle]))])),
        ("in place of a UDP header", on_ip(&[BORDER.ip(net::UDP, &bundle)])),
        ("in place of a TCP header", on_ip(&[BORDER.ip(net::TCP, &bundle)])),
        ("ESP", on_ip(&[BORDER.ip(50, &join(&[&[1; 8], &bundle]))])),
        ("an ICMP echo", on_ip(&[BORDER.ip(1, &join(&[&[8; 8], &bundle]))])),
        ("after what ICMP quotes", on_ip(&[BORDER.unreachable(&join(&[&ping, &bundle]))])),
        ("past the IP length", on_ip(&[join(&[&ping, &bundle])])),
        ("past the UDP length", on_ip(&[BORDER.ip(net::UDP, &past_udp)])),
        ("IPv6 options", on_ip(&[BORDER_V6.ip(60, &options)])),
        ("a lone fragment", on_ip(&lone[2..3])),
        ("fragments after a lost one", on_ip(&without(&lone, 1))),
        ("a reset", on_ip(&queue(BORDER).packet(Side::Client, tcp::RST, &bundle).take())),
        ("a TLS record", on_ip(&queue(BORDER).send(&noise::record(&[23, 3, 3], &bundle)).take())),
        (
            "a TLS record on a DTN port",
            on_ip(&BORDER.tcp(4556).open().send(&noise::record(&[22, 3, 3], &bundle)).take()),
        ),
        ("after a DNS message", on_ip(&[BORDER.udp(53, &join(&[&dns::text("text"), &bundle]))])),
        ("after a bundle", on_ip(&[BORDER.udp(4556, &join(&[&good().encode(), b"junk", &bundle]))])),
        (
            "a transfer of no bundle",
            on_ip(&[BORDER.udp(7100, &udpcl::transfer(1, &join(&[b"junk", &bundle])))]),
        ),
        ("an unknown EtherType", pcap_as(Link::Other(1), &[ethernet(&[0x88, 0xb6], &bundle)])),
        ("in place of a frame", pcap_as(Link::Other(1), std::slice::from_ref(&bundle))),
        ("an unknown link type", pcap_as(Link::Other(PRIVATE_LINK), &[join(&[&[0x7e], &bundle])])),
    ];
    each(cases, |(_, capture)| _ = audit(&capture).finds(ESCAPED).is_blind("unknown-carrier"));
}

#[test]
fn without_ip_the_ends_are_mac_addresses() {
    let cases = [(1, ethernet(&[0x88, 0xb6], &escaped()), [1, 2]), (WLAN, wlan([8, 1], &escaped()), [2, 3])];
    each(cases, |(link, frame, ends)| {
        let audit = audit(&pcap_as(Link::Other(link), &[frame]));
        let found = audit.finding(ESCAPED[0]);
        assert_eq!(
            [found.from.clone(), found.to.clone()],
            ends.map(|end| Some(format!("02:00:00:00:00:0{end}")))
        );
    });
}

#[test]
fn a_stream_is_searched_to_its_end_in_both_directions_however_it_is_cut() {
    each([1, 2, 7, 1448], |mss| {
        let (mut tcp, noise) = (queue(BORDER), Rng(1).bytes(200_000));
        tcp.send(&noise).mss(mss).send(&sized(leaky(), 2000)).reply(&BundleV6::new(LOCAL, THEIRS).cbhe());
        let run = Run::on(&pcap(&tcp.close().take()));
        is_only_searched(&run.audit()).finds(&[LEAK[0], ESCAPED[0]]).has_bundles(2);
        assert!(run.rows().iter().all(|row| row["complete"] == true));
    });
}

#[test]
fn a_header_that_is_not_the_bundles_length_is_no_known_carrier() {
    each([&b"BNDL"[..], &[0x60, 0, 0, 0], &[0, 1, 0, 0x60], &[0x59, 0x12, 0x34]], |header| {
        let frames = [good().encode(), escaped()].map(|bundle| join(&[header, &bundle]));
        let packets = BORDER.tcp(7000).open().send(&frames[0]).send(&frames[1]).close().take();
        is_only_searched(&seen(&packets)).finds(ESCAPED).has_bundles(2);
    });
}

#[test]
fn bytes_that_come_too_late_or_differ_from_a_waiting_copy_are_searched() {
    let (bundle, mut late, mut differing) = (escaped(), queue(BORDER), queue(BORDER));
    let (start, mut file) = (late.position(), Pcap::new(Vec::new(), Link::Ethernet));
    for _ in 0..3 {
        file.packets(&late.lose(100).send(b"text").ack(Side::Server).take())
            .wait(std::time::Duration::from_secs(5));
    }
    audit(&file.packets(&late.seek(start).send(&bundle).take()).out).finds(ESCAPED).is_blind("tcp-gap");
    let contested = differing.lose(10).position();
    differing.send(&vec![b'x'; bundle.len()]).seek(contested).send(&bundle);
    seen(&differing.take()).finds(ESCAPED).is_blind("overlap");
}

#[test]
fn a_bundle_that_its_framing_cuts_is_judged_as_far_as_it_goes() {
    let bundle = escaped();
    let after_source = memchr::memmem::find(&bundle, &eid::encode(LOCAL)).unwrap() + eid::encode(LOCAL).len();
    for cut in 8..bundle.len() {
        let audit = seen(&[BORDER.udp(7100, &join(&[b"MODEM", &bundle[..cut]]))]);
        is_only_searched(&audit).finds(if cut < after_source { &[] } else { ESCAPED });
    }
}

#[test]
fn a_length_in_one_bundle_hides_no_other() {
    let decoy = sized(good(), 60_000);
    let packets = queue(BORDER).send(&decoy[..100].repeat(6)).send(&escaped()).close().take();
    seen(&packets).has_bundles(7).finding(ESCAPED[0]);
}

#[test]
fn an_encapsulated_bundle_counts_once_and_is_not_taken_for_the_outermost() {
    let tunnel = good().record(&record::bibe(3, &sized(leaky(), 300))).encode();
    each([5, 1448], |mss| {
        let audit = seen(&queue(BORDER).mss(mss).send(&tunnel).close().take());
        audit.finds(&["private-use-exposed source ipn:5.1"]).has_bundles(2);
    });
}

#[test]
fn a_bundle_in_long_forms_is_found() {
    let bundle = Bundle::new(LOCAL, THEIRS).crc(Crc::None).encode();
    let end = bundle.len() - 1;
    let forms = [
        replaced(&bundle, &[0x88, 7], &[0x98, 8, 7]),
        replaced(&bundle, &[0x88, 7], &[0x88, 0x18, 7]),
        join(&[&[0x82], &bundle[1..end]]),
    ];
    each(forms, |form| _ = seen(&[framed(&form)]).finds(ESCAPED).has_bundles(1));
}

/// Destination, source, report-to and custodian, then the creation time and the lifetime.
fn v6(flags: u64, numbers: [u64; 10], excess: u64, blocks: &[u8]) -> Vec<u8> {
    let rest = join(&[&sdnvs(&numbers[..9]), &[0], &sdnv(numbers[9]), &[0]]);
    join(&[&[6], &sdnv(flags), &sdnv(rest.len() as u64 + excess), &rest, blocks])
}

#[test]
fn bpv6_is_accepted_only_if_all_that_can_be_checked_is_right() {
    const PAYLOAD: &[u8] = b"\x01\x08\x02hi";
    let numbers = [30_001, 2, 5, 1, 0, 0, 0, 0, 17_000, 0];
    let with = |at: usize, number: u64| std::array::from_fn(|i| if i == at { number } else { numbers[i] });
    let accepted = [
        ("no clock, lifetime or singleton flag", v6(0, numbers, 0, PAYLOAD)),
        ("µD3TN's length", v6(0x10, numbers, 3, PAYLOAD)),
        ("a block before the payload", v6(0x10, numbers, 0, b"\x14\0\x01x\x01\x08\0")),
        ("a dictionary", BundleV6::new(PRIVATE, THEIRS).dictionary()),
    ];
    each(accepted, |(_, bundle)| _ = seen(&[framed(&bundle)]).finds(LEAK).has_bundles(1));
    let refused = [
        ("a wrong length", v6(0x10, numbers, 1, PAYLOAD)),
        ("an unknown flag", v6(0x210, numbers, 0, PAYLOAD)),
        ("a null destination", v6(0x10, [0, 0, 5, 1, 0, 0, 0, 0, 17_000, 0], 0, PAYLOAD)),
        ("a service on node 0", v6(0x10, with(5, 1), 0, PAYLOAD)),
        ("no time and no lifetime", v6(0x10, with(8, 127), 0, PAYLOAD)),
        ("no payload", v6(0x10, numbers, 0, b"\x14\x08\x01x")),
        ("odd in many ways", v6(0, [11, 0, 4, 3, 0, 0, 1, 0, 16_005, 3], 0, PAYLOAD)),
        ("blocks that are odd in many ways", v6(0x10, numbers, 0, b"\x3b\0\0\x61\0\x01x\x01\0\0")),
        ("numbers as random as ciphertext's", v6(0x10, [30_001, 2, 5, 1, 9, 9, 8, 8, 17_000, 0], 0, PAYLOAD)),
        (
            "a dictionary of no text",
            replaced(&BundleV6::new(PRIVATE, THEIRS).dictionary(), b"dtn", b"\x01\x02\x03"),
        ),
    ];
    each(refused, |(_, bytes)| _ = seen(&[framed(&bytes)]).saw_no_traffic());
}

#[test]
fn small_numbers_behind_a_length_are_no_carrier_in_a_stream_that_was_joined_late() {
    // Only the bundle's length is in doubt, since its payload is not its last block.
    let numbers = v6(0, [11, 0, 4, 3, 0, 0, 1, 0, 5, 3], 0, b"\x01\0\x7f");
    seen(&BORDER.tcp(7000).send(&join(&[b"a program", &[0, 0, 9, 0], &numbers])).take()).saw_no_traffic();
}

#[test]
fn a_link_with_ud3tns_bpv6_length_can_be_clean() {
    let bundle = v6(0x10, [30_001, 2, 20_001, 1, 0, 0, 0, 0, 0, 86_400], 3, b"\x01\x08\x02hi");
    each([Carrier::Mtcp, Carrier::Udp], |carrier| {
        seen(&carrier.carry_on(BORDER, 4224, std::slice::from_ref(&bundle))).is_clean().has_bundles(1);
    });
}

#[test]
fn what_icmp_quotes_and_what_is_decoded_as_none_are_left_out() {
    each([BORDER, BORDER_V6], |hop| {
        seen(&[hop.unreachable(&hop.udp(7100, &escaped()))]).saw_no_traffic();
    });
    seen_with(&["-d", "tcp.port==1883,none"], &queue(BORDER).send(&escaped()).take()).saw_no_traffic();
}

#[test]
fn on_loopback_a_local_node_id_has_not_left_its_node() {
    let packets = queue(Hop::new("127.0.0.1", "127.0.0.1")).send(&escaped()).take();
    is_only_searched(&seen(&packets)).finds(&[]).has_bundles(1);
}

#[test]
fn a_session_behind_a_proxy_is_read_and_can_be_clean() {
    let mut tcp = BORDER.tcp(3128);
    tcp.open().send(b"CONNECT relay:4556 HTTP/1.1\r\n\r\n").reply(b"HTTP/1.1 200 OK\r\n\r\n");
    tcp.send(&tcpcl4::contact(false)).reply(&tcpcl4::contact(false));
    tcp.send(&tcpcl4::sess_init("ipn:20001.0")).send(&tcpcl4::transfer(0, &good().encode()));
    seen(&tcp.close().take()).is_clean().has_bundles(1);
}

#[test]
fn only_zeros_are_padding_and_what_follows_them_is_read() {
    let padded = |data: Vec<u8>| join(&[&data, &[0; 30]]);
    let v6 = |source| BundleV6::new(source, THEIRS).cbhe();
    let joined = [
        [udpcl::transfer(1, &good().encode()), udpcl::transfer(2, &leaky().encode())].map(padded).concat(),
        [udpcl::transfer(1, &good().encode()), leaky().encode()].map(padded).concat(),
        [good().encode(), leaky().encode()].concat(),
        [v6(OURS), v6(PRIVATE)].concat(),
    ];
    each(joined.iter().flat_map(|data| [(4556, data), (7100, data)]), |(port, data)| {
        seen(&[BORDER.udp(port, data)]).finds(LEAK).has_bundles(2).read_everything();
    });
    datagram(&join(&[&[0; 3], &leaky().encode()])).finds(LEAK).read_everything();
    datagram(&stcp(&sized(leaky(), 50))).finds(LEAK).is_blind("undecodable");
    datagram(b"\0anything").is_blind("undecodable");
}

#[test]
fn ipv6_fragments_are_joined_whatever_their_next_headers() {
    let mut pieces = fragments(&BORDER_V6.udp(7100, &leaky().encode()), 1, 16);
    pieces[1..].iter_mut().for_each(|piece| piece[40] = 59);
    pieces.reverse();
    seen(&pieces).finds(LEAK).read_everything();
}
