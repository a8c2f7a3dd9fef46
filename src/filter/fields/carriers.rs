//! The fields that the carriers list in their registrations.

use super::{ANY, FieldInfo, Kind, Source, Subject, Value};
use crate::bundle::Field;
use crate::carrier::{Carrier, CarrierSet, FieldValue, FilterField};

pub fn fields() -> Vec<FieldInfo> {
    let mut fields: Vec<FieldInfo> = Vec::new();
    for &FilterField { name, about, value } in Carrier::ALL.into_iter().flat_map(Carrier::filter_fields) {
        let lists_it = |carrier: &Carrier| carrier.filter_fields().iter().any(|field| field.name == name);
        let mut carriers = CarrierSet::default();
        Carrier::ALL.into_iter().filter(lists_it).for_each(|carrier| carriers.insert(carrier));
        let kind = match value {
            FieldValue::Presence => Kind::Protocol,
            FieldValue::NodeId => Kind::Eid,
            FieldValue::TransferNumber => Kind::Number,
        };
        if fields.iter().all(|known| known.name != name) {
            let source = Source::Carriers(carriers, value);
            fields.push(FieldInfo { name, about, kind, needs_raw_bytes: false, source });
        }
    }
    fields
}

pub fn value<'a>(subject: &Subject<'a>, carriers: CarrierSet, value: FieldValue) -> Option<Value<'a>> {
    let via = subject.sighting.via;
    match value {
        FieldValue::Presence => via.path.iter().any(|it| carriers.contains(it)).then_some(Value::Number(1)),
        // The other values are known only of the innermost carrier.
        _ if !carriers.contains(via.carrier()) => None,
        FieldValue::NodeId => subject.eids(ANY, Some(Field::SessionNode)).next().map(Value::Eid),
        FieldValue::TransferNumber => via.transfer.map(|number| Value::Number(number.into())),
    }
}
