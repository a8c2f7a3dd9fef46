//! BPv7 bundles and their blocks (RFC 9171 §4).

use super::capture::START;
use super::cbor::{self, array, uint, uints};
use super::eid::{self, Eid};

/// Bundle processing control flags. BPv6 gives these the same values.
pub mod flag {
    pub const FRAGMENT: u64 = 0x1;
    pub const ADMIN_RECORD: u64 = 0x2;
    pub const DO_NOT_FRAGMENT: u64 = 0x4;
    pub const APPLICATION_ACK: u64 = 0x20;
    pub const REPORT_TIMES: u64 = 0x40;
    pub const REPORT_RECEPTION: u64 = 0x4000;
    pub const REPORT_FORWARDING: u64 = 0x1_0000;
    pub const REPORT_DELIVERY: u64 = 0x2_0000;
    pub const REPORT_DELETION: u64 = 0x4_0000;
}

/// When bundles are created, in seconds since 2000: the start of every capture.
pub const CREATED: u64 = START - 946_684_800;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Crc {
    None,
    X25,
    Castagnoli,
}

impl Crc {
    /// Encodes a block from its items, adding the CRC over the block with that CRC zeroed.
    pub fn seal(self, mut items: Vec<Vec<u8>>) -> Vec<u8> {
        static X25: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_IBM_SDLC);
        static CASTAGNOLI: crc::Crc<u32, crc::Table<16>> =
            crc::Crc::<u32, crc::Table<16>>::new(&crc::CRC_32_ISCSI);
        let width = 2 * self as usize;
        if width > 0 {
            items.push(cbor::bytes(&[0; 4][..width]));
        }
        let mut block = array(&items);
        let value = match self {
            Self::None => 0,
            Self::X25 => X25.checksum(&block).into(),
            Self::Castagnoli => CASTAGNOLI.checksum(&block),
        };
        let at = block.len() - width;
        block[at..].copy_from_slice(&value.to_be_bytes()[4 - width..]);
        block
    }
}

/// A canonical block. Unless given a number, it takes the next one in its bundle, from 2.
#[derive(Clone, Debug)]
pub struct Block {
    pub(super) kind: u64,
    pub(super) number: Option<u64>,
    pub(super) flags: u64,
    crc: Crc,
    pub(super) data: Vec<u8>,
}

impl Block {
    pub fn new(kind: u64, data: &[u8]) -> Self {
        Self::with_item(kind, cbor::bytes(data))
    }

    /// A block with any CBOR in place of its data's byte string.
    pub fn with_item(kind: u64, item: Vec<u8>) -> Self {
        Self { kind, number: None, flags: 0, crc: Crc::None, data: item }
    }

    pub fn previous_node(node: impl Into<Eid>) -> Self {
        Self::new(6, &eid::encode(node))
    }

    pub fn age(milliseconds: u64) -> Self {
        Self::new(7, &uint(milliseconds))
    }

    pub fn hop_count(count: u64) -> Self {
        Self::new(10, &uints(&[30, count]))
    }

    /// A block integrity block with HMAC-SHA2 (RFC 9173 §3) over the blocks numbered `targets`.
    pub fn bib(source: impl Into<Eid>, targets: &[u64]) -> Self {
        Self::new(11, &security(1, source.into(), targets, &[uints(&[1, 5]), uints(&[3, 7])], 32))
    }

    /// A block confidentiality block with AES-GCM (RFC 9173 §4) over the blocks numbered `targets`.
    pub fn bcb(source: impl Into<Eid>, targets: &[u64]) -> Self {
        let parameters = [array(&[uint(1), cbor::bytes(b"twelve bytes")]), uints(&[2, 3])];
        Self::new(12, &security(2, source.into(), targets, &parameters, 16)).flags(1)
    }

    /// A CCSDS custody transfer extension block.
    pub fn custody(custodian: impl Into<Eid>) -> Self {
        Self::new(13, &array(&[uint(41), uint(0), eid::encode(custodian)])).flags(1)
    }

    /// A CCSDS compressed reporting extension block.
    pub fn reporting(source: impl Into<Eid>, report_to: impl Into<Eid>) -> Self {
        Self::new(14, &array(&[uint(41), uint(0), uint(5), eid::encode(source), eid::encode(report_to)]))
            .flags(1)
    }

