//! Counts and hashes a file's bytes as they are read.

use std::fs::File;
use std::io::{self, Read};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::sha256::Hasher;
use crate::platform::files::FileExt;

/// The bytes read so far from all the files. Any thread may read it.
#[derive(Clone, Debug, Default)]
pub struct Progress {
    done: Arc<AtomicU64>,
    pub total: u64,
}

impl Progress {
    pub fn done(&self) -> u64 {
        self.done.load(Ordering::Relaxed).min(self.total)
    }
}

pub enum Handle {
    Open(File),
    /// The file is opened anew for each read, so that it takes no descriptor in between.
    Closed {
        path: PathBuf,
        offset: u64,
    },
}

pub struct Metered {
    pub handle: Handle,
    pub progress: Progress,
    pub hasher: Option<Hasher>,
}

impl Read for Metered {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.handle {
            Handle::Open(file) => file.read(out)?,
            Handle::Closed { path, offset } => {
                File::open(path)?.read_at(out, *offset).inspect(|count| *offset += *count as u64)?
            }
        };
        self.progress.done.fetch_add(count as u64, Ordering::Relaxed);
        if let Some(hasher) = self.hasher.take_if(|_| count == 0 && !out.is_empty()) {
            hasher.finish();
        } else if let Some(hasher) = &self.hasher {
            hasher.update(&out[..count])?;
        }
        Ok(count)
    }
}
