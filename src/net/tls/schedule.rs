//! Decides which key and sequence number protect each record of one direction.
//!
//! The handshake says when keys change, but it may be lost or unreadable. So a record that does not
//! open as expected is tried against the keys that could come next; its tag rules out a wrong guess.

use super::cause;
use super::cipher::{Cipher, MIN_RECORD, Suite};
use super::handshake::Hello;
use super::keys::{Keys, Label, Random};

/// The most hellos of the peer that wait to be paired with one of this side.
const MAX_HELLOS: usize = 4;
/// The most records that a gap may hide.
const MAX_SKIPPED: u64 = 1 << 16;
/// The most bytes that searches may decrypt beyond what records have paid for.
const MAX_DEBT: usize = 64 << 20;
/// Each byte of a record pays for this many bytes of searching.
const PAYMENT: usize = 8;
/// The fixed cost of a try, in bytes.
const TRY_COST: usize = 256;
/// After this many failures in a row, a handshake or early data no longer explains them.
const MAX_EXCUSED: usize = 64;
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

/// What it means that a cipher opened a record.
#[derive(Clone, Copy, PartialEq)]
enum Step {
    Same,
    Handshake,
    Traffic,
    Update,
    /// TLS 1.2 keys, made with the peer's hello of this index.
    Master(usize),
}

#[derive(Default)]
struct Candidates {
    ciphers: Vec<(Step, Cipher)>,
    /// Why a cipher that could be the right one is not among them.
    lacking: Option<Failure>,
}

#[derive(Default)]
pub struct Schedule {
    own: Option<Hello>,
    peer: Vec<Hello>,
    cipher: Option<Cipher>,
    /// Whether keys for application data are in force.
    established: bool,
    /// The bytes missed or unread since a record last opened.
    lost: u64,
    failures: usize,
    debt: usize,
}

impl Schedule {
    pub fn sent(&mut self, hello: Hello) {
        self.own = Some(hello);
    }

    pub fn received(&mut self, hello: Hello) {
        remember(&mut self.peer, hello);
    }

    pub fn has_hello(&self) -> bool {
        self.own.is_some()
    }

    pub fn is_tls13(&self) -> bool {
        self.own.iter().chain(&self.peer).any(|hello| matches!(hello, Hello::Server { tls13: true, .. }))
    }

    pub fn is_established(&self) -> bool {
        self.established
    }

    /// Follows a TLS 1.2 ChangeCipherSpec or a TLS 1.3 Finished.
    pub fn change(&mut self) {
        (self.cipher, self.established) = (None, true);
    }

    pub fn update(&mut self) {
        self.cipher = self.cipher.as_ref().and_then(Cipher::updated);
    }

    pub fn lose(&mut self, bytes: u64) {
        self.lost = self.lost.saturating_add(bytes);
    }

    pub fn footprint(&self) -> usize {
        self.peer.capacity() * size_of::<Hello>()
    }

    pub fn open(&mut self, record: &[u8], keys: &mut Keys, plain: &mut Vec<u8>) -> Result<Opened, Failure> {
        self.debt = self.debt.saturating_sub(PAYMENT * record.len());
        if let Some(kind) = self.cipher.as_mut().and_then(|cipher| cipher.open(record, 0, plain)) {
            (self.lost, self.failures) = (0, 0);
            return Ok(Opened { kind, after_loss: false });
        }
        let Candidates { mut ciphers, lacking } = self.candidates(keys);
        // A search is wasted while the likeliest key is still to come.
        let reach = if lacking.is_some() || self.lost == 0 { 0 } else { self.lost / MIN_RECORD + 2 };
        ciphers.extend(self.cipher.take().map(|cipher| (Step::Same, cipher)));
        if let Some((index, skipped, kind)) = self.search(&mut ciphers, reach, record, plain) {
            let (step, cipher) = ciphers.swap_remove(index);
            if let Step::Master(used) = step {
                self.peer.drain(..=used);
            }
            self.established |= !matches!(step, Step::Same | Step::Handshake);
            (self.cipher, self.lost, self.failures) = (Some(cipher), 0, 0);
            return Ok(Opened {
                kind,
                after_loss: step == Step::Update || (self.established && skipped > 0),
            });
        }
        self.cipher = ciphers.pop_if(|(step, _)| *step == Step::Same).map(|(_, cipher)| cipher);
        Err(lacking.unwrap_or_else(|| Failure::Never(self.explain(&ciphers))))
    }

