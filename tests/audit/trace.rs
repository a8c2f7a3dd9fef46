//! `bundlescope trace`: a bundle's hops, delays, duplicates and fate.

use std::time::Duration;

use serde_json::{Value, json};

use crate::common::record::Status;
use crate::common::*;

/// From the gateway to a second partner.
const ELSEWHERE: Hop = Hop::v4([192, 0, 2, 1], [203, 0, 113, 1]);

#[track_caller]
fn traces(run: &Run) -> Vec<Value> {
    let output = run.output(&["trace", "--format", "jsonl"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout.lines().map(|line| serde_json::from_str(line).expect("a JSON line")).collect()
}

/// The traces of the bundles from [`OURS`].
#[track_caller]
fn ours(packets: &[Packet]) -> Vec<Value> {
    traces(&Run::on(&pcap(packets)).args(&["-Y", "source == ipn:20001.1"]))
}

fn column(rows: &Value, name: &str) -> Value {
    rows.as_array().expect("an array").iter().map(|row| row[name].clone()).collect()
}

#[track_caller]
fn fates(packets: &[Packet]) -> Value {
    column(&ours(packets).into(), "fate")
}

fn over(hop: Hop, bundle: &Bundle) -> Packet {
    hop.udp(4556, &bundle.encode())
}

fn numbered(sequence: u64) -> Bundle {
    good().sequence(sequence)
}

fn report(status: Status, reason: u64, sequence: u64) -> Packet {
    let record = record::status_report_of(status, reason, OURS, [bpv7::CREATED * 1000, sequence]);
    over(BORDER.back(), &Bundle::new("ipn:30001.0", OURS).sequence(100 + sequence).record(&record))
}

/// A capture with each packet at so many milliseconds.
fn timed(packets: &[(u64, Packet)]) -> Vec<u8> {
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    for (time, packet) in packets {
        file.clock = 0;
        file.wait(Duration::from_millis(*time)).packet(packet);
    }
    file.out
}

#[test]
fn each_branch_is_timed_from_the_hop_that_reached_the_relay() {
    let multicast = Bundle::new(OURS, "imc:19.1");
    let hops = [(0, INTERNAL), (2500, BORDER), (4000, ELSEWHERE), (9000, BORDER)];
    let run = Run::on(&timed(&hops.map(|(time, hop)| (time, over(hop, &multicast)))));
    let [trace] = &traces(&run)[..] else { panic!("one row") };
    assert_eq!(column(&trace["hops"], "delay"), json!([null, 2.5, 4.0]));
    assert_eq!((column(&trace["hops"], "packet"), &trace["duplicates"]), (json!([1, 2, 3]), &json!(1)));
    let text = run.output(&["trace"]).stdout;
    assert!(text.contains("192.0.2.10 -> 192.0.2.1 (2.5s) -> 198.51.100.1, 192.0.2.1 (4s) -> 203"), "{text}");
    let csv = run.output(&["trace", "--format", "csv"]).stdout;
    let rows: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!((rows[0].len(), rows[1].last()), (rows[1].len(), Some(&"2.5 4")));
}

#[test]
fn a_report_gives_the_fate_with_who_said_so_and_why_even_if_it_is_seen_first() {
    let (bundle, deletion) = (over(BORDER, &good()), report(Status::Deleted, 1, 0));
    for (packets, cited) in [([bundle.clone(), deletion.clone()], 2), ([deletion, bundle], 1)] {
        let trace = &ours(&packets)[0];
        let told = ["fate", "by", "reason", "fate_packet"].map(|name| trace[name].clone());
        assert_eq!(json!(told), json!(["deleted", "ipn:30001.0", "lifetime expired", cited]));
    }
}

#[test]
fn delivery_counts_for_more_than_deletion_and_other_reports_decide_nothing() {
    let mut packets: Vec<_> = (0..2).map(|n| over(BORDER, &numbered(n))).collect();
    packets.extend(
        [(Status::Deleted, 0), (Status::Delivered, 0), (Status::Received, 1)].map(|(it, n)| report(it, 0, n)),
    );
    assert_eq!(fates(&packets), json!(["delivered", "unknown"]));
}

#[test]
fn a_bpv6_report_gives_a_fate_too() {
    let report = BundleV6::new(THEIRS, OURS).record(&bpv6::status_report(OURS)).cbhe();
    let packets = [BORDER.udp(4556, &BundleV6::new(OURS, THEIRS).cbhe()), BORDER.back().udp(4556, &report)];
    assert_eq!(fates(&packets), json!(["delivered"]));
}

#[test]
fn a_bpv6_custody_signal_is_a_step_but_no_fate() {
    let accepted = bpv6::custody_signal(OURS);
    let signals = [replaced(&accepted, &[0x20, 0x80], &[0x20, 3]), accepted];
    let mut packets = vec![BORDER.udp(4556, &BundleV6::new(OURS, THEIRS).cbhe())];
    packets
        .extend(signals.map(|it| BORDER.back().udp(4556, &BundleV6::new(THEIRS, OURS).record(&it).cbhe())));
    let trace = &ours(&packets)[0];
    assert_eq!(column(&trace["events"], "event"), json!(["custody refused", "custody accepted"]));
    assert_eq!([&trace["events"][0]["reason"], &trace["fate"]], ["redundant reception", "unknown"]);
}

/// A bundle that `ipn:20001.0` has given this number in a block of the CCSDS `kind`.
fn with_number(kind: u64, number: u64) -> Packet {
    let flags = if kind == 14 { vec![cbor::uint(4)] } else { Vec::new() };
    let items = [vec![cbor::uint(number), cbor::uint(0)], flags, vec![eid::encode("ipn:20001.0")]].concat();
    over(BORDER, &numbered(number).block(Block::new(kind, &cbor::array(&items))))
}

#[test]
fn a_compressed_signal_is_about_the_bundles_whose_numbers_it_lists() {
    let signal = |to, record: Vec<u8>| over(BORDER.back(), &Bundle::new("ipn:30001.0", to).record(&record));
    let mut packets: Vec<_> = (39..44).map(|number| with_number(14, number)).collect();
    packets.push(signal(OURS, record::reporting_signal(THEIRS, "ipn:20002.0")));
    assert_eq!(fates(&packets), json!(vec!["unknown"; 5]));
    packets.push(signal(OURS, record::reporting_signal(THEIRS, "ipn:20001.0")));
    assert_eq!(fates(&packets), json!(["unknown", "delivered", "delivered", "unknown", "delivered"]));
    let packets =
        [with_number(13, 42), with_number(13, 43), signal("ipn:20001.0", record::custody_signal(THEIRS))];
    let events: Vec<_> = ours(&packets).iter().map(|row| column(&row["events"], "event")).collect();
    assert_eq!(events, [json!(["custody accepted"]), json!([])]);
}

#[test]
fn an_aggregate_custody_signal_is_about_the_custody_ids_of_its_destination() {
    let with_id = |id: u8, custodian: &str| {
        let block = [&[id], custodian.as_bytes()].concat();
        let bundle = BundleV6::new(OURS, &format!("ipn:{}.1", 30_000 + u32::from(id))).block(10, &[], &block);
        BORDER.udp(4556, &bundle.cbhe())
    };
    let mut packets: Vec<_> = (3..8).map(|id| with_id(id, "ipn:20001.0")).collect();
    packets.push(with_id(8, "ipn:20002.0"));
    // It refuses the IDs 4 and 5, and 7 and 8.
    let signal = BundleV6::new(THEIRS, "ipn:20001.0").record(&[0x40, 4, 4, 2, 2, 2]);
    packets.push(BORDER.back().udp(4556, &signal.cbhe()));
    let traces = ours(&packets);
    let is_refused = traces.iter().map(|row| row["events"][0]["event"] == "custody refused");
    assert!(is_refused.eq([false, true, true, false, true, false]), "{traces:?}");
    assert_eq!(traces[1]["events"][0]["reason"], "depleted storage");
}

#[test]
fn the_fate_of_a_bundle_in_a_loop_goes_by_the_link_that_it_crossed_last() {
    let round = [over(BORDER, &good()), over(BORDER.back(), &good())];
    // Another bundle shows that the gateway relays.
    let mut packets = [&round[..], &[INTERNAL, BORDER].map(|hop| over(hop, &numbered(1)))].concat();
    for (packet, holder) in round.iter().zip(["198.51.100.1", "192.0.2.1"]) {
        packets.push(packet.clone());
        assert_eq!(ours(&packets)[0]["by"], holder);
    }
    let mut tcp = BORDER.tcpcl4();
    packets.extend(tcp.send(&tcpcl4::transfer(1, &good().encode())).reply(&tcpcl4::refuse(1, 4)).take());
    assert_eq!(fates(&packets)[0], "refused");
}

#[test]
fn multicast_that_comes_back_is_not_held_and_a_broadcast_address_holds_nothing() {
    let multicast = Bundle::new(OURS, "imc:19.1");
    let echoed = [INTERNAL, BORDER, BORDER.back()].map(|hop| over(hop, &multicast));
    assert_eq!(fates(&echoed), json!(["unknown"]));
    for address in [[192, 0, 2, 255], [255; 4]] {
        let broadcast = Hop::v4([192, 0, 2, 10], address);
        let packets = [over(broadcast, &good()), over(BORDER, &good()), over(broadcast, &numbered(1))];
        assert_eq!(fates(&packets), json!(["unknown", "unknown"]));
    }
}

#[test]
fn signals_that_name_the_same_bundles_without_end_are_cut_short() {
    let signal = |n| Bundle::new("ipn:30001.0", OURS).sequence(n).record(&record::custody_signal(THEIRS));
    let packets = [vec![with_number(13, 40)], (0..3).map(|n| over(BORDER.back(), &signal(n))).collect()];
    let rows = traces(&Run::on(&pcap(&packets.concat())).args(&["--limit", "trace-steps=2"]));
    assert_eq!(column(&rows.into(), "cut_by"), json!([null, null, null, "trace-steps"]));
}

#[test]
fn a_bundle_is_held_only_by_a_relay_that_is_not_its_destination() {
    let outer = Hop::v4([198, 51, 100, 2], [198, 51, 100, 1]);
    each([BORDER, outer], |onward| {
        let packets =
            [over(INTERNAL, &numbered(0)), over(INTERNAL, &numbered(1)), over(onward, &numbered(1))];
        assert_eq!(fates(&packets), json!(["held", "unknown"]));
    });
    assert_eq!(
        fates(&[over(INTERNAL, &numbered(0)), over(BORDER, &numbered(1))]),
        json!(["unknown", "unknown"])
    );
    let renamed = Bundle::new("dtn://gateway/out", THEIRS).block(Block::previous_node("dtn://gateway.dtn/"));
    assert_eq!(fates(&[over(INTERNAL, &numbered(0)), over(BORDER, &renamed)]), json!(["unknown"]));
    let passed_on = numbered(1).block(Block::previous_node("ipn:20009.0"));
    let for_gateway = Bundle::new(OURS, "ipn:20009.4").sequence(2);
    let packets = [over(INTERNAL, &numbered(0)), over(BORDER, &passed_on), over(INTERNAL, &for_gateway)];
    assert_eq!(fates(&packets), json!(["held", "unknown", "unknown"]));
}

#[test]
fn fragments_made_at_any_hop_are_one_bundle_and_only_repeated_bytes_are_duplicates() {
    let part = |offset, size| good().payload(&vec![7; size]).fragment(offset, 400);
    let mut packets = vec![over(INTERNAL, &good().payload(&[7; 400]))];
    packets.extend((0..40).rev().map(|n| over(BORDER, &part(10 * n, 10))));
    packets.push(over(BORDER, &part(95, 20)));
    let [trace] = &ours(&packets)[..] else { panic!("one row") };
    assert_eq!((column(&trace["hops"], "fragments"), &trace["duplicates"]), (json!([0, 40]), &json!(1)));
}

#[test]
fn an_encapsulated_bundle_is_followed_into_its_tunnel() {
    let outer = Bundle::new("ipn:20009.0", "ipn:30009.0").record(&record::bibe(3, &good().encode()));
    let trace = &ours(&[over(INTERNAL, &good()), over(BORDER, &outer)])[0];
    assert_eq!(column(&trace["hops"], "encapsulated"), json!([false, true]));
}

#[test]
fn anonymous_bundles_and_those_that_reuse_a_timestamp_have_rows_of_their_own() {
    let clockless = |payload: &[u8]| good().created(0).block(Block::age(1)).payload(payload);
    let anonymous = Bundle::new("dtn:none", THEIRS);
    let bundles = [
        anonymous.clone(),
        anonymous,
        clockless(b"a"),
        clockless(b"bb"),
        good(),
        Bundle::new(OURS, "ipn:9.9"),
    ];
    let rows = traces(&Run::on(&pcap(&bundles.map(|bundle| over(BORDER, &bundle)))));
    assert_eq!(column(&rows.into(), "duplicates"), json!([0, 0, 0, 0, 0, 0]));
}

#[test]
fn a_second_tap_on_a_link_adds_neither_a_hop_nor_a_duplicate() {
    let tap = |skew: u64| timed(&[0, 5000].map(|time| (time + skew, over(BORDER, &good()))));
    let trace = &traces(&Run::new().input("near", &tap(0)).input("far", &tap(3)))[0];
    assert_eq!((column(&trace["hops"], "input"), &trace["duplicates"]), (json!(["near"]), &json!(1)));
}

#[test]
fn nodes_on_one_host_are_told_apart_by_their_ports() {
    let local = Hop::v4([127, 0, 0, 1], [127, 0, 0, 1]);
    let hops = [(4556, 0), (4557, 0), (4556, 1)];
    let rows = ours(&hops.map(|(port, n)| local.udp(port, &numbered(n).encode())));
    assert_eq!(column(&rows[0]["hops"], "port"), json!([4556, 4557]));
    assert_eq!(column(&rows.into(), "fate"), json!(["unknown", "held"]));
}

#[test]
fn a_refusal_is_the_fate_whether_it_comes_during_the_transfer_or_after_until_a_resend_succeeds() {
    let bundle = sized(good(), 3000);
    each([1, 4], |sent| {
        let mut tcp = BORDER.tcpcl4();
        tcp.send(&tcpcl4::segments(1, &bundle, 1000)[..sent].concat()).reply(&tcpcl4::refuse(1, 2));
        let mut packets = tcp.take();
        let trace = &ours(&packets)[0];
        assert_eq!(
            [&trace["fate"], &trace["by"], &trace["reason"]],
            ["refused", "198.51.100.1", "no resources"]
        );
        packets.extend(tcp.send(&tcpcl4::transfer(2, &bundle)).take());
        let trace = &ours(&packets)[0];
        assert_eq!(
            (&trace["fate"], column(&trace["events"], "event")),
            (&json!("unknown"), json!(["refused", "sent"]))
        );
        packets.extend(tcp.reply(&tcpcl4::refuse(2, 4)).take());
        assert_eq!(ours(&packets)[0]["reason"], "not acceptable");
    });
}

#[test]
fn a_cancelled_ltp_block_is_the_fate_of_all_its_bundles_and_of_no_others() {
    let (cancelled, other) = (ltp::session(9), ltp::session(10));
    let block = ltp::aggregate(&[numbered(0).encode(), numbered(1).encode()]);
    let segments =
        [cancelled.red(&block, 1000), other.red(&numbered(2).encode(), 1000), vec![cancelled.cancel(2)]];
    assert_eq!(
        fates(&BORDER.datagrams(ltp::PORT, &segments.concat())),
        json!(["cancelled", "cancelled", "unknown"])
    );
}

#[test]
fn a_refusal_on_an_earlier_hop_is_not_the_fate() {
    let refused =
        BORDER.tcpcl4().send(&tcpcl4::transfer(1, &good().encode())).reply(&tcpcl4::refuse(1, 2)).take();
    assert_eq!(fates(&[refused, vec![over(ELSEWHERE, &good())]].concat()), json!(["unknown"]));
}

#[test]
fn a_filter_that_matches_one_sighting_shows_the_whole_trace() {
    let packets = [over(INTERNAL, &numbered(0)), over(INTERNAL, &numbered(1)), over(BORDER, &numbered(1))];
    let rows = traces(&Run::on(&pcap(&packets)).args(&["-Y", "ip.dst == 198.51.100.1"]));
    assert_eq!((rows.len(), column(&rows[0]["hops"], "packet")), (1, json!([2, 3])));
}

#[test]
fn forgetting_is_told_only_when_more_is_seen_of_a_forgotten_bundle() {
    let mut packets: Vec<_> = (0..100).map(|n| over(INTERNAL, &numbered(n))).collect();
    let run = |packets: &[Packet]| Run::on(&pcap(packets)).args(&["--limit", "trace-memory=8KiB"]);
    let output = run(&packets).output(&["trace"]);
    assert_eq!((output.stdout.lines().count(), &*output.stderr), (101, ""));
    packets.extend([
        over(BORDER, &numbered(0)),
        report(Status::Delivered, 0, 1),
        over(BORDER, &numbered(99)),
    ]);
    let warning = run(&packets).output(&["trace"]).stderr;
    assert!(warning.contains("lack 2 later steps; raise --limit trace-memory"), "{warning}");
    let cut: Vec<_> =
        traces(&run(&packets)).into_iter().filter(|row| row["cut_by"] == "trace-memory").collect();
    assert_eq!(column(&cut.into(), "packet"), json!([101]));
}

#[test]
fn a_trace_with_too_many_steps_still_has_its_fate() {
    let mut packets: Vec<_> = (0..40).map(|n| over(Hop::numbered(n), &good())).collect();
    packets.push(report(Status::Delivered, 0, 0));
    let trace = &ours(&packets)[0];
    assert_eq!([&trace["fate"], &trace["cut_by"]], ["delivered", "trace-steps"]);
}

#[test]
fn a_listing_says_what_a_report_reports_and_where_its_subject_was() {
    let packets = [
        over(INTERNAL, &good()),
        over(BORDER, &good()),
        report(Status::Deleted, 1, 0),
        report(Status::Received, 0, 7),
    ];
    let run = || Run::on(&pcap(&packets));
    let rows = run().rows().into();
    assert_eq!(column(&rows, "status"), json!([null, null, ["deleted"], ["received"]]));
    assert_eq!(column(&rows, "subject_packet"), json!([null, null, 2, null]));
    let text = run().output(&["bundles", "-Y", "status == deleted"]).stdout;
    assert!(text.ends_with("Status report: deleted (lifetime expired) (subject in packet 2)\n"), "{text}");
    let fields = ["bundles", "-e", "bpv7.bundle.first_seen", "-e", "bpv7.status_rep.subj_ref"];
    assert_eq!(run().output(&fields).stdout, "\t\n1\t\n\t1\n\t\n");
}
