//! Certificates that a validating parser would refuse.

use super::observer::read;
use super::peers::{SERVER, certificate_with, der, other_name, record};

/// What a TLS 1.2 Certificate message gives: the node IDs, and whether it was reported as bad.
fn read_certificate(certificate: &[u8]) -> (Vec<String>, bool) {
    let vector = |bytes: &[u8]| [&(bytes.len() as u32).to_be_bytes()[1..], bytes].concat();
    let message = [vec![11], vector(&vector(&vector(certificate)))].concat();
    let seen = read("", &[(SERVER, record(22, &message))]);
    (seen.node_ids[SERVER].clone(), seen.text[SERVER].contains("<bad certificate>"))
}

#[test]
fn a_node_id_is_read_from_a_certificate_with_an_impossible_date() {
    let mut certificate = certificate_with(&other_name(11, "ipn:5.0"));
    let date = memchr::memmem::find(&certificate, b"250101").unwrap();
    certificate[date + 2..date + 4].copy_from_slice(b"99");
    assert_eq!(read_certificate(&certificate), (vec!["ipn:5.0".into()], false));
}

#[test]
fn a_uri_is_a_node_id_if_it_has_a_bundle_scheme() {
    let uris: [&[u8]; 3] = [b"https://a/", b"IPN:5.0", b"dtn://\xff/"];
    let names = uris.map(|uri| der(0x86, &[uri])).concat();
    assert_eq!(
        read_certificate(&certificate_with(&names)),
        (vec!["IPN:5.0".into(), "dtn://\u{fffd}/".into()], false)
    );
}

#[test]
fn a_tag_or_a_length_may_be_longer_than_der_allows() {
    let name = [b"\x9f\x06\x83\0\0\x07", &b"ipn:5.0"[..]].concat();
    assert_eq!(read_certificate(&certificate_with(&name)), (vec!["ipn:5.0".into()], false));
}

#[test]
fn a_bad_name_is_reported_and_the_others_are_read() {
    let (bad_other_name, no_general_name, cut) = ([0xa0, 0], [0x05, 0], [0x82, 9]);
    let names = [&bad_other_name[..], &no_general_name, &other_name(11, "ipn:5.0")].concat();
    for names in [names, [&other_name(11, "ipn:5.0")[..], &cut].concat()] {
        assert_eq!(read_certificate(&certificate_with(&names)), (vec!["ipn:5.0".into()], true));
    }
}
