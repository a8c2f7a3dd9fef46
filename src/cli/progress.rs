//! Shows on standard error that a long run is alive.

use std::io::{self, IsTerminal};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::analysis::{Analysis, Observer, Source, Task};
use crate::base::text::counted;
use crate::capture;
use crate::rules::Severity;

/// A run shorter than this shows nothing.
const DELAY: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Progress {
    files: Option<capture::Progress>,
    next: Instant,
    bar: Option<ProgressBar>,
}

impl Progress {
    /// `None` unless standard error is a terminal.
    pub fn new(source: &Source) -> Option<Self> {
        io::stderr().is_terminal().then(|| Self {
            files: source.capture.progress(),
            next: Instant::now() + DELAY,
            bar: None,
        })
    }
}

impl Observer for Progress {}

impl Task for Progress {
    fn tick(&mut self, analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        if Instant::now() >= self.next {
            self.next = Instant::now() + INTERVAL;
            let bar = self.bar.get_or_insert_with(|| {
                let template = if self.files.is_some() {
                    "{wide_bar} {percent}%, {eta} left: {msg}"
                } else {
                    "{msg}. Ctrl-C ends it and reports"
                };
                let style =
                    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
                ProgressBar::new(self.files.as_ref().map_or(0, |files| files.total)).with_style(style)
            });
            let totals = &analysis.results().totals;
            let violations = analysis.results().findings.count(Severity::Violation) as u64;
            let counts = [(totals.packets, "packet"), (totals.bundles, "bundle"), (violations, "violation")];
            bar.set_message(counts.map(|(count, noun)| counted(count, noun)).join(", "));
            bar.set_position(self.files.as_ref().map_or(0, capture::Progress::done));
        }
        ControlFlow::Continue(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
