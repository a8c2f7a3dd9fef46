//! Messages among the bundles, a flow's health, a bundle's trace, and going to a packet that a report cites.

use insta::assert_snapshot;

use crate::live::piped;
use crate::pty::{DOWN, ENTER, ESCAPE, Terminal, UP};
use crate::run::Run;
use crate::support::record::{self, Status};
use crate::support::{BORDER, Bundle, INTERNAL, LOCAL, OURS, PRIVATE, THEIRS, bpv7, ltp, pcap, tcpcl4};
use crate::{LARGE, SMALL, browse, gateway_run, open};

fn failing(size: (u16, u16)) -> Terminal {
    let run = Run::on_sample("failing.pcap").args(&["--inside", "192.0.2.0/24", "--inside", "198.51.100.2"]);
    open(&run, "failing.pcap", size)
}

#[test]
fn a_failing_link_is_explained_in_two_keys_on_a_small_and_a_large_screen() {
    for size in [SMALL, LARGE] {
        let (mut terminal, name) = (failing(size), |view| format!("{view}-{}x{}", size.0, size.1));
        assert_snapshot!(name("failed-flows"), terminal.sees("refused 2 of 6 transfers").text());
        assert_snapshot!(name("messages"), terminal.press("M").sees("TCPCLv4: XFER_REFUSE").text());
        assert_snapshot!(name("trace"), terminal.press("T").sees("Fate  refused by").text());
    }
}

#[test]
fn the_manual_shows_the_real_screen() {
    let screen = failing(SMALL).sees("Diagnosis").text();
    let page = include_str!("../../docs/diagnosis.md");
    let shown = page.split("```").find_map(|block| block.strip_prefix("text\n")).unwrap();
    assert!(shown.lines().all(|line| line == "..." || screen.lines().any(|real| real == line)), "{screen}");
}

#[test]
fn an_ltp_flow_has_the_reports_that_answer_it_and_opens_on_its_cancellation() {
    let mut terminal = failing(LARGE);
    terminal.press(DOWN).sees("1 of 3 transfers was cancelled").sees("Resent ");
    terminal.press("M").sees("LTP: Cancel segment").press(UP).press(UP).sees("LTP: Report segment");
    terminal.sees("lacks 1400 bytes at 0, answers packet 67").press("T").sees("Fate  cancelled");
    terminal.press(ESCAPE).loses("Fate").sees("rows: 198.51.100.2 → 198.51.100.7:1113");
    terminal.press("M").loses("Report:").sees("3 of 23 rows");
}

#[test]
fn a_trace_has_the_hops_and_reports_that_the_filter_hides() {
    let mut terminal = failing(LARGE);
    terminal.press("/status == deleted and border\r").sees("1 shown").press("2T");
    terminal
        .sees("4 of 23 rows: ipn:20010.1 → ipn:30001.2, sequence 3")
        .sees("Fate  deleted by ipn:30001.0: depleted storage");
    terminal.press("T").loses("Fate").sees("1 of 23 rows");
}

#[test]
fn a_bundle_that_the_gateway_never_passed_on_is_held() {
    failing(SMALL).press(":44\r").sees(" Packet 44 ").press("T").sees("Fate  held by 192.0.2.1");
}

#[test]
fn a_trace_takes_no_message_of_the_transfer_with_the_same_number_in_the_other_direction() {
    let [there, back] = [(OURS, THEIRS), (THEIRS, OURS)].map(|(from, to)| Bundle::new(from, to).encode());
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&tcpcl4::transfer(0, &there)).reply(&tcpcl4::transfer(0, &back));
    tcp.reply(&tcpcl4::ack(0, there.len())).send(&tcpcl4::refuse(0, 2));
    let mut terminal = browse(&tcp.take(), LARGE);
    let screen = terminal.press(":10\r").sees("TCPCLv4: XFER_ACK").press("T").sees("3 of 12 rows").text();
    assert!(screen.contains("Fate  unknown") && !screen.contains("XFER_REFUSE"), "{screen}");
    terminal.press(":11\r").sees("TCPCLv4: XFER_REFUSE").press("T").sees("Fate  refused");
}

#[test]
fn a_live_trace_grows_as_its_bundle_travels() {
    let (mut terminal, mut pipe) = piped(&Run::new());
    let bundle = Bundle::new(OURS, THEIRS).encode();
    pipe.packets(&[INTERNAL.udp(4556, &bundle)]);
    terminal.resize(LARGE).press("2").sees(" Packet 1,").press("T").sees("Fate  unknown");
    let record = record::status_report_of(Status::Delivered, 0, OURS, [bpv7::CREATED * 1000, 0]);
    let report = Bundle::new(THEIRS, OURS).record(&record).encode();
    pipe.packets(&[BORDER.udp(4556, &bundle), BORDER.back().udp(4556, &report)]);
    terminal.sees("Fate  delivered").sees("3 rows");
}

