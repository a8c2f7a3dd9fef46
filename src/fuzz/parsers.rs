//! Fuzz targets for one parser each.

use std::io::Write;

use tempfile::NamedTempFile;

use super::compare_paths;
use crate::base::limits::Limits;
use crate::base::loss::BlindKind;
use crate::base::wire::Reader;
use crate::bundle::{Bundle, Collected, Context, Decoder, Layout, tree};
use crate::eid::{Decoded, Eid, Pattern, Schemes};
use crate::filter::Filter;
use crate::policy;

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

/// The first byte picks the settings and where the input is cut. The rest is a transfer.
pub fn bundle(input: &[u8]) {
    let Some((&choice, bytes)) = input.split_first() else { return };
    let (schemes, limits) = (Schemes::default(), Limits::default());
    let keep = [None, Some(40), Some(4096)][usize::from(choice % 3)];
    let cx = Context { schemes: &schemes, limits: &limits, keep };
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
        tree::build(bundle);
        Bundle::from_raw(&bundle.raw, bundle.size, bundle.depth, &cx);
    }
}

pub fn filter(input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    if let Err(mistake) = Filter::parse(&text) {
        assert!(text.get(mistake.span).is_some(), "the mistake lies outside the text");
        assert!(Filter::from_argument(&text).is_err());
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
