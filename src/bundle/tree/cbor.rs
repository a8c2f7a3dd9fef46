//! Unfolds CBOR of no known structure, for people.

use std::fmt::Display;

use super::cursor::Cursor;
use crate::base::text::{counted, harmless, hex};
use crate::base::wire::cbor::{Head, decode};
use crate::base::wire::{Error, Reader, split};
use crate::bundle::probe::looks_like_bundle_start;
use crate::fields::{Node, Tree};

const MAX_DEPTH: usize = 8;
/// How many items are shown of one value, and of all the values in a bundle.
const MAX_ITEMS: usize = 256;
const MAX_BUNDLE_ITEMS: usize = 2048;
/// How many bytes of a string are shown. In hex, half as many are.
const PREVIEW: u64 = 32;
/// A container whose items fit in so many characters shows them on its own line too.
const MAX_INLINE: usize = 40;

#[derive(Default)]
pub struct Unfolder {
    /// The items shown of this bundle, and the count at which the current value began.
    items: usize,
    first: usize,
}

impl Unfolder {
    /// Adds a node for a block's data if that is CBOR or a CBOR sequence, and says whether it is. `unkept` bytes of the
    /// data follow those in `data`.
    pub fn unfold_data(&mut self, tree: &mut Tree<'_>, mut data: Cursor<'_>, unkept: u64) -> bool {
        if !is_cbor(data.rest(), unkept) {
            return false;
        }
        self.begin();
        let range = data.range();
        let mut after_first = data;
        after_first.item();
        let mut node = if after_first.is_empty() {
            self.item("CBOR".into(), data, 0)
        } else {
            let items = std::iter::from_fn(|| (!data.is_empty()).then(|| (None, data.item())));
            let mut node = Node::new("CBOR sequence", "", range.clone());
            node.value = counted(self.children(&mut node, items, 0), "item");
            node
        };
        if unkept > 0 {
            let text = format!("the last {}, not captured or not kept", counted(unkept, "byte"));
            node.children.push(Node::new("Not shown", text, range.end..range.end));
        }
        tree.text("", "", 0..0).with(|added| *added = node);
        true
    }

    /// Adds a node for one item.
    pub fn unfold(&mut self, tree: &mut Tree<'_>, label: impl Display, item: Cursor<'_>) {
        self.begin();
        tree.text("", "", 0..0).with(|node| *node = self.item(label.to_string(), item, 0));
    }

    fn begin(&mut self) {
        self.first = self.items;
    }

    fn item(&mut self, label: String, item: Cursor<'_>, depth: usize) -> Node {
        self.items += 1;
        let (mut node, mut content) = (Node::new(label, "", item.range()), item);
        let value = match (content.read(Reader::untagged), item.array(), item.map()) {
            (Ok((Head::Array(length), _)), Ok(items), _) => {
                let count = self.children(&mut node, items.map(|item| (None, item)), depth);
                inline(&node, false)
                    .unwrap_or_else(|| format!("array of {}", counted(length.unwrap_or(count), "item")))
            }
            (Ok((Head::Map(length), _)), _, Ok(mut keys)) => {
                let pairs = std::iter::from_fn(|| Some((Some(keys.next()?), keys.value())));
                let count = self.children(&mut node, pairs, depth);
                inline(&node, true)
                    .unwrap_or_else(|| format!("map of {}", counted(length.unwrap_or(count), "pair")))
            }
            (Ok((Head::Bytes(Some(length)), _)), ..) if looks_like_bundle_start(content.rest()) => {
                format!("a bundle of {}", counted(length, "byte"))
            }
            (Ok((Head::Bytes(Some(_)), _)), ..) if depth < MAX_DEPTH && is_container(content) => {
                node.children.push(self.item("CBOR".into(), content, depth + 1));
                scalar(item)
            }
            _ => scalar(item),
        };
        node.value = match Reader::new(item.rest()).head() {
            Ok(Head::Tag(tag)) => format!("{tag}({value})"),
            _ => value,
        };
        node
    }

