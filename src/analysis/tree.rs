//! A sighting as a tree of fields: how it was carried, and then what it holds.

use super::observer::Sighting;
use crate::bundle::tree::{self, Node};

impl Sighting<'_> {
    /// A bundle needs its [`crate::bundle::RawBytes`].
    pub fn tree(&self) -> Vec<Node> {
        let leaf = |label, field, value: String| Node {
            filter: Some((field, value.clone())),
            ..Node::new(label, value, 0..0)
        };
        let (link, via) = (self.flow.link, self.via);
        let mut children = Vec::new();
        if let Some(tuple) = self.flow.tuple {
            let sides =
                [("From", "ip.src", tuple.sender(), link.from), ("To", "ip.dst", tuple.receiver(), link.to)];
            for (label, field, socket, domain) in sides {
                let domain =
                    self.policy.domain_name(domain).map(|name| format!(" ({name})")).unwrap_or_default();
                children.push(Node {
                    value: format!("{socket}{domain}"),
                    ..leaf(label, field, socket.ip().to_string())
                });
            }
        }
        let value = if link.border { "border" } else { "internal" }.into();
        children.push(Node { value, ..leaf("Link", "border", link.border.to_string()) });
        children.extend(via.transfer.map(|id| leaf("Transfer", "transfer", id.to_string())));
        children.extend(via.decrypted.then(|| Node::new("TLS", "decrypted", 0..0)));
        let (value, carrier) = (via.path.to_string(), via.carrier().name().into());
        let mut nodes = vec![Node { value, children, ..leaf("Carrier", "carrier", carrier) }];
        match self.bundle {
            Some(bundle) => nodes.extend(tree::build(bundle)),
            None => {
                nodes.extend(self.eids.iter().enumerate().map(|(index, found)| Node::of_eid(index, found)));
            }
        }
        let nonconformance = self.bundle.and_then(|bundle| bundle.nonconformance);
        nodes.extend(nonconformance.map(|how| Node::new("Nonconforming", how.describe(), 0..0)));
        nodes
    }
}
