//! The geometry of the map: domains in two columns, with internal links on the outside and borders between.
//!
//! Horizontal measures are in percent, so that the map fits any width with legible text.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::analysis::LinkTotals;
use crate::base::text::counted;
use crate::net::LinkEnd;
use crate::policy::DomainId;
use crate::report::Report;
use crate::report::facts::flagged;
use crate::report::phrases::{address, or_empty};
use crate::rules::Severity;

/// Hosts and domains beyond these numbers are drawn as one box.
const MAX_HOSTS: usize = 10;
const MAX_DOMAINS: usize = 10;
const MIN_HOSTS: usize = 3;
/// With more links than this, those with no finding fade, and no link has a mark.
const MAX_UNCROWDED_LINKS: usize = 24;
/// How many characters a host's box has room for on a phone.
const MAX_LABEL: usize = 17;

/// In pixels.
pub const HOST_HEIGHT: usize = 36;
const ROW: usize = 46;
const HEADING: usize = 30;
const GAP: usize = 14;
/// In percent. Each column's domains start at the first, and its hosts at the second.
const COLUMNS: [(f64, f64); 2] = [(0.2, 8.0), (59.8, 62.0)];
pub const DOMAIN_WIDTH: f64 = 40.0;
pub const HOST_WIDTH: f64 = 30.0;

#[derive(Default)]
pub struct Map {
    pub height: usize,
    pub domains: Vec<DomainBox>,
    pub hosts: Vec<HostBox>,
    /// The worst come last, so that they are drawn on top.
    pub links: Vec<Curve>,
    pub is_folded: bool,
    /// The index of each host's box.
    boxes: BTreeMap<LinkEnd, usize>,
    /// Where the next domain of each column starts.
    tops: [usize; 2],
}

/// A domain, or several drawn as one.
#[derive(Default)]
pub struct DomainBox {
    pub name: String,
    pub is_named: bool,
    /// The highest priority first.
    hosts: Vec<(LinkEnd, Priority)>,
    pub x: f64,
    pub y: usize,
    pub height: usize,
}

pub struct HostBox {
    pub label: String,
    pub node: String,
    pub title: String,
    pub worst: Option<Severity>,
    pub x: f64,
    pub y: usize,
    column: usize,
    domain: usize,
}

pub struct Curve {
    pub path: String,
    pub worst: Option<Severity>,
    pub title: String,
    /// The curve's midpoint.
    pub x: String,
    pub y: usize,
    /// Each arrowhead's position, and whether it points right.
    pub heads: Vec<(f64, usize, bool)>,
}

/// Decides which hosts and domains get a box of their own.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    worst_sent: Option<Severity>,
    worst: Option<Severity>,
    bundles: u64,
}

impl Priority {
    fn of_receiver(link: &LinkTotals) -> Self {
        Self { worst_sent: None, worst: flagged(link.worst), bundles: link.bundles }
    }

    fn add(&mut self, other: Self) {
        (self.worst_sent, self.worst) = (self.worst_sent.max(other.worst_sent), self.worst.max(other.worst));
        self.bundles += other.bundles;
    }
}

/// Leaves out the middle of a text that is too long for a box.
fn shortened(text: &str) -> String {
    let (chars, half): (Vec<_>, _) = (text.chars().collect(), MAX_LABEL / 2);
    if chars.len() <= MAX_LABEL {
        return text.into();
    }
    chars[..half].iter().chain(&['…']).chain(&chars[chars.len() - half..]).collect()
}

/// The domain that sent the worst finding comes first, and hosts of no domain last.
fn domain_boxes(report: &Report<'_>) -> Vec<DomainBox> {
    let mut domains: BTreeMap<Option<DomainId>, BTreeMap<LinkEnd, Priority>> = BTreeMap::new();
    for it in report.results.links().filter(|it| it.ends.known().is_some()) {
        let received = Priority::of_receiver(it);
        let sent = Priority { worst_sent: received.worst, ..received };
        domains.entry(it.link.from).or_default().entry(it.ends.from).or_default().add(sent);
        domains.entry(it.link.to).or_default().entry(it.ends.to).or_default().add(received);
    }
    let unlisted = if report.policy.domains().is_empty() { "No domain given" } else { "In no domain" };
    let mut all = Vec::new();
    for (id, hosts) in domains {
        let mut hosts: Vec<_> = hosts.into_iter().collect();
        hosts.sort_by_key(|host| Reverse(host.1));
        let name = report.policy.domain_name(id).unwrap_or(unlisted).into();
        all.push(DomainBox { name, is_named: id.is_some(), hosts, ..DomainBox::default() });
    }
    all.sort_by_key(|it| Reverse((it.is_named, it.hosts[0].1.worst_sent, it.hosts[0].1.worst)));
    if all.len() > MAX_DOMAINS {
        let name = counted((all.len() - MAX_DOMAINS + 1) as u64, "more domain");
        let hosts = all.drain(MAX_DOMAINS - 1..).flat_map(|it| it.hosts).collect();
        all.push(DomainBox { name, hosts, ..DomainBox::default() });
    }
    all
}

impl Map {
    pub fn new(report: &Report<'_>) -> Option<Self> {
        let (mut map, mut all) = (Self { tops: [1; 2], ..Self::default() }, domain_boxes(report));
        let is_alone = all.len() == 1;
        if is_alone {
            let right = split(&mut all[0], report);
            all.extend((!right.hosts.is_empty()).then_some(right));
        }
        let limit = (2 * MAX_HOSTS).checked_div(all.len())?.clamp(MIN_HOSTS, MAX_HOSTS);
        // With up to three domains, the first is alone on the left.
        let are_few = all.len() <= 3;
        for (index, domain) in all.into_iter().enumerate() {
            let is_right = if are_few { index > 0 } else { map.tops[1] < map.tops[0] };
            map.place(domain, is_right.into(), limit, report);
        }
        map.height = map.tops[0].max(map.tops[1]) + 1 - GAP;
        if is_alone {
            map.domains.truncate(1);
            map.domains[0].height = map.height - 2;
        }
        map.connect(report);
        Some(map)
    }

