//! The contract between the parser of a file format and the loop that drives it.

use crate::base::text::Nanos;
use crate::capture::packet::{Consumer, Item, Packet, PacketRef};

/// No link carries a packet this large, so a longer record is corruption.
pub const MAX_RECORD: usize = 16 << 20;

/// Why a parser did not get past a record.
#[derive(Clone, Copy)]
pub enum Stop {
    NeedMore,
    /// The record is a packet of this time, and another file has an earlier one. It will be parsed again.
    NotDue(Nanos),
    /// The framing is lost for the rest of the file.
    Corrupt(&'static str),
    /// The consumer has ended the run.
    Break,
}

/// Numbers the packets of one file, and hands them to the consumer.
pub struct Emitter<'a, 'b> {
    pub tap: u32,
    /// A packet later than this must wait for another file's.
    pub until: Nanos,
    /// The last packet number given out, in any file.
    pub number: u64,
    pub consume: &'a mut Consumer<'b>,
}

impl Emitter<'_, '_> {
    pub fn require_due(&self, time: Nanos) -> Result<(), Stop> {
        if time > self.until { Err(Stop::NotDue(time)) } else { Ok(()) }
    }

    pub fn packet(&mut self, time: Nanos, link_type: u16, data: &[u8], length: u32) -> Result<(), Stop> {
        self.require_due(time)?;
        self.number += 1;
        self.item(Item::Packet(Packet { number: self.number, time, tap: self.tap, link_type, data, length }))
    }

    /// Gives a packet number to bundles that are in no packet.
    pub fn next_bare(&mut self) -> PacketRef {
        self.number += 1;
        PacketRef { number: self.number, earliest: self.number, tap: self.tap, ..PacketRef::default() }
    }

    pub fn dropped(&mut self, count: u64) -> Result<(), Stop> {
        if count > 0 { self.item(Item::Dropped { tap: self.tap, count }) } else { Ok(()) }
    }

    pub fn damaged(&mut self, cause: &str) -> Result<(), Stop> {
        self.item(Item::Damaged { tap: self.tap, cause })
    }

    pub fn item(&mut self, item: Item<'_>) -> Result<(), Stop> {
        (self.consume)(item).continue_value().ok_or(Stop::Break)
    }
}
