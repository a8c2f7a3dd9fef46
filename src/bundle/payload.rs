//! A payload as it streams by. An ordinary one is passed over, a record is read, a bundle is decoded.

use super::Layout;
use super::decoder::{Context, Decoder, Out, retry_size};
use super::record::{Reading, Rest};
use super::{Bundle, Record, RecordKind};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, split};

const BAD_RECORD: Loss = Loss(BlindKind::Undecodable, "a malformed administrative record");

#[derive(Default)]
enum State {
    /// Nothing more in it matters.
    #[default]
    Ordinary,
    /// Gathering its start, to be read again once there is `retry_at` of it.
    Reading {
        retry_at: usize,
    },
    /// A fragment of a record, gathered for reassembly.
    Fragment {
        intact: bool,
    },
    Tunnel {
        inner: Box<Decoder>,
        left: u64,
    },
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

    #[inline]
    pub(super) fn begin(&mut self, base: u64, length: u64, host: &Bundle, encrypted: bool) {
        (self.base, self.length) = (base, length);
        self.state = match (host.primary.fragment, host.is_admin_record()) {
            _ if encrypted || length == 0 => State::Ordinary,
            (Some((offset, total)), true) if offset > 0 || length < total => State::Fragment { intact: true },
            (Some((1.., _)), false) => State::Ordinary,
            _ => State::Reading { retry_at: 0 },
        };
    }

    pub fn footprint(&self) -> usize {
        let inner = if let State::Tunnel { inner, .. } = &self.state {
            size_of::<Decoder>() + inner.footprint()
        } else {
            0
        };
        self.buffer.capacity() + inner
    }

    #[inline]
    pub fn feed(&mut self, bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match &mut self.state {
            State::Ordinary => {}
            // The fast path: it is no record, and its first byte is not that of a tunnel.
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
                let _ = inner.feed(bytes, cx, &mut Inside { host, out });
            }
        }
    }

    fn read_buffer(&mut self, last_chance: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        let buffer = std::mem::take(&mut self.buffer);
        self.read(&buffer, last_chance, host, cx, out);
    }

    fn read(
        &mut self,
        bytes: &[u8],
        last_chance: bool,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) {
        let (before, is_record) = (host.eids.len(), host.is_admin_record());
        let mut reading = Reading {
            reader: Reader::new(bytes),
            base: self.base,
            length: self.length,
            bundle: host,
            schemes: cx.schemes,
        };
        let (result, rest) = (reading.read(), reading.reader.rest());
        let whole = bytes.len() as u64 >= self.length;
        self.state = State::Ordinary;
        match result {
            Ok(Rest::Bundle(_)) if host.depth >= cx.limits.nesting => {
                out.loss(Loss(BlindKind::Limit, "nesting, of bundles"));
            }
            Ok(Rest::Bundle(left)) => {
                let mut inner = Box::<Decoder>::default();
                inner.begin(if is_record { Layout::Single } else { Layout::Foreign }, false, host.depth + 1);
                inner.position = self.base.saturating_add((bytes.len() - rest.len()) as u64);
                self.state = State::Tunnel { inner, left };
                self.feed(rest, host, cx, out);
            }
            Err(Error::Short) if !whole && bytes.len() > cx.limits.headers => {
                out.loss(Loss(BlindKind::Limit, "headers, in an administrative record"));
            }
            Err(Error::Short) if !whole => {
                if !last_chance {
                    host.eids.truncate(before);
                    self.buffer = bytes.to_vec();
                }
                self.state = State::Reading { retry_at: retry_size(bytes.len()) };
            }
            Err(_) if is_record => out.loss(BAD_RECORD),
            Ok(Rest::Nothing) | Err(_) => {}
        }
    }

    /// Reads what was held back for more, which will not come.
    fn settle(&mut self, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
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
        self.settle(host, cx, out);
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
                inner.gap(length, cause, cx, &mut Inside { host, out });
            }
        }
    }

    /// Whether all that is still to come of it could hold no EID.
    pub(super) fn is_past_eids(&self) -> bool {
        match &self.state {
            State::Ordinary => true,
            State::Tunnel { inner, .. } => inner.is_past_eids(),
            State::Reading { .. } | State::Fragment { .. } => false,
        }
    }

    /// `cut` says that it ended early, for a reason that has been reported.
    #[inline]
    pub fn end(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if matches!(self.state, State::Ordinary) {
            return;
        }
        self.settle(host, cx, out);
        match std::mem::take(&mut self.state) {
            State::Reading { .. } if !cut && host.is_admin_record() => out.loss(BAD_RECORD),
            State::Fragment { .. } => host.record_fragment = Some(std::mem::take(&mut self.buffer)),
            State::Tunnel { mut inner, left } => {
                let (is_fragment, inside) = (host.primary.fragment.is_some(), &mut Inside { host, out });
                if is_fragment && left > 0 && !cut {
                    // The rest of a record-less tunnel is in fragments that nothing marks as such.
                    inner.gap(left, BlindKind::Incomplete, cx, inside);
                }
                inner.end(cut, cx, inside);
            }
            State::Ordinary | State::Reading { .. } => {}
        }
    }
}

/// Whether a payload opens with an array, as one that wraps a bundle without a record does.
#[inline]
pub(super) fn may_be_tunnel(payload: &[u8]) -> bool {
    matches!(payload, [0x83 | 0x84 | 0x98..=0x9b | 0x9f, ..])
}

/// Keeps an inner bundle with its host, so that the outer one is listed first.
struct Inside<'a> {
    host: &'a mut Bundle,
    out: &'a mut dyn Out,
}

impl Out for Inside<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.out.progress(bundle);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.host.record.get_or_insert(Record {
            type_code: None,
            kind: Some(RecordKind::EncapsulatedBundle),
            report: None,
        });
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
