//! `--evidence`: writes the file, and tells the user what it holds or lacks.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use super::output;
use crate::analysis::{Analysis, FindingKey, Source};
use crate::base::error::{Error, Result, shown};
use crate::base::text::counted;
use crate::evidence::{Collector, Evidence, NotRedacted, PacketStore};
use crate::filter::Filter;
use crate::platform::output::OutputFile;
use crate::report::Report;
use crate::report::phrases::{abridged, prefixed};

/// How many packets or findings a warning lists.
const MAX_LISTED: usize = 8;

pub fn create(path: &Path, inputs: &[PathBuf]) -> Result<OutputFile> {
    if path.as_os_str() == "-" {
        let remedy = "name a file, such as evidence.pcapng";
        return Err(Error::new("--evidence cannot go to standard output", remedy));
    }
    // The file holds payloads, so only its owner may read it.
    OutputFile::create(path, inputs, 0o600)
}

fn store_error(error: io::Error) -> Error {
    // An input that could not be read again has its own message.
    error.downcast().unwrap_or_else(|error| {
        let cause = format!("cannot hold the evidence in {}: {error}", shown(&std::env::temp_dir()));
        Error::new(cause, "set TMPDIR to a folder with room")
    })
}

pub fn collector(source: &Source, analysis: &Analysis, filter: Option<Filter>) -> Result<Collector> {
    let store = PacketStore::new(&source.capture, analysis.settings()).map_err(store_error)?;
    Ok(Collector::new(store, filter, &analysis.settings().limits))
}

pub fn save(evidence: io::Result<Evidence>, report: &Report<'_>, file: OutputFile) -> Result<()> {
    let mut evidence = evidence.map_err(store_error)?;
    let name = file.write(|out| evidence.write(&report.scope.taps, report.hashed_files(), out))?;
    let payloads = match &evidence.not_redacted {
        _ if evidence.count == 0 => ".",
        None => ". They contain payloads, which --redact blanks.",
        Some(not_redacted) if not_redacted.is_empty() => ", with all payloads blanked.",
        Some(_) => ". Some still contain payloads; the others are blanked.",
    };
    output::inform(&format!("Wrote {} of evidence to {name}{payloads}", counted(evidence.count, "packet")));
    let mut by_reason: BTreeMap<NotRedacted, Vec<u64>> = BTreeMap::new();
    for (packet, why) in evidence.not_redacted.iter().flatten().filter(|_| evidence.count > 0) {
        by_reason.entry(*why).or_default().push(*packet);
    }
    for (why, packets) in by_reason {
        let (count, numbers) =
            (counted(packets.len() as u64, "packet"), abridged(packets.iter(), MAX_LISTED));
        output::warn(&format!("could not redact {count} ({numbers} of the input): {}", why.reason()));
    }
    if evidence.is_encrypted {
        output::inform(
            "Some findings are inside TLS. Their reader needs the key log, which is not in the file.",
        );
    }
    if evidence.needs_bpsec_keys {
        output::inform(
            "Some findings are in encrypted blocks. Their reader needs the BPSec keys, which are not in the file.",
        );
    }
    if evidence.is_cut {
        output::warn("the evidence is cut short by its size; raise that with --limit evidence=SIZE");
    }
    if !evidence.unproved.is_empty() {
        let count = counted(evidence.unproved.len() as u64, "finding");
        let name = |key: &FindingKey| format!("{}{}", key.rule.name(), prefixed(" ", key.eid()));
        let names = abridged(evidence.unproved.iter().map(name), MAX_LISTED);
        let remedy = "audit a saved file instead of a pipe or an interface, or raise --limit evidence=SIZE";
        output::warn(&format!("the evidence lacks the packets of {count}: {names}\n  {remedy}"));
    }
    Ok(())
}
