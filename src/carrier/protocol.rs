//! The contract that every carrier meets: one description, a probe, and a decoder.
//!
//! A probe has no side effects, and does a bounded amount of work. It answers yes with `Ok`, no with `Invalid`, and
//! "need more" with `Short`. A decoder is made once its probe has said yes, one for each flow or channel.

use std::any::Any;

use super::dissector::Dissector;
use super::event::Parameters;
use super::output::{Config, Output};
use crate::base::wire::{Reader, Result};
use crate::bundle::Layout;
use crate::fields::HeaderField;
use crate::net::Body;

pub struct Protocol {
    /// As every output, `-d` and the filter field `carrier` have it.
    pub name: &'static str,
    /// Other words for `-d`, such as Wireshark's. They leave the carrier to be told by content.
    pub aliases: &'static [&'static str],
    /// Its registered ports. Data on one makes a DTN flow.
    pub ports: &'static [u16],
    /// The filter field that is present on whatever it carried. Carriers may share one.
    pub presence_field: Option<&'static HeaderField>,
    /// For a carrier whose messages are listed.
    pub dissector: Option<&'static Dissector>,
    /// Its row in the manual: what it is, what is read beside bundles, and what happens after a loss.
    #[cfg_attr(not(test), expect(dead_code, reason = "a test writes the manual"))]
    pub manual: [&'static str; 3],
    pub input: Input,
}

pub enum Input {
    Datagrams(DatagramCarrier),
    Stream(StreamCarrier),
    /// It only names where a bundle was found.
    None,
}

pub struct DatagramCarrier {
    /// Whether its first bytes tell it from the others. One without a magic number is probed last, and a flow that is
    /// known to use it is expected to hold nothing else that starts the same way.
    pub has_magic: bool,
    pub probe: fn(&Datagram<'_>, &Config<'_>) -> Result<()>,
    pub new: fn() -> Box<dyn DatagramDecoder>,
}

/// One datagram, with what is known of its flow.
pub struct Datagram<'a> {
    pub body: Body<'a>,
    /// Zero, unless it came straight from UDP.
    pub source_port: u16,
    pub is_dtn: bool,
    pub expected: Expected,
}

/// Whether a flow's port, or its data so far, has shown it to use a carrier with no magic number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expected {
    Nothing,
    ThisCarrier,
    AnotherCarrier,
}

pub trait DatagramDecoder: Send {
    /// Whatever bytes it does not pass on are searched for bundles.
    fn read(&mut self, datagram: &Datagram<'_>, config: &Config<'_>, out: &mut Output<'_, '_>);

    /// Whether what it has read shows the flow to be this carrier's. It matters only without a magic number.
    fn is_confirmed(&self) -> bool {
        false
    }

    /// The memory that it holds, which counts against the limit `reassembly`.
    fn footprint(&self) -> usize {
        size_of_val(self)
    }
}

pub struct StreamCarrier {
    /// What each side's stream starts with, ending in the version. It may be empty.
    pub magic: &'static [u8],
    /// What may come before the first message, and shows nothing of the carrier. It may be empty.
    pub keepalive: &'static [u8],
    /// How many messages each side sends to open a session. Only a carrier with sessions can refuse a transfer.
    pub opening_messages: u8,
    /// Other traffic uses it too, so it is no sign of DTN until it yields a bundle or an ID. Its messages are searched.
    pub has_other_uses: bool,
    /// For a stream that lacks the magic: does a message start here? The flag says that no more bytes will come.
    pub probe: fn(&[u8], bool, &Config<'_>) -> Result<()>,
    /// The header of a first segment that ends exactly where the bytes do. A search that has found a bundle asks this.
    pub header_before: fn(&[u8]) -> Option<SegmentHeader>,
    pub confidence: Confidence,
    /// Reads one message of those that a side sends while it only receives, and fails at any other.
    pub control: Option<fn(&mut Reader<'_>) -> Result<Next>>,
    pub new: fn() -> Box<dyn StreamDecoder>,
}

pub struct SegmentHeader {
    pub size: usize,
    pub data_length: u64,
    pub is_last: bool,
}

/// How far a header alone shows its carrier. The stronger are tried first, since they may end with a weaker one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Confidence {
    /// It does not occur by chance.
    Strong,
    /// Its length must agree with the bundle's.
    Length,
    /// The same, and the end of another carrier's header may look like it.
    Weak,
}

/// Reads one direction of a stream. The half-stream does the buffering, and finds the next message after a loss.
pub trait StreamDecoder: Any + Send {
    /// Reads one message. After `Short` it gets the same bytes again with more, so it must not yet have given any
    /// output. After `Invalid` the bytes are searched for the next bundle.
    fn read(
        &mut self,
        reader: &mut Reader<'_>,
        config: &Config<'_>,
        out: &mut Output<'_, '_>,
    ) -> Result<Next>;

    /// Reads what it can of a message that was `Short`, and whose rest will not come.
    fn read_cut(&mut self, _: &mut Reader<'_>, _: &Config<'_>, _: &mut Output<'_, '_>) {}

    /// What the transfer holds whose first segment it has just announced.
    fn layout(&self) -> Layout {
        Layout::InStream
    }

    /// Whether what it read last was only a part of a message's header.
    fn is_inside_header(&self) -> bool {
        false
    }

    /// The length of the whole transfer, if this header of its first segment gives it.
    fn total_length(&self, _header: &[u8]) -> Option<u64> {
        None
    }

    /// The next bytes start a message, whatever the last one said would follow it.
    fn restart(&mut self) {}

    fn may_start_tls(&self) -> bool {
        false
    }

    /// The memory that it holds, which counts against the limit `reassembly`.
    fn footprint(&self) -> usize {
        size_of_val(self)
    }
}

/// What a message means for its stream.
#[derive(Clone, Copy)]
pub enum Next {
    /// Another message follows.
    Message,
    /// So many bytes follow that are only searched, such as extension items.
    Searched(u64),
    /// No more messages follow, so the rest of the stream is only searched.
    End,
    Segment(Segment),
    /// A transfer of this number begins, but its first segment's header goes on.
    Start(u64),
    Opening(Opening),
    Control(Control),
}

/// So many bytes of a transfer follow.
#[derive(Clone, Copy)]
pub struct Segment {
    pub length: u64,
    pub is_first: bool,
    pub is_last: bool,
    pub transfer: Option<u64>,
}

/// One of the messages with which a side opens a session.
#[derive(Clone, Copy)]
pub struct Opening {
    /// How many come before it.
    pub step: u8,
    pub parameters: Parameters,
    /// Where the sender's node ID starts and ends in the message.
    pub node_id: [usize; 2],
    /// So many bytes follow that are only searched.
    pub extensions: u64,
}

/// A message about the peer's transfers, or about the session. An answer without a number is for the oldest open transfer.
#[derive(Clone, Copy)]
pub enum Control {
    Acknowledgement { transfer: Option<u64>, length: u64, flags: Option<u8> },
    Refusal { transfer: Option<u64>, reason: &'static str },
    Rejection { reason: &'static str },
    Termination { message: &'static str, reason: Option<&'static str>, is_reply: Option<bool> },
}
