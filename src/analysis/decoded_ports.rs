//! The ports on which DTN was decoded, so that no remedy advises excluding one.

use crate::net::{FiveTuple, Transport};

const WORDS_PER_TRANSPORT: usize = (1 << u16::BITS) / 64;

/// One bit for each port of each transport.
#[derive(Clone)]
pub(super) struct DecodedPorts(Box<[u64; 2 * WORDS_PER_TRANSPORT]>);

fn position(transport: Transport, port: u16) -> (usize, u64) {
    (transport as usize * WORDS_PER_TRANSPORT + usize::from(port / 64), 1 << (port % 64))
}

impl DecodedPorts {
    pub fn new() -> Self {
        Self(Box::new([0; _]))
    }

    /// Adds both ports, since an exclusion matches a port at either end.
    pub fn insert(&mut self, flow: &FiveTuple) {
        for (word, bit) in [flow.from_port, flow.to_port].map(|port| position(flow.transport, port)) {
            self.0[word] |= bit;
        }
    }

    pub fn contains(&self, transport: Transport, port: u16) -> bool {
        let (word, bit) = position(transport, port);
        self.0[word] & bit != 0
    }
}
