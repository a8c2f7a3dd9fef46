//! What an observer is told of sessions. These are unit tests of the analysis, since it has no other interface for that.

#[path = "outcomes.rs"]
mod outcomes;
#[path = "stalls.rs"]
mod stalls;

use crate::analysis::{Analysis, Observer, SessionEvent, Settings};
use crate::base::text::{Nanos, SECOND, duration};
use crate::capture::{Item, Packet, link_type};
use crate::carrier::{SessionEventKind, TransferOutcome};
use crate::fuzz::support::sessions::{self, bundle, large_bundle, ltp_answered, ltp_sent, tcpcl3_with};
use crate::fuzz::support::{self, BORDER, Hop, Side, Tcp, ibrdtn, ltp, tcpcl3, tcpcl4, udpcl};
use crate::net::tls::Keys;
use crate::policy::Policy;

/// Each event as text. One that is of the server's direction starts with "back: ".
#[derive(Default)]
struct Log {
    events: Vec<String>,
    flows: Vec<u64>,
    /// By outcome, net of those replaced.
    transfers: [i64; 4],
}

impl Observer for Log {
    fn session_event(&mut self, event: &SessionEvent<'_>) {
        let text = match event.kind {
            SessionEventKind::Parameters(_) => return,
            SessionEventKind::Outcome { transfer, outcome, reason, replaces } => {
                self.transfers[outcome as usize] += 1;
                replaces.inspect(|earlier| self.transfers[*earlier as usize] -= 1);
                let number = transfer.map(|id| id.number.to_string());
                let earlier = replaces.map(|earlier| format!("not {}", TransferOutcome::name(earlier)));
                let words =
                    [number, Some(outcome.name().into()), reason.map(|it| format!("({it})")), earlier];
                words.into_iter().flatten().collect::<Vec<_>>().join(" ")
            }
            SessionEventKind::Resent(bytes) => format!("resent {bytes}"),
            SessionEventKind::RoundTrip(time) => format!("round trip {}", duration(time)),
            SessionEventKind::Rejected { reason } => format!("rejected ({reason})"),
            SessionEventKind::Ended { reason, .. } => format!("ended ({})", reason.unwrap_or_default()),
            SessionEventKind::Stalled { cause, waited } => format!("{cause:?} for {}s", waited / SECOND),
            SessionEventKind::Resumed => "resumed".into(),
            SessionEventKind::Limit(name) => format!("limit {name}"),
        };
        let is_back = event.flow.ends.from.to_string().starts_with("198.");
        self.events.push(format!("{}{text}", if is_back { "back: " } else { "" }));
        self.flows.push(event.flow.id);
    }
}

/// Packets that are a millisecond apart, unless it is told to wait.
struct Timeline {
    analysis: Analysis,
    log: Log,
    number: u64,
    time: Nanos,
    tap: u32,
}

fn with(change: impl FnOnce(&mut Settings)) -> Timeline {
    let mut settings = Settings::default();
    change(&mut settings);
    let analysis = Analysis::new(settings, Policy::default(), Keys::default());
    Timeline { analysis, log: Log::default(), number: 0, time: 1000 * SECOND, tap: 0 }
}

fn plain() -> Timeline {
    with(|_| {})
}

impl Timeline {
    fn feed(mut self, packets: &[support::Packet]) -> Self {
        for data in packets {
            (self.number, self.time) = (self.number + 1, self.time + SECOND / 1000);
            let (number, time, tap, length) = (self.number, self.time, self.tap, data.len() as u32);
            let packet = Packet { number, time, tap, link_type: link_type::RAW, data, length };
            self.analysis.take(&Item::Packet(packet), &mut self.log);
        }
        self
    }

    fn after(mut self, seconds: Nanos, packets: &[support::Packet]) -> Self {
        self.time += seconds * SECOND;
        self.feed(packets)
    }

    fn end(mut self) -> Log {
        self.analysis.finish(&mut self.log);
        self.log
    }

    fn stalls(self) -> Vec<String> {
        self.end().events.into_iter().filter(|event| event.contains(" for ")).collect()
    }
}

fn events(packets: &[support::Packet]) -> Vec<String> {
    plain().feed(packets).end().events
}

/// Complete, refused, cancelled and unfinished.
fn transfers(packets: &[support::Packet]) -> [i64; 4] {
    plain().feed(packets).end().transfers
}

fn other_traffic() -> [support::Packet; 1] {
    [Hop::numbered(9).udp(9999, b"other")]
}

const NONE: [&str; 0] = [];
