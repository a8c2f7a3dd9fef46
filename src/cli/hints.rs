//! Says what was meant, where the command line has one of the usual slips.

use std::path::Path;

use clap::builder::StyledStr;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, Command};

use super::command_line::{CommandLine, Role, Word, commands};
use crate::base::error::{Error, Result};
use crate::base::text::{printable, quoted, similar};
use crate::filter;
use crate::policy::Network;

/// The words that can open a filter of tcpdump's.
const TCPDUMP_WORDS: [&str; 15] = [
    "tcp",
    "udp",
    "ip",
    "ip6",
    "port",
    "portrange",
    "host",
    "net",
    "src",
    "dst",
    "ether",
    "vlan",
    "proto",
    "not",
    "!",
];

/// What other tools call a command.
const OTHER_NAMES: [(&str, &str); 7] = [
    ("list", "bundles"),
    ("report", "audit"),
    ("check", "audit"),
    ("capture", "audit -i IFACE"),
    ("explain", "eid"),
    ("version", "--version"),
    ("init", "policy init"),
];

/// Options of tshark and tcpdump that have no counterpart of the same name.
const OTHER_OPTIONS: [(&str, &str); 9] = [
    ("-R", "give a display filter with -Y"),
    ("-2", "one pass is enough, so leave it out"),
    ("-s", "leave it out: packets are captured whole, since a cut one could hide an ID"),
    ("-z", "'bundlescope flows' gives statistics, and its --interval the rates over time"),
    ("-O", "-V prints the whole tree"),
    ("-v", "-V prints the whole tree, and --version the version"),
    ("-X", "-x prints the bytes"),
    ("-C", "-b filesize:100MiB begins the next file of -w"),
    ("-G", "-b duration:1h begins the next file of -w"),
];

pub fn check_operands(line: &CommandLine<'_>) -> Result<()> {
    // clap names an unknown option, which is the likelier mistake.
    if line.words.iter().any(|word| matches!(word.role, Role::Unknown)) {
        return Ok(());
    }
    check_folders(line)?;
    check_missing_files(line)
}

/// Either guess would do the wrong thing without a word.
fn check_folders(line: &CommandLine<'_>) -> Result<()> {
    let mut operands = line.words.iter().filter(|word| word.is_operand() && Path::new(&word.text).is_dir());
    let Some(command) = operands.find_map(|word| line.command.find_subcommand(&word.text)) else {
        return Ok(());
    };
    let remedy = format!("put the command first, or write ./{command} for the folder");
    Err(Error::new(format!("'{command}' is both a command and a folder"), remedy))
}

/// Refuses an operand that names no file and has a likelier meaning. Any other is refused when it is opened.
fn check_missing_files(line: &CommandLine<'_>) -> Result<()> {
    let reads_files = line.command.get_positionals().any(|operand| operand.get_id() == "files");
    let is_missing =
        |word: &Word<'_>| word.is_operand() && word.text != "-" && !Path::new(&word.text).exists();
    let Some(index) = line.words.iter().position(is_missing).filter(|_| reads_files) else { return Ok(()) };
    let text = |word: &Word<'_>| printable(&word.text.to_string_lossy());
    let rest: Vec<_> = line.words[index..].iter().take_while(|word| word.is_operand()).map(text).collect();
    let previous = line.words[..index].last().and_then(|word| match word.role {
        Role::ValueOf(option) => Some((option, text(word))),
        _ => None,
    });
    let command = meant_command(line, &rest[0]).map(|meant| {
        Error::new(format!("{} is no command or file", quoted(&rest[0])), format!("did you mean '{meant}'?"))
    });
    let other = || {
        let cause = format!("{} was taken for a file, and there is none of that name", quoted(&rest[0]));
        meant_option(previous, &rest).map(|remedy| Error::new(cause, remedy))
    };
    command.or_else(other).map_or(Ok(()), Err)
}

fn meant_command<'a>(line: &CommandLine<'a>, typed: &str) -> Option<&'a str> {
    if line.names_command() || typed.contains(['.', '/']) {
        return None;
    }
    let other = OTHER_NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(typed)).map(|(_, ours)| *ours);
    other.or_else(|| similar(typed, line.command.get_subcommands().map(Command::get_name)))
}

/// `previous` is the option and the value just before the words that were taken for files.
fn meant_option(previous: Option<(&Arg, String)>, words: &[String]) -> Option<String> {
    let (typed, all) = (&words[0], words.join(" "));
    let (id, letter, value) = previous
        .map(|(option, value)| (option.get_id().as_str(), option.get_short().unwrap_or_default(), value))
        .unwrap_or_default();
    let first_word = typed.split([' ', '(', '=', '<', '>']).find(|word| !word.is_empty()).unwrap_or(typed);
    let is_field = filter::field(first_word).is_ok();
    let is_file_name =
        Path::new(typed).extension().is_some_and(|it| it.to_string_lossy().starts_with(char::is_alphabetic));
    Some(match id {
        "display_filter" | "capture_filter" if !is_file_name => {
            format!("put the whole filter in quotes: -{letter} '{value} {all}'")
        }
        "field" if is_field => format!("give -e before each field: -e {value} -e {typed}"),
        _ if typed.trim_matches(',').split(',').all(|part| part.parse::<Network>().is_ok()) => {
            format!("give --inside before each network: --inside {typed}")
        }
        _ if TCPDUMP_WORDS.contains(&first_word) => format!("give a capture filter with -f: -f '{all}'"),
        _ if is_field && (words.len() > 1 || first_word != typed) => {
            format!("give a display filter with -Y: -Y '{all}'")
        }
        "interface" if !is_file_name => format!("give -i before each interface: -i {value} -i {typed}"),
        _ => return None,
    })
}

/// Replaces clap's advice, where better is known.
pub fn with_tip(mut error: clap::Error, program: &Command) -> clap::Error {
    let text = |kind| error.get(kind).map(ToString::to_string).unwrap_or_default();
    let option = text(ContextKind::InvalidArg);
    let tip = match error.kind() {
        ErrorKind::UnknownArgument => {
            let other = OTHER_OPTIONS.iter().find(|(name, _)| *name == option);
            other.map(|(_, tip)| (*tip).to_owned()).or_else(|| owners(program, &option))
        }
        ErrorKind::InvalidValue if option.starts_with("-T ") => {
            Some("--format jsonl gives JSON, and -V the whole tree".into())
        }
        _ => None,
    };
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::SuggestedValue);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![StyledStr::from(tip)]));
    }
    error
}

/// Names the commands that have an option.
fn owners(program: &Command, typed: &str) -> Option<String> {
    let is_typed = |option: &Arg| {
        option.get_long().is_some_and(|long| typed.strip_prefix("--") == Some(long))
            || option.get_short().is_some_and(|letter| typed == format!("-{letter}"))
    };
    let has_it =
        |command: &&Command| commands(command).into_iter().flat_map(Command::get_arguments).any(is_typed);
    let names: Vec<_> = program.get_subcommands().filter(has_it).map(Command::get_name).collect();
    (!names.is_empty()).then(|| format!("{typed} needs one of these commands: {}", names.join(", ")))
}
