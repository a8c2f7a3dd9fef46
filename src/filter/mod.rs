//! Display filters, in Wireshark's syntax.
//!
//! [`Filter::parse`] compiles a text into an expression, and [`Filter::matches`] evaluates it on a sighting.
//! `scanner.rs` reads the tokens, `parser.rs` has the grammar, and `comparison.rs` and `literal.rs` turn an operator and
//! its value into a test that suits the field. `expression.rs` evaluates the result, on the values that `operand.rs`
//! reads. `lint.rs` warns of what can never hold.
//!
//! To add a field, add a row to a dissector's table, or to one of those in `fields/`. Completion and the manual are made from those.

mod comparison;
mod expression;
mod fields;
mod lint;
mod literal;
mod operand;
mod parser;
#[cfg(test)]
pub mod reference;
mod scanner;
#[cfg(test)]
mod tests;
mod unknown;

use expression::{Expression, Predicate, Presence};
pub use fields::{FieldInfo, FieldSet, Sightings, Subject, fields};
pub use scanner::FilterError;
use scanner::Parsed;

use crate::analysis::{Needs, Sighting};
use crate::base::error::{Error, Result};
use crate::policy::Policy;
use crate::rules::Hit;

#[derive(Clone)]
pub struct Filter {
    expression: Expression,
    fields: FieldSet,
    matched: Presence,
}

/// The field that `-e` names.
pub fn field(name: &str) -> Result<&'static FieldInfo> {
    fields::named(name)
        .ok_or_else(|| Error::new(unknown::message(name), "-e takes any field of display filters"))
}

impl Filter {
    /// Blank text matches everything.
    pub fn parse(text: &str) -> Parsed<Self> {
        let (expression, mut fields) = (parser::parse(text)?, FieldSet::default());
        for operand in expression.predicates().into_iter().flat_map(Predicate::operands) {
            fields.add(operand.field);
        }
        Ok(Self { expression, fields, matched: Presence::default() })
    }

    /// Parses the value of `-Y`. The error shows the text, with carets under what is wrong.
    pub fn from_argument(text: &str) -> Result<Self> {
        Self::parse(text).map_err(|error| {
            Error::new(format!("bad display filter: {}", error.message), error.excerpt(text))
        })
    }

    /// The comparisons that can never hold, under this policy and on these sightings.
    pub fn warnings(&self, policy: &Policy, tried_on: Sightings) -> impl Iterator<Item = FilterError> {
        self.expression.predicates().into_iter().filter_map(move |it| lint::check(it, policy, tried_on))
    }

    /// If nothing has matched, a field that had no value in anything that the filter was tried on.
    pub fn absent_field(&self) -> Option<&'static FieldInfo> {
        let absent = self.expression.predicates().into_iter().find(|it| it.presence.was_always_absent());
        absent.filter(|_| self.matched.was_always_absent()).map(|predicate| predicate.operand.field)
    }

    pub fn needs(&self) -> Needs {
        self.fields.needs
    }

    pub fn matches(&self, sighting: &Sighting<'_>, hits: &[Hit]) -> bool {
        let matches = self.expression.matches(&self.fields.subject(sighting, hits));
        self.matched.note(matches);
        matches
    }
}
