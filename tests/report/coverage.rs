//! What each format says was decoded, searched and left unread.

use serde_json::json;

use crate::common::*;
use crate::sites::*;

const ALL_READ: &str = "All the DTN traffic";

fn dtn() -> Packet {
    BORDER.udp(4556, &good().encode())
}

/// ESP packets of 100 bytes on the wire.
fn esp(hop: Hop, count: u8) -> Vec<Packet> {
    (1..=count).map(|n| hop.ip(50, &join(&[&[0, 0, 1, 77, 0, 0, 0, n], &Rng(n.into()).bytes(58)]))).collect()
}

/// A bundle in a protocol that is not decoded.
fn framed(bundle: &Bundle) -> Vec<u8> {
    join(&[b"\x30MODEM", &bundle.encode(), b"\xca\xfe"])
}

/// One DTN packet, two searched, three encrypted on a border and one within a domain, and one excluded.
fn mixed() -> Run {
    let others = [BORDER.udp(514, b"pump 1 is fine"), BORDER.udp(514, b"pump 2 is fine")];
    let copy = BORDER.udp(8080, &framed(&leaky()));
    let packets = [&[dtn(), copy], &others[..], &esp(BORDER, 3), &esp(INTERNAL, 1)].concat();
    with_policy(
        &packets,
        "[[decode]]\nports = \"udp.port==8080\"\nas = \"none\"\nreason = \"Archive copies\"",
    )
}

#[test]
fn every_format_sums_up_the_coverage_and_gives_the_reason_for_an_exclusion() {
    let sentence = "Of 8 packets, 1 was decoded as DTN, 2 were searched for bundles, 4 were encrypted and 1 was \
        excluded; 3 encrypted packets (300 B) crossed a border.";
    let unseen = "A bundle would not have been seen under the encryption or in what was excluded.";
    each(FORMATS, |format| {
        mentions(&prose(&mixed(), format), &[sentence, unseen, "udp.port==8080", "Archive copies"]);
    });
}

#[test]
fn every_format_lists_the_encrypted_links_on_borders_and_no_others() {
    let link = "192.0.2.1 (ground) 198.51.100.1 (partner) 3 300 B";
    mentions(&prose(&mixed(), "text"), &[&format!("ESP {link}")]);
    mentions(
        &prose(&mixed(), "markdown"),
        &["| ESP | 192.0.2.1 (ground) | 198.51.100.1 (partner) | 3 | 300 B |"],
    );
    mentions(&prose(&mixed(), "html"), &["<h2>Encrypted links on borders</h2>", ">ESP<", ">300 B<"]);
    mentions(
        &prose(&mixed(), "csv"),
        &["encrypted-link,,,esp,,,3,192.0.2.1,198.51.100.1,ground,partner,true,"],
    );
    each(FORMATS, |format| assert!(!report(&mixed(), format).contains("192.0.2.10")));
}

#[test]
fn programs_get_the_counts() {
    let json = mixed().audit().json;
    crate::schema::validate(&json).unwrap();
    let packets = json!({ "dtn": 1, "searched": 2, "encrypted": 4, "excluded": 1 });
    let on_borders = json!({ "packets": 3, "bytes": 300 });
    assert_eq!(
        json["coverage"],
        json!({ "packets": packets, "filtered": 0, "encrypted_on_borders": on_borders })
    );
    let link = json!({ "protocol": "esp", "from": "192.0.2.1", "to": "198.51.100.1", "from_domain": "ground",
        "to_domain": "partner", "packets": 3, "bytes": 300 });
    assert_eq!(json["encrypted_links"], json!([link]));
    let rows = [
        "coverage,,,dtn,,,1,",
        "coverage,,,searched,,,2,",
        "coverage,,,encrypted,,,4,",
        "coverage,,,excluded,,,1,",
    ];
    mentions(&report(&mixed(), "csv"), &rows);
}

#[test]
fn the_largest_encrypted_links_come_first_and_those_past_the_limit_are_counted() {
    let packets: Vec<_> = [1, 3, 2, 4].into_iter().flat_map(|n| esp(Hop::numbered(n.into()), n)).collect();
    let run = Run::on(&pcap(&packets)).args(&["--limit", "links=3"]);
    let json = run.audit().json;
    let counts: Vec<_> =
        json["encrypted_links"].as_array().unwrap().iter().map(|it| &it["packets"]).collect();
    assert_eq!(counts, [3, 2, 1]);
    mentions(&prose(&run, "text"), &["10 encrypted packets", "left out the links of 4 packets", "--inside"]);
}

