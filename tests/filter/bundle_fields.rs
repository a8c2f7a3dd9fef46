//! The fields of BPv7, BPSec and BPv6 are all filled, and with tshark's values.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::process::Command;

use crate::common::*;
use crate::run::sample;

/// Each field's values, in all the rows of a listing.
type Columns = BTreeMap<String, Vec<String>>;

/// The fields under a heading of the manual, which is made from the program's own tables.
fn listed(heading: &str) -> Vec<String> {
    let manual = include_str!("../../docs/fields.md").split_once(&format!("### {heading}\n\n")).unwrap().1;
    let rows = manual.lines().take_while(|line| line.starts_with('|'));
    rows.filter_map(|line| line.strip_prefix("| `")?.split('`').next()).map(String::from).collect()
}

fn tshark(args: &[&str]) -> String {
    let output = Command::new(tools::find("tshark").unwrap()).env("TZ", "UTC").args(args).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// tshark's fields of these protocols that hold a value, apart from its reassembly records.
fn value_fields(protocols: &[&str]) -> BTreeSet<String> {
    let is_reassembly =
        |name: &str| name.split('.').any(|part| ["fragment", "fragments", "reassembled"].contains(&part));
    let field = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
        ["F", _, name, kind, protocol, ..] => {
            let has_value = !["FT_NONE", "FT_PROTOCOL"].contains(&kind);
            (has_value && protocols.contains(&protocol) && !is_reassembly(name)).then(|| name.to_owned())
        }
        _ => None,
    };
    tshark(&["-G", "fields"]).lines().filter_map(field).collect()
}

fn options(fields: &[String]) -> Vec<&str> {
    ["-Tfields", "-Eaggregator=|"].into_iter().chain(fields.iter().flat_map(|field| ["-e", field])).collect()
}

fn columns(fields: &[String], listing: &str) -> Columns {
    let column = |index| {
        let cells = listing.lines().map(|line| line.split('\t').nth(index).unwrap());
        cells.flat_map(|cell| cell.split('|')).filter(|value| !value.is_empty()).map(String::from).collect()
    };
    fields.iter().enumerate().map(|(index, field)| (field.clone(), column(index))).collect()
}

fn ours(run: &Run, fields: &[String], filter: &str) -> Columns {
    let output = run.output(&[&["bundles", "-Y", filter], &options(fields)[..]].concat());
    assert_eq!(output.status, 0, "{}", output.stderr);
    columns(fields, &output.stdout)
}

fn theirs(capture: &Path, fields: &[String], filter: &str) -> Columns {
    columns(
        fields,
        &tshark(&[&["-r", capture.to_str().unwrap(), "-Y", filter], &options(fields)[..]].concat()),
    )
}

fn datagrams(bundles: &[Vec<u8>]) -> Run {
    Run::on(&pcap(&BORDER.datagrams(4556, bundles)))
}

/// The fields that both programs have, but for those that differ on purpose in any bundle.
fn comparable() -> Vec<String> {
    // tshark prints "<5 bytes>" and "Block data" in place of the bytes.
    let placeholders = ["bundle.payload.data", "bundle.block_data"];
    let known = value_fields(&["bpv7", "bpsec", "bundle"]);
    let fields = [listed("BPv7 and BPSec"), listed("BPv6")].concat().into_iter();
    fields.filter(|field| known.contains(field) && !placeholders.contains(&&**field)).collect()
}

