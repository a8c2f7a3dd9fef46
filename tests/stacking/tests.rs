use super::{LAST_PIECE, PIECE, STREAM, STREAM_AT_MESSAGE, WHOLE};
use crate::analysis::{Analysis, LossEvent, Needs, Observer, Settings, Sighting};
use crate::base::text::SECOND;
use crate::capture::{Item, Packet, link_type};
use crate::filter::Filter;
use crate::fuzz::support::{self, BORDER, Bundle, LOCAL, OURS, THEIRS, join, ltp, tcpcl4};
use crate::net::provenance::{Provenance, Span};
use crate::net::tls::Keys;
use crate::policy::Policy;
use crate::rules::{Hit, Rule};

const PORT: u16 = 7000;
const PAYLOAD: [u8; 300] = [0xe7; 300];

fn leaky() -> Vec<u8> {
    Bundle::new(LOCAL, THEIRS).payload(&PAYLOAD).encode()
}

fn frame(kind: u8, channel: u8, count: usize, data: &[u8]) -> Vec<u8> {
    join(&[b"FRM", &[kind, channel, count as u8], data])
}

fn records(datagrams: &[Vec<u8>]) -> Vec<u8> {
    datagrams.iter().flat_map(|data| join(&[b"REC", &(data.len() as u16).to_be_bytes(), data])).collect()
}

/// The leaky bundle in LTP, in records, in frames of 50 bytes.
fn three_layers() -> Vec<Vec<u8>> {
    let stream = records(&ltp::session(1).red(&leaky(), 120));
    stream.chunks(50).enumerate().map(|(count, data)| frame(STREAM, 0, count, data)).collect()
}

#[derive(Default)]
struct Seen {
    /// The path of each leak.
    leaks: Vec<String>,
    losses: Vec<String>,
    messages: Vec<String>,
    payloads: Vec<Span>,
    filter: Option<Filter>,
}

impl Observer for Seen {
    fn sighting(&mut self, sighting: &Sighting<'_>, hits: &[Hit]) {
        let is_shown = self.filter.as_ref().is_none_or(|filter| filter.matches(sighting, hits));
        if is_shown && hits.iter().any(|hit| hit.rule == Rule::LocalNodeLeak) {
            self.leaks.push(sighting.via.path.to_string());
        }
        let payload = sighting.bundle.and_then(|bundle| bundle.payload());
        self.payloads
            .extend(payload.map(|block| Span { source: sighting.via.source, range: block.data.clone() }));
    }

    fn loss(&mut self, loss: &LossEvent<'_>) {
        self.losses.push(format!("{}: {}", loss.kind.name(), loss.detail));
    }

    fn message(&mut self, sighting: &Sighting<'_>) {
        self.messages.push(sighting.via.path.to_string());
    }
}

fn start(settings: Settings) -> Analysis {
    Analysis::new(settings, Policy::default(), Keys::default())
}

fn feed(analysis: &mut Analysis, packets: &[support::Packet], seen: &mut Seen) {
    for (data, number) in packets.iter().zip(1..) {
        let packet =
            Packet { number, time: 0, tap: 0, link_type: link_type::RAW, data, length: data.len() as u32 };
        analysis.take(&Item::Packet(packet), seen);
    }
}

fn run_with(settings: Settings, mut seen: Seen, packets: &[support::Packet]) -> Seen {
    let mut analysis = start(settings);
    feed(&mut analysis, packets, &mut seen);
    analysis.finish(&mut seen);
    seen
}

fn run(packets: &[support::Packet]) -> Seen {
    run_with(Settings::default(), Seen::default(), packets)
}

fn on_udp(frames: &[Vec<u8>]) -> Seen {
    run(&BORDER.datagrams(PORT, frames))
}

#[track_caller]
fn finds_only(seen: &Seen, path: &str) {
    assert_eq!((&seen.leaks[..], &seen.losses[..]), (&[path.to_string()][..], &[][..]));
}

#[test]
fn finds_a_leak_in_ltp_over_a_new_framing_on_udp() {
    let segments = ltp::session(1).red(&leaky(), 120);
    finds_only(&on_udp(&segments.iter().map(|it| frame(WHOLE, 0, 0, it)).collect::<Vec<_>>()), "frames/ltp");
}

#[test]
fn finds_a_leak_in_ltp_over_a_new_framing_on_tcp() {
    let stream = records(&ltp::session(1).red(&leaky(), 120));
    finds_only(&run(&BORDER.tcp(PORT).open().mss(7).send(&stream).close().take()), "records/ltp");
}

#[test]
fn finds_a_leak_through_three_layers_and_filters_by_any_of_them() {
    for (filter, shown) in [("frames and ltp and carrier == ltp", 1), ("carrier == frames", 0)] {
        let seen = Seen { filter: Some(Filter::parse(filter).unwrap()), ..Seen::default() };
        let seen = run_with(Settings::default(), seen, &BORDER.datagrams(PORT, &three_layers()));
        assert_eq!(seen.leaks, vec!["frames/records/ltp"; shown]);
    }
}

