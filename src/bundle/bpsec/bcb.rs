//! The parameters and results of a BCB (RFC 9172 §3.6, RFC 9173 §4.3 and §4.4).
//!
//! ```text
//! BCB        = [target...], context ID, flags, security source, ?parameters, [results of a target...]
//! parameters = [[1, IV], ?[2, AES variant], ?[3, wrapped key], ?[4, scope flags]]
//! results    = [?[1, tag]]
//! ```
//!
//! The variant is not read. A site may set its own default, and the tag shows which key is right.

use std::sync::Arc;

use super::aad::{FULL_SCOPE, PrimaryForms};
use super::cipher::{Key, Tag};
use super::jwk::Keys;
use super::operation::{Iv, Operation, Trials};
use crate::base::wire::cbor::Head;
use crate::base::wire::{self, Error, Reader, require};
use crate::bundle::block::Block;
use crate::bundle::decryption::Failure;

const AES_GCM: u64 = 2;
const HAS_PARAMETERS: u64 = 0x1;
const IV: u64 = 1;
const WRAPPED_KEY: u64 = 3;
const SCOPE: u64 = 4;
const TAG: u64 = 1;
/// The RFC allows 8 to 16 bytes, but GCM works with any number.
const IV_SIZES: std::ops::RangeInclusive<usize> = 1..=64;

pub struct Bcb {
    header: Block,
    iv: Iv,
    scope: u64,
    /// For each target. With none, the tag follows the ciphertext.
    tags: Vec<Option<Tag>>,
    /// Its targets share one key, which is known once it is unwrapped or has opened one of them.
    key: Option<Arc<Key>>,
    has_wrapped_key: bool,
}

impl Bcb {
    /// Reads its data, and unwraps its key if it can. Otherwise the content key itself may be among the `keys`.
    pub fn read(header: &Block, data: &[u8], keys: &Keys, trials: &mut Trials) -> Result<Self, Failure> {
        let reader = &mut Reader::new(data);
        if reader.skip().and_then(|()| reader.untagged()).map_err(|_| Failure::Malformed)?
            != Head::Unsigned(AES_GCM)
        {
            return Err(Failure::OtherContext);
        }
        let (header, iv, tags) = (header.clone(), Iv::new(), Vec::new());
        let mut bcb = Self { header, iv, scope: FULL_SCOPE, tags, key: None, has_wrapped_key: false };
        let wrapped = bcb.read_parameters(reader).map_err(|_| Failure::Malformed)?;
        bcb.read_results(reader).map_err(|_| Failure::Malformed)?;
        if let Some(wrapped) = wrapped {
            (bcb.key, bcb.has_wrapped_key) = (unwrap(&wrapped, keys, trials)?, true);
        }
        Ok(bcb)
    }

    /// Gives the wrapped key.
    fn read_parameters(&mut self, reader: &mut Reader<'_>) -> wire::Result<Option<Vec<u8>>> {
        require(reader.uint()? & HAS_PARAMETERS != 0)?;
        reader.skip()?;
        let (mut parameters, mut wrapped) = (reader.array()?, None);
        while parameters.next(reader)? {
            match pair(reader)? {
                (Head::Unsigned(IV), value) => self.iv = bytes(value)?.into(),
                (Head::Unsigned(WRAPPED_KEY), value) => wrapped = Some(bytes(value)?),
                (Head::Unsigned(SCOPE), mut value) => self.scope = value.uint()?,
                _ => {}
            }
        }
        require(IV_SIZES.contains(&self.iv.len())).map(|()| wrapped)
    }

    fn read_results(&mut self, reader: &mut Reader<'_>) -> wire::Result<()> {
        let mut targets = reader.array()?;
        while targets.next(reader)? {
            self.tags.push(tag(Reader::new(reader.item()?))?);
        }
        Ok(())
    }

    /// For the target at this place in its list.
    pub fn operation(
        &self,
        place: usize,
        target: &Block,
        primary: &PrimaryForms,
        trials: &mut Trials,
    ) -> Result<Operation, Failure> {
        trials.take(primary.size(), 0)?;
        // An empty list of results leaves every tag with its ciphertext.
        let tag =
            if self.tags.is_empty() { None } else { *self.tags.get(place).ok_or(Failure::Malformed)? };
        let aads = primary.aads(self.scope, target, &self.header);
        Ok(Operation {
            iv: self.iv.clone(),
            aads,
            tag,
            key: self.key.clone(),
            has_wrapped_key: self.has_wrapped_key,
        })
    }

    /// Takes the key that an operation has found.
    pub fn learn_key(&mut self, operation: Operation) {
        self.key = operation.key;
    }
}

fn unwrap(wrapped: &[u8], keys: &Keys, trials: &mut Trials) -> Result<Option<Arc<Key>>, Failure> {
    for key in keys.iter() {
        trials.take(0, 0)?;
        if let Some(unwrapped) = key.unwrap_key(wrapped) {
            return Ok(Some(Arc::new(unwrapped)));
        }
    }
    Ok(None)
}

/// The tag among one target's results.
fn tag(mut results: Reader<'_>) -> wire::Result<Option<Tag>> {
    // The RFC's drafts, and HDTN's first releases, have the one result in place of the list.
    let mut found = pair(&mut { results }).ok().filter(|(id, _)| *id == Head::Unsigned(TAG));
    let mut items = results.array()?;
    while found.is_none() && items.next(&mut results)? {
        found = Some(pair(&mut results)?).filter(|(id, _)| *id == Head::Unsigned(TAG));
    }
    let tag = found.map(|(_, value)| bytes(value)).transpose()?.filter(|tag| !tag.is_empty());
    tag.map(|tag| tag.try_into().map_err(|_| Error::Invalid)).transpose()
}

/// Reads `[ID, value]`.
fn pair<'a>(reader: &mut Reader<'a>) -> wire::Result<(Head, Reader<'a>)> {
    let mut pair = Reader::new(reader.item()?);
    let mut items = pair.array()?;
    items.expect(&mut pair)?;
    let id = Reader::new(pair.item()?).untagged()?;
    items.expect(&mut pair).map(|()| (id, pair))
}

fn bytes(mut value: Reader<'_>) -> wire::Result<Vec<u8>> {
    let length = value.bytes_length()?;
    Ok(value.content(length)?.into_owned())
}
