//! Indexes each packet by its flow as a run goes, so that the packets of any sighting can be fetched later.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::{ControlFlow, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::bundle_file::LtpWrapper;
use super::records::{PacketRecords, Records, record_size};
use super::selection::{Role, Selection, Selector};
use crate::analysis::{Settings, Sighting};
use crate::base::tables::{HashMap, Recent};
use crate::capture::{Capture, Files, Item, Packet};
use crate::carrier::Carrier;
use crate::net::link::Layer;
use crate::net::{Dissected, dissect_frame, dissect_from};

/// How much of a session's opening is held in memory once it is no longer among the latest packets.
pub const OPENING_BYTES: usize = 8 << 10;

/// Says that a packet is part of a flow.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct IndexEntry {
    packet: u64,
    flow: u64,
    /// The packet itself, or for an IP fragment the one that ended the reassembly.
    reassembled_in: u64,
    role: Role,
}

/// Its owner passes on the `packet`, `packet_in_flow` and `sighting` events of the analysis, and calls
/// [`compact`](Self::compact) whenever [`needs_compacting`](Self::needs_compacting) says so.
#[derive(Default)]
pub struct PacketStore {
    index: Records<IndexEntry>,
    /// `None` for files, which are read again instead.
    packets: Option<PacketRecords>,
    /// With these, packets are given roles, so that a selection can leave out acknowledgements and other transfers.
    settings: Option<Settings>,
    /// By packet number. Only an IP packet's first fragment shows its role.
    first_fragments: Recent<u64, Role>,
    /// The number and role of the packet being analysed.
    current: (u64, Role),
    /// The flow that the current packet was last said to be in.
    current_flow: Option<u64>,
    /// The packets of `current_flow` that are not yet in the index: the current one, or a set of IP fragments.
    unindexed: Vec<u64>,
    /// The latest sighting of each session, by flow.
    sessions: HashMap<u64, Selector>,
    /// Compaction keeps the openings of this many sessions, and this many bytes of the latest packets.
    max_sessions: usize,
    latest_bytes: usize,
    /// On disk, this is the limit on the size. In memory, it moves with each compaction.
    compact_above: usize,
    /// Before this packet number, the store holds only what was known to be needed. It is `u64::MAX` once so much is
    /// needed that nothing more can be stored.
    pub complete_from: u64,
    /// A failure to compact stops the store, but not the run.
    failure: Option<io::Error>,
}

impl PacketStore {
    /// A store in temporary files, within the `evidence` limits.
    pub fn new(capture: &Capture, settings: &Settings) -> io::Result<Self> {
        let limits = &settings.limits;
        Ok(Self {
            packets: capture.progress().is_none().then(Records::in_file).transpose()?,
            index: Records::in_file()?,
            settings: Some(settings.clone()),
            first_fragments: Recent::new(limits.evidence_packets),
            compact_above: limits.evidence,
            ..Self::in_memory(limits.evidence / 3, limits.evidence_sessions)
        })
    }

    /// A store that never waits for a disk, and holds the latest packets. It must keep up with a live link
    /// for months, so it does not dissect packets for their roles: a selector gets every packet of its flow in its range.
    pub fn in_memory(latest_bytes: usize, max_sessions: usize) -> Self {
        let packets = Some(Records::default());
        Self { packets, max_sessions, latest_bytes, compact_above: latest_bytes, ..Self::default() }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        self.flush_index();
        let role = self.classify(packet);
        (self.current, self.current_flow) = ((packet.number, role), None);
        if self.is_storing()
            && let Some(packets) = &mut self.packets
        {
            packets.push_packet(packet);
        }
    }

    fn classify(&mut self, packet: &Packet<'_>) -> Role {
        let Some(settings) = &self.settings else { return Role::Unknown };
        match dissect_frame(packet, settings.limits.nesting) {
            Dissected::Fragment(fragment) if fragment.offset == 0 => {
                let start = dissect_from(
                    Layer::Protocol(fragment.protocol),
                    Some(fragment.key.hosts),
                    fragment.body,
                    settings.limits.nesting,
                );
                self.first_fragments.insert(packet.number, Role::of(&start, settings));
                Role::Unknown
            }
            dissected => Role::of(&dissected, settings),
        }
    }

