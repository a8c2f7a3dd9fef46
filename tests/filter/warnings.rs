//! A comparison that can never hold gets a warning, and one that can gets none.

use crate::common::*;

#[track_caller]
fn warning(command: &[&str], filter: &str) -> String {
    let policy = "[severity]\nbad-crc = \"off\"\n";
    let run = Run::on(&good().encode()).file("site.toml", policy);
    let output =
        run.args(&["--policy", "site.toml", "--inside", "192.0.2.0/24", "-Y", filter]).output(command);
    assert_eq!(output.status, 0, "{filter}: {}", output.stderr);
    output.stderr
}

#[test]
fn a_warning_points_at_its_cause_in_every_command() {
    let expected = "warning: display filter: 'insde' is no domain; did you mean 'inside'?\n  \
        border or domain in {outside, insde}\n                                ^^^^^\n";
    each(["audit", "bundles", "messages", "flows", "trace", "watch"], |command| {
        assert_eq!(warning(&[command], "border or domain in {outside, insde}"), expected, "{command}");
    });
}

#[test]
fn each_comparison_that_cannot_hold_says_why() {
    let cases = [
        ("domain.to != mars", "there are 'inside', 'outside'"),
        ("domain matches \"^x\"", "no value of 'domain'"),
        ("source == \"ipn://5.1\"", "'ipn://5.1' is no EID"),
        ("\"5.1\" == bpv7.primary.src_uri", "is no EID"),
        ("eid == inp:5.1", "did you mean 'ipn'?"),
        ("source contains \"ipn:5.*\"", "use =="),
        ("bundle.primary.source == \"ipn:5.1\"", "no scheme"),
        ("rule == bad-crc", "turned off"),
        ("carrier contains tpc", "no value of 'carrier'"),
        ("severity > violation", "never hold"),
        ("version == 8", "from 6 to 7"),
        ("bundle.version == 7", "always 6"),
        ("eid.node > 4294967295", "from 0 to 4294967295"),
        ("size < 0 or tcp", "never negative"),
        ("size & 6 == 1", "the bits 0x6"),
        ("payload[0:2] == 1f", "the slice has 2 bytes"),
        ("source[0:2] contains \"ipn\"", "the slice has 2 bytes"),
        ("lower(source) == \"IPN:5.1\"", "capitals"),
        ("session-node == ipn:5.0", "no bundle has the field"),
    ];
    each(cases, |(filter, why)| {
        let said = warning(&["bundles"], filter);
        assert!(said.starts_with("warning") && said.contains(why), "{filter}: {said}");
    });
    assert!(warning(&["messages"], "source == ipn:5.1").contains("no message has the field 'source'"));
    for command in [&["trace"][..], &["export", "-o", "out"]] {
        assert!(warning(command, "beacon").contains("no bundle has the field 'beacon'"), "{command:?}");
    }
}

#[test]
fn a_comparison_that_merely_finds_nothing_gets_no_warning() {
    let filters = [
        "domain == Outside and domain.from in {inside, loopback} and domain matches side",
        "source in {ipn:9.*, \"dtn://far/app\", iac:**, \"dtn:none\", r\"dtn://a/*\", mailto:me, 3:**, *:**}",
        "bpsec.asb.ctxid == -1 or bundle.primary.srcschemeoffi32 < 0 or frame.time_relative < -1",
        "version != 8 and size > -1 and size & 6 == 4 and count(source) > 5",
        "source[0:3] == 64:74:6e or payload[0] & 0x80 == 80 or bundle.primary.source == \"//far/app\"",
        "rule == local-node-leak and severity >= violation and carrier contains tcp",
    ];
    each(filters, |filter| assert_eq!(warning(&["bundles"], filter), "", "{filter}"));
    assert_eq!(warning(&["bundles", "-V"], "session-node"), "");
    assert_eq!(warning(&["messages"], "border and tcp.port == 1 and ltp.type == 8"), "");
}
