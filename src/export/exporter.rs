//! Writes each bundle as a record of a pcapng file, as soon as it ends.

use std::io::{self, Write};
use std::ops::ControlFlow;

use super::{comments, pdu};
use crate::analysis::{Analysis, LossEvent, Observer, Sighting, Task};
use crate::base::loss::BlindKind;
use crate::bundle::Bundle;
use crate::capture::writer::Writer;
use crate::capture::{Packet, link_type};
use crate::filter::Filter;
use crate::report::phrases::joined;
use crate::rules::{Hit, Severity};

/// Wireshark 4.0 takes a file with a larger record for damaged. From an extcap, the whole block must fit.
pub const MAX_BLOCK_SIZE: usize = 256 << 10;
/// Room for a block's own fields, and for the comment that says that it is truncated.
const RESERVE: usize = 160;
/// An option's code and length, and its padding.
const OPTION_OVERHEAD: usize = 8;

/// What was written, and what was not.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub records: u64,
    /// The records that lack bytes that were captured.
    pub truncated: u64,
    /// The violations and warnings that have no record: those of node IDs, and of bundles cut in their primary block.
    pub other_findings: u64,
}

pub struct Exporter<W: Write> {
    writer: Writer<W>,
    filter: Option<Filter>,
    /// Kept for its allocation.
    record: Vec<u8>,
    /// The kinds of blind spot since the last record.
    losses: Vec<BlindKind>,
    tally: Tally,
    written: io::Result<()>,
}

impl<W: Write> Exporter<W> {
    /// Writes the file's header at once, since Wireshark waits for it. The analysis must keep [`MAX_BLOCK_SIZE`] bytes.
    pub fn new(out: W, taps: Vec<String>, filter: Option<Filter>) -> io::Result<Self> {
        let mut writer = Writer::new(out, taps, &[])?;
        writer.interface(0, Some(link_type::EXPORTED_PDU))?;
        writer.flush()?;
        let (record, losses) = Default::default();
        Ok(Self { writer, filter, record, losses, tally: Tally::default(), written: Ok(()) })
    }

    pub fn finish(mut self) -> io::Result<Tally> {
        self.written?;
        self.writer.flush().map(|()| self.tally)
    }

    fn write(&mut self, sighting: &Sighting<'_>, bundle: &Bundle, hits: &[Hit]) -> io::Result<()> {
        let mut comments = comments::of(sighting, bundle, hits);
        if !self.losses.is_empty() {
            let kinds = joined(self.losses.drain(..).map(BlindKind::name), ", ");
            comments
                .push(format!("blind spot: some traffic since the last record could not be read ({kinds})"));
        }
        self.record.clear();
        pdu::append_tags(&mut self.record, sighting.flow, bundle);
        let tags = self.record.len();
        let used = tags + RESERVE + comments.iter().map(|it| it.len() + OPTION_OVERHEAD).sum::<usize>();
        let held = pdu::append_bundle(&mut self.record, bundle, MAX_BLOCK_SIZE.saturating_sub(used) as u64);
        let size = bundle.size.max(bundle.missing.end()).max(held);
        // A missing end has its own comment.
        if held < size && bundle.missing.ranges().last() != Some(&(held..size)) {
            comments.push(comments::truncated(held, size));
            self.tally.truncated += 1;
        }
        // With its whole length given, Wireshark shows a short record as cut by the capture and not as malformed.
        let length = size.saturating_add(tags as u64).min(i32::MAX as u64) as u32;
        let (at, link_type) = (sighting.packet, link_type::EXPORTED_PDU);
        let packet =
            Packet { number: at.number, time: at.time, tap: at.tap, link_type, data: &self.record, length };
        self.tally.records += 1;
        self.writer.packet(&packet, &comments)
    }
}

impl<W: Write> Observer for Exporter<W> {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        if self.written.is_err() || self.filter.as_ref().is_some_and(|it| !it.matches(sighting, hits)) {
            return;
        }
        if let Some(bundle) = sighting.bundle.filter(|bundle| bundle.has_primary) {
            self.written = self.write(sighting, bundle, hits);
        } else {
            let alarms = hits.iter().filter(|hit| hit.severity > Severity::Note && hit.waiver.is_none());
            self.tally.other_findings += alarms.count() as u64;
        }
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        if !loss.accepted && !self.losses.contains(&loss.kind) {
            self.losses.push(loss.kind);
        }
    }
}

impl<W: Write> Task for Exporter<W> {
    /// A busy link is never idle, and a filter may leave few records, so each tick shows those that wait.
    fn tick(&mut self, _: &mut Analysis, _: bool) -> ControlFlow<()> {
        if self.written.is_ok() {
            self.written = self.writer.flush();
        }
        if self.written.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}
