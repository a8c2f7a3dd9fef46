//! The file of keys, as people write and save it.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD};

use crate::*;

/// In base64 it has both of the characters in which the alphabets differ.
const ODD_KEY: &[u8; 32] = b"\xfb\xff\xbf and twenty-nine other bytes.";

fn with_file(content: impl AsRef<[u8]>) -> Run {
    let bundle = Bcb { key: ODD_KEY.into(), ..Bcb::default() }.encrypt(forwarded(), &[2]);
    with_keys(&datagrams(&[bundle]), &[]).file("keys.json", content)
}

#[track_caller]
fn works(content: impl AsRef<[u8]>) {
    let run = with_file(content);
    run.audit().finds(PREVIOUS_NODE_LEAK);
    assert_eq!(run.output(&["bundles"]).stderr, "");
}

fn jwk(k: &str) -> String {
    format!(r#"{{"kty": "oct", "k": "{k}"}}"#)
}

#[test]
fn a_set_a_list_or_one_key_is_read_in_any_kind_of_base64() {
    each(
        [STANDARD, STANDARD_NO_PAD, URL_SAFE, URL_SAFE_NO_PAD].map(|engine| jwk(&engine.encode(ODD_KEY))),
        |key| {
            [format!(r#"{{"keys": [{key}]}}"#), format!("[{key}]"), key].into_iter().for_each(works);
        },
    );
}

#[test]
fn other_keys_and_members_are_passed_over() {
    let others =
        r#"{"kty": "RSA", "n": "AQAB", "e": "AQAB"}, {"kty": "oct", "alg": "HS384", "k": "AAECAwQ"}"#;
    let k = URL_SAFE_NO_PAD.encode(ODD_KEY);
    works(format!(
        r#"{{"keys": [{others}, {{"kid": 5, "kty": "oct", "key_ops": ["encrypt"], "k": "{k}"}}], "note": 1}}"#
    ));
}

#[test]
fn it_may_have_a_byte_order_mark_crlf_or_be_utf_16() {
    let text = key_set(&[ODD_KEY]).replace(' ', "\r\n ");
    let marked = format!("\u{feff}{text}");
    works(&marked);
    for text in [&text, &marked] {
        works(text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        works(text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
    }
}

#[test]
fn a_bad_file_is_refused_with_its_name_and_the_cause_and_none_of_its_text() {
    let cases = [
        ("", "it is empty"),
        ("SECRET", "not JSON, at line 1, column 1"),
        (r#""SECRET""#, "no list"),
        (r#"{"keys": "SECRET"}"#, "no list"),
        (r#"{"SECRET": 1}"#, "no list"),
        (r#"{"keys": ["SECRET"]}"#, r#"key 1 has no "kty""#),
        (r#"{"keys": [{"kty": "EC"}, {"kty": "oct", "key": "SECRET"}]}"#, r#"key 2 has no "k""#),
        (r#"{"kty": "oct", "k": "SECRET!"}"#, "not base64"),
        ("{\"kty\": \"oct\",\n \"k\": \"SECRET", "ends early, at line 2"),
        ("0123456789abcdef0123456789abcdef\n", "one key in hex"),
    ];
    each(cases, |(content, cause)| {
        let error = with_file(content).refuses(&["audit"], &["keys.json", cause, "JSON Web Key set"]);
        assert!(!error.contains("SECRET") && !error.contains("0123"), "{error}");
    });
    with_file(" ".repeat(2 << 20)).refuses(&["audit"], &["keys.json", "larger than"]);
    with_file(pcap(&[])).refuses(&["audit"], &["keys.json", "it is a capture"]);
    Run::on(&pcap(&[])).refuses(&["audit", "--bpsec-keys", "absent.json"], &["absent.json", "no such file"]);
}

#[test]
fn a_key_in_place_of_the_files_name_is_not_repeated() {
    let (hex, unpadded) = ("0x5ec2e75ec2e75ec2e75ec2e75ec2e700", "SECRETdHl1aW9wYXNkZm-w");
    each([&jwk("SECRET")[..], "SECRET==", unpadded, hex, &hex[2..]], |value| {
        let error = Run::on(&pcap(&[])).refuses(&["audit", "--bpsec-keys", value], &["the name of a file"]);
        assert!(!error.contains("SECRET") && !error.contains("5ec2e7"), "{error}");
    });
}

#[test]
fn a_key_that_cannot_work_gets_a_warning() {
    let cases = [
        (jwk(&"ab12".repeat(8)), "key 1 looks like hex"),
        (key_set(&[KEY, &[1; 20]]), "key 2 is skipped: it has 160 bits"),
        (key_set(&[]), "no AES key"),
    ];
    each(cases, |(content, warning)| {
        let output = with_file(content).output(&["audit"]);
        assert!(
            output.status == 3 && output.stderr.contains("keys.json") && output.stderr.contains(warning),
            "{output:?}"
        );
    });
    assert_eq!(with_file(key_set(&[&[0; 24]])).output(&["audit"]).stderr, "");
}

#[test]
fn no_output_replaces_it() {
    let outputs =
        [["audit", "-o"], ["audit", "--evidence"], ["audit", "-w"], ["export", "-o"], ["watch", "-o"]];
    each(outputs, |[command, option]| {
        let run = with_file(key_set(&[ODD_KEY]));
        run.refuses(&[command, option, "./keys.json"], &["keys.json"]);
        assert_eq!(std::fs::read_to_string(run.path("keys.json")).unwrap(), key_set(&[ODD_KEY]));
    });
}
