//! The steps from a file's bytes to a [`Policy`].

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ring::digest::{SHA256, digest};
use toml::de::DeTable;

use super::error::{Lines, syntax_error};
use super::normalize::normalize;
use super::{encoding, entries};
use crate::base::error::{Error, Result, shown};
use crate::base::text::hex;
use crate::policy::lint::Lint;
use crate::policy::model::{Origin, Policy};
use crate::policy::rule::RuleRef;

/// This leaves room for some twenty thousand entries.
const MAX_MIB: usize = 2;
const REMEDY: &str = "name a TOML file; 'bundlescope policy init CAPTURE' drafts one";

/// `rules` are those that the file may name.
pub fn load(path: &Path, rules: &[RuleRef]) -> Result<Policy> {
    load_with_lints(path, rules).map(|(policy, _)| policy)
}

/// Also says where the file was read in a way that its author may not have meant.
pub fn load_with_lints(path: &Path, rules: &[RuleRef]) -> Result<(Policy, Vec<Lint>)> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take((MAX_MIB << 20) as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::file("read", path, &error))?;
    parse(&shown(path), &bytes, rules)
}

/// `name` must be safe to print.
fn parse(name: &str, bytes: &[u8], rules: &[RuleRef]) -> Result<(Policy, Vec<Lint>)> {
    let refused = |cause: &str| Error::new(format!("{name} is no policy: {cause}"), REMEDY);
    let (text, encoding_lint) = encoding::decode(bytes).map_err(refused)?;
    if bytes.len() > MAX_MIB << 20 {
        return Err(refused(&format!("it is larger than {MAX_MIB} MiB")));
    }
    if let Some(line) = encoding_lint.as_ref().and_then(|_| encoding::garbled_line(&text)) {
        let cause = format!("{name}, line {line}: this text is in a code page that cannot be told");
        return Err(Error::new(cause, "save the file as UTF-8"));
    }
    let text = normalize(&text);
    let top = DeTable::parse(&text).map_err(|error| syntax_error(&error, &text).in_file(name, &text))?;
    if top.get_ref().is_empty() {
        return Err(refused(if text.trim().is_empty() { "it is empty" } else { "it holds only comments" }));
    }
    let (mut policy, mut lints) =
        entries::read(top.get_ref(), &Lines::of(&text), rules).map_err(|error| error.in_file(name, &text))?;
    policy.origin = Some(Origin { name: name.into(), sha256: hex(digest(&SHA256, bytes).as_ref()) });
    lints.extend(encoding_lint);
    Ok((policy, lints))
}
