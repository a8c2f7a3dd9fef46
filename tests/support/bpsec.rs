//! Encrypts a bundle's blocks with BCB-AES-GCM (RFC 9173 §4), and writes the keys as a JSON Web Key set.

use aes_gcm::aes::cipher::consts::{U8, U9, U10, U11, U12, U13, U14, U15, U16};
use aes_gcm::aes::{Aes128, Aes192, Aes256};
use aes_gcm::{AeadInOut, AesGcm, KeyInit};
use aes_kw::AesKw;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use super::cbor::{self, array, uint, uints};
use super::{Block, Bundle, Eid, LOCAL, OURS, THEIRS, join, record};

pub const KEY: &[u8; 32] = b"the content key, of 32 bytes, no";
/// A key for wrapping. Its first 16 and 24 bytes serve as shorter ones.
pub const KEK: &[u8; 32] = b"a key that encrypts another key.";

/// Gives the ciphertext and the tag.
pub fn aes_gcm(key: &[u8], iv: &[u8], aad: &[u8], plaintext: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let mut text = plaintext.to_vec();
    macro_rules! encrypt {
        ($($size:literal $nonce:ty),+) => {
            match (key.len(), iv.len()) {
                $((16, $size) => encrypt!(AesGcm<Aes128, $nonce>), (32, $size) => encrypt!(AesGcm<Aes256, $nonce>),)+
                sizes => panic!("no cipher for {sizes:?}"),
            }
        };
        ($cipher:ty) => {{
            let (cipher, iv) = (<$cipher>::new_from_slice(key).unwrap(), iv.try_into().unwrap());
            cipher.encrypt_inout_detached(iv, aad, (&mut text[..]).into()).unwrap().to_vec()
        }};
    }
    let tag = encrypt!(8 U8, 9 U9, 10 U10, 11 U11, 12 U12, 13 U13, 14 U14, 15 U15, 16 U16);
    (text, tag)
}

/// AES key wrap (RFC 3394).
pub fn wrap(kek: &[u8], key: &[u8]) -> Vec<u8> {
    let out = &mut [0; 40];
    let wrapped = match kek.len() {
        16 => AesKw::<Aes128>::new_from_slice(kek).unwrap().wrap_key(key, out),
        24 => AesKw::<Aes192>::new_from_slice(kek).unwrap().wrap_key(key, out),
        _ => AesKw::<Aes256>::new_from_slice(kek).unwrap().wrap_key(key, out),
    };
    wrapped.unwrap().to_vec()
}

