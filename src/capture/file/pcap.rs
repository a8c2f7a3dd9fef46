//! The pcap file format.
//!
//! Each record begins with four 32-bit words: seconds, fraction of a second, captured length and original length.
//! They are read here and not by `pcap-parser`, because the captured length must be checked before its bytes are
//! waited for.

use pcap_parser::parse_pcap_header;

use super::emitter::{Emitter, MAX_RECORD, Stop};
use crate::base::text::{Nanos, SECOND};

/// For microseconds, for nanoseconds, and for the modified format, which is only ever little-endian.
const MAGICS: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
/// libpcap's own ceiling, which writers exceed only when they say so in the snap length.
const MAX_SNAP_LENGTH: usize = 256 << 10;
const RECORD_HEADER: usize = 16;
const MODIFIED_RECORD_HEADER: usize = 24;

/// What the file header says of the records after it.
#[derive(Default)]
pub struct Pcap {
    big_endian: bool,
    record_header: usize,
    max_captured: usize,
    /// The unit of a timestamp's fraction.
    tick: Nanos,
    link_type: u16,
}

impl Pcap {
    pub fn recognises(bytes: &[u8]) -> bool {
        let Some(&magic) = bytes.first_chunk() else { return false };
        MAGICS.contains(&u32::from_le_bytes(magic)) || MAGICS[..2].contains(&u32::from_be_bytes(magic))
    }

    /// Reads one record or file header, and returns its size.
    pub fn parse(&mut self, bytes: &[u8], out: &mut Emitter<'_, '_>) -> Result<usize, Stop> {
        let words = *bytes.as_chunks().0.first_chunk::<4>().ok_or(Stop::NeedMore)?;
        // A file header may also come part-way through, after `cat a.pcap b.pcap`.
        if Self::recognises(bytes) {
            return self.file_header(bytes);
        }
        let [seconds, fraction, captured, length] =
            if self.big_endian { words.map(u32::from_be_bytes) } else { words.map(u32::from_le_bytes) };
        if captured as usize > self.max_captured {
            return Err(Stop::Corrupt("an impossible packet length"));
        } else if captured == 0 && seconds | fraction | length == 0 {
            return Err(Stop::Corrupt("zeros in place of a packet"));
        }
        let size = self.record_header + captured as usize;
        let data = bytes.get(self.record_header..size).ok_or(Stop::NeedMore)?;
        let time = Nanos::from(seconds) * SECOND + Nanos::from(fraction) * self.tick;
        out.packet(time, self.link_type, data, length)?;
        Ok(size)
    }

    #[cold]
    fn file_header(&mut self, bytes: &[u8]) -> Result<usize, Stop> {
        let (rest, header) = parse_pcap_header(bytes).map_err(|_| Stop::NeedMore)?;
        *self = Self {
            big_endian: header.is_bigendian(),
            record_header: if header.is_modified_format() { MODIFIED_RECORD_HEADER } else { RECORD_HEADER },
            max_captured: (header.snaplen as usize).clamp(MAX_SNAP_LENGTH, MAX_RECORD),
            tick: if header.is_nanosecond_precision() { 1 } else { 1000 },
            // The upper bits describe the frame check sequence.
            link_type: header.network.0 as u16,
        };
        Ok(bytes.len() - rest.len())
    }
}
