//! Convergence layers: bytes in; transfer bytes and node IDs out.
//!
//! A carrier over TCP is a [`Framing`] in [`FRAMINGS`]. One over UDP is a function in `datagram::READERS`.

mod beacon;
mod datagram;
mod decode_as;
mod hunt;
mod ltp;
mod mtcp;
mod side;
mod sieve;
mod stcp;
mod stream;
mod tcpcl3;
mod tcpcl4;
mod udpcl;

pub use datagram::Datagrams;
pub use decode_as::{DecodeAs, Expect, FIRST_UNPRIVILEGED_PORT};
pub use stream::{Session, Shared};

use crate::base::limits::Limits;
use crate::base::loss::{BlindKind, Loss};
use crate::base::wire::{Reader, Result};
pub use crate::bundle::Layout;
use crate::capture::PacketRef;
use crate::eid::{Decoded, Schemes};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub enum Carrier {
    Tcpcl4,
    Tcpcl3,
    Mtcp,
    Stcp,
    /// One bare bundle in a datagram (RFC 7122).
    Udp,
    Udpcl2,
    Ltp,
    Beacon,
    /// TCP whose framing was not seen.
    Tcp,
    /// A bare bundle file.
    File,
}

impl Carrier {
    pub const ALL: [Self; 10] = {
        use Carrier::{Beacon, File, Ltp, Mtcp, Stcp, Tcp, Tcpcl3, Tcpcl4, Udp, Udpcl2};
        [Tcpcl4, Tcpcl3, Mtcp, Stcp, Udp, Udpcl2, Ltp, Beacon, Tcp, File]
    };

    pub const COUNT: usize = 10;
    pub const FILE: Self = Self::File;

    /// Its position in [`Self::ALL`].
    pub fn index(self) -> usize {
        self as usize
    }

    pub fn is_stream(self) -> bool {
        matches!(self, Self::Tcpcl4 | Self::Tcpcl3 | Self::Mtcp | Self::Stcp | Self::Tcp)
    }

