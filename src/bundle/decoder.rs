//! Decodes a transfer's bundles as its bytes arrive, holding only what it cannot yet read.

use super::blocks::Blocks;
use super::shape::Shape;
use super::{Bundle, Nonconformance, RawBytes, find_bundle, usual, v6, v7};
use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Reader, Result};
use crate::eid::Schemes;

/// The client ID that CCSDS aggregation puts before a bundle.
const BUNDLE_CLIENT: u8 = 1;
/// How many bytes a bundle found by searching gets to prove itself.
const PATIENCE: usize = 4096;

/// What a transfer holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Layout {
    /// One bundle, by the book.
    Single,
    /// Bundles back to back, so that the next can be searched for after a loss.
    Block,
    /// The same, with a client ID before each (CCSDS aggregation).
    Aggregated,
    /// Another protocol's data, which is of no concern unless it turns out to be bundles.
    Foreign,
    /// A bundle whose framing was lost, so that only its headers can be trusted.
    Unframed,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub schemes: &'a Schemes,
    pub limits: &'a Limits,
    /// Whether to keep each bundle's [`RawBytes`], and how many bytes of an ordinary payload with it.
    pub keep: Option<usize>,
}

pub trait Out {
    /// More EIDs of an unfinished bundle are known. It will come to [`Self::bundle`] later.
    fn progress(&mut self, bundle: &mut Bundle);
    /// A bundle has ended, whole or not.
    fn bundle(&mut self, bundle: &mut Bundle);
    fn loss(&mut self, loss: Loss);
}

/// Succeeds if `bytes` begin with a bundle beyond doubt, with its length if they tell it.
#[inline]
pub fn probe(bytes: &[u8], schemes: &Schemes) -> Result<Option<u64>> {
    probe_to(v6::Reach::End, bytes, schemes)
}

#[inline]
fn probe_to(reach: v6::Reach, bytes: &[u8], schemes: &Schemes) -> Result<Option<u64>> {
    if bytes.first() == Some(&v6::VERSION) { v6::probe(bytes, reach) } else { v7::probe(bytes, schemes) }
}

/// For bytes that are too few or too damaged for [`probe`]: whether they still show a bundle's start.
pub fn looks_like_bundle_start(bytes: &[u8]) -> bool {
    v7::reaches_an_eid(bytes) || v6::reaches_the_dictionary(bytes)
}

/// How many held bytes make another try worth while. It grows, so that a trickle of bytes costs linear time.
pub(super) fn retry_size(held: usize) -> usize {
    held + 1 + if held > 512 { held / 8 } else { 0 }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    Between,
    InBundle,
    /// Looking for the next bundle after a loss.
    Searching,
    Lost,
}

pub struct Decoder {
    state: State,
    layout: Layout,
    /// The next bundle must be one beyond doubt.
    strict: bool,
    /// Whether a bundle has been found in this transfer.
    found: bool,
    /// The offset just past the last byte that was fed.
    pub(super) position: u64,
    held: Vec<u8>,
    retry_at: usize,
    bundle: Bundle,
    blocks: Blocks,
    /// These two outlast a transfer.
    shape: Option<Box<Shape>>,
    last_size: usize,
}

impl Default for Decoder {
    fn default() -> Self {
        let (state, layout, bundle, blocks) =
            (State::Between, Layout::Single, Bundle::default(), Blocks::default());
        Self {
            state,
            layout,
            strict: false,
            found: false,
            position: 0,
            held: Vec::new(),
            retry_at: 0,
            bundle,
            blocks,
            shape: None,
            last_size: 0,
        }
    }
}

impl Decoder {
    /// Starts a transfer. `strict` is for a flow that is not yet known to be DTN.
    #[inline]
    pub fn begin(&mut self, layout: Layout, strict: bool, depth: usize) {
        (self.state, self.layout, self.found, self.position) = (State::Between, layout, false, 0);
        (self.strict, self.bundle.depth) = (strict || layout == Layout::Foreign, depth);
    }

    #[inline]
    pub fn footprint(&self) -> usize {
        self.held.capacity()
            + self.bundle.footprint()
            + self.blocks.footprint()
            + self.shape.as_ref().map_or(0, |shape| shape.footprint())
    }

    /// Whether it is between bundles, with nothing held.
    #[inline]
    pub fn is_idle(&self) -> bool {
        self.state == State::Between && self.held.is_empty()
    }

    /// Whether the rest of the bundle in hand could hold no EID.
    pub fn is_past_eids(&self) -> bool {
        match self.state {
            State::InBundle => self.blocks.is_past_eids(&self.bundle),
            State::Between => self.held.is_empty(),
            State::Searching | State::Lost => true,
        }
    }

