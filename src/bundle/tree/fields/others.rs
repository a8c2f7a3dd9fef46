//! The fields of blocks and records that Wireshark lacks.

use super::bpv6::PRIORITIES;
use crate::fields::Kind::{Bitmask, Bytes, Coded, Flag, Hex, Number, Size, Time};
use crate::fields::{Codes, fields};

/// CCSDS 734.6-O-1. A request's bit n asks for status n.
const STATUSES: Codes = &[
    (0, "received"),
    (1, "forwarded"),
    (2, "delivered"),
    (3, "deleted"),
    (4, "custody accepted"),
    (5, "custody refused"),
];
/// draft-ietf-dtn-bibect.
const DISPOSITIONS: Codes = &[
    (0, "custody accepted"),
    (1, "no further information"),
    (3, "redundant reception"),
    (4, "depleted storage"),
    (5, "destination endpoint ID unintelligible"),
    (6, "no known route to destination"),
    (7, "no timely contact with next node"),
    (8, "block unintelligible"),
];

fields! { pub static OTHERS {
    EXPIRES = "expires", Time, "When the lifetime ends. If the source has no clock, it follows from the bundle's age";
    DATA = "block.data", Bytes, "The data of a BPv7 payload, or of a block that is not decoded";
    CTEB_SEQUENCE = "cteb.sequence", Number, "Sequence number";
    CTEB_ID = "cteb.sequence_id", Number, "Sequence ID";
    CREB_SEQUENCE = "creb.sequence", Number, "Sequence number";
    CREB_ID = "creb.sequence_id", Number, "Sequence ID";
    CREB_REQUESTS = "creb.requests", Bitmask(2, &[
        (0x1, &RECEPTION), (0x2, &FORWARDING), (0x4, &DELIVERY), (0x8, &DELETION), (0x10, &ACCEPTANCE), (0x20, &REFUSAL),
    ]), "Requested reports";
    RECEPTION = "creb.requests.reception", Flag, "Reception";
    FORWARDING = "creb.requests.forwarding", Flag, "Forwarding";
    DELIVERY = "creb.requests.delivery", Flag, "Delivery";
    DELETION = "creb.requests.deletion", Flag, "Deletion";
    ACCEPTANCE = "creb.requests.acceptance", Flag, "Custody acceptance";
    REFUSAL = "creb.requests.refusal", Flag, "Custody refusal";
    CCS_DISPOSITION = "ccs.disposition", Number, "A compressed custody signal's disposition: 1 accepted, -1 refused";
    CRS_STATUS = "crs.status", Coded(STATUSES), "A compressed reporting signal's status";
    SIGNAL_ID = "signal.sequence_id", Number, "Sequence ID";
    SIGNAL_FIRST = "signal.first", Number, "First number";
    SIGNAL_COUNT = "signal.count", Number, "How many numbers a signal covers from there, or each run's length";
    BIBE_ID = "bibe.transmission_id", Number, "Transmission ID";
    BIBE_TIME = "bibe.retransmission_time", Number, "Retransmission time";
    BIBE_LENGTH = "bibe.length", Size, "Encapsulated bundle";
    BIBE_DISPOSITION = "bibe.disposition", Coded(DISPOSITIONS), "Disposition";
    CAPSULE_COUNT = "capsule.count", Number, "Bundles in the capsule";
    QOS_FLAGS = "qos.flags", Hex(2), "Service flags";
    QOS_PRIORITY = "qos.priority", Coded(PRIORITIES), "Priority";
    QOS_ORDINAL = "qos.ordinal", Number, "Ordinal";
    QOS_LABEL = "qos.label", Number, "Data label";
    MULTICAST_NODE = "imc.node", Number, "Destination node";
    TRACKING_TIME = "tracking.time", Time, "When a hop in IBR-DTN's tracking block was passed";
    CORRELATOR = "bsp.correlator", Number, "Correlator";
} }
