//! The map: `graph.rs` says what is on it, `columns.rs` arranges that, and this gives the boxes and curves their measures.
//!
//! Horizontal measures are in percent and vertical ones in pixels, so that the map fits any width with legible text.

mod columns;
mod graph;

use std::collections::{BTreeMap, BTreeSet};

use columns::Group;
use graph::{Edge, Graph, Roles, Style, Vertex};

use crate::base::text::{clipped, counted};
use crate::report::Report;
use crate::report::phrases::{address, joined};

/// How many boxes a column has. Its domains share them, but each has at least the second number.
const MAX_BOXES: usize = 9;
const MIN_BOXES: usize = 3;
/// With more links than this, those with no finding fade, and have no arrowheads.
const MAX_UNCROWDED_LINKS: usize = 16;

/// In pixels.
const LINE: usize = 15;
const BOX_PADDING: usize = 14;
const GAP: usize = 12;
const HEADING: usize = 32;
const BORDER_LABEL: usize = 22;
/// In units, which are then scaled to fill the width.
const BOX_WIDTH: f64 = 10.0;
const MARGIN: f64 = 1.3;
const COLUMN_GAP: f64 = 3.5;
const TIER_GAP: f64 = 3.0;
/// Between two tiers of one column each, which leave room for the links to fan out.
const WIDE_TIER_GAP: f64 = 9.0;
/// A wider map scrolls sideways on a phone.
const PHONE_WIDTH: f64 = 43.0;

#[derive(Default)]
pub struct Map {
    /// The width in units.
    pub units: f64,
    pub height: usize,
    pub domains: Vec<DomainBox>,
    pub hosts: Vec<HostBox>,
    /// The worst come last, so that they are drawn on top.
    pub links: Vec<Curve>,
    /// Where a line stands between two tiers of domains.
    pub borders: Vec<f64>,
    pub is_folded: bool,
    /// Each vertex's box.
    boxes: BTreeMap<usize, usize>,
}

pub struct DomainBox {
    pub name: String,
    pub is_named: bool,
    x: f64,
    width: f64,
    y: usize,
    height: usize,
    tier: usize,
}

pub struct HostBox {
    pub labels: Vec<String>,
    pub node: Option<String>,
    /// What it did with the leaked IDs.
    pub roles: Vec<String>,
    pub class: &'static str,
    x: f64,
    y: usize,
    column: (usize, usize),
    domain: usize,
}

pub struct Curve {
    pub path: String,
    pub style: Style,
    pub title: String,
    /// Each arrowhead's position, and whether it points right.
    pub heads: Vec<(String, usize, bool)>,
}

impl HostBox {
    /// For one vertex, or for all those that there is no room for.
    fn new(vertices: &[&Vertex<'_>], report: &Report<'_>) -> Self {
        let (labels, node) = if let [vertex] = vertices {
            (vertex.addresses.iter().copied().map(address).collect(), vertex.node.map(ToString::to_string))
        } else {
            (vec![counted(vertices.iter().map(|it| it.addresses.len() as u64).sum(), "more host")], None)
        };
        let leaks = |role: fn(&Roles) -> &Vec<u32>| -> BTreeSet<u32> {
            vertices.iter().flat_map(|vertex| role(&vertex.roles)).copied().collect()
        };
        let (originated, forwarded) = (leaks(|it| &it.originated), leaks(|it| &it.forwarded));
        let received = &leaks(|it| &it.received) - &forwarded;
        let class = match [&originated, &forwarded, &received].map(BTreeSet::is_empty) {
            [false, ..] => "origin",
            [true, true, true] => "plain",
            _ => "reached",
        };
        let role = |(verb, leaks): (&str, BTreeSet<u32>)| match (leaks.len(), *leaks.first()?) {
            (1, leak) => Some(format!("{verb} {}", clipped(report.leaks[leak as usize].eid))),
            (count, _) => Some(format!("{verb} {}", counted(count as u64, "ID"))),
        };
        let roles = [("sent", originated), ("relayed", forwarded), ("got", received)];
        let roles = roles.into_iter().filter_map(role).collect();
        Self { labels, node, roles, class, x: 0.0, y: 0, column: (0, 0), domain: 0 }
    }

    fn height(&self) -> usize {
        BOX_PADDING + LINE * (self.labels.len() + self.node.iter().len() + self.roles.len())
    }

    pub fn title(&self) -> String {
        joined(self.labels.iter().chain(&self.node), ", ")
    }
}

impl Map {
    pub fn new(report: &Report<'_>) -> Option<Self> {
        let graph = Graph::new(report);
        let groups = columns::arrange(&graph, report);
        let (mut map, mut bottoms) = (Self::default(), Vec::new());
        let is_slim = groups.iter().all(|group| group.tier < 2 && group.columns.len() == 1);
        let gap = if is_slim { WIDE_TIER_GAP } else { TIER_GAP };
        for tier in 0..=groups.iter().map(|group| group.tier).max()? {
            if tier > 0 {
                map.borders.push(map.units + gap / 2.0);
                map.units += gap;
            }
            let groups: Vec<_> = groups.iter().filter(|group| group.tier == tier).collect();
            bottoms.push(map.place_tier(&groups, &graph, report));
        }
        let top = if map.borders.is_empty() { 0 } else { BORDER_LABEL };
        let tallest = bottoms.iter().copied().max()?;
        let offset = |tier: usize| top + (tallest - bottoms[tier]) / 2;
        map.domains.iter_mut().for_each(|it| it.y += offset(it.tier));
        map.hosts.iter_mut().for_each(|it| it.y += offset(it.column.0));
        map.height = top + tallest;
        map.connect(&graph);
        Some(map)
    }

