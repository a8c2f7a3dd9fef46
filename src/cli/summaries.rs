//! What `trace` and `flows` share: rows that each sum up many sightings.

use super::printer::{Printer, require_text};
use crate::base::error::Result;
use crate::report::rows::{Format, Row, Summary};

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
        if self.verbose { require_text("-V", self.format) } else { Ok(()) }
    }

    /// For rows of the type `R`.
    pub fn open<R: Row>(&self) -> Result<Summaries> {
        Ok(Summaries { printer: Printer::open::<R>(self.format)?, is_verbose: self.verbose })
    }
}

pub struct Summaries {
    pub printer: Printer,
    is_verbose: bool,
}

impl Summaries {
    pub fn write(&mut self, row: &impl Summary) {
        if self.is_verbose { self.printer.paragraph(|out| row.details(out)) } else { self.printer.row(row) }
    }
}
