//! Indexes each packet by its flow as a run goes, so that the packets of any sighting can be fetched later.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::{ControlFlow, RangeInclusive};

use serde::{Deserialize, Serialize};

use super::bundle_file::LtpWrapper;
use super::records::{ALL_PACKETS, Header, PacketRecords, Records, record_size};
use super::selection::{Role, Selection, Selector};
use crate::analysis::{Settings, Sighting};
use crate::base::tables::{HashMap, Recent};
use crate::capture::{Capture, Files, Item, Packet};
use crate::carrier::Carrier;
use crate::net::{Dissected, dissect_frame, dissect_reassembled};

/// How much of a session's opening is held in memory once it is no longer among the latest packets.
const OPENING_BYTES: usize = 8 << 10;

/// Says that a packet is part of a flow.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct IndexEntry {
    packet: u64,
    flow: u64,
    /// The packet with which it was analysed. For an IP fragment, that is the one that ended the reassembly.
    arrival: u64,
    role: Role,
}

impl Header for IndexEntry {
    fn key(&self) -> u64 {
        self.arrival
    }
}

/// What [`PacketStore::compact`] keeps.
struct Retention {
    /// Bytes of the latest packets.
    latest: usize,
    /// How many of the sessions last active keep their openings.
    sessions: usize,
    /// Bytes of older packets, for each flow.
    per_flow: usize,
    /// The size that the store must stay within. `None` if the other three bound it.
    total: Option<usize>,
}

/// Gives packets their roles, so that a selection can leave out acknowledgements and other transfers.
struct Classifier {
    settings: Settings,
    /// By packet number. Only an IP packet's first fragment shows its role.
    first_fragments: Recent<u64, Role>,
}

impl Classifier {
    /// `None` if the packet cannot be part of a flow.
    fn classify(&mut self, packet: &Packet<'_>) -> Option<Role> {
        let tunnels = self.settings.limits.nesting;
        match dissect_frame(packet, tunnels) {
            Dissected::Fragment(fragment) if fragment.offset == 0 => {
                let start = dissect_reassembled(fragment.key, fragment.body, tunnels);
                self.first_fragments.insert(packet.number, Role::of(&start, &self.settings));
                Some(Role::Unknown)
            }
            Dissected::Other | Dissected::Unread(_) | Dissected::UnknownLink(_) => None,
            dissected => Some(Role::of(&dissected, &self.settings)),
        }
    }

    /// The role of the IP packet that these are the fragments of, if they are of just one.
    fn role_of_fragments(&self, packets: &[u64]) -> Role {
        let mut firsts = packets.iter().filter_map(|packet| self.first_fragments.get(packet));
        match (firsts.next(), firsts.next()) {
            (Some(role), None) => *role,
            _ => Role::Unknown,
        }
    }
}

/// Its owner passes on the `packet`, `packet_in_flow` and `sighting` events of the analysis, and calls
/// [`compact`](Self::compact) whenever [`needs_compacting`](Self::needs_compacting) says so.
pub struct PacketStore {
    index: Records<IndexEntry>,
    /// `None` for files, which are read again instead.
    packets: Option<PacketRecords>,
    classifier: Option<Classifier>,
    /// The number and role of the packet being analysed.
    current: (u64, Role),
    /// The flow that the current packet was last said to be in.
    current_flow: Option<u64>,
    /// The packets of `current_flow` that are not yet in the index: the current one, or a set of IP fragments.
    unindexed: Vec<u64>,
    /// The latest sighting of each session, by flow.
    sessions: HashMap<u64, Selector>,
    retention: Retention,
    compact_above: usize,
    /// Before this packet number, the store holds only what was known to be needed.
    complete_from: u64,
    /// So much is needed that nothing more can be stored.
    is_full: bool,
    /// A failure to compact stops the store, but not the run.
    failure: Option<io::Error>,
}

