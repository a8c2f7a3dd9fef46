//! The two directions of a stream, and TLS beneath them once it starts.

use super::half_stream::{HalfStream, Reading};
use super::output::{Above, Context, Output};
use super::path::Carrier;
use super::tracker::Tracker;
use crate::base::loss::{BlindKind, Loss};
use crate::base::text::Nanos;
use crate::bundle::Field;
use crate::eid::Decoded;
use crate::net::ordered::Chunk;
use crate::net::provenance::Origin;
use crate::net::tls::{self, Event, Keys};

#[derive(Default)]
pub(super) struct Session {
    pub halves: [HalfStream; 2],
    tls: Option<Box<tls::Session>>,
    /// From the first message of a carrier that has sessions.
    tracker: Option<Box<Tracker>>,
    /// When TLS stops waiting for its secrets.
    tls_deadline: Option<Nanos>,
}

impl Session {
    pub fn footprint(&self) -> usize {
        let tls = self.tls.as_ref().map_or(0, |tls| size_of::<tls::Session>() + tls.footprint());
        size_of::<Self>()
            + self.halves[0].footprint()
            + self.halves[1].footprint()
            + tls
            + self.tracker.as_ref().map_or(0, |it| it.footprint())
    }

    pub fn start_late(&mut self, side: usize, is_loss: bool) {
        self.halves[side].start_late(is_loss);
        self.tracker.iter_mut().for_each(|tracker| tracker.start_late(side));
    }

    #[inline]
    pub fn deadline(&self) -> Nanos {
        self.tls_deadline
            .unwrap_or(Nanos::MAX)
            .min(self.tracker.as_ref().map_or(Nanos::MAX, |it| it.deadline))
    }

    #[inline(always)]
    pub fn chunk(&mut self, side: usize, chunk: Chunk<'_>, above: &mut dyn Above, cx: &mut Context<'_>) {
        if let Some(tracker) = &mut self.tracker {
            tracker.hear(side, matches!(chunk, Chunk::Gap(..)), cx);
        }
        let mut reading = reading(&mut self.halves, &mut self.tracker, side, above, cx);
        match (chunk, reading.half.decrypted) {
            (Chunk::Data(bytes), false) => {
                if let Some(records) = reading.read(bytes) {
                    reading.half.decrypted = true;
                    self.tracker.iter_mut().for_each(|tracker| tracker.begin_tls());
                    self.records(side, &records, above, cx);
                }
            }
            (Chunk::Data(records), true) => self.records(side, records, above, cx),
            (Chunk::Gap(length, cause), false) => reading.gap(length, cause),
            (Chunk::Gap(length, cause), true) => self.through_tls(cause, above, cx, |tls, keys, out| {
                tls.gap(side, length.unwrap_or_default(), keys, out);
            }),
            (Chunk::UnitStart, false) => reading.unit_start(),
            // TLS finds its own records.
            (Chunk::UnitStart, true) => {}
            (Chunk::Conflict, _) => cx.loss(Loss(BlindKind::Overlap, "TCP segments differ")),
        }
    }

    pub fn expire(&mut self, now: Nanos, above: &mut dyn Above, cx: &mut Context<'_>) {
        if self.tls_deadline.take_if(|deadline| *deadline <= now).is_some() {
            self.through_tls(BlindKind::TcpGap, above, cx, tls::Session::stop_waiting);
        }
        self.tracker.iter_mut().for_each(|tracker| tracker.expire(now, cx));
    }

    /// `cause` is why anything unfinished is so.
    pub fn finish(&mut self, cause: BlindKind, above: &mut dyn Above, cx: &mut Context<'_>) {
        if self.tls.is_some() {
            self.through_tls(BlindKind::TcpGap, above, cx, tls::Session::finish);
        }
        // Either side's last bytes may be what shows the flow to be DTN.
        for side in [0, 1] {
            reading(&mut self.halves, &mut self.tracker, side, above, cx).flush();
        }
        for side in [0, 1] {
            reading(&mut self.halves, &mut self.tracker, side, above, cx).finish(cause);
        }
        self.tracker.iter_mut().for_each(|tracker| tracker.finish(cx));
    }

    fn records(&mut self, side: usize, records: &[u8], above: &mut dyn Above, cx: &mut Context<'_>) {
        // What looks like TLS may have no cipher.
        (cx.origin, cx.decrypted) = (Origin::default(), false);
        cx.unclaimed(records, records.len());
        self.through_tls(BlindKind::TcpGap, above, cx, |tls, keys, out| tls.feed(side, records, keys, out));
        let waits = cx.shared.is_live && self.tls.as_ref().is_some_and(|tls| tls.is_waiting());
        let latest = cx.packet.time.saturating_add(cx.config.limits.key_wait);
        self.tls_deadline = waits.then(|| self.tls_deadline.unwrap_or(latest));
    }

    fn through_tls(
        &mut self,
        gap_cause: BlindKind,
        above: &mut dyn Above,
        cx: &mut Context<'_>,
        call: impl FnOnce(&mut tls::Session, &mut Keys, &mut dyn FnMut(usize, Event<'_>)),
    ) {
        // The layers above need the rest of the shared state meanwhile.
        let mut keys = std::mem::take(&mut cx.shared.keys);
        call(self.tls.get_or_insert_default(), &mut keys, &mut |side, event| {
            let mut reading = reading(&mut self.halves, &mut self.tracker, side, above, cx);
            match event {
                Event::Plain(bytes) => drop(reading.read(bytes)),
                Event::Gap => reading.gap(None, gap_cause),
                Event::NodeId(uri) => {
                    let mut out = Output::new(cx, above, Carrier::TCPCL4);
                    let mut message = out.cx.config.wants_messages.then(|| out.new_message(uri, 0));
                    if let Some(message) = &mut message {
                        message.generated.is_certificate = true;
                    }
                    out.node_id_in(message.as_ref(), Field::SessionNode, Decoded::from_text(uri), uri);
                }
                Event::Unreadable(cause) => cx.loss(Loss(BlindKind::Tls, cause)),
            }
        });
        cx.shared.keys = keys;
    }
}

#[inline]
fn reading<'a, 'b>(
    [first, second]: &'a mut [HalfStream; 2],
    tracker: &'a mut Option<Box<Tracker>>,
    side: usize,
    above: &'a mut dyn Above,
    cx: &'a mut Context<'b>,
) -> Reading<'a, 'b> {
    let (half, peer) = if side == 0 { (first, second) } else { (second, first) };
    (cx.side, cx.decrypted) = (side, half.decrypted || (cx.decrypted && cx.below.len() > 0));
    Reading { half, peer, tracker, above, cx }
}