#[test]
fn it_claims_to_have_read_all_the_dtn_traffic_only_when_nothing_could_hide_any() {
    let beside = |other: Vec<Packet>, policy| with_policy(&[vec![dtn()], other].concat(), policy);
    let syslog = || vec![BORDER.udp(514, b"pump 1 is fine")];
    let accepting = Run::on(&pcap(&[BORDER.udp(7100, &framed(&good()))]))
        .file("site.toml", "accept-blind = [\"unknown-carrier\"]")
        .args(&["--policy", "site.toml"]);
    let cases = [
        (beside(esp(BORDER, 1), ""), "under the encryption"),
        (beside(esp(INTERNAL, 1), ""), "under the encryption"),
        (beside(syslog(), "").args(&["-d", "udp.port==514,none"]), "in what was excluded"),
        (beside(syslog(), "").args(&["-c", "1"]), "after the last packet that was read"),
        (accepting, "in ways that the policy accepts"),
    ];
    for (run, qualifier) in cases {
        assert_eq!(run.audit().json["verdict"], "clean");
        let text = prose(&run, "text");
        assert!(text.contains(qualifier) && !text.contains(ALL_READ), "{text}");
    }
    mentions(&prose(&beside(syslog(), ""), "text"), &[ALL_READ, "no encrypted traffic crossed a border"]);
}

#[cfg(feature = "live")]
#[test]
fn every_format_says_how_many_packets_the_capture_filter_left_out() {
    let capture = pcap(&[dtn(), BORDER.udp(514, b"one"), BORDER.udp(514, b"two")]);
    let filtered = |filter| Run::on(&capture).args(&["-f", filter]);
    each(FORMATS, |format| {
        let text = prose(&filtered("port 4556"), format);
        mentions(&text, &["It left out 2 packets.", "in what the capture filter left out"]);
        assert!(!text.contains(ALL_READ));
    });
    mentions(&prose(&filtered("udp"), "text"), &[ALL_READ]);
    mentions(
        &prose(&filtered("tcp"), "text"),
        &["No packet matched the capture filter.", "left out 3 packets"],
    );
}

#[test]
fn a_dtn_flow_in_tls_is_not_passed_off_as_no_encryption() {
    let text = prose(&Run::on_sample("recorded/dtn-demo-agent-tcpclv4-tls13.pcap"), "text");
    mentions(&text, &["apart from the DTN flows in TLS, no encrypted traffic"]);
}

#[test]
fn no_traffic_says_what_was_searched() {
    let (syslog, none) = (BORDER.udp(514, b"pump 1 is fine"), ["-d", "udp.port==4556,none"]);
    let cases = [
        (esp(BORDER, 2), "Every packet was searched, and no bundle was found."),
        (esp(BORDER, 2), "inside a VPN"),
        (vec![dtn(), syslog], "No bundle was found in the packets that were searched."),
        (vec![dtn()], "Every packet was excluded"),
    ];
    for (packets, phrase) in cases {
        let run = Run::on(&pcap(&packets)).args(&none);
        run.audit().saw_no_traffic();
        mentions(&prose(&run, "text"), &[phrase]);
    }
}

#[test]
fn failing_on_encrypted_traffic_changes_the_status_alone() {
    let leak = BORDER.udp(4556, &leaky().encode());
    let cases = [
        (vec![dtn()], BORDER, 3, "clean"),
        (vec![dtn()], INTERNAL, 0, "clean"),
        (vec![], BORDER, 3, "no-traffic"),
        (vec![leak], BORDER, 1, "violations"),
    ];
    each(cases, |(packets, hop, status, verdict)| {
        let run = with_policy(&[packets, esp(hop, 1)].concat(), "");
        let output = run.output(&["audit", "--fail-on", "encrypted", "--format", "json"]);
        assert_eq!(output.status, status);
        assert!(output.stdout.contains(&format!("\"verdict\": \"{verdict}\"")));
    });
    assert_eq!(mixed().output(&["audit"]).status, 0);
}

#[test]
fn the_entry_that_a_report_offers_excludes_that_flow_and_no_other_host() {
    let download = |hop: Hop| hop.tcp(8080).open().send(b"RETR 1\r\n").reply(&framed(&good())).close().take();
    let packets = [download(BORDER), vec![BORDER_V6.udp(7100, &framed(&good()))]].concat();
    let run = Run::on(&pcap(&packets));
    let text = report(&run, "text");
    let pasted: Vec<_> = text.lines().filter(|line| line.starts_with("         ")).collect();
    let pasted = pasted.join("\n");
    mentions(&pasted, &["ports = \"tcp.port==8080\"", "networks = [\"198.51.100.1\"]", "udp.port==7100"]);
    with_policy(&packets, &pasted).audit().saw_no_traffic();
    with_policy(&download(INTERNAL), &pasted).audit().is_blind("unknown-carrier");
    for format in ["json", "html", "markdown"] {
        mentions(&report(&run, format), &["[[decode]]", "tcp.port==8080"]);
    }
    crate::schema::validate(&run.audit().json).unwrap();
}

#[test]
fn no_entry_is_offered_that_would_exclude_a_registered_port() {
    let audit = seen(&[BORDER.tcp_from(4556, 9000).open().send(&framed(&good())).close().take()].concat());
    audit.is_blind("unknown-carrier");
    assert_eq!(audit.json["blind_spots"][0]["decode_entry"], json!(null));
}
