//! Goes through a payload's bytes. An encapsulated bundle goes to a further [`Decoder`], a fragment of a record or a
//! tunnel's segment is kept for reassembly, and all the rest is searched for LocalNode.

use super::context::{Context, Layout, Out};
use super::inner::InnerOut;
use super::{Decoder, retry_size};
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::cbor::{Head, HeadReader};
use crate::base::wire::{Error, split};
use crate::bundle::field::Field;
use crate::bundle::model::Bundle;
use crate::bundle::part::{Part, Unit};
use crate::bundle::probe::MIN_BUNDLE_SIZE;
use crate::bundle::record::{Record, RecordKind};
use crate::bundle::tunnel::{CborWalk, Next, Segment, probe_string};
use crate::bundle::undecoded::DataSearch;

/// Every tunnel in use reaches its first bundle within so many bytes.
const MAX_TUNNEL_HEADER: u64 = 40;

/// How a payload holds bundles, after its first `skip` bytes.
#[derive(Default)]
pub(super) enum Framing {
    /// It holds none, or no more.
    #[default]
    Opaque,
    /// Any byte string may be one. If a record `is_declared` to encapsulate a bundle, the first must be.
    Cbor { skip: u64, is_declared: bool },
    /// The rest is one bundle.
    Bundle { skip: u64 },
    /// The rest is bundles, back to back.
    Capsule { skip: u64 },
    /// It is one bundle, if it starts like one.
    MaybeBundle,
    /// It is part of a larger unit.
    Part { unit: Unit, offset: u64, total: u64 },
}

/// What the current bytes are.
#[derive(Default)]
enum State {
    /// Heads, and whatever else lies around the byte strings.
    #[default]
    Wrapper,
    /// A string whose start is `held` until the probe decides. It is tried again once there are `retry_at` bytes.
    Probing {
        retry_at: usize,
    },
    /// A string that is no bundle.
    Data,
    Bundle(Box<Decoder>),
    /// A part is `intact` until a byte of it is lost.
    Part {
        part: Box<Part>,
        intact: bool,
    },
}

#[derive(Default)]
pub(super) struct Content {
    framing: Framing,
    state: State,
    /// The bytes left of the current string or chunk, or to skip before the next head.
    left: u64,
    /// Whether the current string is of indefinite length.
    is_chunked: bool,
    /// Offsets in the bundle: of the payload, of the next byte, of the current string, and of the payload's end.
    base: u64,
    position: u64,
    string_at: u64,
    end: u64,
    /// Whether the current string comes where a tunnel would have a bundle.
    is_bundle_expected: bool,
    has_bundle: bool,
    walk: CborWalk,
    heads: HeadReader,
    held: Vec<u8>,
    search: DataSearch,
}

impl Content {
    pub fn begin(&mut self, framing: Framing, search: DataSearch, base: u64, length: u64) {
        self.left = match framing {
            Framing::Cbor { skip, .. } | Framing::Bundle { skip } | Framing::Capsule { skip } => skip,
            _ => 0,
        };
        (self.base, self.position, self.end) = (base, base, base.saturating_add(length));
        (self.framing, self.state, self.search) = (framing, State::Wrapper, search);
        (self.walk, self.heads) = (CborWalk::default(), HeadReader::default());
        (self.is_chunked, self.has_bundle) = (false, false);
    }

    pub fn footprint(&self) -> usize {
        self.held.capacity()
            + match &self.state {
                State::Bundle(inner) => size_of::<Decoder>() + inner.footprint(),
                State::Part { part, .. } => part.footprint(),
                State::Wrapper | State::Probing { .. } | State::Data => 0,
            }
    }

    fn remaining(&self) -> u64 {
        self.end.saturating_sub(self.position)
    }

    fn advance(&mut self, count: u64) {
        self.position = self.position.saturating_add(count);
    }

    pub fn is_ordinary(&self) -> bool {
        !self.has_bundle && self.is_past_eids()
    }

    pub fn is_past_eids(&self) -> bool {
        match &self.state {
            State::Bundle(inner) if inner.layout == Layout::Block || !inner.is_past_eids() => false,
            State::Bundle(_) => !self.is_chunked && !self.expects_bundle_after(self.left),
            State::Probing { .. } if self.is_bundle_expected => false,
            State::Part { .. } => false,
            _ => self.search.field == Field::Payload && !self.expects_bundle_after(self.left),
        }
    }

    pub fn is_at_bundle(&self) -> bool {
        match &self.state {
            State::Wrapper | State::Data => false,
            State::Bundle(inner) => inner.state == super::State::BetweenBundles || inner.is_reading_payload(),
            State::Probing { .. } | State::Part { .. } => true,
        }
    }

    pub fn lacks_declared_bundle(&self) -> bool {
        matches!(self.framing, Framing::Cbor { is_declared: true, .. })
    }

