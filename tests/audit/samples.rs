//! The generated samples are current, and tell the story that their README tells.

#[path = "../../samples/generator/stories/mod.rs"]
mod stories;

use std::path::Path;

use crate::common::*;
use crate::run::sample;

#[test]
fn the_generated_samples_are_current() {
    for (name, capture) in stories::samples() {
        assert!(std::fs::read(sample(name)).unwrap() == capture, "{name} is stale: run `make samples`");
    }
}

const SITE: [&str; 4] = ["--inside", INSIDE, "--inside", "198.51.100.2"];

#[test]
fn the_clean_sample_is_clean_with_or_without_a_domain() {
    Run::on_sample("clean.pcap").audit().is_clean().has_bundles(16);
    Run::on_sample("clean.pcap").args(&SITE).audit().is_clean();
}

#[test]
fn the_gateway_sample_has_the_findings_of_its_story() {
    let audit = Run::on_sample("gateway.pcap").args(&SITE).audit();
    audit.read_everything().finds(&[
        "private-use-crossing source ipn:5.1",
        "private-use-exposed status-subject ipn:5.1",
        "local-node-leak report-to ipn:!.7",
        "private-use-exposed source ipn:5.1",
        "anycast-private-crossing destination iac:0.4.1",
    ]);
    assert_eq!(audit.finding(LEAK[0]).count, 3);
    assert_eq!(audit.alarms().filter(|alarm| alarm.eid == LOCAL).count(), 2);
}

/// Splits a command line at the spaces outside single quotes.
fn words(line: &str) -> Vec<&str> {
    let parts = line.split('\'').enumerate();
    parts
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

#[test]
fn the_manual_shows_real_output() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    for page in ["README.md", "docs/listings.md", "docs/diagnosis.md"] {
        let text = std::fs::read_to_string(root.join(page)).unwrap();
        let blocks = text.split("```").filter(|block| block.starts_with("console"));
        let examples: Vec<_> = blocks.flat_map(|block| block.split("$ bundlescope ").skip(1)).collect();
        assert!(!examples.is_empty(), "{page}");
        for (command, shown) in examples.into_iter().filter_map(|example| example.split_once('\n')) {
            let output = Run::new().command(&words(command)).current_dir(root).output().unwrap().stdout;
            let output = String::from_utf8(output).unwrap();
            let mut real = output.lines();
            let is_real = shown.lines().all(|line| line == "..." || real.any(|real| real == line));
            assert!(is_real, "{page} is out of date for {command}:\n{output}");
        }
    }
}
