//! Standard output and standard error.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use anstream::{AutoStream, ColorChoice};

use super::status;
use crate::base::error::Result;
use crate::platform::output::BUFFER_SIZE;
use crate::report::style::{self, StyleStripper};
use crate::rules::Severity;

/// The file that `-o` names. `-o -` is standard output.
pub fn file(option: Option<&Path>) -> Option<&Path> {
    option.filter(|path| path.as_os_str() != "-")
}

pub type Stdout = BufWriter<Styled>;

/// Buffered standard output. Text keeps its colour only on a terminal that wants it; other formats pass unchanged.
pub fn stdout(is_text: bool) -> Stdout {
    let out = io::stdout().lock();
    let strips = is_text && AutoStream::choice(&out) == ColorChoice::Never;
    BufWriter::with_capacity(BUFFER_SIZE, Styled { out, stripper: strips.then(StyleStripper::default) })
}

pub struct Styled {
    out: io::StdoutLock<'static>,
    stripper: Option<StyleStripper>,
}

impl Write for Styled {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = self.stripper.as_mut().map_or(bytes, |stripper| stripper.strip(bytes));
        self.out.write_all(text).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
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
    inform(&format!("{yellow}warning{yellow:#}: {message}"));
}

/// Writes a line to standard error, and ignores a failure to do so.
pub fn inform(message: &str) {
    let _ = writeln!(anstream::stderr(), "{message}");
}
