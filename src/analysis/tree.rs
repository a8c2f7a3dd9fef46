//! A sighting as a tree of fields: how it was carried, and then what it holds.

use super::observer::Sighting;
use crate::bundle::tree;
use crate::fields::{Node, Tree};
use crate::net::{FiveTuple, LinkEnd};

impl<'a> Sighting<'a> {
    /// Adds the fields of all that it holds, and of the messages that carried it.
    pub fn dissect(&self, tree: &mut Tree<'a>) {
        self.dissect_carrying_messages(tree);
        self.dissect_content(tree);
    }

    fn dissect_carrying_messages(&self, tree: &mut Tree<'a>) {
        if self.as_message().is_none() {
            self.messages.iter().for_each(|message| message.dissect_as_carrier(tree));
        }
    }

    fn dissect_content(&self, tree: &mut Tree<'a>) {
        if let Some(bundle) = self.bundle {
            tree::dissect(bundle, self.packet.time, tree);
            self.references.dissect(bundle, self.packet, tree);
        } else if let Some(message) = self.as_message() {
            message.dissect(tree);
        }
    }

    /// A bundle needs its [`crate::bundle::RawBytes`].
    pub fn tree(&self) -> Vec<Node> {
        let mut nodes = vec![self.carrier_node()];
        if self.bundle.is_none() {
            nodes.extend(self.eids.iter().enumerate().map(|(index, found)| Node::of_eid(index, found)));
        }
        nodes.extend(Tree::nodes(|tree| self.dissect_content(tree)));
        nodes
    }

    fn carrier_node(&self) -> Node {
        let leaf = |label, field, value: String| Node {
            filter: Some((field, value.clone())),
            ..Node::new(label, value, 0..0)
        };
        let (link, via) = (self.flow.link, self.via);
        let mut children = Vec::new();
        let (ends, tuple) = (self.flow.ends, self.flow.tuple);
        let sides = [
            ("From", ["ip.src", "eth.src"], ends.from, tuple.map(FiveTuple::sender), link.from),
            ("To", ["ip.dst", "eth.dst"], ends.to, tuple.map(FiveTuple::receiver), link.to),
        ];
        for (label, [ip_field, mac_field], end, socket, domain) in sides {
            let field = match end {
                LinkEnd::Ip(_) => ip_field,
                LinkEnd::Mac(_) => mac_field,
                LinkEnd::Spacecraft(_) | LinkEnd::Unknown => continue,
            };
            let address = socket.map_or_else(|| end.to_string(), |socket| socket.to_string());
            let domain = self.policy.domain_name(domain).map(|name| format!(" ({name})")).unwrap_or_default();
            children.push(Node { value: address + &domain, ..leaf(label, field, end.to_string()) });
        }
        let value = if link.border { "border" } else { "internal" }.into();
        children.push(Node { value, ..leaf("Link", "border", link.border.to_string()) });
        children.extend(via.transfer.map(|id| leaf("Transfer", "transfer", id.to_string())));
        children.extend(via.decrypted.then(|| Node::new("TLS", "decrypted", 0..0)));
        let (value, carrier) = (via.path.to_string(), via.carrier().name().into());
        children.extend(Tree::nodes(|tree| self.dissect_carrying_messages(tree)));
        Node { value, children, ..leaf("Carrier", "carrier", carrier) }
    }
}
