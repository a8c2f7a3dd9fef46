//! The extcap on an interface, as tshark starts and stops it, and payloads on a disk that fills.

use std::process::Command;

use rustix::process::Signal;

use crate::common::{numbered, tool};
use crate::lab::{Lab, TAP};
use crate::process::Process;
use crate::run::{BINARY, Run};
use crate::support::{BORDER, Bundle, Carrier, OURS, PRIVATE, THEIRS, pcap, tools};

#[test]
fn tshark_shows_bundles_as_they_pass_and_stops_the_extcap_cleanly() {
    let Some(lab) = tools::have("tshark").then(Lab::enter).flatten() else { return };
    let run = Run::new();
    std::fs::create_dir(run.path("extcap")).unwrap();
    std::os::unix::fs::symlink(BINARY, run.path("extcap/bundlescope")).unwrap();
    // Root's tshark looks only in the system's folder. The mount is seen in this namespace alone.
    let folders = tool("tshark", |tshark| tshark.args(["-G", "folders"]));
    let line = folders.lines().rfind(|line| line.to_lowercase().contains("extcap path")).unwrap();
    lab.run(
        "mount",
        &format!("--bind {} {}", run.path("extcap").display(), line.split('\t').nth(1).unwrap()),
    );
    let mut command = Command::new(tools::find("tshark").unwrap());
    command.envs([("HOME", run.path("")), ("TMPDIR", run.path(""))]);
    command.args(["-l", "-i", "bundlescope", "-o", &format!("extcap.bundlescope.interface:{TAP}")]);
    command.args(["-T", "fields", "-e", "frame.interface_name", "-e", "frame.comment"]);
    let mut tshark = Process::spawn(command, None);
    tshark.until("record", || {
        lab.send(&numbered(PRIVATE, 1));
        tshark.stdout().contains(&format!("{TAP}\tviolation private-use-crossing: ipn:5.1")).then_some(())
    });
    assert_eq!(tshark.stop(Signal::INT), Some(0));
    assert!(!tshark.stderr().contains("rror"), "{}", tshark.stderr());
    let sockets = || std::fs::read_to_string("/proc/thread-self/net/packet").unwrap().lines().count() - 1;
    tshark.until("end of the capture", || (sockets() == 0).then_some(()));
}

#[test]
fn a_full_disk_is_an_error_and_leaves_no_payload_that_is_cut() {
    let Some(lab) = Lab::enter() else { return };
    // The first does not fit in its temporary file, and the second does not fit beside that.
    for size in [900_000, 400_000] {
        let bundle = Bundle::new(OURS, THEIRS).payload(&vec![1; size]).encode();
        let run = Run::on(&pcap(&Carrier::Mtcp.carry(BORDER, &[bundle])));
        lab.small_disk(&run.path("out"), 512);
        run.refuses(&["bundles", "--payloads", "out"], &["the disk is full"]);
        assert_eq!(run.path("out").read_dir().unwrap().count(), 0);
        lab.run("umount", &run.path("out").to_string_lossy());
    }
}