    /// Stacks some domains at the right of the map, and returns their height.
    fn place_tier(&mut self, groups: &[&Group], graph: &Graph<'_>, report: &Report<'_>) -> usize {
        let columns: BTreeSet<_> = groups.iter().flat_map(|group| group.columns.keys().copied()).collect();
        let width = 2.0 * MARGIN + columns.len() as f64 * (BOX_WIDTH + COLUMN_GAP) - COLUMN_GAP;
        let (x, limit, mut y) = (self.units, (MAX_BOXES / groups.len()).max(MIN_BOXES), 0);
        for group in groups {
            let stacks = group.columns.iter().map(|(column, members)| {
                (columns.range(..column).count(), self.stack(members, limit, graph, report))
            });
            let stacks: Vec<_> = stacks.collect();
            let extent = |boxes: &[(HostBox, _)]| boxes.iter().map(|it| it.0.height() + GAP).sum::<usize>();
            let tallest = stacks.iter().map(|stack| extent(&stack.1)).max().unwrap_or_default();
            for (column, boxes) in stacks {
                let x = x + MARGIN + column as f64 * (BOX_WIDTH + COLUMN_GAP);
                let mut y = y + HEADING + (tallest - extent(&boxes)) / 2;
                for (host, members) in boxes {
                    let (height, domain) = (host.height(), self.domains.len());
                    self.boxes.extend(members.iter().map(|vertex| (*vertex, self.hosts.len())));
                    self.hosts.push(HostBox { x, y, column: (group.tier, column), domain, ..host });
                    y += height + GAP;
                }
            }
            let (name, is_named, tier, height) =
                (group.name.clone(), group.is_named, group.tier, HEADING + tallest);
            self.domains.push(DomainBox { name, is_named, x, width, y, height, tier });
            y += height + GAP;
        }
        self.units += width;
        y - GAP
    }

    /// At most `limit` boxes for one column of a domain, each with its vertices. Those on a leak's path come first.
    fn stack(
        &mut self,
        members: &[usize],
        limit: usize,
        graph: &Graph<'_>,
        report: &Report<'_>,
    ) -> Vec<(HostBox, Vec<usize>)> {
        let (shown, folded) = members.split_at(if members.len() > limit { limit - 1 } else { members.len() });
        let mut shown = shown.to_vec();
        shown.sort_by_key(|at| {
            (graph.vertices[*at].all.style != Style::Leak, graph.vertices[*at].addresses[0])
        });
        self.is_folded |= !folded.is_empty();
        let boxed = |members: &[usize]| {
            let vertices: Vec<_> = members.iter().map(|at| &graph.vertices[*at]).collect();
            (HostBox::new(&vertices, report), members.to_vec())
        };
        shown.chunks(1).chain((!folded.is_empty()).then_some(folded)).map(boxed).collect()
    }

