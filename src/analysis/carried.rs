//! The messages that hold an open transfer, kept so that each of its bundles has their fields.

use std::borrow::Cow;

use crate::bundle::Bundle;
use crate::carrier::Message;

/// A bundle in more messages than this has only the first ones, and its last.
const MOST_FOR_BUNDLE: usize = 64;
/// Beyond so many, a transfer's new message replaces its last.
const MOST_FOR_TRANSFER: usize = 4096;

#[derive(Default)]
pub(super) struct CarriedMessages {
    /// In the order of their data.
    messages: Vec<Message>,
    pub footprint: usize,
}

impl CarriedMessages {
    /// Without room, it still keeps the first and the latest.
    pub fn add(&mut self, message: Message, has_room: bool) {
        let mut at = self.messages.partition_point(|known| known.data.start <= message.data.start);
        let is_full = self.messages.len() >= if has_room { MOST_FOR_TRANSFER } else { 2 };
        let is_same = at > 0 && self.messages[at - 1].data == message.data;
        if is_same || is_full {
            let replaced = if is_same { at - 1 } else { self.messages.len() - 1 };
            self.footprint -= self.messages.remove(replaced).footprint();
            at = at.min(replaced);
        }
        self.footprint += message.footprint();
        self.messages.insert(at, message);
    }

    /// Those that hold some of a bundle, or else the nearest.
    #[inline]
    pub fn of(&self, bundle: &Bundle) -> Cow<'_, [Message]> {
        if self.messages.is_empty() { Cow::Borrowed(&[]) } else { self.overlapping(bundle) }
    }

    #[cold]
    fn overlapping(&self, bundle: &Bundle) -> Cow<'_, [Message]> {
        // An encapsulated bundle's offset is not one in the transfer.
        let (start, end) = match (bundle.depth, bundle.size) {
            (0, 1..) => (bundle.offset, bundle.offset.saturating_add(bundle.size)),
            (0, _) => (bundle.offset, u64::MAX),
            _ => (0, u64::MAX),
        };
        let first = self.messages.partition_point(|it| it.data.end <= start).min(self.messages.len() - 1);
        let count = self.messages[first..].partition_point(|it| it.data.start < end).max(1);
        match &self.messages[first..first + count] {
            [others @ .., last] if others.len() > MOST_FOR_BUNDLE => {
                others[..MOST_FOR_BUNDLE].iter().chain([last]).cloned().collect()
            }
            all => all.into(),
        }
    }
}
