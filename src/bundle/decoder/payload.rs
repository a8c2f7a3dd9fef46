//! A payload on its way to `plaintext.rs`. One that a key may open goes through `ciphertext.rs` first.

use super::ciphertext::{Ciphertext, Sink};
use super::context::{Context, Out};
use super::plaintext::Plaintext;
use crate::base::loss::BlindKind;
use crate::bundle::block::Block;
use crate::bundle::bpsec::Operation;
use crate::bundle::model::Bundle;
use crate::bundle::part::Part;

#[derive(Default)]
pub struct Payload {
    plaintext: Plaintext,
    ciphertext: Option<Box<Ciphertext>>,
}

impl Payload {
    /// For the unit that is joined from this part and its others.
    pub fn of_unit(part: &Part) -> Self {
        match &part.operation {
            Some(operation) => {
                let ciphertext = Ciphertext::joined(operation.clone(), part.total);
                Self { plaintext: Plaintext::default(), ciphertext: Some(ciphertext) }
            }
            None => Self { plaintext: Plaintext::of_unit(&part.unit, part.total), ciphertext: None },
        }
    }

    /// Takes note of a part of its unit, before that is fed.
    pub fn note_part(&mut self, part: &Part) {
        if let Some(ciphertext) = &mut self.ciphertext {
            ciphertext.note_fragment(part);
        }
    }

    /// It is the host's last block. `operation` is for one that is encrypted, and that a key may open.
    pub(super) fn begin(&mut self, base: u64, length: u64, operation: Option<Operation>, host: &Bundle) {
        self.ciphertext = operation.map(|operation| Ciphertext::new(operation, base, length, host));
        let is_encrypted = host.blocks.last().is_some_and(Block::is_encrypted);
        self.plaintext.begin(base, if is_encrypted { 0 } else { length }, host.primary.fragment, host);
    }

    pub fn footprint(&self) -> usize {
        self.plaintext.footprint() + self.ciphertext.as_deref().map_or(0, Ciphertext::footprint)
    }

    /// Whether a transfer in segments has turned out to be no tunnel.
    pub fn is_ordinary(&self) -> bool {
        self.ciphertext.is_none() && self.plaintext.is_ordinary()
    }

    /// Whether a bundle that starts with the last byte would be decoded as encapsulated.
    pub(super) fn is_at_bundle(&self) -> bool {
        self.ciphertext.is_none() && self.plaintext.is_at_bundle()
    }

    /// Whether the rest of it can be nothing but an ordinary payload, or ciphertext that stays closed.
    pub(super) fn is_past_eids(&self, host: &Bundle) -> bool {
        let is_unread_record =
            host.is_admin_record() && self.ciphertext.as_deref().is_some_and(Ciphertext::is_held);
        self.plaintext.is_past_eids() && !is_unread_record
    }

    pub fn feed(&mut self, bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match &mut self.ciphertext {
            None => self.plaintext.feed(bytes, host, cx, out),
            Some(it) => it.feed(bytes, &mut Sink { plaintext: &mut self.plaintext, host, cx, out }),
        }
    }

    /// Passes over missing bytes, and reports them unless they lie in an ordinary payload.
    pub fn gap(
        &mut self,
        length: u64,
        cause: BlindKind,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) {
        match &mut self.ciphertext {
            None => self.plaintext.gap(length, cause, host, cx, out),
            Some(it) => it.gap(length, cause, &mut Sink { plaintext: &mut self.plaintext, host, cx, out }),
        }
    }

    /// `cut` says that it ended early, for a reason that has been reported.
    pub fn end(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match self.ciphertext.take() {
            None => self.plaintext.end(cut, host, cx, out),
            Some(it) => it.end(cut, &mut Sink { plaintext: &mut self.plaintext, host, cx, out }),
        }
    }
}
