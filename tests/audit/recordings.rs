//! Traffic of real implementations. `recordings.txt` lists what was sent in each: count, source, destination.

use std::collections::BTreeSet;

use crate::common::*;
use crate::run::sample;

fn recording(name: &str) -> Run {
    let (run, keys) =
        (Run::on_sample(&format!("recorded/{name}.pcap")), sample(&format!("recorded/{name}.keylog")));
    if keys.exists() { run.args(&["--keylog", keys.to_str().unwrap()]) } else { run }
}

/// Each recording's name, and a "SOURCE DESTINATION" for each of its bundles, sorted.
fn sent_in_each() -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
    include_str!("recordings.txt").split("\n\n").map(|entry| {
        let (name, rows) = entry.split_once('\n').unwrap();
        let rows = rows.lines().map(|row| row.trim().split_once(' ').unwrap());
        let mut pairs: Vec<_> = rows.flat_map(|(count, pair)| vec![pair; count.parse().unwrap()]).collect();
        pairs.sort_unstable();
        (name, pairs)
    })
}

#[test]
fn every_recording_is_listed() {
    let files = std::fs::read_dir(sample("recorded"))
        .unwrap()
        .map(|file| file.unwrap().file_name().into_string().unwrap());
    let names: BTreeSet<_> = files.filter_map(|file| file.strip_suffix(".pcap").map(String::from)).collect();
    assert_eq!(names, sent_in_each().map(|(name, _)| name.to_owned()).collect());
}

#[test]
fn every_bundle_that_was_sent_is_read_and_nothing_is_left_unread() {
    each(sent_in_each(), |(name, sent)| {
        let run = recording(name);
        let mut pairs = run.pairs();
        pairs.sort();
        assert_eq!(pairs, sent);
        run.audit().has_bundles(sent.len()).read_everything();
    });
}

#[test]
fn on_a_border_each_private_use_source_and_destination_is_a_violation() {
    let untunnelled = sent_in_each().filter(|(name, _)| !name.contains("bibe"));
    each(untunnelled, |(name, sent)| {
        let fields = sent.iter().flat_map(|pair| ["source", "destination"].into_iter().zip(pair.split(' ')));
        let expected: BTreeSet<_> = fields.filter(|(_, eid)| eid::is_private_use(eid)).collect();
        let audit = recording(name).audit();
        let crossings = audit.alarms().filter(|alarm| alarm.rule == "private-use-crossing");
        let found = crossings.map(|alarm| (&alarm.field[..], &alarm.eid[..]));
        assert_eq!(
            found.filter(|(field, _)| matches!(*field, "source" | "destination")).collect::<BTreeSet<_>>(),
            expected
        );
    });
}

#[test]
fn inside_one_domain_only_what_is_wrong_on_any_link_is_found() {
    each(sent_in_each().map(|(name, _)| name), |name| {
        let expected: &[&str] = match name {
            "ion-bpv7-udp-localnode" => &[
                "local-node-leak source ipn:!.7",
                "local-node-leak destination ipn:!.1",
                "local-node-leak report-to ipn:!.7",
                "local-node-leak previous-node ipn:!.0",
            ],
            "hardy-tcpclv4-localnode" => &["local-node-leak source", "local-node-leak report-to"],
            "dtn7-rs-http" => &[
                "local-node-leak source ipn:!.0",
                "local-node-leak report-to ipn:!.0",
                "local-node-leak previous-node ipn:!.0",
            ],
            "dtn7-rs-mtcp-ipn" => &["local-node-leak destination ipn:!.7"],
            "ibrdtn-dgram-udp" => &["local-node-leak source ipn:!.2"],
            "pyd3tn-mtcp-bibe" => &["local-node-leak source ipn:!.7"],
            "pyd3tn-tcpclv3-bpv6" => {
                &["local-node-leak source ipn:!.7", "not-for-bpv6 source ipn:977000.100.1"]
            }
            _ if name.starts_with("dtn-demo-agent") => {
                &["local-node-leak source ipn:!.7", "local-node-leak destination ipn:!.7"]
            }
            _ => &[],
        };
        recording(name).args(&["--inside", INSIDE]).audit().finds(expected);
    });
}

#[test]
fn a_private_use_source_that_is_only_ever_tunnelled_is_a_warning() {
    let audit = recording("ion-bpv7-udp-bibe").audit();
    audit.finding("private-use-crossing source ipn:5.0");
    let rules: BTreeSet<_> =
        audit.alarms().filter(|alarm| alarm.eid == "ipn:5.2").map(|alarm| &alarm.rule[..]).collect();
    assert_eq!(rules, ["private-use-exposed"].into());
}
