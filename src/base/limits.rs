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

/// A limit as the manual and `--limit help` show it.
pub struct Description {
    pub section: &'static str,
    pub name: String,
    pub default: String,
    pub about: String,
}

macro_rules! limits {
    ($([$section:literal] $($field:ident: $kind:ty = $default:expr, $unit:ident, $about:literal;)*)*) => {
        #[derive(Clone, Copy, Debug)]
        pub struct Limits {
            $($(#[doc = $about] pub $field: $kind,)*)*
        }

        impl Default for Limits {
            fn default() -> Self {
                Self { $($($field: $default as $kind,)*)* }
            }
        }

        impl Limits {
            const TABLE: &[(&str, Unit, u64, &str, &str)] =
                &[$($((stringify!($field), Unit::$unit, $default as u64, $about, $section),)*)*];

            fn store(&mut self, field: &str, value: u64) {
                $($(if field == stringify!($field) {
                    self.$field = <$kind>::try_from(value).unwrap_or(<$kind>::MAX);
                })*)*
            }
        }
    };
}

limits! {
    ["Input"]
    window: usize = 256 * MIB, Bytes, "The memory that a zstd or xz file may ask for to be decompressed, called its window: `zstd --long` takes 128MiB, and `xz -9` 64MiB. A file that asks for more at its start is refused, and one that does so later is a `limit` blind spot. Compressed files that overlap in time are open together, and share this much memory again. Those that do not fit are unpacked into a temporary file";
    unpacked: u64 = 8192 * MIB, Bytes, "The temporary file for the compressed files that `window` has no room for. What does not fit is a `limit` blind spot";
    folder_files: usize = 100_000, Count, "Files and subfolders in the folders that are read. Past it, the command fails";

    ["Flows and reassembly"]
    reassembly: usize = 256 * MIB, Bytes, "Memory for open flows and the bytes that they buffer. Past it, the flows idle longest are judged on what they have so far, and forgotten";
    flows: usize = 1_000_000, Count, "DTN flows followed at once. For `watch -i` the default is 16,000. Past it, those idle longest are forgotten. A forgotten TCP session is a `limit` blind spot, and if it goes on, it is read as if the capture had begun there";
    other_flows: usize = 65_536, Count, "Remembered flows that are not known to be DTN, and as many of their losses: gaps, cut packets and conflicting overlaps. A forgotten flow is examined as a new one. A forgotten loss is a `limit` blind spot if its two hosts later exchange DTN traffic";
    stream_buffer: usize = 32 * MIB, Bytes, "Bytes that wait behind a hole in one TCP stream. Past it, the hole is a blind spot, and reading goes on after it";
    fragments: usize = 32 * MIB, Bytes, "Memory for IP fragments, and as much again for fragmented administrative records, fragmented encrypted payloads and segmented tunnels. Past it, the oldest are given up, as a `limit` blind spot";
    headers: usize = MIB, Bytes, "The size of a bundle, not counting an ordinary payload. It also bounds one segment of a tunnel, and the header of a carrier's message. A larger one is a `limit` blind spot";
    nesting: usize = 16, Count, "Levels of bundles inside bundles, and of IP tunnels inside tunnels. A deeper one is a `limit` blind spot";
    finished_transfers: usize = 4096, Count, "Finished transfers that are remembered, so that a resend counts once: this many LTP blocks and UDPCL transfers for each flow, and this many fragmented records and segmented tunnels in all. A resend of an older one is read as new";
    transfer_history: usize = 2 * MIB, Bytes, "The latest bytes of each flow's transfers, kept to tell a resent segment from a new transfer. Hashes of older segments may take four times as much. A resend of only part of an older segment cannot be compared, and is a `limit` blind spot";
    finished_packets: usize = 1024, Count, "Reassembled IP packets that are remembered. A late copy of a fragment of an older one is read as new";
    ack_wait: Nanos = SECOND / 2, Time, "How long a hole in a TCP stream may stay open once the receiver has acknowledged past it, or the connection has closed. Then its bytes count as missing";
    gap_wait: Nanos = 120 * SECOND, Time, "How long any other hole in a TCP stream may stay open";
    fragment_wait: Nanos = 30 * SECOND, Time, "How long an IP packet waits for its other fragments. Then they count as missing";
    transfer_wait: Nanos = 3600 * SECOND, Time, "How long an LTP block, UDPCL transfer, fragmented record, fragmented encrypted payload or segmented tunnel waits for its next piece. Then the rest counts as missing";

    ["TLS and BPSec"]
    tls_buffer: usize = MIB, Bytes, "TLS records of one stream that wait for their secrets. Past it, they are a `tls` blind spot";
    tls_message: usize = 256 * KIB, Bytes, "One TLS handshake message, such as a chain of certificates. A longer one is a `tls` blind spot";
    secrets: usize = 500_000, Count, "TLS secrets kept from key logs. Past it, the oldest are forgotten, and a session that needs one is a `tls` blind spot";
    key_wait: Nanos = SECOND, Time, "How long a TLS session on an interface waits for its secrets to reach the key log. Then it is a `tls` blind spot";
    ciphertext: usize = 16 * MIB, Bytes, "One encrypted payload, which is held until its authentication tag shows which of `--bpsec-keys` opens it. A longer one that is not a fragment is still read if its key is wrapped, or has opened another block. Otherwise it is a `limit` blind spot";
    key_trials: usize = 4096, Count, "Times that a key of `--bpsec-keys` is tried on the extension blocks of one bundle, and as many on its payload. A long block counts several times. Past it, a block is a `limit` blind spot";

    ["Rules and findings"]
    findings: usize = 100_000, Count, "Distinct findings listed for each severity. Past it, each rule still lists a thousand more. A violation or warning that is not listed is still counted, and is a `limit` blind spot";
    blind_spots: usize = 10_000, Count, "Blind spots listed with their flow. Further ones are summed by kind";
    links: usize = 100_000, Count, "Pairs of hosts listed. Further ones are a `limit` blind spot";
    identities: usize = 100_000, Count, "Anycast bundles and node IDs remembered for `anycast-duplicated` and `node-collision`. Forgetting one that may still matter is a `limit` blind spot";
    primary_blocks: usize = 32_768, Count, "Primary blocks remembered for `primary-block-changed`, at 20 bytes each. Past it, a new one replaces an old one. That is no blind spot";
    unknown_types: usize = 1024, Count, "Unknown types of block and record that are counted separately. Further ones are counted together";
    refusal_wait: Nanos = 5 * SECOND, Time, "How long `anycast-duplicated` waits for either next hop to refuse or cancel the bundle. A listing shows the bundle that much later, but its other findings do not wait";
    draft_hosts: usize = 1024, Count, "Hosts that `policy init` can draft a policy for. It takes up to 64 times as many links. Past it, the command fails";

    ["Listings and filters"]
    payload: usize = 64 * KIB, Bytes, "The bytes of a payload that display filters and the terminal interface see: its first captured ones, not counting holes. The rules always see all of it";
    references: usize = 65_536, Count, "The latest bundles that a listing or the terminal interface remembers, to say which one a status report is about, or that one was seen before";
    sessions: usize = 7000, Count, "LTP sessions and IBR-DTN transfers that are remembered, to match reports, cancellations and refusals with them. A flow's diagnosis says when one of those came after its session was forgotten. That is no blind spot";
    unacknowledged: usize = 16_384, Count, "Segments from one side of a TCPCL session that wait for an answer. The flow's diagnosis says when this is reached. That is no blind spot";
    carried_messages: usize = 16 * MIB, Bytes, "Memory for the messages of open transfers, kept so that a bundle has the fields of the messages that carried it. Past it, a transfer keeps only its first and its last message";
    flow_rows: usize = 20_000, Count, "Flows whose totals `flows` and a report hold at once. Past it, `flows` lists the oldest early, and a report forgets the oldest, failed ones last. Both say so. That is no blind spot";
    trace_memory: usize = 64 * MIB, Bytes, "Memory for the bundles that `trace` follows at once, at about 500 bytes each. Past it, the oldest is listed and forgotten, and `trace` says so if it is seen again. The terminal interface takes an eighth as much to learn which hosts relay bundles";
    trace_wait: Nanos = 10 * SECOND, Time, "In a live capture, how long `trace` waits after a bundle was last seen before it prints the row";
    payload_buffer: usize = 32 * MIB, Bytes, "Memory for the payloads that wait for more fragments with `--payloads`. Past it, the oldest are saved with their holes";
    saved_payloads: usize = 65_536, Count, "Payloads remembered by `--payloads`, so that each is saved once. An older one that is seen again gets a second file";

    ["Reports and evidence"]
    inventory: usize = 10_000, Count, "Distinct EIDs in a report's list of endpoint IDs. A report says when this is reached. That is no blind spot. It also bounds the hosts whose node ID is shown on the map";
    traces: usize = 10_000, Count, "Violating bundles whose path a report shows. Past it, each rule still gets ten findings traced, and the report says so. That is no blind spot";
    trace_window: usize = 32_768, Count, "Sightings remembered to find a violating bundle's earlier hops, at 80 bytes each. As many again are kept for bundles with a private-use, LocalNode, denied or `[[anycast]]` EID in their primary block, so that other traffic does not push those out. At least an eighth of this number of the latest violating bundles are remembered too, to match refusals and status reports with them. A report says when this cut a path short. That is no blind spot";
    trace_steps: usize = 32, Count, "Steps in one bundle's path. A report says when this is reached. That is no blind spot";
    evidence: usize = 256 * MIB, Bytes, "The packets in an evidence file. Past it, long bundles keep only their headers. It also bounds the temporary file that holds the packets of a pipe or an interface until the audit ends. When that file is full, old packets are dropped, unless they are evidence or the start of a session";
    evidence_fragments: usize = 256, Count, "Fragments of one bundle in an evidence file";
    evidence_packets: usize = 65_536, Count, "Fragmented IP packets for which an evidence file remembers the transfer that they belong to. A forgotten one is still saved if it is near a finding on its flow";
    evidence_sessions: usize = 4096, Count, "TCP sessions whose start is kept when the temporary file of `evidence` is full";

    ["Terminal interface"]
    rows: usize = 2_000_000, Count, "Bundles, node IDs and messages listed. Past it, the oldest are dropped: first messages, then rows with no finding, then warnings, then violations. The list says how many";
    table_rows: usize = 25_000, Count, "Rows in each of the lists of flows, findings and endpoints, and the refusals and cancellations remembered for the key `T`. Past it, those longest unseen are dropped, flagged ones last. One that comes back is counted afresh";
    spool: usize = 2048 * MIB, Bytes, "Temporary files with the headers and payloads of the listed bundles. Past it, rows are dropped in the same order as for `rows`. A paused view keeps its own rows, which can double this. A further file, an eighth of this size, holds the packets of a pipe or an interface for the key `w`. When it is full, the oldest packets are dropped, except those of the latest flagged bundles, and `w` says when that matters";

    ["Watch and live capture"]
    duplicates: usize = 28_000, Count, "Packets remembered to recognise their copies on other interfaces. A copy of a forgotten one counts again";
    record_buffer: usize = 16 * MIB, Bytes, "Packets that wait for the disk with `-w`. Past it, packets are left out, and the recording says how many";
    event_buffer: usize = 2 * MIB, Bytes, "Events that wait for the output of `watch`. Past it, further sightings are summed until there is room";
    alert_history: usize = 16 * MIB, Bytes, "The latest packets, held for `watch --evidence-only`, counting 48 bytes more for each. The memory taken is about 1.3 times this for full-sized packets, and up to twice for the smallest";
    alert_sessions: usize = 1024, Count, "Sessions whose first 8 KiB are held for `watch --evidence-only`. The most recently active are kept";
    metrics_clients: usize = 64, Count, "Connections to `--metrics`. A further one closes the oldest";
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

    /// Lists the limits, with those of one section together.
    pub fn described() -> Vec<Description> {
        let describe = |&(field, unit, default, about, section): &(&str, Unit, u64, _, _)| {
            let default = match unit {
                Unit::Count => text::grouped(default),
                Unit::Bytes if default % MIB == 0 => format!("{}MiB", default / MIB),
                Unit::Bytes => format!("{}KiB", default / KIB),
                Unit::Time => format!("{:#}", SignedDuration::from_nanos(default as i64)),
            };
            let most = MAXIMA.iter().find(|(name, ..)| *name == field);
            let most = most.map(|(.., shown)| format!(". It can be at most {shown}")).unwrap_or_default();
            Description { section, name: field.replace('_', "-"), default, about: format!("{about}{most}") }
        };
        Self::TABLE.iter().map(describe).collect()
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
        for Description { name, default, .. } in Limits::described() {
            limits.set(&format!("{name}={default}")).unwrap();
        }
        assert_eq!(format!("{limits:?}"), format!("{:?}", Limits::default()));
    }

    #[test]
    fn offers_the_nearest_name() {
        assert!(Limits::default().set("flws=3").unwrap_err().contains("'flows'"));
    }
}
