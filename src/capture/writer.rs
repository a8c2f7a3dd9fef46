//! Writes pcapng.

use std::io::{self, Write};

use super::file::pcapng::{
    BYTE_ORDER_MAGIC, ENHANCED_PACKET, INTERFACE_DESCRIPTION, INTERFACE_STATISTICS, ISB_IFDROP, OPT_COMMENT,
    SECTION_HEADER,
};
use super::packet::{Packet, link_type};

const END_OF_OPTIONS: [u8; 4] = [0; 4];
const SHB_USERAPPL: u16 = 4;
const IF_NAME: u16 = 2;
const IF_TSRESOL: u16 = 9;
const NANOSECONDS: u8 = 9;

struct Interface {
    tap: u32,
    link_type: u16,
    dropped: u64,
}

/// Each block reaches `out` in one write, so a buffer in between only ever flushes whole blocks.
pub struct Writer<W> {
    pub(super) out: W,
    taps: Vec<String>,
    /// The interfaces described so far, by their IDs.
    interfaces: Vec<Interface>,
    block: Vec<u8>,
}

impl<W: Write> Writer<W> {
    /// `taps` names the interfaces; the comments describe the whole file.
    pub fn new(out: W, taps: Vec<String>, comments: &[String]) -> io::Result<Self> {
        let mut writer = Self { out, taps, interfaces: Vec::new(), block: Vec::new() };
        let (version, unknown_length) = (1, u32::MAX);
        let application = concat!("bundlescope ", env!("CARGO_PKG_VERSION"));
        let options = comment_options(comments).chain([(SHB_USERAPPL, application.as_bytes())]);
        let words = [BYTE_ORDER_MAGIC, version, unknown_length, unknown_length];
        writer.write_block(SECTION_HEADER, &words, &[], options)?;
        Ok(writer)
    }

    pub fn packet(&mut self, packet: &Packet<'_>, comments: &[String]) -> io::Result<()> {
        let id = self.interface(packet.tap, Some(packet.link_type))?;
        let (time, captured) = (packet.time.max(0) as u64, packet.data.len() as u32);
        let words = [id, (time >> 32) as u32, time as u32, captured, packet.length.max(captured)];
        self.write_block(ENHANCED_PACKET, &words, packet.data, comment_options(comments))
    }

    /// Records lost packets, so that an audit of the file has the same blind spot.
    pub fn dropped(&mut self, tap: u32, count: u64) -> io::Result<()> {
        let id = self.interface(tap, None)?;
        let total = &mut self.interfaces[id as usize].dropped;
        *total = total.saturating_add(count);
        let total = total.to_le_bytes();
        self.write_block(INTERFACE_STATISTICS, &[id, 0, 0], &[], [(ISB_IFDROP, &total[..])])
    }

    /// Records a loss that is no count of packets.
    pub fn note(&mut self, tap: u32, comment: &str) -> io::Result<()> {
        let id = self.interface(tap, None)?;
        // Some readers take the last statistics block for the whole account, so it repeats the drops.
        let dropped = self.interfaces[id as usize].dropped.to_le_bytes();
        let options = [(OPT_COMMENT, comment.as_bytes()), (ISB_IFDROP, &dropped[..])];
        self.write_block(INTERFACE_STATISTICS, &[id, 0, 0], &[], options)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    /// Some readers refuse a file that describes no interface.
    pub fn finish(mut self) -> io::Result<()> {
        if self.interfaces.is_empty() { self.interface(0, None).map(drop) } else { Ok(()) }
    }

    /// Returns the ID of an interface, and describes it first if it is new.
    pub fn interface(&mut self, tap: u32, link_type: Option<u16>) -> io::Result<u32> {
        let matches =
            |known: &Interface| known.tap == tap && link_type.is_none_or(|wanted| wanted == known.link_type);
        if let Some(id) = self.interfaces.iter().position(matches) {
            return Ok(id as u32);
        }
        let link_type = link_type.unwrap_or(link_type::ETHERNET);
        let name = self.taps.get(tap as usize).cloned();
        let name = name.iter().map(|name| (IF_NAME, name.as_bytes()));
        let options = name.chain([(IF_TSRESOL, &[NANOSECONDS][..])]);
        self.write_block(INTERFACE_DESCRIPTION, &[link_type.into(), 0], &[], options)?;
        self.interfaces.push(Interface { tap, link_type, dropped: 0 });
        Ok(self.interfaces.len() as u32 - 1)
    }

    fn write_block<'a>(
        &mut self,
        kind: u32,
        words: &[u32],
        data: &[u8],
        options: impl IntoIterator<Item = (u16, &'a [u8])>,
    ) -> io::Result<()> {
        let Self { out, block, .. } = self;
        let add_padded = |block: &mut Vec<u8>, bytes: &[u8]| {
            block.extend_from_slice(bytes);
            block.resize(block.len().next_multiple_of(4), 0);
        };
        block.clear();
        block.extend([kind, 0].iter().chain(words).flat_map(|word| word.to_le_bytes()));
        add_padded(block, data);
        let body_end = block.len();
        for (code, value) in options {
            let value = &value[..value.len().min(u16::MAX.into())];
            block.extend([code, value.len() as u16].iter().flat_map(|half| half.to_le_bytes()));
            add_padded(block, value);
        }
        if block.len() > body_end {
            block.extend(END_OF_OPTIONS);
        }
        let length = (block.len() as u32 + 4).to_le_bytes();
        block[4..8].copy_from_slice(&length);
        block.extend(length);
        out.write_all(block)
    }
}

fn comment_options(comments: &[String]) -> impl Iterator<Item = (u16, &[u8])> {
    comments.iter().map(|comment| (OPT_COMMENT, comment.as_bytes()))
}
