//! What became of an encrypted block, and the blind spot that it is if it stays closed.

use serde::{Deserialize, Serialize};

use crate::base::loss::{BlindKind, Loss};

/// The size of AES-GCM's authentication tag.
pub const TAG_SIZE: usize = 16;

/// Whether a block is encrypted, and whether it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decryption {
    #[default]
    NotEncrypted,
    /// Its tag is right.
    Verified,
    /// Its key is known, but it is cut or too long to hold, so its tag was not checked.
    Unverified,
    /// It is a fragment of the ciphertext, which is opened once it has been joined to the others.
    Fragment,
    Failed(Failure),
}

macro_rules! failures {
    ($($(#[$doc:meta])* $variant:ident => $reason:literal,)+) => {
        /// Why a block stays closed.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Failure {
            $($(#[$doc])* $variant,)+
        }

        impl Failure {
            /// The reason alone, for an extension block, and for an administrative record.
            fn texts(self) -> [&'static str; 3] {
                match self {
                    $(Self::$variant => [
                        $reason,
                        concat!("an extension block: ", $reason),
                        concat!("an administrative record: ", $reason),
                    ],)+
                }
            }
        }
    };
}

failures! {
    NoKeys => "no keys were given",
    WrongKey => "the keys given do not open it",
    /// The key was unwrapped, or opened another target.
    WrongTag => "its key was given but its tag is wrong, so it or the headers were changed",
    OtherContext => "its cipher is not BCB-AES-GCM",
    Malformed => "its BCB has a malformed IV, scope or tag",
    /// RFC 9172 §3.2 forbids it. What one key opens may still be ciphertext.
    EncryptedTwice => "it is the target of more than one encryption",
    Cut => "it was not captured whole",
    AfterPayload => "it or its BCB follows the payload",
    TooManyTrials => "the limit key-trials was reached",
    LongBlock => "the limit headers was reached",
    LongPayload => "the limit ciphertext was reached",
}

impl Failure {
    pub fn reason(self) -> &'static str {
        self.texts()[0]
    }

    /// A limit keeps a key from being tried, and the user can raise it.
    fn limit(self) -> Option<Loss> {
        let detail = match self {
            Self::TooManyTrials => "key-trials, in an encrypted block",
            Self::LongBlock => "headers, in an encrypted extension block",
            Self::LongPayload => "ciphertext, in an encrypted payload",
            _ => return None,
        };
        Some(Loss(BlindKind::Limit, detail))
    }

    pub(super) fn of_extension_block(self) -> Loss {
        self.limit().unwrap_or(Loss(BlindKind::EncryptedBlock, self.texts()[1]))
    }

    /// An ordinary payload that stays closed is no blind spot, or no link with end-to-end encryption could be clean.
    pub(super) fn of_payload(self, is_record: bool) -> Option<Loss> {
        self.limit().or(is_record.then_some(Loss(BlindKind::EncryptedBlock, self.texts()[2])))
    }
}
