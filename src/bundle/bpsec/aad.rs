//! The additional authenticated data of a target (RFC 9173 §4.7.2).
//!
//! ```text
//! AAD = scope flags, ?primary block, ?(target's type, number, flags), ?(BCB's type, number, flags)
//! ```
//!
//! RFC 9172 §4 wants each part in canonical form, but HDTN and BSL use the parts as they send them. Where the two
//! differ, both are tried.

use ciborium::Value;
use smallvec::{SmallVec, smallvec};

use crate::bundle::block::{Block, Primary, flag};
use crate::bundle::crc::rewrite_crc;

const PRIMARY_BLOCK: u64 = 0x1;
const TARGET_HEADER: u64 = 0x2;
const SECURITY_HEADER: u64 = 0x4;
pub const FULL_SCOPE: u64 = PRIMARY_BLOCK | TARGET_HEADER | SECURITY_HEADER;
/// The block processing control flags that RFC 9171 §4.2.4 assigns.
const ASSIGNED_BLOCK_FLAGS: u64 = 0x17;

/// Where a primary block has its flags, and a fragment's offset and total length.
const FLAGS_ITEM: usize = 1;
const FRAGMENT_ITEMS: std::ops::Range<usize> = 8..10;
/// A longer primary block is used only as it was sent, since a decoded item takes many times its size.
const MAX_REENCODED_SIZE: usize = 4096;

/// The forms that a primary block may have had for the security source.
pub struct PrimaryForms(SmallVec<[Vec<u8>; 1]>);

impl PrimaryForms {
    pub fn new(sent: &[u8], primary: &Primary, is_conforming: bool) -> Self {
        let mut forms: SmallVec<[_; 1]> = smallvec![sent.to_vec()];
        forms.extend((!is_conforming).then(|| reencode(sent, primary, false)).flatten());
        // A BCB is added before its bundle is fragmented (RFC 9172 §5.2).
        forms.extend(primary.fragment.and_then(|_| reencode(sent, primary, true)));
        forms.dedup();
        Self(forms)
    }

    /// Each form that a target's data may have.
    pub(super) fn aads(&self, scope: u64, target: &Block, bcb: &Block) -> Vec<Vec<u8>> {
        let has_unassigned =
            scope & !FULL_SCOPE != 0 || (target.flags | bcb.flags) & !ASSIGNED_BLOCK_FLAGS != 0;
        // Hardy clears the unassigned flags of the scope, but not those of a block.
        let masks = [(u64::MAX, u64::MAX), (FULL_SCOPE, u64::MAX), (FULL_SCOPE, ASSIGNED_BLOCK_FLAGS)];
        let mut aads = Vec::new();
        for (scope_mask, flags_mask) in masks.into_iter().take(if has_unassigned { masks.len() } else { 1 }) {
            for primary in &self.0 {
                let mut aad = Vec::with_capacity(primary.len() + 16);
                append(&(scope & scope_mask), &mut aad);
                if scope & PRIMARY_BLOCK != 0 {
                    aad.extend_from_slice(primary);
                }
                for (block, _) in
                    [(target, TARGET_HEADER), (bcb, SECURITY_HEADER)].iter().filter(|it| scope & it.1 != 0)
                {
                    for number in [block.kind, block.number, block.flags & flags_mask] {
                        append(&number, &mut aad);
                    }
                }
                if !aads.contains(&aad) {
                    aads.push(aad);
                }
            }
        }
        aads
    }

    /// How many bytes they have.
    pub(super) fn size(&self) -> usize {
        self.0.iter().map(Vec::len).sum()
    }
}

fn append(item: &impl serde::Serialize, out: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = ciborium::into_writer(item, out);
}

/// A primary block in CBOR's shortest form, and if asked as it was before the bundle was fragmented.
fn reencode(sent: &[u8], primary: &Primary, unfragment: bool) -> Option<Vec<u8>> {
    let mut items: Vec<Value> =
        ciborium::from_reader(Some(sent).filter(|it| it.len() <= MAX_REENCODED_SIZE)?).ok()?;
    if unfragment {
        items.get(FRAGMENT_ITEMS)?;
        items.drain(FRAGMENT_ITEMS);
        items[FLAGS_ITEM] = (primary.flags & !flag::FRAGMENT).into();
    }
    let mut block = Vec::with_capacity(sent.len());
    append(&items, &mut block);
    rewrite_crc(&mut block, primary.crc_type);
    Some(block)
}
