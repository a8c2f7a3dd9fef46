//! IEEE 802.11 frames (IEEE 802.11-2020 §9.2, §9.3.2), and the radiotap header before them.
//!
//! ```text
//! frame control (2), duration (2), address 1, address 2, address 3, sequence (2), ?address 4, ?QoS (2), ?HT control (4)
//! ```

use crate::base::wire::{Error, Reader, Result, require};

/// In the first byte of the frame control: the version and type of a data frame, and its QoS subtypes.
const VERSION_AND_TYPE: u8 = 0x0f;
const DATA: u8 = 0x08;
const QOS: u8 = 0x80;
/// In the second.
const TO_DS: u8 = 0x01;
const FROM_DS: u8 = 0x02;
const PROTECTED: u8 = 0x40;
const HAS_HT_CONTROL: u8 = 0x80;

pub struct Header {
    pub source: [u8; 6],
    pub destination: [u8; 6],
    pub is_data: bool,
    pub is_protected: bool,
}

/// Control frames are too short for this, and hold nothing but addresses.
pub fn header(frame: &mut Reader<'_>) -> Result<Header> {
    let [kind, flags, _, _] = frame.fixed()?;
    let (receiver, transmitter, third) = (frame.fixed()?, frame.fixed()?, frame.fixed()?);
    frame.take(2)?;
    let is_data = kind & VERSION_AND_TYPE == DATA;
    let (source, destination) = match flags & (TO_DS | FROM_DS) {
        _ if !is_data => (transmitter, receiver),
        0 => (transmitter, receiver),
        TO_DS => (transmitter, third),
        FROM_DS => (third, receiver),
        _ => (frame.fixed()?, third),
    };
    if is_data && kind & QOS != 0 {
        frame.take(if flags & HAS_HT_CONTROL == 0 { 2 } else { 6 })?;
    }
    Ok(Header { source, destination, is_data, is_protected: flags & PROTECTED != 0 })
}

/// Passes over a radiotap header: a version, a byte of padding, and its length in little-endian order.
pub fn skip_radiotap(frame: &mut Reader<'_>) -> Result<()> {
    let [version, _, low, high] = frame.fixed()?;
    require(version == 0)?;
    let rest = u16::from_le_bytes([low, high]).checked_sub(4).ok_or(Error::Invalid)?;
    frame.take(rest.into()).map(drop)
}
