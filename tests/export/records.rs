//! `export` writes each bundle as a record that tshark decodes.

use std::io::Read;
use std::process::{Command, Stdio};

use crate::run::Run;
use crate::support::*;

const EIDS: &str = "bpv7.primary.src_uri bpv7.primary.dst_uri";

/// Exports, and gives the warnings and the fields of each record as tshark prints them.
#[track_caller]
fn exported(run: &Run, fields: &str) -> (String, Vec<Vec<String>>) {
    let output = run.output(&["export", "-o", "out.pcapng"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    let mut tshark = Command::new(tools::find("tshark").unwrap());
    tshark.args(["-T", "fields", "-E", "aggregator=|", "-r"]).arg(run.path("out.pcapng"));
    let read = tshark.args(fields.split(' ').flat_map(|field| ["-e", field])).output().unwrap();
    assert!(read.status.success(), "{}", String::from_utf8_lossy(&read.stderr));
    let text = String::from_utf8(read.stdout).unwrap();
    (output.stderr, text.lines().map(|line| line.split('\t').map(String::from).collect()).collect())
}

fn sized(source: &str, size: usize) -> Vec<u8> {
    Bundle::new(source, THEIRS)
        .block(Block::hop_count(1))
        .payload(&vec![b'x'; size])
        .payload_crc(Crc::X25)
        .encode()
}

#[test]
fn tshark_decodes_each_bundle_whatever_carried_it() {
    if !tools::have("tshark") {
        return;
    }
    let bundles = [sized(OURS, 2500), sized(PRIVATE, 10)];
    let hop = |index: usize| Hop::new(&format!("192.0.2.{}", index + 1), "198.51.100.1");
    let packets: Vec<_> =
        Carrier::all().enumerate().flat_map(|(index, it)| it.carry(hop(index), &bundles)).collect();
    let run = Run::on(&pcap(&packets));
    let fields =
        format!("{EIDS} bpv7.crc_status _ws.malformed ip.src exported_pdu.dst_port frame.time frame.comment");
    let ((_, records), rows) = (exported(&run, &fields), run.rows());
    assert_eq!((records.len(), rows.len()), (16, 16));
    for (record, row) in records.iter().zip(rows) {
        let text = |name: &str| row[name].as_str().map_or_else(|| row[name].to_string(), String::from);
        let expected =
            [text("source"), text("destination"), "1|1".into(), String::new(), text("from"), text("to_port")];
        assert_eq!(record[..6], expected);
        assert!(
            record[6].contains(text("time")[13..].trim_end_matches('Z').get(3..).unwrap()),
            "{record:?} {row}"
        );
        assert!(record[7].contains(&format!("packet {}, {}", text("packet"), text("carrier"))), "{record:?}");
        let is_flagged = record[7].starts_with("violation private-use-crossing: ipn:5.1 as the source|");
        assert_eq!(is_flagged, row["source"] == PRIVATE, "{record:?}");
    }
}

#[test]
fn bpv6_ipv6_and_bundle_files_are_exported_too() {
    if !tools::have("tshark") {
        return;
    }
    let run = Run::on(&pcap(&[BORDER_V6.udp(4556, &BundleV6::new(OURS, THEIRS).cbhe())]));
    let (_, records) = exported(&run, "bundle.primary.source exported_pdu.ipv6_src");
    assert_eq!(records, [[&OURS[4..], run.rows()[0]["from"].as_str().unwrap()]]);
    assert_eq!(exported(&Run::on(&sized(OURS, 1)), EIDS).1, [[OURS, THEIRS]]);
}

#[test]
fn an_encapsulated_bundle_has_a_record_of_its_own_and_a_filter_selects() {
    if !tools::have("tshark") {
        return;
    }
    let outer = Bundle::new(OURS, THEIRS).record(&record::bibe(7, &sized(PRIVATE, 9))).encode();
    let run = Run::on(&pcap(&[BORDER.udp(4556, &outer)]));
    let (_, records) = exported(&run, "bpv7.primary.src_uri frame.comment");
    assert_eq!([&records[0][0], &records[1][0]], [OURS, PRIVATE]);
    assert!(records[1][1].contains("encapsulated at depth 1"), "{records:?}");
    assert_eq!(exported(&run.args(&["-Y", "encapsulated"]), EIDS).1, [[PRIVATE, THEIRS]]);
}

#[test]
fn a_hole_is_filled_with_zeros_and_a_cut_end_is_not_and_comments_say_so() {
    if !tools::have("tshark") {
        return;
    }
    let bundle = sized(OURS, 3500);
    let packets = Carrier::LtpRed.carry(BORDER, std::slice::from_ref(&bundle));
    let fields = "bpv7.primary.src_uri _ws.malformed frame.len frame.cap_len frame.comment";
    let cut = format!(": 2000-{}", bundle.len() - 1);
    for (kept, absent, span) in [(&[0, 2, 3][..], 0, ": 1000-1999"), (&[0, 1], bundle.len() - 2000, &cut)] {
        let packets: Vec<_> = kept.iter().map(|index| packets[*index].clone()).collect();
        let (warnings, records) = exported(&Run::on(&pcap(&packets)), fields);
        let [source, malformed, length, captured, comments] = &records[0][..] else { panic!() };
        assert_eq!([source, malformed], [OURS, ""]);
        assert_eq!(length.parse::<usize>().unwrap() - captured.parse::<usize>().unwrap(), absent);
        assert!(comments.contains("|missing: ") && comments.contains(span), "{comments}");
        assert!(!comments.contains("truncated") && !warnings.contains("only the start"), "{comments}");
    }
}

#[test]
fn a_bundle_too_large_for_a_record_is_truncated_with_a_warning() {
    if !tools::have("tshark") {
        return;
    }
    let bundles = [sized(OURS, 261_000), sized(PRIVATE, 3_000_000), sized(OURS, 1)];
    let run = Run::on(&pcap(&Carrier::Mtcp.carry(BORDER, &bundles)));
    let (warnings, records) = exported(&run, "bpv7.primary.src_uri bpv7.crc_status frame.comment");
    assert!(warnings.contains("only the start of 1 bundle "), "{warnings}");
    let summary = records.iter().map(|it| (it[0].as_str(), it[1].as_str(), it[2].contains("truncated: ")));
    assert_eq!(
        summary.collect::<Vec<_>>(),
        [(OURS, "1|1", false), (PRIVATE, "1", true), (OURS, "1|1", false)]
    );
}

#[test]
fn an_export_with_no_bundle_opens_and_says_what_it_lacks() {
    if !tools::have("tshark") {
        return;
    }
    let packets = BORDER.tcp(4556).tcpcl4("ipn:!.0", "ipn:30001.0").close().take();
    let (warnings, records) = exported(&Run::on(&pcap(&packets)), EIDS);
    assert!(records.is_empty() && warnings.contains("lacks 1 finding in node IDs"), "{warnings}");
}

#[test]
fn an_input_is_never_overwritten() {
    let capture = pcap(&[BORDER.udp(4556, &sized(OURS, 1))]);
    let run = Run::on(&capture);
    std::os::unix::fs::symlink("capture", run.path("link")).unwrap();
    for name in ["capture", "link"] {
        run.refuses(&["export", "-o", name], &["one of the inputs"]);
    }
    run.refuses(&["export", "-o", "out", "-w", "out"], &["both name"]);
    let appending = std::fs::File::options().append(true).open(run.path("capture")).unwrap();
    let mut command = run.command(&["export", "-o", "-"]);
    assert_eq!(command.stdout(appending).output().unwrap().status.code(), Some(2));
    assert!(std::fs::read(run.path("capture")).unwrap() == capture);
}

#[test]
fn records_are_streamed_and_it_ends_quietly_when_its_reader_does() {
    let run = Run::new();
    let mut command = run.command(&["export", "-", "-o", "-"]);
    let mut child =
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let (bundle, mut input) = (sized(OURS, 1), Pcap::new(child.stdin.take().unwrap(), Link::Ethernet));
    input.packet(&BORDER.udp(4556, &bundle));
    let (mut output, mut read) = (child.stdout.take().unwrap(), Vec::new());
    while memchr::memmem::find(&read, &bundle).is_none() {
        let mut chunk = [0; 512];
        let count = output.read(&mut chunk).unwrap();
        assert!(count > 0, "it ended early");
        read.extend(&chunk[..count]);
    }
    drop(output);
    // Its input is still open.
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &b""[..]));
}
