//! The binary as an extcap, driven by tshark.

use std::os::unix::process::CommandExt;
use std::process::{Command, Output};

use crate::run::{BINARY, Run};
use crate::support::*;

const NOBODY: u32 = 65_534;

/// Runs tshark with the binary as its only extcap, and with all its own files in the run's folder.
fn tshark(run: &Run, args: &[&str]) -> Output {
    let (folder, extcaps) = (run.path(""), run.path("extcap"));
    std::fs::create_dir_all(&extcaps).unwrap();
    let copy = extcaps.join("bundlescope");
    if !copy.exists() && std::fs::hard_link(BINARY, &copy).is_err() {
        // A copy made here could still be open for writing in another test's child, and so fail to start.
        assert!(Command::new("cp").arg(BINARY).arg(&copy).status().unwrap().success());
    }
    let mut tshark = Command::new(tools::find("tshark").unwrap());
    // For root, tshark ignores the variable that names the extcaps' folder.
    if rustix::process::geteuid().is_root() {
        std::os::unix::fs::chown(&folder, Some(NOBODY), Some(NOBODY)).unwrap();
        tshark.uid(NOBODY).gid(NOBODY);
    }
    tshark.env_clear().envs([("HOME", &folder), ("TMPDIR", &folder), ("WIRESHARK_EXTCAP_DIR", &extcaps)]);
    tshark.current_dir(folder).args(args).output().unwrap()
}

/// The source and the comments of each bundle that comes with these options.
fn captured(run: &Run, options: &[&str], args: &[&str]) -> (String, String) {
    let options: Vec<_> = options.iter().map(|option| format!("-oextcap.bundlescope.{option}")).collect();
    let fields = ["-i", "bundlescope", "-T", "fields", "-e", "bpv7.primary.src_uri", "-e", "frame.comment"];
    let output =
        tshark(run, &[&options.iter().map(String::as_str).collect::<Vec<_>>(), &fields[..], args].concat());
    [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap()).into()
}

fn traffic() -> Run {
    let bundle = |size| [Bundle::new(PRIVATE, THEIRS).payload(&vec![0; size]).encode()];
    let packets =
        [Carrier::LtpRed.carry(INTERNAL, &bundle(9)), Carrier::Mtcp.carry(BORDER, &bundle(400_000))];
    Run::new().file("in.pcap", pcap(&packets.concat()))
}

#[test]
fn tshark_lists_it_and_shows_the_bundles_of_a_file_with_their_findings() {
    if !tools::have("tshark") {
        return;
    }
    let run = traffic();
    let listed = String::from_utf8(tshark(&run, &["-D"]).stdout).unwrap();
    assert!(listed.contains("bundlescope (DTN bundles"), "{listed}");
    let (records, errors) = captured(&run, &["read:in.pcap", "inside:192.0.2.0/24, 10.0.0.0/8"], &[]);
    let [kept, leaked] = records.lines().collect::<Vec<_>>()[..] else { panic!("{records}{errors}") };
    assert!(kept.starts_with("ipn:5.1\tpacket 1, ltp") && kept.ends_with("internal"), "{kept}");
    assert!(
        leaked.starts_with("ipn:5.1\tviolation private-use-crossing") && leaked.contains("mtcp"),
        "{leaked}"
    );
    assert!(!errors.contains("rror"), "{errors}");
}

#[test]
fn it_takes_bpsec_keys() {
    if !tools::have("tshark") {
        return;
    }
    let bundle = Bundle::new(OURS, THEIRS).block(Block::previous_node(LOCAL));
    let packet = BORDER.udp(4556, &bpsec::Bcb::default().encrypt(bundle, &[2]).encode());
    let run = Run::new().file("in.pcap", pcap(&[packet])).file("keys", bpsec::key_set(&[bpsec::KEY]));
    let (records, errors) = captured(&run, &["read:in.pcap", "bpseckeys:keys"], &[]);
    assert!(records.contains("violation local-node-leak"), "{records}{errors}");
}

#[test]
fn it_takes_a_policy_and_both_kinds_of_filter() {
    if !tools::have("tshark") {
        return;
    }
    let run = traffic().file("site.toml", "[severity]\nprivate-use-crossing = \"note\"\n");
    let (records, errors) =
        captured(&run, &["read:in.pcap", "policy:site.toml", "displayfilter:carrier == ltp"], &[]);
    assert!(
        records.lines().count() == 1 && records.contains("\tnote private-use-crossing"),
        "{records}{errors}"
    );
    if cfg!(feature = "live") {
        let (records, errors) = captured(&run, &["read:in.pcap"], &["-f", "tcp"]);
        assert!(records.lines().count() == 1 && records.contains("mtcp"), "{records}{errors}");
    }
}

#[test]
fn tshark_shows_why_it_cannot_start() {
    if !tools::have("tshark") {
        return;
    }
    for (option, words) in [("inside:moon", "moon"), ("policy:absent.toml", "absent.toml: no such file")] {
        let (records, errors) = captured(&traffic(), &["read:in.pcap", option], &[]);
        assert!(records.is_empty() && errors.contains(words), "{errors}");
    }
}

#[test]
fn it_answers_each_of_wiresharks_questions() {
    let answer = |args: &[&str]| {
        let output = Run::new().args(&["--extcap-interface", "bundlescope"]).output(args);
        assert_eq!((output.status, output.stderr.as_str()), (0, ""));
        output.stdout
    };
    assert!(answer(&["--extcap-dlts"]).starts_with("dlt {number=252}"));
    assert!(answer(&["--extcap-version"]).starts_with("extcap {version="));
    assert!(answer(&["--extcap-config", "--extcap-version=4.0"]).contains("{call=--inside}"));
    assert!(!answer(&["--extcap-capture-filter", "prot 5"]).is_empty());
    if cfg!(feature = "live") {
        assert_eq!(answer(&["--extcap-capture-filter", "udp port 4556"]), "");
    }
    Run::new().refuses(&["--extcap-interface", "other", "--extcap-dlts"], &["other"]);
    let overwriting = ["--capture", "--fifo", "in.pcap", "--read", "in.pcap"];
    traffic().refuses(&overwriting, &["one of the inputs"]);
}
