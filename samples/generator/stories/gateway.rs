//! A morning at a gateway, captured on both of its interfaces.

use std::time::Duration;

use super::site::{
    ANTENNA, ARCHIVE, COMMANDING, GATEWAY_INNER, GATEWAY_NODE, GATEWAY_OUTER, OPERATIONS, RELAY, RELAY_NODE,
    REPORTS, SIMULATOR, TEST_BENCH, UPLINK_QUEUE, relayed,
};
use crate::support::bpv7::CREATED;
use crate::support::noise::Noise;
use crate::support::record::Status;
use crate::support::{
    Block, Bundle, Crc, Hop, LOCAL, Link, Packet, Pcap, Rng, Tcp, flag, ltp, record, tcpcl3, tcpcl4,
};

pub fn clean() -> Vec<u8> {
    let mut site = Site::open();
    site.routine(4);
    site.close()
}

pub fn leaking() -> Vec<u8> {
    let mut site = Site::open();
    site.routine(3);

    // Private use is harmless as long as it stays on the ground segment.
    let replay = site.stamp(Bundle::new(SIMULATOR, "ipn:20030.5"));
    site.bench_sends(ARCHIVE, &replay);

    // Then the simulator is pointed at the real partner, and the gateway forwards what it sends.
    for _ in 0..3 {
        let test =
            site.stamp(Bundle::new(SIMULATOR, UPLINK_QUEUE).report_to(REPORTS).flags(flag::REPORT_DELETION));
        site.bench_sends(GATEWAY_INNER, &test);
        site.forward(&test);
    }
    let no_known_route = 6;
    site.relay_reports(&record::status_report_of(
        Status::Deleted,
        no_known_route,
        SIMULATOR,
        [site.created, site.sequence],
    ));
    site.routine(2);

    // An application asks for reports at its LocalNode address. The relay will not take the bundle.
    let careless =
        site.stamp(Bundle::new(COMMANDING, UPLINK_QUEUE).report_to(LOCAL).flags(flag::REPORT_DELIVERY));
    site.operations_sends(&careless);
    let not_acceptable = 4;
    site.offer(&careless, |id, _| tcpcl4::refuse(id, not_acceptable));
    site.routine(2);

    // A tunnel takes private-use numbers across without using them there, but the partner can read them.
    let remote = site.stamp(Bundle::new(SIMULATOR, "ipn:20002.1"));
    site.bench_sends(GATEWAY_INNER, &remote);
    let tunnel =
        site.stamp(Bundle::new(GATEWAY_NODE, "ipn:20002.0").record(&record::bibe(3, &remote.encode())));
    site.forward(&tunnel);

    // The first anycast group is unique. The second means something else to the partner.
    for group in ["iac:2.14.1", "iac:0.4.1"] {
        let request = site.stamp(Bundle::new(COMMANDING, group).payload(b"next free pass?"));
        site.operations_sends(&request);
        site.forward(&request);
    }
    site.routine(3);
    site.close()
}

struct Site {
    capture: Pcap<Vec<u8>>,
    rng: Rng,
    /// The creation time and sequence number of the latest bundle.
    created: u64,
    sequence: u64,
    operations: Tcp,
    relay: Tcp,
    archive: Tcp,
}

impl Site {
    fn open() -> Self {
        let mut site = Self {
            capture: Pcap::new(Vec::new(), Link::Ethernet),
            rng: Rng(9758),
            created: 0,
            sequence: 0,
            operations: Hop::v4(OPERATIONS, GATEWAY_INNER).tcp_from(50_210, 4556),
            relay: Hop::v4(GATEWAY_OUTER, RELAY).tcp_from(41_877, 4556),
            archive: Hop::v4(GATEWAY_INNER, ARCHIVE).tcp_from(38_054, 4556),
        };
        site.operations.tcpcl4("ipn:20010.0", GATEWAY_NODE);
        site.relay.tcpcl4(GATEWAY_NODE, RELAY_NODE);
        site.archive.tcpcl3(GATEWAY_NODE, "ipn:20030.0");
        site.record(&[]);
        site
    }

    fn close(mut self) -> Vec<u8> {
        for session in [&mut self.operations, &mut self.relay] {
            session.send(&tcpcl4::sess_term(false)).reply(&tcpcl4::sess_term(true)).close();
        }
        self.archive.send(&tcpcl3::SHUTDOWN).close();
        self.record(&[]);
        self.capture.out
    }