    /// Whether it looks so much like a tunnel that losing what follows the next `count` bytes may hide a bundle.
    fn expects_bundle_after(&self, count: u64) -> bool {
        let read = self.position - self.base;
        match self.framing {
            Framing::Opaque | Framing::Part { .. } => false,
            _ if self.remaining().saturating_sub(count) < MIN_BUNDLE_SIZE => false,
            Framing::Cbor { .. } => {
                self.has_bundle || read == 0 || (read <= MAX_TUNNEL_HEADER && self.walk.is_like_tunnel())
            }
            Framing::Bundle { .. } | Framing::Capsule { .. } | Framing::MaybeBundle => true,
        }
    }

    pub fn feed(&mut self, mut bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        while !bytes.is_empty() {
            if let State::Wrapper = self.state {
                let start = bytes;
                let string = self.pass_wrapper(&mut bytes);
                self.search.feed(&start[..start.len() - bytes.len()], host, cx.schemes);
                if let Some(string) = string {
                    self.open_string(string, host, cx, out);
                }
            } else if self.left == 0 {
                match self.next_head(&mut bytes) {
                    Err(Error::Short) => {}
                    Ok(Head::Bytes(Some(length))) => self.left = length,
                    Ok(Head::Break) => self.is_chunked = false,
                    _ => (self.is_chunked, self.framing) = (false, Framing::Opaque),
                }
            } else {
                let piece;
                (piece, bytes) = split(bytes, self.left);
                self.left -= piece.len() as u64;
                self.advance(piece.len() as u64);
                self.string_data(piece, host, cx, out);
            }
            if self.left == 0 && !self.is_chunked {
                self.close_string(false, host, cx, out);
            }
        }
    }

    fn next_head(&mut self, bytes: &mut &[u8]) -> Result<Head, Error> {
        let before = bytes.len();
        let head = self.heads.next(bytes);
        self.advance((before - bytes.len()) as u64);
        head
    }

    /// Moves to the start of the next string that may be a bundle or a segment, or else to the end of `bytes`.
    fn pass_wrapper(&mut self, bytes: &mut &[u8]) -> Option<Next> {
        loop {
            let is_opaque = matches!(self.framing, Framing::Opaque);
            let skipped;
            (skipped, *bytes) = split(bytes, if is_opaque { u64::MAX } else { self.left });
            self.left = self.left.saturating_sub(skipped.len() as u64);
            self.advance(skipped.len() as u64);
            self.is_bundle_expected = self.expects_bundle_after(0);
            match self.framing {
                _ if bytes.is_empty() => return None,
                Framing::Cbor { .. } => {}
                _ => return Some(Next::Bytes(Some(self.remaining()))),
            }
            let next = match self.next_head(bytes) {
                Ok(head) => self.walk.step(head, self.remaining()),
                Err(Error::Short) => return None,
                Err(Error::Invalid) => Next::End,
            };
            match next {
                Next::Head => {}
                // The framing stays, so that the end of the payload reports the missing bundle.
                Next::End if self.lacks_declared_bundle() => self.left = u64::MAX,
                Next::End => self.framing = Framing::Opaque,
                Next::Bytes(Some(length @ ..MIN_BUNDLE_SIZE)) if !self.lacks_declared_bundle() => {
                    self.left = length;
                }
                Next::Skip(length) => self.left = length,
                Next::Bytes(_) | Next::Segment(_) => return Some(next),
            }
        }
    }

    fn open_string(&mut self, string: Next, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        (self.left, self.is_chunked) = match string {
            Next::Bytes(Some(length)) | Next::Segment(Segment { length, .. }) => (length, false),
            _ => (0, true),
        };
        self.string_at = self.position;
        let is_declared = self.lacks_declared_bundle();
        let framing = std::mem::take(&mut self.framing);
        if let Framing::Cbor { .. } = framing {
            self.framing = Framing::Cbor { skip: 0, is_declared: false };
        }
        match (framing, string) {
            (Framing::Part { unit, offset, total }, _) => self.open_part(unit, offset, total, host, cx),
            (_, Next::Segment(Segment { transfer: id, total, offset, .. })) => {
                let (source, destination) = (host.source().clone(), host.destination().clone());
                self.open_part(
                    Unit::Transfer { source, destination, id, length: total },
                    offset,
                    total,
                    host,
                    cx,
                );
            }
            (Framing::Capsule { .. }, _) => {
                host.record = Some(Record { type_code: None, kind: Some(RecordKind::Capsule), report: None });
                self.open_bundle(Layout::Block, host, cx, out);
            }
            (Framing::Bundle { .. }, _) => self.open_bundle(Layout::Single, host, cx, out),
            _ if is_declared => self.open_bundle(Layout::Single, host, cx, out),
            _ => self.state = State::Probing { retry_at: 0 },
        }
    }

    /// What is too long to keep is searched as an ordinary payload.
    fn open_part(&mut self, unit: Unit, offset: u64, total: u64, host: &mut Bundle, cx: &Context<'_>) {
        let range = self.position..self.position.saturating_add(self.left);
        self.search.flush(self.position.saturating_add(cx.limits.headers as u64), host, cx.schemes);
        self.search.field = Field::Payload;
        let part =
            Box::new(Part { unit, offset, total, range, bytes: Vec::new(), skipped: 0, operation: None });
        self.state = State::Part { part, intact: true };
    }

