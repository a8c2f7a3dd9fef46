//! A trace's steps in the order in which the bundle took them, with the time between them.

use smallvec::SmallVec;

use super::model::{Event, Step, Trace};
use crate::base::text::Nanos;
use crate::policy::Policy;

#[derive(Clone, Copy)]
pub struct TimedStep<'a> {
    pub step: &'a Step,
    /// For a hop, the time since the hop before: the one that reached its sender, where there is a choice. For any other
    /// step, since the bundle was last seen. It is negative only where the clocks of two taps disagree.
    pub delay: Option<Nanos>,
}

/// Whether the receiver of one hop is the sender of another, as far as addresses and domains show.
pub(super) fn leads_to(hop: &Step, next: &Step, policy: &Policy) -> bool {
    let same_host = hop.ends.known().zip(next.ends.known()).is_some_and(|(a, b)| a.to == b.from);
    // A gateway has another address on its outer side.
    let same_domain = || {
        let [a, b] = [hop, next].map(|step| policy.domains.link(step.ends));
        a.to.is_some() && a.to == b.from && a.border != b.border
    };
    !hop.is_on_link_of(next) && (same_host || same_domain())
}

impl Trace {
    /// Each sighting, with the failure of its transfer after it, and then the reports.
    pub fn path(&self, policy: &Policy) -> SmallVec<[TimedStep<'_>; 4]> {
        let mut path = SmallVec::<[TimedStep<'_>; 4]>::new();
        let since = |step: &Step, earlier: &Step| step.time.saturating_sub(earlier.time);
        for index in self.ordered_sightings(policy) {
            let step = &self.steps[index];
            let mut earlier = path.iter().rev().map(|it| it.step).filter(|it| it.is_sighting());
            let before = if step.is_hop() {
                let into_sender = earlier.clone().find(|hop| hop.ends.to == step.ends.from);
                into_sender.or(earlier.clone().find(|hop| leads_to(hop, step, policy))).or(earlier.next())
            } else {
                earlier.find(|hop| hop.is_on_link_of(step))
            };
            path.push(TimedStep { step, delay: before.map(|before| since(step, before)) });
            let later =
                self.steps[index + 1..].iter().filter(|it| it.status().is_none() && it.is_on_link_of(step));
            for failure in later.take_while(|it| matches!(it.event, Event::Failed(_))) {
                // A transfer that fails part-way is sighted as it fails, or later.
                path.push(TimedStep {
                    step: failure,
                    delay: Some(since(failure, step)).filter(|it| *it > 0),
                });
            }
        }
        for step in self.steps.iter().filter(|step| step.status().is_some()) {
            let sightings = self.steps.iter().filter(|it| it.is_sighting() && it.packet <= step.packet);
            path.push(TimedStep {
                step,
                delay: sightings.max_by_key(|it| it.packet).map(|it| since(step, it)),
            });
        }
        path
    }

    /// Indices into the steps.
    pub(super) fn ordered_sightings(&self, policy: &Policy) -> SmallVec<[usize; 4]> {
        let steps = &self.steps;
        let mut left: SmallVec<[_; 4]> = (0..steps.len()).filter(|at| steps[*at].is_sighting()).collect();
        // A hop that waited behind a TCP gap is decoded late, so the order of decoding is not that of the wire.
        left.sort_by_key(|at| steps[*at].packet);
        // Packet order can be wrong only between taps, whose clocks differ.
        let precedes = |hop: &Step, next: &Step| hop.tap != next.tap && leads_to(hop, next, policy);
        let mut ordered = SmallVec::new();
        while !left.is_empty() {
            let is_earliest = |next: &usize| !left.iter().any(|hop| precedes(&steps[*hop], &steps[*next]));
            ordered.push(left.remove(left.iter().position(is_earliest).unwrap_or(0)));
        }
        ordered
    }
}
