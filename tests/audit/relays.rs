//! The rules that compare what a relay took in with what it sent on.

use crate::common::*;

const BEYOND: Hop = Hop::v4([198, 51, 100, 1], [198, 51, 100, 9]);
const CHANGED: &[&str] = &["primary-block-changed"];

fn relayed(before: &[u8], after: &[u8]) -> Audit {
    seen(&[INTERNAL.udp(4556, before), BORDER.udp(4556, after)])
}

#[test]
fn a_changed_primary_block_is_reported_with_what_changed() {
    let from = |source: Eid| Bundle::new(source, THEIRS);
    let cases = [
        (from(Eid::ipn(&[75, 100, 1])), from(Eid::packed(75, 100, 1)), "an EID is encoded anew"),
        (good(), good().report_to("ipn:20002.0"), "its report-to changed"),
        (good(), good().flags(flag::DO_NOT_FRAGMENT).crc(Crc::Castagnoli), "its flags and CRC type changed"),
    ];
    for (before, after, words) in cases {
        let audit = relayed(&before.encode(), &after.encode());
        let found = &audit.finds(CHANGED).json["findings"][0];
        assert_eq!(found["from"], "192.0.2.1");
        assert!(found["detail"].as_str().unwrap().contains(words), "{found}");
    }
}

#[test]
fn only_the_relay_that_made_the_change_is_blamed_however_many_bundles_pass() {
    let run = |hop: Hop, flags| {
        hop.datagrams(4556, &(0..500).map(|n| good().sequence(n).flags(flags).encode()).collect::<Vec<_>>())
    };
    let audit = seen(&[run(INTERNAL, 0), run(BORDER, 4), run(BEYOND, 4), run(INTERNAL, 0)].concat());
    let found = &audit.finds(CHANGED).json["findings"][0];
    assert_eq!((&found["to"], &found["count"]), (&"198.51.100.1".into(), &500.into()));
}

#[test]
fn other_blocks_fragments_and_other_bundles_are_no_change() {
    let changed = || good().flags(flag::DO_NOT_FRAGMENT);
    let others = [
        good().block(Block::hop_count(2)),
        good().fragment(0, 100),
        changed().payload(b"x"),
        changed().sequence(1),
    ];
    for after in others {
        relayed(&good().encode(), &after.encode()).is_clean();
    }
    let anonymous = Bundle::new("dtn:none", THEIRS);
    relayed(&anonymous.encode(), &anonymous.clone().flags(4).encode()).is_clean();
    seen(&BORDER.datagrams(4556, &[good().encode(), changed().encode()])).is_clean();
}

#[test]
fn a_source_with_no_clock_may_use_a_timestamp_again() {
    let clockless = |flags| good().created(0).block(Block::age(1)).flags(flags).encode();
    let elsewhere = Hop::v4([192, 0, 2, 10], [192, 0, 2, 2]);
    seen(&[INTERNAL.udp(4556, &clockless(0)), elsewhere.udp(4556, &clockless(4))]).is_clean();
    relayed(&clockless(0), &clockless(4)).finds(CHANGED);
    let from_outer_address = Hop::v4([198, 51, 100, 2], [198, 51, 100, 1]);
    seen(&[INTERNAL.udp(4556, &clockless(0)), from_outer_address.udp(4556, &clockless(4))]).finds(CHANGED);
}

#[test]
fn a_bpv6_relay_may_change_the_custodian_and_the_dictionary_but_not_the_report_to() {
    let bundle = || BundleV6::new(OURS, THEIRS);
    relayed(&bundle().cbhe(), &bundle().custodian("ipn:20009.0").dictionary()).is_clean();
    relayed(&bundle().cbhe(), &bundle().report_to("ipn:20009.0").cbhe()).finds(CHANGED);
}

#[test]
fn a_forgotten_primary_block_is_no_blind_spot() {
    let mut packets: Vec<_> = (0..50).map(|n| INTERNAL.udp(4556, &good().sequence(n).encode())).collect();
    packets.push(BORDER.udp(4556, &good().flags(4).encode()));
    seen(&packets).finds(CHANGED);
    seen_with(&["--limit", "primary-blocks=4"], &packets).is_clean();
}

const ELSEWHERE: Hop = Hop::v4([192, 0, 2, 1], [203, 0, 113, 1]);

fn anycast() -> Bundle {
    Bundle::new(OURS, "iac:2.14.1")
}

/// A session that carries the bundle, and then the packets of its refusal.
fn offered(hop: Hop, bundle: &Bundle) -> [Vec<Packet>; 2] {
    let mut tcp = hop.tcpcl4();
    [tcp.send(&tcpcl4::transfer(7, &bundle.encode())).take(), tcp.reply(&tcpcl4::refuse(7, 2)).take()]
}

