//! Where in a bundle, or beside one, an EID was found.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::base::value_strings;
use crate::eid::Decoded;

value_strings! {
    /// Where an EID appears.
    #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
    pub enum Field {
        Source => "source", "the source";
        Destination => "destination", "the destination";
        ReportTo => "report-to", "the report-to endpoint";
        PreviousNode => "previous-node", "the previous node";
        SecuritySource => "security-source", "a security source";
        StatusSubject => "status-subject", "the subject of a report";
        Custodian => "custodian", "the custodian";
        SessionNode => "session-node", "a session's node ID";
        Beacon => "beacon", "a beacon's node ID";
        Block => "block", "an EID in a block or record";
        Payload => "payload", "data in a payload";
    }
    pub fn name = 0;
    /// Completes "ipn:5.1 appears as ...".
    pub fn phrase = 1;
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct EidField {
    pub field: Field,
    pub decoded: Decoded,
    /// Offsets from the start of the bundle. In a record joined from fragments, it lies in the last of them to come.
    pub range: Range<u64>,
}
