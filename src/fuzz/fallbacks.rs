//! Fuzz targets for the two fallbacks.

use super::compare_paths;
use crate::base::limits::Limits;
use crate::bundle::{Collected, Context, Search, has_bundle};
use crate::eid::Schemes;
use crate::net::{self, Body, Dissected};

/// The first byte says how the rest is cut. Whether a bundle is found must not depend on that.
pub fn search(input: &[u8]) {
    let Some((&step, bytes)) = input.split_first() else { return };
    let (schemes, limits) = (Schemes::default(), Limits::default());
    let cx = &Context::new(&schemes, &limits, Some(64));
    let in_pieces = compare_paths(|| {
        let (mut search, mut out, step) = (Search::default(), Collected::default(), usize::from(step) + 1);
        for (piece, offset) in bytes.chunks(step).zip((0..).step_by(step)) {
            search.feed(offset, piece, cx, &mut out);
        }
        search.flush(cx, &mut out);
        assert!(search.is_idle());
        out
    });
    let mut at_once = Collected::default();
    Search::once(0, bytes, bytes.len(), cx, &mut at_once);
    for found in [in_pieces, at_once] {
        assert_eq!(!found.losses.is_empty(), has_bundle(bytes, bytes.len(), &schemes));
        assert!(found.bundles.iter().all(|bundle| bundle.depth > 0 || bundle.offset < bytes.len() as u64));
    }
}

/// The prefilter must pass the packet that a look at every offset finds, and that packet's header must parse.
pub fn peel(input: &[u8]) {
    let peeled = compare_paths(|| net::peel(Body::whole(input)).map(|packet| packet.bytes));
    if let Some(Dissected::Other(other)) =
        peeled.map(|packet| net::dissect_from(net::link::Layer::Ip, None, Body::whole(packet), 16))
    {
        assert!(other.flow.ends.from.ip().is_some());
    }
}
