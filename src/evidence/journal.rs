//! Notes each packet's flow as a run goes, so that any sighting's packets can be fetched after it.

use std::collections::BTreeSet;
use std::io;
use std::ops::ControlFlow;

use super::bare::Wrapper;
use super::selection::{Role, Selection, Selector};
use super::spool::Spool;
use crate::analysis::{Observer, Settings, Sighting};
use crate::base::tables::{HashMap, Recent};
use crate::capture::{Capture, Item, Packet};
use crate::carrier::Carrier;
use crate::net::{Dissected, dissect_frame, dissect_reassembled};

pub struct PacketStore {
    settings: Settings,
    /// For each packet of a flow: its number, the flow, the packet that completed it, and its role.
    members: Spool,
    /// The packets themselves, of an input that cannot be read again.
    held: Option<Spool>,
    /// The first failure ends the journal, but not the run.
    failure: Option<io::Error>,
    current: (u64, Role),
    /// The flow and the packets that were last told of.
    group: (u64, Vec<u64>),
    first_fragments: Recent<u64, Role>,
    sessions: HashMap<u64, Selector>,
    /// Before this packet, only what was known to be needed is held.
    pub thinned_before: u64,
    /// So much is needed that no more can be held.
    is_full: bool,
}

impl PacketStore {
    pub fn new(capture: &Capture, settings: &Settings) -> io::Result<Self> {
        Ok(Self {
            settings: settings.clone(),
            members: Spool::new()?,
            held: capture.progress().is_none().then(Spool::new).transpose()?,
            failure: None,
            current: (0, Role::Unknown),
            group: (0, Vec::new()),
            first_fragments: Recent::new(settings.limits.evidence_packets),
            sessions: HashMap::default(),
            thinned_before: 0,
            is_full: false,
        })
    }

    /// To be asked as the sighting is told.
    pub fn need(&self, sighting: &Sighting<'_>) -> Selector {
        // Bytes that waited behind a hole keep their own packet's number, but need the one that filled it.
        let is_current = self.group.0 == sighting.flow.id && !self.group.1.is_empty();
        Selector::new(sighting, if is_current { self.current.0 } else { sighting.packet.number })
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> io::Result<()>) {
        if self.failure.is_none() && !self.is_full {
            self.failure = work(self).err();
        }
    }

    fn close_group(&mut self) {
        self.attempt(|journal| {
            let ((at, current), (flow, packets)) = (journal.current, &journal.group);
            let mut known = packets.iter().filter_map(|packet| journal.first_fragments.get(packet));
            let role = match (known.next(), known.next()) {
                (None, _) if packets[..] == [at] => current,
                (Some(role), None) => *role,
                _ => Role::Unknown,
            };
            let [kind, value] = role.to_numbers();
            packets.iter().try_for_each(|packet| journal.members.push([*packet, *flow, at, kind, value], &[]))
        });
        self.group.1.clear();
    }

    pub fn is_crowded(&self) -> bool {
        !self.is_full && self.failure.is_none() && self.size() > self.settings.limits.evidence
    }

    /// Of what is held for a pipe or an interface. For files, the journal is smaller than they are.
    fn size(&self) -> usize {
        self.held.as_ref().map_or(0, |held| held.size() + self.members.size())
    }

    /// Forgets the older two thirds of the packets held, but for these needs and the starts of sessions.
    pub fn make_room(&mut self, needs: impl Iterator<Item = Selector>) {
        let mut sessions: Vec<_> = self.sessions.drain().collect();
        sessions.sort_unstable_by_key(|(flow, need)| std::cmp::Reverse((need.until, *flow)));
        sessions.truncate(self.settings.limits.evidence_sessions);
        self.sessions.extend(sessions.iter().copied());
        self.attempt(|journal| {
            let needed = journal.select(needs.chain(sessions.iter().map(|(_, need)| need.session())))?;
            let (limit, held) = (journal.settings.limits.evidence, journal.held.as_mut());
            let recent = held.map_or(Ok(0), |held| held.start_of_last(limit / 3))?;
            for spool in journal.held.iter_mut().chain([&mut journal.members]) {
                spool.retain(|packet| packet >= recent || needed.contains(&packet))?;
            }
            // With less room gained than this, the work would be done over and over.
            journal.is_full = journal.size() > limit / 8 * 7;
            journal.thinned_before = if journal.is_full { u64::MAX } else { recent };
            Ok(())
        });
    }

