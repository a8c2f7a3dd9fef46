//! What stops a command: a cause, and what to do about it.

use std::io;
use std::path::Path;

use crate::base::text::printable;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{cause}\n  {remedy}")]
    Refused { cause: String, remedy: String },
    /// Writing to standard output failed. A closed pipe ends a command quietly.
    #[error("cannot write the output: {0}")]
    Output(#[from] io::Error),
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub fn new(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self::Refused { cause: cause.into(), remedy: remedy.into() }
    }

    /// A failure to `verb` (read, write) a file.
    pub fn file(verb: &str, path: &Path, error: &io::Error) -> Self {
        let (cause, remedy) = match error.kind() {
            io::ErrorKind::NotFound => ("no such file or directory".into(), "check the path"),
            io::ErrorKind::PermissionDenied => {
                ("permission denied".into(), "check its owner and mode with ls -l")
            }
            io::ErrorKind::IsADirectory => {
                ("it is a directory".into(), "name a file, or several, as in DIR/*.pcap")
            }
            io::ErrorKind::StorageFull => {
                ("the disk is full".into(), "free some space, or choose another disk")
            }
            _ => (error.to_string(), "check the path and its file system"),
        };
        Self::new(format!("cannot {verb} {}: {cause}", shown(path)), remedy)
    }
}

/// A path that is safe to print.
pub fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}
