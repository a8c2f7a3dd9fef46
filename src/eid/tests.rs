use proptest::prelude::*;

use super::*;
use crate::base::text::{hex, unhex};
use crate::base::wire::Reader;

fn eid(text: &str) -> Eid {
    text.parse().unwrap()
}

fn from_hex(digits: &str) -> Decoded {
    let bytes = unhex(digits.replace(' ', "").as_bytes()).unwrap();
    Decoded::from_cbor(&mut Reader::new(&bytes), &Schemes::default()).unwrap()
}

#[test]
fn reads_every_text_example_of_rfc_9758() {
    for (text, allocator, node, service, printed) in [
        ("ipn:1.1", 0, 1, 1, "ipn:1.1"),
        ("ipn:1.2", 0, 1, 2, "ipn:1.2"),
        ("ipn:0.1.2", 0, 1, 2, "ipn:1.2"),
        ("ipn:977000.1.1", 977_000, 1, 1, "ipn:977000.1.1"),
        ("ipn:977000.1.3", 977_000, 1, 3, "ipn:977000.1.3"),
        ("ipn:977000.100.1", 977_000, 100, 1, "ipn:977000.100.1"),
        ("ipn:977000.100.2", 977_000, 100, 2, "ipn:977000.100.2"),
        ("ipn:977000.100.3", 977_000, 100, 3, "ipn:977000.100.3"),
        ("ipn:0.0", 0, 0, 0, "ipn:0.0"),
        ("ipn:0.0.0", 0, 0, 0, "ipn:0.0"),
        ("ipn:!.7", 0, u32::MAX, 7, "ipn:!.7"),
        ("ipn:4294967295.7", 0, u32::MAX, 7, "ipn:!.7"),
    ] {
        assert_eq!(eid(text), Eid::Ipn(Numbers { allocator, node, service }), "{text}");
        assert_eq!(eid(text).to_string(), printed);
    }
}

#[test]
fn reads_and_writes_every_cbor_example_of_rfc_9758() {
    for (text, encodings) in [
        ("ipn:977000.100.1", ["8202831a000ee868186401", "8202821b000ee8680000006401"]),
        ("ipn:1.1", ["8202820101", "820283000101"]),
        ("ipn:977000.1.1", ["8202831a000ee8680101", "8202821b000ee8680000000101"]),
        ("ipn:0.0", ["8202820000", "820283000000"]),
    ] {
        let written: Vec<_> =
            eid(text).to_cbor(&Schemes::default()).iter().map(|form| hex(&form.1)).collect();
        assert_eq!(written, encodings);
        for digits in encodings {
            assert_eq!((from_hex(digits).eid, from_hex(digits).flaw), (eid(text), None));
        }
    }
}

#[test]
fn a_flawed_eid_keeps_the_value_that_a_peer_could_read() {
    for text in ["ipn:04294967295.7", "ipn://4294967295.7", "ipn:0.!.7", " ipn:!.7", "ipn:!.7\0x", "ipn:!.+7"]
    {
        let decoded = Decoded::from_text(text.as_bytes());
        assert_eq!(decoded.eid, eid("ipn:!.7"), "{text:?}");
        assert!(decoded.flaw.is_some(), "{text:?}");
    }
    for digits in ["82 02 82 c2 44 ffffffff 07", "82 02 63 212e37", "67 69706e3a212e37"] {
        assert_eq!((from_hex(digits).eid, from_hex(digits).flaw), (eid("ipn:!.7"), Some(Flaw::Shape)));
    }
}

#[test]
fn an_array_of_the_wrong_length_or_range_has_no_value() {
    for (digits, shown, flaw) in [
        ("82 02 81 09", "ipn:[9]", Flaw::Count),
        ("82 02 83 01 1b0000000100000000 01", "ipn:[1,4294967296,1]", Flaw::Range),
        ("83 02 82 05 01 00", "cbor:0x830282050100", Flaw::Shape),
        ("82 01 05", "dtn:5", Flaw::Shape),
    ] {
        assert_eq!((from_hex(digits).eid, from_hex(digits).flaw), (Eid::Malformed(shown.into()), Some(flaw)));
    }
}

#[test]
fn code_3_goes_by_its_count_of_numbers_unless_assigned() {
    assert_eq!(from_hex("82 03 83 02 0e 01").eid, eid("iac:2.14.1"));
    assert_eq!(from_hex("82 03 82 13 01").eid, eid("imc:19.1"));
    let mut schemes = Schemes::default();
    schemes.assign("3=imc").unwrap();
    assert_eq!(Decoded::from_item(&[0x82, 3, 0x83, 2, 14, 1], &schemes).eid, eid("imc:2.14.1"));
    assert!(schemes.assign("2=iac").is_err());
}

