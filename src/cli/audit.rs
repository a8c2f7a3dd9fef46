//! `bundlescope audit`

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::PathBuf;

use super::output::{self, OutputFile};
use super::progress::Progress;
use super::status;
use super::traffic::{Opened, Traffic, Wants};
use crate::analysis::{Findings, Observer, Sighting, Totals, Verdict};
use crate::capture::recorder::Recorder;
use crate::error::Result;
use crate::filter::Filter;
use crate::report::{Format, Report, Survey};
use crate::rules::{Hit, Severity};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum FailOn {
    /// Always so
    Violation,
    /// Status 1 for a warning that is not waived
    Warning,
    /// Status 3 when there was no DTN traffic
    NoTraffic,
}

#[derive(clap::Args)]
pub struct Args {
    /// The report's format [default: text, or as the extension of -o says]
    #[arg(long)]
    format: Option<Format>,
    /// Write the report to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also fail on this (repeatable). The verdict stays the same
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    fail_on: Vec<FailOn>,
    #[command(flatten)]
    traffic: Traffic,
}

impl Args {
    /// The text report on standard output.
    pub fn plain(traffic: Traffic) -> Self {
        Self { format: None, output: None, fail_on: Vec::new(), traffic }
    }
}

/// The findings of the sightings that a display filter lets through.
struct Shown {
    filter: Filter,
    findings: Findings,
}

impl Observer for Shown {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        if !hits.is_empty() && self.filter.matches(sighting, hits) {
            hits.iter().for_each(|hit| _ = self.findings.add(sighting, *hit));
        }
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let format = args.format.or_else(|| Format::of_path(args.output.as_deref()?)).unwrap_or(Format::Text);
    let file = args
        .output
        .as_deref()
        .map(|path| OutputFile::create(path, &args.traffic.inputs(), 0o666))
        .transpose()?;
    // A hash takes as long as the audit, and nobody hands on what they only glance at.
    let hash = format != Format::Text || file.is_some();
    let Opened { mut source, mut analysis, filter } =
        args.traffic.open(Wants { hash, ..Wants::default() })?;
    let mut shown =
        filter.map(|filter| Shown { filter, findings: Findings::new(analysis.settings().limits.findings) });
    let mut progress = Progress::new(&source);
    let mut survey = Survey::new(&analysis.settings().limits);
    let mut observers: Vec<&mut dyn Observer> = vec![&mut survey];
    observers.extend(shown.as_mut().map(|shown| shown as _));
    observers.extend(progress.as_mut().map(|progress| progress as _));
    source.run(&mut analysis, &mut observers);
    drop(progress);

    let (results, scope) = (analysis.results(), args.traffic.scope(&source));
    let findings = shown.as_ref().map_or(&results.findings, |shown| &shown.findings);
    let report = Report { results, policy: analysis.policy(), scope: &scope, findings, survey: &survey };
    if let Some(file) = file {
        file.write(format == Format::Text, |out| report.write(format, out))?;
    } else {
        let mut out = if format == Format::Text { output::stdout() } else { output::raw_stdout() };
        let is_glance = format == Format::Text && io::stdout().is_terminal();
        let written = if is_glance { report.write_brief(&mut out) } else { report.write(format, &mut out) };
        match written.and_then(|()| out.flush()) {
            // The verdict stands, whether or not it was read to the end.
            Err(error) if error.kind() == ErrorKind::BrokenPipe => {}
            written => written?,
        }
    }
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(exit_status(&results.totals, &args.fail_on))
}

pub fn exit_status(totals: &Totals, fail_on: &[FailOn]) -> u8 {
    match totals.verdict() {
        Verdict::Violations => status::VIOLATIONS,
        _ if fail_on.contains(&FailOn::Warning) && totals.hits(Severity::Warning) > 0 => status::VIOLATIONS,
        Verdict::Incomplete => status::INCOMPLETE,
        Verdict::NoTraffic if fail_on.contains(&FailOn::NoTraffic) => status::INCOMPLETE,
        Verdict::Clean | Verdict::NoTraffic => status::FINE,
    }
}
