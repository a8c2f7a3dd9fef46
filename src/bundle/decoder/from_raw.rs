//! Decodes a bundle again from the bytes that were kept of it.

use super::{Collected, Context, Decoder, Layout};
use crate::base::loss::BlindKind;
use crate::bundle::model::Bundle;
use crate::bundle::raw::RawBytes;

impl Bundle {
    /// Decodes kept bytes again. What depends on bytes that were not kept, such as a long payload's CRC, is unknown, and
    /// those bytes count as missing.
    pub fn from_raw(raw: &RawBytes, size: u64, depth: usize, cx: &Context<'_>) -> Option<Self> {
        let (mut decoder, mut out, mut at) = (Decoder::default(), Collected::default(), 0);
        decoder.begin(Layout::Single, false, depth);
        for (offset, bytes) in raw.runs().chain([(size, &[][..])]) {
            if offset > at {
                decoder.gap(offset - at, BlindKind::Truncated, cx, &mut out);
            }
            let _ = decoder.feed(bytes, cx, &mut out);
            at = offset + bytes.len() as u64;
        }
        decoder.end(true, cx, &mut out);
        out.bundles.into_iter().find(|bundle| bundle.depth == depth)
    }
}
