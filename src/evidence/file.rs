//! The evidence file of an audit: pcapng, with the findings as packet comments.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::{self, Write};

use super::records::PacketRecords;
use super::redact::NotRedacted;
use crate::analysis::FindingKey;
use crate::bundle::Field;
use crate::capture::Tap;
use crate::capture::writer::Writer;
use crate::rules::{Rule, Severity};

pub struct Evidence {
    pub(super) packets: PacketRecords,
    /// How many packets of the input it holds.
    pub count: u64,
    /// By packet number.
    pub(super) comments: BTreeMap<u64, Vec<String>>,
    /// The violations and warnings that an audit of the evidence does not give.
    pub unproved: Vec<FindingKey>,
    /// Some findings are inside TLS.
    pub is_encrypted: bool,
    /// The `evidence` limit left packets out.
    pub is_cut: bool,
    /// With `--redact`, the packets that may still hold payload, by their number in the input.
    pub not_redacted: Option<BTreeMap<u64, NotRedacted>>,
}

impl Evidence {
    /// The file never holds TLS secrets, even if the input did. `sources` are lines that name the inputs.
    pub fn write(&mut self, taps: &[Tap], sources: Vec<String>, out: &mut dyn Write) -> io::Result<()> {
        let payloads = if self.not_redacted.is_some() {
            "Payloads are blanked with zeros, except in packets marked 'not redacted'."
        } else {
            "The packets are as captured, with their payloads."
        };
        let mut about =
            vec![format!("Evidence of an audit by bundlescope {}. {payloads}", env!("CARGO_PKG_VERSION"))];
        about.extend(sources);
        let mut writer = Writer::new(out, taps.iter().map(|tap| tap.name.clone()).collect(), &about)?;
        self.packets.for_each_packet(|packet| {
            let mut comments = self.comments.remove(&packet.number).unwrap_or_default();
            let cause = self.not_redacted.as_ref().and_then(|causes| causes.get(&packet.number));
            comments.extend(cause.map(|cause| format!("not redacted: {}", cause.reason())));
            writer.packet(packet, &comments)
        })?;
        writer.finish()
    }
}

/// Names a finding in a packet comment, as in "violation local-node-leak: ipn:!.7 as the source".
pub fn finding_comment(severity: Severity, rule: Rule, subject: Option<(Field, impl Display)>) -> String {
    let subject = subject.map(|(field, eid)| format!(": {eid} as {}", field.phrase()));
    format!("{} {}{}", severity.name(), rule.name(), subject.unwrap_or_default())
}