    pub fn kind(self, kind: u64) -> Self {
        Self { kind, ..self }
    }

    pub fn number(self, number: u64) -> Self {
        Self { number: Some(number), ..self }
    }

    pub fn flags(self, flags: u64) -> Self {
        Self { flags, ..self }
    }

    pub fn crc(self, crc: Crc) -> Self {
        Self { crc, ..self }
    }

    pub fn encode(&self, default_number: u64) -> Vec<u8> {
        let header = [self.kind, self.number.unwrap_or(default_number), self.flags, self.crc as u64];
        self.crc.seal(header.into_iter().map(uint).chain([self.data.clone()]).collect())
    }
}

/// An abstract security block (RFC 9172 §3.6).
fn security(context: u64, source: Eid, targets: &[u64], parameters: &[Vec<u8>], result: usize) -> Vec<u8> {
    let result = array(&[array(&[uint(1), cbor::bytes(&vec![0xa5; result])])]);
    [uints(targets), uint(context), uint(1), source.0, array(parameters), array(&vec![result; targets.len()])]
        .concat()
}

/// A bundle. It starts out conforming: a CRC-16 on the primary block, a short payload, no report-to.
#[derive(Clone, Debug)]
pub struct Bundle {
    source: Eid,
    destination: Eid,
    report_to: Eid,
    flags: u64,
    crc: Crc,
    created: u64,
    sequence: u64,
    fragment: Option<[u64; 2]>,
    pub(super) blocks: Vec<Block>,
    pub(super) payload: Block,
}

impl Bundle {
    pub fn new(source: impl Into<Eid>, destination: impl Into<Eid>) -> Self {
        Self {
            source: source.into(),
            destination: destination.into(),
            report_to: "dtn:none".into(),
            flags: 0,
            crc: Crc::X25,
            created: CREATED * 1000,
            sequence: 0,
            fragment: None,
            blocks: Vec::new(),
            payload: Block::new(1, b"housekeeping"),
        }
    }

    pub fn report_to(self, eid: impl Into<Eid>) -> Self {
        Self { report_to: eid.into(), ..self }
    }

    /// Adds to the flags already set.
    pub fn flags(self, flags: u64) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    /// Sets the CRC type of the primary block.
    pub fn crc(self, crc: Crc) -> Self {
        Self { crc, ..self }
    }

    /// Sets the creation time, in milliseconds since 2000.
    pub fn created(self, created: u64) -> Self {
        Self { created, ..self }
    }

    pub fn sequence(self, sequence: u64) -> Self {
        Self { sequence, ..self }
    }

    pub fn fragment(self, offset: u64, total: u64) -> Self {
        Self { fragment: Some([offset, total]), ..self }.flags(flag::FRAGMENT)
    }

    pub fn block(mut self, block: Block) -> Self {
        self.blocks.push(block);
        self
    }

    pub fn payload(mut self, data: &[u8]) -> Self {
        self.payload.data = cbor::bytes(data);
        self
    }

    pub fn payload_crc(mut self, crc: Crc) -> Self {
        self.payload.crc = crc;
        self
    }

    /// Makes the payload an administrative record.
    pub fn record(self, record: &[u8]) -> Self {
        self.payload(record).flags(flag::ADMIN_RECORD)
    }

    /// The encoded blocks, from the primary to the payload, for a test to rearrange or damage.
    pub fn blocks(&self) -> Vec<Vec<u8>> {
        let mut primary = vec![uint(7), uint(self.flags), uint(self.crc as u64)];
        primary.extend([&self.destination, &self.source, &self.report_to].map(|eid| eid.0.clone()));
        primary.extend([uints(&[self.created, self.sequence]), uint(3_600_000)]);
        primary.extend(self.fragment.into_iter().flatten().map(uint));
        let extensions = self.blocks.iter().zip(2..).map(|(block, number)| block.encode(number));
        [self.crc.seal(primary)].into_iter().chain(extensions).chain([self.payload.encode(1)]).collect()
    }

    pub fn encode(&self) -> Vec<u8> {
        from_blocks(&self.blocks())
    }
}

/// A bundle of the given encoded blocks.
pub fn from_blocks(blocks: &[Vec<u8>]) -> Vec<u8> {
    cbor::indefinite(cbor::ARRAY, blocks)
}
