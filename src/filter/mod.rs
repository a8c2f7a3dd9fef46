//! Display filters, in Wireshark's syntax.
//!
//! [`Filter::parse`] compiles a text into an expression, and [`Filter::matches`] evaluates it on a sighting.
//! `scanner.rs` reads the tokens, `parser.rs` has the grammar, and `comparison.rs` and `literal.rs` turn an operator and
//! its value into a test that suits the field. `expression.rs` evaluates the result.
//!
//! To add a field, add a row to a dissector's table, or to one of those in `fields/`. Completion and the manual are made from those.

mod comparison;
mod expression;
mod fields;
mod literal;
mod parser;
#[cfg(test)]
pub mod reference;
mod scanner;
#[cfg(test)]
mod tests;

use expression::Expression;
pub use fields::{FieldInfo, FieldSet, Subject, fields};
pub use scanner::FilterError;
use scanner::Parsed;

use crate::analysis::{Needs, Sighting};
use crate::base::error::{Error, Result};
use crate::base::text::excerpt;
use crate::rules::Hit;

#[derive(Clone)]
pub struct Filter {
    expression: Expression,
    fields: FieldSet,
}

/// The field that `-e` names.
pub fn field(name: &str) -> Result<&'static FieldInfo> {
    fields::named(name)
        .ok_or_else(|| Error::new(fields::unknown(name), "-e takes any field of display filters"))
}

impl Filter {
    /// Blank text matches everything.
    pub fn parse(text: &str) -> Parsed<Self> {
        let (expression, mut fields) = (parser::parse(text)?, FieldSet::default());
        expression.add_fields_to(&mut fields);
        Ok(Self { expression, fields })
    }

    /// Parses the value of `-Y`. The error shows the text, with carets under what is wrong.
    pub fn from_argument(text: &str) -> Result<Self> {
        Self::parse(text).map_err(|FilterError { span, message }| {
            let [line, carets] = excerpt(text, span);
            Error::new(format!("bad display filter: {message}"), format!("{line}\n  {carets}"))
        })
    }

    pub fn needs(&self) -> Needs {
        self.fields.needs
    }

    pub fn matches(&self, sighting: &Sighting<'_>, hits: &[Hit]) -> bool {
        self.expression.matches(&self.fields.subject(sighting, hits))
    }
}
