//! Bundle-in-bundle encapsulation and its custody signal (draft-ietf-dtn-bibect). The inner bundle is a sighting of its own.

use super::cursor::{Cursor, Result};
use super::dissector::Dissector;
use super::fields::others;
use crate::base::wire::Reader;
use crate::fields::Tree;

/// `[transmission ID, retransmission time, bundle]`
pub fn encapsulation(tree: &mut Tree<'_>, content: Cursor<'_>) -> Result {
    let mut items = content.array()?;
    for field in [&others::BIBE_ID, &others::BIBE_TIME] {
        let (number, range) = items.expect().uint()?;
        let item = tree.add(field, number, range);
        if number == 0 {
            item.shown_as("0 (no custody)");
        }
    }
    let (length, head) = items.expect().read(Reader::bytes_length)?;
    let length = length.unwrap_or_default();
    tree.add(&others::BIBE_LENGTH, length, head.end..head.end.saturating_add(length));
    Ok(())
}

/// `[disposition, [[first transmission ID, count], ...]]`
pub fn custody_signal<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, content: Cursor<'_>) -> Result {
    let mut items = content.array()?;
    tree.put(&others::BIBE_DISPOSITION, items.expect().uint()?);
    dissector.list(tree, items.expect().array()?, |_, tree, scope| {
        let mut pair = scope.array()?;
        let (first, count) = (pair.expect().uint()?, pair.expect().uint()?);
        tree.text("Transmissions", format_args!("{} from ID {}", count.0, first.0), scope.range()).children(
            |tree| {
                tree.put(&others::SIGNAL_FIRST, first);
                tree.put(&others::SIGNAL_COUNT, count).labelled("Count");
            },
        );
        Ok(())
    })
}
