//! Convergence layers, and the framings beneath them: datagrams or streams in; bundle bytes, node IDs, messages and
//! losses out. Nothing here knows about domains or rules.
//!
//! A carrier describes itself in one [`protocol::Protocol`], and is one file or folder and one line in [`protocols`].
//! Start with `protocol.rs` for the contract, then read `protocols/udp.rs`, the smallest carrier.
//!
//! Each flow has a [`Stack`]. It probes its input for a carrier, in `datagrams.rs` or `half_stream/`, and runs that
//! carrier's decoder. The decoder writes to an [`output::Output`]: bundle bytes go on to the analysis, which is a
//! [`Sink`], and a unit for the next layer goes to a further `Stack`, one for each channel. So any carrier can run
//! over any other, and a bundle's carrier is a [`CarrierPath`]. Whatever bytes no decoder takes are searched for
//! bundles, through [`Context::unclaimed`].
//!
//! `event.rs` has what a sink learns of sessions. `tracker/` follows those on streams. Those on datagrams span flows, so
//! their decoders only send a [`Signal`] to the sink. A [`Message`] keeps its bytes, from which `dissector.rs` reads its fields.

mod datagrams;
mod decode_as;
mod dissector;
mod event;
mod half_stream;
mod inspect;
mod message;
mod output;
mod path;
mod protocol;
mod protocols;
mod registry;
mod resync;
mod session;
mod sink;
mod stack;
mod summary;
mod tracker;

pub use decode_as::{DecodeAs, DecodeRule, Expect, FIRST_UNPRIVILEGED_PORT, Ports};
pub use event::{
    Failure, Parameters, Related, Request, SessionEventKind, Signal, Stall, TransferId, TransferOutcome,
};
pub use inspect::{holds_only_messages, segments_in};
pub use message::Message;
pub use output::{Config, Context, Shared};
pub use path::{Carrier, CarrierPath};
pub use registry::CarrierSet;
pub use sink::{End, Framing, NodeId, RunSearch, Sink, TransferStart};
pub use stack::Stack;
