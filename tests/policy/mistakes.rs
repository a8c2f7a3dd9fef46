//! A file that is wrong, or could be read in two ways, is refused with its line and the way out.

use crate::site::*;

/// Its heading is on line 7 of [`site`].
const WAIVER: &str = "[[waiver]]\nrule = \"private-use-crossing\"\n";

#[test]
fn a_refusal_shows_the_file_the_line_the_place_and_the_nearest_name() {
    let expected = "error: site.toml, line 3: unknown [[domain]] key 'netwroks'\n    netwroks = [\"192.0.2.0/24\"]\n    \
        ^^^^^^^^\n  did you mean 'networks'? There are: name, networks, eids, legacy-ipn\n";
    let policy = GROUND.replace("networks", "netwroks");
    assert_eq!(refused(&policy, &[]), expected);
    assert_eq!(refused(policy.replace('\n', "\r"), &[]), expected);
    assert_eq!(under(&policy, &good().encode()).refuses(&["audit"], &[]), expected);
    assert!(include_str!("../../docs/policy.md").contains(expected));
}

#[test]
fn no_slip_widens_a_waiver() {
    let cases = [
        ("eid = \"ipn:5.*\"", "'eids'"),
        ("eids = \"\"", "is empty"),
        ("eids = []", "is empty"),
        ("eids = \" | \"", "is empty"),
        ("eids = \"*\"", "no scheme"),
        ("eids = \"ipn:5\"", "no EID pattern"),
        ("eids = \"ipm:5.1\"", "'ipn:'"),
        ("eids = [[\"ipn:5.1\"]]", "nested"),
        ("too = \"partner\"", "'to'"),
        ("to = \"partnr\"", "'partner'"),
        ("to = \"\"", "unknown domain"),
        ("to = []", "one value"),
        ("to = [\"ground\", \"partner\"]", "one value"),
        ("to = \"198.51.100.1\"", "name of a [[domain]]"),
        ("from = \"inside\"", "--inside"),
        ("untill = 2026-01-01", "'until'"),
        ("until = \"\"", "not a date"),
        ("until = 2026", "not a date"),
        ("until = 2026-02-30", "a day that exists"),
        ("until = 31/12/2026", "2026-12-31"),
        ("until = \"01/02/2026\"", "2026-02-01 or 2026-01-02"),
        ("until = 2026-12-31T12:00:00Z", "whole days"),
        ("until = 2026-12-31T23:59:59+09:00", "UTC"),
        ("rule = \"bad-crc\"", "its own heading"),
        ("Rule = \"bad-crc\"", "twice"),
        ("accept-blind = [\"tls\"]", "above the file's first heading"),
    ];
    each(cases, |(line, cause)| {
        drop(refused(site(&format!("{WAIVER}{line}\n")), &["site.toml, line 9:", cause]));
    });
}

