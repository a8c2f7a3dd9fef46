//! Starts the threads, and runs the event loop.

use std::io::{self, Write};
use std::mem::take;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use super::app::App;
use super::event::{Event, Requests};
use super::header::{self, Header};
use super::keys::Action;
use super::model::Model;
use super::save::Saver;
use super::terminal::Terminal;
use super::worker::Worker;
use crate::analysis::{Analysis, Source, Stop, Totals};
use crate::base::error::{Error, Result};
use crate::base::text::counted;
use crate::report::style::paragraph;
use crate::report::{Scope, coverage};

/// The shortest time between two updates from the analysis.
const TICK: Duration = Duration::from_millis(80);

/// Runs until the user quits, or until [`Source::stop`] is set, and then prints the verdict. It starts with the
/// display filter of `scope`, and no save may replace one of the `protected` files.
pub fn run(source: Source, analysis: Analysis, scope: Scope, protected: Vec<PathBuf>) -> Result<Totals> {
    let ((sender, events), (jobs, job_queue)) = (mpsc::channel(), mpsc::channel());
    let (requests, stop) = (Arc::new(Requests::default()), source.stop.clone());
    let model = Model::new(&analysis, &source.capture);
    let filter = scope.display_filter.clone().unwrap_or_default();
    let saver = Saver { scope, protected, jobs, events: sender.clone(), threads: Vec::new() };
    let mut app = App::new(model, Header::new(&source.capture), saver);
    app.apply_filter(&filter);

    let unusable = |error: io::Error| {
        Error::new(format!("cannot use the terminal: {error}"), "for a report instead, run bundlescope audit")
    };
    let mut terminal = Terminal::open(sender.clone()).map_err(unusable)?;
    let for_worker = requests.clone();
    let worker = std::thread::spawn(move || Worker::run(source, analysis, sender, for_worker, job_queue));
    let outcome = event_loop(&mut app, &mut terminal, &events, &requests, &stop);
    drop(terminal);

    stop.store(true, Ordering::Relaxed);
    let mut status = app.model.status;
    app.saver.finish();
    let mut results: Vec<_> = worker.join().ok().and_then(Result::err).map(Err).into_iter().collect();
    for event in events.try_iter() {
        match event {
            Event::Update(update) => status = update.0,
            Event::Saved(result) => results.push(result),
            Event::Terminal(_) | Event::Hangup => {}
        }
    }
    outcome.map_err(unusable)?;
    let read = [counted(status.totals.bundles, "bundle"), counted(status.totals.packets, "packet")];
    let counts: Vec<_> = status.alerts.iter().map(|(_, text)| text.clone()).chain(read).collect();
    // After a hangup these writes fail, which must not change the exit status.
    let _ = writeln!(io::stdout(), "{}: {}", header::verdict(&status).0, counts.join(", "));
    if let Some(sentence) = coverage::sentence(&status.totals) {
        let _ = paragraph(&mut anstream::stdout(), "", &sentence);
    }
    for result in results {
        let _ = writeln!(io::stdout(), "{}", result?);
    }
    Ok(status.totals)
}

fn event_loop(
    app: &mut App,
    terminal: &mut Terminal,
    events: &Receiver<Event>,
    requests: &Requests,
    stop: &Stop,
) -> io::Result<()> {
    // This is the convention of no-color.org.
    let colour = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    // A key is drawn at once. Any other change waits for the next tick.
    let (mut must_draw, mut changed, mut next_tick) = (true, false, Instant::now() + TICK / 4);
    let mut draw_time = Duration::ZERO;
    while !stop.load(Ordering::Relaxed) {
        if Instant::now() >= next_tick {
            requests.update.store(true, Ordering::Relaxed);
            must_draw |= take(&mut changed) | app.header.update(app.model.status.totals.packets);
            // Slow frames, as when a huge table is sorted, are drawn less often to leave time for keys.
            next_tick = Instant::now() + TICK.max(4 * take(&mut draw_time));
        }
        if take(&mut must_draw) {
            let start = Instant::now();
            terminal.draw(|frame| app.draw(frame, colour))?;
            draw_time = draw_time.max(start.elapsed()).min(TICK * 2);
        }
        let wait = if app.model.filter_progress().is_some() {
            app.model.filter_more();
            (changed, must_draw) = (true, app.model.filter_progress().is_none() && app.model.status.ended);
            Duration::ZERO
        } else {
            next_tick.saturating_duration_since(Instant::now())
        };
        for event in events.recv_timeout(wait).into_iter().chain(events.try_iter()) {
            match event {
                Event::Terminal(event) => match app.handle(event) {
                    Some(Action::Quit) => return Ok(()),
                    Some(Action::Stop) => requests.stop.store(true, Ordering::Relaxed),
                    Some(Action::Mouse) => app.notify(terminal.toggle_mouse()?),
                    Some(Action::Redraw) => terminal.invalidate()?,
                    Some(Action::Suspend) => terminal.suspend()?,
                    _ => {}
                },
                Event::Update(update) => {
                    must_draw |= app.update(*update);
                    continue;
                }
                Event::Saved(Ok(message)) => app.notify(message),
                Event::Saved(Err(error)) => app.notify_error(&error),
                Event::Hangup => return Ok(()),
            }
            must_draw = true;
        }
        requests.paused.store(app.model.is_paused(), Ordering::Relaxed);
    }
    Ok(())
}
