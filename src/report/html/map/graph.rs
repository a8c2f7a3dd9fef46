//! What the map shows: the nodes, their links, and the part that each had in the leaks.

use std::collections::BTreeMap;

use crate::analysis::statistics::Node;
use crate::base::value_strings;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::DomainId;
use crate::report::Report;
use crate::rules::Severity;

/// More addresses with one node ID are more likely copies of one configuration than interfaces of one node.
const MAX_ADDRESSES: usize = 4;

value_strings! {
    /// How a link is drawn. Where several share a curve, the last of these wins.
    #[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
    pub enum Style {
        #[default]
        Plain => "plain", "Link with no violation or warning";
        /// A leaked bundle was received at one address and sent on from another.
        Inferred => "inferred", "Inferred: the same bundle went on";
        Warning => "warning", "Link with a warning";
        Violation => "violation", "Link with another violation";
        Leak => "leak", "Path of a leaked ID";
    }
    pub fn class = 0;
    pub fn legend = 1;
}

#[derive(Clone, Copy, Default)]
pub struct Edge {
    pub style: Style,
    pub bundles: u64,
}

impl Edge {
    pub fn add(&mut self, other: Self) {
        (self.style, self.bundles) = (self.style.max(other.style), self.bundles + other.bundles);
    }
}

/// Indices into the report's leaks, which may repeat.
#[derive(Default)]
pub struct Roles {
    pub originated: Vec<u32>,
    pub forwarded: Vec<u32>,
    pub received: Vec<u32>,
}

/// One host, or the hosts that are one node.
#[derive(Default)]
pub struct Vertex<'a> {
    pub addresses: Vec<LinkEnd>,
    pub node: Option<&'a Node>,
    pub domain: Option<DomainId>,
    pub roles: Roles,
    pub sent: Edge,
    pub all: Edge,
}

impl Vertex<'_> {
    /// Decides which get a box of their own: first those that let a leak out, then their peers, then the busiest.
    pub fn priority(&self) -> impl Ord + use<> {
        (
            self.all.style,
            !self.roles.forwarded.is_empty(),
            self.sent.style,
            self.all.bundles,
            self.sent.bundles,
        )
    }
}

#[derive(Default)]
pub struct Graph<'a> {
    pub vertices: Vec<Vertex<'a>>,
    /// By the indices of the sender and the receiver.
    pub edges: BTreeMap<[usize; 2], Edge>,
    index: BTreeMap<LinkEnd, usize>,
}

impl<'a> Graph<'a> {
    pub fn new(report: &Report<'a>) -> Self {
        let mut graph = Self::default();
        graph.join_addresses(report);
        for it in report.results.links() {
            let style = match it.worst {
                Some(Severity::Violation) => Style::Violation,
                Some(Severity::Warning) => Style::Warning,
                _ => Style::Plain,
            };
            graph.connect(it.ends, Edge { style, bundles: it.bundles }, report);
        }
        graph.add_leaks(report);
        graph
    }

    /// Makes one vertex of the hosts in one domain that name the same node as themselves. Two that talk to each
    /// other are two nodes with one number.
    fn join_addresses(&mut self, report: &Report<'a>) {
        let identity = |host, domain: Option<DomainId>| {
            // A private-use number names one node within a domain (RFC 9758 §5.5).
            let node = report.statistics.nodes.of(host).filter(|it| it.is_unique() || domain.is_some())?;
            Some((node, domain))
        };
        let mut claimants = BTreeMap::<_, (Vec<LinkEnd>, bool)>::new();
        for it in report.results.links() {
            let LinkEnds { from, to } = it.ends;
            let Some(claimed) = identity(from, it.link.from) else { continue };
            let (hosts, do_talk) = claimants.entry(claimed).or_default();
            *do_talk |= from != to && identity(to, it.link.to) == Some(claimed);
            if hosts.len() <= MAX_ADDRESSES && !hosts.contains(&from) {
                hosts.push(from);
            }
        }
        for ((node, domain), (mut addresses, do_talk)) in claimants {
            if !do_talk && addresses.len() <= MAX_ADDRESSES {
                addresses.sort();
                self.index.extend(addresses.iter().map(|host| (*host, self.vertices.len())));
                self.vertices.push(Vertex { addresses, node: Some(node), domain, ..Vertex::default() });
            }
        }
    }

    /// Returns the vertices at the link's ends, which it adds if they are new.
    fn vertices_of(&mut self, ends: LinkEnds, report: &Report<'a>) -> Option<[usize; 2]> {
        let link = report.policy.domains.link(ends.known()?);
        Some([(ends.from, link.from), (ends.to, link.to)].map(|(host, domain)| {
            *self.index.entry(host).or_insert_with(|| {
                let node = report.statistics.nodes.of(host);
                self.vertices.push(Vertex { addresses: vec![host], node, domain, ..Vertex::default() });
                self.vertices.len() - 1
            })
        }))
    }

    fn connect(&mut self, ends: LinkEnds, edge: Edge, report: &Report<'a>) -> Option<[usize; 2]> {
        let [from, to] = self.vertices_of(ends, report)?;
        self.add_edge([from, to], edge);
        Some([from, to])
    }

    fn add_edge(&mut self, [from, to]: [usize; 2], edge: Edge) {
        self.edges.entry([from, to]).or_default().add(edge);
        self.vertices[from].sent.add(edge);
        self.vertices[from].all.add(edge);
        self.vertices[to].all.add(edge);
    }

    fn add_leaks(&mut self, report: &Report<'a>) {
        let drawn = |style| Edge { style, bundles: 0 };
        for (leak, number) in report.leaks.iter().zip(0..) {
            let routes = report.routes(leak);
            let origins = report.senders_on(leak, &routes).origins;
            let note = |leaks: &mut Vec<u32>| leaks.extend((leaks.last() != Some(&number)).then_some(number));
            for route in routes {
                let mut holders = Vec::new();
                for (ends, _) in route {
                    let Some([from, to]) = self.connect(ends, drawn(Style::Leak), report) else { continue };
                    if let Some(last) = holders.last().filter(|_| !holders.contains(&from)) {
                        self.add_edge([*last, from], drawn(Style::Inferred));
                        note(&mut self.vertices[*last].roles.forwarded);
                    }
                    holders.extend([from, to]);
                    let Roles { originated, forwarded, .. } = &mut self.vertices[from].roles;
                    note(if origins.contains(&ends.from) { originated } else { forwarded });
                    note(&mut self.vertices[to].roles.received);
                }
            }
        }
    }
}