#[test]
fn messages_give_way_before_bundles_and_a_trace_says_when_bundles_have() {
    let mut tcp = BORDER.tcpcl4();
    for id in 0..200 {
        let bundle = Bundle::new(OURS, THEIRS).sequence(id).encode();
        tcp.send(&tcpcl4::transfer(id, &bundle)).reply(&tcpcl4::ack(id, bundle.len()));
    }
    let (capture, caution) = (pcap(&tcp.take()), "Steps may be missing");
    let limited = |rows| open(&Run::on(&capture).args(&["--limit", rows]), "capture", LARGE);
    let screen =
        limited("rows=320").press("2G").sees("━ 202 rows").sees("gave way").press("T").sees("Fate").text();
    assert!(!screen.contains(caution), "{screen}");
    limited("rows=100").press("2GT").sees(caution);
}

#[test]
fn the_packets_of_a_trace_are_saved_with_the_reports_that_came_on_another_flow() {
    let run = Run::on_sample("failing.pcap");
    let mut terminal = open(&run, "failing.pcap", LARGE);
    terminal.press(DOWN).press("MT").sees("Fate  cancelled").press("w\r").sees("Saved");
    let saved = Run::on(&std::fs::read(run.path("shown.pcapng")).unwrap());
    let reports = saved.output(&["messages", "-Yltp.type == 8", "-eltp.rpt.sno"]).stdout;
    assert_eq!(reports, "500\n501\n502\n503\n");
}

#[test]
fn a_filter_that_only_messages_match_says_so() {
    let mut terminal = failing(SMALL);
    terminal.press("2/tcpcl.v4.ses_term.reason == 5\r").sees("No bundle matches, but messages do");
    terminal.press("M").sees("2 shown").press("1").sees("1 of 3 flows").sees("refused 2 of 6 transfers");
}

#[test]
fn a_finding_shows_its_path_and_opens_on_its_trace() {
    let mut terminal = open(&gateway_run(), "gateway.pcap", LARGE);
    terminal.press("3").sees("refused by 198.51.100.1: not acceptable").sees("packet 85: first seen");
    terminal.press("T").sees("2 of 64 rows").press(ESCAPE).sees("RFC 9758 §5.4");
    terminal.press(ENTER).sees("━ 64 rows");
}

#[test]
fn going_to_a_packet_undoes_the_filter_that_hides_it() {
    let mut terminal = failing(SMALL);
    terminal
        .press("/ltp\r")
        .sees("3 shown")
        .press(":39\r")
        .sees("TCPCLv4: SESS_TERM")
        .sees("The filter is dropped");
}

#[test]
fn a_packet_that_a_report_cites_leads_to_its_bundle_or_its_blind_spot() {
    // The finding cites the bundle's first packet, and the list has it under its last.
    let long = Bundle::new(PRIVATE, THEIRS).payload(&[0; 5000]).encode();
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&tcpcl4::transfer(0, &long));
    let other = ltp::session(1).red(&Bundle::new(LOCAL, THEIRS).encode(), 1000);
    let mut packets = tcp.take();
    packets.insert(9, INTERNAL.udp(1113, &other[0]));
    packets.push(BORDER.udp(4556, b"junk"));
    let run = Run::on(&pcap(&packets));
    let (report, mut terminal) = (run.audit().json, open(&run, "capture", SMALL));
    let findings = report["findings"].as_array().unwrap();
    let cited = &findings.iter().find(|it| it["eid"] == PRIVATE).unwrap()["packets"][0];
    terminal.press(&format!(":{cited}\r")).sees("ends in packet 12").sees("▾ Source: ipn:5.1");
    terminal.press(&format!(":{}\r", report["blind_spots"][0]["packets"][0])).sees("Blind spot: undecodable");
}

#[test]
fn a_hole_is_marked_in_the_list_the_tree_and_the_bytes() {
    let segments = ltp::session(1).red(&Bundle::new(OURS, THEIRS).payload(&[b'A'; 150]).encode(), 80);
    let mut terminal = browse(&BORDER.datagrams(1113, &[segments[0].clone(), segments[2].clone()]), LARGE);
    assert_snapshot!("hole", terminal.press("2").sees("Primary block").text());
}
