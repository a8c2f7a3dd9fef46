//! BPv6's payload, and the administrative record that it may be (RFC 5050 §6.1).

use super::timestamp;
use crate::base::wire::cbor::Head::{Bytes, Unsigned};
use crate::bundle::block::Block;
use crate::bundle::record::{RecordKind, StatusReport};
use crate::bundle::record_reader::{V6_RAW_BIBE, V6_SUBJECT_IS_FRAGMENT};
use crate::bundle::status::Status;
use crate::bundle::tree::cursor::{Cursor, Located, Result};
use crate::bundle::tree::dissector::Dissector;
use crate::bundle::tree::fields::{bpv6, bpv7, others};
use crate::bundle::tree::{bibe, record};
use crate::fields::Tree;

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
    tree.add_hidden(&bpv7::RECORD_TYPE, code);
    let report = record.report.as_ref().filter(|_| record.kind == Some(RecordKind::StatusReport));
    if let Some(report) = report {
        tree.add_hidden(&bpv7::REASON, report.reason);
    }
    if record::is_fragment(bundle, block) {
        record::kind(dissector, tree, &bpv6::RECORD_TYPE, (record, code), 0..0);
        if let Some(report) = report {
            joined_report(tree, report);
        }
        return Ok(());
    }
    let (first, range) = data.u8()?;
    record::kind(dissector, tree, &bpv6::RECORD_TYPE, (record, code), range);
    let is_fragment = first & V6_SUBJECT_IS_FRAGMENT != 0;
    if let Some(RecordKind::StatusReport | RecordKind::CustodySignal | RecordKind::AggregateCustodySignal) =
        record.kind
    {
        tree.add_hidden(&bpv6::SUBJECT_IS_FRAGMENT, is_fragment);
    }
    match record.kind {
        Some(RecordKind::StatusReport) => status_report(dissector, tree, data, is_fragment),
        Some(RecordKind::CustodySignal) => {
            custody_status(tree, data.u8()?);
            let fragment = fragment(&mut data, is_fragment)?;
            tree.put(&bpv6::SIGNAL_TIME, timestamp::read_time(&mut data)?);
            subject(dissector, tree, data, fragment)
        }
        Some(RecordKind::AggregateCustodySignal) => aggregate_signal(dissector, tree, data),
        _ if code == V6_RAW_BIBE => {
            let range = data.offset()..block.data.end;
            tree.add(&others::BIBE_LENGTH, range.end - range.start, range);
            Ok(())
        }
        kind => {
            // DTNME puts a whole BPv7 record after the first byte.
            let content = data.array().ok().and_then(|mut items| items.nth(1)).unwrap_or_default();
            match (kind, &content.shape()[..]) {
                (Some(_), [Unsigned(_), Unsigned(_), Bytes(Some(_))]) => {
                    return bibe::encapsulation(tree, content);
                }
                (Some(_), _) => dissector.cbor.unfold(tree, "Content", data.item()),
                (None, _) => dissector.unfold(tree, block, data),
            }
            Ok(())
        }
    }
}

fn status_report<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    mut data: Cursor<'_>,
    is_fragment: bool,
) -> Result {
    let ((status, range), reason) = (data.u8()?, data.u8()?);
    let fragment = fragment(&mut data, is_fragment)?;
    tree.add_hidden(&bpv6::STATUS, status);
    for bit in 0..8 {
        let time = (status >> bit & 1 == 1).then(|| timestamp::read_time(&mut data)).transpose()?;
        let Some((flag, time_field)) = bpv6::STATUSES.get(bit) else { continue };
        tree.add(flag, time.is_some(), range.clone());
        if let Some(time) = time {
            tree.put(time_field, time).labelled(format_args!("{} at", flag.label));
        }
    }
    tree.put(&bpv6::STATUS_REASON, reason).labelled("Reason");
    subject(dissector, tree, data, fragment)
}

fn custody_status(tree: &mut Tree<'_>, (status, range): Located<u8>) {
    let (status, reason) = Status::of_custody_signal(status);
    tree.add(&bpv6::CUSTODY_SUCCEEDED, status == Status::CustodyAccepted, range.clone());
    tree.add(&bpv6::CUSTODY_REASON, reason, range).labelled("Reason");
}

/// The subject's offset and length.
type Fragment = Option<[Located<u64>; 2]>;

fn fragment(data: &mut Cursor<'_>, is_fragment: bool) -> Result<Fragment> {
    is_fragment.then(|| Ok([data.sdnv()?, data.sdnv()?])).transpose()
}

/// The creation timestamp and the source, which end a report or a signal.
fn subject<'a>(
    dissector: &mut Dissector<'a>,
    tree: &mut Tree<'a>,
    mut data: Cursor<'_>,
    fragment: Fragment,
) -> Result {
    let (created, sequence, ((length, _), source)) = (data.sdnv()?, data.sdnv()?, data.counted()?);
    tree.add_hidden(&bpv6::SUBJECT_SOURCE_LENGTH, length);
    dissector.eid(tree, source)?;
    identity(tree, created, sequence, fragment);
    data.end()
}

fn identity(tree: &mut Tree<'_>, created: Located<u64>, sequence: Located<u64>, fragment: Fragment) {
    timestamp::created(tree, &bpv6::SUBJECT_CREATED, created);
    timestamp::sequence(tree, [&bpv6::SUBJECT_SEQUENCE, &bpv6::SUBJECT_LONG_SEQUENCE], sequence);
    if let Some([offset, length]) = fragment {
        tree.put(&bpv6::SUBJECT_OFFSET, offset);
        tree.put(&bpv6::SUBJECT_LENGTH, length);
    }
}

/// What the decoder kept of a report that was joined from fragments. Its bytes are in other bundles too.
fn joined_report(tree: &mut Tree<'_>, report: &StatusReport) {
    let fields = [&bpv6::RECEIVED, &bpv6::FORWARDED, &bpv6::DELIVERED, &bpv6::DELETED];
    fields
        .into_iter()
        .zip(report.assertions())
        .for_each(|(field, asserted)| _ = tree.add(field, asserted, 0..0));
    tree.add(&bpv6::STATUS_REASON, report.reason, 0..0).labelled("Reason");
    let subject = &report.subject;
    let fragment = subject.fragment.map(|(offset, length)| [(offset, 0..0), (length, 0..0)]);
    identity(tree, (subject.created, 0..0), (subject.sequence, 0..0), fragment);
}

/// A status, and ranges of custody IDs: each is its distance from the last ID of the one before, and its length.
fn aggregate_signal<'a>(dissector: &mut Dissector<'a>, tree: &mut Tree<'a>, mut data: Cursor<'_>) -> Result {
    custody_status(tree, data.u8()?);
    let fills = std::iter::from_fn(|| data.split_off(|fill| fill.sdnv().and_then(|_| fill.sdnv()).map(drop)));
    let mut last = 0_i128;
    dissector.list(tree, fills, |_, tree, mut fill| {
        let (range, first) = (fill.range(), last + i128::from(fill.sdnv()?.0));
        last = first + i128::from(fill.sdnv()?.0) - 1;
        tree.add_hidden(&bpv6::LAST_CUSTODY_ID, last);
        tree.add(&bpv6::FIRST_CUSTODY_ID, first, range)
            .labelled("Custody IDs")
            .shown_as(format_args!("{first} to {last}"));
        Ok(())
    })
}
