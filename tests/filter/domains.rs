//! Every host is in a domain, whose name may be spelt as the policy would take it.

use crate::common::*;

const POLICY: &str = "[[domain]]\nname = \"Büro West\"\nnetworks = [\"192.0.2.0/24\"]\n";

/// The packets that match, of one on an internal link, one on a border and one on loopback.
#[track_caller]
fn packets(args: &[&str], filter: &str) -> String {
    let hops = [INTERNAL, BORDER, Hop::new("127.0.0.1", "127.0.0.1")];
    let run = Run::on(&pcap(&hops.map(|hop| hop.udp(4556, &good().encode())))).file("site.toml", POLICY);
    let output = run.args(args).output(&["bundles", "-Y", filter, "-e", "frame.number"]);
    assert_eq!(output.stderr, "", "{filter}");
    output.stdout.replace('\n', "")
}

#[test]
fn a_host_that_no_domain_lists_is_outside() {
    let cases = [
        ("domain.from == inside and domain.to != inside", "2"),
        ("domain.to == Outside", "2"),
        ("domain == INSIDE", "12"),
        ("domain.from != domain.to", "2"),
        ("domain == loopback", "3"),
        ("not domain.to", "23"),
    ];
    each(cases, |(filter, expected)| {
        assert_eq!(packets(&["--inside", "192.0.2.0/24"], filter), expected, "{filter}");
    });
    assert_eq!(packets(&[], "domain === outside"), "123");
}

#[test]
fn a_domains_name_ignores_case() {
    let filters = ["domain.to == \"Büro West\"", "domain.to in {BÜRO-WEST}", "domain.to contains wEST"];
    each(filters, |filter| assert_eq!(packets(&["--policy", "site.toml"], filter), "1", "{filter}"));
    assert_eq!(packets(&["--policy", "site.toml"], "domain.to != büro_west"), "23");
}

#[test]
fn the_manuals_filter_finds_the_samples_bundles_that_leave() {
    let run = Run::on_sample("gateway.pcap").args(&["--inside", "192.0.2.0/24,198.51.100.2,198.51.100.7"]);
    let leave = |row: &&serde_json::Value| row["from_domain"] == "inside" && row["to_domain"].is_null();
    let expected = run.rows().iter().filter(leave).count();
    let found = run.args(&["-Y", "domain.from == inside and domain.to != inside"]).rows().len();
    assert!(found == expected && found > 0, "{found} of {expected}");
}

#[test]
fn a_domain_may_have_the_name_of_a_field() {
    let run = Run::on(&pcap(&[BORDER.udp(4556, &good().encode())]));
    let run = run.file("site.toml", POLICY.replace("Büro West", "payload"));
    assert_eq!(run.args(&["--policy", "site.toml", "-Y", "domain.from == payload"]).rows().len(), 1);
}
