//! Finds the carrier of each datagram on one flow or channel. A flow may mix them, as with bundles and beacons.

use std::ops::Range;

use smallvec::SmallVec;

use super::message::Message;
use super::output::{Above, Context, Output};
use super::path::Carrier;
use super::protocol::{Datagram, DatagramDecoder, Expected};
use super::registry::DATAGRAM_CARRIERS;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::MIN_BUNDLE_SIZE;
use crate::net::{Body, tls};

#[derive(Default)]
pub(super) struct Datagrams {
    /// The carrier without a magic number that the flow is known to use.
    pub expected: Option<Carrier>,
    decoders: SmallVec<[(Carrier, Box<dyn DatagramDecoder>); 1]>,
    pub footprint: usize,
}

impl Datagrams {
    pub fn first_carrier(&self) -> Option<Carrier> {
        self.decoders.first().map(|(carrier, _)| *carrier)
    }

    #[inline(always)]
    pub fn read(&mut self, body: Body<'_>, source_port: u16, above: &mut dyn Above, cx: &mut Context<'_>) {
        let mut rest = self.read_first(body, false, source_port, above, cx);
        while let Some(joined) = rest {
            rest = self.read_joined(joined, source_port, above, cx);
        }
    }

    #[cold]
    fn read_joined<'a>(
        &mut self,
        body: Body<'a>,
        source_port: u16,
        above: &mut dyn Above,
        cx: &mut Context<'_>,
    ) -> Option<Body<'a>> {
        self.read_first(body, true, source_port, above, cx)
    }

    /// Gives back the bytes that follow the first datagram or its padding, if any do.
    #[inline(always)]
    fn read_first<'a>(
        &mut self,
        body: Body<'a>,
        is_joined: bool,
        source_port: u16,
        above: &mut dyn Above,
        cx: &mut Context<'_>,
    ) -> Option<Body<'a>> {
        let (config, is_dtn) = (cx.config, cx.sink.is_dtn());
        let mut datagram = Datagram { body, source_port, is_dtn, expected: Expected::Nothing };
        let found = DATAGRAM_CARRIERS.iter().find(|(carrier, input)| {
            datagram.expected = match self.expected {
                None => Expected::Nothing,
                Some(expected) if expected == *carrier => Expected::ThisCarrier,
                Some(_) => Expected::AnotherCarrier,
            };
            (input.probe)(&datagram, &config).is_ok()
        });
        let Some(&(carrier, input)) = found else {
            return self.unclaimed(body, is_dtn || is_joined, source_port, cx);
        };
        let index = self.decoders.iter().position(|(known, _)| *known == carrier).unwrap_or_else(|| {
            self.decoders.push((carrier, (input.new)()));
            self.decoders.len() - 1
        });
        let (decoder, mut out) = (&mut self.decoders[index].1, Output::new(cx, above, carrier));
        decoder.read(&datagram, &config, &mut out);
        if !input.has_magic && decoder.is_confirmed() {
            self.expected = Some(carrier);
        }
        self.footprint = self.decoders.iter().map(|(_, decoder)| decoder.footprint()).sum();
        let size = body.bytes.len() - out.joined;
        search_between(&out.claimed, &body.bytes[..size], is_dtn, out.cx);
        body.after(size).filter(|rest| size > 0 && !rest.bytes.is_empty())
    }

    /// Gives back what follows padding. Only zeros are padding, and only where a carrier has shown that there may be any.
    fn unclaimed<'a>(
        &self,
        body: Body<'a>,
        may_be_padded: bool,
        source_port: u16,
        cx: &mut Context<'_>,
    ) -> Option<Body<'a>> {
        let zeros = body.bytes.iter().take_while(|byte| **byte == 0).count();
        if cx.config.wants_messages && may_be_padded && self.expected.is_none() && zeros > 0 {
            let is_version_2 = self.decoders.iter().any(|(carrier, _)| *carrier == Carrier::UDPCL2);
            let mut padding =
                Message::new(if is_version_2 { Carrier::UDPCL2 } else { Carrier::UDP }, cx.packet.number);
            padding.append(&body.bytes[..zeros], u64::MAX);
            cx.message(padding, source_port.into(), cx.packet.earliest);
        }
        // An LTP segment may start with zeros too, so on its flows they are no sign of padding.
        if may_be_padded && self.expected.is_none() && (1..body.bytes.len()).contains(&zeros) {
            return body.after(zeros);
        }
        if tls::is_dtls_record(body.bytes) {
            cx.loss(Loss(BlindKind::Tls, "DTLS is not decrypted"));
        } else if body.missing == 0 && zeros < body.bytes.len() {
            cx.loss(Loss(BlindKind::Undecodable, "a datagram of no known carrier"));
        }
        if body.missing > 0 {
            cx.loss(Loss::missing(body.cause));
        }
        cx.unclaimed(body.bytes, body.bytes.len());
        None
    }
}

/// Searches the parts of a datagram that its decoder has not passed on.
#[inline(always)]
fn search_between(claimed: &[Range<usize>], bytes: &[u8], is_dtn: bool, cx: &mut Context<'_>) {
    // On other traffic, a probe may have taken the start of a bundle for a header.
    let shortest = if is_dtn { MIN_BUNDLE_SIZE as usize } else { 1 };
    let offset = |address: usize| address.saturating_sub(bytes.as_ptr().addr()).min(bytes.len());
    let mut search = |from: usize, end: usize| {
        if end >= from + shortest {
            cx.unclaimed(&bytes[from..], end - from);
        }
    };
    let mut from = 0;
    for range in claimed {
        search(from, offset(range.start));
        from = from.max(offset(range.end));
    }
    search(from, bytes.len());
}