    /// How many messages each side sends to open a session. Only a carrier with sessions can refuse a transfer.
    pub fn opening_messages(self) -> u8 {
        match self {
            Self::Tcpcl4 => 2,
            Self::Tcpcl3 => 1,
            _ => 0,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Tcpcl4 => "tcpclv4",
            Self::Tcpcl3 => "tcpclv3",
            Self::Mtcp => "mtcp",
            Self::Stcp => "stcp",
            Self::Udp => "udp",
            Self::Udpcl2 => "udpclv2",
            Self::Ltp => "ltp",
            Self::Beacon => "beacon",
            Self::Tcp => "tcp",
            Self::File => "file",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CarrierSet(u64);

impl CarrierSet {
    pub fn insert(&mut self, carrier: Carrier) {
        self.0 |= 1 << carrier as u32;
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn iter(self) -> impl Iterator<Item = Carrier> {
        Carrier::ALL.into_iter().filter(move |carrier| self.0 >> *carrier as u32 & 1 == 1)
    }
}

#[derive(Clone, Copy)]
pub struct Start {
    pub side: usize,
    pub carrier: Carrier,
    pub layout: Layout,
    /// The carrier's own number for the transfer.
    pub id: Option<u64>,
    /// The packet from which the flow is needed to read this transfer again.
    pub since: u64,
    pub decrypted: bool,
}

/// A transfer that has begun. Only [`Sink::end`] disposes of one.
pub struct Transfer(pub usize);

#[derive(Clone, Copy)]
pub enum End {
    Complete,
    /// The receiver refused it, so that the rest was never sent.
    Refused,
    Cut(Loss),
}

/// Where a carrier's output goes. It knows the flow, and what a bundle looks like.
pub trait Sink {
    fn limits(&self) -> &Limits;
    fn schemes(&self) -> &Schemes;
    /// Succeeds if `bytes` begin with a bundle beyond doubt, with its length if they tell it.
    fn probe(&self, bytes: &[u8]) -> Result<Option<u64>>;
    /// For bytes that are too few or too damaged for [`Self::probe`]: whether they still show a bundle's start.
    fn looks_like_bundle_start(&self, bytes: &[u8]) -> bool;

    /// Whether the flow is known to be DTN. Until it is, its losses are no blind spots.
    fn is_claimed(&self) -> bool;
    fn claim(&mut self);

    /// Says which packet the calls that follow come from.
    fn at(&mut self, packet: PacketRef);
    fn begin(&mut self, start: Start) -> Transfer;
    /// Fails, with the count of bytes at the end that were left unread, where no bundle starts.
    fn data(&mut self, transfer: &Transfer, bytes: &[u8]) -> std::result::Result<(), usize>;
    fn gap(&mut self, transfer: &Transfer, length: u64, cause: BlindKind);
    fn end(&mut self, transfer: Transfer, end: End);

    /// The bytes that hold the ID which [`Self::node`] is about to get.
    fn node_id_bytes(&mut self, bytes: &[u8]);
    /// The sender names itself.
    fn node(&mut self, side: usize, carrier: Carrier, id: Decoded, decrypted: bool);
    /// `side` sent the transfer that its peer refuses.
    fn refused(&mut self, side: usize, id: u64, reason: &'static str);
    fn loss(&mut self, side: usize, loss: Loss);
}

/// What a message of a TCP carrier means, whatever its bytes.
enum Message<'a> {
    Contact {
        node: &'a [u8],
        can_tls: bool,
    },
    /// Followed by bytes to pass over.
    SessionInit {
        node: &'a [u8],
        extensions: u64,
    },
    /// Followed by `length` bytes of a transfer.
    Segment {
        length: u64,
        start: bool,
        end: bool,
        id: Option<u64>,
    },
    /// Without an ID, it is the peer's latest transfer.
    Refusal {
        id: Option<u64>,
        reason: &'static str,
    },
    Other,
}

/// The header of a transfer's first segment, found by looking back from a bundle.
struct Header {
    size: usize,
    length: u64,
    /// The segment is the whole transfer.
    whole: bool,
}

/// One carrier over TCP.
struct Framing {
    carrier: Carrier,
    /// What each side's stream starts with. Without it, the first frame must vouch for the carrier.
    magic: Option<&'static [u8]>,
    /// Reads one message, or a segment's header.
    message: for<'a> fn(&mut Reader<'a>) -> Result<Message<'a>>,
    /// The header that ends exactly where the bytes do, if there is one. `sieve` must let it through.
    header_before: fn(&[u8]) -> Option<Header>,
    /// Its header is too particular to occur by chance.
    distinctive: bool,
}

/// Whether bytes begin a session of a carrier that has a magic number.
pub fn is_contact_header(bytes: &[u8]) -> bool {
    FRAMINGS.iter().filter_map(|framing| framing.magic).any(|magic| bytes.starts_with(magic))
}

/// The more particular come first: a TCPCLv4 header ends with an STCP one, and that may end with TCPCLv3's.
static FRAMINGS: [&Framing; 4] = [&tcpcl4::FRAMING, &mtcp::FRAMING, &stcp::FRAMING, &tcpcl3::FRAMING];

/// How many of the last bytes between two pieces of transfer data on TCP are the carrier's own, and so hold no payload.
pub fn framing_length(carrier: Option<Carrier>, bytes: &[u8]) -> usize {
    /// A capture may end inside a message, but no header is longer.
    const UNFINISHED: usize = 64;
    let length = |framing: &Framing| {
        let mut reader = Reader::new(bytes);
        while !reader.is_empty() {
            let left = reader.rest().len();
            match (framing.message)(&mut reader) {
                Ok(Message::Segment { length: 1.., .. }) if !reader.is_empty() => break,
                Ok(Message::SessionInit { extensions, .. }) if reader.take(extensions).is_err() => break,
                Ok(_) if reader.is_empty() => return bytes.len(),
                Ok(_) => {}
                Err(crate::base::wire::Error::Short) if left < UNFINISHED => return bytes.len(),
                Err(_) => break,
            }
        }
        let last = &bytes[bytes.len().saturating_sub(UNFINISHED)..];
        (framing.header_before)(last).map_or(0, |header| header.size)
    };
    let possible =
        FRAMINGS.into_iter().filter(|framing| carrier.is_none_or(|known| known == framing.carrier));
    possible.map(length).max().unwrap_or_default()
}
