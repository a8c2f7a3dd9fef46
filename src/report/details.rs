//! A sighting's tree, as `-V` prints it, and its bytes, as `-x` does.

use std::io::{self, Write};

use super::hits::end_line;
use super::style::{self, BOLD, DIM};
use crate::analysis::Sighting;
use crate::base::text::{counted, timestamp};
use crate::carrier::Message;
use crate::fields::Node;
use crate::rules::{Hit, Severity};

const BYTES_PER_LINE: usize = 16;

pub fn tree(out: &mut impl Write, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
    let Sighting { bundle, packet, .. } = sighting;
    let what = bundle.map_or("Node ID", |it| if it.depth > 0 { "Encapsulated bundle" } else { "Bundle" });
    let what = sighting.as_message().map_or(what, Message::name);
    write!(out, "{BOLD}{what} in packet {}{BOLD:#}, {}", packet.number, timestamp(packet.time))?;
    end_line(out, hits.iter().copied().filter(|hit| hit.eid.is_none()))?;
    sighting.tree().iter().try_for_each(|node| subtree(out, node, 1, hits))
}

fn subtree(out: &mut impl Write, node: &Node, depth: usize, hits: &[Hit]) -> io::Result<()> {
    let colon = if node.value.is_empty() { "" } else { ": " };
    let colour = node.expert.map(|_| style::of(Severity::Warning)).unwrap_or_default();
    write!(out, "{:indent$}{colour}{}{colon}{}{colour:#}", "", node.label, node.value, indent = 4 * depth)?;
    let is_about_node = |hit: &Hit| node.eid.is_some() && hit.eid.map(|index| index as usize) == node.eid;
    end_line(out, hits.iter().copied().filter(is_about_node))?;
    node.children.iter().try_for_each(|child| subtree(out, child, depth + 1, hits))
}

pub fn bytes(out: &mut impl Write, sighting: &Sighting<'_>) -> io::Result<()> {
    if let Some(message) = sighting.as_message() {
        return writeln!(out).and_then(|()| hex_dump(out, message.runs(), message.length));
    }
    let Some(bundle) = sighting.bundle else { return Ok(()) };
    writeln!(out)?;
    hex_dump(out, bundle.raw.runs(), bundle.size)
}

/// In tshark's layout, with a line for each run of bytes that it lacks.
fn hex_dump<'a>(
    out: &mut impl Write,
    runs: impl Iterator<Item = (u64, &'a [u8])>,
    size: u64,
) -> io::Result<()> {
    let digits = format!("{:04x}", size.saturating_sub(1)).len();
    let mut shown_to = 0;
    for (start, run) in runs.chain([(size, &[][..])]) {
        if start > shown_to {
            let length = counted(start - shown_to, "byte");
            writeln!(out, "{DIM}{shown_to:0digits$x}  [{length} not captured or not kept]{DIM:#}")?;
        }
        for (offset, line) in (start..).step_by(BYTES_PER_LINE).zip(run.chunks(BYTES_PER_LINE)) {
            write!(out, "{offset:0digits$x} ")?;
            line.iter().try_for_each(|byte| write!(out, " {byte:02x}"))?;
            let printable = |byte: &u8| if matches!(byte, b' '..=b'~') { char::from(*byte) } else { '.' };
            let (text, padding) =
                (line.iter().map(printable).collect::<String>(), BYTES_PER_LINE - line.len());
            writeln!(out, "{:1$}   {text}", "", 3 * padding)?;
        }
        shown_to = start.saturating_add(run.len() as u64);
    }
    Ok(())
}
