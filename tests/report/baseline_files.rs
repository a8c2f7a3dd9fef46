//! Baselines as people bring them, and files that are none.

use serde_json::{Value, json};

use crate::baseline::{against, listed, site};
use crate::common::*;
use crate::sites::*;

const RELEASED: &str = include_str!("../cli/released-0.1.0/report.json");

fn finding(eid: &str, from: &str, to: &str) -> Value {
    json!({ "severity": "violation", "rule": "private-use-crossing", "field": "source", "eid": eid, "waived": false,
        "from": from, "to": to })
}

#[track_caller]
fn has_not_changed(run: &Run) {
    let output = run.output(&["audit", "--fail-on", "new"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    mentions(&output.stdout, &["no new finding; none resolved."]);
}

#[test]
fn the_released_versions_report_is_a_baseline_however_it_was_saved() {
    let windows = format!("\u{feff}{}", RELEASED.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 6] = [
        RELEASED.replace(": 0,", ": 0.0,").replace(": 1,", ": 1.0,").into(),
        RELEASED.into(),
        windows.clone().into(),
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        // One line, with its keys sorted.
        serde_json::from_str::<Value>(RELEASED).unwrap().to_string().into(),
    ];
    each(forms, |form| has_not_changed(&against(form, gateway())));
    crate::schema::validate(&against(RELEASED, site(&[])).audit().json).unwrap();
}

#[test]
fn ids_and_addresses_are_compared_by_value() {
    let hop = Hop::new("2001:db8::1", "2001:db8::a");
    let old =
        json!({ "schema": 1, "findings": [finding("IPN:0.5.1", "2001:DB8:0:0::1", "2001:0db8::000A")] });
    has_not_changed(&against(old.to_string(), Run::on(&pcap(&[hop.udp(4556, &leaky().encode())]))));
}

#[test]
fn a_file_that_is_no_report_is_refused_before_any_traffic_is_read() {
    let cases: [(Vec<u8>, _); 10] = [
        (vec![], "it is empty"),
        (pcap(&[]), "it is a capture"),
        (report(&site(&[5]), "html").into(), "it is not JSON"),
        (RELEASED[..3000].into(), "it ends part-way"),
        (RELEASED.repeat(2).into(), "more than one JSON value"),
        ("[]".into(), "it is a list"),
        (r#"{"event_type": "alert"}"#.into(), "no audit report"),
        (r#"{"schema": 1}"#.into(), "findings"),
        (r#"{"schema": 1, "findings": [{"rule": "bad-crc"}]}"#.into(), "lacks the text `field` at line 1"),
        (r#"{"schema": 2, "findings": {}}"#.into(), "has schema 2"),
    ];
    each(cases, |(file, cause)| {
        against(file, Run::new()).refuses(&["audit", "missing.pcap"], &["old.json", cause]);
    });
    site(&[5]).refuses(&["audit", "--baseline", "gone.json"], &["gone.json", "no such file"]);
}

#[test]
fn a_file_past_the_bound_is_refused() {
    let run = against("{", site(&[5]));
    std::fs::File::options().write(true).open(run.path("old.json")).unwrap().set_len(513 << 20).unwrap();
    run.refuses(&["audit"], &["old.json", "larger than 512 MiB"]);
}

#[test]
fn only_a_whole_json_report_may_replace_its_baseline() {
    let old = report(&site(&[5]), "json");
    let run = against(&old, site(&[6]));
    let outputs: [&[&str]; 4] = [
        &["-o", "./old.json", "--format", "html"],
        &["-o", "old.json", "-Y", "violation"],
        &["--evidence", "old.json"],
        &["-w", "old.json"],
    ];
    for output in outputs {
        run.refuses(&[&["audit"], output].concat(), &["it is the baseline"]);
        assert_eq!(std::fs::read_to_string(run.path("old.json")).unwrap(), old);
    }
    assert_eq!(run.output(&["audit", "-o", "old.json", "--fail-on", "new"]).status, 1);
    let next: Value = serde_json::from_slice(&std::fs::read(run.path("old.json")).unwrap()).unwrap();
    assert_eq!(listed(&next, "resolved", "count"), ["ipn:5.1 1"]);
    has_not_changed(&run);
}

#[test]
fn text_from_a_baseline_is_harmless_in_every_format() {
    let hostile = |text: &str| {
        let mut finding = finding(text, text, text);
        for field in ["rule", "field", "remedy", text] {
            finding[field] = text.into();
        }
        finding
    };
    let findings: Vec<_> = MARKUP.into_iter().chain([FORMULA, CONTROLS]).map(hostile).collect();
    let run = against(json!({ "schema": 1, "findings": findings }).to_string(), site(&[]));
    each(FORMATS, |format| {
        let text = report(&run, format);
        mentions(&text, &["OWNED", "202e"]);
        assert_eq!(text.chars().find(|&c| (c.is_control() && c != '\n') || c == '\u{202e}'), None);
    });
    each(["html", "markdown"], |format| assert!(!report(&run, format).contains("<script")));
    assert!(!report(&run, "markdown").contains("](") && !report(&run, "csv").contains(",=cmd"));
}
