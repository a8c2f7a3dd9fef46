//! Display filters.

use crate::analysis::Sighting;
use crate::error::{Error, Result};
use crate::rules::Hit;

#[derive(Clone, Debug)]
pub struct Filter;

impl Filter {
    /// For `-Y`.
    pub fn from_argument(_text: &str) -> Result<Self> {
        Err(Error::new("this build has no display filters", "leave out -Y"))
    }

    /// Whether it looks at a bundle's bytes, and so needs [`crate::analysis::Settings::keep`].
    pub fn needs_image(&self) -> bool {
        false
    }

    pub fn matches(&self, _sighting: &Sighting<'_>, _hits: &[Hit]) -> bool {
        true
    }
}
