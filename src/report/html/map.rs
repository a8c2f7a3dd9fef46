//! The geometry of the map: domains in two columns, with internal links on the outside and borders between.
//!
//! Horizontal measures are in percent, so that the map fits any width with legible text.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::base::text::counted;
use crate::net::LinkEnd;
use crate::policy::DomainId;
use crate::report::audit::Report;
use crate::report::facts::flagged;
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

pub struct Map {
    pub height: usize,
    pub domains: Vec<DomainBox>,
    pub hosts: Vec<HostBox>,
    /// The worst last, so that they lie on top.
    pub links: Vec<Curve>,
    pub is_folded: bool,
}

pub struct DomainBox {
    pub name: String,
    pub is_named: bool,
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
    area: usize,
}

pub struct Curve {
    pub path: String,
    pub worst: Option<Severity>,
    pub title: String,
    /// The curve's midpoint.
    pub x: String,
    pub y: usize,
    pub heads: Vec<Arrowhead>,
}

pub struct Arrowhead {
    pub x: f64,
    pub y: usize,
    pub points_right: bool,
}

/// Decides which hosts and domains get a box of their own.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    worst_sent: Option<Severity>,
    worst: Option<Severity>,
    bundles: u64,
}

impl Priority {
    fn add(&mut self, other: Self) {
        (self.worst_sent, self.worst) = (self.worst_sent.max(other.worst_sent), self.worst.max(other.worst));
        self.bundles += other.bundles;
    }
}

/// A domain, or several drawn as one.
struct DomainHosts {
    name: String,
    is_named: bool,
    /// The highest priority first.
    hosts: Vec<(LinkEnd, Priority)>,
}

fn shortened(text: &str, limit: usize) -> String {
    let chars: Vec<_> = text.chars().collect();
    if chars.len() <= limit {
        return text.into();
    }
    let tail = limit / 2;
    chars[..limit - tail - 1].iter().chain(&['…']).chain(&chars[chars.len() - tail..]).collect()
}

/// The domain most at fault comes first, and hosts of no domain last.
fn domain_hosts(report: &Report<'_>) -> Vec<DomainHosts> {
    let mut domains: BTreeMap<Option<DomainId>, BTreeMap<LinkEnd, Priority>> = BTreeMap::new();
    for totals in report.results.links() {
        let Some(ends) = totals.ends.known() else { continue };
        let (worst, bundles) = (flagged(totals.worst), totals.bundles);
        for (domain, host, worst_sent) in
            [(totals.link.from, ends.from, worst), (totals.link.to, ends.to, None)]
        {
            domains.entry(domain).or_default().entry(host).or_default().add(Priority {
                worst_sent,
                worst,
                bundles,
            });
        }
    }
    let gather = |(id, hosts): (Option<DomainId>, BTreeMap<_, _>)| {
        let unlisted = if report.policy.domains().is_empty() { "No domain given" } else { "In no domain" };
        let name = report.policy.domain_name(id).unwrap_or(unlisted).into();
        let mut hosts: Vec<(LinkEnd, Priority)> = hosts.into_iter().collect();
        hosts.sort_by_key(|host| Reverse(host.1));
        (id, DomainHosts { name, is_named: id.is_some(), hosts })
    };
    let mut all: Vec<_> = domains.into_iter().map(gather).collect();
    all.sort_by_key(|(id, it)| (id.is_none(), Reverse((it.hosts[0].1.worst_sent, it.hosts[0].1.worst)), *id));
    let mut all: Vec<_> = all.into_iter().map(|(_, domain_hosts)| domain_hosts).collect();
    if all.len() > MAX_DOMAINS {
        let rest = all.split_off(MAX_DOMAINS - 1);
        let name = counted(rest.len() as u64, "more domain");
        all.push(DomainHosts {
            name,
            is_named: false,
            hosts: rest.into_iter().flat_map(|it| it.hosts).collect(),
        });
    }
    all
}

impl Map {
    pub fn new(report: &Report<'_>) -> Option<Self> {
        let mut map =
            Self { height: 0, domains: Vec::new(), hosts: Vec::new(), links: Vec::new(), is_folded: false };
        let (mut all, mut boxes) = (domain_hosts(report), BTreeMap::new());
        let alone = if let [only] = &mut all[..] { Some(split(only, report)) } else { None };
        let is_split = alone.as_ref().is_some_and(|half| !half.hosts.is_empty());
        all.extend(alone.filter(|_| is_split));
        let limit = (2 * MAX_HOSTS / all.len().max(1)).clamp(MIN_HOSTS, MAX_HOSTS);
        let mut tops = [1; 2];
        for (index, domain) in all.iter().enumerate() {
            // With up to three domains, the first faces all the others.
            let column = usize::from(if all.len() <= 3 { index > 0 } else { tops[1] < tops[0] });
            tops[column] = map.place(domain, column, tops[column], limit, report, &mut boxes) + GAP;
        }
        map.height = (tops[0].max(tops[1]) + 1).checked_sub(GAP)?;
        if is_split {
            map.domains.truncate(1);
            map.domains[0].height = map.height - 2;
        }
        map.connect(report, &boxes);
        Some(map)
    }

