//! Wireshark's fields of BPv6, which it calls `bundle`. Those that only version 4 has are left out.

use crate::base::text::SECOND;
use crate::fields::Kind::{
    Bitmask, Bounded, Bytes, Coded, Eid, Flag, Hex, Number, Signed, Size, Ssp, Text, Ticks, Time,
};
use crate::fields::{Codes, HeaderField, fields};

pub const PRIORITIES: Codes = &[(0, "bulk"), (1, "normal"), (2, "expedited"), (3, "invalid (reserved)")];
const BLOCK_TYPES: Codes = &[
    (2, "bundle authentication block"),
    (3, "block integrity block"),
    (4, "block confidentiality block"),
    (5, "previous-hop insertion block"),
    (8, "metadata extension block"),
    (9, "extension security block"),
    (10, "custody transfer enhancement block"),
    (19, "extended class of service block"),
    (20, "bundle age extension block"),
];
const RECORD_TYPES: Codes =
    &[(1, "bundle status report"), (2, "custody signal"), (4, "aggregate custody signal")];
const STATUS_REASONS: Codes = &[
    (0, "no additional information"),
    (1, "lifetime expired"),
    (2, "forwarded over unidirectional link"),
    (3, "transmission cancelled"),
    (4, "depleted storage"),
    (5, "destination endpoint ID unintelligible"),
    (6, "no known route to destination"),
    (7, "no timely contact with next node on route"),
    (8, "header unintelligible"),
];
const CUSTODY_REASONS: Codes = &[
    STATUS_REASONS[0],
    (3, "redundant reception"),
    STATUS_REASONS[4],
    STATUS_REASONS[5],
    STATUS_REASONS[6],
    STATUS_REASONS[7],
    STATUS_REASONS[8],
];
const CIPHERSUITES: Codes = &[
    (1, "HMAC_SHA1"),
    (5, "HMAC_SHA256"),
    (6, "ARC4_AES128"),
    (0xd1, "HMAC_SHA384"),
    (0xd2, "ECDSA_SHA256"),
    (0xd3, "ECDSA_SHA384"),
    (0xd4, "SHA256_AES128"),
    (0xd5, "SHA384_AES256"),
];
pub const ITEM_TYPES: Codes = &[
    (1, "Initialization vector"),
    (3, "Key information"),
    (4, "Content range"),
    (5, "Integrity signature"),
    (7, "Salt"),
    (8, "BCB integrity check value"),
];

/// For each EID of the primary block, in order: its scheme, its SSP, and the two numbers that give them.
pub static PRIMARY_EIDS: [[&HeaderField; 4]; 4] = [
    [&DESTINATION_SCHEME, &DESTINATION, &DESTINATION_SCHEME_OFFSET, &DESTINATION_SSP_OFFSET],
    [&SOURCE_SCHEME, &SOURCE, &SOURCE_SCHEME_OFFSET, &SOURCE_SSP_OFFSET],
    [&REPORT_SCHEME, &REPORT, &REPORT_SCHEME_OFFSET, &REPORT_SSP_OFFSET],
    [&CUSTODIAN_SCHEME, &CUSTODIAN, &CUSTODIAN_SCHEME_OFFSET, &CUSTODIAN_SSP_OFFSET],
];

/// Each status of a report, from the lowest bit, with its time.
pub static STATUSES: [(&HeaderField, &HeaderField); 6] = [
    (&RECEIVED, &RECEIPT_TIME),
    (&ACCEPTED, &ACCEPTANCE_TIME),
    (&FORWARDED, &FORWARDING_TIME),
    (&DELIVERED, &DELIVERY_TIME),
    (&DELETED, &DELETION_TIME),
    (&ACKNOWLEDGED, &ACKNOWLEDGEMENT_TIME),
];

