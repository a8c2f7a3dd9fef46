//! Records in a temporary file that has no name, so that nobody else can open it and nothing is left behind.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use crate::capture::Packet;

const BUFFER: usize = 64 << 10;
/// Five numbers and the data's length.
const HEADER: usize = 6 * 8;

pub struct Spool {
    file: BufWriter<File>,
    size: usize,
}

impl Spool {
    pub fn new() -> io::Result<Self> {
        Ok(Self { file: BufWriter::with_capacity(BUFFER, tempfile::tempfile()?), size: 0 })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn push(&mut self, numbers: [u64; 5], data: &[u8]) -> io::Result<()> {
        self.size += HEADER + data.len();
        self.file.write_all(numbers.map(u64::to_le_bytes).as_flattened())?;
        self.file.write_all(&(data.len() as u64).to_le_bytes())?;
        self.file.write_all(data)
    }

    pub fn read(&mut self, mut take: impl FnMut([u64; 5], &[u8]) -> io::Result<()>) -> io::Result<()> {
        self.file.rewind()?;
        let mut file = BufReader::with_capacity(BUFFER, self.file.get_ref());
        let (mut left, mut header, mut data) = (self.size, [[0; 8]; HEADER / 8], Vec::new());
        while left > 0 {
            file.read_exact(header.as_flattened_mut())?;
            let [numbers @ .., length] = header.map(u64::from_le_bytes);
            data.resize(length as usize, 0);
            file.read_exact(&mut data)?;
            left -= HEADER + data.len();
            take(numbers, &data)?;
        }
        Ok(())
    }

    pub fn push_packet(&mut self, packet: &Packet<'_>) -> io::Result<()> {
        let Packet { number, time, tap, link_type, data, length } = *packet;
        self.push([number, time as u64, tap.into(), link_type.into(), length.into()], data)
    }

    pub fn packets(&mut self, mut take: impl FnMut(&Packet<'_>) -> io::Result<()>) -> io::Result<()> {
        self.read(|[number, time, tap, link_type, length], data| {
            let (time, tap, link_type, length) = (time as i64, tap as u32, link_type as u16, length as u32);
            take(&Packet { number, time, tap, link_type, data, length })
        })
    }

    /// The first number of the record from which at most this many bytes are left.
    pub fn start_of_last(&mut self, bytes: usize) -> io::Result<u64> {
        let (mut left, mut start) = (self.size, 0);
        self.read(|numbers, data| {
            start = if left > bytes { numbers[0] + 1 } else { start };
            left -= HEADER + data.len();
            Ok(())
        })?;
        Ok(start)
    }

    /// Keeps the records whose first number is wanted.
    pub fn retain(&mut self, wanted: impl Fn(u64) -> bool) -> io::Result<()> {
        let mut kept = Self::new()?;
        self.read(|numbers, data| if wanted(numbers[0]) { kept.push(numbers, data) } else { Ok(()) })?;
        *self = kept;
        Ok(())
    }
}