/// Compares all the values of each field, in order, and gives the fields that had any.
#[track_caller]
fn compare(mut ours: Columns, theirs: &Columns) -> BTreeSet<String> {
    // Here these two hold for BPv6 as well.
    for (general, v6) in [
        ("bpv7.admin_rec.type_code", "bundle.admin.record_type"),
        ("bpv7.status_rep.reason_code", "bundle.status_report_reason_code"),
    ] {
        if !ours[v6].is_empty() {
            assert_eq!(ours.remove(general).as_ref(), ours.get(v6));
        }
    }
    let differing = ours.iter().filter(|(field, values)| theirs[*field] != **values);
    let differing: Vec<_> =
        differing.map(|(field, ours)| format!("{field}: {ours:?}, not {:?}", theirs[field])).collect();
    assert!(differing.is_empty(), "{}", differing.join("\n"));
    ours.into_iter().filter(|(_, values)| !values.is_empty()).map(|(field, _)| field).collect()
}

#[test]
fn every_field_of_a_bundle_is_filled_by_some_bundle() {
    let fields = ["Blocks and records that Wireshark lacks", "BPv7 and BPSec", "BPv6"].map(listed).concat();
    let run = datagrams(&specimens::all()).file("keys", bpsec::key_set(&[bpsec::KEY]));
    let filled = ours(&run.args(&["--bpsec-keys", "keys"]), &fields, "");
    let empty: Vec<_> = filled.iter().filter(|(_, values)| values.is_empty()).collect();
    assert!(fields.len() > 200 && empty.is_empty(), "{empty:?}");
}

#[test]
fn nine_in_ten_of_tsharks_fields_that_hold_a_value_are_accepted() {
    if !tools::have("tshark") {
        return;
    }
    let (fields, run) = (value_fields(&["bpv7", "bpsec", "bundle", "tcpcl", "ltp"]), Run::on(&pcap(&[])));
    let refused: Vec<_> =
        fields.iter().filter(|field| run.output(&["bundles", "-Y", field]).status != 0).collect();
    let count = format!("{} of {}", refused.len(), fields.len());
    assert!(fields.len() >= 300 && 10 * refused.len() <= fields.len(), "{count} are refused: {refused:?}");
}

#[test]
fn each_field_has_tsharks_values_in_generated_bundles() {
    if !tools::have("tshark") {
        return;
    }
    let (fields, mut compared) = (comparable(), BTreeSet::new());
    for bundles in [specimens::bpv7(), specimens::bpv6()] {
        let run = datagrams(&bundles);
        let mut ours = ours(&run, &fields, "");
        // From 2^31 on, tshark has a sequence number only in its 64-bit field.
        for field in ["bundle.primary.timestamp_seq_num32", "bundle.admin.timestamp_seq_num32"] {
            ours.get_mut(field).unwrap().retain(|number| number.parse::<i32>().is_ok());
        }
        compared.extend(compare(ours, &theirs(&run.path("capture"), &fields, "")));
    }
    let untried: Vec<_> = fields.iter().filter(|field| !compared.contains(*field)).collect();
    // tshark 4.0 has these two fields, but stops reading a status report before them.
    assert_eq!(untried, ["bpv7.status_rep.subj_frag_offset", "bpv7.status_rep.subj_payload_len"]);
}

#[test]
fn each_field_has_tsharks_values_in_the_recordings() {
    if !tools::have("tshark") {
        return;
    }
    let fields = comparable();
    let is_capture = |name: &String| Path::new(name).extension().is_some_and(|it| it == "pcap");
    let names =
        sample("recorded").read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    each(names.filter(is_capture), |name| {
        // tshark decodes only some of the carriers, so both read the bundles from an export.
        let keys = sample(&format!("recorded/{name}")).with_extension("keylog");
        let keys = if keys.exists() { vec!["--keylog", keys.to_str().unwrap()] } else { Vec::new() };
        let run = Run::on_sample(&format!("recorded/{name}")).args(&keys);
        // tshark reads no EID with three numbers, and none of scheme 3.
        let unreadable = "eid.scheme in {imc, iac} and bpv7 or bpv7 contains 82:02:83";
        // It also takes BPv6's node numbers for signed numbers of 32 bits.
        let signed = "bundle.primary.srcschemeoffi32 >= 0x80000000";
        let filter = format!("not encapsulated and not ({unreadable} or {signed})");
        assert_eq!(run.output(&["export", "-o", "export.pcapng", "-Y", &filter]).status, 0);
        let compared =
            compare(ours(&run, &fields, &filter), &theirs(&run.path("export.pcapng"), &fields, ""));
        assert!(compared.len() > 30, "{compared:?}");
    });
}

