//! The pane that says what was decoded and searched.

use crate::support::{Hop, Link, Pcap, Rng, capture, join};
use crate::{BORDER, Bundle, OURS, Run, SMALL, THEIRS, browse, datagrams, open};

#[test]
fn it_sums_up_the_packets_and_scrolls_through_the_encrypted_links() {
    let esp = |n: usize| Hop::numbered(n).ip(50, &join(&[&[0, 0, 1, 77, 0, 0, 0, 1], &Rng(1).bytes(58 + n)]));
    let packets = [datagrams(0..1, &[]), (0..20).map(esp).collect()].concat();
    let mut terminal = browse(&packets, SMALL);
    terminal.sees("Of 21 packets, 1 was decoded as DTN and 20 were encrypted").sees("1 packet, 119 B");
    assert!(!terminal.text().contains("1 packet, 100 B"));
    terminal.press("\t\tG").sees("1 packet, 100 B");
    assert_eq!(terminal.press("q").end().code(), Some(0));
    assert!(terminal.text().contains("Of 21 packets"), "{}", terminal.text());
}

#[test]
fn an_unknown_carrier_shows_its_ends_and_how_to_exclude_it() {
    let framed = join(&[b"RADIO", &Bundle::new(OURS, THEIRS).encode()]);
    let mut capture = Pcap::new(Vec::new(), Link::Ethernet);
    capture.packet(&BORDER.udp(7100, &framed)).frame(&capture::ethernet(&[0x88, 0xb6], &framed));
    let mut terminal = open(&Run::on(&capture.out), "capture", SMALL);
    terminal.sees("02:00:00:00:00:01 02:00:00:00:00:02 unknown");
    terminal.press("3").sees("02:00:00:00:00:01 → 02:00:00:00:00:02");
    terminal.press("\tz").sees("ports = \"udp.port==7100\"");
}
