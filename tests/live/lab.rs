//! A network of a test's own: a namespace with a veth pair, where what is sent on [`WIRE`] arrives on [`TAP`].

// The benchmark includes this too, and uses another part of it.
#![allow(dead_code)]

use std::path::Path;
use std::process::Command;

use rustix::thread::{UnshareFlags, unshare_unsafe};

use crate::support::{Packet, pcap, tools};

pub const WIRE: &str = "wire0";
pub const TAP: &str = "tap0";

/// Proof that this thread, and all that it starts, is in the namespace. That ends with the last of them.
pub struct Lab(());

#[expect(clippy::unused_self, reason = "these must only run inside the namespace")]
impl Lab {
    /// Without the privilege or the programs, this returns `None` after [`tools::skip`], which fails when `CI=true`.
    pub fn enter() -> Option<Self> {
        if !(tools::have("ip") && tools::have("tcpreplay")) {
            return None;
        }
        // SAFETY: only unsharing the table of descriptors is unsound, and that is not asked for.
        #[allow(unsafe_code)]
        if let Err(error) = unsafe { unshare_unsafe(UnshareFlags::NEWNET | UnshareFlags::NEWNS) } {
            tools::skip(&format!("making a network namespace needs root: {error}"));
            return None;
        }
        let lab = Self(());
        lab.run("mount", "--make-rprivate /");
        // Otherwise the kernel sends packets of its own. A kernel without IPv6 has no such file.
        let _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
        lab.ip("link set dev lo up");
        lab.pair(WIRE, TAP);
        Some(lab)
    }

    #[track_caller]
    pub fn run(&self, program: &str, args: &str) -> String {
        let path = tools::find(program).unwrap_or_else(|| panic!("{program} is not installed"));
        let output = Command::new(path).args(args.split(' ')).output().expect("it starts");
        assert!(output.status.success(), "{program} {args}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    #[track_caller]
    pub fn ip(&self, args: &str) {
        self.run("ip", args);
    }

    pub fn pair(&self, one: &str, other: &str) {
        self.ip(&format!("link add name {one} mtu 65535 type veth peer name {other} mtu 65535"));
        self.ip(&format!("link set dev {one} up"));
        self.ip(&format!("link set dev {other} up"));
    }

    /// Mounts a disk of this many KiB, which only this namespace has.
    pub fn small_disk(&self, folder: &Path, size: usize) {
        std::fs::create_dir(folder).expect("a new folder");
        self.run("mount", &format!("-t tmpfs -o size={size}k none {}", folder.display()));
    }

    /// Runs tcpreplay with these options, and gives what it printed.
    #[track_caller]
    pub fn replay(&self, interface: &str, options: &str, file: &Path) -> String {
        let mut command = Command::new(tools::find("tcpreplay").expect("tcpreplay is installed"));
        let output =
            command.args(["-i", interface]).args(options.split(' ')).arg(file).output().expect("it starts");
        assert!(output.status.success(), "tcpreplay: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8_lossy(&output.stdout).into_owned()
    }

    #[track_caller]
    pub fn send_on(&self, interface: &str, packets: &[Packet]) {
        let file = tempfile::NamedTempFile::new().expect("a temporary file");
        std::fs::write(&file, pcap(packets)).expect("room on the disk");
        self.replay(interface, "--topspeed", file.path());
    }

    #[track_caller]
    pub fn send(&self, packets: &[Packet]) {
        self.send_on(WIRE, packets);
    }
}
