//! BPv6 bundles (RFC 5050), with a dictionary or compressed (CBHE, RFC 6260), and their records.

use super::bpv7::{CREATED, flag};
use super::{counted, eid, join, sdnv, sdnvs};

pub const CUSTODY: u64 = 0x8;
pub const SINGLETON: u64 = 0x10;
pub const REPORT_CUSTODY: u64 = 0x8000;

#[derive(Clone, Debug)]
struct Block {
    kind: u8,
    references: Vec<String>,
    data: Vec<u8>,
}

/// A bundle. EIDs are text, and go into a dictionary as they are written.
#[derive(Clone, Debug)]
pub struct BundleV6 {
    /// Destination, source, report-to, custodian.
    eids: [String; 4],
    flags: u64,
    sequence: u64,
    fragment: Option<[u64; 2]>,
    blocks: Vec<Block>,
    payload_at: usize,
}

impl BundleV6 {
    pub fn new(source: &str, destination: &str) -> Self {
        Self {
            eids: [destination, source, "dtn:none", "dtn:none"].map(String::from),
            flags: SINGLETON,
            sequence: 0,
            fragment: None,
            blocks: vec![Block { kind: 1, references: Vec::new(), data: b"housekeeping".to_vec() }],
            payload_at: 0,
        }
    }

    pub fn report_to(mut self, eid: &str) -> Self {
        self.eids[2] = eid.into();
        self
    }

    pub fn custodian(mut self, eid: &str) -> Self {
        self.eids[3] = eid.into();
        self.flags(CUSTODY)
    }

    /// Adds to the flags already set.
    pub fn flags(self, flags: u64) -> Self {
        Self { flags: self.flags | flags, ..self }
    }

    /// Clears the singleton flag.
    pub fn multicast(self) -> Self {
        Self { flags: self.flags & !SINGLETON, ..self }
    }

    pub fn sequence(self, sequence: u64) -> Self {
        Self { sequence, ..self }
    }

    pub fn fragment(self, offset: u64, total: u64) -> Self {
        Self { fragment: Some([offset, total]), ..self }.flags(flag::FRAGMENT)
    }

    pub fn payload(mut self, data: &[u8]) -> Self {
        self.blocks[self.payload_at].data = data.to_vec();
        self
    }

    pub fn record(self, record: &[u8]) -> Self {
        self.payload(record).flags(flag::ADMIN_RECORD)
    }

    /// Adds a block before the payload. EID references need the dictionary form.
    pub fn block(mut self, kind: u8, references: &[&str], data: &[u8]) -> Self {
        let references = references.iter().map(ToString::to_string).collect();
        self.blocks.insert(self.payload_at, Block { kind, references, data: data.to_vec() });
        self.payload_at += 1;
        self
    }

    /// Moves the payload in front of the blocks added so far.
    pub fn payload_first(mut self) -> Self {
        self.blocks[..=self.payload_at].rotate_right(1);
        Self { payload_at: 0, ..self }
    }

    /// Adds a previous hop block (RFC 6259).
    pub fn previous_hop(self, eid: &str) -> Self {
        self.block(5, &[], &strings(eid))
    }

    /// Adds a custody transfer enhancement block.
    pub fn custody_block(self, custodian: &str) -> Self {
        self.block(10, &[], &join(&[&sdnv(300), custodian.as_bytes()]))
    }

    /// Encodes with each EID as a node and service number. An allocator is packed into the node number.
    pub fn cbhe(&self) -> Vec<u8> {
        self.encode(|text, _| match text.split_once(':').expect("a scheme") {
            ("dtn", "none") => [0, 0],
            (_, ssp) => match eid::numbers(ssp)[..] {
                [node, service] => [node, service],
                [allocator, node, service] => [allocator << 32 | node, service],
                _ => panic!("{text} cannot be compressed"),
            },
        })
    }

    /// Encodes with each EID as text in the dictionary.
    pub fn dictionary(&self) -> Vec<u8> {
        self.encode(|text, dictionary| {
            let scheme = dictionary.len();
            dictionary.extend(strings(text));
            [scheme, scheme + text.find(':').expect("a scheme") + 1].map(|offset| offset as u64)
        })
    }

    fn encode(&self, refer: impl Fn(&str, &mut Vec<u8>) -> [u64; 2]) -> Vec<u8> {
        let mut dictionary = Vec::new();
        let mut pairs = |eids: &[String]| -> Vec<u8> {
            eids.iter().flat_map(|eid| sdnvs(&refer(eid, &mut dictionary))).collect()
        };
        let mut primary = pairs(&self.eids);
        let mut blocks = Vec::new();
        for (index, block) in self.blocks.iter().enumerate() {
            let (last, refers) = (index + 1 == self.blocks.len(), !block.references.is_empty());
            blocks.extend([block.kind, u8::from(last) << 3 | u8::from(refers) << 6]);
            if refers {
                blocks.extend(sdnv(block.references.len() as u64));
                blocks.extend(pairs(&block.references));
            }
            blocks.extend(counted(&block.data));
        }
        primary.extend(sdnvs(&[CREATED, self.sequence, 3600]));
        primary.extend(counted(dictionary));
        primary.extend(self.fragment.iter().flat_map(|numbers| sdnvs(numbers)));
        join(&[&[6], &sdnv(self.flags), &counted(primary), &blocks])
    }
}

/// The scheme and the scheme-specific part, each ending in NUL.
fn strings(eid: &str) -> Vec<u8> {
    format!("{}\0", eid.replacen(':', "\0", 1)).into_bytes()
}

/// A report that a bundle from `subject` was received and delivered.
pub fn status_report(subject: &str) -> Vec<u8> {
    join(&[&[0x10, 0x09, 0], &sdnvs(&[CREATED, 5, CREATED, 900, CREATED, 0]), &counted(subject)])
}

/// A signal that custody of a bundle from `subject` was accepted.
pub fn custody_signal(subject: &str) -> Vec<u8> {
    join(&[&[0x20, 0x80], &sdnvs(&[CREATED, 5, CREATED, 0]), &counted(subject)])
}

/// ION's encapsulation record.
pub fn bibe_raw(inner: &[u8]) -> Vec<u8> {
    join(&[&[0x70], inner])
}

/// DTNME's encapsulation record.
pub fn bibe_cbor(inner: &[u8]) -> Vec<u8> {
    join(&[&[0x30], &super::record::bibe(3, inner)])
}

/// IBR-DTN's capsule, which is an ordinary payload.
pub fn capsule(bundles: &[Vec<u8>]) -> Vec<u8> {
    let lengths: Vec<_> = bundles[..bundles.len() - 1].iter().map(|bundle| bundle.len() as u64).collect();
    join(&[&sdnv(bundles.len() as u64), &sdnvs(&lengths), &bundles.concat()])
}

/// The data of IBR-DTN's tracking block, 193. Every other hop has a time.
pub fn tracking(hops: &[&str]) -> Vec<u8> {
    let hop =
        |(index, eid)| join(&[&sdnvs(if index % 2 == 0 { &[1, CREATED, 900] } else { &[0] }), &counted(eid)]);
    [sdnv(hops.len() as u64), hops.iter().copied().enumerate().flat_map(hop).collect()].concat()
}
