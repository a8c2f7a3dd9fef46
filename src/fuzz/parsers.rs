//! Fuzz targets for one parser each.

use std::io::Write;
use std::ops::Range;

use tempfile::NamedTempFile;

use super::{compare_paths, dissection};
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::wire::Reader;
use crate::bundle::bpsec::Keys;
use crate::bundle::{Bundle, Collected, Context, Decoder, Layout, flag};
use crate::eid::{Decoded, Eid, LocalNodeSearch, Pattern, Schemes, Scope, find_local_nodes, has_local_node};
use crate::filter::{Filter, Sightings};
use crate::policy::{self, Policy};
use crate::report::baseline::Baseline;

/// The input is read as an EID in CBOR, as one in text, and as a pattern.
pub fn eid(input: &[u8]) {
    let schemes = Schemes::default();
    let from_cbor = compare_paths(|| Decoded::from_cbor(&mut Reader::new(input), &schemes).ok());
    let pattern = str::from_utf8(input).ok().and_then(|text| text.parse::<Pattern>().ok());
    for Decoded { eid, .. } in from_cbor.into_iter().chain([Decoded::from_text(input)]) {
        let text = eid.to_string();
        assert!(text.bytes().all(|byte| byte.is_ascii_graphic()), "{text:?} is not harmless");
        let _ = pattern.as_ref().map(|pattern| pattern.matches(&eid));
        if eid.numbers().is_some() {
            assert_eq!(text.parse::<Eid>().as_ref(), Ok(&eid));
            for (_, bytes) in eid.to_cbor(&schemes) {
                let read = Decoded::from_cbor(&mut Reader::new(&bytes), &schemes);
                assert_eq!(read.map(|read| read.eid).as_ref(), Ok(&eid));
            }
        }
    }
}

/// The first byte is the size of the pieces in which the rest is searched.
pub fn local_node(input: &[u8]) {
    let Some((&size, bytes)) = input.split_first() else { return };
    let schemes = &Schemes::default();
    let whole: Vec<_> = find_local_nodes(bytes, schemes).collect();
    assert!(whole.iter().all(|(id, range)| id.eid.scope() == Scope::Node && range.end <= bytes.len()));
    assert_eq!(has_local_node(bytes, schemes), !whole.is_empty());
    let (mut search, mut cut) = (LocalNodeSearch::starting_at(0), Vec::new());
    let mut note = |id, range: Range<u64>| cut.push((id, range.start as usize..range.end as usize));
    bytes.chunks(usize::from(size) + 1).for_each(|piece| search.feed(piece, schemes, &mut note));
    search.flush(0, schemes, &mut note);
    assert_eq!(cut, whole, "cutting changed the result");
}

/// The first byte is as for [`bundle`], and the second picks the bundle. The rest is its payload, its record or an
/// extension block's data, so that a change of length does not break the bundle around it.
pub fn payload(input: &[u8]) {
    let [choice, host, data @ ..] = input else { return };
    let (flags, kind) = [(0, 1), (flag::ADMIN_RECORD as u8, 1), (0, 11), (0, 193)][usize::from(host % 4)];
    // The bit above the version's makes the security block one of CCSDS.
    let kind = if kind == 11 && host & 8 != 0 { 14 } else { kind };
    let Ok(length) = u16::try_from(data.len()) else { return };
    let ([high, low], is_last) = (length.to_be_bytes(), kind == 1);
    let (start, end): (Vec<u8>, &[u8]) = if host & 4 == 0 {
        let primary =
            [0x9f, 0x88, 7, flags, 0, 0x82, 2, 0x82, 2, 1, 0x82, 2, 0x82, 1, 1, 0x82, 1, 0, 0x82, 0, 0, 0];
        let header = [0x85, 0x18, kind, 2 - u8::from(is_last), 0, 0, 0x59, high, low];
        ([&primary[..], &header].concat(), if is_last { &[0xff] } else { &[0x85, 1, 1, 0, 0, 0x40, 0xff] })
    } else {
        let primary = [6, 0x10 | flags, 12, 2, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0];
        let header = [kind, u8::from(is_last) << 3, 0x80 | high >> 6, 0x80 | (length >> 7) as u8, low & 0x7f];
        ([&primary[..], &header].concat(), if is_last { &[] } else { &[1, 8, 0] })
    };
    bundle(&[&[*choice][..], &start, data, end].concat());
}

