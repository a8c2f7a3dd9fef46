//! `bundlescope bundles`

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::path::PathBuf;

use super::listing::{Listing, ListingArgs};
use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{output, payloads, printer, status};
use crate::analysis::{Analysis, Needs, Observer, Sighting, Task};
use crate::base::error::Result;
use crate::filter::Sightings;
use crate::report::bundles::BundleRow;
use crate::rules::{Hit, Rule};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listing: ListingArgs,
    /// Save each payload in this directory, with fragments joined and an index. Nothing is overwritten
    #[arg(long, value_name = "DIR")]
    payloads: Option<PathBuf>,
    #[command(flatten)]
    traffic: TrafficArgs,
}

struct Bundles {
    listing: Listing,
    /// The payloads are all saved even if the listing's reader goes, as `head` does.
    outlasts_listing: bool,
}

impl Observer for Bundles {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let bundle = sighting.bundle.filter(|bundle| bundle.has_primary);
        self.listing.write(sighting, hits, bundle.map(|bundle| BundleRow { sighting, bundle, hits }));
    }
}

impl Task for Bundles {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        let flow = self.listing.printer.tick(idle);
        if self.outlasts_listing { ControlFlow::Continue(()) } else { flow }
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let layout = args.listing.layout()?;
    let payload_folder = args.payloads.as_deref();
    let Pipeline { mut source, mut analysis, filter } = args
        .traffic
        .open(RunOptions { payload_folder, ..layout.run_options(Needs::REFERENCES, Sightings::BUNDLES) })?;
    let mut saved = payload_folder.map(|it| payloads::open(it, filter.clone(), &analysis)).transpose()?;
    let mut bundles = Bundles {
        listing: Listing::open::<BundleRow<'_>>(layout, filter)?,
        outlasts_listing: saved.is_some(),
    };
    match &mut saved {
        Some(saved) => source.run(&mut analysis, &mut vec![&mut bundles as &mut dyn Task, saved]),
        None => source.run(&mut analysis, &mut bundles),
    }
    let listed = bundles.listing.finish("bundle");
    let saved = saved.zip(payload_folder).map_or(Ok(()), |(saved, folder)| payloads::finish(saved, folder));
    printer::conclude(saved.and(listed), source, &analysis)?;
    let has_crossings = analysis.results().totals.hits_by_rule[Rule::PrivateUseCrossing as usize] > 0;
    if has_crossings && analysis.policy().domains().is_empty() && io::stderr().is_terminal() {
        let remedy = "name your own networks with --inside";
        output::warn(&format!("no domain was given, so every link counts as a border; {remedy}"));
    }
    Ok(status::SUCCESS)
}
