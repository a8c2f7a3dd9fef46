//! What a dissector writes to.
//!
//! A tree that is only filtered or printed as fields keeps the values and formats nothing. So the methods take text as
//! `impl Display`, and `format_args!` costs nothing there.

use std::fmt::Display;
use std::ops::Range;

use super::field::{FieldValue, HeaderField, Kind, Value};
use super::format::{literal, shown};
use super::node::{Expert, Node};

pub struct Tree<'a> {
    values: Vec<(&'static HeaderField, FieldValue<'a>)>,
    /// The only fields whose values are kept, unless all are.
    wanted: Option<&'a [&'static HeaderField]>,
    /// The nodes of the level that is being written, if the tree is to be shown.
    nodes: Option<Vec<Node>>,
}

impl<'a> Tree<'a> {
    pub fn of_values() -> Self {
        Self { values: Vec::with_capacity(32), wanted: None, nodes: None }
    }

    pub fn of_fields(wanted: &'a [&'static HeaderField]) -> Self {
        Self { values: Vec::new(), wanted: Some(wanted), nodes: None }
    }

    /// What `dissect` adds, as people see it.
    pub fn nodes(dissect: impl FnOnce(&mut Self)) -> Vec<Node> {
        let mut tree = Self { values: Vec::new(), wanted: None, nodes: Some(Vec::new()) };
        dissect(&mut tree);
        tree.nodes.unwrap_or_default()
    }

    /// Whether it is worth working out what only people see.
    pub fn is_shown(&self) -> bool {
        self.nodes.is_some()
    }

    /// Whether it is worth working out a field's value.
    #[inline]
    pub fn wants(&self, field: &'static HeaderField) -> bool {
        self.wanted.is_none_or(|wanted| wanted.iter().any(|it| std::ptr::eq(*it, field)))
    }

    /// In the order in which they were added.
    pub fn values(&self, field: &'static HeaderField) -> impl Iterator<Item = &FieldValue<'a>> {
        self.values.iter().filter(move |(known, _)| std::ptr::eq(*known, field)).map(|(_, value)| value)
    }

    /// Every field with its value, in that order.
    pub fn entries(&self) -> impl Iterator<Item = (&'static HeaderField, &FieldValue<'a>)> {
        self.values.iter().map(|(field, value)| (*field, value))
    }

    /// What was added last.
    pub fn last(&mut self) -> Item<'_, 'a> {
        Item(self)
    }

    pub fn add(
        &mut self,
        field: &'static HeaderField,
        value: impl Into<FieldValue<'a>>,
        range: Range<u64>,
    ) -> Item<'_, 'a> {
        if self.wants(field) || matches!(field.kind, Kind::Bitmask(..)) {
            self.add_value(field, value.into(), range);
        }
        Item(self)
    }

    fn add_value(&mut self, field: &'static HeaderField, value: FieldValue<'a>, range: Range<u64>) {
        let bits = if let Value::Number(number) = value.get() { number as u64 } else { 0 };
        if let Some(nodes) = &mut self.nodes {
            let filter = literal(field.kind, value.get()).map(|literal| (field.name, literal));
            nodes.push(Node {
                filter,
                ..Node::new(field.label, shown(field.kind, value.get()), range.clone())
            });
        } else if self.wants(field) {
            self.values.push((field, value));
        }
        let Kind::Bitmask(_, parts) = field.kind else { return };
        Item(self).children(|tree| {
            for (mask, part) in parts {
                let item = tree.add(part, (bits & mask) >> mask.trailing_zeros(), range.clone());
                if bits & mask == 0 && matches!(part.kind, Kind::Flag) {
                    item.hide();
                }
            }
        });
    }

    /// A value that filters and `-T fields` see, but people do not, since another node says the same.
    pub fn add_hidden(&mut self, field: &'static HeaderField, value: impl Into<FieldValue<'a>>) {
        if !self.is_shown() {
            self.add(field, value, 0..0);
        }
    }

    /// A node of no field. The text must be safe to print.
    pub fn text(&mut self, label: impl Display, value: impl Display, range: Range<u64>) -> Item<'_, 'a> {
        if let Some(nodes) = &mut self.nodes {
            nodes.push(Node::new(label.to_string(), value.to_string(), range));
        }
        Item(self)
    }
}

/// What was last added to a tree.
pub struct Item<'t, 'a>(&'t mut Tree<'a>);

impl<'a> Item<'_, 'a> {
    /// Changes its node, if the tree is shown.
    pub fn with(self, change: impl FnOnce(&mut Node)) -> Self {
        if let Some(node) = self.0.nodes.as_mut().and_then(|nodes| nodes.last_mut()) {
            change(node);
        }
        self
    }

    pub fn labelled(self, label: impl Display) -> Self {
        self.with(|node| node.label = label.to_string())
    }

    /// The text must be safe to print.
    pub fn shown_as(self, value: impl Display) -> Self {
        self.with(|node| node.value = value.to_string())
    }

    pub fn expert(self, expert: Expert) -> Self {
        self.with(|node| node.expert = Some(expert))
    }

    /// A node of no field takes the filter of its first child that has one.
    pub fn children(self, add: impl FnOnce(&mut Tree<'a>)) -> Self {
        let siblings = self.0.nodes.as_mut().map(std::mem::take);
        add(self.0);
        let children = std::mem::replace(&mut self.0.nodes, siblings).unwrap_or_default();
        self.with(|node| {
            node.filter = node.filter.take().or_else(|| children.iter().find_map(|it| it.filter.clone()));
            node.children.extend(children);
        })
    }

    /// Keeps its value and its children's, but does not show them.
    pub fn hide(self) {
        self.0.nodes.as_mut().map(Vec::pop);
    }
}
