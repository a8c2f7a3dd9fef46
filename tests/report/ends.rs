//! Links that have no ports, no IP, or no addresses at all.

use serde_json::{Value, json};

use crate::common::*;
use crate::sites::*;

const SENDER: &str = "02:00:00:00:00:01";
const RECEIVER: &str = "02:00:00:00:00:02";

fn of_frame(frame: &[u8]) -> Vec<u8> {
    let mut capture = Pcap::new(Vec::new(), Link::Ethernet);
    capture.frame(frame);
    capture.out
}

/// In an EtherType for local experiments.
fn radio_frame(bundle: &Bundle) -> Vec<u8> {
    capture::ethernet(&[0x88, 0xb6], &join(&[b"RADIO", &bundle.encode()]))
}

fn over_radio(bundle: &Bundle) -> Run {
    Run::on(&of_frame(&radio_frame(bundle)))
}

/// In an IP protocol for experiments.
fn over_bare_ip(bundle: &Bundle) -> Run {
    Run::on(&pcap(&[BORDER.ip(253, &join(&[b"RADIO", &bundle.encode()]))]))
}

#[test]
fn every_output_names_a_link_with_no_ip_by_its_mac_addresses() {
    let run = over_radio(&leaky());
    each(FORMATS, |format| mentions(&report(&run, format), &[SENDER, RECEIVER, "unknown-carrier"]));
    mentions(&prose(&run, "text"), &[&format!("{SENDER} -> {RECEIVER}, unknown carrier, packet 1")]);
    mentions(report(&run, "html").split("id=\"map\"").nth(1).unwrap(), &[&format!(">{SENDER}</bdi>")]);
    mentions(&run.output(&["bundles"]).stdout, &[&format!("{SENDER} {RECEIVER} unknown")]);
    mentions(&run.output(&["bundles", "-V"]).stdout, &[&format!("From: {SENDER}")]);
    let row = &run.rows()[0];
    assert_eq!(json!([row["from"], row["to"], row["to_port"]]), json!([SENDER, RECEIVER, null]));
    crate::schema::validate(&run.audit().json).unwrap();
}

#[test]
fn an_event_has_ip_addresses_alone_in_the_fields_of_eve() {
    let ends = |run: Run| {
        let events = run.output(&["watch"]).stdout;
        let events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        let ends = events.filter(|it| it["event_type"] != "stats");
        ends.map(|it| json!([it["from"], it["to"], it["src_ip"], it["dest_ip"]])).collect::<Vec<_>>()
    };
    assert_eq!(ends(over_radio(&leaky())), vec![json!([SENDER, RECEIVER, null, null]); 2]);
    let hosts = json!(["192.0.2.1", "198.51.100.1", "192.0.2.1", "198.51.100.1"]);
    assert_eq!(ends(over_bare_ip(&leaky())), vec![hosts; 2]);
}

#[test]
fn a_link_between_mac_addresses_of_one_domain_is_internal() {
    over_radio(&leaky()).args(&["--inside", SENDER]).audit().finds(LEAK);
    each([RECEIVER, "02-00-00-00-00-02", "0200.0000.0002"], |receiver| {
        over_radio(&leaky()).args(&["--inside", SENDER, "--inside", receiver]).audit().finds(&[]);
    });
    let policy = format!("[[domain]]\nname = \"radio\"\nnetworks = [\"{SENDER}\", \"{RECEIVER}\"]");
    let run = over_radio(&leaky()).file("site.toml", policy).args(&["--policy", "site.toml"]);
    mentions(&prose(&run, "text"), &[&format!("{SENDER} (radio) -> {RECEIVER} (radio), 1 bundle")]);
    over_radio(&leaky()).refuses(&["audit", "--inside", "02:00:00:00:00"], &["MAC address"]);
}

#[test]
fn mac_addresses_do_not_count_under_ip_and_a_broadcast_leaves_its_sender() {
    let both = ["--inside", SENDER, "--inside", RECEIVER];
    over_bare_ip(&leaky()).args(&both).audit().finds(LEAK);
    let broadcast = join(&[&[0xff; 6], &radio_frame(&leaky())[6..]]);
    Run::on(&of_frame(&broadcast)).args(&both).audit().finds(LEAK);
}

#[test]
fn filters_find_a_bundle_by_whatever_addresses_it_has() {
    let cases = [
        ("carrier == unknown and frame and not udp and not tcp", 1, 1),
        ("eth.src == 02:00:00:00:00:01 and eth.dst == 0200.0000.0002", 1, 0),
        ("eth.addr == 02:00:00:00:00:03", 0, 0),
        ("ip and ip.src == 192.0.2.0/24", 0, 1),
    ];
    each(cases, |(filter, radio, ip)| {
        let rows =
            [over_radio(&good()), over_bare_ip(&good())].map(|run| run.args(&["-Y", filter]).rows().len());
        assert_eq!(rows, [radio, ip]);
    });
    over_radio(&good()).refuses(&["bundles", "-Y", "ip.src == 02:00:00:00:00:01"], &["eth.src"]);
    over_radio(&good()).refuses(&["bundles", "-Y", "eth.src == 192.0.2.1"], &["a MAC address"]);
}

#[test]
fn a_draft_keeps_mac_addresses_apart_and_so_keeps_the_leak() {
    let draft = over_radio(&leaky()).output(&["policy", "init"]).stdout;
    let audit = over_radio(&leaky()).file("site.toml", draft).args(&["--policy", "site.toml"]).audit();
    audit.finds(LEAK);
    assert_eq!(audit.json["findings"][0]["from_domain"], format!("host-{SENDER}"));
}

#[test]
fn a_frame_with_no_addresses_is_not_called_a_bundle_file() {
    const LINK_TYPE: usize = 20;
    const FOR_PRIVATE_USE: u8 = 147;
    let mut capture = of_frame(&join(&[b"\x7e\x01\x02", &leaky().encode()]));
    capture[LINK_TYPE] = FOR_PRIVATE_USE;
    each(FORMATS, |format| {
        let text = prose(&Run::on(&capture), format);
        assert!(text.contains("a link with no addresses") && !text.contains("in a bundle file"), "{text}");
    });
    mentions(&prose(&Run::on(&leaky().encode()), "text"), &["in a bundle file"]);
}
