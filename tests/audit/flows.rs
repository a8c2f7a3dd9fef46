//! `bundlescope flows`, and the failed flows of a report.

use std::time::Duration;

use serde_json::{Value, json};

use crate::common::*;

#[track_caller]
fn listed(run: &Run, args: &[&str]) -> Vec<Value> {
    let output = run.output(&[&["flows", "--format", "jsonl"], args].concat());
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout.lines().map(|line| serde_json::from_str(line).expect("a JSON line")).collect()
}

#[track_caller]
fn only(run: &Run) -> Value {
    let [flow] = listed(run, &[]).try_into().expect("one flow");
    flow
}

#[track_caller]
fn flow(packets: &[Packet]) -> Value {
    only(&Run::on(&pcap(packets)))
}

fn fields(row: &Value, names: &[&str]) -> Value {
    names.iter().map(|name| row[name].clone()).collect()
}

fn transfer(id: u64) -> Vec<u8> {
    tcpcl4::transfer(id, &good().sequence(id).encode())
}

/// One transfer is acknowledged and one refused, and the receiver ends the session for lack of resources.
fn failing() -> Vec<Packet> {
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&transfer(0)).reply(&tcpcl4::ack(0, good().encode().len()));
    tcp.send(&transfer(1)).reply(&tcpcl4::refuse(1, 2)).reply(&[5, 0, 5]).send(&[5, 1, 5]).close().take()
}

#[test]
fn a_flow_has_all_its_packets_from_the_syn_to_the_last_ack() {
    let packets = failing();
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    file.packets(&packets[..packets.len() - 1]).clock = 2_000_000;
    file.packets(&packets[packets.len() - 1..]);
    let bytes: usize = packets.iter().map(|packet| Link::Ethernet.frame(packet).len()).sum();
    let run = Run::on(&file.out);
    let names = ["packets", "bytes", "duration", "bits_per_second"];
    assert_eq!(fields(&only(&run), &names), json!([packets.len(), bytes, 2.0, bytes * 4]));
    assert_eq!(fields(&run.audit().json["failed_flows"][0], &names), fields(&only(&run), &names));
}

#[test]
fn a_failed_session_says_what_went_wrong_in_every_format() {
    let run = Run::on(&pcap(&failing()));
    let row = only(&run);
    assert_eq!(row["transfers"], json!({"complete": 1, "refused": 1, "cancelled": 0, "unfinished": 0}));
    let end = json!([["no resources", "resource exhaustion"], "ended", "198.51.100.1", true]);
    assert_eq!(fields(&row, &["reasons", "end", "ended_by", "failed"]), end);
    assert_eq!((&row["round_trip"]["samples"], &row["negotiated"]["tls"]), (&json!(1), &json!(false)));
    let formats = ["text", "json", "html", "markdown", "csv"].map(|format| vec!["audit", "--format", format]);
    each(
        formats.into_iter().chain([vec!["flows"], vec!["flows", "-V"], vec!["flows", "--format", "csv"]]),
        |command| {
            let words = run.output(&command).stdout.split_whitespace().collect::<Vec<_>>().join(" ");
            assert!(words.contains("198.51.100.1 refused 1 of 2 transfers: no resources"), "{words}");
        },
    );
    run.audit().is_clean();
    for args in [&["flows"][..], &["flows", "-V"], &["flows", "--interval", "1s"]] {
        let text = run.output(args).stdout;
        assert!(text.lines().all(|line| line.len() <= 80), "{text}");
    }
}

#[test]
fn every_row_of_csv_has_a_cell_for_each_column() {
    for args in [&[][..], &["--interval", "10s"]] {
        let csv =
            Run::on_sample("gateway.pcap").output(&[&["flows", "--format", "csv"], args].concat()).stdout;
        let mut reader = csv::Reader::from_reader(csv.as_bytes());
        assert!(reader.records().map(Result::unwrap).count() >= 6);
    }
}

#[test]
fn a_flow_fails_only_by_what_its_peers_did() {
    type Script = fn(&mut Tcp) -> &mut Tcp;
    let half = |tcp: &mut Tcp| _ = tcp.send(&tcpcl4::segments(1, &sized(good(), 3000), 1000)[0]);
    let cases: [(bool, Script, Value); 7] = [
        (false, |tcp| tcp, json!(["open", false])),
        (false, Tcp::close, json!(["closed", false])),
        (false, Tcp::reset, json!(["reset", true])),
        (false, |tcp| tcp.send(&[5, 0, 1]).reset(), json!(["ended", false])),
        (false, |tcp| tcp.reply(&tcpcl4::refuse(0, 1)).close(), json!(["closed", false])),
        (true, |tcp| tcp, json!(["open", false])),
        (true, Tcp::close, json!(["closed", true])),
    ];
    for (index, (is_cut, script, expected)) in cases.into_iter().enumerate() {
        let mut tcp = BORDER.tcpcl4();
        tcp.send(&transfer(0));
        is_cut.then(|| half(&mut tcp));
        let run = Run::on(&pcap(&script(&mut tcp).take()));
        assert_eq!(fields(&only(&run), &["end", "failed"]), expected, "case {index}");
        assert_eq!(
            run.audit().json["failed_flows"].as_array().unwrap().len(),
            usize::from(expected[1] == true)
        );
    }
}

