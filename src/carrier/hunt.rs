//! Finds a TCP carrier's framing: at the start of a stream, or anywhere after its thread was lost.

use super::{FRAMINGS, Framing, Header, Message, Sink, sieve};
use crate::base::wire::{Error, Reader, Result, require, split};
use crate::eid::Decoded;

/// Room for any segment header that is worth finding.
pub(super) const LOOKBEHIND: usize = 64;
/// A version byte this far into some bytes has all of its header among them.
pub(super) const SEAM: usize = LOOKBEHIND + 2;
/// How many bytes a candidate gets to prove itself.
const PATIENCE: usize = 4096;

pub(super) enum Hunted {
    /// A transfer's first header starts at this offset.
    Found(usize, &'static Framing),
    /// Keep the bytes from `keep`, and look again from `resume` when more have come.
    Nothing { keep: usize, resume: usize },
}

/// What a search goes by.
#[derive(Clone, Copy)]
pub(super) struct Hunt<'a> {
    pub known: Option<&'static Framing>,
    /// No more bytes will come, so a candidate is judged on what there is.
    pub last_chance: bool,
    pub sink: &'a dyn Sink,
}

impl Hunt<'_> {
    fn framings(&self) -> impl Iterator<Item = &'static Framing> {
        let known = self.known;
        FRAMINGS.into_iter().filter(move |framing| known.is_none_or(|known| known.carrier == framing.carrier))
    }

    /// The carrier whose opening `bytes` are, and whether they are the very start of its session.
    pub fn opening(&self, bytes: &[u8]) -> Result<(&'static Framing, bool)> {
        let mut undecided = false;
        for framing in self.framings() {
            match self.opens(framing, bytes) {
                Ok(at_start) => return Ok((framing, at_start)),
                Err(error) => undecided |= error == Error::Short,
            }
        }
        Err(if undecided && bytes.len() < PATIENCE { Error::Short } else { Error::Invalid })
    }

    fn opens(&self, framing: &Framing, bytes: &[u8]) -> Result<bool> {
        match framing.magic {
            Some(magic) if bytes.starts_with(magic) => return Ok(true),
            Some(magic) if magic.starts_with(bytes) => return Err(Error::Short),
            Some(_) if !framing.distinctive => return Err(Error::Invalid),
            _ => {}
        }
        let mut reader = Reader::new(bytes);
        match ((framing.message)(&mut reader)?, framing.magic) {
            (Message::SessionInit { node, .. }, _) => {
                require(Decoded::from_text(node).is_evidence()).map(|()| false)
            }
            (Message::Segment { length, .. }, None) => {
                let (body, _) = split(reader.rest(), length);
                match self.sink.probe(body) {
                    // BPv6 has too little structure to stand without a length that agrees.
                    Ok(total) => {
                        require(body[0] != 6 || total.is_none_or(|total| total == length)).map(|()| true)
                    }
                    Err(Error::Short) if (body.len() as u64) < length => {
                        if self.last_chance && self.sink.looks_like_bundle_start(body) {
                            Ok(true)
                        } else {
                            Err(Error::Short)
                        }
                    }
                    Err(_) => require(self.sink.looks_like_bundle_start(body)).map(|()| true),
                }
            }
            _ => Err(Error::Invalid),
        }
    }

    /// Looks for a segment header with a bundle behind it, whose version byte is at `from` or later.
    pub fn search(&self, bytes: &[u8], from: usize) -> Hunted {
        sieve::find_version(bytes, from, |version_at| self.candidate(bytes, version_at))
            .unwrap_or(Hunted::Nothing { keep: bytes.len().saturating_sub(LOOKBEHIND), resume: bytes.len() })
    }

    /// Nothing, if the search must go on.
    #[inline(never)]
    fn candidate(&self, bytes: &[u8], version_at: usize) -> Option<Hunted> {
        let start = match bytes[..=version_at] {
            [.., 0x82..=0x9f, 0x88..=0x8b | 0x9f, 7] => version_at - 2,
            [.., 6] => version_at,
            _ => return None,
        };
        let (before, after) = bytes.split_at(start);
        let before = &before[start.saturating_sub(LOOKBEHIND)..];
        self.framings().find_map(|framing| {
            let header = (framing.header_before)(before)?;
            match self.confirm(framing, &header, after) {
                Ok(()) => Some(Hunted::Found(start - header.size, framing)),
                Err(Error::Short) => Some(Hunted::Nothing { keep: start - before.len(), resume: version_at }),
                Err(Error::Invalid) => None,
            }
        })
    }

    fn confirm(&self, framing: &Framing, header: &Header, after: &[u8]) -> Result<()> {
        let (body, _) = split(after, header.length);
        let complete = body.len() as u64 == header.length;
        let can_wait = !complete && !self.last_chance && body.len() < PATIENCE;
        match self.sink.probe(body) {
            Ok(_) if framing.distinctive => Ok(()),
            Ok(Some(total)) if total == header.length && header.whole => Ok(()),
            Ok(Some(total)) if total > header.length && !header.whole => Ok(()),
            // A length that is only foretold may change: blocks can follow the payload.
            Ok(Some(total)) if can_wait && total > body.len() as u64 => Err(Error::Short),
            Ok(None) | Err(Error::Short) if can_wait => Err(Error::Short),
            Ok(None) => require(!(complete && header.whole)),
            // A segment may be smaller than a primary block.
            Err(Error::Short) => {
                let vouched = match body {
                    [6, _, _, ..] => framing.distinctive && complete,
                    [_, _, _, ..] => framing.distinctive || self.known.is_some(),
                    _ => false,
                };
                require((vouched || self.sink.looks_like_bundle_start(body)) && !(complete && header.whole))
            }
            Ok(Some(_)) | Err(Error::Invalid) => Err(Error::Invalid),
        }
    }
}
