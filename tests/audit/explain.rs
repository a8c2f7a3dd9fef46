//! The commands that read no traffic: `eid` and `rules`.

use crate::common::*;

/// Output without spaces and in lower case, so that hex matches however it is grouped.
fn explained(args: &[&str]) -> String {
    let output = Run::new().args(args).output(&["eid"]);
    assert_ne!(output.status, 2, "{}", output.stderr);
    output.stdout.replace(' ', "").to_lowercase()
}

#[test]
fn the_examples_of_rfc_9758_go_from_text_to_cbor_and_back() {
    let examples = [
        ("ipn:1.1", "ipn:1.1", "8202820101"),
        ("ipn:1.1", "ipn:1.1", "820283000101"),
        ("ipn:1.2", "ipn:1.2", "8202820102"),
        ("ipn:0.1.2", "ipn:1.2", "8202820102"),
        ("ipn:977000.1.1", "ipn:977000.1.1", "8202831a000ee8680101"),
        ("ipn:977000.1.1", "ipn:977000.1.1", "8202821b000ee8680000000101"),
        ("ipn:977000.1.3", "ipn:977000.1.3", "8202831a000ee8680103"),
        ("ipn:977000.100.1", "ipn:977000.100.1", "8202831a000ee868186401"),
        ("ipn:977000.100.1", "ipn:977000.100.1", "8202821b000ee8680000006401"),
        ("ipn:977000.100.2", "ipn:977000.100.2", "8202831a000ee868186402"),
        ("ipn:977000.100.3", "ipn:977000.100.3", "8202831a000ee868186403"),
        ("ipn:0.0", "ipn:0.0", "8202820000"),
        ("ipn:0.0.0", "ipn:0.0", "820283000000"),
        ("ipn:!.7", "ipn:!.7", "8202821affffffff07"),
        ("ipn:4294967295.7", "ipn:!.7", "8202821affffffff07"),
    ];
    each(examples, |(text, canonical, cbor)| {
        let from_text = explained(&[text]);
        assert!(from_text.contains(canonical) && from_text.contains(cbor), "{from_text}");
        assert!(explained(&[cbor]).contains(canonical));
    });
}

#[test]
fn the_class_of_each_eid_is_named() {
    each(
        [
            (LOCAL, "localnode"),
            (PRIVATE, "private"),
            ("ipn:0.0", "null"),
            ("dtn:none", "null"),
            ("iac:2.14.1", "anycast"),
            ("ipn:977000.1.1", "example"),
        ],
        |(eid, class)| {
            assert!(explained(&[eid]).contains(class));
        },
    );
}

#[test]
fn several_eids_are_explained_in_one_call() {
    let text = explained(&["820283000501", "82038302 0e01"]);
    assert!(text.contains("ipn:5.1") && text.contains("iac:2.14.1"), "{text}");
}

#[test]
fn what_is_neither_text_nor_hex_is_refused() {
    each(["gateway", "820"], |word| _ = Run::new().refuses(&["eid", word], &[word]));
}

const RULES: [&str; 25] = [
    "local-node-leak",
    "private-use-crossing",
    "invalid-null",
    "malformed-eid",
    "draft-ipn-encoding",
    "group-as-node",
    "not-for-bpv6",
    "denied-eid",
    "anycast-next-hop",
    "private-use-exposed",
    "reserved-number",
    "unknown-scheme",
    "bad-crc",
    "anycast-private-crossing",
    "anycast-any-forwarded",
    "anycast-duplicated",
    "primary-block-changed",
    "source-spoofing",
    "private-use-bound-outside",
    "legacy-encoding",
    "node-collision",
    "example-number",
    "experimental-number",
    "inefficient-encoding",
    "nonconforming-bundle",
];

#[test]
fn every_rule_is_listed_and_explained() {
    let list = Run::new().output(&["rules"]).stdout;
    each(RULES, |rule| {
        let one = Run::new().output(&["rules", rule]);
        assert!(list.contains(rule) && one.status == 0 && one.stdout.contains(rule), "{one:?}");
    });
    assert!(Run::new().output(&["rules", "local-node-leak"]).stdout.contains("5.4"));
}

#[test]
fn an_unknown_rule_is_refused() {
    Run::new().refuses(&["rules", "local-node-leek"], &["local-node-leek"]);
}
