//! A transfer's number may come again, with a resent segment or with another transfer.

use crate::common::*;

const CARRIERS: [Carrier; 3] = [Carrier::LtpRed, Carrier::LtpGreen, Carrier::Udpcl];
const SIGNED: &[&str] = &["local-node-leak security-source ipn:!.7"];
/// Less than one transfer, so that only digests are left of its first segments.
const SHORT_HISTORY: &[&str] = &["--limit", "transfer-history=1500"];

/// Two bundles of one length that differ only in a security source, far from either end.
fn twins() -> [Vec<u8>; 2] {
    ["ipn:4294967294.7", LOCAL]
        .map(|source| sized(good().block(Block::new(200, &[7; 1500])).block(Block::bib(source, &[1])), 2000))
}

/// Always as transfer number 1.
fn cut(carrier: Carrier, bundle: &[u8], size: usize) -> Vec<Packet> {
    BORDER.datagrams(carrier.port(), &carrier.messages(&[bundle.to_vec()], size))
}

#[test]
fn a_new_transfer_is_read_though_it_starts_and_ends_like_the_last_in_any_order_and_cutting() {
    let [clean, leaking] = twins();
    each(CARRIERS, |carrier| {
        for (size, seed) in [(1000, 0), (1000, 1), (1000, 2), (333, 0), (333, 3), (9000, 0)] {
            let mut second = cut(carrier, &leaking, size);
            if seed > 0 {
                Rng(seed).shuffle(&mut second);
            }
            seen(&[cut(carrier, &clean, 1000), second].concat())
                .finds(SIGNED)
                .has_bundles(2)
                .read_everything();
        }
    });
}

#[test]
fn a_resent_segment_does_not_become_part_of_the_next_transfer() {
    let (first, second) = (sized(good(), 2500), leaky().payload(&[9; 2502]).encode());
    each(CARRIERS, |carrier| {
        let first = cut(carrier, &first, 1000);
        for resent in [&first[..1], &first[1..2], &first[2..], &first[..]] {
            let packets = [&first[..], resent, &cut(carrier, &second, 1000)].concat();
            seen(&packets).finds(LEAK).has_bundles(2).read_everything();
        }
    });
}

#[test]
fn a_resend_at_any_boundaries_counts_once() {
    let bundle = sized(leaky(), 4000);
    each(CARRIERS, |carrier| {
        let [first, again] = [1000, 37].map(|size| cut(carrier, &bundle, size));
        for packets in [
            [&first[..], &again[..], &[]],
            [&first, &again[20..40], &[]],
            [&first[..3], &again[5..9], &first[3..]],
        ] {
            seen(&packets.concat()).finds(LEAK).has_bundles(1).read_everything();
        }
    });
}

#[test]
fn a_new_transfer_is_read_under_the_number_of_one_that_is_open_or_cancelled() {
    let [clean, leaking] = twins().map(|bundle| cut(Carrier::LtpRed, &bundle, 1000));
    let cancel = [BORDER.udp(ltp::PORT, &ltp::session(1).cancel(0))];
    each([&[][..], &cancel], |between| {
        for first in [&clean[..1], &clean[..3], &clean[1..]] {
            seen(&[first, between, &leaking].concat()).finding(SIGNED[0]);
        }
    });
    seen(&[&leaking[..2], &cancel, &leaking[..2]].concat()).has_bundles(1);
}

#[test]
fn a_few_other_bytes_in_the_middle_of_a_transfer_are_not_passed_over() {
    let (session, [clean, leaking]) = (ltp::session(1), twins());
    let other = [BORDER.udp(ltp::PORT, &session.data(ltp::RED, 1500, &leaking[1500..1650]))];
    let first = cut(Carrier::LtpRed, &clean, 1000);
    each([[&first[..], &other, &[]], [&first[..2], &other, &first[2..]]], |packets| {
        seen(&packets.concat()).is_blind("incomplete");
    });
    seen(&[&first[1..], &other, &first[..1]].concat()).is_blind("overlap");
}

#[test]
fn beyond_the_history_whole_segments_are_still_compared() {
    let [clean, leaking] = twins();
    each(CARRIERS, |carrier| {
        for size in [1000, 333] {
            let after = |second| [cut(carrier, &clean, 1000), cut(carrier, second, size)].concat();
            seen_with(SHORT_HISTORY, &after(&clean)).is_clean().has_bundles(1);
            assert_ne!(seen_with(SHORT_HISTORY, &after(&leaking)).verdict, "clean");
        }
    });
}

#[test]
fn beyond_the_history_a_part_of_a_segment_is_a_blind_spot() {
    let [whole, parts] = [1000, 333].map(|size| cut(Carrier::LtpRed, &twins()[0], size));
    seen_with(SHORT_HISTORY, &[&whole[..], &parts[1..2]].concat()).is_blind("limit").has_bundles(1);
}

#[test]
fn no_mix_of_resends_losses_and_orders_makes_a_leaking_second_transfer_clean() {
    let [clean, leaking] = twins();
    each(0..150, |seed| {
        let rng = &mut Rng(seed);
        let carrier = rng.pick(&CARRIERS);
        let mut packets = Vec::new();
        for (bundle, may_lose) in [(&clean, seed % 2 == 0), (&clean, true), (&leaking, false)] {
            let mut round = cut(carrier, bundle, rng.range(100..2000));
            round.retain(|_| !(may_lose && rng.one_in(3)));
            if rng.one_in(2) {
                rng.shuffle(&mut round);
            }
            packets.extend(round);
        }
        let audit = seen_with(if seed % 3 == 0 { SHORT_HISTORY } else { &[] }, &packets);
        assert_ne!(audit.status, 0, "{audit}");
    });
}
