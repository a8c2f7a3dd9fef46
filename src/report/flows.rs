//! A flow's health in words, for `flows`, the reports and the terminal interface.

use super::phrases::{address, carrier_phrase, joined, listed, prefixed, rate};
use crate::analysis::statistics::{Ending, FlowStats, Incident, IncidentKind};
use crate::base::text::{counted, duration, grouped, size};
use crate::carrier::{Parameters, Stall, TransferOutcome};
use crate::net::FiveTuple;

/// What to look at, for the reasons that say little themselves.
const HINTS: [(&str, &str); 8] = [
    ("no resources", "The receiver is short of storage or memory."),
    ("resource exhaustion", "The node that ended it is short of storage or memory."),
    ("not acceptable", "The receiver's policy forbids the bundle."),
    ("version mismatch", "The two sides speak different versions of TCPCL."),
    ("contact failure", "One side did not accept what the other offered, such as its TLS or its node ID."),
    ("retransmission limit exceeded", "The link loses too much, or the timers are too short for it."),
    ("exceeded the retransmission-cycles limit", "The link loses too much for the sender's limit."),
    ("unreachable client service", "No application takes that client service ID at the receiver."),
];

#[derive(Clone, Copy)]
pub struct FlowText<'a>(pub &'a FlowStats);

impl FlowText<'_> {
    /// One end, with its port only if the other end is on the same host. Side 0 is the flow's sender.
    pub fn end(self, side: usize) -> String {
        let flow = &self.0.flow;
        match flow.tuple.filter(|_| flow.local_port() != 0) {
            Some(tuple) => [FiveTuple::sender, FiveTuple::receiver][side](tuple).to_string(),
            None => address([flow.ends.from, flow.ends.to][side]),
        }
    }

    /// `tcp 192.0.2.1:40001 -> 198.51.100.1:4556`
    pub fn title(self) -> String {
        match self.0.flow.tuple {
            Some(it) => format!("{} {} -> {}", it.transport.name(), it.sender(), it.receiver()),
            None => format!("{} -> {}", self.end(0), self.end(1)),
        }
    }

    /// `1m 50s, 64 packets, 12.3 KiB, 912 bit/s`
    pub fn traffic(self) -> String {
        let FlowStats { traffic, .. } = self.0;
        let amounts = format!("{}, {}", counted(traffic.packets, "packet"), size(traffic.bytes));
        format!("{}, {amounts}{}", duration(self.0.duration()), prefixed(", ", self.0.rate().map(rate)))
    }

    /// `2 complete, 1 refused`
    pub fn transfers(self) -> String {
        let counts = TransferOutcome::ALL.iter().map(|it| (self.0.session.transfers(*it), it.name()));
        joined(counts.filter(|it| it.0 > 0).map(|(count, name)| format!("{} {name}", grouped(count))), ", ")
    }

    /// `3.0 KiB, 12% of the traffic`
    pub fn resent(self) -> Option<String> {
        let bytes = Some(self.0.session.resent_bytes).filter(|bytes| *bytes > 0)?;
        let share =
            bytes.saturating_mul(100).checked_div(self.0.traffic.bytes).filter(|it| (1..=100).contains(it));
        Some(size(bytes) + &prefixed(", ", share.map(|share| format!("{share}% of the traffic"))))
    }

    /// `2.1ms on average, from 1ms to 4ms, in 12 samples`
    pub fn round_trip(self) -> Option<String> {
        let times = self.0.session.round_trips?;
        let (mean, samples) = (duration(times.mean()), counted(times.count, "sample"));
        Some(if times.min == times.max {
            format!("{mean}, in {samples}")
        } else {
            format!(
                "{mean} on average, from {} to {}, in {samples}",
                duration(times.min),
                duration(times.max)
            )
        })
    }

    /// What both sides agreed on, as in `keepalive 30s, no TLS`.
    pub fn negotiated(self) -> Option<String> {
        Some(terms(&self.0.negotiated()?)).filter(|text| !text.is_empty())
    }

    /// `SESS_TERM from 192.0.2.1: busy`, `reset by 192.0.2.1`, `still open`
    pub fn ending(self) -> Option<String> {
        let (ending, side) = self.0.ending()?;
        let by = self.end(side.unwrap_or(0));
        Some(match ending {
            Ending::Ended => {
                let session = &self.0.session;
                let reason = session.incident(IncidentKind::Ended)?.reason.filter(|it| *it != "unknown");
                format!("{} from {by}{}", session.ended_with?, prefixed(": ", reason))
            }
            Ending::Closed => format!("FIN from {by}"),
            Ending::Reset => format!("reset by {by}"),
            Ending::Stalled => "stalled".into(),
            Ending::Open => "still open".into(),
        })
    }

    /// A sentence for each thing that went wrong, and then what that points to. It is empty for a healthy flow.
    pub fn diagnosis(self) -> Vec<String> {
        let (stats, session) = (self.0, &self.0.session);
        let told = || session.incidents.iter().filter(|it| it.is_failure() || it.kind == IncidentKind::Limit);
        let mut sentences: Vec<_> = told().map(|it| self.incident(it)).collect();
        if stats.has_resumed() {
            sentences.push("It went on after the stall.".into());
        }
        if let Some((Ending::Reset, Some(side))) = stats.ending() {
            sentences.push(format!("{} reset the connection.", self.end(side)));
        }
        if let count @ 1.. = session.transfers(TransferOutcome::Unfinished) {
            sentences.push(if stats.has_cut_transfer() {
                format!("It closed with {} unfinished.", counted(count, "transfer"))
            } else {
                format!("{} did not finish, or the capture lacks the rest.", counted(count, "transfer"))
            });
        } else if stats.has_gap {
            sentences.push("The capture lacks some of its bytes, so it may have carried more.".into());
        }
        if stats.has_failed() {
            sentences.extend(self.resent().map(|resent| format!("It resent {resent}.")));
        }
        let is_hinted = |(reason, _): &&(&str, &str)| told().any(|it| it.reason == Some(reason));
        sentences.extend(HINTS.iter().find(is_hinted).map(|(_, hint)| (*hint).into()));
        sentences
    }

    fn incident(self, it: &Incident) -> String {
        let (sender, receiver, waited) = (self.end(it.side), self.end(1 - it.side), duration(it.waited));
        let share = format!(
            "{} of {}",
            grouped(it.count),
            counted(self.0.session.all_transfers().max(it.count), "transfer")
        );
        let what = match it.kind {
            IncidentKind::Refused => format!("{receiver} refused {share}"),
            IncidentKind::Cancelled => {
                format!("{share} {} cancelled", if it.count == 1 { "was" } else { "were" })
            }
            IncidentKind::Rejected => format!("{receiver} rejected {}", counted(it.count, "message")),
            IncidentKind::Ended => format!("{sender} ended the session"),
            IncidentKind::Stalled(Stall::Silence) => {
                format!(
                    "The session stalled: {sender} was silent for {waited}, over twice the keepalive interval"
                )
            }
            IncidentKind::Stalled(cause) => {
                format!("The session stalled for {waited}, waiting for {receiver}: {}", cause.name())
            }
            IncidentKind::Limit => {
                return format!(
                    "Its counts may be wrong: the limit {} was reached.",
                    it.reason.unwrap_or_default()
                );
            }
        };
        let first = if it.count > 1 { "first in " } else { "" };
        format!("{what}{} ({first}packet {}).", prefixed(": ", it.reason), it.first_packet)
    }

    /// All but its ends and its diagnosis, as labels and values.
    pub fn details(self) -> Vec<(&'static str, String)> {
        let stats = self.0;
        let offers = stats.session.parameters.iter().flat_map(|sides| sides.iter().enumerate());
        let offers = offers.filter(|(_, it)| **it != Parameters::default());
        let mut details = vec![
            ("Carrier", Some(listed(stats.carriers().map(carrier_phrase), "and"))),
            ("Traffic", Some(self.traffic()).filter(|_| stats.traffic.packets > 0)),
            ("Bundles", Some(format!("{}, {}", grouped(stats.bundles), size(stats.bytes)))),
            ("Transfers", Some(self.transfers())),
            ("Resent", self.resent()),
            ("Round trip", self.round_trip()),
            ("Negotiated", self.negotiated()),
        ];
        details.extend(
            offers.map(|(side, it)| ("Offered", Some(format!("by {}: {}", self.end(side), terms(it))))),
        );
        details.push(("End", self.ending()));
        details
            .into_iter()
            .filter_map(|(label, text)| Some((label, text.filter(|it| !it.is_empty())?)))
            .collect()
    }
}

fn terms(parameters: &Parameters) -> String {
    let Parameters { keepalive, segment_mru, transfer_mru, .. } = *parameters;
    let flags = [
        (parameters.tls, "TLS"),
        (parameters.acknowledgements, "acknowledgements"),
        (parameters.reactive_fragmentation, "reactive fragmentation"),
        (parameters.refusals, "refusals"),
        (parameters.length_messages, "length messages"),
    ];
    let keepalive =
        keepalive.map(|it| if it == 0 { "no keepalives".into() } else { format!("keepalive {it}s") });
    let most = |bytes: u64| if bytes >= 1 << 50 { "unlimited".into() } else { size(bytes) };
    let sizes = [(segment_mru, "segment"), (transfer_mru, "transfer")];
    let sizes = sizes.into_iter().filter_map(|(bytes, name)| Some(format!("{name} MRU {}", most(bytes?))));
    let flags = flags
        .into_iter()
        .filter_map(|(flag, name)| Some(format!("{}{name}", if flag? { "" } else { "no " })));
    joined(keepalive.into_iter().chain(sizes).chain(flags), ", ")
}
