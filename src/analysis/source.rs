//! Feeds a capture to an analysis, until it ends or something stops it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::autostop::Autostop;
use super::observer::{LossEvent, Observer, SessionEvent, Sighting, Traffic};
use super::pipeline::Analysis;
use crate::base::loss::BlindKind;
use crate::capture::recorder::Recorder;
use crate::capture::{Capture, Item, Packet};
use crate::carrier::Framing;
use crate::rules::Hit;

/// The clock and the stop flag are checked once in this many items.
const TICK: u32 = 256;

/// Set by a signal or another thread, to end a run early.
pub type Stop = Arc<AtomicBool>;

/// An observer that also has work to do between packets.
pub trait Task: Observer {
    /// Called every few hundred packets, and when the input pauses, which `idle` tells. A break ends the run.
    fn tick(&mut self, _analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

macro_rules! tell_each {
    ($($method:ident($($argument:ident: $kind:ty),*);)*) => {
        $(fn $method(&mut self, $($argument: $kind),*) {
            for observer in self {
                observer.$method($($argument),*);
            }
        })*
    };
}

/// Tells each in turn.
impl Observer for Vec<&mut dyn Task> {
    tell_each! {
        packet(packet: &Packet<'_>);
        packet_in_flow(packet: u64, flow: u64);
        hit(sighting: &Sighting<'_>, hit: Hit);
        sighting(sighting: &Sighting<'_>, hits: &[Hit]);
        node_id_bytes(bytes: &[u8]);
        message(sighting: &Sighting<'_>);
        framing(framing: &Framing);
        session_event(event: &SessionEvent<'_>);
        traffic(traffic: &Traffic<'_>);
        loss(loss: &LossEvent<'_>);
    }
}

impl Task for Vec<&mut dyn Task> {
    fn tick(&mut self, analysis: &mut Analysis, idle: bool) -> ControlFlow<()> {
        self.iter_mut().try_for_each(|task| task.tick(analysis, idle))
    }
}

pub struct Source {
    pub capture: Capture,
    /// The capture filter, where the kernel does not apply it.
    #[cfg(feature = "live")]
    pub filter: Option<super::capture_filter::CaptureFilter>,
    pub autostop: Autostop,
    pub recorder: Option<Recorder>,
    pub stop: Stop,
}

impl Source {
    /// Runs the analysis to its end, which includes [`Analysis::finish`].
    pub fn run(&mut self, analysis: &mut Analysis, observer: &mut dyn Task) {
        let Autostop { packets, duration, filesize } = self.autostop;
        let deadline = duration.and_then(|duration| Instant::now().checked_add(duration));
        let (mut left, mut until_tick, mut interrupted) = (packets.unwrap_or(u64::MAX), TICK, false);
        let mut is_full = false;
        let mut record = |item: &Item<'_>, left: &mut u64| {
            *left -= u64::from(*left > 0 && matches!(item, Item::Packet(_)));
            if let Some(recorder) = &mut self.recorder {
                recorder.take(item);
                if filesize.is_some_and(|limit| recorder.size >= limit) {
                    (*left, is_full) = (0, true);
                }
            }
        };
        let _ = self.capture.run(&mut |item| {
            #[cfg(feature = "live")]
            let is_filtered = match (&mut self.filter, &item) {
                (Some(filter), Item::Packet(packet)) => !filter.passes(packet),
                _ => false,
            };
            #[cfg(not(feature = "live"))]
            let is_filtered = false;
            if is_filtered {
                analysis.count_filtered();
            } else {
                record(&item, &mut left);
                analysis.take(&item, observer);
            }
            let idle = matches!(item, Item::Idle(_));
            until_tick -= 1;
            if idle || until_tick == 0 {
                until_tick = TICK;
                interrupted = observer.tick(analysis, idle).is_break() || self.stop.load(Ordering::Relaxed);
                if interrupted || deadline.is_some_and(|deadline| Instant::now() >= deadline) {
                    interrupted = true;
                    return ControlFlow::Break(());
                }
            }
            if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        #[cfg(feature = "live")]
        if let Capture::Live(live) = &mut self.capture {
            // What comes after the count is no part of the capture. What came before the stop is.
            live.finish(left > 0, &mut |item| {
                record(&item, &mut left);
                analysis.take(&item, observer);
                if left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
        }
        // Stopping is how a run on an interface or a pipe ends, but a file had more to read.
        if (interrupted || is_full) && self.capture.progress().is_some() {
            let detail = "the run was stopped before the end of the input";
            analysis.loss(BlindKind::Incomplete, detail, 0, 1, observer);
        }
        analysis.finish(observer);
    }
}
