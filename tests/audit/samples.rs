//! The generated samples are current, and tell the story that their README tells.

#[path = "../../samples/generator/stories/mod.rs"]
mod stories;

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

#[test]
fn the_readme_shows_real_output() {
    let output = Run::on_sample("gateway.pcap").args(&SITE).output(&["audit"]).stdout;
    let shown =
        include_str!("../../README.md").split("```").find(|block| block.starts_with("console")).unwrap();
    let lines: Vec<_> = shown.lines().skip(2).filter(|line| *line != "...").collect();
    assert!(lines.len() > 5 && lines.iter().all(|line| output.lines().any(|real| real == *line)), "{output}");
}
