//! Compressed captures, as the real tools write them.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use crate::common::*;

/// About 2 MB, with a leak in the first bundle.
fn large() -> Vec<u8> {
    let mut rng = Rng(3);
    let bundle = |index| {
        let payload = rng.bytes(100).repeat(10);
        if index == 0 { leaky() } else { good() }.sequence(index).payload(&payload).encode()
    };
    pcap(&Carrier::Udp.carry(BORDER, &(0..2000).map(bundle).collect::<Vec<_>>()))
}

fn small() -> Vec<u8> {
    pcap(&Carrier::Udp.carry(BORDER, &series(20, 0, 100)))
}

fn blind_detail(audit: &Audit) -> &str {
    audit.json["blind_spots"][0]["detail"].as_str().unwrap()
}

#[test]
fn what_each_tool_writes_with_any_options_is_read_whole_and_judged_up_to_a_cut() {
    let commands = [
        "gzip -c",
        "zstd -c",
        "zstd -c --no-check --no-content-size --long",
        "pzstd -c -q -p 2",
        "lz4 -c",
        "lz4 -c -B4 -BD -BX --content-size",
        "lz4 -c -9 -B5 --no-frame-crc",
        "lz4 -c -l",
        "xz -c -9",
        "xz -c -0 --check=none",
        "xz -c -0 --check=crc32 --block-size=100000 -T2",
        "xz -c --check=sha256 --x86 --lzma2=preset=0",
        "xz -c --delta=dist=4 --lzma2=preset=0",
        "bzip2 -c -1",
    ];
    let capture = large();
    each(commands, |command| {
        let Some(file) = tools::output_for(command, &capture) else { return };
        audit(&file).finds(LEAK).has_bundles(2000).read_everything();
        let cut = Run::new().args(&["-"]).stdin(&file[..file.len() / 2]).audit();
        assert!(cut.finds(LEAK).is_blind("file-damaged").totals.bundles > 800, "{cut}");
    });
}

#[test]
fn a_bare_bundle_and_its_hex_are_read_compressed_and_from_a_pipe() {
    each(Compressor::ALL, |compressor| {
        for content in [leaky().encode(), hex::dump(&leaky().encode()).into_bytes(), small()] {
            let file = compressor.compress(&content);
            audit(&file).finds(LEAK).read_everything();
            Run::new().args(&["-"]).stdin(&file).audit().finds(LEAK).read_everything();
        }
    });
}

#[test]
fn a_named_file_that_is_damaged_before_its_header_is_refused_with_its_format_and_the_damage() {
    each(Compressor::ALL, |compressor| {
        let (file, format) = (compressor.compress(&small()), format!("{compressor:?}").to_lowercase());
        let mut corrupt = file.clone();
        corrupt[4..60].fill(0xff);
        for (damaged, damage) in [(&file[..12], "cut short"), (&corrupt, "corrupt")] {
            let cause = format!("cannot read capture: the {format} data is {damage}");
            Run::on(damaged).refuses(&["audit"], &[&cause, "capture it again"]);
            Run::on(damaged).input("whole", &file).refuses(&["audit"], &[&cause]);
        }
    });
}

#[test]
fn corruption_in_the_middle_keeps_what_came_before() {
    let capture = large();
    each(Compressor::ALL, |compressor| {
        let mut file = compressor.compress(&capture);
        let middle = file.len() / 2;
        file[middle..middle + 5000].fill(0xff);
        let audit = audit(&file);
        audit.is_blind("file-damaged").finding(LEAK[0]);
        assert!(audit.totals.bundles > 800, "{audit}");
    });
}

/// A zstd frame of one raw block, whose header asks for a window of 2 GiB.
fn with_huge_window(content: &[u8]) -> Vec<u8> {
    let block = ((content.len() as u32) << 3 | 1).to_le_bytes();
    join(&[&[0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3], &block[..3], content])
}