    /// Returns which cipher opens the record, after how many missed records, and the content type.
    fn search(
        &mut self,
        ciphers: &mut [(Step, Cipher)],
        reach: u64,
        record: &[u8],
        plain: &mut Vec<u8>,
    ) -> Option<(usize, u64, u8)> {
        for skipped in 0..=reach.min(MAX_SKIPPED) {
            for (index, (_, cipher)) in ciphers.iter_mut().enumerate() {
                if let Some(kind) = cipher.open(record, skipped, plain) {
                    return Some((index, skipped, kind));
                }
            }
            if self.debt >= MAX_DEBT {
                break;
            }
            self.debt += ciphers.len() * (record.len() + TRY_COST);
        }
        None
    }

    /// Why none of the ciphers opened a record.
    fn explain(&mut self, tried: &[(Step, Cipher)]) -> &'static str {
        self.failures += 1;
        let excused = !self.established && self.failures <= MAX_EXCUSED;
        if self.cipher.is_some() {
            if self.failures == 1 && self.lost > 0 { cause::NOT_RECOVERED } else { cause::BAD_RECORD }
        } else if excused && matches!(self.own, Some(Hello::Client { early_data: true, .. })) {
            cause::EARLY_DATA
        } else if excused && matches!(tried, [(Step::Traffic, _)]) {
            cause::NO_HANDSHAKE_KEY
        } else {
            cause::WRONG_KEY
        }
    }

    fn candidates(&self, keys: &mut Keys) -> Candidates {
        let mut found = Candidates::default();
        if let Some(updated) = self.cipher.as_ref().filter(|_| self.established).and_then(Cipher::updated) {
            found.ciphers.push((Step::Update, updated));
            return found;
        }
        let Some(own) = self.own else {
            found.lacking = Some(Failure::Never(cause::NO_HANDSHAKE));
            return found;
        };
        let mut failure = Failure::NotYet(cause::NO_HANDSHAKE);
        for (index, peer) in self.peer.iter().enumerate().rev() {
            let ((
                Hello::Client { random: client, .. },
                Hello::Server { random: server, tls13, suite },
                is_client,
            )
            | (
                Hello::Server { random: server, tls13, suite },
                Hello::Client { random: client, .. },
                is_client,
            )) = (own, *peer, matches!(own, Hello::Client { .. }))
            else {
                continue;
            };
            match suite {
                Err(cause) => failure = Failure::Never(cause),
                Ok(suite) if tls13 => return self.tls13_candidates(keys, suite, &client, is_client),
                Ok(suite) => {
                    failure = Failure::NotYet(cause::NO_KEY);
                    let master = keys.secret(Label::Master, &client, MASTER_SECRET);
                    let cipher = master.and_then(|m| Cipher::tls12(suite, m, &client, &server, is_client));
                    found.ciphers.extend(cipher.map(|cipher| (Step::Master(index), cipher)));
                }
            }
        }
        found.lacking = (found.ciphers.is_empty() && self.cipher.is_none()).then_some(failure);
        found
    }

    fn tls13_candidates(&self, keys: &mut Keys, suite: Suite, random: &Random, client: bool) -> Candidates {
        let mut derive = |step, label| {
            Some((step, Cipher::tls13(suite, keys.secret(label, random, suite.hash_length())?)?))
        };
        // Logs get the handshake secret first, so in this order it is never missed by a moment.
        let mut ciphers = Vec::from_iter(derive(Step::Traffic, Label::Traffic { client }));
        let lacking = ciphers.is_empty().then_some(Failure::NotYet(cause::NO_KEY));
        if !self.established && self.cipher.is_none() {
            ciphers.extend(derive(Step::Handshake, Label::Handshake { client }));
        }
        Candidates { ciphers, lacking }
    }
}

/// Adds a hello to a list of the newest few.
pub fn remember(hellos: &mut Vec<Hello>, hello: Hello) {
    if hellos.len() == MAX_HELLOS {
        hellos.remove(0);
    }
    hellos.push(hello);
}
