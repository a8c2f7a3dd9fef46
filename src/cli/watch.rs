//! `bundlescope watch`

use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{bpsec_keys, output, status};
use crate::base::error::{Error, Result};
use crate::base::limits::parse_duration;
use crate::base::text::printable;
use crate::monitor::{Log, Monitor, Options, Server};
use crate::platform::output::refuse_to_overwrite;
use crate::platform::{host, privileges, signals};
use crate::rules::Severity;

/// A session that is cut off never closes, and over months such sessions would take all the memory allowed.
const LIVE_FLOWS: &str = "flows=16000";

const NOTES: &str = "\
Examples:
  bundlescope watch -i eth0 --policy site.toml -o eve.json --metrics 127.0.0.1:9758
  bundlescope watch -i eth0 -i eth1 -w leaks.pcapng --evidence-only -b filesize:10MiB -b files:10
  bundlescope watch capture.pcap | jq .alert.signature

With -i, the default for --limit flows is 16000.
SIGHUP reloads the policy and the BPSec keys, and reopens the file of -o. SIGTERM or Ctrl-C writes the last statistics, and exits with 0.
A run that ends by itself has the exit status of an audit. An output that lacks something makes it 2.";

#[derive(clap::Args)]
#[command(after_help = NOTES)]
pub struct Args {
    /// Append the events to this file, which SIGHUP reopens [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Serve Prometheus metrics here, as in 127.0.0.1:9758
    #[arg(long, value_name = "ADDR:PORT", value_parser = parse_address)]
    metrics: Option<SocketAddr>,
    /// The least severity that makes an alert
    #[arg(long, default_value = "warning", value_parser = severities())]
    severity: Severity,
    /// Sum the repeats of a finding over this long
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = parse_interval)]
    window: Duration,
    /// How many findings of one rule get events of their own in a window. The rest are summed together
    #[arg(long, value_name = "N", default_value = "1000", value_parser = clap::value_parser!(u32).range(1..))]
    max_findings: u32,
    /// Write statistics this often
    #[arg(long, value_name = "TIME", default_value = "1m", value_parser = parse_interval)]
    stats_interval: Duration,
    /// Names this gateway in each event [default: its host name]
    #[arg(long, value_name = "NAME")]
    sensor_name: Option<String>,
    /// Have -w save only the packets that alerts were read from
    #[arg(long, requires = "write")]
    evidence_only: bool,
    /// Run as this user, with no privilege but that of opening interfaces. Files are read and written as this user
    #[arg(long, value_name = "USER")]
    user: Option<String>,
    #[command(flatten)]
    traffic: TrafficArgs,
}

fn parse_address(text: &str) -> Result<SocketAddr, &'static str> {
    let first = text.to_socket_addrs().ok().and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    first.ok_or("expected an address and a port, such as 127.0.0.1:9758, or 0.0.0.0:9758 for every network")
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?).filter(|time| !time.is_zero()).ok_or_else(|| "it must be above zero".into())
}

fn severities() -> impl TypedValueParser<Value = Severity> {
    PossibleValuesParser::new(Severity::ALL.map(Severity::name)).map(|name| {
        Severity::ALL
            .into_iter()
            .find(|known| known.name().eq_ignore_ascii_case(&name))
            .unwrap_or(Severity::Note)
    })
}

pub fn run(mut args: Args) -> Result<u8> {
    if args.traffic.is_live() {
        // This default goes first, so that the user's own `--limit` overrides it.
        args.traffic.limit.insert(0, LIVE_FLOWS.into());
    }
    let reload = Arc::<AtomicBool>::default();
    signals::reload_on_hangup(&reload)?;
    signals::survive_file_size_limit()?;
    let server = args.metrics.map(Server::bind).transpose()?;
    // Files are opened after the change of user, so that one which SIGHUP could not reopen is refused at the start.
    if let Some(name) = &args.user {
        privileges::become_user(name, args.traffic.is_live())?;
    }
    let (events, Pipeline { mut source, mut analysis, filter }) =
        open(&args).map_err(|error| name_user(error, &args))?;
    if let Some(server) = &server {
        output::inform(&format!("Serving metrics on http://{}/metrics", server.address));
    }
    let options = Options {
        host: printable(&args.sensor_name.clone().unwrap_or_else(host::name)),
        least_severity: args.severity,
        filter,
        window: args.window,
        max_findings: args.max_findings as usize,
        stats_interval: args.stats_interval,
        evidence_only: args.evidence_only,
        limits: analysis.settings().limits,
        reload,
        read_policy: &|| args.traffic.policy(),
        read_bpsec_keys: &|| bpsec_keys::reload(args.traffic.bpsec_keys.as_deref()?),
    };
    let mut monitor = Monitor::new(options, events, &mut source)?;
    server.map(|server| monitor.serve(server, &analysis)).transpose()?;
    source.run(&mut analysis, &mut monitor);
    let is_output_closed = monitor.events.is_closed();
    Ok(match monitor.finish(&analysis, source.recorder.take()) {
        false => status::ERROR,
        true if is_output_closed || source.stop.load(Ordering::Relaxed) => status::SUCCESS,
        true => status::of_audit(&analysis.results().totals, &[]),
    })
}

fn open(args: &Args) -> Result<(Log, Pipeline)> {
    let events = match output::file(args.output.as_deref()) {
        Some(path) => {
            refuse_to_overwrite(path, &args.traffic.inputs())?;
            let log = Log::file(path)?;
            let is_the_log = |recording| refuse_to_overwrite(recording, &[path.into()]).is_err();
            if args.traffic.write.as_deref().is_some_and(is_the_log) {
                return Err(Error::new("-o and -w name the same file", "give each its own"));
            }
            log
        }
        None => Log::standard_output()?,
    };
    Ok((events, args.traffic.open(RunOptions { totals_only: true, ..RunOptions::default() })?))
}

/// Names the user of `--user` in a permission error, since whoever runs the command as root expects none.
fn name_user(error: Error, args: &Args) -> Error {
    match (error, &args.user) {
        (Error::Refused { cause, remedy, is_denied: true }, Some(user)) => {
            Error::new(format!("{cause} to the user {}", printable(user)), remedy)
        }
        (error, _) => error,
    }
}
