//! Saves the report, or the packets of the shown bundles, on a thread of its own.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Sender};
use std::thread::{JoinHandle, spawn};

use super::event::Event;
use super::model::Model;
use super::rows::{Reader, Row};
use super::worker::{Job, Worker};
use crate::analysis::statistics::Level;
use crate::analysis::{Analysis, Findings};
use crate::base::error::{Error, Result, shown};
use crate::base::text::{counted, printable};
use crate::capture::Capture;
use crate::capture::writer::Writer;
use crate::evidence::{Selector, finding_comment};
use crate::platform::files::temporary_file;
use crate::platform::output::{OutputFile, is_special};
use crate::report::{Format, Report, Scope};

pub struct Saver {
    pub scope: Scope,
    /// The files that no save may replace.
    pub protected: Vec<PathBuf>,
    pub jobs: Sender<Job>,
    pub events: Sender<Event>,
    pub threads: Vec<JoinHandle<()>>,
}

impl Saver {
    /// Waits for the saves that are under way.
    pub fn finish(self) {
        self.threads.into_iter().for_each(|thread| drop(thread.join()));
    }

    /// Creates the file, and passes it to `work` on a new thread. Returns the notice to show meanwhile.
    fn start(
        &mut self,
        path: &Path,
        mode: u32,
        work: impl FnOnce(&Sender<Job>, OutputFile) -> Result<String> + Send + 'static,
    ) -> Result<String> {
        // A pipe could block for ever, and a terminal may be the one that is being drawn on.
        if is_special(path) {
            return Err(Error::new(format!("{} is not a regular file", shown(path)), "give a file's name"));
        }
        let file = OutputFile::create(path, &self.protected, mode)?;
        let (jobs, events) = (self.jobs.clone(), self.events.clone());
        self.threads.retain(|thread| !thread.is_finished());
        self.threads.push(spawn(move || drop(events.send(Event::Saved(work(&jobs, file))))));
        Ok(format!("Saving {}…", shown(path)))
    }

    /// The report on a capture file waits until all of it is read. The report on a live input covers the time so far.
    pub fn report(&mut self, path: &Path, model: &Model) -> Result<String> {
        let format = Format::of_path(path).ok_or_else(|| {
            Error::new("the name does not tell the format", "end it in .html, .md, .json, .csv or .txt")
        })?;
        let scope = Scope { display_filter: model.filter().map(Into::into), ..self.scope.clone() };
        let with_hits = model.tables().rows.iter().filter(|row| row.level != Level::None);
        let (rows, reader) = (model.filter().map(|_| with_hits.copied().collect()), model.reader.clone());
        self.start(path, 0o666, move |jobs, file| {
            let findings = rows.map(|rows: Vec<Row>| findings_of(&rows, reader));
            let written = run_job(jobs, move |Worker { statistics, taps, .. }, analysis, _| {
                let (scope, mut text) = (&Scope { taps: taps.clone(), ..scope }, Vec::new());
                let report = Report::new(analysis, scope, findings.as_ref(), statistics);
                report.write(format, &mut text).map(|()| text)
            })??;
            Ok(format!("Saved the report as {}.", file.write(|out| out.write_all(&written))?))
        })
    }

    /// Packets hold payloads, so only their owner may read the file.
    pub fn packets(&mut self, path: &Path, model: &Model) -> Result<String> {
        let (rows, reader) = (model.rows().iter().copied().collect::<Vec<_>>(), model.reader.clone());
        self.start(path, 0o600, move |jobs, file| {
            let (selectors, comments) = packets_of(&rows, reader);
            let gathered = run_job(jobs, move |Worker { archive, taps, .. }, _, capture| {
                // Going through a temporary file keeps a slow destination from holding up the analysis.
                let mut out = BufWriter::new(temporary_file()?);
                let no_store = |kind: &mut _| io::Error::other(format!("no temporary file: {kind}"));
                let (store, mut count) = (archive.store.as_mut().map_err(no_store)?, 0);
                let has_gaps = selectors.iter().any(|selector| selector.until < store.complete_from);
                let mut writer = Writer::new(&mut out, taps.iter().map(|it| it.name.clone()).collect(), &[])?;
                store.fetch(capture, selectors.into_iter(), |packet| {
                    count += 1;
                    writer.packet(packet, comments.get(&packet.number).map_or(&[], Vec::as_slice))
                })?;
                out.rewind()?;
                Ok((out.into_inner()?, count, has_gaps))
            })?;
            let (mut temporary, count, has_gaps) = gathered.map_err(|error| gather_error(&error))?;
            let name = file.write(|out| io::copy(&mut temporary, out).map(drop))?;
            let caution = if has_gaps { " Older packets had given way, so some may be missing." } else { "" };
            Ok(format!("Saved {} as {name}.{caution}", counted(count, "packet")))
        })
    }
}

fn gather_error(error: &io::Error) -> Error {
    let cause = printable(&error.to_string().replace("\n  ", "; "));
    let remedy = "check that the input is still there, and that TMPDIR has room";
    Error::new(format!("cannot gather the packets: {cause}"), remedy)
}

fn findings_of(rows: &[Row], mut reader: Reader) -> Findings {
    let mut findings = Findings::new(reader.settings.limits.findings);
    for stored in rows.iter().filter_map(|row| reader.read(row)) {
        stored.hits.iter().for_each(|hit| _ = findings.add(&stored.sighting(), *hit));
    }
    findings
}

/// The packets to save, and comments for them by packet number.
fn packets_of(rows: &[Row], mut reader: Reader) -> (Vec<Selector>, BTreeMap<u64, Vec<String>>) {
    let (mut selectors, mut comments) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for stored in rows.iter().filter_map(|row| reader.read(row)) {
        let sighting = stored.sighting();
        selectors.push(stored.selector());
        for hit in stored.hits.iter().filter(|hit| Level::of(**hit).is_flagged()) {
            let subject = sighting.subject(*hit).map(|found| (found.field, &found.decoded.eid));
            let comment = finding_comment(hit.severity, hit.rule, subject);
            comments.entry(sighting.packet.number).or_default().push(comment);
        }
    }
    (selectors, comments)
}

/// Runs a job on the worker's thread, and waits for its result.
fn run_job<T: Send + 'static>(
    jobs: &Sender<Job>,
    job: impl FnOnce(&mut Worker, &Analysis, Option<&Capture>) -> T + Send + 'static,
) -> Result<T> {
    let (sender, result) = mpsc::channel();
    let job: Job = Box::new(move |worker, analysis, capture| _ = sender.send(job(worker, analysis, capture)));
    let _ = jobs.send(job);
    result.recv().map_err(|_| Error::new("the analysis has gone", "run bundlescope audit for the report"))
}
