//! Which messages are listed, and what their rows say.

use serde_json::{Value, json};

use crate::run::Run;
use crate::support::sessions::{self, bundle, ltp_answered, ltp_sent};
use crate::support::tcpcl4::{END, START};
use crate::support::*;
use crate::{fields, printed, rows, rows_of};

/// Each as "PACKET TYPE: SUMMARY".
fn lines(packets: &[Packet]) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    rows(packets)
        .iter()
        .map(|row| format!("{} {}: {}", row["packet"], text(&row["type"]), text(&row["summary"])))
        .collect()
}

fn answers(packets: &[Packet]) -> Vec<(u64, u64)> {
    rows(packets).iter().filter_map(|row| row["packet"].as_u64().zip(row["answers"].as_u64())).collect()
}

fn types(packets: &[Packet]) -> String {
    rows(packets).iter().map(|row| row["type"].as_str().unwrap()).collect::<Vec<_>>().join(", ")
}

#[test]
fn every_session_is_listed_as_people_see_it() {
    let listings = sessions::all()
        .into_iter()
        .map(|(name, packets)| format!("{name}\n{}", printed(&Run::on(&pcap(&packets)), &["messages"])));
    insta::assert_snapshot!(listings.collect::<Vec<_>>().join("\n"));
}

#[test]
fn a_row_has_the_fields_and_what_it_answers() {
    let row = &rows(&sessions::tcpcl4_refused())[7];
    let fields = json!({
        "tcpcl.v4.mhdr.type": 3, "tcpcl.v4.xfer_refuse.reason": 2, "tcpcl.v4.xfer_id": 1, "tcpcl.v4.xfer_refuse.related_seg": 10,
    });
    assert_eq!(
        (&row["type"], &row["answers"], &row["delay"]),
        (&json!("XFER_REFUSE"), &json!(10), &json!(0.0001))
    );
    assert_eq!((&row["from_port"], &row["length"], &row["fields"]), (&json!(4556), &json!(10), &fields));
}

#[test]
fn a_field_that_may_repeat_is_always_an_array() {
    let rows = rows(&sessions::ltp_recovered());
    assert_eq!(rows[5]["fields"]["ltp.rpt.clm.off"], json!([0, 2000]));
    assert_eq!(rows[8]["fields"]["ltp.rpt.clm.off"], json!([0]));
    assert_eq!(rows[8]["fields"]["ltp.trl.extn.val"], json!(["657874"]));
}

#[test]
fn csv_has_a_cell_for_each_heading_and_no_wire_text_is_a_formula_or_a_control() {
    let packets = BORDER.tcp(4556).tcpcl4("=cmd\x1b[2J\",", "dtn://a/;=1").take();
    let run = Run::on(&pcap(&packets));
    let text = printed(&run, &["messages", "--format", "csv"]);
    let records: Vec<_> =
        csv::Reader::from_reader(text.as_bytes()).into_records().map(Result::unwrap).collect();
    assert_eq!(records.len(), 4);
    assert!(
        records.iter().flatten().flat_map(|cell| cell.split(';')).all(|cell| !cell.starts_with('=')),
        "{text}"
    );
    for form in [
        &["--format", "csv"][..],
        &["--format", "jsonl"],
        &["-V", "-x"],
        &[],
        &["-e", "tcpcl.v4.sess_init.nodeid_data"],
    ] {
        let text = printed(&run, &[&["messages"], form].concat());
        assert!(text.contains("cmd") && !text.contains('\x1b') && !text.contains("u001b"), "{text}");
    }
}

#[test]
fn the_tree_and_the_bytes_are_printed() {
    let of = |packets: Vec<Packet>, filter| {
        printed(&Run::on(&pcap(&packets)), &["messages", "-V", "-x", "-Y", filter])
    };
    let trees = [
        of(sessions::tcpcl4_segmented(), "tcpcl.v4.xfer_flags.start == 1"),
        of(sessions::ltp_recovered(), "ltp.rpt.sno == 50"),
        of(sessions::udpcl_varied(), "udpcl.ext.peer_confirm.nonce"),
    ];
    insta::assert_snapshot!(trees.join("\n"));
}

#[test]
fn a_message_is_the_same_however_its_stream_is_cut() {
    let of = |mss| {
        let (mut tcp, item) = (BORDER.tcp(4556), tcpcl4::extension(9, &[1; 60]));
        tcp.mss(mss).tcpcl4("ipn:20001.0", "ipn:30001.0");
        tcp.send(&join(&[
            &tcpcl4::segment_header(START, 0, &item, 0),
            &tcpcl4::segment(END, 0, &bundle(0)),
            &[4],
        ]));
        let names = ["tcpcl.v4.mhdr.type", "tcpcl.v4.xferext.data", "tcpcl.v4.xfer_segment.data"];
        fields(&Run::on(&pcap(&tcp.take())), "messages", &names)
    };
    let whole = of(1460);
    assert_eq!((whole.len(), &whole[4]), (7, &format!("0x01\t{}\t", "01".repeat(60))));
    for mss in [1, 7, 64] {
        assert_eq!(of(mss), whole, "{mss}");
    }
}

