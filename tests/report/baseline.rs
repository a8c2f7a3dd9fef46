//! `--baseline` and `--fail-on new`.

use serde_json::Value;

use crate::common::*;
use crate::sites::*;
use crate::support::bpsec::{Bcb, KEY, key_set};

const WAIVER: &str = "[[waiver]]\nrule = \"private-use-crossing\"\nreason = \"Agreed\"\n";
const AS_WARNING: &str = "[severity]\nprivate-use-crossing = \"warning\"\n";

/// A good bundle, and one from each of these private-use nodes.
pub fn leaking(nodes: &[u32]) -> Vec<Packet> {
    let sources = nodes.iter().map(|node| format!("ipn:{node}.1")).chain([OURS.to_owned()]);
    sources.map(|source| BORDER.udp(4556, &Bundle::new(source, THEIRS).encode())).collect()
}

pub fn site(nodes: &[u32]) -> Run {
    with_policy(&leaking(nodes), "")
}

pub fn against(baseline: impl AsRef<[u8]>, run: Run) -> Run {
    run.file("old.json", baseline).args(&["--baseline", "old.json"])
}

fn since(old: &Run, new: Run) -> Run {
    against(report(old, "json"), new)
}

fn status(run: &Run, fail_on: &str) -> i32 {
    run.output(&["audit", "--fail-on", fail_on]).status
}

/// The EID of each finding in a list, and one more of its fields.
pub fn listed(json: &Value, list: &str, field: &str) -> Vec<String> {
    json[list]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| format!("{} {}", it["eid"], it[field]).replace('"', ""))
        .collect()
}

#[test]
fn json_marks_what_is_new_and_lists_what_is_resolved_as_it_was() {
    let (old, json) = (site(&[5, 6]).audit().json, since(&site(&[5, 6]), site(&[6, 7])).audit().json);
    crate::schema::validate(&json).unwrap();
    assert_eq!(listed(&json, "findings", "new"), ["ipn:7.1 true", "ipn:6.1 false"]);
    assert_eq!(json["resolved"].as_array().unwrap()[..], old["findings"].as_array().unwrap()[..1]);
    assert_eq!(json["baseline"]["new_violations"], 1);
    assert!(old.get("resolved").is_none() && old["findings"][0].get("new").is_none());
}

#[test]
fn every_format_says_what_is_new_and_what_is_resolved() {
    let run = since(&site(&[5, 6]), site(&[6, 7]));
    let summary = "Since the baseline old.json: 1 new violation; 1 finding resolved. 1 violation is in the \
        baseline too. Look first at ipn:7.1.";
    each(FORMATS, |format| mentions(&prose(&run, format), &[summary, "ipn:5.1"]));
    mentions(&prose(&run, "text"), &["[new] ipn:7.1 as the source", "Resolved Was Rule"]);
    mentions(&prose(&run, "markdown"), &["**New:** `ipn:7.1`", "Seen: `ipn:6.1`", "## Resolved"]);
    mentions(&prose(&run, "html"), &[">new</span> <code>ipn:7.1<", "<h2>Resolved</h2>"]);
    let csv = report(&run, "csv");
    let row = |start: &str| csv.lines().find(|line| line.starts_with(start)).unwrap();
    assert!(row("kind,").ends_with(",sha256,new,escalated"));
    assert!(row("finding,violation,private-use-crossing,source,ipn:7.1").ends_with(",true,false"));
    mentions(row("resolved,violation,private-use-crossing,source,ipn:5.1"), &[",confirmed,"]);
    assert!(report(&site(&[5]), "csv").lines().next().unwrap().ends_with(",sha256"));
}

#[test]
fn a_new_finding_is_not_left_out_among_many_old_ones() {
    let old: Vec<_> = (1..300).collect();
    let run = since(&site(&old), site(&[old, vec![999]].concat()));
    mentions(&prose(&run, "markdown"), &["**New:** `ipn:999.1`", "reached the domain partner: ipn:999.1,"]);
}

