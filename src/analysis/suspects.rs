//! Unread IP fragments have no ports. They are a blind spot between hosts that speak DTN, and other traffic elsewhere.

use crate::base::limits::Limits;
use crate::base::loss::Loss;
use crate::base::tables::Recent;
use crate::capture::PacketRef;
use crate::net::IpPair;

pub(super) type Suspect = (IpPair, Loss, PacketRef);

/// Both tables are by pair of hosts, the lower address first.
pub(super) struct Suspects {
    speakers: Recent<IpPair, ()>,
    /// The first loss between hosts that may yet turn out to speak DTN.
    waiting: Recent<IpPair, Suspect>,
}

impl Suspects {
    pub fn new(limits: &Limits) -> Self {
        Self { speakers: Recent::new(limits.links), waiting: Recent::new(limits.other_flows.div_ceil(2)) }
    }

    /// Says whether it is a blind spot already.
    pub fn add(&mut self, suspect: Suspect) -> bool {
        let pair = suspect.0.min(suspect.0.reversed());
        let speak = self.speakers.get(&pair).is_some();
        if !speak && self.waiting.get(&pair).is_none() {
            self.waiting.insert(pair, suspect);
        }
        speak
    }

    /// These hosts have a DTN flow. Gives what that makes a blind spot.
    pub fn speak_dtn(&mut self, hosts: IpPair) -> Option<Suspect> {
        let pair = hosts.min(hosts.reversed());
        self.speakers.insert(pair, ());
        self.waiting.get(&pair).copied().inspect(|_| self.waiting.remove(&pair))
    }
}
