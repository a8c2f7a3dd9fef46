//! Where a bundle was seen before, and where the subject of a status report was.

use serde::{Deserialize, Serialize};

use super::bundle_key::BundleKey;
use crate::base::tables::Recent;
use crate::base::text::Nanos;
use crate::bundle::Bundle;
use crate::capture::PacketRef;
use crate::fields::Kind::{Number, Seconds};
use crate::fields::{Node, Tree, fields};

fields! { pub static FIELDS {
    FIRST_SEEN = "bpv7.bundle.first_seen", Number, "First seen in packet";
    SINCE_FIRST_SEEN = "bpv7.bundle.seen_time_diff", Seconds, "Time since first seen";
    SUBJECT_FIRST_SEEN = "bpv7.status_rep.subj_ref", Number, "Subject first seen in packet";
    SINCE_SUBJECT = "bpv7.status_rep.subj_time_diff", Seconds, "Time since subject first seen";
}}

/// The earlier sightings of a bundle.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Earlier {
    pub first_packet: u64,
    pub first_time: Nanos,
    pub last_packet: u64,
}

/// Empty unless the settings ask for them.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct References {
    /// Of the bundle itself, or of this very fragment.
    pub own: Option<Earlier>,
    /// Of the bundle that it reports on.
    pub subject: Option<Earlier>,
}

impl References {
    pub const NONE: &Self = &Self { own: None, subject: None };

    /// `packet` is the sighting's. Only BPv7 has these fields in Wireshark, but people see them for BPv6 too.
    pub fn dissect(&self, bundle: &Bundle, packet: PacketRef, tree: &mut Tree<'_>) {
        let own = self.own.filter(|own| own.first_packet != packet.number);
        for (earlier, first, since) in
            [(own, &FIRST_SEEN, &SINCE_FIRST_SEEN), (self.subject, &SUBJECT_FIRST_SEEN, &SINCE_SUBJECT)]
        {
            let Some(earlier) = earlier.filter(|_| bundle.version == 7 || tree.is_shown()) else { continue };
            let time = packet.time.saturating_sub(earlier.first_time);
            let no_filter = |node: &mut Node| _ = node.filter.take_if(|_| bundle.version != 7);
            tree.add(first, earlier.first_packet, 0..0).with(no_filter);
            tree.add(since, time, 0..0).with(no_filter);
        }
        if let Some(subject) = self.subject {
            tree.text("Subject last seen in packet", subject.last_packet, 0..0)
                .with(|node| node.filter = Some(("status.subject_packet", subject.last_packet.to_string())));
        }
    }
}

/// A fragment's offset and payload length.
type Fragment = (u64, u64);

/// The latest bundles, with the packets that they were seen in.
pub(super) struct SeenBundles {
    /// A bundle's fragments count for it too.
    bundles: Recent<BundleKey, (Earlier, bool)>,
    fragments: Recent<(BundleKey, Fragment), Earlier>,
}

impl SeenBundles {
    pub fn new(capacity: usize) -> Self {
        Self { bundles: Recent::new(capacity), fragments: Recent::new(capacity.div_ceil(4)) }
    }

    /// What is known of a bundle before this sighting, which it then remembers.
    #[inline(never)]
    pub fn add(&mut self, bundle: &Bundle, packet: PacketRef) -> References {
        let subject = BundleKey::subject_of(bundle).and_then(|key| {
            let fragment = bundle.report()?.subject.fragment.and_then(|it| self.fragments.get(&(key, it)));
            fragment.or_else(|| Some(&self.bundles.get(&key)?.0)).copied()
        });
        let Some(key) = BundleKey::of(bundle) else { return References { own: None, subject } };
        let now =
            Earlier { first_packet: packet.number, first_time: packet.time, last_packet: packet.number };
        let (known, was_whole) = self.bundles.touch(key, || (now, false), drop);
        let own = if let Some((offset, _)) = bundle.primary.fragment {
            let (mut is_new, fragment) = (false, (offset, bundle.payload_length().unwrap_or_default()));
            let new = || {
                is_new = true;
                now
            };
            let known = self.fragments.touch((key, fragment), new, drop);
            let own = (!is_new).then_some(*known);
            known.last_packet = known.last_packet.max(packet.number);
            own
        } else {
            std::mem::replace(was_whole, true).then_some(*known)
        };
        known.last_packet = known.last_packet.max(packet.number);
        References { own, subject }
    }
}