#[test]
fn an_anycast_bundle_is_no_duplicate_if_either_next_hop_refuses_it_before_or_after() {
    let ([first, first_refusal], [second, second_refusal]) =
        (offered(BORDER, &anycast()), offered(ELSEWHERE, &anycast()));
    let datagram = vec![ELSEWHERE.udp(4556, &anycast().encode())];
    let orders = [
        [&first, &first_refusal, &second],
        [&first, &second, &first_refusal],
        [&first, &second, &second_refusal],
        [&first, &datagram, &first_refusal],
    ];
    for order in orders {
        seen(&order.map(Vec::clone).concat()).is_clean().has_bundles(2);
    }
    seen(&[first.clone(), second.clone()].concat()).finds(&["anycast-duplicated"]).has_bundles(2);
    let [third, _] = offered(Hop::v4([192, 0, 2, 1], [203, 0, 113, 2]), &anycast());
    let audit = seen(&[first, second, third, first_refusal].concat());
    assert_eq!(audit.finds(&["anycast-duplicated"]).json["findings"][0]["to"], "203.0.113.2");
}

#[test]
fn a_next_hop_has_an_anycast_bundle_until_it_refuses_both_transfers_of_it() {
    let (mut tcp, bundle) = (BORDER.tcpcl4(), anycast().encode());
    tcp.send(&tcpcl4::transfer(1, &bundle)).send(&tcpcl4::transfer(2, &bundle));
    let mut packets = tcp.reply(&tcpcl4::refuse(1, 2)).take();
    packets.push(ELSEWHERE.udp(4556, &bundle));
    seen(&packets).finds(&["anycast-duplicated"]);
    packets.extend(tcp.reply(&tcpcl4::refuse(2, 2)).take());
    seen(&packets).is_clean();
}

#[test]
fn a_sighting_that_waits_for_a_refusal_still_comes_before_the_next_hop() {
    let changed = anycast().flags(flag::DO_NOT_FRAGMENT);
    let ([first, _], [second, _]) = (offered(BORDER, &anycast()), offered(ELSEWHERE, &changed));
    let onward = Hop::v4([203, 0, 113, 1], [203, 0, 113, 9]);
    let other = Hop::v4([203, 0, 113, 5], [203, 0, 113, 9]).udp(4556, &good().sequence(1).encode());
    let packets = [first, second, vec![onward.udp(4556, &changed.encode()), other]].concat();
    let audit = seen(&packets);
    let blamed = audit.json["findings"].as_array().unwrap().iter().filter(|it| it["rule"] == CHANGED[0]);
    assert!(blamed.map(|it| &it["to"]).eq(["203.0.113.1"]), "{}", audit.json["findings"]);
    // The last receiver is not taken for a relay.
    let traces = Run::on(&pcap(&packets)).output(&["trace", "-Y", "sequence == 1"]).stdout;
    assert!(traces.contains("unknown"), "{traces}");
}

#[test]
fn an_anycast_bundle_is_no_duplicate_if_its_ltp_session_was_cancelled() {
    let session = ltp::session(9);
    let mut packets = BORDER.datagrams(ltp::PORT, &session.red(&anycast().encode(), 1000));
    packets.push(ELSEWHERE.udp(4556, &anycast().encode()));
    seen(&packets).finds(&["anycast-duplicated"]);
    packets.push(BORDER.udp(ltp::PORT, &session.cancel(2)));
    seen(&packets).is_clean();
}

#[test]
fn a_sighting_waits_for_a_refusal_only_so_long_and_in_bounded_memory() {
    let leaking = |n| anycast().report_to(LOCAL).sequence(n);
    let ([first, _], [second, refusal]) = (offered(BORDER, &leaking(0)), offered(ELSEWHERE, &leaking(0)));
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    file.packets(&first).packets(&second).wait(std::time::Duration::from_secs(6));
    let audit = audit(&file.packet(&INTERNAL.udp(9, b"other")).packets(&refusal).out);
    let counts =
        audit.json["findings"].as_array().unwrap().iter().map(|it| format!("{} {}", it["rule"], it["count"]));
    assert!(counts.eq([r#""local-node-leak" 1"#, r#""local-node-leak" 1"#, r#""anycast-duplicated" 1"#]));

    let bundles: Vec<_> = (0..3000).map(|n| anycast().sequence(n).encode()).collect();
    let mut packets = [BORDER, ELSEWHERE].map(|hop| Carrier::Tcpcl4.carry(hop, &bundles)).concat();
    packets.push(INTERNAL.udp(4556, &good().encode()));
    let rows = Run::on(&pcap(&packets)).args(&["--limit", "refusal-wait=1h"]).rows();
    let listed_first = rows.iter().position(|row| row["destination"] == THEIRS).unwrap();
    assert!(rows.len() == 6001 && (3001..6000).contains(&listed_first), "{listed_first}");
}
