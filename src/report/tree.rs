//! A sighting's tree, as `-V` prints it.

use std::io::{self, Write};

use super::hits::end_line;
use super::style::{self, BOLD};
use crate::analysis::Sighting;
use crate::base::text::timestamp;
use crate::carrier::Message;
use crate::fields::Node;
use crate::rules::{Hit, Severity};

pub fn write(out: &mut impl Write, sighting: &Sighting<'_>, hits: &[Hit]) -> io::Result<()> {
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
