//! `bundles --payloads` saves each payload once, as it was sent.

use std::collections::BTreeMap;
use std::ops::Range;

use serde_json::{Value, json};

use crate::run::Run;
use crate::support::*;

struct Saved {
    files: BTreeMap<String, Vec<u8>>,
    index: Vec<Value>,
    stderr: String,
}

/// Runs it, and checks that the folder has the files of the index and no others.
#[track_caller]
fn saved(packets: &[Packet], args: &[&str]) -> Saved {
    let run = Run::on(&pcap(packets)).args(args);
    let output = run.output(&["bundles", "--payloads", "new/out"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    let entries = run.path("new/out").read_dir().unwrap().map(Result::unwrap);
    let mut files: BTreeMap<_, _> = entries
        .map(|it| (it.file_name().into_string().unwrap(), std::fs::read(it.path()).unwrap()))
        .collect();
    let text = String::from_utf8(files.remove("index.jsonl").unwrap_or_default()).unwrap();
    let index: Vec<Value> = text.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let is_saved = |line: &Value| files.contains_key(line["file"].as_str().unwrap());
    assert!(index.len() == files.len() && index.iter().all(is_saved), "{:?}", files.keys());
    Saved { files, index, stderr: output.stderr }
}

impl Saved {
    #[track_caller]
    fn has(&self, expected: &[(&str, &[u8])]) -> &Self {
        let files: Vec<_> = self.files.iter().map(|(name, bytes)| (name.as_str(), &bytes[..])).collect();
        assert!(files == expected, "{:?}", self.index);
        self
    }
}

fn good() -> Bundle {
    Bundle::new(OURS, THEIRS)
}

fn sent(hop: Hop, bundle: &Bundle) -> Packet {
    hop.udp(4556, &bundle.encode())
}

fn fragment(hop: Hop, data: &[u8], range: Range<usize>) -> Packet {
    sent(hop, &good().fragment(range.start as u64, data.len() as u64).payload(&data[range]))
}

#[test]
fn a_payload_is_saved_as_it_was_sent_whatever_carried_it() {
    for carrier in Carrier::all() {
        let data = Rng(1).bytes(if carrier == Carrier::Udp { 60_000 } else { 300_000 });
        let bundles = [good().payload(&data).encode(), BundleV6::new(OURS, THEIRS).payload(b"six").cbhe()];
        let saved = saved(&carrier.carry(BORDER, &bundles), &[]);
        let of = |line: &Value| &saved.files[line["file"].as_str().unwrap()][..];
        assert!(saved.index.iter().map(of).eq([&data[..], b"six"]), "{carrier:?}");
    }
}

#[test]
fn the_index_says_which_bundle_a_file_is_from_and_names_hold_no_wire_text() {
    let bundle = Bundle::new("dtn://../../etc/\x1b[2J", THEIRS).sequence(7).payload(b"");
    let saved = saved(&[sent(BORDER, &bundle)], &[]);
    let line = &saved.has(&[("000001.bin", b"")]).index[0];
    assert_eq!(
        json!([line["source"], line["sequence"], line["packets"], line["missing"]]),
        json!(["dtn://../../etc/%1B[2J", 7, [1], 0])
    );
}

#[test]
fn fragments_are_joined_in_any_order_and_from_any_link_and_saved_once() {
    let data = Rng(2).bytes(100_000);
    let pieces =
        [(BORDER, 60_000..100_000), (INTERNAL, 0..30_000), (BORDER, 0..10), (BORDER, 20_000..70_000)];
    let mut packets = Vec::from(pieces.map(|(hop, range)| fragment(hop, &data, range)));
    packets.push(fragment(INTERNAL, &data, 5..50_000));
    packets.extend(Carrier::Mtcp.carry(BORDER, &[good().payload(&data).encode()]));
    assert_eq!(saved(&packets, &[]).has(&[("000001.bin", &data)]).index[0]["packets"], json!([1, 2, 3, 4]));
}

#[test]
fn other_bytes_under_the_same_identity_get_a_file_of_their_own() {
    let whole = [b"one", b"two", b"one"].map(|data| sent(BORDER, &good().payload(data)));
    saved(&whole, &[]).has(&[("000001.bin", b"one"), ("000002.bin", b"two")]);
    let pieces = [(b"abcd", 0..3), (b"aXcd", 1..3), (b"abcd", 3..4)];
    saved(&pieces.map(|(data, range)| fragment(BORDER, data, range)), &[])
        .has(&[("000001.bin", b"abcd"), ("000002.partial.bin", b"\0Xc\0")]);
}

#[test]
fn a_payload_with_holes_is_marked_unless_another_link_fills_them() {
    let mut data = Rng(3).bytes(3000);
    let bundle = good().payload(&data);
    let (mut packets, start) =
        (Carrier::LtpRed.carry(BORDER, &[bundle.encode()]), bundle.encode().len() - 3001);
    packets.remove(1);
    let filled = saved(&[&packets[..], &[sent(INTERNAL, &bundle)]].concat(), &[]);
    assert!(filled.files.values().eq([&data]));
    data[1000 - start..2000 - start].fill(0);
    let partial = saved(&packets, &[]);
    let holes = &partial.has(&[("000003.partial.bin", &data)]).index[0]["holes"];
    assert_eq!(*holes, json!([{ "offset": 1000 - start, "length": 1000 }]));
    assert!(partial.stderr.contains("bytes are missing from 1 payload"), "{}", partial.stderr);
}

#[test]
fn a_claimed_offset_or_length_takes_no_room() {
    let far = |offset, data| sent(BORDER, &good().fragment(offset, u64::MAX).payload(data));
    let endless = [
        &good().sequence(1).blocks()[0][..],
        &[0x85, 1, 1, 0, 0],
        &cbor::head(cbor::BYTES, 1 << 60),
        b"start",
    ];
    let packets = [
        far(1 << 62, b"far"),
        far(3, b"near"),
        BORDER.udp(4556, &join(&[&[0x9f], &endless.concat()])),
        far(u64::MAX, b"past"),
    ];
    saved(&packets, &[]).has(&[
        ("000001.partial.packed.bin", b"nearfar"),
        ("000003.partial.packed.bin", b"start"),
        ("000004.bin", b"past"),
    ]);
}

#[test]
fn chunks_are_joined_and_an_encapsulated_bundles_payload_is_saved_too() {
    let chunks = cbor::indefinite(cbor::BYTES, &[cbor::bytes(b"in "), cbor::bytes(b"chunks")]);
    let inner =
        bpv7::from_blocks(&[good().sequence(1).blocks()[0].clone(), Block::with_item(1, chunks).encode(1)]);
    let record = record::bibe(3, &inner);
    saved(&[sent(BORDER, &good().record(&record))], &[])
        .has(&[("000001-2.bin", b"in chunks"), ("000001.bin", &record)]);
}

#[test]
fn a_filter_selects_payloads_by_any_of_their_fragments() {
    let other = good().sequence(1).payload(b"other");
    let packets =
        [fragment(BORDER, b"haystack", 0..3), sent(BORDER, &other), fragment(BORDER, b"haystack", 3..8)];
    saved(&packets, &["-Y", r#"payload contains "stack""#]).has(&[("000001.bin", b"haystack")]);
    saved(&packets, &["-Y", "sequence == 1"]).has(&[("000002.bin", b"other")]);
}

#[test]
fn past_its_limits_it_saves_early_or_twice_and_loses_nothing() {
    let half = |offset, sequence| sent(BORDER, &good().sequence(sequence).fragment(offset, 2).payload(b"x"));
    let packets: Vec<_> =
        [0, 1].into_iter().flat_map(|offset| (0..40).map(move |n| half(offset, n))).collect();
    assert_eq!(saved(&packets, &[]).files.len(), 40);
    let early = saved(&packets, &["--limit", "payload-buffer=4KiB"]);
    assert_eq!(early.files.values().flatten().filter(|byte| **byte == b'x').count(), 80);
    assert!(early.files.len() > 40 && early.stderr.contains("payload-buffer"), "{}", early.stderr);
    let twice: Vec<_> = (0..40).map(|n| sent(BORDER, &good().sequence(n % 20))).collect();
    assert_eq!(
        [&[][..], &["--limit", "saved-payloads=2"]].map(|args| saved(&twice, args).files.len()),
        [20, 40]
    );
}

#[test]
fn nothing_is_overwritten_and_no_link_is_followed() {
    let run = Run::on(&pcap(&[sent(BORDER, &good().payload(b"new"))]))
        .file("000001.bin", "old")
        .file("index.jsonl", "old");
    std::os::unix::fs::symlink("target", run.path("000001-2.bin")).unwrap();
    let output = run.output(&["bundles", "--payloads", "."]);
    assert!(output.stderr.contains("index-2.jsonl") && !run.path("target").exists(), "{}", output.stderr);
    let read = |name| std::fs::read_to_string(run.path(name)).unwrap();
    assert_eq!(["000001.bin", "index.jsonl", "000001-3.bin"].map(read), ["old", "old", "new"]);
    run.refuses(&["bundles", "--payloads", "capture"], &["capture", "not a directory"]);
}
