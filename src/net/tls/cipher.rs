//! Derives record keys from logged secrets, and decrypts records with them.

use ring::{aead, hkdf, hmac};

use super::keys::Random;
use super::record::{APPLICATION_DATA, HEADER};

const TAG: usize = 16;
/// No protected record is shorter, which bounds how many a gap can hide.
pub const MIN_RECORD: u64 = (HEADER + TAG) as u64;

#[derive(Clone, Copy)]
pub struct Suite {
    aead: &'static aead::Algorithm,
    hash: hkdf::Algorithm,
}

impl Suite {
    /// The suites of IANA's registry that use AES-GCM or ChaCha20-Poly1305. The key exchange does not matter to a
    /// reader of key logs.
    pub fn from_id(id: u16) -> Option<Self> {
        let aes_128 = Self { aead: &aead::AES_128_GCM, hash: hkdf::HKDF_SHA256 };
        let aes_256 = Self { aead: &aead::AES_256_GCM, hash: hkdf::HKDF_SHA384 };
        let chacha20 = Self { aead: &aead::CHACHA20_POLY1305, hash: hkdf::HKDF_SHA256 };
        // In each of these ranges AES-128 and AES-256 alternate, and AES-128 comes first.
        let aes_ranges =
            [0x009c..=0x00ad, 0x1301..=0x1302, 0xc02b..=0xc032, 0xc0b0..=0xc0b1, 0xd001..=0xd002];
        match aes_ranges.into_iter().find(|range| range.contains(&id)) {
            Some(range) => Some(if (id - range.start()).is_multiple_of(2) { aes_128 } else { aes_256 }),
            None => matches!(id, 0x1303 | 0xcca8..=0xccae).then_some(chacha20),
        }
    }

    pub fn hash_length(self) -> usize {
        hkdf::KeyType::len(&self.hash)
    }
}

/// The key of one direction, and its place in the sequence of records.
pub struct Cipher {
    key: aead::LessSafeKey,
    iv: [u8; aead::NONCE_LEN],
    sequence: u64,
    version: Version,
}

/// In TLS 1.2, each record carries `explicit` bytes of its nonce.
enum Version {
    Tls12 { explicit: usize },
    Tls13 { suite: Suite, secret: hkdf::Prk },
}

impl Cipher {
    /// Expands a master secret as in RFC 5246 §6.3, with the nonces of RFC 5288 and RFC 7905.
    pub fn tls12(
        suite: Suite,
        master: &[u8],
        client: &Random,
        server: &Random,
        is_client: bool,
    ) -> Option<Self> {
        let explicit = if suite.aead == &aead::CHACHA20_POLY1305 { 0 } else { 8 };
        let (key_length, iv_length) = (suite.aead.key_len(), aead::NONCE_LEN - explicit);
        let secret = hmac::Key::new(suite.hash.hmac_algorithm(), master);
        let seed = [b"key expansion".as_slice(), server, client].concat();
        let mut chain = hmac::sign(&secret, &seed);
        let mut block = Vec::new();
        while block.len() < 2 * (key_length + iv_length) {
            block.extend_from_slice(hmac::sign(&secret, &[chain.as_ref(), &seed].concat()).as_ref());
            chain = hmac::sign(&secret, chain.as_ref());
        }
        let (keys, ivs) = block.split_at(2 * key_length);
        let index = usize::from(!is_client);
        let mut iv = [0; aead::NONCE_LEN];
        iv[..iv_length].copy_from_slice(ivs.chunks(iv_length).nth(index)?);
        Self::new(suite, keys.chunks(key_length).nth(index)?, iv, Version::Tls12 { explicit })
    }

    /// Expands a traffic secret as in RFC 8446 §7.3.
    pub fn tls13(suite: Suite, secret: &[u8]) -> Option<Self> {
        let secret = hkdf::Prk::new_less_safe(suite.hash, secret);
        let key = expand_label(&secret, b"key", suite.aead.key_len())?;
        let iv = expand_label(&secret, b"iv", aead::NONCE_LEN)?.try_into().ok()?;
        Self::new(suite, &key, iv, Version::Tls13 { suite, secret })
    }

    fn new(suite: Suite, key: &[u8], iv: [u8; aead::NONCE_LEN], version: Version) -> Option<Self> {
        let key = aead::LessSafeKey::new(aead::UnboundKey::new(suite.aead, key).ok()?);
        Some(Self { key, iv, sequence: 0, version })
    }

    /// The cipher that follows a KeyUpdate (RFC 8446 §7.2).
    pub fn updated(&self) -> Option<Self> {
        let Version::Tls13 { suite, secret } = &self.version else { return None };
        Self::tls13(*suite, &expand_label(secret, b"traffic upd", suite.hash_length())?)
    }

    /// Opens a record into `plain`, supposing that `skipped` records were missed before it, and returns
    /// its content type. Failure leaves the sequence as it was.
    pub fn open(&mut self, record: &[u8], skipped: u64, plain: &mut Vec<u8>) -> Option<u8> {
        let (header, mut body) = record.split_first_chunk::<HEADER>()?;
        let sequence = (self.sequence + skipped).to_be_bytes();
        let mut counter = &sequence;
        let mut tls12_aad = [0; 13];
        let mut aad = header.as_slice();
        if let Version::Tls12 { explicit } = self.version {
            if explicit > 0 {
                (counter, body) = body.split_first_chunk()?;
            }
            tls12_aad[..8].copy_from_slice(&sequence);
            tls12_aad[8..11].copy_from_slice(&header[..3]);
            tls12_aad[11..].copy_from_slice(&(body.len().checked_sub(TAG)? as u16).to_be_bytes());
            aad = &tls12_aad;
        }
        let mut nonce = self.iv;
        nonce[4..].iter_mut().zip(counter).for_each(|(byte, mask)| *byte ^= mask);
        plain.clear();
        plain.extend_from_slice(body);
        let nonce = aead::Nonce::assume_unique_for_key(nonce);
        let length = self.key.open_in_place(nonce, aead::Aad::from(aad), plain).ok()?.len();
        plain.truncate(length);
        self.sequence += skipped + 1;
        if matches!(self.version, Version::Tls12 { .. }) {
            return Some(header[0]);
        }
        // The true type is the last byte before the padding. A record of padding alone counts as empty data.
        plain.truncate(plain.iter().rposition(|byte| *byte != 0).map_or(0, |last| last + 1));
        Some(plain.pop().unwrap_or(APPLICATION_DATA))
    }
}

/// HKDF-Expand-Label with an empty context (RFC 8446 §7.1).
fn expand_label(secret: &hkdf::Prk, label: &[u8], length: usize) -> Option<Vec<u8>> {
    struct Length(usize);
    impl hkdf::KeyType for Length {
        fn len(&self) -> usize {
            self.0
        }
    }
    let info: [&[u8]; 4] = [&[0, length as u8, 6 + label.len() as u8], b"tls13 ", label, &[0]];
    let mut output = vec![0; length];
    secret.expand(&info, Length(length)).ok()?.fill(&mut output).ok()?;
    Some(output)
}
