//! The options of every command that reads traffic, and the analysis that they set up.
//!
//! `input.rs` opens the files or interfaces that they name, and `recording.rs` the file of `-w`.

mod input;
mod recording;

use std::path::{Path, PathBuf};
use std::time::Duration;

pub use self::input::tap_names;
use super::{bpsec_keys, output};
use crate::analysis::{Analysis, Autostop, Needs, Observer, Settings, Sighting, Source, Stop, Task};
use crate::base::error::{Error, Result, shown};
use crate::base::limits::{Limits, parse_duration, parse_size};
use crate::base::text::printable;
use crate::carrier::{DecodeAs, DecodeRule};
use crate::eid::Schemes;
use crate::filter::{Filter, Sightings};
use crate::net::tls::Keys;
use crate::platform::signals;
use crate::policy::{self, Network, Policy};
use crate::report::Scope;
use crate::rules::{Hit, Rule};

/// It names the key log if `--keylog` does not.
const KEY_LOG_VARIABLE: &str = "SSLKEYLOGFILE";

#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
pub struct TrafficArgs {
    /// pcap, pcapng or a bundle, also compressed or in hex; a folder of them; or - for standard input. Several are one capture, in time order
    #[arg(value_name = "FILE", help_heading = None)]
    files: Vec<PathBuf>,
    /// Read this file too
    #[arg(short = 'r', long = "read", value_name = "FILE")]
    read: Vec<PathBuf>,
    /// Capture on this interface (repeatable), or on 'any'. It may also be a named pipe, or -
    #[arg(short, long, value_name = "IFACE", conflicts_with_all = ["files", "read"])]
    interface: Vec<String>,
    /// List the interfaces, and exit
    #[arg(short = 'D', long)]
    list_interfaces: bool,
    /// Read only the packets that match this filter, in tcpdump's syntax
    #[arg(short = 'f', long, value_name = "BPF")]
    capture_filter: Option<String>,
    /// Stop after this long, such as 30s or 1h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// Stop after this many packets
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Stop as tshark does (repeatable): duration:30s, packets:N, or filesize:1GiB of -w
    #[arg(short, long, value_name = "NAME:VALUE")]
    autostop: Vec<String>,
    /// Save the packets as pcapng
    #[arg(short, long, value_name = "FILE")]
    pub write: Option<PathBuf>,
    /// Make -w a ring of files (repeatable): filesize:100MiB, duration:1h or packets:N begins the next, and files:N keeps the newest
    #[arg(short = 'b', long, value_name = "NAME:VALUE", requires = "write", value_delimiter = ',')]
    ring_buffer: Vec<String>,
    /// The kernel's capture buffer, for each interface
    #[arg(short = 'B', long, value_name = "SIZE", default_value = "64MiB", value_parser = parse_buffer_size)]
    buffer_size: i32,
    /// Leave the interfaces out of promiscuous mode
    #[arg(short = 'p', long)]
    no_promiscuous_mode: bool,
    /// Show no progress, and no terminal interface: only the results
    #[arg(short, long, short_alias = 'Q', overrides_with = "quiet")]
    pub quiet: bool,
    /// Accepted out of habit: names are never looked up, and output never waits in a buffer
    #[arg(short = 'n', short_alias = 'l', action = clap::ArgAction::Count, hide = true)]
    numeric: u8,

    /// An IP address, prefix or MAC address of your own domain (repeatable)
    #[arg(long, value_name = "NETWORK", value_delimiter = ',', help_heading = "Borders")]
    inside: Vec<Network>,
    /// Domains, waivers and severities, in TOML
    #[arg(long, value_name = "FILE", help_heading = "Borders")]
    policy: Option<PathBuf>,

