//! A policy and its entries, and the questions that the rules ask of it.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use super::domains::{Domain, DomainId, Domains, Link};
use super::network::Network;
use crate::base::loss::BlindKind;
use crate::base::text::{Nanos, now};
use crate::carrier::DecodeRule;
use crate::eid::{Eid, Pattern};
use crate::net::LinkEnd;

/// All text in a policy is safe to print.
#[derive(Clone, Debug, Default)]
pub struct Policy {
    pub domains: Domains,
    pub waivers: Vec<Waiver>,
    pub denies: Vec<Deny>,
    pub anycast: Vec<Anycast>,
    pub decodes: Vec<Decode>,
    /// `None` turns a rule off.
    pub severities: Vec<(RuleRef, Option<Severity>)>,
    /// The kinds of blind spot in spite of which an audit may be clean.
    pub accept_blind: Vec<BlindKind>,
    pub origin: Option<Origin>,
    /// Where the file was read in a way that its author may not have meant.
    pub lints: Vec<Lint>,
}

/// The file that a policy was read from.
#[derive(Clone, Debug)]
pub struct Origin {
    pub name: String,
    pub sha256: String,
}

/// Something that is valid, but probably a mistake.
#[derive(Clone, Debug)]
pub struct Lint {
    pub line: Option<usize>,
    pub text: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Severity {
    Note,
    Warning,
    Violation,
}

impl Severity {
    /// The worst comes first.
    pub const ALL: [Self; 3] = [Self::Violation, Self::Warning, Self::Note];

    pub fn name(self) -> &'static str {
        match self {
            Self::Violation => "violation",
            Self::Warning => "warning",
            Self::Note => "note",
        }
    }
}

/// A rule's description. The catalog in `rules` has one for each rule.
#[derive(Debug)]
pub struct RuleInfo {
    pub name: &'static str,
    /// The signature ID in events. It never changes, and is never used again.
    pub id: u32,
    /// The default, which a policy may change.
    pub severity: Severity,
    pub target: Target,
    /// The document that the rule comes from.
    pub source: &'static str,
    /// What happened, as a headline.
    pub title: &'static str,
    /// Exactly when it fires.
    pub when: &'static str,
    pub why: &'static str,
    pub remedy: &'static str,
}

impl RuleInfo {
    pub fn name(&self) -> &'static str {
        self.name
    }
}

pub type RuleRef = &'static RuleInfo;

/// What a rule's hits are about, and so which waivers can apply to them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Eid,
    EidOnBorder,
    /// An unknown scheme in a waiver of such a rule is not a typo.
    EidOfAnyScheme,
    Bundle,
}

/// The links that an entry applies to. An end that is not given may be anywhere.
#[derive(Clone, Copy, Debug, Default)]
pub struct Direction {
    pub from: Option<DomainId>,
    pub to: Option<DomainId>,
}

impl Direction {
    fn matches(self, link: Link) -> bool {
        (self.from.is_none() || self.from == link.from) && (self.to.is_none() || self.to == link.to)
    }
}

#[derive(Clone, Debug)]
pub struct Waiver {
    pub rule: RuleRef,
    /// `None` waives the rule whatever the EID, and also where it has none.
    pub eids: Option<Pattern>,
    pub direction: Direction,
    pub reason: String,
    /// The last day on which it holds, in UTC.
    pub until: Option<Date>,
    /// Where it starts in the policy file.
    pub line: usize,
}

impl Waiver {
    /// Whether it matches this hit, even if it has expired.
    pub fn concerns(&self, rule: impl Into<RuleRef>, eid: Option<&Eid>, link: Link) -> bool {
        self.rule.id == rule.into().id
            && self.direction.matches(link)
            && self.eids.as_ref().is_none_or(|pattern| eid.is_some_and(|eid| pattern.matches(eid)))
    }

    /// A time of zero, as from a node with no clock, counts as today. Otherwise no waiver would ever expire for it.
    pub fn is_expired(&self, time: Nanos) -> bool {
        let Some(until) = self.until else { return false };
        let time = if time == 0 { now() } else { time };
        Offset::UTC.to_datetime(Timestamp::from_nanosecond(time.into()).unwrap_or_default()).date() > until
    }
}

/// EIDs that must not cross a border.
#[derive(Clone, Debug)]
pub struct Deny {
    pub eids: Pattern,
    pub direction: Direction,
    pub reason: String,
}

/// The next hops by which bundles for some anycast groups may leave a domain.
#[derive(Clone, Debug)]
pub struct Anycast {
    pub eids: Pattern,
    pub next_hops: Vec<Network>,
}

/// The policy's form of `-d`.
#[derive(Clone, Debug)]
pub struct Decode {
    pub rule: DecodeRule,
    pub reason: String,
    /// Where it starts in the policy file.
    pub line: usize,
}

impl Policy {
    pub fn domains(&self) -> &[Domain] {
        &self.domains.all
    }

    pub fn domain(&self, id: Option<DomainId>) -> Option<&Domain> {
        self.domains().get(id? as usize)
    }

    pub fn domain_name(&self, id: Option<DomainId>) -> Option<&str> {
        self.domain(id).map(|domain| domain.name.as_str())
    }

    /// Returns `None` if the rule is turned off.
    pub fn severity(&self, rule: impl Into<RuleRef>) -> Option<Severity> {
        let rule = rule.into();
        let changed = self.severities.iter().find(|(named, _)| named.id == rule.id);
        changed.map_or(Some(rule.severity), |(_, severity)| *severity)
    }

    /// Returns the index of the first waiver that excuses a hit at this time.
    pub fn waiver(&self, rule: RuleRef, eid: Option<&Eid>, link: Link, time: Nanos) -> Option<u32> {
        let excuses = |waiver: &Waiver| waiver.concerns(rule, eid, link) && !waiver.is_expired(time);
        self.waivers.iter().position(excuses).map(|index| index as u32)
    }

    pub fn denial(&self, eid: &Eid, link: Link) -> Option<&Deny> {
        self.denies.iter().find(|deny| deny.direction.matches(link) && deny.eids.matches(eid))
    }

    /// A group that several entries list may go to the next hops of any of them.
    pub fn allows_next_hop(&self, destination: &Eid, next_hop: LinkEnd) -> bool {
        let mut entries = self.anycast.iter().filter(|entry| entry.eids.matches(destination)).peekable();
        entries.peek().is_none()
            || entries.any(|entry| entry.next_hops.iter().any(|hops| hops.contains(next_hop)))
    }
}
