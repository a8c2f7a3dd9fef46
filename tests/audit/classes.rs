//! Each packet is counted in one class of coverage: that of its flow.

use crate::common::*;
use crate::support::capture::ethernet;
use crate::support::noise::Noise;
use crate::support::wrapper::{WLAN, wlan};

/// The packets that are `dtn`, `searched`, `encrypted` and `excluded`.
pub fn classes(audit: &Audit) -> [usize; 4] {
    let count = |class| audit.json["coverage"]["packets"][class].as_u64().unwrap() as usize;
    ["dtn", "searched", "encrypted", "excluded"].map(count)
}

fn tls(tcp: &mut Tcp) -> &mut Tcp {
    tcp.open().send(&noise::record(&[22, 3, 1], &[1; 99])).reply(&noise::record(&[23, 3, 3], &[2; 3000]))
}

#[test]
fn a_dtn_flow_counts_from_its_first_packet_to_its_last() {
    each(
        Carrier::all().flat_map(|carrier| [(carrier, carrier.port()), (carrier, 7000)]),
        |(carrier, port)| {
            let packets = carrier.carry_on(BORDER, port, &series(3, 1, 2000));
            assert_eq!(classes(&seen(&packets)), [packets.len(), 0, 0, 0]);
        },
    );
}

#[test]
fn the_earlier_packets_of_a_flow_move_with_it() {
    let hidden = join(&[b"frame", &good().encode()]);
    let flows = [
        BORDER.datagrams(7000, &[b"text".to_vec(), Vec::new(), good().encode()]),
        fragments(&BORDER.udp(7000, &sized(good(), 999)), 1, 400),
        vec![BORDER.ip(50, &[1; 99]), BORDER.ip(50, &hidden)],
        tls(&mut BORDER.tcp(443)).send(&hidden).close().take(),
        BORDER.tcp(7000).ack(Side::Client).send(&hidden).reset().take(),
    ];
    each(flows, |packets| {
        let audit = seen(&packets);
        assert_eq!(classes(&audit), [packets.len(), 0, 0, 0]);
        assert_eq!(audit.json["coverage"]["encrypted_on_borders"]["bytes"], 0);
        assert!(audit.json["encrypted_links"].as_array().unwrap().is_empty());
    });
}

#[test]
fn each_encrypted_protocol_is_known_by_its_headers() {
    let noise = |noise: Noise| pcap(&noise.flow(&mut Rng(1), BORDER, 20));
    let frame = |link, frame| pcap_as(Link::Other(link), &[frame]);
    let cases = [
        ("tls", pcap(&tls(&mut BORDER.tcp(8883)).close().take())),
        ("ssh", pcap(&BORDER.tcp(2222).open().reply(b"SSH-2.0-test\r\n").send(&[9; 99]).close().take())),
        ("dtls", noise(Noise::VideoCallDtls)),
        ("quic", noise(Noise::Quic)),
        ("wireguard", noise(Noise::WireGuard)),
        ("esp", pcap(&fragments(&BORDER_V6.ip(50, &[1; 999]), 1, 400))),
        ("esp", pcap(&[BORDER.udp(4500, &[1; 99])])),
        ("macsec", frame(1, ethernet(&[0x88, 0xe5, 0x2c], &[1; 99]))),
        ("wlan", frame(WLAN, wlan([8, 0x41], &[1; 99]))),
    ];
    each(cases, |(name, capture)| {
        let audit = audit(&capture);
        assert_eq!(classes(audit.saw_no_traffic()), [0, 0, audit.totals.packets, 0]);
        assert_eq!(audit.json["encrypted_links"][0]["protocol"], name);
    });
}

#[test]
fn plain_protocols_are_searched() {
    each(
        [Noise::Dns, Noise::Ntp, Noise::Rtp, Noise::Http, Noise::CborTelemetry, Noise::RandomStream],
        |noise| {
            let packets = noise.flow(&mut Rng(1), BORDER, 200);
            assert_eq!(classes(&seen(&packets)), [0, packets.len(), 0, 0]);
        },
    );
}

#[test]
fn telemetry_that_starts_like_wireguard_is_searched() {
    let readings = [4_u32, 977, 12, 0, 31, 5, 600, 2].map(u32::to_le_bytes);
    assert_eq!(classes(&seen(&[BORDER.udp(7000, readings.as_flattened())])), [0, 1, 0, 0]);
}

#[test]
fn every_packet_of_a_flow_that_is_decoded_as_none_is_excluded() {
    let datagrams = fragments(&BORDER.udp(4556, &sized(leaky(), 999)), 1, 400);
    let packets = [Carrier::Tcpcl4.carry(BORDER, &series(2, 1, 99)), datagrams].concat();
    let audit = seen_with(&["-d", "tcp.port==4556,none", "-d", "udp.port==4556,none"], &packets);
    assert_eq!(classes(&audit), [0, 0, 0, packets.len()]);
}
