//! Fuzz targets that run the analysis. The first byte of each input picks the port and the limits.

use etherparse::{IpHeaders, PacketBuilder, PacketBuilderStep};

use super::compare_paths;
use super::parsers::file_of;
use crate::analysis::{
    Analysis, Class, LossEvent, Needs, Observer, SessionEvent, Settings, Sighting, Traffic,
};
use crate::base::text::{Nanos, SECOND};
use crate::capture::{FileOptions, Files, Item, Packet, link_type};
use crate::eid::Schemes;
use crate::net::tls::Keys;
use crate::policy::Policy;
use crate::rules::Hit;

const HOSTS: [[u8; 4]; 2] = [[192, 0, 2, 1], [198, 51, 100, 1]];
const TIGHT_LIMITS: &str = "flows=2 other-flows=2 stream-buffer=2k fragments=2k headers=200 nesting=2 findings=2 transfer-history=100";
/// Set in the first byte, it leaves flows too little memory.
const LITTLE_MEMORY: u8 = 0x10;

struct Run {
    analysis: Analysis,
    number: u64,
    time: Nanos,
    port: u16,
    /// The next sequence number of each side.
    next: [u32; 2],
    log: Log,
}

/// Every event of the analysis, as text.
type Log = Vec<String>;

impl Observer for Log {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.push(format!("{:?}", (packet.reference(), packet.link_type, packet.data.len(), packet.length)));
    }

    fn traffic(&mut self, Traffic { flow, volume, tcp, is_last, .. }: &Traffic<'_>) {
        self.push(format!("{:?}", (flow.id, volume.packets, tcp.resent, tcp.has_gap, is_last)));
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.push(format!("{:?}", (loss.kind, loss.detail, loss.flow, loss.packet)));
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.push(format!("{:?}", (event.flow, event.packet, event.kind)));
    }

    fn message(&mut self, sighting: &Sighting<'_>) {
        let message = sighting.as_message().expect("a message");
        sighting.tree();
        assert!(!message.summary().contains(char::is_control));
        assert!(
            message.runs().all(|(offset, bytes)| offset.saturating_add(bytes.len() as u64) <= message.length)
        );
        self.push(format!("{message:?}"));
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        assert!(hits.iter().all(|hit| hit.eid.is_none() || sighting.subject(*hit).is_some()));
        sighting.tree();
        self.push(format!("{:?}", (sighting.flow, sighting.via, sighting.packet, sighting.eids, hits)));
    }
}

impl Run {
    fn new(choice: u8) -> Self {
        let mut settings = Settings { keep: Some(64), needs: Needs::all(), ..Settings::default() };
        for limit in TIGHT_LIMITS.split(' ').filter(|_| choice & 0xc == 0xc) {
            settings.limits.set(limit).expect("a valid limit");
        }
        if choice & LITTLE_MEMORY != 0 {
            settings.limits.reassembly = 8 << 10;
        }
        let mut keys = Keys::default();
        keys.add(include_bytes!("../../samples/recorded/dtn-demo-agent-tcpclv4-tls13.keylog"));
        keys.add(include_bytes!("../../samples/recorded/dtn-demo-agent-tcpclv4-tls12-gcm.keylog"));
        let port = [4556, 1113, 7000, 7000][usize::from(choice % 4)];
        let analysis = Analysis::new(settings, Policy::default(), keys);
        Self { analysis, number: 0, time: 0, port, next: [u32::MAX - 100, 7], log: Log::default() }
    }

    /// The low bits of `flags` are the caller's. The top two cut the packet and let time pass.
    fn send(&mut self, link_type: u16, frame: &[u8], flags: u8) {
        self.number += 1;
        self.time += if flags & 0x80 == 0 { 1 } else { 100 * SECOND };
        let data = if flags & 0x40 == 0 { frame } else { &frame[..frame.len() * 3 / 4] };
        let (number, time, length) = (self.number, self.time, frame.len() as u32);
        let packet = Packet { number, time, tap: 0, link_type, data, length };
        self.analysis.take(&Item::Packet(packet), &mut self.log);
    }

    fn finish(mut self) -> Log {
        self.analysis.finish(&mut self.log);
        assert_eq!(self.analysis.open_flows(), 0);
        let totals = &self.analysis.results().totals;
        assert_eq!(
            Class::ALL.iter().map(|class| totals.coverage.packets(*class)).sum::<u64>(),
            totals.packets
        );
        self.log
    }
}

