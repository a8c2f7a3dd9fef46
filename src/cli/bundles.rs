//! `bundlescope bundles`

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;

use super::listing::{self, Listing, ListingArgs};
use super::traffic::{Pipeline, TrafficArgs};
use super::{output, status};
use crate::analysis::{Analysis, Needs, Observer, Sighting, Task};
use crate::base::error::Result;
use crate::capture::recorder::Recorder;
use crate::report::bundles::BundleRow;
use crate::rules::{Hit, Rule};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
}

struct Bundles<W: Write>(Listing<W>);

impl<W: Write> Observer for Bundles<W> {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let bundle = sighting.bundle.filter(|bundle| bundle.has_primary);
        self.0.write(sighting, hits, bundle.map(|bundle| BundleRow { sighting, bundle, hits }));
    }
}

impl<W: Write> Task for Bundles<W> {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        self.0.tick(idle)
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let layout = args.listing.layout()?;
    let Pipeline { mut source, mut analysis, filter } =
        args.traffic.open(layout.run_options(Needs { references: true, ..Needs::NOTHING }))?;
    let mut bundles = Bundles(listing::open::<BundleRow<'_>>(layout, filter)?);
    source.run(&mut analysis, &mut bundles);
    bundles.0.finish()?;
    listing::warn_of_losses(&analysis);
    let has_crossings = analysis.results().totals.hits_by_rule[Rule::PrivateUseCrossing as usize] > 0;
    if has_crossings && analysis.policy().domains().is_empty() && io::stderr().is_terminal() {
        let remedy = "name your own networks with --inside";
        output::warn(&format!("no domain was given, so every link counts as a border; {remedy}"));
    }
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(status::SUCCESS)
}
