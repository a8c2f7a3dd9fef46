//! What `bundles` and `messages` share: the choice between rows, trees, bytes and fields.

use std::io::{self, IsTerminal};

use super::output;
use super::printer::{Printer, require_text};
use super::traffic::{RunOptions, parse_repeated};
use crate::analysis::{Needs, Sighting};
use crate::base::error::Result;
use crate::filter::{self, Filter, Sightings};
use crate::report::bytes::Bytes;
use crate::report::fields::{FieldLines, FieldOptions};
use crate::report::rows::{Format, Row};
use crate::report::tree;
use crate::rules::Hit;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Lines {
    Text,
    Fields,
}

#[derive(clap::Args)]
pub struct ListingArgs {
    #[arg(long, default_value = "text")]
    format: Format,
    /// Print the whole decoded tree of each
    #[arg(short = 'V', long, conflicts_with = "field")]
    verbose: bool,
    /// Print the bytes of each, in hex and as text
    #[arg(short = 'x', long, conflicts_with = "field")]
    hex: bool,
    /// With 'fields', print only the fields that -e names, as tshark does
    #[arg(short = 'T', value_name = "FORM")]
    lines: Option<Lines>,
    /// A field to print: any that display filters have (repeatable)
    #[arg(short = 'e', long, value_name = "FIELD", required_if_eq("lines", "fields"))]
    field: Vec<String>,
    /// How fields are printed: header=y, separator=, quote=d, occurrence=f, aggregator=/s, bom=y (repeatable)
    #[arg(short = 'E', long, value_name = "OPTION", requires = "field")]
    field_option: Vec<String>,
}

/// What is printed of each sighting.
pub enum Layout {
    Rows(Format),
    /// With neither, it would be rows of text.
    Details {
        tree: bool,
        bytes: bool,
    },
    Fields(FieldLines),
}

impl ListingArgs {
    pub fn layout(&self) -> Result<Layout> {
        let given = [("-V", self.verbose), ("-x", self.hex), ("-e", !self.field.is_empty())];
        let Some((option, _)) = given.into_iter().find(|(_, is_given)| *is_given) else {
            return Ok(Layout::Rows(self.format));
        };
        require_text(option, self.format)?;
        if self.field.is_empty() {
            return Ok(Layout::Details { tree: self.verbose, bytes: self.hex });
        }
        let fields = self.field.iter().map(|name| filter::field(name)).collect::<Result<_>>()?;
        Ok(Layout::Fields(FieldLines::new(
            fields,
            parse_repeated("-E", &self.field_option, FieldOptions::set)?,
        )))
    }
}

impl Layout {
    /// `needs` is what the command's rows do, and `listed` what they show.
    pub fn run_options(&self, mut needs: Needs, mut listed: Sightings) -> RunOptions<'static> {
        match self {
            Self::Rows(_) => {}
            Self::Details { .. } => needs |= Needs::RAW_BYTES | Needs::MESSAGES | Needs::REFERENCES,
            Self::Fields(lines) => needs |= lines.set.needs,
        }
        if matches!(self, Self::Details { tree: true, .. }) && listed == Sightings::BUNDLES {
            listed |= Sightings::NODE_IDS;
        }
        RunOptions { needs, listed: Some(listed), totals_only: true, ..RunOptions::default() }
    }
}

/// Prints the sightings that the display filter matches.
pub struct Listing {
    pub printer: Printer,
    layout: Layout,
    filter: Option<Filter>,
}

impl Listing {
    /// For rows of the type `R`.
    pub fn open<R: Row>(layout: Layout, filter: Option<Filter>) -> Result<Self> {
        let mut printer =
            Printer::open::<R>(if let Layout::Rows(format) = layout { format } else { Format::Text })?;
        if let Layout::Fields(lines) = &layout {
            printer.lines(|out| lines.begin(out));
        }
        Ok(Self { printer, layout, filter })
    }

    /// Tells a person who got an empty list why. `noun` is what the rows show.
    pub fn finish(self, noun: &str) -> Result<()> {
        self.printer.finish()?;
        if let Some(field) =
            self.filter.and_then(|filter| filter.absent_field()).filter(|_| io::stderr().is_terminal())
        {
            output::inform(&format!(
                "Nothing matched. No {noun} that was tried has '{}': {}.",
                field.name, field.about
            ));
        }
        Ok(())
    }

    /// A sighting that has no row, such as a node ID, is printed only as a tree.
    pub fn write(&mut self, sighting: &Sighting<'_>, hits: &[Hit], row: Option<impl Row>) {
        let is_listed = row.is_some() || matches!(self.layout, Layout::Details { tree: true, .. });
        if !is_listed || self.filter.as_ref().is_some_and(|filter| !filter.matches(sighting, hits)) {
            return;
        }
        match (&self.layout, row) {
            (Layout::Rows(_), Some(row)) => self.printer.row(&row),
            (Layout::Fields(lines), Some(_)) => self.printer.lines(|out| lines.write(out, sighting, hits)),
            (Layout::Details { tree: true, .. }, _) => {
                self.printer.paragraph(|out| tree::write(out, sighting, hits));
            }
            (Layout::Details { .. }, Some(row)) => self.printer.paragraph(|out| row.text(out)),
            (_, None) => return,
        }
        if let Layout::Details { bytes: true, .. } = self.layout
            && let Some(bytes) = Bytes::of(sighting)
        {
            self.printer.paragraph(|out| bytes.write_hex_dump(out));
        }
    }
}
