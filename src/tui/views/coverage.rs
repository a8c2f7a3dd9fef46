//! The pane below the flows: how much was decoded and searched, and the encrypted links on borders.

use crate::analysis::EncryptedLink;
use crate::base::text::counted;
use crate::report::coverage::{sentence, volume};
use crate::tui::event::Status;
use crate::tui::format;
use crate::tui::model::Model;
use crate::tui::widgets::Detail;

pub fn details(model: &Model) -> Vec<Detail> {
    let Status { totals, encrypted_links, .. } = &model.status;
    let mut details = vec![("Packets", sentence(totals).unwrap_or("None.".into()).into())];
    if let count @ 1.. = totals.coverage.filtered {
        details
            .push(("Filtered", format!("The capture filter left out {}.", counted(count, "packet")).into()));
    }
    for it @ EncryptedLink { ends, link, encryption, .. } in encrypted_links {
        let (ends, link) = (format::link_ends(*ends, None), format::link(model.policy(), *link));
        let text = format!("{} {ends} ({link}), {}", encryption.title(), volume(it.volume));
        details.push(("Encrypted", text.into()));
    }
    let listed: u64 = encrypted_links.iter().map(|link| link.volume.packets).sum();
    if let others @ 1.. = totals.coverage.encrypted_on_borders.packets.saturating_sub(listed) {
        details.push(("Encrypted", format!("and {} on other links", counted(others, "packet")).into()));
    }
    details.extend(model.policy().decodes.iter().map(|decode| ("Decode", decode.to_string().into())));
    details
}
