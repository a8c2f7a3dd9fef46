//! Decompresses gzip, yielding every byte before a fault. `flate2`'s own reader drops the output of the failing call.

use std::io::{self, BufRead, Read};

use flate2::{Decompress, FlushDecompress, Status};

pub const MAGIC: [u8; 2] = [0x1f, 0x8b];
const WINDOW_BITS: u8 = 15;

pub struct Gunzip<R> {
    source: R,
    /// This is `None` between the members of a file (RFC 1952 §2.2).
    member: Option<Decompress>,
    corrupt: bool,
}

impl<R> Gunzip<R> {
    pub fn new(source: R) -> Self {
        Self { source, member: None, corrupt: false }
    }
}

impl<R: BufRead> Read for Gunzip<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.corrupt {
            let input = self.source.fill_buf()?;
            let (ended, padding) = (input.is_empty(), input.iter().take_while(|byte| **byte == 0).count());
            if self.member.is_none() && ended {
                return Ok(0);
            } else if self.member.is_none() && padding > 0 {
                self.source.consume(padding);
                continue;
            }
            let member = self.member.get_or_insert_with(|| Decompress::new_gzip(WINDOW_BITS));
            let before = (member.total_in(), member.total_out());
            let status = member.decompress(input, out, FlushDecompress::None);
            let (consumed, produced) = (member.total_in() - before.0, member.total_out() - before.1);
            self.source.consume(consumed as usize);
            match status {
                Ok(Status::StreamEnd) => self.member = None,
                Ok(_) if ended && produced == 0 => {
                    return Err(io::Error::other("the gzip data is cut short"));
                }
                Ok(_) => self.corrupt = consumed + produced == 0,
                Err(_) => self.corrupt = true,
            }
            if produced > 0 {
                return Ok(produced as usize);
            }
        }
        Err(io::Error::other("the gzip data is corrupt"))
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn gzipped(text: &[u8]) -> Vec<u8> {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
        encoder.write_all(text).unwrap();
        encoder.finish().unwrap()
    }

    fn read(bytes: &[u8]) -> (Vec<u8>, bool) {
        let mut out = Vec::new();
        let is_ok = Gunzip::new(bytes).read_to_end(&mut out).is_ok();
        (out, is_ok)
    }

    #[test]
    fn joins_members_and_ignores_padding() {
        let bytes = [gzipped(b"one "), gzipped(b"two"), vec![0; 9]].concat();
        assert_eq!(read(&bytes), (b"one two".to_vec(), true));
    }

    #[test]
    fn yields_what_came_before_a_bad_checksum_or_a_cut() {
        let mut bytes = gzipped(b"telemetry");
        let checksum = bytes.len() - 8;
        assert_eq!(read(&bytes[..checksum]), (b"telemetry".to_vec(), false));
        bytes[checksum] ^= 1;
        assert_eq!(read(&bytes), (b"telemetry".to_vec(), false));
    }
}
