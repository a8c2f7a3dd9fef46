//! Each EID that was seen, its class, and the links that it appeared on.

use std::cmp::Ordering;

use super::Jump;
use super::listing::Subject;
use crate::analysis::statistics::{EndpointStats, Table};
use crate::base::text::{counted, grouped};
use crate::bundle::Field;
use crate::bundle::tree::literal;
use crate::eid::{Eid, Scope};
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::grid::{Cells, Column};
use crate::tui::widgets::notes::Note;
use crate::tui::words;

impl EndpointStats {
    fn borders(&self) -> usize {
        self.links.iter().filter(|count| count.link.border).count()
    }
}

impl Subject for EndpointStats {
    type Key = Eid;
    const NOUN: &str = "endpoint";
    const NONE: &str = "No endpoint ID was seen.";
    const COLUMNS: &[Column] = &[
        Column::text("Endpoint ID", 0, 22),
        Column::text("Class", 0, 15),
        Column::number("Seen", 1),
        Column::number("Links", 2),
        Column::number("Borders", 4),
        Column::text("Worst", 3, 9),
        Column::text("As", 5, 11),
    ];
    const DESCENDING: &[usize] = &[5, 2, 3, 4];

    fn table(tables: &Tables) -> &Table<Eid, Self> {
        &tables.endpoints.table
    }

    fn compare(_: &Model, column: usize, (a_eid, a): (&Eid, &Self), (b_eid, b): (&Eid, &Self)) -> Ordering {
        match column {
            0 => a_eid.cmp(b_eid),
            1 => a_eid.class().cmp(b_eid.class()),
            2 => a.sightings.cmp(&b.sightings),
            3 => a.links.len().cmp(&b.links.len()),
            4 => a.borders().cmp(&b.borders()),
            5 => a.level.cmp(&b.level).then_with(|| b_eid.cmp(a_eid)),
            _ => a.fields().cmp(b.fields()),
        }
    }

    fn cells(&self, eid: &Eid, _: &Model) -> Cells {
        let [links, borders] = [self.links.len(), self.borders()]
            .map(|count| format!("{count}{}", if self.has_more_links { "+" } else { "" }));
        let worst = Some(self.level.word()).filter(|word| !word.is_empty()).unwrap_or("-".into());
        let fields = words::list(self.fields().map(Field::name));
        Cells::plain(
            self.level,
            [eid.to_string(), eid.class().into(), grouped(self.sightings), links, borders, worst, fields],
        )
    }

    fn notes(&self, eid: &Eid, model: &Model) -> (String, Vec<Note>) {
        let reach = match eid.scope() {
            Scope::Node => ": it must never leave its node",
            Scope::Domain => ": it must stay within its domain",
            Scope::Global => "",
        };
        let [first, last] = [self.first_packet, self.last_packet];
        let packets =
            if first == last { format!("packet {first}") } else { format!("packets {first} to {last}") };
        let mut notes = vec![
            Note::new("Class", format!("{}{reach}", eid.class())),
            Note::new("Seen as", format!("{}, in {packets}", words::list(self.fields().map(Field::name)))),
        ];
        let mut links: Vec<_> = self.links.iter().collect();
        links.sort_by_key(|count| !count.link.border);
        notes.extend(links.into_iter().map(|count| {
            let (hosts, link) = (words::hosts(count.ends), words::link(model.policy(), count.link));
            Note::new("Links", format!("{hosts} ({link}), {}", counted(count.sightings, "time")))
        }));
        notes.extend(self.has_more_links.then(|| Note::new("Links", "and more: Enter lists every bundle")));
        notes.extend(eid.parts().into_iter().map(|(label, value)| Note::new(label, value)));
        (eid.to_string(), notes)
    }

    fn jump(&self, eid: &Eid) -> Jump {
        Jump::Filter { test: Self::test(eid), row: self.first_serial }
    }

    fn test(eid: &Eid) -> String {
        format!("eid == {}", literal(eid))
    }
}
