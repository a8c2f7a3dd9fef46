//! Wireshark's names for BPv7 and BPSec.

use super::Kind::{self, Bytes, Coded, Flag, Number, Protocol, Seconds, Time};
use super::{ANY, Subject};
use crate::base::text::SECOND;
use crate::bundle::v7_type::{BCB, BIB};
use crate::bundle::{Block, Bundle, CrcStatus, Field, security_context, security_targets};
use crate::eid::{Eid, Numbers};

impl<'a> Subject<'a> {
    fn lifetime(&self) -> Option<i128> {
        self.primary(7).map(|primary| i128::from(primary.lifetime) * i128::from(SECOND / 1000))
    }

    fn ipn(&self) -> impl Iterator<Item = Numbers> {
        self.eids(7, None).filter(|eid| matches!(eid, Eid::Ipn(_))).filter_map(Eid::numbers)
    }

    fn crcs(&self) -> impl Iterator<Item = (u8, CrcStatus)> {
        let primary = self.primary(7).map(|primary| (primary.crc_type, primary.crc));
        primary.into_iter().chain(self.blocks(7).map(|block| (block.crc_type, block.crc)))
    }

    fn security_blocks(&self) -> impl Iterator<Item = &'a Block> {
        self.blocks(7).filter(|block| matches!(block.kind, BIB | BCB))
    }

    /// The data of each security block that is not itself encrypted.
    fn security(&self) -> impl Iterator<Item = &'a [u8]> {
        let plain = self.security_blocks().filter(|block| !block.encrypted);
        plain.filter_map(|block| Some(self.bundle(7)?.raw.get(&block.data)))
    }
}

/// The status, as Wireshark numbers it.
fn crc_status(status: CrcStatus) -> Option<u8> {
    match status {
        CrcStatus::Bad => Some(0),
        CrcStatus::Good => Some(1),
        CrcStatus::Unchecked => Some(2),
        CrcStatus::Absent => None,
    }
}

