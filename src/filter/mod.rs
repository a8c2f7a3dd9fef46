//! Display filters, in Wireshark's syntax.

mod comparison;
mod expression;
mod fields;
mod grammar;
mod literal;
mod scanner;
#[cfg(test)]
mod tests;

use std::ops::Range;

use expression::Expression;
use fields::Subject;
pub use fields::fields;

use crate::analysis::Sighting;
use crate::base::error::{Error, Result};
use crate::base::text::{excerpt, printable};
use crate::rules::Hit;

#[derive(Clone, Debug)]
pub struct Filter {
    expression: Expression,
    needs_image: bool,
}

/// Why a text is no filter.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mistake {
    /// Bytes of the text. Empty where something is missing.
    pub span: Range<usize>,
    /// Safe to print.
    pub message: String,
}

impl Mistake {
    fn new(span: Range<usize>, message: impl AsRef<str>) -> Self {
        Self { span, message: printable(message.as_ref()) }
    }
}

type Parsed<T> = std::result::Result<T, Mistake>;

impl Filter {
    /// Blank text matches everything.
    pub fn parse(text: &str) -> Parsed<Self> {
        grammar::parse(text)
    }

    /// For `-Y`.
    pub fn from_argument(text: &str) -> Result<Self> {
        Self::parse(text).map_err(|Mistake { span, message }| {
            let [line, carets] = excerpt(text, span);
            Error::new(format!("bad display filter: {message}"), format!("{line}\n  {carets}"))
        })
    }

    /// Whether it looks at a bundle's bytes, and so needs [`crate::analysis::Settings::keep`].
    pub fn needs_image(&self) -> bool {
        self.needs_image
    }

    pub fn matches(&self, sighting: &Sighting<'_>, hits: &[Hit]) -> bool {
        self.expression.holds(&Subject { sighting, hits })
    }
}
