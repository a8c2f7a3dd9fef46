//! The fields that Wireshark lacks. They hold for every version of the Bundle Protocol.

use super::Kind::{self, Bounded, Bytes, Choice, Flag, Number, Protocol, Rank, Time};
use super::{ANY, Subject};
use crate::bundle::{Bundle, Field, Status, StatusReport, flag};
use crate::eid::{Eid, Numbers, Scheme};
use crate::rules::{Rule, Severity};

const CLASS: Kind = Choice(|| Eid::CLASSES.into());
const RULE: Kind = Choice(|| Rule::ALL.iter().map(|rule| rule.entry().name).collect());
const SEVERITY: Kind = Rank(|| Severity::ALL.into_iter().rev().map(Severity::name).collect());

impl<'a> Subject<'a> {
    fn field(&self, field: Field) -> impl Iterator<Item = &'a Eid> {
        self.eids(ANY, Some(field))
    }

    fn numbers(&self) -> impl Iterator<Item = Numbers> {
        self.eids(ANY, None).filter_map(Eid::numbers)
    }

    fn has_unwaived(&self, severity: Severity) -> [bool; 1] {
        [self.hits.iter().any(|hit| hit.severity == severity && hit.waiver.is_none())]
    }
}

table! { FIELDS, s;
    "source", Kind::Eid, "The bundle's source", s.field(Field::Source);
    "destination", Kind::Eid, "The bundle's destination", s.field(Field::Destination);
    "report-to", Kind::Eid, "Where status reports go", s.field(Field::ReportTo);
    "previous-node", Kind::Eid, "The node that forwarded the bundle", s.field(Field::PreviousNode);
    "security-source", Kind::Eid, "The node that added a security block", s.field(Field::SecuritySource);
    "status-subject", Kind::Eid, "The source of the bundle that a record is about", s.field(Field::StatusSubject);
    "custodian", Kind::Eid, "The bundle's custodian", s.field(Field::Custodian);
    "block", Kind::Eid, "An EID in any other block or record", s.field(Field::Block);
    "eid", Kind::Eid, "An EID in any field", s.eids(ANY, None);
    "eid.scheme", Choice(Scheme::names), "The scheme of any EID", s.eids(ANY, None).filter_map(Eid::scheme).map(Scheme::name);
    "eid.allocator", Bounded(0, u32::MAX), "The allocator of any EID", s.numbers().map(|numbers| numbers.allocator);
    "eid.node", Bounded(0, u32::MAX), "The node or group number of any EID", s.numbers().map(|numbers| numbers.node);
    "eid.service", Number, "The service number of any EID", s.numbers().map(|numbers| numbers.service);
    "class", CLASS, "The class of any EID", s.eids(ANY, None).map(Eid::class);
    "source.class", CLASS, "The class of the source", s.field(Field::Source).map(Eid::class);
    "destination.class", CLASS, "The class of the destination", s.field(Field::Destination).map(Eid::class);

    "rule", RULE, "A rule that is broken, waived or not", s.hits.iter().map(|hit| hit.rule.entry().name);
    "severity", SEVERITY, "The severity of such a rule", s.hits.iter().map(|hit| hit.severity.name());
    "violation", Flag, "There is a violation that is not waived", s.has_unwaived(Severity::Violation);
    "warning", Flag, "There is a warning that is not waived", s.has_unwaived(Severity::Warning);
    "note", Flag, "There is a note that is not waived", s.has_unwaived(Severity::Note);
    "waived", Flag, "A waiver excuses a finding", [s.hits.iter().any(|hit| hit.waiver.is_some())];

    "version", Bounded(6, 7), "The Bundle Protocol's version, 6 or 7", s.of_version(ANY).map(|bundle| bundle.version);
    "size", Number, "The bundle's length in bytes", s.of_version(ANY).map(|bundle| bundle.size);
    "created", Time, "When the bundle was created", s.bundle(ANY).and_then(Bundle::creation_time);
    "sequence", Number, "The creation timestamp's sequence number", s.bundle(ANY).map(|bundle| bundle.primary.sequence);
    "fragment", Flag, "The bundle is a fragment", s.flag(ANY, flag::FRAGMENT);
    "admin", Flag, "The payload is an administrative record", s.flag(ANY, flag::ADMIN_RECORD);
    "status", Choice(|| Status::ALL.iter().map(|status| status.name()).collect()), "What a status report or a BPv6 custody signal says of its subject",
        s.bundle(ANY).and_then(Bundle::report).into_iter().flat_map(StatusReport::asserted).map(Status::name);
    #[REFERENCES] "status.subject_packet", Number, "The packet in which that subject was last seen",
        s.sighting.references.subject.map(|subject| subject.last_packet);
    "encapsulated", Flag, "The bundle is inside another", s.of_version(ANY).map(|bundle| bundle.depth > 0);
    "complete", Flag, "All of the bundle was captured and read", s.of_version(ANY).map(Bundle::is_whole);
    "missing", Kind::Count, "How many of its bytes were not captured", s.of_version(ANY).map(|bundle| bundle.missing.bytes());
    #[RAW_BYTES] "payload", Bytes, "The payload, up to the limit of that name", s.payload(ANY);
    "payload.length", Number, "The payload's length in bytes", s.bundle(ANY).and_then(Bundle::payload_length);
    #[RAW_BYTES] "data.data", Bytes, "The same as payload", s.payload(ANY);
    "data.len", Number, "The same as payload.length", s.bundle(ANY).and_then(Bundle::payload_length);
}

table! { NODE_IDS, s;
    "announcement", Protocol, "A node names itself, outside any bundle",
        (s.sighting.bundle.is_none() && s.sighting.as_message().is_none()).then_some(());
    "session-node", Kind::Eid, "A node ID in a session's start or a certificate", s.field(Field::SessionNode);
    "beacon", Kind::Eid, "A node ID in a discovery beacon", s.field(Field::Beacon);
}
