//! A bundle's path and its fate, as lines of a pane.

use ratatui::text::Span;

use crate::analysis::statistics::Fate;
use crate::report::path::PathWording;
use crate::report::phrases::prefixed;
use crate::tui::follow::Followed;
use crate::tui::model::Model;
use crate::tui::theme::{BOLD, FAILED, PLAIN};
use crate::tui::widgets::Detail;

/// The fate comes first, since a small pane shows only the first lines.
pub fn details(Followed { trace, is_cut, .. }: &Followed, model: &Model) -> Vec<Detail> {
    let wording = PathWording { policy: model.policy(), taps: &model.taps };
    let (path, fate) = (wording.path(trace), trace.fate(&model.context.hosts, model.policy()));
    let is_lost = matches!(fate.0, Fate::Deleted | Fate::Refused | Fate::Cancelled);
    let style = if is_lost { FAILED } else { PLAIN };
    let mut details = vec![("Fate", Span::styled(wording.fate(fate), style.patch(BOLD)))];
    details.extend(path.steps.iter().map(|step| {
        let delay = prefixed(", ", step.delay.as_ref());
        let text = format!("{}: {} {}{delay}", step.citation, step.label, step.text);
        ("Path", text.replace(" -> ", " → ").into())
    }));
    let has_lost_rows = *is_cut || model.reader.has_lost_bundles();
    let lost =
        has_lost_rows.then(|| "Steps may be missing, since not every row could be kept or read.".into());
    details.extend(path.caveat.into_iter().chain(lost).map(|caveat| ("Caution", caveat.into())));
    details
}
