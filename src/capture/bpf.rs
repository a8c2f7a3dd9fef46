//! Applies a capture filter to packets from files, where the kernel cannot do it.

use std::collections::BTreeMap;

use pcap::{BpfProgram, Capture, Linktype};

use super::packet::{Packet, link_type};
use crate::base::error::{Error, Result};
use crate::base::text::printable;

pub struct Bpf {
    expression: String,
    /// The program for each link type seen, or `None` where the filter does not compile for it.
    programs: BTreeMap<u16, Option<BpfProgram>>,
}

impl Bpf {
    pub fn new(expression: &str) -> Result<Self> {
        compile(expression, link_type::ETHERNET).map_err(|error| filter_error(expression, &error))?;
        Ok(Self { expression: expression.into(), programs: BTreeMap::new() })
    }

    /// A packet that the filter cannot be applied to passes, so that it is still analysed.
    pub fn passes(&mut self, packet: &Packet<'_>) -> bool {
        let entry = self.programs.entry(packet.link_type);
        let program = entry.or_insert_with(|| compile(&self.expression, packet.link_type).ok());
        program.as_ref().is_none_or(|program| program.filter(packet.data))
    }
}

fn compile(expression: &str, link: u16) -> std::result::Result<BpfProgram, pcap::Error> {
    let link = if link == link_type::RAW { link_type::DLT_RAW } else { link };
    Capture::dead(Linktype(link.into()))?.compile(expression, true)
}

pub(super) fn filter_error(expression: &str, error: &pcap::Error) -> Error {
    Error::new(
        format!("bad capture filter '{}': {}", printable(expression), printable(&error.to_string())),
        "-f takes tcpdump's syntax, such as 'host 192.0.2.1'; display filters go to -Y",
    )
}
