//! `bundlescope policy`

use std::io::Write;
use std::path::{Path, PathBuf};

use super::traffic::{EachSighting, Pipeline, RunOptions, TrafficArgs};
use super::{output, status};
use crate::analysis::{Class, Totals};
use crate::base::error::{Error, Result, shown};
use crate::base::text::{counted, now};
use crate::capture::recorder::Recorder;
use crate::platform::output::OutputFile;
use crate::policy::{self, Policy};
use crate::report::Scope;
use crate::report::draft::{self, Topology};
use crate::report::style::{self, BOLD, DIM, GOOD};
use crate::rules::{Rule, Severity};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Draft a commented policy from a capture's subnets and node numbers
    Init {
        /// Write to this new file, and not to standard output
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
        #[command(flatten)]
        traffic: Box<TrafficArgs>,
    },
    /// Say how a policy file is understood, and what in it is probably a mistake
    Check {
        /// The policy, in TOML
        #[arg(value_name = "FILE")]
        file: PathBuf,
    },
}

pub fn run(command: &Command) -> Result<u8> {
    match command {
        Command::Init { output, traffic } => init(traffic, output::file(output.as_deref())),
        Command::Check { file } => output::print(|out| check(file, out)),
    }
}

fn check(path: &Path, out: &mut dyn Write) -> Result<()> {
    let policy = policy::file::load(path, &Rule::refs())?;
    let (sections, lints) = (policy.sections(), policy::lint(&policy, now()));
    let counted_sections = sections.iter().filter(|(_, noun, lines)| *noun == "domain" || !lines.is_empty());
    let counts: Vec<_> = counted_sections.map(|(_, noun, lines)| counted(lines.len() as u64, noun)).collect();
    writeln!(out, "{} is {GOOD}valid{GOOD:#}: {}", shown(path), counts.join(", "))?;
    for (heading, _, lines) in sections.iter().filter(|(.., lines)| !lines.is_empty()) {
        writeln!(out, "\n{BOLD}{heading}{BOLD:#}")?;
        lines.iter().try_for_each(|line| writeln!(out, "  {line}"))?;
    }
    if !lints.is_empty() {
        let yellow = style::of(Severity::Warning);
        writeln!(out, "\n{yellow}Worth a look{yellow:#}")?;
    }
    for lint in lints {
        let line = lint.line.map(|line| format!("line {line}: ")).unwrap_or_default();
        writeln!(out, "  {DIM}{line}{DIM:#}{}", lint.text)?;
    }
    Ok(())
}

fn init(traffic: &TrafficArgs, path: Option<&Path>) -> Result<u8> {
    let file = path.map(|path| new_file(path, traffic)).transpose()?;
    let Pipeline { mut source, mut analysis, filter } =
        traffic.open(RunOptions { totals_only: true, ..RunOptions::default() })?;
    let (mut topology, max_hosts) = (Topology::default(), analysis.settings().limits.draft_hosts);
    let mut task = EachSighting(|sighting, hits| {
        if filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits)) {
            topology.add(sighting, max_hosts);
        }
    });
    source.run(&mut analysis, &mut task);
    let notes = notes(&traffic.scope(&source), &analysis.results().totals, analysis.policy());
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    if topology.overflowed {
        let remedy = "name your networks with --inside, and keep to one gateway with a filter such as -Y 'ip.addr == 192.0.2.1', or raise --limit draft-hosts";
        return Err(Error::new("the capture has too many DTN hosts for a draft", remedy));
    } else if topology.links.is_empty() {
        let remedy =
            "give a capture of DTN traffic between hosts; 'bundlescope audit' says what could not be read";
        return Err(Error::new("there is no bundle or node ID on any link to draft a policy from", remedy));
    }
    let text = draft::write(&topology, analysis.policy(), &notes);
    let Some(file) = file else { return output::print(|out| Ok(out.write_all(text.as_bytes())?)) };
    let name = file.write(|out| out.write_all(text.as_bytes()))?;
    let check = format!("bundlescope policy check {name}");
    output::inform(&format!("Wrote {name}. Go through each GUESS in it, and then run: {check}"));
    Ok(status::SUCCESS)
}

/// An existing policy holds its author's work, so a draft never replaces one.
fn new_file(path: &Path, traffic: &TrafficArgs) -> Result<OutputFile> {
    let file = OutputFile::create(path, &traffic.inputs(), 0o666)?;
    if path.metadata().is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0) {
        let cause = format!("cannot write {}: it exists", shown(path));
        return Err(Error::new(cause, "choose another name, or remove it first"));
    }
    Ok(file)
}

/// Says what the draft is based on, and what it may lack.
fn notes(scope: &Scope, totals: &Totals, given: &Policy) -> Vec<String> {
    let names: Vec<_> = scope.taps.iter().map(|tap| tap.name.as_str()).collect();
    let is_filtered = scope.capture_filter.is_some() || scope.display_filter.is_some();
    let notes = [
        Some(format!("Drafted from {} in {}.", counted(totals.bundles, "bundle"), names.join(", "))),
        is_filtered.then(|| "CHECK: a filter was set, and the links that it hid were not considered.".into()),
        (totals.coverage.packets(Class::Excluded) > 0)
            .then(|| "CHECK: some flows were excluded, and their hosts were not considered.".into()),
        (totals.unaccepted_losses > 0).then(|| {
            "CHECK: some traffic could not be read, so hosts may be missing. An audit says where.".into()
        }),
        given.origin.as_ref().map(|it| format!("CHECK: of {}, only the domains were copied.", it.name)),
    ];
    notes.into_iter().flatten().collect()
}