    /// Captures the datagrams and whatever the sessions have sent. Then a few milliseconds pass.
    fn record(&mut self, datagrams: &[Packet]) {
        self.capture.packets(datagrams);
        for session in [&mut self.operations, &mut self.relay, &mut self.archive] {
            self.capture.packets(&session.take());
        }
        self.capture.wait(Duration::from_micros(self.rng.range(2000..9000) as u64));
    }

    /// Creates a bundle, a few seconds after the last one.
    fn stamp(&mut self, bundle: Bundle) -> Bundle {
        self.capture.wait(Duration::from_millis(self.rng.range(1000..6000) as u64));
        self.sequence += 1;
        self.created = CREATED * 1000 + self.capture.clock / 1000;
        bundle.created(self.created).sequence(self.sequence)
    }

    /// Commands go out, telemetry comes in, and the clock is set.
    fn routine(&mut self, rounds: usize) {
        for _ in 0..rounds {
            let command = Bundle::new(COMMANDING, UPLINK_QUEUE).payload(&self.rng.some_bytes(40..120));
            let command = self.stamp(command.block(Block::bib("ipn:20010.0", &[1])));
            self.operations_sends(&command);
            self.forward(&command);
            self.downlink();
        }
        let time = Noise::Ntp.flow(&mut self.rng, Hop::v4(GATEWAY_INNER, [192, 0, 2, 123]), 2);
        self.record(&time);
    }

    /// Telemetry arrives over LTP, and goes on to the archive over TCPCLv3.
    fn downlink(&mut self) {
        let telemetry =
            Bundle::new("ipn:977000.100.1", "ipn:20030.1").payload(&self.rng.some_bytes(300..1300));
        let telemetry = self.stamp(telemetry.payload_crc(Crc::Castagnoli));
        let block = telemetry.clone().block(Block::previous_node("ipn:30007.0")).encode();
        let (session, hop) =
            (ltp::Session { engine: 30_007, ..ltp::session(self.sequence) }, Hop::v4(ANTENNA, GATEWAY_OUTER));
        let datagram = |hop: Hop, segment: &[u8]| hop.udp_from(ltp::PORT, ltp::PORT, segment);
        let mut packets: Vec<_> =
            session.red(&block, 1000).iter().map(|segment| datagram(hop, segment)).collect();
        packets.extend([
            datagram(hop.back(), &session.report(block.len())),
            datagram(hop, &session.report_ack()),
        ]);
        self.record(&packets);

        let forwarded = relayed(&telemetry);
        self.archive.send(&tcpcl3::transfer(&forwarded)).reply(&tcpcl3::ack(forwarded.len()));
        self.record(&[]);
    }

    fn bench_sends(&mut self, to: [u8; 4], bundle: &Bundle) {
        self.record(&[Hop::v4(TEST_BENCH, to).udp(4556, &bundle.encode())]);
    }

    fn operations_sends(&mut self, bundle: &Bundle) {
        let (id, data) = (self.sequence, bundle.encode());
        self.operations.send(&tcpcl4::transfer(id, &data)).reply(&tcpcl4::ack(id, data.len()));
        self.record(&[]);
    }

    fn forward(&mut self, bundle: &Bundle) {
        self.offer(bundle, tcpcl4::ack);
    }

    /// Sends a bundle to the relay, whose answer depends on the transfer's ID and length.
    fn offer(&mut self, bundle: &Bundle, answer: impl Fn(u64, usize) -> Vec<u8>) {
        let (id, data) = (self.sequence, relayed(bundle));
        self.relay.send(&tcpcl4::transfer(id, &data)).reply(&answer(id, data.len()));
        self.record(&[]);
    }

    /// A status report comes back from the relay, and goes on to operations.
    fn relay_reports(&mut self, record: &[u8]) {
        let report = self.stamp(Bundle::new(RELAY_NODE, REPORTS).record(record));
        let (id, sent, forwarded) = (self.sequence, report.encode(), relayed(&report));
        self.relay.reply(&tcpcl4::transfer(id, &sent)).send(&tcpcl4::ack(id, sent.len()));
        self.record(&[]);
        self.operations.reply(&tcpcl4::transfer(id, &forwarded)).send(&tcpcl4::ack(id, forwarded.len()));
        self.record(&[]);
    }
}
