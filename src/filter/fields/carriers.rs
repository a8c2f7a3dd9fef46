//! The fields that the carriers list in their registrations.

use std::ptr;

use indexmap::IndexMap;

use super::{ANY, FieldInfo, Kind, Subject, Visit};
use crate::analysis::Needs;
use crate::bundle::Field;
use crate::carrier::{Carrier, CarrierSet};
use crate::fields::HeaderField;

/// Where a field's values come from.
#[derive(Clone, Copy)]
enum Source {
    /// It is present on whatever its carriers carried.
    Path,
    /// A bundle or a node ID has these two without its messages.
    TransferNumber,
    NodeId,
    Messages,
}

pub fn fields() -> Vec<FieldInfo> {
    let mut by_name = IndexMap::new();
    for carrier in Carrier::all() {
        let [transfer, node] = carrier.fields_of_sightings();
        let source = |field| match field {
            _ if transfer.is_some_and(|it| ptr::eq(it, field)) => Source::TransferNumber,
            _ if node.is_some_and(|it| ptr::eq(it, field)) => Source::NodeId,
            _ => Source::Messages,
        };
        let of_messages = carrier.message_fields().map(|field| (field, source(field)));
        for (field, source) in
            carrier.presence_field().map(|it| (it, Source::Path)).into_iter().chain(of_messages)
        {
            by_name.entry(field.name).or_insert((field, source, CarrierSet::EMPTY)).2.insert(carrier);
        }
    }
    by_name.into_values().map(info).collect()
}

fn info((field, source, carriers): (&'static HeaderField, Source, CarrierSet)) -> FieldInfo {
    let read = move |subject: &Subject<'_>, visit: Visit<'_>| {
        let (via, is_message) = (subject.sighting.via, subject.sighting.as_message().is_some());
        match source {
            Source::Path => via.path.iter().any(|it| carriers.contains(it)) && visit(&().into()),
            // The other values are known only of the innermost carrier.
            _ if !carriers.contains(via.carrier()) => false,
            Source::TransferNumber if !is_message => via.transfer.is_some_and(|number| visit(&number.into())),
            Source::NodeId if !is_message => {
                subject.eids(ANY, Some(Field::SessionNode)).any(|eid| visit(&eid.into()))
            }
            _ => subject.tree().values(field).any(visit),
        }
    };
    let needs = match (source, field.kind) {
        (Source::Messages, Kind::Bytes) => Needs::MESSAGES | Needs::RAW_BYTES,
        (Source::Messages, _) => Needs::MESSAGES,
        _ => Needs::empty(),
    };
    FieldInfo {
        name: field.name,
        about: field.label,
        kind: field.kind,
        needs,
        dissected: Some(field),
        read: Box::leak(Box::new(read)),
    }
}
