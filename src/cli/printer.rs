//! The standard output of a listing command, which stops the run once it fails.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::output::{self, Stdout};
use crate::analysis::{Analysis, Source};
use crate::base::error::{Error, Result};
use crate::base::loss::BlindKind;
use crate::capture::recorder::Recorder;
use crate::report::phrases::joined;
use crate::report::rows::{Format, Row, Rows};

pub struct Printer {
    rows: Rows<Stdout>,
    written: io::Result<()>,
}

impl Printer {
    /// For rows of the type `R`.
    pub fn open<R: Row>(format: Format) -> Result<Self> {
        Ok(Self { rows: Rows::new::<R>(output::stdout(format == Format::Text), format)?, written: Ok(()) })
    }

    pub fn row(&mut self, row: &impl Row) {
        if self.written.is_ok() {
            self.written = self.rows.write(row);
        }
    }

    /// Lines in a form of their own, in place of rows. The format must be text.
    pub fn lines(&mut self, write: impl FnOnce(&mut Stdout) -> io::Result<()>) {
        if let (Ok(()), Rows::Text { out, started }) = (&self.written, &mut self.rows) {
            (*started, self.written) = (true, write(out));
        }
    }

    /// The same, with a blank line after what came before.
    pub fn paragraph(&mut self, write: impl FnOnce(&mut Stdout) -> io::Result<()>) {
        if matches!(self.rows, Rows::Text { started: true, .. }) {
            self.lines(|out| writeln!(out));
        }
        self.lines(write);
    }

    /// For [`crate::analysis::Task::tick`]: shows what is buffered when the input pauses.
    pub fn tick(&mut self, idle: bool) -> ControlFlow<()> {
        if idle && self.written.is_ok() {
            self.written = self.rows.flush();
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn finish(mut self) -> Result<()> {
        Ok(self.written.and_then(|()| self.rows.flush())?)
    }
}

/// For an option that prints lines in a form of their own.
pub fn require_text(option: &str, format: Format) -> Result<()> {
    let cause = format!("{option} prints a form of its own, which only text can show");
    if format == Format::Text {
        Ok(())
    } else {
        Err(Error::new(cause, format!("leave out {option} or --format")))
    }
}

/// Ends a run whose output had this outcome.
pub fn conclude(written: Result<()>, source: Source, analysis: &Analysis) -> Result<()> {
    // The recording is completed even if the output failed, since an interface cannot be read again.
    source.recorder.map_or(Ok(()), Recorder::finish)?;
    written.map(|()| warn_of_losses(analysis))
}

/// No listing has a place for blind spots, and it must not look complete when it is not.
pub fn warn_of_losses(analysis: &Analysis) {
    let totals = &analysis.results().totals;
    let losses = BlindKind::ALL.iter().zip(totals.losses_by_kind).filter(|(_, count)| *count > 0);
    let kinds = joined(losses.map(|(kind, _)| kind.name()), ", ");
    if !kinds.is_empty() {
        output::warn(&format!("some traffic could not be read ({kinds}); bundlescope audit says where"));
    }
}