#[test]
fn the_same_id_on_another_link_is_new() {
    let elsewhere = Hop::new("192.0.2.1", "198.51.100.9").udp(4556, &leaky().encode());
    assert_eq!(status(&since(&site(&[5]), with_policy(&[elsewhere], "")), "new"), 1);
}

#[test]
fn only_a_new_violation_fails_and_the_verdict_stays() {
    let same = since(&site(&[5]), site(&[5]));
    assert_eq!(same.audit().status, 1);
    assert_eq!(["new", "new,violation"].map(|what| status(&same, what)), [0, 1]);
    assert!(same.output(&["audit", "--fail-on", "new"]).stdout.starts_with("VIOLATIONS"));
    assert_eq!(status(&since(&site(&[5]), site(&[5, 6])), "new"), 1);
    assert_eq!(status(&since(&site(&[]), with_policy(&leaking(&[5]), WAIVER)), "new"), 0);
    site(&[5]).refuses(&["audit", "--fail-on", "new"], &["--fail-on new", "--baseline"]);
}

#[test]
fn an_old_violation_does_not_hide_a_blind_spot() {
    let blind = |nodes| with_policy(&[leaking(nodes), vec![BORDER.udp(4556, b"\x42junk")]].concat(), "");
    assert_eq!([&[5][..], &[6]].map(|nodes| status(&since(&site(&[5]), blind(nodes)), "new")), [3, 1]);
}

#[test]
fn failing_on_warnings_too_takes_only_the_new_ones() {
    let warned = |nodes| with_policy(&leaking(nodes), AS_WARNING);
    let (same, more) = (since(&warned(&[5]), warned(&[5])), since(&warned(&[5]), warned(&[5, 6])));
    assert_eq!(["new", "warning", "new,warning"].map(|what| status(&same, what)), [0, 1, 0]);
    assert_eq!(["new", "new,warning"].map(|what| status(&more, what)), [0, 1]);
}

#[test]
fn a_display_filter_neither_resolves_a_finding_nor_excuses_a_new_one() {
    let run = since(&site(&[5]), site(&[5, 6])).args(&["-Y", "source == ipn:20001.1"]);
    assert_eq!(status(&run, "new"), 1);
    assert!(listed(&run.audit().json, "resolved", "doubt").is_empty());
}

#[test]
fn a_violation_that_was_waived_or_a_warning_is_escalated_and_fails() {
    for policy in [WAIVER, AS_WARNING] {
        let run = since(&with_policy(&leaking(&[5]), policy), site(&[5]));
        let json = run.audit().json;
        assert_eq!([&json["findings"][0]["new"], &json["findings"][0]["escalated"]], [false, true]);
        assert_eq!(status(&run, "new"), 1);
        mentions(
            &prose(&run, "text"),
            &["1 violation is escalated", "[escalated] ipn:5.1", "another policy"],
        );
    }
}

#[test]
fn a_violation_past_the_limit_on_findings_is_not_taken_for_an_old_one() {
    let run = with_policy(&leaking(&[5, 6]), "").args(&["--limit", "findings=1"]);
    assert_eq!(status(&since(&site(&[5]), run), "new"), 1);
}

#[test]
fn nothing_is_called_resolved_that_this_audit_could_have_missed() {
    let with = |other: Packet| with_policy(&[leaking(&[]), vec![other]].concat(), "");
    let cases = [
        (with(BORDER.udp(4556, b"\x42junk")), "could not read all the traffic"),
        (with_policy(&[], ""), "saw no DTN traffic"),
        (site(&[6, 5]).args(&["--limit", "findings=1"]), "reached the limit findings"),
        (site(&[6, 5]).args(&["-c", "1"]), "stopped at its packet count"),
        (
            with(BORDER.udp(7100, &leaky().encode())).args(&["-d", "udp.port==7100,none"]),
            "excluded some flows",
        ),
        (with_policy(&[INTERNAL.udp(4556, &good().encode())], ""), "carried no bundle"),
        (with_policy(&leaking(&[5]), "[severity]\nprivate-use-crossing = \"off\""), "turns its rule off"),
        (Run::on(&pcap(&leaking(&[5]))).args(&["--inside", "0.0.0.0/0"]), "no longer counts as a border"),
    ];
    let old = report(&site(&[5]), "json");
    for (run, doubt) in cases {
        let run = against(&old, run);
        mentions(&listed(&run.audit().json, "resolved", "doubt").concat(), &["ipn:5.1", doubt]);
        each(FORMATS, |format| {
            mentions(&prose(&run, format), &["none resolved", "may not be resolved", doubt]);
        });
    }
}

