//! The bound on every table and buffer. `--limit NAME=VALUE` changes one.

use std::time::Duration;

use jiff::{SignedDuration, Span, SpanRelativeTo};

use super::text::{self, Nanos, SECOND};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

/// The limits that cannot be raised at will, each with its maximum as a number and as text.
const MAXIMA: [(&str, u64, &str); 4] = [
    // The table is allocated at the start, and 24 bits of a hash pick a place in it.
    ("primary_blocks", 1 << 26, "67,108,864"),
    // Deeper nesting would overflow the stack.
    ("nesting", 256, "256"),
    // The queue's slots are allocated at the start.
    ("record_buffer", 8192 * MIB, "8GiB"),
    // The terminal interface stores a bundle under a 32-bit length.
    ("payload", 256 * MIB, "256MiB"),
];

#[derive(Clone, Copy)]
enum Unit {
    Count,
    Bytes,
    Time,
}

macro_rules! limits {
    ($($field:ident: $kind:ty = $default:expr, $unit:ident, $about:literal;)*) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Limits {
            $(#[doc = $about] pub $field: $kind,)*
        }

        impl Default for Limits {
            fn default() -> Self {
                Self { $($field: $default as $kind,)* }
            }
        }

        impl Limits {
            const TABLE: &[(&str, Unit, u64, &str)] = &[$((stringify!($field), Unit::$unit, $default as u64, $about),)*];

            fn store(&mut self, field: &str, value: u64) {
                $(if field == stringify!($field) {
                    self.$field = <$kind>::try_from(value).unwrap_or(<$kind>::MAX);
                })*
            }
        }
    };
}

