//! The opening view: who talks to whom and how well, with the flagged and the failed flows first.

use std::cmp::Ordering;

use ratatui::text::Span;

use super::table::TableRow;
use super::{Jump, coverage};
use crate::analysis::statistics::{Ending, EventCount, FlowEvent, FlowStats, IncidentKind, Level, Table};
use crate::base::text::{duration, grouped, size};
use crate::carrier::Carrier;
use crate::report::coverage::no_traffic;
use crate::report::flows::FlowText;
use crate::report::phrases::{NO_DOMAIN, joined, or_empty, rate};
use crate::tui::format;
use crate::tui::model::Model;
use crate::tui::tables::Tables;
use crate::tui::theme::FAILED;
use crate::tui::widgets::{Cells, Column, Detail, cell};

const NO_BORDER: &str = "No border was seen. If a gateway's outer address is in its partner's subnet, list that \
    address in your own domain.";

impl FlowStats {
    /// With all its traffic. A filter narrows only its bundles and findings.
    fn whole<'a>(&'a self, model: &'a Model) -> &'a Self {
        model.filter().and(model.all.flows.get(&self.flow.id)).unwrap_or(self)
    }

    fn nodes_text(&self) -> String {
        match self.node_ids(&self.flow) {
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
        Column::text("From", 0, 18),
        Column::text("To", 0, 18),
        Column::text("Domains", 10, 16),
        Column::text("Carrier", 2, 7),
        Column::text("Node IDs", 9, 23),
        Column::number("Bundles", 3),
        Column::number("Bytes", 8),
        Column::number("Duration", 4),
        Column::number("Rate", 5),
        Column::number("Resent", 6),
        Column::number("RTT", 7),
        Column::text("Failure", 1, 9),
        Column::text("Worst finding", 0, 20),
    ];
    const WORST: usize = 12;

    fn table(tables: &Tables) -> &Table<u64, Self> {
        &tables.flows
    }

    fn compare(model: &Model, column: usize, (_, a): (&u64, &Self), (_, b): (&u64, &Self)) -> Ordering {
        let from = |stats: &Self| (stats.flow.ends.from, stats.flow.tuple.map(|tuple| tuple.from_port));
        let to = |stats: &Self| (stats.flow.ends.to, stats.flow.tuple.map(|tuple| tuple.to_port));
        let domains = |flow: &Self| (!flow.flow.link.border, flow.flow.link.from, flow.flow.link.to);
        let round_trip = |flow: &Self| flow.session.round_trips.map(|times| times.mean());
        // A failure ranks below a warning, and above all else.
        let worst = |shown: &Self, whole: &Self| {
            (shown.level().max(Level::BlindSpot), whole.has_failed(), shown.level())
        };
        let (shown, (a, b)) = ([a, b], (a.whole(model), b.whole(model)));
        match column {
            0 => from(a).cmp(&from(b)),
            1 => to(a).cmp(&to(b)),
            2 => domains(a).cmp(&domains(b)),
            3 => a.carriers().map(Carrier::name).cmp(b.carriers().map(Carrier::name)),
            4 => a.node_ids(&a.flow).cmp(&b.node_ids(&b.flow)),
            5 => shown[0].bundles.cmp(&shown[1].bundles),
            6 => shown[0].bytes.cmp(&shown[1].bytes),
            7 => a.duration().cmp(&b.duration()),
            8 => a.rate().cmp(&b.rate()),
            9 => a.session.resent_bytes.cmp(&b.session.resent_bytes),
            10 => round_trip(a).cmp(&round_trip(b)),
            11 => (!a.has_failed(), failure(a)).cmp(&(!b.has_failed(), failure(b))),
            _ => worst(shown[0], a).cmp(&worst(shown[1], b)),
        }
    }

    fn cells(&self, _: &u64, model: &Model) -> Cells {
        let whole = self.whole(model);
        let [from, to] = format::flow_ends(&whole.flow, whole.carriers().next());
        let worst = match self.events.first().map(|worst| &worst.event) {
            Some(FlowEvent::Hit(rule, _)) => rule.name().into(),
            Some(FlowEvent::Loss(kind)) => format!("blind: {}", kind.name()),
            None => "-".into(),
        };
        let mut cells = Cells::plain(
            self.level(),
            [
                from,
                to,
                format::domains(model.policy(), whole.flow.link),
                joined(whole.carriers().map(Carrier::name), ", "),
                whole.nodes_text(),
                grouped(self.bundles),
                size(self.bytes),
                duration(whole.duration()),
                or_empty(whole.rate().map(rate)),
                or_empty(Some(whole.session.resent_bytes).filter(|bytes| *bytes > 0).map(size)),
                or_empty(whole.session.round_trips.map(|times| duration(times.mean()))),
            ],
        );
        cells.cells.extend([Span::styled(failure(whole), FAILED), cell(&worst)]);
        cells
    }

    fn details(&self, _: &u64, model: &Model) -> (String, Vec<Detail>) {
        let whole = self.whole(model);
        let mut details: Vec<_> = self.events.iter().map(event_line).collect();
        details.extend(self.has_more_events.then(|| ("More", "The Findings view lists the rest.".into())));
        details.extend(
            FlowText(whole).diagnosis().into_iter().map(|text| ("Diagnosis", Span::styled(text, FAILED))),
        );
        details.extend([
            ("Link", format::link(model.policy(), whole.flow.link).into()),
            ("Node IDs", whole.nodes_text().into()),
        ]);
        (whole.title(), details)
    }

    fn measurements(&self, model: &Model) -> Vec<Detail> {
        let whole = self.whole(model);
        let packets = format::packet_range(whole.first_packet, whole.last_packet);
        let details = FlowText(whole).details().into_iter().chain([("Seen in", packets)]);
        details.map(|(label, text)| (label, text.into())).collect()
    }

    fn jump(&self, &flow: &u64, model: &Model) -> Jump {
        let failures = self.whole(model).session.incidents.iter().filter(|it| it.is_failure());
        Jump::Flow { flow, failed_in: failures.map(|it| it.first_packet).min() }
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

/// A word for the first thing that went wrong. It is empty for a healthy flow.
fn failure(flow: &FlowStats) -> &'static str {
    let failures = flow.session.incidents.iter().filter(|it| it.is_failure());
    match (failures.min_by_key(|it| it.first_packet).map(|it| it.kind), flow.ending()) {
        (Some(IncidentKind::Refused), _) => "refused",
        (Some(IncidentKind::Cancelled), _) => "cancelled",
        (Some(IncidentKind::Rejected), _) => "rejected",
        (Some(IncidentKind::Stalled(_)), _) => "stalled",
        (Some(_), _) => "ended",
        (None, Some((Ending::Reset, _))) => "reset",
        _ if flow.has_failed() => "cut short",
        _ => "",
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
