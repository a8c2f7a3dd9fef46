//! TOML's tables and values, read as keys, names, lists and patterns.

use std::collections::HashSet;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeString, DeTable, DeValue};

use super::error::{ParseError, Parsed};
use super::normalize::{canonical_name, fold_char};
use crate::base::text::{nearest, prefix, printable, quoted};
use crate::eid::{Pattern, Scheme};

pub struct Item<'a> {
    pub key: Word,
    pub value: &'a Spanned<DeValue<'a>>,
}

/// Text from the file, and its place there.
pub struct Word {
    pub text: String,
    pub span: Range<usize>,
}

/// Lists a table's items in the file's order, so that the first mistake is the one reported.
pub fn items<'a>(table: &'a DeTable<'a>) -> Parsed<Vec<Item<'a>>> {
    let word = |key: &Spanned<DeString<'_>>| Word { text: key.get_ref().to_string(), span: key.span() };
    let mut items: Vec<_> = table.iter().map(|(key, value)| Item { key: word(key), value }).collect();
    items.sort_by_key(|item| item.key.span.start);
    let mut seen = HashSet::new();
    match items.iter().find(|item| !seen.insert(canonical_name(&item.key.text))) {
        Some(again) => Err(again.key.error("is given twice, in two spellings", "keep one of them")),
        None => Ok(items),
    }
}

impl Word {
    /// The cause is the word in quotes, followed by `what`.
    pub fn error(&self, what: &str, remedy: impl Into<String>) -> ParseError {
        ParseError::new(self.span.clone(), format!("{} {what}", quoted(&self.text)), remedy)
    }

    pub fn unknown(&self, noun: &str, remedy: String) -> ParseError {
        ParseError::new(self.span.clone(), format!("unknown {noun} {}", quoted(&self.text)), remedy)
    }

    /// Returns the choice that it names. `noun` says what the choices are, for the error.
    pub fn one_of<T: Copy>(&self, noun: &str, choices: &[T], name: fn(T) -> &'static str) -> Parsed<T> {
        let typed = canonical_name(&self.text);
        choices.iter().copied().find(|choice| name(*choice) == typed).ok_or_else(|| {
            let names: Vec<_> = choices.iter().copied().map(name).collect();
            let meant = nearest(prefix(&typed, 80), names.iter().copied()).unwrap_or_default();
            let all = format!("There are: {}", names.join(", "));
            let all = if names.len() > 12 { "'bundlescope rules' lists them" } else { &all };
            self.unknown(noun, format!("did you mean '{meant}'? {all}"))
        })
    }

    /// The text on one line, and safe to print.
    pub fn one_line(&self) -> String {
        printable(&self.text.split_whitespace().collect::<Vec<_>>().join(" "))
    }

    /// The text with typographic characters replaced by plain ones.
    pub fn folded(&self) -> String {
        self.text.chars().filter_map(fold_char).collect::<String>().trim().into()
    }
}

impl<'a> Item<'a> {
    pub fn is(&self, key: &str) -> bool {
        canonical_name(&self.key.text) == key
    }

    /// The cause is the key in quotes, followed by `what`. The span is the value's.
    pub fn error(&self, what: &str, remedy: impl Into<String>) -> ParseError {
        ParseError { span: self.value.span(), ..self.key.error(what, remedy) }
    }

    /// One value stands for a list of one.
    pub fn members(&self) -> &'a [Spanned<DeValue<'a>>] {
        self.value.get_ref().as_array().map_or(std::slice::from_ref(self.value), |array| array)
    }

    fn scalar(&self, value: &Spanned<DeValue<'_>>) -> Parsed<Word> {
        let text = match value.get_ref() {
            DeValue::String(text) => text.to_string(),
            DeValue::Integer(number) => number.to_string(),
            DeValue::Float(number) => number.to_string(),
            DeValue::Boolean(truth) => truth.to_string(),
            DeValue::Datetime(time) => time.to_string(),
            DeValue::Array(_) | DeValue::Table(_) => {
                let error = self.error("cannot hold a nested list or table", "write text in double quotes");
                return Err(ParseError { span: value.span(), ..error });
            }
        };
        Ok(Word { text, span: value.span() })
    }

    pub fn word(&self) -> Parsed<Word> {
        match self.members() {
            [value] => self.scalar(value),
            _ => Err(self.error("takes one value, not a list", "write a further entry for each other value")),
        }
    }

    /// One string may hold several words, separated by spaces, commas or semicolons.
    pub fn words(&self) -> Parsed<Vec<Word>> {
        self.split(|_, c| c.is_whitespace() || c == ',' || c == ';')
    }

    /// Like [`Self::words`], for values that may hold spaces.
    pub fn phrases(&self) -> Parsed<Vec<Word>> {
        self.split(|_, c| matches!(c, ',' | ';' | '\n'))
    }

    /// `separates` is also told whether the character is inside brackets.
    fn split(&self, separates: fn(bool, char) -> bool) -> Parsed<Vec<Word>> {
        let mut words = Vec::new();
        for value in self.members() {
            let (whole, mut in_brackets) = (self.scalar(value)?, false);
            let text = whole.folded();
            let parts = text.split(|c| {
                in_brackets = (in_brackets || c == '[') && c != ']';
                separates(in_brackets, c)
            });
            let parts =
                parts.map(|part| part.trim().trim_end_matches([',', ';'])).filter(|part| !part.is_empty());
            words.extend(parts.map(|part| Word { text: part.into(), span: value.span() }));
        }
        Ok(words)
    }

    pub fn flag(&self) -> Parsed<bool> {
        let word = self.word()?;
        match canonical_name(&word.text).as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(word.error("is neither true nor false", "write one of them, without quotes")),
        }
    }

    /// Returns `None` if it lists nothing. Without `any_scheme`, a scheme that is nearly a known one is refused as a typo.
    pub fn pattern(&self, any_scheme: bool) -> Parsed<Option<Pattern>> {
        const REMEDY: &str =
            "write patterns such as \"ipn:0.[20000-20999].*\", \"ipn:5.1\" or \"dtn://node/**\"";
        let mut whole = None::<Pattern>;
        for word in self.split(|in_brackets, c| c == '|' || (c.is_whitespace() && !in_brackets))? {
            let scheme = word.text.split(':').next().unwrap_or_default().to_ascii_lowercase();
            let is_near = |name: &&str| scheme.len() < 5 && strsim::damerau_levenshtein(&scheme, name) == 1;
            let is_accepted = any_scheme || Scheme::named(scheme.as_bytes()).is_some();
            if !is_accepted && let Some(meant) = Scheme::names().into_iter().find(is_near) {
                return Err(word.error("has an unknown scheme", format!("did you mean '{meant}:'?")));
            }
            // A pattern's text is shown in reports.
            if printable(&word.text) != word.text {
                return Err(word.error("holds a control character", "percent-encode it, as in %1B"));
            }
            let pattern = word.text.parse().map_err(|why: String| {
                word.error(&format!("is no EID pattern: {}", prefix(&why, 200)), REMEDY)
            })?;
            whole.get_or_insert_default().extend(pattern);
        }
        Ok(whole)
    }
}
