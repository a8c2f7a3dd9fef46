//! Counts each packet in one class, to say how much of a capture was decoded and how much only searched.
//!
//! A packet counts in the class that its flow has so far. When a flow turns out to be DTN or encrypted, its earlier
//! packets move with it.

use std::ops::{AddAssign, SubAssign};

use crate::base::value_strings;
use crate::net::{Encryption, LinkEnds};
use crate::policy::Link;

value_strings! {
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Class {
        /// Of a flow with a carrier, `unknown` too.
        Dtn => "dtn";
        Searched => "searched";
        Encrypted => "encrypted";
        /// Of a flow that is decoded as `none`.
        Excluded => "excluded";
    }
    pub fn name = 0;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Volume {
    pub packets: u64,
    /// Their size on the wire.
    pub bytes: u64,
}

impl AddAssign for Volume {
    fn add_assign(&mut self, other: Self) {
        (self.packets, self.bytes) = (self.packets + other.packets, self.bytes + other.bytes);
    }
}

impl SubAssign for Volume {
    fn sub_assign(&mut self, other: Self) {
        (self.packets, self.bytes) = (self.packets - other.packets, self.bytes - other.bytes);
    }
}

/// Every count but `filtered` and the `dtn` packets can go down, when a flow changes its class.
#[derive(Clone, Debug, Default)]
pub struct Coverage {
    /// By position in [`Class::ALL`].
    pub(super) packets: [u64; Class::ALL.len()],
    /// The part of the `encrypted` class that crossed a border.
    pub encrypted_on_borders: Volume,
    /// The packets that `-f` left out of a file. They are in no class.
    pub filtered: u64,
}

impl Coverage {
    pub fn packets(&self, class: Class) -> u64 {
        self.packets[class as usize]
    }
}

/// The traffic of one encrypted protocol on a border. A TCP connection counts from its client, in both directions.
#[derive(Clone, Debug)]
pub struct EncryptedLink {
    pub ends: LinkEnds,
    pub link: Link,
    pub encryption: Encryption,
    pub volume: Volume,
}
