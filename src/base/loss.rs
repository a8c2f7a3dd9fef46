//! The ways in which an EID may pass unread. Every stage reports its losses with these.

use super::value_strings;

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
    pub enum BlindKind {
        Tls => "tls", "A DTN flow is inside TLS or DTLS that could not be decrypted.",
            "Start the node with SSLKEYLOGFILE set, capture the session from its start, and pass that file with --keylog. DTLS and ciphers other than AES-GCM and ChaCha20-Poly1305 are not decrypted.";
        TcpGap => "tcp-gap", "Bytes of a TCP stream are missing from the capture.",
            "Capture again with a larger buffer, or on a tap that sees every packet.";
        JoinedLate => "joined-late", "The capture began part-way through a session, after its node IDs or a transfer's start.",
            "Start the capture before the session, or add the earlier files.";
        Overlap => "overlap", "Segments or fragments overlap with different bytes, so the receiver may have read either.",
            "Look at the packets: a faulty middlebox does this, and so does a sender that is hiding something.";
        Truncated => "truncated", "The snap length cut a packet.",
            "Capture whole packets, as with tcpdump -s 0.";
        Incomplete => "incomplete", "A transfer, LTP block, segmented tunnel or fragmented packet never finished.",
            "Capture for longer, and check that the capture filter lets IP fragments through.";
        EncryptedBlock => "encrypted-block", "A BCB, or BPv6's block 4 or 9, hides an extension block or an administrative record, and no key opens it.",
            "Pass the BCB's key with --bpsec-keys; only BPv7's BCB-AES-GCM is decrypted. Otherwise audit where the block is still plain text, or accept this with accept-blind in the policy.";
        Undecodable => "undecodable", "Bytes on a DTN flow do not parse.",
            "Look at the packets, and at the node that sent them. If it uses a carrier that was not recognised, name that with -d, as in -d udp.port==7004,ltp.";
        UnknownCarrier => "unknown-carrier", "The search found a bundle in a protocol that is not decoded, whose framing may split or hide others.",
            "Look at the packets. If they only copy a capture or a bundle file, and no DTN link uses their port, leave the flow out with a [[decode]] in the policy. Otherwise accept it with accept-blind.";
        Dropped => "dropped", "The capture lost packets, or an interface was down for a time.",
            "Enlarge the capture buffer with -B, or give -f a filter that keeps every DTN host and leaves out the rest.";
        Limit => "limit", "A limit was reached.",
            "Raise it with --limit NAME=VALUE.";
        LinkType => "link-type", "The link layer is not supported, and no IP packet was found in a frame. The frame was only searched.",
            "Capture on an Ethernet or IP interface, or on the interface 'any'.";
        FileDamaged => "file-damaged", "A file ends mid-packet or is corrupt. Everything before that point was judged.",
            "Copy the file again, or wait until the capture has finished writing it.";
    }
    pub fn name = 0;
    pub fn cause = 1;
    pub fn remedy = 2;
}

/// The detail of a `truncated` blind spot whose frame no snap length would have kept whole.
pub const OVERSIZED: &str = "the frame is too large for libpcap";
const OVERSIZED_CAUSE: &str =
    "BIG TCP made a frame of about 256 KiB or more, and libpcap captures no more than that.";
pub const OVERSIZED_REMEDY: &str = "Lower gso_max_size and gro_max_size, and for IPv4 gso_ipv4_max_size and gro_ipv4_max_size, on the capturing host, as in: ip link set dev eth0 gso_max_size 196608. Then capture again.";

/// A `dropped` blind spot with a detail is an outage of the interface. One with none counts lost packets.
const OUTAGE: Explanation = Explanation {
    cause: "An interface could not be captured for a time, so whatever passed meanwhile was not seen.",
    remedy: "Capture again while the interface is up. If it comes and goes with its contacts, capture on the interface 'any'.",
};

pub struct Explanation {
    pub cause: &'static str,
    pub remedy: &'static str,
}

impl BlindKind {
    pub fn is_outage(self, detail: &str) -> bool {
        self == Self::Dropped && !detail.is_empty()
    }

    /// The kind's own cause and remedy, unless this detail calls for others.
    pub fn explain(self, detail: &str) -> Explanation {
        match (self, detail) {
            (Self::Truncated, OVERSIZED) => Explanation { cause: OVERSIZED_CAUSE, remedy: OVERSIZED_REMEDY },
            _ if self.is_outage(detail) => OUTAGE,
            _ => Explanation { cause: self.cause(), remedy: self.remedy() },
        }
    }
}

/// A kind of blind spot, with the particulars in a few words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loss(pub BlindKind, pub &'static str);

impl Loss {
    /// Bytes that are missing where an EID could have been.
    pub fn missing(cause: BlindKind) -> Self {
        let detail = match cause {
            BlindKind::Limit => "reassembly, stream-buffer, fragments or transfer-history",
            BlindKind::Incomplete => "a segment or fragment never came",
            _ => "bytes are missing outside a payload",
        };
        Self(cause, detail)
    }
}
