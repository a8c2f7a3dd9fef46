//! Decodes a transfer's bundles as its bytes arrive, holding only what it cannot yet read.
//!
//! A bundle that is all at hand goes to `whole.rs`, and any other to `streaming/`. In a run of bundles with one layout,
//! `template.rs` saves most of the parsing. `stash.rs` holds extension blocks until their BCBs are known. From `payload.rs`,
//! `ciphertext.rs` decrypts a payload, `plaintext.rs` reads a record, and `content.rs` searches the rest and makes a further
//! [`Decoder`] for each bundle in it. `recovery.rs` gives up on a bundle after a loss, and finds the next.

mod bcbs;
mod ciphertext;
mod content;
mod context;
mod from_raw;
mod inner;
mod payload;
mod plaintext;
mod recovery;
mod stash;
mod streaming;
mod template;
mod whole;

pub use context::{Collected, Context, Layout, Out};
pub use payload::Payload;
use streaming::BundleReader;
use template::Template;

use super::probe::probe_to;
use super::v6;
use crate::base::fast_path;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Result};

/// The client ID that CCSDS aggregation puts before a bundle.
const BUNDLE_CLIENT_ID: u8 = 1;
const TOO_LONG: Loss = Loss(BlindKind::Undecodable, "a bundle is longer than its transfer");

/// Fails with the count of bytes at the end that were left unread.
type Fed = std::result::Result<(), usize>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum State {
    #[default]
    BetweenBundles,
    InBundle,
    /// Looking for the next bundle after a loss.
    Searching,
    /// The rest of the transfer is left unread.
    Stopped,
}

#[derive(Default)]
pub struct Decoder {
    state: State,
    layout: Layout,
    /// Whether the next bundle must pass the probe before it is decoded.
    strict: bool,
    /// Whether a bundle has been found in this transfer.
    found: bool,
    /// The offset just past the last byte that was fed.
    position: u64,
    /// Bytes that could not be read yet. They are tried again once there are `retry_at` of them.
    held: Vec<u8>,
    retry_at: usize,
    reader: BundleReader,
    /// The template, and the size of the last whole bundle, are kept from one transfer to the next.
    template: Option<Box<Template>>,
    last_size: usize,
}

impl Decoder {
    /// Starts a transfer. `strict` is for a flow that is not yet known to be DTN.
    pub fn begin(&mut self, layout: Layout, strict: bool, depth: usize) {
        let state = if layout == Layout::Opaque { State::Stopped } else { State::BetweenBundles };
        (self.state, self.layout, self.found, self.position) = (state, layout, false, 0);
        (self.strict, self.reader.bundle.depth) = (strict || layout == Layout::Foreign, depth);
    }

