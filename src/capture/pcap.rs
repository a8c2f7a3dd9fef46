//! The pcap file format.

use pcap_parser::{
    PcapHeader, parse_pcap_frame, parse_pcap_frame_be, parse_pcap_frame_modified, parse_pcap_header,
};

use super::reader::{LARGEST_RECORD, Parsed, Record, Usual, words};
use crate::base::text::{Nanos, SECOND};

const MAGICS: [u32; 3] = [0xa1b2_c3d4, 0xa1b2_3c4d, 0xa1b2_cd34];
/// libpcap's own ceiling, which writers exceed only when they say so in the snap length.
const USUAL_SNAP_LENGTH: usize = 256 << 10;

#[derive(Default)]
pub struct Pcap {
    header: Option<PcapHeader>,
    /// The link type and the nanoseconds in a tick, if records have the usual layout.
    usual: Option<(u16, Nanos)>,
}

impl Pcap {
    #[inline]
    pub fn recognises(bytes: &[u8]) -> bool {
        matches!(bytes, [0xa1, 0xb2, ..] | [_, _, 0xb2, 0xa1, ..])
            && bytes.first_chunk().is_some_and(|magic| {
                MAGICS.contains(&u32::from_le_bytes(*magic))
                    || MAGICS[..2].contains(&u32::from_be_bytes(*magic))
            })
    }

    /// With the record's size.
    #[inline]
    pub fn usual<'a>(&self, bytes: &'a [u8]) -> Option<(Usual<'a>, usize)> {
        let ((link_type, tick), [seconds, ticks, captured, length]) = (self.usual?, words(bytes)?);
        if !(1..=USUAL_SNAP_LENGTH).contains(&(captured as usize)) || Self::recognises(bytes) {
            return None;
        }
        let (size, time) =
            (16 + captured as usize, Nanos::from(seconds) * SECOND + Nanos::from(ticks) * tick);
        Some((Usual { time, link_type, data: bytes.get(16..size)?, length }, size))
    }

    pub fn parse(&mut self, bytes: &[u8]) -> Parsed {
        // A header part-way through is `cat a.pcap b.pcap`.
        let Some(header) = self.header.as_ref().filter(|_| !Self::recognises(bytes)) else {
            let Ok((rest, header)) = parse_pcap_header(bytes) else { return Parsed::More };
            let is_usual = !header.is_bigendian() && !header.is_modified_format();
            self.usual = is_usual.then(|| (header.network.0 as u16, tick(&header)));
            self.header = Some(header);
            return Parsed::Record(Record::Other, bytes.len() - rest.len());
        };
        let Some(head) = bytes.first_chunk::<16>() else { return Parsed::More };
        let captured = [head[8], head[9], head[10], head[11]];
        let captured =
            if header.is_bigendian() { u32::from_be_bytes(captured) } else { u32::from_le_bytes(captured) };
        if captured as usize > (header.snaplen as usize).clamp(USUAL_SNAP_LENGTH, LARGEST_RECORD) {
            return Parsed::Corrupt("an impossible packet length");
        } else if *head == [0; 16] {
            return Parsed::Corrupt("zeros in place of a packet");
        }
        let parsed = match (header.is_bigendian(), header.is_modified_format()) {
            (true, _) => parse_pcap_frame_be(bytes),
            (_, true) => parse_pcap_frame_modified(bytes),
            _ => parse_pcap_frame(bytes),
        };
        let Ok((rest, frame)) = parsed else { return Parsed::More };
        let size = bytes.len() - rest.len();

        let packet = Record::Packet {
            time: Nanos::from(frame.ts_sec) * SECOND + Nanos::from(frame.ts_usec) * tick(header),
            // The upper bits describe the frame check sequence.
            link_type: header.network.0 as u16,
            data: size - frame.data.len()..size,
            length: frame.origlen,
            dropped: 0,
        };
        Parsed::Record(packet, size)
    }
}

fn tick(header: &PcapHeader) -> Nanos {
    if header.is_nanosecond_precision() { 1 } else { 1000 }
}
