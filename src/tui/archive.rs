//! The terminal interface's packet store, from which the packets of the shown bundles are saved.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};

use super::index::Row;
use super::model::Reader;
use crate::analysis::statistics::Level;
use crate::analysis::{Settings, Sighting};
use crate::base::limits::Limits;
use crate::capture::writer::Writer;
use crate::capture::{Capture, Packet, Tap};
use crate::evidence::{PacketStore, Selector, finding_comment};

/// An estimate of what packet headers and the carrier add to a bundle's size.
const FRAMING: u64 = 1024;

/// The packets to save.
#[derive(Default)]
pub struct SaveRequest {
    selectors: Vec<Selector>,
    /// By packet number.
    comments: BTreeMap<u64, Vec<String>>,
}

impl SaveRequest {
    pub fn new(rows: &[Row], mut reader: Reader) -> Self {
        let (mut request, policy) = (Self::default(), reader.policy.clone());
        for stored in rows.iter().filter_map(|row| reader.read(row)) {
            let sighting = stored.sighting(&policy);
            request.selectors.push(Selector::new(&sighting, stored.until));
            for hit in stored.hits.iter().filter(|hit| Level::of(**hit).is_flagged()) {
                let subject = sighting.subject(*hit).map(|found| (found.field, &found.decoded.eid));
                let comment = finding_comment(hit.severity, hit.rule, subject);
                request.comments.entry(stored.packet.number).or_default().push(comment);
            }
        }
        request
    }
}

pub struct Archive {
    /// Without a temporary file, the interface still runs but cannot save packets.
    store: Result<PacketStore, io::ErrorKind>,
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

    pub fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        if let Ok(store) = &mut self.store {
            store.packet_in_flow(packet, flow);
        }
    }

    /// Returns the last packet that it takes to decode the sighting again.
    pub fn sighting(&mut self, sighting: &Sighting<'_>, level: Level) -> u64 {
        let Ok(store) = &mut self.store else { return sighting.packet.number };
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
        selector.until
    }

    /// Returns how many packets it wrote, and whether some may have been dropped from the store. `finished` is the
    /// capture, once it is over.
    pub fn write(
        &mut self,
        SaveRequest { selectors, comments }: SaveRequest,
        finished: Option<&Capture>,
        taps: Vec<Tap>,
        out: &mut dyn Write,
    ) -> io::Result<(u64, bool)> {
        let store =
            self.store.as_mut().map_err(|kind| io::Error::other(format!("no temporary file: {kind}")))?;
        let is_incomplete = selectors.iter().any(|selector| selector.until < store.complete_from());
        let mut writer = Writer::new(out, taps.into_iter().map(|tap| tap.name).collect(), &[])?;
        let mut count = 0;
        store.fetch(finished, selectors.into_iter(), |packet| {
            count += 1;
            writer.packet(packet, comments.get(&packet.number).map_or(&[], Vec::as_slice))
        })?;
        Ok((count, is_incomplete))
    }
}
