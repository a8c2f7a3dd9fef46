//! What happens in a carrier's sessions: what the two sides offer, what becomes of each transfer, and how it all ends.

use serde::{Deserialize, Serialize};

use crate::base::text::Nanos;
use crate::base::value_strings;
use crate::fields::Codes;

/// Tells a transfer, or any unit that comes in pieces, from the others in its direction of a flow.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TransferId {
    /// Who numbered it, such as an LTP engine. It is 0 on a stream.
    pub owner: u64,
    pub number: u64,
}

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
    pub enum TransferOutcome {
        /// All its bytes were seen, and nobody has refused or cancelled it.
        Complete => "complete";
        Refused => "refused";
        Cancelled => "cancelled";
        /// It stopped short, or the capture lacks some of it.
        Unfinished => "unfinished";
    }
    pub fn name = 0;
}

/// Each is of the direction in which the data goes, unless it says otherwise. A reason is in its RFC's words, in lower
/// case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionEventKind {
    /// The sender in this direction offers these. A session may tell them in several parts.
    Parameters(Parameters),
    /// A refusal or cancellation may come before the transfer's bundles are sighted. Any other outcome follows them.
    Outcome {
        /// `None` if the carrier has no way to name a transfer, or it is not known which one is meant.
        transfer: Option<TransferId>,
        outcome: TransferOutcome,
        reason: Option<&'static str>,
        /// What was told of this transfer before, and no longer counts. It is the same if only the reason is new.
        replaces: Option<TransferOutcome>,
    },
    /// So many bytes of a transfer were sent again. TCP's own retransmissions are not among them.
    Resent(u64),
    /// From a segment or checkpoint to its answer. It is told only if the settings ask.
    RoundTrip(Nanos),
    /// The receiver rejected a message.
    Rejected { reason: &'static str },
    /// The sender in this direction ended the session with this message. A reply that gives the same reason is not told.
    Ended { message: &'static str, reason: Option<&'static str> },
    /// It had waited for so long by the time that this was known.
    Stalled { cause: Stall, waited: Nanos },
    /// What a stalled flow waited for has come.
    Resumed,
    /// The limit of this name was reached, so that a refusal or cancellation may have been missed or misplaced.
    Limit(&'static str),
}

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
    pub enum Stall {
        /// The direction is that of the silent side.
        Silence => "silent for over twice the keepalive interval";
        ContactHeader => "contact header unanswered";
        SessionInit => "SESS_INIT never came";
        Checkpoint => "checkpoint unanswered";
        Report => "report unacknowledged";
    }
    pub fn name = 0;
}

/// The words for a reason code.
pub fn reason(codes: Codes, code: u8) -> &'static str {
    codes
        .iter()
        .find(|(known, _)| *known == u64::from(code))
        .map_or("unassigned reason code", |(_, words)| words)
}

/// What one side of a session offers. Each is `None` until it has been seen, or if the carrier has no such thing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Parameters {
    /// In seconds. Zero turns keepalives off.
    pub keepalive: Option<u16>,
    pub segment_mru: Option<u64>,
    pub transfer_mru: Option<u64>,
    pub tls: Option<bool>,
    /// The flags of TCPCLv3 (RFC 7242 §4.1).
    pub acknowledgements: Option<bool>,
    pub reactive_fragmentation: Option<bool>,
    pub refusals: Option<bool>,
    pub length_messages: Option<bool>,
}

impl Parameters {
    /// Adds what the same side has told since.
    pub fn merge(&mut self, later: Self) {
        *self = Self {
            keepalive: later.keepalive.or(self.keepalive),
            segment_mru: later.segment_mru.or(self.segment_mru),
            transfer_mru: later.transfer_mru.or(self.transfer_mru),
            tls: later.tls.or(self.tls),
            acknowledgements: later.acknowledgements.or(self.acknowledgements),
            reactive_fragmentation: later.reactive_fragmentation.or(self.reactive_fragmentation),
            refusals: later.refusals.or(self.refusals),
            length_messages: later.length_messages.or(self.length_messages),
        };
    }
}

/// An earlier message that a later one refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Related {
    pub packet: u64,
    pub delay: Nanos,
}

/// What a datagram means for its session. Answers travel on another flow than the data, so the sink matches them up.
#[derive(Clone, Copy, Default)]
pub struct Signal {
    /// Its owner is the same for all the sessions of one sender.
    pub session: TransferId,
    /// Whether it is on the flow of the session's data, and shows that the session exists.
    pub is_data: bool,
    pub asks: Option<Request>,
    pub answers: Option<Request>,
    pub fails: Option<Failure>,
}

/// A refusal or a cancellation.
#[derive(Clone, Copy)]
pub struct Failure {
    pub outcome: TransferOutcome,
    pub reason: Option<&'static str>,
    /// It does not show that its session ever had data.
    pub may_be_ping: bool,
}

/// A message that calls for an answer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Request {
    /// By serial number.
    Checkpoint(u64),
    Report(u64),
    Cancel {
        by_sender: bool,
    },
    Probe,
    /// One of a session that has many transfers. Its answer knows only its sequence number.
    Segment {
        sequence: u8,
        transfer_owner: u64,
    },
}

impl Request {
    /// The transfer that it is part of, if that is not its session.
    pub fn transfer(self) -> Option<TransferId> {
        let Self::Segment { transfer_owner: owner, .. } = self else { return None };
        Some(TransferId { owner, number: 0 })
    }
}
