//! Reads the fields of a [`Message`] from its bytes, when a tree, a filter or a row wants them.

use std::fmt::Write;

use compact_str::CompactString;

use super::event::Related;
use super::message::{Anomaly, Message};
use super::summary::Summary;
use crate::base::text::{counted, duration};
use crate::base::wire::{Error, Reader, Result};
use crate::eid::Decoded;
use crate::fields::{Expert, FieldValue, HeaderField, Item, Kind, Node, PartialBytes, Tree};

/// What a carrier whose messages are listed adds to its `Protocol`.
pub struct Dissector {
    /// Its fields, with the next two. Carriers may share a table.
    pub fields: &'static [&'static [&'static HeaderField]],
    /// Those that one message may have several of.
    pub repeated: &'static [&'static HeaderField],
    /// Those that say what is wrong with a message.
    pub anomalies: &'static [&'static [&'static HeaderField]],
    /// Two that a sighting has even when no messages are built: its transfer's number, and its node ID.
    pub transfer_field: Option<&'static HeaderField>,
    pub node_field: Option<&'static HeaderField>,
    /// The heading of a message in a tree.
    pub title: &'static str,
    /// A message's type, as its specification names it.
    pub name: fn(&Message) -> &'static str,
    /// Stops where the bytes end or make no sense.
    pub dissect: for<'a> fn(&mut Cursor<'a>, &mut Tree<'a>) -> Result<()>,
    pub summarise: fn(&mut Summary<'_, '_>),
}

impl Message {
    /// Its type, as its specification names it.
    pub fn name(&self) -> &'static str {
        self.carrier.dissector().map_or("", |dissector| (dissector.name)(self))
    }

    /// For a list. Every type of LTP has the word "segment".
    pub fn short_name(&self) -> &'static str {
        self.name().strip_suffix(" segment").unwrap_or(self.name())
    }

    /// Adds it as one node, whose ranges are offsets in the message.
    pub fn dissect<'a>(&'a self, tree: &mut Tree<'a>) {
        let Some(dissector) = self.carrier.dissector() else { return };
        let cursor = &mut Cursor { message: self, reader: Reader::new(&self.bytes), skipped: 0 };
        tree.text(dissector.title, self.name(), 0..self.length).children(|tree| {
            let rest =
                (dissector.dissect)(cursor, tree).map_err(|error| (error, cursor.position()..self.length));
            match rest {
                Err((Error::Short, rest)) if !self.omitted.is_empty() => {
                    tree.text("Rest of the message", "not captured or not kept", rest)
                        .expert(Expert::Missing);
                }
                Err((_, rest)) => _ = tree.text("Malformed", "", rest).expert(Expert::Malformed),
                Ok(()) => {}
            }
            if let Some(Related { packet, delay }) = self.answers().filter(|_| tree.is_shown()) {
                tree.text("Answers", format_args!("packet {packet}, after {}", duration(delay)), 0..0);
            }
        });
    }

    /// Adds it to the tree of a bundle or node ID that it carried, in which its ranges would mean nothing.
    pub fn dissect_as_carrier<'a>(&'a self, tree: &mut Tree<'a>) {
        fn clear_ranges(node: &mut Node) {
            node.range = 0..0;
            node.children.iter_mut().for_each(clear_ranges);
        }
        self.dissect(tree);
        tree.last().with(|node| {
            clear_ranges(node);
            let _ = write!(node.value, " in packet {}", self.packet);
        });
    }

    /// The values of its fields.
    pub fn values(&self) -> Tree<'_> {
        let mut values = Tree::of_values();
        self.dissect(&mut values);
        values
    }

    /// One line that is safe to print, without its type.
    pub fn summary(&self) -> String {
        self.summary_of(&self.values())
    }

    /// The same, for a caller that has its [`Self::values`].
    pub fn summary_of(&self, values: &Tree<'_>) -> String {
        let Some(dissector) = self.carrier.dissector() else { return String::new() };
        let mut summary = Summary::new(self, values);
        (dissector.summarise)(&mut summary);
        if self.missing > 0 {
            summary.add(&[&self.missing, &" bytes not captured"]);
        }
        if let Some(Related { packet, delay }) = self.answers() {
            summary.add(&[&"answers packet ", &packet, &" after ", &duration(delay).as_str()]);
        }
        let mut text = summary.text;
        for (field, _) in values.entries().filter(|(field, _)| self.is_anomaly(field)) {
            text.extend([if text.is_empty() { "[" } else { " [" }, field.label, "]"]);
        }
        text
    }

    /// Whether a field of its carrier says that something is wrong with a message.
    pub fn is_anomaly(&self, field: &HeaderField) -> bool {
        let anomalies =
            || self.carrier.dissector().into_iter().flat_map(|it| it.anomalies).copied().flatten();
        matches!(field.kind, Kind::Protocol) && anomalies().any(|it| std::ptr::eq(*it, field))
    }

    /// The fields of its carrier that one message may have several of.
    pub fn repeated_fields(&self) -> &'static [&'static HeaderField] {
        self.carrier.dissector().map_or(&[], |dissector| dissector.repeated)
    }
}

