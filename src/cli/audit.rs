//! `bundlescope audit`

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::evidence;
use super::output::{self, OutputFile};
use super::progress::Progress;
use super::status;
use super::traffic::{Opened, Traffic, Wants};
use crate::analysis::{Findings, Observer, Sighting, Task, Totals, Verdict};
use crate::base::error::{Error, Result, shown};
use crate::capture::recorder::Recorder;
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
    /// Write the report to this file: .html, .md, .csv, .json or .txt
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Save the packets that prove the findings, as pcapng with comments. They contain payloads
    #[arg(long, value_name = "FILE")]
    evidence: Option<PathBuf>,
    /// Blank the payloads in the evidence, and say which could not be
    #[arg(long, requires = "evidence")]
    redact: bool,
    /// Also fail on this (repeatable). The verdict stays the same
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    fail_on: Vec<FailOn>,
    #[command(flatten)]
    traffic: Traffic,
}

impl Args {
    /// The text report on standard output.
    pub fn plain(traffic: Traffic) -> Self {
        Self { format: None, output: None, evidence: None, redact: false, fail_on: Vec::new(), traffic }
    }

    /// `-o -` is standard output.
    fn output(&self) -> Option<&Path> {
        self.output.as_deref().filter(|path| path.as_os_str() != "-")
    }

    fn format(&self) -> Result<Format> {
        let is_file = |path: &&Path| {
            path.extension().is_some() && path.metadata().map_or(true, |found| found.is_file())
        };
        match (self.format, self.output().filter(is_file)) {
            (Some(format), _) => Ok(format),
            (None, None) => Ok(Format::Text),
            (None, Some(path)) => Format::of_path(path).ok_or_else(|| {
                Error::new(
                    format!("the extension of {} names no report format", shown(path)),
                    "end it in .html, .md, .csv, .json or .txt, or give --format. For PDF, print the HTML",
                )
            }),
        }
    }
}

/// The findings of the sightings that a display filter lets through.
struct Shown {
    filter: Filter,
    findings: Findings,
}

impl Task for Shown {}

impl Observer for Shown {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        if !hits.is_empty() && self.filter.matches(sighting, hits) {
            for hit in hits {
                self.findings.add(sighting, *hit);
            }
        }
    }
}

pub fn run(args: &Args) -> Result<u8> {
    let inputs = args.traffic.inputs();
    output::refuse_to_share(&[
        ("-o", args.output()),
        ("--evidence", args.evidence.as_deref()),
        ("-w", args.traffic.recording()),
    ])?;
    let file = args.output().map(|path| OutputFile::create(path, &inputs, 0o666)).transpose()?;
    let format = args.format()?;
    let exhibit = args.evidence.as_deref().map(|path| evidence::create(path, &inputs)).transpose()?;
    // A hash takes as long as the audit, and nobody hands on what they only glance at.
    let hash = format != Format::Text || file.is_some() || exhibit.is_some();
    let Opened { mut source, mut analysis, filter } =
        args.traffic.open(Wants { hash, ..Wants::default() })?;
    let limits = analysis.settings().limits;
    let mut collector =
        exhibit.as_ref().map(|_| evidence::collector(&source, &analysis, filter.clone())).transpose()?;
    let mut shown = filter.map(|filter| Shown { filter, findings: Findings::new(limits.findings) });
    let (mut survey, mut progress) = (Survey::new(&limits), Progress::new(&source));
    let mut others: Vec<&mut dyn Task> = Vec::new();
    others.extend(collector.as_mut().map(|collector| collector as _));
    others.extend(shown.as_mut().map(|shown| shown as _));
    others.extend(progress.as_mut().map(|progress| progress as _));
    if others.is_empty() {
        source.run(&mut analysis, &mut survey);
    } else {
        others.push(&mut survey);
        source.run(&mut analysis, &mut others);
    }
    drop(progress);

    let (results, scope) = (analysis.results(), args.traffic.scope(&source));
    let findings = shown.as_ref().map_or(&results.findings, |shown| &shown.findings);
    let report = Report { results, policy: analysis.policy(), scope: &scope, findings, survey: &survey };
    // Whichever fails, the other is not lost: an interface cannot be read again.
    let written = file.map_or_else(|| print(&report, format), |file| save(&report, format, file));
    if let Some((collector, file)) = collector.zip(exhibit) {
        evidence::save(collector.finish(&source.capture, &analysis, args.redact), &report, file)?;
    }
    written?;
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(exit_status(&results.totals, &args.fail_on))
}

fn print(report: &Report<'_>, format: Format) -> Result<()> {
    let mut out = if format == Format::Text { output::stdout() } else { output::raw_stdout() };
    let is_glance = format == Format::Text && io::stdout().is_terminal();
    let written = if is_glance { report.write_brief(&mut out) } else { report.write(format, &mut out) };
    match written.and_then(|()| out.flush()) {
        // The verdict stands, whether or not it was read to the end.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

fn save(report: &Report<'_>, format: Format, file: OutputFile) -> Result<()> {
    let name = shown(file.path());
    file.write(format == Format::Text, |out| report.write(format, out))?;
    if io::stderr().is_terminal() {
        output::tell(&format!("{}\nWrote the report to {name}.", report.verdict_line()));
    }
    Ok(())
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
