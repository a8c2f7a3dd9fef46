//! The bytes of a bundle or a message, for `-x` and the terminal interface.

use std::io::{self, Write};
use std::ops::Range;

use super::style::DIM;
use crate::analysis::Sighting;
use crate::base::text::{counted, grouped};
use crate::bundle::RawBytes;

const BYTES_PER_LINE: usize = 16;

#[derive(Default)]
pub struct Bytes {
    pub raw: RawBytes,
    /// With a cut end, as far as its length is known.
    pub size: u64,
    /// What was not captured. Anything else that `raw` lacks was beyond a limit.
    missing: Vec<Range<u64>>,
    /// The data of decrypted blocks, at the offsets of its ciphertext.
    pub plaintext: RawBytes,
}

impl Bytes {
    pub fn whole(raw: RawBytes) -> Self {
        Self { size: raw.runs().map(|(_, run)| run.len() as u64).sum(), raw, ..Self::default() }
    }

    /// `None` for a node ID.
    pub fn of(sighting: &Sighting<'_>) -> Option<Self> {
        if let Some(bundle) = sighting.bundle {
            let (size, missing) = (bundle.size.max(bundle.missing.end()), bundle.missing.ranges().into());
            let plaintext = bundle.plaintext.as_deref().cloned().unwrap_or_default();
            return Some(Self { raw: bundle.raw.clone(), size, missing, plaintext });
        }
        let (message, mut raw) = (sighting.as_message()?, RawBytes::default());
        message.runs().for_each(|(offset, run)| raw.append(offset, run));
        // A message has one gap at most, so it is enough to know how much of it is missing.
        let gap =
            message.runs().next().filter(|(offset, _)| *offset == 0).map_or(0, |(_, run)| run.len() as u64);
        let missing = std::iter::once(gap..gap.saturating_add(message.missing)).collect();
        Some(Self { raw, size: message.length, missing, ..Self::default() })
    }

    /// Says why a range is not in `raw`, as in `40 bytes not captured`.
    pub fn describe_gap(&self, gap: &Range<u64>) -> String {
        let overlap = |hole: &Range<u64>| hole.end.min(gap.end).saturating_sub(hole.start.max(gap.start));
        match (gap.end - gap.start, self.missing.iter().map(overlap).sum()) {
            (length, 0) => format!("{} not kept", counted(length, "byte")),
            (length, missing) if missing == length => format!("{} not captured", counted(length, "byte")),
            (length, missing) => {
                format!("{} not captured, {} not kept", counted(missing, "byte"), grouped(length - missing))
            }
        }
    }

    /// In tshark's layout, with a line for each gap. Plaintext follows under its own heading.
    pub fn write_hex_dump(&self, out: &mut impl Write) -> io::Result<()> {
        let digits = format!("{:04x}", self.size.saturating_sub(1)).len();
        let mut shown_to = 0;
        for (start, run) in self.raw.runs().chain([(self.size, &[][..])]) {
            if start > shown_to {
                writeln!(
                    out,
                    "{DIM}{shown_to:0digits$x}  [{}]{DIM:#}",
                    self.describe_gap(&(shown_to..start))
                )?;
            }
            write_run(out, start, run, digits)?;
            shown_to = start.saturating_add(run.len() as u64);
        }
        for (start, run) in self.plaintext.runs() {
            writeln!(out, "Decrypted ({}):", counted(run.len() as u64, "byte"))?;
            write_run(out, start, run, digits)?;
        }
        Ok(())
    }
}

fn write_run(out: &mut impl Write, start: u64, run: &[u8], digits: usize) -> io::Result<()> {
    for (index, line) in run.chunks(BYTES_PER_LINE).enumerate() {
        write!(out, "{:0digits$x} ", start + (index * BYTES_PER_LINE) as u64)?;
        line.iter().try_for_each(|byte| write!(out, " {byte:02x}"))?;
        let printable = |byte: &u8| if matches!(byte, b' '..=b'~') { char::from(*byte) } else { '.' };
        let text: String = line.iter().map(printable).collect();
        writeln!(out, "{:1$}   {text}", "", 3 * (BYTES_PER_LINE - line.len()))?;
    }
    Ok(())
}
