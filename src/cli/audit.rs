//! `bundlescope audit`

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};

use super::progress::Progress;
use super::status::{self, FailOn};
use super::traffic::{EachSighting, Pipeline, RunOptions, TrafficArgs};
use super::{evidence, output};
use crate::analysis::statistics::Statistics;
use crate::analysis::{Findings, Task};
use crate::base::error::{Error, Result, shown};
use crate::capture::recorder::Recorder;
use crate::platform::output::{OutputFile, is_special, refuse_to_overwrite, require_distinct};
use crate::report::baseline::Baseline;
use crate::report::{Format, Report};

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
    /// Say what is new and what is resolved since this JSON report
    #[arg(long, value_name = "OLD.json")]
    baseline: Option<PathBuf>,
    /// What to fail on (repeatable). The verdict stays the same
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    fail_on: Vec<FailOn>,
    #[command(flatten)]
    traffic: TrafficArgs,
}

impl Args {
    /// The arguments for a text report on standard output.
    pub fn plain(traffic: TrafficArgs) -> Self {
        Self {
            format: None,
            output: None,
            evidence: None,
            redact: false,
            baseline: None,
            fail_on: Vec::new(),
            traffic,
        }
    }
}

/// The format that the extension of `-o` asks for. It is text if there is no extension, or no regular file.
fn format_of(path: Option<&Path>) -> Result<Format> {
    let named = path.filter(|path| path.extension().is_some() && !is_special(path));
    let Some(path) = named else { return Ok(Format::Text) };
    let cause = format!("the extension of {} names no report format", shown(path));
    let remedy = "end it in .html, .md, .csv, .json or .txt, or give --format. For PDF, print the HTML";
    Format::of_path(path).ok_or_else(|| Error::new(cause, remedy))
}

/// Reads `--baseline`. Only a whole JSON report, which can serve as the next baseline, may replace it.
fn baseline(args: &Args, report: Option<&Path>, format: Format) -> Result<Option<Baseline>> {
    let Some(path) = &args.baseline else {
        if args.fail_on.contains(&FailOn::New) {
            let remedy =
                "add --baseline OLD.json, a report that 'bundlescope audit -o OLD.json' wrote earlier";
            return Err(Error::new("--fail-on new has nothing to compare with", remedy));
        }
        return Ok(None);
    };
    let is_whole = format == Format::Json && !args.traffic.has_display_filter();
    let outputs = [report.filter(|_| !is_whole), args.evidence.as_deref(), args.traffic.write.as_deref()];
    for output in outputs.into_iter().flatten() {
        refuse_to_overwrite(output, std::slice::from_ref(path)).map_err(|_| {
            let remedy = "choose another name. Only a JSON report without -Y may replace its baseline";
            Error::new(format!("cannot write {}: it is the baseline", shown(output)), remedy)
        })?;
    }
    Baseline::load(path).map(Some)
}

pub fn run(args: &Args) -> Result<u8> {
    let (inputs, path) = (args.traffic.inputs(), output::file(args.output.as_deref()));
    let recording = args.traffic.write.as_deref();
    require_distinct(&[("-o", path), ("--evidence", args.evidence.as_deref()), ("-w", recording)])?;
    let file = path.map(|path| OutputFile::create(path, &inputs, 0o666)).transpose()?;
    let format = args.format.map_or_else(|| format_of(path), Ok)?;
    let baseline = baseline(args, path, format)?;
    let evidence_file = args.evidence.as_deref().map(|path| evidence::create(path, &inputs)).transpose()?;
    // Hashing the input takes as long as the audit, so it is skipped for a text report that is not saved.
    let hash = format != Format::Text || file.is_some() || evidence_file.is_some();
    let Pipeline { mut source, mut analysis, filter } =
        args.traffic.open(RunOptions { hash, has_report: true, ..RunOptions::default() })?;
    let limits = analysis.settings().limits;
    let collector = evidence_file.as_ref().map(|_| evidence::collector(&source, &analysis, filter.clone()));
    let mut collector = collector.transpose()?;
    let mut filtered = filter.as_ref().map(|_| Findings::new(limits.findings));
    let mut filtering = filter.zip(filtered.as_mut()).map(|(filter, findings)| {
        EachSighting(move |sighting, hits| {
            if !hits.is_empty() && filter.matches(sighting, hits) {
                for hit in hits {
                    findings.add(sighting, *hit);
                }
            }
        })
    });
    let (mut statistics, mut progress) =
        (Statistics::new(&limits), Progress::new(&source).filter(|_| !args.traffic.quiet));
    let mut tasks: Vec<&mut dyn Task> = Vec::new();
    tasks.extend(collector.as_mut().map(|collector| collector as _));
    tasks.extend(filtering.as_mut().map(|filtering| filtering as _));
    tasks.extend(progress.as_mut().map(|progress| progress as _));
    if tasks.is_empty() {
        source.run(&mut analysis, &mut statistics);
    } else {
        tasks.push(&mut statistics);
        source.run(&mut analysis, &mut tasks);
    }
    drop((progress, filtering));

    let scope = args.traffic.scope(&source);
    let mut report = Report::new(&analysis, &scope, filtered.as_ref(), &statistics);
    if let Some(baseline) = &baseline {
        report.compare_with(baseline);
    }
    // The evidence is saved even if the report fails, since an interface cannot be read again.
    let written = file.map_or_else(|| print(&report, format), |file| save(&report, format, file));
    if let Some((collector, file)) = collector.zip(evidence_file) {
        evidence::save(collector.finish(&source.capture, &analysis, args.redact), &report, file)?;
    }
    written?;
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    Ok(status::of_report(&report, &args.fail_on))
}

fn print(report: &Report<'_>, format: Format) -> Result<()> {
    let mut out = output::stdout(format == Format::Text);
    let written = match format {
        Format::Text => report.write_text(io::stdout().is_terminal(), &mut out),
        _ => report.write(format, &mut out),
    };
    match written.and_then(|()| out.flush()) {
        // The exit status must give the verdict even if the reader of the report has gone.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => Ok(written?),
    }
}

fn save(report: &Report<'_>, format: Format, file: OutputFile) -> Result<()> {
    let name = file.write(|out| report.write(format, out))?;
    if io::stderr().is_terminal() {
        output::inform(&format!("{}\nWrote the report to {name}.", report.verdict_line()));
    }
    Ok(())
}
