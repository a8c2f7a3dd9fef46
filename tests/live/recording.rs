//! `-w`: rings, evidence, and what is left after a failure.

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::process::Signal;

use crate::common::{METRICS, Piped, last_stats, numbered, tool};
use crate::lab::Lab;
use crate::process::eventually;
use crate::run::{self, Audit, Run};
use crate::support::{
    BORDER, Bundle, Carrier, Hop, LOCAL, Link, OURS, PRIVATE, Pcap, THEIRS, fragments, pcap, tcpcl4, tools,
};

fn ring(run: &Run) -> Vec<PathBuf> {
    let files = run.path(".").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: BTreeSet<_> = files.filter(|file| file.extension().is_some_and(|it| it == "pcapng")).collect();
    files.into_iter().collect()
}

fn audit(file: &Path) -> Audit {
    run::audit(&std::fs::read(file).unwrap())
}

fn packets_in(files: &[PathBuf]) -> Vec<usize> {
    files.iter().map(|file| audit(file).totals.packets).collect()
}

#[test]
fn a_ring_by_size_has_every_packet_in_private_files() {
    let run = Run::on(&pcap(&numbered(OURS, 500))).args(&["-w", "out.pcapng", "-b", "filesize:10KiB"]);
    run.output(&["watch"]);
    let files = ring(&run);
    assert!(files.len() > 5);
    assert_eq!(packets_in(&files).iter().sum::<usize>(), 500);
    for metadata in files.iter().map(|file| file.metadata().unwrap()) {
        assert_eq!((metadata.permissions().mode() & 0o777, metadata.len() < 10_500), (0o600, true));
    }
}

#[test]
fn a_ring_by_time_keeps_the_newest_files_even_across_a_restart() {
    let mut capture = Pcap::new(Vec::new(), Link::Ethernet);
    for count in 1..=4 {
        capture.packets(&numbered(OURS, count)).wait(Duration::from_hours(1));
    }
    let run = Run::on(&capture.out).args(&["-w", "out.pcapng", "-b", "duration:1h", "-b", "files:3"]);
    run.output(&["audit"]);
    assert_eq!(packets_in(&ring(&run)), [2, 3, 4]);
    run.output(&["audit", "-c", "1"]);
    assert_eq!(packets_in(&ring(&run)), [3, 4, 1]);

    let idle = Run::on(&pcap(&[])).args(&[
        "-w",
        run.path("out.pcapng").to_str().unwrap(),
        "-b",
        "packets:9,files:3",
    ]);
    (0..3).for_each(|_| drop(idle.output(&["audit"])));
    assert_eq!(packets_in(&ring(&run)), [4, 1, 0]);

    let oldest = ring(&run).remove(0);
    run.refuses(&["audit", oldest.to_str().unwrap()], &["one of the inputs"]);
    Run::on(&capture.out).refuses(&["audit", "-w", "out", "-b", "files:3"], &["-b filesize:"]);
}

#[test]
fn a_file_that_is_replaced_becomes_private() {
    let run = Run::on(&pcap(&numbered(OURS, 1))).file("out.pcapng", [7; 5000]);
    run.output(&["audit", "-w", "out.pcapng"]);
    audit(&run.path("out.pcapng")).is_clean().has_bundles(1);
    assert_eq!(run.path("out.pcapng").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn what_was_written_before_a_kill_still_opens() {
    let run = Run::new().args(&METRICS).args(&["-w", "out.pcapng"]);
    let mut watch = Piped::new(&run);
    watch.send(&numbered(OURS, 3000));
    watch.metric("recorded_packets_total 3000");
    assert_eq!(watch.stop(Signal::KILL), None);
    audit(&run.path("out.pcapng")).is_clean().has_bundles(3000);
}

#[test]
fn a_full_disk_is_reported_and_both_analysis_and_recording_outlast_it() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&METRICS).args(&["-w", "disk/out.pcapng"]);
    lab.small_disk(&run.path("disk"), 1024);
    let run = run.file("disk/ballast", vec![0; 1000 << 10]);
    let mut watch = Piped::new(&run);
    watch.send(&numbered(OURS, 1000));
    watch.says("cannot write disk/out.pcapng: the disk is full");
    watch.metric("output_up{output=\"recording\"} 0");
    watch.send(&numbered(LOCAL, 1));
    watch.event("/alert/signature", "local-node-leak");
    assert!(!audit(&run.path("disk/out.pcapng")).blind_kinds().contains("file-damaged"));

    std::fs::remove_file(run.path("disk/ballast")).unwrap();
    let resumed = eventually(|| {
        watch.send(&numbered(OURS, 1));
        watch.stderr().contains("Resumed recording").then_some(())
    });
    assert!(resumed.is_some(), "{}", watch.stderr());
    assert_eq!(watch.stop(Signal::TERM), Some(2));
    watch.says("the recording lacks");
    let (events, saved) = (watch.events(), audit(&run.path("disk/out.pcapng")));
    let (stats, written) = (last_stats(&events), saved.totals.packets as u64);
    assert_eq!(saved.blind_kinds(), ["dropped"].into());
    assert_eq!(stats["recording"]["written"], written);
    assert_eq!(stats["recording"]["lost"], stats["packets"].as_u64().unwrap() - written);
    if tools::have("tshark") {
        let listing = tool("tshark", |tshark| tshark.arg("-nr").arg(run.path("disk/out.pcapng")));
        assert_eq!(listing.lines().count() as u64, written);
    }
    lab.run("umount", run.path("disk").to_str().unwrap());
}