#[test]
fn an_extension_item_of_the_greatest_length_is_read() {
    let items =
        [tcpcl4::extension(9, &vec![1; 65_535]), tcpcl4::extension(1, &77_u64.to_be_bytes())].concat();
    let segment = join(&[&tcpcl4::segment_header(START, 0, &items, 50), &bundle(0)[..50]]);
    let row = rows(&BORDER.tcpcl4().send(&segment).take()).pop().unwrap();
    assert_eq!(
        (&row["fields"]["tcpcl.v4.xferext.len"], &row["fields"]["tcpcl.v4.xfer.total_len"]),
        (&json!([65_535, 8]), &json!(77))
    );
}

#[test]
fn an_extension_item_that_overruns_its_list_hides_no_later_field() {
    let segment = join(&[&tcpcl4::segment_header(START, 0, &[0, 0, 9, 0, 99, 1], 50), &bundle(0)[..50]]);
    let tree = printed(&Run::on(&pcap(&BORDER.tcpcl4().send(&segment).take())), &["messages", "-V"]);
    assert!(tree.contains("Malformed extension item") && tree.contains("Data length: 50 bytes"), "{tree}");
}

#[test]
fn a_segment_with_a_hole_or_without_its_end_says_what_it_lacks() {
    let segment = tcpcl4::transfer(0, &bundle(0));
    let holed = BORDER.tcpcl4().send(&segment[..150]).lose(40).send(&segment[190..]).take();
    let cut = BORDER.tcpcl4().send(&segment[..150]).reply(&tcpcl4::KEEPALIVE).take();
    for (packets, packet, missing) in [(holed, 9, 40), (cut, 8, segment.len() - 150)] {
        let row = rows(&packets).pop().unwrap();
        assert_eq!(
            [&row["packet"], &row["length"], &row["missing"]],
            [packet, segment.len(), missing].map(Value::from).each_ref()
        );
    }
}

#[test]
fn tcpclv3_answers_go_to_the_oldest_open_bundle() {
    assert_eq!(answers(&sessions::tcpcl3_refused()), [(5, 4), (8, 6), (9, 7), (12, 11), (14, 13)]);
}

#[test]
fn answers_are_listed_in_a_session_that_the_capture_joined_late() {
    let length = bundle(0).len();
    for (transfer, answers, expected) in [
        (
            tcpcl4::transfer(9, &bundle(0)),
            [tcpcl4::ack(9, length), vec![4]],
            "XFER_SEGMENT, XFER_ACK, KEEPALIVE",
        ),
        (
            tcpcl3::transfer(&bundle(0)),
            [tcpcl3::ack(length), vec![0x40]],
            "DATA_SEGMENT, ACK_SEGMENT, KEEPALIVE",
        ),
    ] {
        let packets = BORDER.tcp(7000).send(&transfer).reply(&answers[0]).reply(&answers[1]).take();
        assert_eq!((types(&packets).as_str(), self::answers(&packets)), (expected, vec![(2, 1)]));
    }
}

#[test]
fn the_payload_of_a_transfer_whose_start_was_lost_is_not_taken_for_answers() {
    let mut tcp = BORDER.tcp(4556);
    tcp.reply(&tcpcl3::transfer(&bundle(0))).send(b"the end of a payload").send(b"  012@@@");
    assert_eq!(types(&tcp.take()), "DATA_SEGMENT");
}

#[test]
fn messages_inside_tls_are_listed() {
    let name = "recorded/dtn-demo-agent-tcpclv4-tls13";
    let (run, keys) =
        (Run::on_sample(&format!("{name}.pcap")), crate::run::sample(&format!("{name}.keylog")));
    assert_eq!(rows_of(&run).len(), 2);
    let rows = rows_of(&run.args(&["--keylog", keys.to_str().unwrap()]));
    assert!(rows.iter().any(|row| row["type"] == "XFER_ACK" && row["answers"].is_u64()));
}

#[test]
fn an_ltp_answer_names_its_request_whatever_ports_it_uses() {
    assert_eq!(answers(&sessions::ltp_recovered()), [(6, 5), (7, 6), (8, 6), (9, 8), (10, 9)]);
    assert_eq!(answers(&sessions::ltp_cancelled()), [(4, 3), (7, 6), (9, 8)]);
}

#[test]
fn only_the_latest_32_requests_of_an_ltp_session_are_paired() {
    let (session, block) = (ltp::session(1), bundle(0));
    let checkpoint =
        |at: usize| sessions::ltp_checkpoint(session, [at as u64 + 1, 0], at as u64, &block[at..=at]);
    let mut packets: Vec<_> = (0..40).map(|at| ltp_sent(&checkpoint(at))).collect();
    packets
        .extend([9, 8].map(|serial| ltp_answered(&sessions::ltp_report(session, [5, serial], [0, 1], &[]))));
    assert_eq!(answers(&packets), [(41, 9)]);
}

