//! Certificates that a validating parser would refuse.

use super::peers::{SERVER, certificate_with, der, other_name, record};
use super::read;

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
fn odd_names_are_read_and_a_bad_one_is_reported_without_hiding_the_others() {
    let uris = [&b"https://a/"[..], b"IPN:5.0", b"dtn://\xff/"].map(|uri| der(0x86, &[uri])).concat();
    let longer_than_der = b"\x9f\x06\x83\0\0\x07ipn:5.0".to_vec();
    let (bad_other_name, no_general_name, cut) = ([0xa0, 0], [0x05, 0], [0x82, 9]);
    let good = &other_name(11, "ipn:5.0")[..];
    for (names, node_ids, is_bad) in [
        (uris, &["IPN:5.0", "dtn://\u{fffd}/"][..], false),
        (longer_than_der, &["ipn:5.0"], false),
        ([&bad_other_name, &no_general_name, good].concat(), &["ipn:5.0"], true),
        ([good, &cut].concat(), &["ipn:5.0"], true),
    ] {
        let (found, is_reported) = read_certificate(&certificate_with(&names));
        assert_eq!(found, node_ids);
        assert_eq!(is_reported, is_bad, "{names:02x?}");
    }
}

#[test]
fn a_certificate_that_does_not_parse_is_reported() {
    let message = [11, 0, 0, 8, 0, 0, 5, 0, 0, 2, 0x30, 0];
    assert_eq!(read("", &[(SERVER, record(22, &message))]).text[SERVER], "<bad certificate>");
}