    /// Adds items, each with its key if it has one, and gives their count.
    fn children<'b>(
        &mut self,
        parent: &mut Node,
        mut items: impl Iterator<Item = (Option<Cursor<'b>>, Cursor<'b>)>,
        depth: usize,
    ) -> u64 {
        let mut count = 0;
        while let Some((key, item)) = items.next().filter(|(_, item)| !item.is_empty()) {
            let start = key.unwrap_or(item).offset();
            if depth >= MAX_DEPTH || self.items >= MAX_BUNDLE_ITEMS.min(self.first + MAX_ITEMS) {
                let more = 1 + items.count() as u64;
                let why = match depth {
                    MAX_DEPTH.. => format!("deeper than {MAX_DEPTH} levels"),
                    _ if self.items >= MAX_BUNDLE_ITEMS => {
                        format!("past the bundle's first {MAX_BUNDLE_ITEMS}")
                    }
                    _ => format!("past the first {MAX_ITEMS}"),
                };
                let text = format!("{} {why}", counted(more, "item"));
                parent.children.push(Node::new("Not shown", text, start..parent.range.end));
                return count + more;
            }
            let mut node = self.item(key.map_or_else(|| format!("[{count}]"), scalar), item, depth + 1);
            node.range.start = start;
            parent.children.push(node);
            count += 1;
        }
        count
    }
}

/// Text, zeros and short noise are often well-formed too, so it takes one item or some structure.
fn is_cbor(bytes: &[u8], unkept: u64) -> bool {
    let (mut reader, mut count) = (Reader::new(bytes), 0);
    while !reader.is_empty() {
        count += 1;
        match reader.skip() {
            Ok(()) => {}
            Err(Error::Short) if unkept > 0 => break,
            Err(_) => return false,
        }
    }
    let (mut reader, mut has_structure) = (Reader::new(bytes), false);
    while let Ok(head) = reader.head() {
        let (Head::Bytes(length) | Head::Text(length) | Head::Array(length) | Head::Map(length)) = head
        else {
            continue;
        };
        let length = length.unwrap_or(0);
        if length > unkept.saturating_add(reader.rest().len() as u64) {
            return false;
        }
        has_structure = true;
        if matches!(head, Head::Bytes(_) | Head::Text(_)) && reader.take(length).is_err() {
            break;
        }
    }
    let is_text = bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace());
    !is_text && (has_structure || (count == 1 && unkept == 0))
}

/// Whether the bytes are exactly one array or map.
fn is_container(bytes: Cursor<'_>) -> bool {
    matches!(bytes.head(), Some(Head::Array(Some(1..) | None) | Head::Map(Some(1..) | None)))
        && Reader::new(bytes.rest()).item() == Ok(bytes.rest())
}

/// A short container in diagnostic notation (RFC 8949 §8).
fn inline(container: &Node, is_map: bool) -> Option<String> {
    let item = |node: &Node| match (&*node.label, is_map) {
        ("Not shown", _) => None,
        _ if node.value.contains(" of ") => None,
        (key, true) => Some(format!("{key}: {}", node.value)),
        (_, false) => Some(node.value.clone()),
    };
    let items = container.children.iter().map(item).collect::<Option<Vec<_>>>()?.join(", ");
    (items.len() <= MAX_INLINE).then(|| if is_map { format!("{{{items}}}") } else { format!("[{items}]") })
}

/// An item on one line, in diagnostic notation. It is safe to print.
fn scalar(item: Cursor<'_>) -> String {
    let mut reader = Reader::new(item.rest());
    match reader.untagged() {
        Ok(Head::Unsigned(number)) => number.to_string(),
        Ok(Head::Negative(number)) => (-1 - i128::from(number)).to_string(),
        Ok(head @ (Head::Bytes(length) | Head::Text(length))) => {
            let content = { reader }.content(length).unwrap_or(reader.rest().into());
            let length = length.unwrap_or(content.len() as u64);
            let is_text = matches!(head, Head::Text(_));
            let (start, _) = split(&content, if is_text { PREVIEW } else { PREVIEW / 2 });
            let rest = if length > start.len() as u64 {
                format!("... ({})", counted(length, "byte"))
            } else {
                String::new()
            };
            let words = || start.split(|byte| *byte == b' ').map(harmless).collect::<Vec<_>>().join(" ");
            if is_text { format!("\"{}\"{rest}", words()) } else { format!("h'{}'{rest}", hex(start)) }
        }
        Ok(Head::Array(_)) => "[...]".into(),
        Ok(Head::Map(_)) => "{...}".into(),
        Ok(Head::Simple) => match (reader.since(0), decode(item.rest())) {
            (_, Ok(ciborium::Value::Float(number))) => format!("{number:?}"),
            (_, Ok(ciborium::Value::Bool(truth))) => truth.to_string(),
            ([.., 0xf6], Ok(_)) => "null".into(),
            (_, Ok(_)) => "undefined".into(),
            ([.., 0xf8, number], _) => format!("simple({number})"),
            (bytes, _) => format!("simple({})", bytes.last().map_or(0, |byte| byte & 0x1f)),
        },
        Err(Error::Short) => "cut short".into(),
        Ok(Head::Tag(_) | Head::Break) | Err(Error::Invalid) => "not CBOR".into(),
    }
}
