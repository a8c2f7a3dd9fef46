//! Floods aimed at the trials of BPSec keys, and at the ciphertext that waits for its tag.

use std::path::Path;

use super::super::bpsec::{Bcb, key_set};
use super::super::cbor::{array, bytes, uint, uints};
use super::super::{BORDER, Block, Bundle, Carrier, OURS, THEIRS, eid, tcpcl4};
use super::Writer::{self, Files};
use super::{Capture, capture};

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (2_000_000, "BCB targets, each with 1,000 wrong keys", Files(many_targets)),
    (300_000, "wrapped keys, each with 1,000 wrong keys", Files(many_wrapped_keys)),
    (10_000, "encrypted bundles, each with 1,000 wrong keys", Files(many_bundles)),
    (500_000, "BCB targets under long primary blocks", Files(long_primary_blocks)),
    (600, "unfinished encrypted payloads of 1 MB", Files(unfinished_payloads)),
    (200_000, "lone fragments of encrypted payloads", Files(lone_fragments)),
];

/// How many blocks are encrypted in one bundle.
const TARGETS: usize = 5000;

/// Writes the capture, and so many wrong keys.
fn with_keys(folder: &Path, count: u128, flood: impl FnOnce(&mut Capture)) -> Vec<String> {
    let keys: Vec<_> = (0..count).map(u128::to_be_bytes).collect();
    let text = key_set(&keys.iter().map(|key| &key[..]).collect::<Vec<_>>());
    std::fs::write(folder.join("keys.json"), text).expect("a writable folder");
    vec![capture(folder, flood), "--bpsec-keys=keys.json".into()]
}

/// Sends so many encrypted blocks, in bundles of [`TARGETS`].
fn in_bundles(out: &mut Capture, count: usize, first: Bundle, bcbs: impl Fn(&[u64]) -> Vec<Block>) {
    let numbers: Vec<_> = (2..).take(TARGETS).collect();
    let blocks = numbers.iter().map(|_| Block::age(0)).chain(bcbs(&numbers));
    let bundle = blocks.fold(first, Bundle::block).encode();
    out.packets(&Carrier::Tcpcl4.carry(BORDER, &vec![bundle; count.div_ceil(TARGETS)]));
}

fn many_targets(folder: &Path, count: usize) -> Vec<String> {
    let bcbs = |targets: &[u64]| vec![Block::bcb(OURS, targets)];
    with_keys(folder, 1000, |out| in_bundles(out, count, Bundle::new(OURS, THEIRS), bcbs))
}

fn many_wrapped_keys(folder: &Path, count: usize) -> Vec<String> {
    let parameters = array(&[array(&[uint(1), bytes(&[0; 12])]), array(&[uint(3), bytes(&[0; 40])])]);
    let data =
        |target| [uints(&[target]), vec![2, 1], eid::encode(OURS), parameters.clone(), array(&[])].concat();
    let bcbs = |targets: &[u64]| targets.iter().map(|target| Block::new(12, &data(*target))).collect();
    with_keys(folder, 1000, |out| in_bundles(out, count, Bundle::new(OURS, THEIRS), bcbs))
}

fn many_bundles(folder: &Path, count: usize) -> Vec<String> {
    let packet = BORDER.udp(4556, &Bundle::new(OURS, THEIRS).block(Block::bcb(OURS, &[1])).encode());
    with_keys(folder, 1000, |out| _ = out.packets(&vec![packet; count]))
}

fn long_primary_blocks(folder: &Path, count: usize) -> Vec<String> {
    let first = Bundle::new(OURS, format!("dtn://{}/", "n".repeat(300_000)));
    with_keys(folder, 10, |out| in_bundles(out, count, first, |targets| vec![Block::bcb(OURS, targets)]))
}

fn unfinished_payloads(folder: &Path, count: usize) -> Vec<String> {
    let bundle = Bundle::new(OURS, THEIRS).block(Block::bcb(OURS, &[1])).payload(&vec![0x55; 1_000_100]);
    let transfer = tcpcl4::transfer(0, &bundle.encode());
    with_keys(folder, 10, |out| {
        for port in (10_000..).take(count) {
            let mut tcp = BORDER.tcp_from(port, 4556);
            out.packets(&Carrier::Tcpcl4.open(&mut tcp).send(&transfer[..1_000_000]).take());
        }
    })
}

fn lone_fragments(folder: &Path, count: usize) -> Vec<String> {
    let bundle = Bcb::default().encrypt(Bundle::new(OURS, THEIRS), &[1]).fragment(0, 1 << 40);
    with_keys(folder, 10, |out| {
        for sequence in 0..count as u64 {
            out.packet(&BORDER.udp(4556, &bundle.clone().sequence(sequence).encode()));
        }
    })
}
