//! What a policy excuses: waivers, severities and accepted blind spots.

use std::time::Duration;

use crate::site::*;

fn waiving(more: &str) -> String {
    site(&format!("[[waiver]]\nrule = \"private-use-crossing\"\nreason = \"Joint test\"\n{more}\n"))
}

#[test]
fn a_waived_finding_is_reported_and_leaves_the_audit_clean() {
    let policy = waiving("eids = \"ipn:5.*\"");
    assert!(judged(&policy, BORDER, &leaky()).is_clean().finding(LEAK[0]).waived);
    let run = under(&policy, &pcap(&[BORDER.udp(4556, &leaky().encode())]));
    let output = run.output(&["audit", "--fail-on", "warning"]);
    assert!(output.status == 0 && output.stdout.contains("Joint test"), "{output:?}");
}

#[test]
fn a_waiver_covers_only_its_rule_and_its_eids() {
    let bundle = Bundle::new(PRIVATE, "ipn:10.1").report_to("ipn:9.1");
    let audit = judged(&waiving("eids = \"ipn:0.[1-9].*\""), BORDER, &bundle);
    audit.finds(&["private-use-crossing destination ipn:10.1", "private-use-exposed report-to ipn:9.1"]);
    judged(&waiving("eids = \"ipn:5.2\""), BORDER, &leaky()).finds(LEAK);
    judged(&waiving(""), BORDER, &bundle).finds(&["private-use-exposed"]);
}

#[test]
fn a_waiver_covers_an_eid_in_any_encoding() {
    judged(&waiving("eids = \"ipn:5.1\""), BORDER, &Bundle::new("ipn:0.5.1", THEIRS)).is_clean();
}

#[test]
fn a_waiver_covers_only_its_direction() {
    let hops = [BORDER, BORDER.back(), ABROAD, ABROAD.back()];
    let cases = [
        ("", [true, true, true, true]),
        ("to = \"partner\"", [true, false, false, false]),
        ("from = \"ground\"", [true, false, true, false]),
        ("to = \"ground\"", [false, true, false, true]),
        ("from = \"partner\"\nto = \"ground\"", [false, true, false, false]),
    ];
    each(cases, |(direction, waived)| {
        assert_eq!(
            hops.map(|hop| judged(&waiving(direction), hop, &leaky()).finding(LEAK[0]).waived),
            waived
        );
    });
}

#[test]
fn a_waiver_ends_at_midnight_in_utc_whatever_the_time_zone() {
    // The capture starts at 09:00 on 2 March 2026.
    let last_microsecond = Duration::from_hours(15).as_micros() as u64 - 1;
    let mut file = Pcap::new(Vec::new(), Link::Raw);
    for time in [0, last_microsecond, last_microsecond + 1] {
        file.clock = time;
        file.packet(&BORDER.udp(4556, &leaky().sequence(time).encode()));
    }
    each(["UTC", "<+14>-14", "<-12>12"], |zone| {
        let audit = under(waiving("until = 2026-03-02"), &file.out).env("TZ", zone).audit();
        let mut found: Vec<_> =
            audit.findings.iter().map(|finding| (finding.waived, &finding.packets[..])).collect();
        found.sort_unstable();
        assert_eq!(found, [(false, &[3][..]), (true, &[1, 2])]);
    });
}

#[test]
fn a_renewal_applies_after_an_expired_waiver() {
    let renewed =
        waiving("until = 2026-03-01\n[[waiver]]\nrule = \"private-use-crossing\"\nuntil = 2026-03-02");
    judged(&renewed, BORDER, &leaky()).is_clean();
    judged(&waiving("until = 2026-03-01"), BORDER, &leaky()).finds(LEAK);
}

#[test]
fn a_bare_bundle_is_judged_as_of_today_and_is_on_no_named_link() {
    let audit = |more| under(waiving(more), &leaky().encode()).audit();
    audit("until = 2099-12-31").is_clean();
    audit("until = 2020-12-31").finds(LEAK);
    audit("to = \"partner\"").finds(LEAK);
}

#[test]
fn a_rule_with_no_eid_is_waived_only_by_a_waiver_with_none() {
    let capture = pcap(&[BORDER.udp(
        4556,
        &replaced(&good().payload(b"abc").payload_crc(Crc::Castagnoli).encode(), b"abc", b"abd"),
    )]);
    under(site("[[waiver]]\nrule = \"bad-crc\""), &capture).audit().is_clean();
    under(site("[[waiver]]\nrule = \"bad-crc\"\neids = \"*:**\""), &capture).audit().finds(&["bad-crc"]);
}

#[test]
fn a_severity_decides_the_verdict_and_off_reports_nothing() {
    each([("violation", 1), ("warning", 0), ("note", 0), ("off", 0)], |(level, status)| {
        let policy = site(&format!(
            "[severity]\nprivate-use-crossing = \"{level}\"\nprivate-use-exposed = \"{level}\""
        ));
        let audit = judged(&policy, BORDER, &leaky().report_to("ipn:6.1"));
        let levels: Vec<_> = audit.findings.iter().map(|finding| finding.severity.as_str()).collect();
        assert_eq!((audit.status, levels), (status, vec![level; if level == "off" { 0 } else { 2 }]));
    });
}

#[test]
fn a_note_can_be_raised_and_other_rules_keep_their_severity() {
    let bundle = Bundle::new("ipn:977000.1.1", THEIRS).report_to(PRIVATE);
    let audit = judged(&site("[severity]\nexample-number = \"violation\""), BORDER, &bundle);
    assert_eq!((audit.status, audit.finding("private-use-exposed").severity.as_str()), (1, "warning"));
}

#[test]
fn only_the_accepted_kinds_of_blind_spot_leave_an_audit_clean() {
    let hidden = good().block(Block::new(11, &[200; 50]).number(4)).block(Block::bcb(OURS, &[4, 1])).encode();
    let policy = format!("accept-blind = [\"encrypted-block\"]\n{GROUND}");
    let audit = |datagrams: &[Vec<u8>]| under(&policy, &pcap(&BORDER.datagrams(4556, datagrams))).audit();
    let alone = audit(std::slice::from_ref(&hidden));
    assert!(alone.is_clean().blind_spots[0].accepted);
    assert_eq!(audit(&[hidden.clone(), vec![0x55; 40]]).is_blind("undecodable").verdict, "incomplete");
    audit(&[hidden, leaky().encode()]).finds(LEAK);
}

#[test]
fn inside_adds_a_domain_to_the_policys_or_networks_to_its_own() {
    let audit = |policy: &str, inside, hop: Hop, bundle: Bundle| {
        under(policy, &pcap(&[hop.udp(4556, &bundle.encode())])).args(&["--inside", inside]).audit()
    };
    audit(PARTNER, INSIDE, INTERNAL, leaky()).is_clean();
    audit(GROUND, "192.0.2.1", INTERNAL, leaky()).finds(LEAK);
    audit(&GROUND.replace("ground", "Inside"), "203.0.113.1", ABROAD, leaky()).is_clean();
    let named = "[[domain]]\nname = \"inside\"\neids = \"ipn:20001.*\"\n[[waiver]]\nrule = \"private-use-crossing\"\nfrom = \"inside\"";
    audit(named, INSIDE, BORDER, leaky()).is_clean();
    audit(named, INSIDE, BORDER.back(), good()).finds(&["source-spoofing"]);
    under(GROUND, &good().encode()).args(&["--inside", INSIDE]).refuses(&["audit"], &[INSIDE, "'ground'"]);
}
