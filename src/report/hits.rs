//! The labels of the rules that a listed sighting broke.

use std::io::{self, Write};

use super::style::{self, DIM};
use crate::rules::Hit;

pub fn severity_label(hit: Hit) -> &'static str {
    if hit.waiver.is_some() { "waived" } else { hit.severity.name() }
}

/// Ends a line of text with a label for each hit.
pub fn end_line(out: &mut impl Write, hits: impl Iterator<Item = Hit>) -> io::Result<()> {
    for hit in hits {
        let colour = if hit.waiver.is_some() { DIM } else { style::of(hit.severity) };
        write!(out, " {colour}[{}: {}]{colour:#}", severity_label(hit), hit.rule.name())?;
    }
    writeln!(out)
}
