//! `audit -i`: what is read from interfaces, and what is owned up to.

use std::net::UdpSocket;
use std::process::Command;

use rustix::process::Signal;
use serde_json::Value;

use crate::common::numbered;
use crate::lab::{Lab, TAP, WIRE};
use crate::process::Process;
use crate::run::{self, Audit, Run};
use crate::support::net::{fragment, ip_payload};
use crate::support::{BORDER, Bundle, Carrier, INTERNAL, LOCAL, OURS, PRIVATE, THEIRS, pcap, tools};

fn start(run: &Run) -> Process {
    Process::capturing(run.command(&["audit", "--format", "json"]))
}

pub fn on(args: &[&str]) -> (Run, Process) {
    let run = Run::new().args(args);
    let process = start(&run);
    (run, process)
}

#[track_caller]
fn report(mut process: Process) -> Audit {
    let status = process.ends().expect("a status");
    let json: Value = serde_json::from_str(&process.stdout()).expect("a report");
    Audit { status, json: json.clone(), ..serde_json::from_value(json).expect("the documented fields") }
}

#[track_caller]
pub fn interrupt(process: Process) -> Audit {
    process.signal(Signal::INT);
    process.signal(Signal::CONT);
    report(process)
}

fn findings(audit: &Audit) -> Vec<String> {
    audit.findings.iter().map(|finding| format!("{finding:?}")).collect()
}

#[test]
fn a_replayed_capture_gives_the_same_bundles_and_findings_as_its_file() {
    let Some(lab) = Lab::enter() else { return };
    let bundles =
        [PRIVATE, OURS, LOCAL].map(|source| Bundle::new(source, THEIRS).payload(&[7; 3000]).encode());
    let carried =
        (5000..).zip(Carrier::all()).flat_map(|(port, carrier)| carrier.carry_on(BORDER, port, &bundles));
    for capture in [std::fs::read(run::sample("gateway.pcap")).unwrap(), pcap(&carried.collect::<Vec<_>>())] {
        let file = Run::on(&capture);
        let live = Run::new().args(&["-i", TAP]);
        let (audit, mut listing) =
            (start(&live), Process::capturing(live.command(&["bundles", "--format", "jsonl"])));
        lab.replay(WIRE, "--topspeed", &file.path("capture"));

        let (live, expected) = (interrupt(audit), file.audit());
        assert_eq!(expected.verdict, "violations");
        assert_eq!((findings(&live), live.blind_kinds()), (findings(&expected), expected.blind_kinds()));
        assert_eq!((live.status, live.totals.packets), (expected.status, expected.totals.packets));
        assert_eq!(listing.stop(Signal::INT), Some(0));
        let timeless = |mut rows: Vec<Value>| {
            for row in &mut rows {
                row["time"] = Value::Null;
            }
            rows
        };
        assert_eq!(timeless(listing.events()), timeless(file.rows()));
    }
}

#[test]
fn a_silent_link_ends_when_its_time_is_up() {
    let Some(_lab) = Lab::enter() else { return };
    let audit = report(on(&["-i", TAP, "--duration", "200ms"]).1);
    assert_eq!((audit.saw_no_traffic().status, audit.totals.packets), (0, 0));
}

#[test]
fn filters_counts_and_saves_packets() {
    let Some(lab) = Lab::enter() else { return };
    let (run, process) = on(&["-i", TAP, "-f", "dst host 198.51.100.1", "-c", "3", "-w", "out.pcapng"]);
    let elsewhere = INTERNAL.udp(4556, &Bundle::new(LOCAL, THEIRS).encode());
    lab.send(&[vec![elsewhere], numbered(PRIVATE, 5)].concat());
    let live = report(process);
    live.finds(&["private-use-crossing source"]).has_bundles(3).read_everything();
    assert_eq!(findings(&run::audit(&std::fs::read(run.path("out.pcapng")).unwrap())), findings(&live));
}