limits! {
    reassembly: usize = 256 * MIB, Bytes, "Memory for open flows and what they buffer. Past it, the longest idle are judged as they stand and dropped";
    flows: usize = 1_000_000, Count, "DTN flows open at once. For `watch -i` the default is 16,000";
    other_flows: usize = 65_536, Count, "Other flows remembered, and as many of their losses. A forgotten flow is probed afresh. A forgotten loss is a blind spot if its hosts later speak DTN";
    stream_buffer: usize = 32 * MIB, Bytes, "Bytes waiting behind a hole in one TCP stream. Past it, the hole is a gap";
    fragments: usize = 32 * MIB, Bytes, "Memory for IP fragments, and as much again for fragments of administrative records and segments of tunnels";
    tls_buffer: usize = MIB, Bytes, "TLS records of one stream that wait for their secrets. Past it, they are a `tls` blind spot";
    tls_message: usize = 256 * KIB, Bytes, "One TLS handshake message, such as a chain of certificates. A longer one is a `tls` blind spot";
    secrets: usize = 500_000, Count, "The newest TLS secrets kept from key logs. A session whose secrets were forgotten is a `tls` blind spot";
    headers: usize = MIB, Bytes, "Headers and administrative record of one bundle, one segment of a tunnel, and one carrier message's header";
    payload: usize = 64 * KIB, Bytes, "The first captured bytes of a payload, which display filters and the terminal interface see. The rules do not depend on it";
    nesting: usize = 16, Count, "Bundles inside bundles, and IP tunnels inside tunnels";
    findings: usize = 100_000, Count, "Distinct findings listed for each severity. Past it, each rule still lists a thousand more";
    blind_spots: usize = 10_000, Count, "Blind spots listed with their flow. Further ones are summed by kind";
    links: usize = 100_000, Count, "Pairs of hosts listed";
    identities: usize = 100_000, Count, "Anycast bundles and node IDs remembered for `anycast-duplicated` and `node-collision`";
    primary_blocks: usize = 32_768, Count, "Primary blocks remembered for `primary-block-changed`, at 20 bytes each. A new one displaces an old one, which is no blind spot";
    references: usize = 65_536, Count, "The latest bundles that a listing or the terminal interface can name as a status report's subject, or as seen before";
    finished_transfers: usize = 4096, Count, "Finished LTP blocks and UDPCL transfers remembered for each flow, and fragmented records and segmented tunnels in all. A repeat of an older one is read as new";
    transfer_history: usize = 2 * MIB, Bytes, "The latest bytes of each flow's transfers, to tell a resent segment from a new transfer, and four times as much for digests of older segments. A resend of only part of an older one is a `limit` blind spot";
    sessions: usize = 7000, Count, "LTP sessions and IBR-DTN transfers remembered for their reports, cancellations and refusals. A flow says when one came too late; it is no blind spot";
    unacknowledged: usize = 16_384, Count, "Segments of one TCPCL side that wait for an answer. A flow says when it is reached; it is no blind spot";
    carried_messages: usize = 16 * MIB, Bytes, "The messages of open transfers, for the fields of their bundles. Past it, a transfer keeps only its first and its last";
    finished_packets: usize = 1024, Count, "Reassembled IP packets remembered. A late copy of an older one's fragment is read as new";
    duplicates: usize = 28_000, Count, "Packets remembered to match their copies on other interfaces. A forgotten one counts twice";
    unknown_types: usize = 1024, Count, "Unknown block and record types counted one by one. Further ones are counted together";
    rows: usize = 2_000_000, Count, "Bundles that the terminal interface lists. Past it, the oldest give way, flagged ones last";
    table_rows: usize = 25_000, Count, "Flows, findings and endpoints that the terminal interface lists, of each";
    spool: usize = 2048 * MIB, Bytes, "Temporary files for the bundles that the terminal interface lists, and an eighth as much again for the packets of a pipe or an interface";
    flow_rows: usize = 20_000, Count, "Flows that `flows` and a report sum up at once. Past it, `flows` lists the oldest early, and a report forgets them, failed ones last. Both say so; it is no blind spot";
    inventory: usize = 10_000, Count, "Distinct EIDs in a report's inventory. A report says when it is reached; it is no blind spot";
    traces: usize = 10_000, Count, "Violating bundles whose path a report shows. A report says when it is reached; it is no blind spot";
    trace_window: usize = 32_768, Count, "Sightings remembered for a violating bundle's earlier hops, and as many again of bundles whose EIDs look likely to leak";
    trace_steps: usize = 32, Count, "Steps in one bundle's path. A report says when it is reached; it is no blind spot";
    trace_memory: usize = 64 * MIB, Bytes, "The bundles that `trace` follows at once, at about 500 bytes each. Past it, the oldest is listed and forgotten, and `trace` says so if more is then seen of it";
    evidence: usize = 256 * MIB, Bytes, "Packets in an evidence file, and those held in a temporary file for it when reading a pipe or an interface";
    evidence_fragments: usize = 256, Count, "Fragments of one bundle in an evidence file";
    evidence_packets: usize = 65_536, Count, "Fragmented IP packets whose transfer is remembered for an evidence file. A forgotten one is kept if it is near a finding on its flow";
    evidence_sessions: usize = 4096, Count, "TCP sessions whose start stays in that temporary file when it is full";
    payload_buffer: usize = 32 * MIB, Bytes, "Memory for the payloads that wait for more fragments with `--payloads`. Past it, the oldest are saved as they stand";
    saved_payloads: usize = 65_536, Count, "Payloads remembered by `--payloads`, so that each is saved once. An older one that is seen again gets a second file";
    alert_history: usize = 16 * MIB, Bytes, "The latest packets held for `watch --evidence-only`, counting 48 bytes more for each";
    alert_sessions: usize = 1024, Count, "Sessions whose first 8 KiB are held for `watch --evidence-only`";
    event_buffer: usize = 2 * MIB, Bytes, "Events that wait for the output of `watch`. Past it, they are summed until there is room";
    record_buffer: usize = 16 * MIB, Bytes, "Packets that wait for the disk with `-w`. Past it, the recording says how many it lacks";
    metrics_clients: usize = 64, Count, "Connections to `--metrics`. A further one displaces the oldest";
    draft_hosts: usize = 1024, Count, "Hosts in a draft by `policy init`, with 64 times as many links. Past it, the draft is refused";
    ack_wait: Nanos = SECOND / 2, Time, "How long a TCP hole may stay open once the receiver has acknowledged past it, or the connection has closed";
    gap_wait: Nanos = 120 * SECOND, Time, "How long any other TCP hole may stay open";
    refusal_wait: Nanos = 5 * SECOND, Time, "How long `anycast-duplicated` waits for either next hop to refuse or cancel the bundle. That sighting is listed so much later, but its other findings do not wait";
    trace_wait: Nanos = 10 * SECOND, Time, "How long `trace` on an interface waits for more of a bundle before it prints the row";
    key_wait: Nanos = SECOND, Time, "How long TLS on an interface waits for its secrets to reach the key log";
    fragment_wait: Nanos = 30 * SECOND, Time, "How long an IP packet waits for its other fragments";
    transfer_wait: Nanos = 3600 * SECOND, Time, "How long an LTP block, UDPCL transfer, fragmented record or segmented tunnel waits for its next piece";
}

