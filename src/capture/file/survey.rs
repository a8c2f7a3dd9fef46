//! Looks at the start of each file before any is analysed: to refuse what cannot be read, and to learn when each is due.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::folder::{self, Lister, Member, Skipped};
use super::format::Unreadable;
use super::input_file::{FileOptions, InputFile, STANDARD_INPUT};
use super::metered::Progress;
use super::reader::Reader;
use crate::base::error::{Error, Result, shown};
use crate::base::text::{Nanos, printable};

/// How many skipped files the refusal of a folder names.
const NAMED: usize = 5;

/// A file that is part of the capture.
#[derive(Clone)]
pub struct Planned {
    pub file: InputFile,
    /// The time of its first packet.
    pub due: Nanos,
    /// Whether TLS secrets come before that packet. Another file's earlier packets may need them.
    pub has_secrets: bool,
    /// Why none of it can be read, which is a blind spot.
    pub damage: Option<String>,
}

impl Planned {
    fn new(file: InputFile) -> Self {
        Self { file, due: Nanos::MIN, has_secrets: false, damage: None }
    }
}

#[derive(Default)]
pub struct Survey {
    pub files: Vec<Planned>,
    /// The pipes, and a file that is alone, stay open. Each is given with its index in `files`.
    pub readers: Vec<(usize, Reader)>,
    pub skipped: Vec<Skipped>,
    pub link_types: Vec<u16>,
    pub has_bare_bundles: bool,
    pub progress: Progress,
}

impl Survey {
    pub fn of(paths: &[PathBuf], options: &FileOptions) -> Result<Self> {
        if paths.iter().filter(|path| path.as_os_str() == STANDARD_INPUT).count() > 1 {
            return Err(Error::new("standard input (-) is named twice", "name it once"));
        }
        let (mut survey, mut lister) = (Self::default(), Lister::new(paths, options.limits.folder_files));
        for path in paths {
            if folder::is_folder(path) {
                survey.folder(path, lister.list(path)?, options)?;
            } else {
                survey.named(InputFile::named(path)?, paths.len() == 1, options)?;
            }
        }
        if survey.files.is_empty()
            && let Some(folder) = paths.first()
        {
            return Err(nothing_to_read(folder, &survey.skipped));
        }
        survey.link_types.dedup();
        survey.progress.total = survey.files.iter().filter_map(|planned| planned.file.size).sum();
        Ok(survey)
    }

    fn named(&mut self, file: InputFile, is_alone: bool, options: &FileOptions) -> Result<()> {
        let stays_open = is_alone || file.size.is_none();
        match if stays_open { file.open(options, self.progress.clone(), false) } else { file.peek(options) } {
            Ok(reader) if stays_open => {
                self.note_content(&reader);
                self.readers.push((self.files.len(), reader));
                self.files.push(Planned::new(file));
            }
            Ok(reader) => self.peeked(file, reader),
            // A script that names no input may still have a pipe open.
            Err(Unreadable::Empty) if file.path.as_os_str() == STANDARD_INPUT => {
                let remedy =
                    "name a capture file, or an interface with -i, or check the command that pipes one in";
                return Err(Error::new("there is nothing to read: standard input is empty", remedy));
            }
            Err(why) => return Err(why.refusal(&file.name)),
        }
        Ok(())
    }

    fn note_content(&mut self, reader: &Reader) {
        self.link_types.extend(reader.first_link_type());
        self.has_bare_bundles |= reader.has_bare_bundles();
    }

    fn peeked(&mut self, file: InputFile, reader: Reader) {
        self.note_content(&reader);
        let mut has_secrets = false;
        let due = reader.first_time(|_| has_secrets = true);
        self.files.push(Planned { file, due, has_secrets, damage: None });
    }

    fn folder(&mut self, path: &Path, members: Vec<Member>, options: &FileOptions) -> Result<()> {
        let (files_before, skipped_before, mut unknown) = (self.files.len(), self.skipped.len(), Vec::new());
        let has_repeats = members.iter().any(|member| matches!(member, Member::Repeated(_)));
        for member in members {
            match member {
                Member::Other(skipped) | Member::Repeated(skipped) => self.skipped.push(skipped),
                Member::Unreadable(file, error) => self.lose(file, &Unreadable::Io(error)),
                Member::File(file) => match file.peek(options) {
                    Ok(reader) if folder::is_evidence(&reader) => {
                        self.skip(&file, "it is the evidence of an audit, and is read only if it is named");
                    }
                    Ok(reader) => self.peeked(file, reader),
                    Err(why @ Unreadable::Foreign { is_binary: true, .. }) => unknown.push((file, why)),
                    Err(why @ (Unreadable::Empty | Unreadable::Foreign { .. })) => {
                        self.skip(&file, &why.reason());
                    }
                    Err(why) => self.lose(file, &why),
                },
            }
        }
        // Only its name shows that a file is a capture whose header is damaged.
        let stems: HashSet<_> =
            self.files[files_before..].iter().map(|it| folder::stem(&it.file.path)).collect();
        for (file, why) in unknown {
            if folder::has_capture_extension(&file.path) || stems.contains(&folder::stem(&file.path)) {
                self.lose(file, &why);
            } else {
                self.skip(&file, &why.reason());
            }
        }
        if self.files.len() == files_before && !has_repeats {
            return Err(nothing_to_read(path, &self.skipped[skipped_before..]));
        }
        Ok(())
    }

    fn skip(&mut self, file: &InputFile, reason: &str) {
        self.skipped.push(Skipped { name: file.name.clone(), reason: printable(reason) });
    }

    /// A file that may hold traffic is a blind spot as well as skipped.
    fn lose(&mut self, file: InputFile, why: &Unreadable) {
        self.skip(&file, &why.reason());
        self.files.push(Planned { damage: Some(why.reason()), ..Planned::new(file) });
    }
}

fn nothing_to_read(folder: &Path, skipped: &[Skipped]) -> Error {
    let remedy = "check that the capture ran, and where it saves its files";
    if skipped.is_empty() {
        return Error::new(format!("the folder {} is empty", shown(folder)), remedy);
    }
    let mut lines = vec![format!("the folder {} holds no capture to read", shown(folder))];
    lines.extend(skipped.iter().take(NAMED).map(|skipped| format!("skipped {skipped}")));
    lines.extend((skipped.len() > NAMED).then(|| format!("and {} more", skipped.len() - NAMED)));
    Error::new(lines.join("\n  "), remedy)
}