#[test]
fn only_the_default_allocator_has_special_nodes() {
    let scopes = ["ipn:!.1", "ipn:1.0", "ipn:16383.1", "ipn:16384.1", "ipn:75.5.1", "ipn:75.4294967295.1"];
    let expected = [Scope::Node, Scope::Domain, Scope::Domain, Scope::Global, Scope::Global, Scope::Global];
    assert_eq!(scopes.map(|text| eid(text).scope()), expected);
}

#[test]
fn every_class_is_listed() {
    let eids = "ipn:!.1 ipn:5.1 ipn:3000000.1 ipn:20001.1 dtn:none ipn:0.1 ipn:977000.1.1 ipn:1073741824.1.1 \
        ipn:2147483648.1.1 iac:2.14.1 iac:0.4.1 imc:19.1 dtn://a/b dtn://a/~b ipn:2.3.1.0 http://a ipn:x";
    let classes: Vec<_> =
        eids.split(' ').map(|text| Decoded::from_text(text.as_bytes()).eid.class()).collect();
    assert_eq!(classes, Eid::CLASSES);
}

#[test]
fn patterns_match_by_value() {
    for (pattern, inside, outside) in [
        ("ipn:0.3.[0-4,10,20+]", "ipn:3.99999999999", "ipn:3.5"),
        ("ipn:0.[9-1].*", "ipn:9.1", "ipn:75.9.1"),
        ("ipn:5.*", "ipn:0.5.7", "ipn:6.7"),
        ("ipn:!.*", "ipn:4294967295.7", "ipn:1.4294967295.7"),
        ("ipn:4196183048192100.1", "ipn:977000.100.1", "ipn:100.1"),
        ("ipn:0.[5-99999999999999999999999].*", "ipn:!.1", "ipn:4.1"),
        ("iac:2.14.*", "iac:2.14.1", "ipn:2.14.1"),
        ("[DTN,iac]:**", "dtn://a/b", "ipn:1.1"),
        ("2:**|imc:19.*", "imc:19.1", "imc:20.1"),
        ("dtn://node/**", "dtn://node/a/b", "dtn://node2/a"),
        ("dtn:none", "ipn:0.0", "ipn:0.7"),
    ] {
        let parsed: Pattern = pattern.parse().unwrap();
        assert!(parsed.matches(&eid(inside)) && !parsed.matches(&eid(outside)), "{pattern}");
    }
}

#[test]
fn refuses_patterns_that_the_draft_forbids() {
    for pattern in
        ["ipn:0.[].1", "ipn:0.[,3].1", "ipn:0.[[1]].1", "ipn:0.01.*", "ipn:*", "ipm:5.*", "5.1", "ipn:5.1|"]
    {
        assert!(pattern.parse::<Pattern>().is_err(), "{pattern}");
    }
}

fn any_eid() -> impl Strategy<Value = Eid> {
    let small = || prop_oneof![Just(0), Just(u32::MAX), 0..20_000_u32, any::<u32>()];
    let numbers = move || {
        (small(), small(), prop_oneof![0..300_u64, any::<u64>()])
            .prop_map(|(allocator, node, service)| Numbers { allocator, node, service })
    };
    prop_oneof![
        numbers().prop_map(Eid::Ipn),
        numbers().prop_map(Eid::Iac),
        numbers().prop_map(Eid::Imc),
        "//[a-z.-]{1,40}/[!-~]{0,20}".prop_map(|ssp| Eid::Dtn(ssp.into())),
        Just(Eid::DtnNone),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(9758), cases: 2000, failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn eids_survive_text_and_cbor(original in any_eid()) {
        prop_assert_eq!(eid(&original.to_string()), original.clone());
        let forms = original.to_cbor(&Schemes::default());
        prop_assert!(!forms.is_empty());
        for (encoding, bytes) in forms {
            prop_assert_eq!(from_hex(&hex(&bytes)), Decoded::well_formed(original.clone(), encoding));
        }
    }

    #[test]
    fn the_fast_path_agrees_with_the_general_one(
        start in prop::sample::select(vec![&[0x82_u8, 2, 0x82][..], &[0x82, 2, 0x83], &[0x82, 1], &[0x82, 1, 0x64]]),
        rest in prop::collection::vec(prop_oneof![0..0x1c_u8, any::<u8>()], 0..20),
    ) {
        let bytes = [start, &rest].concat();
        let (mut fast, mut general) = (Reader::new(&bytes), Reader::new(&bytes));
        if let Some(decoded) = Decoded::from_conforming_cbor(&mut fast) {
            prop_assert_eq!(decoded, Decoded::from_item(general.item().unwrap(), &Schemes::default()));
            prop_assert_eq!(fast.position(), general.position());
        }
    }
}