/// A position in a message, which adds what it reads to a tree.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    pub message: &'a Message,
    pub reader: Reader<'a>,
    /// How many bytes before the position are not among the message's own.
    skipped: u64,
}

impl<'a> Cursor<'a> {
    pub fn position(&self) -> u64 {
        self.reader.position() as u64 + self.skipped
    }

    pub fn number<T: Copy + Into<u64>>(
        &mut self,
        tree: &mut Tree<'a>,
        field: &'static HeaderField,
        read: impl FnOnce(&mut Reader<'a>) -> Result<T>,
    ) -> Result<T> {
        let (start, number) = (self.position(), read(&mut self.reader)?);
        tree.add(field, Into::<u64>::into(number), start..self.position());
        Ok(number)
    }

    pub fn bytes(
        &mut self,
        tree: &mut Tree<'a>,
        field: &'static HeaderField,
        length: u64,
    ) -> Result<&'a [u8]> {
        let (start, bytes) = (self.position(), self.reader.take(length)?);
        tree.add(field, bytes, start..self.position());
        Ok(bytes)
    }

    /// A URI of this length. An empty one names nobody.
    pub fn node_id(&mut self, tree: &mut Tree<'a>, field: &'static HeaderField, length: u64) -> Result<()> {
        let (start, uri) = (self.position(), self.reader.take(length)?);
        if !uri.is_empty() {
            tree.add(field, node_id(uri), start..self.position());
        }
        Ok(())
    }

    /// The data of a segment, of which the message may hold only the start. Gives that start.
    pub fn data(
        &mut self,
        tree: &mut Tree<'a>,
        field: Option<&'static HeaderField>,
        length: u64,
    ) -> Result<&'a [u8]> {
        let (message, range) = (self.message, self.position()..self.position().saturating_add(length));
        let is_cut = !message.omitted.is_empty() && range.contains(&message.omitted.start);
        // A message may also end at its header, while its data is still to come or belongs to no transfer.
        let wanted = if is_cut { message.omitted.start - range.start } else { length };
        let kept = self.reader.take(wanted.min(self.reader.rest().len() as u64))?;
        self.skipped = self.skipped.saturating_add(length - kept.len() as u64).min(u64::MAX >> 1);
        let item = match field {
            Some(field) => tree.add(field, PartialBytes::within([(range.start, kept)], range.clone()), range),
            None => tree.text("Data", "", range),
        };
        let item = item.with(|node| node.value = counted(length, "byte"));
        if is_cut && message.missing > 0 {
            item.expert(Expert::Missing)
                .with(|node| _ = write!(node.value, ", {} not captured", message.missing));
        }
        Ok(kept)
    }

    /// Makes what `read` adds the children of the tree's last item, whose range then covers them.
    pub fn within<T>(
        &mut self,
        item: Item<'_, 'a>,
        read: impl FnOnce(&mut Self, &mut Tree<'a>) -> Result<T>,
    ) -> Result<T> {
        let (start, mut result) = (self.position(), Err(Error::Invalid));
        item.children(|tree| result = read(self, tree)).with(|node| node.range = start..self.position());
        result
    }

    /// Adds the field that stands for an anomaly, if the message has it.
    pub fn anomaly(&self, tree: &mut Tree<'a>, anomaly: Anomaly, field: &'static HeaderField) {
        note(tree, field, self.message.generated.has(anomaly));
    }

    /// Adds a number that is not in the message's bytes.
    pub fn generated(
        tree: &mut Tree<'a>,
        field: &'static HeaderField,
        number: Option<impl Into<FieldValue<'a>>>,
    ) {
        if let Some(number) = number {
            tree.add(field, number, 0..0);
        }
    }

    /// Adds the fields for what the message answers. People see one line for both.
    pub fn answer(
        &self,
        tree: &mut Tree<'a>,
        packet: &'static HeaderField,
        delay: Option<&'static HeaderField>,
    ) {
        if let Some(related) = self.message.answers() {
            tree.add_hidden(packet, related.packet);
            delay.inspect(|field| tree.add_hidden(field, related.delay));
        }
    }
}

/// Adds a field that says what is wrong, if it is so.
pub fn note(tree: &mut Tree<'_>, field: &'static HeaderField, holds: bool) {
    if holds {
        tree.add(field, (), 0..0).expert(Expert::Nonconforming);
    }
}

/// It compares as an EID, and scripts get it as it was sent.
pub fn node_id(uri: &[u8]) -> FieldValue<'static> {
    FieldValue::from(Decoded::from_text(uri).eid).printed_as(Some(CompactString::from_utf8_lossy(uri)))
}
