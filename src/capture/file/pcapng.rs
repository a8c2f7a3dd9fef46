//! The pcapng file format.

use pcap_parser::{
    Block, PcapError, PcapNGOption, parse_block_be, parse_block_le, parse_option_be, parse_option_le,
};

use super::emitter::{Emitter, MAX_RECORD, Stop};
use crate::base::text::{Nanos, SECOND};
use crate::capture::packet::Item;

pub const SECTION_HEADER: u32 = 0x0a0d_0d0a;
pub const INTERFACE_DESCRIPTION: u32 = 1;
const OBSOLETE_PACKET: u32 = 2;
const SIMPLE_PACKET: u32 = 3;
pub const INTERFACE_STATISTICS: u32 = 5;
pub const ENHANCED_PACKET: u32 = 6;
const DECRYPTION_SECRETS: u32 = 10;
/// The blocks whose content is read. Any other can be skipped without being buffered.
const PARSED: [u32; 6] = [
    INTERFACE_DESCRIPTION,
    OBSOLETE_PACKET,
    SIMPLE_PACKET,
    INTERFACE_STATISTICS,
    ENHANCED_PACKET,
    DECRYPTION_SECRETS,
];
/// Wireshark gives a packet number to journal entries, system call events and custom blocks.
const NUMBERED: [u32; 6] = [9, 0x204, 0x216, 0x221, 0xbad, 0x4000_0bad];

pub const OPT_COMMENT: u16 = 1;
/// pcapng has no field for a loss of unknown size, so `-w` begins a statistics block's comment with one of these.
pub const OUTAGE_COMMENT: &str = "bundlescope outage: ";
pub const DAMAGE_COMMENT: &str = "bundlescope file-damaged: ";
/// How many characters of such a comment are read.
const MAX_COMMENT: usize = 255;

pub const BYTE_ORDER_MAGIC: u32 = 0x1a2b_3c4d;
const TLS_KEY_LOG: u32 = 0x544c_534b;

const IF_TSOFFSET: u16 = 14;
const EPB_DROPCOUNT: u16 = 4;
pub const ISB_IFDROP: u16 = 5;
const ISB_OSDROP: u16 = 7;

/// Bounds the table of interfaces, far above what any real section has.
const MAX_INTERFACES: usize = 65_536;
/// The size of an empty block: its type, its length, and its length again.
const MIN_BLOCK: usize = 12;
const LENGTHS_DIFFER: Stop = Stop::Corrupt("a block whose two lengths differ");

/// The outcome of emitting a block's content, or `None` if the block is corrupt.
type Emitted = Option<Result<(), Stop>>;

struct Interface {
    link_type: u16,
    snap_length: u32,
    ticks_per_second: u64,
    offset: Nanos,
    /// The drops reported so far. Statistics blocks give totals, which include those that packet blocks gave.
    dropped: u64,
}

