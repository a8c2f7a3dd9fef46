//! What MTCP and STCP share: a stream of nothing but bundles, each behind its length.

use crate::base::wire::{Error, Reader, Result, require, split};
use crate::bundle::{self, BPV6, looks_like_bundle_start};
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{Next, Segment, StreamDecoder};

/// Holds the function that reads a length. A length of zero is a keep-alive.
pub struct LengthPrefixed(pub fn(&mut Reader<'_>) -> Result<u64>);

impl LengthPrefixed {
    /// A length is no evidence, so a bundle must follow it.
    pub fn probe(&self, bytes: &[u8], at_end: bool, config: &Config<'_>) -> Result<()> {
        let mut reader = Reader::new(bytes);
        let length = self.0(&mut reader)?;
        require(length > 0)?;
        let (data, _) = split(reader.rest(), length);
        match bundle::probe(data, config.schemes) {
            Ok(total) => {
                require(total.is_none_or(|total| total == length || may_fill(data, total, length, config)))
            }
            Err(Error::Short) if (data.len() as u64) < length => {
                if at_end && looks_like_bundle_start(data) {
                    Ok(())
                } else {
                    Err(Error::Short)
                }
            }
            Err(_) => require(looks_like_bundle_start(data)),
        }
    }
}

/// Whether a frame may be right to be longer than its first bundle. If not, its length is some other protocol's header.
fn may_fill(data: &[u8], total: u64, length: u64, config: &Config<'_>) -> bool {
    /// Room for blocks after a payload, which the probe cannot count until the payload has come.
    const LATER_BLOCKS: u64 = 4096;
    match split(data, total) {
        // BPv6 has too little structure to stand without a length that agrees.
        ([BPV6, ..], _) => false,
        (bundle, _) if (bundle.len() as u64) < total => length.abs_diff(total) < LATER_BLOCKS,
        (_, rest) => {
            rest.first() == Some(&0) && length - total < LATER_BLOCKS
                || bundle::probe(rest, config.schemes).is_ok()
        }
    }
}

impl StreamDecoder for LengthPrefixed {
    fn read(&mut self, reader: &mut Reader<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) -> Result<Next> {
        let start = reader.position();
        let next = match self.0(reader)? {
            0 => Next::Message,
            length => Next::Segment(Segment { length, is_first: true, is_last: true, transfer: None }),
        };
        out.framing(reader.since(start), &[]);
        Ok(next)
    }
}
