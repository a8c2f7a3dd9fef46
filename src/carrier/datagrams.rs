//! Finds the carrier of each datagram on one flow or channel. A flow may mix them, as with bundles and beacons.

use smallvec::SmallVec;

use super::output::{Above, Context, Output};
use super::path::Carrier;
use super::protocol::{Datagram, DatagramDecoder, Expected};
use super::registry::DATAGRAM_CARRIERS;
use crate::base::loss::{BlindKind, Loss};
use crate::net::{Body, tls};

#[derive(Default)]
pub(super) struct Datagrams {
    /// The carrier without a magic number that the flow is known to use.
    pub expected: Option<Carrier>,
    decoders: SmallVec<[(Carrier, Box<dyn DatagramDecoder>); 1]>,
    pub footprint: usize,
}

impl Datagrams {
    #[inline(always)]
    pub fn read(&mut self, body: Body<'_>, source_port: u16, above: &mut dyn Above, cx: &mut Context<'_>) {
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
        let Some(&(carrier, input)) = found else { return self.unclaimed(body, cx) };
        let index = self.decoders.iter().position(|(known, _)| *known == carrier).unwrap_or_else(|| {
            self.decoders.push((carrier, (input.new)()));
            self.decoders.len() - 1
        });
        let decoder = &mut self.decoders[index].1;
        decoder.read(&datagram, &config, &mut Output { cx, above, carrier });
        if !input.has_magic && decoder.is_confirmed() {
            self.expected = Some(carrier);
        }
        self.footprint = self.decoders.iter().map(|(_, decoder)| decoder.footprint()).sum();
    }

    fn unclaimed(&self, body: Body<'_>, cx: &mut Context<'_>) {
        // UDPCL's padding is a zero byte and then anything. An LTP segment may start the same way.
        let is_padding = match body.bytes {
            [0, ..] if self.expected.is_none() => true,
            bytes => bytes.iter().all(|byte| *byte == 0),
        };
        if tls::is_dtls_record(body.bytes) {
            cx.loss(Loss(BlindKind::Tls, "DTLS is not decrypted"));
        } else if body.missing > 0 {
            cx.loss(Loss::missing(body.cause));
        } else if !is_padding {
            cx.loss(Loss(BlindKind::Undecodable, "a datagram of no known carrier"));
        }
        cx.unclaimed(body.bytes);
    }
}
