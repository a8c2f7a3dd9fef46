//! Where a command's output goes: standard output, or a file that appears whole or not at all.

use std::fs::{File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anstream::{AutoStream, ColorChoice, StripStream};
use tempfile::{NamedTempFile, TempPath};

use super::status;
use crate::base::error::{Error, Result, shown};
use crate::platform::files::{identity, replacement_permissions};
use crate::report::style;
use crate::rules::Severity;

const BUFFER_SIZE: usize = 64 << 10;

/// Buffered standard output. Text keeps its colour only on a terminal that wants it; other formats pass unchanged.
pub fn stdout(is_text: bool) -> impl Write {
    let choice = if is_text { ColorChoice::Auto } else { ColorChoice::Always };
    BufWriter::with_capacity(BUFFER_SIZE, AutoStream::new(io::stdout().lock(), choice))
}

/// Runs a command that only prints, and returns its exit status.
pub fn print(command: impl FnOnce(&mut dyn Write) -> Result<()>) -> Result<u8> {
    let mut out = stdout(true);
    command(&mut out)?;
    out.flush()?;
    Ok(status::SUCCESS)
}

/// `message` must be safe to print.
pub fn warn(message: &str) {
    let yellow = style::of(Severity::Warning);
    tell(&format!("{yellow}warning{yellow:#}: {message}"));
}

/// Writes a line to standard error, and ignores a failure to do so.
pub fn tell(message: &str) {
    let _ = writeln!(anstream::stderr(), "{message}");
}

/// Fails if two options name the same file, which need not exist yet.
pub fn require_distinct(outputs: &[(&str, Option<&Path>)]) -> Result<()> {
    let is_file = |path: &&Path| path.metadata().map_or(true, |metadata| metadata.is_file());
    let mut seen: Vec<(&str, PathBuf)> = Vec::new();
    for (option, path) in outputs.iter().filter_map(|(option, path)| Some((*option, path.filter(is_file)?))) {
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

/// Compares the files themselves, so that links and other spellings of a path are caught too.
pub fn refuse_to_overwrite(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    if identity(output).is_some_and(|output| inputs.iter().any(|input| identity(input) == Some(output))) {
        let cause = format!("cannot write {}: it is one of the inputs", shown(output));
        return Err(Error::new(cause, "choose another name"));
    }
    Ok(())
}

/// A file that is replaced in one step. It is created before the work starts, so that a bad path is refused at once.
pub struct OutputFile {
    pub path: PathBuf,
    file: File,
    /// The file's name until it is complete, and the path that it then replaces. A device or a pipe cannot be replaced.
    rename: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    /// `mode` is before the umask.
    pub fn create(path: &Path, inputs: &[PathBuf], mode: u32) -> Result<Self> {
        refuse_to_overwrite(path, inputs)?;
        let opened = if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            OpenOptions::new().write(true).open(path).map(|file| (file, None))
        } else {
            // A symbolic link is kept, and its target is replaced.
            let real = path.canonicalize().unwrap_or_else(|_| path.into());
            // A report that was kept private stays so.
            let temporary = tempfile::Builder::new()
                .prefix(".bundlescope")
                .permissions(replacement_permissions(&real, mode))
                .tempfile_in(folder_of(&real));
            temporary.map(NamedTempFile::into_parts).map(|(file, name)| (file, Some((name, real))))
        };
        let (file, rename) = opened.map_err(|error| Error::file("write", path, &error))?;
        Ok(Self { path: path.into(), file, rename })
    }

    /// `strip` removes colour codes. It is only for text, since it would damage binary data.
    pub fn write(self, strip: bool, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let write = || {
            let file = self.file.try_clone()?;
            let sink: Box<dyn Write> = if strip { Box::new(StripStream::new(file)) } else { Box::new(file) };
            let mut out = BufWriter::with_capacity(BUFFER_SIZE, sink);
            content(&mut out)?;
            out.flush()?;
            if let Some((temporary, real)) = self.rename {
                self.file.sync_all()?;
                temporary.persist(real)?;
            }
            Ok(())
        };
        write().map_err(|error| Error::file("write", &self.path, &error))
    }
}
