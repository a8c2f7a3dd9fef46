//! A decoded bundle as a tree of fields, each with its bytes. It is built only for a bundle that is shown.

use std::ops::Range;

use super::block::{Block, PAYLOAD_BLOCK, v7_type};
use super::crc::CrcStatus;
use super::extension::{security_context, security_targets};
use super::field::{EidField, Field};
use super::model::Bundle;
use super::record::RecordKind;
use crate::base::text::{counted, harmless, hex, timestamp};
use crate::base::wire::Reader;
use crate::fields::{Expert, Node, eid_literal};

/// How much of opaque data is shown as a value.
const PREVIEW: usize = 24;

const V7_FLAGS: [(u64, &str); 9] = [
    (0x1, "fragment"),
    (0x2, "administrative record"),
    (0x4, "must not be fragmented"),
    (0x20, "application acknowledgement"),
    (0x40, "status times"),
    (0x4000, "report reception"),
    (0x1_0000, "report forwarding"),
    (0x2_0000, "report delivery"),
    (0x4_0000, "report deletion"),
];
const V6_FLAGS: [(u64, &str); 3] =
    [(0x8, "custody transfer"), (0x10, "singleton"), (0x8000, "report custody")];
const BLOCK_FLAGS: [(u64, &str); 4] = [
    (0x1, "replicate"),
    (0x2, "report if unprocessed"),
    (0x4, "delete bundle if unprocessed"),
    (0x10, "discard if unprocessed"),
];

impl Node {
    fn number(label: &str, field: &'static str, number: u64, range: Range<u64>) -> Self {
        Self { filter: Some((field, number.to_string())), ..Self::new(label, number.to_string(), range) }
    }

    /// It takes its filter from the first of its children that has one.
    fn parent(label: String, value: String, range: Range<u64>, children: Vec<Self>) -> Self {
        let filter = children.iter().find_map(|child| child.filter.clone());
        Self { filter, children, ..Self::new(label, value, range) }
    }

    fn shown_as(self, value: String) -> Self {
        Self { value, ..self }
    }

    /// An EID, which expands to its parts.
    pub fn of_eid(index: usize, found: &EidField) -> Self {
        let (eid, range) = (&found.decoded.eid, &found.range);
        let mut parts = eid.parts();
        parts.extend([("Class", eid.class().into()), ("Encoding", found.decoded.encoding.name().into())]);
        parts.extend(found.decoded.flaw.map(|flaw| ("Malformed", flaw.describe().into())));
        Self {
            // The filter field `payload` is the payload's bytes.
            filter: Some((
                if found.field == Field::Payload { "eid" } else { found.field.name() },
                eid_literal(eid),
            )),
            eid: Some(index),
            children: parts
                .into_iter()
                .map(|(label, value)| Self::new(label, value, range.clone()))
                .collect(),
            ..Self::new(label(found.field), eid.to_string(), range.clone())
        }
    }
}

fn label(field: Field) -> String {
    let mut label =
        if field == Field::ReportTo { field.name().into() } else { field.name().replace('-', " ") };
    label[..1].make_ascii_uppercase();
    label
}

/// Gives one node for each block. The bundle must have been decoded with its raw bytes kept.
pub fn build(bundle: &Bundle) -> Vec<Node> {
    let mut eids: Vec<_> =
        bundle.eids.iter().enumerate().map(|(index, found)| Node::of_eid(index, found)).collect();
    let rest = eids.split_off(eids.len().min(if bundle.is_v6() { 4 } else { 3 }));
    let mut nodes = vec![primary(bundle, eids)];
    nodes.extend(bundle.blocks.iter().map(|block| canonical(bundle, block)));
    for eid in rest {
        // A BPv6 reference lies in the dictionary, and so comes under the primary block.
        let owner = nodes.partition_point(|node| node.range.start <= eid.range.start).saturating_sub(1);
        let children = &mut nodes[owner].children;
        let before_crc = children.last().is_some_and(|last| last.label == "CRC");
        children.insert(children.len() - usize::from(before_crc), eid);
    }
    nodes
}

/// Each call gives the range of the block's next item, or of the whole block if that item cannot be read.
fn item_ranges(bundle: &Bundle, block: &Range<u64>) -> impl FnMut() -> Range<u64> {
    let (mut reader, block) = (Reader::new(bundle.raw.get(block)), block.clone());
    let is_v6 = bundle.is_v6();
    if !is_v6 {
        let _ = reader.array();
    }
    move || {
        let start = reader.position();
        let read = match (is_v6, start) {
            (true, 0) => reader.u8().map(drop),
            (true, _) => reader.sdnv().map(drop),
            _ => reader.skip(),
        };
        read.map_or(block.clone(), |()| block.start + start as u64..block.start + reader.position() as u64)
    }
}

