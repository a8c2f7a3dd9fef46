//! Drafts a policy file from a capture, for `policy init`, with a comment on each guess.
//!
//! [`Topology`] records who talks to whom, `groups.rs` guesses the domains from that, and [`write`] words them as TOML.

mod groups;
mod topology;

use std::collections::{BTreeMap, BTreeSet};

use groups::{Group, subnet};
pub use topology::Topology;

use super::phrases::joined;
use crate::analysis::statistics::Node;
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

const ACCEPT_BLIND: &str = r#"
# The kinds of blind spot in spite of which an audit may be clean, such as "encrypted-block".
accept-blind = []"#;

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

# Flows to leave unread, such as copies of captures. A leak in them is not seen.
# [[decode]]
# ports = "tcp.port==8080"
# as = "none"
# networks = ["192.0.2.40"]
# reason = "Archive copies of captures"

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
    let mut of_given = vec![Vec::new(); given.domains().len()];
    for (address, domain) in topology.hosts.iter().filter_map(|(address, it)| Some((*address, it.domain?))) {
        of_given[domain as usize].push(address);
    }
    let of_groups: Vec<_> = groups.iter().map(|group| [&group.hosts[..], &group.outer].concat()).collect();
    let (text, names, domain_counts) = Default::default();
    let mut draft = Draft { topology, text, names, domain_counts };
    for hosts in of_given.iter().chain(&of_groups) {
        draft.nodes(hosts).into_iter().for_each(|node| *draft.domain_counts.entry(node).or_default() += 1);
    }
    draft.comment(OPENING);
    for note in notes {
        draft.comment(&format!("\n{note}"));
    }
    draft.warn_of_missing_borders(of_given.len() + groups.len() > 0);
    draft.line(ACCEPT_BLIND);
    given.domains().iter().zip(&of_given).for_each(|(domain, hosts)| draft.given(domain, hosts));
    groups.iter().zip(&of_groups).for_each(|(group, hosts)| draft.guessed(group, hosts));
    draft.anycast();
    draft.text + "\n" + EXAMPLES
}

fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| string(&item.to_string())).collect();
    let line = items.join(", ");
    if line.len() < WIDTH - 16 { format!("[{line}]") } else { format!("[\n  {},\n]", items.join(",\n  ")) }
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
        self.heading(domain.name.clone(), hosts, domain.networks.iter().map(Network::short_text));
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
        let name = group.subnet.map_or(format!("host-{first}"), |subnet| format!("net-{}", subnet.first()));
        let singles =
            if group.subnet.is_some() { &group.outer } else { hosts }.iter().map(ToString::to_string);
        self.heading(name, hosts, group.subnet.iter().map(ToString::to_string).chain(singles));
        self.eids(hosts);
    }

    fn heading(&mut self, mut name: String, hosts: &[LinkEnd], networks: impl Iterator<Item = String>) {
        for address in hosts {
            let nodes = joined(self.topology.hosts[address].nodes(), ", ");
            let nodes = if nodes.is_empty() { "node not seen" } else { &nodes };
            self.line(&format!("#   {address:<16} {nodes}"));
        }
        while !self.names.insert(name.to_lowercase()) {
            name.push_str("-2");
        }
        self.line(&format!("[[domain]]\nname = {}\nnetworks = {}", string(&name), list(networks)));
    }

    /// A node in two domains is left out of both, or its own bundles would seem to be spoofed.
    fn eids(&mut self, hosts: &[LinkEnd]) {
        let (mut numbers, mut patterns) = (BTreeMap::<u32, Vec<u32>>::new(), Vec::new());
        for node in self.nodes(hosts).into_iter().filter(|it| it.is_unique() && self.domain_counts[it] == 1) {
            match node {
                Node::Ipn { allocator, node } => numbers.entry(*allocator).or_default().push(*node),
                Node::Dtn(name) => patterns.push(format!("dtn://{name}/**")),
            }
        }
        patterns.extend(numbers.iter().map(|(allocator, nodes)| match &nodes[..] {
            [node] => format!("ipn:{allocator}.{node}.*"),
            _ => format!("ipn:{allocator}.[{}].*", joined(nodes, ",")),
        }));
        if !patterns.is_empty() {
            self.line("# GUESS: only the nodes that were seen. Widen this to all that live in the domain.");
            self.line(&format!("eids = {}", list(patterns)));
        }
    }

    fn anycast(&mut self) {
        for ((allocator, group), hops) in &self.topology.anycast {
            self.line("\n# GUESS: where this group's bundles went. Keep the next hops that you trust, and remove each '# '.");
            let entry =
                format!("[[anycast]]\neids = \"iac:{allocator}.{group}.*\"\nnext-hops = {}", list(hops));
            entry.lines().for_each(|line| self.line(&format!("# {line}")));
        }
    }
}