#[test]
fn a_window_beyond_the_limit_is_refused_until_the_limit_is_raised() {
    let run = Run::on(&with_huge_window(&small()));
    run.refuses(&["audit"], &["capture", "zstd", "window", "--limit window="]);
    run.args(&["--limit", "window=2GiB"]).audit().finds(LEAK).read_everything();

    let xz = Compressor::Xz.compress(&small());
    Run::on(&xz).refuses(&["audit", "--limit", "window=512KiB"], &["xz", "--limit window="]);
    Run::on(&xz).args(&["--limit", "window=1MiB"]).audit().read_everything();
}

#[test]
fn a_window_beyond_the_limit_in_a_later_frame_is_a_blind_spot() {
    let audit = audit(&[Compressor::Zstd.compress(&small()), with_huge_window(&small())].concat());
    assert!(blind_detail(audit.finds(LEAK).is_blind("limit")).contains("window"));
}

#[test]
fn a_frame_that_needs_a_dictionary_and_a_file_compressed_twice_are_refused_as_that() {
    Run::on(&[0x28, 0xb5, 0x2f, 0xfd, 1, 0, 7, 9, 0, 0, 0]).refuses(&["audit"], &["needs a dictionary"]);
    Run::on(&gzip(&Compressor::Xz.compress(&small()))).refuses(&["audit"], &["compressed twice"]);
}

#[test]
fn a_pipe_that_stays_open_shows_each_frame_as_it_comes() {
    each(Compressor::ALL, |compressor| {
        let run = Run::new();
        let mut command = run.command(&["bundles", "--format", "jsonl", "--duration", "2m", "-"]);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (mut input, mut rows) =
            (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
        let file = pcap(&[BORDER.udp(4556, &leaky().encode())]);
        for part in [&file, &file[24..]] {
            input.write_all(&compressor.compress(part)).unwrap();
            assert!(rows.next().unwrap().unwrap().contains("ipn:5.1"));
        }
        drop(input);
        assert!(child.wait().unwrap().success());
    });
}

/// Files whose packets all take turns, each longer than a reader's first buffer.
fn overlapping(count: usize) -> Run {
    (0..count).fold(Run::new(), |run, index| {
        let bundle =
            |sequence| if (index, sequence) == (count - 1, 5) { leaky() } else { good() }.sequence(sequence);
        let packets =
            (0..6).map(|at| Hop::numbered(index).udp(4556, &bundle(at).payload(&[0; 9000]).encode()));
        let file = pcap(&packets.collect::<Vec<_>>());
        let file =
            Compressor::ALL.get(index % 6).map_or(file.clone(), |compressor| compressor.compress(&file));
        run.input(&format!("tap{index}"), &file)
    })
}

#[test]
fn more_files_than_descriptors_may_overlap_in_time() {
    let run = overlapping(200);
    let audit = run.command(&["audit", "--format", "json"]);
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -n 48 && exec \"$@\"", "sh"]).arg(audit.get_program()).args(audit.get_args());
    let output = limited.current_dir(run.path("")).output().unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(
        (&report["totals"]["bundles"], &report["blind_spots"]),
        (&1200.into(), &serde_json::json!([]))
    );
    assert!(report["scope"]["inputs"].as_array().unwrap().iter().all(|input| input["sha256"].is_string()));
}

#[test]
fn files_for_whose_windows_there_is_no_room_go_through_a_bounded_temporary_file() {
    let run = overlapping(30).args(&["--limit", "window=2MiB"]);
    assert_eq!(run.audit().finds(LEAK).has_bundles(180).read_everything().finding(LEAK[0]).packets, [180]);
    let audit = run.args(&["--limit", "unpacked=100KiB"]).audit();
    assert!(blind_detail(audit.is_blind("limit")).contains("unpacked"));
}

#[test]
fn the_files_of_a_ring_are_open_one_at_a_time_even_if_each_begins_with_secrets() {
    let run = (0..30).fold(Run::new(), |run, index| {
        let mut file = Pcapng::new(Vec::new(), Link::Ethernet);
        file.clock = index * 1_000_000;
        file.secrets(b"CLIENT_RANDOM 00 00\n").packets(&Carrier::Udp.carry(BORDER, &series(2, 9, 30_000)));
        run.input(&format!("part{index}"), &Compressor::Xz.compress(&file.out))
    });
    run.args(&["--limit", "window=1MiB", "--limit", "unpacked=1"]).audit().has_bundles(60).read_everything();
}