table! { s;
    #[raw_bytes] "bpv7", Bytes, "A BPv7 bundle: its headers, and the start of its payload", s.raw_bytes(7);
    "bpv7.primary.version", Number, "The version", s.bundle(7).map(|bundle| bundle.version);
    "bpv7.primary.src_uri", Kind::Eid, "The source", s.eids(7, Some(Field::Source));
    "bpv7.primary.dst_uri", Kind::Eid, "The destination", s.eids(7, Some(Field::Destination));
    "bpv7.primary.report_uri", Kind::Eid, "Where status reports go", s.eids(7, Some(Field::ReportTo));
    "bpv7.primary.bundle_flags", Number, "The bundle processing control flags", s.primary(7).map(|primary| primary.flags);
    "bpv7.primary.bundle_flags.is_fragment", Flag, "It is a fragment", s.flag(7, 0x1);
    "bpv7.primary.bundle_flags.payload_admin", Flag, "The payload is an administrative record", s.flag(7, 0x2);
    "bpv7.primary.bundle_flags.no_fragment", Flag, "It must not be fragmented", s.flag(7, 0x4);
    "bpv7.primary.bundle_flags.user_app_ack", Flag, "The application should acknowledge it", s.flag(7, 0x20);
    "bpv7.primary.bundle_flags.req_status_time", Flag, "Reports should hold times", s.flag(7, 0x40);
    "bpv7.primary.bundle_flags.reception_report", Flag, "Report its reception", s.flag(7, 0x4000);
    "bpv7.primary.bundle_flags.forwarding_report", Flag, "Report its forwarding", s.flag(7, 0x1_0000);
    "bpv7.primary.bundle_flags.delivery_report", Flag, "Report its delivery", s.flag(7, 0x2_0000);
    "bpv7.primary.bundle_flags.deletion_report", Flag, "Report its deletion", s.flag(7, 0x4_0000);
    "bpv7.primary.lifetime", Number, "The lifetime in milliseconds", s.primary(7).map(|primary| primary.lifetime);
    "bpv7.primary.lifetime_exp", Seconds, "The lifetime", s.lifetime();
    "bpv7.primary.expire_time", Time, "When the lifetime ends",
        s.bundle(7).and_then(Bundle::creation_time).zip(s.lifetime()).map(|(created, life)| i128::from(created) + life);
    "bpv7.primary.frag_offset", Number, "A fragment's offset", s.primary(7).and_then(|primary| Some(primary.fragment?.0));
    "bpv7.primary.total_len", Number, "The length of a fragment's whole payload",
        s.primary(7).and_then(|primary| Some(primary.fragment?.1));
    "bpv7.time.dtntime", Number, "The creation time, in milliseconds since 2000", s.primary(7).map(|primary| primary.created);
    "bpv7.time.utctime", Time, "The creation time", s.bundle(7).and_then(Bundle::creation_time);
    "bpv7.create_ts.seqno", Number, "The creation timestamp's sequence number", s.primary(7).map(|primary| primary.sequence);
    "bpv7.eid.scheme", Coded(&[(0, "reserved"), (1, "dtn"), (2, "ipn")]), "The usual code of any EID's scheme",
        s.eids(7, None).filter_map(|eid| Some(eid.scheme()?.default_code()));
    "bpv7.eid.ipn_node", Number, "The fully qualified node number of any ipn EID", s.ipn().map(Numbers::fqnn);
    "bpv7.eid.ipn_service", Number, "The service number of any ipn EID", s.ipn().map(|numbers| numbers.service);
    "bpv7.eid.dtn_ssp_text", Kind::Text, "What follows the scheme in any dtn EID",
        s.eids(7, None).filter_map(|eid| if let Eid::Dtn(ssp) = eid { Some(ssp.as_str()) } else { None });
    "bpv7.crc_type", Coded(&[(0, "None"), (1, "CRC-16"), (2, "CRC-32C")]), "Any block's CRC type", s.crcs().map(|crc| crc.0);
    "bpv7.crc_status", Coded(&[(0, "Bad"), (1, "Good"), (2, "Unverified")]), "Any CRC's status", s.crcs().filter_map(|crc| crc_status(crc.1));
    "bpv7.block_failed_crc", Protocol, "A block's CRC is wrong", s.bundle(7).filter(|bundle| bundle.has_bad_crc()).map(drop);
    "bpv7.canonical.type_code", Number, "Any block's type", s.blocks(7).map(|block| block.kind);
    "bpv7.canonical.block_num", Number, "Any block's number", s.blocks(7).map(|block| block.number);
    "bpv7.canonical.data", Number, "The length of any block's data", s.blocks(7).map(|block| block.data.end - block.data.start);
    "bpv7.canonical.block_flags", Number, "Any block's flags", s.blocks(7).map(|block| block.flags);
    "bpv7.canonical.block_flags.replicate_in_fragment", Flag, "Copy the block to each fragment", s.block_flag(7, 0x1);
    "bpv7.canonical.block_flags.status_if_no_process", Flag, "If it cannot be processed, report", s.block_flag(7, 0x2);
    "bpv7.canonical.block_flags.delete_if_no_process", Flag, "If it cannot be processed, delete the bundle", s.block_flag(7, 0x4);
    "bpv7.canonical.block_flags.discard_if_no_process", Flag, "If it cannot be processed, discard it", s.block_flag(7, 0x10);
    "bpv7.previous_node.uri", Kind::Eid, "The previous node", s.eids(7, Some(Field::PreviousNode));
    "bpv7.bundle_age.time", Number, "The bundle's age in milliseconds", s.bundle(7).and_then(|bundle| bundle.age);
    "bpv7.hop_count.limit", Number, "The hop limit", s.bundle(7).and_then(|bundle| Some(bundle.hop_count?.0));
    "bpv7.hop_count.current", Number, "The hop count", s.bundle(7).and_then(|bundle| Some(bundle.hop_count?.1));
    "bpv7.admin_rec", Protocol, "An administrative record", s.record_type(7).map(drop);
    "bpv7.admin_rec.type_code", Number, "The record's type, in BPv6 too", s.record_type(ANY);
    "bpv7.status_rep", Protocol, "A status report", s.record_type(7).filter(|code| *code == 1).map(drop);
    "bpv7.status_rep.received", Flag, "It reports reception", s.status(7, "received");
    "bpv7.status_rep.forwarded", Flag, "It reports forwarding", s.status(7, "forwarded");
    "bpv7.status_rep.delivered", Flag, "It reports delivery", s.status(7, "delivered");
    "bpv7.status_rep.deleted", Flag, "It reports deletion", s.status(7, "deleted");
    "bpv7.status_rep.reason_code", Number, "The report's reason code, in BPv6 too", s.report(ANY).map(|report| report.reason);
    "bpv7.status_rep.subj_src_uri", Kind::Eid, "The source of the report's subject", s.eids(7, Some(Field::StatusSubject));
    "bpv7.status_rep.subj_frag_offset", Number, "The subject's fragment offset",
        s.report(7).and_then(|report| Some(report.subject.fragment?.0));
    "bpv7.status_rep.subj_payload_len", Number, "That fragment's payload length",
        s.report(7).and_then(|report| Some(report.subject.fragment?.1));
    "bpv7.bpsec.bcb_target", Protocol, "A block is encrypted", s.blocks(7).filter(|block| block.encrypted).map(drop);
    "bpsec", Protocol, "A security block", s.security_blocks().map(drop);
    "bpsec.bib", Protocol, "An integrity block", s.blocks(7).filter(|block| block.kind == BIB).map(drop);
    "bpsec.bcb", Protocol, "A confidentiality block", s.blocks(7).filter(|block| block.kind == BCB).map(drop);
    "bpsec.asb.secsrc.uri", Kind::Eid, "The security source", s.eids(7, Some(Field::SecuritySource));
    #[raw_bytes] "bpsec.asb.target", Number, "The number of a protected block", s.security().flat_map(security_targets);
    #[raw_bytes] "bpsec.asb.target_count", Number, "How many blocks are protected",
        s.security().map(|data| security_targets(data).count() as u64);
    #[raw_bytes] "bpsec.asb.ctxid", Number, "The security context's ID", s.security().filter_map(|data| security_context(data).0);
}
