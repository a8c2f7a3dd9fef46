//! Follows one bundle: finds the rows that are about it, and traces it from them as `trace` does.

use std::collections::VecDeque;
use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;

use super::rows::{Kind, Reader, Row, position};
use super::stored::StoredSighting;
use crate::analysis::statistics::{Hosts, Trace, Traces};
use crate::analysis::{BundleKey, FlowDirection, SessionEvent, Sighting};
use crate::capture::PacketRef;
use crate::carrier::{Carrier, SessionEventKind, TransferId};
use crate::net::Transport;

/// How many rows of each kind are read, so that a key is answered in time.
const MOST_ROWS: usize = 1000;

/// The same for all the sightings of a bundle and the reports about it, or for all the messages of a transfer.
/// Others have it too by chance, so it only says which records are worth reading.
pub fn digest(sighting: &Sighting<'_>) -> u32 {
    match sighting.bundle {
        Some(_) => hash(key(sighting)),
        None => hash(transfer(sighting)),
    }
}

fn hash(key: impl Hash) -> u32 {
    FixedState::default().hash_one(key) as u32
}

/// A report is followed with its subject.
fn key(sighting: &Sighting<'_>) -> Option<BundleKey> {
    sighting.bundle.and_then(|bundle| BundleKey::subject_of(bundle).or_else(|| BundleKey::of(bundle)))
}

/// A transfer in either direction of its flow, since its answers go the other way.
fn transfer(sighting: &Sighting<'_>) -> Option<(u64, TransferId)> {
    Some((sighting.flow.id, sighting.via.transfer_id()?))
}

/// Whether a message carried a bundle, or answers one that did.
fn is_about(message: &Sighting<'_>, bundle: &Sighting<'_>) -> bool {
    // Each direction of a stream numbers its transfers for itself.
    let has_data = message.as_message().is_some_and(|it| it.answers().is_none() && !it.data.is_empty());
    let is_stream = bundle.flow.tuple.is_some_and(|tuple| tuple.transport == Transport::Tcp);
    let is_other_direction = is_stream && has_data != (message.flow.tuple == bundle.flow.tuple);
    transfer(message) == transfer(bundle) && !is_other_direction
}

/// What a trace needs that no row holds.
pub struct Context {
    pub hosts: Hosts,
    /// The latest refusals and cancellations.
    pub failures: Failures,
}

#[derive(Default)]
pub struct Failures(VecDeque<(FlowDirection, Carrier, PacketRef, SessionEventKind)>);

impl Failures {
    pub fn add(&mut self, event: &SessionEvent<'_>, most: usize) {
        if event.failed_transfer().is_some() {
            self.merge(Self([(*event.flow, event.carrier, event.packet, event.kind)].into()), most);
        }
    }

    pub fn merge(&mut self, later: Self, most: usize) {
        self.0.extend(later.0);
        self.0.drain(..self.0.len().saturating_sub(most));
    }
}

pub struct Followed {
    /// The row that it was followed from.
    pub start: Row,
    pub trace: Trace,
    /// Of its sightings, the reports about it, and the messages of its transfers. They are ascending.
    pub serials: Vec<u64>,
    /// It has more rows than were read.
    pub is_cut: bool,
}

impl Followed {
    /// A message is followed with the bundle that it carried or answers. `None` if there is no such bundle.
    pub fn new(start: Row, rows: &[Row], reader: &mut Reader, context: &Context) -> Option<Self> {
        let first = reader.read(&start)?;
        if start.kind == Kind::Message {
            return Self::new(bundle_of(start, &first.sighting(), rows, reader)?, rows, reader, context);
        }
        let wanted = key(&first.sighting());
        let is_alike = |row: &&Row| match wanted {
            Some(_) => row.digest == start.digest && matches!(row.kind, Kind::Bundle | Kind::Signal),
            None => row.serial == start.serial,
        };
        let mut sightings = read(rows.iter().filter(is_alike), reader);
        let is_cut = sightings.len() == MOST_ROWS;
        sightings.retain(|(_, stored)| key(&stored.sighting()) == wanted);

        let later = &rows[position(rows, sightings.first()?.0.serial)..];
        let signals = read(later.iter().filter(|row| row.kind == Kind::Signal && !is_alike(row)), reader);
        let trace = trace(&sightings, &signals, &first, reader, context)?;
        let has_step = |row: &Row| trace.steps.iter().any(|step| step.packet == row.packet);
        let mut serials = messages_of(&sightings, rows, reader);
        serials.extend(
            sightings.iter().chain(signals.iter().filter(|it| has_step(&it.0))).map(|it| it.0.serial),
        );
        serials.sort_unstable();
        Some(Self { start, trace, serials, is_cut })
    }
}