    /// Fails, with the count of bytes at the end that it left unread, where no bundle starts.
    #[inline]
    pub fn feed(
        &mut self,
        bytes: &[u8],
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> std::result::Result<(), usize> {
        let (mut bytes, offset) = (bytes, self.position);
        self.position = offset.saturating_add(bytes.len() as u64);
        if crate::base::fast_path::enabled()
            && self.is_idle()
            && !self.strict
            && self.layout != Layout::Unframed
        {
            let size = match self.shape.as_mut().and_then(|shape| shape.read(bytes, self.bundle.depth)) {
                Some(bundle) => {
                    bundle.offset = offset;
                    out.bundle(bundle);
                    Some(bundle.size as usize)
                }
                None => self.feed_usual(bytes, cx, out),
            };
            if let Some(size) = size {
                (self.found, self.strict) = (true, self.layout == Layout::Single);
                bytes = &bytes[size..];
            }
            if bytes.is_empty() {
                return Ok(());
            }
        }
        self.feed_general(bytes, cx, out)
    }

    /// Gives the size of the usual bundle that `bytes` begin with, if they do.
    #[inline(never)]
    fn feed_usual(&mut self, bytes: &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Option<usize> {
        self.bundle.reset();
        self.bundle.offset = self.position.saturating_sub(bytes.len() as u64);
        let size = usual::read(bytes, &mut self.bundle, cx);
        if let Some(size) = size {
            out.bundle(&mut self.bundle);
            // Two of one size promise a run.
            if std::mem::replace(&mut self.last_size, size) == size && cx.keep.is_none() {
                self.shape.get_or_insert_default().learn(bytes, &mut self.bundle);
            }
        }
        self.bundle.eids.clear();
        size
    }

    /// [`Self::feed`] without its fast path.
    #[inline(never)]
    fn feed_general(
        &mut self,
        bytes: &[u8],
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> std::result::Result<(), usize> {
        let result = if self.held.is_empty() {
            self.run(bytes, false, cx, out)
        } else {
            self.held.extend_from_slice(bytes);
            if self.held.len() < self.retry_at { Ok(()) } else { self.run_held(false, cx, out) }
        };
        if self.state == State::InBundle && self.bundle.eids.len() > self.bundle.checked_eids {
            out.progress(&mut self.bundle);
        }
        result
    }

    fn run_held(
        &mut self,
        last_chance: bool,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> std::result::Result<(), usize> {
        let held = std::mem::take(&mut self.held);
        self.run(&held, last_chance, cx, out)
    }

    #[inline]
    fn run(
        &mut self,
        mut bytes: &[u8],
        last_chance: bool,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> std::result::Result<(), usize> {
        loop {
            let step = match self.state {
                State::InBundle => self.advance(&mut bytes, cx, out),
                _ if bytes.is_empty() => return Ok(()),
                State::Between => self.start(&mut bytes, cx),
                State::Searching => self.search(&mut bytes, last_chance, cx),
                State::Lost => return Ok(()),
            };
            let starting = self.state == State::Between;
            match step {
                Ok(()) => continue,
                Err(Error::Short) if bytes.len() + self.blocks.header_size() <= cx.limits.headers => {
                    self.held.extend_from_slice(bytes);
                    self.retry_at = retry_size(bytes.len());
                    return Ok(());
                }
                Err(Error::Short) => self.fail(Some(Loss(BlindKind::Limit, "headers, in a bundle")), cx, out),
                Err(Error::Invalid) if starting => {
                    self.fail(Some(Loss(BlindKind::Undecodable, "bytes that are no bundle")), cx, out);
                }
                Err(Error::Invalid) => {
                    self.fail(Some(Loss(BlindKind::Undecodable, "a malformed block")), cx, out);
                }
            }
            if starting && self.state == State::Lost {
                return Err(bytes.len());
            }
            bytes = bytes.get(usize::from(starting)..).unwrap_or_default();
        }
    }

    #[inline]
    fn start(&mut self, bytes: &mut &[u8], cx: &Context<'_>) -> Result<()> {
        if (bytes[0] == 0 && self.found) || (bytes[0] == BUNDLE_CLIENT && self.layout == Layout::Aggregated) {
            *bytes = &bytes[1..];
            return Ok(());
        }
        self.bundle.reset();
        self.bundle.offset = self.position.saturating_sub(bytes.len() as u64);
        if self.strict {
            probe_to(v6::Reach::Payload, bytes, cx.schemes)?;
        }
        let mut reader = Reader::new(bytes);
        self.blocks.begin(&mut reader, &mut self.bundle, cx)?;
        *bytes = reader.rest();
        // What follows a bundle where only one belongs is more likely junk than another.
        (self.state, self.found, self.strict) = (State::InBundle, true, self.layout == Layout::Single);
        Ok(())
    }

    #[inline]
    fn advance(&mut self, bytes: &mut &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Result<()> {
        let unframed = self.layout == Layout::Unframed;
        self.blocks.read(bytes, unframed, &mut self.bundle, cx, out)?;
        self.emit(unframed, cx, out);
        self.state = if unframed { State::Lost } else { State::Between };
        Ok(())
    }

    fn search(&mut self, bytes: &mut &[u8], last_chance: bool, cx: &Context<'_>) -> Result<()> {
        let all = *bytes;
        let found = find_bundle(all, 0, |start| {
            let candidate = &all[start..all.len().min(start + PATIENCE)];
            // With no framing to bear it out, an array of definite length is too weak a sign.
            matches!(candidate[0], 0x9f | v6::VERSION).then_some(())?;
            match probe(candidate, cx.schemes) {
                Err(Error::Short) if !last_chance && candidate.len() < PATIENCE => {
                    Some((start, Err(Error::Short)))
                }
                probed => probed.ok().map(|_| (start, Ok(()))),
            }
        });
        *bytes = &all[found.map_or(all.len(), |(start, _)| start)..];
        if let Some((_, probed)) = found {
            probed?;
            self.state = State::Between;
        }
        Ok(())
    }

    #[inline]
    fn emit(&mut self, cut: bool, cx: &Context<'_>, out: &mut dyn Out) {
        self.blocks.end(cut, &mut self.bundle, cx, out);
        out.bundle(&mut self.bundle);
        self.bundle.eids.clear();
    }

    /// Gives up on the bundle in hand, but not on what was read of it.
    #[cold]
    fn fail(&mut self, loss: Option<Loss>, cx: &Context<'_>, out: &mut dyn Out) {
        if self.state == State::InBundle {
            self.emit(true, cx, out);
        } else {
            // Only what is plainly an EID counts in a primary block that was not read to its end.
            self.bundle.keep_evidence_from(0);
            if !self.bundle.eids.is_empty() {
                out.bundle(&mut self.bundle);
                self.bundle.eids.clear();
            }
        }
        let matters = self.layout != Layout::Unframed && (self.found || self.layout != Layout::Foreign);
        if let Some(loss) = loss.filter(|_| matters && matches!(self.state, State::Between | State::InBundle))
        {
            out.loss(loss);
        }
        self.held = Vec::new();
        self.state = if matches!(self.layout, Layout::Block | Layout::Aggregated) {
            State::Searching
        } else {
            State::Lost
        };
    }

    /// Reads what was held back for more, which will not come.
    #[inline]
    fn settle(&mut self, cx: &Context<'_>, out: &mut dyn Out) {
        if !self.held.is_empty() {
            let _ = self.run_held(true, cx, out);
        }
    }

    /// Passes over missing bytes, and reports them unless they can have held no EID.
    ///
    /// A length of `u64::MAX` means that it is unknown. Such a gap cuts the current bundle, and is always reported.
    pub fn gap(&mut self, mut length: u64, cause: BlindKind, cx: &Context<'_>, out: &mut dyn Out) {
        self.settle(cx, out);
        let is_known = length != u64::MAX;
        if is_known {
            self.position = self.position.saturating_add(length);
        }
        if is_known && self.state == State::InBundle {
            let held = self.held.len() as u64;
            if let Some(beyond) = self.blocks.gap(held, length, cause, &mut self.bundle, cx, out) {
                self.held.clear();
                let _ = self.run(&[], false, cx, out);
                length = beyond;
            }
        }
        if length > 0 {
            // A payload that opens like a tunnel may have been one.
            self.found |= self.bundle.depth > 0;
            self.fail(Some(Loss::missing(cause)), cx, out);
        }
    }

    /// `cut` says that the transfer ended early, for a reason that is reported elsewhere or not at all.
    #[inline]
    pub fn end(&mut self, cut: bool, cx: &Context<'_>, out: &mut dyn Out) {
        self.settle(cx, out);
        match self.state {
            State::Between if self.held.is_empty() => {}
            State::InBundle if !cut && self.held.is_empty() && self.blocks.is_past_payload() => {
                self.bundle.note(Nonconformance::MissingBreak);
                self.emit(false, cx, out);
            }
            _ => self.fail(
                (!cut).then_some(Loss(BlindKind::Undecodable, "a bundle is longer than its transfer")),
                cx,
                out,
            ),
        }
    }
}

/// Keeps the first bundle of this depth.
pub struct FirstBundle {
    depth: usize,
    pub bundle: Option<Bundle>,
}

impl FirstBundle {
    pub fn at_depth(depth: usize) -> Self {
        Self { depth, bundle: None }
    }
}

impl Out for FirstBundle {
    fn progress(&mut self, _: &mut Bundle) {}
    fn bundle(&mut self, bundle: &mut Bundle) {
        if bundle.depth == self.depth && self.bundle.is_none() {
            self.bundle = Some(bundle.clone());
        }
    }
    fn loss(&mut self, _: Loss) {}
}

impl Bundle {
    /// Decodes a kept [`RawBytes`] again. What lay in bytes that were not kept, such as a long payload's CRC, is unknown.
    pub fn from_raw(raw: &RawBytes, size: u64, depth: usize, cx: &Context<'_>) -> Option<Self> {
        let (mut decoder, mut first, mut at) = (Decoder::default(), FirstBundle::at_depth(depth), 0);
        decoder.begin(Layout::Single, false, depth);
        for (offset, bytes) in raw.runs().chain([(size, &[][..])]) {
            if offset > at {
                decoder.gap(offset - at, BlindKind::Truncated, cx, &mut first);
            }
            let _ = decoder.feed(bytes, cx, &mut first);
            at = offset + bytes.len() as u64;
        }
        decoder.end(true, cx, &mut first);
        first.bundle
    }
}
