//! A datagram that cannot be read is other traffic, until a later one shows its flow to be DTN.

use super::flows::key_of;
use crate::blind::Loss;
use crate::capture::Stamp;
use crate::net::{Ends, Transport};
use crate::tables::slot_of;

/// Every datagram of another protocol comes here, so the table is small enough to stay in the cache.
const SLOTS: usize = 1024;

/// The first loss on each of some recent UDP flows. TCP flows keep their own.
pub(super) struct Unread(Vec<Option<(Ends, Loss, Stamp)>>);

impl Default for Unread {
    fn default() -> Self {
        Self(vec![None; SLOTS])
    }
}

impl Unread {
    #[inline]
    pub fn add(&mut self, ends: &Ends, loss: Loss, stamp: Stamp) {
        let key = key_of(ends);
        let slot = &mut self.0[slot_of(key.digest(), SLOTS)];
        if key.transport == Transport::Udp && slot.as_ref().is_none_or(|(other, ..)| *other != key) {
            *slot = Some((key, loss, stamp));
        }
    }

    pub fn take(&mut self, ends: &Ends) -> Option<(Loss, Stamp)> {
        let key = key_of(ends);
        let found = self.0[slot_of(key.digest(), SLOTS)].take_if(|(other, ..)| *other == key);
        found.map(|(_, loss, stamp)| (loss, stamp))
    }
}
