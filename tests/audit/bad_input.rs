//! Bad usage and unreadable input give status 2, and a message that names what is wrong.

use crate::common::*;

const READERS: [&[&str]; 2] = [&["audit"], &["bundles"]];

fn capture() -> Vec<u8> {
    pcap(&[BORDER.udp(4556, &leaky().encode())])
}

#[test]
fn a_missing_file_or_a_folder_is_named() {
    each(READERS, |command| {
        Run::new().args(&["nowhere.pcap"]).refuses(command, &["nowhere.pcap"]);
        Run::on(&capture()).args(&["nowhere.pcap"]).refuses(command, &["nowhere.pcap"]);
        let run = Run::new().args(&["captures"]);
        std::fs::create_dir(run.path("captures")).unwrap();
        run.refuses(command, &["captures"]);
    });
}

#[test]
fn a_file_that_is_no_capture_is_named_with_a_remedy() {
    let cases: [(&str, &[u8]); 8] = [
        ("empty", b""),
        ("one byte", b"\xd4"),
        ("text", b"Frame 1: 60 bytes on wire\n"),
        ("JSON", b"[{\"_index\": \"packets\"}]"),
        ("PNG", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("zip", b"PK\x03\x04\x14\0\0\0\x08\0"),
        ("other CBOR", b"\x9f\x01\x02\x03\xff"),
        ("gzipped text", &gzip(b"not a capture, even when unpacked")),
    ];
    each(cases, |(_, content)| {
        for command in READERS {
            let message = Run::new().input("evidence.pcap", content).refuses(command, &["evidence.pcap"]);
            assert!(message.lines().count() > 1, "no remedy in: {message}");
        }
    });
}

#[test]
fn empty_standard_input_or_no_input_at_all_is_refused() {
    each(READERS, |command| {
        Run::new().args(&["-"]).refuses(command, &[]);
        Run::new().refuses(command, &[]);
    });
}

#[test]
fn a_file_cut_inside_its_header_is_refused_or_damaged() {
    each([&capture()[..10], &pcapng(&[])[..20]], |file| {
        let status = Run::on(file).output(&["audit"]).status;
        assert!(matches!(status, 2 | 3), "status {status}");
    });
}

#[test]
fn a_bad_option_value_is_quoted() {
    let cases = [
        ["--inside", "192.0.2.0/40"],
        ["--inside", "192.0.2"],
        ["--inside", "2001:db8::/129"],
        ["--inside", "gateway"],
        ["--scheme", "nine=iac"],
        ["--scheme", "9=carrier-pigeon"],
        ["--scheme", "iac"],
        ["-d", "udp.port==70000,ltp"],
        ["-d", "udp.port==7004,smtp"],
        ["-d", "7004"],
        ["--format", "pdf"],
        ["--fail-on", "tuesday"],
        ["--duration", "soon"],
        ["-c", "many"],
        ["--keylog", "absent.keys"],
    ];
    each(cases, |args| _ = Run::on(&capture()).args(&args).refuses(&["audit"], &args[1..]));
}

#[test]
fn an_unknown_option_is_named() {
    Run::on(&capture()).refuses(&["audit", "--insde", INSIDE], &["--insde", "--inside"]);
}

#[test]
fn an_output_file_that_cannot_be_written_is_named() {
    Run::on(&capture()).refuses(&["audit", "-o", "nowhere/report.txt"], &["nowhere/report.txt"]);
}

#[test]
fn a_report_never_overwrites_its_input() {
    let run = Run::on(&capture());
    run.refuses(&["audit", "-o", "./capture"], &["capture"]);
    assert_eq!(std::fs::read(run.path("capture")).unwrap(), capture());
}

#[test]
fn an_unknown_interface_is_refused() {
    let words: &[&str] = if cfg!(feature = "live") { &["no-such-if0"] } else { &[] };
    Run::new().refuses(&["audit", "-i", "no-such-if0", "--duration", "1s"], words);
}