#[test]
fn the_short_field_transfer_selects_segments_and_their_answers() {
    for (packets, expected) in
        [(sessions::tcpcl4_refused(), &["12", "13"][..]), (sessions::ltp_cancelled(), &["5", "6", "7"])]
    {
        assert_eq!(
            fields(&Run::on(&pcap(&packets)).args(&["-Y", "transfer == 2"]), "messages", &["frame.number"]),
            expected
        );
    }
}

#[test]
fn ltp_on_any_port_is_listed_from_before_it_was_recognised() {
    let (ping, session, block) = (ltp::session(77), ltp::session(1), bundle(0));
    let segments = session.red(&block, 200);
    let packets = [
        BORDER.udp(7000, &ping.cancel(0)),
        BORDER.back().udp(7001, &ping.segment(13, &[])),
        BORDER.udp(7000, &segments[1]),
        BORDER.udp(7000, &segments[0]),
        BORDER.back().udp(7001, &session.report(block.len())),
    ];
    assert_eq!(rows(&packets).iter().map(|row| row["packet"].clone()).collect::<Vec<_>>(), [1, 2, 3, 4, 5]);
}

#[test]
fn other_traffic_that_parses_as_a_message_is_not_listed() {
    let stranger = ltp::Session { engine: 5, ..ltp::session(1) };
    let mut packets = BORDER.datagrams(
        9000,
        &[stranger.cancel(0), stranger.data(0, 0, b"text"), cbor::map(&[(9, cbor::uint(1))]), vec![0; 4]],
    );
    packets.push(ltp_sent(&ltp::session(1).red(&bundle(0), 1000)[0]));
    packets.push(BORDER.back().udp(9000, &stranger.report(5)));
    assert_eq!(types(&packets), "Data segment");
}

#[test]
fn only_the_latest_messages_wait_for_their_flow_to_be_recognised() {
    let mut segments: Vec<_> = (0..10_000).map(|number| ltp::session(number).cancel(0)).collect();
    segments.extend(ltp::session(1).red(&bundle(0), 1000));
    assert!((1000..5000).contains(&rows(&BORDER.datagrams(7000, &segments)).len()));
}

#[test]
fn a_report_says_what_it_lacks() {
    let claims: Vec<_> = (0..5).map(|index| [20 * index, 10]).collect();
    let report = ltp_answered(&sessions::ltp_report(ltp::session(1), [5, 0], [100, 200], &claims));
    let lacks = "lacks 10 bytes at 110, lacks 10 bytes at 130, lacks 10 bytes at 150, and 2 more ranges";
    assert_eq!(lines(&[report]), [format!("1 Report segment: session 20001/1, report 5, {lacks}")]);
}

#[test]
fn a_segment_that_the_snap_length_cut_is_listed() {
    let packet = ltp_sent(&ltp::session(1).red(&bundle(0), 1000)[0]);
    let capture = pcap_as(Format { snap_length: 150, ..Format::default() }, &[packet]);
    assert_eq!(
        fields(&Run::on(&capture), "messages", &["ltp.data.length", "ltp.partial_packet"]),
        [format!("{}\t<increase capture size?>", bundle(0).len())]
    );
}

#[test]
fn several_messages_in_one_datagram_are_listed_each() {
    let session = ltp::session(1);
    assert_eq!(
        types(&[ltp_sent(&[session.report_ack(), session.cancel(0)].concat())]),
        "Report-acknowledgment segment, Cancel segment"
    );
    let datagram = [udpcl::node_id("ipn:20001.0"), udpcl::transfer(1, &bundle(0)), vec![0; 9]].concat();
    assert_eq!(types(&[BORDER.udp(7000, &datagram)]), "Extension Map, Extension Map, Padding");
}

#[test]
fn a_repeated_refusal_answers_its_transfer_even_once_the_next_has_begun() {
    let (mut tcp, segments) = (BORDER.tcpcl4(), tcpcl4::segments(0, &bundle(0), 100));
    let opening = tcp.clone().take().len() as u64;
    tcp.send(&segments[0]).reply(&tcpcl4::refuse(0, 2)).send(&segments[1]);
    tcp.send(&tcpcl4::transfer(1, &bundle(1))).reply(&tcpcl4::refuse(0, 2));
    assert_eq!(answers(&tcp.take())[2..], [(opening + 2, opening + 1), (opening + 5, opening + 3)]);
}

#[test]
fn a_message_that_waited_behind_a_hole_answers_no_later_one() {
    let mut tcp = BORDER.tcpcl4();
    let (opened, late) = (tcp.take(), tcp.send(&tcpcl4::KEEPALIVE).take());
    let ended = tcp.send(&tcpcl4::sess_term(false)).reply(&tcpcl4::sess_term(true)).take();
    let lines = lines(&[opened, ended, late].concat());
    assert!(lines.last().unwrap().ends_with("SESS_TERM: unknown"), "{lines:?}");
}

#[test]
fn a_report_from_another_host_and_port_is_listed_with_its_checkpoint() {
    let session = ltp::session(1);
    let report = Hop::numbered(3).udp_from(7123, 7456, &session.report(bundle(0).len()));
    assert_eq!(answers(&[ltp_sent(&session.red(&bundle(0), 1000)[0]), report]), [(2, 1)]);
}