    /// Draws one curve for each pair of boxes, with an arrowhead at each end that received the worst on it.
    fn connect(&mut self, graph: &Graph<'_>) {
        let mut pairs = BTreeMap::<[usize; 2], [Option<Edge>; 2]>::new();
        for (ends, edge) in &graph.edges {
            let [from, to] = ends.map(|end| self.boxes[&end]);
            let received = pairs.entry([from.min(to), from.max(to)]).or_default();
            received[usize::from(to >= from)].get_or_insert_default().add(*edge);
        }
        // The curves at one side of a box meet it in the order of their other ends, so that they do not cross there.
        let mut sides = BTreeMap::<_, BTreeSet<_>>::new();
        let attachment = |pair: [usize; 2], end: usize| {
            let (own, other) = (pair[end], pair[1 - end]);
            ((own, self.is_on_right(own, other)), (self.hosts[other].y, other, end))
        };
        for (side, order) in pairs.keys().flat_map(|pair| [0, 1].map(|end| attachment(*pair, end))) {
            sides.entry(side).or_default().insert(order);
        }
        let point = |pair, end| {
            let (side @ (own, is_on_right), order) = attachment(pair, end);
            let (host, before, all) =
                (&self.hosts[own], sides[&side].range(..order).count(), sides[&side].len());
            let x = host.x + if is_on_right { BOX_WIDTH } else { 0.0 };
            (x, host.y + host.height() * (before + 1) / (all + 1), is_on_right)
        };
        let curve = |(pair, received)| self.curve(pair, [0, 1].map(|end| point(pair, end)), received);
        let mut links: Vec<_> = pairs.into_iter().map(curve).collect();
        links.sort_by_key(|curve| curve.style);
        self.links = links;
    }

    /// On which side of a box its link to another ends. Within a column, only a link between domains faces the border.
    fn is_on_right(&self, own: usize, other: usize) -> bool {
        let (own, other) = (&self.hosts[own], &self.hosts[other]);
        match own.column.0 {
            _ if own.column != other.column => own.column < other.column,
            tier if own.domain != other.domain => tier == 0,
            tier => tier > 0 && tier == self.borders.len(),
        }
    }

    fn curve(&self, pair: [usize; 2], points: [(f64, usize, bool); 2], received: [Option<Edge>; 2]) -> Curve {
        let mut all = Edge::default();
        received.iter().flatten().for_each(|edge| all.add(*edge));
        let ([a, b], [(x1, y1, is_on_right), (x2, y2, _)]) = (pair.map(|at| &self.hosts[at]), points);
        let reach = if a.domain == b.domain { MARGIN } else { MARGIN + TIER_GAP / 2.0 };
        let bulge = reach * (0.9 + 0.4 * y1.abs_diff(y2) as f64 / self.height as f64);
        let control = match (a.column == b.column, is_on_right) {
            (false, _) => x1.midpoint(x2),
            (true, true) => x1 + bulge,
            (true, false) => x1 - bulge,
        };
        let heads =
            points.into_iter().zip(received).filter(|(_, edge)| edge.is_some_and(|it| it.style == all.style));
        let [x1, x2, control] = [x1, x2, control].map(|x| self.percent(x));
        Curve {
            path: format!("M{x1} {y1}C{control} {y1} {control} {y2} {x2} {y2}"),
            style: all.style,
            title: format!("{} and {}: {}", a.title(), b.title(), counted(all.bundles, "bundle")),
            heads: heads.map(|((x, y, is_on_right), _)| (self.percent(x), y, !is_on_right)).collect(),
        }
    }

    pub fn percent(&self, units: f64) -> String {
        format!("{:.2}", 100.0 * units / self.units)
    }

    fn position(&self, x: f64, width: f64, y: usize, height: usize) -> String {
        format!("left:{}%;width:{}%;top:{y}px;height:{height}px", self.percent(x), self.percent(width))
    }

    /// As CSS.
    pub fn domain_position(&self, domain: &DomainBox) -> String {
        self.position(domain.x, domain.width, domain.y, domain.height)
    }

    pub fn host_position(&self, host: &HostBox) -> String {
        self.position(host.x, BOX_WIDTH, host.y, host.height())
    }

    pub fn is_crowded(&self) -> bool {
        self.links.len() > MAX_UNCROWDED_LINKS
    }

    pub fn is_wide(&self) -> bool {
        self.units > PHONE_WIDTH
    }

    pub fn has_heads(&self, link: &Curve) -> bool {
        link.style != Style::Plain || !self.is_crowded()
    }

    /// The styles that are in use, from the worst down.
    pub fn styles(&self) -> Vec<Style> {
        Style::ALL
            .iter()
            .rev()
            .copied()
            .filter(|style| self.links.iter().any(|it| it.style == *style))
            .collect()
    }
}
