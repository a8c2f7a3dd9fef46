//! Output files, which appear whole or not at all, and never replace an input.

use std::fs::{File, Metadata, OpenOptions, Permissions};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::{NamedTempFile, TempPath};

use super::files::file_id;
use crate::base::error::{Error, Result, shown};

pub const BUFFER_SIZE: usize = 64 << 10;
/// How the name of an output begins until it is complete.
pub const TEMPORARY_PREFIX: &str = ".bundlescope";

/// Whether it exists and is not a regular file, as with a device or a pipe.
pub fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| !metadata.is_file())
}

/// Fails if two options name the same file, which need not exist yet.
pub fn require_distinct(outputs: &[(&str, Option<&Path>)]) -> Result<()> {
    let mut seen: Vec<(&str, PathBuf)> = Vec::new();
    for &(option, path) in outputs {
        let Some(path) = path.filter(|path| !is_special(path)) else { continue };
        let within_folder = || Some(folder_of(path).canonicalize().ok()?.join(path.file_name()?));
        let real = path.canonicalize().ok().or_else(within_folder).unwrap_or_else(|| path.into());
        if let Some((other, _)) = seen.iter().find(|(_, known)| *known == real) {
            let cause = format!("{other} and {option} both name {}", shown(path));
            return Err(Error::new(cause, "give each its own file"));
        }
        seen.push((option, real));
    }
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Compares devices and inodes, so that links and other spellings of a path are caught too. `-` is standard input.
pub fn refuse_to_overwrite(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let identity = |path: &Path| {
        let path = if path.as_os_str() == "-" { Path::new("/dev/stdin") } else { path };
        path.metadata().ok().filter(Metadata::is_file).map(|metadata| file_id(&metadata))
    };
    if identity(output).is_some_and(|output| inputs.iter().any(|input| identity(input) == Some(output))) {
        let cause = format!("cannot write {}: it is one of the inputs", shown(output));
        return Err(Error::new(cause, "choose another name"));
    }
    Ok(())
}

/// A file that is replaced in one step. It is created before the work starts, so that a bad path is refused at once.
pub struct OutputFile {
    path: PathBuf,
    file: File,
    /// The file's name until it is complete, and the path that it then replaces. A device or a pipe cannot be replaced.
    rename: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    /// `mode` is before the umask.
    pub fn create(path: &Path, inputs: &[PathBuf], mode: u32) -> Result<Self> {
        refuse_to_overwrite(path, inputs)?;
        let opened = if is_special(path) {
            OpenOptions::new().write(true).open(path).map(|file| (file, None))
        } else {
            // A symbolic link is kept, and its target is replaced.
            let real = path.canonicalize().unwrap_or_else(|_| path.into());
            // The new file gets no permission that the old one withheld.
            let mode = Permissions::from_mode(real.metadata().map_or(mode, |old| mode & old.mode()));
            let temporary = tempfile::Builder::new()
                .prefix(TEMPORARY_PREFIX)
                .permissions(mode)
                .tempfile_in(folder_of(&real));
            temporary.map(NamedTempFile::into_parts).map(|(file, name)| (file, Some((name, real))))
        };
        let (file, rename) = opened.map_err(|error| Error::file("write", path, &error))?;
        Ok(Self { path: path.into(), file, rename })
    }

    /// Returns the file's name, safe to print.
    pub fn write(self, content: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>) -> Result<String> {
        let write = || {
            let mut out = BufWriter::with_capacity(BUFFER_SIZE, self.file);
            content(&mut out)?;
            out.flush()?;
            if let Some((temporary, real)) = self.rename {
                out.get_ref().sync_all()?;
                temporary.persist(real)?;
            }
            Ok(shown(&self.path))
        };
        write().map_err(|error| Error::file("write", &self.path, &error))
    }
}
