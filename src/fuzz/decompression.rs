//! The decompressor on input that is cut, changed, or given a few bytes at a time.

use std::io::{self, ErrorKind, Read};

use super::support::compression::{legacy_lz4, skippable_frame};
use super::support::{Compressor, Rng};
use crate::capture::Decompressor;

const LIMIT: usize = 256 << 20;

/// Text that compresses to about half.
fn text(length: usize) -> Vec<u8> {
    let mut rng = Rng(7);
    let words: Vec<_> = (0..500).map(|_| rng.bytes(6)).collect();
    (0..length / 6).flat_map(|_| words[rng.range(0..words.len())].clone()).collect()
}

/// Gives a few bytes at a time. At its end, a pipe that stays open would wait, which this one fails instead.
struct Trickle<'a> {
    bytes: &'a [u8],
    step: usize,
    stays_open: bool,
}

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.bytes.is_empty() && self.stays_open {
            return Err(ErrorKind::WouldBlock.into());
        }
        let count = self.step.min(out.len());
        self.bytes.read(&mut out[..count])
    }
}

fn read_in(source: impl Read, room: usize) -> (Vec<u8>, Option<ErrorKind>) {
    let (mut decompressor, mut all, mut out) = (Decompressor::new(source, LIMIT), Vec::new(), vec![0; room]);
    loop {
        match decompressor.read(&mut out) {
            Ok(0) => return (all, None),
            Ok(count) => all.extend_from_slice(&out[..count]),
            Err(error) => return (all, Some(error.kind())),
        }
    }
}

fn read(bytes: &[u8]) -> (Vec<u8>, Option<ErrorKind>) {
    read_in(bytes, 1 << 20)
}

#[test]
fn joins_frames_of_any_formats_however_input_and_output_are_cut() {
    let (part, mut file) = (text(3000), skippable_frame(b"index"));
    for frame in Compressor::ALL.map(|it| it.compress(&part)) {
        file.extend([frame, legacy_lz4(&part), legacy_lz4(&part), skippable_frame(b""), vec![0; 4]].concat());
    }
    for (step, room) in [(1, 1), (1, 9999), (7, 1000), (99_999, 3), (99_999, 3000)] {
        let (all, error) = read_in(Trickle { bytes: &file, step, stays_open: false }, room);
        assert!(all == part.repeat(15) && error.is_none(), "{step} {room}: {} {error:?}", all.len());
    }
}

#[test]
fn gives_all_that_it_has_before_it_waits_for_more() {
    let plain = text(300_000);
    for compressor in Compressor::ALL {
        let file = compressor.compress(&plain);
        // The frame's very end is still to come.
        let (all, error) =
            read_in(Trickle { bytes: &file[..file.len() - 1], step: 99_999, stays_open: true }, 1000);
        assert!(all == plain && error == Some(ErrorKind::WouldBlock), "{compressor:?}: {}", all.len());
    }
}

#[test]
fn a_cut_anywhere_is_noticed_and_leaves_a_true_prefix() {
    let plain = text(600);
    for compressor in Compressor::ALL {
        let file = compressor.compress(&plain);
        for length in 1..file.len() {
            let (all, error) = read(&file[..length]);
            assert!(
                plain.starts_with(&all) && error == Some(ErrorKind::InvalidData),
                "{compressor:?} at {length}"
            );
        }
    }
}

#[test]
fn a_bad_checksum_or_bytes_after_the_end_lose_nothing() {
    let plain = text(300_000);
    for compressor in Compressor::ALL {
        let file = compressor.compress(&plain);
        let mut wrong = file.clone();
        wrong[file.len() - 2] ^= 0x10;
        for damaged in
            [wrong, [&file[..], b"more"].concat(), [&file[..], &skippable_frame(b"cut")[..9]].concat()]
        {
            let (all, error) = read(&damaged);
            assert!(all == plain && error == Some(ErrorKind::InvalidData), "{compressor:?}: {}", all.len());
        }
    }
}

#[test]
fn no_changed_bit_passes_as_other_content() {
    let plain = text(300);
    for compressor in Compressor::ALL {
        let file = compressor.compress(&plain);
        for at in 0..file.len() {
            let mut wrong = file.clone();
            wrong[at] ^= 1 << (at % 8);
            let (all, error) = read(&wrong);
            assert!(error.is_some() || all == plain, "{compressor:?} at {at}");
        }
    }
}

#[test]
fn most_of_a_cut_lz4_block_is_saved() {
    let plain = text(60_000);
    for file in [Compressor::Lz4.compress(&plain), legacy_lz4(&plain)] {
        let (all, error) = read(&file[..file.len() - 100]);
        assert!(plain.starts_with(&all) && all.len() > 59_000 && error.is_some(), "{}", all.len());
    }
}
