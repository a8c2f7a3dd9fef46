//! Saves the report, or the packets of the shown bundles, on a thread of its own.

use std::io::{self, BufWriter, Seek, Write};
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;

use super::archive::SaveRequest;
use super::event::Event;
use super::index::Row;
use super::model::{Model, Reader};
use super::worker::{Job, JobContext};
use crate::analysis::Findings;
use crate::analysis::statistics::Level;
use crate::base::error::{Error, Result, shown};
use crate::base::text::{counted, printable};
use crate::platform::files::temporary_file;
use crate::report::{Format, Report, Scope};

pub type WriteContent<'a> = &'a mut dyn FnMut(&mut dyn Write) -> io::Result<()>;
/// Writes a file whole or not at all. Its first argument says whether to strip colour codes.
pub type WriteFile = Box<dyn FnOnce(bool, WriteContent<'_>) -> Result<()> + Send>;
/// Takes a path and the file's permissions.
type CreateFile = Box<dyn Fn(&Path, u32) -> Result<WriteFile>>;

/// What saving needs from the command line.
pub struct SaveOptions {
    /// Refuses a path that cannot or must not be written.
    pub create: CreateFile,
    pub scope: Scope,
}

pub struct Saver {
    options: SaveOptions,
    jobs: Sender<Job>,
    events: Sender<Event>,
    threads: Vec<JoinHandle<()>>,
}

impl Saver {
    pub(super) fn new(options: SaveOptions, jobs: Sender<Job>, events: Sender<Event>) -> Self {
        Self { options, jobs, events, threads: Vec::new() }
    }

    /// Waits for the saves that are under way.
    pub fn finish(self) {
        self.threads.into_iter().for_each(|thread| drop(thread.join()));
    }

    fn create(&self, path: &Path, mode: u32) -> Result<WriteFile> {
        // A pipe could block for ever, and a terminal may be the one that is being drawn on.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::new(format!("{} is not a regular file", shown(path)), "give a file's name"));
        }
        (self.options.create)(path, mode)
    }

    fn spawn(&mut self, work: impl FnOnce() -> Result<String> + Send + 'static) {
        let events = self.events.clone();
        self.threads.retain(|thread| !thread.is_finished());
        self.threads.push(std::thread::spawn(move || drop(events.send(Event::Saved(work())))));
    }

    /// Returns the notice to show meanwhile. A file's report waits for its end; an interface's covers the time so far.
    pub fn report(&mut self, path: &Path, model: &Model) -> Result<String> {
        let format = Format::of_path(path).ok_or_else(|| {
            Error::new("the name does not tell the format", "end it in .html, .md, .json, .csv or .txt")
        })?;
        let (output, name, jobs) = (self.create(path, 0o666)?, shown(path), self.jobs.clone());
        let scope = Scope { display_filter: model.filter().map(Into::into), ..self.options.scope.clone() };
        let rows_with_hits =
            model.matches().map(|rows| rows.iter().filter(|row| row.level != Level::None).copied().collect());
        let reader = model.reader.clone();
        let waiting = format!("Saving {name}…");
        self.spawn(move || {
            let findings = rows_with_hits.map(|rows: Vec<Row>| findings_of(&rows, reader));
            let written = run_job(&jobs, move |JobContext { analysis, statistics, taps, .. }| {
                let (results, policy, scope) =
                    (analysis.results(), analysis.policy(), &Scope { taps, ..scope });
                let (findings, mut text) = (findings.as_ref().unwrap_or(&results.findings), Vec::new());
                Report { results, policy, scope, findings, statistics }
                    .write(format, &mut text)
                    .map(|()| text)
            })??;
            output(format == Format::Text, &mut |out| out.write_all(&written))?;
            Ok(format!("Saved the report as {name}."))
        });
        Ok(waiting)
    }

    /// Packets hold payloads, so only their owner may read the file.
    pub fn packets(&mut self, path: &Path, model: &Model) -> Result<String> {
        let (output, name, jobs) = (self.create(path, 0o600)?, shown(path), self.jobs.clone());
        let (rows, reader, waiting) =
            (model.rows().to_vec(), model.reader.clone(), format!("Saving {name}…"));
        self.spawn(move || {
            let (request, mut temporary) =
                (SaveRequest::new(&rows, reader), temporary_file().map_err(gather_error)?);
            // Going through a temporary file keeps a slow destination from holding up the analysis.
            let fetched = run_job(&jobs, move |JobContext { archive, capture, taps, .. }| {
                let mut out = BufWriter::new(&mut temporary);
                let written = archive.write(request, capture, taps, &mut out)?;
                out.into_inner().map_err(io::IntoInnerError::into_error)?.rewind()?;
                Ok((temporary, written))
            })?;
            let (mut temporary, (count, is_incomplete)) = fetched.map_err(gather_error)?;
            output(false, &mut |out| io::copy(&mut temporary, out).map(drop))?;
            let caution =
                if is_incomplete { " Older packets had given way, so some may be missing." } else { "" };
            Ok(format!("Saved {} as {name}.{caution}", counted(count, "packet")))
        });
        Ok(waiting)
    }
}

#[expect(clippy::needless_pass_by_value, reason = "it is for map_err")]
fn gather_error(error: io::Error) -> Error {
    let cause = printable(&error.to_string().replace("\n  ", "; "));
    Error::new(
        format!("cannot gather the packets: {cause}"),
        "check that the input is still there, and that TMPDIR has room",
    )
}

fn findings_of(rows: &[Row], mut reader: Reader) -> Findings {
    let (mut findings, policy) = (Findings::new(reader.settings.limits.findings), reader.policy.clone());
    for stored in rows.iter().filter_map(|row| reader.read(row)) {
        stored.hits.iter().for_each(|hit| _ = findings.add(&stored.sighting(&policy), *hit));
    }
    findings
}

/// Runs a job on the worker's thread, and waits for its result.
fn run_job<T: Send + 'static>(
    jobs: &Sender<Job>,
    job: impl FnOnce(JobContext<'_>) -> T + Send + 'static,
) -> Result<T> {
    let (sender, result) = mpsc::channel();
    let _ = jobs.send(Box::new(move |context| drop(sender.send(job(context)))));
    result.recv().map_err(|_| Error::new("the analysis has gone", "run bundlescope audit for the report"))
}
