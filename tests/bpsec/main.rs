//! `--bpsec-keys`: what the keys open, what stays closed, and where keys and plaintext may go.

#[path = "../support/run.rs"]
mod run;
#[path = "../support/mod.rs"]
mod support;

mod blocks;
mod closed;
#[path = "../audit/common.rs"]
#[expect(dead_code, reason = "the audit's tests use the rest")]
mod common;
mod key_files;
mod outputs;
mod payloads;
mod rfc9173;

use common::*;
use support::bpsec::{Bcb, KEK, KEY, key_set};

const PREVIOUS_NODE_LEAK: &[&str] = &["local-node-leak previous-node ipn:!.7"];
const SUBJECT_LEAK: &[&str] = &["local-node-leak status-subject ipn:!.7"];
const INNER_LEAK: &[&str] = &["local-node-leak source ipn:!.7"];

fn with_keys(packets: &[Packet], keys: &[&[u8]]) -> Run {
    Run::on(&pcap(packets)).file("keys.json", key_set(keys)).args(&["--bpsec-keys", "keys.json"])
}

/// With both right keys, after two wrong ones.
fn keyed(packets: &[Packet]) -> Run {
    with_keys(packets, &[&[1; 16], &[2; 32], KEY, KEK])
}

fn datagrams(bundles: &[Bundle]) -> Vec<Packet> {
    bundles.iter().map(|bundle| BORDER.udp(4556, &bundle.encode())).collect()
}

#[track_caller]
fn opened(bundle: Bundle) -> Audit {
    keyed(&datagrams(&[bundle])).audit()
}

/// Block 2 of it is a previous node block with a leak.
fn forwarded() -> Bundle {
    good().block(Block::previous_node(LOCAL))
}

fn report() -> Bundle {
    good().record(&record::status_report(LOCAL))
}

/// An ordinary payload that holds a bundle with a leak, and a payload of `size` bytes.
fn tunnel(size: usize) -> Bundle {
    good().payload(&record::recordless_bibe(&sized(Bundle::new(LOCAL, THEIRS), size)))
}

/// Asserts that one blind spot is of this kind and has these words in its detail.
#[track_caller]
fn is_blind_since(audit: &Audit, kind: &str, words: &str) {
    let spots = audit.json["blind_spots"].as_array().unwrap();
    let matches =
        |spot: &serde_json::Value| spot["kind"] == kind && spot["detail"].as_str().unwrap().contains(words);
    assert!(spots.iter().any(matches), "no {kind} with {words:?} in {spots:#?}");
}
