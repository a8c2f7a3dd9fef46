//! The hosts and nodes around the gateway.

use crate::support::{Block, Bundle};

pub const GATEWAY_INNER: [u8; 4] = [192, 0, 2, 1];
pub const OPERATIONS: [u8; 4] = [192, 0, 2, 10];
pub const TEST_BENCH: [u8; 4] = [192, 0, 2, 20];
pub const ARCHIVE: [u8; 4] = [192, 0, 2, 30];
pub const RELAY: [u8; 4] = [198, 51, 100, 1];
pub const GATEWAY_OUTER: [u8; 4] = [198, 51, 100, 2];
pub const ANTENNA: [u8; 4] = [198, 51, 100, 7];

pub const GATEWAY_NODE: &str = "ipn:20001.0";
pub const RELAY_NODE: &str = "ipn:30001.0";
pub const COMMANDING: &str = "ipn:20010.1";
pub const REPORTS: &str = "ipn:20010.3";
pub const UPLINK_QUEUE: &str = "ipn:30001.2";
pub const SIMULATOR: &str = "ipn:5.1";

/// A bundle as the gateway sends it on.
pub fn relayed(bundle: &Bundle) -> Vec<u8> {
    bundle.clone().block(Block::previous_node(GATEWAY_NODE)).encode()
}
