//! Files that users keep must stay usable. Those in `released-0.1.0/` are that version's, and are never written again.
//!
//! `policy.toml` was its `samples/gateway.toml`, and it wrote the others from its `samples/gateway.pcap`:
//!
//! ```sh
//! bundlescope audit gateway.pcap --policy policy.toml -o report.json --evidence evidence.pcapng -w recording.pcapng
//! bundlescope policy init gateway.pcap > draft.toml
//! ```

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::Value;

use crate::run::{Audit, Run};

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/released-0.1.0").join(name)).unwrap()
}

fn stored_report() -> Audit {
    serde_json::from_slice(&stored("report.json")).unwrap()
}

fn audit(capture: &str) -> Audit {
    Run::on(&stored(capture))
        .file("policy.toml", stored("policy.toml"))
        .args(&["--policy", "policy.toml"])
        .audit()
}

fn findings(audit: &Audit) -> BTreeSet<(String, bool)> {
    audit.findings.iter().map(|finding| (finding.summary(), finding.waived)).collect()
}

/// Lists the path and the type of each field that is not null, such as `.findings[].rule: string`.
fn fields(value: &Value, path: &str) -> BTreeSet<String> {
    let (kind, inner): (_, Vec<_>) = match value {
        Value::Null => return BTreeSet::new(),
        Value::Bool(_) => ("boolean", Vec::new()),
        Value::Number(_) => ("number", Vec::new()),
        Value::String(_) => ("string", Vec::new()),
        Value::Array(items) => ("array", items.iter().map(|item| (format!("{path}[]"), item)).collect()),
        Value::Object(map) => {
            ("object", map.iter().map(|(key, item)| (format!("{path}.{key}"), item)).collect())
        }
    };
    // The bare path is listed too, so that a field that was null must still be there.
    let inner = inner.into_iter().flat_map(|(path, item)| fields(item, &path).into_iter().chain([path]));
    inner.chain([format!("{path}: {kind}")]).collect()
}

#[test]
fn a_released_policy_and_draft_are_read_whole() {
    for (name, counts) in
        [("policy.toml", "2 domains, 1 waiver, 1 denial, 1 anycast limit"), ("draft.toml", "3 domains")]
    {
        let output = Run::new().input(name, &stored(name)).output(&["policy", "check"]);
        assert_eq!(output.stdout.lines().next(), Some(&*format!("{name} is valid: {counts}")), "{output:?}");
    }
}

#[test]
fn a_released_recording_gives_the_findings_of_its_report() {
    let (then, now) = (stored_report(), audit("recording.pcapng"));
    now.read_everything().has_bundles(then.totals.bundles);
    assert_eq!((now.totals.packets, findings(&now)), (then.totals.packets, findings(&then)));
}

#[test]
fn released_evidence_proves_the_findings_of_its_report() {
    let now = audit("evidence.pcapng");
    assert_eq!((now.totals.packets, findings(&now)), (32, findings(&stored_report())));
    // Evidence leaves out the parts of a stream that prove nothing.
    assert_eq!(now.blind_kinds(), BTreeSet::from(["tcp-gap"]));
}

#[test]
fn a_report_still_has_every_field_of_the_released_one() {
    let then = fields(&serde_json::from_slice(&stored("report.json")).unwrap(), "");
    let now = fields(&audit("recording.pcapng").json, "");
    assert!(then.contains(".findings[].rule: string"));
    assert_eq!(then.difference(&now).collect::<Vec<_>>(), [""; 0], "these fields are gone");
}