fn primary(bundle: &Bundle, eids: Vec<Node>) -> Node {
    let (primary, is_v6) = (&bundle.primary, bundle.is_v6());
    if !bundle.has_primary {
        return Node { children: eids, ..Node::new("Primary block", "not read to its end", 0..bundle.size) };
    }
    let mut next = item_ranges(bundle, &primary.range);
    let names = V7_FLAGS.iter().chain(if is_v6 { &V6_FLAGS[..] } else { &[] });
    let mut children = vec![
        Node::number("Version", "bpv7.primary.version", bundle.version.into(), next()),
        Node::number("Flags", "bpv7.primary.bundle_flags", primary.flags, next())
            .shown_as(flags(primary.flags, names)),
    ];
    children.extend((!is_v6).then(|| crc_type(primary.crc_type, next())));
    // This skips BPv6's length and its four pairs of numbers, or BPv7's three EIDs.
    (0..if is_v6 { 9 } else { 3 }).for_each(|_| _ = next());
    children.extend(eids);
    let created = next();
    let sequence = if is_v6 { next() } else { created.clone() };
    let time = match (bundle.creation_time(), primary.created) {
        (Some(time), _) => timestamp(time),
        (None, 0) => "0 (no clock)".into(),
        (None, ticks) => format!("{ticks} (beyond the calendar)"),
    };
    let lifetime = format!("{} {}", primary.lifetime, if is_v6 { "s" } else { "ms" });
    children.extend([
        Node::number("Created", "bpv7.time.dtntime", primary.created, created).shown_as(time),
        Node::number("Sequence number", "bpv7.create_ts.seqno", primary.sequence, sequence),
        Node::number("Lifetime", "bpv7.primary.lifetime", primary.lifetime, next()).shown_as(lifetime),
    ]);
    if let Some((offset, total)) = primary.fragment {
        let mut range = || if is_v6 { primary.range.clone() } else { next() };
        children.push(Node::number("Fragment offset", "bpv7.primary.frag_offset", offset, range()));
        children.push(Node::number("Total length", "bpv7.primary.total_len", total, range()));
    }
    children.extend(crc(bundle, primary.crc, primary.crc_type, &primary.range));
    if is_v6 {
        rename_for_v6(&mut children);
    }
    Node::parent("Primary block".into(), format!("BPv{}", bundle.version), primary.range.clone(), children)
}

/// Wireshark has other names for BPv6's fields, and none for some.
fn rename_for_v6(nodes: &mut [Node]) {
    for node in nodes {
        node.filter = node.filter.take().and_then(|(field, value)| {
            let field = match field.strip_prefix("bpv7.") {
                None => field,
                Some("primary.version") => "bundle.version",
                Some("primary.bundle_flags") => "bundle.primary.processing.control.flag",
                Some("create_ts.seqno") => "bundle.primary.timestamp_seq_num32",
                Some("primary.lifetime") => "bundle.primary.lifetime_sdnv",
                Some("primary.frag_offset") => "bundle.primary.fragment_offset",
                Some("primary.total_len") => "bundle.primary.total_adu_len",
                Some("canonical.type_code") if value != PAYLOAD_BLOCK.to_string() => "bundle.block_type_code",
                Some("admin_rec.type_code") => "bundle.admin.record_type",
                Some("status_rep.reason_code") => "bundle.status_report_reason_code",
                Some(_) => return None,
            };
            Some((field, value))
        });
    }
}

fn canonical(bundle: &Bundle, block: &Block) -> Node {
    let mut next = item_ranges(bundle, &block.range);
    let is_v7 = !bundle.is_v6();
    let mut children = vec![Node::number("Type", "bpv7.canonical.type_code", block.kind, next())];
    children.extend(is_v7.then(|| Node::number("Number", "bpv7.canonical.block_num", block.number, next())));
    let shown = flags(block.flags, BLOCK_FLAGS.iter());
    children.push(Node::number("Flags", "bpv7.canonical.block_flags", block.flags, next()).shown_as(shown));
    children.extend(is_v7.then(|| crc_type(block.crc_type, next())));
    children.extend(content(bundle, block));
    if !is_v7 {
        rename_for_v6(&mut children);
    }
    children.extend(crc(bundle, block.crc, block.crc_type, &block.range));
    let label = block
        .name(bundle.version)
        .map_or_else(|| format!("Block of type {}", block.kind), |name| format!("{name} block"));
    let note = match (block.encrypted, block.unknown) {
        (true, _) => ", encrypted",
        (_, true) => ", not decoded",
        _ => "",
    };
    let size = counted(block.data.end - block.data.start, "byte");
    Node::parent(label, format!("{size}{note}"), block.range.clone(), children)
}