    fn open_bundle(&mut self, layout: Layout, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.has_bundle = true;
        self.walk.note_bundle();
        if host.depth >= cx.limits.nesting {
            out.loss(Loss(BlindKind::Limit, "nesting, of bundles"));
            return self.state = State::Data;
        }
        self.search.flush(self.string_at, host, cx.schemes);
        let mut inner = Box::<Decoder>::default();
        inner.begin(layout, false, host.depth + 1);
        inner.position = self.string_at;
        self.state = State::Bundle(inner);
    }

    fn string_data(&mut self, bytes: &[u8], host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        match &mut self.state {
            State::Wrapper | State::Data => self.search.feed(bytes, host, cx.schemes),
            State::Probing { retry_at: 0 } => _ = self.probe(bytes, false, host, cx, out),
            State::Probing { retry_at } => {
                self.held.extend_from_slice(bytes);
                if self.held.len() >= *retry_at {
                    self.probe_held(false, host, cx, out);
                }
            }
            State::Bundle(inner) => _ = inner.feed(bytes, cx, &mut InnerOut { host, out }),
            State::Part { part, intact } => {
                let room = if *intact { cx.limits.headers - part.bytes.len() } else { 0 };
                let (kept, rest) = split(bytes, room as u64);
                part.bytes.extend_from_slice(kept);
                part.skipped += if *intact { rest.len() as u64 } else { 0 };
                self.search.feed(rest, host, cx.schemes);
            }
        }
    }

    fn probe_held(&mut self, is_all: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) -> bool {
        let held = std::mem::take(&mut self.held);
        self.probe(&held, is_all, host, cx, out)
    }

    /// Sends the start of a string to a decoder or to the search, or holds it. False if it was too short to tell.
    fn probe(
        &mut self,
        bytes: &[u8],
        is_all: bool,
        host: &mut Bundle,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> bool {
        let is_all = is_all || bytes.len() > cx.limits.headers;
        let probed = probe_string(bytes, is_all, cx.schemes);
        match probed {
            Ok(()) => self.open_bundle(Layout::Single, host, cx, out),
            Err(Error::Short) if !is_all => {
                (self.held, self.state) =
                    (bytes.to_vec(), State::Probing { retry_at: retry_size(bytes.len()) });
                return false;
            }
            Err(_) => self.state = State::Data,
        }
        self.string_data(bytes, host, cx, out);
        probed != Err(Error::Short)
    }

    fn close_string(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        if let State::Probing { .. } = self.state {
            self.probe_held(true, host, cx, out);
        }
        self.is_chunked = false;
        match std::mem::take(&mut self.state) {
            State::Bundle(mut inner) => inner.end(cut, cx, &mut InnerOut { host, out }),
            State::Part { .. } if host.part.is_some() => {
                out.loss(Loss(BlindKind::Undecodable, "a second payload block"));
            }
            State::Part { part, .. } => host.part = Some(part),
            State::Wrapper | State::Probing { .. } | State::Data => return,
        }
        self.search.flush(self.position, host, cx.schemes);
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
        if matches!((&self.state, &self.framing), (State::Wrapper, Framing::Part { .. })) {
            self.open_string(Next::Bytes(Some(self.remaining())), host, cx, out);
        }
        let is_undecided =
            matches!(self.state, State::Probing { .. }) && !self.probe_held(true, host, cx, out);
        let (count, is_record) = (length.min(self.left), self.search.field == Field::Block);
        let mut is_loss = is_undecided && self.is_bundle_expected;
        match &mut self.state {
            State::Bundle(inner) => inner.gap(count, cause, cx, &mut InnerOut { host, out }),
            // Reassembly will know whether the bytes mattered.
            State::Part { intact, .. } => *intact = false,
            State::Wrapper | State::Probing { .. } | State::Data => is_loss |= is_record,
        }
        let takes_head = length > count;
        if takes_head {
            // Without its heads, the rest of the CBOR cannot be followed.
            let is_in_bundle = self.is_chunked && matches!(self.state, State::Bundle(_));
            is_loss |= is_record || is_in_bundle || self.expects_bundle_after(count);
            self.framing = Framing::Opaque;
        }
        self.left -= count;
        self.advance(length);
        if self.left == 0 && (takes_head || !self.is_chunked) {
            self.close_string(self.is_chunked, host, cx, out);
        }
        self.search.flush(self.position, host, cx.schemes);
        if is_loss {
            out.loss(Loss::missing(cause));
        }
    }

    /// `cut` says that it ended early, for a reason that has been reported.
    pub fn end(&mut self, cut: bool, host: &mut Bundle, cx: &Context<'_>, out: &mut dyn Out) {
        self.close_string(cut, host, cx, out);
        self.search.flush(self.position, host, cx.schemes);
    }
}
