use std::ops::ControlFlow;
use std::path::Path;

use super::*;
use crate::analysis::{Analysis, Needs, Observer, Settings};
use crate::capture::{FileOptions, Files};
use crate::net::tls::Keys;
use crate::net::{LinkEnd, LinkEnds};
use crate::policy::{Link, Policy};

#[test]
fn a_flow_without_ports_tells_its_directions_apart_by_its_ends() {
    let ends = LinkEnds { from: LinkEnd::Spacecraft(171), to: LinkEnd::Mac([2; 6]) };
    let down = FlowDirection { id: 1, tuple: None, ends, link: Link::UNKNOWN };
    let mut flows = Flows::keep_recent(8);
    let sides = [down, FlowDirection { ends: ends.reversed(), ..down }].map(|flow| {
        flows.touch(&flow, PacketRef::default()).map(|(stats, side)| (stats.is_bidirectional, side))
    });
    assert_eq!(sides, [Some((false, 0)), Some((true, 1))]);
}

/// One table of all, and another that is merged from batches of one event each, as the terminal interface's may be.
struct Batches {
    whole: Flows,
    merged: Flows,
}

impl Batches {
    fn add(&mut self, add: impl Fn(&mut Flows)) {
        let mut batch = Flows::keep_recent(1);
        add(&mut batch);
        add(&mut self.whole);
        self.merged.merge(batch);
    }
}

impl Observer for Batches {
    fn traffic(&mut self, traffic: &Traffic<'_>) {
        self.add(|flows| flows.add_traffic(traffic));
    }

    fn session_event(&mut self, event: &SessionEvent<'_>) {
        self.add(|flows| flows.add_session_event(event));
    }

    fn sighting(&mut self, sighting: &Sighting<'_>, _: &[Hit]) {
        self.add(|flows| flows.add_sighting(sighting));
    }
}

/// All that a flow's text is made from.
fn described(stats: &FlowStats) -> impl PartialEq + std::fmt::Debug + use<> {
    let session = &stats.session;
    let incidents: Vec<_> =
        session.incidents.iter().map(|it| (it.reason, it.side, it.count, it.first_packet)).collect();
    let transfers: Vec<_> = TransferOutcome::ALL.iter().map(|outcome| session.transfers(*outcome)).collect();
    let round_trips = session.round_trips.map(|it| (it.count, it.min, it.mean(), it.max));
    let traffic = (stats.flow.tuple, stats.span, stats.traffic.packets, stats.bundles, stats.carrier());
    (
        traffic,
        transfers,
        incidents,
        round_trips,
        session.parameters.clone(),
        session.resent_bytes,
        stats.ending(),
    )
}

#[test]
fn batches_add_up_to_the_whole_and_to_the_flows_of_the_totals_in_every_sample() {
    let folders = ["samples", "samples/recorded"].map(|it| Path::new(env!("CARGO_MANIFEST_DIR")).join(it));
    let paths =
        folders.iter().flat_map(|folder| folder.read_dir().unwrap()).map(|entry| entry.unwrap().path());
    let mut failed = 0;
    for path in paths.filter(|path| path.to_string_lossy().contains(".pcap")) {
        let settings = Settings { needs: Needs::FLOWS, ..Settings::default() };
        let mut analysis = Analysis::new(settings, Policy::default(), Keys::default());
        let mut batches = Batches { whole: Flows::keep_recent(1000), merged: Flows::keep_recent(1000) };
        let options = &FileOptions::new(|_| false);
        let _ = Files::open(&[path], options).unwrap().run(&mut |item| {
            analysis.take(&item, &mut batches);
            ControlFlow::Continue(())
        });
        analysis.finish(&mut batches);
        assert_eq!(batches.merged.len() as u64, analysis.results().totals.flows);
        batches
            .whole
            .iter()
            .for_each(|(id, stats)| assert_eq!(described(stats), described(&batches.merged[id])));
        failed += batches.merged.failed().len();
    }
    assert!(failed > 0);
}