#[test]
fn reads_what_the_kernel_holds_at_the_stop() {
    let Some(lab) = Lab::enter() else { return };
    let (_run, process) = on(&["-i", TAP]);
    process.freeze();
    lab.send(&[numbered(OURS, 600), numbered(LOCAL, 1)].concat());
    interrupt(process).finds(&["local-node-leak"]).has_bundles(601).read_everything();
}

#[test]
fn a_stop_that_is_signalled_twice_at_once_still_gives_the_report() {
    let Some(lab) = Lab::enter() else { return };
    let (_run, process) = on(&["-i", TAP]);
    process.freeze();
    lab.send(&numbered(OURS, 1));
    process.signal(Signal::TERM);
    interrupt(process).is_clean().has_bundles(1);
}

#[test]
fn every_packet_is_read_or_counted_as_dropped() {
    let Some(lab) = Lab::enter() else { return };
    let (run, process) = on(&["-i", TAP, "-B", "1MiB", "-w", "out.pcapng"]);
    process.freeze();
    lab.send(&numbered(OURS, 20_000));
    let audit = interrupt(process);
    let dropped = audit.is_blind("dropped").json["blind_spots"][0]["count"].as_u64().unwrap();
    assert_eq!((audit.status, audit.totals.bundles as u64 + dropped), (3, 20_000));
    run::audit(&std::fs::read(run.path("out.pcapng")).unwrap()).is_blind("dropped");
}

#[test]
fn a_trickle_is_not_lost_in_a_stall() {
    let Some(lab) = Lab::enter() else { return };
    // This buffer has 16 batches, and the packets take 0.6 s.
    let (_run, process) = on(&["-i", TAP, "-B", "4MiB"]);
    let file = Run::on(&pcap(&numbered(OURS, 30)));
    process.freeze();
    lab.replay(WIRE, "--pps=50", &file.path("capture"));
    interrupt(process).has_bundles(30).is_clean();
}

#[test]
fn a_packet_on_loopback_counts_once() {
    let Some(_lab) = Lab::enter() else { return };
    let processes = [&["-i", "lo"][..], &["-i", "any"], &["-i", "lo", "-i", "any", "-i", "lo"]].map(on);
    let socket = UdpSocket::bind("127.0.0.1:4556").unwrap();
    for _ in 0..3 {
        socket.send_to(&Bundle::new(OURS, THEIRS).encode(), "127.0.0.1:4556").unwrap();
    }
    for (_run, process) in processes {
        assert_eq!(interrupt(process).is_clean().has_bundles(3).totals.packets, 3);
    }
}

#[test]
fn a_packet_on_two_interfaces_counts_once_and_one_sent_again_twice() {
    let Some(lab) = Lab::enter() else { return };
    let processes = [&["-i", TAP, "-i", WIRE][..], &["-i", "any"]].map(on);
    let packets = [
        numbered(PRIVATE, 2),
        numbered(PRIVATE, 2),
        Carrier::Tcpcl4.carry(BORDER, &[Bundle::new(OURS, THEIRS).encode()]),
    ];
    lab.send(&packets.concat());
    for (_run, process) in processes {
        let audit = interrupt(process);
        assert_eq!(audit.has_bundles(5).read_everything().finding("private-use-crossing").count, 4);
        assert_eq!(audit.totals.packets, packets.concat().len());
    }
}

#[test]
fn a_packet_that_is_routed_counts_once() {
    let Some(lab) = Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    std::fs::write("/proc/sys/net/ipv4/ip_forward", "1").unwrap();
    for command in [
        "link set dev tap0 address 02:00:00:00:00:02",
        "address add 192.0.2.254/24 dev tap0",
        "address add 198.51.100.254/24 dev tap1",
        "neighbour add 198.51.100.1 lladdr 02:00:00:00:00:09 dev tap1",
    ] {
        lab.ip(command);
    }
    let processes = [&["-i", "tap1"][..], &["-i", TAP, "-i", "tap1"], &["-i", "any"]].map(on);
    lab.send(&numbered(PRIVATE, 3));
    for (_run, process) in processes {
        interrupt(process).has_bundles(3);
    }
}

