//! What the operator says: where the borders are, and what is excused or denied on them.

mod domains;
pub mod draft;
pub mod file;
pub mod review;
mod summary;

pub use domains::{Domain, DomainId, Domains, Link, network_text, parse_network};
use ipnet::IpNet;
use jiff::civil::Date;

use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, now};
use crate::eid::{Eid, Pattern};
use crate::net::LinkEnd;
use crate::rules::{Rule, Severity};

/// All text in a policy is safe to print.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub domains: Domains,
    pub waivers: Vec<Waiver>,
    pub denies: Vec<Deny>,
    pub anycast: Vec<Anycast>,
    /// `None` turns a rule off.
    pub severities: Vec<(Rule, Option<Severity>)>,
    pub accept_blind: Vec<BlindKind>,
    pub origin: Option<Origin>,
}

/// The file that a policy was read from.
#[derive(Clone, Debug)]
pub struct Origin {
    pub name: String,
    pub sha256: String,
}

/// The links that an entry applies to. An end that is not given may be anywhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Direction {
    pub from: Option<DomainId>,
    pub to: Option<DomainId>,
}

impl Direction {
    fn admits(self, link: Link) -> bool {
        (self.from.is_none() || self.from == link.from) && (self.to.is_none() || self.to == link.to)
    }
}

#[derive(Clone, Debug)]
pub struct Waiver {
    pub rule: Rule,
    /// `None` waives the rule whatever the EID, and also where it has none.
    pub eids: Option<Pattern>,
    pub direction: Direction,
    pub reason: String,
    /// The last day on which it holds, in UTC.
    pub until: Option<Date>,
    pub line: usize,
}

impl Waiver {
    /// Whether it is about this hit, expired or not.
    pub fn concerns(&self, rule: Rule, eid: Option<&Eid>, link: Link) -> bool {
        self.rule == rule
            && self.direction.admits(link)
            && self.eids.as_ref().is_none_or(|pattern| eid.is_some_and(|eid| pattern.matches(eid)))
    }

    /// What has no time, as a bare bundle from a node with no clock, is taken to be of today. Otherwise no waiver would end for it.
    pub fn is_expired(&self, time: Nanos) -> bool {
        let day = || {
            let time = if time == 0 { now() } else { time };
            jiff::tz::Offset::UTC
                .to_datetime(jiff::Timestamp::from_nanosecond(time.into()).unwrap_or_default())
        };
        self.until.is_some_and(|until| day().date() > until)
    }
}

#[derive(Clone, Debug)]
pub struct Deny {
    pub eids: Pattern,
    pub direction: Direction,
    pub reason: String,
}

#[derive(Clone, Debug)]
pub struct Anycast {
    pub eids: Pattern,
    pub next_hops: Vec<IpNet>,
}

impl Policy {
    pub fn domains(&self) -> &[Domain] {
        self.domains.all()
    }

    #[inline]
    pub fn domain(&self, id: Option<DomainId>) -> Option<&Domain> {
        self.domains().get(id? as usize)
    }

    pub fn domain_name(&self, id: Option<DomainId>) -> Option<&str> {
        self.domain(id).map(|domain| domain.name.as_str())
    }

    /// `None` if the rule is off.
    pub fn severity(&self, rule: Rule) -> Option<Severity> {
        self.severities
            .iter()
            .find(|entry| entry.0 == rule)
            .map_or(Some(rule.entry().severity), |entry| entry.1)
    }

    /// Which waiver excuses a hit at this time.
    pub fn waiver(&self, rule: Rule, eid: Option<&Eid>, link: Link, time: Nanos) -> Option<u32> {
        let excuses = |waiver: &Waiver| waiver.concerns(rule, eid, link) && !waiver.is_expired(time);
        self.waivers.iter().position(excuses).map(|index| index as u32)
    }

    #[inline]
    pub fn denial(&self, eid: &Eid, link: Link) -> Option<&Deny> {
        self.denies.iter().find(|deny| deny.direction.admits(link) && deny.eids.matches(eid))
    }

    /// A group that several entries list may go to the next hops of any of them.
    #[inline]
    pub fn allows_next_hop(&self, destination: &Eid, next_hop: LinkEnd) -> bool {
        let mut entries = self.anycast.iter().filter(|entry| entry.eids.matches(destination)).peekable();
        entries.peek().is_none()
            || entries.any(|entry| {
                entry.next_hops.iter().any(|hops| next_hop.ip().is_some_and(|ip| hops.contains(&ip)))
            })
    }
}
