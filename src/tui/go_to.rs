//! Goes to whatever a packet number stands for. A report may cite a packet that completed no bundle.

use super::app::{App, FILTER_DROPPED};
use super::model::Model;
use super::rows::{Kind, Row, nearest};
use super::shown::Scope;
use super::views::{FINDINGS, Jump};
use crate::analysis::{FindingKey, Occurrences};
use crate::report::phrases::joined;

/// How many later rows are read in search of a bundle whose finding was known before its end.
const LOOKAHEAD: usize = 1000;

enum Place {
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
fn place_of(packet: u64, model: &mut Model) -> Option<Place> {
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

impl App {
    pub fn go_to(&mut self, packet: u64) {
        match place_of(packet, &mut self.model) {
            Some(Place::Row(row, finding)) => {
                let moved = (row.packet != packet).then(|| match finding {
                    Some(_) => format!("The bundle in packet {packet} ends in packet {}.", row.packet),
                    None => format!(
                        "No bundle or message ends in packet {packet}. This is packet {}.",
                        row.packet
                    ),
                });
                let text = joined(moved.as_deref().into_iter().chain(self.reveal(row)), " ");
                self.jump(finding.map_or(Jump::Row(row.serial), |key| Jump::Field(row.serial, key)));
                if !text.is_empty() {
                    self.notify(text);
                }
            }
            Some(Place::BlindSpot(index)) => {
                self.switch(FINDINGS);
                self.views.findings.show_blind_spot(index);
            }
            Some(Place::Finding(key)) => {
                self.apply_filter("");
                self.switch(FINDINGS);
                self.views.findings.show_finding(key);
                self.notify(format!("The bundle in packet {packet} is not listed. This is its finding."));
            }
            None => self.notify("No bundle or message is listed."),
        }
    }

    /// Undoes what hides a row, and says so if that was the filter.
    fn reveal(&mut self, row: Row) -> Option<&'static str> {
        if row.kind == Kind::Message && !self.model.shows_messages() {
            self.model.show_messages(true);
        }
        if self.model.row(row.serial).is_none() {
            self.model.set_scope(Scope::All);
        }
        self.model.row(row.serial).is_none().then(|| {
            self.apply_filter("");
            FILTER_DROPPED
        })
    }
}
