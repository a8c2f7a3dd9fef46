//! What the operator has decided: where the borders are, and what is waived or denied on them.
//!
//! A [`Policy`] holds the domains, waivers, denials, severities and how to decode some ports. `Domains::link` turns the two ends of a link into
//! a [`Link`], which says whether it is a border. Nothing here sees traffic or applies a rule. A rule is known only by
//! its [`RuleInfo`], from the list that the caller gives to [`file::load`].
//!
//! Start with `model.rs`, and then `domains.rs`. [`file`] reads the TOML, and `lint.rs` and `summary.rs` serve
//! `policy check`.

mod domains;
pub mod file;
mod lint;
mod model;
mod network;
mod summary;

pub use domains::{Domain, DomainId, LOOPBACK, Link, OUTSIDE};
pub use file::canonical_name;
pub use lint::lint;
pub use model::{Policy, RuleInfo, RuleRef, Severity, Target, Waiver};
pub use network::{Network, is_group_address, parse_mac};
