//! `bundlescope generate`

use std::io::Write;
use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, output, status};
use crate::base::error::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  sudo bundlescope generate man /usr/local/share/man/man1
  bundlescope generate completions bash > ~/.local/share/bash-completion/completions/bundlescope";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    what: What,
}

#[derive(clap::Subcommand)]
enum What {
    /// Write a man page for each command
    Man {
        /// The directory for them, which is made if need be
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
}

pub fn run(args: &Args) -> Result<u8> {
    let mut command = Cli::command();
    match &args.what {
        What::Man { folder } => std::fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(command, folder))
            .map_err(|error| Error::file("write", folder, &error))?,
        What::Completions { shell } => {
            // The generator panics if it cannot write, as to a closed pipe.
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut command, env!("CARGO_PKG_NAME"), &mut script);
            let mut out = output::raw_stdout();
            out.write_all(&script).and_then(|()| out.flush())?;
        }
    }
    Ok(status::FINE)
}
