//! What a report can say of another bundle.

use std::fmt;

use super::model::Bundle;
use super::record::StatusReport;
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

impl StatusReport {
    pub fn asserted(&self) -> impl Iterator<Item = Status> + use<> {
        let bits = self.asserted;
        Status::ALL.iter().copied().filter(move |status| bits >> *status as u8 & 1 == 1)
    }

    /// Its reason, if it gives one. That of a deletion is worth telling even if it is "no additional information".
    pub fn given_reason(&self) -> Option<&'static str> {
        match self.reason {
            0 if !self.is_deletion() => None,
            // This is the one code that a custody signal uses for something else (RFC 5050 §6.1.2).
            3 if self.asserted().eq([Status::CustodyRefused]) => Some("redundant reception"),
            _ => Some(self.reason_name()),
        }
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
