//! The terminal interface. The analysis runs on one thread (`feed`), and keys are read on another. This one draws,
//! and between keys it filters a slice at a time.

mod app;
mod archive;
mod feed;
mod index;
mod keys;
mod model;
mod navigate;
mod question;
mod save;
mod screen;
mod tables;
mod terminal;
mod theme;
mod views;
mod widgets;
mod words;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use app::App;
use feed::{Feed, Update, Wishes};
use keys::Action;
use model::Model;
use save::Saver;
pub use save::{Content, Host, Output};
use terminal::Terminal;
use widgets::footer::Notice;
use widgets::header::{self, Header};

use crate::analysis::{Analysis, Source, Stop, Totals};
use crate::base::error::{Error, Result};
use crate::base::text::counted;
use crate::capture::recorder::Recorder;

/// The least time between updates.
const INTERVAL: Duration = Duration::from_millis(80);

enum Event {
    Terminal(crossterm::event::Event),
    Update(Box<Update>),
    Saved(Result<String>),
    Hangup,
}

/// What is left to tell once the screen has gone. Safe to print.
pub struct Farewell {
    pub totals: Totals,
    /// The verdict, in a line.
    pub summary: String,
    /// Of the saves that were still under way, and of `-w`.
    pub saves: Vec<Result<String>>,
}

/// Runs until the user quits, or until [`Source::stop`] is set. `filter` is the first display filter.
pub fn run(mut source: Source, mut analysis: Analysis, filter: &str, host: Host) -> Result<Farewell> {
    let ((sender, events), (jobs, job_queue)) = (mpsc::channel(), mpsc::channel());
    let (wishes, stop) = (Arc::new(Wishes::default()), source.stop.clone());
    let name = match &source.capture.taps()[..] {
        [tap] => tap.name.rsplit('/').next().unwrap_or_default().into(),
        taps => counted(taps.len() as u64, "input"),
    };
    let model = Model::new(analysis.policy().clone(), analysis.settings().clone());
    let header = Header::new(name, source.capture.progress());
    let mut app = App::new(model, header, Saver::new(host, jobs, sender.clone()));
    app.apply(filter);

    let unusable = |error: io::Error| {
        Error::new(format!("cannot use the terminal: {error}"), "for a report instead, run bundlescope audit")
    };
    let mut terminal = Terminal::open(sender.clone()).map_err(unusable)?;
    let feed = Feed::new(&source, analysis.settings(), sender, wishes.clone(), job_queue);
    let analyst = std::thread::spawn(move || {
        let mut recorded = Ok(());
        feed.run(&mut source, &mut analysis, |source| {
            recorded = source.recorder.take().map_or(Ok(()), Recorder::finish);
        });
        recorded
    });
    let browsed = browse(&mut app, &mut terminal, &events, &wishes, &stop);
    drop(terminal);

    stop.store(true, Ordering::Relaxed);
    let mut status = app.model.status;
    app.saver.finish();
    let mut saves: Vec<_> = analyst.join().ok().and_then(Result::err).map(Err).into_iter().collect();
    for event in events.try_iter() {
        match event {
            Event::Update(update) => status = update.status,
            Event::Saved(outcome) => saves.push(outcome),
            Event::Terminal(_) | Event::Hangup => {}
        }
    }
    browsed.map_err(unusable)?;
    let read = [counted(status.totals.bundles, "bundle"), counted(status.totals.packets, "packet")];
    let counts: Vec<_> = header::alarms(&status).map(|alarm| alarm.1).chain(read).collect();
    let summary = format!("{}: {}", header::verdict(&status).0, counts.join(", "));
    Ok(Farewell { totals: status.totals, summary, saves })
}

fn browse(
    app: &mut App,
    terminal: &mut Terminal,
    events: &Receiver<Event>,
    wishes: &Wishes,
    stop: &Stop,
) -> io::Result<()> {
    let colour = theme::wants_colour();
    // A key is answered at once. Whatever else changes waits for the next beat.
    let (mut answer, mut changed, mut beat) = (true, false, Instant::now() + INTERVAL / 4);
    let mut spent = Duration::ZERO;
    while !stop.load(Ordering::Relaxed) {
        if Instant::now() >= beat {
            wishes.update.store(true, Ordering::Relaxed);
            answer |= std::mem::take(&mut changed) | app.header.meter(app.model.status.totals.packets);
            // Huge tables are sorted less often, which leaves the time for keys.
            beat = Instant::now() + INTERVAL.max(4 * std::mem::take(&mut spent));
        }
        if std::mem::take(&mut answer) {
            let start = Instant::now();
            terminal.draw(|frame| app.draw(frame, colour))?;
            spent = spent.max(start.elapsed()).min(INTERVAL * 2);
        }
        let wait = if app.model.sifting().is_some() {
            app.model.sift();
            (changed, answer) = (true, app.model.sifting().is_none() && app.model.status.ended);
            Duration::ZERO
        } else {
            beat.saturating_duration_since(Instant::now())
        };
        for event in events.recv_timeout(wait).into_iter().chain(events.try_iter()) {
            match event {
                Event::Terminal(event) => match app.handle(event) {
                    Some(Action::Quit) => return Ok(()),
                    Some(Action::Stop) => wishes.stop.store(true, Ordering::Relaxed),
                    Some(Action::Mouse) => app.say(terminal.toggle_mouse()?),
                    Some(Action::Redraw) => terminal.forget()?,
                    Some(Action::Suspend) => terminal.suspend()?,
                    _ => {}
                },
                Event::Update(update) => {
                    answer |= app.update(*update);
                    continue;
                }
                Event::Saved(Ok(message)) => app.say(message),
                Event::Saved(Err(error)) => app.notice = Some(Notice::error(&error)),
                Event::Hangup => return Ok(()),
            }
            answer = true;
        }
        wishes.paused.store(app.model.is_paused(), Ordering::Relaxed);
    }
    Ok(())
}
