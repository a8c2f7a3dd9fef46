//! Where the output of all the carriers on one flow ends up.

use super::message::Message;
use super::path::CarrierPath;
use crate::base::loss::{BlindKind, Loss};
use crate::bundle::{self, Field, Layout, Out};
use crate::capture::PacketRef;
use crate::eid::Decoded;
use crate::net::provenance::DataSource;

/// A transfer is the bytes that a carrier moves as one: usually a bundle, or an LTP block of them.
pub struct TransferStart {
    /// Which end of the flow sends it: 0 or 1.
    pub side: usize,
    pub path: CarrierPath,
    pub layout: Layout,
    /// The carrier's own number for it.
    pub number: Option<u64>,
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

    /// Gives a handle for the three calls below.
    fn begin(&mut self, start: &TransferStart) -> usize;
    /// Fails where no bundle starts, with the count of bytes at the end that were left unread.
    fn data(&mut self, transfer: usize, bytes: &[u8]) -> Result<(), usize>;
    fn gap(&mut self, transfer: usize, length: Option<u64>, cause: BlindKind) {}
    fn end(&mut self, transfer: usize, end: End) {}

    /// Runs a search of bytes that no carrier takes, and takes the bundles that it finds.
    fn search(&mut self, start: &TransferStart, run: &mut RunSearch<'_>) {}

    fn node_id(&mut self, node: NodeId<'_>) {}
    fn message(&mut self, message: &Message<'_>) {}
    /// `side` sent the transfer that its peer refuses.
    fn refused(&mut self, side: usize, number: u64, reason: &'static str) {}
    fn loss(&mut self, side: usize, loss: Loss) {}
}
