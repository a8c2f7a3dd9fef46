//! Remembers where each bundle's packets are, so that those of the shown bundles can be saved.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};

use super::index::{Mark, Row};
use super::model::Reader;
use crate::analysis::{Observer, Settings, Sighting};
use crate::base::limits::Limits;
use crate::capture::writer::Writer;
use crate::capture::{Capture, FileOptions, Files, Packet, Tap};
use crate::evidence::{PacketStore, Selector};

/// What a bundle's packets are taken to add to its size.
const FRAMING: u64 = 1024;

pub struct Archive {
    journal: Result<PacketStore, io::ErrorKind>,
    /// The latest flagged bundles, whose packets are held when older ones give way, with their sizes.
    flagged: VecDeque<(Selector, u64)>,
    /// How many more bytes of them there is room for.
    room: i128,
}

/// The packets to save.
#[derive(Default)]
pub struct Order {
    needs: Vec<Selector>,
    /// By packet.
    comments: BTreeMap<u64, Vec<String>>,
}

impl Order {
    pub fn new(rows: &[Row], mut reader: Reader) -> Self {
        let (mut order, policy) = (Self::default(), reader.policy.clone());
        for kept in rows.iter().filter_map(|row| reader.read(row)) {
            let sighting = kept.sighting(&policy);
            order.needs.push(Selector::new(&sighting, kept.until));
            for hit in kept.hits.iter().filter(|hit| Mark::of(**hit).is_flagged()) {
                let subject =
                    sighting.subject(*hit).map(|it| format!(": {} as {}", it.decoded.eid, it.field.phrase()));
                let comment =
                    format!("{} {}{}", hit.severity.name(), hit.rule.name(), subject.unwrap_or_default());
                order.comments.entry(kept.packet.number).or_default().push(comment);
            }
        }
        order
    }
}

impl Archive {
    pub fn new(capture: &Capture, settings: &Settings) -> Self {
        // Making room holds up the capture for as long as it takes to copy this much.
        let evidence = settings.limits.spool / 8;
        let settings = Settings { limits: Limits { evidence, ..settings.limits }, ..settings.clone() };
        let journal = PacketStore::new(capture, &settings).map_err(|error| error.kind());
        Self { journal, flagged: VecDeque::new(), room: evidence as i128 / 3 }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        let Ok(journal) = &mut self.journal else { return };
        if journal.is_crowded() {
            journal.make_room(self.flagged.iter().map(|(need, _)| *need));
        }
        journal.packet(packet);
    }

    pub fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        self.journal.iter_mut().for_each(|journal| journal.packet_in_flow(packet, flow));
    }

    /// Gives the last packet that it takes to read the sighting again.
    pub fn sighting(&mut self, sighting: &Sighting<'_>, mark: Mark) -> u64 {
        let Ok(journal) = &mut self.journal else { return sighting.packet.number };
        journal.sighting(sighting, &[]);
        let need = journal.need(sighting);
        if mark.is_flagged() {
            let size = sighting.bundle.map_or(0, |bundle| bundle.size).saturating_add(FRAMING);
            self.flagged.push_back((need, size));
            self.room -= i128::from(size);
            while self.room < 0
                && let Some((_, size)) = self.flagged.pop_front()
            {
                self.room += i128::from(size);
            }
        }
        need.until
    }

    /// Gives how many packets it wrote, and whether some had given way. `capture` is `None` while it runs.
    pub fn write(
        &mut self,
        order: Order,
        capture: Option<&Capture>,
        taps: Vec<Tap>,
        out: &mut dyn Write,
    ) -> io::Result<(u64, bool)> {
        let journal =
            self.journal.as_mut().map_err(|kind| io::Error::other(format!("no temporary file: {kind}")))?;
        // Only a pipe or an interface is saved from while it runs, and for those no file is read again.
        let no_files =
            Files::open(&[], FileOptions { hash: false, is_bundle: |_| false }).map_err(io::Error::other)?;
        let no_files = Capture::Files(no_files);
        let is_thinned = order.needs.iter().any(|need| need.until < journal.thinned_before);
        let mut writer = Writer::new(out, taps.into_iter().map(|tap| tap.name).collect(), &[])?;
        let mut count = Ok(0);
        // The journal goes on being written, so it must be read to its end even after a failure.
        journal.fetch(capture.unwrap_or(&no_files), order.needs.into_iter(), |packet| {
            if let Ok(so_far) = count {
                let comments = order.comments.get(&packet.number).map_or(&[][..], Vec::as_slice);
                count = writer.packet(packet, comments).map(|()| so_far + 1);
            }
            Ok(())
        })?;
        Ok((count?, is_thinned))
    }
}
