//! What holds for the tree of any bundle. `tests/filter` has the values, and the tree as people see it.

use crate::bundle::{Bundle, tree};
use crate::fields::Tree;

/// Whatever the bytes, the tree shows each EID once, and only text that is safe to print.
pub(super) fn check(bundle: &Bundle) {
    tree::dissect(bundle, 1, &mut Tree::of_values());
    let (mut nodes, mut eids) = (Tree::nodes(|shown| tree::dissect(bundle, 1, shown)), Vec::new());
    while let Some(node) = nodes.pop() {
        let is_safe = |text: &str| text.chars().all(|c| c.is_ascii_graphic() || matches!(c, ' ' | '§'));
        assert!(
            is_safe(&node.label) && is_safe(&node.value) && node.range.start <= node.range.end,
            "{node:?}"
        );
        eids.extend(node.eid);
        nodes.extend(node.children);
    }
    eids.sort_unstable();
    assert!(eids.into_iter().eq(0..bundle.eids.len()), "an EID is not in the tree once");
}

#[cfg(test)]
mod tests {
    use crate::analysis::{Analysis, Observer, Settings, Sighting};
    use crate::base::text::hex;
    use crate::base::wire::Reader;
    use crate::bundle::tree::{BPSEC, BPV6, BPV7, OTHERS};
    use crate::capture::{Item, PacketRef};
    use crate::fields::{Expert, Kind, Node};
    use crate::filter::Filter;
    use crate::fuzz::support::{self, specimens};
    use crate::net::tls::Keys;
    use crate::policy::Policy;
    use crate::rules::Hit;

    /// Keeps all the nodes of the outermost bundle, once it has seen that the filter of each matches.
    struct Nodes(Vec<Node>);

    impl Observer for Nodes {
        fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
            let (mut nodes, mut next) = (sighting.tree(), 0);
            while let Some(node) = nodes.get(next) {
                let filter = node.as_filter().unwrap_or_default();
                assert!(Filter::parse(&filter).unwrap().matches(sighting, hits), "{filter}");
                nodes.extend(node.children.clone());
                next += 1;
            }
            if sighting.bundle.is_some_and(|bundle| bundle.depth == 0) {
                self.0 = nodes;
            }
        }
    }

    fn all_nodes(bundle: &[u8]) -> Vec<Node> {
        let settings = Settings { keep: Some(4096), ..Settings::default() };
        let (mut analysis, mut nodes) =
            (Analysis::new(settings, Policy::default(), Keys::default()), Nodes(Vec::new()));
        analysis.take(&Item::Bare(PacketRef::default(), bundle), &mut nodes);
        analysis.finish(&mut nodes);
        nodes.0
    }

    #[test]
    fn the_bytes_of_each_number_and_string_encode_its_value() {
        // These are worked out from their bytes, are a part of them, or span what they count.
        let derived = [
            "bpv7.crc_status",
            "bpv7.canonical.data",
            "bpsec.asb.param_count",
            "bpsec.asb.result_tgt_ref",
            "bundle.primary.cos.priority",
            "bundle.primary.dictionary_len",
            "bundle.age_extension_block_code",
            "bundle.block.ciphersuite_params_length",
            "bundle.block.ciphersuite_result_length",
            "bundle.admin.record_type",
            "bundle.custody_signal_reason_code",
            "bundle.custody_id_range_start",
            "bundle.block_type_code",
            "bibe.length",
            "ccs.disposition",
            "crs.status",
        ];
        let mut checked = std::collections::BTreeSet::new();
        for bundle in specimens::all() {
            for node in all_nodes(&bundle) {
                let Some((name, literal)) = &node.filter else { continue };
                let field =
                    [BPV7, BPSEC, BPV6, OTHERS].concat().into_iter().find(|field| field.name == *name);
                let is_heading = node.children.iter().any(|child| child.filter == node.filter);
                let Some(field) = field.filter(|_| !is_heading && !derived.contains(name)) else { continue };
                let bytes = &bundle[node.range.start as usize..node.range.end as usize];
                if field.kind.is_integer() && !literal.starts_with('-') {
                    let value = literal
                        .strip_prefix("0x")
                        .map_or(literal.parse(), |hex| u64::from_str_radix(hex, 16));
                    let is_cbor = bundle[0] != 6 || name.starts_with("bibe");
                    let mut reader = Reader::new(bytes);
                    let read = if is_cbor { reader.uint() } else { reader.sdnv() };
                    assert_eq!((read, reader.rest()), (Ok(value.unwrap()), &[][..]), "{name}");
                } else if matches!(field.kind, Kind::Bytes) {
                    assert_eq!(literal.replace(':', ""), hex(bytes), "{name}");
                } else {
                    continue;
                }
                checked.insert(*name);
            }
        }
        assert!(checked.len() > 70, "{}", checked.len());
    }

    #[test]
    fn each_number_of_an_eid_has_its_own_bytes() {
        let bundle = support::Bundle::new("ipn:977000.100.1", "dtn:none").encode();
        let nodes = all_nodes(&bundle);
        let parts = &nodes.iter().find(|node| node.label == "Source").unwrap().children[..3];
        let bytes = parts.iter().map(|part| &bundle[part.range.start as usize..part.range.end as usize]);
        assert_eq!(bytes.collect::<Vec<_>>(), [&b"\x1a\x00\x0e\xe8\x68"[..], b"\x18\x64", b"\x01"]);
    }

    #[test]
    fn no_bundle_that_is_well_formed_has_a_malformed_node() {
        let malformed =
            |bundle: &Vec<u8>| all_nodes(bundle).iter().any(|node| node.expert == Some(Expert::Malformed));
        let bundles = specimens::all();
        let (last, others) = bundles.split_last().unwrap();
        assert!(malformed(last) && !others.iter().any(malformed));
    }
}
