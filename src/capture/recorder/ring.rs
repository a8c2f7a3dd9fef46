//! When a recording moves on to its next file, and what the files are called. Both are as in dumpcap.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::base::limits::{parse_duration, parse_file_size};
use crate::base::text::Nanos;

const TIME_DIGITS: usize = 14;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Ring {
    filesize: Option<u64>,
    duration: Option<Nanos>,
    packets: Option<u64>,
    /// How many files to keep.
    pub(super) files: Option<usize>,
}

impl Ring {
    /// Applies `NAME:VALUE`.
    pub fn set(&mut self, setting: &str) -> Result<(), String> {
        let hint = "write filesize:SIZE, duration:TIME, packets:N or files:N";
        let setting = setting.to_ascii_lowercase();
        let (name, text) = setting.split_once(':').ok_or(hint)?;
        let number = text.parse::<u64>().map_err(|_| "expected a whole number");
        let value = match name {
            "filesize" => parse_file_size(text)?,
            "duration" => parse_duration(text)?.as_nanos().min(Nanos::MAX as u128) as u64,
            "packets" | "files" => number?,
            _ => return Err(hint.into()),
        };
        match name {
            _ if value == 0 => return Err("it must be above zero".into()),
            "filesize" => self.filesize = Some(value),
            "duration" => self.duration = Some(value as Nanos),
            "packets" => self.packets = Some(value),
            _ => self.files = Some(value as usize),
        }
        Ok(())
    }

    /// Whether any condition is set for moving on to the next file.
    pub fn rotates(&self) -> bool {
        self.filesize.is_some() || self.duration.is_some() || self.packets.is_some()
    }

    pub(super) fn is_full(&self, size: u64, age: Nanos, packets: u64) -> bool {
        self.filesize.is_some_and(|limit| size >= limit)
            || self.duration.is_some_and(|limit| age >= limit)
            || self.packets.is_some_and(|limit| packets >= limit)
    }

    /// The files of the ring that `path` names, oldest first, each with its number.
    pub fn files(path: &Path) -> Vec<(u64, PathBuf)> {
        let (stem, extension) = parts(path);
        let number = |name: OsString| {
            let middle = name.as_encoded_bytes().strip_prefix(stem.as_encoded_bytes())?;
            let middle = str::from_utf8(middle.strip_suffix(extension.as_encoded_bytes())?).ok()?;
            let (number, time) = middle.split_once('_')?;
            let is_time = time.len() == TIME_DIGITS && time.bytes().all(|byte| byte.is_ascii_digit());
            Some((number.parse().ok().filter(|_| is_time)?, path.with_file_name(&name)))
        };
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = folder.read_dir().into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.filter_map(|entry| number(entry.file_name())).collect();
        files.sort();
        files
    }
}

/// Gives a name such as `out_00001_20260302090000.pcapng` for `out.pcapng`. The time is UTC.
pub fn file_name(path: &Path, number: u64, time: Nanos) -> PathBuf {
    let (mut name, extension) = parts(path);
    let time = jiff::Timestamp::from_nanosecond(time.into()).unwrap_or_default();
    name.push(format!("{number:05}_{}", time.strftime("%Y%m%d%H%M%S")));
    name.push(extension);
    path.with_file_name(name)
}

/// The parts of a file's name before its number and after its time.
fn parts(path: &Path) -> (OsString, OsString) {
    let stem = [path.file_stem().unwrap_or_default(), "_".as_ref()].into_iter().collect();
    (stem, path.extension().into_iter().flat_map(|extension| [".".as_ref(), extension]).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bare_size_is_in_kilobytes_as_in_dumpcap() {
        let size = |text| {
            let mut ring = Ring::default();
            ring.set(text).map(|()| ring.filesize)
        };
        assert_eq!([size("filesize:20"), size("filesize:2MiB")], [Ok(Some(20_000)), Ok(Some(2 << 20))]);
        assert!(size("filesize:0").is_err() && size("size:5").is_err());
    }

    #[test]
    fn finds_its_own_files_and_no_others() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.pcapng");
        let own = [99_999, 100_000].map(|number| (number, file_name(&path, number, 0)));
        let others = [
            "out.pcapng",
            "out_1_2.pcapng",
            "out_00001_19700101000000.pcapng.gz",
            "out_a_00001_19700101000000.pcapng",
        ];
        for file in own.iter().map(|file| file.1.clone()).chain(others.map(|name| folder.path().join(name))) {
            std::fs::write(file, "").unwrap();
        }
        assert_eq!(Ring::files(&path), own);
    }
}