#[test]
fn lists_the_interfaces_with_their_state_and_addresses() {
    let Some(lab) = Lab::enter() else { return };
    lab.ip("address add 192.0.2.7/24 dev tap0");
    lab.ip("link set dev wire0 down");
    let listing = Run::new().output(&["interfaces"]).stdout;
    let rows: Vec<_> = listing.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()).collect();
    assert!(rows.contains(&vec![TAP, "up", "192.0.2.7"]) && rows.contains(&vec![WIRE, "down"]), "{listing}");
}

#[test]
fn the_same_bytes_in_another_datagram_are_no_copy() {
    let Some(lab) = Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    let (_run, process) = on(&["-i", TAP, "-i", "tap1"]);
    let packet = numbered(PRIVATE, 1).remove(0);
    for (id, wire) in [(1, WIRE), (2, "wire1")] {
        lab.send_on(wire, &[fragment(&packet, id, 0, ip_payload(&packet), false)]);
    }
    interrupt(process).has_bundles(2);
}

#[test]
fn a_bundle_forwarded_to_another_link_is_seen_on_both() {
    let Some(lab) = Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    let (_run, process) = on(&["-i", TAP, "-i", "tap1", "--inside", "192.0.2.0/24"]);
    let bundle = Bundle::new(PRIVATE, THEIRS).encode();
    lab.send(&[INTERNAL.udp(4556, &bundle)]);
    lab.send_on("wire1", &[BORDER.udp(4556, &bundle)]);
    assert_eq!(interrupt(process).has_bundles(2).finding("private-use-crossing").packets, [2]);
}

#[test]
fn the_two_directions_of_a_session_may_come_on_two_interfaces() {
    let Some(lab) = Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    let (_run, process) = on(&["-i", "tap1", "-i", TAP]);
    process.freeze();
    let session = Carrier::Tcpcl4.carry(BORDER, &[Bundle::new(PRIVATE, THEIRS).encode()]);
    for packet in &session {
        let is_from_client = packet[12] == 192;
        lab.send_on(if is_from_client { WIRE } else { "wire1" }, std::slice::from_ref(packet));
    }
    assert_eq!(findings(interrupt(process).read_everything()), findings(&run::audit(&pcap(&session))));
}

#[test]
fn time_without_an_interface_is_never_clean() {
    let Some(lab) = Lab::enter() else { return };
    for (command, detail) in
        [("set dev tap1 down", "was down"), ("set dev wire1 down", "no carrier"), ("del tap1", "")]
    {
        lab.pair("wire1", "tap1");
        let (_run, process) = on(&["-i", "tap1"]);
        lab.send_on("wire1", &numbered(OURS, 3));
        lab.ip(&format!("link {command}"));
        let audit = interrupt(process);
        assert_eq!(audit.has_bundles(3).is_blind("dropped").status, 3);
        assert!(audit.json["blind_spots"][0]["detail"].as_str().unwrap().contains(detail), "{}", audit.json);
        if !detail.is_empty() {
            lab.ip("link del tap1");
        }
    }
}

#[test]
fn says_why_it_cannot_capture_and_what_to_do() {
    let Some(lab) = Lab::enter() else { return };
    Run::new().refuses(
        &["audit", "-i", "tap9"],
        &["tap9: no such interface", "mean tap0?", "bundlescope interfaces"],
    );
    Run::new().refuses(&["audit", "-i", TAP, "-f", "bpv7"], &["bad capture filter 'bpv7'", "-Y"]);
    Run::new().refuses(&["audit", "-i", TAP, "-B", "4096"], &["1MiB"]);
    lab.ip("link set dev wire0 down");
    Run::new().refuses(&["audit", "-i", WIRE], &["wire0: it is down", "ip link set dev wire0 up"]);

    let Some(setpriv) = tools::find("setpriv") else { return tools::skip("setpriv is not installed") };
    let mut powerless = Command::new(setpriv);
    let output = powerless.args(["--bounding-set=-all", run::BINARY, "audit", "-i", TAP]).output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        message.contains("tap0: permission denied") && message.contains("setcap cap_net_raw"),
        "{message}"
    );
    assert_eq!(output.status.code(), Some(2));
}
