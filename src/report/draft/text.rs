//! Writes the draft, with a comment on each guess.

use std::collections::{BTreeMap, BTreeSet};

use super::groups::{self, Group, subnet};
use super::topology::{Node, Topology};
use crate::net::LinkEnd;
use crate::policy::{Domain, Network, Policy};

const WIDTH: usize = 100;

const OPENING: &str = "A draft from 'bundlescope policy init'. Each guess is marked GUESS: confirm or correct it, and \
    then run 'bundlescope policy check' on this file.

A link is internal only when both its ends are in one domain. Two domains taken for one would hide the leaks \
    between them, so where there was doubt, hosts are kept apart. Expect false alarms until you join those that \
    belong together.

A gateway's outer address often lies in the partner's subnet. List that address in your own domain, where the \
    longest match puts it. Otherwise the real border looks internal.";

const EXAMPLES: &str = r#"# A finding that is agreed. It is still reported, marked as waived.
# [[waiver]]
# rule = "private-use-crossing"
# eids = "ipn:0.[1-9].*"
# reason = "Joint test"
# until = 2026-12-31

# Endpoints that must cross no border.
# [[deny]]
# eids = "ipn:0.20001.[1,64-70]"
# reason = "Commanding stays on site"

# violation, warning, note or off. 'bundlescope rules' lists the rules.
# [severity]
# private-use-exposed = "violation"
"#;

struct Draft<'a> {
    topology: &'a Topology,
    text: String,
    names: BTreeSet<String>,
    /// In how many domains each node appears.
    domain_counts: BTreeMap<&'a Node, usize>,
}

/// `given` holds the domains that the operator has named already. `notes` go into the opening comment.
pub fn write(topology: &Topology, given: &Policy, notes: &[String]) -> String {
    let groups = groups::guess(topology);
    let of_given = |id| {
        topology.hosts.iter().filter(move |(_, host)| host.domain == Some(id)).map(|(address, _)| *address)
    };
    let members: Vec<Vec<_>> = (0..given.domains().len() as u32)
        .map(|id| of_given(id).collect())
        .chain(groups.iter().map(|group| [&group.hosts[..], &group.outer].concat()))
        .collect();
    let mut draft =
        Draft { topology, text: String::new(), names: BTreeSet::new(), domain_counts: BTreeMap::new() };
    for hosts in &members {
        draft.nodes(hosts).into_iter().for_each(|node| *draft.domain_counts.entry(node).or_default() += 1);
    }
    draft.comment(OPENING);
    for note in notes {
        draft.comment(&format!("\n{note}"));
    }
    draft.warn_of_missing_borders(!members.is_empty());
    draft.line(
        "\n# The kinds of blind spot in spite of which an audit may be clean, such as \"encrypted-block\".",
    );
    draft.line("accept-blind = []");
    let (of_given, of_groups) = members.split_at(given.domains().len());
    given.domains().iter().zip(of_given).for_each(|(domain, hosts)| draft.given(domain, hosts));
    groups.iter().zip(of_groups).for_each(|(group, hosts)| draft.guessed(group, hosts));
    draft.anycast();
    draft.text + "\n" + EXAMPLES
}

fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| string(item.as_ref())).collect();
    let line = items.join(", ");
    if line.len() < WIDTH - 16 { format!("[{line}]") } else { format!("[\n  {},\n]", items.join(",\n  ")) }
}

fn node_text(node: &Node) -> String {
    match node {
        Node::Ipn { allocator: 0, node } => format!("ipn:{node}"),
        Node::Ipn { allocator, node } => format!("ipn:{allocator}.{node}"),
        Node::Dtn(name) => format!("dtn://{name}"),
    }
}

impl<'a> Draft<'a> {
    fn line(&mut self, line: &str) {
        self.text.extend([line, "\n"]);
    }

    fn comment(&mut self, text: &str) {
        for paragraph in text.split('\n') {
            let mut line = String::from("#");
            for word in paragraph.split_whitespace() {
                if line.len() + word.len() >= WIDTH && line.len() > 1 {
                    self.line(&std::mem::replace(&mut line, "#".into()));
                }
                line.extend([" ", word]);
            }
            self.line(&line);
        }
    }

