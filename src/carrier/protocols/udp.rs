//! One bare bundle in each datagram (RFC 7122 §3.2).

use super::udpcl2::fields::{DISSECTOR, UDPCL};
use crate::base::wire::{Error, Result, require, split};
use crate::bundle::{self, BPV6, Layout, looks_like_bundle_start};
use crate::carrier::output::{Config, Output};
use crate::carrier::protocol::{Datagram, DatagramCarrier, DatagramDecoder, Input, Protocol};

pub const PROTOCOL: Protocol = Protocol {
    name: "udp",
    aliases: &["udpcl"],
    ports: &[4556],
    presence_field: Some(&UDPCL),
    // Its only messages are keepalives and padding.
    dissector: Some(&DISSECTOR),
    manual: ["A bundle in a datagram, RFC 7122", "", ""],
    input: Input::Datagrams(DatagramCarrier { has_magic: true, probe, new: || Box::new(Decoder) }),
};

const SELF_DESCRIBED_CBOR: u8 = 0xd9;

fn probe(Datagram { body, is_dtn, .. }: &Datagram<'_>, config: &Config<'_>) -> Result<()> {
    match body.bytes {
        // An array that opens with the version is a discovery beacon.
        [0x80..=0x97 | 0x9f, 7, ..] => Err(Error::Invalid),
        [BPV6 | 0x80..=0x9f | SELF_DESCRIBED_CBOR, ..] if *is_dtn => Ok(()),
        [BPV6, ..] => require(match bundle::probe(body.bytes, config.schemes) {
            Ok(Some(total)) => total == body.length() || is_joined(split(body.bytes, total).1, config),
            // With no length to agree, BPv6 needs other evidence.
            _ => body.missing > 0 && looks_like_bundle_start(body.bytes),
        }),
        [0x80..=0x9f | SELF_DESCRIBED_CBOR, ..] => {
            require(bundle::probe(body.bytes, config.schemes).is_ok() || looks_like_bundle_start(body.bytes))
        }
        _ => Err(Error::Invalid),
    }
}

/// Whether the bytes after a bundle are a further one, as when segmentation offload has joined datagrams.
fn is_joined(rest: &[u8], config: &Config<'_>) -> bool {
    let zeros = rest.iter().take_while(|byte| **byte == 0).count();
    bundle::probe(&rest[zeros..], config.schemes).is_ok()
}

struct Decoder;

impl DatagramDecoder for Decoder {
    fn read(&mut self, datagram: &Datagram<'_>, _: &Config<'_>, out: &mut Output<'_, '_>) {
        if !datagram.is_dtn {
            out.mark_dtn();
        }
        out.bundles(Layout::Single, datagram.body);
    }
}
