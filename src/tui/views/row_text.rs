//! A sighting as a line of the bundle list.

use ratatui::prelude::Span;

use crate::analysis::Sighting;
use crate::analysis::statistics::Level;
use crate::base::text::size;
use crate::bundle::Field;
use crate::carrier::Message;
use crate::report::phrases::joined;
use crate::rules::Hit;
use crate::tui::format::TimeFormat;
use crate::tui::theme::{BOLD, FLAGGED, PLAIN};
use crate::tui::widgets::{Cells, Column, cell};

const FOR_BUNDLES: &[Column] = &[
    Column::number("No.", 0),
    Column::number("Time", 1),
    Column::text("From", 4, 15),
    Column::text("To", 4, 15),
    Column::text("Carrier", 3, 7),
    Column::text("Source", 0, 16),
    Column::text("Destination", 0, 16),
    Column::number("Length", 2),
    Column::text("Info", 0, 28),
];
/// A message has a sender and much to say, but no EIDs. So a bundle's move to its Info.
const WITH_MESSAGES: &[Column] = &[
    Column::number("No.", 0),
    Column::number("Time", 1),
    Column::text("From", 0, 15),
    Column::text("To", 2, 15),
    Column::text("Carrier", 4, 7),
    Column::number("Length", 3),
    Column::text("Info", 0, 48),
];
/// How many of a bundle's hits its line names.
const NAMED_HITS: usize = 4;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct RowFormat {
    pub clock: TimeFormat,
    /// Of a second.
    pub digits: usize,
    pub has_messages: bool,
}

impl RowFormat {
    pub fn columns(self) -> &'static [Column] {
        if self.has_messages { WITH_MESSAGES } else { FOR_BUNDLES }
    }

    pub fn cells(self, sighting: &Sighting<'_>, hits: &[Hit]) -> Cells {
        let Sighting { flow, via, packet, bundle, .. } = sighting;
        let time =
            if sighting.is_in_packets() { self.clock.time(packet.time, self.digits) } else { String::new() };
        let [from, to] = [flow.ends.from, flow.ends.to].map(|end| end.to_string());
        let lead = [packet.number.to_string(), time, from, to, via.carrier().name().into()];
        let length = bundle.map(|it| it.size).or(sighting.as_message().map(|it| it.length));
        let length = Span::raw(length.map_or("-".into(), |length| length.to_string()));
        let [source, destination] = [Field::Source, Field::Destination].map(|it| eid(sighting, hits, it));
        let mut cells = Vec::from(lead.map(Span::raw));
        cells.extend(match (sighting.as_message(), bundle) {
            (Some(message), _) => vec![length, cell(&message_line(message))],
            _ if !self.has_messages => vec![source, destination, length, cell(&info(sighting, hits))],
            (_, Some(_)) => {
                vec![length, cell(&format!("{source} → {destination}, {}", info(sighting, hits))).style(BOLD)]
            }
            _ => vec![length, cell(&format!("{}: {source}", info(sighting, hits)))],
        });
        Cells { level: Level::worst(hits), cells }
    }
}

fn eid(&Sighting { bundle, eids, .. }: &Sighting<'_>, hits: &[Hit], field: Field) -> Span<'static> {
    // A node ID is shown as the source.
    let is_node_id = bundle.is_none() && field == Field::Source;
    let Some(index) = eids.iter().position(|it| it.field == field || is_node_id) else { return "-".into() };
    let level = Level::worst(hits.iter().filter(|hit| hit.eid.is_some_and(|it| it as usize == index)));
    let style = if level.is_flagged() { level.style().add_modifier(FLAGGED) } else { PLAIN };
    cell(&eids[index].decoded.eid.to_string()).style(style)
}

pub fn message_line(message: &Message) -> String {
    match message.summary() {
        summary if summary.is_empty() => message.short_name().into(),
        summary => format!("{}: {summary}", message.short_name()),
    }
}

/// The Info column: the worst hits, and then what kind of row it is.
fn info(sighting: &Sighting<'_>, hits: &[Hit]) -> String {
    let mut hits = hits.to_vec();
    hits.sort_by_key(|hit| std::cmp::Reverse(Level::of(*hit)));
    let name = |hit: &Hit| match sighting.bundle.and(sighting.subject(*hit)) {
        Some(found) if !matches!(found.field, Field::Source | Field::Destination) => {
            format!("{} ({} {})", hit.rule.name(), found.field.name(), found.decoded.eid)
        }
        _ => hit.rule.name().into(),
    };
    let mut info: Vec<_> = hits.iter().take(NAMED_HITS).map(name).collect();
    info.dedup();
    info.push(match sighting.bundle {
        Some(_) => joined(sighting.remarks(), " "),
        None if sighting.eids.iter().any(|found| found.field == Field::Beacon) => "Beacon".into(),
        None => "Session node ID".into(),
    });
    info.retain(|part| !part.is_empty());
    if let Some(bundle) = sighting.bundle.filter(|bundle| info.is_empty() && bundle.has_primary) {
        info.push(format!("Sequence {}", bundle.primary.sequence));
        info.extend(bundle.payload_length().map(|length| format!("payload {}", size(length))));
    }
    info.join(", ")
}
