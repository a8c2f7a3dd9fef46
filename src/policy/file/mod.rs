//! Reads a policy file.
//!
//! [`load`] runs the steps: `encoding.rs` turns the bytes into text, `normalize.rs` undoes what word processors do to
//! it, the `toml` crate parses it, and `entries.rs` builds the policy from its tables.

mod date;
pub mod encoding;
mod entries;
mod error;
mod normalize;
mod values;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ring::digest::{SHA256, digest};
use toml::de::DeTable;

use self::error::{Lines, syntax_error};
pub use self::normalize::canonical_name;
use self::normalize::normalize;
use super::model::{Lint, Origin, Policy, RuleRef};
use crate::base::error::{Error, Result, shown};
use crate::base::text::hex;

/// This leaves room for some twenty thousand entries.
const MAX_MIB: usize = 2;
const REMEDY: &str = "name a TOML file; 'bundlescope policy init CAPTURE' drafts one";
const NOT_UTF_8: &str = "the file is not UTF-8, and was read as Windows-1252; check its names and reasons";

/// `rules` are those that the file may name.
pub fn load(path: &Path, rules: &[RuleRef]) -> Result<Policy> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((MAX_MIB << 20) as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::file("read", path, &error))?;
    let name = shown(path);
    let refused = |cause: &str| Error::new(format!("{name} is no policy: {cause}"), REMEDY);
    let (text, guessed_line) = encoding::decode(&bytes).map_err(refused)?;
    if bytes.len() > MAX_MIB << 20 {
        return Err(refused(&format!("it is larger than {MAX_MIB} MiB")));
    }
    if let Some(line) = guessed_line.and_then(|_| encoding::garbled_line(&text)) {
        let cause = format!("{name}, line {line}: this text is in a code page that cannot be told");
        return Err(Error::new(cause, "save the file as UTF-8"));
    }
    let text = normalize(&text);
    let top = DeTable::parse(&text).map_err(|error| syntax_error(&error, &text).in_file(&name, &text))?;
    if top.get_ref().is_empty() {
        return Err(refused(if text.trim().is_empty() { "it is empty" } else { "it holds only comments" }));
    }
    let mut policy = entries::read(top.get_ref(), &Lines::of(&text), rules)
        .map_err(|error| error.in_file(&name, &text))?;
    policy.origin = Some(Origin { name, sha256: hex(digest(&SHA256, &bytes).as_ref()) });
    policy.lints.extend(guessed_line.map(|line| Lint { line: Some(line), text: NOT_UTF_8.into() }));
    Ok(policy)
}
