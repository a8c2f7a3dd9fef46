//! The fields of TCPCL and LTP have tshark's names and values, and no field is accepted that is never filled.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use crate::run::{Run, sample};
use crate::support::sessions::{self, bundle};
use crate::support::tcpcl4::{END, START};
use crate::support::*;
use crate::{fields, printed};

/// Fields of tshark that hold a value, and that need a later packet.
const OF_LATER_PACKETS: [&str; 2] = ["tcpcl.v4.xfer_segment.related_ack", "tcpcl.v4.xfer_segment.time_diff"];

/// A part of a capture's name, the fields whose values differ there on purpose, and why.
const DIFFERENCES: &[(&str, &[&str], &str)] = &[
    (
        "tcpcl4_",
        &["tcpcl.v4.xfer_refuse.related_seg", "tcpcl.v4.xfer_refuse_no_transfer"],
        "tshark relates a refusal to the last segment but one, and so to none of a transfer in one segment",
    ),
    (
        "tcpcl3_refused",
        &["tcpcl.refuse.reason_code", "tcpcl.xfer_id", "tcpcl.v4.xfer_refuse.related_seg"],
        "tshark looks for a refusal's reason in the byte after the message, and fails",
    ),
    ("tcpcl3_refused", &["tcpcl.shutdown.delay"], "tshark reads the SDNV as 16 bits"),
    ("tcpcl3_refused", &["tcpcl.unknown_message_type"], "tshark does not know LENGTH"),
    (
        "tls",
        &["tcpcl.v4.xfer.total_len", "tcpcl.v4.xfer_ack.related_seg", "tcpcl.v4.xfer_ack.time_diff"],
        "tshark mixes up messages that are at the same offset in two TLS records of one packet",
    ),
    (
        "ltp_recovered",
        &["ltp.trl.extn.tag", "ltp.trl.extn.len", "ltp.trl.extn.val"],
        "tshark misses a trailer that ends its datagram",
    ),
    (
        "ltp_cancelled",
        &["ltp.session.orig", "ltp.session.number", "ltp.hdr.extn.cnt", "ltp.trl.extn.cnt", "ltp.cancel_ack"],
        "tshark fails on a cancel acknowledgment with nothing after its header",
    ),
    ("ltp_varied", &["ltp.data.sda.client.id"], "tshark reads only the first item of an aggregated block"),
    ("ltp_varied", &["ltp.serial_number_too_large"], "tshark checks only the serial numbers of checkpoints"),
];

struct Capture {
    name: String,
    run: Run,
    keylog: Option<String>,
}

fn generated() -> Vec<Capture> {
    let capture = |(name, packets): (&str, Vec<Packet>)| Capture {
        name: name.into(),
        run: Run::new().input("capture", &pcap(&packets)),
        keylog: None,
    };
    // tshark reads these two only if something follows them.
    let session = ltp::Session { extensions: true, ..ltp::session(1) };
    let padded = [session.report_ack(), ltp::session(1).segment(13, &[])]
        .map(|it| sessions::ltp_sent(&join(&[&it, &[0xff; 20]])));
    sessions::all().into_iter().chain([("padded", padded.into())]).map(capture).collect()
}

fn recorded() -> Vec<Capture> {
    let files = std::fs::read_dir(sample("recorded")).unwrap().map(|entry| entry.unwrap().path());
    let capture = |path: std::path::PathBuf| {
        let keylog =
            Some(path.with_extension("keylog")).filter(|it| it.exists()).map(|it| it.display().to_string());
        let run = Run::new().input("capture", &std::fs::read(&path).unwrap());
        let run = keylog.iter().fold(run, |run, file| run.args(&["--keylog", file]));
        Capture { name: path.file_stem().unwrap().to_string_lossy().into(), run, keylog }
    };
    let is_wanted = |name: &str| name.contains(".pcap") && (name.contains("tcpcl") || name.contains("ltp"));
    files.filter(|path| is_wanted(&path.file_name().unwrap().to_string_lossy())).map(capture).collect()
}

/// The fields of messages that the manual lists, which a test keeps equal to those that filters accept.
fn our_fields() -> Vec<&'static str> {
    let names = include_str!("../../docs/fields.md")
        .split_once("## All fields")
        .unwrap()
        .1
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('`').next());
    names.filter(|name| ["tcpcl.", "ltp.", "udpcl."].iter().any(|prefix| name.starts_with(prefix))).collect()
}

fn tshark(arguments: &[&str]) -> String {
    let output = Command::new("tshark").args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// The type of each of tshark's fields.
fn their_fields() -> BTreeMap<String, String> {
    let field = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
        ["F", _, name, kind, "tcpcl" | "ltp", ..] => Some((name.into(), kind.into())),
        _ => None,
    };
    tshark(&["-G", "fields"]).lines().filter_map(field).collect()
}

