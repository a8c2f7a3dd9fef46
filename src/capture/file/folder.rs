//! Finds the captures in a folder and its subfolders, and says why each other file is skipped.

use std::collections::hash_map::Entry;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::compression::{MAGIC_LENGTH, is_compressed};
use super::format::{CAPTURE_EXTENSIONS, Unreadable};
use super::input_file::{FileOptions, InputFile, STANDARD_INPUT};
use super::reader::Reader;
use crate::base::error::{Error, Result, shown};
use crate::base::tables::HashMap;
use crate::base::text::counted;
use crate::platform::files::{FileId, file_id};
use crate::platform::output::TEMPORARY_PREFIX;

/// How the first comment of an audit's evidence file begins.
pub const EVIDENCE_COMMENT: &str = "Evidence of an audit by bundlescope";
/// Where the first option of a pcapng file has its value.
const FIRST_COMMENT_AT: usize = 28;
const COMPRESSED_EXTENSIONS: [&str; 6] = ["gz", "zst", "zstd", "lz4", "xz", "bz2"];

/// A file in a folder that was not read. Both texts are safe to print.
#[derive(Clone, Debug)]
pub struct Skipped {
    pub name: String,
    pub reason: String,
}

impl std::fmt::Display for Skipped {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}: {}", self.name, self.reason)
    }
}

/// What a folder holds.
pub enum Member {
    File(InputFile),
    /// It may hold traffic, and cannot be looked into.
    Unreadable(InputFile, io::Error),
    /// It has been met under another name.
    Repeated(Skipped),
    Other(Skipped),
}

pub fn is_folder(path: &Path) -> bool {
    path.as_os_str() != STANDARD_INPUT && path.is_dir()
}

/// Lists folders, and gives no file twice.
pub struct Lister {
    /// The name under which each file is read.
    seen: HashMap<FileId, String>,
    limit: usize,
    count: usize,
}

impl Lister {
    /// The files among `paths` are read under those names, and not again as part of a folder.
    pub fn new(paths: &[PathBuf], limit: usize) -> Self {
        let named = paths.iter().filter_map(|path| {
            Some((file_id(&path.metadata().ok().filter(std::fs::Metadata::is_file)?), shown(path)))
        });
        Self { seen: named.collect(), limit, count: 0 }
    }

    /// Sorted by name, with numbers by their value: of two packets with one time, that of `ring2` comes before `ring10`'s.
    pub fn list(&mut self, folder: &Path) -> Result<Vec<Member>> {
        let (mut members, mut links) = (Vec::new(), Vec::new());
        let entries = folder.read_dir().map_err(|error| Error::file("read", folder, &error))?;
        let mut pending =
            self.sorted(entries, folder)?.map_err(|error| Error::file("read", folder, &error))?;
        while let Some(path) = pending.pop() {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            if name.starts_with(TEMPORARY_PREFIX) {
                // An output of this very run, which gets its name when it is complete.
            } else if path.is_symlink() {
                // They come last, so that a file is read under its own name and not as `latest`.
                links.push(path);
            } else if !path.is_dir() {
                members.push(self.file(path));
            } else if name.starts_with('.') {
                members.push(other(&path, "it is a hidden folder"));
            } else {
                match path
                    .read_dir()
                    .map_or_else(|error| Ok(Err(error)), |entries| self.sorted(entries, folder))?
                {
                    Ok(inner) => pending.extend(inner),
                    Err(error) => members.push(Member::Unreadable(InputFile::new(path, Some(0)), error)),
                }
            }
        }
        members.extend(links.into_iter().map(|link| self.file(link)));
        Ok(members)
    }