    fn nodes(&self, hosts: &[LinkEnd]) -> BTreeSet<&'a Node> {
        hosts.iter().flat_map(|address| self.topology.hosts[address].nodes()).collect()
    }

    /// Warns of the borders that the draft cannot express. Once a policy has a domain, no border lies within one host.
    fn warn_of_missing_borders(&mut self, has_domains: bool) {
        let to_itself = self.topology.links.iter().filter(|((from, to), _)| from == to);
        let leaks = to_itself.filter_map(|((host, _), private)| Some((host, private.eids.first()?)));
        if !has_domains {
            self.comment("\nNo two hosts talked, so there is no domain to guess. Until one is given, every link is a border.");
        } else if let Some((host, eid)) = leaks.min_by_key(|(host, _)| host.ip()) {
            self.comment(&format!(
                "\nCHECK: {host} sent {eid} to itself. Once there are domains, that is no border on loopback or \
                 at a listed address. If nodes of two domains share the host, give each an address of its own."
            ));
        }
    }

    fn given(&mut self, domain: &Domain, hosts: &[LinkEnd]) {
        self.line("\n# As given.");
        self.heading(domain.name.clone(), hosts);
        self.line(&format!("networks = {}", list(domain.networks.iter().map(Network::short_text))));
        match &domain.eids {
            Some(eids) => self.line(&format!("eids = {}", list(eids.to_string().split('|')))),
            None => self.eids(hosts),
        }
        if domain.legacy_ipn {
            self.line("legacy-ipn = true");
        }
    }

    fn guessed(&mut self, group: &Group, hosts: &[LinkEnd]) {
        let Some(&first) = hosts.first() else { return };
        let (home, join) = subnet(first).map_or_else(Default::default, |home| {
            let join = format!("If it belongs with its neighbours in {home}, remove this entry and see that their domain covers it.");
            (home.to_string(), join)
        });
        self.line("");
        self.comment(&match (&group.split_from, group.subnet) {
            (Some((peer, Some(eid))), _) => {
                format!("GUESS: this host is kept apart, since it sent {eid} to {peer}, which is a leak unless both are in one domain. {join}")
            }
            (Some((peer, None)), _) => format!("GUESS: this host is kept apart, since nothing shows that it is in one domain with {peer}. {join}"),
            (None, Some(_)) => format!("GUESS: {home} is one domain, but for the addresses that other entries list."),
            (None, None) if hosts.len() == 1 => format!("GUESS: this host is a domain of its own, since no node number links it to a neighbour. {join}"),
            (None, None) => format!("GUESS: these hosts are one domain, which shares {home} with others."),
        });
        for outer in &group.outer {
            self.comment(&format!("GUESS: {outer} is the outer address of this domain's gateway, since one node appears at it and inside."));
        }
        self.heading(
            group.subnet.map_or(format!("host-{first}"), |subnet| format!("net-{}", subnet.first())),
            hosts,
        );
        let singles = if group.subnet.is_some() { &group.outer } else { hosts };
        let networks =
            group.subnet.iter().map(ToString::to_string).chain(singles.iter().map(ToString::to_string));
        self.line(&format!("networks = {}", list(networks)));
        self.eids(hosts);
    }

    fn heading(&mut self, mut name: String, hosts: &[LinkEnd]) {
        for address in hosts {
            let nodes: Vec<_> = self.topology.hosts[address].nodes().iter().map(node_text).collect();
            let nodes = if nodes.is_empty() { "node not seen".into() } else { nodes.join(", ") };
            self.line(&format!("#   {:<16} {nodes}", address.to_string()));
        }
        while !self.names.insert(name.to_lowercase()) {
            name.push_str("-2");
        }
        self.line(&format!("[[domain]]\nname = {}", string(&name)));
    }

    /// A node in two domains is left out of both, or its own bundles would seem to be spoofed.
    fn eids(&mut self, hosts: &[LinkEnd]) {
        let (mut numbers, mut patterns) = (BTreeMap::<u32, Vec<String>>::new(), Vec::new());
        for node in
            self.nodes(hosts).into_iter().filter(|node| node.is_unique() && self.domain_counts[node] == 1)
        {
            match node {
                Node::Ipn { allocator, node } => {
                    numbers.entry(*allocator).or_default().push(node.to_string());
                }
                Node::Dtn(name) => patterns.push(format!("dtn://{name}/**")),
            }
        }
        patterns.extend(numbers.iter().map(|(allocator, nodes)| match &nodes[..] {
            [node] => format!("ipn:{allocator}.{node}.*"),
            _ => format!("ipn:{allocator}.[{}].*", nodes.join(",")),
        }));
        if !patterns.is_empty() {
            self.line("# GUESS: only the nodes that were seen. Widen this to all that live in the domain.");
            self.line(&format!("eids = {}", list(patterns)));
        }
    }

    fn anycast(&mut self) {
        for ((allocator, group), hops) in &self.topology.anycast {
            self.line("\n# GUESS: where this group's bundles went. Keep the next hops that you trust, and remove each '# '.");
            let hops = list(hops.iter().map(ToString::to_string));
            let entry = format!("[[anycast]]\neids = \"iac:{allocator}.{group}.*\"\nnext-hops = {hops}");
            entry.lines().for_each(|line| self.line(&format!("# {line}")));
        }
    }
}
