//! LocalNode IDs in DNS and mDNS.

use crate::common::*;
use crate::support::dns::{self, FIRST_NAME, name, record, response, strings};

const PUBLISHED: &[&str] = &["local-node-leak beacon ipn:!.7"];

fn multicast(messages: &[Vec<u8>]) -> Vec<Packet> {
    Hop::new("192.0.2.1", "224.0.0.251").datagrams(dns::MULTICAST_PORT, messages)
}

#[test]
fn a_local_node_id_is_found_in_any_record_of_any_section() {
    let local = name(&["local"]);
    let records = [
        record(&local, dns::TXT, &strings(&["v=1", "eid=ipn:!.7", &"x".repeat(b'5'.into())])),
        record(&local, dns::TXT, &strings(&["eid=IPN:42949", "67295.7"])),
        record(&local, dns::PTR, &join(&[&strings(&["ipn:!.7", "5th"]), &FIRST_NAME])),
        record(&local, dns::SRV, &join(&[&[0; 6], &name(&["ipn:4294967295", "7", "example"])])),
        record(&local, dns::URI, b"\0\x01\0\x01ipn:0.4294967295.7"),
        record(&name(&["ipn:!.7", "local"]), 1, &[192, 0, 2, 1]),
    ];
    each(records, |leaking| {
        for section in 0..3 {
            let message = response(&local, section, &[record(&local, 1, &[192, 0, 2, 1]), leaking.clone()]);
            seen(&multicast(&[message])).finds(PUBLISHED).has_bundles(0).read_everything();
        }
    });
}

#[test]
fn a_question_is_no_leak_until_a_record_points_to_it() {
    let asked = |records: &[Vec<u8>]| {
        seen(&[BORDER.udp_from(53, 40_000, &response(&name(&["ipn:!.7", "example"]), 0, records))])
    };
    asked(&[]).saw_no_traffic();
    asked(&[record(&name(&["example"]), 1, &[192, 0, 2, 1])]).saw_no_traffic();
    asked(&[record(&FIRST_NAME, 1, &[192, 0, 2, 1])]).finds(PUBLISHED);
    asked(&[record(&name(&["example"]), dns::PTR, &FIRST_NAME)]).finds(PUBLISHED);
}

#[test]
fn other_dns_is_no_traffic_and_no_blind_spot_beside_a_leak() {
    let ordinary = [dns::text("eid=ipn:5.1"), dns::text("node 4294967295.7: fine!")];
    seen(&multicast(&ordinary)).saw_no_traffic();
    let leaks = [dns::text(LOCAL), dns::text(LOCAL)];
    let audit = seen(&multicast(&[&ordinary[..], &leaks, &ordinary].concat()));
    assert_eq!(audit.read_everything().finding(PUBLISHED[0]).count, 2);
}

#[test]
fn a_message_is_read_up_to_a_cut_and_past_a_loop_of_pointers() {
    let packets = multicast(&[dns::text(&format!("{LOCAL} {}", "x".repeat(200)))]);
    audit(&pcap_as(Format { snap_length: 128, ..Format::default() }, &packets)).finds(PUBLISHED);
    let looping = response(&FIRST_NAME, 0, &[record(&FIRST_NAME, dns::TXT, &strings(&[LOCAL]))]);
    seen(&multicast(&[looping])).finds(PUBLISHED);
}

#[test]
fn an_id_may_go_on_in_the_end_of_a_name_that_an_earlier_record_had() {
    let own = join(&[&strings(&["ipn:!"]), &FIRST_NAME]);
    let records = [&FIRST_NAME[..], &own].map(|name| record(name, dns::NULL, b""));
    seen(&multicast(&[response(&name(&["7", "local"]), 0, &records)])).finds(PUBLISHED);
}

#[test]
fn messages_over_tcp_are_read_however_they_are_cut() {
    each([1, 7, 1460], |mss| {
        let replying = |last: &str| {
            let replies = [dns::text("v=1"), dns::text(last)].map(|message| dns::framed(&message));
            let query = dns::framed(&response(&name(&["example"]), 0, &[]));
            seen(&BORDER.tcp(53).mss(mss).open().send(&query).reply(&replies.concat()).close().take())
        };
        replying(LOCAL).finds(PUBLISHED).read_everything();
        replying(OURS).saw_no_traffic();
    });
}

#[test]
fn a_message_over_tcp_is_read_as_far_as_a_gap_or_the_end_of_the_capture() {
    let records =
        [strings(&[LOCAL]), strings(&[&"x".repeat(99)])].map(|data| record(&FIRST_NAME, dns::TXT, &data));
    let message = dns::framed(&response(&name(&["example"]), 0, &records));
    let start = &message[..message.len() - 50];
    seen(&BORDER.tcp(53).open().send(start).lose(40).send(b"xxxxxxxxxx").take())
        .finds(PUBLISHED)
        .is_blind("tcp-gap");
    seen(&BORDER.tcp(53).open().send(start).take()).finds(PUBLISHED).is_blind("incomplete");
}

#[test]
fn a_bundle_in_a_record_is_found_by_the_search() {
    let message = response(&name(&["example"]), 0, &[record(&FIRST_NAME, dns::NULL, &leaky().encode())]);
    let over_tcp = BORDER.tcp(53).open().send(&dns::framed(&message)).close().take();
    each([multicast(&[message]), over_tcp], |packets| {
        seen(&packets).finds(LEAK).is_blind("unknown-carrier");
    });
}
