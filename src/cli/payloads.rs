//! `bundles --payloads`: sets up the folder, and tells the user what it holds or lacks.

use std::path::Path;

use super::output;
use crate::analysis::Analysis;
use crate::base::error::{Error, Result, shown};
use crate::base::text::counted;
use crate::export::Payloads;
use crate::filter::Filter;
use crate::platform::signals;

pub fn open(folder: &Path, filter: Option<Filter>, analysis: &Analysis) -> Result<Payloads> {
    if folder.as_os_str() == "-" || folder.metadata().is_ok_and(|metadata| !metadata.is_dir()) {
        let cause = format!("cannot save payloads in {}: it is not a directory", shown(folder));
        return Err(Error::new(cause, "name a directory, which is made if need be"));
    }
    signals::survive_file_size_limit()?;
    Payloads::new(folder, filter, &analysis.settings().limits)
        .map_err(|error| Error::file("write", folder, &error))
}

pub fn finish(payloads: Payloads, folder: &Path) -> Result<()> {
    let (tally, index) = payloads.finish().map_err(|error| Error::file("write", folder, &error))?;
    let index =
        index.map(|name| format!("; {name} there says which bundle each is from")).unwrap_or_default();
    output::inform(&format!("Saved {} in {}{index}.", counted(tally.files, "payload"), shown(folder)));
    if tally.partial > 0 {
        let count = counted(tally.partial, "payload");
        output::warn(&format!("bytes are missing from {count}, named .partial; the index says where"));
    }
    if tally.evicted > 0 {
        let (count, remedy) = (counted(tally.evicted, "payload"), "raise --limit payload-buffer=SIZE");
        output::warn(&format!("{count} could not wait for further fragments; {remedy}"));
    }
    Ok(())
}
