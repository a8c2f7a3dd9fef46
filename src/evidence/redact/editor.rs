//! The bytes of all the packets, and what is to happen to each. An edit to a span reaches every copy of it.

use std::ops::Range;

use crate::base::value_strings;
use crate::net::provenance::{Provenance, Span};

value_strings! {
    /// Why some bytes may still be payload.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
    pub enum NotRedacted {
        Unreadable => "some bytes could not be read as a bundle";
        Record => "an administrative record is fragmented or of an unknown type";
        Ciphertext => "BPSec keys open the payload only if it is whole, and it holds an EID or a bundle";
        Essential => "blanking would change a finding";
        Encrypted => "the payload is inside TLS, and anyone with the key log can read it";
    }
    pub fn reason = 0;
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    /// It is known to be a header.
    Keep,
    Blank,
    /// It is kept, and reported unless it is padding.
    Unparsed,
    Report(NotRedacted),
    /// It has been given another value.
    Changed,
}

/// Padding, an aggregate's client ID, or the end of a CBOR array.
pub fn is_filler(byte: u8) -> bool {
    matches!(byte, 0 | 1 | 0xff)
}

pub struct Editor<'a> {
    pub bytes: Vec<u8>,
    actions: Vec<Action>,
    provenance: &'a Provenance,
}

impl<'a> Editor<'a> {
    pub fn new(bytes: Vec<u8>, provenance: &'a Provenance) -> Self {
        Self { actions: vec![Action::Keep; bytes.len()], bytes, provenance }
    }

    /// A later action replaces an earlier one.
    pub fn set(&mut self, span: &Span, action: Action) {
        let copies = self.provenance.locate(span);
        for (_, copy) in &copies {
            self.actions[copy.clone()].fill(action);
        }
        if action == Action::Keep {
            self.report_differing(&copies);
        }
    }

    /// Only one of two copies that differ was decoded, so the other may be anything.
    fn report_differing(&mut self, copies: &[(u64, Range<usize>)]) {
        let mut furthest = (0, 0..0);
        for (offset, copy) in copies {
            let (known_offset, known): &(u64, Range<usize>) = &furthest;
            let overlap = known.start + (offset - known_offset).min(known.len() as u64) as usize..known.end;
            if self.bytes[overlap.clone()].iter().zip(&self.bytes[copy.clone()]).any(|(old, new)| old != new)
            {
                for range in [overlap.clone(), copy.clone()] {
                    self.actions[range].fill(Action::Report(NotRedacted::Unreadable));
                }
            }
            if copy.len() > overlap.len() {
                furthest = (*offset, copy.clone());
            }
        }
    }

    /// Reports those bytes of a span that nothing has yet been decided for.
    pub fn report_kept(&mut self, span: &Span) {
        for (_, copy) in self.provenance.locate(span) {
            let kept = self.actions[copy].iter_mut().filter(|action| **action == Action::Keep);
            kept.for_each(|action| *action = Action::Report(NotRedacted::Unreadable));
        }
    }

    /// The bytes of a span, as far as the packets hold it. `None` if there is a hole before that.
    pub fn read(&self, span: &Span) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for (offset, copy) in self.provenance.locate(span) {
            let known = (bytes.len() as u64).checked_sub(offset - span.range.start)?;
            bytes.extend_from_slice(self.bytes[copy].get(known as usize..).unwrap_or_default());
        }
        Some(bytes)
    }

    /// `bytes` must be as long as the span. What is being reported stays as it is.
    pub fn write(&mut self, span: &Span, bytes: &[u8]) {
        for (offset, copy) in self.provenance.locate(span) {
            for (at, new) in copy.zip(&bytes[(offset - span.range.start) as usize..]) {
                if self.bytes[at] != *new && !matches!(self.actions[at], Action::Report(_)) {
                    (self.bytes[at], self.actions[at]) = (*new, Action::Changed);
                }
            }
        }
    }

    pub fn blank(&mut self) {
        for (byte, action) in self.bytes.iter_mut().zip(&mut self.actions) {
            if *action == Action::Blank && *byte != 0 {
                (*byte, *action) = (0, Action::Changed);
            }
        }
    }

    pub fn has_changed(&self, span: &Span) -> bool {
        let copies = self.provenance.locate(span);
        copies.into_iter().any(|(_, copy)| self.actions[copy].contains(&Action::Changed))
    }

    /// The most serious reason why one packet's bytes may still hold payload.
    pub fn not_redacted(&self, packet: Range<usize>) -> Option<NotRedacted> {
        let reason = |at: usize| match self.actions[at] {
            Action::Report(reason) => Some(reason),
            Action::Unparsed if !is_filler(self.bytes[at]) => Some(NotRedacted::Unreadable),
            _ => None,
        };
        packet.filter_map(reason).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_reaches_every_copy_and_a_header_that_differs_is_reported() {
        let (mut provenance, packets) = (Provenance::recording(), b"cd abcd aX");
        let (origin, source) = (provenance.next_packet(packets), provenance.new_source());
        for (offset, copy) in [(2, 0..2), (0, 3..7), (0, 8..10)] {
            provenance.place(source, offset, &origin, &packets[copy]);
        }
        let mut editor = Editor::new(packets.to_vec(), &provenance);
        editor.set(&Span { source, range: 0..4 }, Action::Keep);
        editor.set(&Span { source, range: 2..4 }, Action::Blank);
        editor.blank();
        assert_eq!(editor.bytes, b"\0\0 ab\0\0 aX");
        assert_eq!(
            [0..2, 8..10].map(|packet| editor.not_redacted(packet)),
            [None, Some(NotRedacted::Unreadable)]
        );
    }
}
