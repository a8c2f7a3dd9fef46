//! Holds the JSON report to `docs/report.schema.json`.

use regex::Regex;
use serde_json::{Value, json};

use crate::common::*;
use crate::sites::*;

/// Knows only the keywords that the schema uses, and panics at any other. It is stricter than the standard in
/// one way: a field that `properties` does not describe is an error.
fn check(value: &Value, schema: &Value, root: &Value, at: &str) -> Result<(), String> {
    let is_of = |kind: &Value| match kind.as_str().unwrap() {
        "null" => value.is_null(),
        "boolean" => value.is_boolean(),
        "integer" => value.is_u64() || value.is_i64(),
        "number" => value.is_number(),
        "string" => value.is_string(),
        "array" => value.is_array(),
        "object" => value.is_object(),
        other => panic!("there is no type {other}"),
    };
    let (fields, items) =
        (value.as_object().into_iter().flatten(), value.as_array().map_or(&[][..], Vec::as_slice));
    for (keyword, rule) in schema.as_object().ok_or(format!("{at} is not described"))? {
        let holds = match keyword.as_str() {
            "$schema" | "$defs" | "title" | "description" => true,
            "$ref" => {
                check(value, root.pointer(&rule.as_str().unwrap()[1..]).unwrap(), root, at).map(|()| true)?
            }
            "type" => rule.as_array().map_or_else(|| is_of(rule), |kinds| kinds.iter().any(is_of)),
            "const" => value == rule,
            "enum" => rule.as_array().unwrap().contains(value),
            "minimum" => value.as_f64() >= rule.as_f64(),
            "maxItems" => Some(items.len() as u64) <= rule.as_u64(),
            "pattern" => {
                value.as_str().is_none_or(|text| Regex::new(rule.as_str().unwrap()).unwrap().is_match(text))
            }
            "required" => {
                let mut names = rule.as_array().unwrap().iter().map(|name| name.as_str().unwrap());
                !value.is_object() || names.all(|name| value.get(name).is_some())
            }
            "items" => items.iter().try_for_each(|item| check(item, rule, root, at)).map(|()| true)?,
            "properties" | "additionalProperties" => {
                for (name, field) in fields.clone() {
                    check(
                        field,
                        if keyword == "properties" { &rule[name] } else { rule },
                        root,
                        &format!("{at}/{name}"),
                    )?;
                }
                true
            }
            other => panic!("this test does not know the keyword {other}"),
        };
        if !holds {
            return Err(format!("{at} breaks {keyword} {rule}: {value}"));
        }
    }
    Ok(())
}

pub fn validate(report: &Value) -> Result<(), String> {
    let schema = serde_json::from_str(include_str!("../../docs/report.schema.json")).unwrap();
    check(report, &schema, &schema, "")
}

#[test]
fn reports_of_every_kind_follow_the_schema() {
    let odd = good().block(Block::new(200, b"unknown")).record(&record::new(99, cbor::uint(1))).encode();
    let damaged = pcap(&BORDER.datagrams(4556, &[odd, b"\x42junk".to_vec(), good().encode()]));
    let runs = [
        gateway(),
        gateway().args(&[
            "-Y",
            "violation",
            "-c",
            "100",
            "--limit",
            "inventory=2",
            "--limit",
            "trace-window=1",
        ]),
        hostile(),
        Run::on(&damaged[..damaged.len() - 3]),
        with_policy(&[], "[severity]\nbad-crc = \"off\""),
        Run::on(&leaky().encode()),
        Run::new().args(&["-"]).stdin(&pcap(&Carrier::LtpRed.carry(BORDER_V6, &series(3, 1, 10)))),
        Run::on_sample("recorded/dtn-demo-agent-tcpclv4-tls13.pcap"),
        Run::on_sample("recorded/ion-bpv6-udp.pcap"),
    ];
    for run in runs {
        validate(&run.audit().json).unwrap();
    }
}

#[test]
fn the_schema_refuses_a_wrong_report() {
    let report = gateway().audit().json;
    let wrong = [
        ("/verdict", json!("fine")),
        ("/scope/policy", json!({ "name": "a", "sha256": null, "new": 1 })),
        ("/findings/0/from", json!(null)),
        ("/findings/0/paths/0/steps/0", json!({})),
    ];
    each(wrong, |(pointer, value)| {
        let mut report = report.clone();
        *report.pointer_mut(pointer).unwrap() = value;
        assert!(validate(&report).is_err());
    });
}
