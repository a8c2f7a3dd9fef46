//! BPv7's payload, and the administrative record that it may be (RFC 9171 §6.1).

use super::timestamp;
use crate::base::wire::cbor::Head::{self, Array, Bytes, Unsigned};
use crate::bundle::block::Block;
use crate::bundle::field::Field;
use crate::bundle::record::{RecordKind, StatusReport};
use crate::bundle::record_reader::is_asserted;
use crate::bundle::tree::cursor::{Cursor, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpv7, others};
use crate::bundle::tree::{bibe, record};
use crate::fields::{HeaderField, Tree};

static STATUSES: [&HeaderField; 4] = [&bpv7::RECEIVED, &bpv7::FORWARDED, &bpv7::DELIVERED, &bpv7::DELETED];

pub fn payload<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    block: &Block,
    mut data: Cursor<'_>,
) -> Result {
    let bundle = dissector.bundle;
    let Some((record, Some(code))) = dissector.record(block).map(|record| (record, record.type_code)) else {
        return record::ordinary(dissector, tree, block, data);
    };
    let (is_joined, whole) = (record::is_fragment(bundle, block), data);
    let mut items = if is_joined { None } else { data.item().array().ok() }.unwrap_or_default();
    tree.add_hidden(&bpv7::RECORD, ());
    record::kind(dissector, tree, &bpv7::RECORD_TYPE, (record, code), items.expect().range());
    if record.kind == Some(RecordKind::StatusReport) {
        tree.add_hidden(&bpv7::STATUS_REPORT, ());
    }
    let content = items.expect();
    match (record.kind, &content.shape()[..]) {
        _ if is_joined => {
            record.report.iter().for_each(|report| joined_report(dissector, tree, report));
            return Ok(());
        }
        (Some(RecordKind::StatusReport), _) => status_report(dissector, tree, content)?,
        (Some(RecordKind::EncapsulatedBundle), [Unsigned(_), Unsigned(_), Bytes(Some(_))]) => {
            bibe::encapsulation(tree, content)?;
        }
        (Some(RecordKind::CustodySignal), [Unsigned(_), Array(_)]) => {
            bibe::custody_signal(dissector, tree, content)?;
        }
        (Some(kind @ (RecordKind::CompressedCustodySignal | RecordKind::CompressedReportingSignal)), _) => {
            compressed_signal(dissector, tree, kind, content)?;
        }
        (Some(RecordKind::NodeIds), _) => {
            dissector.list(tree, content.array()?, |dissector, tree, item| {
                dissector.eid(tree, item).map(|eid| _ = eid.labelled("Node ID"))
            })?;
        }
        _ => {
            dissector.unfold(tree, block, whole);
            return Ok(());
        }
    }
    items.expect().end()?;
    data.end()
}

/// `[assertions, reason, subject's source, subject's timestamp, ?fragment offset, ?payload length]`
fn status_report<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, content: Cursor<'_>) -> Result {
    let mut items = content.array()?;
    let (statuses, mut fields) = (dissector.check(items.expect().array()), STATUSES.iter());
    dissector.list(tree, statuses.unwrap_or_default(), |dissector, tree, item| {
        let added = status(tree, fields.next().copied(), item);
        dissector.check(added);
        Ok(())
    })?;
    if let Some(reason) = dissector.check(items.expect().uint()) {
        tree.put(&bpv7::REASON, reason).labelled("Reason");
    }
    dissector.eid(tree, items.expect())?;
    let (created, sequence) = timestamp::read(items.expect())?;
    identity(dissector, tree, (created.0, sequence.0));
    timestamp::time(tree, "Subject created", created);
    tree.put(&bpv7::SEQUENCE, sequence).labelled("Subject's sequence number");
    if let Some(offset) = items.next() {
        tree.put(&bpv7::SUBJECT_OFFSET, offset.uint()?);
        tree.put(&bpv7::SUBJECT_LENGTH, items.expect().uint()?);
    }
    items.expect().end()
}

/// `[asserted, ?time]`. There may be more statuses than have a name.
fn status(tree: &mut Tree<'_>, field: Option<&'static HeaderField>, status: Cursor<'_>) -> Result {
    let (asserted, mut items) = (is_asserted(status.rest()), status.array());
    let time = items.as_mut().ok().and_then(|items| items.nth(1)).map(Cursor::uint);
    let label = field.map_or("Further status", |field| field.label);
    tree.add(field.unwrap_or(&bpv7::ASSERTED), asserted, status.range()).labelled(label);
    if field.is_some() {
        tree.add_hidden(&bpv7::ASSERTED, asserted);
    }
    if let Some(time) = time.transpose()? {
        timestamp::time(tree, format_args!("{label} at"), time);
    }
    items.map(drop)
}

