//! Tells the session's tracker what a half-stream reads, and hands on the messages that it builds.

use super::{Reading, State};
use crate::base::wire::{Reader, split};
use crate::bundle::Field;
use crate::carrier::event::TransferOutcome;
use crate::carrier::message::Anomaly;
use crate::carrier::output::Output;
use crate::carrier::path::Carrier;
use crate::carrier::protocol::{Confidence, Control, Next, Opening, Segment};
use crate::carrier::protocols::tcpcl::is_contact_header;
use crate::carrier::registry::STREAM_CARRIERS;
use crate::carrier::tracker::{Latest, Tracker};
use crate::eid::Decoded;

impl Reading<'_, '_> {
    /// A message has been read, up to whatever it says will follow.
    #[inline(always)]
    pub(super) fn track_header(&mut self, carrier: Carrier, header: &[u8]) {
        if self.tracker.is_none() && carrier.opening_messages() > 0 {
            self.begin_tracking(carrier);
        }
        self.append_to_message(carrier, header);
    }

    /// A message that cannot be read is listed by its type, or as a contact header up to its version.
    #[cold]
    pub(super) fn track_unreadable(&mut self, carrier: Carrier, bytes: &[u8]) {
        let magic = carrier.on_streams().map_or(0, |stream| stream.magic.len());
        let length = if is_contact_header(bytes) { magic.max(1) } else { 1 };
        self.track_header(carrier, split(bytes, length as u64).0);
    }

    #[cold]
    fn begin_tracking(&mut self, carrier: Carrier) {
        let tracker = self.tracker.insert(Box::new(Tracker::new(carrier, self.cx)));
        for (side, half) in [(self.cx.side, &*self.half), (1 - self.cx.side, &*self.peer)] {
            if half.joined_late || !matches!(half.state, State::Messages | State::Opening) {
                tracker.start_late(side);
            }
        }
    }

    #[inline(always)]
    fn append_to_message(&mut self, carrier: Carrier, bytes: &[u8]) {
        if let Some(tracker) = self.tracker.as_mut().filter(|_| self.cx.config.wants_messages) {
            std::hint::cold_path();
            if carrier.dissector().is_some() {
                tracker.append(carrier, bytes, self.cx);
            }
        }
    }

    /// Bytes that the current message announced: so many of `left`.
    #[inline(always)]
    pub(super) fn track_announced(&mut self, bytes: &[u8], left: u64) {
        if self.cx.config.wants_messages
            && let Some(carrier) = self.half.carrier()
        {
            self.append_to_message(carrier, bytes);
            if bytes.len() as u64 == left {
                self.end_message();
            }
        }
    }

    /// So many bytes of the current message were not captured.
    pub(super) fn track_missing(&mut self, count: u64) {
        if let Some(message) = self.tracker.as_mut().and_then(|tracker| tracker.current(self.cx.side)) {
            message.append_missing(count);
        }
    }

    /// Hands on the current message, unless more of its header is to come.
    #[inline(always)]
    pub(super) fn end_message(&mut self) {
        let goes_on = || self.half.decoder.as_ref().is_some_and(|(_, decoder)| decoder.is_inside_header());
        if self.cx.config.wants_messages && !goes_on() {
            self.tell_message();
        }
    }

    #[cold]
    fn tell_message(&mut self) {
        let Some(tracker) = self.tracker.as_mut() else { return };
        let Some((message, packet)) = tracker.take_message(self.cx.side) else { return };
        if let Some(transfer) = self.half.transfer.as_ref().filter(|_| message.data_at > 0) {
            self.cx.carried(transfer, &message);
        }
        let current = self.cx.packet;
        self.cx.set_packet(packet);
        self.cx.message(message, 0, self.half.since);
        self.cx.set_packet(current);
    }

    /// The rest of the current message will not be read. It was not captured, or its length is in doubt.
    #[cold]
    pub(super) fn cut_message(&mut self, is_missing: bool) {
        if let (State::Data { left, .. } | State::Searched { left }, Some(tracker)) =
            (self.half.state, &mut *self.tracker)
            && let Some(message) = tracker.current(self.cx.side)
        {
            if is_missing { message.append_missing(left) } else { message.omit(left) }
        }
        self.tell_message();
    }

    /// Messages of this side are about to go unread.
    #[cold]
    pub(super) fn track_loss(&mut self) {
        self.cut_message(true);
        if let Some(tracker) = &mut self.tracker {
            tracker.lose(self.cx.side);
        }
    }

    pub(super) fn note_anomaly(&mut self, anomaly: Anomaly) {
        if let Some(message) = self.tracker.as_mut().and_then(|tracker| tracker.current(self.cx.side)) {
            message.generated.note(anomaly, true);
        }
    }