impl PacketStore {
    /// A store in temporary files, within the `evidence` limits.
    pub fn new(capture: &Capture, settings: &Settings) -> io::Result<Self> {
        let limits = &settings.limits;
        let retention = Retention {
            latest: limits.evidence / 3,
            sessions: limits.evidence_sessions,
            per_flow: usize::MAX,
            total: Some(limits.evidence),
        };
        let packets = capture.progress().is_none().then(Records::in_file).transpose()?;
        let first_fragments = Recent::new(limits.evidence_packets);
        let classifier = Some(Classifier { settings: settings.clone(), first_fragments });
        Ok(Self { classifier, ..Self::with(Records::in_file()?, packets, retention) })
    }

    /// A store that never waits for a disk, and holds the latest `bytes` of packets. It must keep up with a live link
    /// for months, so it does not dissect packets for their roles: a selector gets every packet of its flow in its range.
    pub fn in_memory(bytes: usize, sessions: usize) -> Self {
        let retention = Retention { latest: bytes, sessions, per_flow: OPENING_BYTES, total: None };
        Self::with(Records::in_memory(), Some(Records::in_memory()), retention)
    }

    fn with(index: Records<IndexEntry>, packets: Option<PacketRecords>, retention: Retention) -> Self {
        Self {
            index,
            packets,
            classifier: None,
            current: (0, Role::Unknown),
            current_flow: None,
            unindexed: Vec::new(),
            sessions: HashMap::default(),
            compact_above: retention.total.unwrap_or(retention.latest),
            retention,
            complete_from: 0,
            is_full: false,
            failure: None,
        }
    }

