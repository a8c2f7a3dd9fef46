//! What stops a command: a cause, and what to do about it.

use std::io::{self, ErrorKind};
use std::path::Path;

use super::text::printable;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{cause}\n  {remedy}")]
    Refused {
        cause: String,
        remedy: String,
        /// The cause is that the process lacks a permission.
        is_denied: bool,
    },
    /// Writing to standard output failed. A closed pipe ends a command quietly.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Refused { cause: cause.into(), remedy: remedy.into(), is_denied: false }
    }

    /// A failure to `verb` (read, write) a file.
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Self {
        let (cause, remedy) = explained(error);
        let is_denied = error.kind() == ErrorKind::PermissionDenied;
        Self::new(format!("cannot {verb} {}: {cause}", shown(path)), remedy).denied_if(is_denied)
    }

    pub fn denied_if(self, is_denied: bool) -> Self {
        match self {
            Self::Refused { cause, remedy, .. } => Self::Refused { cause, remedy, is_denied },
            output @ Self::Output(_) => output,
        }
    }
}

/// The cause of a failure to use a file, and its remedy.
pub fn explained(error: &io::Error) -> (String, &'static str) {
    let (cause, remedy) = match error.kind() {
        ErrorKind::NotFound => ("no such file or directory", "check the path"),
        ErrorKind::PermissionDenied => ("permission denied", "check its owner and mode with ls -l"),
        ErrorKind::IsADirectory => ("it is a directory", "name a file"),
        ErrorKind::StorageFull => ("the disk is full", "free some space, or choose another disk"),
        _ => return (error.to_string(), "check the path and its file system"),
    };
    (cause.into(), remedy)
}

/// A path that is safe to print.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
