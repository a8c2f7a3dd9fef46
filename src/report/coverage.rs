//! How much of the traffic was decoded, searched or left unread. Every output takes its wording and figures from here.

use std::cmp::Reverse;

use super::Scope;
use super::phrases::listed;
use crate::analysis::{BlindSpot, Class, EncryptedLink, Results, Totals, Verdict, Volume};
use crate::base::loss::{BlindKind, OVERSIZED_REMEDY};
use crate::base::text::{counted, grouped, size};
use crate::carrier::{DecodeAs, Ports};

/// What comes before the entries of [`decode_entry`].
pub const TO_EXCLUDE: &str =
    "To exclude a flow of unknown carrier, add this to the policy, with your reason:";

/// What was done with the packets of a class: in a few words, and in full.
pub(super) fn treatment(class: Class) -> (&'static str, &'static str) {
    match class {
        Class::Dtn => ("decoded as DTN", "Decoded, as part of a DTN flow"),
        Class::Searched => ("searched for bundles", "Other traffic, searched for bundles at every offset"),
        Class::Encrypted => ("encrypted", "Searched too, but encryption would hide a bundle"),
        Class::Excluded => ("excluded", "Not read, as -d or the policy asks"),
    }
}

/// One sentence on what was decoded, what was searched, and how much encrypted traffic crossed a border.
pub fn sentence(totals: &Totals) -> Option<String> {
    let coverage = &totals.coverage;
    let classes = Class::ALL.iter().map(|class| (coverage.packets(*class), treatment(*class).0));
    let parts = classes.filter(|(count, _)| *count > 0).map(|(count, treatment)| match count {
        _ if count == totals.packets && count > 1 => format!("all were {treatment}"),
        1 => format!("1 was {treatment}"),
        _ => format!("{} were {treatment}", grouped(count)),
    });
    let crossed = match coverage.encrypted_on_borders {
        Volume { packets: 0, .. } => "no encrypted traffic".into(),
        Volume { packets, bytes } => format!("{} ({})", counted(packets, "encrypted packet"), size(bytes)),
    };
    // Those flows count as DTN, and have a blind spot of their own.
    let has_tls = totals.losses_by_kind[BlindKind::Tls as usize] > 0;
    let apart = if has_tls { "apart from the DTN flows in TLS, " } else { "" };
    let all = counted(totals.packets, "packet");
    (totals.packets > 0)
        .then(|| format!("Of {all}, {}; {apart}{crossed} crossed a border.", listed(parts, "and")))
}

/// Sentences on whether any DTN traffic can have passed unread.
pub(super) fn completeness(totals: &Totals, scope: &Scope) -> Vec<String> {
    let coverage = &totals.coverage;
    // The kernel does not say how many packets of an interface a filter left out.
    let is_filtered = coverage.filtered > 0 || (scope.is_live && scope.capture_filter.is_some());
    let places = [
        (coverage.packets(Class::Encrypted) > 0, "under the encryption"),
        (coverage.packets(Class::Excluded) > 0, "in what was excluded"),
        (is_filtered, "in what the capture filter left out"),
        (scope.reached_limit(totals).is_some(), "after the last packet that was read"),
    ];
    let places = listed(places.into_iter().filter_map(|(applies, place)| applies.then_some(place)), "or");
    let has_losses = totals.losses_by_kind.iter().any(|count| *count > 0);
    let read = match (totals.unaccepted_losses, has_losses) {
        (1.., _) => Some("Some traffic could not be read, so a leak may have passed unseen."),
        (0, true) => Some("Some traffic could not be read, in ways that the policy accepts."),
        _ if totals.flows == 0 => None,
        _ if places.is_empty() => Some("All the DTN traffic in the capture could be read."),
        _ => Some("The DTN traffic that was found could be read."),
    };
    let unseen = (!places.is_empty()).then(|| format!("A bundle would not have been seen {places}."));
    read.map(String::from).into_iter().chain(unseen).collect()
}