    fn select(&mut self, needs: impl Iterator<Item = Selector>) -> io::Result<BTreeSet<u64>> {
        let mut packets = BTreeSet::new();
        // A bare bundle file is one packet, and its own flow.
        let needs =
            needs.inspect(|need| packets.extend((need.carrier == Carrier::FILE).then_some(need.flow)));
        let (mut selection, mut last) = (Selection::new(needs), None);
        self.members.read(|[packet, flow, at, role @ ..], _| {
            // The fragments of one packet are asked about once.
            let known = last.filter(|(group, _)| *group == (flow, at)).map(|(_, is_taken)| is_taken);
            let is_taken = known.unwrap_or_else(|| selection.takes(flow, at, Role::from_numbers(role)));
            last = Some(((flow, at), is_taken));
            packets.extend(is_taken.then_some(packet));
            Ok(())
        })?;
        Ok(packets)
    }

    /// Gives each needed packet in turn, once the run is over.
    pub fn fetch(
        &mut self,
        capture: &Capture,
        needs: impl Iterator<Item = Selector>,
        mut take: impl FnMut(&Packet<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        self.close_group();
        self.failure.take().map_or(Ok(()), Err)?;
        let needed = self.select(needs)?;
        let Some(&last) = needed.last() else { return Ok(()) };
        let mut files = match (&mut self.held, capture) {
            (Some(held), _) => {
                return held
                    .packets(|packet| if needed.contains(&packet.number) { take(packet) } else { Ok(()) });
            }
            (None, Capture::Files(files)) => files.again().map_err(io::Error::other)?,
            #[cfg(feature = "live")]
            (None, Capture::Live(_)) => return Ok(()),
        };
        let (mut result, mut wrapper) = (Ok(()), Wrapper::default());
        let _ = files.run(&mut |item| {
            result = match item {
                Item::Packet(packet) if packet.number > last => return ControlFlow::Break(()),
                Item::Packet(packet) if needed.contains(&packet.number) => take(&packet),
                Item::Bare(packet, bytes) if needed.contains(&packet.number) => {
                    wrapper.wrap(packet, bytes, &mut take)
                }
                _ => Ok(()),
            };
            if result.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        result
    }
}

impl Observer for PacketStore {
    fn packet(&mut self, packet: &Packet<'_>) {
        self.close_group();
        let tunnels = self.settings.limits.nesting;
        let found = dissect_frame(packet, tunnels);
        self.current = (packet.number, Role::of(&found, &self.settings));
        match found {
            Dissected::Fragment(fragment) if fragment.offset == 0 => {
                let start = dissect_reassembled(fragment.key, fragment.body, tunnels);
                self.first_fragments.insert(packet.number, Role::of(&start, &self.settings));
            }
            Dissected::Other | Dissected::Unread(_) => return,
            _ => {}
        }
        self.attempt(|journal| journal.held.as_mut().map_or(Ok(()), |held| held.push_packet(packet)));
    }

    fn packet_in_flow(&mut self, packet: u64, flow: u64) {
        if flow != self.group.0 {
            self.close_group();
        }
        self.group.0 = flow;
        self.group.1.push(packet);
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, _: &[crate::rules::Hit]) {
        if self.held.is_some() && !self.is_full && sighting.via.carrier().is_stream() {
            self.sessions.insert(sighting.flow.id, self.need(sighting));
        }
    }
}
