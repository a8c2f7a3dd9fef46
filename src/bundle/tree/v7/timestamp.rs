//! Times and creation timestamps, which a primary block and a status report both have (RFC 9171 §4.2.6, §4.2.7).

use std::fmt::{Display, Write};

use crate::bundle::tree::cursor::{Cursor, Located, Result};
use crate::bundle::tree::eid::as_two_numbers;
use crate::bundle::tree::fields::bpv7;
use crate::bundle::tree::time::{self, MILLISECOND};
use crate::eid::Decoded;
use crate::fields::{HeaderField, Tree};

/// The time and the sequence number.
pub fn read(timestamp: Cursor<'_>) -> Result<(Located<u64>, Located<u64>)> {
    let mut items = timestamp.array()?;
    Ok((items.expect().uint()?, items.expect().uint()?))
}

pub fn time(tree: &mut Tree<'_>, label: impl Display, (time, range): Located<u64>) {
    tree.add(&bpv7::DTN_TIME, time, range)
        .labelled(label)
        .with(|node| node.value = time::shown(time, MILLISECOND));
    if time != 0 {
        tree.add_hidden(&bpv7::UTC_TIME, time::since_1970(time, MILLISECOND));
    }
}

/// The text by which Wireshark names a bundle.
pub fn identity(
    tree: &mut Tree<'_>,
    field: &'static HeaderField,
    source: &Decoded,
    (created, sequence): (u64, u64),
    fragment: Option<(u64, u64)>,
) {
    if tree.is_shown() || !tree.wants(field) {
        return;
    }
    let source = as_two_numbers(source).map_or_else(|| source.eid.to_string(), String::from);
    let mut text = format!("Source: {source}, DTN Time: {created}, Seq: {sequence}");
    if let Some((offset, total)) = fragment {
        let _ = write!(text, ", Frag Offset: {offset}, Total Length: {total}");
    }
    tree.add_hidden(field, text);
}
