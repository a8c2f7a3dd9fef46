//! The pcap file format.
//!
//! The file header is six 32-bit words: magic number, version, time zone, accuracy, snap length and link type. Each
//! record begins with four: seconds, fraction of a second, captured length and original length. They are read here and
//! not by `pcap-parser`, which lacks the modified format in big-endian, and waits for a record's bytes before its length
//! can be checked.

use super::emitter::{Emitter, MAX_RECORD, Stop};
use crate::base::text::{Nanos, SECOND};

const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;
/// Alexey Kuznetzov's format, whose records also name an interface, a protocol and a packet type.
const MODIFIED: u32 = 0xa1b2_cd34;
const MAGICS: [u32; 3] = [MICROSECONDS, NANOSECONDS, MODIFIED];
const MAJOR_VERSION: u16 = 2;
/// libpcap's own ceiling, which writers exceed only when they say so in the snap length.
const MAX_SNAP_LENGTH: usize = 256 << 10;
const FILE_HEADER: usize = 24;
const RECORD_HEADER: usize = 16;
const MODIFIED_RECORD_HEADER: usize = 24;

/// What the file header says of the records after it.
#[derive(Default)]
pub struct Pcap {
    big_endian: bool,
    /// It is zero until the file header has been read.
    record_header: usize,
    max_captured: usize,
    /// The unit of a timestamp's fraction.
    tick: Nanos,
    link_type: u16,
}

impl Pcap {
    pub fn recognises(bytes: &[u8]) -> bool {
        let Some(&magic) = bytes.first_chunk() else { return false };
        MAGICS.contains(&u32::from_le_bytes(magic)) || is_big_endian(magic)
    }

    /// Reads one record or file header, and returns its size.
    pub fn parse(&mut self, bytes: &[u8], out: &mut Emitter<'_, '_>) -> Result<usize, Stop> {
        let words = *bytes.as_chunks().0.first_chunk::<4>().ok_or(Stop::NeedMore)?;
        let [seconds, fraction, captured, length] =
            if self.big_endian { words.map(u32::from_be_bytes) } else { words.map(u32::from_le_bytes) };
        // A file header may also come part-way through, after `cat a.pcap b.pcap`.
        if Self::recognises(bytes) && self.is_file_header(words, captured, length) {
            return self.file_header(bytes);
        }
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

    /// Whether words that begin with a magic number are a file header, and not a record stamped in that very second.
    ///
    /// The version may equal a fraction of a second too. But then come the time zone and the accuracy, which writers
    /// leave at zero, where a record has its lengths.
    #[cold]
    fn is_file_header(&self, [magic, version, ..]: [[u8; 4]; 4], captured: u32, length: u32) -> bool {
        let read = if is_big_endian(magic) { u16::from_be_bytes } else { u16::from_le_bytes };
        let is_record = read([version[0], version[1]]) != MAJOR_VERSION
            || (length >= captured.max(1) && captured as usize <= self.max_captured);
        self.record_header == 0 || !is_record
    }

    #[cold]
    fn file_header(&mut self, bytes: &[u8]) -> Result<usize, Stop> {
        let words = *bytes.as_chunks().0.first_chunk::<{ FILE_HEADER / 4 }>().ok_or(Stop::NeedMore)?;
        let big_endian = is_big_endian(words[0]);
        let [magic, .., snap_length, link_type] =
            words.map(if big_endian { u32::from_be_bytes } else { u32::from_le_bytes });
        *self = Self {
            big_endian,
            record_header: if magic == MODIFIED { MODIFIED_RECORD_HEADER } else { RECORD_HEADER },
            max_captured: (snap_length as usize).clamp(MAX_SNAP_LENGTH, MAX_RECORD),
            tick: if magic == NANOSECONDS { 1 } else { 1000 },
            // The upper bits describe the frame check sequence.
            link_type: link_type as u16,
        };
        Ok(FILE_HEADER)
    }
}

fn is_big_endian(magic: [u8; 4]) -> bool {
    MAGICS.contains(&u32::from_be_bytes(magic))
}
