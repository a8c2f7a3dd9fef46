//! `--bpsec-keys`: reads the file.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use super::output;
use crate::base::error::{Error, Result, shown};
use crate::bundle::bpsec::{Keys, LoadedKeys};
use crate::policy::file::encoding;

const MAX_MIB: usize = 1;
const REMEDY: &str = r#"write it as a JSON Web Key set: {"keys": [{"kty": "oct", "k": "BASE64"}]}"#;

pub fn load_and_warn(path: &Path) -> Result<Arc<Keys>> {
    let LoadedKeys { keys, warnings } = load(path)?;
    for warning in warnings {
        output::warn(&warning);
    }
    Ok(Arc::new(keys))
}

/// For SIGHUP. A pipe gives its keys only once, and opening it again could wait for ever.
pub fn reload(path: &Path) -> Option<Result<LoadedKeys>> {
    let is_pipe = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    (!is_pipe).then(|| load(path))
}

/// No warning or error quotes the file.
fn load(path: &Path) -> Result<LoadedKeys> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((MAX_MIB << 20) as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| unreadable(path, &error))?;
    let name = shown(path);
    let refused = |cause: &str| Error::new(format!("{name} is no set of BPSec keys: {cause}"), REMEDY);
    let (text, _) = encoding::decode(&bytes).map_err(refused)?;
    if bytes.len() > MAX_MIB << 20 {
        return Err(refused(&format!("it is larger than {MAX_MIB} MiB")));
    }
    let LoadedKeys { keys, warnings } = Keys::from_jwk(&text).map_err(|cause| refused(&cause))?;
    Ok(LoadedKeys { keys, warnings: warnings.iter().map(|warning| format!("{name}: {warning}")).collect() })
}

/// The keys may have been typed in place of their file's name, which must then not be repeated.
fn unreadable(path: &Path, error: &std::io::Error) -> Error {
    if looks_like_key(&path.to_string_lossy()) {
        return Error::new("--bpsec-keys takes the name of a file, not a key", REMEDY);
    }
    if path.is_dir() {
        return Error::new(format!("cannot read {}: it is a directory", shown(path)), REMEDY);
    }
    Error::file("read", path, error)
}

/// As JSON, as hex, or as base64, in which a key of 128, 192 or 256 bits has 22, 32 or 43 characters.
fn looks_like_key(text: &str) -> bool {
    let digits = text.trim_start_matches("0x");
    let is_hex = digits.len() >= 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    let is_base64 = matches!(text.len(), 22 | 32 | 43)
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_+/".contains(&byte))
        && text.bytes().filter(u8::is_ascii_uppercase).count() > 2;
    is_hex || is_base64 || text.contains(['{', '"']) || text.ends_with('=')
}
