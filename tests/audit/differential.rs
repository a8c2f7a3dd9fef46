//! On traffic that tshark can read, both list the same EIDs.

use std::collections::BTreeSet;

use crate::builder::tshark;
use crate::common::*;

/// An EID that every version of tshark prints as this project does. A third are private use.
fn random_eid(rng: &mut Rng) -> String {
    match rng.range(0..3) {
        0 => format!("ipn:{}.{}", rng.range(1..16_384), rng.range(0..300)),
        1 => format!("ipn:{}.{}", rng.range(16_384..2_000_000), rng.range(0..70_000)),
        _ => format!("dtn://node{}/app{}", rng.range(0..50), rng.range(0..9)),
    }
}

fn random_bundle(rng: &mut Rng, sequence: u64) -> Vec<u8> {
    let crc = rng.pick(&[Crc::X25, Crc::Castagnoli]);
    let mut bundle =
        Bundle::new(random_eid(rng), random_eid(rng)).report_to(random_eid(rng)).sequence(sequence).crc(crc);
    for block in
        [Block::previous_node(random_eid(rng)), Block::hop_count(2), Block::bib(random_eid(rng), &[1])]
    {
        if rng.one_in(2) {
            bundle = bundle.block(block.crc(crc));
        }
    }
    if rng.one_in(4) {
        return bundle.record(&record::status_report(random_eid(rng))).encode();
    }
    bundle.payload(&vec![b'x'; rng.range(1..3000)]).encode()
}

const FIELDS: [(&str, &str); 6] = [
    ("source", "bpv7.primary.src_uri"),
    ("destination", "bpv7.primary.dst_uri"),
    ("report-to", "bpv7.primary.report_uri"),
    ("previous-node", "bpv7.previous_node.uri"),
    ("security-source", "bpsec.asb.secsrc.uri"),
    ("status-subject", "bpv7.status_rep.subj_src_uri"),
];

#[test]
fn tshark_lists_the_same_bundles_and_the_same_private_use_eids_in_each_field() {
    if !tools::have("tshark") {
        return;
    }
    each([Carrier::Udp, Carrier::Tcpcl4, Carrier::Tcpcl3, Carrier::LtpRed], |carrier| {
        let rng = &mut Rng(carrier as u64);
        let bundles: Vec<_> = (0..200).map(|sequence| random_bundle(rng, sequence)).collect();
        let capture = pcap(&carrier.carry(BORDER, &bundles));

        // A row is a packet. A column lists that field of each bundle that ends in it.
        let rows = tshark(&capture, "bpv7", &FIELDS.map(|field| field.1));
        let column = |index: usize| {
            rows.iter()
                .flat_map(move |row| row.split('\t').nth(index).unwrap().split(','))
                .filter(|eid| !eid.is_empty())
        };
        let pairs: Vec<_> =
            column(0).zip(column(1)).map(|(source, destination)| format!("{source} {destination}")).collect();
        assert_eq!(pairs.len(), bundles.len(), "tshark did not read every bundle");
        let run = Run::on(&capture);
        assert_eq!(run.pairs(), pairs);

        let audit = run.audit();
        for (index, (field, _)) in FIELDS.into_iter().enumerate() {
            let ours: BTreeSet<_> =
                audit.alarms().filter(|alarm| alarm.field == field).map(|alarm| &alarm.eid[..]).collect();
            assert_eq!(ours, column(index).filter(|text| eid::is_private_use(text)).collect(), "{field}");
        }
    });
}
