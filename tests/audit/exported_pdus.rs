//! Wireshark's exported PDUs, as `tshark -U` and `export` write them.

use std::collections::BTreeSet;

use crate::common::*;
use crate::run::sample;
use exported::{TCP, Tags, UDP, file};

/// The violations and warnings with their ends.
fn alarms(audit: &Audit) -> BTreeSet<String> {
    audit.alarms().map(|it| format!("{} {:?} {:?}", it.summary(), it.from, it.to)).collect()
}

fn session(bundle: &Bundle) -> Vec<u8> {
    join(&[b"dtn!\x04\0", &tcpcl4::sess_init("ipn:20001.0"), &tcpcl4::transfer(0, &bundle.encode())])
}

#[test]
fn a_bundle_has_the_addresses_and_ports_of_its_tags() {
    let bundles = [("bpv7", leaky().encode()), ("bundle", BundleV6::new(PRIVATE, THEIRS).cbhe())];
    each([(BORDER, TCP, 4556), (BORDER_V6, UDP, 1113), (BORDER, UDP, 7)], |(hop, kind, port)| {
        let records = bundles
            .clone()
            .map(|(name, bundle)| Tags::of(name).between(hop).ports(kind, 40_000, port).record(&bundle));
        let run = Run::on(&file(&records));
        let audit = run.audit();
        assert_eq!(
            audit.finds(LEAK).has_bundles(2).read_everything().finding(LEAK[0]).to,
            Some(hop.to.to_string())
        );
        assert_eq!(
            (&audit.json["coverage"]["packets"]["dtn"], &audit.json["totals"]["flows"]),
            (&2.into(), &1.into())
        );
        let row = &run.rows()[1];
        assert_eq!((&row["to_port"], &row["carrier"]), (&port.into(), &"exported".into()));
    });
}

#[test]
fn a_bundle_is_on_a_border_unless_its_addresses_say_otherwise() {
    let audit =
        |tags: Tags| Run::on(&file(&[tags.record(&leaky().encode())])).args(&["--inside", INSIDE]).audit();
    audit(Tags::of("bpv7")).finds(LEAK).read_everything();
    audit(Tags::of("bpv7").between(BORDER)).finds(LEAK).read_everything();
    audit(Tags::of("bpv7").between(INTERNAL)).is_clean();
}

#[test]
fn the_pdus_of_other_dissectors_are_decoded_from_their_layer() {
    let (bundle, packet) = (leaky().encode(), BORDER.udp(4556, &leaky().encode()));
    let segment = ltp::session(1).red(&bundle, 500).remove(0);
    let vxlan = join(&[&[8, 0, 0, 0, 0, 0, 1, 0], &Link::Ethernet.frame(&packet)]);
    let records = [
        Tags::of("ip").between(INTERNAL).ports(UDP, 4500, 4500).record(&packet),
        Tags::of("eth_withoutfcs").record(&Link::Vlan.frame(&packet)),
        Tags::of("udp").between(BORDER).record(&packet[20..]),
        Tags::of("").tag(14, b"ip.proto").tag(32, &[0, 0, 0, 17]).between(BORDER).record(&packet[20..]),
        Tags::of("vxlan").between(INTERNAL).ports(UDP, 40_000, 4789).record(&vxlan),
        Tags::of("data").between(BORDER).ports(UDP, 40_000, 7000).record(&bundle),
        Tags::of("anything").record(&packet),
        Tags::of("ltp").record(&segment),
        Tags::of("ltp").between(BORDER).ports(UDP, 40_000, 7000).record(&segment),
        Tags::of("tcpcl").record(&session(&leaky())),
        Tags::of("tcpcl").between(BORDER).ports(TCP, 4556, 2000).record(&session(&leaky())),
    ];
    each(records.iter().enumerate(), |(_, record)| {
        let run = Run::on(&file(std::slice::from_ref(record))).args(&["--inside", INSIDE]);
        assert_eq!(
            run.audit().finds(LEAK).has_bundles(1).read_everything().json["coverage"]["packets"]["dtn"],
            1
        );
    });
}

#[test]
fn a_decrypted_stream_is_followed_across_its_records_with_its_node_ids() {
    let plain = join(&[&tcpcl4::sess_init("ipn:!.0"), &tcpcl4::transfer(0, &sized(leaky(), 300))]);
    let tags = Tags::of("tcpcl").between(BORDER).ports(TCP, 40_000, 4556);
    let records: Vec<_> = plain.chunks(50).map(|part| tags.record(part)).collect();
    audit(&file(&records)).finds(&[LEAK[0], "local-node-leak session-node"]).has_bundles(1).read_everything();
}

#[test]
fn sequence_numbers_show_repeats_gaps_and_reused_ports() {
    let tags = Tags::of("tcpcl").between(BORDER).ports(TCP, 40_000, 4556);
    let (first, second) = (session(&good()), session(&leaky()));
    let more = tcpcl4::transfer(1, &leaky().encode());
    for start in [1, 3_000_000_000] {
        let opening =
            [tags.clone().at(start, false).record(&first[..50]), tags.clone().at(start, true).record(&first)];
        let then = |sequence, pdu: &[u8]| {
            audit(&file(&[&opening[..], &[tags.clone().at(sequence, false).record(pdu)]].concat()))
        };
        then(start + first.len() as u32, &more).finds(LEAK).has_bundles(2).read_everything();
        then(start + first.len() as u32 + 99, &more).finds(LEAK).is_blind("tcp-gap");
        then(1, &second).finds(LEAK).has_bundles(2).read_everything();
    }
}

