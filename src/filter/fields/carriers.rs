//! The fields that the carriers list in their registrations.

use indexmap::IndexMap;

use super::{ANY, FieldInfo, Kind, Subject};
use crate::analysis::Needs;
use crate::bundle::Field;
use crate::carrier::{Carrier, CarrierSet, FieldValue, FilterField};
use crate::fields::FieldValue as Value;

pub fn fields() -> Vec<FieldInfo> {
    let mut by_name = IndexMap::new();
    for carrier in Carrier::all() {
        for field in carrier.filter_fields() {
            by_name.entry(field.0).or_insert((field, CarrierSet::EMPTY)).1.insert(carrier);
        }
    }
    let info = |(&FilterField(name, value, about), carriers)| {
        let kind = match value {
            FieldValue::Presence => Kind::Protocol,
            FieldValue::NodeId => Kind::Eid,
            FieldValue::TransferNumber => Kind::Number,
        };
        let read = move |it: &Subject<'_>, visit: &mut dyn FnMut(&Value<'_>) -> bool| {
            read(it, carriers, value).is_some_and(|it| visit(&it))
        };
        FieldInfo { name, about, kind, needs: Needs::NOTHING, read: Box::leak(Box::new(read)) }
    };
    by_name.into_values().map(info).collect()
}

fn read<'a>(subject: &Subject<'a>, carriers: CarrierSet, value: FieldValue) -> Option<Value<'a>> {
    let via = subject.sighting.via;
    match value {
        FieldValue::Presence => via.path.iter().any(|it| carriers.contains(it)).then_some(Value::Number(1)),
        // The other values are known only of the innermost carrier.
        _ if !carriers.contains(via.carrier()) => None,
        FieldValue::NodeId => subject.eids(ANY, Some(Field::SessionNode)).next().map(Value::from),
        FieldValue::TransferNumber => via.transfer.map(|number| Value::Number(number.into())),
    }
}