impl Limits {
    /// Applies `NAME=VALUE`.
    pub fn set(&mut self, setting: &str) -> Result<(), String> {
        let (name, value) =
            setting.split_once('=').ok_or("write it as NAME=VALUE, such as reassembly=1GiB")?;
        let field = name.trim().to_ascii_lowercase().replace('-', "_");
        let Some((_, unit, ..)) = Self::TABLE.iter().find(|entry| entry.0 == field) else {
            let nearest = text::nearest(&field, Self::TABLE.iter().map(|entry| entry.0)).unwrap_or_default();
            return Err(format!("there is no limit '{name}'; did you mean '{}'?", nearest.replace('_', "-")));
        };
        let value = match unit {
            Unit::Count => {
                value.trim().replace([',', '_'], "").parse().map_err(|_| "expected a whole number")?
            }
            Unit::Bytes => parse_size(value)?,
            Unit::Time => parse_duration(value)?.as_nanos().try_into().unwrap_or(u64::MAX),
        };
        if value == 0 {
            return Err("a limit must be above zero".into());
        }
        if let Some((_, _, shown)) = MAXIMA.iter().find(|(name, max, _)| *name == field && value > *max) {
            return Err(format!("{} can be at most {shown}", field.replace('_', "-")));
        }
        self.store(&field, value);
        Ok(())
    }

    /// Lists each limit's name, default and meaning.
    pub fn described() -> impl Iterator<Item = (String, String, &'static str)> {
        Self::TABLE.iter().map(|&(field, unit, default, about)| {
            let default = match unit {
                Unit::Count => text::grouped(default),
                Unit::Bytes if default % MIB == 0 => format!("{}MiB", default / MIB),
                Unit::Bytes => format!("{}KiB", default / KIB),
                Unit::Time => format!("{:#}", SignedDuration::from_nanos(default as i64)),
            };
            (field.replace('_', "-"), default, about)
        })
    }
}

/// Reads a size such as `65536`, `64k`, `256MiB` or `1GB`. Every suffix is a power of 1024.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim().to_ascii_lowercase();
    let (number, suffix) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match suffix.trim() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        _ => None,
    };
    let size =
        number.parse::<u64>().ok().zip(shift).and_then(|(number, shift)| number.checked_mul(1 << shift));
    size.ok_or_else(|| "expected a size such as 512KiB, 64MiB or 1GiB".into())
}

/// Reads a size as dumpcap does, for which a bare number is kilobytes.
pub fn parse_file_size(text: &str) -> Result<u64, String> {
    text.parse::<u64>().map(|kilobytes| kilobytes.saturating_mul(1000)).or_else(|_| parse_size(text))
}

/// Reads a duration such as `30s`, `500ms`, `1h30m` or `2d`. A bare number is seconds.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let span = || {
        let days_are_24_hours = SpanRelativeTo::days_are_24_hours();
        text.trim()
            .to_ascii_lowercase()
            .parse::<Span>()
            .ok()?
            .to_duration(days_are_24_hours)
            .ok()?
            .try_into()
            .ok()
    };
    let seconds = text.trim().parse().ok().and_then(|s| Duration::try_from_secs_f64(s).ok());
    seconds.or_else(span).ok_or_else(|| "expected a duration such as 500ms, 30s, 5m or 1h".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_each_kind_of_limit() {
        let mut limits = Limits::default();
        for setting in ["reassembly=1GiB", "other-flows=1,000", "gap-wait=1m30s"] {
            limits.set(setting).unwrap();
        }
        assert_eq!((limits.reassembly, limits.other_flows, limits.gap_wait), (1 << 30, 1000, 90 * SECOND));
    }

    #[test]
    fn every_default_as_shown_is_accepted_back() {
        let mut limits = Limits::default();
        for (name, default, _) in Limits::described() {
            limits.set(&format!("{name}={default}")).unwrap();
        }
        assert_eq!(format!("{limits:?}"), format!("{:?}", Limits::default()));
    }

    #[test]
    fn offers_the_nearest_name() {
        assert!(Limits::default().set("flws=3").unwrap_err().contains("'flows'"));
    }
}