fn identity(dissector: &Dissector<'_>, tree: &mut Tree<'_>, timestamp: (u64, u64)) {
    if let Some(source) = dissector.bundle.eids.iter().find(|found| found.field == Field::StatusSubject) {
        timestamp::identity(tree, &bpv7::SUBJECT_IDENTITY, &source.decoded, timestamp, None);
    }
}

/// What the decoder kept of a report that was joined from fragments. Its bytes are in other bundles too.
fn joined_report(dissector: &Dissector<'_>, tree: &mut Tree<'_>, report: &StatusReport) {
    for (field, asserted) in STATUSES.into_iter().zip(report.assertions()) {
        tree.add_hidden(&bpv7::ASSERTED, asserted);
        tree.add(field, asserted, 0..0);
    }
    let subject = &report.subject;
    tree.add(&bpv7::REASON, report.reason, 0..0).labelled("Reason");
    identity(dissector, tree, (subject.created, subject.sequence));
    timestamp::time(tree, "Subject created", (subject.created, 0..0));
    tree.add(&bpv7::SEQUENCE, subject.sequence, 0..0).labelled("Subject's sequence number");
    if let Some((offset, length)) = subject.fragment {
        tree.add(&bpv7::SUBJECT_OFFSET, offset, 0..0);
        tree.add(&bpv7::SUBJECT_LENGTH, length, 0..0);
    }
}

/// A map from a disposition or a status to a list of sequences (CCSDS 734.6-O-1).
fn compressed_signal<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    kind: RecordKind,
    content: Cursor<'_>,
) -> Result {
    let mut keys = content.map()?;
    let entries = std::iter::from_fn(|| {
        let (key, value) = (keys.next()?, keys.value());
        content.between(key.offset(), value.range().end)
    });
    dissector.list(tree, entries, |dissector, tree, mut entry| {
        let (range, (code, _)) = (entry.range(), entry.item().int()?);
        let item = if kind == RecordKind::CompressedReportingSignal {
            tree.add(&others::CRS_STATUS, code, range).labelled("Status")
        } else {
            let name = if code > 0 { "custody accepted" } else { "custody refused" };
            let item = tree.add(&others::CCS_DISPOSITION, code, range).labelled("Disposition");
            if code.abs() == 1 { item.shown_as(format_args!("{name} ({code})")) } else { item }
        };
        item.try_children(|tree| dissector.list(tree, entry.array()?, sequence))
    })
}

/// `[sequence ID or destination, first number, count or lengths of runs, ?block source]`
fn sequence<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, sequence: Cursor<'_>) -> Result {
    let mut items = sequence.array()?;
    let (name, first, count) = (items.expect(), items.expect(), items.expect());
    let item = match (first.head(), count.head()) {
        (Some(Unsigned(first)), Some(Unsigned(count))) => {
            tree.text("Sequence", format_args!("{count} from number {first}"), sequence.range())
        }
        (Some(Unsigned(first)), _) => {
            tree.text("Sequence", format_args!("runs from number {first}"), sequence.range())
        }
        _ => tree.text("Sequence", "", sequence.range()),
    };
    item.try_children(|tree| {
        match name.head() {
            Some(Unsigned(id)) => _ = tree.add(&others::SIGNAL_ID, id, name.range()),
            Some(Head::Simple) => dissector.cbor.unfold(tree, "Sequence ID", name),
            _ => _ = dissector.eid(tree, name)?.labelled("Destination"),
        }
        tree.put(&others::SIGNAL_FIRST, first.uint()?);
        if let Ok(runs) = count.array() {
            let mut labels = ["Included", "Left out"].iter().cycle();
            dissector.list(tree, runs, |_, tree, run| {
                tree.put(&others::SIGNAL_COUNT, run.uint()?).labelled(labels.next().unwrap_or(&""));
                Ok(())
            })?;
        } else {
            tree.put(&others::SIGNAL_COUNT, count.uint()?).labelled("Count");
        }
        match items.next().filter(|source| source.head() != Some(Head::Simple)) {
            Some(source) => dissector.eid(tree, source).map(|eid| _ = eid.labelled("Block source")),
            None => Ok(()),
        }
    })
}
