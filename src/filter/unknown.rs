//! What to say of a name that is no field: a slip gets the name that was meant, and a field of Wireshark's is called that.

use super::fields::fields;
use crate::base::text::{nearest, prefix, quoted, similar};

/// The words of tcpdump's filters, and others that are not spelt like the fields meant.
const SYNONYMS: [(&str, &str); 8] = [
    ("host", "ip.addr"),
    ("net", "ip.addr"),
    ("port", "tcp.port"),
    ("src", "source"),
    ("dst", "destination"),
    ("dest", "destination"),
    ("from", "domain.from"),
    ("to", "domain.to"),
];

/// Wireshark's fields that have their values here under another name.
const COUNTERPARTS: [(&str, &str); 9] = [
    ("bpv7.primary.src_nodeid", "bpv7.primary.src_uri"),
    ("bpv7.primary.dst_eid", "bpv7.primary.dst_uri"),
    ("bpv7.primary.report_nodeid", "bpv7.primary.report_uri"),
    ("bpv7.previous_node.nodeid", "bpv7.previous_node.uri"),
    ("bpv7.status_rep.subj_src_nodeid", "bpv7.status_rep.subj_src_uri"),
    ("bpsec.asb.secsrc.nodeid", "bpsec.asb.secsrc.uri"),
    ("bpv7.eid.ipn_alloc", "eid.allocator"),
    ("bundle.primary.lifetime", "bundle.primary.lifetime_sdnv"),
    ("ssl", "tls"),
];

/// Wireshark's other protocols that users are likely to name, and the names in its DTN dissectors that are not here.
const UNSUPPORTED: &str = include_str!("unsupported.txt");

/// The protocols beneath DTN. Wireshark has hundreds of fields for them, and only a few are here.
const LOWER_LAYERS: [&str; 9] = ["frame", "eth", "vlan", "ip", "ipv6", "tcp", "udp", "tls", "data"];

const WHAT_IS_SUPPORTED: &str = "filters see bundles, their carriers, addresses and ports";

pub fn message(typed: &str) -> String {
    let (name, shown) = (prefix(typed, 80).to_ascii_lowercase(), quoted(prefix(typed, 80)));
    let look_up = |table: &[(&str, &'static str)]| table.iter().find(|row| row.0 == name).map(|row| row.1);
    let unsupported = |remedy: &str| format!("{shown} is a Wireshark field that is not supported; {remedy}");
    if let Some(ours) = look_up(&COUNTERPARTS) {
        return unsupported(&format!("'{ours}' holds its value"));
    } else if is_listed_as_unsupported(&name) || LOWER_LAYERS.contains(&name.as_str()) {
        let is_dtn =
            names().any(|known| protocol(known) == protocol(&name)) && !LOWER_LAYERS.contains(&name.as_str());
        return unsupported(if is_dtn {
            "the manual's page on fields says which are"
        } else {
            WHAT_IS_SUPPORTED
        });
    }
    match look_up(&SYNONYMS).or_else(|| meant(&name)) {
        Some(meant) => format!("unknown field {shown}; did you mean '{meant}'?"),
        None if LOWER_LAYERS.contains(&protocol(&name)) => unsupported(WHAT_IS_SUPPORTED),
        None => {
            format!("unknown field {shown}; if it is Wireshark's, it is not supported: {WHAT_IS_SUPPORTED}")
        }
    }
}

fn names() -> impl Iterator<Item = &'static str> {
    fields().map(|field| field.name)
}

fn protocol(name: &str) -> &str {
    name.split('.').next().unwrap_or_default()
}

fn is_listed_as_unsupported(name: &str) -> bool {
    let mut listed =
        UNSUPPORTED.lines().filter(|line| !line.starts_with('#')).flat_map(str::split_whitespace);
    listed.any(|it| name.strip_prefix(it).is_some_and(|rest| rest.is_empty() || rest.starts_with('.')))
}

/// The field that a name is a slip for, or a part of.
fn meant(name: &str) -> Option<&'static str> {
    let Some((parent, last)) = name.rsplit_once('.') else {
        return similar(name, names().filter(|known| !known.contains('.')))
            .or_else(|| names().find(|known| known.rsplit('.').next() == Some(name)))
            .or_else(|| names().find(|known| known.split(['.', '-']).any(|part| part == name)));
    };
    let is_lower_layer = LOWER_LAYERS.contains(&protocol(name));
    let is_slip =
        |known: &&str| strsim::damerau_levenshtein(name, known) <= if is_lower_layer { 1 } else { 2 };
    // As in `bpv7.src_uri` or `primary.src_uri`.
    let is_shortened = |known: &&str| {
        let above = known.strip_suffix(last).and_then(|above| above.strip_suffix('.'));
        above.is_some_and(|above| parent.split('.').all(|part| above.split('.').any(|it| it == part)))
    };
    // All the other names in a DTN protocol are known, so this one is a mistake.
    let is_sibling = |known: &&str| !is_lower_layer && protocol(known) == protocol(name);
    nearest(name, names().filter(is_slip))
        .or_else(|| names().find(is_shortened))
        .or_else(|| nearest(name, names().filter(is_sibling)))
}
