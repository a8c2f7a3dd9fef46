//! The edges of each rule that needs a policy.

use crate::site::*;

const GROUND_EIDS: &str = "eids = [\"ipn:0.[20000-20999].*\", \"dtn://ops/**\"]\n";

fn tunnelled(inner: &Bundle) -> Bundle {
    Bundle::new("ipn:40001.0", "ipn:40002.0").record(&record::bibe(3, &inner.encode()))
}

/// Asserts, for each case, whether the bundle on that link raises `alarm` and nothing else.
#[track_caller]
fn fires(policy: &str, alarm: &str, cases: &[(Hop, Bundle, bool)]) {
    each(0..cases.len(), |index| {
        let (hop, bundle, fires) = &cases[index];
        judged(policy, *hop, bundle).finds(&[alarm][..usize::from(*fires)]);
    });
}

#[test]
fn the_longest_prefix_decides_and_two_named_domains_have_a_border() {
    let policy = site("[[domain]]\nname = \"guest\"\nnetworks = [\"192.0.2.128/25\", \"2001:db8::/32\"]");
    let to = |address| Hop::new("192.0.2.1", address);
    let hops = [(to("192.0.2.127"), false), (to("192.0.2.128"), true), (BORDER, true), (BORDER_V6, false)];
    fires(&policy, LEAK[0], &hops.map(|(hop, is_border)| (hop, leaky(), is_border)));
}

#[test]
fn a_denied_eid_is_a_violation_in_any_field_on_a_border() {
    let policy = site("[[deny]]\neids = \"ipn:0.20009.[1,64-70]\"\nreason = \"Commanding stays on site\"");
    let to = |service| Bundle::new(OURS, format!("ipn:20009.{service}"));
    let cases = [
        (BORDER, to(63), false),
        (BORDER, to(64), true),
        (BORDER.back(), to(70), true),
        (BORDER, to(71), false),
        (INTERNAL, to(1), false),
        (BORDER, good().report_to("ipn:0.20009.1"), true),
        (BORDER, good().block(Block::previous_node("ipn:20009.1")), true),
        (BORDER, good().record(&record::status_report("ipn:20009.1")), true),
        (BORDER, tunnelled(&to(1)), true),
        (BORDER, Bundle::new(OURS, "ipn:7.20009.1"), false),
    ];
    fires(&policy, "denied-eid", &cases);
    let session = pcap(&BORDER.tcp(4556).tcpcl4("ipn:20009.1", "ipn:30001.0").close().take());
    let run = under(&policy, &session);
    assert_eq!(run.audit().finds(&["denied-eid session-node"]).status, 1);
    assert!(run.output(&["audit"]).stdout.contains("Commanding stays on site"));
}

#[test]
fn a_denial_holds_only_in_its_direction() {
    let policy = site("[[deny]]\neids = \"ipn:20001.*\"\nfrom = \"ground\"\nto = \"partner\"");
    fires(
        &policy,
        "denied-eid source",
        &[(BORDER, good(), true), (BORDER.back(), good(), false), (ABROAD, good(), false)],
    );
}

#[test]
fn an_anycast_bundle_may_leave_a_domain_only_for_its_next_hops() {
    let policy = site(
        "[[anycast]]\neids = \"iac:2.14.*\"\nnext-hops = [\"198.51.100.1\", \"198.51.100.8/30\"]\n\
         [[anycast]]\neids = \"iac:2.14.2\"\nnext-hops = \"203.0.113.1\"",
    );
    let (to, group) = (|address| Hop::new("192.0.2.1", address), |eid| Bundle::new(OURS, eid));
    let cases = [
        (BORDER, group("iac:2.14.1"), false),
        (to("198.51.100.11"), group("iac:2.14.1"), false),
        (to("198.51.100.12"), group("iac:2.14.1"), true),
        (ABROAD, group("iac:2.14.1"), true),
        (ABROAD, group("iac:2.14.2"), false),
        (BORDER, group("iac:2.14.2"), false),
        (ABROAD, group("iac:2.15.1"), false),
        (INTERNAL, group("iac:2.14.1"), false),
        (ABROAD.back(), group("iac:2.14.1"), false),
        (ABROAD, good().report_to("iac:2.14.1"), false),
        (ABROAD, tunnelled(&group("iac:2.14.1")), false),
    ];
    fires(&policy, "anycast-next-hop destination iac:2.14.1", &cases);
}