    /// Show only the bundles that match, and their findings. The verdict stays the same
    #[arg(short = 'Y', long, value_name = "FILTER", help_heading = "Decoding")]
    display_filter: Option<String>,
    /// Name a port's carrier, as in udp.port==7004,ltp (repeatable). Rarely needed: DTN is recognised on any port
    #[arg(short, long, value_name = "PORT,CARRIER", help_heading = "Decoding")]
    decode_as: Vec<String>,
    /// Give a scheme its code, as in 9=iac (repeatable)
    #[arg(long, value_name = "CODE=NAME", help_heading = "Decoding")]
    scheme: Vec<String>,
    /// TLS secrets, as SSLKEYLOGFILE writes them [default: $SSLKEYLOGFILE]
    #[arg(long, value_name = "FILE", help_heading = "Decoding")]
    keylog: Option<PathBuf>,
    /// Keys that open BPSec's encrypted blocks, as a JSON Web Key set
    #[arg(long, value_name = "FILE", help_heading = "Decoding")]
    pub bpsec_keys: Option<PathBuf>,
    /// Change a limit (repeatable); '--limit help' lists them
    #[arg(long, value_name = "NAME=VALUE", help_heading = "Decoding")]
    pub limit: Vec<String>,
}

/// What a command needs from the analysis.
#[derive(Clone, Copy, Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a need of its own")]
pub struct RunOptions<'a> {
    /// Compute each file's SHA-256.
    pub hash: bool,
    /// Keep this many bytes of each payload.
    pub keep: Option<usize>,
    /// What the command needs, beside what the display filter does.
    pub needs: Needs,
    /// Keep only the totals, and no tables of findings or links.
    pub totals_only: bool,
    /// Keep every payload whole, with the long ones in temporary files in this folder.
    pub payload_folder: Option<&'a Path>,
    /// What the display filter is tried on, if not everything.
    pub listed: Option<Sightings>,
    /// Do not say that a live capture has begun, nor warn of the display filter.
    pub is_quiet: bool,
    /// A report will name the skipped files, so standard error need not.
    pub has_report: bool,
}

/// The stages of a run, with every option checked and every input opened.
pub struct Pipeline {
    pub source: Source,
    pub analysis: Analysis,
    pub filter: Option<Filter>,
}

