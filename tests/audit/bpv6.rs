//! BPv6 bundles. `places` covers where their EIDs sit.

use crate::common::*;
use crate::support::bpv7::CREATED;

fn leaky_v6() -> BundleV6 {
    BundleV6::new(PRIVATE, THEIRS)
}

#[test]
fn both_forms_are_read_on_every_carrier_among_bpv7_bundles() {
    let long = leaky_v6().payload(&Rng(6).bytes(3000));
    let bundles =
        [long.cbhe(), good().encode(), long.previous_hop("ipn:20001.0").payload_first().dictionary()];
    each(Carrier::all(), |carrier| {
        let audit = seen(&carrier.carry_on(BORDER, 7000, &bundles));
        assert_eq!(audit.finds(LEAK).has_bundles(3).read_everything().finding(LEAK[0]).count, 2);
    });
}

#[test]
fn cbhe_zeros_are_dtn_none_and_a_destination_that_is_no_singleton_is_multicast() {
    let run = Run::on(&BundleV6::new("dtn:none", "imc:5.1").multicast().cbhe());
    assert_eq!(run.pairs(), ["dtn:none imc:5.1"]);
    run.audit().is_clean();
}

#[test]
fn clearing_the_singleton_flag_hides_neither_local_node_nor_the_other_fields() {
    datagram(&BundleV6::new(PRIVATE, LOCAL).multicast().cbhe())
        .finds(&[LEAK[0], "local-node-leak destination ipn:!.7"]);
    datagram(&BundleV6::new(OURS, PRIVATE).multicast().dictionary())
        .finds(&["private-use-crossing destination"]);
}

#[test]
fn allocators_and_anycast_are_not_for_bpv6_on_any_link() {
    let to = |eid| BundleV6::new(OURS, eid);
    let cases = [
        (to("ipn:9.5.1").cbhe(), "destination ipn:9.5.1"),
        (to("ipn:9.5.1").dictionary(), "destination ipn:9.5.1"),
        (to("ipn:38654705669.1").dictionary(), "destination ipn:9.5.1"),
        (to(THEIRS).custodian("ipn:9.5.0").cbhe(), "custodian ipn:9.5.0"),
        (to(THEIRS).previous_hop("ipn:9.5.0").cbhe(), "previous-node ipn:9.5.0"),
        (to("ipn:0.30001.1").dictionary(), "destination ipn:30001.1"),
        (to("iac:0.200.1").dictionary(), "destination iac:0.200.1"),
    ];
    each(cases, |(bundle, place)| {
        seen_with(&["--inside", INSIDE], &[INTERNAL.udp(4556, &bundle)])
            .finds(&[&format!("not-for-bpv6 {place}")]);
    });
}

#[test]
fn each_bundle_of_a_tunnel_is_judged_by_its_own_version() {
    let modern = Bundle::new("ipn:9.5.1", THEIRS).encode();
    datagram(&BundleV6::new(OURS, THEIRS).record(&bpv6::bibe_raw(&modern)).cbhe()).is_clean().has_bundles(2);
    sent(&good().record(&record::bibe(3, &BundleV6::new("ipn:9.5.1", THEIRS).cbhe())))
        .finds(&["not-for-bpv6 source"]);
}

#[test]
fn sdnvs_padded_with_zero_groups_are_read() {
    let primary =
        join(&[&sdnvs(&[30_001, 2]), b"\x80\x80\x05\x80\x01", &sdnvs(&[0, 0, 0, 0, CREATED, 0, 60, 0])]);
    let bundle = join(&[b"\x06\x80\x10\x80", &counted(primary), b"\x01\x08\x80\x80\x02hi"]);
    datagram(&bundle).finds(LEAK).read_everything();
}

#[test]
fn the_blocks_of_a_fragment_are_read() {
    let fragment = leaky_v6().fragment(300, 70_000).previous_hop(LOCAL);
    each([fragment.cbhe(), fragment.dictionary()], |bundle| {
        datagram(&bundle).finds(&[LEAK[0], "local-node-leak previous-node"]).read_everything();
    });
}

#[test]
fn a_record_about_a_fragment_is_read() {
    let rest = join(&[&sdnvs(&[1000, 500, CREATED, 1, CREATED, 0]), &counted("ipn:4294967295.7")]);
    each([&b"\x11\x10\x06"[..], b"\x21\x80"], |head| {
        let bundle = BundleV6::new(OURS, THEIRS).record(&join(&[head, &rest]));
        datagram(&bundle.cbhe()).finds(&["local-node-leak"]).read_everything();
    });
}

#[test]
fn records_without_eids_are_clean() {
    each([&b"\x40\x80\x01\x05"[..], b"\x50\x13\x01"], |record| {
        datagram(&BundleV6::new(OURS, THEIRS).record(record).cbhe()).is_clean();
    });
}

#[test]
fn an_offset_outside_the_dictionary_is_never_clean_and_the_other_eids_are_judged() {
    let mut bundle = BundleV6::new(LOCAL, THEIRS).dictionary();
    let destination_ssp = 4;
    bundle[destination_ssp] = 0x7f;
    let audit = datagram(&bundle);
    audit.finding("local-node-leak source");
    assert!(
        audit.alarms().any(|alarm| alarm.rule == "malformed-eid") || !audit.blind_kinds().is_empty(),
        "{audit}"
    );
}

#[test]
fn a_bundle_cut_anywhere_in_its_headers_is_never_clean() {
    let bundle = BundleV6::new(OURS, THEIRS).previous_hop(LOCAL).payload(b"").cbhe();
    each(1..bundle.len() - 3, |length| assert_ne!(datagram(&bundle[..length]).status, 0));
}

#[test]
fn every_hop_of_a_tracking_block_is_judged() {
    let tracked = |data: &[u8]| datagram(&BundleV6::new(OURS, THEIRS).block(193, &[], data).cbhe());
    let audit = tracked(&bpv6::tracking(&["dtn://a", "ipn:5.0", "ipn:4294967295.0", "ipn:20002.0"]));
    audit.finds(&["private-use-exposed block ipn:5.0", "local-node-leak block ipn:!.0"]).read_everything();
    assert_eq!(audit.finding("local-node-leak").count, 1);
    assert_eq!(audit.json["not_searched"], serde_json::json!([]));
    each([&b"\x01\x00\x03abc"[..], b"\x09\x00\x07ipn:5.0", b""], |other| _ = tracked(other).is_clean());
}

#[test]
fn only_the_confidentiality_blocks_hide_a_record() {
    let secured = |kind| BundleV6::new(OURS, THEIRS).block(kind, &[], &[2, 1, 18]);
    let report = bpv6::status_report("ipn:4294967295.7");
    each([2, 3], |kind| {
        datagram(&secured(kind).record(&report).cbhe())
            .finds(&["local-node-leak status-subject"])
            .read_everything();
    });
    let hidden = datagram(&secured(4).record(&report).cbhe());
    assert_eq!(hidden.finds(&[]).blind_kinds(), ["encrypted-block"].into());
    datagram(&secured(9).cbhe()).is_blind("encrypted-block");
    datagram(&secured(4).cbhe()).is_clean();
}
