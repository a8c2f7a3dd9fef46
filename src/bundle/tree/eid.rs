//! An EID: its node for people, and its values under Wireshark's names.

use std::ops::Range;

use compact_str::{CompactString, format_compact};

use super::cursor::Cursor;
use super::fields::{bpsec, bpv6, bpv7};
use crate::base::text::harmless;
use crate::bundle::field::{EidField, Field};
use crate::bundle::model::Bundle;
use crate::eid::{Decoded, Eid, Encoding, Scheme};
use crate::fields::{FieldValue, Item, Node, Tree, eid_literal};

impl Node {
    /// An EID, which expands to its parts.
    pub fn of_eid(index: usize, found: &EidField) -> Self {
        let (eid, range) = (&found.decoded.eid, &found.range);
        let mut parts = eid.parts();
        parts.extend([("Class", eid.class().into()), ("Encoding", found.decoded.encoding.name().into())]);
        parts.extend(found.decoded.flaw.map(|flaw| ("Malformed", flaw.describe().into())));
        // The filter field `payload` is the payload's bytes.
        let field = if found.field == Field::Payload { "eid" } else { found.field.name() };
        Self {
            filter: Some((field, eid_literal(eid))),
            eid: Some(index),
            children: parts.into_iter().map(|(label, it)| Self::new(label, it, range.clone())).collect(),
            ..Self::new(label(found.field), eid.to_string(), range.clone())
        }
    }
}

fn label(field: Field) -> String {
    let mut label = match field {
        Field::ReportTo => field.name().into(),
        Field::Block | Field::Payload => format!("EID in the {}", field.name()),
        _ => field.name().replace('-', " "),
    };
    label[..1].make_ascii_uppercase();
    label
}

pub fn add<'t, 'a>(tree: &'t mut Tree<'a>, bundle: &'a Bundle, index: usize) -> Item<'t, 'a> {
    let found = &bundle.eids[index];
    let bytes = Cursor::new(bundle.readable(&found.range), found.range.start);
    match (tree.is_shown(), bundle.is_v6()) {
        (true, _) => {}
        (false, true) => v6_values(tree, found, index, bytes.rest()),
        (false, false) => v7_values(tree, found, bytes),
    }
    tree.text("", "", 0..0).with(|node| {
        *node = Node::of_eid(index, found);
        let numbers = number_ranges(&found.decoded, bytes);
        if let (true, [.., first, service]) = (found.decoded.eid.numbers().is_some(), &numbers[..]) {
            // In the two-element encodings, the allocator and the node are one number.
            let ranges = [&numbers[0], first, service];
            node.children.iter_mut().zip(ranges).for_each(|(part, range)| part.range = range.clone());
        }
    })
}

/// Where each number of an EID lies. It is empty for text.
fn number_ranges(decoded: &Decoded, mut bytes: Cursor<'_>) -> Vec<Range<u64>> {
    match decoded.encoding {
        Encoding::Cbhe => std::iter::from_fn(|| bytes.sdnv().ok()).map(|(_, range)| range).collect(),
        Encoding::Text | Encoding::ThreeNumberText => Vec::new(),
        _ => {
            let ssp = bytes.array().ok().and_then(|mut pair| pair.nth(1)?.array().ok());
            ssp.into_iter().flatten().take(3).map(Cursor::range).collect()
        }
    }
}

/// As tshark prints an EID that was sent as two numbers, if that is not our text: it knows no allocator, LocalNode or
/// multicast.
pub fn as_two_numbers(decoded: &Decoded) -> Option<CompactString> {
    let is_packed = matches!(decoded.encoding, Encoding::TwoElement | Encoding::Cbhe);
    let numbers = decoded.eid.numbers().filter(|_| is_packed)?;
    let differs = numbers.fqnn() >= u32::MAX.into() || matches!(decoded.eid, Eid::Imc(_));
    differs.then(|| format_compact!("ipn:{}.{}", numbers.fqnn(), numbers.service))
}

/// tshark reads BPv6's numbers into 32 bits with a sign, so that LocalNode is node -1 there.
pub fn as_negative(number: u64) -> Option<i64> {
    u32::try_from(number).ok().map(|bits| i64::from(bits as i32)).filter(|signed| *signed < 0)
}

/// A CBHE EID's SSP as tshark misreads it, if it does.
fn as_negative_ssp(decoded: &Decoded) -> Option<CompactString> {
    let numbers = decoded.eid.numbers().filter(|_| decoded.encoding == Encoding::Cbhe)?;
    let sent = [numbers.fqnn(), numbers.service];
    let [node, service] = sent.map(|number| as_negative(number).map_or(i128::from(number), i128::from));
    (node < 0 || service < 0).then(|| format_compact!("{node}.{service}"))
}