#[test]
fn a_transfer_that_the_capture_has_a_hole_in_is_no_failure() {
    let packets = BORDER.tcpcl4().mss(1000).send(&tcpcl4::transfer(0, &sized(good(), 5000))).close().take();
    let row = flow(&without(&packets, packets.iter().position(|packet| packet.len() > 1000).unwrap() + 2));
    assert_eq!((&row["transfers"]["unfinished"], &row["failed"]), (&json!(1), &json!(false)));
}

#[test]
fn tcp_retransmissions_are_counted_but_not_copies_from_another_tap() {
    let mut packets = BORDER.tcpcl4().send(&transfer(0)).take();
    assert_eq!(flow(&packets)["resent_bytes"], 0);
    packets.extend_from_within(packets.len() - 1..);
    assert_eq!(flow(&packets)["resent_bytes"], transfer(0).len());
    let twice = Run::new().input("near", &pcap(&packets)).input("far", &pcap(&packets));
    assert_eq!(only(&twice)["resent_bytes"], transfer(0).len());
}

#[test]
fn a_segment_that_fills_a_hole_was_resent_unless_it_was_only_overtaken() {
    let packets = BORDER.tcpcl4().send(&transfer(0)).send(&transfer(1)).take();
    let [before @ .., first, second] = &packets[..] else { panic!("two transfers") };
    for (wait, resent) in [(0, 0), (200, transfer(0).len())] {
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        file.packets(before).packet(second).wait(Duration::from_millis(wait)).packet(first);
        assert_eq!(only(&Run::on(&file.out))["resent_bytes"], resent);
    }
}

#[test]
fn the_answers_of_an_ltp_session_are_part_of_its_flow() {
    let (session, block) = (ltp::session(9), sized(good(), 3000));
    let mut packets = BORDER.datagrams(ltp::PORT, &session.red(&block, 1000));
    let answer = BORDER.back().udp(ltp::PORT, &session.report(block.len()));
    packets.extend([answer.clone(), BORDER.udp(ltp::PORT, &session.report_ack())]);
    assert_eq!(fields(&flow(&packets), &["from", "packets"]), json!(["192.0.2.1", packets.len()]));
    assert_eq!(seen(&packets).json["totals"]["flows"], 1);
    // Without the data they are all the DTN traffic that there is.
    assert_eq!(flow(std::slice::from_ref(&answer))["from"], "198.51.100.1");
    seen(&[answer]).is_clean();
}

#[test]
fn a_ping_and_its_answer_are_part_of_the_engines_flow_and_name_their_carrier() {
    let ping = ltp::session(7);
    let (cancel, answer) = (ping.cancel(0), BORDER.back().udp(ltp::PORT, &ping.segment(13, &[])));
    let sent = BORDER.datagrams(ltp::PORT, &[ltp::session(1).red(&good().encode(), 1000).remove(0), cancel]);
    let row = flow(&[sent, vec![answer.clone()]].concat());
    assert_eq!(fields(&row, &["packets", "failed"]), json!([3, false]));
    assert_eq!(flow(&[answer])["carrier"], "ltp");
}

#[test]
fn a_segment_that_the_receivers_cancellation_overtook_is_still_read() {
    let session = ltp::session(1);
    let mut segments = session.red(&sized(good(), 3000), 1000);
    segments.insert(1, session.segment(15, &[]));
    let packets = BORDER.datagrams(ltp::PORT, &segments);
    seen(&packets).is_clean();
    assert_eq!(
        flow(&packets)["transfers"],
        json!({"complete": 0, "refused": 0, "cancelled": 1, "unfinished": 0})
    );
}

#[test]
fn a_flow_is_stalled_until_what_it_waited_for_has_come() {
    let end = |steps: &[&[Packet]], seconds| {
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        for packets in steps {
            file.packets(packets).wait(Duration::from_secs(seconds));
        }
        fields(&only(&Run::on(&file.out)), &["end", "failed"])
    };
    let (session, block) = (ltp::session(1), good().encode());
    let checkpoint = &BORDER.datagrams(ltp::PORT, &session.red(&block, 1000));
    let report = &[BORDER.back().udp(ltp::PORT, &session.report(block.len()))];
    assert_eq!(end(&[checkpoint, checkpoint, checkpoint], 5), json!(["stalled", true]));
    assert_eq!(end(&[checkpoint, checkpoint, checkpoint, report], 5), json!([null, true]));

    let mut tcp = BORDER.tcpcl4();
    let opened = tcp.take();
    let [first, second, third] = [0, 1, 2].map(|id| tcp.send(&transfer(id)).take());
    assert_eq!(end(&[&opened, &first, &second, &third], 70), json!(["stalled", true]));
    let heard = tcp.reply(&tcpcl4::KEEPALIVE).take();
    assert_eq!(end(&[&opened, &first, &second, &third, &heard], 70), json!(["open", true]));
}

