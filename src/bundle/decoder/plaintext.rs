//! Reads a payload that is not, or no longer, encrypted.
//!
//! The record or the capsule's header that it may begin with says how `content.rs` is to go through all of it.

use super::content::{Content, Framing};
use super::context::{Context, Out};
use super::retry_size;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader};
use crate::bundle::field::Field;
use crate::bundle::model::Bundle;
use crate::bundle::part::Unit;
use crate::bundle::record::RecordKind;
use crate::bundle::record_reader::{RecordReader, V6_RAW_BIBE};
use crate::bundle::tunnel::capsule_header;
use crate::bundle::undecoded::DataSearch;

const BAD_RECORD: Loss = Loss(BlindKind::Undecodable, "a malformed administrative record");

#[derive(Clone, Copy, Default)]
enum State {
    /// It is encrypted, or it has ended.
    #[default]
    Idle,
    /// Its start is being buffered, and is read again once there are `retry_at` bytes of it.
    Start {
        retry_at: usize,
    },
    Content,
}

/// Why no more bytes will follow those at hand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stop {
    Cut,
    End,
}

#[derive(Default)]
pub(super) struct Plaintext {
    state: State,
    buffer: Vec<u8>,
    content: Content,
    /// Its offset in the bundle, and its length.
    base: u64,
    length: u64,
    /// Its length with the later fragments, if it is the first.
    total: u64,
}

impl Plaintext {
    /// For a unit of `length` bytes that is joined from its parts.
    pub fn of_unit(unit: &Unit, length: u64) -> Self {
        let mut payload =
            Self { state: State::Start { retry_at: 0 }, length, total: length, ..Self::default() };
        if let Unit::Transfer { .. } = unit {
            payload.begin_content(Framing::MaybeBundle, DataSearch::new(Field::Payload, 0, &[]));
        }
        payload
    }

    /// With a length of 0 it reads nothing.
    pub fn begin(&mut self, base: u64, length: u64, fragment: Option<(u64, u64)>, host: &Bundle) {
        let (offset, total) = fragment.unwrap_or((0, length));
        (self.base, self.length) = (base, length);
        self.total = if offset == 0 && !host.is_admin_record() { total.max(length) } else { length };
        self.state = State::Idle;
        let framing = match host.is_admin_record() {
            _ if length == 0 => return,
            true if offset > 0 || length < total => {
                Framing::Part { unit: Unit::Record(host.unfragmented_identity()), offset, total }
            }
            false if offset > 0 => Framing::Opaque,
            false if !host.is_v6() => Framing::Cbor { skip: 0, is_declared: false },
            _ => return self.state = State::Start { retry_at: 0 },
        };
        self.begin_content(framing, DataSearch::new(Field::Payload, base, &[]));
    }

    /// Looks for no tunnel in the payload that has just begun.
    pub fn only_search(&mut self) {
        self.begin_content(Framing::Opaque, DataSearch::new(Field::Payload, self.base, &[]));
    }

    fn begin_content(&mut self, framing: Framing, search: DataSearch) {
        self.content.begin(framing, search, self.base, self.total);
        self.state = State::Content;
    }

    pub fn footprint(&self) -> usize {
        self.buffer.capacity() + self.content.footprint()
    }

    /// Whether it has turned out to be neither a record nor a tunnel.
    pub fn is_ordinary(&self) -> bool {
        matches!(self.state, State::Content) && self.content.is_ordinary()
    }

    pub fn feed(&mut self, bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match self.state {
            State::Idle => {}
            State::Start { retry_at: 0 } => self.read_start(bytes, None, host, cx, out),
            State::Start { retry_at } => {
                self.buffer.extend_from_slice(bytes);
                if self.buffer.len() >= retry_at {
                    self.read_buffer(None, host, cx, out);
                }
            }
            State::Content => self.content.feed(bytes, host, cx, out),
        }
    }

    fn read_buffer(&mut self, stop: Option<Stop>, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if let State::Start { .. } = self.state {
            let buffer = std::mem::take(&mut self.buffer);
            self.read_start(&buffer, stop, host, cx, out);
        }
    }

    fn read_start(
        &mut self,
        bytes: &[u8],
        stop: Option<Stop>,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) {
        let stop = if bytes.len() as u64 >= self.length { Some(Stop::End) } else { stop };
        let (first, is_record) = (host.eids.len(), host.is_admin_record());
        let read = if is_record {
            let (reader, base, length) = (Reader::new(bytes), self.base, self.length);
            let read = RecordReader { reader, base, length, bundle: host, schemes: cx.schemes }.read();
            read.map(|()| record_framing(host))
        } else {
            capsule_header(bytes, self.total, stop == Some(Stop::Cut), cx.schemes)
                .map(|skip| Framing::Capsule { skip })
        };
        match (&read, stop) {
            (Err(Error::Short), None) if bytes.len() <= cx.limits.headers => {
                host.eids.truncate(first);
                self.buffer = bytes.to_vec();
                return self.state = State::Start { retry_at: retry_size(bytes.len()) };
            }
            (Err(Error::Short), None) => {
                out.loss(Loss(BlindKind::Limit, "headers, in a record or a capsule"));
            }
            (Err(Error::Short), Some(Stop::Cut)) | (Ok(_), _) => {}
            (Err(_), _) if is_record => out.loss(BAD_RECORD),
            (Err(_), _) => {}
        }
        let field = if is_record { Field::Block } else { Field::Payload };
        let framing = read.unwrap_or(Framing::Cbor { skip: 0, is_declared: false });
        self.begin_content(framing, DataSearch::new(field, self.base, &host.eids[first..]));
        self.content.feed(bytes, host, cx, out);
    }

    /// Passes over missing bytes, and reports them unless they lie in an ordinary payload.
    pub fn gap(
        &mut self,
        length: u64,
        cause: BlindKind,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) {
        self.read_buffer(Some(Stop::Cut), host, cx, out);
        if let State::Content = self.state {
            self.content.gap(length, cause, host, cx, out);
        }
    }

    /// Whether a bundle that starts with the last byte would be decoded as encapsulated.
    pub fn is_at_bundle(&self) -> bool {
        match self.state {
            State::Idle => false,
            State::Start { .. } => true,
            State::Content => self.content.is_at_bundle(),
        }
    }

    /// Whether the rest of it can be nothing but an ordinary payload.
    pub fn is_past_eids(&self) -> bool {
        match self.state {
            State::Idle => true,
            State::Start { .. } => false,
            State::Content => self.content.is_past_eids(),
        }
    }

    /// `cut` says that it ended early, for a reason that has been reported.
    pub fn end(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if let State::Idle = self.state {
            return;
        }
        if !cut && self.total > self.length {
            // Without a record, nothing marks the later fragments, so they are never joined to this one.
            self.gap(self.total - self.length, BlindKind::Incomplete, host, cx, out);
        }
        self.read_buffer(Some(if cut { Stop::Cut } else { Stop::End }), host, cx, out);
        if !cut && self.content.lacks_declared_bundle() {
            out.loss(BAD_RECORD);
        }
        self.content.end(cut, host, cx, out);
        self.state = State::Idle;
    }
}

/// A record of any type may hold bundles. In BPv6, its type takes one byte before them.
fn record_framing(host: &Bundle) -> Framing {
    let (code, kind) = host.record.as_ref().map_or((None, None), |record| (record.type_code, record.kind));
    let skip = u64::from(host.is_v6());
    if host.is_v6() && code == Some(V6_RAW_BIBE) {
        Framing::Bundle { skip }
    } else {
        Framing::Cbor { skip, is_declared: kind == Some(RecordKind::EncapsulatedBundle) }
    }
}
