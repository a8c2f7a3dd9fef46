//! Wireshark's fields of BPv7.

use crate::base::text::SECOND;
use crate::bundle::record::REASONS;
use crate::fields::Kind::{
    Bitmask, Bytes, Coded, Eid, Flag, Hex, Number, Protocol, Seconds, Size, Text, Ticks, Time,
};
use crate::fields::fields;

fields! { pub static BPV7 {
    BUNDLE = "bpv7", Bytes, "A BPv7 bundle: its headers, and the start of its payload";
    HEAD = "bpv7.bundle_head", Bytes, "The head of the bundle's array";
    BREAK = "bpv7.bundle_break", Bytes, "The break code that ends it";
    IDENTITY = "bpv7.bundle.identity", Text, "The source, the creation timestamp and a fragment's place";
    VERSION = "bpv7.primary.version", Number, "Version";
    FLAGS = "bpv7.primary.bundle_flags", Bitmask(16, &[
        (0x1, &FRAGMENT), (0x2, &ADMIN_RECORD), (0x4, &NO_FRAGMENT), (0x20, &APPLICATION_ACK), (0x40, &STATUS_TIMES),
        (0x4000, &REPORT_RECEPTION), (0x1_0000, &REPORT_FORWARDING), (0x2_0000, &REPORT_DELIVERY),
        (0x4_0000, &REPORT_DELETION),
    ]), "Flags";
    FRAGMENT = "bpv7.primary.bundle_flags.is_fragment", Flag, "Fragment";
    ADMIN_RECORD = "bpv7.primary.bundle_flags.payload_admin", Flag, "Administrative record";
    NO_FRAGMENT = "bpv7.primary.bundle_flags.no_fragment", Flag, "Must not be fragmented";
    APPLICATION_ACK = "bpv7.primary.bundle_flags.user_app_ack", Flag, "Application acknowledgement";
    STATUS_TIMES = "bpv7.primary.bundle_flags.req_status_time", Flag, "Status times";
    REPORT_RECEPTION = "bpv7.primary.bundle_flags.reception_report", Flag, "Report reception";
    REPORT_FORWARDING = "bpv7.primary.bundle_flags.forwarding_report", Flag, "Report forwarding";
    REPORT_DELIVERY = "bpv7.primary.bundle_flags.delivery_report", Flag, "Report delivery";
    REPORT_DELETION = "bpv7.primary.bundle_flags.deletion_report", Flag, "Report deletion";
    SOURCE = "bpv7.primary.src_uri", Eid, "The source";
    DESTINATION = "bpv7.primary.dst_uri", Eid, "The destination";
    REPORT_TO = "bpv7.primary.report_uri", Eid, "Where status reports go";
    LIFETIME = "bpv7.primary.lifetime", Ticks(SECOND / 1000), "Lifetime in milliseconds";
    LIFETIME_SPAN = "bpv7.primary.lifetime_exp", Seconds, "Lifetime";
    EXPIRES = "bpv7.primary.expire_time", Time, "When the lifetime ends, if the source has a clock";
    FRAGMENT_OFFSET = "bpv7.primary.frag_offset", Number, "Fragment offset";
    TOTAL_LENGTH = "bpv7.primary.total_len", Size, "Total length";
    DTN_TIME = "bpv7.time.dtntime", Number, "A time of creation or of a status, in milliseconds since 2000";
    UTC_TIME = "bpv7.time.utctime", Time, "The same, unless it is 0";
    SEQUENCE = "bpv7.create_ts.seqno", Number, "Sequence number";
    SCHEME = "bpv7.eid.scheme", Coded(&[(0, "reserved"), (1, "dtn"), (2, "ipn")]), "The code of any EID's scheme";
    IPN_NODE = "bpv7.eid.ipn_node", Number, "The fully qualified node number of any ipn EID";
    IPN_SERVICE = "bpv7.eid.ipn_service", Number, "The service number of any ipn EID";
    SSP_CODE = "bpv7.eid.dtn_ssp_code", Number, "The number in place of any dtn EID's text, 0 for dtn:none";
    SSP_TEXT = "bpv7.eid.dtn_ssp_text", Text, "What follows the scheme in any dtn EID";
    WELL_KNOWN_SSP = "bpv7.eid.wkssp", Text, "The same, or none, if it has no slash";
    SERVICE_NAME = "bpv7.eid.serv", Text, "What follows the last slash in any dtn EID";
    BLOCK = "bpv7.block", Protocol, "A block";
    CRC_TYPE = "bpv7.crc_type", Coded(&[(0, "none"), (1, "CRC-16"), (2, "CRC-32C")]), "CRC type";
    CRC = "bpv7.crc_field", Hex(4), "CRC";
    CRC_STATUS = "bpv7.crc_status", Coded(&[(0, "bad"), (1, "good"), (2, "unverified")]), "CRC status";
    FAILED_CRC = "bpv7.block_failed_crc", Protocol, "A block's CRC is wrong";
    BLOCK_TYPE = "bpv7.canonical.type_code", Number, "Block type";
    BLOCK_NUMBER = "bpv7.canonical.block_num", Number, "Block number";
    DATA_LENGTH = "bpv7.canonical.data", Size, "The length of a block's data";
    BLOCK_FLAGS = "bpv7.canonical.block_flags",
        Bitmask(16, &[(0x1, &REPLICATE), (0x2, &REPORT), (0x4, &DELETE), (0x10, &DISCARD)]), "Block flags";
    REPLICATE = "bpv7.canonical.block_flags.replicate_in_fragment", Flag, "Replicate";
    REPORT = "bpv7.canonical.block_flags.status_if_no_process", Flag, "Report if unprocessed";
    DELETE = "bpv7.canonical.block_flags.delete_if_no_process", Flag, "Delete bundle if unprocessed";
    DISCARD = "bpv7.canonical.block_flags.discard_if_no_process", Flag, "Discard if unprocessed";
    BIB_TARGET = "bpv7.bpsec.bib_target", Protocol, "A block is the target of an integrity block";
    BCB_TARGET = "bpv7.bpsec.bcb_target", Protocol, "A block is encrypted";
    PREVIOUS_NODE = "bpv7.previous_node.uri", Eid, "The previous node";
    AGE = "bpv7.bundle_age.time", Ticks(SECOND / 1000), "Age in milliseconds";
    HOP_LIMIT = "bpv7.hop_count.limit", Number, "Hop limit";
    HOP_COUNT = "bpv7.hop_count.current", Number, "Hop count";
    RECORD = "bpv7.admin_rec", Protocol, "An administrative record";
    RECORD_TYPE = "bpv7.admin_rec.type_code", Number, "The record's type, in BPv6 too";
    STATUS_REPORT = "bpv7.status_rep", Protocol, "A status report";
    ASSERTED = "bpv7.status_assert.val", Flag, "Whether each status is asserted";
    RECEIVED = "bpv7.status_rep.received", Flag, "Received";
    FORWARDED = "bpv7.status_rep.forwarded", Flag, "Forwarded";
    DELIVERED = "bpv7.status_rep.delivered", Flag, "Delivered";
    DELETED = "bpv7.status_rep.deleted", Flag, "Deleted";
    REASON = "bpv7.status_rep.reason_code", Coded(REASONS), "The report's reason, in BPv6 too";
    SUBJECT_SOURCE = "bpv7.status_rep.subj_src_uri", Eid, "The source of the report's subject";
    SUBJECT_OFFSET = "bpv7.status_rep.subj_frag_offset", Number, "Subject's fragment offset";
    SUBJECT_LENGTH = "bpv7.status_rep.subj_payload_len", Size, "Subject's payload length";
    SUBJECT_IDENTITY = "bpv7.status_rep.identity", Text, "The subject's source and creation timestamp";
} }
