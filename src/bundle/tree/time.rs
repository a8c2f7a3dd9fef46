//! DTN times, and when a bundle expires.

use std::ops::Range;

use super::dissector::Dissector;
use super::fields::others;
use crate::base::text::{Nanos, SECOND, duration, timestamp};
use crate::bundle::model::DTN_EPOCH;
use crate::fields::Tree;

pub const MICROSECOND: Nanos = SECOND / 1_000_000;
pub const MILLISECOND: Nanos = SECOND / 1000;

pub fn span(ticks: u64, tick: Nanos) -> i128 {
    i128::from(ticks) * i128::from(tick)
}

/// In nanoseconds since 1970.
pub fn since_1970(ticks: u64, tick: Nanos) -> i128 {
    span(ticks, tick) + i128::from(DTN_EPOCH * SECOND)
}

/// A DTN time for people.
pub fn shown(ticks: u64, tick: Nanos) -> String {
    match Nanos::try_from(since_1970(ticks, tick)) {
        _ if ticks == 0 => "0 (no clock)".into(),
        Ok(time) => timestamp(time),
        Err(_) => format!("{ticks} (beyond the calendar)"),
    }
}

/// Adds when the lifetime at `range` ends. With no clock, that follows from the bundle's age (RFC 9171 §5.5).
pub fn expiry(dissector: &Dissector<'_>, tree: &mut Tree<'_>, age: Option<i128>, range: Range<u64>) {
    let (primary, seen) = (&dissector.bundle.primary, i128::from(dissector.seen));
    let tick = if dissector.bundle.is_v6() { SECOND } else { MILLISECOND };
    let lifetime = span(primary.lifetime, tick);
    let (expires, basis) = match (primary.created, age) {
        (1.., _) => (since_1970(primary.created, tick) + lifetime, ""),
        (0, Some(age)) => (seen + lifetime - age, ", by its age"),
        (0, None) => return,
    };
    let left = || match Nanos::try_from(expires - seen) {
        Ok(left @ 0..) => format!("in {}{basis}", duration(left)),
        Ok(left) => format!("{} ago{basis}", duration(left.saturating_neg())),
        Err(_) => format!("in centuries{basis}"),
    };
    if seen == 0 && primary.created == 0 {
        tree.text("Expires", "", range).with(|node| node.value = left());
        return;
    }
    tree.add(&others::EXPIRES, expires, range).labelled("Expires").with(|node| {
        if Nanos::try_from(expires).is_err() {
            node.value = "beyond the calendar".into();
        } else if seen != 0 {
            node.value = format!("{} ({})", node.value, left());
        }
    });
}
