//! What `cargo fuzz` runs. The tests run the same functions on the seeds, on mutations of them, and on every input
//! that once failed.

mod bpsec;
#[cfg(test)]
mod decompression;
mod dissection;
mod fallbacks;
mod parsers;
mod traffic;

pub use bpsec::{bpsec, key_set};
pub use fallbacks::{peel, search};
pub use parsers::{baseline, bundle, eid, filter, local_node, payload, policy};
pub use traffic::{capture, datagrams, frames, stream};

/// Runs something with the fast paths and without them, and asserts that the results are equal.
fn compare_paths<T: PartialEq + std::fmt::Debug>(run: impl Fn() -> T) -> T {
    let [general, fast] = [false, true].map(|enabled| {
        crate::base::fast_path::ENABLED.set(enabled);
        run()
    });
    assert_eq!(fast, general, "a fast path differs from the general one");
    general
}

#[cfg(test)]
#[path = "../../tests/support/mod.rs"]
pub(crate) mod support;

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::support::{Rng, seeds};
    use super::*;

    fn check(name: &str, target: fn(&[u8]), mutations: usize) {
        let (seeds, mut rng) = (seeds::of(name), Rng(9758));
        assert!(!seeds.is_empty(), "{name} has no seeds");
        for seed in &seeds {
            target(seed);
        }
        for _ in 0..mutations {
            let mut input = seeds[rng.range(0..seeds.len())].clone();
            for _ in 0..rng.range(1..4) {
                let at = rng.range(0..input.len());
                let nearby = [input[at] ^ 1, input[at].wrapping_add(1)];
                input[at] = rng.pick(&[&[0, 1, 2, 0x18, 0x1b, 0x5f, 0x82, 0x9f, 0xff][..], &nearby].concat());
            }
            target(&input);
        }
        let kept = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fuzzed").join(name);
        for file in std::fs::read_dir(kept).into_iter().flatten() {
            target(&std::fs::read(file.unwrap().path()).unwrap());
        }
    }

    #[test]
    fn eids_survive_their_round_trips() {
        check("eid", eid, 5000);
    }

    #[test]
    fn the_fast_path_and_any_cutting_agree_with_the_general_decoder() {
        check("bundle", bundle, 20_000);
    }

    #[test]
    fn a_search_for_local_node_gives_the_same_ids_in_pieces() {
        check("local-node", local_node, 5000);
    }

    #[test]
    fn any_payload_or_block_is_read_alike_by_the_fast_path_and_in_pieces() {
        check("payload", payload, 5000);
    }

    #[test]
    fn the_fallbacks_find_the_same_without_their_prefilters_and_however_a_stream_is_cut() {
        check("search", search, 5000);
        check("peel", peel, 20_000);
    }

    #[test]
    fn encrypted_blocks_are_opened_alike_in_pieces_and_no_message_quotes_a_key() {
        check("bpsec", bpsec, 2000);
        check("key-set", key_set, 2000);
    }

    #[test]
    fn no_baseline_causes_a_panic() {
        check("baseline", baseline, 500);
    }

    #[test]
    fn no_filter_or_policy_causes_a_panic() {
        check("filter", filter, 1000);
        check("policy", policy, 500);
    }

    #[test]
    fn the_fast_paths_agree_on_any_traffic_and_no_memory_is_left_behind() {
        check("stream", stream, 2000);
        check("datagrams", datagrams, 2000);
        check("frames", frames, 2000);
        check("http", stream, 500);
        check("dns", datagrams, 500);
        check("ibrdtn", datagrams, 500);
        check("wrappers", frames, 500);
        check("capture", capture, 1000);
        check("tls", capture, 100);
    }
}
