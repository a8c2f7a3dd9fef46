//! Every place where an EID can travel, against each class of EID.

use crate::common::*;

/// Builds the traffic that has an EID in one place, and ordinary EIDs everywhere else.
type Build = fn(Hop, &str) -> Vec<Packet>;

#[derive(Clone, Copy)]
struct Place {
    name: &'static str,
    /// The field that a finding names. Empty where more than one would be right.
    field: &'static str,
    /// The rule that a private-use EID breaks there, on a border.
    private_use: &'static str,
    build: Build,
}

impl std::fmt::Debug for Place {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name)
    }
}

const CROSSING: &str = "private-use-crossing";
const EXPOSED: &str = "private-use-exposed";

const fn place(name: &'static str, field: &'static str, private_use: &'static str, build: Build) -> Place {
    Place { name, field, private_use, build }
}

fn udp(hop: Hop, data: &[u8]) -> Vec<Packet> {
    vec![hop.udp(4556, data)]
}

fn v7(hop: Hop, bundle: &Bundle) -> Vec<Packet> {
    udp(hop, &bundle.encode())
}

fn block(hop: Hop, block: Block) -> Vec<Packet> {
    v7(hop, &good().block(block))
}

fn v6() -> BundleV6 {
    BundleV6::new(OURS, THEIRS)
}

fn from(eid: &str) -> Vec<u8> {
    Bundle::new(eid, THEIRS).encode()
}

#[rustfmt::skip]
const PLACES: &[Place] = &[
    place("source", "source", CROSSING, |h, e| udp(h, &from(e))),
    place("destination", "destination", CROSSING, |h, e| v7(h, &Bundle::new(OURS, e))),
    place("unused report-to", "report-to", EXPOSED, |h, e| v7(h, &good().report_to(e))),
    place("used report-to", "report-to", CROSSING, |h, e| v7(h, &good().report_to(e).flags(flag::REPORT_RECEPTION))),
    place("source of a fragment", "source", CROSSING, |h, e| v7(h, &Bundle::new(e, THEIRS).fragment(500, 9000))),
    place("previous node", "previous-node", EXPOSED, |h, e| block(h, Block::previous_node(e))),
    place("BIB", "security-source", CROSSING, |h, e| block(h, Block::bib(e, &[0, 1]))),
    place("BCB", "security-source", CROSSING, |h, e| block(h, Block::bcb(e, &[1]))),
    place("second BIB", "security-source", CROSSING, |h, e| v7(h, &good().block(Block::bib(OURS, &[0])).block(Block::bib(e, &[1])))),
    place("status report", "status-subject", EXPOSED, |h, e| v7(h, &good().record(&record::status_report(e)))),
    place("custody block 13", "custodian", CROSSING, |h, e| block(h, Block::custody(e))),
    place("custody block 15", "custodian", CROSSING, |h, e| block(h, Block::custody(e).kind(15))),
    place("reporting block source", "block", EXPOSED, |h, e| block(h, Block::reporting(e, OURS))),
    place("reporting block 16 source", "block", EXPOSED, |h, e| block(h, Block::reporting(e, OURS).kind(16))),
    place("reporting block report-to", "", "", |h, e| block(h, Block::reporting(OURS, e))),
    place("custody signal", "block", EXPOSED, |h, e| v7(h, &good().record(&record::custody_signal(e)))),
    place("reporting signal destination", "block", EXPOSED, |h, e| v7(h, &good().record(&record::reporting_signal(e, OURS)))),
    place("reporting signal source", "block", EXPOSED, |h, e| v7(h, &good().record(&record::reporting_signal(OURS, e)))),
    place("BIBE record 3", "source", EXPOSED, |h, e| v7(h, &good().record(&record::bibe(3, &from(e))))),
    place("BIBE record 7", "source", EXPOSED, |h, e| v7(h, &good().record(&record::bibe(7, &from(e))))),
    place("BIBE record 64443", "source", EXPOSED, |h, e| v7(h, &good().record(&record::bibe(64443, &from(e))))),
    place("BIBE without a record", "source", EXPOSED, |h, e| v7(h, &good().payload(&record::recordless_bibe(&from(e))))),
    place("BPv6 in BPv7", "source", EXPOSED, |h, e| v7(h, &good().record(&record::bibe(3, &BundleV6::new(e, THEIRS).cbhe())))),
    place("BPv7 in ION's BPv6", "source", EXPOSED, |h, e| udp(h, &v6().record(&bpv6::bibe_raw(&from(e))).cbhe())),
    place("BPv7 in DTNME's BPv6", "source", EXPOSED, |h, e| udp(h, &v6().record(&bpv6::bibe_cbor(&from(e))).cbhe())),
    place("CBHE source", "source", CROSSING, |h, e| udp(h, &BundleV6::new(e, THEIRS).cbhe())),
    place("CBHE destination", "destination", CROSSING, |h, e| udp(h, &BundleV6::new(OURS, e).cbhe())),
    place("CBHE unused report-to", "report-to", EXPOSED, |h, e| udp(h, &v6().report_to(e).cbhe())),
    place("CBHE custody report-to", "report-to", CROSSING, |h, e| udp(h, &v6().report_to(e).flags(bpv6::REPORT_CUSTODY).cbhe())),
    place("CBHE custodian", "custodian", CROSSING, |h, e| udp(h, &v6().custodian(e).cbhe())),
    place("dictionary source", "source", CROSSING, |h, e| udp(h, &BundleV6::new(e, "dtn://b/in").dictionary())),
    place("dictionary destination", "destination", CROSSING, |h, e| udp(h, &BundleV6::new(OURS, e).dictionary())),
    place("dictionary report-to", "report-to", CROSSING, |h, e| udp(h, &v6().report_to(e).flags(flag::REPORT_DELETION).dictionary())),
    place("dictionary custodian", "custodian", CROSSING, |h, e| udp(h, &v6().custodian(e).dictionary())),
    place("BPv6 previous hop", "previous-node", EXPOSED, |h, e| udp(h, &v6().previous_hop(e).cbhe())),
    place("BPv6 block after the payload", "previous-node", EXPOSED, |h, e| udp(h, &v6().previous_hop(e).payload_first().cbhe())),
    place("BPv6 custody block", "custodian", CROSSING, |h, e| udp(h, &v6().custody_block(e).cbhe())),
    place("BPv6 EID reference", "block", EXPOSED, |h, e| udp(h, &v6().block(200, &[OURS, e], b"private").dictionary())),
    place("BPv6 status report", "status-subject", EXPOSED, |h, e| udp(h, &v6().record(&bpv6::status_report(e)).cbhe())),
    place("BPv6 custody signal", "", EXPOSED, |h, e| udp(h, &v6().record(&bpv6::custody_signal(e)).cbhe())),
    place("TCPCLv4 client", "session-node", EXPOSED, |h, e| h.tcp(4556).tcpcl4(e, "ipn:30001.0").close().take()),
    place("TCPCLv4 server", "session-node", EXPOSED, |h, e| h.tcp(4556).tcpcl4("ipn:20001.0", e).close().take()),
    place("TCPCLv3 client", "session-node", EXPOSED, |h, e| h.tcp(4556).tcpcl3(e, "ipn:30001.0").close().take()),
    place("TCPCLv3 server", "session-node", EXPOSED, |h, e| h.tcp(4556).tcpcl3("ipn:20001.0", e).close().take()),
    place("UDPCLv2 sender", "session-node", EXPOSED, |h, e| udp(h, &udpcl::node_id(e))),
    place("dtn7-rs beacon", "beacon", EXPOSED, |h, e| vec![h.udp(beacon::DTN7_PORT, &beacon::dtn7(e))]),
    place("IPND 4 beacon", "beacon", EXPOSED, |h, e| vec![h.udp(beacon::IPND_PORT, &beacon::ipnd(4, e))]),
    place("IPND 2 beacon", "beacon", EXPOSED, |h, e| vec![h.udp(beacon::IPND_PORT, &beacon::ipnd(2, e))]),
];

