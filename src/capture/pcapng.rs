//! The pcapng file format.

use pcap_parser::{Block, PcapNGOption, parse_block_be, parse_block_le};

use super::reader::{LARGEST_RECORD, Parsed, Record, Usual, words};
use crate::base::text::{Nanos, SECOND};

pub const SECTION_HEADER: u32 = 0x0a0d_0d0a;
pub const INTERFACE_DESCRIPTION: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub const INTERFACE_STATISTICS: u32 = 5;
pub const ENHANCED_PACKET: u32 = 6;
const DECRYPTION_SECRETS: u32 = 10;
const READ: [u32; 6] = [
    INTERFACE_DESCRIPTION,
    OBSOLETE_PACKET,
    SIMPLE_PACKET,
    INTERFACE_STATISTICS,
    ENHANCED_PACKET,
    DECRYPTION_SECRETS,
];
/// Journal entries, system call events and custom blocks.
const NUMBERED: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const TLS_KEY_LOG: u32 = 0x544c_534b;

const IF_TSOFFSET: u16 = 14;
const EPB_DROPCOUNT: u16 = 4;
pub const ISB_IFDROP: u16 = 5;
const ISB_OSDROP: u16 = 7;

/// Far beyond any real section, and a bound on the table.
const MOST_INTERFACES: usize = 65_536;

struct Interface {
    link_type: u16,
    snap_length: u32,
    ticks_a_second: u64,
    offset: Nanos,
    /// Statistics blocks give running totals, which include what packets have reported.
    dropped: u64,
}

impl Interface {
    #[inline]
    fn time(&self, high: u32, low: u32) -> Nanos {
        let ticks = u64::from(high) << 32 | u64::from(low);
        let nanos = match self.ticks_a_second {
            1_000_000 => u128::from(ticks) * 1000,
            1_000_000_000 => ticks.into(),
            rate => u128::from(ticks) * SECOND as u128 / u128::from(rate),
        };
        Nanos::try_from(nanos).unwrap_or(Nanos::MAX).saturating_add(self.offset)
    }
}

#[derive(Default)]
pub struct Pcapng {
    big_endian: bool,
    interfaces: Vec<Interface>,
    /// Simple packets have no time of their own.
    latest: Nanos,
    /// In a block too large to hold: the bytes left before its closing length, and that length.
    passing: Option<(usize, u32)>,
}

impl Pcapng {
    pub fn recognises(bytes: &[u8]) -> bool {
        bytes.starts_with(&SECTION_HEADER.to_le_bytes())
    }

    fn word(&self, bytes: &[u8], at: usize) -> Option<u32> {
        let word = *bytes.get(at..)?.first_chunk()?;
        Some(if self.big_endian { u32::from_be_bytes(word) } else { u32::from_le_bytes(word) })
    }

