//! `bundlescope bundles`

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;

use super::traffic::{Pipeline, RunOptions, TrafficArgs};
use super::{output, status};
use crate::analysis::{Analysis, Observer, Sighting, Task};
use crate::base::error::{Error, Result};
use crate::base::loss::BlindKind;
use crate::capture::recorder::Recorder;
use crate::filter::Filter;
use crate::report::phrases::joined;
use crate::report::rows::{Format, Rows};
use crate::rules::{Hit, Rule};

/// Enough of a payload for the tree's preview.
const PREVIEW_BYTES: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    #[arg(long, default_value = "text")]
    format: Format,
    /// Print each bundle's whole decoded tree, and each node ID announced
    #[arg(short = 'V', long)]
    verbose: bool,
    #[command(flatten)]
    traffic: TrafficArgs,
}

struct Listing<W: Write> {
    rows: Rows<W>,
    filter: Option<Filter>,
    written: io::Result<()>,
}

impl<W: Write> Observer for Listing<W> {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        if self.written.is_ok() && self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits)) {
            self.written = self.rows.write(sighting, hits);
        }
    }
}

impl<W: Write> Task for Listing<W> {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        if idle && self.written.is_ok() {
            self.written = self.rows.flush();
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

pub fn run(args: &Args) -> Result<u8> {
    if args.verbose && args.format != Format::Text {
        return Err(Error::new("-V prints a tree, which only text can show", "leave out -V or --format"));
    }
    let keep = args.verbose.then_some(PREVIEW_BYTES);
    let options = RunOptions { keep, totals_only: true, ..RunOptions::default() };
    let Pipeline { mut source, mut analysis, filter } = args.traffic.open(options)?;
    let out = output::stdout(args.format == Format::Text);
    let mut listing = Listing { rows: Rows::new(out, args.format, args.verbose)?, filter, written: Ok(()) };
    source.run(&mut analysis, &mut listing);
    listing.written?;
    listing.rows.flush()?;
    let totals = &analysis.results().totals;
    let losses = BlindKind::ALL.iter().zip(totals.losses_by_kind).filter(|(_, count)| *count > 0);
    let kinds = joined(losses.map(|(kind, _)| kind.name()), ", ");
    if !kinds.is_empty() {
        output::warn(&format!("some traffic could not be read ({kinds}); bundlescope audit says where"));
    }
    let has_crossings = totals.hits_by_rule[Rule::PrivateUseCrossing as usize] > 0;
    if has_crossings && analysis.policy().domains().is_empty() && io::stderr().is_terminal() {
        let remedy = "name your own networks with --inside";
        output::warn(&format!("no domain was given, so every link counts as a border; {remedy}"));
    }
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(status::SUCCESS)
}
