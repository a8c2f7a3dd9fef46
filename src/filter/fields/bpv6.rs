//! Wireshark's names for BPv6, which it calls `bundle`.

use compact_str::{CompactString, format_compact};

use super::Kind::{Bytes, Eid, Flag, Number, Text, Time};
use super::Subject;
use crate::bundle::{Bundle, Field, PAYLOAD_BLOCK};

impl Subject<'_> {
    /// Wireshark has one field for an EID's scheme, which is part 0, and another for the rest, which is part 1.
    fn part(&self, field: Field, part: usize) -> Option<CompactString> {
        let text = format_compact!("{}", self.eids(6, Some(field)).next()?);
        text.splitn(2, ':').nth(part).map(Into::into)
    }
}

table! { s;
    #[raw_bytes] "bundle", Bytes, "A BPv6 bundle: its headers, and the start of its payload", s.raw_bytes(6);
    "bundle.version", Number, "The version", s.bundle(6).map(|bundle| bundle.version);
    "bundle.primary.source_scheme", Text, "The source's scheme", s.part(Field::Source, 0);
    "bundle.primary.source", Text, "The source, without its scheme", s.part(Field::Source, 1);
    "bundle.primary.destination_scheme", Text, "The destination's scheme", s.part(Field::Destination, 0);
    "bundle.primary.destination", Text, "The destination, without its scheme", s.part(Field::Destination, 1);
    "bundle.primary.report_scheme", Text, "The report-to endpoint's scheme", s.part(Field::ReportTo, 0);
    "bundle.primary.report", Text, "The report-to endpoint, without its scheme", s.part(Field::ReportTo, 1);
    "bundle.primary.custodian_scheme", Text, "The custodian's scheme", s.part(Field::Custodian, 0);
    "bundle.primary.custodian", Text, "The custodian, without its scheme", s.part(Field::Custodian, 1);
    "bundle.primary.processing.control.flag", Number, "The bundle processing control flags",
        s.primary(6).map(|primary| primary.flags);
    "bundle.primary.proc.frag", Flag, "It is a fragment", s.flag(6, 0x1);
    "bundle.primary.proc.admin", Flag, "The payload is an administrative record", s.flag(6, 0x2);
    "bundle.primary.proc.dontfrag", Flag, "It must not be fragmented", s.flag(6, 0x4);
    "bundle.primary.proc.xferreq", Flag, "Custody transfer is requested", s.flag(6, 0x8);
    "bundle.primary.proc.single", Flag, "The destination is a singleton", s.flag(6, 0x10);
    "bundle.primary.proc.ack", Flag, "The application should acknowledge it", s.flag(6, 0x20);
    "bundle.primary.cos.priority", Number, "0 for bulk, 1 for normal, 2 for expedited",
        s.primary(6).map(|primary| primary.flags >> 7 & 3);
    "bundle.primary.srr.report", Flag, "Report its reception", s.flag(6, 0x4000);
    "bundle.primary.srr.custaccept", Flag, "Report custody acceptance", s.flag(6, 0x8000);
    "bundle.primary.srr.forward", Flag, "Report its forwarding", s.flag(6, 0x1_0000);
    "bundle.primary.srr.delivery", Flag, "Report its delivery", s.flag(6, 0x2_0000);
    "bundle.primary.srr.delete", Flag, "Report its deletion", s.flag(6, 0x4_0000);
    "bundle.primary.timestamp", Time, "The creation time", s.bundle(6).and_then(Bundle::creation_time);
    "bundle.primary.timestamp_seq_num32", Number, "The creation timestamp's sequence number",
        s.primary(6).map(|primary| primary.sequence);
    "bundle.primary.lifetime_sdnv", Number, "The lifetime in seconds", s.primary(6).map(|primary| primary.lifetime);
    "bundle.primary.fragment_offset", Number, "A fragment's offset", s.primary(6).and_then(|primary| Some(primary.fragment?.0));
    "bundle.primary.total_adu_len", Number, "The length of a fragment's whole payload",
        s.primary(6).and_then(|primary| Some(primary.fragment?.1));
    "bundle.block_type_code", Number, "Any extension block's type",
        s.blocks(6).map(|block| block.kind).filter(|kind| *kind != PAYLOAD_BLOCK);
    "bundle.block.previous_hop_scheme", Text, "The previous hop's scheme", s.part(Field::PreviousNode, 0);
    "bundle.block.previous_hop_eid", Text, "The previous hop, without its scheme", s.part(Field::PreviousNode, 1);
    "bundle.payload.length", Number, "The payload's length in bytes", s.bundle(6).and_then(Bundle::payload_length);
    #[raw_bytes] "bundle.payload.data", Bytes, "The payload, up to the limit of that name", s.payload(6);
    "bundle.admin.record_type", Number, "An administrative record's type", s.record_type(6);
    "bundle.admin.endpoint_id", Eid, "The source of the record's subject", s.eids(6, Some(Field::StatusSubject));
    "bundle.admin.status.rcvd", Flag, "It reports reception", s.status(6, "received");
    "bundle.admin.status.forward", Flag, "It reports forwarding", s.status(6, "forwarded");
    "bundle.admin.status.delivered", Flag, "It reports delivery", s.status(6, "delivered");
    "bundle.admin.status.delete", Flag, "It reports deletion", s.status(6, "deleted");
    "bundle.status_report_reason_code", Number, "A status report's reason code", s.report(6).map(|report| report.reason);
}
