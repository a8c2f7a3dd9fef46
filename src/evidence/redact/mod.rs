//! Blanks the payloads in some packets, and reports each packet that may still hold any.
//!
//! It reassembles nothing itself. The packets go through an ordinary [`Analysis`], whose stages record where each byte
//! came from. `replay.rs` notes the spans of messages and `bundles.rs` those of bundles. `editor.rs` carries each edit
//! back to the packets, retransmissions and fragments included. A byte is kept only if it is known to be a header.

mod bundles;
mod editor;
mod replay;

use std::collections::{BTreeMap, BTreeSet};
use std::io;

pub use editor::NotRedacted;
use editor::{Action, Editor, is_filler};
use replay::Replay;

use super::records::PacketRecords;
use crate::analysis::{Analysis, Needs, Settings};
use crate::base::wire::Error;
use crate::bundle;
use crate::capture::{Item, Packet};
use crate::carrier::holds_only_messages;
use crate::net::provenance::{Provenance, Span, TransportPayload};
use crate::net::tls::{Keys, is_dtls_record};
use crate::net::{FiveTuple, LinkEnds, Transport};
use crate::policy::Policy;

/// How many unparsed bytes are kept when the last packet ends inside a primary block.
const CUT_PRIMARY: usize = 256;

/// Gives the packets blanked, and by packet number the reasons why some are not. The flows in `encrypted` and the
/// links in `exempt` are left as they are.
pub fn redact(
    packets: &mut PacketRecords,
    settings: &Settings,
    encrypted: &BTreeSet<FiveTuple>,
    exempt: &BTreeSet<LinkEnds>,
) -> io::Result<(PacketRecords, BTreeMap<u64, NotRedacted>)> {
    let replaying = Settings { needs: Needs::empty(), totals_only: true, keep: None, ..settings.clone() };
    let mut analysis = Analysis::new(replaying, Policy::default(), Keys::default());
    *analysis.provenance() = Provenance::recording();
    let (mut replay, mut bytes) = (Replay::default(), Vec::new());
    packets.for_each_packet(|packet| {
        bytes.extend_from_slice(packet.data);
        analysis.take(&Item::Packet(*packet), &mut replay);
        Ok(())
    })?;
    analysis.finish(&mut replay);

    replay.bundles.join_segments(analysis.provenance());
    let provenance = &*analysis.provenance();
    let mut editor = Editor::new(bytes, provenance);
    mark_actions(&mut editor, provenance, &replay, settings);
    for TransportPayload { tuple, payload, .. } in &provenance.payloads {
        let is_tls = |tuple: FiveTuple| encrypted.contains(&tuple) || replay.tls.contains(&tuple);
        let has_dtls_record = || editor.read(payload).is_some_and(|it| is_dtls_record(&it));
        if is_tls(*tuple)
            || is_tls(tuple.reversed())
            || (tuple.transport == Transport::Udp && has_dtls_record())
        {
            editor.set(payload, Action::Report(NotRedacted::Encrypted));
        } else if exempt.contains(&tuple.hosts.into()) {
            editor.set(payload, Action::Report(NotRedacted::Essential));
        }
    }
    editor.blank();
    update_checksums(&mut editor, provenance, &replay);

    let (mut blanked, mut reasons, mut end) = (PacketRecords::in_file()?, BTreeMap::new(), 0);
    packets.for_each_packet(|packet| {
        let range = end..end + packet.data.len();
        end = range.end;
        reasons.extend(editor.not_redacted(range.clone()).map(|reason| (packet.number, reason)));
        blanked.push_packet(&Packet { data: &editor.bytes[range], ..*packet });
        Ok(())
    })?;
    Ok((blanked, reasons))
}

/// Marks what is to happen to each byte. It goes from the lowest layer up, so a higher layer's mark wins.
fn mark_actions(editor: &mut Editor<'_>, provenance: &Provenance, replay: &Replay, settings: &Settings) {
    for TransportPayload { tuple, payload, .. } in &provenance.payloads {
        // What a stream's carrier does not read is most likely the end of a payload whose start was not kept.
        editor.set(payload, if tuple.transport == Transport::Tcp { Action::Blank } else { Action::Unparsed });
    }
    let unclaimed = merged(&provenance.unclaimed);
    for span in &unclaimed {
        editor.report_kept(span);
    }
    // After a gap, a search passes over any acknowledgements before the next bundle. Wireshark needs them whole.
    for span in &unclaimed {
        if let Some((carrier, bytes)) = replay.carriers.get(&span.source).zip(editor.read(span))
            && holds_only_messages(*carrier, &bytes, settings.carrier_config())
        {
            editor.set(span, Action::Keep);
        }
    }
    for (span, action) in &replay.messages {
        editor.set(span, *action);
    }
    for &source in &provenance.transfers {
        editor.set(&Span { source, range: 0..u64::MAX }, Action::Unparsed);
        let rest =
            Span { source, range: replay.bundles_end.get(&source).copied().unwrap_or_default()..u64::MAX };
        let is_cut_primary = editor.read(&rest).is_some_and(|bytes| {
            let bundle = &bytes[bytes.iter().take_while(|byte| is_filler(**byte)).count()..];
            bundle.len() < CUT_PRIMARY && bundle::probe(bundle, &settings.schemes) == Err(Error::Short)
        });
        if is_cut_primary {
            editor.set(&rest, Action::Keep);
        }
    }
    replay.bundles.apply(editor);
}

/// Joins spans that touch.
fn merged(spans: &[Span]) -> Vec<Span> {
    let mut spans = spans.to_vec();
    spans.sort_by_key(|span| (span.source, span.range.start));
    spans.dedup_by(|next, kept| {
        let touches = next.source == kept.source && next.range.start <= kept.range.end;
        if touches {
            kept.range.end = kept.range.end.max(next.range.end);
        }
        touches
    });
    spans
}

/// An old CRC or checksum would leak information about the payload.
fn update_checksums(editor: &mut Editor<'_>, provenance: &Provenance, replay: &Replay) {
    // A good CRC stays good. A bad one stays as it was.
    for (span, crc_type) in replay.bundles.checked_blocks.iter().rev() {
        if let Some(mut block) =
            editor.read(span).filter(|block| block.len() as u64 == span.range.end - span.range.start)
        {
            bundle::rewrite_crc(&mut block, *crc_type);
            editor.write(span, &block);
        }
    }
    // Zero means "no checksum" in UDP. In TCP it is wrong, but checksum offloading makes that common in captures.
    for TransportPayload { payload, checksum, .. } in &provenance.payloads {
        if editor.has_changed(payload) {
            editor.write(checksum, &[0, 0]);
        }
    }
}
