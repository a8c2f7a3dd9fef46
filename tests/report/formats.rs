//! What every format must say, and what none may let through.

use std::collections::HashMap;

use crate::common::*;
use crate::run::sample;
use crate::sites::*;

const FOR_PEOPLE: [&str; 4] = ["text", "html", "csv", "markdown"];

fn records(csv: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(csv.as_bytes()).deserialize().map(Result::unwrap).collect()
}

fn sha256(name: &str) -> String {
    let digest = ring::digest::digest(&ring::digest::SHA256, &std::fs::read(sample(name)).unwrap());
    digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().concat()
}

#[test]
fn every_format_holds_the_summary_the_scope_the_findings_and_the_inventory() {
    each(FORMATS, |format| {
        let run = gateway().args(&["-o", "report"]);
        assert_eq!(run.output(&["audit", "--format", format]).status, 1);
        let text = std::fs::read_to_string(run.path("report")).unwrap();
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        mentions(&text, &["It came from 192.0.2.20 (ground), and 198.51.100.2 let it over the border."]);
        mentions(
            &text,
            &[&sha256("gateway.pcap"), &sha256("gateway.toml"), env!("CARGO_PKG_VERSION"), "2026-03-02"],
        );
        mentions(
            &text,
            &["local-node-leak", "ipn:!.7", "RFC 9758 §5.5", "Give the node a registered number"],
        );
        mentions(&text, &["agreed with the partner", "not acceptable", "no known route to destination"]);
        // An internal link and an EID that no finding names.
        mentions(&text, &["192.0.2.30", "ipn:20030.5"]);
    });
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let leak = |n: usize| Hop::numbered(n % 37).udp(4556, &Bundle::new(format!("ipn:{n}.1"), LOCAL).encode());
    let run = Run::on(&pcap(&(1..300).map(leak).collect::<Vec<_>>()));
    each(FORMATS, |format| assert_eq!(report(&run, format), report(&run, format)));
}

#[test]
fn every_format_states_each_verdict_and_any_blind_spot() {
    let junk = BORDER.udp(4556, b"\x42 not a bundle");
    let (good, leak) = (BORDER.udp(4556, &good().encode()), BORDER.udp(4556, &leaky().encode()));
    let cases = [
        (vec![good.clone()], "All the DTN traffic in the capture could be read."),
        (vec![good, junk.clone()], "a leak may have passed unseen"),
        (vec![leak, junk], "Bytes on a DTN flow do not parse."),
        (vec![BORDER.udp(53, b"other")], "Every packet was searched, and no bundle was found."),
        (vec![], "There were no packets at all."),
    ];
    for (packets, phrase) in cases {
        each(FORMATS, |format| mentions(&prose(&Run::on(&pcap(&packets)), format), &[phrase]));
    }
}

#[test]
fn a_bare_bundle_file_has_a_report_in_every_format() {
    each(FORMATS, |format| {
        mentions(
            &prose(&Run::on(&leaky().encode()), format),
            &["ipn:5.1, a private-use ID, was seen in a bundle file."],
        );
    });
}

#[test]
fn expired_and_unused_waivers_are_pointed_out() {
    let waivers = r#"
        [[waiver]]
        rule = "private-use-crossing"
        reason = "Last year's test"
        until = 2025-12-31
        [[waiver]]
        rule = "bad-crc"
        reason = "Old radio"
        [[waiver]]
        rule = "local-node-leak"
        reason = "Known fault"
    "#;
    let run = with_policy(&[BORDER.udp(4556, &leaky().report_to(LOCAL).encode())], waivers);
    let json = run.audit().json;
    let statuses: Vec<_> =
        json["waivers"].as_array().unwrap().iter().map(|it| it["status"].clone()).collect();
    assert_eq!(statuses, ["expired", "unused", "used"]);
    each(FOR_PEOPLE, |format| {
        let phrases = [
            "1 waiver has expired. 1 waiver was not needed.",
            "It ended on 2025-12-31, and would have excused 1 finding.",
            "Old radio",
            "Known fault",
        ];
        mentions(&prose(&run, format), &phrases);
    });
}

#[test]
fn every_format_states_the_display_filter_and_what_it_hides() {
    let run = gateway().args(&["-Y", "eid == ipn:!.7"]);
    each(FORMATS, |format| {
        mentions(&prose(&run, format), &["The display filter 'eid == ipn:!.7' hides 7 findings."]);
    });
}