pub fn key_set(keys: &[&[u8]]) -> String {
    let entry = |key: &&[u8]| format!(r#"{{"kty": "oct", "k": "{}"}}"#, URL_SAFE_NO_PAD.encode(key));
    format!(r#"{{"keys": [{}]}}"#, keys.iter().map(entry).collect::<Vec<_>>().join(", "))
}

/// Where a target's tag goes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tags {
    InResults,
    /// As Hardy sends them.
    Appended,
    /// Each result stands in place of its list, as in the RFC's drafts.
    Bare,
}

/// How a BCB encrypts. It starts out with [`KEY`], an IV of 12 bytes, and no other parameter.
#[derive(Clone, Debug)]
pub struct Bcb {
    pub key: Vec<u8>,
    pub kek: Option<Vec<u8>>,
    pub iv: Vec<u8>,
    pub variant: Option<u64>,
    pub scope: Option<u64>,
    pub tags: Tags,
    pub source: Eid,
    pub number: u64,
    pub flags: u64,
}

impl Default for Bcb {
    fn default() -> Self {
        let (key, iv, source) = (KEY.to_vec(), b"twelve bytes".to_vec(), OURS.into());
        Self {
            key,
            kek: None,
            iv,
            variant: None,
            scope: None,
            tags: Tags::InResults,
            source,
            number: 90,
            flags: 1,
        }
    }
}

impl Bcb {
    /// With its key wrapped by [`KEK`].
    pub fn wrapping() -> Self {
        Self { kek: Some(KEK.to_vec()), ..Self::default() }
    }

    /// Encrypts the blocks with these numbers, and adds itself after the extension blocks.
    pub fn encrypt(&self, bundle: Bundle, targets: &[u64]) -> Bundle {
        self.encrypt_under(&bundle.blocks()[0], bundle, targets)
    }

    /// The same, with any bytes as the primary block in the associated data.
    pub fn encrypt_under(&self, primary: &[u8], mut bundle: Bundle, targets: &[u64]) -> Bundle {
        let (scope, mut results) = (self.scope.unwrap_or(7), Vec::new());
        for &number in targets {
            let block = bundle.block_mut(number);
            let header = |numbers: [u64; 3]| numbers.map(uint).concat();
            let parts = [
                primary.to_vec(),
                header([block.kind, number, block.flags]),
                header([12, self.number, self.flags]),
            ];
            let in_scope = parts.into_iter().zip([1, 2, 4]).filter(|(_, bit)| scope & bit != 0);
            let aad: Vec<_> = uint(scope).into_iter().chain(in_scope.flat_map(|(part, _)| part)).collect();
            let (text, tag) = aes_gcm(&self.key, &self.iv, &aad, block.content());
            let result = array(&[uint(1), cbor::bytes(&tag)]);
            let (data, result) = match self.tags {
                Tags::InResults => (text, array(&[result])),
                Tags::Appended => (join(&[&text, &tag]), array(&[])),
                Tags::Bare => (text, result),
            };
            block.data = cbor::bytes(&data);
            results.push(result);
        }
        let values = [
            Some(cbor::bytes(&self.iv)),
            self.variant.map(uint),
            self.kek.as_ref().map(|kek| cbor::bytes(&wrap(kek, &self.key))),
            self.scope.map(uint),
        ];
        let parameters: Vec<_> =
            values.into_iter().zip(1..).filter_map(|(value, id)| Some(array(&[uint(id), value?]))).collect();
        let data =
            [uints(targets), uint(2), uint(1), self.source.0.clone(), array(&parameters), array(&results)];
        bundle.block(Block::new(12, &data.concat()).number(self.number).flags(self.flags))
    }
}

/// Inputs for the fuzz target: a limit on ciphertext, a choice of settings, and a bundle that the two keys open.
pub fn seeds() -> Vec<Vec<u8>> {
    let blocks = [Block::previous_node(LOCAL), Block::bib(OURS, &[1]), Block::custody(OURS)];
    let bundle = blocks.into_iter().fold(Bundle::new(OURS, THEIRS), Bundle::block);
    let inner = Bcb::default().encrypt(bundle.clone(), &[2]).encode();
    let bundles = [
        bundle.clone().record(&record::status_report(LOCAL)),
        bundle.payload(&record::recordless_bibe(&inner)),
    ];
    let appending = Bcb { tags: Tags::Appended, iv: vec![1; 16], scope: Some(0), ..Bcb::wrapping() };
    let encrypted = bundles.iter().flat_map(|bundle| {
        [&Bcb::default(), &appending].map(|bcb| bcb.encrypt(bundle.clone(), &[1, 2, 3, 4]))
    });
    let all =
        encrypted.flat_map(|bundle| [bundle.fragments(20).remove(0), bundle]).map(|bundle| bundle.encode());
    all.flat_map(|bundle| [[255, 2], [9, 146], [255, 244]].map(|choice| join(&[&choice, &bundle]))).collect()
}

impl Block {
    /// Its data, less the head of the byte string.
    pub fn content(&self) -> &[u8] {
        let argument = self.data[0] & 0x1f;
        &self.data[1 + if argument < 24 { 0 } else { 1 << (argument - 24) }..]
    }
}

impl Bundle {
    pub fn block_mut(&mut self, number: u64) -> &mut Block {
        let mut numbered = self.blocks.iter_mut().zip(2..).chain([(&mut self.payload, 1)]);
        numbered.find(|(block, default)| block.number.unwrap_or(*default) == number).expect("such a block").0
    }

    /// Fragments with payloads of `size` bytes. Only the first has the blocks that are not to be replicated.
    pub fn fragments(&self, size: usize) -> Vec<Self> {
        let payload = self.payload.content();
        let fragment = |(piece, offset): (&[u8], u64)| {
            let mut fragment = self.clone().fragment(offset, payload.len() as u64).payload(piece);
            fragment.blocks.retain(|block| offset == 0 || block.flags & 1 != 0);
            fragment
        };
        payload.chunks(size).zip((0..).step_by(size)).map(fragment).collect()
    }
}