#[test]
fn a_source_is_spoofed_when_it_enters_its_own_domain() {
    let from = |source| Bundle::new(source, "ipn:20002.1");
    let cases = [
        (BORDER.back(), from("ipn:20999.1"), true),
        (ABROAD.back(), from("dtn://ops/app"), true),
        (BORDER.back(), from("ipn:21000.1"), false),
        (BORDER.back(), from("dtn://ops2/app"), false),
        (BORDER, from(OURS), false),
        (INTERNAL, from(OURS), false),
        (BORDER.back(), from(THEIRS).record(&record::status_report(OURS)), false),
        (BORDER.back(), tunnelled(&from(OURS)), false),
    ];
    fires(&format!("{PARTNER}{GROUND}{GROUND_EIDS}"), "source-spoofing source", &cases);
    judged(&format!("{GROUND}eids = \"*:**\""), BORDER.back(), &from("dtn:none")).is_clean();
}

#[test]
fn a_private_source_bound_for_an_unlisted_node_will_leak() {
    let to = |destination| Bundle::new(PRIVATE, destination);
    let cases = [
        (INTERNAL, to(THEIRS), true),
        (INTERNAL, to("dtn://far/app"), true),
        (INTERNAL, to("ipn:16384.1"), true),
        (INTERNAL, to("ipn:7.5.1"), true),
        (INTERNAL, to("ipn:16383.1"), false),
        (INTERNAL, to("ipn:20999.1"), false),
        (INTERNAL, to("dtn://ops/app"), false),
        (INTERNAL, to("dtn://far/~all"), false),
        (INTERNAL, to("iac:2.14.1"), false),
        (INTERNAL, to("imc:19.1"), false),
        (INTERNAL, to("dtn:none"), false),
        (INTERNAL, good(), false),
        (INTERNAL, tunnelled(&to(THEIRS)), false),
        (Hop::new("198.51.100.1", "198.51.100.7"), to(OURS), false),
    ];
    let policy = format!("{PARTNER}{GROUND}{GROUND_EIDS}");
    fires(&policy, "private-use-bound-outside source ipn:5.1", &cases);
    judged(&policy, BORDER, &leaky()).finds(LEAK);
    let signed = |destination| Bundle::new(OURS, destination).block(Block::bib(PRIVATE, &[1]));
    let cases = [(INTERNAL, signed(THEIRS), true), (INTERNAL, signed("ipn:20999.1"), false)];
    fires(&policy, "private-use-bound-outside security-source ipn:5.1", &cases);
}

#[test]
fn three_numbers_must_not_be_sent_to_a_legacy_domain() {
    let policy = site("legacy-ipn = true");
    let modern = || Bundle::new(OURS, "ipn:75.9.1");
    let cases = [
        (BORDER, modern(), true),
        (BORDER, Bundle::new("ipn:0.20001.1", THEIRS), true),
        (BORDER, good().block(Block::previous_node("ipn:75.9.0")), true),
        (BORDER, tunnelled(&modern()), true),
        (BORDER, Bundle::new(OURS, Eid::packed(75, 9, 1)), false),
        (BORDER, Bundle::new(OURS, "iac:2.14.1"), false),
        (BORDER.back(), modern(), false),
        (ABROAD, modern(), false),
    ];
    fires(&policy, "legacy-encoding", &cases);
    assert!(judged(&policy, BORDER, &cases[4].1).notes().is_empty());
    let session = pcap(&BORDER.tcp(4556).tcpcl4("ipn:75.9.0", "ipn:76.9.0").close().take());
    under(&policy, &session).audit().finds(&["legacy-encoding session-node ipn:75.9.0"]);
}

#[test]
fn one_node_number_collides_when_two_named_domains_announce_it() {
    let cases = [
        (BORDER, "ipn:20001.0", "ipn:0.20001.0", true),
        (BORDER, "ipn:75.5.0", "ipn:75.5.1", true),
        (BORDER, "ipn:75.5.0", "ipn:76.5.0", false),
        (BORDER, "ipn:5.0", "ipn:5.0", false),
        (BORDER, "ipn:0.0", "ipn:0.0", false),
        (INTERNAL, "ipn:20001.0", "ipn:20001.0", false),
        (ABROAD, "ipn:20001.0", "ipn:20001.0", false),
    ];
    each(cases, |(hop, client, server, collides)| {
        let audit = under(site(""), &pcap(&hop.tcp(4556).tcpcl4(client, server).close().take())).audit();
        assert_eq!(audit.alarms().any(|alarm| alarm.rule == "node-collision"), collides, "{audit}");
    });
}

#[test]
fn a_beacon_can_collide_with_a_session_and_a_relayed_source_cannot() {
    let session = INTERNAL.tcp(4556).tcpcl4("ipn:20010.0", "ipn:20001.0").close().take();
    let after = |packet| under(site(""), &pcap(&[session.clone(), vec![packet]].concat())).audit();
    after(Hop::new("198.51.100.1", "224.0.0.26").udp(beacon::DTN7_PORT, &beacon::dtn7("ipn:20001.0")))
        .finds(&["node-collision beacon"]);
    after(BORDER.back().udp(4556, &good().encode())).is_clean();
}
