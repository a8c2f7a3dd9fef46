//! What the listing commands share: one row for each thing, written as it is read, as text, JSON lines or CSV.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::csv::io_error;
use super::style::BOLD;
use crate::net::LinkEnd;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Text,
    Jsonl,
    Csv,
}

/// An end of a link as text, or null if it is unknown.
pub struct End(pub LinkEnd);

impl Serialize for End {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0.ip() {
            // serde writes an IP address without the cost of `Display`.
            Some(address) => address.serialize(serializer),
            None if self.0 == LinkEnd::Unknown => serializer.serialize_none(),
            None => serializer.collect_str(&self.0),
        }
    }
}

/// A line of a listing, in each format.
pub trait Row {
    const TEXT_HEADING: &'static str;
    const CSV_HEADING: &'static str;

    /// Writes whole lines.
    fn text(&self, out: &mut impl Write) -> io::Result<()>;
    fn json(&self) -> impl Serialize;
    /// A row may write its own JSON, where serde's would take too long.
    fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        Ok(serde_json::to_writer(out, &self.json())?)
    }
    /// The cells, in the order of the heading, guarded against formulas.
    fn csv(&self) -> impl Serialize;
}

/// A row that sums up many sightings.
pub trait Summary: Row {
    /// All that is known, as several lines of text.
    fn details(&self, out: &mut impl Write) -> io::Result<()>;
}

pub enum Rows<W: Write> {
    Text { out: W, started: bool },
    Jsonl(W),
    Csv(Box<csv::Writer<W>>),
}

impl<W: Write> Rows<W> {
    /// For rows of the type `R`. Only CSV has its heading even when there are none.
    pub fn new<R: Row>(mut out: W, format: Format) -> io::Result<Self> {
        Ok(match format {
            Format::Text => Self::Text { out, started: false },
            Format::Jsonl => Self::Jsonl(out),
            Format::Csv => {
                writeln!(out, "{}", R::CSV_HEADING)?;
                Self::Csv(Box::new(csv::WriterBuilder::new().has_headers(false).from_writer(out)))
            }
        })
    }

    pub fn write<R: Row>(&mut self, row: &R) -> io::Result<()> {
        match self {
            Self::Text { out, started } => {
                if !std::mem::replace(started, true) {
                    writeln!(out, "{BOLD}{}{BOLD:#}", R::TEXT_HEADING)?;
                }
                row.text(out)
            }
            Self::Jsonl(out) => {
                row.write_json(out)?;
                writeln!(out)
            }
            Self::Csv(writer) => writer.serialize(row.csv()).map_err(io_error),
        }
    }

    pub fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Text { out, .. } | Self::Jsonl(out) => out.flush(),
            Self::Csv(writer) => writer.flush(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::net::IpAddr;

    use super::*;

    #[test]
    fn every_kind_of_end_is_named_and_an_unknown_one_is_null() {
        let ends = [IpAddr::from([192, 0, 2, 1]).into(), LinkEnd::Spacecraft(171), LinkEnd::Unknown];
        assert_eq!(serde_json::to_string(&ends.map(End)).unwrap(), r#"["192.0.2.1","spacecraft:171",null]"#);
    }
}