    /// For a bundle that is known to start at this offset.
    pub(super) fn at(position: u64, layout: Layout) -> Self {
        Self { layout, position, ..Self::default() }
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    pub(super) fn has_stopped(&self) -> bool {
        self.state == State::Stopped
    }

    /// Whether it is in a payload, at a place where it would itself decode a bundle.
    pub(super) fn is_reading_payload(&self) -> bool {
        self.state == State::InBundle && self.reader.is_reading_payload()
    }

    /// The heap memory that it holds.
    pub fn footprint(&self) -> usize {
        self.held.capacity()
            + self.reader.footprint()
            + self.template.as_ref().map_or(0, |template| template.footprint())
    }

    /// Whether it is between bundles, with nothing held.
    pub fn is_idle(&self) -> bool {
        self.state == State::BetweenBundles && self.held.is_empty()
    }

    /// Whether the rest of the current bundle can hold no EID.
    pub fn is_past_eids(&self) -> bool {
        match self.state {
            State::InBundle => self.reader.is_past_eids(),
            State::BetweenBundles => self.held.is_empty(),
            State::Searching | State::Stopped => true,
        }
    }

    /// Takes the next bytes. If no bundle starts [`Layout::InStream`], it fails with the count of bytes that it left.
    #[inline]
    pub fn feed(&mut self, mut bytes: &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Fed {
        let offset = self.position;
        self.position = offset.saturating_add(bytes.len() as u64);
        if self.is_idle()
            && !self.strict
            && !matches!(self.layout, Layout::Unframed | Layout::Searched)
            && let Some(template) = &mut self.template
            && let Some(bundle) = template.read(bytes, self.reader.bundle.depth, cx.schemes)
        {
            let (own, rest) = bytes.split_at(bundle.size as usize);
            if cx.keep.is_some() {
                bundle.raw.clear();
                bundle.raw.append(0, own);
            }
            (bundle.offset, bytes) = (offset, rest);
            out.bundle(bundle);
            self.note_bundle_found();
        }
        if bytes.is_empty() && self.is_idle() { Ok(()) } else { self.feed_general(bytes, cx, out) }
    }

    #[inline(never)]
    fn feed_general(&mut self, bytes: &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Fed {
        let result = if self.held.is_empty() {
            self.run(bytes, false, cx, out)
        } else {
            self.held.extend_from_slice(bytes);
            if self.held.len() < self.retry_at { Ok(()) } else { self.run_held(false, cx, out) }
        };
        if self.state == State::InBundle && self.reader.bundle.eids.len() > self.reader.bundle.checked_eids {
            out.progress(&mut self.reader.bundle);
        }
        result
    }

    fn run_held(&mut self, flushing: bool, cx: &Context<'_>, out: &mut dyn Out) -> Fed {
        let held = std::mem::take(&mut self.held);
        self.run(&held, flushing, cx, out)
    }

    #[inline]
    fn run(&mut self, mut bytes: &[u8], flushing: bool, cx: &Context<'_>, out: &mut dyn Out) -> Fed {
        loop {
            let step = match self.state {
                State::InBundle => self.advance(&mut bytes, cx, out),
                _ if bytes.is_empty() => return Ok(()),
                State::BetweenBundles => self.start(&mut bytes, cx, out),
                State::Searching => self.search(&mut bytes, flushing, cx, out),
                State::Stopped => {
                    self.leave_unread(&mut bytes, usize::MAX, out);
                    continue;
                }
            };
            let (starting, in_bundle) = (self.state == State::BetweenBundles, self.state == State::InBundle);
            let loss = match step {
                Ok(()) => continue,
                Err(Error::Short) if bytes.len() + self.reader.header_size <= cx.limits.headers => {
                    self.held.extend_from_slice(bytes);
                    self.retry_at = retry_size(bytes.len());
                    return Ok(());
                }
                Err(Error::Short) => Loss(BlindKind::Limit, "headers, in a bundle"),
                Err(Error::Invalid) if starting => Loss(BlindKind::Undecodable, "bytes that are no bundle"),
                Err(Error::Invalid) => {
                    if self.is_in_framed_bundle() {
                        self.reader.note_malformed(false);
                        self.keep_unread(bytes, cx);
                    }
                    Loss(BlindKind::Undecodable, "a malformed block")
                }
            };
            if self.fail(Some(loss), cx, out) && !in_bundle {
                bytes = &bytes[1..];
            } else if !in_bundle && self.state == State::Searching {
                self.leave_unread(&mut bytes, 1, out);
            }
            if starting && self.layout == Layout::InStream {
                return Err(bytes.len());
            }
        }
    }

    /// Reads a whole bundle if it can, and otherwise the primary block.
    fn start(&mut self, bytes: &mut &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Result<()> {
        let is_padding = bytes[0] == 0 && self.found;
        if is_padding || (bytes[0] == BUNDLE_CLIENT_ID && self.layout == Layout::Aggregated) {
            *bytes = &bytes[1..];
            return Ok(());
        }
        self.reader.bundle.reset();
        self.reader.bundle.offset = self.position.saturating_sub(bytes.len() as u64);
        if self.strict {
            probe_to(v6::Reach::Payload, bytes, cx.schemes)?;
        }
        if fast_path::enabled()
            && self.layout != Layout::Unframed
            && cx.payload_folder.is_none()
            && let Ok(rest) = whole::read(bytes, &mut self.reader.bundle, cx)
        {
            out.bundle(&mut self.reader.bundle);
            // A second bundle of the same size probably starts a run with one layout.
            let size = bytes.len() - rest.len();
            if std::mem::replace(&mut self.last_size, size) == size {
                self.template.get_or_insert_default().learn(bytes, &mut self.reader.bundle);
            }
            self.reader.bundle.eids.clear();
            (*bytes, self.state) = (rest, self.state_after_bundle());
        } else {
            *bytes = self.reader.begin(bytes, cx)?;
            self.state = State::InBundle;
        }
        self.note_bundle_found();
        Ok(())
    }

    fn note_bundle_found(&mut self) {
        // Where only one bundle belongs, what follows it is more likely junk than another bundle.
        (self.found, self.strict) = (true, self.layout.is_one_bundle());
    }

    fn state_after_bundle(&self) -> State {
        if matches!(self.layout, Layout::Unframed | Layout::Searched) {
            State::Stopped
        } else {
            State::BetweenBundles
        }
    }

    #[inline(never)]
    fn advance(&mut self, bytes: &mut &[u8], cx: &Context<'_>, out: &mut dyn Out) -> Result<()> {
        let unframed = self.layout == Layout::Unframed;
        self.reader.read(bytes, unframed, cx, out)?;
        self.reader.end(unframed, cx, out);
        self.state = self.state_after_bundle();
        Ok(())
    }

    /// Reads the held bytes as they are, since no more will follow them.
    fn flush(&mut self, cx: &Context<'_>, out: &mut dyn Out) {
        if !self.held.is_empty() {
            let _ = self.run_held(true, cx, out);
        }
    }

    /// `cut` says that the transfer ended early, for a reason that is reported elsewhere or not at all.
    #[inline]
    pub fn end(&mut self, cut: bool, cx: &Context<'_>, out: &mut dyn Out) {
        self.flush(cx, out);
        match self.state {
            State::BetweenBundles if self.held.is_empty() => {}
            State::InBundle if !cut && self.held.is_empty() && self.reader.is_past_payload() => {
                self.reader.note_malformed(true);
                self.reader.end(false, cx, out);
            }
            _ => {
                if !cut && self.is_in_framed_bundle() {
                    self.reader.note_malformed(true);
                }
                self.fail_at_end((!cut).then_some(TOO_LONG), cx, out);
            }
        }
    }
}

/// How many held bytes make another attempt worthwhile. It grows, so that bytes fed one by one cost linear time.
fn retry_size(held: usize) -> usize {
    held + 1 + if held > 512 { held / 8 } else { 0 }
}