#[test]
fn an_audit_gives_its_report_even_if_nothing_can_be_recorded() {
    let output = Run::on(&pcap(&numbered(LOCAL, 3))).output(&["audit", "-w", "/dev/full"]);
    assert!(
        output.stdout.contains("local-node-leak") && output.stderr.contains("lacks 3 packets"),
        "{output:?}"
    );
    assert_eq!(output.status, 2);
}

fn evidence(capture: &[u8]) -> (Run, Audit) {
    let run = Run::on(capture);
    run.output(&["watch", "-w", "out.pcapng", "--evidence-only"]);
    let kept = audit(&run.path("out.pcapng"));
    (run, kept)
}

#[test]
fn evidence_alone_shows_the_same_leak_on_every_carrier() {
    let bundle = |source, n| Bundle::new(source, THEIRS).sequence(n).payload(&[7; 2000]).encode();
    let bundles: Vec<_> = (0..100).map(|n| bundle(if n == 60 { PRIVATE } else { OURS }, n)).collect();
    let fragmented =
        (0..).zip(&bundles).flat_map(|(id, bundle)| fragments(&BORDER.udp(4556, bundle), id, 512));
    for packets in Carrier::all().map(|carrier| carrier.carry(BORDER, &bundles)).chain([fragmented.collect()])
    {
        let (_, kept) = evidence(&pcap(&packets));
        assert!(kept.finds(&["private-use-crossing source ipn:5.1"]).totals.bundles < 10, "{kept}");
    }
}

#[test]
fn evidence_has_the_opening_of_an_old_session_and_a_comment_that_wireshark_shows() {
    let (mut capture, mut session) = (Pcap::new(Vec::new(), Link::Ethernet), BORDER.tcpcl4());
    let opening = session.take();
    capture.packets(&opening);
    // More than is held in memory.
    let other = Hop::numbered(1).udp(9999, &vec![0; 60_000]);
    capture.packets(&vec![other; 300]);
    capture.packets(&session.send(&tcpcl4::transfer(0, &Bundle::new(LOCAL, THEIRS).encode())).take());
    let (run, kept) = evidence(&capture.out);
    assert_eq!(kept.finds(&["local-node-leak"]).read_everything().totals.packets, opening.len() + 1);
    if tools::have("tshark") {
        let options = ["-nTfields", "-Y", "bpv7", "-e", "frame.comment", "-r"];
        let shown = tool("tshark", |tshark| tshark.args(options).arg(run.path("out.pcapng")));
        assert_eq!(shown, "violation local-node-leak: ipn:!.7 as the source\n");
    }
}

#[test]
fn evidence_has_the_segment_that_filled_a_hole_before_the_leak() {
    let mut session = BORDER.tcpcl4();
    let mut packets = session.take();
    let transfer = tcpcl4::transfer(0, &Bundle::new(LOCAL, THEIRS).encode());
    let [head, rest] = [&transfer[..4], &transfer[4..]].map(|bytes| session.send(bytes).take());
    packets.extend([rest, head].concat());
    let (_, kept) = evidence(&pcap(&packets));
    assert_eq!(kept.finds(&["local-node-leak"]).read_everything().totals.packets, packets.len());
}

