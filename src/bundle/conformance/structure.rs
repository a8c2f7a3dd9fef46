//! Checks what a BPv7 bundle's blocks say, and how they fit together.

use crate::bundle::block::v7_type::{BIB, BUNDLE_AGE, HOP_COUNT, PREVIOUS_NODE};
use crate::bundle::block::{BlockRef, PAYLOAD_BLOCK, flag};
use crate::bundle::model::Bundle;
use crate::bundle::nonconformance::Nonconformance;

/// Call it when no more of the bundle will be read. `is_cut` says that it did not reach its end.
#[inline(always)]
pub fn check(bundle: &mut Bundle, is_cut: bool) {
    // The source is the second EID.
    let is_anonymous = bundle.eids.get(1).is_some_and(|source| source.decoded.eid.is_null());
    if is_anonymous || bundle.primary.flags & (flag::FRAGMENT | flag::ADMIN_RECORD) != 0 {
        check_flags(bundle, is_anonymous);
    }
    let kinds = check_blocks(bundle);
    let has = |kind: u64| kinds >> kind & 1 == 1;
    if !has(PAYLOAD_BLOCK) {
        if is_cut {
            // The blocks that the last checks look for may have been lost.
            return;
        }
        bundle.note(Nonconformance::NoPayload, BlockRef::Bundle);
    }
    let has_timestamp =
        || bundle.nonconformances.of(BlockRef::Primary).all(|how| how != Nonconformance::MalformedTimestamp);
    if bundle.primary.created == 0 && !has(BUNDLE_AGE) && has_timestamp() {
        bundle.note(Nonconformance::NoAge, BlockRef::Primary);
    }
    if bundle.primary.crc_type == 0 && bundle.blocks.iter().all(|it| it.kind != BIB || it.omits_primary) {
        bundle.note(Nonconformance::NoPrimaryCrc, BlockRef::Primary);
    }
}

#[inline(never)]
fn check_flags(bundle: &mut Bundle, is_anonymous: bool) {
    let (is_record, requests_reports) = (bundle.is_admin_record(), bundle.requests_reports());
    let may_fragment = bundle.primary.flags & flag::DO_NOT_FRAGMENT == 0;
    let length = bundle.payload().filter(|it| !it.is_chunked).map_or(0, |it| it.data.end - it.data.start);
    let is_beyond = |(offset, total): (u64, u64)| offset.checked_add(length).is_none_or(|end| end > total);
    for (is_broken, how) in [
        (is_record && requests_reports, Nonconformance::RecordRequestsReports),
        (is_anonymous && requests_reports, Nonconformance::AnonymousRequestsReports),
        (is_anonymous && may_fragment, Nonconformance::AnonymousMayFragment),
        (bundle.primary.fragment.is_some() && !may_fragment, Nonconformance::ForbiddenFragment),
        (bundle.primary.fragment.is_some_and(is_beyond), Nonconformance::FragmentBeyondTotal),
    ] {
        if is_broken {
            bundle.note(how, BlockRef::Primary);
        }
    }
    for index in 0..bundle.blocks.len() {
        if (is_record || is_anonymous) && bundle.blocks[index].flags & flag::REPORT_IF_UNPROCESSED != 0 {
            bundle.note(Nonconformance::BlockRequestsReport, BlockRef::canonical(index));
        }
    }
}

/// Checks the blocks' order, numbers and counts. Bit n of the result says that there is a block of type n.
#[inline(always)]
fn check_blocks(bundle: &mut Bundle) -> u64 {
    let bit = |number: u64| if number < u64::from(u64::BITS) { 1_u64 << number } else { 0 };
    let (mut kinds, mut numbers, mut high_numbers) = (0, 0, 0);
    for index in 0..bundle.blocks.len() {
        let (kind, number) = (bundle.blocks[index].kind, bundle.blocks[index].number);
        let mut note = |how| bundle.note(how, BlockRef::canonical(index));
        match kind {
            _ if kinds & bit(kind) == 0 => {}
            PAYLOAD_BLOCK => note(Nonconformance::SecondPayload),
            PREVIOUS_NODE => note(Nonconformance::SecondPreviousNode),
            BUNDLE_AGE => note(Nonconformance::SecondAge),
            HOP_COUNT => note(Nonconformance::SecondHopCount),
            _ => {}
        }
        if kind != PAYLOAD_BLOCK && kinds & bit(PAYLOAD_BLOCK) != 0 {
            note(Nonconformance::BlockAfterPayload);
        }
        match (kind, number) {
            (PAYLOAD_BLOCK, 1) => {}
            (PAYLOAD_BLOCK, _) => note(Nonconformance::PayloadBlockNumber),
            (_, 0 | 1) => note(Nonconformance::ReservedBlockNumber),
            _ if numbers & bit(number) != 0 => note(Nonconformance::RepeatedBlockNumber),
            _ => high_numbers += usize::from(bit(number) == 0),
        }
        (kinds, numbers) = (kinds | bit(kind), numbers | bit(number));
    }
    if high_numbers > 1 {
        check_high_numbers(bundle);
    }
    kinds
}

/// Finds repeats among the block numbers that have no bit.
#[cold]
fn check_high_numbers(bundle: &mut Bundle) {
    let numbers = bundle.blocks.iter().map(|block| block.number).zip(0..);
    let mut high: smallvec::SmallVec<[_; 8]> = numbers.filter(|it| it.0 >= u64::BITS.into()).collect();
    high.sort_unstable();
    for pair in high.windows(2).filter(|pair| pair[0].0 == pair[1].0) {
        bundle.note(Nonconformance::RepeatedBlockNumber, BlockRef::canonical(pair[1].1));
    }
}