/// Runs `step` on each piece of the input: a byte of flags, a 16-bit length, and that many bytes.
fn pieces(input: &[u8], step: impl Fn(&mut Run, u8, &[u8])) {
    let Some((&choice, rest)) = input.split_first() else { return };
    compare_paths(|| {
        let (mut run, mut rest) = (Run::new(choice), rest);
        while let [flags, high, low, after @ ..] = rest {
            let piece;
            (piece, rest) = crate::base::wire::split(after, u16::from_be_bytes([high & 0x3f, *low]).into());
            step(&mut run, *flags, piece);
        }
        // The fast paths hold other amounts of memory, so they run out of it at other times.
        Some(run.finish()).filter(|_| choice & LITTLE_MEMORY == 0)
    });
}

fn ip(sender: usize) -> PacketBuilderStep<IpHeaders> {
    PacketBuilder::ethernet2([2; 6], [4; 6]).ipv4(HOSTS[sender], HOSTS[1 - sender], 64)
}

/// TCP reassembly, and the carriers over it.
pub fn stream(input: &[u8]) {
    pieces(input, |run, flags, data| {
        let (side, ports) = (usize::from(flags & 1), [40_000, run.port]);
        let next = &mut run.next;
        let mut sequence = next[side];
        match flags >> 1 & 7 {
            1 => sequence = sequence.wrapping_add(data.len() as u32 / 2 + 1),
            2 => sequence = sequence.wrapping_sub(data.len() as u32 / 2 + 1),
            3 => sequence = sequence.wrapping_sub(2 * data.len() as u32),
            _ => {}
        }
        let tcp = ip(side).tcp(ports[side], ports[1 - side], sequence, 9999);
        let tcp = if flags & 0x10 == 0 { tcp } else { tcp.ack(next[1 - side]) };
        let (tcp, control) = match flags >> 1 & 7 {
            4 => (tcp.syn(), 1),
            5 => (tcp.fin(), 1),
            6 => (tcp.rst(), 0),
            _ => (tcp, 0),
        };
        if flags & 0x20 == 0 {
            next[side] = sequence.wrapping_add(data.len() as u32 + control);
        }
        let mut packet = Vec::new();
        tcp.write(&mut packet, data).expect("a small packet");
        run.send(link_type::ETHERNET, &packet, flags);
    });
}

/// The carriers over UDP.
pub fn datagrams(input: &[u8]) {
    pieces(input, |run, flags, data| {
        let mut packet = Vec::new();
        let udp = ip(0).udp(40_000 + u16::from(flags & 1), run.port);
        udp.write(&mut packet, data).expect("a small packet");
        run.send(link_type::ETHERNET, &packet, flags);
    });
}

/// Link layers, IP, its fragments, and tunnels.
pub fn frames(input: &[u8]) {
    use link_type::{
        CISCO_HDLC, ETHERNET, EXPORTED_PDU, IEEE802_11, LINUX_SLL, LINUX_SLL2, LOOP, NFLOG, NULL, PPP,
        RADIOTAP, RAW,
    };
    const PRIVATE: u16 = 147;
    let links = [
        RAW,
        ETHERNET,
        LINUX_SLL,
        LINUX_SLL2,
        NULL,
        LOOP,
        PPP,
        CISCO_HDLC,
        IEEE802_11,
        RADIOTAP,
        NFLOG,
        PRIVATE,
        EXPORTED_PDU,
    ];
    pieces(input, |run, flags, frame| run.send(links[usize::from(flags & 0xf) % links.len()], frame, flags));
}

/// The whole pipeline, from a file of any format. The keys of the TLS samples are known to it.
pub fn capture(input: &[u8]) {
    let (file, is_bundle) =
        (file_of(input), |bytes: &[u8]| crate::bundle::probe(bytes, &Schemes::default()).is_ok());
    compare_paths(|| {
        let mut files = Files::open(&[file.path().into()], &FileOptions::new(is_bundle)).ok()?;
        let mut run = Run::new(0);
        let _ = files.run(&mut |item| {
            run.analysis.take(&item, &mut run.log);
            std::ops::ControlFlow::Continue(())
        });
        Some(run.finish())
    });
}
