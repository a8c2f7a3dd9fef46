//! Reads keys from a JSON Web Key set (RFC 7517 §5), or from a single key.
//!
//! No message quotes the text, since any of it may be a key. Keys are named by their place in the file.

use std::collections::BTreeSet;
use std::sync::Arc;

use base64::Engine;
use base64::alphabet::URL_SAFE;
use base64::engine::DecodePaddingMode;
use base64::engine::general_purpose::{GeneralPurpose, GeneralPurposeConfig};
use serde_json::Value;

use super::cipher::Key;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &URL_SAFE,
    GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true),
);

/// The AES keys of a set. Each is tried both on content and on wrapped keys, whatever the set says it is for.
#[derive(Debug, Default)]
pub struct Keys(Vec<Arc<Key>>);

pub struct LoadedKeys {
    pub keys: Keys,
    pub warnings: Vec<String>,
}

impl Keys {
    /// Fails with what is wrong.
    pub fn from_jwk(text: &str) -> Result<LoadedKeys, String> {
        let json = parse(text.trim_start_matches('\u{feff}'))?;
        let entries = match json.get("keys").unwrap_or(&json) {
            Value::Array(entries) => entries,
            single if single.get("kty").is_some() => std::slice::from_ref(single),
            _ => return Err("it has no list of \"keys\"".into()),
        };
        let (mut keys, mut seen, mut warnings) = (Vec::new(), BTreeSet::new(), Vec::new());
        for (entry, number) in entries.iter().zip(1..) {
            let member =
                |name| entry[name].as_str().ok_or_else(|| format!("key {number} has no \"{name}\" as text"));
            if !member("kty")?.trim().eq_ignore_ascii_case("oct") {
                continue;
            }
            let text = member("k")?;
            let bytes = decode(text).ok_or_else(|| format!("the \"k\" of key {number} is not base64"))?;
            let key = Key::new(&bytes);
            // A BIB's key may have any length.
            let is_for_hmac = member("alg").is_ok_and(|algorithm| algorithm.starts_with("HS"));
            if is_hex_key(text) {
                warnings.push(format!("the \"k\" of key {number} looks like hex, but is read as base64"));
            } else if key.is_none() && !is_for_hmac {
                warnings.push(format!(
                    "key {number} is skipped: it has {} bits, and AES takes 128, 192 or 256",
                    8 * bytes.len()
                ));
            }
            keys.extend(key.filter(|_| seen.insert(bytes)).map(Arc::new));
        }
        if keys.is_empty() {
            warnings.push("it holds no AES key, which has \"kty\": \"oct\", so nothing is decrypted".into());
        }
        Ok(LoadedKeys { keys: Self(keys), warnings })
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Arc<Key>> {
        self.0.iter()
    }
}

fn parse(text: &str) -> Result<Value, String> {
    match text.trim() {
        "" => Err("it is empty".into()),
        text if is_hex_key(text) => {
            Err("it is one key in hex, which 'xxd -r -p | base64' turns into base64".into())
        }
        _ => serde_json::from_str(text).map_err(|error| {
            let what = if error.is_eof() { "its JSON ends early" } else { "it is not JSON" };
            format!("{what}, at line {}, column {}", error.line(), error.column())
        }),
    }
}

fn is_hex_key(text: &str) -> bool {
    let digits = text.trim_start_matches("0x");
    // Zero bytes are all "A" in base64.
    let is_hex =
        digits.bytes().all(|byte| byte.is_ascii_hexdigit()) && digits.bytes().any(|byte| byte != b'A');
    is_hex && matches!(digits.len(), 32 | 48 | 64)
}

/// Takes either alphabet, with or without padding and white space.
fn decode(text: &str) -> Option<Vec<u8>> {
    let text = text.split_whitespace().collect::<String>().replace('+', "-").replace('/', "_");
    BASE64.decode(text).ok()
}
