//! The command line before clap reads it: which words are options and operands, and where the command stands.
//!
//! clap wants the command first. People who know tshark put it after some options, or leave it out.

use std::ffi::OsString;
use std::path::Path;

use clap::{Arg, Command};
use clap_lex::RawArgs;

use crate::platform::files::is_stdin_redirected;

/// With no command, these options of tshark's ask for the command [`LISTING`].
const LISTING_OPTIONS: [&str; 5] = ["verbose", "hex", "lines", "field", "field_option"];
const LISTING: &str = "bundles";
const INPUT_OPTIONS: [&str; 2] = ["read", "interface"];

pub struct CommandLine<'a> {
    /// The command that was named, or else the program.
    pub command: &'a Command,
    /// The words that name it, such as `policy init`.
    names: Vec<&'a str>,
    /// All the other words, in order, without the program's name.
    pub words: Vec<Word<'a>>,
}

pub struct Word<'a> {
    pub text: OsString,
    pub role: Role<'a>,
}

pub enum Role<'a> {
    /// There are several in a word such as `-nr`.
    Options(Vec<&'a Arg>),
    /// An option that no command has. Whether the next word is its value cannot be told.
    Unknown,
    ValueOf(&'a Arg),
    Operand,
    /// `--`, and all that follows it.
    Escaped,
}

impl Word<'_> {
    pub fn is_operand(&self) -> bool {
        matches!(self.role, Role::Operand)
    }
}

/// A command and all those beneath it.
pub fn commands(command: &Command) -> Vec<&Command> {
    command.get_subcommands().flat_map(commands).chain([command]).collect()
}

fn has_letter(option: &Arg, letter: char) -> bool {
    option.get_short() == Some(letter)
        || option.get_all_short_aliases().is_some_and(|it| it.contains(&letter))
}

/// Whether an option takes a value is the same in every command, so this need not know which is meant.
fn classify<'a>(program: &'a Command, words: &[OsString]) -> Vec<Word<'a>> {
    let known: Vec<_> = commands(program).into_iter().flat_map(Command::get_arguments).collect();
    let takes_value = |option: &&Arg| option.get_action().takes_values();
    let (raw, mut classified) = (RawArgs::new(words), Vec::new());
    let (mut cursor, mut waiting, mut is_escaped) = (raw.cursor(), None, false);
    while let Some(word) = raw.next(&mut cursor) {
        is_escaped |= word.is_escape();
        let role = if is_escaped {
            Role::Escaped
        } else if let Some(option) = waiting.take() {
            Role::ValueOf(option)
        } else if let Some((name, value)) = word.to_long() {
            let option =
                known.iter().copied().find(|option| option.get_long() == Some(name.unwrap_or_default()));
            waiting = option.filter(takes_value).filter(|_| value.is_none());
            option.map_or(Role::Unknown, |option| Role::Options(vec![option]))
        } else if let Some(mut letters) = word.to_short() {
            let mut options = Vec::new();
            while let Some(Ok(letter)) = letters.next_flag() {
                let option = known.iter().copied().find(|option| has_letter(option, letter));
                options.push(option);
                if option.as_ref().is_some_and(takes_value) {
                    waiting = option.filter(|_| letters.next_value_os().is_none());
                    break;
                }
            }
            options.into_iter().collect::<Option<_>>().map_or(Role::Unknown, Role::Options)
        } else {
            Role::Operand
        };
        classified.push(Word { text: word.to_value_os().into(), role });
    }
    classified
}

impl<'a> CommandLine<'a> {
    pub fn new(program: &'a Command, words: &[OsString]) -> Self {
        let mut line = Self { command: program, names: Vec::new(), words: classify(program, words) };
        if line.has_any(&["version"]) {
            return line;
        }
        while let Some((index, command)) = line.next_command() {
            line.words.remove(index);
            line.enter(command);
        }
        if line.names.is_empty()
            && line.has_any(&LISTING_OPTIONS)
            && !line.asks_for_version()
            && let Some(listing) = program.find_subcommand(LISTING)
        {
            line.enter(listing);
        }
        line
    }

    fn enter(&mut self, command: &'a Command) {
        self.command = command;
        self.names.push(command.get_name());
    }

    fn next_command(&self) -> Option<(usize, &'a Command)> {
        self.words.iter().enumerate().filter(|(_, word)| word.is_operand()).find_map(|(index, word)| {
            let command = self.command.find_subcommand(word.text.to_ascii_lowercase())?;
            // Anywhere but first, a capture that is called `trace` is that capture.
            let is_certain = index == 0 && word.text == command.get_name();
            (is_certain || !Path::new(&word.text).exists()).then_some((index, command))
        })
    }

    fn has_any(&self, ids: &[&str]) -> bool {
        self.words.iter().any(|word| match &word.role {
            Role::Options(options) => options.iter().any(|option| ids.contains(&option.get_id().as_str())),
            _ => false,
        })
    }

    /// `-V` prints the version unless there is an input. Alone it always does, since a script may have a pipe open.
    fn asks_for_version(&self) -> bool {
        let names_input = self.has_any(&INPUT_OPTIONS)
            || self.words.iter().any(|word| matches!(word.role, Role::Operand | Role::Escaped));
        let is_alone = matches!(&self.words[..], [word] if word.text == "-V");
        is_alone || self.has_any(&["verbose"]) && !names_input && !is_stdin_redirected()
    }

    pub fn names_command(&self) -> bool {
        !self.names.is_empty()
    }

    /// The words in the order that clap wants, without the program's name.
    pub fn reordered(&self) -> impl Iterator<Item = OsString> {
        self.names.iter().map(OsString::from).chain(self.words.iter().map(|word| word.text.clone()))
    }
}
