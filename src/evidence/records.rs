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

enum Storage<H> {
    File(Spool),
    /// Each header comes with the range of its data.
    Memory {
        headers: Vec<(H, Range<usize>)>,
        data: Vec<u8>,
    },
}

/// Each record is a header and some data.
pub struct Records<H> {
    storage: Storage<H>,
    /// The sum of [`record_size`] over the records.
    pub size: usize,
}

/// No records yet, in memory.
impl<H> Default for Records<H> {
    fn default() -> Self {
        Self { storage: Storage::Memory { headers: Vec::new(), data: Vec::new() }, size: 0 }
    }
}

impl<H: Copy + Serialize + DeserializeOwned> Records<H> {
    pub fn in_file() -> io::Result<Self> {
        Ok(Self { storage: Storage::File(Spool::single_file()?), size: 0 })
    }

    pub fn is_in_memory(&self) -> bool {
        matches!(self.storage, Storage::Memory { .. })
    }

    /// A failure to write is reported by the next read.
    pub fn push(&mut self, header: H, bytes: &[u8]) {
        self.size += record_size(bytes);
        match &mut self.storage {
            Storage::File(spool) => {
                spool.append(|record| {
                    encode(&header, record);
                    record.extend_from_slice(bytes);
                });
            }
            Storage::Memory { headers, data } => {
                headers.push((header, data.len()..data.len() + bytes.len()));
                data.extend_from_slice(bytes);
            }
        }
    }

    pub fn for_each(&mut self, mut take: impl FnMut(&H, &[u8]) -> io::Result<()>) -> io::Result<()> {
        match &mut self.storage {
            Storage::File(spool) => spool.for_each(|record| {
                let (header, data) = postcard::take_from_bytes(record).map_err(io::Error::other)?;
                take(&header, data)
            }),
            Storage::Memory { headers, data } => {
                headers.iter().try_for_each(|(header, range)| take(header, &data[range.clone()]))
            }
        }
    }

    /// The records in memory whose keys are in a range. The key must not fall from one record to the next.
    pub fn resident(
        &self,
        key: fn(&H) -> u64,
        keys: RangeInclusive<u64>,
    ) -> impl DoubleEndedIterator<Item = (&H, &[u8])> {
        let (headers, data) = match &self.storage {
            Storage::Memory { headers, data } => (&headers[..], &data[..]),
            Storage::File(_) => Default::default(),
        };
        let headers = &headers[headers.partition_point(|(header, _)| key(header) < *keys.start())..];
        let headers = &headers[..headers.partition_point(|(header, _)| key(header) <= *keys.end())];
        headers.iter().map(|(header, range)| (header, &data[range.clone()]))
    }

    /// Memory is compacted in place, and a file is copied to a new one.
    pub fn retain(&mut self, is_wanted: impl Fn(&H) -> bool) -> io::Result<()> {
        if let Storage::Memory { headers, data } = &mut self.storage {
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
        for mut records in [PacketRecords::in_file().unwrap(), PacketRecords::default()] {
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
                let resident = records.resident(|header| header.number, 3..=6);
                assert!(resident.map(|(_, data)| data).eq([&[4; 4][..], &[6; 6]]));
            }
            assert_eq!(records.size, 2 + 4 + 6 + 8 + 4 * RECORD_OVERHEAD);
        }
    }
}
