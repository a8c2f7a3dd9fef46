//! The detail of the rules that are about blocks: `bad-crc` and `nonconforming-bundle`.

use smallvec::SmallVec;

use super::catalog::Rule;
use crate::bundle::{BlockRef, Bundle};

const SEPARATOR: &str = "; ";
/// Block types from this one on are not told apart.
const LAST_TYPE: u64 = 16;

/// What makes two faults the same: the nonconformance or the block's type, and whether the bundle was encapsulated.
type Kind = (u8, bool);

/// Names the first fault of each kind. The kinds are few, which bounds the text.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct BlockFaults {
    kinds: SmallVec<[Kind; 8]>,
    /// One sentence for each kind.
    text: String,
}

impl BlockFaults {
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Adds what a bundle has that the earlier ones did not.
    pub fn add(&mut self, rule: Rule, bundle: &Bundle) {
        let is_inner = bundle.depth > 0;
        let place = if is_inner { ", inside an encapsulated bundle" } else { "" };
        if rule == Rule::BadCrc {
            for block in bundle.bad_crcs() {
                let kind = match block {
                    BlockRef::Canonical(index) => 1 + bundle.blocks[index as usize].kind.min(LAST_TYPE) as u8,
                    BlockRef::Bundle | BlockRef::Primary => 0,
                };
                self.push((kind, is_inner), || format!("in {}{place}", bundle.block_title(block)));
            }
        } else {
            for found in bundle.nonconformances.iter() {
                self.push((found.how() as u8, is_inner), || bundle.describe(found) + place);
            }
        }
    }

    pub fn merge(&mut self, later: &Self) {
        for (kind, sentence) in later.kinds.iter().zip(later.text.split(SEPARATOR)) {
            self.push(*kind, || sentence.into());
        }
    }

    fn push(&mut self, kind: Kind, sentence: impl FnOnce() -> String) {
        if !self.kinds.contains(&kind) {
            self.text += if self.kinds.is_empty() { "" } else { SEPARATOR };
            self.text += &sentence();
            self.kinds.push(kind);
        }
    }
}

#[test]
fn no_nonconformance_has_the_separator_in_its_text() {
    assert!(crate::bundle::Nonconformance::ALL.iter().all(|how| !how.describe().contains(SEPARATOR)));
}
