//! A datagram that cannot be read is other traffic, until a later one shows its flow to be DTN.

use super::flows::key_of;
use crate::base::limits::Limits;
use crate::base::loss::Loss;
use crate::base::tables::slot_of;
use crate::capture::PacketRef;
use crate::net::{FiveTuple, Transport};

/// Every datagram of another protocol comes here, so by default the table is small enough to stay in the cache.
const OTHER_FLOWS_PER_SLOT: usize = 64;
const MOST_SLOTS: usize = 1 << 18;

/// The first loss on each of some recent UDP flows. TCP flows keep their own.
pub(super) struct Unread(Vec<Option<(FiveTuple, Loss, PacketRef)>>);

impl Unread {
    pub fn new(limits: &Limits) -> Self {
        Self(vec![None; (limits.other_flows / OTHER_FLOWS_PER_SLOT).clamp(1, MOST_SLOTS)])
    }

    #[inline]
    fn slot(&mut self, key: &FiveTuple) -> &mut Option<(FiveTuple, Loss, PacketRef)> {
        let at = slot_of(key.digest(), self.0.len());
        &mut self.0[at]
    }

    #[inline]
    pub fn add(&mut self, ends: &FiveTuple, loss: Loss, packet: PacketRef) {
        let key = key_of(ends);
        let slot = self.slot(&key);
        if key.transport == Transport::Udp && slot.as_ref().is_none_or(|(other, ..)| *other != key) {
            *slot = Some((key, loss, packet));
        }
    }

    pub fn take(&mut self, ends: &FiveTuple) -> Option<(Loss, PacketRef)> {
        let key = key_of(ends);
        let found = self.slot(&key).take_if(|(other, ..)| *other == key);
        found.map(|(_, loss, packet)| (loss, packet))
    }
}
