//! A bundle has the fields of the messages that carried it.

use crate::run::Run;
use crate::support::sessions::{self, bundle, large_bundle, ltp_sent};
use crate::support::*;
use crate::{fields, printed};

fn of_bundles(packets: &[Packet], names: &[&str]) -> Vec<String> {
    fields(&Run::on(&pcap(packets)), "bundles", names)
}

#[test]
fn a_bundle_has_a_value_for_each_of_its_segments() {
    let names = ["tcpcl.v4.xfer_id", "tcpcl.v4.xfer_flags", "tcpcl.v4.xferext.type"];
    assert_eq!(
        of_bundles(&sessions::tcpcl4_segmented(), &names),
        ["0x0000000000000007\t0x02,0x00,0x01\t0x0001,0x8001"]
    );
    assert_eq!(of_bundles(&sessions::udpcl_varied(), &["udpcl.ext.xfer.frag_offset"]), ["0,200"]);
}

#[test]
fn each_bundle_of_an_ltp_block_has_only_its_own_segments_in_whatever_order_they_come() {
    let length = bundle(0).len();
    let mut segments = ltp::session(1).red(&[0, 1, 2].map(bundle).concat(), length * 3 / 2);
    segments.reverse();
    let lines = of_bundles(&BORDER.datagrams(ltp::PORT, &segments), &["ltp.data.offset"]);
    let second = length * 3 / 2;
    assert_eq!(lines[..2], ["0".into(), format!("0,{second}")]);
    assert!(lines[2].starts_with(&second.to_string()), "{lines:?}");
}

#[test]
fn a_bundle_in_very_many_segments_has_the_first_64_and_the_last() {
    let segments = ltp::session(1).red(&Bundle::new(OURS, THEIRS).payload(&vec![7; 50_000]).encode(), 10);
    let lines = of_bundles(&BORDER.datagrams(ltp::PORT, &segments), &["ltp.type"]);
    assert_eq!(lines, ["0x00,".repeat(64) + "0x03"]);
}

#[test]
fn without_memory_for_messages_a_bundle_still_has_its_first_and_last() {
    let packets: Vec<_> = ltp::session(1).red(&large_bundle(), 1000).iter().map(|it| ltp_sent(it)).collect();
    let run = Run::on(&pcap(&packets)).args(&["--limit", "carried-messages=1"]);
    assert_eq!(fields(&run, "bundles", &["ltp.data.offset"]), ["0,4000"]);
}

#[test]
fn a_finding_is_shown_by_a_field_of_its_message() {
    let leak = Bundle::new(LOCAL, THEIRS).payload(&[7; 5000]).encode();
    let mut tcp = BORDER.tcp(4556);
    tcp.tcpcl4("ipn:!.0", "ipn:30001.0").send(&tcpcl4::transfer(3, &leak)[..2000]);
    let findings = |filter| {
        let audit = Run::on(&pcap(&tcp.clone().take())).args(&["-Y", filter]).audit();
        audit.json["findings"]
            .as_array()
            .unwrap()
            .iter()
            .map(|it| it["field"].to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(findings("tcpcl.v4.xfer_segment.data_len > 5000"), "\"source\"");
    assert_eq!(findings("tcpcl.v4.sess_init.keepalive == 60"), "\"session-node\"");
    assert_eq!(findings("tcpcl.v4.sess_init.keepalive == 61"), "");
}

#[test]
fn the_tree_of_a_bundle_shows_its_messages() {
    let tree = printed(
        &Run::on(&pcap(&sessions::tcpcl4_refused())),
        &["bundles", "-V", "-Y", "tcpcl.v4.xfer_id == 1"],
    );
    assert!(tree.contains("TCPCLv4: XFER_SEGMENT in packet 10"), "{tree}");
}
