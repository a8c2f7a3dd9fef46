//! `bundlescope policy`

use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: &Args) -> Result<u8> {
    Err(Error::new("this build has no policy command", "use audit"))
}