#[test]
fn each_other_mistake_names_its_line_and_cause() {
    let cases = [
        ("[[domains]]\nname = \"x\"", 7, "'domain'"),
        ("[[domain]]\nnetworks = \"10.0.0.0/8\"", 7, "no 'name'"),
        ("[[domain]]\nname = \"x\"", 7, "no 'networks'"),
        ("[[domain]]\nname = \" \"", 8, "name is empty"),
        ("[[domain]]\nname = \"Ground\"", 8, "domain on line 1"),
        ("[[domain]]\nname = \"x\"\nnetworks = []", 9, "is empty"),
        (
            "[[domain]]\nname = \"x\"\nnetworks = [\n\"10.0.0.1\",\n\"198.51.100.9/24\"]",
            11,
            "198.51.100.0/24 is already in the domain 'partner', on line 4",
        ),
        ("[[domain]]\nname = \"x\"\nnetworks = \"10.0.0.0/33\"", 9, "0 to 32"),
        ("[[domain]]\nname = \"x\"\nnetworks = \"gateway.example\"", 9, "such as 192.0.2.0/24"),
        ("[[domain]]\nname = \"x\"\nnetworks = [10.0.0.0/8]", 9, "[\"first\", \"second\"]"),
        ("[[domain]]\nname = x", 8, "double quotes"),
        ("[domain.x]\nnetworks = \"10.0.0.1\"", 7, "[[domain]]"),
        ("legacy-ipn = \"maybe\"", 7, "true nor false"),
        ("legacy-ipn = True", 7, "lower case"),
        ("[[waiver]]\neids = \"ipn:5.*\"", 7, "no 'rule'"),
        ("[[waiver]]\nrule = \"private-use-crosing\"", 8, "'private-use-crossing'"),
        ("[[deny]]\nreason = \"x\"", 7, "no 'eids'"),
        ("[[deny]]\neids = \"dtn://a/\\u001b\"", 8, "control character"),
        ("[[deny]]\nreason = \"C:\\path\"", 8, "backslash"),
        ("[[anycast]]\neids = \"iac:**\"", 7, "no 'next-hops'"),
        ("[severity]\nbad-src = \"off\"", 8, "'bad-crc'"),
        ("[severity]\nbad-crc = \"warn\"", 8, "'warning'"),
        ("[severity]\nbad-crc = \"off\"\nbad_crc = \"note\"", 9, "twice"),
        ("; note", 7, "with #"),
        ("name: ground", 7, "YAML"),
    ];
    each(cases, |(more, line, cause)| drop(refused(site(more), &[&format!("line {line}:"), cause])));
}

#[test]
fn keys_above_the_first_heading_are_checked_too() {
    refused("accept-blind = [\"tsl\"]", &["line 1:", "'tls'"]);
    refused("name = \"ground\"", &["line 1:", "[[domain]]"]);
    refused("domain = \"ground\"", &["line 1:", "[[domain]]"]);
    refused("severity = \"off\"", &["line 1:", "[severity]"]);
}

#[test]
fn a_file_that_is_no_policy_is_told_for_what_it_is() {
    let utf16: Vec<_> = format!("\u{feff}{GROUND}# end").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases = [
        (Vec::new(), "it is empty"),
        ("\u{feff}\r\n".into(), "it is empty"),
        ("# later".into(), "only comments"),
        (pcap(&[]), "a capture"),
        (pcapng(&[]), "a capture"),
        (gzip(GROUND.as_bytes()), "compressed"),
        ("{\\rtf1 [[domain]]}".into(), "plain text"),
        (join(&[GROUND.as_bytes(), &[0; 8]]), "damaged"),
        (join(&[&utf16, b"\n[[deny]]\neids = \"ipn:5.*\" \n "]), "mixes UTF-16"),
    ];
    each(cases, |(file, cause)| drop(refused(file, &["site.toml is no policy", cause])));
    Run::new().refuses(&["policy", "check", "missing.toml"], &["missing.toml", "no such file"]);
}

#[test]
fn a_hostile_file_gets_a_short_and_harmless_refusal() {
    let cases = [
        ("# filler\n".repeat(300_000), "2 MiB"),
        (format!("accept-blind = {}", "[".repeat(200_000)), "line 1:"),
        (format!("accept-blind = {}", "{a=".repeat(200_000)), "line 1:"),
        (format!("{GROUND}[{}a]", "a.".repeat(200_000)), "line 4:"),
        (format!("{} = 1", "k".repeat(500_000)), "unknown key"),
        (format!("a = {}", "\"” ".repeat(200_001)), "line 1:"),
        ("[a]#".repeat(200_000), "unknown key"),
        (site(&format!("{WAIVER}eids = \"ipn:{}\"", "x".repeat(500_000))), "no EID pattern"),
        ("\"\\u001b[2J\u{202e}\" = 1".into(), "\\u{1b}"),
    ];
    each(cases, |(policy, cause)| {
        let message = refused(policy, &[cause]);
        assert!(message.len() < 800 && !message.contains(['\x1b', '\u{202e}']), "{message}");
    });
    Run::new().refuses(&["policy", "check", "/dev/zero"], &["no policy"]);
}
