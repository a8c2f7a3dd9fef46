//! `--evidence`: writes the file, and tells the user what it holds or lacks.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use super::output::{self, OutputFile};
use crate::analysis::{Analysis, Source};
use crate::base::error::{Error, Result, shown};
use crate::base::text::counted;
use crate::evidence::{Collector, Evidence, NotRedacted, PacketStore};
use crate::filter::Filter;
use crate::report::Report;

/// How many packets or findings a warning lists.
const MAX_LISTED: usize = 8;

pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<OutputFile> {
    if path.as_os_str() == "-" {
        return Err(Error::new(
            "--evidence cannot go to standard output",
            "name a file, such as evidence.pcapng",
        ));
    }
    // The file holds payloads, so only its owner may read it.
    OutputFile::create(path, inputs, 0o600)
}

fn store_error(error: io::Error) -> Error {
    // An input that could not be read again has its own message.
    error.downcast().unwrap_or_else(|error| {
        let folder = shown(&std::env::temp_dir());
        Error::new(
            format!("cannot hold the evidence in {folder}: {error}"),
            "set TMPDIR to a folder with room",
        )
    })
}

pub fn collector(source: &Source, analysis: &Analysis, filter: Option<Filter>) -> Result<Collector> {
    let store = PacketStore::new(&source.capture, analysis.settings()).map_err(store_error)?;
    Ok(Collector::new(store, filter, &analysis.settings().limits))
}

pub fn save(evidence: io::Result<Evidence>, report: &Report<'_>, file: OutputFile) -> Result<()> {
    let (mut evidence, name) = (evidence.map_err(store_error)?, shown(file.path()));
    file.write(false, |out| evidence.write(&report.scope.taps, report.hashed_files(), out))?;
    let wrote = format!("Wrote {} of evidence to {name}", counted(evidence.count, "packet"));
    match &evidence.not_redacted {
        _ if evidence.count == 0 => output::tell(&format!("{wrote}.")),
        None => output::tell(&format!("{wrote}. They contain payloads, which --redact blanks.")),
        Some(not_redacted) if not_redacted.is_empty() => {
            output::tell(&format!("{wrote}, with all payloads blanked."));
        }
        Some(not_redacted) => {
            output::tell(&format!("{wrote}. Some still contain payloads; the others are blanked."));
            warn_not_redacted(not_redacted);
        }
    }
    if evidence.is_encrypted {
        output::tell(
            "Some findings are inside TLS. Their reader needs the key log, which is not in the file.",
        );
    }
    if evidence.is_cut {
        output::warn("the evidence is cut short by its size; raise that with --limit evidence=SIZE");
    }
    if !evidence.unproved.is_empty() {
        let named = evidence
            .unproved
            .iter()
            .map(|key| key.eid().map_or(key.rule.name().into(), |eid| format!("{} {eid}", key.rule.name())));
        output::warn(&format!(
            "the evidence lacks the packets of {}: {}\n  audit a saved file instead of a pipe or an interface, or raise \
             --limit evidence=SIZE",
            counted(evidence.unproved.len() as u64, "finding"),
            first_few(named)
        ));
    }
    Ok(())
}

fn warn_not_redacted(not_redacted: &BTreeMap<u64, NotRedacted>) {
    let mut by_reason: BTreeMap<NotRedacted, Vec<u64>> = BTreeMap::new();
    for (packet, why) in not_redacted {
        by_reason.entry(*why).or_default().push(*packet);
    }
    for (why, packets) in by_reason {
        let (count, numbers) =
            (counted(packets.len() as u64, "packet"), first_few(packets.iter().map(u64::to_string)));
        output::warn(&format!("could not redact {count} ({numbers} of the input): {}", why.reason()));
    }
}

fn first_few(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = (items.len() > MAX_LISTED).then(|| "...".into());
    items.take(MAX_LISTED).chain(more).collect::<Vec<_>>().join(", ")
}
