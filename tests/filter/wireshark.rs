//! Wireshark's names are Wireshark's, and pick the same bundles there.

use std::process::Command;

use crate::common::*;

fn tshark(args: &[&str]) -> String {
    let output = Command::new(tools::find("tshark").unwrap()).args(args).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// The numbers of the packets that tshark picks from a run's capture, one to a line.
fn tsharks_frames(run: &Run, filter: &str) -> String {
    tshark(&["-r", run.path("capture").to_str().unwrap(), "-Y", filter, "-Tfields", "-eframe.number"])
}

#[test]
fn tshark_knows_each_field_that_the_manual_lists_under_its_names() {
    if !tools::have("tshark") {
        return;
    }
    let known = tshark(&["-G", "fields"]);
    let known: std::collections::HashSet<_> =
        known.lines().filter_map(|line| line.split('\t').nth(2)).collect();
    let manual = include_str!("../../docs/fields.md").split_once("### Packets\n").unwrap().1;
    let names: Vec<_> =
        manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    // Wireshark 4.0 lacks these, and all of UDPCL's.
    let newer = [
        "frame.time_utc",
        "mtcp",
        "stcp",
        "ltp.rpt.gap_total",
        "tcpcl.contact_hdr.flags.length",
        "tcpcl.bundle_length",
        "status.subject_packet",
        "bpsec.decrypted",
    ];
    let unknown: Vec<_> = names
        .iter()
        .filter(|name| !known.contains(*name) && !newer.contains(name) && !name.starts_with("udpcl"))
        .collect();
    assert!(names.len() > 100 && unknown.is_empty(), "{unknown:?}");
}

#[test]
fn no_field_of_tsharks_is_taken_for_a_slip() {
    if !tools::have("tshark") {
        return;
    }
    let manual = include_str!("../../docs/fields.md").split_once("## All fields").unwrap().1;
    let ours: Vec<_> =
        manual.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next()).collect();
    let is_at_risk = |name: &&str| match name.split('.').next().unwrap() {
        "bpv7" | "bpsec" | "bundle" | "tcpcl" | "ltp" => true,
        "frame" | "eth" | "vlan" | "ip" | "ipv6" | "tcp" | "udp" | "data" => {
            ours.iter().any(|it| it.len().abs_diff(name.len()) < 3 && strsim::levenshtein(it, name) < 3)
        }
        _ => false,
    };
    let theirs = tshark(&["-G", "fields"]);
    let names = theirs.lines().filter_map(|line| line.split('\t').nth(2));
    let lacking: Vec<_> = names.filter(is_at_risk).filter(|name| !ours.contains(name)).collect();
    assert!(lacking.len() > 100);
    each(lacking, |name| {
        drop(Run::new().refuses(&["bundles", "-Y", name], &["Wireshark field that is not supported"]));
    });
}

#[test]
fn tshark_picks_the_same_bundles() {
    if !tools::have("tshark") {
        return;
    }
    let from = |node: u64| Bundle::new(format!("ipn:{node}.1"), THEIRS).sequence(node);
    let bundles = [
        from(1).flags(flag::REPORT_DELIVERY).block(Block::hop_count(3)).encode(),
        from(2).block(Block::previous_node("ipn:9.0")).block(Block::age(1500).flags(0x10)).encode(),
        from(3).block(Block::bib("ipn:3.0", &[1])).payload_crc(Crc::Castagnoli).encode(),
        from(4).record(&record::status_report_of(record::Status::Deleted, 6, PRIVATE, [1, 2])).encode(),
        from(5).fragment(10, 100).encode(),
        BundleV6::new("ipn:6.1", "dtn://far/app").custodian("ipn:8.0").flags(0x98).sequence(6).dictionary(),
    ];
    let hops = [BORDER, INTERNAL, BORDER_V6].into_iter().cycle();
    let capture = pcap(&hops.zip(&bundles).map(|(hop, bundle)| hop.udp(4556, bundle)).collect::<Vec<_>>());
    let filters = [
        "ip.addr != 198.51.100.1 || ipv6 && bundle",
        "ip.addr === 192.0.2.0/24 or bpv7.hop_count.current == 3",
        "bpv7.primary.src_uri matches \"^IPN:[12]\" or bpv7.primary.frag_offset in {5..10}",
        "bpv7.primary.bundle_flags.delivery_report == 1 or bpv7.canonical.block_flags.discard_if_no_process == 1",
        "bpv7.bundle_age.time > 1000 and bpv7.previous_node.uri == \"ipn:9.0\" and bpv7.eid.ipn_node == 9",
        "bpsec.asb.target == 1 and bpsec.asb.ctxid == 1 and bpsec.asb.secsrc.uri contains \"3.0\" and bpv7.crc_status === \"Good\"",
        "bpv7.status_rep.reason_code == 6 and bpv7.status_rep.subj_src_uri == \"ipn:5.1\" and bpv7.admin_rec.type_code == 1",
        "bpv7.canonical.type_code !== 1 and not bpv7.primary.bundle_flags & 0x20000",
        "bundle.primary.source == \"6.1\" and bundle.primary.destination == \"//far/app\" and bundle.primary.cos.priority == 1 \
            and bundle.primary.proc.xferreq == 1 and bundle.primary.timestamp_seq_num32 == 6",
    ];
    each(filters, |filter| {
        let run = Run::on(&capture).args(&["-Y", filter]);
        let ours: Vec<_> = run.pairs().iter().map(|pair| pair[4..5].to_owned()).collect();
        let theirs = tsharks_frames(&run, filter);
        assert!((1..bundles.len()).contains(&ours.len()), "{filter} tells nothing apart");
        assert_eq!(ours, theirs.lines().collect::<Vec<_>>(), "{filter}");
    });
}

