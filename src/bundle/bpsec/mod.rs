//! Opens the blocks that a BCB encrypts with BCB-AES-GCM (RFC 9173 §4).
//!
//! `jwk.rs` reads the [`Keys`]. `bcb.rs` reads a BCB, and makes an [`Operation`] for each of its targets, with the
//! associated data from `aad.rs`. A BCB does not name its key, so the operation tries each until one gives the target's
//! tag. `cipher.rs` has the ciphers. The decoder calls all this from `decoder/bcbs.rs` and `decoder/ciphertext.rs`.

mod aad;
mod bcb;
mod cipher;
mod jwk;
mod operation;

pub(super) use aad::PrimaryForms;
pub(super) use bcb::Bcb;
pub use jwk::{Keys, LoadedKeys};
pub(super) use operation::{Keystream, Operation, Trials};
