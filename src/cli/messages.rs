//! `bundlescope messages`
//!
//! Printing a message takes twice as long as finding it, so that has a thread of its own.

use std::ops::ControlFlow;
use std::sync::mpsc::{self, Receiver, SyncSender};

use super::listing::{Layout, Listing, ListingArgs};
use super::traffic::{Pipeline, TrafficArgs};
use super::{printer, status};
use crate::analysis::{Analysis, CarrierInfo, FlowDirection, Needs, Observer, Sighting, Task};
use crate::base::error::Result;
use crate::base::text::Nanos;
use crate::capture::PacketRef;
use crate::carrier::Message;
use crate::filter::{Filter, Sightings};
use crate::policy::Policy;
use crate::report::messages::MessageRow;

/// The memory of the messages in one batch, and how many batches may wait.
const BATCH_SIZE: usize = 128 << 10;
const QUEUE: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    listing: ListingArgs,
    #[command(flatten)]
    traffic: TrafficArgs,
}

#[derive(Default)]
struct Batch {
    messages: Vec<(FlowDirection, CarrierInfo, PacketRef, Message)>,
    footprint: usize,
    origin: Nanos,
    /// The input paused after it.
    is_idle: bool,
}

struct Batcher {
    batch: Batch,
    /// `None` once the output has failed.
    queue: Option<SyncSender<Batch>>,
}

impl Batcher {
    fn send(&mut self, is_idle: bool) {
        let batch = Batch { is_idle, ..std::mem::take(&mut self.batch) };
        self.queue = self.queue.take().filter(|queue| queue.send(batch).is_ok());
    }
}

impl Observer for Batcher {
    fn message(&mut self, &Sighting { flow, via, packet, origin, messages, .. }: &Sighting<'_>) {
        for message in messages {
            self.batch.messages.push((*flow, *via, packet, message.clone()));
            (self.batch.footprint, self.batch.origin) = (self.batch.footprint + message.footprint(), origin);
        }
        if self.batch.footprint >= BATCH_SIZE {
            self.send(false);
        }
    }
}

impl Task for Batcher {
    fn tick(&mut self, _: &mut Analysis, idle: bool) -> ControlFlow<()> {
        self.send(idle);
        if self.queue.is_some() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

fn print(queue: Receiver<Batch>, layout: Layout, filter: Option<Filter>, policy: &Policy) -> Result<()> {
    let mut listing = Listing::open::<MessageRow<'_>>(layout, filter)?;
    for Batch { messages, origin, is_idle, .. } in queue {
        for (flow, via, packet, message) in &messages {
            let sighting = &Sighting::of_message(policy, flow, via, *packet, origin, message);
            listing.write(sighting, &[], Some(MessageRow { sighting, message }));
        }
        if listing.printer.tick(is_idle).is_break() {
            break;
        }
    }
    listing.finish("message")
}

pub fn run(args: &Args) -> Result<u8> {
    let layout = args.listing.layout()?;
    let Pipeline { mut source, mut analysis, filter } =
        args.traffic.open(layout.run_options(Needs::MESSAGES, Sightings::MESSAGES))?;
    let ((sender, receiver), policy) = (mpsc::sync_channel(QUEUE), analysis.policy().clone());
    let printing = std::thread::spawn(move || print(receiver, layout, filter, &policy));
    let mut batcher = Batcher { batch: Batch::default(), queue: Some(sender) };
    source.run(&mut analysis, &mut batcher);
    batcher.send(true);
    drop(batcher);
    let written = printing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    printer::conclude(written, source, &analysis)?;
    Ok(status::SUCCESS)
}
