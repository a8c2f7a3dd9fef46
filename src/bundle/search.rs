//! Searches bytes that no decoder takes for bundles, at every offset, and decodes those that it finds.
//!
//! The framing around them is unknown, and may cut a bundle anywhere. So no length is trusted until the bundle's end
//! has been seen: the search goes on through a bundle while that is being decoded.

use smallvec::SmallVec;

use super::decoder::{Context, Decoder, Layout, Out};
use super::model::Bundle;
use super::probe::{Evidence, is_ruled_out, probe_unframed};
use super::scan::find_bundle;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Error, Result, split};
use crate::eid::Schemes;

/// Comes before each bundle that is found.
const UNKNOWN_CARRIER: Loss = Loss(BlindKind::UnknownCarrier, "");
/// A candidate that needs more bytes than this is judged on these.
const LONGEST_PROBE: usize = 64 << 10;
/// How much is read of a primary block that is damaged.
const DAMAGED_PRIMARY: u64 = 256;
/// How many bundles may be open at once, each inside the one before.
const MOST_OPEN: usize = 4;
/// Held bytes are joined with at least this many new ones at a time, which settles nearly every candidate.
const JOINED: usize = 64;

/// A search of one stream. Its offsets are the stream's.
#[derive(Default)]
pub struct Search {
    /// The last bytes that were fed, from a candidate that needs more.
    held: SmallVec<[u8; 16]>,
    /// The offset just past them.
    position: u64,
    /// The bundles that have not ended.
    open: Vec<Decoder>,
}

impl Search {
    /// Searches bytes that stand alone, such as a datagram, for the bundles that start in the first `count` of them.
    #[inline]
    pub fn once(offset: u64, bytes: &[u8], count: usize, cx: &Context<'_>, out: &mut dyn Out) {
        let mut search = Self { position: offset.saturating_add(bytes.len() as u64), ..Self::default() };
        search.run(bytes, count, true, cx, out);
    }

    /// The heap memory that it holds.
    #[inline]
    pub fn footprint(&self) -> usize {
        if self.open.is_empty() && !self.held.spilled() {
            return 0;
        }
        let decoders = self.open.iter().map(Decoder::footprint).sum::<usize>();
        self.held.capacity() + self.open.capacity() * size_of::<Decoder>() + decoders
    }

    /// Whether the bytes so far are of no further use.
    pub fn is_idle(&self) -> bool {
        self.held.is_empty() && self.open.is_empty()
    }

    /// Takes the bytes at `offset`. Unless they follow the last ones, those are flushed first.
    #[inline]
    pub fn feed(&mut self, offset: u64, mut bytes: &[u8], cx: &Context<'_>, out: &mut dyn Out) {
        if offset != self.position {
            self.flush(cx, out);
            self.position = offset;
        }
        while !self.held.is_empty() && !bytes.is_empty() {
            let next;
            (next, bytes) = split(bytes, self.held.len().max(JOINED) as u64);
            self.feed_after_held(next, cx, out);
        }
        if !bytes.is_empty() {
            self.position = self.position.saturating_add(bytes.len() as u64);
            let used = self.run(bytes, bytes.len(), false, cx, out);
            self.held.extend_from_slice(&bytes[used..]);
        }
    }

    fn feed_after_held(&mut self, bytes: &[u8], cx: &Context<'_>, out: &mut dyn Out) {
        let held = std::mem::take(&mut self.held);
        let mut joined: SmallVec<[u8; 2 * JOINED]> =
            if held.spilled() { held.into_vec().into() } else { held[..].into() };
        joined.extend_from_slice(bytes);
        self.position = self.position.saturating_add(bytes.len() as u64);
        self.held = match self.run(&joined, joined.len(), false, cx, out) {
            // A candidate that goes on waiting is not copied again.
            0 => joined.into_vec().into(),
            used => joined[used..].into(),
        };
    }

    /// Reads what it holds as it stands, since the bytes that follow it will not come.
    pub fn flush(&mut self, cx: &Context<'_>, out: &mut dyn Out) {
        let held = std::mem::take(&mut self.held);
        self.run(&held, held.len(), true, cx, out);
    }

