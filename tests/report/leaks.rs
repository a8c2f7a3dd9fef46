//! Every report opens with the IDs that leaked, and where they went.

use serde_json::json;

use crate::common::*;
use crate::sites::*;

const REMOTE: &str = "[[domain]]\nname = \"remote\"\nnetworks = [\"203.0.113.0/24\"]\n";

/// The opening of the report, in one line.
fn summary(run: &Run) -> String {
    let json = run.audit().json;
    crate::schema::validate(&json).unwrap();
    json["summary"].as_array().unwrap().iter().map(|it| it.as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

fn to(host: &str, bundle: &Bundle) -> Packet {
    Hop::new("192.0.2.1", host).udp(4556, &bundle.encode())
}

#[test]
fn under_a_drafted_policy_every_format_counts_the_ids_and_names_the_partner() {
    let story = "ipn:5.1, a private-use ID, reached the domains net-192.0.2.0 and net-198.51.100.0. It came from 192.0.2.20 \
        (host-192.0.2.20), and 198.51.100.2 let it over the border to net-198.51.100.0.";
    let run = drafted();
    each(FORMATS, |format| mentions(&prose(&run, format), &["2 IDs leaked; 5 violations", story]));
    assert!(report(&run, "text").starts_with("VIOLATIONS: 2 IDs leaked; "));
}

#[test]
fn programs_get_each_leak_with_its_origin_and_its_domains() {
    let json = gateway().audit().json;
    assert_eq!(json["totals"]["leaked_ids"], 2);
    let reached = json!([{ "domain": "partner", "how": "leaked", "hosts": ["198.51.100.1"] }]);
    let leak = json!({ "eid": "ipn:5.1", "kind": "private-use", "origins": ["192.0.2.20"],
        "gateways": ["198.51.100.2"], "reached": reached });
    assert_eq!(json["leaks"][1], leak);
    mentions(&report(&gateway(), "csv"), &["\nleak,,,,ipn:5.1,,,192.0.2.20,198.51.100.1,,partner,"]);
}

#[test]
fn a_waived_id_is_not_counted_but_a_domain_that_a_leak_reached_under_a_waiver_is_named() {
    let waiver = "[[waiver]]\nrule = \"private-use-crossing\"\nto = \"remote\"\nreason = \"Agreed\"";
    let packets = [
        to("198.51.100.1", &leaky()),
        to("203.0.113.1", &leaky()),
        to("203.0.113.1", &Bundle::new("ipn:6.1", THEIRS)),
    ];
    let text = summary(&with_policy(&packets, &format!("{REMOTE}{waiver}")));
    mentions(
        &text,
        &[
            "1 ID leaked",
            "reached the domain partner, and also reached the domain remote, where that is waived",
        ],
    );
    assert!(!text.contains("ipn:6.1"));
}

#[test]
fn a_domain_that_got_an_id_under_a_waiver_is_named_even_if_it_passed_it_on() {
    let waiver = "[[waiver]]\nrule = \"private-use-crossing\"\nto = \"partner\"\nreason = \"Agreed\"";
    let (there, on) = (to("198.51.100.1", &leaky()), Hop::new("198.51.100.1", "203.0.113.1"));
    let back = on.back().udp(4556, &good().record(&record::status_report("ipn:5.1")).encode());
    let text = |packets: &[Packet]| summary(&with_policy(packets, &format!("{REMOTE}{waiver}")));
    let leak = on.udp(4556, &leaky().encode());
    mentions(
        &text(&[there, leak.clone()]),
        &["reached the domain remote, and also reached the domain partner"],
    );
    mentions(&text(&[leak, back]), &["reached the domain remote."]);
}

#[test]
fn hosts_in_no_domain_are_named_themselves() {
    let packets = [to("198.51.100.1", &leaky()), to("203.0.113.9", &leaky())];
    mentions(
        &summary(&with_policy(&packets, "")),
        &["reached the domain partner and 203.0.113.9 (outside)."],
    );
    mentions(&summary(&Run::on(&pcap(&packets))), &["reached 198.51.100.1 and 203.0.113.9."]);
}

#[test]
fn local_node_leaks_within_a_domain_too() {
    let run = with_policy(&[INTERNAL.udp(4556, &good().report_to(LOCAL).encode())], "");
    mentions(
        &summary(&run),
        &["1 ID leaked", "ipn:!.7, a LocalNode ID, left its node within the domain ground."],
    );
}

#[test]
fn an_id_that_a_relay_added_is_not_blamed_on_the_bundles_source() {
    let packets = [
        INTERNAL.udp(4556, &good().encode()),
        to("198.51.100.1", &good().block(Block::previous_node(LOCAL))),
    ];
    mentions(&summary(&with_policy(&packets, "")), &["It was first seen coming from 192.0.2.1 (ground)."]);
}

#[test]
fn a_violation_that_is_no_leak_is_not_counted_as_one() {
    let text = summary(&with_policy(&[to("198.51.100.1", &good().report_to("ipn:0.7"))], ""));
    mentions(
        &text,
        &["Violations: 1 violation (", "No endpoint ID was seen to leak", "A null ID has a service number"],
    );
}

#[test]
fn a_display_filter_hides_an_id_but_not_the_count_or_the_domains() {
    let text = summary(&gateway().args(&["-Y", "eid == ipn:!.7"]));
    mentions(
        &text,
        &["2 IDs leaked", "The display filter hides 1 leaked ID, which reached the domain partner."],
    );
    assert!(!text.contains("ipn:5.1"));
}

#[test]
fn hundreds_of_ids_take_a_few_sentences_that_still_name_every_domain() {
    let domain = |n| format!("[[domain]]\nname = \"agency-{n}\"\nnetworks = [\"203.0.113.{n}\"]\n");
    let leak = |n| to(&format!("203.0.113.{}", n % 9), &Bundle::new(format!("ipn:{n}.1"), THEIRS));
    let run = with_policy(&(1..=450).map(leak).collect::<Vec<_>>(), &(0..9).map(domain).collect::<String>());
    let text = summary(&run);
    mentions(
        &text,
        &[
            "450 IDs leaked",
            "50 private-use IDs reached the domain agency-1: ipn:1.1, ipn:10.1, ipn:19.1 and 47 others.",
        ],
    );
    assert!((0..9).all(|n| text.contains(&format!("agency-{n}"))) && text.len() < 1200, "{text}");
    each(["text", "html", "markdown"], |format| {
        mentions(&prose(&run, format), &["Leaked IDs", "Let out by"]);
    });
    mentions(&summary(&run.args(&["--limit", "findings=10"])), &["at least 10 IDs leaked"]);
}
