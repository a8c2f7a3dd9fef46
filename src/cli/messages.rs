//! `bundlescope messages`

use std::io::Write;
use std::ops::ControlFlow;

use super::listing::{self, Listing, ListingArgs};
use super::status;
use super::traffic::{Pipeline, TrafficArgs};
use crate::analysis::{Analysis, Needs, Observer, Sighting, Task};
use crate::base::error::Result;
use crate::capture::recorder::Recorder;
use crate::report::messages::MessageRow;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
}

struct Messages<W: Write>(Listing<W>);

impl<W: Write> Observer for Messages<W> {
    fn message(&mut self, sighting: &Sighting<'_>) {
        self.0.write(sighting, &[], sighting.as_message().map(|message| MessageRow { sighting, message }));
    }
}

impl<W: Write> Task for Messages<W> {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        self.0.tick(idle)
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let layout = args.listing.layout()?;
    let Pipeline { mut source, mut analysis, filter } =
        args.traffic.open(layout.run_options(Needs::MESSAGES))?;
    let mut messages = Messages(listing::open::<MessageRow<'_>>(layout, filter)?);
    source.run(&mut analysis, &mut messages);
    messages.0.finish()?;
    listing::warn_of_losses(&analysis);
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(status::SUCCESS)
}
