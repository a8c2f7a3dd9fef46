//! Takes what is decoded from a tunnel.

use super::context::Out;
use crate::base::loss::Loss;
use crate::bundle::model::Bundle;
use crate::bundle::record::{Record, RecordKind};

/// The memory for the bundles that are kept with one host. Further ones are handed on as they end.
const MAX_KEPT_SIZE: usize = 1 << 20;

/// Keeps the inner bundles with their host, so that the outer one is listed first.
pub(super) struct InnerOut<'a> {
    pub host: &'a mut Bundle,
    pub out: &'a mut dyn Out,
}

impl Out for InnerOut<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.out.progress(bundle);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        let kind = Some(RecordKind::EncapsulatedBundle);
        self.host.record.get_or_insert(Record { type_code: None, kind, report: None });
        if self.host.inner_footprint < MAX_KEPT_SIZE && bundle.depth == self.host.depth + 1 {
            self.out.progress(bundle);
            let kept = bundle.clone();
            self.host.inner_footprint += size_of::<Bundle>() + kept.footprint();
            self.host.inner.push(kept);
        } else {
            self.out.bundle(bundle);
        }
    }

    fn loss(&mut self, loss: Loss) {
        self.out.loss(loss);
    }
}
