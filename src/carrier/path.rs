//! Names for a carrier, and for a stack of them. `registry.rs` turns them into text.

use serde::{Deserialize, Serialize};

/// A position in the list of protocols.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Carrier(pub(super) u8);

/// The carriers that some bytes came through, one in each byte of a word, with the innermost lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct CarrierPath(u64);

impl CarrierPath {
    pub const LONGEST: usize = 8;

    pub fn then(self, carrier: Carrier) -> Self {
        Self(self.0 << 8 | (u64::from(carrier.0) + 1))
    }

    pub fn len(self) -> usize {
        (u64::BITS - self.0.leading_zeros()).div_ceil(8) as usize
    }

    /// The innermost, which held the bundle. No path that reaches a sink is empty.
    pub fn last(self) -> Carrier {
        Carrier((self.0 as u8).saturating_sub(1))
    }

    /// The outermost, which lies in the packets or the file.
    pub fn first(self) -> Carrier {
        self.iter().next().unwrap_or(self.last())
    }

    /// From the outermost.
    pub fn iter(self) -> impl Iterator<Item = Carrier> {
        self.0.to_be_bytes().into_iter().filter_map(|byte| byte.checked_sub(1).map(Carrier))
    }
}