fn read<'a>(rows: impl Iterator<Item = &'a Row>, reader: &mut Reader) -> Vec<(Row, StoredSighting)> {
    rows.take(MOST_ROWS).filter_map(|row| Some((*row, reader.read(row)?))).collect()
}

/// The nearest bundle of a message's transfer.
fn bundle_of(start: Row, message: &Sighting<'_>, rows: &[Row], reader: &mut Reader) -> Option<Row> {
    transfer(message)?;
    let (before, after) = rows.split_at(position(rows, start.serial));
    let is_bundle = |row: &&Row| matches!(row.kind, Kind::Bundle | Kind::Signal);
    let sides =
        [read(before.iter().rev().filter(is_bundle), reader), read(after.iter().filter(is_bundle), reader)];
    let of_transfer = sides.iter().flatten().filter(|(_, stored)| is_about(message, &stored.sighting()));
    of_transfer.map(|(row, _)| *row).min_by_key(|row| row.serial.abs_diff(start.serial))
}

fn messages_of(sightings: &[(Row, StoredSighting)], rows: &[Row], reader: &mut Reader) -> Vec<u64> {
    let sightings: Vec<_> = sightings.iter().map(|(_, stored)| stored.sighting()).collect();
    let mut digests: Vec<_> = sightings.iter().filter_map(transfer).map(|it| hash(Some(it))).collect();
    digests.sort_unstable();
    let is_alike = |row: &&Row| row.kind == Kind::Message && digests.binary_search(&row.digest).is_ok();
    let messages = read(rows.iter().filter(is_alike), reader).into_iter();
    let concerns = |message: &StoredSighting| sightings.iter().any(|it| is_about(&message.sighting(), it));
    messages.filter(|(_, message)| concerns(message)).map(|(row, _)| row.serial).collect()
}

/// That of the bundle in `first`, or of its subject if that was seen.
fn trace(
    sightings: &[(Row, StoredSighting)],
    signals: &[(Row, StoredSighting)],
    first: &StoredSighting,
    reader: &Reader,
    context: &Context,
) -> Option<Trace> {
    let is_report = |stored: &StoredSighting| stored.body.report().is_some();
    let has_subject = is_report(first) && !sightings.iter().all(|(_, stored)| is_report(stored));
    let name = |it: &StoredSighting| (BundleKey::of(&it.body), it.body.destination().clone());
    let is_wanted = |it: &StoredSighting| if has_subject { !is_report(it) } else { name(it) == name(first) };
    let mut traces = Traces::new(&reader.settings.limits);
    let on_its_flows = |flow: &FlowDirection| sightings.iter().any(|(row, _)| row.flow == flow.id);
    let mut failures = context.failures.0.iter().filter(|it| on_its_flows(&it.0)).peekable();
    let mut add_failures = |traces: &mut Traces, before: u64| {
        while let Some(&(ref flow, carrier, packet, kind)) = failures.next_if(|it| it.2.number < before) {
            traces.add_session_event(&SessionEvent { flow, carrier, packet, kind });
        }
    };
    let selected = sightings.iter().map(|(row, stored)| (row, stored, is_wanted(stored)));
    let mut all: Vec<_> = selected.chain(signals.iter().map(|(row, stored)| (row, stored, false))).collect();
    all.sort_by_key(|(row, ..)| row.serial);
    for (row, stored, is_selected) in all {
        add_failures(&mut traces, row.packet);
        traces.add_sighting(&stored.sighting(), is_selected);
    }
    add_failures(&mut traces, u64::MAX);
    traces.pop(true)
}
