//! The opening view: who talks to whom, with the flagged flows first.

use std::cmp::Ordering;

use ratatui::text::Span;

use super::table::TableRow;
use super::{Jump, coverage};
use crate::analysis::statistics::{EventCount, FlowEvent, FlowStats, Level, Table};
use crate::base::text::{counted, grouped};
use crate::carrier::Carrier;
use crate::eid::Eid;
use crate::report::coverage::no_traffic;
use crate::report::flows::FlowText;
use crate::report::phrases::{NO_DOMAIN, carrier_phrase, joined, size};
use crate::tui::format;
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::widgets::{Cells, Column, Detail};

const NO_BORDER: &str = "No border was seen. If a gateway's outer address is in its partner's subnet, list that \
    address in your own domain.";

impl FlowStats {
    /// A filter may hide the very row that announced a node ID.
    fn unfiltered_node_ids<'a>(&'a self, model: &'a Model) -> [Option<&'a Eid>; 2] {
        let whole = model.filter().and(model.all.flows.get(&self.flow.id)).unwrap_or(self);
        whole.node_ids(&self.flow)
    }

    fn nodes_text(&self, model: &Model) -> String {
        match self.unfiltered_node_ids(model) {
            [Some(from), Some(to)] => format!("{from} ↔ {to}"),
            [Some(from), None] => from.to_string(),
            [None, Some(to)] => format!("? ↔ {to}"),
            [None, None] => String::new(),
        }
    }

    pub fn title(&self) -> String {
        let [from, to] = format::flow_ends(&self.flow, self.carriers().next());
        let arrow = if self.is_bidirectional { '↔' } else { '→' };
        if to.is_empty() { from } else { format!("{from} {arrow} {to}") }
    }
}

impl TableRow for FlowStats {
    type Key = u64;
    const NOUN: &str = "flow";
    const EMPTY_MESSAGE: &str = "No DTN traffic was found.";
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
    const WORST: usize = 7;

    fn table(tables: &Tables) -> &Table<u64, Self> {
        &tables.flows
    }

    fn compare(model: &Model, column: usize, (_, a): (&u64, &Self), (_, b): (&u64, &Self)) -> Ordering {
        let from = |stats: &Self| (stats.flow.ends.from, stats.flow.tuple.map(|tuple| tuple.from_port));
        let to = |stats: &Self| (stats.flow.ends.to, stats.flow.tuple.map(|tuple| tuple.to_port));
        let domains = |flow: &Self| (!flow.flow.link.border, flow.flow.link.from, flow.flow.link.to);
        match column {
            0 => from(a).cmp(&from(b)),
            1 => to(a).cmp(&to(b)),
            2 => domains(a).cmp(&domains(b)),
            3 => a.carriers().map(Carrier::name).cmp(b.carriers().map(Carrier::name)),
            4 => a.unfiltered_node_ids(model).cmp(&b.unfiltered_node_ids(model)),
            5 => a.bundles.cmp(&b.bundles),
            6 => a.bytes.cmp(&b.bytes),
            _ => a.level().cmp(&b.level()),
        }
    }

    fn cells(&self, _: &u64, model: &Model) -> Cells {
        let [from, to] = format::flow_ends(&self.flow, self.carriers().next());
        let worst = match self.events.first().map(|worst| &worst.event) {
            Some(FlowEvent::Hit(rule, _)) => rule.name().into(),
            Some(FlowEvent::Loss(kind)) => format!("blind: {}", kind.name()),
            None => "-".into(),
        };
        let domains = format::domains(model.policy(), self.flow.link);
        let (carriers, nodes) = (joined(self.carriers().map(Carrier::name), ", "), self.nodes_text(model));
        let (bundles, bytes) = (grouped(self.bundles), size(self.bytes));
        Cells::plain(self.level(), [from, to, domains, carriers, nodes, bundles, bytes, worst])
    }

    fn details(&self, _: &u64, model: &Model) -> (String, Vec<Detail>) {
        let mut traffic = vec![counted(self.bundles, "bundle"), size(self.bytes)];
        traffic.extend(self.carriers().map(|carrier| carrier_phrase(carrier).into()));
        traffic.push(format::packet_range(self.first_packet, self.last_packet));
        let mut details = vec![
            ("Link", format::link(model.policy(), self.flow.link).into()),
            ("Node IDs", self.nodes_text(model).into()),
            ("Traffic", traffic.join(", ").into()),
        ];
        details.extend(FlowText(self).diagnosis().into_iter().map(|text| ("Diagnosis", text.into())));
        details.extend(self.events.iter().map(event_line));
        details.extend(self.has_more_events.then(|| ("More", "The Findings view lists the rest.".into())));
        (self.title(), details)
    }

    fn jump(&self, flow: &u64) -> Jump {
        Jump::Flow(*flow)
    }

    fn selection_filter(flow: &u64) -> String {
        format!("flow == {flow}")
    }

    fn overview(model: &Model) -> Option<(&'static str, Vec<Detail>)> {
        Some(("Coverage", coverage::details(model)))
    }

    fn caveats(model: &Model) -> Vec<Detail> {
        let (status, has_domains) = (&model.status, !model.policy().domains().is_empty());
        let caveat = match (status.saw_border, has_domains) {
            (Some(_), false) => NO_DOMAIN.into(),
            (Some(false), true) => NO_BORDER.into(),
            _ if status.totals.packets > 0 || status.ended => no_traffic(&status.totals).unwrap_or_default(),
            _ => String::new(),
        };
        let is_flowless = model.blind_spots.iter().any(|spot| spot.flow.is_none() && !spot.accepted);
        let blind = "Some traffic that belongs to no flow was not read. Press 3 to see why.";
        let blind = Span::styled(if is_flowless { blind } else { "" }, Level::BlindSpot.style());
        vec![("Caution", blind), ("Caution", caveat.into())]
    }
}

fn event_line(EventCount { level, event, count }: &EventCount) -> Detail {
    let times = if *count > 1 { format!(", {} times", grouped(*count)) } else { String::new() };
    let text = match event {
        FlowEvent::Hit(rule, Some((field, eid))) => {
            format!("{}: {eid} as {}{times}", rule.name(), field.phrase())
        }
        FlowEvent::Hit(rule, None) => format!("{}{times}", rule.name()),
        FlowEvent::Loss(kind) => format!("{}{times}: {}", kind.name(), kind.cause()),
    };
    (level.label(), Span::styled(text, level.style()))
}