/// Why there may have been no DTN traffic, if there was none.
pub fn no_traffic(totals: &Totals) -> Option<String> {
    let coverage = &totals.coverage;
    let searched = match coverage.packets(Class::Excluded) + coverage.filtered {
        0 => "Every packet was searched, and no bundle was found.",
        _ => "No bundle was found in the packets that were searched.",
    };
    let text = match totals {
        _ if totals.verdict() != Verdict::NoTraffic => return None,
        Totals { packets: 0, .. } if coverage.filtered > 0 => "No packet matched the capture filter.".into(),
        Totals { packets: 0, .. } => {
            "There were no packets at all. Check the interface and any capture filter.".into()
        }
        _ if coverage.packets(Class::Excluded) == totals.packets => {
            "Every packet was excluded, so none was searched.".into()
        }
        Totals { truncated: 1.., .. } => format!(
            "No bundle was found. The snap length cut {}, perhaps too short to recognise. Capture whole packets.",
            counted(totals.truncated, "packet")
        ),
        Totals { oversized: 1.., .. } => format!(
            "No bundle was found. BIG TCP made {} too large to capture whole. {OVERSIZED_REMEDY}",
            counted(totals.oversized, "packet")
        ),
        _ if coverage.packets(Class::Encrypted) > 0 => format!(
            "{searched} The capture may be from the wrong interface or time, or the bundles may be inside a VPN, or \
             inside TLS on a port that needs naming, as in -d tcp.port==7000,tcpcl."
        ),
        _ => format!(
            "{searched} The capture may be from the wrong interface or time, or the bundles may be compressed or \
             encrypted."
        ),
    };
    Some(text)
}

/// The `limit` encrypted links with the most bytes, from the largest down.
pub fn encrypted_links(results: &Results, limit: usize) -> Vec<&EncryptedLink> {
    let rank = |link: &&EncryptedLink| (Reverse(link.volume.bytes), link.ends, link.encryption);
    let mut links: Vec<_> = results.encrypted_links().collect();
    if limit < links.len() {
        links.select_nth_unstable_by_key(limit, rank);
        links.truncate(limit);
    }
    links.sort_unstable_by_key(rank);
    links
}

/// `7 packets, 1.8 KiB`
pub fn volume(volume: Volume) -> String {
    format!("{}, {}", counted(volume.packets, "packet"), size(volume.bytes))
}

/// What to do about some blind spots of one kind. It advises an exclusion only if that is safe for all of them.
pub fn remedy(spots: &[BlindSpot]) -> &'static str {
    match (spots[0].kind, spots.iter().all(|spot| spot.excludable.is_some())) {
        (BlindKind::UnknownCarrier, false) => {
            "Look at the packets. Have their sender use a carrier that is decoded, or accept this with accept-blind in the policy."
        }
        (BlindKind::Undecodable, true) => {
            "Look at the packets. No bundle or node ID was seen at either host, so another protocol may be using a DTN \
             port. If so, leave it out with a [[decode]] in the policy that lists that port and host."
        }
        _ => spots[0].remedy(),
    }
}

/// The policy's entry that would exclude the flow of an `unknown-carrier`, if that is safe.
pub fn decode_entry(spot: &BlindSpot) -> Option<String> {
    let (transport, server) = spot.excludable.filter(|_| spot.kind == BlindKind::UnknownCarrier)?;
    let (ports, host) = (Ports::one(transport, server.port()), server.ip());
    // Excluding a registered port would hide the real links of that host.
    let is_safe = !DecodeAs::default().has_registered(&ports);
    is_safe.then(|| {
        format!("[[decode]]\nports = \"{ports}\"\nas = \"none\"\nnetworks = [\"{host}\"]\nreason = \"\"")
    })
}

/// The first few distinct entries for these blind spots, with an empty line between them.
pub(super) fn decode_entries(spots: &[BlindSpot]) -> Option<String> {
    const SHOWN: usize = 3;
    let mut entries = Vec::new();
    for entry in spots.iter().filter_map(decode_entry) {
        if entries.len() < SHOWN && !entries.contains(&entry) {
            entries.push(entry);
        }
    }
    (!entries.is_empty()).then(|| entries.join("\n\n"))
}
