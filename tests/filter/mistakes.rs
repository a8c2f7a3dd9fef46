//! A filter that cannot be meant is refused, with the place and the way out.

use crate::common::*;

#[track_caller]
fn refused(filter: &str, words: &[&str]) -> String {
    Run::on(&good().encode()).args(&["-Y", filter]).refuses(&["bundles"], words)
}

#[test]
fn an_unknown_field_is_pointed_at_and_the_nearest_is_offered() {
    let expected = "error: bad display filter: unknown field 'sorce'; did you mean 'source'?\n  \
        domain == \"日本\" or sorce == ipn:5.1\n                      ^^^^^\n";
    assert_eq!(refused("domain == \"日本\" or sorce == ipn:5.1", &[]), expected);
}

#[test]
fn each_mistake_names_its_cause() {
    let cases = [
        ("src_uri == ipn:5.1", "'bpv7.primary.src_uri'"),
        ("host 192.0.2.1", "'ip.addr'"),
        ("ip.adr == 192.0.2.1", "'ip.addr'"),
        ("bpv7.src_uri", "'bpv7.primary.src_uri'"),
        ("bpv7.primary.source_uri", "'bpv7.primary.src_uri'"),
        ("bpv7.primary.dst_eid", "'bpv7.primary.dst_uri' holds its value"),
        ("payload[0:2] & 80", "no mask for 2 bytes"),
        ("rule == private-use-crosing", "'private-use-crossing'"),
        ("carrier in {udp, tcpcl4}", "'tcpclv4'"),
        ("class != privat", "'private-use'"),
        ("carrier > udp", "no order"),
        ("source == 5.1", "no scheme"),
        ("source == \"ipn:0.[1-9.*\"", "no EID or pattern"),
        ("source < ipn:5.*", "not one EID"),
        ("source in {ipn:1.0..ipn:5.0}", "ipn:[1-9].*"),
        ("ip.addr == 192.0.2.0/33", "0 to 32"),
        ("ipv6.src == 192.0.2.1", "IPv4"),
        ("tcp.port == 65536", "65535"),
        ("tcp.port in {9..1}", "backwards"),
        ("tcp.port in {}", "expected a value"),
        ("tcp.port in {1", "expected '}'"),
        ("tcp.port in 1", "a set"),
        ("size contains 1", "not text"),
        ("size == big", "whole number"),
        ("frame contains \"a\"", "'payload'"),
        ("tcp == 1", "write it alone"),
        ("tcp & udp", "&&"),
        ("frame.time > yesterday", "a time"),
        ("payload contains next", "quotes"),
        ("payload[2:0]", "slice"),
        ("source matches \"(\"", "unclosed group"),
        ("source == \"ipn:5.1", "closing quote"),
        ("lenght(source) > 1", "'len'"),
        ("len(size) > 1", "only text"),
        ("tcp and", "expected a field at the end"),
        ("tcp and or udp", "expected a field, not 'or'"),
        ("tcp)", "closes nothing"),
    ];
    each(cases, |(filter, cause)| drop(refused(filter, &[cause, "^"])));
}

#[test]
fn a_field_of_wiresharks_that_is_not_supported_is_called_that() {
    let fields = "ip.ttl tcp.flags.syn udp.stream udp.length frame.time_delta http dns.qry.name sctp dtls _ws.expert \
        bpv7.bundle.status_ref bundle.primary.srcsspoffu16 tcpcl.xfer.fragment.count";
    each(fields.split(' '), |field| {
        let message = refused(field, &["is a Wireshark field that is not supported"]);
        assert!(!message.contains("did you mean"), "{message}");
        Run::on(&good().encode()).refuses(&["bundles", "-e", field], &["not supported"]);
    });
    assert!(!refused("mqtt.topic", &["not supported"]).contains("did you mean"));
}

#[test]
fn a_hostile_filter_gets_a_short_and_harmless_refusal() {
    let cases = [
        ("(".repeat(100_000), "at most"),
        ("(".repeat(30_000), "64 deep"),
        ("!".repeat(30_000) + "tcp", "64 deep"),
        (format!("size in {{{}}}", "1,".repeat(50_000)), "at most"),
        ("source ~ \"((a{100}){100}){100}\"".into(), "too large"),
        (format!("source ~ \"{}\"", "(".repeat(30_000)), "regular expression"),
        ("source ~ a or ".repeat(33) + "tcp", "32 regular expressions"),
        ("a".repeat(30_000), "unknown field"),
        ("rule == \"\x1b[2J\u{202e}\"".into(), "\\u{1b}"),
    ];
    each(cases, |(filter, cause)| {
        let message = refused(&filter, &[cause]);
        assert!(message.len() < 600 && !message.contains(['\x1b', '\u{202e}']), "{message}");
    });
}

#[test]
fn a_long_flat_filter_is_fine() {
    let set: Vec<_> = (1..4000).map(|number| (7 * number).to_string()).collect();
    each(
        ["note or ".repeat(4000) + "sequence == 77", format!("sequence in {{{}}}", set.join(","))],
        |filter| {
            let shown =
                |sequence| Run::on(&good().sequence(sequence).encode()).args(&["-Y", &filter]).rows().len();
            assert_eq!((shown(77), shown(78)), (1, 0));
        },
    );
}
