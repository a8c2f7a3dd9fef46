//! A sighting in, the rules that it breaks out.

mod bundle;
mod catalog;
mod eid;
mod history;

pub use catalog::{Rule, Severity};
pub use history::History;

use crate::base::text::Nanos;
use crate::bundle::{Bundle, EidField};
use crate::net::LinkEnds;
use crate::policy::{Link, Policy};

/// The detail of a hit in a tunnel. A finding keeps it only if that is true of all its hits.
pub const ENCAPSULATED: &str = "inside an encapsulated bundle";

/// One rule, broken once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Hit {
    pub rule: Rule,
    /// As the policy has it.
    pub severity: Severity,
    /// Which of the sighting's EIDs, if the rule is about one.
    pub eid: Option<u32>,
    /// Which of [`Policy::waivers`] excuses it.
    pub waiver: Option<u32>,
}

/// The fast path: whether no rule could have anything against a bundle.
#[inline]
pub fn can_skip_rules(bundle: &Bundle, policy: &Policy, link: Link) -> bool {
    let own = || policy.domain(link.to).and_then(|domain| domain.eids.as_ref());
    let is_policed = || {
        !policy.denies.is_empty()
            || !policy.anycast.is_empty()
            || own().is_some_and(|own| own.matches(bundle.source()))
    };
    bundle.nonconformance.is_none()
        && bundle.eids.iter().all(|found| eid::is_ordinary(&found.decoded))
        && !bundle.has_bad_crc()
        && !(link.border && is_policed())
}

/// A bundle, or a node's announcement of itself, on a link.
#[derive(Clone, Copy)]
pub struct MatchContext<'a> {
    pub policy: &'a Policy,
    pub link: Link,
    pub ends: LinkEnds,
    pub time: Nanos,
    pub bundle: Option<&'a Bundle>,
    pub eids: &'a [EidField],
}

impl MatchContext<'_> {
    /// Applies the rules that look at one EID alone, to those from `first` on.
    #[inline]
    pub fn judge_eids(&self, first: usize, hits: &mut Vec<Hit>) {
        let has_denies = !self.policy.denies.is_empty();
        for index in first..self.eids.len() {
            if has_denies
                || !crate::base::fast_path::enabled()
                || !eid::is_ordinary(&self.eids[index].decoded)
            {
                eid::judge(self, &self.eids[index], &mut |rule| self.hit(rule, Some(index), hits));
            }
        }
    }

    /// Applies the rest, once all of the bundle has been read that will be.
    #[inline]
    pub fn judge_whole(&self, history: &mut History, hits: &mut Vec<Hit>) {
        let mut hit = |rule, eid| self.hit(rule, eid, hits);
        match self.bundle {
            Some(whole) => bundle::judge(self, whole, history, &mut hit),
            None if history.is_collision(self) => hit(Rule::NodeCollision, Some(0)),
            None => {}
        }
    }

    pub fn is_outermost(&self) -> bool {
        self.bundle.is_none_or(|bundle| bundle.depth == 0)
    }

    fn hit(&self, rule: Rule, index: Option<usize>, hits: &mut Vec<Hit>) {
        if let Some(severity) = self.policy.severity(rule) {
            let eid = index.map(|index| &self.eids[index].decoded.eid);
            let waiver = self.policy.waiver(rule, eid, self.link, self.time);
            hits.push(Hit { rule, severity, eid: index.map(|index| index as u32), waiver });
        }
    }

    /// The particulars of a hit that its rule, field and EID do not tell. Safe to print.
    pub fn detail(&self, hit: Hit) -> Option<String> {
        let found = hit.eid.and_then(|index| self.eids.get(index as usize));
        match hit.rule {
            Rule::MalformedEid => found?.decoded.flaw.map(|flaw| flaw.describe().into()),
            Rule::NonconformingBundle => self.bundle?.nonconformance.map(|how| how.describe().into()),
            Rule::DeniedEid => self
                .policy
                .denial(&found?.decoded.eid, self.link)
                .map(|deny| deny.reason.clone())
                .filter(|r| !r.is_empty()),
            Rule::PrivateUseExposed if eid::is_rfc_7116_private(&found?.decoded.eid) => {
                Some("in RFC 7116's private range".into())
            }
            _ if !self.is_outermost() => Some(ENCAPSULATED.into()),
            _ => None,
        }
    }
}
