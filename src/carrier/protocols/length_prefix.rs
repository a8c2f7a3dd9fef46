//! What MTCP and STCP share: a stream of nothing but bundles, each behind its length.

use crate::base::wire::{Error, Reader, Result, require, split};
use crate::bundle::{self, BPV6, looks_like_bundle_start};
use crate::carrier::message::MessageReader;
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{Next, StreamDecoder};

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
            // BPv6 has too little structure to stand without a length that agrees.
            Ok(total) => require(data[0] != BPV6 || total.is_none_or(|total| total == length)),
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

impl StreamDecoder for LengthPrefixed {
    fn read(
        &mut self,
        reader: &mut MessageReader<'_>,
        _: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next> {
        let (kind, next) = match reader.number("length", self.0)? {
            0 => ("Keep-alive", Next::Message),
            length => ("Bundle", Next::Segment { length, is_first: true, is_last: true, transfer: None }),
        };
        out.message(kind, reader);
        Ok(next)
    }
}
