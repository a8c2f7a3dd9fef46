//! `--limit help`

use std::io::Write;

use clap::ArgMatches;

use super::{output, status};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::report::style::{BOLD, paragraph};

/// Whether the command that was named, whichever it is, was given `--limit help`.
pub fn is_requested(matches: &ArgMatches) -> bool {
    let mut values = matches.try_get_many::<String>("limit").ok().flatten().into_iter().flatten();
    values.any(|value| value == "help") || matches.subcommand().is_some_and(|(_, inner)| is_requested(inner))
}

pub fn run() -> Result<u8> {
    let mut out = output::stdout();
    writeln!(out, "Change a limit with --limit NAME=VALUE (repeatable). These are the defaults:\n")?;
    for (name, default, about) in Limits::described() {
        writeln!(out, "{BOLD}{name}{BOLD:#}={default}")?;
        paragraph(&mut out, "    ", about)?;
    }
    out.flush()?;
    Ok(status::FINE)
}
