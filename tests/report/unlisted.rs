//! Evidence and redaction for bundles that were peeled or searched for.

use crate::common::*;
use crate::evidence::saved;
use crate::redaction::{holds_secret, is_blanked, secret, secrets};
use crate::sites::*;
use crate::support::capture::ethernet;

fn queue() -> Tcp {
    let mut tcp = BORDER.tcp(1883);
    tcp.open().send(b"hello, broker").reply(b"hello, client");
    tcp
}

#[test]
fn a_peeled_session_is_kept_and_blanked() {
    each(
        Wrapper::ALL.into_iter().zip(Carrier::all().collect::<Vec<_>>().into_iter().cycle()),
        |(wrapper, carrier)| {
            let packets = carrier.carry(BORDER, &secrets(21));
            let kept = is_blanked(&wrapper.pcap(&packets)).audit.totals.packets;
            assert!(kept < packets.len(), "{kept} of {}", packets.len());
        },
    );
}

#[test]
fn of_a_searched_stream_only_the_packets_around_the_bundle_are_kept_and_all_but_its_headers_is_blanked() {
    each([(7, true), (1448, true), (1448, false)], |(mss, has_start)| {
        let (mut tcp, other) = (queue(), secret(good(), 300_000).split_off(99));
        let start = tcp.take();
        let rest =
            tcp.send(&other).mss(mss).send(&secret(leaky(), 200)).mss(1448).send(&other).close().take();
        let redacted = is_blanked(&pcap(&[if has_start { start } else { Vec::new() }, rest].concat()));
        assert!(redacted.audit.totals.packets < 8 + 260 / mss, "{}", redacted.audit.totals.packets);
    });
}

#[test]
fn a_searched_bundles_payload_is_blanked_in_any_packet_and_the_unknown_bytes_around_it_are_owned_up_to() {
    let framed = join(&[b"frame", &secret(leaky(), 900)]);
    let others = BORDER.datagrams(7100, &[b"before".to_vec(), b"after".to_vec()]);
    let among = |packets: &[Packet]| pcap(&[&others[..1], packets, &others[1..]].concat());
    let cases = [
        ("UDP", among(&[BORDER.udp(7100, &framed)]), 1),
        ("fragments", among(&fragments(&BORDER.udp(7100, &framed), 1, 400)), 3),
        ("a lone fragment", among(&[net::fragment(&others[0], 1, 800, &framed, false)]), 1),
        ("SCTP", among(&[BORDER.ip(132, &framed)]), 1),
        ("a trailer", among(&[join(&[&others[0], &framed])]), 1),
        ("an EtherType", pcap_as(Link::Other(1), &[ethernet(&[0x88, 0xb6], &framed)]), 1),
    ];
    each(cases, |(_, capture, packets)| {
        let redacted = saved(Run::on(&capture), &[], &["--redact"]);
        assert!(!holds_secret(&redacted.file));
        assert_eq!(redacted.audit.totals.packets, packets);
        mentions(&redacted.told, &["could not be read as a bundle"]);
    });
}
