//! Runs a capture filter on frames from files, where the kernel cannot do it.

use pcap::{BpfProgram, Capture, Linktype};

use super::packet::{MAX_SNAP_LENGTH, link_type};
use crate::base::error::Error;
use crate::base::text::printable;

/// The class and mode bits of an instruction, and their value in a load from a fixed offset (`BPF_LD | BPF_ABS`).
const CLASS_AND_MODE: u32 = 0xe7;
const LOAD_ABSOLUTE: u32 = 0x20;
/// A load from here on asks the Linux kernel about the packet (`SKF_AD_OFF`).
const ANCILLARY_DATA: u32 = 0xffff_f000;

/// A filter, compiled for one link type.
pub struct Program {
    filter: BpfProgram,
    negated: Option<BpfProgram>,
    /// All zeros between calls.
    padded: Vec<u8>,
}

impl Program {
    /// Fails with the cause.
    pub fn compile(expression: &str, link: u16) -> Result<Self, String> {
        let link = if link == link_type::RAW { link_type::DLT_RAW } else { link };
        let compile = |expression: &str| {
            let capture = Capture::dead(Linktype(link.into()))?;
            // The optimiser refuses a filter that nothing on this link type can match.
            capture.compile(expression, true).or_else(|_| capture.compile(expression, false))
        };
        let filter = compile(expression).map_err(|error| error.to_string())?;
        if asks_the_kernel(&filter) {
            return Err("the file does not record a packet's direction or interface".into());
        }
        Ok(Self { filter, negated: compile(&format!("not ({expression})")).ok(), padded: Vec::new() })
    }

    /// `missing` bytes were cut from the frame. It passes if the answer depends on them.
    pub fn passes(&mut self, frame: &[u8], missing: usize) -> bool {
        if missing == 0 {
            return self.filter.filter(frame);
        }
        // libpcap rejects a frame when it must read past its end, whatever the filter is.
        if !self.filter.filter(frame) && self.negated.as_ref().is_some_and(|negated| !negated.filter(frame)) {
            return true;
        }
        // The crate `pcap` gives the slice's length as the length on the wire. The padding for that is bounded.
        let length = frame.len().saturating_add(missing).min(MAX_SNAP_LENGTH).max(frame.len());
        self.padded.resize(length.max(self.padded.len()), 0);
        self.padded[..frame.len()].copy_from_slice(frame);
        let passes = self.filter.filter(&self.padded[..length]);
        self.padded[..frame.len()].fill(0);
        passes
    }
}

/// Fails unless the filter is valid on an Ethernet interface or on `any`.
pub fn check_syntax(expression: &str) -> Result<(), Error> {
    let compile = |link: u16| Capture::dead(Linktype(link.into()))?.compile(expression, false).map(drop);
    let compiled = compile(link_type::LINUX_SLL2).or_else(|_| compile(link_type::ETHERNET));
    compiled.map_err(|error| filter_error(expression, &error))
}

/// The crate `pcap` shows an instruction only as text: its code, its two jumps and its constant.
fn asks_the_kernel(program: &BpfProgram) -> bool {
    program.get_instructions().iter().any(|instruction| {
        let numbers: Vec<u32> = instruction.to_string().split(' ').flat_map(str::parse).collect();
        matches!(numbers[..], [code, _, _, offset] if offset >= ANCILLARY_DATA && code & CLASS_AND_MODE == LOAD_ABSOLUTE)
    })
}

pub fn filter_error(expression: &str, cause: &dyn ToString) -> Error {
    Error::new(
        format!("bad capture filter '{}': {}", printable(expression), printable(&cause.to_string())),
        "-f takes tcpdump's syntax, such as 'host 192.0.2.1'; display filters go to -Y",
    )
}
