//! What `bundles` and `messages` share: the choice between rows, trees, bytes and fields.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::output;
use super::traffic::{RunOptions, parse_repeated};
use crate::analysis::{Analysis, Needs, Sighting};
use crate::base::error::{Error, Result};
use crate::base::loss::BlindKind;
use crate::filter::{self, Filter};
use crate::report;
use crate::report::bytes::Bytes;
use crate::report::fields::{FieldLines, FieldOptions};
use crate::report::phrases::joined;
use crate::report::rows::{Format, Row, Rows};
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
        match given.into_iter().find(|(_, is_given)| *is_given) {
            None => Ok(Layout::Rows(self.format)),
            Some((option, _)) if self.format != Format::Text => Err(Error::new(
                format!("{option} prints a form of its own, which only text can show"),
                format!("leave out {option} or --format"),
            )),
            Some(("-e", _)) => Ok(Layout::Fields(FieldLines::new(
                self.field.iter().map(|name| filter::field(name)).collect::<Result<_>>()?,
                parse_repeated("-E", &self.field_option, FieldOptions::set)?,
            ))),
            Some(_) => Ok(Layout::Details { tree: self.verbose, bytes: self.hex }),
        }
    }
}

impl Layout {
    /// `needs` is what the command's rows do.
    pub fn run_options(&self, mut needs: Needs) -> RunOptions<'static> {
        match self {
            Self::Rows(_) => {}
            Self::Details { .. } => needs |= Needs::RAW_BYTES | Needs::MESSAGES | Needs::REFERENCES,
            Self::Fields(lines) => needs |= lines.set.needs,
        }
        RunOptions { needs, totals_only: true, ..RunOptions::default() }
    }
}

enum Writer<W: Write> {
    Rows(Rows<W>),
    Details { out: W, tree: bool, bytes: bool, started: bool },
    Fields(W, FieldLines),
}

/// Prints the sightings that the display filter matches, until the output fails.
pub struct Listing<W: Write> {
    writer: Writer<W>,
    filter: Option<Filter>,
    written: io::Result<()>,
}

/// A listing on standard output, with rows of the type `R`.
pub fn open<R: Row>(layout: Layout, filter: Option<Filter>) -> Result<Listing<impl Write + use<R>>> {
    let mut out = output::stdout(matches!(layout, Layout::Rows(Format::Text) | Layout::Details { .. }));
    let writer = match layout {
        Layout::Rows(format) => Writer::Rows(Rows::new::<R>(out, format)?),
        Layout::Details { tree, bytes } => Writer::Details { out, tree, bytes, started: false },
        Layout::Fields(lines) => lines.begin(&mut out).map(|()| Writer::Fields(out, lines))?,
    };
    Ok(Listing { writer, filter, written: Ok(()) })
}

impl<W: Write> Listing<W> {
    /// A sighting that has no row, such as a node ID, is printed only as a tree.
    pub fn write(&mut self, sighting: &Sighting<'_>, hits: &[Hit], row: Option<impl Row>) {
        if self.written.is_err() || self.filter.as_ref().is_some_and(|it| !it.matches(sighting, hits)) {
            return;
        }
        self.written = match (&mut self.writer, row) {
            (Writer::Rows(rows), Some(row)) => rows.write(&row),
            (Writer::Fields(out, lines), Some(_)) => lines.write(out, sighting, hits),
            (Writer::Details { out, tree, bytes, started }, row) if *tree || row.is_some() => {
                let is_first = !std::mem::replace(started, true);
                write_details(out, sighting, hits, row.filter(|_| !*tree), *bytes, is_first)
            }
            _ => Ok(()),
        };
    }

    /// For [`crate::analysis::Task::tick`]: shows what is buffered when the input pauses.
    pub fn tick(&mut self, idle: bool) -> ControlFlow<()> {
        if idle && self.written.is_ok() {
            self.written = self.flush();
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.writer {
            Writer::Rows(rows) => rows.flush(),
            Writer::Details { out, .. } | Writer::Fields(out, _) => out.flush(),
        }
    }

    pub fn finish(mut self) -> io::Result<()> {
        std::mem::replace(&mut self.written, Ok(())).and_then(|()| self.flush())
    }
}

/// The tree, unless a row stands in for it.
fn write_details(
    out: &mut impl Write,
    sighting: &Sighting<'_>,
    hits: &[Hit],
    row: Option<impl Row>,
    with_bytes: bool,
    is_first: bool,
) -> io::Result<()> {
    if !is_first {
        writeln!(out)?;
    }
    match row {
        Some(row) => row.text(out)?,
        None => report::tree::write(out, sighting, hits)?,
    }
    let Some(bytes) = with_bytes.then(|| Bytes::of(sighting)).flatten() else { return Ok(()) };
    writeln!(out)?;
    bytes.write_hex_dump(out)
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
