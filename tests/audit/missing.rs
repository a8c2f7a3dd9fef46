//! A bundle says how many of its bytes were not captured, and filters see the rest.

use crate::common::*;

fn lettered(size: usize) -> Vec<u8> {
    let payload: Vec<_> = b"ABCD".iter().flat_map(|letter| vec![*letter; size]).collect();
    good().payload(&payload).payload_crc(Crc::Castagnoli).encode()
}

/// `missing` and `complete` of the only bundle.
#[track_caller]
fn missing(capture: &[u8]) -> (usize, bool) {
    let [row] = &Run::on(capture).rows()[..] else { panic!("not one bundle") };
    (row["missing"].as_u64().unwrap() as usize, row["complete"] == true)
}

/// An LTP block that lacks its second segment of 1000 bytes, which has the last A and most of the Bs.
fn with_hole() -> Vec<u8> {
    pcap(&without(&Carrier::LtpRed.carry(BORDER, &[lettered(1000)]), 1))
}

#[test]
fn a_whole_bundle_misses_nothing() {
    each(Carrier::all(), |carrier| {
        assert_eq!(missing(&pcap(&carrier.carry(BORDER, &[lettered(1000)]))), (0, true));
    });
}

#[test]
fn a_hole_is_counted_and_no_listing_shows_the_bundle_as_whole() {
    assert_eq!(missing(&with_hole()), (1000, false));
    assert!(Run::on(&with_hole()).output(&["bundles"]).stdout.contains("(1,000 bytes missing)"));
    let frame = mtcp(&lettered(1000));
    let packets = BORDER.tcp(4224).open().send(&frame[..500]).lose(70).send(&frame[570..]).close().take();
    assert_eq!(missing(&pcap(&packets)), (70, false));
}

#[test]
fn what_the_snap_length_cut_is_counted_wherever_it_cuts() {
    let bundle = good().block(Block::new(200, &[7; 40])).payload_crc(Crc::X25).encode();
    let (packets, headers) = ([BORDER.udp(4556, &bundle)], 14 + 20 + 8);
    each((1 + good().blocks()[0].len()..bundle.len()).step_by(2), |kept| {
        let capture = pcap_as(Format { snap_length: headers + kept, ..Format::default() }, &packets);
        assert_eq!(missing(&capture), (bundle.len() - kept, false));
    });
}

#[test]
fn an_end_that_never_came_is_counted_by_the_payloads_length() {
    let bundle = lettered(1000);
    let packets = Carrier::LtpRed.carry(BORDER, std::slice::from_ref(&bundle));
    assert_eq!(missing(&pcap(&packets[..2])), (bundle.len() - 2000, false));
}

#[test]
fn an_encapsulated_bundle_has_the_holes_that_lie_in_it() {
    let outer = good().record(&record::bibe(3, &lettered(1000))).encode();
    let rows = Run::on(&pcap(&without(&Carrier::LtpRed.carry(BORDER, &[outer]), 2))).rows();
    assert_eq!(rows.iter().map(|row| &row["missing"]).collect::<Vec<_>>(), [1000, 1000]);
}

#[test]
fn filters_see_the_bytes_after_a_hole_and_match_nothing_across_it() {
    let cases = [
        ("missing", true),
        ("missing == 1000 and complete == false", true),
        (r#"payload contains "BCCC" and payload contains "AAAA""#, true),
        (r#"payload matches "c{1000}d" and bpv7 contains "CD" and lower(payload) contains "cd""#, true),
        (r#"payload[2999:2] == "CD" and payload[-1] == "D" and len(payload) == 4000"#, true),
        (r#"payload contains "AB""#, false),
        (r#"payload matches "A.*B""#, false),
        (r#"payload matches "^B""#, false),
        (r#"payload[1500] == "B" or payload[1500] == 00"#, false),
        (r#"payload[900:200] == "A" or payload[900:200] contains "B""#, false),
    ];
    each(cases, |(filter, matches)| {
        assert_eq!(Run::on(&with_hole()).args(&["-Y", filter]).rows().len(), usize::from(matches));
    });
    assert!(Run::on(&pcap(&[BORDER.udp(4556, &lettered(1))])).args(&["-Y", "missing"]).rows().is_empty());
}

#[test]
fn a_hole_does_not_count_against_the_payload_limit() {
    let packets = Carrier::LtpRed.carry(BORDER, &[lettered(40_000)]);
    let capture = pcap(&[&packets[..1], &packets[130..]].concat());
    assert_eq!(Run::on(&capture).args(&["-Y", r#"payload contains "DDD""#]).rows().len(), 1);
}
