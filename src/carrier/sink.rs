//! Where the output of all the carriers on one flow ends up.

use std::ops::Range;

use super::event::{Related, SessionEventKind, Signal, TransferId, TransferOutcome};
use super::message::Message;
use super::path::{Carrier, CarrierPath};
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{self, Field, Layout, Out};
use crate::capture::PacketRef;
use crate::eid::Decoded;
use crate::net::provenance::{DataSource, Span};
use crate::net::reassembly::Repeated;

/// A transfer is the bytes that a carrier moves as one: usually a bundle, or an LTP block of them.
pub struct TransferStart {
    /// Which end of the flow sends it: 0 or 1.
    pub side: usize,
    pub path: CarrierPath,
    pub layout: Layout,
    pub id: Option<TransferId>,
    /// The offset of its first piece to come, if it comes in pieces. The sink then follows its session.
    pub first_piece: Option<u64>,
    /// The packet from which the flow is needed to read it again.
    pub since: u64,
    pub decrypted: bool,
    pub source: DataSource,
}

#[derive(Clone, Copy)]
pub enum End {
    Complete,
    /// The receiver refused it, so that the rest was never sent.
    Refused,
    Cut(Loss),
}

/// A sender names itself.
pub struct NodeId<'a> {
    pub side: usize,
    pub path: CarrierPath,
    pub field: Field,
    pub id: Decoded,
    /// What held it: the ID alone, or its whole datagram.
    pub bytes: &'a [u8],
    pub decrypted: bool,
    pub message: Option<&'a Message>,
}

/// Where a carrier's own bytes lie in their packet or stream. It is told only while provenance is being recorded.
pub struct Framing {
    pub carrier: Carrier,
    pub span: Span,
    /// The part of the span that is data for the layer above. In a stream, a segment's data follows the span.
    pub data: Range<u64>,
}

pub type RunSearch<'a> = dyn FnMut(&bundle::Context<'_>, &mut dyn Out) + 'a;

/// A sink takes what it has a use for.
#[expect(unused_variables)]
pub trait Sink {
    /// Whether a carrier or a port has shown the flow to be DTN. Until then, bytes that do not parse are no blind spot.
    fn is_dtn(&self) -> bool;
    fn mark_dtn(&mut self) {}
    /// The bytes that did not parse so far were another protocol's, which has ended.
    fn forget_unparsed(&mut self) {}
    /// Says which packet the calls that follow come from.
    fn set_packet(&mut self, packet: PacketRef) {}

    /// Gives a handle for the calls below.
    fn begin(&mut self, start: &TransferStart) -> usize;
    /// Fails where no bundle starts, with the count of bytes at the end that were left unread.
    fn data(&mut self, transfer: usize, bytes: &[u8]) -> Result<(), usize>;
    fn gap(&mut self, transfer: usize, length: Option<u64>, cause: BlindKind) {}
    /// A message holds some of the transfer. It replaces the one before, if that has the same data.
    fn carried(&mut self, transfer: usize, message: Message) {}
    /// The transfer will not be complete, however it ends. If it is refused, that has been told.
    fn set_outcome(&mut self, transfer: usize, outcome: TransferOutcome) {}
    /// Gives the outcome that it has told.
    fn end(&mut self, transfer: usize, end: End) -> Option<TransferOutcome> {
        None
    }

    /// Runs a search of bytes that no carrier takes, and takes the bundles that it finds.
    fn search(&mut self, start: &TransferStart, run: &mut RunSearch<'_>) {}

    fn node_id(&mut self, node: NodeId<'_>) {}
    fn framing(&mut self, framing: &Framing) {}
    /// Messages between two hosts with the same `scope` are all DTN's if one is, as are those of one LTP engine.
    fn message(&mut self, start: &TransferStart, message: Message, scope: u64) {}
    fn event(&mut self, side: usize, carrier: Carrier, kind: SessionEventKind) {}
    /// Gives what the datagram answers, if the settings ask.
    fn signal(&mut self, side: usize, carrier: Carrier, signal: &Signal) -> Option<Related> {
        None
    }
    fn repeated(&mut self, side: usize, carrier: Carrier, transfer: TransferId, repeated: Repeated) {}
    fn loss(&mut self, side: usize, loss: Loss) {}
}