    pub fn packet(&mut self, packet: &Packet<'_>) {
        self.flush_index();
        let role = self.classifier.as_mut().map_or(Some(Role::Unknown), |it| it.classify(packet));
        (self.current, self.current_flow) = ((packet.number, role.unwrap_or(Role::Unknown)), None);
        if role.is_some()
            && self.is_storing()
            && let Some(packets) = &mut self.packets
        {
            packets.push_packet(packet);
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
        Selector::new(sighting, if is_current { self.current.0 } else { sighting.packet.number })
    }

    fn is_storing(&self) -> bool {
        self.failure.is_none() && !self.is_full
    }

    fn flush_index(&mut self) {
        if let Some(flow) = self.current_flow.filter(|_| self.is_storing()) {
            let (arrival, current_role) = self.current;
            let role = match &self.classifier {
                _ if self.unindexed == [arrival] && current_role != Role::Unknown => current_role,
                Some(classifier) => classifier.role_of_fragments(&self.unindexed),
                None => Role::Unknown,
            };
            for &packet in &self.unindexed {
                self.index.push(IndexEntry { packet, flow, arrival, role }, &[]);
            }
        }
        self.unindexed.clear();
    }

    /// The packet number from which nothing has been dropped.
    pub fn complete_from(&self) -> u64 {
        self.complete_from
    }

    /// An index alone counts for nothing, since it is smaller than the files that it indexes.
    fn size(&self) -> usize {
        self.packets.as_ref().map_or(0, |packets| packets.size() + self.index.size())
    }

    pub fn needs_compacting(&self) -> bool {
        self.size() > self.compact_above && self.is_storing()
    }

    /// Drops the older packets, except those that are selected and the openings of the sessions last active.
    pub fn compact(&mut self, selectors: impl Iterator<Item = Selector>) {
        let mut sessions: Vec<_> = self.sessions.drain().collect();
        sessions.sort_unstable_by_key(|(flow, latest)| Reverse((latest.until, *flow)));
        sessions.truncate(self.retention.sessions);
        self.sessions.extend(sessions.iter().copied());
        let openings = sessions.iter().map(|(_, latest)| latest.opening_only());
        self.failure = self.drop_unselected(selectors.chain(openings)).err();

        // Either way there must be room for many more packets, or compaction would run over and over.
        let size = self.size();
        match self.retention.total {
            Some(total) if size > total / 8 * 7 => (self.is_full, self.complete_from) = (true, u64::MAX),
            Some(_) => {}
            None => self.compact_above = size + size / 4,
        }
    }

    fn drop_unselected(&mut self, selectors: impl Iterator<Item = Selector>) -> io::Result<()> {
        let selected = self.select(selectors, ALL_PACKETS)?;
        let Some(packets) = &mut self.packets else { return Ok(()) };
        let (mut left, mut first_latest) = (packets.size(), 0);
        let (mut spared, mut spared_by_flow) = (BTreeSet::new(), HashMap::<u64, usize>::default());
        packets.for_each(ALL_PACKETS, |header, data| {
            if left > self.retention.latest {
                left -= record_size(data);
                first_latest = header.number + 1;
                if let Some(flow) = selected.get(&header.number) {
                    let size = spared_by_flow.entry(*flow).or_default();
                    *size += record_size(data);
                    spared.extend((*size <= self.retention.per_flow).then_some(header.number));
                }
            }
            Ok(())
        })?;
        self.complete_from = self.complete_from.max(first_latest);
        let is_retained = |packet| packet >= first_latest || spared.contains(&packet);
        packets.retain(|header| is_retained(header.number))?;
        self.index.retain(|entry| is_retained(entry.packet))
    }

    /// The selected packets among those that arrived in a range, by number, each with its flow.
    fn select(
        &mut self,
        selectors: impl Iterator<Item = Selector>,
        arrivals: RangeInclusive<u64>,
    ) -> io::Result<BTreeMap<u64, u64>> {
        let mut selected = BTreeMap::new();
        // A bundle file is one packet, whose number is also that of its flow.
        let selectors = selectors.inspect(|selector| {
            selected.extend((selector.carrier == Carrier::FILE).then_some((selector.flow, selector.flow)));
        });
        let (mut selection, mut previous) = (Selection::new(selectors), None);
        self.index.for_each(arrivals, |&IndexEntry { packet, flow, arrival, role }, _| {
            // A selection counts the packets that it is asked about, and a set of IP fragments counts as one.
            let is_selected = match previous {
                Some((group, is_selected)) if group == (flow, arrival) => is_selected,
                _ => selection.includes(flow, arrival, role),
            };
            previous = Some(((flow, arrival), is_selected));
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
        take: impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.flush_index();
        self.failure.take().map_or(Ok(()), Err)?;
        let selected = self.select(selectors, ALL_PACKETS)?;
        match finished {
            Some(Capture::Files(files)) if self.packets.is_none() => read_again(files, &selected, take),
            _ => self.read_stored(&selected, take),
        }
    }

    /// Gives the stored packets of the selector's flow that arrived in a range. In memory, only that range is read.
    pub fn fetch_range(
        &mut self,
        selector: Selector,
        arrivals: RangeInclusive<u64>,
        mut take: impl FnMut(&Packet<'_>),
    ) -> io::Result<()> {
        self.flush_index();
        let selected = self.select([selector.whole_flow(&arrivals)].into_iter(), arrivals)?;
        self.read_stored(&selected, |packet| {
            take(packet);
            Ok(())
        })
    }

    /// Gives the start of a selector's session, as much as compaction would keep of it.
    pub fn fetch_opening(&mut self, selector: Selector, mut take: impl FnMut(&Packet<'_>)) -> io::Result<()> {
        let (mut size, limit) = (0, self.retention.per_flow);
        self.fetch_range(selector, selector.flow..=selector.opening, |packet| {
            size += record_size(packet.data);
            if size <= limit {
                take(packet);
            }
        })
    }

    /// Goes back through a flow's packets in memory, from the end of a range, to the one with which they total `bytes`.
    pub fn seek_back(&self, flow: u64, arrivals: RangeInclusive<u64>, mut bytes: u64) -> Option<u64> {
        let packets = self.packets.as_ref()?;
        let entries = self.index.resident(arrivals).rev().filter(|(entry, _)| entry.flow == flow);
        let mut headers =
            entries.filter_map(|(entry, _)| packets.resident(entry.packet..=entry.packet).next());
        headers.find_map(|(header, _)| {
            bytes = bytes.saturating_sub(header.length.into());
            (bytes == 0).then_some(header.number)
        })
    }

    fn read_stored(
        &mut self,
        selected: &BTreeMap<u64, u64>,
        mut take: impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        let bounds = selected.keys().next().zip(selected.keys().next_back());
        let (Some(packets), Some((&first, &last))) = (&mut self.packets, bounds) else { return Ok(()) };
        packets.for_each(first..=last, |header, data| {
            if selected.contains_key(&header.number) { take(&header.with_data(data)) } else { Ok(()) }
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
