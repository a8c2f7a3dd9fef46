//! Finds the node IDs in a Certificate message (RFC 9174 §4.4.1).
//!
//! Only the path to the subject alternative names is parsed (RFC 5280 §4.1), and every other field is skipped by
//! its length. A validating parser would refuse a certificate for an odd date or name, and so hide its node IDs.

use super::handshake::{big_endian, vector};
use crate::base::wire::{Error, Reader, Result, require};

/// id-ce-subjectAltName, 2.5.29.17.
const SUBJECT_ALT_NAME: &[u8] = &[0x55, 29, 17];
/// id-on-bundleEID, 1.3.6.1.5.5.7.8.11.
const BUNDLE_EID: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 8, 11];

// Universal tags.
const BOOLEAN: u64 = 1;
const SEQUENCE: u64 = 16;
// The tags of a TBSCertificate's optional fields.
const VERSION: u64 = 0;
const ISSUER_UNIQUE_ID: u64 = 1;
const SUBJECT_UNIQUE_ID: u64 = 2;
const EXTENSIONS: u64 = 3;
// The tags of a GeneralName.
const OTHER_NAME: u64 = 0;
const URI: u64 = 6;

/// Gives each node ID of the sender's own certificate. An error means that one may have been missed.
pub fn node_ids(message: &[u8], tls13: bool, out: &mut dyn FnMut(&[u8])) -> Result<()> {
    let mut message = Reader::new(message);
    if tls13 {
        let _request_context = vector(&mut message, 1)?;
    }
    let mut chain = vector(&mut message, 3)?;
    if chain.is_empty() {
        return Ok(());
    }
    let mut certificate = element(&mut vector(&mut chain, 3)?)?.content;
    let extensions = extensions(element(&mut certificate)?.content)?;
    for_each(extensions, |Element { content: mut extension, .. }| {
        if element(&mut extension)?.content.rest() != SUBJECT_ALT_NAME {
            return Ok(());
        }
        let mut value = element(&mut extension)?;
        if value.tag == BOOLEAN {
            value = element(&mut extension)?;
        }
        for_each(element(&mut value.content)?.content, |name| general_name(name, out))
    })?;
    // If the signature's algorithm does not come next, a wrong length may have cut off the extensions.
    sequence(&mut certificate).map(drop)
}

/// The list of extensions in a TBSCertificate.
fn extensions(mut fields: Reader<'_>) -> Result<Reader<'_>> {
    if element(&mut fields)?.tag == VERSION {
        let _serial_number = element(&mut fields)?;
    }
    // The signature algorithm, the issuer, the validity, the subject and the public key.
    for _ in 0..5 {
        sequence(&mut fields)?;
    }
    while !fields.is_empty() {
        match header(&mut fields)? {
            // The list has a length of its own, so that of the tag around it is not needed.
            (EXTENSIONS, ..) => return sequence(&mut fields),
            (ISSUER_UNIQUE_ID | SUBJECT_UNIQUE_ID, true, length) => _ = fields.take(length)?,
            _ => return Err(Error::Invalid),
        }
    }
    Ok(fields)
}

fn general_name(mut name: Element<'_>, out: &mut dyn FnMut(&[u8])) -> Result<()> {
    require(name.is_context_specific)?;
    match name.tag {
        OTHER_NAME if element(&mut name.content)?.content.rest() == BUNDLE_EID => {
            // The value is an explicit tag around a string, which is read whatever its type.
            out(element(&mut element(&mut name.content)?.content)?.content.rest());
        }
        // Drafts of RFC 9174 used a URI, and stacks still do.
        URI if has_bundle_scheme(name.content.rest()) => out(name.content.rest()),
        _ => {}
    }
    Ok(())
}

fn has_bundle_scheme(uri: &[u8]) -> bool {
    let prefix = uri.get(..4).unwrap_or_default();
    [b"ipn:", b"dtn:", b"iac:", b"imc:"].iter().any(|scheme| prefix.eq_ignore_ascii_case(*scheme))
}

/// An ASN.1 element (X.690 §8.1).
struct Element<'a> {
    is_context_specific: bool,
    tag: u64,
    content: Reader<'a>,
}

fn element<'a>(reader: &mut Reader<'a>) -> Result<Element<'a>> {
    let (tag, is_context_specific, length) = header(reader)?;
    Ok(Element { is_context_specific, tag, content: Reader::new(reader.take(length)?) })
}

/// Gives a tag, whether it is context-specific, and a definite length. Each may take more bytes than DER allows.
fn header(reader: &mut Reader<'_>) -> Result<(u64, bool, u64)> {
    let identifier = reader.u8()?;
    let tag = match identifier & 0x1f {
        // A high tag number is written in base 128, exactly as an SDNV is.
        0x1f => reader.sdnv()?,
        low => low.into(),
    };
    let length = match reader.u8()? {
        short @ ..0x80 => short.into(),
        0x80 => return Err(Error::Invalid),
        long => big_endian(reader.take((long & 0x7f).into())?),
    };
    Ok((tag, identifier >> 6 == 2, length))
}

fn sequence<'a>(reader: &mut Reader<'a>) -> Result<Reader<'a>> {
    let element = element(reader)?;
    require(element.tag == SEQUENCE).map(|()| element.content)
}

/// Visits every element of a list, even after one fails, and returns the first error.
fn for_each<'a>(mut list: Reader<'a>, mut visit: impl FnMut(Element<'a>) -> Result<()>) -> Result<()> {
    let mut outcome = Ok(());
    while !list.is_empty() {
        outcome = outcome.and(visit(element(&mut list)?));
    }
    outcome
}
