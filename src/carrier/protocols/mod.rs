//! One file for each carrier, or a folder if its messages have fields. To add one, write it and list it here.

// A carrier that is declared but not listed would be dead code.
#![deny(dead_code)]

mod beacon;
mod dns;
mod http;
mod ibrdtn;
mod length_prefix;
mod ltp;
mod mtcp;
mod stcp;
pub mod tcpcl;
mod tcpcl3;
pub mod tcpcl4;
pub mod udp;
pub mod udpcl2;
pub mod unframed;

#[cfg(test)]
#[path = "../../../tests/stacking/carriers.rs"]
mod example;

use super::protocol::Protocol;

/// In the order in which outputs list them.
pub const PROTOCOLS: &[&Protocol] = &[
    &tcpcl4::PROTOCOL,
    &tcpcl3::PROTOCOL,
    &mtcp::PROTOCOL,
    &stcp::PROTOCOL,
    &http::PROTOCOL,
    &dns::OVER_TCP,
    // A DNS message starts with a random number, so it must be probed before those with a magic one.
    &dns::OVER_UDP,
    &udp::PROTOCOL,
    &udpcl2::PROTOCOL,
    &ltp::PROTOCOL,
    &ibrdtn::PROTOCOL,
    &beacon::PROTOCOL,
    &unframed::TCP,
    &unframed::FILE,
    &unframed::UNKNOWN,
    &unframed::EXPORTED,
    #[cfg(test)]
    &example::FRAMES,
    #[cfg(test)]
    &example::RECORDS,
];
