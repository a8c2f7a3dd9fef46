//! AES key wrap (RFC 3394), and the two halves of AES-GCM (NIST SP 800-38D §7.2): the tag and the keystream.
//!
//! They are kept apart so that trying a key decrypts nothing, and so that a known key decrypts past a hole.

use std::fmt;

use aes::cipher::consts::U16;
use aes::cipher::{BlockCipherEncrypt, InnerIvInit, KeyInit, StreamCipher, StreamCipherSeek};
use aes::{Aes128, Aes192, Aes256, Block};
use aes_kw::{AesKw, InnerInit};
use ctr::{Ctr32BE, CtrCore};
use ghash::GHash;
use ghash::universal_hash::UniversalHash;

use crate::bundle::decryption::TAG_SIZE;

pub type Tag = [u8; TAG_SIZE];

/// An IV of this size is used as it is, and any other is hashed.
const PLAIN_IV_SIZE: usize = 12;
const MAX_KEY_SIZE: usize = 32;

enum Aes {
    Bits128(Aes128),
    Bits192(Aes192),
    Bits256(Aes256),
}

macro_rules! with_cipher {
    ($aes:expr, $cipher:ident => $body:expr) => {
        match $aes {
            Aes::Bits128($cipher) => $body,
            Aes::Bits192($cipher) => $body,
            Aes::Bits256($cipher) => $body,
        }
    };
}

impl Aes {
    fn encrypt(&self, mut block: Block) -> Block {
        with_cipher!(self, cipher => cipher.encrypt_block(&mut block));
        block
    }
}

/// A key, for content or for wrapping other keys.
pub struct Key {
    aes: Aes,
    ghash: GHash,
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Key")
    }
}

/// A key's own bytes are not kept.
impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.aes.encrypt(Block::default()) == other.aes.encrypt(Block::default())
    }
}

impl Eq for Key {}

impl Key {
    /// `None` unless it has 128, 192 or 256 bits.
    pub fn new(bytes: &[u8]) -> Option<Self> {
        let aes = match bytes.len() {
            16 => Aes::Bits128(Aes128::new_from_slice(bytes).ok()?),
            24 => Aes::Bits192(Aes192::new_from_slice(bytes).ok()?),
            _ => Aes::Bits256(Aes256::new_from_slice(bytes).ok()?),
        };
        Some(Self { ghash: GHash::new(&aes.encrypt(Block::default())), aes })
    }

    /// `None` if it was wrapped with another key.
    pub fn unwrap_key(&self, wrapped: &[u8]) -> Option<Self> {
        let buffer = &mut [0; MAX_KEY_SIZE];
        let key = with_cipher!(&self.aes, cipher => AesKw::inner_init(cipher).unwrap_key(wrapped, buffer));
        Self::new(key.ok()?)
    }

    /// GHASH of two strings and their lengths.
    fn hash(&self, first: &[u8], second: &[u8]) -> Block {
        let lengths = (8 * first.len() as u128) << 64 | (8 * second.len() as u128);
        let mut ghash = self.ghash.clone();
        ghash.update_padded(first);
        ghash.update_padded(second);
        ghash.update(&[lengths.to_be_bytes().into()]);
        ghash.finalize()
    }

    /// The counter block that the standard calls J0.
    fn first_counter(&self, iv: &[u8]) -> Block {
        if iv.len() != PLAIN_IV_SIZE {
            return self.hash(&[], iv);
        }
        let mut counter = Block::from(1_u128.to_be_bytes());
        counter[..PLAIN_IV_SIZE].copy_from_slice(iv);
        counter
    }

    pub fn tag(&self, iv: &[u8], aad: &[u8], ciphertext: &[u8]) -> Tag {
        let (mask, hash) = (self.aes.encrypt(self.first_counter(iv)), self.hash(aad, ciphertext));
        std::array::from_fn(|index| mask[index] ^ hash[index])
    }

    /// Decrypts bytes that lie at `offset` in their ciphertext. False if that is past the most that GCM can encrypt.
    #[must_use]
    pub fn decrypt(&self, iv: &[u8], offset: u64, bytes: &mut [u8]) -> bool {
        // The keystream's first block masks the tag.
        let (counter, position) = (self.first_counter(iv), offset.saturating_add(TAG_SIZE as u64));
        with_cipher!(&self.aes, cipher => apply_keystream(cipher, &counter, position, bytes))
    }
}

fn apply_keystream<C>(cipher: C, counter: &Block, position: u64, bytes: &mut [u8]) -> bool
where
    C: BlockCipherEncrypt<BlockSize = U16>,
{
    let mut keystream = Ctr32BE::from_core(CtrCore::inner_iv_init(cipher, counter));
    keystream.try_seek(position).is_ok() && keystream.try_apply_keystream(bytes).is_ok()
}

#[cfg(test)]
mod tests {
    use aes::cipher::consts::{U8, U12};
    use aes_gcm::{AeadInOut, AesGcm};
    use proptest::collection::vec;
    use proptest::prelude::{any, proptest};

    use super::*;

    fn encrypt<C: AeadInOut + KeyInit>(key: &[u8], iv: &[u8], aad: &[u8], text: &mut [u8]) -> Vec<u8> {
        let cipher = C::new_from_slice(key).unwrap();
        cipher.encrypt_inout_detached(iv.try_into().unwrap(), aad, text.into()).unwrap().to_vec()
    }

    proptest! {
        #[test]
        fn agrees_with_the_aes_gcm_crate_from_any_offset(
            secret: [u8; 32], iv: [u8; 16], aad in vec(any::<u8>(), 0..70),
            plaintext in vec(any::<u8>(), 0..300), offset in 0..300_usize,
        ) {
            let ciphers = [
                encrypt::<AesGcm<Aes128, U8>>, encrypt::<AesGcm<Aes192, U12>>, encrypt::<AesGcm<Aes256, U16>>,
            ];
            for (encrypt, (key, iv)) in ciphers.iter().zip([(16, &iv[..8]), (24, &iv[..12]), (32, &iv)]) {
                let (mut text, offset) = (plaintext.clone(), offset.min(plaintext.len()));
                let tag = encrypt(&secret[..key], iv, &aad, &mut text);
                let key = Key::new(&secret[..key]).unwrap();
                assert_eq!(key.tag(iv, &aad, &text)[..], tag);
                assert!(key.decrypt(iv, offset as u64, &mut text[offset..]));
                assert_eq!(text[offset..], plaintext[offset..]);
            }
        }
    }

    #[test]
    fn nothing_is_decrypted_past_the_end_of_the_keystream() {
        let key = Key::new(&[1; 16]).unwrap();
        for offset in [(1 << 36) - 32, 1 << 36, 1 << 40, u64::MAX] {
            assert!(!key.decrypt(&[2; 12], offset, &mut [0; 40]), "{offset}");
        }
    }

    #[test]
    fn only_its_own_key_unwraps_a_key_and_neither_is_ever_shown() {
        let (mut wrapped, unwrapped) = ([0; 40], Key::new(&[2; 32]));
        AesKw::<Aes192>::new(&[1; 24].into()).wrap_key(&[2; 32], &mut wrapped).unwrap();
        let unwrap = |key: u8, wrapped: &[u8]| Key::new(&[key; 24]).unwrap().unwrap_key(wrapped);
        assert_eq!((&unwrap(1, &wrapped), unwrap(3, &wrapped)), (&unwrapped, None));
        assert!((0..50).all(|length| unwrap(1, &vec![0xa6; length]).is_none()));
        assert_eq!(format!("{unwrapped:?}"), "Some(Key)");
    }
}
