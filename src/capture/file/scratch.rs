//! One temporary file for all the compressed files that overlap in time and for whose windows there is no memory.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::{Arc, Weak};

use crate::base::text::size;
use crate::platform::files::{FileExt, temporary_file};

pub struct Scratch {
    /// It vanishes once all its parts have been read.
    file: Weak<File>,
    limit: u64,
}

/// The rest of one file. Reading it gives its bytes, and then the error that ended them.
pub struct Unpacked {
    file: io::Result<Arc<File>>,
    range: Range<u64>,
    limit: u64,
    pub error: Option<io::Error>,
}

impl Scratch {
    pub fn new(limit: u64) -> Self {
        Self { file: Weak::new(), limit }
    }

    /// Only the part that was begun last may be appended to.
    pub fn begin(&mut self) -> Unpacked {
        let file = self.file.upgrade().map_or_else(|| temporary_file().map(Arc::new), Ok);
        let (file, end) = match file.and_then(|file| Ok((file.metadata()?.len(), file))) {
            Ok((end, file)) => (Ok(file), end),
            Err(error) => (Err(error), 0),
        };
        self.file = file.as_ref().map(Arc::downgrade).unwrap_or_default();
        Unpacked { file, range: end..end, limit: self.limit, error: None }
    }
}

impl Unpacked {
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let no_room = |cause: String| {
            io::Error::new(
                ErrorKind::QuotaExceeded,
                format!("window, and {cause}, were reached by files that overlap in time"),
            )
        };
        let failed = |error: &io::Error| no_room(format!("the room for a temporary file ({error})"));
        let end = self.range.end + bytes.len() as u64;
        if end > self.limit {
            return Err(no_room(format!("unpacked ({})", size(self.limit))));
        }
        self.file
            .as_ref()
            .map_err(failed)?
            .write_all_at(bytes, self.range.end)
            .map_err(|error| failed(&error))?;
        self.range.end = end;
        Ok(())
    }
}

impl Read for Unpacked {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = (self.range.end - self.range.start).min(out.len() as u64) as usize;
        match &self.file {
            Ok(file) if count > 0 => file.read_exact_at(&mut out[..count], self.range.start)?,
            _ => return self.error.take().map_or(Ok(0), Err),
        }
        self.range.start += count as u64;
        Ok(count)
    }
}
