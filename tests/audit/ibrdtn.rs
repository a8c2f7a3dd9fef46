//! IBR-DTN's datagram convergence layer.

use crate::common::*;
use crate::support::ibrdtn::{PORT, acknowledgement, beacon, refusal, segments};

fn over(datagrams: &[Vec<u8>]) -> Audit {
    seen(&BORDER.datagrams(PORT, datagrams))
}

fn v6(source: &str, size: usize) -> Vec<u8> {
    BundleV6::new(source, THEIRS).payload(&vec![b'x'; size]).cbhe()
}

#[test]
fn bundles_are_read_on_any_port_as_the_sequence_number_wraps() {
    let bundles = [v6(OURS, 5), v6(OURS, 4000), sized(good(), 700), v6(PRIVATE, 900)];
    each([(PORT, 100, 0), (4556, 1278, 15), (7000, 9, 7)], |(port, size, first)| {
        let packets = BORDER.datagrams(port, &segments(&bundles, size, first));
        seen(&packets).finds(LEAK).has_bundles(4).read_everything();
    });
}

#[test]
fn a_link_with_beacons_and_acknowledgements_in_both_directions_is_clean() {
    let data = segments(&[v6(OURS, 3000)], 1278, 0);
    let datagrams =
        [&[acknowledgement(1), beacon("ipn:20001.0"), refusal(0x42)], &data[..], &[acknowledgement(3)]]
            .concat();
    seen(&[BORDER, BORDER.back()].map(|hop| hop.datagrams(PORT, &datagrams)).concat())
        .is_clean()
        .has_bundles(2);
}

#[test]
fn a_beacon_names_its_node() {
    over(&[beacon("ipn:4294967295.0")]).finds(&["local-node-leak beacon ipn:!.0"]).read_everything();
}

#[test]
fn a_window_that_is_resent_or_reordered_counts_once() {
    let all = segments(&[v6(OURS, 5), v6(OURS, 3000), v6(PRIVATE, 250), v6(OURS, 6)], 100, 3);
    each(1..all.len(), |at| {
        let resent = [&all[..=at], &all[at.saturating_sub(7)..]].concat();
        let mut swapped = all.clone();
        swapped.swap(at, (at + 1).min(all.len() - 1));
        for datagrams in [resent, swapped] {
            over(&datagrams).finds(LEAK).has_bundles(4).read_everything();
        }
    });
}

#[test]
fn a_new_connection_may_start_at_any_point_of_the_last() {
    each(1..=17, |count| {
        let first: Vec<_> = (0..count).map(|size| v6(OURS, size)).collect();
        let datagrams = [segments(&first, 100, 0), segments(&[v6(OURS, 450), v6(PRIVATE, 450)], 100, 0)];
        over(&datagrams.concat()).finds(LEAK).has_bundles(count + 2).read_everything();
    });
}

#[test]
fn a_lost_segment_is_a_blind_spot_unless_it_lay_inside_a_payload() {
    let all = segments(&[v6(OURS, 5), v6(OURS, 6), v6(OURS, 350), v6(OURS, 7)], 100, 0);
    each([1, 2, 5], |lost| _ = over(&without(&all, lost)).is_blind("incomplete"));
    over(&without(&all, 3)).is_clean().has_bundles(4);
    assert_eq!(over(&all[3..]).has_bundles(1).verdict, "incomplete");
}

#[test]
fn two_senders_on_one_host_are_told_apart() {
    let [first, second] = [OURS, PRIVATE].map(|source| segments(&[v6(source, 500)], 100, 0));
    let both = first
        .iter()
        .zip(&second)
        .flat_map(|(a, b)| [BORDER.udp_from(5001, PORT, a), BORDER.udp_from(5002, PORT, b)]);
    seen(&both.collect::<Vec<_>>()).finds(LEAK).has_bundles(2).read_everything();
}

#[test]
fn other_datagrams_with_the_same_first_bytes_are_no_traffic() {
    let mut rng = Rng(5552);
    let packets: Vec<_> = (0..20_000)
        .map(|index| {
            let head = [rng.pick(&[1, 2, 2, 4, 8]), rng.range(0..0x40) as u8, rng.pick(&[2, 6, 6, 0x9f])];
            Hop::numbered(index / 10).udp(PORT, &join(&[&head, &rng.some_bytes(0..60)]))
        })
        .collect();
    seen(&packets).saw_no_traffic();
}
