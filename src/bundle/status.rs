//! What a report can say of another bundle.

use std::fmt;

use super::model::Bundle;
use super::record::{REASONS, StatusReport};
use crate::base::value_strings;

value_strings! {
    /// The first four are a status report's assertions, in order. CCSDS 734.6-O-1 numbers all of them so.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Status {
        Received => "received";
        Forwarded => "forwarded";
        Delivered => "delivered";
        Deleted => "deleted";
        CustodyAccepted => "custody accepted";
        CustodyRefused => "custody refused";
    }
    pub fn name = 0;
}

const V6_CUSTODY_SUCCEEDED: u8 = 0x80;

impl Status {
    /// What the status byte of a BPv6 custody signal says, and its reason code.
    pub(super) fn of_custody_signal(byte: u8) -> (Self, u8) {
        let status =
            if byte & V6_CUSTODY_SUCCEEDED == 0 { Self::CustodyRefused } else { Self::CustodyAccepted };
        (status, byte & !V6_CUSTODY_SUCCEEDED)
    }

    /// The reason that a code gives for it. That of a deletion is worth telling even if it is "no additional information".
    pub(super) fn reason(self, code: u64) -> Option<&'static str> {
        match (self, code) {
            // This is the one code that a custody signal uses for something else (RFC 5050 §6.1.2).
            (Self::CustodyRefused, 3) => Some("redundant reception"),
            (Self::Deleted, _) | (_, 1..) => Some(
                REASONS.iter().find(|(known, _)| *known == code).map_or("another reason", |(_, name)| name),
            ),
            _ => None,
        }
    }
}

impl StatusReport {
    pub fn asserted(&self) -> impl Iterator<Item = Status> + use<> {
        let bits = self.asserted;
        Status::ALL.iter().copied().filter(move |status| bits >> *status as u8 & 1 == 1)
    }

    pub fn given_reason(&self) -> Option<&'static str> {
        let status = if self.is_deletion() { Some(Status::Deleted) } else { self.asserted().next() };
        status.unwrap_or(Status::Received).reason(self.reason)
    }
}

/// As in `received, deleted (lifetime expired)`.
impl fmt::Display for StatusReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> = self.asserted().map(Status::name).collect();
        f.write_str(&if names.is_empty() { "nothing".into() } else { names.join(", ") })?;
        self.given_reason().filter(|_| self.reason != 0).map_or(Ok(()), |reason| write!(f, " ({reason})"))
    }
}

impl Bundle {
    /// What its payload reports, if that is about one bundle.
    pub fn report(&self) -> Option<&StatusReport> {
        self.record.as_ref()?.report.as_deref()
    }
}