/// The first byte picks the settings and where the input is cut. The rest is a transfer.
pub fn bundle(input: &[u8]) {
    bundle_with(input, &Limits::default(), None);
}

pub(super) fn bundle_with(input: &[u8], limits: &Limits, bpsec_keys: Option<&Keys>) {
    let Some((&choice, bytes)) = input.split_first() else { return };
    let schemes = Schemes::default();
    let keep = [None, Some(40), Some(4096)][usize::from(choice % 3)];
    let cx = Context { bpsec_keys, ..Context::new(&schemes, limits, keep) };
    let layout = [Layout::Single, Layout::Block, Layout::Aggregated][usize::from(choice / 3 % 3)];
    let decode = |feed: &dyn Fn(&mut Decoder, &mut Collected)| {
        let (mut decoder, mut out) = (Decoder::default(), Collected::default());
        decoder.begin(layout, false, 0);
        feed(&mut decoder, &mut out);
        decoder.end(false, &cx, &mut out);
        out
    };

    let general = compare_paths(|| decode(&|decoder, out| _ = decoder.feed(bytes, &cx, out)));

    // Feeding the first half twice makes the decoder keep a template, which the second half may match.
    let (first, second) = bytes.split_at(bytes.len() / 2);
    compare_paths(|| {
        decode(&|decoder, out| {
            for transfer in [first, first, second, first] {
                decoder.end(false, &cx, out);
                decoder.begin(layout, false, 0);
                let _ = decoder.feed(transfer, &cx, out);
            }
        })
    });

    let size = usize::from(choice / 9) + 1;
    let cut = decode(&|decoder, out| bytes.chunks(size).for_each(|piece| _ = decoder.feed(piece, &cx, out)));
    if general.losses.is_empty() {
        assert_eq!(cut, general, "cutting changed the result");
    } else {
        assert!(!cut.losses.is_empty(), "cutting hid a loss");
    }

    let (before, after) = bytes.split_at(bytes.len() * size / 30);
    let gapped = [size as u64, u64::MAX].map(|length| {
        decode(&|decoder, out| {
            let _ = decoder.feed(before, &cx, out);
            decoder.gap(length, BlindKind::TcpGap, &cx, out);
            let _ = decoder.feed(after.get(size..).unwrap_or_default(), &cx, out);
        })
    });
    for bundle in gapped.iter().chain([&general]).flat_map(|out| &out.bundles) {
        dissection::check(bundle);
        bundle.sequence_numbers().for_each(drop);
        bundle.signalled_runs(|run| assert!(run.numbers.start <= run.numbers.end));
        assert!(bundle.nonconformances.iter().all(|found| bundle.describe(found).contains(" (RFC ")));
        let kept = bundle.raw.runs().map(|(offset, bytes)| offset..offset.saturating_add(bytes.len() as u64));
        for run in kept {
            let overlaps = |hole: &Range<u64>| hole.start < run.end && run.start < hole.end;
            assert!(!bundle.missing.ranges().iter().any(overlaps), "captured bytes count as missing");
        }
        Bundle::from_raw(&bundle.raw, bundle.size, bundle.depth, &cx);
    }
}

pub fn filter(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let problems = match Filter::parse(&text) {
        Ok(filter) => filter.warnings(&Policy::default(), Sightings::BUNDLES).collect(),
        Err(mistake) => vec![mistake],
    };
    for problem in problems {
        assert!(text.get(problem.span.clone()).is_some(), "the problem lies outside the text");
        problem.excerpt(&text);
    }
}

pub fn baseline(input: &[u8]) {
    if let Err(error) = Baseline::load(file_of(input).path()) {
        let text = error.to_string();
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?} is not harmless");
    }
}

pub fn policy(input: &[u8]) {
    if let Err(error) = policy::file::load(file_of(input).path(), &crate::rules::Rule::refs()) {
        let text = error.to_string();
        assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?} is not harmless");
    }
}

pub(super) fn file_of(content: &[u8]) -> NamedTempFile {
    let mut file = NamedTempFile::new().expect("a temporary file");
    file.write_all(content).expect("room for it");
    file
}
