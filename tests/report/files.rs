//! Where reports and evidence are written, and where they must not be.

use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;

use crate::common::*;
use crate::sites::*;

fn leak() -> Run {
    with_policy(&[BORDER.udp(4556, &leaky().encode())], "")
}

#[test]
fn the_extension_picks_the_format_unless_one_is_named() {
    let cases: [(&[&str], _); 6] = [
        (&["a.HTML"], "<!DOCTYPE html>"),
        (&["a.md"], "# "),
        (&["a.csv"], "kind,"),
        (&["a.json"], "{"),
        (&["a.txt"], "VIOLATIONS"),
        (&["a.txt", "--format", "json"], "{"),
    ];
    each(cases, |(args, start)| {
        let run = leak().args(&["-o"]).args(args);
        let output = run.output(&["audit"]);
        assert_eq!((output.status, output.stdout.as_str()), (1, ""));
        assert!(std::fs::read_to_string(run.path(args[0])).unwrap().starts_with(start));
    });
}

#[test]
fn an_extension_of_no_format_is_refused() {
    leak().refuses(&["audit", "-o", "report.pdf"], &["report.pdf", ".html", "--format"]);
}

#[test]
fn no_output_replaces_an_input_under_any_name() {
    for option in ["-o", "--evidence"] {
        each(["capture", "./site.toml", "alias.html"], |name| {
            let run = leak();
            std::os::unix::fs::symlink("capture", run.path("alias.html")).unwrap();
            let before = std::fs::read(run.path(name)).unwrap();
            run.refuses(&["audit", option, name], &[name, "one of the inputs"]);
            assert_eq!(std::fs::read(run.path(name)).unwrap(), before);
        });
    }
}

#[test]
fn two_outputs_cannot_share_a_file() {
    leak().refuses(&["audit", "-o", "out", "--evidence", "./out"], &["-o and --evidence"]);
    leak().refuses(&["audit", "-w", "out", "--evidence", "out"], &["--evidence and -w"]);
}

#[test]
fn a_failed_audit_leaves_the_old_report_and_nothing_else() {
    let run = Run::on(b"no capture at all").file("report.html", "old");
    run.refuses(&["audit", "-o", "report.html", "--evidence", "e.pcapng"], &["capture"]);
    assert_eq!(std::fs::read_to_string(run.path("report.html")).unwrap(), "old");
    assert_eq!(std::fs::read_dir(run.path("")).unwrap().count(), 2);
}

#[test]
fn evidence_is_private_and_is_said_to_contain_payloads() {
    let run = leak();
    mentions(
        &run.output(&["audit", "--evidence", "e.pcapng"]).stderr,
        &["e.pcapng", "contain payloads", "--redact"],
    );
    assert_eq!(run.path("e.pcapng").metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn redact_needs_evidence() {
    leak().refuses(&["audit", "--redact"], &["--evidence"]);
}

#[test]
fn a_closed_pipe_ends_csv_quietly() {
    let bundles: Vec<_> =
        (1..8000).map(|node| Bundle::new(format!("ipn:{node}.1"), THEIRS).encode()).collect();
    let run = Run::on(&pcap(&BORDER.datagrams(4556, &bundles)));
    each([("audit", 1), ("bundles", 0)], |(command, status)| {
        let mut process = run.command(&[command, "--format", "csv"]);
        let mut child = process.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &*String::from_utf8_lossy(&output.stderr)), (Some(status), ""));
    });
}
