//! A capture from files or from network interfaces, behind one type.

use std::ops::ControlFlow;

use super::file::{Files, Progress, Skipped};
use super::health::{Health, Shared};
#[cfg(feature = "live")]
use super::live::Live;
use super::packet::{Consumer, Tap};

pub enum Capture {
    Files(Box<Files>),
    #[cfg(feature = "live")]
    Live(Box<Live>),
}

impl Capture {
    /// Runs to the end of the input, or until the consumer breaks. The result says which.
    pub fn run(&mut self, consume: &mut Consumer<'_>) -> ControlFlow<()> {
        match self {
            Self::Files(files) => files.run(consume),
            #[cfg(feature = "live")]
            Self::Live(live) => live.run(consume),
        }
    }

    /// The state of each interface, kept up to date during the run. Files have none.
    pub fn health(&self) -> Option<Shared<Vec<Health>>> {
        match self {
            Self::Files(_) => None,
            #[cfg(feature = "live")]
            Self::Live(live) => Some(live.health.clone()),
        }
    }

    /// The hashes of files are filled in once the run is over, if they were asked for.
    pub fn taps(&self) -> Vec<Tap> {
        match self {
            Self::Files(files) => files.taps(),
            #[cfg(feature = "live")]
            Self::Live(live) => live.taps(),
        }
    }

    /// The files in folders that are not read.
    pub fn skipped(&self) -> &[Skipped] {
        match self {
            Self::Files(files) => &files.skipped,
            #[cfg(feature = "live")]
            Self::Live(_) => &[],
        }
    }

    /// Only regular files have an end to make progress towards, and only they can be read again.
    pub fn progress(&self) -> Option<Progress> {
        match self {
            Self::Files(files) => files.progress(),
            #[cfg(feature = "live")]
            Self::Live(_) => None,
        }
    }
}
