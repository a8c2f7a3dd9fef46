//! Observes an analysis of the chosen packets, and notes which spans are headers and which are payloads.

use std::collections::{BTreeMap, BTreeSet};

use super::bundles::BundleSpans;
use super::editor::Action;
use crate::analysis::{LossEvent, Observer, Sighting};
use crate::base::loss::BlindKind;
use crate::carrier::{Carrier, Framing};
use crate::net::provenance::{DataSource, Span};
use crate::net::{FiveTuple, Transport};
use crate::rules::Hit;

#[derive(Default)]
pub struct Replay {
    pub messages: Vec<(Span, Action)>,
    pub bundles: BundleSpans,
    /// How far bundles reach in each transfer.
    pub bundles_end: BTreeMap<DataSource, u64>,
    /// The carrier of each stream.
    pub carriers: BTreeMap<DataSource, Carrier>,
    pub tls: BTreeSet<FiveTuple>,
}

impl Observer for Replay {
    fn framing(&mut self, Framing { carrier, span, data }: &Framing) {
        self.carriers.insert(span.source, *carrier);
        self.messages.push((span.clone(), Action::Keep));
        if !data.is_empty() {
            self.messages.push((Span { source: span.source, range: data.clone() }, Action::Unparsed));
        }
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, _: &[Hit]) {
        let Some(bundle) = sighting.bundle.filter(|bundle| bundle.has_primary) else { return };
        let (source, link) = (sighting.via.source, sighting.flow.ends);
        if let Some(unit) = &bundle.joined_from {
            self.bundles.add_joined(bundle, unit, link);
        } else if bundle.depth == 0 {
            self.bundles.add(bundle, &Span { source, range: bundle.offset..u64::MAX }, link);
            self.bundles_end.insert(source, bundle.offset.saturating_add(bundle.size));
        }
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        let tuple = loss.flow.and_then(|flow| flow.tuple).filter(|tuple| tuple.transport == Transport::Tcp);
        self.tls.extend(tuple.filter(|_| loss.kind == BlindKind::Tls));
    }
}