    pub fn is_crowded(&self) -> bool {
        self.links.len() > MAX_UNCROWDED_LINKS
    }

    /// One domain alone lies under both columns.
    pub fn domain_width(&self) -> f64 {
        if self.domains.len() == 1 { COLUMNS[1].0 + DOMAIN_WIDTH - COLUMNS[0].0 } else { DOMAIN_WIDTH }
    }

    /// Adds the boxes of a domain and its hosts, and returns its lower edge.
    fn place(
        &mut self,
        domain: &DomainHosts,
        column: usize,
        top: usize,
        limit: usize,
        report: &Report<'_>,
        boxes: &mut BTreeMap<LinkEnd, usize>,
    ) -> usize {
        let (shown, folded) =
            domain.hosts.split_at(if domain.hosts.len() > limit { limit - 1 } else { domain.hosts.len() });
        let mut shown = shown.to_vec();
        shown.sort_by_key(|host| host.0);
        let mut y = top + HEADING;
        for group in shown.chunks(1).chain((!folded.is_empty()).then_some(folded)) {
            let (title, node) = match group {
                [(host, _)] => {
                    (host.to_string(), report.statistics.node_ids.get(host).map(ToString::to_string))
                }
                _ => (counted(group.len() as u64, "more host"), None),
            };
            boxes.extend(group.iter().map(|host| (host.0, self.hosts.len())));
            self.hosts.push(HostBox {
                label: shortened(&title, MAX_LABEL),
                node: shortened(node.as_deref().unwrap_or_default(), MAX_LABEL),
                title: node.map_or_else(|| title.clone(), |node| format!("{title}, {node}")),
                worst: group.iter().filter_map(|host| host.1.worst_sent).max(),
                x: COLUMNS[column].1,
                y,
                column,
                area: self.domains.len(),
            });
            y += ROW;
        }
        self.is_folded |= !folded.is_empty();
        let name = shortened(&domain.name, MAX_LABEL);
        self.domains.push(DomainBox {
            name,
            is_named: domain.is_named,
            x: COLUMNS[column].0,
            y: top,
            height: y - top,
        });
        y
    }

    /// Draws one curve for each pair of boxes, with an arrowhead at each end that received its worst finding.
    fn connect(&mut self, report: &Report<'_>, boxes: &BTreeMap<LinkEnd, usize>) {
        let mut pairs: BTreeMap<[usize; 2], [Option<Priority>; 2]> = BTreeMap::new();
        for totals in report.results.links() {
            let Some([from, to]) = totals.ends.known().map(|ends| [boxes[&ends.from], boxes[&ends.to]])
            else {
                continue;
            };
            let received =
                &mut pairs.entry([from.min(to), from.max(to)]).or_default()[usize::from(to > from)];
            let priority =
                Priority { worst_sent: None, worst: flagged(totals.worst), bundles: totals.bundles };
            received.get_or_insert_default().add(priority);
        }
        self.links = pairs
            .into_iter()
            .map(|(ends, received)| self.curve(ends.map(|end| &self.hosts[end]), received))
            .collect();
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
        let [(x1, away), (x2, _)] = [a, b].map(|host| side(host, a.area != b.area));
        let control = match a.column == b.column {
            true if a.area == b.area => x1 + away * bulge,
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
            heads: heads.map(|((x, y), _)| Arrowhead { x, y, points_right: control < x }).collect(),
        }
    }
}

/// Splits the only domain over both columns, with peers opposite each other where possible. Returns the right half.
fn split(only: &mut DomainHosts, report: &Report<'_>) -> DomainHosts {
    let mut on_right = BTreeMap::new();
    for ends in report.results.links().filter_map(|totals| totals.ends.known()) {
        let receiver = on_right.get(&ends.to).copied();
        let sender = *on_right.entry(ends.from).or_insert(receiver == Some(false));
        on_right.entry(ends.to).or_insert(!sender);
    }
    let hosts = only.hosts.extract_if(.., |host| on_right[&host.0]).collect();
    DomainHosts { name: String::new(), is_named: only.is_named, hosts }
}