#[test]
fn a_flood_leaves_one_piece_of_evidence_for_each_event() {
    evidence(&pcap(&numbered(PRIVATE, 5000))).1.has_bundles(2);
}

#[test]
fn the_history_bounds_how_much_of_a_bundle_an_alert_can_keep() {
    let pieces =
        fragments(&BORDER.udp(4556, &Bundle::new(LOCAL, THEIRS).payload(&[7; 4000]).encode()), 1, 512);
    let kept = |limit| {
        let run = Run::on(&pcap(&pieces));
        run.output(&["watch", "-w", "out.pcapng", "--evidence-only", "--limit", limit]);
        audit(&run.path("out.pcapng")).totals.packets
    };
    assert_eq!(["alert-history=1", "alert-history=1000GiB"].map(kept), [1, pieces.len()]);
}

#[test]
fn the_smallest_buffers_lose_nothing_from_a_file() {
    let run = Run::on(&pcap(&crate::common::distinct_leaks(200)));
    let output =
        run.output(&["watch", "-w", "out.pcapng", "--limit", "event-buffer=1", "--limit", "record-buffer=1"]);
    assert_eq!((output.status, output.stdout.matches("private-use-crossing\",\"category").count()), (1, 200));
    audit(&run.path("out.pcapng")).has_bundles(200);
    run.refuses(&["watch", "--limit", "record-buffer=9GiB"], &["at most 8GiB"]);
}

#[test]
fn an_alert_has_the_opening_only_of_a_session_that_is_remembered() {
    let transfer = |source| tcpcl4::transfer(0, &Bundle::new(source, THEIRS).encode());
    let mut session = BORDER.tcpcl4();
    let opening = session.take();
    let mut packets = [opening.clone(), session.send(&transfer(OURS)).take()].concat();
    packets.extend((1..=20).flat_map(|n| Hop::numbered(n).tcpcl4().send(&transfer(OURS)).take()));
    packets.extend(session.send(&tcpcl4::transfer(1, &Bundle::new(LOCAL, THEIRS).encode())).take());
    let kept = |limit| {
        let run = Run::on(&pcap(&packets));
        run.output(&["watch", "-w", "out.pcapng", "--evidence-only", "--limit=alert-history=8KiB", limit]);
        audit(&run.path("out.pcapng")).finds(&["local-node-leak"]).totals.packets
    };
    assert_eq!(["--limit=alert-sessions=1", "--limit=alert-sessions=21"].map(kept), [1, opening.len() + 1]);
}

#[test]
fn an_alert_has_only_the_first_8_kib_of_a_long_opening() {
    let mut session = BORDER.tcp(4556);
    let handshake = session.open().take();
    let contact = session.send(&tcpcl4::contact(false)).take();
    session.reply(&tcpcl4::contact(false)).send(&tcpcl4::sess_init("ipn:20001.0"));
    let rest = session.reply(&tcpcl4::sess_init("ipn:30001.0")).take();
    let leak = session.send(&tcpcl4::transfer(0, &Bundle::new(LOCAL, THEIRS).encode())).take();
    // Retransmissions make the opening long, and other traffic makes it old.
    let other = vec![Hop::numbered(1).udp(9999, &vec![0; 60_000]); 3];
    let opening = [handshake, vec![contact; 300].concat(), rest].concat();
    let capture = pcap(&[opening.clone(), other, leak].concat());
    // Each packet counts as a padded Ethernet frame, and 48 bytes more.
    let size = |count| opening[..count].iter().map(|it| (it.len() + 14).max(60) + 48).sum::<usize>();
    let fitting = (1..opening.len()).take_while(|count| size(*count) <= 8 << 10).count();
    for limit in ["alert-history=64KiB", "alert-history=16MiB"] {
        let run = Run::on(&capture);
        run.output(&["watch", "-w", "out.pcapng", "--evidence-only", "--limit", limit]);
        assert_eq!(audit(&run.path("out.pcapng")).totals.packets, fitting + 1, "{limit}");
    }
}
