//! Sequences of records in packet order, held in a spool or in memory.

use std::io;
use std::ops::{Range, RangeInclusive};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::spool::{Spool, encode};
use crate::capture::Packet;

/// What a record counts against a limit beside its data. It is fixed, so that no result depends on the encoding.
const RECORD_OVERHEAD: usize = 48;

/// What a record with this much data counts against a limit.
pub fn record_size(data: &[u8]) -> usize {
    RECORD_OVERHEAD + data.len()
}

/// The part of a record that comes before its data.
pub trait Header: Copy + Serialize + DeserializeOwned {
    /// The packet number by which records are ordered. It must not fall from one record to the next.
    fn key(&self) -> u64;
}

enum Medium<H> {
    File(Spool),
    /// Each header comes with the range of its data.
    Memory {
        headers: Vec<(H, Range<usize>)>,
        data: Vec<u8>,
    },
}

pub struct Records<H> {
    medium: Medium<H>,
    size: usize,
}

impl<H: Header> Records<H> {
    pub fn in_file() -> io::Result<Self> {
        Ok(Self { medium: Medium::File(Spool::single_file()?), size: 0 })
    }

    pub fn in_memory() -> Self {
        Self { medium: Medium::Memory { headers: Vec::new(), data: Vec::new() }, size: 0 }
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(self.medium, Medium::Memory { .. })
    }

    /// The sum of [`record_size`] over the records.
    pub fn size(&self) -> usize {
        self.size
    }

    /// A failure to write is reported by the next read.
    pub fn push(&mut self, header: H, bytes: &[u8]) {
        self.size += record_size(bytes);
        match &mut self.medium {
            Medium::File(spool) => {
                spool.append(|record| {
                    encode(&header, record);
                    record.extend_from_slice(bytes);
                });
            }
            Medium::Memory { headers, data } => {
                headers.push((header, data.len()..data.len() + bytes.len()));
                data.extend_from_slice(bytes);
            }
        }
    }

    pub fn for_each(&mut self, mut take: impl FnMut(&H, &[u8]) -> io::Result<()>) -> io::Result<()> {
        match &mut self.medium {
            Medium::File(spool) => spool.for_each(|record| {
                let (header, data) = postcard::take_from_bytes(record).map_err(io::Error::other)?;
                take(&header, data)
            }),
            Medium::Memory { .. } => {
                self.resident(0..=u64::MAX).try_for_each(|(header, data)| take(header, data))
            }
        }
    }

    /// The records in a range of keys that are in memory, which can be read in either direction.
    pub fn resident(&self, keys: RangeInclusive<u64>) -> impl DoubleEndedIterator<Item = (&H, &[u8])> {
        let (headers, data) = match &self.medium {
            Medium::Memory { headers, data } => (&headers[..], &data[..]),
            Medium::File(_) => Default::default(),
        };
        let headers = &headers[headers.partition_point(|(header, _)| header.key() < *keys.start())..];
        let headers = &headers[..headers.partition_point(|(header, _)| header.key() <= *keys.end())];
        headers.iter().map(|(header, range)| (header, &data[range.clone()]))
    }

    /// Memory is compacted in place, and a file is copied to a new one.
    pub fn retain(&mut self, is_wanted: impl Fn(&H) -> bool) -> io::Result<()> {
        if let Medium::Memory { headers, data } = &mut self.medium {
            headers.retain(|(header, _)| is_wanted(header));
            let mut end = 0;
            for (_, range) in headers.iter_mut() {
                data.copy_within(range.clone(), end);
                *range = end..end + range.len();
                end = range.end;
            }
            data.truncate(end);
            self.size = end + headers.len() * RECORD_OVERHEAD;
        } else {
            let mut copy = Self::in_file()?;
            self.for_each(|header, data| {
                if is_wanted(header) {
                    copy.push(*header, data);
                }
                Ok(())
            })?;
            *self = copy;
        }
        Ok(())
    }
}

impl Header for Packet<'static> {
    fn key(&self) -> u64 {
        self.number
    }
}

/// Each header is a packet without its data.
pub type PacketRecords = Records<Packet<'static>>;

impl PacketRecords {
    pub fn push_packet(&mut self, packet: &Packet<'_>) {
        self.push(packet.without_data(), packet.data);
    }

    pub fn for_each_packet(&mut self, mut take: impl FnMut(&Packet<'_>) -> io::Result<()>) -> io::Result<()> {
        self.for_each(|header, data| take(&Packet { data, ..*header }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_and_memory_hold_the_same_records() {
        for mut records in [PacketRecords::in_file().unwrap(), PacketRecords::in_memory()] {
            for number in 1..=9 {
                let data = &vec![number as u8; number as usize];
                records.push_packet(&Packet { number, time: -1, tap: 0, link_type: 1, data, length: 99 });
            }
            records.retain(|header| header.number % 2 == 0).unwrap();
            let mut read = Vec::new();
            let result = records.for_each(|header, data| {
                read.push((header.number, data.to_vec()));
                Ok(())
            });
            assert!(result.is_ok());
            assert_eq!(read, [2, 4, 6, 8].map(|number| (number, vec![number as u8; number as usize])));
            if records.is_in_memory() {
                assert!(records.resident(3..=6).map(|(_, data)| data).eq([&[4; 4][..], &[6; 6]]));
            }
            assert_eq!(records.size(), 2 + 4 + 6 + 8 + 4 * RECORD_OVERHEAD);
        }
    }
}
