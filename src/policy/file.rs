//! The policy file.

use std::path::Path;

use super::Policy;
use crate::error::{Error, Result, shown};

pub fn load(path: &Path) -> Result<Policy> {
    Err(Error::new(format!("cannot read {}: this build reads no policy file", shown(path)), "use --inside"))
}
