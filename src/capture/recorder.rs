//! Saves the packets of a run, for `-w`.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::Item;
use super::writer::Writer;
use crate::error::{Error, Result};

pub struct Recorder {
    path: PathBuf,
    /// A failure ends the recording, but not the run.
    writer: io::Result<Writer<BufWriter<File>>>,
}

impl Recorder {
    pub fn create(path: &Path, taps: Vec<String>) -> Result<Self> {
        let file = OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path);
        let writer = file.and_then(|file| Writer::new(BufWriter::new(file), taps, &[]));
        Ok(Self {
            path: path.into(),
            writer: Ok(writer.map_err(|error| Error::file("write", path, &error))?),
        })
    }

    pub fn take(&mut self, item: &Item<'_>) {
        let Ok(writer) = &mut self.writer else { return };
        let written = match item {
            Item::Packet(packet) => writer.packet(packet, &[]),
            Item::Dropped { tap, count } => writer.dropped(*tap, *count),
            Item::Idle(_) => writer.get_mut().flush(),
            Item::Bare(..) | Item::Secrets(_) | Item::Damaged { .. } => Ok(()),
        };
        if let Err(error) = written {
            self.writer = Err(error);
        }
    }

    pub fn finish(self) -> Result<()> {
        self.writer
            .and_then(|mut writer| writer.get_mut().flush())
            .map_err(|error| Error::file("write", &self.path, &error))
    }
}