    /// `bytes` start with the message, and `size` of them have been read.
    #[cold]
    pub(super) fn opening(&mut self, carrier: Carrier, opening: &Opening, bytes: &[u8], size: usize) {
        let mut message = self.tracker.as_mut().and_then(|tracker| {
            tracker.opening(carrier, opening, self.cx);
            tracker.current(self.cx.side).cloned()
        });
        if let Some(message) = &mut message {
            message.append(split(&bytes[size..], opening.extensions).0, u64::MAX);
        }
        self.search_next(opening.extensions);
        let [start, end] = opening.node_id;
        // An empty node ID is allowed, and names nobody (RFC 9174 §4.6).
        if let node_id @ [_, ..] = &bytes[start..end] {
            let mut out = Output::new(self.cx, self.above, carrier);
            out.node_id_in(message.as_ref(), Field::SessionNode, Decoded::from_text(node_id), node_id);
        }
    }

    #[inline(always)]
    pub(super) fn control(&mut self, control: Control) {
        let latest = Latest { number: self.peer.transfer_number, is_open: self.peer.transfer.is_some() };
        if self.tracker.as_mut().is_some_and(|tracker| tracker.control(control, latest, self.cx)) {
            self.peer.refused = true;
            self.peer.transfer.iter().for_each(|open| self.cx.set_outcome(open, TransferOutcome::Refused));
        }
    }

    /// A transfer has begun, after the one numbered `previous`.
    #[inline(always)]
    pub(super) fn track_begin(&mut self, previous: u64) {
        let number = self.half.transfer_number;
        self.half.refused =
            self.tracker.as_mut().is_some_and(|tracker| tracker.begin(number, previous, self.cx));
        if let Some(transfer) = self.half.transfer.as_ref().filter(|_| self.half.refused) {
            self.cx.set_outcome(transfer, TransferOutcome::Refused);
        }
    }

    /// The header of a segment of the open transfer has been read.
    #[inline(always)]
    pub(super) fn track_segment(&mut self, segment: Segment) {
        if self.cx.config.wants_messages {
            return self.describe_segment(segment);
        }
        if let Some(tracker) = &mut self.tracker {
            tracker.segment(self.half.transfer_number, segment, None, self.cx);
        }
    }

    #[cold]
    fn describe_segment(&mut self, segment: Segment) {
        let (Some(tracker), Some((_, decoder))) = (&mut self.tracker, &self.half.decoder) else { return };
        let side = self.cx.side;
        let total_length = tracker.current(side).and_then(|header| decoder.total_length(&header.bytes));
        tracker.segment(self.half.transfer_number, segment, total_length, self.cx);
        tracker.begin_data(self.cx);
        // A rule may hit long before the segment ends.
        if let Some((header, transfer)) = tracker.current(side).zip(self.half.transfer.as_ref()) {
            self.cx.carried(transfer, header);
        }
    }

    /// Reads a packet that holds nothing but answers and keepalives, on a side whose framing is lost.
    ///
    /// The side that only receives has no bundle by which to find its messages again. The search still sees these bytes,
    /// so a wrong guess hides nothing.
    #[inline(never)]
    pub(super) fn read_answers(&mut self, bytes: &[u8]) {
        let (known, was_aligned) = (self.session_carrier(), std::mem::take(&mut self.half.is_aligned));
        if self.half.transfer.is_some() || (known.is_none() && !self.cx.is_dtn()) {
            return;
        }
        for &(carrier, stream) in
            STREAM_CARRIERS.iter().filter(|(it, _)| known.is_none_or(|known| known == *it))
        {
            let Some(read) = stream.control else { continue };
            // The side's last packet may have ended inside a message, unless that one was read in the same way.
            let (mut reader, mut is_certain) = (Reader::new(bytes), was_aligned && known.is_some());
            while !reader.is_empty() {
                let Ok(next) = read(&mut reader) else { break };
                let is_answer =
                    matches!(next, Next::Control(Control::Acknowledgement { .. } | Control::Refusal { .. }));
                is_certain |= is_answer && stream.confidence == Confidence::Strong;
                self.half.is_aligned = reader.is_empty() && is_certain;
            }
            if !self.half.is_aligned {
                continue;
            }
            let (mut reader, mut start) = (Reader::new(bytes), 0);
            while let Ok(next) = read(&mut reader) {
                self.track_header(carrier, reader.since(start));
                if let Next::Control(control) = next {
                    self.control(control);
                }
                self.tell_message();
                start = reader.position();
            }
            return;
        }
    }
}
