//! Builds the message that each side is sending, as its bytes pass, and adds what the rest of the session says of it.

use super::Tracker;
use super::unacknowledged::{Moment, Sent};
use crate::capture::PacketRef;
use crate::carrier::event::Parameters;
use crate::carrier::message::{Anomaly, Generated, Message};
use crate::carrier::output::Context;
use crate::carrier::path::Carrier;
use crate::carrier::protocol::Opening;

#[derive(Default)]
pub(super) struct Messages {
    /// With the packet of its latest bytes.
    current: Option<(Message, PacketRef)>,
    /// The offset up to which the bytes of the current one are kept.
    keep: u64,
    /// Its opening messages, by step.
    openings: [Option<(Carrier, Moment)>; 2],
    /// The step that the current message is the first of.
    step: Option<usize>,
    termination: Option<Moment>,
    offered: Parameters,
}

impl Messages {
    pub fn footprint(&self) -> usize {
        size_of::<Self>() + self.current.as_ref().map_or(0, |(message, _)| message.footprint())
    }
}

impl Tracker {
    /// The message that a side is sending, if messages are wanted.
    pub fn current(&mut self, side: usize) -> Option<&mut Message> {
        self.messages.as_mut()?[side].current.as_mut().map(|(message, _)| message)
    }

    /// Adds bytes to the current message, or begins the next with them.
    pub fn append(&mut self, carrier: Carrier, bytes: &[u8], cx: &Context<'_>) {
        let Some(Messages { current, keep, .. }) = self.messages.as_mut().map(|it| &mut it[cx.side]) else {
            return;
        };
        let (message, packet) = current.get_or_insert_with(|| {
            *keep = cx.config.limits.headers as u64;
            (Message::new(carrier, 0), cx.packet)
        });
        message.append(bytes, *keep);
        (message.packet, *packet) = (cx.packet.number, cx.packet);
    }

    /// The rest of the current message is data.
    pub fn begin_data(&mut self, cx: &Context<'_>) {
        if let Some(Messages { current: Some((message, _)), keep, .. }) =
            self.messages.as_mut().map(|it| &mut it[cx.side])
        {
            message.data_at = message.length;
            *keep = message.length.saturating_add(cx.config.keep);
        }
    }

    /// Takes the current message, which has ended, with its last packet.
    pub fn take_message(&mut self, side: usize) -> Option<(Message, PacketRef)> {
        let (messages, sender) = (&mut self.messages.as_mut()?[side], &self.sides[side]);
        let (mut message, packet) = messages.current.take()?;
        if let Some(step) = messages.step.take() {
            messages.openings[step] = Some((message.carrier, Moment::of(packet)));
        }
        let is_early = (1..self.carrier.opening_messages()).contains(&sender.opened);
        message
            .generated
            .note(Anomaly::BeforeSessionInit, is_early && !(sender.has_loss || sender.has_ended));
        if let Some(history) = sender.history.as_ref().filter(|_| message.data_at > 0) {
            let latest = &history.unacknowledged.latest;
            message.generated.start = (!latest.is_first).then(|| latest.start.related(packet));
        }
        Some((message, packet))
    }

    /// A side's current message, what it has sent before, and what its peer has.
    fn describing(&mut self, side: usize) -> Option<(&mut Messages, &Messages)> {
        let [first, second] = self.messages.as_deref_mut()?;
        Some(if side == 0 { (first, second) } else { (second, first) })
    }

    pub(super) fn describe_opening(&mut self, carrier: Carrier, opening: &Opening, cx: &Context<'_>) {
        let Some((Messages { current: Some((message, _)), openings, step: first_of, offered, .. }, peer)) =
            self.describing(cx.side)
        else {
            return;
        };
        let (generated, step) = (&mut message.generated, usize::from(opening.step));
        generated.note(Anomaly::Duplicate, openings[step].is_some());
        *first_of = openings[step].is_none().then_some(step);
        openings[step].get_or_insert((carrier, Moment::of(cx.packet)));
        offered.merge(opening.parameters);
        let Some((peer_carrier, moment)) = peer.openings[step] else { return };
        generated.answers = Some(moment.related(cx.packet)).filter(|it| it.packet < cx.packet.number);
        generated.note(Anomaly::VersionMismatch, peer_carrier != carrier);
        generated.negotiated = match step {
            0 => Some(u16::from([offered.tls, peer.offered.tls] == [Some(true); 2])),
            _ => offered.keepalive.min(peer.offered.keepalive),
        };
    }

    pub(super) fn describe_termination(&mut self, is_reply: Option<bool>, cx: &Context<'_>) {
        let Some((Messages { current: Some((message, _)), termination, .. }, peer)) =
            self.describing(cx.side)
        else {
            return;
        };
        let (generated, is_duplicate) = (&mut message.generated, termination.is_some());
        generated.note(Anomaly::Duplicate, is_duplicate);
        termination.get_or_insert(Moment::of(cx.packet));
        // One that waited behind a hole is read after its own reply.
        generated.answers =
            peer.termination.map(|it| it.related(cx.packet)).filter(|it| it.packet < cx.packet.number);
        generated.note(
            Anomaly::ReplyWithoutFlag,
            generated.answers.is_some() && !is_duplicate && is_reply == Some(false),
        );
    }

    pub(super) fn describe_segment(&mut self, sent: &Sent, length: u64, side: usize) {
        let Some((Messages { current: Some((message, _)), .. }, peer)) = self.describing(side) else {
            return;
        };
        message.data = sent.end.saturating_sub(length)..sent.end;
        let generated = &mut message.generated;
        (generated.transfer, generated.total_length) = (Some(sent.transfer), sent.total_length);
        let exceeds = |length, most: Option<u64>| most.is_some_and(|most| length > most);
        generated.note(Anomaly::OverSegmentMru, exceeds(length, peer.offered.segment_mru));
        generated.note(Anomaly::OverTransferMru, exceeds(sent.end, peer.offered.transfer_mru));
        generated.note(Anomaly::OverTotalLength, exceeds(sent.end, sent.total_length));
        generated.note(Anomaly::ShortOfTotalLength, sent.is_last && sent.total_length > Some(sent.end));
    }

    /// The current message answers a segment, or one that was not seen.
    pub(super) fn describe_answer(
        &mut self,
        sent: Option<&Sent>,
        cx: &Context<'_>,
    ) -> Option<&mut Generated> {
        let generated = &mut self.current(cx.side)?.generated;
        generated.note(Anomaly::Unrelated, sent.is_none());
        if let Some(sent) = sent {
            generated.answers = Some(sent.at.related(cx.packet));
            describe_transfer(generated, sent, cx.packet);
        }
        Some(generated)
    }
}

/// An answer is for the transfer of this segment.
pub(super) fn describe_transfer(generated: &mut Generated, sent: &Sent, packet: PacketRef) {
    generated.start = Some(sent.start.related(packet));
    (generated.transfer, generated.total_length) = (Some(sent.transfer), sent.total_length);
}
