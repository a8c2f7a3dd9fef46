//! The terminal interface's packet store, from which the packets of the shown bundles are saved.

use std::collections::VecDeque;
use std::io::ErrorKind;

use crate::analysis::statistics::Level;
use crate::analysis::{Settings, Sighting};
use crate::base::limits::Limits;
use crate::capture::{Capture, Packet};
use crate::evidence::{PacketStore, Selector};

/// An estimate of what packet headers and the carrier add to a bundle's size.
const FRAMING: u64 = 1024;

pub struct Archive {
    /// Without a temporary file, the interface still runs but cannot save packets.
    pub store: Result<PacketStore, ErrorKind>,
    /// The latest flagged bundles, with their sizes. Compaction keeps their packets.
    flagged: VecDeque<(Selector, u64)>,
    /// How many more bytes `flagged` has room for.
    room: i128,
}

impl Archive {
    pub fn new(capture: &Capture, settings: &Settings) -> Self {
        // Compaction holds up the capture for as long as it takes to copy this much.
        let evidence = settings.limits.spool / 8;
        let settings = Settings { limits: Limits { evidence, ..settings.limits }, ..settings.clone() };
        let store = PacketStore::new(capture, &settings).map_err(|error| error.kind());
        Self { store, flagged: VecDeque::new(), room: evidence as i128 / 3 }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        let Ok(store) = &mut self.store else { return };
        if store.needs_compacting() {
            store.compact(self.flagged.iter().map(|(selector, _)| *selector));
        }
        store.packet(packet);
    }

    /// Returns what, beside the sighting, it takes to make its [`Selector`].
    pub fn sighting(&mut self, sighting: &Sighting<'_>, level: Level) -> (u64, u64) {
        let Ok(store) = &mut self.store else { return (sighting.flow.id, sighting.packet.number) };
        store.sighting(sighting);
        let selector = store.selector(sighting);
        if level.is_flagged() {
            let size = sighting.bundle.map_or(0, |bundle| bundle.size).saturating_add(FRAMING);
            self.flagged.push_back((selector, size));
            self.room -= i128::from(size);
            while self.room < 0
                && let Some((_, size)) = self.flagged.pop_front()
            {
                self.room += i128::from(size);
            }
        }
        (selector.flow, selector.until)
    }
}
