//! Adds a decoded bundle to a [`Tree`], with each field's bytes. It runs only for a bundle that is shown or filtered.
//!
//! The decoder keeps little but EIDs, so most values are read again from the bundle's raw bytes, through a `Cursor`.
//! EIDs are never decoded again: each of the bundle's own is placed where its bytes lie, so the tree shows exactly those
//! that the rules judged. `fields/` declares the fields, and `dissector.rs` has what all blocks share.

mod bibe;
mod cbor;
mod cursor;
mod dissector;
mod eid;
mod expert;
mod fields;
mod record;
mod time;
mod v6;
mod v7;

use dissector::Dissector;
pub use fields::{BPSEC, BPV6, BPV7, OTHERS};

use super::model::Bundle;
use crate::base::text::Nanos;
use crate::fields::Tree;

/// The bundle must have been decoded with its raw bytes kept. It was `seen` at that time, or at 0 if that is unknown.
pub fn dissect<'a>(bundle: &'a Bundle, seen: Nanos, tree: &mut Tree<'a>) {
    let dissector = &mut Dissector::new(bundle, seen);
    let protocol = if bundle.is_v6() { &fields::bpv6::BUNDLE } else { &fields::bpv7::BUNDLE };
    tree.add_hidden(protocol, bundle.raw.within(0..bundle.size.max(bundle.missing.end())));
    if !bundle.has_primary {
        let eids = |tree: &mut Tree<'a>| dissector.place_eids(tree, 0..u64::MAX);
        tree.text("Primary block", "not read to its end", 0..bundle.size).children(eids);
        return;
    }
    if bundle.is_v6() {
        v6::dissect(dissector, tree);
    } else {
        v7::dissect(dissector, tree);
    }
    expert::of_bundle(bundle, tree);
}
