//! The examples of RFC 9173, appendix A, built from their inputs. Each tag is the one that the RFC gives, and a tag covers
//! the ciphertext and the associated data.

use crate::*;

const PAYLOAD: &str = "Ready to generate a 32-byte payload";
const CONTENT_KEY: &[u8] = b"qwertyuiopasdfgh";
const WRAPPING_KEY: &[u8] = b"abcdefghijklmnop";

fn hex(text: &str) -> Vec<u8> {
    (0..text.len()).step_by(2).map(|at| u8::from_str_radix(&text[at..at + 2], 16).unwrap()).collect()
}

/// Gives the final bundle, once it has checked that it has each of the RFC's `results`.
fn example(bcb: Bcb, bundle: fn(Bundle) -> Bundle, targets: &[u64], results: &[&str]) -> Vec<Packet> {
    let eids = ["ipn:1.2", "ipn:2.1", "ipn:2.1"].map(eid::encode);
    let items = [&[7, 0, 0].map(cbor::uint)[..], &eids, &[cbor::uints(&[0, 40]), cbor::uint(1_000_000)]];
    let primary = cbor::array(&items.concat());
    let bcb = Bcb { iv: b"Twelve121212".into(), source: "ipn:2.1".into(), ..bcb };
    let mut blocks =
        bcb.encrypt_under(&primary, bundle(good().payload(PAYLOAD.as_bytes())), targets).blocks();
    blocks[0] = primary;
    let bundle = bpv7::from_blocks(&blocks);
    for result in results {
        assert!(memchr::memmem::find(&bundle, &hex(result)).is_some(), "it lacks {result}");
    }
    vec![INTERNAL.udp(4556, &bundle)]
}

#[track_caller]
fn opens(packets: &[Packet], key: &[u8]) -> Run {
    let run = with_keys(packets, &[key]).args(&["--inside", INSIDE]);
    run.audit().is_clean();
    let found = run.output(&["bundles", "--format", "jsonl", "-Y", &format!("payload == \"{PAYLOAD}\"")]);
    assert_eq!(found.stdout.lines().count(), 1, "{found:?}");
    run
}

#[test]
fn example_2_has_a_wrapped_key() {
    let (key, kek) = (CONTENT_KEY.into(), Some(WRAPPING_KEY.into()));
    let bcb = Bcb { key, kek, variant: Some(1), scope: Some(0), number: 2, ..Bcb::default() };
    let results = ["69c411276fecddc4780df42c8a2af89296fabf34d7fae700", "efa4b5ac0108e3816c5606479801bc04"];
    opens(&example(bcb, |bundle| bundle, &[1], &results), WRAPPING_KEY);
}

#[test]
fn example_3_has_a_key_of_128_bits() {
    let bcb = Bcb { key: CONTENT_KEY.into(), variant: Some(1), scope: Some(0), number: 4, ..Bcb::default() };
    let with_age = |bundle: Bundle| bundle.block(Block::age(300));
    opens(&example(bcb, with_age, &[1], &["efa4b5ac0108e3816c5606479801bc04"]), CONTENT_KEY);
}

#[test]
fn example_4_encrypts_its_bib_with_every_header_in_scope() {
    let key = CONTENT_KEY.repeat(2);
    let bcb = Bcb { key: key.clone(), variant: Some(3), scope: Some(7), number: 2, ..Bcb::default() };
    let with_bib = |bundle: Bundle| {
        let hmac = hex(
            "f75fe4c37f76f046165855bd5ff72fbfd4e3a64b4695c40e2b787da005ae819f0a2e30a2e8b325527de8aefb52e73d71",
        );
        let results = cbor::array(&[cbor::array(&[cbor::array(&[cbor::uint(1), cbor::bytes(&hmac)])])]);
        let parameters = cbor::array(&[cbor::uints(&[1, 6]), cbor::uints(&[3, 7])]);
        let data =
            [cbor::uints(&[1]), cbor::uint(1), cbor::uint(1), eid::encode("ipn:2.1"), parameters, results];
        bundle.block(Block::new(11, &data.concat()).number(3))
    };
    let tags = ["220ffc45c8a901999ecc60991dd78b29", "d2c51cb2481792dae8b21d848cede99b"];
    let run = opens(&example(bcb, with_bib, &[3, 1], &tags), &key);
    assert_eq!(run.output(&["bundles", "-Tfields", "-e", "bpsec.defaultsc.shavar"]).stdout, "6\n");
}
