//! Passive decryption of TLS 1.2 and 1.3, with secrets from a key log.
//!
//! Nothing passes unread without an [`Event::Gap`] or an [`Event::Unreadable`].

mod certificate;
mod cipher;
mod direction;
mod handshake;
mod keys;
mod record;
mod schedule;
#[cfg(test)]
mod tests;

use direction::Direction;
pub use keys::Keys;
use record::Framer;
pub use record::{is_dtls_record, is_record};

/// What one side of a session turned out to hold.
pub enum Event<'a> {
    /// Application data, in order.
    Plain(&'a [u8]),
    /// An unknown amount of application data was lost here. `Plain` may follow.
    Gap,
    /// The URI of a bundle EID in this side's own certificate, as it was sent.
    NodeId(&'a [u8]),
    /// Why something could not be read. Given once for each side and cause.
    Unreadable(&'static str),
}

/// The causes that [`Event::Unreadable`] gives.
mod cause {
    pub const NO_KEY: &str = "no key";
    pub const NO_HANDSHAKE_KEY: &str = "no handshake key";
    pub const WRONG_KEY: &str = "wrong key";
    pub const NOTHING_OPENED: &str = "no record was decrypted";
    pub const CIPHER: &str = "unsupported cipher";
    pub const VERSION: &str = "unsupported version";
    pub const COMPRESSION: &str = "unsupported compression";
    pub const EARLY_DATA: &str = "early data";
    pub const NO_HANDSHAKE: &str = "handshake not captured";
    pub const BAD_HANDSHAKE: &str = "bad handshake message";
    pub const BAD_CERTIFICATE: &str = "bad certificate";
    pub const BAD_RECORD: &str = "bad record";
    pub const CUT_SHORT: &str = "record cut short";
    pub const NOT_RECOVERED: &str = "not recovered after a gap";
    pub const TOO_MUCH: &str = "handshake message over --limit tls-message";
}

type Out<'a> = dyn FnMut(usize, Event<'_>) + 'a;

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
        self.framers[side].feed(data, &mut |piece| {
            self.directions[side].offer(piece, keys, out);
            relieve(&mut self.directions, side, keys, out);
        });
        retry(&mut self.directions, keys, out);
    }

    /// Notes that `length` bytes of one side were not captured; 0 if the amount is unknown.
    pub fn gap(&mut self, side: usize, length: u64, keys: &mut Keys, out: &mut Out<'_>) {
        let piece = self.framers[side].gap(length);
        self.directions[side].offer(piece, keys, out);
        relieve(&mut self.directions, side, keys, out);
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
        if self.directions.iter().all(Direction::is_silent) {
            out(0, Event::Unreadable(cause::NOTHING_OPENED));
        }
    }

    /// The heap bytes held.
    #[must_use]
    pub fn footprint(&self) -> usize {
        self.framers
            .iter()
            .map(Framer::footprint)
            .chain(self.directions.iter().map(Direction::footprint))
            .sum()
    }
}

/// Reads held records for as long as one side's hellos unlock the other's.
fn retry([first, second]: &mut [Direction; 2], keys: &mut Keys, out: &mut Out<'_>) {
    loop {
        first.share_hellos(second);
        second.share_hellos(first);
        let progress = [first.retry(keys, out), second.retry(keys, out)];
        if progress == [false; 2] {
            return;
        }
    }
}

/// Keeps what a side holds within its bound.
fn relieve(directions: &mut [Direction; 2], side: usize, keys: &mut Keys, out: &mut Out<'_>) {
    if directions[side].is_full(keys) {
        retry(directions, keys, out);
    }
    if directions[side].is_full(keys) {
        directions[side].stop_waiting(keys, out);
    }
}