    /// The sum of the 64-bit options that have these codes.
    fn option(&self, options: &[PcapNGOption<'_>], codes: &[u16]) -> u64 {
        let read = if self.big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
        let wanted = options.iter().filter(|option| codes.contains(&option.code.0));
        wanted.filter_map(|option| option.value.first_chunk().copied().map(read)).fold(0, u64::saturating_add)
    }

    /// An enhanced packet block without options, and its size.
    #[inline]
    pub fn usual<'a>(&mut self, bytes: &'a [u8]) -> Option<(Usual<'a>, usize)> {
        let [kind, size, id, high, low, captured, length] = words(bytes)?;
        let is_bare = u64::from(size) == 32 + u64::from(captured).next_multiple_of(4)
            && size as usize <= LARGEST_RECORD;
        if self.big_endian
            || self.passing.is_some()
            || kind != ENHANCED_PACKET
            || !is_bare
            || words(bytes.get(size as usize - 4..)?)? != [size]
        {
            return None;
        }
        let interface = self.interfaces.get(id as usize)?;
        self.latest = interface.time(high, low);
        let data = &bytes[28..28 + captured as usize];
        Some((Usual { time: self.latest, link_type: interface.link_type, data, length }, size as usize))
    }

    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        if let Some((left, length)) = self.passing {
            return self.pass(bytes, left, length);
        }
        let Some(head) = bytes.first_chunk::<12>() else { return Parsed::More };
        if Self::recognises(head) {
            self.big_endian = head.ends_with(&BYTE_ORDER_MAGIC.to_be_bytes());
            self.interfaces.clear();
            if self.word(head, 8) != Some(BYTE_ORDER_MAGIC) {
                return Parsed::Corrupt("a section header without a byte order");
            }
        }
        let [kind, length] = [0, 4].map(|at| self.word(head, at).unwrap_or_default());
        let size = length as usize;
        if size > LARGEST_RECORD && !READ.contains(&kind) {
            self.passing = Some((size - 12, length));
            return Parsed::Record(
                if NUMBERED.contains(&kind) { Record::Numbered } else { Record::Other },
                8,
            );
        } else if !(12..=LARGEST_RECORD).contains(&size) || !size.is_multiple_of(4) {
            return Parsed::Corrupt("an impossible block length");
        }
        let Some(block) = bytes.get(..size) else { return Parsed::More };
        if self.word(block, size - 4) != Some(length) {
            return Parsed::Corrupt("a block whose two lengths differ");
        }
        match self.record(kind, block) {
            Some(record) => Parsed::Record(record, size),
            // Later interfaces would be misnumbered.
            None if kind == INTERFACE_DESCRIPTION => Parsed::Corrupt("a corrupt interface description"),
            None => {
                Parsed::Record(Record::Damaged(format!("a corrupt block of type {kind} was skipped")), size)
            }
        }
    }

    /// One byte always stays unread, so that a file which ends here is seen to be cut.
    fn pass(&mut self, bytes: &[u8], left: usize, length: u32) -> Parsed {
        match (left.min(bytes.len().saturating_sub(1)), self.word(bytes, 0)) {
            (0, None) => Parsed::More,
            (0, Some(closing)) if closing != length => Parsed::Corrupt("a block whose two lengths differ"),
            (0, Some(_)) => {
                self.passing = None;
                Parsed::Record(Record::Other, 4)
            }
            (count, _) => {
                self.passing = Some((left - count, length));
                Parsed::Record(Record::Other, count)
            }
        }
    }

    fn record(&mut self, kind: u32, bytes: &[u8]) -> Option<Record> {
        match kind {
            OBSOLETE_PACKET => return self.obsolete_packet(bytes),
            // A packet of an interface beyond the table is reported as it comes.
            INTERFACE_DESCRIPTION if self.interfaces.len() >= MOST_INTERFACES => return Some(Record::Other),
            _ if READ.contains(&kind) => {}
            _ if NUMBERED.contains(&kind) => return Some(Record::Numbered),
            _ => return Some(Record::Other),
        }
        let (_, block) = if self.big_endian { parse_block_be(bytes) } else { parse_block_le(bytes) }.ok()?;
        Some(match block {
            Block::EnhancedPacket(packet) => {
                let dropped = self.option(&packet.options, &[EPB_DROPCOUNT]);
                let interface = self.interfaces.get_mut(packet.if_id as usize)?;
                interface.dropped = interface.dropped.saturating_add(dropped);
                self.latest = interface.time(packet.ts_high, packet.ts_low);
                let data = 28..28 + packet.data.len().min(packet.caplen as usize);
                Record::Packet {
                    time: self.latest,
                    link_type: interface.link_type,
                    data,
                    length: packet.origlen,
                    dropped,
                }
            }
            Block::SimplePacket(packet) => {
                let &Interface { link_type, snap_length, .. } = self.interfaces.first()?;
                let data = 12..12 + packet.data.len().min(packet.origlen.min(snap_length) as usize);
                Record::Packet { time: self.latest, link_type, data, length: packet.origlen, dropped: 0 }
            }
            Block::InterfaceDescription(interface) => {
                let base: u64 = if interface.if_tsresol & 0x80 == 0 { 10 } else { 2 };
                self.interfaces.push(Interface {
                    link_type: interface.linktype.0 as u16,
                    snap_length: if interface.snaplen == 0 { u32::MAX } else { interface.snaplen },
                    ticks_a_second: base.saturating_pow((interface.if_tsresol & 0x7f).into()),
                    offset: (self.option(&interface.options, &[IF_TSOFFSET]) as i64).saturating_mul(SECOND),
                    dropped: 0,
                });
                Record::Other
            }
            Block::InterfaceStatistics(statistics) => {
                let total = self.option(&statistics.options, &[ISB_IFDROP, ISB_OSDROP]);
                let Some(interface) = self.interfaces.get_mut(statistics.if_id as usize) else {
                    return Some(Record::Dropped(total));
                };
                let new = total.saturating_sub(interface.dropped);
                interface.dropped += new;
                Record::Dropped(new)
            }
            Block::DecryptionSecrets(secrets) if secrets.secrets_type.0 == TLS_KEY_LOG => {
                Record::Secrets(16..16 + secrets.data.len().min(secrets.secrets_len as usize))
            }
            Block::DecryptionSecrets(_) => Record::Other,
            _ => return None,
        })
    }

    /// `pcap-parser` does not read these, and skipping them would hide their packets.
    fn obsolete_packet(&mut self, bytes: &[u8]) -> Option<Record> {
        let ids = self.word(bytes, 8)?;
        let (id, dropped) =
            if self.big_endian { (ids >> 16, ids as u16) } else { (ids & 0xffff, (ids >> 16) as u16) };
        let interface = self.interfaces.get(id as usize)?;
        self.latest = interface.time(self.word(bytes, 12)?, self.word(bytes, 16)?);
        let data =
            28..(self.word(bytes, 20)? as usize).checked_add(28).filter(|end| *end <= bytes.len() - 4)?;
        let dropped = if dropped == u16::MAX { 0 } else { dropped.into() };
        Some(Record::Packet {
            time: self.latest,
            link_type: interface.link_type,
            data,
            length: self.word(bytes, 24)?,
            dropped,
        })
    }
}
