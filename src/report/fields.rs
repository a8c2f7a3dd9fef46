//! The values of chosen fields, one line for each sighting, as `tshark -T fields` prints them.

use std::io::{self, Write};

use super::escape;
use crate::analysis::Sighting;
use crate::fields::write_as_tshark;
use crate::filter::{FieldInfo, FieldSet, Subject};
use crate::rules::Hit;

const OPTIONS: &str =
    "bom=y|n, header=y|n, separator=/t|/s|CHAR, occurrence=f|l|a, aggregator=,|/s|CHAR or quote=d|s|n";

/// Which values are printed of a field that has several.
#[derive(Clone, Copy, Default)]
enum Occurrence {
    First,
    Last,
    #[default]
    All,
}

/// What `-E` sets.
pub struct FieldOptions {
    bom: bool,
    header: bool,
    separator: char,
    occurrence: Occurrence,
    aggregator: char,
    quote: Option<char>,
}

impl Default for FieldOptions {
    fn default() -> Self {
        let occurrence = Occurrence::default();
        Self { bom: false, header: false, separator: '\t', occurrence, aggregator: ',', quote: None }
    }
}

impl FieldOptions {
    pub fn set(&mut self, option: &str) -> Result<(), String> {
        let character = |text: &str| match text {
            "/t" | "/T" => Some('\t'),
            "/s" | "/S" => Some(' '),
            _ => text.parse().ok(),
        };
        // A separator is the one value that keeps its case.
        let (lower, typed) = (option.to_ascii_lowercase(), option.split_once('=').unwrap_or_default().1);
        match lower.split_once('=').map(|(name, value)| (name, value, character(typed))) {
            Some(("bom", value @ ("y" | "n"), _)) => self.bom = value == "y",
            Some(("header", value @ ("y" | "n"), _)) => self.header = value == "y",
            Some(("separator", _, Some(separator))) => self.separator = separator,
            Some(("aggregator", _, Some(aggregator))) => self.aggregator = aggregator,
            Some(("occurrence", "f", _)) => self.occurrence = Occurrence::First,
            Some(("occurrence", "l", _)) => self.occurrence = Occurrence::Last,
            Some(("occurrence", "a", _)) => self.occurrence = Occurrence::All,
            Some(("quote", "d", _)) => self.quote = Some('"'),
            Some(("quote", "s", _)) => self.quote = Some('\''),
            Some(("quote", "n", _)) => self.quote = None,
            _ => return Err(format!("write {OPTIONS}")),
        }
        Ok(())
    }
}

pub struct FieldLines {
    fields: Vec<&'static FieldInfo>,
    pub set: FieldSet,
    options: FieldOptions,
}

impl FieldLines {
    pub fn new(fields: Vec<&'static FieldInfo>, options: FieldOptions) -> Self {
        let mut set = FieldSet::default();
        for field in &fields {
            set.add(field);
        }
        Self { fields, set, options }
    }

    pub fn begin(&self, out: &mut impl Write) -> io::Result<()> {
        if self.options.bom {
            write!(out, "\u{feff}")?;
        }
        if self.options.header {
            let names: Vec<_> = self.fields.iter().map(|field| field.name).collect();
            writeln!(out, "{}", names.join(&self.options.separator.to_string()))?;
        }
        Ok(())
    }

    pub fn write(&self, out: &mut impl Write, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
        let (subject, mut cell) = (self.set.subject(sighting, hits), String::new());
        for (index, field) in self.fields.iter().enumerate() {
            if index > 0 {
                write!(out, "{}", self.options.separator)?;
            }
            let is_present = self.fill(&mut cell, field, &subject);
            // People open this in spreadsheets too. A negative number is no formula.
            let text = if field.kind.is_numeric() { cell.as_str().into() } else { escape::cell(&cell) };
            match self.options.quote.filter(|_| is_present) {
                Some(quote) => {
                    write!(out, "{quote}{}{quote}", text.replace(quote, &format!("{quote}{quote}")))?;
                }
                None => out.write_all(text.as_bytes())?,
            }
        }
        writeln!(out)
    }

    /// Says whether the field has a value.
    fn fill(&self, cell: &mut String, field: &FieldInfo, subject: &Subject<'_>) -> bool {
        let mut is_present = false;
        cell.clear();
        (field.read)(subject, &mut |value| {
            match self.options.occurrence {
                Occurrence::All if is_present => cell.push(self.options.aggregator),
                _ => cell.clear(),
            }
            is_present = true;
            write_as_tshark(field.kind, value.printed(), cell);
            matches!(self.options.occurrence, Occurrence::First)
        });
        is_present
    }
}
