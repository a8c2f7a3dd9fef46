//! Private files, temporary files and the standard streams.

use std::fs::{DirBuilder, File, Metadata, OpenOptions, Permissions};
use std::io;
use std::os::fd::AsFd;
/// Reads and writes at an offset, without moving the file's position, so that threads can share a file.
pub use std::os::unix::fs::FileExt;
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

/// Only the owner may read and write.
const PRIVATE: u32 = 0o600;

/// Tells a file from every other, whatever its name: its device and inode.
pub type FileId = (u64, u64);

pub fn file_id(metadata: &Metadata) -> FileId {
    (metadata.dev(), metadata.ino())
}

/// Opens a file for appending. A new file is private, and an existing one keeps its mode.
pub fn append_to(path: &Path) -> io::Result<File> {
    OpenOptions::new().append(true).create(true).mode(PRIVATE).open(path)
}

/// Makes a private file. It fails if the name is taken, even by a symbolic link that leads nowhere.
pub fn create_new(path: &Path) -> io::Result<File> {
    OpenOptions::new().write(true).create_new(true).mode(PRIVATE).open(path)
}

/// Makes a folder and its parents, for their owner alone. One that exists keeps its mode.
pub fn create_private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

pub fn make_private(file: &File) -> io::Result<()> {
    file.set_permissions(Permissions::from_mode(PRIVATE))
}

/// A file with no name, which nobody else can open and which vanishes with the process.
pub fn temporary_file() -> io::Result<File> {
    match std::env::var_os("TMPDIR") {
        Some(_) => tempfile::tempfile(),
        // /tmp is often held in memory.
        None => tempfile::tempfile_in("/var/tmp").or_else(|_| tempfile::tempfile()),
    }
}

/// Whether standard input is a pipe, a socket or a file. A terminal and `/dev/null` hold no capture.
pub fn is_stdin_redirected() -> bool {
    let metadata = duplicate(io::stdin()).and_then(|stdin| stdin.metadata());
    metadata.is_ok_and(|it| it.is_file() || it.file_type().is_fifo() || it.file_type().is_socket())
}

pub fn is_named_pipe(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.file_type().is_fifo())
}

/// A standard stream as a file of its own, without the standard library's buffer and lock.
pub fn duplicate(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}
