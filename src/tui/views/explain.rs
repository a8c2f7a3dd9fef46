//! What a finding or a blind spot means, and what to do about it. Each comes with its heading.

use crate::analysis::{BlindSpot, FindingKey, FindingStats};
use crate::base::loss::BlindKind;
use crate::base::text::counted;
use crate::tui::model::Model;
use crate::tui::widgets::notes::Note;
use crate::tui::words;

pub fn whereabouts(spot: &BlindSpot) -> String {
    match (spot.tuple, spot.ends.known()) {
        (Some(ends), _) => format!("{} → {}", ends.sender(), ends.receiver()),
        (None, Some(_)) => words::hosts(spot.ends),
        (None, None) => "the capture".into(),
    }
}

pub fn finding(
    key: &FindingKey,
    finding: &FindingStats,
    whole_rule: bool,
    model: &Model,
) -> (String, Vec<Note>) {
    let rule = key.rule.entry();
    let subject = key.subject.as_ref().map(|(field, eid)| format!("{eid} as {}", field.phrase()));
    let mut what: Vec<_> =
        subject.into_iter().chain(finding.detail.as_ref().map(|detail| detail.as_str().into())).collect();
    what.push(format!(
        "{} over {} ({})",
        words::hosts(key.ends),
        finding.carrier.name(),
        words::link(model.policy(), finding.link)
    ));
    let waiver = key.waiver.and_then(|index| model.policy().waivers.get(index as usize));
    let notes = vec![
        if whole_rule { Note::new("When", rule.when) } else { Note::new("What", what.join(", ")) },
        Note::new("Waived", waiver.map_or("", |waiver| &waiver.reason)),
        Note::new("Why", rule.why),
        Note::new("Source", rule.source),
        Note::new("Fix", rule.remedy),
    ];
    (format!("{}: {}", finding.level.label(), rule.title), notes)
}

pub fn blind_spot(spot: &BlindSpot) -> (String, Vec<Note>) {
    let lost =
        (spot.kind == BlindKind::Dropped).then(|| format!("{} lost", counted(spot.seen.count, "packet")));
    let detail = Some(spot.detail.to_string()).filter(|detail| !detail.is_empty()).or(lost);
    let notes = vec![
        Note::new("What", spot.kind.cause()),
        Note::new(
            "Where",
            detail.into_iter().fold(whereabouts(spot), |place, detail| format!("{place}: {detail}")),
        ),
        Note::new("Why", "An endpoint ID may have passed here unread."),
        Note::new("Accepted", if spot.accepted { "by accept-blind in the policy" } else { "" }),
        Note::new("Fix", spot.kind.remedy()),
    ];
    (format!("Blind spot: {}", spot.kind.name()), notes)
}
