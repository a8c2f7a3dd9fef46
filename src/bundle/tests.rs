use super::extension::security_targets;
use super::*;
use crate::base::fast_path;
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::Error;
use crate::eid::Schemes;

/// From ipn:1.1 to ipn:2.1, with no CRC.
fn bundle(payload: &[u8]) -> Vec<u8> {
    let primary = [0x88, 7, 0, 0, 0x82, 2, 0x82, 2, 1, 0x82, 2, 0x82, 1, 1, 0x82, 1, 0, 0x82, 0, 0, 0];
    [&[0x9f][..], &primary, &[0x85, 1, 1, 0, 0, 0x58, payload.len() as u8], payload, &[0xff]].concat()
}

/// Decodes a block of bundles with a gap in it, fed `step` bytes at a time.
fn decode(before: &[u8], gap: u64, after: &[u8], step: usize) -> Collected {
    let (schemes, limits) = (Schemes::default(), Limits::default());
    let cx = Context::new(&schemes, &limits, None);
    let (mut decoder, mut out) = (Decoder::default(), Collected::default());
    decoder.begin(Layout::Block, false, 0);
    before.chunks(step).for_each(|bytes| decoder.feed(bytes, &cx, &mut out).unwrap());
    decoder.gap(gap, BlindKind::TcpGap, &cx, &mut out);
    after.chunks(step).for_each(|bytes| decoder.feed(bytes, &cx, &mut out).unwrap());
    decoder.end(false, &cx, &mut out);
    out
}

#[test]
fn a_bundles_offset_counts_padding_and_gaps_and_an_inner_one_counts_from_its_host() {
    let plain = bundle(b"data");
    let host = bundle(&[&[0x83, 0, 0, 0x58, plain.len() as u8][..], &plain].concat());
    let size = plain.len() as u64;
    for step in [1, 7, 1000] {
        let out = decode(&[&plain[..], &[0, 0], &plain].concat(), 100, &[b"junk", &host[..]].concat(), step);
        let offsets: Vec<_> = out.bundles.iter().map(|bundle| bundle.offset).collect();
        assert_eq!(offsets, [0, size + 2, 2 * size + 106]);
        assert_eq!(out.bundles[2].inner[0].offset, host.len() as u64 - 1 - size);
    }
}

#[test]
fn a_gap_of_unknown_length_cuts_the_bundle_and_the_next_one_is_found() {
    let whole = bundle(b"some data");
    let cut = &whole[..whole.len() - 5];
    let out = decode(cut, u64::MAX, &whole, 1000);
    let found: Vec<_> = out.bundles.iter().map(|bundle| (bundle.offset, bundle.complete)).collect();
    assert_eq!(found, [(0, false), (cut.len() as u64, true)]);
    assert_eq!(out.losses, [Loss::missing(BlindKind::TcpGap)]);
}

#[test]
fn a_template_gives_the_general_result_whichever_byte_changes() {
    let mut primary = vec![
        0x89, 7, 0, 1, 0x82, 2, 0x82, 2, 1, 0x82, 2, 0x83, 1, 1, 1, 0x82, 1, 0, 0x82, 0, 0, 0, 0x42, 0, 0,
    ];
    rewrite_crc(&mut primary, 1);
    let age = [0x85, 7, 2, 0, 0, 0x42, 0x18, 30];
    let bib = [0x85, 11, 3, 0, 0, 0x49, 0x81, 1, 1, 0, 0x82, 2, 0x82, 5, 0];
    let unknown = [0x86, 20, 4, 0, 1, 0x41, 0, 0x42, 0, 0];
    let payload = [0x86, 1, 1, 0, 1, 0x41, b'x', 0x42, 0, 0];
    let first = [&[0x9f][..], &primary, &age, &bib, &unknown, &payload, &[0xff]].concat();
    for (at, byte) in (0..first.len()).flat_map(|at| (0..=u8::MAX).map(move |byte| (at, byte))) {
        let mut changed = first.clone();
        changed[at] = byte;
        let [general, fast] = [false, true].map(|enabled| {
            fast_path::ENABLED.set(enabled);
            let out = decode(&first.repeat(2), 0, &changed, first.len());
            (out.bundles, out.losses)
        });
        assert_eq!(fast, general, "{changed:02x?}");
    }
}

