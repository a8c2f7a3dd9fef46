//! A sighting as a line of the bundle list.

use ratatui::prelude::Span;

use crate::analysis::Sighting;
use crate::analysis::statistics::Level;
use crate::bundle::Field;
use crate::report::phrases::{joined, size};
use crate::rules::Hit;
use crate::tui::format::TimeFormat;
use crate::tui::theme::{FLAGGED, PLAIN};
use crate::tui::widgets::{Cells, Column, cell};

pub const COLUMNS: &[Column] = &[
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
/// How many of a bundle's hits its line names.
const NAMED_HITS: usize = 4;

pub fn cells(sighting: &Sighting<'_>, hits: &[Hit], clock: TimeFormat, digits: usize) -> Cells {
    let Sighting { flow, via, packet, bundle, eids, .. } = sighting;
    let eid = |field: Field| {
        // A node ID is shown as the source.
        let is_node_id = bundle.is_none() && field == Field::Source;
        let Some(index) = eids.iter().position(|it| it.field == field || is_node_id) else {
            return "-".into();
        };
        let level = Level::worst(hits.iter().filter(|hit| hit.eid.is_some_and(|it| it as usize == index)));
        let style = if level.is_flagged() { level.style().add_modifier(FLAGGED) } else { PLAIN };
        cell(&eids[index].decoded.eid.to_string()).style(style)
    };
    let time = if sighting.is_in_packets() { clock.time(packet.time, digits) } else { String::new() };
    let [from, to] = [flow.ends.from, flow.ends.to].map(|end| end.to_string());
    let size = bundle.map_or("-".into(), |bundle| bundle.size.to_string());
    let lead = [packet.number.to_string(), time, from, to, via.carrier().name().into()];
    let rest = [eid(Field::Source), eid(Field::Destination), size.into(), cell(&info(sighting, hits))];
    Cells { level: Level::worst(hits), cells: lead.into_iter().map(Span::raw).chain(rest).collect() }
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
