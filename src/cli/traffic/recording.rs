//! The file or the ring of files that `-w` saves the packets in.

use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{TrafficArgs, parse_repeated, tap_names};
use crate::analysis::Source;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::capture::Capture;
use crate::capture::recorder::{Backpressure, Recorder, Ring};
use crate::cli::output;
use crate::platform::output::refuse_to_overwrite;

/// How long a pipe, which may have a live capture behind it, waits for the disk of `-w`.
const PIPE_TIMEOUT: Duration = Duration::from_secs(2);

impl TrafficArgs {
    pub(super) fn recorder(&self, path: &Path, source: &Source, limits: &Limits) -> Result<Recorder> {
        if path.as_os_str() == "-" {
            return Err(Error::new("-w cannot share standard output with the results", "name a file"));
        }
        if self.has_display_filter() {
            output::warn(
                "-w saves every packet, whatever -Y shows; 'export' saves only the bundles that match",
            );
        }
        if matches!(&source.capture, Capture::Files(files) if files.has_bare_bundles) {
            output::warn("-w saves only packets, and so leaves out the bare bundles; 'export' saves those");
        }
        let ring = parse_repeated("-b", &self.ring_buffer, Ring::set)?;
        let ring = (!self.ring_buffer.is_empty()).then_some(ring);
        let replaced = match ring {
            Some(ring) if ring.rotates() => Ring::files(path).into_iter().map(|(_, file)| file).collect(),
            Some(_) => {
                let remedy = "add -b filesize:100MiB, or -b duration:1h";
                return Err(Error::new("-b does not say when to begin the next file", remedy));
            }
            None => vec![path.into()],
        };
        let inputs = self.inputs();
        replaced.iter().try_for_each(|file: &PathBuf| refuse_to_overwrite(file, &inputs))?;
        let timeout = match source.capture.progress() {
            _ if self.is_live() => Duration::ZERO,
            Some(_) => Duration::MAX,
            None => PIPE_TIMEOUT,
        };
        let backpressure = Backpressure { timeout, buffer: limits.record_buffer, stop: source.stop.clone() };
        Recorder::create(path, ring, tap_names(&source.capture), backpressure)
    }
}
