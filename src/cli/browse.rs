//! `bundlescope FILE`, with no command.

use super::audit;
use super::traffic::Traffic;
use crate::error::Result;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    traffic: Traffic,
}

pub fn run(args: Args) -> Result<u8> {
    audit::run(&audit::Args::plain(args.traffic))
}
