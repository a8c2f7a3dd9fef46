//! Keeps the coverage up to date as packets come, and as their flows change class.

use super::coverage::{Class, EncryptedLink, Volume};
use super::engine::EngineState;
use crate::net::{Encryption, LinkEnds};

/// What one flow has added to the coverage.
#[derive(Clone, Copy)]
pub(super) struct Tally {
    class: Class,
    volume: Volume,
    border: Border,
}

/// Whether a flow is encrypted traffic on a border.
#[derive(Clone, Copy)]
enum Border {
    No,
    /// By its index among the encrypted links.
    Listed(u32),
    Unlisted,
}

impl Default for Tally {
    fn default() -> Self {
        Self::of(Class::Searched)
    }
}

impl Tally {
    pub fn of(class: Class) -> Self {
        Self { class, volume: Volume::default(), border: Border::No }
    }

    pub fn packets(&self) -> u64 {
        self.volume.packets
    }

    pub fn is_dtn(&self) -> bool {
        self.class == Class::Dtn
    }

    /// What it has counted since the last call. This is only for a DTN flow, whose packets never change their class.
    pub fn take_volume(&mut self) -> Volume {
        std::mem::take(&mut self.volume)
    }

    /// Whether nothing is known of its flow yet.
    pub fn is_searched(&self) -> bool {
        self.class == Class::Searched
    }
}

impl EngineState {
    /// Adds packets to their flow. Until now they have counted as searched.
    #[inline(always)]
    pub fn count(&mut self, tally: &mut Tally, volume: Volume) {
        tally.volume += volume;
        self.shift(&Tally::default(), tally, volume);
    }

    pub fn classify_as_dtn(&mut self, tally: &mut Tally) {
        self.reclassify(tally, Class::Dtn, Border::No);
    }

    #[cold]
    pub fn classify_as_encrypted(&mut self, tally: &mut Tally, ends: LinkEnds, encryption: Encryption) {
        let (link, key) = (self.policy.domains.link(ends), (ends, encryption));
        let new = || Some((key, EncryptedLink { ends, link, encryption, volume: Volume::default() }));
        let border = if link.border {
            let entry = self.results.encrypted_links.entry(ends.digest(), &key, new);
            entry.map_or(Border::Unlisted, |(index, _)| Border::Listed(index as u32))
        } else {
            Border::No
        };
        self.reclassify(tally, Class::Encrypted, border);
    }

    fn reclassify(&mut self, tally: &mut Tally, class: Class, border: Border) {
        let before = std::mem::replace(tally, Tally { class, border, ..*tally });
        self.shift(&before, tally, before.volume);
    }

    #[inline(always)]
    fn shift(&mut self, from: &Tally, to: &Tally, volume: Volume) {
        let packets = &mut self.results.totals.coverage.packets;
        packets[from.class as usize] -= volume.packets;
        packets[to.class as usize] += volume.packets;
        self.on_border(from.border, |sum| *sum -= volume);
        self.on_border(to.border, |sum| *sum += volume);
    }

    #[inline(always)]
    fn on_border(&mut self, border: Border, change: impl Fn(&mut Volume)) {
        match border {
            Border::No => return,
            Border::Listed(index) => change(&mut self.results.encrypted_links.at_mut(index as usize).volume),
            Border::Unlisted => {}
        }
        change(&mut self.results.totals.coverage.encrypted_on_borders);
    }
}
