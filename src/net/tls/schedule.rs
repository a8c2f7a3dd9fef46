//! Decides which key and sequence number protect each record of one direction.
//!
//! The handshake says when keys change, but it may be lost or unreadable. So a record that does not
//! open as expected is tried against the keys that could come next; its tag rules out a wrong guess.

use super::cipher::{Cipher, MIN_RECORD, Suite};
use super::event::cause;
use super::handshake::Hello;
use super::keys::{Keys, Label, Random};

/// The most hellos of the peer that wait to be paired with one of this side.
const MAX_HELLOS: usize = 4;
/// The most records that a gap may hide.
const MAX_SKIPPED: u64 = 1 << 16;
/// Trial decryption is limited by a leaky bucket of this many bytes, so that crafted gaps cannot stall the analysis.
const MAX_TRIAL_BYTES: usize = 64 << 20;
/// Each byte of a record drains this many bytes from the bucket.
const DRAIN_RATE: usize = 8;
/// The fixed cost of one trial decryption, in bytes.
const TRIAL_COST: usize = 256;
/// After this many failures in a row, a handshake or early data no longer explains them.
const MAX_EXPECTED_FAILURES: usize = 64;
const MASTER_SECRET: usize = 48;

pub enum Failure {
    /// The record may open once a hello or a secret arrives.
    NotYet(&'static str),
    Never(&'static str),
}

pub struct Opened {
    pub kind: u8,
    /// Whether records that may have held application data were missed before it.
    pub after_loss: bool,
}

/// Which key a candidate cipher was made from.
#[derive(Clone, Copy, PartialEq)]
enum Epoch {
    Current,
    Handshake,
    Traffic,
    Update,
    /// TLS 1.2 keys, made with the peer's hello of this index.
    Master(usize),
}

/// The ciphers to try, and why one that could be right is not among them.
type Candidates = (Vec<(Epoch, Cipher)>, Option<Failure>);

#[derive(Default)]
pub struct KeySchedule {
    /// The latest hello of this side, and those that are not yet passed to the other.
    pub own: Option<Hello>,
    unshared: Vec<Hello>,
    peer: Vec<Hello>,
    cipher: Option<Cipher>,
    /// Whether keys for application data are in force.
    pub established: bool,
    /// The bytes missed or unread since a record last opened.
    lost: u64,
    /// The records in a row that did not open.
    failures: usize,
    /// The level of the bucket that [`MAX_TRIAL_BYTES`] describes.
    trial_bytes: usize,
}

impl KeySchedule {
    pub fn sent(&mut self, hello: Hello) {
        self.own = Some(hello);
        push_bounded(&mut self.unshared, hello);
    }

    pub fn share_hellos(&mut self, other: &mut Self) {
        self.unshared.drain(..).for_each(|hello| push_bounded(&mut other.peer, hello));
    }

    pub fn is_tls13(&self) -> bool {
        self.own.iter().chain(&self.peer).any(|hello| matches!(hello, Hello::Server { tls13: true, .. }))
    }

    /// Follows a TLS 1.2 ChangeCipherSpec or a TLS 1.3 Finished.
    pub fn change(&mut self) {
        (self.cipher, self.established) = (None, true);
    }

    /// Follows a KeyUpdate.
    pub fn update(&mut self) {
        self.cipher = self.cipher.as_ref().and_then(Cipher::updated);
    }

    pub fn lose(&mut self, bytes: u64) {
        self.lost = self.lost.saturating_add(bytes);
    }

    pub fn footprint(&self) -> usize {
        (self.unshared.capacity() + self.peer.capacity()) * size_of::<Hello>()
    }

    pub fn open(&mut self, record: &[u8], keys: &mut Keys, plain: &mut Vec<u8>) -> Result<Opened, Failure> {
        self.trial_bytes = self.trial_bytes.saturating_sub(DRAIN_RATE * record.len());
        if let Some(kind) = self.cipher.as_mut().and_then(|cipher| cipher.open(record, 0, plain)) {
            (self.lost, self.failures) = (0, 0);
            return Ok(Opened { kind, after_loss: false });
        }
        let (mut ciphers, missing) = self.candidates(keys);
        // Trying later sequence numbers is wasted while the likeliest key is still to come.
        let max_skipped = if missing.is_some() || self.lost == 0 { 0 } else { self.lost / MIN_RECORD + 2 };
        ciphers.extend(self.cipher.take().map(|cipher| (Epoch::Current, cipher)));
        if let Some((index, skipped, kind)) = self.trial_decrypt(&mut ciphers, max_skipped, record, plain) {
            let (epoch, cipher) = ciphers.swap_remove(index);
            if let Epoch::Master(used) = epoch {
                self.peer.drain(..=used);
            }
            self.established |= !matches!(epoch, Epoch::Current | Epoch::Handshake);
            (self.cipher, self.lost, self.failures) = (Some(cipher), 0, 0);
            let after_loss = epoch == Epoch::Update || (self.established && skipped > 0);
            return Ok(Opened { kind, after_loss });
        }
        self.cipher = ciphers.pop_if(|(epoch, _)| *epoch == Epoch::Current).map(|(_, cipher)| cipher);
        Err(missing.unwrap_or_else(|| Failure::Never(self.failure_cause(&ciphers))))
    }

    /// Returns which cipher opens the record, after how many missed records, and the content type.
    fn trial_decrypt(
        &mut self,
        ciphers: &mut [(Epoch, Cipher)],
        max_skipped: u64,
        record: &[u8],
        plain: &mut Vec<u8>,
    ) -> Option<(usize, u64, u8)> {
        for skipped in 0..=max_skipped.min(MAX_SKIPPED) {
            for (index, (_, cipher)) in ciphers.iter_mut().enumerate() {
                if let Some(kind) = cipher.open(record, skipped, plain) {
                    return Some((index, skipped, kind));
                }
            }
            if self.trial_bytes >= MAX_TRIAL_BYTES {
                break;
            }
            self.trial_bytes += ciphers.len() * (record.len() + TRIAL_COST);
        }
        None
    }

    /// Why none of the ciphers opened a record.
    fn failure_cause(&mut self, tried: &[(Epoch, Cipher)]) -> &'static str {
        self.failures += 1;
        let is_expected = !self.established && self.failures <= MAX_EXPECTED_FAILURES;
        if self.cipher.is_some() {
            if self.failures == 1 && self.lost > 0 { cause::NOT_RECOVERED } else { cause::BAD_RECORD }
        } else if is_expected && matches!(self.own, Some(Hello::Client { early_data: true, .. })) {
            cause::EARLY_DATA
        } else if is_expected && matches!(tried, [(Epoch::Traffic, _)]) {
            cause::NO_HANDSHAKE_KEY
        } else {
            cause::WRONG_KEY
        }
    }

    fn candidates(&self, keys: &mut Keys) -> Candidates {
        if let Some(updated) = self.cipher.as_ref().filter(|_| self.established).and_then(Cipher::updated) {
            return (vec![(Epoch::Update, updated)], None);
        }
        let Some(own) = self.own else { return (Vec::new(), Some(Failure::Never(cause::NO_HANDSHAKE))) };
        let (mut ciphers, mut failure) = (Vec::new(), Failure::NotYet(cause::NO_HANDSHAKE));
        let is_client = matches!(own, Hello::Client { .. });
        for (index, peer) in self.peer.iter().enumerate().rev() {
            let hellos = if is_client { (own, *peer) } else { (*peer, own) };
            let (Hello::Client { random: client, .. }, Hello::Server { random: server, tls13, suite }) =
                hellos
            else {
                continue;
            };
            match suite {
                Err(cause) => failure = Failure::Never(cause),
                Ok(suite) if tls13 => return self.tls13_candidates(keys, suite, &client, is_client),
                Ok(suite) => {
                    failure = Failure::NotYet(cause::NO_KEY);
                    let master = keys.secret(Label::Master, &client, MASTER_SECRET);
                    let cipher =
                        master.and_then(|key| Cipher::tls12(suite, key, &client, &server, is_client));
                    ciphers.extend(cipher.map(|cipher| (Epoch::Master(index), cipher)));
                }
            }
        }
        let missing = (ciphers.is_empty() && self.cipher.is_none()).then_some(failure);
        (ciphers, missing)
    }

    fn tls13_candidates(&self, keys: &mut Keys, suite: Suite, random: &Random, client: bool) -> Candidates {
        let mut derive = |epoch, label| {
            Some((epoch, Cipher::tls13(suite, keys.secret(label, random, suite.hash_length())?)?))
        };
        // A log gets the handshake secret before the traffic secret. Looking them up in the other order ensures
        // that the first is found whenever the second is, even while the log grows.
        let mut ciphers = Vec::from_iter(derive(Epoch::Traffic, Label::Traffic { client }));
        let missing = ciphers.is_empty().then_some(Failure::NotYet(cause::NO_KEY));
        if !self.established && self.cipher.is_none() {
            ciphers.extend(derive(Epoch::Handshake, Label::Handshake { client }));
        }
        (ciphers, missing)
    }
}

/// Adds a hello to a list of the newest few.
fn push_bounded(hellos: &mut Vec<Hello>, hello: Hello) {
    if hellos.len() == MAX_HELLOS {
        hellos.remove(0);
    }
    hellos.push(hello);
}
