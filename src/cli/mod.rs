//! The command line: its arguments, and one file for each command.
//!
//! Each command's file has its arguments and a `run`, which returns the exit status unless it only prints. The
//! commands that read packets share the options in `traffic/`, which opens the source and sets up the analysis.
//! `command_line.rs` finds the command wherever it stands, and `hints.rs` explains the usual slips.
//!
//! Start with [`run`], and then `audit.rs`.

mod audit;
mod bpsec_keys;
mod browse;
mod bundles;
mod command_line;
mod eid;
mod evidence;
mod export;
mod extcap;
mod flows;
mod generate;
mod hints;
mod interfaces;
mod listing;
mod messages;
mod output;
mod payloads;
mod policy;
mod printer;
mod progress;
mod rules;
mod status;
mod summaries;
mod trace;
mod traffic;
mod watch;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{ArgMatches, CommandFactory, FromArgMatches, Parser, Subcommand};

use self::command_line::CommandLine;
use self::traffic::TrafficArgs;
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::platform::files::is_stdin_redirected;
use crate::report::style::{self, BOLD, paragraph};
use crate::rules::Severity;

const EXAMPLES: &str = "\
Examples:
  bundlescope capture.pcap                  browse a capture
  bundlescope -i eth0                       browse an interface
  bundlescope -r capture.pcap -V            list its bundles as tshark would; also -x and -T fields
  bundlescope audit capture.pcap --inside 192.0.2.0/24
  bundlescope audit *.pcapng --policy site.toml -o report.html

Exit status: 0 clean or no DTN traffic, 1 violations, 2 bad usage or input, 3 some traffic could not be read.";

/// Finds DTN endpoint IDs that got somewhere they must never go (RFC 9758).
///
/// With no command, opens the terminal interface, or prints the audit when the output is not a terminal.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    traffic: TrafficArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Judge traffic, and write one report
    Audit(audit::Args),
    /// List each bundle as it is read
    Bundles(bundles::Args),
    /// List each message of TCPCL, LTP and UDPCLv2, with what it answers
    Messages(messages::Args),
    /// List each flow with its health, or its rates over time
    Flows(flows::Args),
    /// Follow each bundle: its hops, its delays and its fate
    Trace(trace::Args),
    /// Write each bundle as a record that Wireshark decodes, with its findings as comments
    Export(export::Args),
    /// Run until stopped, writing one JSON line for each event
    Watch(watch::Args),
    /// Explain endpoint IDs, given as text or as CBOR in hex
    Eid(eid::Args),
    /// List the rules, or explain one
    Rules {
        /// A rule's name or signature number, or a kind of blind spot
        #[arg(value_name = "RULE")]
        name: Option<String>,
    },
    /// Draft a policy file from a capture, or check one
    #[command(subcommand)]
    Policy(policy::Command),
    /// List the capture interfaces
    Interfaces,
    /// Write man pages or shell completions
    #[command(subcommand)]
    Generate(generate::Command),
}

pub fn run() -> ExitCode {
    let result = if extcap::is_requested() { extcap::run() } else { run_command() };
    ExitCode::from(match result {
        Ok(status) => status,
        Err(Error::Output(error)) if error.kind() == ErrorKind::BrokenPipe => status::SUCCESS,
        Err(error) => {
            let red = style::of(Severity::Violation);
            output::inform(&format!("{red}error{red:#}: {error}"));
            status::ERROR
        }
    })
}

/// Lets every value that is one of a list be typed in any letter case.
fn ignoring_case(command: clap::Command) -> clap::Command {
    command
        .mut_args(|arg| if arg.get_action().takes_values() { arg.ignore_case(true) } else { arg })
        .mut_subcommands(ignoring_case)
}

fn run_command() -> Result<u8> {
    let mut program = ignoring_case(Cli::command()).arg_required_else_help(!is_stdin_redirected());
    // This adds `help` and `--version`.
    program.build();
    let mut words = std::env::args_os();
    let (name, words) = (words.next(), words.collect::<Vec<_>>());
    let line = CommandLine::new(&program, &words);
    let parsed = program.clone().try_get_matches_from(name.into_iter().chain(line.reordered()));
    // Help and the version come as errors too, but go to standard output.
    if parsed.as_ref().err().is_none_or(clap::Error::use_stderr) {
        hints::check_operands(&line)?;
    }
    let matches = parsed.unwrap_or_else(|error| hints::with_tip(error, &program).exit());
    let given = innermost(&matches);
    let mut limits = given.try_get_many::<String>("limit").ok().flatten().into_iter().flatten();
    if limits.any(|value| value.eq_ignore_ascii_case("help")) {
        output::print(list_limits)
    } else if let Ok(Some(true)) = given.try_get_one::<bool>("list_interfaces") {
        output::print(interfaces::run)
    } else {
        dispatch(Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit()))
    }
}

fn dispatch(cli: Cli) -> Result<u8> {
    match cli.command {
        None => browse::run(cli.traffic),
        Some(Command::Audit(args)) => audit::run(&args),
        Some(Command::Bundles(args)) => bundles::run(&args),
        Some(Command::Messages(args)) => messages::run(&args),
        Some(Command::Flows(args)) => flows::run(&args),
        Some(Command::Trace(args)) => trace::run(&args),
        Some(Command::Export(args)) => export::run(&args),
        Some(Command::Watch(args)) => watch::run(args),
        Some(Command::Eid(args)) => output::print(|out| eid::run(&args, out)),
        Some(Command::Rules { name }) => output::print(|out| rules::run(name.as_deref(), out)),
        Some(Command::Policy(args)) => policy::run(&args),
        Some(Command::Interfaces) => output::print(interfaces::run),
        Some(Command::Generate(what)) => output::print(|out| generate::run(&what, out)),
    }
}

/// The options of the command that was named, whichever it is.
fn innermost(matches: &ArgMatches) -> &ArgMatches {
    matches.subcommand().map_or(matches, |(_, inner)| innermost(inner))
}

fn list_limits(out: &mut dyn Write) -> Result<()> {
    writeln!(out, "Change a limit with --limit NAME=VALUE (repeatable). These are the defaults.")?;
    for section in Limits::described().chunk_by(|a, b| a.section == b.section) {
        writeln!(out, "\n# {}", section[0].section)?;
        for limit in section {
            writeln!(out, "{BOLD}{}{BOLD:#}={}", limit.name, limit.default)?;
            paragraph(out, "    ", &limit.about)?;
        }
    }
    Ok(())
}