#[test]
fn a_security_blocks_targets_are_the_numbers_before_any_other_item() {
    let cases: [(&[u8], &[u64]); 5] = [
        (&[0x9f, 2, 0xc2, 0x18, 3, 0xff, 4], &[2, 3]),
        (&[0x83, 2, 0xf6, 3], &[2]),
        (&[0x9b, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 2], &[2]),
        // ciborium alone would take a bignum for a number, and a byte string for an array.
        (&[0x81, 0xc2, 0x41, 2], &[]),
        (&[0x41, 2], &[]),
    ];
    for (data, targets) in cases {
        assert_eq!(security_targets(data).collect::<Vec<_>>(), targets, "{data:02x?}");
    }
}

#[test]
fn an_odd_status_does_not_lose_the_others() {
    let statuses = [0x84, 0x81, 0xf0, 0x81, 1, 0x81, 0xf4, 0x82, 0xf5, 9];
    let mut bytes = bundle(&[&[0x82, 1, 0x84][..], &statuses, &[6, 0x82, 1, 0, 0x82, 0, 0]].concat());
    bytes[3] = flag::ADMIN_RECORD as u8;
    let report = decode(&bytes, 0, &[], 1000).bundles.remove(0).record.unwrap().report.unwrap();
    assert_eq!((report.assertions(), report.reason), ([false, true, false, true], 6));
}

#[test]
fn a_rewritten_crc_is_good() {
    let blocks: [(u8, &[u8]); 3] = [
        (1, &[0x86, 1, 1, 0, 1, 0x41, b'x', 0x42, 9, 9]),
        (2, &[0x86, 1, 1, 0, 2, 0x41, b'x', 0x44, 9, 9, 9, 9]),
        (1, &[0x9f, 1, 1, 0, 1, 0x41, b'x', 0x42, 9, 9, 0xff]),
    ];
    let status = |block: &[u8]| {
        let bytes = [&bundle(b"")[..22], block, &[0xff]].concat();
        decode(&bytes, 0, &[], 1000).bundles[0].blocks[0].crc
    };
    for (crc_type, block) in blocks {
        let mut block = block.to_vec();
        assert_eq!(status(&block), CrcStatus::Bad);
        rewrite_crc(&mut block, crc_type);
        assert_eq!(status(&block), CrcStatus::Good);
    }
}

#[test]
fn the_scanner_offers_a_start_at_any_offset_even_if_it_is_cut() {
    let starts = [[0x9f, 0x89, 7], [0x82, 0x88, 7], [0x9f, 0x98, 9], [0x9f, 0x89, 0x18], [6, 0x81, 0x10]];
    for (size, start) in (3..140).flat_map(|size| starts.map(|start| (size, start))) {
        for at in 0..size {
            let mut bytes = vec![0x33; size + 2];
            bytes[at..at + 3].copy_from_slice(&start);
            let found = [0, at].map(|from| find_bundle(&bytes[..size], from, Some));
            assert_eq!(found, [Some(at); 2], "{bytes:02x?}");
            assert_ne!(find_bundle(&bytes[..size], at + 1, Some), Some(at));
        }
    }
}

#[test]
fn the_scanner_offers_every_bpv6_start_that_the_probe_cannot_rule_out() {
    for [second, third] in (0..=u16::MAX).map(u16::to_be_bytes) {
        if find_bundle(&[6, second, third], 0, Some) != Some(0) {
            assert_eq!(probe(&[6, second, third], &Schemes::default()), Err(Error::Invalid));
        }
    }
}

#[test]
fn the_scanner_offers_each_place_once_and_in_order() {
    for (size, from) in
        (0..40).chain(1020..1050).flat_map(|size| [0, 5, size, size + 9].map(|from| (size, from)))
    {
        let mut offered = Vec::new();
        find_bundle(&[6, 0x80].repeat(size)[..size], from, |start| {
            offered.push(start);
            None::<()>
        });
        assert_eq!(offered, (from..size).filter(|at| at % 2 == 0).collect::<Vec<_>>());
    }
}