impl Place {
    /// Asserts that the one alarm is `rule` (any, if empty) about `eid` in this place.
    fn check(self, audit: &Audit, rule: &str, eid: &str) {
        let alarms: Vec<_> = audit.read_everything().alarms().collect();
        let fits = |wanted: &str, found: &str| wanted.is_empty() || wanted == found;
        let right = matches!(alarms[..], [one] if fits(rule, &one.rule) && fits(self.field, &one.field) && one.eid == eid);
        assert!(right, "{self:?}: expected {rule} {} {eid}, got {audit}", self.field);
    }

    fn audit(self, hop: Hop, eid: &str) -> Audit {
        seen_with(&["--inside", INSIDE], &(self.build)(hop, eid))
    }
}

#[test]
fn an_ordinary_eid_is_clean_in_every_place() {
    each(PLACES, |place| _ = place.audit(BORDER, "ipn:20002.0").is_clean());
}

#[test]
fn local_node_leaks_from_every_place_on_a_border() {
    each(PLACES, |place| place.check(&place.audit(BORDER, LOCAL), "local-node-leak", LOCAL));
}

#[test]
fn local_node_in_digits_leaks_from_every_place_on_an_internal_link() {
    each(PLACES, |place| place.check(&place.audit(INTERNAL, "ipn:4294967295.7"), "local-node-leak", LOCAL));
}

#[test]
fn private_use_on_a_border_is_a_violation_or_a_warning_by_place() {
    each(PLACES, |place| place.check(&place.audit(BORDER, PRIVATE), place.private_use, PRIVATE));
}

#[test]
fn private_use_is_clean_in_every_place_on_an_internal_link() {
    each(PLACES, |place| _ = place.audit(INTERNAL, PRIVATE).is_clean());
}

#[test]
fn the_older_private_range_is_a_warning_in_every_place() {
    let eid = "ipn:3000000.1";
    each(PLACES, |place| place.check(&place.audit(BORDER, eid), EXPOSED, eid));
}

#[test]
fn a_null_node_with_a_service_is_invalid_in_every_place() {
    each(PLACES, |place| place.check(&place.audit(INTERNAL, "ipn:0.9"), "invalid-null", "ipn:0.9"));
}
