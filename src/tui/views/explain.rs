//! The detail pane's heading and lines for a finding or a blind spot: what it means, and what to do about it.

use crate::analysis::{BlindSpot, FindingKey, FindingStats};
use crate::base::loss::BlindKind;
use crate::base::text::counted;
use crate::tui::format;
use crate::tui::model::Model;
use crate::tui::widgets::details::DetailLine;

pub fn location(spot: &BlindSpot) -> String {
    match (spot.tuple, spot.ends.known()) {
        (Some(tuple), _) => format!("{} → {}", tuple.sender(), tuple.receiver()),
        (None, Some(_)) => format::link_ends(spot.ends),
        (None, None) => "the capture".into(),
    }
}

pub fn finding(
    key: &FindingKey,
    finding: &FindingStats,
    whole_rule: bool,
    model: &Model,
) -> (String, Vec<DetailLine>) {
    let rule = key.rule.entry();
    let subject = key.subject.as_ref().map(|(field, eid)| format!("{eid} as {}", field.phrase()));
    let mut what: Vec<_> =
        subject.into_iter().chain(finding.detail.as_ref().map(|detail| detail.as_str().into())).collect();
    what.push(format!(
        "{} over {} ({})",
        format::link_ends(key.ends),
        finding.carrier.name(),
        format::link(model.policy(), finding.link)
    ));
    let waiver = key.waiver.and_then(|index| model.policy().waivers.get(index as usize));
    let details = vec![
        if whole_rule {
            DetailLine::new("When", rule.when)
        } else {
            DetailLine::new("What", what.join(", "))
        },
        DetailLine::new("Waived", waiver.map_or("", |waiver| &waiver.reason)),
        DetailLine::new("Why", rule.why),
        DetailLine::new("Source", rule.source),
        DetailLine::new("Fix", rule.remedy),
    ];
    (format!("{}: {}", finding.level.label(), rule.title), details)
}

pub fn blind_spot(spot: &BlindSpot) -> (String, Vec<DetailLine>) {
    let lost =
        (spot.kind == BlindKind::Dropped).then(|| format!("{} lost", counted(spot.seen.count, "packet")));
    let detail = Some(spot.detail.to_string()).filter(|detail| !detail.is_empty()).or(lost);
    let details = vec![
        DetailLine::new("What", spot.kind.cause()),
        DetailLine::new(
            "Where",
            detail.into_iter().fold(location(spot), |place, detail| format!("{place}: {detail}")),
        ),
        DetailLine::new("Why", "An endpoint ID may have passed here unread."),
        DetailLine::new("Accepted", if spot.accepted { "by accept-blind in the policy" } else { "" }),
        DetailLine::new("Fix", spot.kind.remedy()),
    ];
    (format!("Blind spot: {}", spot.kind.name()), details)
}
