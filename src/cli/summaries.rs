//! What `trace` and `flows` share: rows that each sum up many sightings.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::output;
use crate::base::error::{Error, Result};
use crate::report::rows::{Format, Row, Rows, Summary};

#[derive(clap::Args)]
pub struct SummaryArgs {
    #[arg(long, default_value = "text")]
    format: Format,
    /// Print all that is known of each, on several lines
    #[arg(short = 'V', long)]
    verbose: bool,
}

impl SummaryArgs {
    /// Call it before any input is opened.
    pub fn check(&self) -> Result<()> {
        if self.verbose && self.format != Format::Text {
            return Err(Error::new(
                "-V prints a form of its own, which only text can show",
                "leave out -V or --format",
            ));
        }
        Ok(())
    }

    /// A listing on standard output, with rows of the type `R`.
    pub fn open<R: Row>(&self) -> Result<Summaries> {
        let rows = Rows::new::<R>(output::stdout(self.format == Format::Text), self.format)?;
        Ok(Summaries { rows, is_verbose: self.verbose, written: Ok(()) })
    }
}

/// Prints rows until the output fails.
pub struct Summaries {
    rows: Rows<output::Stdout>,
    is_verbose: bool,
    written: io::Result<()>,
}

impl Summaries {
    pub fn write(&mut self, row: &impl Summary) {
        if self.written.is_err() {
            return;
        }
        self.written = match &mut self.rows {
            Rows::Text { out, started } if self.is_verbose => {
                let gap = if std::mem::replace(started, true) { "\n" } else { "" };
                write!(out, "{gap}").and_then(|()| row.details(out))
            }
            rows => rows.write(row),
        };
    }

    /// For [`crate::analysis::Task::tick`]: shows what is buffered when the input pauses.
    pub fn tick(&mut self, idle: bool) -> ControlFlow<()> {
        if idle && self.written.is_ok() {
            self.written = self.rows.flush();
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.written.and_then(|()| self.rows.flush())
    }
}
