//! Finds what a packet number stands for. A report may cite a packet that completed no bundle.

use super::model::Model;
use super::rows::{Kind, Row};
use crate::analysis::{FindingKey, Occurrences};

/// How many later rows are read in search of a bundle whose finding was known before its end.
const LOOKAHEAD: usize = 1000;

pub enum Place {
    /// With the finding that cites the packet.
    Row(Row, Option<FindingKey>),
    /// By its index.
    BlindSpot(usize),
    /// Its bundle is not listed.
    Finding(FindingKey),
}

fn cites(seen: &Occurrences, packet: u64) -> bool {
    seen.packets.contains(&packet) || seen.last.number == packet
}

/// It looks among all the rows, shown or not. A packet of which nothing is known gives the nearest row.
pub fn place_of(packet: u64, model: &mut Model) -> Option<Place> {
    let mut findings = model.all.findings.table().iter();
    if let Some((key, finding)) = findings.find(|(_, finding)| cites(&finding.seen, packet)) {
        let later = model.all.rows.iter().filter(|row| row.packet >= packet && row.level >= finding.level);
        let row = later.take(LOOKAHEAD).find(|row| {
            let stored = model.reader.read(row);
            stored.is_some_and(|it| it.hits.iter().any(|hit| FindingKey::new(&it.sighting(), *hit) == *key))
        });
        return Some(row.map_or(Place::Finding(key.clone()), |row| Place::Row(*row, Some(key.clone()))));
    }
    let spot = model.blind_spots.iter().position(|spot| cites(&spot.seen, packet));
    spot.map(Place::BlindSpot).or_else(|| Some(Place::Row(nearest(model.all.rows.iter(), packet)?, None)))
}

/// The row that the packet completed, or else the next, or else the last before it. A bundle wins over its message.
pub fn nearest<'a>(rows: impl Iterator<Item = &'a Row>, packet: u64) -> Option<Row> {
    rows.min_by_key(|row| (row.packet < packet, row.packet.abs_diff(packet), row.kind == Kind::Message))
        .copied()
}
