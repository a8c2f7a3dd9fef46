//! One TLS connection. Each direction needs the other's hello before it can derive its keys.

use super::direction::Direction;
use super::event::{Event, Out, cause};
use super::keys::Keys;
use super::record::{Frame, Framer};

/// Both directions of one TLS connection. A `side` is 0 or 1, and either may be the client.
pub struct Session {
    framers: [Framer; 2],
    directions: [Direction; 2],
}

impl Default for Session {
    fn default() -> Self {
        Self { framers: Default::default(), directions: [0, 1].map(Direction::new) }
    }
}

impl Session {
    /// Reads the next bytes of one side, cut anywhere. Events for either side may result.
    pub fn feed(&mut self, side: usize, data: &[u8], keys: &mut Keys, out: &mut Out<'_>) {
        self.framers[side].feed(data, &mut |frame| push(&mut self.directions, side, frame, keys, out));
        retry(&mut self.directions, keys, out);
    }

    /// Notes that `length` bytes of one side were not captured; 0 if the amount is unknown.
    pub fn gap(&mut self, side: usize, length: u64, keys: &mut Keys, out: &mut Out<'_>) {
        push(&mut self.directions, side, self.framers[side].gap(length), keys, out);
        retry(&mut self.directions, keys, out);
    }

    /// Whether records are held for a hello or a secret that may yet come.
    pub fn is_waiting(&self) -> bool {
        self.directions.iter().any(Direction::is_waiting)
    }

    /// Reads the held records with the secrets there are now, or reports them.
    pub fn stop_waiting(&mut self, keys: &mut Keys, out: &mut Out<'_>) {
        retry(&mut self.directions, keys, out);
        self.directions.iter_mut().for_each(|direction| direction.stop_waiting(keys, out));
    }

    /// Ends the connection, and reports whatever is still unread.
    pub fn finish(&mut self, keys: &mut Keys, out: &mut Out<'_>) {
        retry(&mut self.directions, keys, out);
        for (framer, direction) in self.framers.iter_mut().zip(&mut self.directions) {
            direction.finish(std::mem::take(framer).is_inside_record(), keys, out);
        }
        if self.directions.iter().all(Direction::is_unaccounted_for) {
            out(0, Event::Unreadable(cause::NOTHING_DECRYPTED));
        }
    }

    /// The heap bytes held.
    pub fn footprint(&self) -> usize {
        let framers = self.framers.iter().map(Framer::footprint);
        framers.chain(self.directions.iter().map(Direction::footprint)).sum()
    }
}

/// Reads held records for as long as a hello from one side lets the other make progress.
fn retry([first, second]: &mut [Direction; 2], keys: &mut Keys, out: &mut Out<'_>) {
    loop {
        first.schedule.share_hellos(&mut second.schedule);
        second.schedule.share_hellos(&mut first.schedule);
        let progress = [first.retry(keys, out), second.retry(keys, out)];
        if progress == [false; 2] {
            return;
        }
    }
}

/// Gives a side a frame, and keeps the records that it holds within their limit, by reading or reporting them.
fn push(directions: &mut [Direction; 2], side: usize, frame: Frame<'_>, keys: &mut Keys, out: &mut Out<'_>) {
    directions[side].push(frame, keys, out);
    if directions[side].is_full(keys) {
        retry(directions, keys, out);
    }
    if directions[side].is_full(keys) {
        directions[side].stop_waiting(keys, out);
    }
}
