//! The command line: its arguments, and one file for each command.
//!
//! Each command's file has an `Args` and a `run`, which returns the exit status. The commands that read packets share
//! the options in `traffic.rs`, which opens the source and sets up the analysis. `output.rs` opens what they write.
//!
//! Start with [`run`], and then `audit.rs`.

mod audit;
mod browse;
mod bundles;
mod eid;
mod evidence;
mod generate;
mod interfaces;
mod limits;
mod output;
mod policy;
mod progress;
mod rules;
mod status;
mod traffic;
mod watch;

use std::io::ErrorKind;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::base::error::{Error, Result};
use crate::report::style;
use crate::rules::Severity;

const EXAMPLES: &str = "\
Examples:
  bundlescope capture.pcap                  browse a capture
  bundlescope -i eth0                       browse an interface
  bundlescope audit capture.pcap --inside 192.0.2.0/24
  bundlescope audit *.pcapng --policy site.toml -o report.html

Exit status: 0 clean or no DTN traffic, 1 violations, 2 bad usage or input, 3 some traffic could not be read.";

/// Finds DTN endpoint IDs that got somewhere they must never go (RFC 9758).
///
/// With no command, opens the terminal interface, or prints the audit when the output is not a terminal.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, arg_required_else_help = true, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    browse: browse::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Judge traffic, and write one report
    Audit(audit::Args),
    /// List each bundle as it is read
    Bundles(bundles::Args),
    /// Run until stopped, writing one JSON line for each event
    Watch(watch::Args),
    /// Explain endpoint IDs, given as text or as CBOR in hex
    Eid(eid::Args),
    /// List the rules, or explain one
    Rules(rules::Args),
    /// Draft a policy file from a capture, or check one
    Policy(policy::Args),
    /// List the capture interfaces
    Interfaces,
    /// Write man pages or shell completions
    Generate(generate::Args),
}

pub fn run() -> ExitCode {
    let matches = Cli::command().get_matches();
    let result = if limits::is_requested(&matches) {
        limits::run()
    } else {
        dispatch(Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
    };
    ExitCode::from(match result {
        Ok(status) => status,
        Err(Error::Output(error)) if error.kind() == ErrorKind::BrokenPipe => status::FINE,
        Err(error) => {
            let red = style::of(Severity::Violation);
            output::tell(&format!("{red}error{red:#}: {error}"));
            status::REFUSED
        }
    })
}

fn dispatch(cli: Cli) -> Result<u8> {
    match cli.command {
        None => browse::run(cli.browse),
        Some(Command::Audit(args)) => audit::run(&args),
        Some(Command::Bundles(args)) => bundles::run(&args),
        Some(Command::Watch(args)) => watch::run(&args),
        Some(Command::Eid(args)) => eid::run(&args),
        Some(Command::Rules(args)) => rules::run(&args),
        Some(Command::Policy(args)) => policy::run(&args),
        Some(Command::Interfaces) => interfaces::run(),
        Some(Command::Generate(args)) => generate::run(&args),
    }
}
