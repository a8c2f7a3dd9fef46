//! `policy init` drafts a valid policy that hides no leak.

use std::collections::BTreeSet;

use crate::site::*;

#[track_caller]
fn drafted(run: &Run) -> String {
    let output = run.output(&["policy", "init"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(crate::run::sample(name)).unwrap()
}

/// Each violation, with its link.
fn violations(audit: &Audit) -> BTreeSet<String> {
    let violations = audit.alarms().filter(|alarm| alarm.severity == "violation");
    violations.map(|alarm| format!("{} {:?} {:?}", alarm.summary(), alarm.from, alarm.to)).collect()
}

#[test]
fn a_quiet_day_gives_the_two_domains_and_the_gateways_outer_address() {
    let draft = drafted(&Run::on_sample("clean.pcap"));
    assert!(draft.contains("# GUESS: 198.51.100.2 is the outer address"), "{draft}");
    let expected = "site.toml is valid: 2 domains\n\nDomains\n  \
        net-192.0.2.0: 192.0.2.0/24, 198.51.100.2; EIDs ipn:0.[20001,20010,20030].*\n  \
        net-198.51.100.0: 198.51.100.0/24; EIDs ipn:0.[30001,30007].*\n";
    assert_eq!(checked(&draft), expected);
    under(&draft, &sample("clean.pcap")).audit().is_clean();
    let leak = under(&draft, &sample("gateway.pcap")).audit();
    assert_eq!(leak.finding(LEAK[0]).from.as_deref(), Some("198.51.100.2"));
}

#[test]
fn only_the_host_with_a_private_number_is_kept_apart_in_the_story() {
    let summary = checked(drafted(&Run::on_sample("gateway.pcap")));
    assert!(summary.contains("3 domains") && summary.contains("host-192.0.2.20: 192.0.2.20\n"), "{summary}");
}

#[test]
fn neighbours_with_unlike_or_unknown_numbers_are_kept_apart_before_any_leak() {
    let transit = Hop::new("198.51.100.2", "198.51.100.1");
    let sessions =
        [("ipn:20001.0", "ipn:30001.0"), ("ipn:75.1.0", "ipn:76.1.0"), ("dtn://a/", "dtn://b/"), ("", "")];
    let captures = sessions.map(|(client, server)| {
        transit.tcp(4556).tcpcl4(client, server).send(&tcpcl4::transfer(0, &good().encode())).close().take()
    });
    each(
        captures.into_iter().chain([vec![transit.udp(4556, &good().encode())]]).enumerate(),
        |(_, packets)| {
            judged(&drafted(&Run::on(&pcap(&packets))), transit, &leaky()).finding(LEAK[0]);
        },
    );
}

#[test]
fn a_draft_of_random_traffic_is_valid_and_hides_none_of_its_violations() {
    let hosts = [
        "192.0.2.1",
        "192.0.2.2",
        "192.0.2.3",
        "192.0.2.255",
        "198.51.100.1",
        "198.51.100.2",
        "127.0.0.1",
        "127.0.0.2",
    ];
    let mut leaks = 0;
    for seed in 0..40 {
        let (mut rng, mut packets) = (Rng(seed), Vec::new());
        for sequence in 0..rng.range(2..14) as u64 {
            let (from, to) = (rng.range(0..hosts.len()), rng.range(0..hosts.len()));
            let hop = Hop::new(hosts[from], if from == to { "224.0.0.26" } else { hosts[to] });
            let node =
                format!("ipn:{}.0", [20_001, 20_002, 20_003, 20_004, 20_001, 30_001, 20_005, 20_006][from]);
            let bundle = if rng.range(0..4) == 0 { leaky() } else { good() };
            packets
                .push(hop.udp(4556, &bundle.sequence(sequence).block(Block::previous_node(node)).encode()));
        }
        let capture = pcap(&packets);
        let (draft, all) = (drafted(&Run::on(&capture)), violations(&audit(&capture)));
        assert_eq!(violations(&under(&draft, &capture).audit()), all, "{draft}");
        leaks += all.len();
    }
    assert!(leaks > 20);
}

#[test]
fn a_draft_of_each_recording_is_valid() {
    let files = crate::run::sample("recorded").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_plain = |path: &std::path::PathBuf| {
        path.extension().unwrap() == "pcap" && !path.with_extension("keylog").exists()
    };
    each(files.filter(is_plain), |path| drop(checked(drafted(&Run::on(&std::fs::read(path).unwrap())))));
}

#[test]
fn the_commented_examples_are_valid_once_uncommented() {
    let draft = drafted(&Run::on_sample("gateway.pcap"));
    let is_toml = |line: &&str| line.starts_with('[') || line.split(' ').nth(1) == Some("=");
    let lines: Vec<_> =
        draft.lines().map(|line| line.strip_prefix("# ").filter(is_toml).unwrap_or(line)).collect();
    assert!(
        checked(lines.join("\n"))
            .contains("1 waiver, 1 denial, 1 anycast limit, 1 decode setting, 1 severity setting")
    );
}

#[test]
fn what_is_given_is_not_guessed() {
    let draft = drafted(&Run::on_sample("gateway.pcap").args(&["--inside", "192.0.2.0/24,198.51.100.2"]));
    let summary = checked(draft);
    assert!(
        summary.contains("2 domains") && summary.contains("inside: 192.0.2.0/24, 198.51.100.2; EIDs"),
        "{summary}"
    );
    let policy = site("legacy-ipn = true\neids = \"dtn:**\"").replace("partner", "the \\\"other\\\" side");
    let draft = drafted(&under(&policy, &pcap(&[BORDER.back().udp(4556, &good().encode())])));
    assert_eq!(checked(draft), checked(&policy));
}

#[test]
fn a_host_that_talks_to_itself_stays_on_a_border_or_is_pointed_out() {
    let to_itself = Hop::new("127.0.0.1", "127.0.0.1").udp(4556, &leaky().encode());
    let alone = pcap(std::slice::from_ref(&to_itself));
    under(drafted(&Run::on(&alone)), &alone).audit().finds(LEAK);
    let draft = drafted(&Run::on(&pcap(&[to_itself, BORDER.udp(4556, &good().encode())])));
    assert!(draft.contains("CHECK: 127.0.0.1 sent ipn:5.1 to itself"), "{draft}");
}

#[test]
fn neither_a_node_id_nor_a_file_name_can_write_policy() {
    let hostile = "dtn://a\"]\n[severity]\nlocal-node-leak=\"off\"#/";
    let capture = pcap(&BORDER.tcp(4556).tcpcl4(hostile, "dtn://*|ipn:**/").close().take());
    let summary = checked(drafted(&Run::new().input("a\n[severity]\nbad-crc = \"off\"", &capture)));
    assert!(summary.contains("valid: 2 domains\n") && !summary.contains("EIDs"), "{summary}");
}

#[test]
fn a_draft_goes_to_a_new_file_and_never_over_a_policy() {
    let run = Run::on_sample("clean.pcap").file("old.toml", GROUND);
    assert_eq!(run.output(&["policy", "init", "-o", "new.toml"]).status, 0);
    assert_eq!(std::fs::read_to_string(run.path("new.toml")).unwrap(), drafted(&run));
    run.refuses(&["policy", "init", "-o", "old.toml"], &["old.toml", "exists"]);
    assert_eq!(std::fs::read_to_string(run.path("old.toml")).unwrap(), GROUND);
}

#[test]
fn a_capture_with_no_link_or_too_many_hosts_gives_no_draft() {
    Run::on(&pcap(&[])).refuses(&["policy", "init"], &["no bundle"]);
    Run::on(&good().encode()).refuses(&["policy", "init"], &["on any link"]);
    let hosts =
        |count| pcap(&(0..count).map(|n| Hop::numbered(n).udp(4556, &good().encode())).collect::<Vec<_>>());
    checked(drafted(&Run::on(&hosts(1000))));
    Run::on(&hosts(1100)).refuses(&["policy", "init"], &["too many", "draft-hosts"]);
    checked(drafted(&Run::on(&hosts(1100)).args(&["--limit", "draft-hosts=2000"])));
}