    /// Searches bytes that end at the position, and gives how many of them need not be held.
    #[inline]
    fn run(
        &mut self,
        bytes: &[u8],
        count: usize,
        at_end: bool,
        cx: &Context<'_>,
        out: &mut dyn Out,
    ) -> usize {
        let (mut from, out) = (0, &mut Found(out));
        let used = loop {
            match next_candidate(bytes, from, count, at_end, cx.schemes) {
                Some((start, Ok(evidence))) => from = start + self.decode(bytes, start, evidence, cx, out),
                Some((start, Err(_))) => break start,
                None => break bytes.len(),
            }
        };
        if !self.open.is_empty() {
            self.feed_open(bytes, bytes.len(), cx, out);
            if at_end {
                for mut decoder in std::mem::take(&mut self.open) {
                    decoder.end(true, cx, out);
                }
            }
        }
        used
    }

    /// Starts to decode the bundle at `start`, and gives how far from there the search goes on.
    #[cold]
    fn decode(
        &mut self,
        bytes: &[u8],
        start: usize,
        evidence: Evidence,
        cx: &Context<'_>,
        out: &mut Found<'_>,
    ) -> usize {
        self.feed_open(bytes, start + 1, cx, out);
        if self.open.iter().any(Decoder::is_reading_payload) {
            // It is encapsulated, so the bundle around it reports it.
            return if let Evidence::PrimaryBlock(size) = evidence { size } else { 1 };
        }
        out.0.loss(UNKNOWN_CARRIER);
        let (bytes, offset) = (&bytes[start..], self.position.saturating_sub((bytes.len() - start) as u64));
        let (layout, bytes, skipped) = match evidence {
            Evidence::Whole(length) => (Layout::Searched, &bytes[..length], length),
            Evidence::Opening => (Layout::Unframed, split(bytes, DAMAGED_PRIMARY).0, 1),
            Evidence::PrimaryBlock(size) => {
                if self.open.len() == MOST_OPEN {
                    self.open.remove(0).end(true, cx, out);
                }
                self.open.reserve_exact(1);
                self.open.push(Decoder::at(offset, Layout::Searched));
                return size;
            }
        };
        let mut decoder = Decoder::at(offset, layout);
        let _ = decoder.feed(bytes, cx, out);
        decoder.end(true, cx, out);
        skipped
    }

    /// Gives each open bundle the bytes before `end` that it has not had.
    #[cold]
    fn feed_open(&mut self, bytes: &[u8], end: usize, cx: &Context<'_>, out: &mut Found<'_>) {
        let offset = self.position.saturating_sub(bytes.len() as u64);
        self.open.retain_mut(|decoder| {
            if let Some(new @ [_, ..]) = bytes.get(decoder.position().saturating_sub(offset) as usize..end) {
                let _ = decoder.feed(new, cx, out);
            }
            !decoder.has_stopped()
        });
        self.open.shrink_to_fit();
    }
}

/// Whether [`Search::once`] would find a bundle.
pub fn has_bundle(bytes: &[u8], count: usize, schemes: &Schemes) -> bool {
    next_candidate(bytes, 0, count, true, schemes).is_some()
}

/// The next bundle that starts in `from..count`, or else a candidate before it that is `Short`.
#[inline]
fn next_candidate(
    bytes: &[u8],
    from: usize,
    count: usize,
    at_end: bool,
    schemes: &Schemes,
) -> Option<(usize, Result<Evidence>)> {
    // The scanner tests three bytes at each place.
    let (scanned, _) = split(bytes, count as u64 + 2);
    find_bundle(scanned, from, |start| {
        if is_ruled_out(&bytes[start..]) {
            return None;
        }
        let probed = probe_candidate(&bytes[start..], at_end, schemes);
        (start < count && !matches!(probed, Err(Error::Invalid))).then_some((start, probed))
    })
}

/// Whether a [`Search`] would stop at a place that [`find_bundle`] has offered, if more bytes may follow these.
#[inline]
pub fn is_candidate(bytes: &[u8], schemes: &Schemes) -> bool {
    !matches!(probe_candidate(bytes, false, schemes), Err(Error::Invalid))
}

#[inline]
fn probe_candidate(bytes: &[u8], at_end: bool, schemes: &Schemes) -> Result<Evidence> {
    let (candidate, beyond) = split(bytes, LONGEST_PROBE as u64);
    probe_unframed(candidate, at_end || !beyond.is_empty(), schemes)
}

/// Takes what the decoders find. Bytes that do not parse are no loss of their own, since unknown framing explains them.
struct Found<'a>(&'a mut dyn Out);

impl Out for Found<'_> {
    fn progress(&mut self, bundle: &mut Bundle) {
        self.0.progress(bundle);
    }

    fn bundle(&mut self, bundle: &mut Bundle) {
        self.0.bundle(bundle);
    }

    fn loss(&mut self, loss: Loss) {
        if loss.0 != BlindKind::Undecodable {
            self.0.loss(loss);
        }
    }
}
