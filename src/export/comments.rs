//! The comments on an exported bundle.

use std::ops::Range;

use crate::analysis::Sighting;
use crate::base::text::{clipped, counted, grouped};
use crate::bundle::Bundle;
use crate::evidence::finding_comment;
use crate::net::LinkEnd;
use crate::report::phrases::{abridged, prefixed};
use crate::rules::{Detail, Hit};

/// How many findings and holes are listed. The rest are counted.
const MAX_FINDINGS: usize = 32;
const MAX_HOLES: usize = 16;

/// The findings, worst first, then where the bundle was seen, and then what is missing of it.
pub fn of(sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> Vec<String> {
    let mut hits = hits.to_vec();
    hits.sort_by_key(|hit| (hit.waiver.is_some(), std::cmp::Reverse(hit.severity)));
    let mut comments: Vec<_> = hits.iter().take(MAX_FINDINGS).map(|hit| finding(sighting, *hit)).collect();
    if hits.len() > MAX_FINDINGS {
        comments.push(format!("and {}", counted((hits.len() - MAX_FINDINGS) as u64, "more finding")));
    }
    comments.push(origin(sighting, bundle));
    if bundle.missing.bytes() > 0 {
        let span = |range: &Range<u64>| format!("{}-{}", range.start, range.end - 1);
        let spans = abridged(bundle.missing.ranges().iter().map(span), MAX_HOLES);
        let further = if bundle.missing.has_unlisted() { ", and further holes" } else { "" };
        let count = counted(bundle.missing.bytes(), "byte");
        comments.push(format!("missing: {count} not captured, zero or absent here: {spans}{further}"));
    }
    if !bundle.complete {
        comments.push("cut short: the bundle was not read to its end".into());
    }
    comments
}

/// For a record that lacks bytes that were captured.
pub fn truncated(held: u64, size: u64) -> String {
    format!("truncated: this record has the first {} of {}", grouped(held), counted(size, "byte"))
}

fn finding(sighting: &Sighting<'_>, hit: Hit) -> String {
    let subject = sighting.subject(hit).map(|found| (found.field, clipped(&found.decoded.eid)));
    let detail = sighting.match_context().detail(hit);
    let waived = if hit.waiver.is_some() { "waived " } else { "" };
    let finding = finding_comment(hit.severity, hit.rule, subject);
    format!("{waived}{finding}{}", prefixed(": ", detail.as_ref().map(Detail::as_str)))
}

/// Such as "packet 12, ltp transfer 9, border". It has the ends too if the record's tags cannot.
fn origin(Sighting { flow, via, packet, .. }: &Sighting<'_>, bundle: &Bundle) -> String {
    let carrier = format!("{}{}", via.path, prefixed(" transfer ", via.transfer));
    let link = if flow.link.border { "border" } else { "internal" };
    let mut parts = vec![format!("packet {}", packet.number), carrier, link.into()];
    for (word, end) in [("from", flow.ends.from), ("to", flow.ends.to)] {
        parts
            .extend(matches!(end, LinkEnd::Mac(_) | LinkEnd::Spacecraft(_)).then(|| format!("{word} {end}")));
    }
    parts.extend(via.decrypted.then(|| "decrypted from TLS".into()));
    parts.extend((bundle.depth > 0).then(|| format!("encapsulated at depth {}", bundle.depth)));
    parts.join(", ")
}