#[test]
fn the_domain_table_adds_up_to_the_totals() {
    let json = gateway().audit().json;
    let rows = json["domain_to_domain"].as_array().unwrap();
    let sum = |rows: &[serde_json::Value], key: &str| {
        rows.iter().map(|row| row[key].as_u64().unwrap()).sum::<u64>()
    };
    for key in ["bundles", "violations", "warnings"] {
        assert_eq!(json["totals"][key], sum(rows, key), "{key}");
    }
    assert_eq!(json["totals"]["bundles"], sum(json["timeline"]["intervals"].as_array().unwrap(), "bundles"));
    assert_eq!([&rows[0]["from"], &rows[0]["to"]], ["ground", "partner"]);
}

#[test]
fn a_full_inventory_says_so_and_is_no_blind_spot() {
    let bundles: Vec<_> = (0..9).map(|n| Bundle::new(format!("ipn:2000{n}.1"), THEIRS).encode()).collect();
    let run = Run::on(&pcap(&BORDER.datagrams(4556, &bundles))).args(&["--limit", "inventory=5"]);
    let audit = run.audit();
    assert_eq!(audit.is_clean().json["eids"].as_array().unwrap().len(), 5);
    assert_eq!(audit.json["shortened_by"][0], "inventory");
    each(FOR_PEOPLE, |format| mentions(&prose(&run, format), &["The limit inventory was reached"]));
}

#[test]
fn documents_stay_small_and_csv_stays_whole_with_many_findings() {
    let leak =
        |n: usize| Hop::numbered(n % 200).udp(4556, &Bundle::new(format!("ipn:5.{n}"), THEIRS).encode());
    let run = Run::on(&pcap(&(0..5000).map(leak).collect::<Vec<_>>()));
    for (format, most) in [("html", 250_000), ("markdown", 65_000)] {
        let text = report(&run, format);
        assert!(text.len() < most, "{format} has {} bytes", text.len());
        mentions(&text, &["5,000 violations", "more, which the JSON and CSV reports list"]);
    }
    assert_eq!(records(&report(&run, "csv")).iter().filter(|row| row["kind"] == "finding").count(), 5000);
}

#[test]
fn no_format_lets_control_or_direction_characters_through() {
    each(FORMATS, |format| {
        let text = report(&hostile(), format);
        mentions(&text, &["%1B", "%E2%80%AE"]);
        assert_eq!(
            text.chars().find(|&c| (c.is_control() && c != '\n') || matches!(c, '\u{202e}' | '\u{2066}')),
            None
        );
    });
}

#[test]
fn markdown_has_no_markup_of_a_senders_making() {
    let text = report(&hostile(), "markdown");
    mentions(&text, &["&lt;script&gt;", r"\[OWNED\]"]);
    assert!(!text.contains('<') && !text.contains("](") && !text.contains("*b*`"), "{text}");
    let borders = |line: &str| line.replace(r"\\", "").replace(r"\|", "").matches('|').count();
    for table in text.split("\n\n").filter(|block| block.starts_with('|')) {
        assert!(table.lines().all(|line| borders(line) == borders(table.lines().next().unwrap())), "{table}");
    }
}

#[test]
fn no_cell_of_either_csv_is_a_formula() {
    each(["audit", "bundles"], |command| {
        let rows = records(&hostile().output(&[command, "--format", "csv"]).stdout);
        let cells = || rows.iter().flat_map(HashMap::values);
        assert!(cells().any(|cell| cell.starts_with("'=cmd")) && cells().any(|cell| cell == "'=<b>OWNED"));
        assert_eq!(cells().find(|cell| cell.starts_with(['=', '+', '-', '@'])), None);
    });
}

#[test]
fn the_csv_of_bundles_has_the_fields_of_the_json_and_the_findings() {
    let (rows, lines) =
        (records(&gateway().output(&["bundles", "--format", "csv"]).stdout), gateway().rows());
    assert_eq!(rows.len(), lines.len());
    for (row, line) in rows.iter().zip(&lines) {
        for (column, cell) in row.iter().filter(|(column, _)| *column != "findings") {
            let is_of_report = column.starts_with("status") || column == "subject_packet";
            assert!(line.get(column).is_some() || is_of_report, "{column}");
            let value = line[column].to_string().replace("null", "").replace(['"', '[', ']'], "");
            assert_eq!(*cell, value, "{column}");
        }
    }
    assert_eq!(rows.iter().filter(|row| row["findings"] == "violation:private-use-crossing").count(), 3);
}

#[test]
fn the_csv_of_no_bundles_is_its_heading() {
    let text = Run::on(&pcap(&[])).output(&["bundles", "--format", "csv"]).stdout;
    assert!(text.starts_with("packet,time,") && text.lines().count() == 1, "{text}");
}
