//! `watch` takes new BPSec keys without a restart.

use rustix::process::Signal;

use crate::common::Piped;
use crate::run::Run;
use crate::support::bpsec::{Bcb, KEY, key_set};
use crate::support::{BORDER, Block, Bundle, OURS, Packet, THEIRS};

fn leak(node: &str) -> [Packet; 1] {
    let bundle = Bundle::new(OURS, THEIRS).block(Block::previous_node(node));
    [BORDER.udp(4556, &Bcb::default().encrypt(bundle, &[2]).encode())]
}

#[test]
fn a_hangup_reloads_the_keys_and_a_bad_file_leaves_the_old_ones() {
    let run = Run::new().file("keys.json", key_set(&[&[0; 32]])).args(&["--bpsec-keys", "keys.json"]);
    let mut watch = Piped::new(&run);
    watch.send(&leak("ipn:!.1"));
    watch.event("/event_type", "blind_spot");
    for (content, said, node) in [
        (key_set(&[KEY]), "Reloaded the BPSec keys", "ipn:!.2"),
        ("{".into(), "the old BPSec keys stay", "ipn:!.3"),
    ] {
        std::fs::write(run.path("keys.json"), content).unwrap();
        watch.signal(Signal::HUP);
        watch.says(said);
        watch.send(&leak(node));
        watch.event("/finding/eid", node);
    }
}
