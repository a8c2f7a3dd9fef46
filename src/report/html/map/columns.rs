//! Puts each vertex in a column, so that leaks run from left to right and no link passes over a column.
//!
//! Domains stand in up to three tiers, with a border between each. The outer tiers keep the hosts that have a link to
//! another domain in a column next to the border, and their other hosts behind those.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::graph::{Graph, Style};
use crate::base::text::counted;
use crate::policy::DomainId;
use crate::report::Report;

/// Further domains share a box.
const MAX_DOMAINS: usize = 10;
const MAX_TIERS: usize = 3;
/// For a map with one domain, or none.
const MAX_COLUMNS: usize = 4;

/// A domain, or several drawn as one.
pub struct Group {
    pub name: String,
    pub is_named: bool,
    pub tier: usize,
    /// Its vertices by column, with the highest priority first. The columns' numbers rise from left to right in its tier.
    pub columns: BTreeMap<usize, Vec<usize>>,
}

/// Each vertex's distance from where the leaks begin, up to `count - 1`. Where no leak leads, it is from the vertex
/// that comes first in `order`.
fn layers(order: &[usize], edges: impl Iterator<Item = ([usize; 2], Style)>, count: usize) -> Vec<usize> {
    let (mut peers, mut senders, mut receivers) =
        (vec![Vec::new(); order.len()], BTreeSet::new(), BTreeSet::new());
    for ([from, to], style) in edges.filter(|([from, to], _)| from != to) {
        peers[from].push(to);
        peers[to].push(from);
        if matches!(style, Style::Leak | Style::Inferred) {
            senders.insert(from);
            receivers.insert(to);
        }
    }
    let (mut layers, mut starts) = (vec![None; order.len()], order.iter());
    let mut queue: VecDeque<_> = senders.difference(&receivers).map(|origin| (*origin, 0)).collect();
    while let Some((at, layer)) = queue.pop_front().or_else(|| Some((*starts.next()?, 0))) {
        if layers[at].is_none() {
            layers[at] = Some(layer.min(count - 1));
            queue.extend(peers[at].iter().map(|peer| (*peer, layer + 1)));
        }
    }
    layers.into_iter().flatten().collect()
}

/// The groups, without their tiers and vertices, and each vertex's group. The domain that sent the worst comes first.
fn groups(graph: &Graph<'_>, report: &Report<'_>) -> (Vec<Group>, Vec<usize>) {
    let mut worst = BTreeMap::<Option<DomainId>, (Style, Style)>::new();
    for vertex in &graph.vertices {
        let (sent, all) = worst.entry(vertex.domain).or_default();
        (*sent, *all) = (vertex.sent.style.max(*sent), vertex.all.style.max(*all));
    }
    let mut domains: Vec<_> = worst.keys().copied().collect();
    domains.sort_by_key(|domain| (Reverse(worst[domain]), domain.is_none()));
    let shown = if domains.len() > MAX_DOMAINS { MAX_DOMAINS - 1 } else { domains.len() };
    let group =
        |name: &str, is_named| Group { name: name.into(), is_named, tier: 0, columns: BTreeMap::new() };
    let unlisted = if report.policy.domains().is_empty() { "No domain given" } else { "outside" };
    let named = |domain: &_| group(report.policy.domain_name(*domain).unwrap_or(unlisted), domain.is_some());
    let mut groups: Vec<_> = domains[..shown].iter().map(named).collect();
    if shown < domains.len() {
        groups.push(group(&counted((domains.len() - shown) as u64, "more domain"), false));
    }
    let position = |domain| domains[..shown].iter().position(|it| *it == domain).unwrap_or(shown);
    (groups, graph.vertices.iter().map(|vertex| position(vertex.domain)).collect())
}

pub fn arrange(graph: &Graph<'_>, report: &Report<'_>) -> Vec<Group> {
    let (mut groups, group_of) = groups(graph, report);
    let edges = || graph.edges.iter().map(|(ends, edge)| (*ends, edge.style));
    let between_groups = edges().map(|(ends, style)| (ends.map(|end| group_of[end]), style));
    let tiers = layers(&(0..groups.len()).collect::<Vec<_>>(), between_groups, MAX_TIERS);
    let last_tier = tiers.iter().copied().max().unwrap_or_default();

    let mut order: Vec<_> = (0..graph.vertices.len()).collect();
    order.sort_by_key(|at| (Reverse(graph.vertices[*at].priority()), graph.vertices[*at].addresses[0]));
    let depths = layers(&order, edges(), MAX_COLUMNS);
    let crossings = edges().filter(|([from, to], _)| group_of[*from] != group_of[*to]);
    let at_border: BTreeSet<_> = crossings.flat_map(|(ends, _)| ends).collect();
    let bordering: BTreeSet<_> = at_border.iter().map(|at| group_of[*at]).collect();
    for at in order {
        let group = group_of[at];
        let column = match tiers[group] {
            _ if last_tier == 0 => depths[at],
            _ if !bordering.contains(&group) => depths[at].min(1),
            0 => at_border.contains(&at).into(),
            tier => (tier == last_tier && !at_border.contains(&at)).into(),
        };
        groups[group].tier = tiers[group];
        groups[group].columns.entry(column).or_default().push(at);
    }
    groups
}
