//! The files, pipes or interfaces that the options name.

use std::path::{Path, PathBuf};

use super::{KEY_LOG_VARIABLE, RunOptions, TrafficArgs, parse_repeated};
use crate::base::error::{Error, Result, shown};
use crate::base::limits::Limits;
use crate::bundle;
use crate::capture::{Capture, FileOptions, Files, files_at_risk};
use crate::cli::{interfaces, output};
use crate::eid::Schemes;
use crate::platform::files::{is_named_pipe, is_stdin_redirected};

/// Whether the value of `-i` is read like a file, as in tshark. No interface has a slash in its name.
fn is_pipe(name: &str) -> bool {
    name == "-" || name.starts_with(['/', '.']) && name.contains('/') || is_named_pipe(Path::new(name))
}

impl TrafficArgs {
    pub fn is_live(&self) -> bool {
        self.interface.iter().any(|name| !is_pipe(name))
    }

    fn paths(&self) -> Vec<PathBuf> {
        let pipes = self.interface.iter().filter(|name| is_pipe(name)).map(PathBuf::from);
        let named: Vec<_> = self.files.iter().chain(&self.read).cloned().chain(pipes).collect();
        if named.is_empty() && !self.is_live() && is_stdin_redirected() { vec!["-".into()] } else { named }
    }

    /// The files that no output may replace.
    pub fn inputs(&self) -> Vec<PathBuf> {
        // A bad limit is refused later, before anything is written.
        let limits = parse_repeated("--limit", &self.limit, Limits::set).unwrap_or_default();
        files_at_risk(&self.paths(), &file_options(false, &limits))
            .into_iter()
            .chain(self.policy.clone())
            .chain(self.keylog.clone().or_else(|| std::env::var_os(KEY_LOG_VARIABLE).map(PathBuf::from)))
            .chain(self.bpsec_keys.clone())
            .collect()
    }

    pub(super) fn capture(&self, hash: bool, limits: &Limits) -> Result<Capture> {
        if cfg!(not(feature = "live")) && (self.capture_filter.is_some() || self.is_live()) {
            return Err(interfaces::unavailable());
        }
        let paths = self.paths();
        if let (true, [pipe, ..]) = (self.is_live(), &paths[..]) {
            let cause = format!("-i {} cannot be read together with an interface", shown(pipe));
            return Err(Error::new(cause, "read each in a run of its own"));
        }
        #[cfg(feature = "live")]
        if self.is_live() {
            use crate::capture::live::{Live, LiveOptions};
            let options = LiveOptions {
                filter: self.capture_filter.clone(),
                buffer: self.buffer_size,
                promiscuous: !self.no_promiscuous_mode,
                fingerprint: crate::net::fingerprint::fingerprint,
                duplicates: limits.duplicates,
            };
            return Ok(Capture::Live(Box::new(Live::open(&self.interface, options)?)));
        }
        if paths.is_empty() {
            let remedy = "name a capture file, or pipe one in, or name an interface with -i";
            return Err(Error::new("there is nothing to read", remedy));
        }
        Ok(Capture::Files(Box::new(Files::open(&paths, &file_options(hash, limits))?)))
    }

    /// Tells on standard error what is being read, and what is not.
    pub(super) fn announce(&self, capture: &Capture, options: &RunOptions<'_>) {
        if let Some(interfaces) = capture.health().filter(|_| !options.is_quiet) {
            for (name, warning) in
                interfaces.lock().iter().filter_map(|it| Some((&it.name, it.warning.as_ref()?)))
            {
                output::warn(&format!("{name}: {warning}"));
            }
        }
        for file in capture.skipped().iter().filter(|_| !options.has_report) {
            output::warn(&format!("skipped {file}"));
        }
        if self.is_live() && !options.is_quiet && !self.quiet {
            // Scripts wait for this line before they send anything.
            output::inform(&format!("Capturing on {}", tap_names(capture).join(", ")));
        }
    }
}

fn file_options(hash: bool, limits: &Limits) -> FileOptions {
    let is_bundle = |bytes: &[u8]| bundle::probe(bytes, &Schemes::default()).is_ok();
    FileOptions { hash, limits: *limits, ..FileOptions::new(is_bundle) }
}

pub fn tap_names(capture: &Capture) -> Vec<String> {
    capture.taps().into_iter().map(|tap| tap.name).collect()
}
