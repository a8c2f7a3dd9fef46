//! The bundles and shorthands that the subjects share.

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

pub use crate::run::{Audit, Run, audit};
pub use crate::support::*;

/// What [`leaky`] gives on a border.
pub const LEAK: &[&str] = &["private-use-crossing source ipn:5.1"];

pub fn good() -> Bundle {
    Bundle::new(OURS, THEIRS)
}

pub fn leaky() -> Bundle {
    Bundle::new(PRIVATE, THEIRS)
}

/// Distinct bundles with random payloads of `size` bytes, of which the one at `leak_at` is [`leaky`].
pub fn series(count: usize, leak_at: usize, size: usize) -> Vec<Vec<u8>> {
    let mut rng = Rng(size as u64);
    let bundle = |index| {
        if index == leak_at { leaky() } else { good() }.sequence(index as u64).payload(&rng.bytes(size))
    };
    (0..count).map(bundle).map(|bundle| bundle.encode()).collect()
}

/// An encoded bundle with a random payload of `size` bytes.
pub fn sized(bundle: Bundle, size: usize) -> Vec<u8> {
    bundle.payload(&Rng(1).bytes(size)).encode()
}

/// Audits packets in an Ethernet pcap file.
#[track_caller]
pub fn seen(packets: &[Packet]) -> Audit {
    audit(&pcap(packets))
}

#[track_caller]
pub fn seen_with(args: &[&str], packets: &[Packet]) -> Audit {
    Run::on(&pcap(packets)).args(args).audit()
}

/// Audits one datagram on the registered port of a border.
#[track_caller]
pub fn datagram(data: &[u8]) -> Audit {
    seen(&[BORDER.udp(4556, data)])
}

/// Audits one bundle on a border.
#[track_caller]
pub fn sent(bundle: &Bundle) -> Audit {
    datagram(&bundle.encode())
}

/// Audits one bundle on an internal link.
#[track_caller]
pub fn kept(bundle: &Bundle) -> Audit {
    seen_with(&["--inside", INSIDE], &[INTERNAL.udp(4556, &bundle.encode())])
}

/// Checks every case, and then names all that failed.
#[track_caller]
pub fn each<T: Debug>(cases: impl IntoIterator<Item = T>, check: impl Fn(T)) {
    let fails = |case: T| {
        let name: String = format!("{case:?}").chars().take(100).collect();
        catch_unwind(AssertUnwindSafe(|| check(case))).is_err().then_some(name)
    };
    let failed: Vec<_> = cases.into_iter().filter_map(fails).collect();
    assert!(failed.is_empty(), "failed for {}", failed.join(", "));
}

/// A copy without the item at `index`.
pub fn without<T: Clone>(items: &[T], index: usize) -> Vec<T> {
    [&items[..index], &items[index + 1..]].concat()
}

/// A copy in which the first `old` has become `new`.
#[track_caller]
pub fn replaced(data: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = memchr::memmem::find(data, old).expect("the bytes to replace");
    join(&[&data[..at], new, &data[at + old.len()..]])
}
