//! Reads a payload as it arrives. An ordinary one is skipped, a record is read, and an encapsulated bundle is decoded.

use super::Decoder;
use super::context::{Context, Layout, Out};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, split};
use crate::bundle::model::Bundle;
use crate::bundle::record::{Record, RecordKind};
use crate::bundle::record_reader::RecordReader;

const BAD_RECORD: Loss = Loss(BlindKind::Undecodable, "a malformed administrative record");

#[derive(Default)]
enum State {
    /// The rest of it can hold no EID.
    #[default]
    Ordinary,
    /// Its start is being buffered, and is read again once there are `retry_at` bytes of it.
    Reading { retry_at: usize },
    /// It is a fragment of a record, which is buffered for reassembly until a byte of it is lost.
    Fragment { intact: bool },
    /// It holds a bundle, of which `left` bytes are still to come.
    Tunnel { inner: Box<Decoder>, left: u64 },
}

#[derive(Default)]
pub struct Payload {
    state: State,
    buffer: Vec<u8>,
    /// Its offset in the bundle, and its length.
    base: u64,
    length: u64,
}

impl Payload {
    /// For a record that is joined from fragments.
    pub fn of_record(length: u64) -> Self {
        Self { state: State::Reading { retry_at: 0 }, buffer: Vec::new(), base: 0, length }
    }

    pub(super) fn begin(&mut self, base: u64, length: u64, host: &Bundle) {
        let encrypted = host.blocks.last().is_some_and(|payload| payload.encrypted);
        (self.base, self.length) = (base, length);
        self.state = match (host.primary.fragment, host.is_admin_record()) {
            _ if encrypted || length == 0 => State::Ordinary,
            (Some((offset, total)), true) if offset > 0 || length < total => State::Fragment { intact: true },
            (Some((1.., _)), false) => State::Ordinary,
            _ => State::Reading { retry_at: 0 },
        };
    }

    pub fn footprint(&self) -> usize {
        let State::Tunnel { inner, .. } = &self.state else { return self.buffer.capacity() };
        self.buffer.capacity() + size_of::<Decoder>() + inner.footprint()
    }

    pub fn feed(&mut self, bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match &mut self.state {
            State::Ordinary => {}
            // Most payloads are ruled out by their first byte.
            State::Reading { retry_at: 0 }
                if !host.is_admin_record() && !bytes.is_empty() && !may_be_tunnel(bytes) =>
            {
                self.state = State::Ordinary;
            }
            State::Reading { retry_at: 0 } => self.read(bytes, false, host, cx, out),
            State::Reading { retry_at } => {
                self.buffer.extend_from_slice(bytes);
                if self.buffer.len() >= *retry_at {
                    self.read_buffer(false, host, cx, out);
                }
            }
            State::Fragment { intact } => {
                let (kept, rest) = split(bytes, cx.limits.headers.saturating_sub(self.buffer.len()) as u64);
                if *intact {
                    self.buffer.extend_from_slice(kept);
                }
                *intact &= rest.is_empty();
            }
            State::Tunnel { inner, left } => {
                let (bytes, _) = split(bytes, *left);
                *left -= bytes.len() as u64;
                let _ = inner.feed(bytes, cx, &mut InnerOut { host, out });
            }
        }
    }

    fn read_buffer(&mut self, flushing: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        let buffer = std::mem::take(&mut self.buffer);
        self.read(&buffer, flushing, host, cx, out);
    }

