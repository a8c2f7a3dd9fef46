//! What the decoder does after a gap or bad bytes: it hands on what it has read, and finds the next bundle.

use super::{Context, Decoder, Layout, Out, State};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Result, split};
use crate::bundle::probe::probe;
use crate::bundle::scan::find_bundle;

/// How many bytes of a candidate are probed while resynchronising.
const MAX_PROBE_SIZE: usize = 4096;

impl Decoder {
    /// Passes over missing bytes, and reports them unless they can have held no EID.
    ///
    /// A length of `u64::MAX` means that it is unknown. Such a gap cuts the current bundle, since it may hide another.
    pub fn gap(&mut self, mut length: u64, cause: BlindKind, cx: &Context<'_>, out: &mut dyn Out) {
        self.flush(cx, out);
        let is_known = length != u64::MAX;
        let end = self.position.saturating_add(if is_known { length } else { 0 });
        if is_known && self.state == State::InBundle {
            let (held, start) = (self.held.len() as u64, self.position - self.reader.bundle.offset);
            if let Some(beyond) = self.reader.gap(held, length, cause, cx, out) {
                self.held.clear();
                self.position = end;
                let _ = self.run(&[], false, cx, out);
                length = beyond;
            } else if self.layout.is_one_bundle() {
                // The bundle's length is unknown, but it is all that the transfer holds.
                self.reader.bundle.missing.add(start, length);
            }
        }
        if length > 0 {
            // Another protocol's data may have held a bundle.
            if matches!(self.layout, Layout::Foreign | Layout::Opaque) && !self.found {
                out.loss(Loss::missing(cause));
            }
            self.fail_at_end(Some(Loss::missing(cause)), cx, out);
        }
        self.position = end;
    }

    /// Whether the bytes at hand are certainly the current bundle's. Unknown or lost framing may lie among them otherwise.
    pub(super) fn is_in_framed_bundle(&self) -> bool {
        self.state == State::InBundle && !matches!(self.layout, Layout::Unframed | Layout::Searched)
    }

    /// Adds the bytes at which the reading of a bundle stops to its raw bytes, so that they can be looked at.
    pub(super) fn keep_unread(&mut self, bytes: &[u8], cx: &Context<'_>) {
        if let Some(keep) = cx.keep.filter(|_| self.layout.is_one_bundle()) {
            let bundle = &mut self.reader.bundle;
            bundle.raw.append(bundle.size, split(bytes, keep as u64).0);
        }
    }

    /// Hands back up to `count` of the bytes, which end at the position.
    pub(super) fn leave_unread(&self, bytes: &mut &[u8], count: usize, out: &mut dyn Out) {
        let (unread, rest) = split(bytes, count as u64);
        if !unread.is_empty() {
            out.unread(self.position.saturating_sub(bytes.len() as u64), unread);
        }
        *bytes = rest;
    }

    /// Moves to the next bundle. It fails as `Short` at a candidate that needs more bytes.
    pub(super) fn search(
        &mut self,
        bytes: &mut &[u8],
        flushing: bool,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> Result<()> {
        let all = *bytes;
        let found = find_bundle(all, 0, |start| {
            let candidate = &all[start..all.len().min(start + MAX_PROBE_SIZE)];
            match probe(candidate, cx.schemes) {
                Err(Error::Short) if !flushing && candidate.len() < MAX_PROBE_SIZE => {
                    Some((start, Err(Error::Short)))
                }
                probed => probed.ok().map(|_| (start, Ok(()))),
            }
        });
        self.leave_unread(bytes, found.map_or(all.len(), |(start, _)| start), out);
        if let Some((_, probed)) = found {
            probed?;
            self.state = State::BetweenBundles;
        }
        Ok(())
    }

    /// Gives up on the current bundle, but still reports what was read of it. Says whether it was taken for a bundle,
    /// so that no search must find its start again.
    #[cold]
    pub(super) fn fail(&mut self, loss: Option<Loss>, cx: &Context<'_>, out: &mut dyn Out) -> bool {
        let is_bundle =
            self.state == State::InBundle || (self.state == State::BetweenBundles && !self.strict);
        if self.state == State::InBundle {
            self.reader.end(true, cx, out);
        } else {
            // The primary block was not read to its end, so these bytes may be no bundle at all.
            self.reader.bundle.drop_doubtful_eids(0);
            if !self.reader.bundle.eids.is_empty() {
                self.reader.emit(out);
            }
        }
        let matters = self.layout != Layout::Unframed && (self.found || self.layout != Layout::Foreign);
        // A search follows a loss that was reported, but a limit is a cause of its own.
        let is_reading = matches!(self.state, State::BetweenBundles | State::InBundle);
        if let Some(loss) = loss.filter(|loss| matters && (is_reading || loss.0 == BlindKind::Limit)) {
            out.loss(loss);
        }
        let can_search = matches!(self.layout, Layout::Block | Layout::Aggregated);
        self.state = if can_search { State::Searching } else { State::Stopped };
        is_bundle
    }

    /// Gives up where no more bytes follow those that are held.
    pub(super) fn fail_at_end(&mut self, loss: Option<Loss>, cx: &Context<'_>, out: &mut dyn Out) {
        let (held, in_bundle) = (std::mem::take(&mut self.held), self.state == State::InBundle);
        if in_bundle && self.layout != Layout::Unframed {
            self.reader.note_missing_end(held.len() as u64);
            self.keep_unread(&held, cx);
        }
        let start = usize::from(self.fail(loss, cx, out) && !in_bundle);
        // A length in them may have been false, with whole bundles behind it.
        self.leave_unread(&mut held.get(start..).unwrap_or_default(), usize::MAX, out);
    }
}
