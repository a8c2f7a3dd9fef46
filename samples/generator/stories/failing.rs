//! An afternoon on which nothing leaks, but both of the gateway's outer links fail.

use std::time::Duration;

use super::site::{
    ANTENNA, COMMANDING, GATEWAY_INNER, GATEWAY_NODE, GATEWAY_OUTER, OPERATIONS, RELAY, RELAY_NODE, REPORTS,
    UPLINK_QUEUE, relayed,
};
use crate::support::bpv7::CREATED;
use crate::support::record::{self, Status};
use crate::support::{Bundle, Hop, Link, Pcap, Tcp, flag, ltp, sdnvs, tcpcl4};

const SPACECRAFT: &str = "ipn:30008.1";
/// How many bytes the gateway puts in an LTP segment, and how many the radio link turns out to pass.
const SEGMENT: usize = 1400;
const LONGEST_PASSED: usize = 1000;

const NO_RESOURCES: u8 = 2;
const RESOURCE_EXHAUSTION: u8 = 5;
const RETRANSMISSION_LIMIT_EXCEEDED: u8 = 2;
const DEPLETED_STORAGE: u64 = 4;

pub fn links() -> Vec<u8> {
    let mut site = Site::open();

    // The relay's store fills up: it answers ever more slowly, then refuses, and then ends the session.
    let delivered = site.command(UPLINK_QUEUE, 200);
    site.offer(&delivered, 20, tcpcl4::ack);
    site.relay_reports(&delivered, Status::Delivered, 0);
    let deleted = site.command(UPLINK_QUEUE, 200);
    site.offer(&deleted, 900, tcpcl4::ack);
    for delay in [2400, 2600] {
        let refused = site.command(UPLINK_QUEUE, 200);
        site.offer(&refused, delay, |id, _| tcpcl4::refuse(id, NO_RESOURCES));
    }
    site.relay_reports(&deleted, Status::Deleted, DEPLETED_STORAGE);
    site.relay.reply(&[5, 0, RESOURCE_EXHAUSTION]).send(&[5, 1, RESOURCE_EXHAUSTION]).close();
    site.pause(2000);
    site.command(UPLINK_QUEUE, 200);

    // The radio link drops long segments. Small blocks pass, and a large one never does.
    for size in [300, 1900, 500] {
        let upload = site.command(SPACECRAFT, size);
        site.uplink(&upload);
    }
    site.operations.send(&tcpcl4::sess_term(false)).reply(&tcpcl4::sess_term(true)).close();
    site.pause(0);
    site.capture.out
}

/// A bundle with its creation timestamp.
struct Command {
    bundle: Bundle,
    timestamp: [u64; 2],
}

struct Site {
    capture: Pcap<Vec<u8>>,
    sequence: u64,
    operations: Tcp,
    relay: Tcp,
}

impl Site {
    fn open() -> Self {
        let mut site = Self {
            capture: Pcap::new(Vec::new(), Link::Ethernet),
            sequence: 0,
            operations: Hop::v4(OPERATIONS, GATEWAY_INNER).tcp_from(50_388, 4556),
            relay: Hop::v4(GATEWAY_OUTER, RELAY).tcp_from(41_902, 4556),
        };
        site.operations.tcpcl4("ipn:20010.0", GATEWAY_NODE);
        site.relay.tcpcl4(GATEWAY_NODE, RELAY_NODE);
        site.pause(1000);
        site
    }

    /// Captures whatever the sessions have sent, and lets time pass.
    fn pause(&mut self, milliseconds: u64) {
        self.capture.packets(&self.operations.take()).packets(&self.relay.take());
        self.capture.wait(Duration::from_millis(milliseconds));
    }

    fn stamp(&mut self, bundle: Bundle) -> Command {
        self.sequence += 1;
        let timestamp = [CREATED * 1000 + self.capture.clock / 1000, self.sequence];
        Command { bundle: bundle.created(timestamp[0]).sequence(timestamp[1]), timestamp }
    }

    /// Operations hands the gateway a bundle with so many bytes of payload.
    fn command(&mut self, destination: &str, size: usize) -> Command {
        let payload: Vec<_> = b"command ".iter().copied().cycle().take(size).collect();
        let bundle = Bundle::new(COMMANDING, destination).report_to(REPORTS).payload(&payload);
        let command = self.stamp(bundle.flags(flag::REPORT_DELIVERY | flag::REPORT_DELETION));
        let (id, data) = (self.sequence, command.bundle.encode());
        self.operations.send(&tcpcl4::transfer(id, &data)).reply(&tcpcl4::ack(id, data.len()));
        self.pause(12);
        command
    }

    /// Sends a bundle to the relay, whose answer comes so many milliseconds later.
    fn offer(&mut self, command: &Command, delay: u64, answer: impl Fn(u64, usize) -> Vec<u8>) {
        let (id, data) = (command.timestamp[1], relayed(&command.bundle));
        self.relay.send(&tcpcl4::transfer(id, &data));
        self.pause(delay);
        self.relay.reply(&answer(id, data.len()));
        self.pause(500);
    }

    fn relay_reports(&mut self, subject: &Command, status: Status, reason: u64) {
        let record = record::status_report_of(status, reason, COMMANDING, subject.timestamp);
        let report = self.stamp(Bundle::new(RELAY_NODE, REPORTS).record(&record)).bundle;
        let (id, sent, forwarded) = (self.sequence, report.encode(), relayed(&report));
        self.relay.reply(&tcpcl4::transfer(id, &sent)).send(&tcpcl4::ack(id, sent.len()));
        self.pause(8);
        self.operations.reply(&tcpcl4::transfer(id, &forwarded)).send(&tcpcl4::ack(id, forwarded.len()));
        self.pause(500);
    }

    /// Sends a bundle as a red block, and sends again what the antenna's reports leave out, three times at most.
    fn uplink(&mut self, command: &Command) {
        let (block, session) = (relayed(&command.bundle), ltp::session(command.timestamp[1]));
        let (up, length) = (Hop::v4(GATEWAY_OUTER, ANTENNA), block.len() as u64);
        let mut send = |hop: Hop, kind: u8, numbers: &[u64], data: &[u8], wait: u64| {
            let segment = session.segment(kind, &[&sdnvs(numbers), data].concat());
            self.capture.packet(&hop.udp_from(ltp::PORT, ltp::PORT, &segment));
            self.capture.wait(Duration::from_millis(wait));
        };
        let lost = if block.len() > LONGEST_PASSED { SEGMENT } else { 0 };
        let (lost, passed) = block.split_at(lost);
        let (offset, rounds) = (lost.len() as u64, if lost.is_empty() { 1 } else { 4 });
        for round in 0..rounds {
            let (checkpoint, report) = (70 + round, 500 + round);
            if !lost.is_empty() {
                send(up, ltp::RED, &[1, 0, offset], lost, 1);
            }
            let answered = if round == 0 { 0 } else { report - 1 };
            send(
                up,
                ltp::END_OF_RED_BLOCK,
                &[1, offset, length - offset, checkpoint, answered],
                passed,
                2600,
            );
            send(up.back(), 8, &[report, checkpoint, length, 0, 1, offset, length - offset], &[], 1);
            send(up, 9, &[report], &[], 1);
        }
        if !lost.is_empty() {
            send(up, 12, &[], &[RETRANSMISSION_LIMIT_EXCEEDED], 2600);
            send(up.back(), 13, &[], &[], 1);
        }
        self.pause(500);
    }
}