fn v7_values<'a>(tree: &mut Tree<'a>, found: &'a EidField, bytes: Cursor<'_>) {
    let eid = &found.decoded.eid;
    let is_text = matches!(found.decoded.encoding, Encoding::Text | Encoding::ThreeNumberText);
    let mut pair = bytes.array().ok().filter(|_| !is_text).unwrap_or_default();
    let (sent, ssp_code) = (pair.expect().uint().ok(), pair.expect().uint().ok());
    let scheme = sent.map(|(code, _)| code).or(eid.scheme().map(Scheme::default_code));
    if let Some(code) = scheme {
        tree.add_hidden(&bpv7::SCHEME, code);
    }
    if let (Some((code, _)), true) = (ssp_code, scheme == Some(Scheme::Dtn.default_code())) {
        tree.add_hidden(&bpv7::SSP_CODE, code);
    }
    match eid {
        Eid::Ipn(numbers) => {
            tree.add_hidden(&bpv7::IPN_NODE, numbers.fqnn());
            tree.add_hidden(&bpv7::IPN_SERVICE, numbers.service);
        }
        Eid::DtnNone => tree.add_hidden(&bpv7::WELL_KNOWN_SSP, "none"),
        Eid::Dtn(ssp) => {
            tree.add_hidden(&bpv7::SSP_TEXT, ssp.as_str());
            match ssp.rsplit_once('/') {
                Some((_, service)) => tree.add_hidden(&bpv7::SERVICE_NAME, service),
                None => tree.add_hidden(&bpv7::WELL_KNOWN_SSP, ssp.as_str()),
            }
        }
        _ => {}
    }
    let field = match found.field {
        Field::Source => &bpv7::SOURCE,
        Field::Destination => &bpv7::DESTINATION,
        Field::ReportTo => &bpv7::REPORT_TO,
        Field::PreviousNode => &bpv7::PREVIOUS_NODE,
        Field::StatusSubject => &bpv7::SUBJECT_SOURCE,
        Field::SecuritySource => &bpsec::SOURCE,
        _ => return,
    };
    tree.add_hidden(field, FieldValue::from(eid).printed_as(as_two_numbers(&found.decoded)));
}

/// Wireshark has one field for most EIDs' scheme, and another for the rest. `sent` are the bytes in the EID's range.
fn v6_values<'a>(tree: &mut Tree<'a>, found: &'a EidField, index: usize, sent: &[u8]) {
    let (eid, sent) = (&found.decoded.eid, sent.strip_suffix(&[0]).unwrap_or(sent));
    // Text is printed as it was sent. A malformed EID may have no text, or text that was not kept.
    let is_sent = found.decoded.encoding != Encoding::Cbhe && eid.numbers().is_some() && !sent.is_empty();
    let whole = || FieldValue::from(eid).printed_as(is_sent.then(|| harmless(sent)));
    let (scheme, ssp) = match (found.field, bpv6::PRIMARY_EIDS.get(index)) {
        (_, Some([scheme, ssp, ..])) => (*scheme, *ssp),
        (Field::PreviousNode, _) => (&bpv6::PREVIOUS_HOP_SCHEME, &bpv6::PREVIOUS_HOP),
        (Field::Custodian, _) => return tree.add_hidden(&bpv6::CTEB_CUSTODIAN, whole()),
        (Field::StatusSubject, _) => return tree.add_hidden(&bpv6::SUBJECT_SOURCE, whole()),
        _ => return,
    };
    let (ours, packed) = (format_compact!("{eid}"), as_two_numbers(&found.decoded));
    let sent_ssp = sent.rsplit(|byte| matches!(byte, 0 | b':')).next().filter(|_| is_sent).map(harmless);
    let printed = match packed.as_ref().and_then(|text| text.split_once(':')) {
        Some((scheme, ssp)) => [Some(scheme.into()), Some(ssp.into())],
        None => [None, sent_ssp],
    };
    let parts = [(scheme, None), (ssp, as_negative_ssp(&found.decoded))];
    for (((field, alias), part), printed) in parts.into_iter().zip(ours.splitn(2, ':')).zip(printed) {
        let printed = printed.filter(|printed| printed != part);
        tree.add_hidden(field, FieldValue::from(part.to_owned()).printed_as(printed).aliased(alias));
    }
}