/// An ordinary bundle, and four whose numbers tshark writes differently.
fn odd_numbers() -> Run {
    let bundles = [
        Bundle::new("ipn:5.1", THEIRS).block(Block::bib("ipn:5.0", &[1])).encode(),
        Bundle::new("ipn:4294967295.7", THEIRS).encode(),
        Bundle::new("ipn:4196183048192100.1", THEIRS).block(Block::new(11, &NEGATIVE_CONTEXT)).encode(),
        BundleV6::new("ipn:4294967295.7", THEIRS).flags(0x90).cbhe(),
        BundleV6::new("ipn:6.1", "ipn:19.1").flags(0).cbhe(),
    ];
    Run::on(&pcap(&bundles.map(|bundle| BORDER.udp(4556, &bundle))))
}

/// A BIB on the payload, with the context -7, the source ipn:9.0 and one result, whose ID is -2.
const NEGATIVE_CONTEXT: [u8; 15] = [0x81, 1, 0x26, 0, 0x82, 2, 0x82, 9, 0, 0x81, 0x81, 0x82, 0x21, 0x41, 0];

fn frames(run: &Run, filter: &str) -> String {
    let output = run.output(&["bundles", "-Y", filter, "-e", "frame.number"]);
    assert_eq!(output.stderr, "", "{filter}");
    output.stdout
}

#[test]
fn text_slices_and_negative_numbers_compare_as_in_tshark() {
    if !tools::have("tshark") {
        return;
    }
    let filters = [
        "bpv7.primary.src_uri contains \"4294967295\"",
        "bpv7.primary.src_uri matches \"^ipn:41961\"",
        "upper(bpv7.primary.src_uri) == \"IPN:4294967295.7\"",
        "len(bpv7.primary.src_uri) < 10",
        "bpv7.primary.src_uri[5] == \".\"",
        "bpv7.primary.src_uri[3:2] == 3a:34",
        "bpv7.primary.src_uri[4] == 0x35 or bpv7.primary.src_uri[-1] == 37",
        "bpv7.primary.src_uri[-3--2] == \"5.\"",
        "bpv7.primary.src_uri[0:1,4-5] == \"i42\"",
        "bpv7.primary.src_uri[4:] contains 39:36:37",
        "bpv7.primary.src_uri[4] & 01",
        "bpv7.primary.src_uri[4] > 34",
        "bundle and ip.dst[0:2] == c6:33",
        "bpsec.asb.ctxid == -7",
        "bpsec.asb.ctxid < -1 and bpsec.asb.result.id in {-5..-1}",
        "bundle.primary.source == \"-1.7\"",
        "bundle.primary.srcschemeoffi32 < 0",
        "bundle.primary.processing.control.flag == 0x8110",
        "bundle.primary.destination_scheme == \"ipn\"",
        "bundle.primary.destination == \"19.1\"",
    ];
    each(filters, |filter| {
        let run = odd_numbers();
        let theirs = tsharks_frames(&run, filter);
        assert!((1..5).contains(&theirs.lines().count()), "{filter} tells nothing apart");
        assert_eq!(frames(&run, filter), theirs, "{filter}");
    });
}

#[test]
fn an_eid_is_found_by_our_text_and_by_wiresharks() {
    let cases = [
        ("eid contains 4294967295", "24"),
        ("source contains \"!\"", "24"),
        ("source matches \"^ipn:4196183048192100\\.1$\" and source contains \"977000.100\"", "3"),
        ("bpv7.primary.src_uri contains \"ipn:!\"", "2"),
        ("bundle.primary.source == \"4294967295.7\" and bundle.primary.source == \"!.7\"", "4"),
        ("bundle.primary.source != \"4294967295.7\"", "5"),
        ("bundle.primary.processing.control.flag == 0x90", "4"),
        ("source[0:3] == ipn and source[4] == 5", "1"),
    ];
    each(cases, |(filter, expected)| {
        assert_eq!(frames(&odd_numbers(), filter).replace('\n', ""), expected, "{filter}");
    });
}