/// The values of each field in each packet. A line is a packet's number and then the fields.
fn by_packet<'a>(
    lines: impl IntoIterator<Item = impl AsRef<str>>,
    names: &[&'a str],
) -> BTreeMap<(&'a str, u64), Vec<String>> {
    let mut values = BTreeMap::<_, Vec<_>>::new();
    for line in lines {
        let mut cells = line.as_ref().split('\t');
        let packet = cells.next().unwrap().parse().unwrap();
        for (name, cell) in names.iter().zip(cells).filter(|(_, cell)| !cell.is_empty()) {
            values.entry((*name, packet)).or_default().extend(cell.split(',').map(String::from));
        }
    }
    values
}

/// Gives how many values were compared.
fn compare(captures: Vec<Capture>) -> usize {
    let theirs = their_fields();
    let names: Vec<_> = our_fields().into_iter().filter(|name| theirs.contains_key(*name)).collect();
    let columns = [&["frame.number"], &names[..]].concat();
    let (mut compared, mut differences) = (0, Vec::new());
    for Capture { name: capture, run, keylog } in captures {
        let (file, keylog) = (run.path("capture"), format!("tls.keylog_file:{}", keylog.unwrap_or_default()));
        let mut arguments =
            vec!["-n", "-r", file.to_str().unwrap(), "-o", &keylog, "-Y", "not icmp", "-T", "fields"];
        arguments.extend(columns.iter().flat_map(|name| ["-e", name]));
        let (expected, found) = (
            by_packet(tshark(&arguments).lines(), &names),
            by_packet(fields(&run, "messages", &columns), &names),
        );
        for key @ (name, packet) in expected.keys().chain(found.keys()).collect::<BTreeSet<_>>() {
            let is_meant =
                |(start, names, _): &(&str, &[&str], &str)| capture.contains(start) && names.contains(name);
            // What tshark prints for a field without a value is a label, so only its presence counts.
            let has_value = !matches!(theirs[*name].as_str(), "FT_NONE" | "FT_PROTOCOL");
            let (expected, found) = (expected.get(key), found.get(key));
            if expected == found || (!has_value && expected.is_some() == found.is_some()) {
                compared += 1;
            } else if !DIFFERENCES.iter().any(is_meant) {
                differences.push(format!(
                    "{capture}, packet {packet}, {name}: {:.60} is not {:.60}",
                    format!("{found:?}"),
                    format!("{expected:?}")
                ));
            }
        }
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    compared
}

#[test]
fn the_recordings_have_the_values_that_tshark_gives() {
    if tools::have("tshark") {
        assert!(compare(recorded()) > 1000);
    }
}

#[test]
fn failing_sessions_have_the_values_that_tshark_gives() {
    if tools::have("tshark") {
        assert!(compare(generated()) > 800);
    }
}

#[test]
fn every_field_of_tshark_that_holds_a_value_is_known_unless_it_needs_a_later_packet() {
    if !tools::have("tshark") || !tshark(&["--version"]).contains(") 4.0.") {
        return;
    }
    let (ours, is_reassembly) =
        (our_fields(), |name: &str| name.contains(".fragment") || name.contains(".reassembled."));
    let lacking = their_fields()
        .into_iter()
        .filter(|(name, kind)| kind != "FT_NONE" && !is_reassembly(name) && !ours.contains(&name.as_str()));
    assert_eq!(lacking.map(|(name, _)| name).collect::<Vec<_>>(), OF_LATER_PACKETS);
}

/// Streams that lose their framing, which tshark then reads in ways of its own.
fn broken() -> Vec<Run> {
    let v4 = |messages: &[&[u8]]| BORDER.tcpcl4().send(&join(messages)).take();
    let start = tcpcl4::segment(START, 0, &bundle(0)[..99]);
    let captures = [
        v4(&[&tcpcl4::contact(false), &[0x77]]),
        v4(&[b"dtn?\x04\0"]),
        v4(&[b"dtn!\x05\0"]),
        v4(&[&start, &start]),
        v4(&[&tcpcl4::segment(END, 1, b"x")]),
        sessions::tcpcl3_with(1).send(&tcpcl3::segment(0xf, &bundle(0))).send(&[0x77]).take(),
    ];
    let cut = pcap_as(Format { snap_length: 150, ..Format::default() }, &sessions::ltp_recovered());
    captures.iter().map(|packets| pcap(packets)).chain([cut]).map(|capture| Run::on(&capture)).collect()
}

#[test]
fn every_field_of_messages_is_filled_in_some_capture() {
    let names = our_fields();
    let columns = [&["frame.number"], &names[..]].concat();
    let runs = generated().into_iter().map(|capture| capture.run).chain(broken());
    let mut filled: BTreeSet<_> = runs
        .flat_map(|run| by_packet(fields(&run, "messages", &columns), &names))
        .map(|((name, _), _)| name)
        .collect();
    // A certificate is no message of TCPCL, but its node ID is sighted.
    let certified = recorded().into_iter().find(|capture| capture.name.ends_with("tls13")).unwrap();
    if printed(&certified.run, &["bundles", "-V", "-Y", "tcpcl.v4.BundleEID"])
        .contains("Node ID in a TLS certificate: ")
    {
        filled.insert("tcpcl.v4.BundleEID");
    }
    assert!(names.len() > 150);
    assert_eq!(names.iter().filter(|name| !filled.contains(*name)).collect::<Vec<_>>(), [""; 0].each_ref());
}
