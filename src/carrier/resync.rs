//! Finds the carrier of a stream: at its start, or by the header before a bundle once its framing has been lost.

use super::output::Config;
use super::path::Carrier;
use super::protocol::{Confidence, Input, SegmentHeader, StreamCarrier};
use super::protocols::PROTOCOLS;
use super::registry::STREAM_CARRIERS;
use crate::base::fast_path;
use crate::base::wire::{Error, Result, require, split};
use crate::bundle::{self, BPV6, find_bundle, looks_like_bundle_start};

/// Room for any segment header that is worth finding.
pub(super) const LOOKBEHIND: usize = 64;
/// A probe that still needs more than this many bytes has failed.
const LONGEST_PROBE: usize = 4096;

pub(super) enum Searched {
    /// A transfer's first header starts at this offset.
    Found(usize, Carrier),
    /// Keep the bytes from `keep`, and look again from `resume` when more have come.
    NeedMore { keep: usize, resume: usize },
}

pub(super) struct Detector<'a> {
    /// The only carrier to try.
    pub known: Option<Carrier>,
    /// No more bytes will come, so a candidate is judged on what there is.
    pub at_end: bool,
    /// Whether the flow is known to be DTN.
    pub is_dtn: bool,
    pub config: Config<'a>,
}

impl Detector<'_> {
    fn carriers(&self) -> impl Iterator<Item = (Carrier, &'static StreamCarrier)> {
        STREAM_CARRIERS
            .iter()
            .copied()
            .filter(|(carrier, _)| self.known.is_none_or(|known| known == *carrier))
    }

    /// The carrier whose message starts here, and whether nothing of its session can have come before.
    pub fn probe(&self, bytes: &[u8]) -> Result<(Carrier, bool)> {
        let mut needs_more = false;
        for (carrier, stream) in self.carriers() {
            let answer = match stream.magic {
                [] => (stream.probe)(bytes, self.at_end, &self.config).map(|()| true),
                magic if bytes.starts_with(magic) => Ok(true),
                magic if magic.starts_with(bytes) => Err(Error::Short),
                _ => (stream.probe)(bytes, self.at_end, &self.config).map(|()| false),
            };
            match answer {
                Ok(is_start) => return Ok((carrier, is_start)),
                Err(error) => needs_more |= error == Error::Short,
            }
        }
        Err(if needs_more && bytes.len() < LONGEST_PROBE { Error::Short } else { Error::Invalid })
    }

    /// Looks for a segment header with a bundle behind it that starts at `from` or later.
    ///
    /// It also gives the first place at which a bundle may start with no header, so that no byte is scanned twice.
    pub fn search(&self, bytes: &[u8], from: usize) -> (Searched, Option<usize>) {
        let mut unframed = None;
        let nothing =
            Searched::NeedMore { keep: bytes.len().saturating_sub(LOOKBEHIND), resume: bytes.len() };
        let accept = |start: usize| {
            let is_ruled_out = bundle::is_ruled_out(&bytes[start..]);
            if !is_ruled_out
                && unframed.is_none()
                && bundle::is_candidate(&bytes[start..], self.config.schemes)
            {
                unframed = Some(start);
            }
            let before = &bytes[start.saturating_sub(LOOKBEHIND)..start];
            // Nearly every candidate ends here. The list is a constant, so these calls are inlined.
            let has_header = |stream: &StreamCarrier| {
                // Behind a strong header, the bundle may be cut into segments that are too small to probe.
                (!is_ruled_out || stream.confidence == Confidence::Strong)
                    && (stream.header_before)(before).is_some()
            };
            PROTOCOLS.iter().find(|it| matches!(&it.input, Input::Stream(stream) if has_header(stream)))?;
            self.candidate(bytes, start, before)
        };
        (find_bundle(bytes, from, accept).unwrap_or(nothing), unframed)
    }

    /// `None` if the search must go on.
    #[inline(never)]
    fn candidate(&self, bytes: &[u8], start: usize, before: &[u8]) -> Option<Searched> {
        let after = &bytes[start..];
        self.carriers().find_map(|(carrier, stream)| {
            let header = (stream.header_before)(before)?;
            match self.confirm(stream.confidence == Confidence::Strong, &header, after) {
                Ok(()) => Some(Searched::Found(start - header.size, carrier)),
                Err(Error::Short) => Some(Searched::NeedMore { keep: start - before.len(), resume: start }),
                Err(Error::Invalid) => None,
            }
        })
    }

    /// Whether the bytes after a header are the bundle that it announces.
    fn confirm(&self, is_strong: bool, header: &SegmentHeader, after: &[u8]) -> Result<()> {
        let (data, _) = split(after, header.data_length);
        let has_segment = data.len() as u64 == header.data_length;
        let has_transfer = has_segment && header.is_last;
        let can_wait = !has_segment && !self.at_end && data.len() < LONGEST_PROBE;
        match bundle::probe(data, self.config.schemes) {
            Ok(_) if is_strong => Ok(()),
            // In other traffic almost any bytes pass for a length, so the bundle must stand without it.
            Ok(_) if !self.is_dtn && !bundle::has_bundle(data, 1, self.config.schemes) => Err(Error::Invalid),
            Ok(Some(total)) if total == header.data_length && header.is_last => Ok(()),
            Ok(Some(total)) if total > header.data_length && !header.is_last => Ok(()),
            // The bundle's length may yet change, since blocks can follow the payload.
            Ok(Some(total)) if can_wait && total > data.len() as u64 => Err(Error::Short),
            Ok(None) | Err(Error::Short) if can_wait => Err(Error::Short),
            Ok(None) => require(!has_transfer && (self.is_dtn || !header.is_last)),
            // A segment may be smaller than a primary block.
            Err(Error::Short) => {
                let header_suffices = match data {
                    [BPV6, _, _, ..] => is_strong && has_segment,
                    [_, _, _, ..] => is_strong || self.known.is_some(),
                    _ => false,
                };
                require((header_suffices || looks_like_bundle_start(data)) && !has_transfer)
            }
            Ok(Some(_)) | Err(Error::Invalid) => Err(Error::Invalid),
        }
    }
}

/// Whether a search can go on in these bytes alone, since no bundle starts where its header could lie before them.
pub(super) fn needs_no_lookbehind(bytes: &[u8]) -> bool {
    let is_clear = |start: &[u8]| find_bundle(start, 0, Some).is_none_or(|at| at >= LOOKBEHIND);
    fast_path::enabled() && bytes.get(..LOOKBEHIND + 2).is_some_and(is_clear)
}

/// The length of any keep-alive that the bytes start with.
pub(super) fn keepalive_length(bytes: &[u8]) -> Option<usize> {
    let mut keepalives = STREAM_CARRIERS.iter().map(|(_, stream)| stream.keepalive);
    keepalives.find(|keepalive| !keepalive.is_empty() && bytes.starts_with(keepalive)).map(<[u8]>::len)
}

/// Whether the bytes start with a carrier's magic, whatever version they go on to name.
pub(super) fn has_magic_of_any_version(bytes: &[u8]) -> bool {
    let mut magics = STREAM_CARRIERS.iter().filter_map(|(_, stream)| stream.magic.split_last());
    magics.any(|(_version, magic)| bytes.starts_with(magic))
}
