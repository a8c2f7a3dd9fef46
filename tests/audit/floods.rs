//! Each flood, at a hundredth of its size, does not hide the leaks after it. `make bench` runs them in full.

use crate::common::*;

fn survives(flood: floods::Flood, count: usize) {
    let run = Run::new();
    let args = flood.write(&run.path(""), count);
    let run = run.args(&args.iter().map(String::as_str).collect::<Vec<_>>());
    if flood.may_be_refused() {
        let output = run.output(&["audit"]);
        if flood.is_rightly_refused(Some(output.status), &output.stderr) {
            return;
        }
    }
    let audit = run.audit();
    for eid in floods::LEAKS {
        audit.finding(&format!("local-node-leak source {eid}"));
    }
}

#[test]
fn the_leaks_after_each_flood_are_reported() {
    each(floods::all(), |flood| survives(flood, flood.count / 100));
}

#[test]
fn nesting_at_full_depth_does_not_overflow_the_stack() {
    let nested = floods::all()
        .filter(|flood| ["levels", "nested", "negations"].iter().any(|word| flood.name.contains(word)));
    each(nested, |flood| survives(flood, flood.count));
}

#[test]
fn too_many_findings_are_a_blind_spot_and_never_crowd_out_a_violation() {
    let mut file = Pcap::new(Vec::new(), Link::Raw);
    for first in (3_000_000..3_105_000).step_by(100) {
        let blocks = (first..first + 100).map(|node| Block::previous_node(Eid::ipn(&[node, 0])));
        file.packet(&BORDER.udp(4556, &blocks.fold(good(), Bundle::block).encode()));
    }
    audit(&file.packet(&BORDER.udp(4556, &leaky().encode())).out).is_blind("limit").finding(LEAK[0]);
}

#[test]
fn headers_beyond_the_limit_are_a_blind_spot_and_the_next_bundle_is_read() {
    let oversized = Bundle::new(OURS, format!("dtn://{}/", "n".repeat(2 << 20))).encode();
    seen(&Carrier::Tcpcl4.carry(BORDER, &[oversized, leaky().encode()])).finds(LEAK).is_blind("limit");
}

#[test]
fn a_search_passes_over_headers_beyond_the_limit() {
    let oversized = Bundle::new(OURS, format!("dtn://{}/", "n".repeat(1000))).encode();
    let block = [good().encode(), vec![0xff], oversized, leaky().encode()].concat();
    let packets = BORDER.datagrams(ltp::PORT, &ltp::session(1).red(&block, 500));
    seen_with(&["--limit", "headers=200"], &packets).finds(LEAK).is_blind("undecodable").is_blind("limit");
}

#[test]
fn unknown_types_beyond_the_limit_are_counted_together() {
    let bundle = (200..205).map(|kind| Block::new(kind, &[0])).fold(good(), Bundle::block);
    let audit = seen_with(&["--limit", "unknown-types=2"], &[BORDER.udp(4556, &bundle.encode())]);
    let codes: Vec<_> =
        audit.json["not_searched"].as_array().unwrap().iter().map(|it| it["code"].as_u64()).collect();
    assert_eq!(codes, [None, Some(200), Some(201)]);
}
