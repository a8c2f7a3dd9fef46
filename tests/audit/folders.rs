//! A folder is one capture, and the report names each file of it that was not read.

use std::os::unix::fs::symlink;

use crate::common::*;

/// A capture of one bundle, so many seconds in.
fn part(second: u64, bundle: &Bundle) -> Vec<u8> {
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    file.clock = second * 1_000_000;
    file.packet(&BORDER.udp(4556, &bundle.encode()));
    file.out
}

/// Reads the folder `ring`, with these files in it.
fn ring(files: &[(&str, &[u8])]) -> Run {
    let run = Run::new().args(&["ring"]);
    std::fs::create_dir(run.path("ring")).unwrap();
    files.iter().fold(run, |run, (name, content)| {
        let name = format!("ring/{name}");
        std::fs::create_dir_all(run.path(&name).parent().unwrap()).unwrap();
        run.file(&name, content)
    })
}

/// The header of an archive's first member.
fn tar(name: &str) -> Vec<u8> {
    join(&[name.as_bytes(), &vec![0; 257 - name.len()], b"ustar", &[0; 250]])
}

fn skipped(audit: &Audit) -> Vec<String> {
    let line = |file: &serde_json::Value| {
        format!("{}: {}", file["name"].as_str().unwrap(), file["reason"].as_str().unwrap())
    };
    audit.json["scope"]["skipped"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn captures_of_any_name_and_form_and_in_subfolders_are_read_in_time_order() {
    let run = ring(&[
        ("a.pcap", &part(4, &good())),
        ("cap1", &Compressor::Zstd.compress(&part(2, &good()))),
        (".hidden", &part(1, &good())),
        ("2026/03/b.pcap.gz", &gzip(&part(3, &leaky()))),
    ]);
    let audit = run.audit();
    assert_eq!(audit.finds(LEAK).has_bundles(4).read_everything().finding(LEAK[0]).packets, [3]);
    assert!(skipped(&audit).is_empty());
}

#[test]
fn packets_with_one_time_follow_the_numbers_in_their_files_names() {
    let run = ring(&[("cap", &part(0, &good())), ("cap10", &part(0, &leaky())), ("cap9", &part(0, &good()))]);
    assert_eq!(run.audit().finding(LEAK[0]).packets, [3]);
}

#[test]
fn what_holds_no_traffic_is_skipped_with_its_reason_and_is_no_blind_spot() {
    let run = ring(&[
        ("._a.pcap", &[0, 5, 0x16, 7, 0, 2, 0, 0]),
        (".snapshot/a.pcap", &part(0, &leaky())),
        ("a.pcap", &part(0, &good())),
        ("b.pcap", b""),
        ("log.gz", &gzip(b"started\n")),
        ("logs.tar", &tar("ion.log")),
        ("map.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"),
        ("sum", b"9f86d081884c7d659a2feaa0c55ad015a3bf4f1b2b0b822cd15d6c15b0f00a08\n"),
    ]);
    for (target, name) in [("a.pcap", "0latest"), (".", "loop"), ("gone", "stale")] {
        symlink(target, run.path("ring").join(name)).unwrap();
    }
    assert!(std::process::Command::new("mkfifo").arg(run.path("ring/fifo")).status().unwrap().success());
    let mut skipped = skipped(run.audit().is_clean().has_bundles(1));
    skipped.sort();
    let expected = [
        "._a.pcap: it holds macOS's attributes",
        ".snapshot: it is a hidden folder",
        "0latest: it is the same file as ring/a.pcap",
        "b.pcap: it is empty",
        "fifo: it is a pipe",
        "log.gz: it is text",
        "logs.tar: it is a tar archive",
        "loop: it is a link to a folder",
        "map.png: it is not a pcap",
        "stale: it is a link to nothing",
        "sum: it is not a bundle in hex",
    ];
    assert_eq!(skipped.len(), expected.len(), "{skipped:?}");
    for (line, start) in skipped.iter().zip(expected) {
        assert!(line.starts_with(&format!("ring/{start}")), "{line}");
    }
}

#[test]
fn every_format_and_every_listing_names_a_skipped_file_harmlessly() {
    let run = ring(&[("a.pcap", &part(0, &good())), ("notes\x1b.txt", b"pass twelve\n")]);
    each(["text", "json", "html", "csv", "markdown"], |format| {
        let output = run.output(&["audit", "--format", format]);
        let report = output.stdout.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(
            report.contains("ring/notes") && report.contains("it is text") && !report.contains('\x1b'),
            "{report}"
        );
        assert_eq!(output.stderr, "");
    });
    each(["bundles", "messages", "flows", "trace"], |command| {
        assert!(run.output(&[command]).stderr.contains("skipped ring/notes\\u{1b}.txt: it is text"));
    });
}

#[test]
fn a_capture_that_cannot_be_read_is_never_clean() {
    let whole = part(1, &good());
    let headless = join(&[&[0; 24], &whole[24..]]);
    let utf16: Vec<_> = [0xff, 0xfe].into_iter().chain(whole.iter().flat_map(|byte| [*byte, 0])).collect();
    let broken_hex = hex::digits(&good().encode(), "") + "0";
    let cases: [(&str, &[u8]); 9] = [
        ("old.tar.gz", &gzip(&tar("monday.pcap"))),
        ("old.zip", &join(&[b"PK\x03\x04", &[0; 26], b"MONDAY.PCAPNG"])),
        ("cut", &whole[..whole.len() - 5]),
        ("cut in its header", &whole[..10]),
        ("b.pcapng.gz", &gzip(&headless)),
        ("trace2", &headless),
        ("compressed", &Compressor::Bzip2.compress(&whole)[..40]),
        ("redirected", &utf16),
        ("pasted", broken_hex.as_bytes()),
    ];
    each(cases, |case| {
        let audit = ring(&[("trace1", &part(0, &good())), case]).audit();
        assert_eq!(
            audit.has_bundles(1).is_blind("file-damaged").json["blind_spots"][0]["input"],
            format!("ring/{}", case.0)
        );
    });
    // Root may read any file, but not through these links.
    each([("gone", "b.pcap"), ("itself", "itself")], |(target, name)| {
        let run = ring(&[("a.pcap", &whole)]);
        symlink(target, run.path("ring").join(name)).unwrap();
        run.audit().has_bundles(1).is_blind("file-damaged");
    });
}

#[test]
fn a_folder_with_no_capture_or_too_many_files_is_refused() {
    ring(&[]).refuses(&["audit"], &["ring is empty"]);
    ring(&[("notes.txt", b"nothing yet\n")])
        .refuses(&["audit"], &["holds no capture", "ring/notes.txt: it is text"]);
    let file = part(0, &good());
    let run = ring(&[("a", &file), ("b/c", &file)]);
    run.refuses(&["audit", "--limit", "folder-files=2"], &["ring holds more than 2 files", "folder-files"]);
    run.args(&["--limit", "folder-files=3"]).audit().has_bundles(2);
}

#[test]
fn a_file_that_is_also_named_is_read_once() {
    ring(&[("a", &part(0, &good())), ("b", &part(1, &good()))]).args(&["ring/a"]).audit().has_bundles(2);
    ring(&[("a", &part(0, &good()))]).args(&["ring/a", "./ring"]).audit().has_bundles(1);
}

#[test]
fn no_output_replaces_a_capture_in_the_folder() {
    let file = part(0, &leaky());
    let run = ring(&[("a.pcapng", &file), ("b.txt", &gzip(&file))]);
    let commands: [&[&str]; 4] = [
        &["audit", "-o", "ring/b.txt"],
        &["audit", "--evidence", "./ring/a.pcapng"],
        &["bundles", "-w", "ring/a.pcapng"],
        &["export", "-o", "ring/a.pcapng"],
    ];
    each(commands, |command| _ = run.refuses(command, &["one of the inputs"]));
    assert_eq!(std::fs::read(run.path("ring/a.pcapng")).unwrap(), file);
}

#[test]
fn an_audit_that_writes_into_the_folder_can_be_repeated() {
    let run = ring(&[("a.pcap", &part(0, &good())), ("b.pcap", &part(1, &leaky()))]);
    for earlier_outputs in [0, 2] {
        let output = run.output(&["audit", "-o", "ring/report.json", "--evidence", "ring/proof.pcapng"]);
        assert_eq!(output.status, 1, "{}", output.stderr);
        let report: serde_json::Value =
            serde_json::from_slice(&std::fs::read(run.path("ring/report.json")).unwrap()).unwrap();
        assert_eq!(report["totals"]["bundles"], 2);
        assert_eq!(report["scope"]["skipped"].as_array().unwrap().len(), earlier_outputs);
        audit(&std::fs::read(run.path("ring/proof.pcapng")).unwrap()).finds(LEAK).has_bundles(1);
    }
}

#[test]
fn a_ring_that_was_recorded_reads_back_whole() {
    let traffic = pcap(&Carrier::Tcpcl4.carry(BORDER, &series(20, 15, 3000)));
    let run = ring(&[]).file("traffic", &traffic);
    let mut record = std::process::Command::new(crate::run::BINARY);
    record.args(["bundles", "traffic", "-w", "ring/out.pcapng", "-b", "packets:7"]).current_dir(run.path(""));
    assert!(record.output().unwrap().status.success());
    assert!(run.path("ring").read_dir().unwrap().count() > 5);
    run.audit().finds(LEAK).has_bundles(20).read_everything();
}