#[test]
fn the_end_is_named_by_its_own_message_when_the_versions_differ() {
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&tcpcl3::contact("ipn:20001.0")).reply(&tcpcl4::contact(false)).reply(&[5, 0, 2]);
    let text = Run::on(&pcap(&tcp.take())).output(&["flows", "-V"]).stdout;
    assert!(text.contains("SESS_TERM from 198.51.100.1: version mismatch"), "{text}");
}

#[test]
fn a_flow_says_when_the_capture_may_lack_whole_transfers() {
    let row = flow(&BORDER.tcpcl4().lose(transfer(0).len()).send(&transfer(1)).close().take());
    let note = "The capture lacks some of its bytes, so it may have carried more.";
    assert_eq!(fields(&row, &["failed", "diagnosis"]), json!([false, [note]]));
}

#[test]
fn the_transfers_of_all_intervals_add_up_to_the_flows() {
    let run = Run::on(&pcap(&failing()));
    let rows = listed(&run, &["--interval", "1us"]);
    for (outcome, count) in only(&run)["transfers"].as_object().unwrap() {
        assert_eq!(*count, rows.iter().map(|row| row["transfers"][outcome].as_i64().unwrap()).sum::<i64>());
    }
}

#[test]
fn the_report_and_the_listing_count_the_same_flows_and_packets_in_every_sample() {
    let folders = ["", "recorded"].map(|folder| std::fs::read_dir(crate::run::sample(folder)).unwrap());
    let paths = folders.into_iter().flatten().map(|entry| entry.unwrap().path());
    let captures: Vec<_> = paths.filter(|path| path.to_string_lossy().contains(".pcap")).collect();
    assert!(captures.len() > 3);
    each(captures, |path| {
        let run = Run::on(&std::fs::read(path).unwrap());
        let (report, rows) = (run.audit().json, listed(&run, &[]));
        let sum = |name: &str| rows.iter().map(|row| row[name].as_u64().unwrap()).sum::<u64>();
        assert_eq!(fields(&report["totals"], &["flows", "bundles"]), json!([rows.len(), sum("bundles")]));
        assert_eq!(report["coverage"]["packets"]["dtn"], sum("packets"));
        let failed = rows.iter().filter(|row| row["failed"] == true).map(|row| &row["diagnosis"]);
        assert!(failed.eq(report["failed_flows"].as_array().unwrap().iter().map(|it| &it["diagnosis"])));
    });
}

#[test]
fn intervals_give_the_rates_over_time_and_leave_out_idle_ones() {
    let packet = |n| BORDER.udp(4556, &good().sequence(n).encode());
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    file.packets(&[packet(0), packet(1)]).wait(Duration::from_secs(7)).packet(&packet(2));
    let (run, bits) = (Run::on(&file.out), 8 * Link::Ethernet.frame(&packet(0)).len());
    let rows = listed(&run, &["--interval", "2s"]);
    let rows: Vec<_> = rows.iter().map(|row| fields(row, &["start", "bundles", "bits_per_second"])).collect();
    let expected = [
        json!(["2026-03-02T09:00:00.000000Z", 2, bits]),
        json!(["2026-03-02T09:00:06.000000Z", 1, bits / 2]),
    ];
    assert_eq!(rows, expected);
    run.refuses(&["flows", "--interval", "0"], &["--interval", "at least"]);
}

#[test]
fn a_filter_shows_whole_flows_even_those_with_no_bundle() {
    let packets = [failing(), INTERNAL.tcp(4556).open().send(&tcpcl4::contact(false)).take()].concat();
    let shown = |filter| listed(&Run::on(&pcap(&packets)), &["-Y", filter]);
    assert_eq!(shown("sequence == 1").iter().map(|row| &row["bundles"]).collect::<Vec<_>>(), [2]);
    assert_eq!(shown("ip.src == 192.0.2.10").iter().map(|row| &row["bundles"]).collect::<Vec<_>>(), [0]);
}

#[test]
fn at_the_limit_every_flow_is_listed_and_a_report_keeps_the_failed_ones() {
    let closed = (0..40).flat_map(|n| Hop::numbered(n).tcpcl4().close().take());
    let mut packets: Vec<_> = failing().into_iter().chain(closed).collect();
    let run = |packets: &[Packet]| Run::on(&pcap(packets)).args(&["--limit", "flow-rows=8"]);
    let output = run(&packets).output(&["flows", "--format", "jsonl"]);
    assert_eq!((output.stdout.lines().count(), &*output.stderr), (41, ""));
    let report = run(&packets).audit().json;
    assert_eq!((&report["failed_flows"][0]["flow"], &report["flows_cut_short"]), (&json!(1), &json!(true)));
    packets.extend((0..40).map(|n| Hop::numbered(n).udp(4556, &good().sequence(9).encode())));
    assert!(run(&packets).output(&["flows"]).stderr.contains("raise --limit flow-rows"));
}
