//! Community ID, version 1 with seed 0: the name that Suricata, Zeek and Wireshark all give a flow.

use std::net::IpAddr;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use etherparse::IpNumber;
use ring::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};

use crate::net::{FiveTuple, Transport};

const SEED: [u8; 2] = [0, 0];

pub fn community_id(tuple: FiveTuple) -> String {
    let is_ordered = (tuple.hosts.from, tuple.from_port) <= (tuple.hosts.to, tuple.to_port);
    let FiveTuple { hosts, from_port, to_port, transport } =
        if is_ordered { tuple } else { tuple.reversed() };
    let mut input = SEED.to_vec();
    for address in [hosts.from, hosts.to] {
        match address.ip() {
            IpAddr::V4(address) => input.extend(address.octets()),
            IpAddr::V6(address) => input.extend(address.octets()),
        }
    }
    let protocol = if transport == Transport::Tcp { IpNumber::TCP } else { IpNumber::UDP };
    input.extend([[protocol.0, 0], from_port.to_be_bytes(), to_port.to_be_bytes()].as_flattened());
    format!("1:{}", STANDARD.encode(digest(&SHA1_FOR_LEGACY_USE_ONLY, &input)))
}

#[cfg(test)]
mod tests {
    use std::net::Ipv4Addr;

    use super::*;
    use crate::net::IpPair;

    #[test]
    fn both_directions_match_the_published_example() {
        let [from, to] = [[128, 232, 110, 120], [66, 35, 250, 204]].map(|it| Ipv4Addr::from(it).into());
        let hosts = IpPair { from, to };
        let tuple = FiveTuple { hosts, from_port: 34_855, to_port: 80, transport: Transport::Tcp };
        assert_eq!([tuple, tuple.reversed()].map(community_id), ["1:LQU9qZlK+B5F3KDmev6m5PMibrg="; 2]);
    }
}
