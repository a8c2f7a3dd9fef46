//! A half-stream that knows of no message. It probes for a carrier, and searches the bytes that none takes.

use super::{NO_KNOWN_CARRIER, Reading, SEARCH, State, Step};
use crate::base::wire::Error;
use crate::bundle::{self, Layout};
use crate::carrier::path::Carrier;
use crate::carrier::registry::starts_session;
use crate::carrier::resync::{self, Detector, Searched};
use crate::carrier::sink::End;
use crate::net::tls;

impl<'b> Reading<'_, 'b> {
    fn detector(&self, known: Option<Carrier>, at_end: bool) -> Detector<'b> {
        Detector { known, at_end, is_dtn: self.cx.is_dtn(), config: self.cx.config }
    }

    #[inline(never)]
    pub(super) fn probe(&mut self, bytes: &[u8], at_end: bool) -> Step {
        let at_start = self.half.state == State::Opening;
        if let Some(length) =
            resync::keepalive_length(bytes).filter(|length| at_start || *length == bytes.len())
        {
            return Step::Used(length);
        }
        // At the start, a peer may still answer with another version.
        let known = self.session_carrier().filter(|_| !at_start);
        match self.detector(known, at_end).probe(bytes) {
            Ok((carrier, is_session_start)) => {
                self.half.joined_late &= !is_session_start;
                self.detected(carrier);
            }
            Err(_) if self.cx.is_dtn() && self.half.may_start_tls() && tls::is_record(bytes) => {
                return Step::Tls;
            }
            Err(Error::Short) if at_start || !at_end => return Step::Hold(0),
            Err(_) if at_start => {
                if resync::has_magic_of_any_version(bytes) {
                    self.cx.mark_dtn();
                }
                self.half.is_other_protocol = true;
                self.lose_framing(NO_KNOWN_CARRIER);
            }
            Err(_) => {
                self.half.state = SEARCH;
                self.report_late_start();
                // The search must not find the same bundle again.
                return Step::Used(self.read_unframed(bytes).into());
            }
        }
        Step::Used(0)
    }

    /// Some senders put a segment's header in a packet of its own, so a loss can end just where a bundle starts.
    fn read_unframed(&mut self, bytes: &[u8]) -> bool {
        let is_bundle = self.cx.is_dtn() && bundle::probe(bytes, self.cx.config.schemes).is_ok();
        if is_bundle {
            let transfer = self.begin(Layout::Unframed, None);
            let _ = self.cx.data(&transfer, bytes);
            self.cx.end(transfer, End::Complete);
        }
        is_bundle
    }

    /// In another protocol, a length before a bundle is no sign of a carrier that has lost its framing.
    pub(super) fn is_only_searched(&self) -> bool {
        self.half.is_other_protocol
            && self.session_carrier().is_none_or(Carrier::has_other_uses)
            && !self.cx.is_dtn()
    }

    #[inline(never)]
    pub(super) fn search(&mut self, bytes: &[u8], resume: usize, at_end: bool) -> Step {
        if !self.is_only_searched() {
            return self.resynchronise(bytes, resume, at_end);
        }
        if starts_session(bytes) {
            self.reopen();
            return Step::Used(0);
        }
        self.pass_over(bytes);
        Step::Used(bytes.len())
    }

    /// Bytes in which no message starts go to a transfer whose end is not known, or else to the search.
    #[inline]
    pub(super) fn pass_over(&mut self, bytes: &[u8]) {
        match &self.half.transfer {
            Some(transfer) => _ = self.cx.data(transfer, bytes),
            None => self.unclaimed(bytes),
        }
    }

    /// A proxy's own exchange comes before the session that it carries, so both sides start afresh.
    #[cold]
    fn reopen(&mut self) {
        for half in [&mut *self.half, &mut *self.peer] {
            if std::mem::take(&mut half.is_other_protocol) {
                (half.state, half.decoder) = (State::Opening, None);
            }
        }
        self.cx.sink.forget_unparsed();
    }

    fn resynchronise(&mut self, bytes: &[u8], resume: usize, at_end: bool) -> Step {
        let (searched, unframed) = self.detector(self.session_carrier(), at_end).search(bytes, resume);
        let (Searched::Found(end, _) | Searched::NeedMore { resume: end, .. }) = searched;
        let passed = bytes.get(resume..end).unwrap_or_default();
        if unframed.is_none() && self.half.transfer.is_none() && self.half.search.is_idle() {
            self.cx.note_unclaimed(passed);
        } else {
            self.pass_over(passed);
        }
        match searched {
            Searched::Found(start, carrier) => {
                self.detected(carrier);
                Step::Used(start)
            }
            Searched::NeedMore { keep, resume } => {
                self.half.state = State::Searching { resume: resume - keep };
                Step::Hold(keep)
            }
        }
    }

    fn detected(&mut self, carrier: Carrier) {
        self.flush_search();
        if carrier.has_other_uses() {
            self.half.is_other_protocol = true;
            self.half.is_unexpected |= self.cx.is_dtn() && self.session_carrier() != Some(carrier);
        } else {
            self.cx.mark_dtn();
        }
        self.half.set_carrier(carrier);
        self.half.decoder.iter_mut().for_each(|(_, decoder)| decoder.restart());
        (self.half.state, self.half.is_started) = (State::Messages, false);
        self.report_late_start();
    }

    /// So many bytes are only searched, and then a message follows.
    pub(super) fn search_next(&mut self, left: u64) {
        self.half.state = if left > 0 { State::Searched { left } } else { State::Messages };
        if left == 0 {
            self.end_message();
        }
    }

    pub(super) fn searched(&mut self, bytes: &[u8], left: u64) -> Step {
        self.track_announced(bytes, left);
        self.unclaimed(bytes);
        // The search goes on into the next message only if that is searched too.
        if bytes.len() as u64 == left && !self.half.has_other_uses() {
            self.flush_search();
        }
        self.search_next(left - bytes.len() as u64);
        Step::Used(bytes.len())
    }

    #[inline]
    pub(super) fn unclaimed(&mut self, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.cx.unclaimed_in_stream(&mut self.half.search, self.half.since, bytes);
        }
    }

    /// Searches whatever is still held, since nothing will follow it.
    pub(super) fn search_held(&mut self) {
        let held = std::mem::take(&mut self.half.held);
        let searched =
            if let State::Searching { resume } = &mut self.half.state { std::mem::take(resume) } else { 0 };
        self.set_origin(&held);
        self.unclaimed(held.get(searched..).unwrap_or_default());
        self.flush_search();
    }

    pub(super) fn flush_search(&mut self) {
        if !self.half.search.is_idle() {
            self.cx.search(self.source(), self.half.since, &mut |cx, out| self.half.search.flush(cx, out));
        }
    }
}