/// A task that only passes each sighting to a function.
pub struct EachSighting<F: FnMut(&Sighting<'_>, &[Hit])>(pub F);

impl<F: FnMut(&Sighting<'_>, &[Hit])> Task for EachSighting<F> {}

impl<F: FnMut(&Sighting<'_>, &[Hit])> Observer for EachSighting<F> {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        self.0(sighting, hits);
    }
}

/// Applies each value of a repeatable option.
pub(super) fn parse_repeated<T: Default>(
    option: &str,
    values: &[String],
    apply: fn(&mut T, &str) -> Result<(), String>,
) -> Result<T> {
    let mut settings = T::default();
    for value in values {
        apply(&mut settings, value).map_err(|why| {
            Error::new(format!("bad value '{}' for {option}", printable(value)), printable(&why))
        })?;
    }
    Ok(settings)
}

/// A unit is needed, since a bare number means KiB to tcpdump and MiB to dumpcap.
fn parse_buffer_size(text: &str) -> Result<i32, String> {
    let size = parse_size(text)?.try_into().ok().filter(|size| *size >= 1 << 20);
    size.ok_or_else(|| "expected from 1MiB to 2047MiB, with its unit".into())
}

impl TrafficArgs {
    pub fn has_display_filter(&self) -> bool {
        self.display_filter.is_some()
    }

    fn autostop(&self) -> Result<Autostop> {
        let Autostop { packets, duration, filesize } = parse_repeated("-a", &self.autostop, Autostop::set)?;
        if filesize.is_some() && self.write.is_none() {
            return Err(Error::new("-a filesize has no file to measure", "name one with -w"));
        }
        let packets = packets.into_iter().chain(self.count).min();
        Ok(Autostop { packets, duration: duration.into_iter().chain(self.duration).min(), filesize })
    }

    /// Reads the policy file, anew at each call, and adds `--inside` to its domains and `-d` to its `[[decode]]`.
    pub fn policy(&self) -> Result<(Policy, DecodeAs)> {
        let load = |path| policy::file::load(path, &Rule::refs());
        let mut policy = self.policy.as_deref().map(load).transpose()?.unwrap_or_default();
        for network in &self.inside {
            policy.domains.add_inside(*network).map_err(|owner| {
                let cause = format!("--inside {network} is already in the policy's domain '{}'", owner.name);
                Error::new(cause, "list it in one place only")
            })?;
        }
        let add = |rules: &mut Vec<DecodeRule>, value: &str| value.parse().map(|rule| rules.push(rule));
        let typed = parse_repeated("-d", &self.decode_as, add)?;
        let decode_as = DecodeAs::new(policy.decodes.iter().map(|it| it.rule.clone()).chain(typed));
        Ok((policy, decode_as))
    }

    fn tls_keys(&self, limits: &Limits) -> Result<Keys> {
        let mut keys = Keys::new(limits);
        if let Some(path) = &self.keylog {
            // A live session's secrets are still to be written.
            if keys.follow(path).map_err(|error| Error::file("read", path, &error))? == 0 && !self.is_live() {
                output::warn(&format!("{} holds no TLS secrets", shown(path)));
            }
        } else if let Some(path) = std::env::var_os(KEY_LOG_VARIABLE) {
            // The variable is often set before its file exists. A session that lacks its keys says so.
            let _ = keys.follow(Path::new(&path));
        }
        Ok(keys)
    }

    pub fn open(&self, options: RunOptions<'_>) -> Result<Pipeline> {
        let filter = self.display_filter.as_deref().map(Filter::from_argument).transpose()?;
        let limits: Limits = parse_repeated("--limit", &self.limit, Limits::set)?;
        let needs = options.needs | filter.as_ref().map(Filter::needs).unwrap_or_default();
        let (policy, decode_as) = self.policy()?;
        if let (Some(filter), Some(text), false) = (&filter, &self.display_filter, options.is_quiet) {
            for warning in filter.warnings(&policy, options.listed.unwrap_or(Sightings::all())) {
                output::warn(&format!("display filter: {}\n  {}", warning.message, warning.excerpt(text)));
            }
        }
        let settings = Settings {
            schemes: parse_repeated("--scheme", &self.scheme, Schemes::assign)?,
            limits,
            decode_as,
            keep: options.keep.max(needs.contains(Needs::RAW_BYTES).then_some(limits.payload)),
            needs,
            payload_folder: options.payload_folder.map(PathBuf::from),
            bpsec_keys: self.bpsec_keys.as_deref().map(bpsec_keys::load_and_warn).transpose()?,
            totals_only: options.totals_only,
        };
        let (keys, autostop) = (self.tls_keys(&limits)?, self.autostop()?);
        let analysis = Analysis::new(settings, policy, keys);
        let capture = self.capture(options.hash, &limits)?;
        let mut source = Source {
            #[cfg(feature = "live")]
            filter: match (&self.capture_filter, &capture) {
                (Some(expression), crate::capture::Capture::Files(files)) => {
                    Some(crate::analysis::CaptureFilter::new(expression, &files.link_types)?)
                }
                _ => None,
            },
            capture,
            autostop,
            recorder: None,
            stop: Stop::default(),
        };
        source.recorder =
            self.write.as_ref().map(|path| self.recorder(path, &source, &limits)).transpose()?;
        // Signals are caught only now, so that Ctrl-C can still end a wait for a pipe's first bytes.
        signals::stop_on_interrupt(&source.stop)?;
        self.announce(&source.capture, &options);
        Ok(Pipeline { source, analysis, filter })
    }

    /// Describes what was read, for a report. Call it when the run is over.
    pub fn scope(&self, source: &Source) -> Scope {
        let given = [("-d", &self.decode_as), ("--scheme", &self.scheme), ("--limit", &self.limit)];
        let options = given.iter().flat_map(|(name, values)| values.iter().map(move |value| (name, value)));
        let options = options.map(|(name, value)| format!("{name} {}", printable(value)));
        Scope {
            taps: source.capture.taps(),
            skipped: source.capture.skipped().into(),
            is_live: self.is_live(),
            capture_filter: self.capture_filter.as_deref().map(printable),
            display_filter: self.display_filter.as_deref().map(printable),
            packet_limit: source.autostop.packets,
            options: options.chain(self.bpsec_keys.as_ref().map(|_| "--bpsec-keys".into())).collect(),
        }
    }
}
