//! Passive decryption of TLS 1.2 and 1.3, with secrets from a key log.
//!
//! A [`Session`] takes the bytes of both sides of a connection, and gives [`Event`]s: plaintext, and the node IDs in
//! certificates. Nothing passes unread without an [`Event::Gap`] or an [`Event::Unreadable`].
//!
//! Start with `session.rs`. Bytes are cut into records (`record.rs`), which wait until their secrets are known
//! (`direction.rs`, `keys.rs`). They are then matched to a key (`schedule.rs`) and decrypted (`cipher.rs`).
//! To "open" a record is, as in `ring`, to decrypt it and verify its tag.

mod certificate;
mod cipher;
mod direction;
mod event;
mod handshake;
mod key_log;
mod keys;
mod record;
mod schedule;
mod session;
#[cfg(test)]
mod tests;

pub use event::Event;
pub use keys::Keys;
pub use record::{is_dtls_record, is_record};
pub use session::Session;
