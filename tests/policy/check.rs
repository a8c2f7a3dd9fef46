//! `policy check` says what it read, and what is probably not meant.

use crate::site::*;

#[test]
fn the_manuals_example_is_summed_up_with_nothing_to_remark() {
    let example =
        include_str!("../../docs/policy.md").split_once("```toml\n").unwrap().1.split("```").next().unwrap();
    let expected = "\
site.toml is valid: 2 domains, 1 waiver, 1 denial, 1 anycast limit, 1 decode setting, 1 severity setting, 1 accepted blind spot

Domains
  ground: 192.0.2.0/24, 198.51.100.2; EIDs ipn:0.[20000-20999].*
  partner: 198.51.100.0/24; reads only two-number ipn EIDs

Waivers
  private-use-crossing for ipn:0.[1-9].* from ground to partner, until 2099-12-31: Joint test

Denied on borders
  ipn:0.20001.[1,64-70]: Commanding stays on site

Anycast
  iac:2.14.* may leave for 198.51.100.1

Decoded as
  tcp.port==8080 as none, with an end in 192.0.2.40: Archive copies of captures

Severities
  private-use-exposed: violation (by default warning)

Accepted blind spots
  encrypted-block
";
    assert_eq!(checked(example), expected);
}

#[test]
fn likely_mistakes_are_pointed_out_and_leave_the_file_valid() {
    let waiver = |more: &str| format!("[[waiver]]\nrule = \"private-use-crossing\"\n{more}");
    let soon =
        (jiff::Timestamp::now() + jiff::SignedDuration::from_hours(72)).strftime("until = %F").to_string();
    let cases = [
        (waiver("until = 2020-01-31"), "line 7: the waiver of private-use-crossing expired on 2020-01-31"),
        (waiver(&soon), "expires soon"),
        (waiver(""), "never expires"),
        (waiver(""), "excuses every EID"),
        (waiver(""), "no 'reason'"),
        (waiver("until = 2099-01-31T00:00:00Z"), "line 9: the time is ignored"),
        (waiver("from = \"ground\"\nto = \"ground\""), "never applies: 'from' and 'to'"),
        (waiver("[severity]\nprivate-use-crossing = \"off\""), "turns that rule off"),
        ("[[waiver]]\nrule = \"bad-crc\"\neids = \"ipn:5.*\"".into(), "names no EID"),
        ("[[deny]]\neids = \"ipn:5.*\"\nfrom = \"ground\"\nto = \"ground\"".into(), "never applies"),
        ("[[anycast]]\neids = \"ipn:2.14.*\"\nnext-hops = \"10.0.0.1\"".into(), "no iac groups"),
        ("[[anycast]]\neids = \"iac:**\"\nnext-hops = []".into(), "may not leave at all"),
        (
            "[[anycast]]\neids = \"iac:**\"\nnext-hops = \"10.0.0.1/8\"".into(),
            "line 9: 10.0.0.1/8 stands for all of 10.0.0.0/8",
        ),
        ("[[domain]]\nname = \"rest\"\nnetworks = \"0.0.0.0/0\"".into(), "is no border"),
        ("eids = \"ipn:5.*\"\n[[domain]]\nname = \"inside\"\neids = \"ipn:5.*\"".into(), "the same 'eids'"),
        ("[[domain]]\nname = \"inside\"".into(), "unless --inside"),
        ("[severity]\nlocal-node-leak = \"warning\"".into(), "local-node-leak no longer fails"),
        ("[severity]\naccept-blind = \"tls\"".into(), "with tls accepted"),
    ];
    each(cases, |(more, remark)| {
        let output = checked(site(&more));
        assert!(output.split_once("Worth a look").unwrap().1.contains(remark), "{output}");
    });
    assert!(checked("accept-blind = []").contains("every link is a border"));
}

#[test]
fn names_and_reasons_cannot_drive_the_terminal() {
    let output = checked(
        GROUND.replace("ground", "\\u001b[2J") + "[[deny]]\neids = \"dtn:**\"\nreason = \"\u{202e}x\"",
    );
    assert!(output.contains("\\u{1b}[2J: 192.0.2.0/24") && output.contains("\\u{202e}x"), "{output}");
}

#[test]
fn the_sample_policy_waives_the_tunnel_and_leaves_the_leaks() {
    let policy = crate::run::sample("gateway.toml");
    let audit = |name| Run::on_sample(name).args(&["--policy", policy.to_str().unwrap()]).audit();
    audit("clean.pcap").is_clean();
    let story = audit("gateway.pcap");
    story.finds(&[
        "local-node-leak report-to",
        "private-use-crossing source ipn:5.1",
        "private-use-exposed status-subject",
        "private-use-bound-outside",
        "anycast-private-crossing",
    ]);
    assert!(story.finding("private-use-exposed source ipn:5.1").waived);
}
