//! The ways in which a bundle can break RFC 9171 §4, and the blocks in which it does.
//!
//! [`Nonconformance`] is the one table of them, from which the findings and the manual take their words. The checks are in
//! `conformance/`.

use serde::{Deserialize, Serialize};

use super::block::BlockRef;
use crate::base::value_strings;

/// How many blocks are listed for each nonconformance, so that no flood of one hides another.
const MAX_BLOCKS: usize = 8;

value_strings! {
    /// Each text follows the name of the block.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
    pub enum Nonconformance {
        LongForm => "RFC 9171 §4.1", "a number or a length is not in its shortest form";
        DefiniteLengthBundle => "RFC 9171 §4.1", "it is an array of definite length";
        MissingBreak => "RFC 9171 §4.1", "no break code follows the payload";
        EndsEarly => "RFC 9171 §4.1", "its transfer ends before it does";
        NoPayload => "RFC 9171 §4.1", "there is no payload block";
        SecondPayload => "RFC 9171 §4.1", "it is a second payload block";
        BlockAfterPayload => "RFC 9171 §4.1", "it follows the payload";
        PayloadBlockNumber => "RFC 9171 §4.1", "it is the payload, but its number is not 1";
        ReservedBlockNumber => "RFC 9171 §4.1", "it has the number of the primary block or the payload";
        RepeatedBlockNumber => "RFC 9171 §4.1", "an earlier block has the same number";
        UnknownCrcType => "RFC 9171 §4.2.1", "the CRC type is not 0, 1 or 2";
        CrcWithoutType => "RFC 9171 §4.2.2", "there is a CRC, but the CRC type is 0";
        MalformedCrc => "RFC 9171 §4.2.2", "the CRC is absent, or is not a byte string of its type's length";
        RecordRequestsReports => "RFC 9171 §4.2.3", "an administrative record requests status reports";
        AnonymousRequestsReports => "RFC 9171 §4.2.3", "an anonymous bundle requests status reports";
        AnonymousMayFragment => "RFC 9171 §4.2.3", "an anonymous bundle may be fragmented";
        ForbiddenFragment => "RFC 9171 §4.2.3", "it is a fragment of a bundle that must not be fragmented";
        BlockRequestsReport => "RFC 9171 §4.2.4", "it requests a status report, in an administrative record or an anonymous bundle";
        DtnSyntax => "RFC 9171 §4.2.5.1.1", "a dtn EID is not of the form dtn://node/demux";
        NoneAsText => "RFC 9171 §4.2.5.1.1", "dtn:none is sent as text, not as the number 0";
        MalformedTimestamp => "RFC 9171 §4.2.7", "the creation timestamp is not two unsigned integers";
        MalformedSecurityBlock => "RFC 9171 §4.2.8", "its data is not the CBOR of a security block";
        Tagged => "RFC 9171 §4.3", "an item has a CBOR tag";
        PrimaryItemType => "RFC 9171 §4.3.1", "an item is of the wrong type, or out of order";
        PrimaryItemCount => "RFC 9171 §4.3.1", "its items do not match its fragment flag";
        NoPrimaryCrc => "RFC 9171 §4.3.1", "there is no CRC, and no BIB targets the block";
        FragmentBeyondTotal => "RFC 9171 §4.3.1", "the fragment ends past the total length";
        MalformedBlock => "RFC 9171 §4.3.2", "it is not a canonical block, so the rest was not read";
        BlockItemCount => "RFC 9171 §4.3.2", "something other than one CRC follows its data";
        IndefiniteLengthData => "RFC 9171 §4.3.2", "its data is of indefinite length";
        MalformedPreviousNode => "RFC 9171 §4.4.1", "its data is not one EID";
        NullPreviousNode => "RFC 9171 §4.4.1", "the null endpoint is not a node ID";
        SecondPreviousNode => "RFC 9171 §4.4.1", "it is a second previous node block";
        MalformedAge => "RFC 9171 §4.4.2", "its data is not one unsigned integer";
        NoAge => "RFC 9171 §4.4.2", "the creation time is 0, and there is no bundle age block";
        SecondAge => "RFC 9171 §4.4.2", "it is a second bundle age block";
        MalformedHopCount => "RFC 9171 §4.4.3", "its data is not one array of two unsigned integers";
        HopLimit => "RFC 9171 §4.4.3", "the hop limit is not from 1 to 255";
        SecondHopCount => "RFC 9171 §4.4.3", "it is a second hop count block";
        MalformedStatusReport => "RFC 9171 §6.1.1", "the status report is malformed after its subject";
        NoLastBlock => "RFC 5050 §4.3", "it ends a BPv6 bundle, but lacks the flag of the last block";
        PrimaryLength => "RFC 5050 §4.5.1", "BPv6's length field is wrong";
    }
    pub fn section = 0;
    pub fn describe = 1;
}

/// All the nonconformances of one bundle.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Nonconformances {
    /// Sorted, so that it does not depend on the order of the checks. One block past [`MAX_BLOCKS`] stands for the rest.
    found: Vec<(Nonconformance, BlockRef)>,
}

/// One nonconformance, and the blocks that have it.
#[derive(Clone, Copy)]
pub struct Occurrence<'a>(&'a [(Nonconformance, BlockRef)]);

impl Occurrence<'_> {
    pub fn how(self) -> Nonconformance {
        self.0[0].0
    }

    pub fn blocks(self) -> impl Iterator<Item = BlockRef> {
        self.0.iter().take(MAX_BLOCKS).map(|(_, block)| *block)
    }

    /// Whether further blocks have it than are listed.
    pub fn has_more(self) -> bool {
        self.0.len() > MAX_BLOCKS
    }
}

impl Nonconformances {
    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    /// In the order of the RFC's sections.
    pub fn iter(&self) -> impl Iterator<Item = Occurrence<'_>> {
        self.found.chunk_by(|one, next| one.0 == next.0).map(Occurrence)
    }

    /// Those of one block.
    pub fn of(&self, block: BlockRef) -> impl Iterator<Item = Nonconformance> {
        self.found.iter().filter(move |found| found.1 == block).map(|found| found.0)
    }

    pub(super) fn add(&mut self, how: Nonconformance, block: BlockRef) {
        let Err(at) = self.found.binary_search(&(how, block)) else { return };
        self.found.insert(at, (how, block));
        let surplus = self.found.partition_point(|found| found.0 < how) + MAX_BLOCKS + 1;
        if self.found.get(surplus).is_some_and(|found| found.0 == how) {
            self.found.remove(surplus);
        }
    }

    pub(super) fn clear(&mut self) {
        self.found.clear();
    }

    pub(super) fn footprint(&self) -> usize {
        self.found.capacity() * size_of::<(Nonconformance, BlockRef)>()
    }
}
