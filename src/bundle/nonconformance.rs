//! The ways in which a bundle can break its RFC and still be read.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Nonconformance {
    DefiniteLengthBundle,
    MissingBreak,
    MalformedTimestamp,
    PrimaryItemType,
    PrimaryItemCount,
    PrimaryLength,
    NoPrimaryCrc,
    UnknownCrcType,
    CrcWithoutType,
    BlockAfterPayload,
    RepeatedBlockNumber,
    PayloadBlockNumber,
    IndefiniteLengthData,
    NoPayload,
    MalformedStatusReport,
}

impl Nonconformance {
    pub fn describe(self) -> &'static str {
        match self {
            Self::DefiniteLengthBundle => "the bundle is an array of definite length",
            Self::MissingBreak => "the bundle's end is not marked",
            Self::MalformedTimestamp => "the creation timestamp is malformed",
            Self::PrimaryItemType => "the primary block has an item of the wrong type",
            Self::PrimaryItemCount => "the primary block's items do not match its fragment flag",
            Self::PrimaryLength => "the primary block's length field is wrong",
            Self::NoPrimaryCrc => "the primary block has no CRC",
            Self::UnknownCrcType => "a block has an unknown CRC type",
            Self::CrcWithoutType => "a block has a CRC but no CRC type",
            Self::BlockAfterPayload => "a block follows the payload",
            Self::RepeatedBlockNumber => "a block number is repeated",
            Self::PayloadBlockNumber => "the payload is not block number 1",
            Self::IndefiniteLengthData => "a block's data is of indefinite length",
            Self::NoPayload => "there is no payload block",
            Self::MalformedStatusReport => "a status report is malformed after its subject",
        }
    }
}
