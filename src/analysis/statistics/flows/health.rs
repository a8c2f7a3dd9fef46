//! How a flow ended, and whether it failed.

use super::session::{Incident, IncidentKind};
use super::stats::{FlowEvent, FlowStats};
use crate::base::loss::BlindKind;
use crate::base::value_strings;
use crate::carrier::TransferOutcome;
use crate::net::Transport;

/// A receiver that has the bundle already refuses it for this reason, and nothing is lost.
const ROUTINE_REFUSAL: &str = "completed";
/// A session that has nothing left to send ends for one of these reasons, or for none.
const ROUTINE_ENDS: [&str; 2] = ["unknown", "idle timeout"];

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Ending {
        /// By `SESS_TERM` or `SHUTDOWN`.
        Ended => "ended";
        /// By a FIN.
        Closed => "closed";
        Reset => "reset";
        /// What it waited for has not come.
        Stalled => "stalled";
        Open => "open";
    }
    pub fn name = 0;
}

impl Incident {
    pub fn is_failure(&self) -> bool {
        match self.kind {
            IncidentKind::Refused => self.reason != Some(ROUTINE_REFUSAL),
            IncidentKind::Ended => self.reason.is_some_and(|reason| !ROUTINE_ENDS.contains(&reason)),
            IncidentKind::Cancelled | IncidentKind::Rejected | IncidentKind::Stalled(_) => true,
            IncidentKind::Limit => false,
        }
    }
}

impl FlowStats {
    /// With the side that ended it. Datagrams have no end unless they stall.
    pub fn ending(&self) -> Option<(Ending, Option<usize>)> {
        if let Some(ended) = self.session.incident(IncidentKind::Ended) {
            Some((Ending::Ended, Some(ended.side)))
        } else if let Some(closing) = self.closing {
            Some((if closing.is_reset { Ending::Reset } else { Ending::Closed }, Some(closing.side.into())))
        } else if self.session.is_stalled == Some(true) {
            Some((Ending::Stalled, None))
        } else {
            self.flow.tuple.filter(|tuple| tuple.transport == Transport::Tcp).map(|_| (Ending::Open, None))
        }
    }

    /// Whether it stalled, and then went on.
    pub fn has_resumed(&self) -> bool {
        self.session.is_stalled == Some(false)
    }

    /// Whether its peers left a transfer unfinished. Otherwise the capture may only lack the rest.
    pub fn has_cut_transfer(&self) -> bool {
        let is_of_capture = |event: &FlowEvent| match event {
            FlowEvent::Hit(..) | FlowEvent::Loss(BlindKind::Incomplete | BlindKind::EncryptedBlock) => false,
            FlowEvent::Loss(_) => true,
        };
        self.session.transfers(TransferOutcome::Unfinished) > 0
            && self.closing.is_some()
            && !self.has_gap
            && !self.events.iter().any(|it| is_of_capture(&it.event))
    }

    /// Whether something went wrong between its peers. Findings and blind spots are another matter.
    pub fn has_failed(&self) -> bool {
        self.session.incidents.iter().any(Incident::is_failure)
            || matches!(self.ending(), Some((Ending::Reset, _)))
            || self.has_cut_transfer()
    }
}
