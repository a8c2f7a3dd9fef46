//! A message's one-line summary. A listing writes millions, so they are joined without `fmt`.

use super::message::Message;
use crate::base::text::clipped;
use crate::fields::{FieldValue, HeaderField, Tree, Value};

pub trait Word {
    fn append_to(&self, text: &mut String);
}

impl Word for &str {
    fn append_to(&self, text: &mut String) {
        text.push_str(self);
    }
}

impl Word for u64 {
    fn append_to(&self, text: &mut String) {
        text.push_str(itoa::Buffer::new().format(*self));
    }
}

pub struct Summary<'s, 'a> {
    pub message: &'s Message,
    values: &'s Tree<'a>,
    pub text: String,
}

impl<'s, 'a> Summary<'s, 'a> {
    pub fn new(message: &'s Message, values: &'s Tree<'a>) -> Self {
        Self { message, values, text: String::with_capacity(128) }
    }

    /// Adds a phrase, after a comma.
    #[inline]
    pub fn add(&mut self, words: &[&dyn Word]) {
        if !self.text.is_empty() {
            self.text.push_str(", ");
        }
        for word in words {
            word.append_to(&mut self.text);
        }
    }

    pub fn numbers(&self, field: &'static HeaderField) -> impl Iterator<Item = u64> + use<'s, 'a> {
        self.values
            .values(field)
            .filter_map(|it| if let FieldValue::Number(number) = it { Some(*number as u64) } else { None })
    }

    pub fn number(&self, field: &'static HeaderField) -> Option<u64> {
        self.numbers(field).next()
    }

    pub fn has(&self, field: &'static HeaderField) -> bool {
        self.number(field).is_some_and(|number| number != 0)
    }

    /// Adds a field's number between two texts, if the message has it.
    pub fn field(&mut self, before: &str, field: &'static HeaderField, after: &str) {
        if let Some(number) = self.number(field) {
            self.add(&[&before, &number, &after]);
        }
    }

    pub fn flag(&mut self, field: &'static HeaderField, words: &str) {
        if self.has(field) {
            self.add(&[&words]);
        }
    }

    /// Adds the name of a field's code.
    pub fn code(&mut self, field: &'static HeaderField) {
        let Some(number) = self.number(field) else { return };
        match field.kind.codes().iter().find(|(code, _)| *code == number) {
            Some((_, name)) => self.add(&[name]),
            None => self.add(&[&"code ", &number]),
        }
    }

    pub fn eid(&mut self, field: &'static HeaderField) {
        if let Some(Value::Eid(eid)) = self.values.values(field).next().map(FieldValue::get) {
            self.add(&[&clipped(eid).as_str()]);
        }
    }
}