#[test]
fn each_channel_has_a_state_of_its_own() {
    let [first, second] = [leaky(), Bundle::new(OURS, THEIRS).payload(&[7; 200]).encode()]
        .map(|bundle| ltp::session(1).red(&bundle, 120));
    let mut frames: Vec<_> = first.iter().map(|it| frame(WHOLE, 1, 0, it)).collect();
    frames.splice(1..1, second.iter().map(|it| frame(WHOLE, 2, 0, it)));
    finds_only(&on_udp(&frames), "frames/ltp");
}

#[test]
fn joins_pieces_by_index_in_any_order() {
    let bundle = leaky();
    let (first, rest) = bundle.split_at(9);
    let pieces =
        [frame(LAST_PIECE, 0, 2, &rest[100..]), frame(PIECE, 0, 0, first), frame(PIECE, 0, 1, &rest[..100])];
    finds_only(&on_udp(&pieces), "frames/udp");
}

#[test]
fn resumes_where_the_layer_below_says_that_a_message_starts() {
    let [good, leak] = [(1, Bundle::new(OURS, THEIRS).encode()), (2, leaky())]
        .map(|(session, bundle)| records(&ltp::session(session).red(&bundle, 1000)));
    let frames =
        |kind| [frame(STREAM, 0, 0, &good), frame(STREAM, 0, 2, b"the end"), frame(kind, 0, 3, &leak)];
    let seen = on_udp(&frames(STREAM_AT_MESSAGE));
    assert_eq!(seen.leaks, ["frames/records/ltp"]);
    assert_eq!(seen.losses, ["dropped: bytes are missing outside a payload"]);
    assert_eq!(on_udp(&frames(STREAM)).leaks, ["frames/unknown"]);
}

#[test]
fn timers_run_at_every_layer() {
    let (mut analysis, mut seen) = (start(Settings::default()), Seen::default());
    feed(&mut analysis, &BORDER.datagrams(PORT, &three_layers()[..3]), &mut seen);
    assert!(seen.losses.is_empty());
    analysis.take(&Item::Idle(Some(4000 * SECOND)), &mut seen);
    assert_eq!(seen.losses, ["incomplete: a segment or fragment never came"]);
}

#[test]
fn channels_count_against_the_limit_on_memory() {
    let segment = &ltp::session(1).red(&leaky(), 120)[0];
    let frames: Vec<_> = (0..=255).map(|channel| frame(WHOLE, channel, 0, segment)).collect();
    let mut settings = Settings::default();
    settings.limits.set("reassembly=64k").unwrap();
    let (mut analysis, mut seen) = (start(settings), Seen::default());
    feed(&mut analysis, &BORDER.datagrams(PORT, &frames), &mut seen);
    assert!(analysis.buffered() <= 64 << 10);
    assert!(seen.losses.iter().any(|loss| loss.starts_with("limit")));
}

#[test]
fn a_stack_that_is_too_deep_is_a_blind_spot() {
    let wrapped = |depth| (0..depth).fold(leaky(), |inner, _| frame(WHOLE, 0, 0, &inner));
    finds_only(&on_udp(&[wrapped(7)]), &format!("{}udp", "frames/".repeat(7)));
    assert_eq!(on_udp(&[wrapped(8)]).losses, ["limit: nesting, of carriers"]);
}

#[test]
fn a_payload_is_traced_back_to_its_packets_through_every_layer() {
    let (mut analysis, mut seen) = (start(Settings::default()), Seen::default());
    *analysis.provenance() = Provenance::recording();
    let packets = BORDER.datagrams(PORT, &three_layers());
    feed(&mut analysis, &packets, &mut seen);
    let (all, copies) = (packets.concat(), analysis.provenance().locate(&seen.payloads[0]));
    assert_eq!(copies.into_iter().flat_map(|(_, copy)| all[copy].to_vec()).collect::<Vec<_>>(), PAYLOAD);
}

#[test]
fn messages_are_built_only_when_asked_for() {
    let packets = BORDER.tcpcl4().send(&tcpcl4::transfer(5, &leaky())).reply(&tcpcl4::refuse(5, 2)).take();
    assert!(run(&packets).messages.is_empty());
    let seen =
        run_with(Settings { needs: Needs::MESSAGES, ..Settings::default() }, Seen::default(), &packets);
    assert_eq!(seen.messages, ["tcpclv4"; 6]);
}

#[test]
fn a_message_has_the_path_that_it_came_by() {
    let packets = BORDER.datagrams(PORT, &three_layers());
    let seen =
        run_with(Settings { needs: Needs::MESSAGES, ..Settings::default() }, Seen::default(), &packets);
    assert_eq!(seen.messages, ["frames/records/ltp"; 3]);
}
