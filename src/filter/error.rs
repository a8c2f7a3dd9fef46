//! What is wrong with a filter's text, and where.

use std::ops::Range;

use crate::base::text::printable;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FilterError {
    /// The bytes of the text that are wrong. It is empty where something is missing.
    pub span: Range<usize>,
    /// Safe to print.
    pub message: String,
}

impl FilterError {
    pub(super) fn new(span: Range<usize>, message: impl AsRef<str>) -> Self {
        Self { span, message: printable(message.as_ref()) }
    }
}

pub type Parsed<T> = Result<T, FilterError>;
