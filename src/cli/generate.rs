//! `bundlescope generate`

use std::io::Write;
use std::path::PathBuf;

use clap::CommandFactory;

use super::Cli;
use crate::base::error::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  sudo bundlescope generate man /usr/local/share/man/man1
  bundlescope generate completions bash > ~/.local/share/bash-completion/completions/bundlescope";

#[derive(clap::Subcommand)]
#[command(after_help = EXAMPLES)]
pub enum Command {
    /// Write a man page for each command
    Man {
        /// The directory for them, which is made if need be
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
}

pub fn run(what: &Command, out: &mut dyn Write) -> Result<()> {
    match what {
        Command::Man { folder } => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), folder))
            .map_err(|error| Error::file("write", folder, &error)),
        Command::Completions { shell } => {
            // The generator panics if it cannot write, as to a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), env!("CARGO_PKG_NAME"), &mut script);
            Ok(out.write_all(&script)?)
        }
    }
}
