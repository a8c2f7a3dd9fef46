//! Finds the key of one encrypted block, and decrypts it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::cipher::{Key, Tag};
use super::jwk::Keys;
use crate::bundle::decryption::{Failure, TAG_SIZE};

/// Every so many bytes count as a further trial. Associated data weighs more, since every target repeats it.
const AAD_PER_TRIAL: usize = 256;
const CIPHERTEXT_PER_TRIAL: usize = 256 << 10;

pub type Iv = SmallVec<[u8; 16]>;

/// How many more times a key may be tried.
pub struct Trials(pub usize);

impl Trials {
    pub(super) fn take(&mut self, aad_size: usize, ciphertext_size: usize) -> Result<(), Failure> {
        let cost = 1 + aad_size / AAD_PER_TRIAL + ciphertext_size / CIPHERTEXT_PER_TRIAL;
        self.0 = self.0.checked_sub(cost).ok_or(Failure::TooManyTrials)?;
        Ok(())
    }
}

/// What a BCB says about one of its targets: a security operation, in RFC 9172's words.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Operation {
    pub(super) iv: Iv,
    pub(super) aads: Vec<Vec<u8>>,
    pub(super) tag: Option<Tag>,
    pub(super) key: Option<Arc<Key>>,
    pub(super) has_wrapped_key: bool,
}

impl Operation {
    pub fn has_appended_tag(&self) -> bool {
        self.tag.is_none()
    }

    /// Whether its key is wrapped, and none of those given has unwrapped it or turned out to be it.
    pub fn is_still_wrapped(&self) -> bool {
        self.has_wrapped_key && self.key.is_none()
    }

    /// Takes the key from another fragment's copy of this operation.
    pub fn learn_key(&mut self, copy: &Self) {
        if self.key.is_none() && (&self.iv, self.tag) == (&copy.iv, copy.tag) {
            self.key.clone_from(&copy.key);
        }
    }

    /// How much of a block's data of this length is ciphertext.
    pub fn text_length(&self, length: u64) -> u64 {
        length.saturating_sub(if self.has_appended_tag() { TAG_SIZE as u64 } else { 0 })
    }

    /// Decrypts all of a block's data in place, and gives the plaintext. It changes nothing unless the tag is right.
    pub fn open<'a>(
        &mut self,
        data: &'a mut [u8],
        keys: &Keys,
        trials: &mut Trials,
    ) -> Result<&'a [u8], Failure> {
        let (text, appended) = data.split_at_mut(self.text_length(data.len() as u64) as usize);
        let tag = self.tag.or_else(|| (*appended).try_into().ok()).ok_or(Failure::Malformed)?;
        let mut is_right = |key: &Key| {
            for aad in &self.aads {
                trials.take(aad.len(), text.len())?;
                if key.tag(&self.iv, aad, text) == tag {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        let key = if let Some(key) = &self.key {
            is_right(key)?.then_some(key).ok_or(Failure::WrongTag)?
        } else {
            let mut tried = keys.iter().map(|key| Ok(is_right(key)?.then_some(key)));
            tried.find_map(Result::transpose).ok_or(Failure::WrongKey)??
        };
        let is_decrypted = key.decrypt(&self.iv, 0, text);
        self.key = Some(key.clone());
        if is_decrypted { Ok(text) } else { Err(Failure::Malformed) }
    }

    /// Decrypts without the tag, which is possible only if the key is known.
    pub fn keystream(&self) -> Option<Keystream> {
        Some(Keystream { key: self.key.clone()?, iv: self.iv.clone() })
    }

    pub fn footprint(&self) -> usize {
        self.aads.iter().map(Vec::capacity).sum::<usize>() + self.key.as_ref().map_or(0, |_| size_of::<Key>())
    }
}

pub struct Keystream {
    key: Arc<Key>,
    iv: Iv,
}

impl Keystream {
    /// `None` past the most that GCM can encrypt.
    pub fn decrypt(&self, offset: u64, ciphertext: &[u8]) -> Option<Vec<u8>> {
        let mut text = ciphertext.to_vec();
        self.key.decrypt(&self.iv, offset, &mut text).then_some(text)
    }
}