    /// The last comes first. The outer error is that there are too many.
    fn sorted(&mut self, entries: std::fs::ReadDir, folder: &Path) -> Result<io::Result<Vec<PathBuf>>> {
        let room = self.limit - self.count;
        let paths = entries.take(room.saturating_add(1)).map(|entry| Ok(entry?.path()));
        let mut paths = match paths.collect::<io::Result<Vec<_>>>() {
            Ok(paths) => paths,
            failed => return Ok(failed),
        };
        if paths.len() > room {
            return Err(Error::new(
                format!("{} holds more than {}", shown(folder), counted(self.limit as u64, "file")),
                "name a subfolder, or raise the limit with --limit folder-files=N",
            ));
        }
        self.count += paths.len();
        paths.sort_by_cached_key(|path| std::cmp::Reverse((natural_key(path), path.clone())));
        Ok(Ok(paths))
    }

    fn file(&mut self, path: PathBuf) -> Member {
        match path.metadata() {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !has_capture_extension(&path) => {
                other(&path, "it is a link to nothing")
            }
            Err(error) => Member::Unreadable(InputFile::new(path, Some(0)), error),
            Ok(metadata) if metadata.is_dir() => other(&path, "it is a link to a folder"),
            // Opening one could wait for ever.
            Ok(metadata) if !metadata.is_file() => other(&path, "it is a pipe, a socket or a device"),
            Ok(metadata) => match self.seen.entry(file_id(&metadata)) {
                Entry::Occupied(first) => Member::Repeated(Skipped {
                    name: shown(&path),
                    reason: format!("it is the same file as {}", first.get()),
                }),
                Entry::Vacant(entry) => {
                    entry.insert(shown(&path));
                    Member::File(InputFile::new(path, Some(metadata.len())))
                }
            },
        }
    }
}

fn other(path: &Path, reason: &str) -> Member {
    Member::Other(Skipped { name: shown(path), reason: reason.into() })
}

/// The runs of digits and of other bytes in a file's name. A longer number sorts later.
fn natural_key(path: &Path) -> Vec<(usize, Vec<u8>)> {
    let name = path.file_name().unwrap_or_default().as_encoded_bytes();
    let runs = name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.into())).collect()
}

/// A file's name in lower case, without its digits or a compressor's extension. The files of a ring all have the same.
pub fn stem(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let plain = name.rsplit_once('.').filter(|(_, extension)| COMPRESSED_EXTENSIONS.contains(extension));
    plain.map_or(&*name, |(plain, _)| plain).replace(|c: char| c.is_ascii_digit(), "")
}

pub fn has_capture_extension(path: &Path) -> bool {
    let stem = stem(path);
    CAPTURE_EXTENSIONS.iter().any(|extension| stem.trim_end_matches('.').ends_with(extension))
}

/// An audit's evidence copies packets of the captures beside it, which would then count twice.
pub fn is_evidence(reader: &Reader) -> bool {
    let comment = reader.input.available().get(FIRST_COMMENT_AT..);
    comment.is_some_and(|comment| comment.starts_with(EVIDENCE_COMMENT.as_bytes()))
}

/// The files that no output may replace: those named, and those of each folder that may hold traffic.
pub fn files_at_risk(paths: &[PathBuf], options: &FileOptions) -> Vec<PathBuf> {
    let may_hold_traffic = |file: &InputFile| {
        let mut magic = [0; MAGIC_LENGTH];
        // To decompress each file's start would take too long.
        File::open(&file.path)
            .and_then(|mut file| file.read_exact(&mut magic))
            .is_ok_and(|()| is_compressed(&magic))
            || match file.peek(options) {
                Ok(reader) => !is_evidence(&reader),
                Err(Unreadable::Foreign { is_binary, .. }) => is_binary,
                Err(Unreadable::Empty) => false,
                Err(_) => true,
            }
    };
    // A folder that cannot be listed is refused before anything is written.
    let mut lister = Lister::new(paths, options.limits.folder_files);
    let members = paths.iter().filter(|path| is_folder(path)).flat_map(|path| lister.list(path)).flatten();
    let at_risk = members.filter_map(|member| match member {
        Member::File(file) if may_hold_traffic(&file) => Some(file.path),
        _ => None,
    });
    at_risk.chain(paths.iter().cloned()).collect()
}
