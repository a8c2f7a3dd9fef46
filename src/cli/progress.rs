//! A line on standard error that shows how far a long run has come.

use std::io::{self, IsTerminal, Write};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crossterm::terminal::{self, Clear, ClearType};
use jiff::SignedDuration;

use crate::analysis::{Analysis, Observer, Source, Task};
use crate::base::text::counted;
use crate::capture;
use crate::rules::Severity;

/// A run shorter than this shows nothing.
const DELAY: Duration = Duration::from_millis(500);
const INTERVAL: Duration = Duration::from_millis(100);

pub struct Progress {
    files: Option<capture::Progress>,
    start: Instant,
    next: Duration,
}

impl Progress {
    /// Returns `None` unless standard error is a terminal that can redraw a line.
    pub fn new(source: &Source) -> Option<Self> {
        let can_redraw =
            io::stderr().is_terminal() && std::env::var_os("TERM").is_some_and(|name| name != "dumb");
        can_redraw.then(|| Self { files: source.capture.progress(), start: Instant::now(), next: DELAY })
    }
}

impl Observer for Progress {}

impl Task for Progress {
    fn tick(&mut self, analysis: &mut Analysis, _idle: bool) -> ControlFlow<()> {
        let elapsed = self.start.elapsed();
        if elapsed >= self.next {
            self.next = elapsed + INTERVAL;
            let totals = &analysis.results().totals;
            let violations = analysis.results().findings.count(Severity::Violation) as u64;
            let counts = [(totals.packets, "packet"), (totals.bundles, "bundle"), (violations, "violation")];
            let counts = counts.map(|(count, noun)| counted(count, noun)).join(", ");
            let fraction = self.files.as_ref().map(|files| files.done() as f64 / files.total.max(1) as f64);
            // A line that filled the last column would wrap.
            let width = terminal::size().ok().and_then(|(columns, _)| columns.checked_sub(1)).unwrap_or(79);
            redraw(&line(&counts, fraction, elapsed, width.into()));
        }
        ControlFlow::Continue(())
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.next > DELAY {
            redraw("");
        }
    }
}

/// `fraction` is how much of the input has been read, if its size is known.
fn line(counts: &str, fraction: Option<f64>, elapsed: Duration, width: usize) -> String {
    let line = match fraction.map(|fraction| fraction.clamp(0.001, 1.0)) {
        None => format!("{counts}. Ctrl-C ends it and reports"),
        Some(fraction) => {
            let left = SignedDuration::from_secs((elapsed.as_secs_f64() * (1.0 / fraction - 1.0)) as i64);
            let text = format!(" {:.0}%, {left:#} left: {counts}", 100.0 * fraction);
            let cells = width.saturating_sub(text.len());
            format!("{:░<cells$}{text}", "█".repeat((fraction * cells as f64) as usize))
        }
    };
    line.chars().take(width).collect()
}

fn redraw(line: &str) {
    let _ = io::stderr().write_all(format!("\r{line}{}", Clear(ClearType::UntilNewLine)).as_bytes());
}

#[test]
fn the_bar_fills_what_the_text_leaves_of_the_line() {
    let at_width = |width| line("9 packets", Some(0.25), Duration::from_secs(30), width);
    assert_eq!(at_width(36), "██░░░░░░ 25%, 1m 30s left: 9 packets");
    assert_eq!(at_width(4), " 25%");
}