#[test]
fn nothing_in_a_record_passes_unsearched() {
    let hidden = join(&[b"abc", &leaky().encode()]);
    let datagram = Tags::of("bpv7").between(BORDER).ports(UDP, 40_000, 4556);
    let records = [
        Tags::of("sip").between(BORDER).record(&hidden),
        Tags::of("sip").between(BORDER).ports(TCP, 40_000, 5060).record(&hidden),
        Tags::of("diameter").between(BORDER).ports(1, 40_000, 3868).record(&hidden),
        datagram.clone().tag(99, &hidden).record(&good().encode()),
        datagram.clone().tag(12, b"data").tag(99, &hidden).record(&good().encode()),
        datagram.record(&hidden),
        join(&[&[0, 12, 0xff, 0xff], &hidden]),
    ];
    each(records.iter().enumerate(), |(_, record)| {
        assert!(!audit(&file(std::slice::from_ref(record))).finds(LEAK).blind_kinds().is_empty());
    });
    audit(&file(&[Tags::of("ltp").between(BORDER).ports(UDP, 9, 9).record(b"\xffnonsense")]))
        .is_blind("undecodable");
    audit(&file(&[Tags::of("sip").between(BORDER).ports(UDP, 5060, 5060).record(b"INVITE")]))
        .saw_no_traffic();
}

#[test]
fn a_forgotten_stream_hides_no_bundle() {
    let transfer = |port, bundle: &Bundle| {
        Tags::of("data").between(BORDER).ports(TCP, port, 4556).record(&tcpcl4::transfer(1, &bundle.encode()))
    };
    let opening = |port| Tags::of("data").between(BORDER).ports(TCP, port, 4556).record(&session(&good()));
    let records: Vec<_> = (40_000..40_020).map(opening).chain([transfer(40_000, &leaky())]).collect();
    audit(&file(&records)).finds(LEAK).read_everything();
    Run::on(&file(&records)).args(&["--limit", "other-flows=4"]).audit().finds(LEAK).is_blind("undecodable");
}

#[test]
fn an_export_audits_to_the_same_findings() {
    let inner = Bundle::new("ipn:6.1", LOCAL).encode();
    let tunnel = good().payload(&cbor::array(&[cbor::bytes(&inner)])).encode();
    let bundles = [leaky().encode(), tunnel, sized(good(), 400_000)];
    each([Carrier::Tcpcl4, Carrier::LtpRed], |carrier| {
        let run = Run::on(&pcap(&carrier.carry(BORDER, &bundles)));
        run.output(&["export", "-o", "out"]);
        let again = audit(&std::fs::read(run.path("out")).unwrap());
        assert_eq!(alarms(again.read_everything()), alarms(&run.audit()));
        again.finding("private-use-exposed source ipn:6.1");
    });
}

#[test]
fn evidence_is_kept_and_redacted() {
    let bundle = leaky().payload(b"top secret telemetry");
    let tags = |name, kind| Tags::of(name).between(BORDER).ports(kind, 40_000, 4556);
    let records = [
        tags("bpv7", TCP).record(&bundle.encode()),
        tags("data", UDP).record(&bundle.encode()),
        tags("tcpcl", TCP).record(&session(&bundle)),
        Tags::of("bpv7").record(&bundle.encode()),
    ];
    each(records.iter().enumerate(), |(_, record)| {
        let run = Run::on(&file(std::slice::from_ref(record)));
        run.output(&["audit", "--evidence", "out", "--redact"]);
        let evidence = std::fs::read(run.path("out")).unwrap();
        assert_eq!(alarms(audit(&evidence).read_everything()), alarms(run.audit().finds(LEAK)));
        assert!(memchr::memmem::find(&evidence, b"secret").is_none());
    });
}

#[cfg(feature = "live")]
#[test]
fn a_capture_filter_sees_the_addresses_and_ports_of_the_tags() {
    let records = [
        Tags::of("bpv7").between(BORDER).ports(TCP, 40_000, 4556).record(&leaky().encode()),
        Tags::of("bpv7").between(BORDER_V6).ports(UDP, 40_000, 1113).record(&good().encode()),
        Tags::of("ip").record(&INTERNAL.udp(7000, &good().encode())),
    ];
    each([("host 198.51.100.1", 1), ("udp port 1113", 1), ("udp", 2), ("port 9", 0)], |(filter, count)| {
        Run::on(&file(&records)).args(&["-f", filter]).audit().has_bundles(count);
    });
}

#[test]
fn what_tshark_exports_of_real_traffic_gives_the_same_bundles_and_findings() {
    let names = [
        "gateway",
        "recorded/ion-bpv7-tcpcl",
        "recorded/ion-bpv7-stcp",
        "recorded/hardy-tcpclv4-localnode",
        "recorded/ion-bpv7-ltp",
    ];
    if !tools::have("tshark") {
        return;
    }
    each(names, |name| {
        let (name, run) = (format!("{name}.pcap"), Run::new().args(&["out"]));
        let mut tshark = std::process::Command::new("tshark");
        tshark.arg("-r").arg(sample(&name)).args(["-U", "OSI layer 4", "-w"]).arg(run.path("out"));
        assert!(tshark.output().unwrap().status.success());
        let (exported, original) = (run.audit(), Run::on_sample(&name).audit());
        assert_eq!(alarms(exported.has_bundles(original.totals.bundles)), alarms(&original));
        assert_eq!(exported.blind_kinds(), original.blind_kinds());
    });
}