fields! { pub static BPV6 {
    BUNDLE = "bundle", Bytes, "A BPv6 bundle: its headers, and the start of its payload";
    VERSION = "bundle.version", Bounded(6, 6), "Version";
    FLAGS = "bundle.primary.processing.control.flag", Bitmask(16, &[
        (0x1, &FRAGMENT), (0x2, &ADMIN_RECORD), (0x4, &NO_FRAGMENT), (0x8, &CUSTODY), (0x10, &SINGLETON),
        (0x20, &APPLICATION_ACK), (0x180, &PRIORITY), (0x4000, &REPORT_RECEPTION), (0x8000, &REPORT_CUSTODY),
        (0x1_0000, &REPORT_FORWARDING), (0x2_0000, &REPORT_DELIVERY), (0x4_0000, &REPORT_DELETION),
    ]), "Flags";
    GENERAL_FLAGS = "bundle.primary.proc.gen", Hex(2), "Bits 0 to 6 of the flags";
    SERVICE_FLAGS = "bundle.primary.proc.cos", Hex(2), "Bits 7 to 13, the class of service";
    REPORT_FLAGS = "bundle.primary.proc.status", Hex(2), "Bits 14 to 20, the requests for reports";
    FRAGMENT = "bundle.primary.proc.frag", Flag, "Fragment";
    ADMIN_RECORD = "bundle.primary.proc.admin", Flag, "Administrative record";
    NO_FRAGMENT = "bundle.primary.proc.dontfrag", Flag, "Must not be fragmented";
    CUSTODY = "bundle.primary.proc.xferreq", Flag, "Custody transfer";
    SINGLETON = "bundle.primary.proc.single", Flag, "Singleton";
    APPLICATION_ACK = "bundle.primary.proc.ack", Flag, "Application acknowledgement";
    PRIORITY = "bundle.primary.cos.priority", Coded(PRIORITIES), "Priority";
    REPORT_RECEPTION = "bundle.primary.srr.report", Flag, "Report reception";
    REPORT_CUSTODY = "bundle.primary.srr.custaccept", Flag, "Report custody";
    REPORT_FORWARDING = "bundle.primary.srr.forward", Flag, "Report forwarding";
    REPORT_DELIVERY = "bundle.primary.srr.delivery", Flag, "Report delivery";
    REPORT_DELETION = "bundle.primary.srr.delete", Flag, "Report deletion";
    PRIMARY_LENGTH = "bundle.primary.len", Size, "The length of the rest of the primary block";
    SOURCE_SCHEME = "bundle.primary.source_scheme", Text, "The source's scheme";
    SOURCE = "bundle.primary.source", Ssp, "The source, without its scheme";
    SOURCE_SCHEME_OFFSET = "bundle.primary.srcschemeoffi32", Signed(&[]), "Its scheme's offset in the dictionary, or its node";
    SOURCE_SSP_OFFSET = "bundle.primary.srcsspoffi32", Signed(&[]), "Its SSP's offset, or its service";
    DESTINATION_SCHEME = "bundle.primary.destination_scheme", Text, "The destination's scheme";
    DESTINATION = "bundle.primary.destination", Ssp, "The destination, without its scheme";
    DESTINATION_SCHEME_OFFSET = "bundle.primary.destschemeoffi32", Signed(&[]), "Its scheme's offset, or its node";
    DESTINATION_SSP_OFFSET = "bundle.primary.destssspoffi32", Signed(&[]), "Its SSP's offset, or its service";
    REPORT_SCHEME = "bundle.primary.report_scheme", Text, "The report-to endpoint's scheme";
    REPORT = "bundle.primary.report", Ssp, "The report-to endpoint, without its scheme";
    REPORT_SCHEME_OFFSET = "bundle.primary.rptschemeoffi32", Signed(&[]), "Its scheme's offset, or its node";
    REPORT_SSP_OFFSET = "bundle.primary.rptsspoffi32", Signed(&[]), "Its SSP's offset, or its service";
    CUSTODIAN_SCHEME = "bundle.primary.custodian_scheme", Text, "The custodian's scheme";
    CUSTODIAN = "bundle.primary.custodian", Ssp, "The custodian, without its scheme";
    CUSTODIAN_SCHEME_OFFSET = "bundle.primary.custschemeoffi32", Signed(&[]), "Its scheme's offset, or its node";
    CUSTODIAN_SSP_OFFSET = "bundle.primary.custsspoffi32", Signed(&[]), "Its SSP's offset, or its service";
    CREATED = "bundle.primary.timestamp", Time, "Created";
    SEQUENCE = "bundle.primary.timestamp_seq_num32", Number, "Sequence number";
    LONG_SEQUENCE = "bundle.primary.timestamp_seq_num64", Number, "The same, from 2^31 on";
    LIFETIME = "bundle.primary.lifetime_sdnv", Ticks(SECOND), "Lifetime in seconds";
    DICTIONARY_LENGTH = "bundle.primary.dictionary_len", Size, "Dictionary";
    FRAGMENT_OFFSET = "bundle.primary.fragment_offset", Number, "Fragment offset";
    TOTAL_LENGTH = "bundle.primary.total_adu_len", Size, "Total length";

    BLOCK_TYPE = "bundle.block_type_code", Coded(BLOCK_TYPES), "An extension block's type";
    BLOCK_LENGTH = "bundle.block.length", Size, "The length of its data";
    BLOCK_DATA = "bundle.block_data", Bytes, "Its data, if that is not decoded";
    BLOCK_FLAGS = "bundle.block.control.flags", Bitmask(8, &[
        (0x1, &REPLICATE), (0x2, &REPORT_BLOCK), (0x4, &DELETE), (0x8, &LAST), (0x10, &DISCARD),
        (0x20, &UNPROCESSED), (0x40, &HAS_REFERENCES),
    ]), "Block flags";
    REPLICATE = "bundle.block.control.replicate", Flag, "Replicate";
    REPORT_BLOCK = "bundle.block.control.status", Flag, "Report if unprocessed";
    DELETE = "bundle.block.control.delete", Flag, "Delete bundle if unprocessed";
    LAST = "bundle.block.control.last", Flag, "Last block";
    DISCARD = "bundle.block.control.discard", Flag, "Discard if unprocessed";
    UNPROCESSED = "bundle.block.control.process", Flag, "Forwarded unprocessed";
    HAS_REFERENCES = "bundle.block.control.eid", Flag, "EID references";
    PAYLOAD_TYPE = "bundle.payload.proc.header_type", Number, "The payload block's type";
    PAYLOAD_LENGTH = "bundle.payload.length", Size, "The payload's length";
    PAYLOAD = "bundle.payload.data", Bytes, "The payload, up to the limit of that name";
    PREVIOUS_HOP_SCHEME = "bundle.block.previous_hop_scheme", Text, "The previous hop's scheme";
    PREVIOUS_HOP = "bundle.block.previous_hop_eid", Ssp, "The previous hop, without its scheme";
    CUSTODY_ID = "bundle.block.cteb_custody_id", Number, "Custody ID";
    CTEB_CUSTODIAN = "bundle.block.cteb_creator_custodian_eid", Eid, "The custodian that chose it";
    AGE = "bundle.age_extension_block_code", Number, "Age in whole seconds";
    ECOS_FLAGS = "bundle.block.ecos.flags",
        Bitmask(2, &[(0x1, &CRITICAL), (0x2, &STREAMING), (0x4, &HAS_FLOW_LABEL), (0x8, &RELIABLE)]), "Service flags";
    CRITICAL = "bundle.block.ecos.flags.critical", Flag, "Critical";
    STREAMING = "bundle.block.ecos.flags.streaming", Flag, "Streaming";
    HAS_FLOW_LABEL = "bundle.block.ecos.flags.flowlabel", Flag, "Flow label present";
    RELIABLE = "bundle.block.ecos.flags.reliable", Flag, "Reliable";
    ORDINAL = "bundle.block.ecos.ordinal", Number, "Ordinal";
    FLOW_LABEL = "bundle.block.ecos.flow_label", Number, "Flow label";

    TARGET_TYPE = "bundle.target_block_type", Number, "Target block type";
    TARGET_OCCURRENCE = "bundle.target_block_occurrence", Number, "Target occurrence";
    CIPHERSUITE = "bundle.ciphersuite_type", Coded(CIPHERSUITES), "Ciphersuite";
    CIPHERSUITE_FLAGS = "bundle.ciphersuite_flags", Hex(2), "Ciphersuite flags";
    HAS_PARAMETERS = "bundle.block.ciphersuite_params", Flag, "Parameters present";
    PARAMETERS_LENGTH = "bundle.block.ciphersuite_params_length", Size, "Parameters";
    PARAMETER_TYPE = "bundle.block.ciphersuite_param_type", Coded(ITEM_TYPES), "A parameter's type";
    PARAMETER_LENGTH = "bundle.block.ciphersuite_params_item_length", Size, "Its length";
    PARAMETER = "bundle.block.ciphersuite_param_data", Bytes, "Its data";
    RESULTS_LENGTH = "bundle.block.ciphersuite_result_length", Size, "Results";
    RESULT_TYPE = "bundle.block.ciphersuite_result_type", Coded(ITEM_TYPES), "A result's type";
    RESULT_LENGTH = "bundle.block.ciphersuite_result_item_length", Size, "Its length";
    RESULT = "bundle.block.ciphersuite_result_data", Bytes, "Its data";
    RANGE_OFFSET = "bundle.block.ciphersuite_range_offset", Number, "Content offset";
    RANGE_LENGTH = "bundle.block.ciphersuite_range_length", Size, "Content length";

    RECORD_TYPE = "bundle.admin.record_type", Coded(RECORD_TYPES), "An administrative record's type";
    SUBJECT_IS_FRAGMENT = "bundle.admin.record_fragment", Flag, "Its subject is a fragment";
    STATUS = "bundle.admin.status.flag", Hex(2), "A status report's flags";
    RECEIVED = "bundle.admin.status.rcvd", Flag, "Received";
    RECEIPT_TIME = "bundle.admin.status.receipttime", Time, "When it was received";
    ACCEPTED = "bundle.admin.status.accept", Flag, "Custody accepted";
    ACCEPTANCE_TIME = "bundle.admin.status.accepttime", Time, "When custody was accepted";
    FORWARDED = "bundle.admin.status.forward", Flag, "Forwarded";
    FORWARDING_TIME = "bundle.admin.status.forwardtime", Time, "When it was forwarded";
    DELIVERED = "bundle.admin.status.delivered", Flag, "Delivered";
    DELIVERY_TIME = "bundle.admin.status.deliverytime", Time, "When it was delivered";
    DELETED = "bundle.admin.status.delete", Flag, "Deleted";
    DELETION_TIME = "bundle.admin.status.deletetime", Time, "When it was deleted";
    ACKNOWLEDGED = "bundle.admin.status.ack", Flag, "Acknowledged";
    ACKNOWLEDGEMENT_TIME = "bundle.admin.status.acktime", Time, "When it was acknowledged";
    STATUS_REASON = "bundle.status_report_reason_code", Coded(STATUS_REASONS), "A status report's reason";
    CUSTODY_SUCCEEDED = "bundle.custody_trf_succ_flg", Flag, "Custody transferred";
    CUSTODY_REASON = "bundle.custody_signal_reason_code", Coded(CUSTODY_REASONS), "A custody signal's reason";
    SIGNAL_TIME = "bundle.admin.signal.time", Time, "Signalled";
    FIRST_CUSTODY_ID = "bundle.custody_id_range_start", Number, "The first custody ID of a range in an aggregate signal";
    LAST_CUSTODY_ID = "bundle.custody_id_range_end", Number, "Its last";
    SUBJECT_OFFSET = "bundle.admin.fragment_offset", Number, "Subject's fragment offset";
    SUBJECT_LENGTH = "bundle.admin.fragment_length", Size, "Subject's payload length";
    SUBJECT_CREATED = "bundle.admin.status.timecopy", Time, "Subject created";
    SUBJECT_SEQUENCE = "bundle.admin.timestamp_seq_num32", Number, "Subject's sequence number";
    SUBJECT_LONG_SEQUENCE = "bundle.admin.timestamp_seq_num64", Number, "The same, from 2^31 on";
    SUBJECT_SOURCE_LENGTH = "bundle.admin.endpoint_length", Size, "The length of the subject's source";
    SUBJECT_SOURCE = "bundle.admin.endpoint_id", Eid, "The subject's source";
} }
