//! The opening view: who talks to whom, with the flagged flows first.

use std::cmp::Ordering;

use super::Jump;
use super::listing::Subject;
use crate::analysis::Verdict;
use crate::base::text::{counted, grouped};
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::tui::index::Mark;
use crate::tui::index::census::{Census, Flow, Trouble};
use crate::tui::index::table::Table;
use crate::tui::model::Model;
use crate::tui::widgets::grid::{Cells, Column};
use crate::tui::widgets::notes::Note;
use crate::tui::words;

impl Flow {
    /// Even where a filter hides the row that named them.
    fn node_ids<'a>(&'a self, model: &'a Model) -> [Option<&'a Eid>; 2] {
        let whole = model.filter().and(model.whole_census().flows.entries.get(&self.flow.id)).unwrap_or(self);
        let mut nodes = whole.nodes.each_ref().map(|node| node.as_ref().map(|node| &node.1));
        if whole.flow.tuple.zip(self.flow.tuple).is_some_and(|(a, b)| a.reversed() == b) {
            nodes.reverse();
        }
        nodes
    }

    fn arrow(&self) -> char {
        if self.both_ways { '↔' } else { '→' }
    }

    fn nodes_text(&self, model: &Model) -> String {
        match self.node_ids(model) {
            [Some(from), Some(to)] => format!("{from} ↔ {to}"),
            [Some(from), None] => from.to_string(),
            [None, Some(to)] => format!("? ↔ {to}"),
            [None, None] => String::new(),
        }
    }

    pub fn title(&self) -> String {
        let [from, to] = words::ends(&self.flow);
        if to.is_empty() { from } else { format!("{from} {} {to}", self.arrow()) }
    }
}

impl Subject for Flow {
    type Key = u64;
    const NOUN: &str = "flow";
    const NONE: &str = "There is no DTN traffic.";
    const COLUMNS: &[Column] = &[
        Column::text("From", 0, 17),
        Column::text("To", 0, 17),
        Column::text("Domains", 5, 16),
        Column::text("Carrier", 2, 7),
        Column::text("Node IDs", 4, 23),
        Column::number("Bundles", 1),
        Column::number("Bytes", 3),
        Column::text("Worst finding", 0, 20),
    ];
    const DESCENDING: &[usize] = &[7, 5, 6];

    fn table(census: &Census) -> &Table<u64, Self> {
        &census.flows
    }

    fn compare(model: &Model, column: usize, (_, a): (&u64, &Self), (_, b): (&u64, &Self)) -> Ordering {
        let [from, to] = [|ends| ends, crate::net::FiveTuple::reversed].map(|side| {
            move |flow: &Self| flow.flow.tuple.map(side).map(|ends| (ends.hosts.from, ends.from_port))
        });
        let domains = |flow: &Self| (!flow.flow.link.border, flow.flow.link.from, flow.flow.link.to);
        match column {
            0 => from(a).cmp(&from(b)),
            1 => to(a).cmp(&to(b)),
            2 => domains(a).cmp(&domains(b)),
            3 => a.carriers().map(Carrier::name).cmp(b.carriers().map(Carrier::name)),
            4 => a.node_ids(model).cmp(&b.node_ids(model)),
            5 => a.bundles.cmp(&b.bundles),
            6 => a.bytes.cmp(&b.bytes),
            _ => a.mark.cmp(&b.mark),
        }
    }

    fn cells(&self, _: &u64, model: &Model) -> Cells {
        let [from, to] = words::ends(&self.flow);
        let worst = match self.troubles.first() {
            Some((_, Trouble::Rule(rule, _), _)) => rule.name().into(),
            Some((_, Trouble::Blind(kind), _)) => format!("blind: {}", kind.name()),
            Some((_, Trouble::Refused(_), _)) | None => "-".into(),
        };
        let (domains, carriers) = (words::domains(model.policy(), self.flow.link), self.carriers());
        let (carriers, nodes) = (words::list(carriers.map(Carrier::name)), self.nodes_text(model));
        Cells::plain(
            self.mark,
            [from, to, domains, carriers, nodes, grouped(self.bundles), words::size(self.bytes), worst],
        )
    }

    fn notes(&self, _: &u64, model: &Model) -> (String, Vec<Note>) {
        let [first, last] = self.packets;
        let mut traffic = vec![counted(self.bundles, "bundle"), words::size(self.bytes)];
        traffic.extend(self.carriers().map(|carrier| carrier.name().into()));
        traffic.push(if first == last {
            format!("packet {first}")
        } else {
            format!("packets {first} to {last}")
        });
        let mut notes: Vec<_> = self.troubles.iter().map(trouble).collect();
        notes.extend(self.more_troubles.then(|| Note::new("More", "The Findings view lists the rest.")));
        let facts = [
            Note::new("Link", words::link(model.policy(), self.flow.link)),
            Note::new("Node IDs", self.nodes_text(model)),
            Note::new("Traffic", traffic.join(", ")),
        ];
        notes.splice(0..0, facts);
        (self.title(), notes)
    }

    fn jump(&self, flow: &u64) -> Jump {
        Jump::Flow(*flow)
    }

    fn test(flow: &u64) -> String {
        format!("flow == {flow}")
    }

    fn caveats(model: &Model) -> Vec<Note> {
        let (status, has_domains) = (&model.status, !model.policy().domains().is_empty());
        let caveat = match (status.saw_border, has_domains) {
            (Some(_), false) => {
                "No domain was given, so every link counts as a border. Name your own networks with --inside or --policy."
            }
            (Some(false), true) => {
                "No border was seen. If a gateway's outer address is in its partner's subnet, list that address in your own domain."
            }
            _ if status.totals.verdict() != Verdict::NoTraffic => "",
            _ if status.totals.packets == 0 && status.ended => {
                "There were no packets at all. Check the interface and any capture filter."
            }
            _ if status.totals.packets == 0 => "",
            _ => {
                "No packet is DTN. This may be the wrong interface or time, or the bundles may be inside a VPN, or inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl."
            }
        };
        let unplaced = model.blind_spots.iter().any(|spot| spot.flow.is_none() && !spot.accepted);
        let blind = if unplaced {
            "Some traffic that belongs to no flow was not read. Press 3 to see why."
        } else {
            ""
        };
        vec![Note::new("Caution", blind).styled(Mark::Blind.style()), Note::new("Caution", caveat)]
    }
}

fn trouble((mark, what, count): &(Mark, Trouble, u64)) -> Note {
    let times = if *count > 1 { format!(", {} times", grouped(*count)) } else { String::new() };
    let text = match what {
        Trouble::Rule(rule, Some((field, eid))) => {
            format!("{}: {eid} as {}{times}", rule.name(), field.phrase())
        }
        Trouble::Rule(rule, None) => format!("{}{times}", rule.name()),
        Trouble::Blind(kind) => format!("{}{times}: {}", kind.name(), kind.cause()),
        Trouble::Refused(reason) => {
            return Note::new("Refused", format!("{}: {reason}", counted(*count, "transfer")));
        }
    };
    Note::new(mark.label(), text).styled(mark.style())
}