impl Interface {
    fn time(&self, high: u32, low: u32) -> Nanos {
        let ticks = u64::from(high) << 32 | u64::from(low);
        let nanos = match self.ticks_per_second {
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
    /// The time of the last packet, for simple packet blocks, which have none of their own.
    latest: Nanos,
    /// Inside a block too large to buffer: the bytes left before its trailing length, and that length.
    skipping: Option<(usize, u32)>,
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

    /// Reads one block, and returns its size.
    pub fn parse(&mut self, bytes: &[u8], out: &mut Emitter<'_, '_>) -> Result<usize, Stop> {
        if let Some((left, length)) = self.skipping {
            return self.skip(bytes, left, length);
        }
        let head = bytes.first_chunk::<MIN_BLOCK>().ok_or(Stop::NeedMore)?;
        if Self::recognises(head) {
            self.big_endian = head.ends_with(&BYTE_ORDER_MAGIC.to_be_bytes());
            self.interfaces.clear();
            if self.word(head, 8) != Some(BYTE_ORDER_MAGIC) {
                return Err(Stop::Corrupt("a section header without a byte order"));
            }
        }
        let [kind, length] = [0, 4].map(|at| self.word(head, at).unwrap_or_default());
        let size = length as usize;
        if size > MAX_RECORD && !PARSED.contains(&kind) {
            self.skipping = Some((size - MIN_BLOCK, length));
            out.number += u64::from(NUMBERED.contains(&kind));
            return Ok(MIN_BLOCK - 4);
        } else if !(MIN_BLOCK..=MAX_RECORD).contains(&size) || !size.is_multiple_of(4) {
            return Err(Stop::Corrupt("an impossible block length"));
        }
        let block = bytes.get(..size).ok_or(Stop::NeedMore)?;
        if self.word(block, size - 4) != Some(length) {
            return Err(LENGTHS_DIFFER);
        }
        let emitted = match kind {
            ENHANCED_PACKET | OBSOLETE_PACKET => self.packet_block(kind, block, out),
            _ => self.other_block(kind, block, out),
        };
        match emitted {
            Some(emitted) => emitted?,
            // Skipping it would give the later interfaces wrong numbers.
            None if kind == INTERFACE_DESCRIPTION => {
                return Err(Stop::Corrupt("a corrupt interface description"));
            }
            None => out.damaged(&format!("a corrupt block of type {kind} was skipped"))?,
        }
        Ok(size)
    }

    /// Skips part of a huge block. One byte always stays unread, so that a file which ends here is seen to be cut.
    fn skip(&mut self, bytes: &[u8], left: usize, length: u32) -> Result<usize, Stop> {
        let count = left.min(bytes.len().saturating_sub(1));
        if count > 0 {
            self.skipping = Some((left - count, length));
            return Ok(count);
        }
        if self.word(bytes, 0).ok_or(Stop::NeedMore)? != length {
            return Err(LENGTHS_DIFFER);
        }
        self.skipping = None;
        Ok(4)
    }

    /// Reads an enhanced packet block, or its obsolete forerunner, which `pcap-parser` does not know. They differ
    /// in their first word, and in where they count drops.
    fn packet_block(&mut self, kind: u32, block: &[u8], out: &mut Emitter<'_, '_>) -> Emitted {
        let (head, body) = block[..block.len() - 4].split_first_chunk::<28>()?;
        let [first, high, low, captured, length] = [8, 12, 16, 20, 24].map(|at| self.word(head, at));
        let (first, length, data) = (first?, length?, body.get(..captured? as usize)?);
        let (id, dropped) = if kind == ENHANCED_PACKET {
            let options = body.get(data.len().next_multiple_of(4)..)?;
            (first, if options.is_empty() { 0 } else { self.drop_count(options) })
        } else {
            let (id, dropped) =
                if self.big_endian { (first >> 16, first & 0xffff) } else { (first & 0xffff, first >> 16) };
            // The highest value means that the count is unknown.
            (id, if dropped == 0xffff { 0 } else { dropped.into() })
        };
        let interface = self.interfaces.get_mut(id as usize)?;
        self.latest = interface.time(high?, low?);
        // A packet that is not due is parsed again, so its drops must not be counted yet.
        Some(out.require_due(self.latest).and_then(|()| {
            if kind == ENHANCED_PACKET {
                interface.dropped = interface.dropped.saturating_add(dropped);
            }
            out.dropped(dropped)?;
            out.packet(self.latest, interface.link_type, data, length)
        }))
    }

    /// The drops that the options of an enhanced packet block report.
    fn drop_count(&self, mut bytes: &[u8]) -> u64 {
        let parse = if self.big_endian { parse_option_be::<PcapError<_>> } else { parse_option_le };
        let mut count: u64 = 0;
        while let Ok((rest, option)) = parse(bytes) {
            (bytes, count) = (rest, count.saturating_add(self.option(&[option], &[EPB_DROPCOUNT])));
        }
        count
    }

    fn other_block(&mut self, kind: u32, block: &[u8], out: &mut Emitter<'_, '_>) -> Emitted {
        // The packets of an interface that the table has no room for are reported as corrupt.
        if !PARSED.contains(&kind)
            || (kind == INTERFACE_DESCRIPTION && self.interfaces.len() >= MAX_INTERFACES)
        {
            out.number += u64::from(NUMBERED.contains(&kind));
            return Some(Ok(()));
        }
        let (_, block) = if self.big_endian { parse_block_be(block) } else { parse_block_le(block) }.ok()?;
        Some(match block {
            Block::SimplePacket(packet) => {
                let &Interface { link_type, snap_length, .. } = self.interfaces.first()?;
                let captured = packet.data.len().min(packet.origlen.min(snap_length) as usize);
                out.packet(self.latest, link_type, &packet.data[..captured], packet.origlen)
            }
            Block::InterfaceDescription(interface) => {
                let base: u64 = if interface.if_tsresol & 0x80 == 0 { 10 } else { 2 };
                self.interfaces.push(Interface {
                    link_type: interface.linktype.0 as u16,
                    snap_length: if interface.snaplen == 0 { u32::MAX } else { interface.snaplen },
                    ticks_per_second: base.saturating_pow((interface.if_tsresol & 0x7f).into()),
                    offset: (self.option(&interface.options, &[IF_TSOFFSET]) as i64).saturating_mul(SECOND),
                    dropped: 0,
                });
                Ok(())
            }
            Block::InterfaceStatistics(statistics) => {
                let mut new = self.option(&statistics.options, &[ISB_IFDROP, ISB_OSDROP]);
                if let Some(interface) = self.interfaces.get_mut(statistics.if_id as usize) {
                    new = new.saturating_sub(interface.dropped);
                    interface.dropped += new;
                }
                out.dropped(new).and_then(|()| noted_losses(&statistics.options, out))
            }
            Block::DecryptionSecrets(secrets) if secrets.secrets_type.0 == TLS_KEY_LOG => {
                let length = secrets.data.len().min(secrets.secrets_len as usize);
                out.item(Item::Secrets(&secrets.data[..length]))
            }
            Block::DecryptionSecrets(_) => Ok(()),
            _ => return None,
        })
    }
}

/// Passes on the outages and the damage that a recording has noted.
fn noted_losses(options: &[PcapNGOption<'_>], out: &mut Emitter<'_, '_>) -> Result<(), Stop> {
    for option in options.iter().filter(|option| option.code.0 == OPT_COMMENT) {
        let comment = String::from_utf8_lossy(option.as_bytes().unwrap_or_default());
        let comment: String = comment.chars().take(MAX_COMMENT).collect();
        if let Some(cause) = comment.strip_prefix(OUTAGE_COMMENT) {
            out.item(Item::Outage { tap: out.tap, cause })?;
        } else if let Some(cause) = comment.strip_prefix(DAMAGE_COMMENT) {
            out.damaged(cause)?;
        }
    }
    Ok(())
}
