//! Each EID that was seen, its class, and the links that it appeared on.

use std::cmp::Ordering;

use super::Jump;
use super::table::TableRow;
use crate::analysis::statistics::{EndpointStats, Table};
use crate::base::text::{counted, grouped};
use crate::bundle::Field;
use crate::eid::{Eid, Scope};
use crate::fields::eid_literal;
use crate::report::phrases::joined;
use crate::tui::format;
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::{Cells, Column, Detail};

impl EndpointStats {
    fn borders(&self) -> usize {
        self.links.iter().filter(|count| count.link.border).count()
    }
}

impl TableRow for EndpointStats {
    type Key = Eid;
    const NOUN: &str = "endpoint";
    const EMPTY_MESSAGE: &str = "No endpoint ID was seen.";
    const COLUMNS: &[Column] = &[
        Column::text("Endpoint ID", 0, 22),
        Column::text("Class", 0, 15),
        Column::number("Seen", 1),
        Column::number("Links", 2),
        Column::number("Borders", 4),
        Column::text("Worst", 3, 9),
        Column::text("As", 5, 11),
    ];
    const WORST: usize = 5;

    fn table(tables: &Tables) -> &Table<Eid, Self> {
        &tables.endpoints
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
        let (seen, fields) = (grouped(self.sightings), joined(self.fields().map(Field::name), ", "));
        Cells::plain(self.level, [eid.to_string(), eid.class().into(), seen, links, borders, worst, fields])
    }

    fn details(&self, eid: &Eid, model: &Model) -> (String, Vec<Detail>) {
        let reach = match eid.scope() {
            Scope::Node => ": it must never leave its node",
            Scope::Domain => ": it must stay within its domain",
            Scope::Global => "",
        };
        let packets = format::packet_range(self.first_packet, self.last_packet);
        let seen = format!("{}, in {packets}", joined(self.fields().map(Field::name), ", "));
        let mut details = vec![("Class", format!("{}{reach}", eid.class()).into()), ("Seen as", seen.into())];
        let mut links: Vec<_> = self.links.iter().collect();
        links.sort_by_key(|count| !count.link.border);
        details.extend(links.into_iter().map(|count| {
            let (ends, link) =
                (format::link_ends(count.ends, None), format::link(model.policy(), count.link));
            ("Links", format!("{ends} ({link}), {}", counted(count.sightings, "time")).into())
        }));
        details.extend(self.has_more_links.then(|| ("Links", "and more: Enter lists every bundle".into())));
        details.extend(eid.parts().into_iter().map(|(label, value)| (label, value.into())));
        (eid.to_string(), details)
    }

    fn jump(&self, eid: &Eid, _: &Model) -> Jump {
        Jump::Filter { expression: Self::selection_filter(eid), row: self.first_serial }
    }

    fn selection_filter(eid: &Eid) -> String {
        format!("eid == {}", eid_literal(eid))
    }
}