    pub fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        if self.current_flow != Some(flow) {
            self.flush_index();
            self.current_flow = Some(flow);
        }
        self.unindexed.push(packet);
    }

    /// Notes that the sighting's session is active, so that compaction keeps its opening.
    pub fn sighting(&mut self, sighting: &Sighting<'_>) {
        if self.packets.is_some() && self.is_storing() && sighting.via.carrier().is_stream() {
            self.sessions.insert(sighting.flow.id, self.selector(sighting));
        }
    }

    /// Selects the packets of a sighting that the analysis is reporting right now.
    pub fn selector(&self, sighting: &Sighting<'_>) -> Selector {
        // Bytes that waited behind a hole keep their own packet's number, but also need the packet that filled it.
        let is_current = self.current_flow == Some(sighting.flow.id);
        let until = if is_current { self.current.0 } else { sighting.packet.number };
        // An answer is told of with the session that it answers, but was indexed by the flow that it came on.
        let is_message = sighting.as_message().is_some() && until == self.current.0;
        Selector::new(sighting, self.current_flow.filter(|_| is_message).unwrap_or(sighting.flow.id), until)
    }

    fn is_storing(&self) -> bool {
        self.failure.is_none() && self.complete_from < u64::MAX
    }

    fn flush_index(&mut self) {
        if let Some(flow) = self.current_flow.filter(|_| self.is_storing()) {
            let (reassembled_in, current_role) = self.current;
            let mut firsts = self.unindexed.iter().filter_map(|packet| self.first_fragments.get(packet));
            let role = if self.unindexed == [reassembled_in] && current_role != Role::Unknown {
                current_role
            } else {
                // A set of fragments has a role only if they are all of one IP packet.
                firsts.next().filter(|_| firsts.next().is_none()).copied().unwrap_or(Role::Unknown)
            };
            for &packet in &self.unindexed {
                self.index.push(IndexEntry { packet, flow, reassembled_in, role }, &[]);
            }
        }
        self.unindexed.clear();
    }

    /// A store that only indexes capture files has size zero, since its index is smaller than they are.
    fn size(&self) -> usize {
        self.packets.as_ref().map_or(0, |packets| packets.size + self.index.size)
    }

    pub fn needs_compacting(&self) -> bool {
        self.size() > self.compact_above && self.is_storing()
    }

    /// Drops the older packets, except those that are selected and the openings of the sessions last active.
    pub fn compact(&mut self, selectors: impl Iterator<Item = Selector>) {
        let mut sessions: Vec<_> = self.sessions.drain().collect();
        sessions.sort_unstable_by_key(|(flow, latest)| Reverse((latest.until, *flow)));
        sessions.truncate(self.max_sessions);
        self.sessions.extend(sessions.iter().copied());
        let openings = sessions.iter().map(|(_, latest)| Selector { since: 0, until: 0, ..*latest });
        self.failure = self.drop_unselected(selectors.chain(openings)).err();

        // In memory or on disk, there must be room for many more packets, or compaction would run over and over.
        let size = self.size();
        if self.index.is_in_memory() {
            self.compact_above = size + size / 4;
        } else if size > self.compact_above / 8 * 7 {
            self.complete_from = u64::MAX;
        }
    }

    fn drop_unselected(&mut self, selectors: impl Iterator<Item = Selector>) -> io::Result<()> {
        let selected = self.select(selectors)?;
        let Some(packets) = &mut self.packets else { return Ok(()) };
        let per_flow = if packets.is_in_memory() { OPENING_BYTES } else { usize::MAX };
        let (mut left, mut first_latest) = (packets.size, 0);
        let (mut retained, mut retained_by_flow) = (BTreeSet::new(), HashMap::<u64, usize>::default());
        packets.for_each(|header, data| {
            if left > self.latest_bytes {
                left -= record_size(data);
                first_latest = header.number + 1;
                if let Some(flow) = selected.get(&header.number) {
                    let size = retained_by_flow.entry(*flow).or_default();
                    *size += record_size(data);
                    retained.extend((*size <= per_flow).then_some(header.number));
                }
            }
            Ok(())
        })?;
        self.complete_from = self.complete_from.max(first_latest);
        let is_retained = |packet| packet >= first_latest || retained.contains(&packet);
        packets.retain(|header| is_retained(header.number))?;
        self.index.retain(|entry| is_retained(entry.packet))
    }

    /// The selected packets by number, each with its flow.
    fn select(&mut self, selectors: impl Iterator<Item = Selector>) -> io::Result<BTreeMap<u64, u64>> {
        let mut selected = BTreeMap::new();
        // A bundle file is one packet, whose number is also that of its flow.
        let selectors = selectors.inspect(|selector| {
            selected.extend((selector.carrier == Carrier::FILE).then_some((selector.flow, selector.flow)));
        });
        let (mut selection, mut previous) = (Selection::new(selectors), None);
        self.index.for_each(|&IndexEntry { packet, flow, reassembled_in, role }, _| {
            // A selection counts the packets that it is asked about, and a set of IP fragments counts as one.
            let is_selected = match previous {
                Some((group, is_selected)) if group == (flow, reassembled_in) => is_selected,
                _ => selection.includes(flow, reassembled_in, role),
            };
            previous = Some(((flow, reassembled_in), is_selected));
            selected.extend(is_selected.then_some((packet, flow)));
            Ok(())
        })?;
        Ok(selected)
    }

    /// Gives the selected packets in order. Files are read again from `finished`, which is the capture once it is over.
    pub fn fetch(
        &mut self,
        finished: Option<&Capture>,
        selectors: impl Iterator<Item = Selector>,
        mut take: impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.flush_index();
        self.failure.take().map_or(Ok(()), Err)?;
        let selected = self.select(selectors)?;
        match (&mut self.packets, finished) {
            (Some(packets), _) if !selected.is_empty() => packets.for_each_packet(|packet| {
                if selected.contains_key(&packet.number) { take(packet) } else { Ok(()) }
            }),
            (None, Some(Capture::Files(files))) => read_again(files, &selected, take),
            _ => Ok(()),
        }
    }

    /// The packets of a flow that were reassembled in a range and are in memory, in the order in which they were analysed.
    pub fn resident(
        &mut self,
        flow: u64,
        range: RangeInclusive<u64>,
    ) -> impl DoubleEndedIterator<Item = Packet<'_>> {
        self.flush_index();
        let entries = self.index.resident(|entry| entry.reassembled_in, range);
        entries.filter(move |(entry, _)| entry.flow == flow).filter_map(|(&IndexEntry { packet, .. }, _)| {
            let (header, data) = self.packets.as_ref()?.resident(|it| it.number, packet..=packet).next()?;
            Some(Packet { data, ..*header })
        })
    }
}

fn read_again(
    files: &Files,
    selected: &BTreeMap<u64, u64>,
    mut take: impl FnMut(&Packet<'_>) -> io::Result<()>,
) -> io::Result<()> {
    let Some(&last) = selected.keys().next_back() else { return Ok(()) };
    let (mut result, mut wrapper) = (Ok(()), LtpWrapper::default());
    let _ = files.reopen().map_err(io::Error::other)?.run(&mut |item| {
        result = match item {
            Item::Packet(packet) if packet.number > last => return ControlFlow::Break(()),
            Item::Packet(packet) if selected.contains_key(&packet.number) => take(&packet),
            Item::Bare(packet, bytes) if selected.contains_key(&packet.number) => {
                wrapper.wrap(packet, bytes, &mut take)
            }
            _ => Ok(()),
        };
        if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    result
}