    pub fn is_crowded(&self) -> bool {
        self.links.len() > MAX_UNCROWDED_LINKS
    }

    /// The box of a single domain spans both columns.
    pub fn domain_width(&self) -> f64 {
        if self.domains.len() == 1 { COLUMNS[1].0 + DOMAIN_WIDTH - COLUMNS[0].0 } else { DOMAIN_WIDTH }
    }

    /// Adds the box of a domain, and at most `limit` boxes for its hosts.
    fn place(&mut self, domain: DomainBox, column: usize, limit: usize, report: &Report<'_>) {
        let count = if domain.hosts.len() > limit { limit - 1 } else { domain.hosts.len() };
        let (mut shown, folded) = (domain.hosts[..count].to_vec(), &domain.hosts[count..]);
        shown.sort_by_key(|host| host.0);
        let ((x, host_x), top) = (COLUMNS[column], self.tops[column]);
        let mut y = top + HEADING;
        for group in shown.chunks(1).chain((!folded.is_empty()).then_some(folded)) {
            let (title, node) = match group {
                [(host, _)] => (address(*host), report.statistics.node_ids.get(host)),
                _ => (counted(group.len() as u64, "more host"), None),
            };
            self.boxes.extend(group.iter().map(|host| (host.0, self.hosts.len())));
            self.hosts.push(HostBox {
                label: shortened(&title),
                node: shortened(&or_empty(node)),
                title: node.map_or_else(|| title.clone(), |node| format!("{title}, {node}")),
                worst: group.iter().filter_map(|host| host.1.worst_sent).max(),
                x: host_x,
                y,
                column,
                domain: self.domains.len(),
            });
            y += ROW;
        }
        self.is_folded |= !folded.is_empty();
        self.domains.push(DomainBox { name: shortened(&domain.name), x, y: top, height: y - top, ..domain });
        self.tops[column] = y + GAP;
    }

    /// Draws one curve for each pair of boxes, with an arrowhead at each end that received its worst finding.
    fn connect(&mut self, report: &Report<'_>) {
        let mut pairs: BTreeMap<[usize; 2], [Option<Priority>; 2]> = BTreeMap::new();
        for it in report.results.links().filter(|it| it.ends.known().is_some()) {
            let [from, to] = [it.ends.from, it.ends.to].map(|end| self.boxes[&end]);
            let received = pairs.entry([from.min(to), from.max(to)]).or_default();
            received[usize::from(to > from)].get_or_insert_default().add(Priority::of_receiver(it));
        }
        let curve =
            |(ends, received): ([usize; 2], _)| self.curve(ends.map(|end| &self.hosts[end]), received);
        self.links = pairs.into_iter().map(curve).collect();
        self.links.sort_by_key(|curve| curve.worst);
    }

    fn curve(&self, [a, b]: [&HostBox; 2], received: [Option<Priority>; 2]) -> Curve {
        let worst = received.iter().flatten().filter_map(|priority| priority.worst).max();
        let bundles = received.iter().flatten().map(|priority| priority.bundles).sum();
        // Links of each severity meet a box at a height of their own, so that none hides another's head.
        let level = match worst {
            Some(Severity::Violation) => HOST_HEIGHT - 8,
            Some(_) => 8,
            None => HOST_HEIGHT / 2,
        };
        let (y1, y2) =
            if a.y == b.y && a.column == b.column { (a.y + 6, a.y + 30) } else { (a.y + level, b.y + level) };
        let bulge = 3.5 + 5.5 * (y1.abs_diff(y2) as f64 / self.height as f64).sqrt();
        // Each side of a box, and which way is away from it.
        let side = |host: &HostBox, inward: bool| {
            if (host.column == 0) == inward { (host.x + HOST_WIDTH, 1.0) } else { (host.x, -1.0) }
        };
        let [(x1, away), (x2, _)] = [a, b].map(|host| side(host, a.domain != b.domain));
        let control = match a.column == b.column {
            true if a.domain == b.domain => x1 + away * bulge,
            true => x1 + away * (bulge + 4.0),
            false => 50.0,
        };
        let ends = [(x1, y1), (x2, y2)].into_iter().zip(received);
        let heads = ends.filter(|(_, received)| received.is_some_and(|priority| priority.worst == worst));
        Curve {
            path: format!("M{x1} {y1}C{control:.1} {y1} {control:.1} {y2} {x2} {y2}"),
            worst,
            title: format!("{} and {}: {}", a.title, b.title, counted(bundles, "bundle")),
            x: format!("{:.1}", (x1 + x2 + 6.0 * control) / 8.0),
            y: y1.midpoint(y2),
            heads: heads.map(|((x, y), _)| (x, y, control < x)).collect(),
        }
    }
}

/// Splits the only domain over both columns, with peers opposite each other where possible. Returns the right half.
fn split(only: &mut DomainBox, report: &Report<'_>) -> DomainBox {
    let mut on_right = BTreeMap::new();
    for ends in report.results.links().filter_map(|totals| totals.ends.known()) {
        let receiver = on_right.get(&ends.to).copied();
        let sender = *on_right.entry(ends.from).or_insert(receiver == Some(false));
        on_right.entry(ends.to).or_insert(!sender);
    }
    DomainBox { hosts: only.hosts.extract_if(.., |host| on_right[&host.0]).collect(), ..DomainBox::default() }
}
