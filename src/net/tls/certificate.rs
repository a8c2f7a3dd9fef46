//! Finds the node IDs in a Certificate message (RFC 9174 §4.4.1).

use x509_parser::asn1_rs::{Any, FromDer};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::{GeneralName, ParsedExtension};
use x509_parser::oid_registry::OID_X509_EXT_SUBJECT_ALT_NAME;

/// id-on-bundleEID, 1.3.6.1.5.5.7.8.11.
const BUNDLE_EID: &[u8] = &[0x2b, 6, 1, 5, 5, 7, 8, 11];

/// Gives each node ID of the sender's own certificate. `None` if any name may have been missed.
pub fn node_ids(message: &[u8], tls13: bool, out: &mut dyn FnMut(&[u8])) -> Option<()> {
    let context = if tls13 { 1 + usize::from(*message.first()?) } else { 0 };
    let chain = vector(message.get(context..)?)?;
    if chain.is_empty() {
        return Some(());
    }
    let (_, leaf) = X509Certificate::from_der(vector(chain)?).ok()?;
    let mut whole = true;
    for extension in leaf.extensions().iter().filter(|e| e.oid == OID_X509_EXT_SUBJECT_ALT_NAME) {
        let ParsedExtension::SubjectAlternativeName(names) = extension.parsed_extension() else {
            whole = false;
            continue;
        };
        for name in &names.general_names {
            match name {
                GeneralName::OtherName(oid, value) if oid.as_bytes() == BUNDLE_EID => {
                    // An explicit tag around a string, which is read whatever its type.
                    match Any::from_der(value).and_then(|(_, tagged)| Any::from_der(tagged.data)) {
                        Ok((_, uri)) => out(uri.data),
                        Err(_) => whole = false,
                    }
                }
                // Drafts of RFC 9174 used a URI, and stacks still do.
                GeneralName::URI(uri) if uri.get(..4).is_some_and(is_bundle_scheme) => out(uri.as_bytes()),
                // Tag 0 is an otherName.
                GeneralName::Invalid(tag, _) if tag.0 == 0 => whole = false,
                _ => {}
            }
        }
    }
    whole.then_some(())
}

fn is_bundle_scheme(prefix: &str) -> bool {
    ["ipn:", "dtn:", "iac:", "imc:"].iter().any(|scheme| prefix.eq_ignore_ascii_case(scheme))
}

/// The contents of a vector with a 24-bit length.
fn vector(bytes: &[u8]) -> Option<&[u8]> {
    let (&[a, b, c], rest) = bytes.split_first_chunk()?;
    rest.get(..u32::from_be_bytes([0, a, b, c]) as usize)
}
