//! The two domains that the subjects share, and ways to run with a policy.

pub use crate::common::*;

pub const GROUND: &str = "[[domain]]\nname = \"ground\"\nnetworks = [\"192.0.2.0/24\"]\n";
pub const PARTNER: &str = "[[domain]]\nname = \"partner\"\nnetworks = [\"198.51.100.0/24\"]\n";
/// From the ground segment to an address in no domain.
pub const ABROAD: Hop = Hop::v4([192, 0, 2, 1], [203, 0, 113, 1]);

/// Both domains, and then `more`.
pub fn site(more: &str) -> String {
    format!("{GROUND}{PARTNER}{more}")
}

pub fn under(policy: impl AsRef<[u8]>, capture: &[u8]) -> Run {
    Run::on(capture).file("site.toml", policy).args(&["--policy", "site.toml"])
}

/// Audits one bundle on one link.
#[track_caller]
pub fn judged(policy: &str, hop: Hop, bundle: &Bundle) -> Audit {
    under(policy, &pcap(&[hop.udp(4556, &bundle.encode())])).audit()
}

/// What `policy check` prints for a valid file.
#[track_caller]
pub fn checked(policy: impl AsRef<[u8]>) -> String {
    let output = Run::new().file("site.toml", policy).output(&["policy", "check", "site.toml"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

#[track_caller]
pub fn refused(policy: impl AsRef<[u8]>, words: &[&str]) -> String {
    Run::new().file("site.toml", policy).refuses(&["policy", "check", "site.toml"], words)
}
