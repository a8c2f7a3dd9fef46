//! Interfaces that have other names, change them, or are lost for a time.

use std::net::UdpSocket;

use rustix::process::Signal;
use serde_json::json;

use crate::capture::{interrupt, on};
use crate::common::{METRICS, last_stats, numbered};
use crate::lab::{Lab, TAP, WIRE};
use crate::process::Process;
use crate::run::{self, Run};
use crate::support::{Bundle, LOCAL, OURS, PRIVATE, THEIRS, pcap};

const OTHER_NAMES: [&str; 2] = ["uplink", "uplink-to-the-partners-ground-station"];

fn with_other_names() -> Option<Lab> {
    let lab = Lab::enter()?;
    for name in OTHER_NAMES {
        lab.ip(&format!("link property add dev {TAP} altname {name}"));
    }
    Some(lab)
}

fn watch(run: &Run) -> Process {
    Process::capturing(run.command(&["watch", "-i", TAP]))
}

#[test]
fn a_dead_link_is_an_outage_by_any_of_its_names() {
    let Some(lab) = with_other_names() else { return };
    lab.ip("link set dev wire0 down");
    for name in OTHER_NAMES {
        let audit = interrupt(on(&["-i", name]).1);
        assert_eq!(
            audit.is_blind("dropped").json["blind_spots"][0]["detail"],
            "the interface had no carrier"
        );
    }
    lab.ip("link set dev tap0 down");
    for name in OTHER_NAMES {
        Run::new().refuses(&["audit", "-i", name], &["it is down"]);
    }
    Run::new().refuses(&["audit", "-i", "a-long-name-that-nothing-has"], &["no such interface"]);
}

#[test]
fn an_interface_that_is_given_by_several_names_is_opened_once() {
    let Some(lab) = with_other_names() else { return };
    let (_run, process) = on(&["-i", OTHER_NAMES[1], "-i", TAP, "-i", OTHER_NAMES[0]]);
    assert_eq!(process.stderr(), format!("Capturing on {}\n", OTHER_NAMES[1]));
    lab.send(&numbered(OURS, 2));
    interrupt(process).has_bundles(2).is_clean();
}

#[test]
fn an_interface_is_followed_to_its_new_name() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&METRICS);
    let watch = watch(&run);
    lab.ip("link set dev tap0 down");
    lab.ip("link set dev tap0 name wan0");
    watch.metric("interface_up{interface=\"tap0\"} 0");
    lab.ip("link set dev wan0 up");
    watch.metric("interface_up{interface=\"tap0\"} 1");
    lab.send(&numbered(LOCAL, 1));
    watch.event("/finding/eid", LOCAL);
    lab.ip("link set dev wire0 down");
    watch.event("/blind_spot/detail", "the interface had no carrier");
}

#[test]
fn the_capture_moves_to_an_interface_that_takes_the_name() {
    let Some(lab) = Lab::enter() else { return };
    let watch = watch(&Run::new());
    watch.freeze();
    lab.ip("link set dev tap0 down");
    lab.ip("link set dev tap0 name old0");
    lab.ip("link set dev old0 up");
    lab.pair("wire1", TAP);
    watch.signal(Signal::CONT);
    watch.event("/blind_spot/detail", "another interface took its name");
    watch.says("Capturing on tap0 again");
    lab.send_on("wire1", &numbered(LOCAL, 1));
    watch.event("/finding/eid", LOCAL);
}

#[test]
fn an_interface_that_is_made_again_with_the_same_index_is_captured_again() {
    let Some(lab) = Lab::enter() else { return };
    let make = || {
        lab.ip("link del tap0");
        lab.ip("link add name tap0 index 77 up type veth peer name wire0");
        lab.ip("link set dev wire0 up");
    };
    make();
    let run = Run::new().args(&METRICS);
    let watch = watch(&run);
    watch.freeze();
    make();
    watch.signal(Signal::CONT);
    watch.event("/blind_spot/kind", "dropped");
    watch.says("Capturing on tap0 again");
    lab.send_on(WIRE, &numbered(PRIVATE, 1));
    watch.event("/finding/eid", PRIVATE);
}

#[test]
fn a_packet_on_a_renamed_loopback_counts_once() {
    let Some(lab) = Lab::enter() else { return };
    for command in ["lo down", "lo name home", "home up"] {
        lab.ip(&format!("link set dev {command}"));
    }
    let processes = [&["-i", "home"], &["-i", "any"]].map(|args| on(args));
    let socket = UdpSocket::bind("127.0.0.1:4556").unwrap();
    socket.send_to(&Bundle::new(OURS, THEIRS).encode(), "127.0.0.1:4556").unwrap();
    for (_run, process) in processes {
        interrupt(process).has_bundles(1).is_clean();
    }
}

#[test]
fn an_outage_is_no_dropped_packet_in_the_metrics_the_events_or_the_recording() {
    let Some(lab) = Lab::enter() else { return };
    let run = Run::new().args(&["-w", "out.pcapng"]).args(&METRICS);
    let mut watch = watch(&run);
    lab.ip("link set dev wire0 down");
    let page = watch.metric("blind_spots_total{kind=\"dropped\",accepted=\"false\"} 1");
    let drops: Vec<_> = page
        .lines()
        .filter(|line| line.split_once('{').is_some_and(|(name, _)| name.contains("dropped")))
        .collect();
    assert!(!drops.is_empty() && drops.iter().all(|line| line.ends_with(" 0")), "{page}");
    watch.stop(Signal::TERM);
    let events = watch.events();
    let stats = last_stats(&events);
    assert_eq!((&stats["blind_spots"], &stats["verdict"]), (&json!({"dropped": 1}), &json!("incomplete")));

    let recording = std::fs::read(run.path("out.pcapng")).unwrap();
    let audit = run::audit(&recording);
    assert_eq!(audit.is_blind("dropped").json["blind_spots"][0]["detail"], "the interface had no carrier");
    let accepting = Run::on(&recording).file("policy", "accept-blind = ['dropped']");
    assert_eq!(accepting.args(&["--policy", "policy"]).audit().status, 0);
}

#[test]
fn damage_is_no_dropped_packet_in_a_recording_either() {
    let capture = pcap(&numbered(OURS, 2));
    let run = Run::on(&capture[..capture.len() - 9]).args(&["-w", "out.pcapng"]);
    let detail = run.audit().json["blind_spots"][0]["detail"].clone();
    let audit = run::audit(&std::fs::read(run.path("out.pcapng")).unwrap());
    assert_eq!(audit.is_blind("file-damaged").json["blind_spots"][0]["detail"], detail);
}