#[test]
fn a_leak_is_not_resolved_by_losing_the_means_to_see_it() {
    let doubts = |old: &Run, new| listed(&since(old, new).audit().json, "resolved", "doubt").concat();
    let tunnel = good().payload(&record::recordless_bibe(&Bundle::new(LOCAL, THEIRS).encode()));
    let keyless =
        || with_policy(&[BORDER.udp(4556, &Bcb::default().encrypt(tunnel.clone(), &[1]).encode())], "");
    let keyed =
        |key: &[u8]| keyless().file("keys.json", key_set(&[key])).args(&["--bpsec-keys", "keys.json"]);
    mentions(&doubts(&keyed(KEY), keyless()), &["only the baseline had BPSec keys"]);
    mentions(&doubts(&keyed(KEY), keyed(&[0; 32])), &["the BPSec keys did not open"]);
    mentions(&prose(&since(&site(&[5]), keyed(&[0; 32])), "text"), &["1 finding resolved"]);
    mentions(&doubts(&site(&[5]).args(&["--scheme", "9=iac"]), site(&[])), &["other scheme codes"]);

    let accepting = |hop: Hop| {
        let packets = [leaking(&[]), vec![hop.udp(4556, b"\x42junk")]].concat();
        Run::on(&pcap(&packets))
            .file("accepting.toml", "accept-blind = [\"undecodable\"]")
            .args(&["--policy", "accepting.toml"])
    };
    mentions(&doubts(&site(&[5]), accepting(BORDER)), &["a blind spot that the policy accepts"]);
    mentions(&prose(&since(&site(&[5]), accepting(INTERNAL)), "text"), &["1 finding resolved"]);
}

#[test]
fn a_denied_id_is_not_resolved_by_forgetting_the_policy() {
    let denying = with_policy(&leaking(&[]), &format!("[[deny]]\neids = \"{OURS}\"\nreason = \"Ours\""));
    mentions(
        &prose(&since(&denying, site(&[])), "text"),
        &["none resolved", "its rule depends on the policy"],
    );
}

#[test]
fn a_baseline_that_was_filtered_or_cut_is_said_to_be() {
    let cases: [(&[&str], _); 3] = [
        (&["-Y", "source == ipn:5.1"], "its display filter hid 1 finding"),
        (&["-c", "1"], "it stopped at its packet count"),
        (&["--limit", "findings=1"], "it reached the limit findings"),
    ];
    each(cases, |(args, gap)| {
        let run = since(&site(&[5, 6]).args(args), site(&[5, 6]));
        mentions(&prose(&run, "text"), &["The baseline is not complete", gap]);
    });
    assert_eq!(since(&site(&[5]), site(&[5])).audit().json["caveats"], serde_json::json!([]));
}

#[test]
fn any_report_is_its_own_baseline() {
    let long = Bundle::new(format!("dtn://{}/", "é".repeat(900)), LOCAL).report_to(Eid::ipn(&[2, 3, 1, 0]));
    let long = long.block(Block::previous_node(format!("dtn://{}/~all", "é".repeat(900)))).encode();
    let runs: [&dyn Fn() -> Run; 4] = [&gateway, &hostile, &|| Run::on(&leaky().encode()), &|| {
        Run::on(&pcap(&[BORDER_V6.udp(4556, &long)]))
    }];
    for run in runs {
        let json = since(&run(), run()).audit().json;
        assert!(
            json["findings"]
                .as_array()
                .unwrap()
                .iter()
                .all(|it| it["new"] == false && it["escalated"] == false)
        );
        assert!(listed(&json, "resolved", "rule").is_empty());
    }
}