#[test]
fn where_tshark_misreads_a_bundle_its_values_are_still_right_here() {
    let report = specimens::timed_report([Some(1), None, None, None], 3, Some([10, 12]));
    let cases = [
        (Bundle::new("ipn:977000.100.1", THEIRS).encode(), "bpv7.primary.src_uri", &["ipn:977000.100.1"][..]),
        (Bundle::new(OURS, "iac:2.14.1").encode(), "bpv7.primary.dst_uri", &["iac:2.14.1"]),
        (good().record(&report).encode(), "bpv7.status_rep.subj_payload_len", &["12"]),
        // A later range of custody IDs counts from the last ID of the one before. tshark prints that distance as its start.
        (aggregate_signal(), "bundle.custody_id_range_start", &["5", "9"]),
        (aggregate_signal(), "bundle.custody_id_range_end", &["7", "12"]),
        // tshark keeps the low 32 bits of a node number.
        (BundleV6::new("ipn:977000.100.1", THEIRS).cbhe(), "bundle.primary.source", &["4196183048192100.1"]),
        (BundleV6::new(OURS, THEIRS).payload(b"hi").cbhe(), "bundle.payload.data", &["6869"]),
    ];
    each(cases, |(bundle, field, values)| {
        assert_eq!(ours(&datagrams(&[bundle]), &[field.into()], "")[field], values);
    });
}

fn aggregate_signal() -> Vec<u8> {
    BundleV6::new(OURS, THEIRS).record(&[0x40, 0x80, 5, 3, 2, 4]).cbhe()
}

#[test]
fn a_filter_reads_the_decoded_value_where_tshark_prints_another() {
    let v6 = BundleV6::new(LOCAL, "ipn:19.1").multicast().flags(0x80).cbhe();
    let cases = [
        (Bundle::new(LOCAL, THEIRS).encode(), "bpv7.primary.src_uri", "ipn:!.7", "ipn:4294967295.7"),
        (v6.clone(), "bundle.primary.source", "\"!.7\"", "4294967295.7"),
        (v6.clone(), "bundle.primary.destination_scheme", "imc", "ipn"),
        (v6, "bundle.primary.processing.control.flag", "0x80", "0x0000000000008100"),
    ];
    each(cases, |(bundle, field, decoded, printed)| {
        assert_eq!(
            ours(&datagrams(&[bundle]), &[field.into()], &format!("{field} == {decoded}"))[field],
            [printed]
        );
    });
}

#[test]
fn a_status_report_in_fragments_or_in_chunks_has_its_fields() {
    let report = record::status_report_of(record::Status::Deleted, 6, PRIVATE, [1, 2]);
    let (total, (first, second)) = (report.len() as u64, report.split_at(9));
    let fragments =
        [(0, first), (9, second)].map(|(at, part)| good().record(part).fragment(at, total).encode());
    let chunks = cbor::indefinite(cbor::BYTES, &[cbor::bytes(first), cbor::bytes(second)]);
    let chunked = replaced(&good().record(&report).encode(), &cbor::bytes(&report), &chunks);
    let filter = "bpv7.status_rep.deleted == 1 and bpv7.status_rep.received == 0 and bpv7.create_ts.seqno == 2 \
        and bpv7.status_rep.reason_code == \"No known route to destination\"";
    each([fragments.to_vec(), vec![chunked]], |bundles| {
        let field = "bpv7.status_rep.subj_src_uri";
        assert_eq!(ours(&datagrams(&bundles), &[field.into()], filter)[field], [PRIVATE]);
    });
}
