//! `bundlescope export`

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use super::traffic::{Pipeline, RunOptions, TrafficArgs, tap_names};
use super::{output, printer, status};
use crate::analysis::{Analysis, Observer, Task};
use crate::base::error::{Error, Result};
use crate::base::text::counted;
use crate::capture::recorder::Recorder;
use crate::export::{Exporter, MAX_BLOCK_SIZE, Tally};
use crate::filter::Sightings;
use crate::platform::output::{BUFFER_SIZE, OutputFile, is_special, refuse_to_overwrite, require_distinct};
use crate::platform::{files, poll};

const EXAMPLES: &str = "\
Examples:
  bundlescope export capture.pcap --inside 192.0.2.0/24 -o bundles.pcapng
  bundlescope export -i eth0 -o - | wireshark -k -i -";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The pcapng file to write; - is standard output. It contains payloads
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    #[command(flatten)]
    traffic: TrafficArgs,
}

/// Ends the run when the reader of a pipe has gone, which on a silent link no write would show.
struct UntilClosed(File);

impl Observer for UntilClosed {}

impl Task for UntilClosed {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        if idle && poll::has_no_reader(&self.0) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}

/// Where an export goes.
pub enum Destination {
    /// It appears when it is whole.
    File(OutputFile),
    /// A pipe or a device, whose reader may go at any time.
    Stream(File),
}

impl Destination {
    /// `-` is standard output.
    pub fn open(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        if output::file(Some(path)).is_none() {
            if io::stdout().is_terminal() {
                let remedy = "name a file, or pipe it to tshark -r -";
                return Err(Error::new("pcapng cannot be shown on a terminal", remedy));
            }
            refuse_to_overwrite(Path::new("/dev/stdout"), inputs)?;
            Ok(Self::Stream(files::duplicate(io::stdout())?))
        } else if is_special(path) {
            let opened = File::options().write(true).open(path);
            opened.map(Self::Stream).map_err(|error| Error::file("write", path, &error))
        } else {
            // The file holds payloads, so only its owner may read it.
            OutputFile::create(path, inputs, 0o600).map(Self::File)
        }
    }

    /// Runs the analysis, and writes its bundles. Gives a file's name too.
    pub fn write(self, pipeline: &mut Pipeline) -> Result<(Tally, Option<String>)> {
        let Pipeline { source, analysis, filter } = pipeline;
        let mut tally = Tally::default();
        let mut export = |out: &mut BufWriter<File>| {
            let mut until_closed = UntilClosed(out.get_ref().try_clone()?);
            let mut exporter = Exporter::new(out, tap_names(&source.capture), filter.take())?;
            source.run(analysis, &mut vec![&mut exporter as &mut dyn Task, &mut until_closed]);
            exporter.finish().map(|written| tally = written)
        };
        let name = match self {
            Self::File(file) => Some(file.write(export)?),
            Self::Stream(out) => export(&mut BufWriter::with_capacity(BUFFER_SIZE, out)).map(|()| None)?,
        };
        Ok((tally, name))
    }
}

pub fn run_options() -> RunOptions<'static> {
    RunOptions {
        keep: Some(MAX_BLOCK_SIZE),
        listed: Some(Sightings::BUNDLES),
        totals_only: true,
        ..RunOptions::default()
    }
}

pub fn run(args: &Args) -> Result<u8> {
    require_distinct(&[("-o", output::file(Some(&args.output))), ("-w", args.traffic.write.as_deref())])?;
    let destination = Destination::open(&args.output, &args.traffic.inputs())?;
    let mut pipeline = args.traffic.open(run_options())?;
    let written = destination.write(&mut pipeline);
    // The recording is completed even if the export failed, since an interface cannot be read again.
    pipeline.source.recorder.map_or(Ok(()), Recorder::finish)?;
    let (tally, name) = written?;
    if let Some(name) = name {
        output::inform(&format!("Wrote {} to {name}.", counted(tally.records, "bundle")));
    }
    if tally.truncated > 0 {
        let (count, most) = (counted(tally.truncated, "bundle"), MAX_BLOCK_SIZE >> 10);
        let remedy = "bundlescope bundles --payloads DIR saves whole payloads";
        output::warn(&format!(
            "only the start of {count} is in the export, as a record holds at most {most} KiB; {remedy}"
        ));
    }
    if tally.other_findings > 0 {
        let count = counted(tally.other_findings, "finding");
        output::warn(&format!(
            "the export lacks {count} in node IDs or in cut primary blocks; bundlescope audit has all"
        ));
    }
    printer::warn_of_losses(&pipeline.analysis);
    Ok(status::SUCCESS)
}