    fn read(&mut self, bytes: &[u8], flushing: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        let (before, is_record) = (host.eids.len(), host.is_admin_record());
        let (reader, base, length) = (Reader::new(bytes), self.base, self.length);
        let mut record = RecordReader { reader, base, length, bundle: host, schemes: cx.schemes };
        let (result, rest) = (record.read(), record.reader.rest());
        let whole = bytes.len() as u64 >= length;
        self.state = State::Ordinary;
        match result {
            Ok(Some(_)) if host.depth >= cx.limits.nesting => {
                out.loss(Loss(BlindKind::Limit, "nesting, of bundles"));
            }
            Ok(Some(left)) => {
                let mut inner = Box::<Decoder>::default();
                inner.begin(if is_record { Layout::Single } else { Layout::Foreign }, false, host.depth + 1);
                inner.position = base.saturating_add((bytes.len() - rest.len()) as u64);
                self.state = State::Tunnel { inner, left };
                self.feed(rest, host, cx, out);
            }
            Err(Error::Short) if !whole && bytes.len() > cx.limits.headers => {
                out.loss(Loss(BlindKind::Limit, "headers, in an administrative record"));
            }
            Err(Error::Short) if !whole => {
                if !flushing {
                    host.eids.truncate(before);
                    self.buffer = bytes.to_vec();
                }
                self.state = State::Reading { retry_at: retry_size(bytes.len()) };
            }
            Err(_) if is_record => out.loss(BAD_RECORD),
            Ok(None) | Err(_) => {}
        }
    }

    /// Reads the buffered bytes as they are, since no more will follow them.
    fn flush(&mut self, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if matches!(self.state, State::Reading { .. }) && !self.buffer.is_empty() {
            self.read_buffer(true, host, cx, out);
        }
    }

    /// Passes over missing bytes, and reports them unless they can have held no EID.
    pub fn gap(
        &mut self,
        length: u64,
        cause: BlindKind,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) {
        self.flush(host, cx, out);
        match &mut self.state {
            State::Ordinary => {}
            State::Reading { .. } => {
                self.state = State::Ordinary;
                out.loss(Loss::missing(cause));
            }
            // Reassembly will know whether the bytes mattered.
            State::Fragment { intact } => *intact = false,
            State::Tunnel { inner, left } => {
                let length = length.min(*left);
                *left -= length;
                inner.gap(length, cause, cx, &mut InnerOut { host, out });
            }
        }
    }

    /// Whether the rest of it can hold no EID.
    pub(super) fn is_past_eids(&self) -> bool {
        match &self.state {
            State::Ordinary => true,
            State::Tunnel { inner, .. } => inner.is_past_eids(),
            State::Reading { .. } | State::Fragment { .. } => false,
        }
    }

    /// `cut` says that it ended early, for a reason that has been reported.
    pub fn end(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if matches!(self.state, State::Ordinary) {
            return;
        }
        self.flush(host, cx, out);
        match std::mem::take(&mut self.state) {
            State::Reading { .. } if !cut && host.is_admin_record() => out.loss(BAD_RECORD),
            State::Fragment { .. } => host.record_fragment = Some(std::mem::take(&mut self.buffer)),
            State::Tunnel { mut inner, left } => {
                let (is_fragment, inner_out) = (host.primary.fragment.is_some(), &mut InnerOut { host, out });
                if is_fragment && left > 0 && !cut {
                    // Without a record, nothing marks the later fragments, so they are never joined to this one.
                    inner.gap(left, BlindKind::Incomplete, cx, inner_out);
                }
                inner.end(cut, cx, inner_out);
            }
            State::Ordinary | State::Reading { .. } => {}
        }
    }
}

/// How many held bytes make another attempt worthwhile. It grows, so that bytes fed one by one cost linear time.
pub(super) fn retry_size(held: usize) -> usize {
    held + 1 + if held > 512 { held / 8 } else { 0 }
}

/// Whether a payload opens with an array, as one that wraps a bundle without a record does.
pub(super) fn may_be_tunnel(payload: &[u8]) -> bool {
    matches!(payload, [0x83 | 0x84 | 0x98..=0x9b | 0x9f, ..])
}

/// Keeps an inner bundle with its host, so that the outer one is listed first.
struct InnerOut<'a> {
    host: &'a mut Bundle,
    out: &'a mut dyn Out,
}

impl Out for InnerOut<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.out.progress(bundle);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        let kind = Some(RecordKind::EncapsulatedBundle);
        self.host.record.get_or_insert(Record { type_code: None, kind, report: None });
        if self.host.inner.is_none() && bundle.depth == self.host.depth + 1 {
            self.out.progress(bundle);
            self.host.inner = Some(Box::new(bundle.clone()));
        } else {
            self.out.bundle(bundle);
        }
    }

    fn loss(&mut self, loss: Loss) {
        self.out.loss(loss);
    }
}
