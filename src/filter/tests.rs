//! Tests that need the internals. `tests/filter` tries filters as users do.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use proptest::prelude::*;

use super::*;
use crate::analysis::{Analysis, Needs, Observer, Settings};
use crate::capture::{FileOptions, Files, Item, PacketRef};
use crate::fields::Node;
use crate::net::tls::Keys;
use crate::policy::Policy;

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Tries the filter of each node of each sighting's tree.
#[derive(Default)]
struct Trees(BTreeSet<&'static str>);

impl Observer for Trees {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let mut nodes: Vec<Node> = sighting.tree();
        while let Some(node) = nodes.pop() {
            if let (Some(text), Some((field, _))) = (node.as_filter(), node.filter) {
                let filter = Filter::parse(&text).unwrap_or_else(|error| panic!("{text}: {error:?}"));
                assert!(filter.matches(sighting, hits), "{text} misses packet {}", sighting.packet.number);
                // A malformed EID's text is doubtful, though it matches.
                let warning = filter
                    .warnings(sighting.policy, Sightings::all())
                    .find(|it| !it.message.contains("no EID"));
                assert_eq!(warning, None, "{text}");
                self.0.insert(field);
            }
            nodes.extend(node.children);
        }
    }
}

fn analysis() -> Analysis {
    Analysis::new(Settings { keep: Some(64), ..Settings::default() }, Policy::default(), Keys::default())
}

#[test]
fn each_node_of_a_tree_gives_a_filter_that_matches_its_own_sighting() {
    let recorded = root().join("samples/recorded").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let is_capture = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "pcap");
    let mut trees = Trees::default();
    for path in recorded.filter(is_capture).chain([root().join("samples/gateway.pcap")]) {
        let mut analysis = analysis();
        let mut files = Files::open(&[path], &FileOptions::new(|_| false)).unwrap();
        let _ = files.run(&mut |item| {
            analysis.take(&item, &mut trees);
            std::ops::ControlFlow::Continue(())
        });
        analysis.finish(&mut trees);
    }
    for field in ["source", "session-node", "ip.src", "bpsec.asb.target", "bpv7.status_rep.reason_code"] {
        assert!(trees.0.contains(field), "no tree had {field}");
    }
}

#[test]
fn the_node_of_an_odd_eid_gives_a_filter_that_matches_it() {
    let eids: [&[u8]; 8] = [
        b"\x82\x02\x81\x05",
        b"\x82\x02\x84\x02\x03\x01\x00",
        b"\x82\x02\x82\x00\x07",
        b"\x82\x02\x6505.1x",
        b"\x82\x09\x82\x01\x02",
        b"\x82\x01\x68//a|b*/\"",
        b"\x82\x01\x67//\\\x1b '/",
        b"\x82\x01\x07",
    ];
    for eid in eids {
        let bundle = [
            b"\x9f\x88\x07\x00\x00\x82\x02\x82\x05\x01",
            eid,
            b"\x82\x01\x00\x82\x01\x01\x01\x85\x01\x01\x00\x00\x40\xff",
        ]
        .concat();
        let (mut analysis, mut trees) = (analysis(), Trees::default());
        analysis.take(&Item::Bare(PacketRef::default(), &bundle), &mut trees);
        analysis.finish(&mut trees);
        assert!(trees.0.contains("source"), "{eid:x?} was not read");
    }
}

#[test]
fn every_field_has_a_name_of_its_own_and_can_stand_alone() {
    for field in fields() {
        assert!(std::ptr::eq(fields::named(field.name).unwrap(), field), "{}", field.name);
        assert!(Filter::parse(field.name).is_ok(), "{}", field.name);
    }
}

#[test]
fn a_bundles_bytes_are_kept_only_for_a_filter_that_reads_them() {
    let needs_raw_bytes = |text| Filter::parse(text).unwrap().needs().contains(Needs::RAW_BYTES);
    for text in ["", "version == 7", "payload.length > 1 or source contains \"a\""] {
        assert!(!needs_raw_bytes(text), "{text}");
    }
    for text in [
        "not payload contains \"a\"",
        "payload[3]",
        "bpsec.asb.target",
        "1 == bpsec.asb.ctxid",
        "lower(source) == payload",
    ] {
        assert!(needs_raw_bytes(text), "{text}");
    }
}

#[test]
fn an_error_spans_what_is_wrong() {
    let cases = [
        ("tcp and sorce == 1", "sorce"),
        ("tcp.port in {1, 70000}", "70000"),
        ("(tcp or (udp)", "("),
        ("tcp.port == ", ""),
        ("domain == \"é\\q\"", "\\q"),
        ("tcp udp", "udp"),
        ("size = 3", "="),
    ];
    for (text, wrong) in cases {
        assert_eq!(&text[Filter::parse(text).err().unwrap().span], wrong, "{text}");
    }
}

#[test]
fn the_deepest_filter_fits_a_small_stack_and_a_deeper_one_is_refused() {
    let parse = || {
        for (open, close) in [("(", ")"), ("not ", ""), ("lower(", ")")] {
            let nested =
                |depth| Filter::parse(&format!("{}source{}", open.repeat(depth), close.repeat(depth)));
            assert!(nested(64).is_ok());
            assert!(nested(4000).err().unwrap().message.contains("64 deep"));
            assert!(nested(100_000).err().unwrap().message.contains("at most"));
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(parse).unwrap().join().unwrap();
}

proptest! {
    #[test]
    fn any_text_gives_a_filter_or_an_error_within_it(
        parts in prop::collection::vec("source|payload|ip\\.src|size|frame\\.time|severity|in|not|and|matches|len|count|ipn:5\\.\\*|\
            [(){}\\[\\]\"'“\\\\,&:!~<>é\u{1b}-]|==|\\.\\.|r\"|0x|[0-9]{1,3}| | ", 0..12)
    ) {
        let text = parts.concat();
        if let Err(FilterError { span, message }) = Filter::parse(&text) {
            prop_assert!(text.get(span).is_some() && !message.contains(char::is_control));
            prop_assert!(Filter::from_argument(&text).is_err());
        }
    }
}

#[test]
fn the_manuals_examples_are_filters() {
    let manual = std::fs::read_to_string(root().join("docs/filters.md")).unwrap();
    let examples =
        manual.split("```text\n").skip(1).flat_map(|block| block.split("```").next().unwrap().lines());
    let parsed: Vec<_> =
        examples.map(|line| (line, Filter::parse(line.split("  #").next().unwrap()).err())).collect();
    assert!(parsed.len() > 10 && parsed.iter().all(|(_, error)| error.is_none()), "{parsed:#?}");
}
