//! Names for the places where a bundle is found with no carrier around it.

use crate::carrier::protocol::{Input, Protocol};

pub const TCP: Protocol = Protocol {
    name: "tcp",
    aliases: &[],
    ports: &[],
    presence_field: None,
    dissector: None,
    manual: ["A bundle on TCP whose framing was lost", "", "Only its headers are read"],
    input: Input::None,
};

pub const UNKNOWN: Protocol = Protocol {
    name: "unknown",
    manual: ["A bundle that the search found", "", "Its flow is the blind spot `unknown-carrier`"],
    ..TCP
};

pub const FILE: Protocol =
    Protocol { name: "file", manual: ["A bare bundle file", "", "Resumes at the next bundle"], ..TCP };

pub const EXPORTED: Protocol = Protocol {
    name: "exported",
    manual: ["A bundle that Wireshark or `export` wrote as an exported PDU", "", ""],
    ..TCP
};