fn content(bundle: &Bundle, block: &Block) -> Vec<Node> {
    let (data, range) = (bundle.raw.get(&block.data), || block.data.clone());
    let length = block.data.end - block.data.start;
    let opaque = || {
        let shown = &data[..data.len().min(PREVIEW)];
        let text = if shown.iter().all(|byte| byte.is_ascii_graphic() || *byte == b' ') {
            format!("\"{}\"", harmless(shown).replace("%20", " "))
        } else {
            hex(shown)
        };
        Node::new("Data", text + if length > shown.len() as u64 { "..." } else { "" }, range())
    };
    match (bundle.version, block.kind) {
        (_, PAYLOAD_BLOCK) => {
            let length = Node::number("Length", "payload.length", length, range());
            [length, opaque()].into_iter().chain(record(bundle, &block.data)).collect()
        }
        _ if block.encrypted || block.unknown => vec![opaque()],
        (7, v7_type::HOP_COUNT) => bundle.hop_count.map_or_else(Vec::new, |(limit, count)| {
            let limit = Node::number("Hop limit", "bpv7.hop_count.limit", limit, range());
            vec![limit, Node::number("Hop count", "bpv7.hop_count.current", count, range())]
        }),
        (7, v7_type::BUNDLE_AGE) => {
            let age =
                |age| Node::number("Age", "bpv7.bundle_age.time", age, range()).shown_as(format!("{age} ms"));
            bundle.age.map(age).into_iter().collect()
        }
        (7, v7_type::BIB | v7_type::BCB) => security(data, block.data.start),
        _ => Vec::new(),
    }
}

fn security(data: &[u8], base: u64) -> Vec<Node> {
    let (id, at) = security_context(data);
    let (start, end) = (base + at.start as u64, base + at.end as u64);
    let target = |number| Node::number("Target block", "bpsec.asb.target", number, base..start);
    let context = id.map(|id| {
        let name = match id {
            1 => " (HMAC-SHA2)",
            2 => " (AES-GCM)",
            _ => "",
        };
        Node::number("Security context", "bpsec.asb.ctxid", id, start..end).shown_as(format!("{id}{name}"))
    });
    security_targets(data).map(target).chain(context).collect()
}

fn record(bundle: &Bundle, range: &Range<u64>) -> Vec<Node> {
    let Some(record) = &bundle.record else { return Vec::new() };
    let name = record.kind.map_or("unknown, not decoded", RecordKind::name);
    let mut nodes = vec![match record.type_code {
        Some(code) => Node::number("Record", "bpv7.admin_rec.type_code", code, range.clone())
            .shown_as(format!("{name} ({code})")),
        None => Node::new("Content", name, range.clone()),
    }];
    if let Some(report) = &record.report {
        let reason = format!("{} ({})", report.reason_name(), report.reason);
        let subject = format!("{}, sequence {}", report.subject.created, report.subject.sequence);
        nodes.extend([
            Node::new("Status", report.statuses().collect::<Vec<_>>().join(", "), range.clone()),
            Node::number("Reason", "bpv7.status_rep.reason_code", report.reason, range.clone())
                .shown_as(reason),
            Node::new("Subject created", subject, range.clone()),
        ]);
    }
    nodes
}

fn flags<'a>(value: u64, names: impl Iterator<Item = &'a (u64, &'static str)>) -> String {
    let set: Vec<_> = names.filter(|(bit, _)| value & bit != 0).map(|(_, name)| *name).collect();
    if set.is_empty() { format!("{value:#x}") } else { format!("{value:#x} ({})", set.join(", ")) }
}

fn crc_type(crc_type: u8, range: Range<u64>) -> Node {
    let name = ["none", "CRC-16", "CRC-32C"].get(usize::from(crc_type)).unwrap_or(&"unknown");
    Node::number("CRC type", "bpv7.crc_type", crc_type.into(), range).shown_as(format!("{crc_type} ({name})"))
}

fn crc(bundle: &Bundle, status: CrcStatus, crc_type: u8, block: &Range<u64>) -> Option<Node> {
    let range = block.end.saturating_sub(2 * u64::from(crc_type.min(2))).max(block.start)..block.end;
    let value = match status {
        CrcStatus::Absent => return None,
        CrcStatus::Unchecked => "not checked".into(),
        _ => format!("0x{} ({})", hex(bundle.raw.get(&range)), status.name()),
    };
    let filter = (status == CrcStatus::Bad).then(|| ("bpv7.crc_status", "bad".into()));
    Some(Node {
        expert: filter.is_some().then_some(Expert::BadCrc),
        filter,
        ..Node::new("CRC", value, range)
    })
}
