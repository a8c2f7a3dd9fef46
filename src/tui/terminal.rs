//! Takes over the terminal, and gives it back however the program ends.

use std::io::{self, BufWriter, Stdout, Write};
use std::mem::ManuallyDrop;
use std::sync::mpsc::Sender;

use crossterm::event::{self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste};
use crossterm::style::Print;
use crossterm::terminal::{
    BeginSynchronizedUpdate, Clear, ClearType, EndSynchronizedUpdate, EnterAlternateScreen,
    LeaveAlternateScreen, disable_raw_mode, enable_raw_mode,
};
use crossterm::{cursor, execute, queue};
use ratatui::prelude::{CrosstermBackend, Frame};

use super::event::Event;
use crate::platform::terminal::suspend_job;

/// Clicks and the wheel only. Crossterm's own command also reports every movement, which would flood a slow link.
const ENABLE_CLICKS: &str = "\x1b[?1000h\x1b[?1006h";
/// The exit status that Rust's runtime gives after a panic.
const PANIC_STATUS: i32 = 101;

pub struct Terminal {
    /// Never dropped: it would complain on standard error, and so panic, if the terminal has gone.
    screen: ManuallyDrop<ratatui::Terminal<CrosstermBackend<BufWriter<Stdout>>>>,
    mouse: bool,
}

impl Terminal {
    /// Keys come from the controlling terminal, so standard input is free to carry a capture.
    pub fn open(events: Sender<Event>) -> io::Result<Self> {
        let out = CrosstermBackend::new(BufWriter::with_capacity(64 << 10, io::stdout()));
        let mut terminal = Self { screen: ManuallyDrop::new(ratatui::Terminal::new(out)?), mouse: true };
        terminal.enter()?;
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            leave();
            report(panic);
            // The other threads must not go on drawing over the message.
            std::process::exit(PANIC_STATUS);
        }));
        std::thread::Builder::new().name("keys".into()).spawn(move || {
            while event::read().is_ok_and(|event| events.send(Event::Terminal(event)).is_ok()) {}
            let _ = events.send(Event::Hangup);
        })?;
        Ok(terminal)
    }

    fn enter(&mut self) -> io::Result<()> {
        enable_raw_mode()?;
        queue!(self.screen.backend_mut(), EnterAlternateScreen, EnableBracketedPaste)?;
        self.set_mouse()?;
        self.invalidate()
    }

    /// Returns the notice to show.
    pub fn toggle_mouse(&mut self) -> io::Result<&'static str> {
        self.mouse = !self.mouse;
        self.set_mouse()?;
        let released = "The mouse now selects text to copy. Press m to undo.";
        Ok(if self.mouse { "The mouse selects lines again." } else { released })
    }

    fn set_mouse(&mut self) -> io::Result<()> {
        let out = self.screen.backend_mut();
        if self.mouse { execute!(out, Print(ENABLE_CLICKS)) } else { execute!(out, DisableMouseCapture) }
    }

    /// Makes the next frame be drawn in full.
    pub fn invalidate(&mut self) -> io::Result<()> {
        // Two swaps blank both of ratatui's buffers. Its own `clear` would wait for the terminal to answer a query.
        self.screen.swap_buffers();
        self.screen.swap_buffers();
        queue!(self.screen.backend_mut(), Clear(ClearType::All))
    }

    pub fn draw(&mut self, paint: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        queue!(self.screen.backend_mut(), BeginSynchronizedUpdate)?;
        self.screen.draw(paint)?;
        execute!(self.screen.backend_mut(), EndSynchronizedUpdate)
    }

    /// Returns once the shell has brought it back.
    pub fn suspend(&mut self) -> io::Result<()> {
        leave();
        suspend_job()?;
        self.enter()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.screen.backend_mut().flush();
        leave();
    }
}

/// Errors are ignored, since a terminal that has gone needs no restoring.
fn leave() {
    let mut out = io::stdout();
    let _ = execute!(out, DisableMouseCapture, DisableBracketedPaste, LeaveAlternateScreen, cursor::Show);
    let _ = disable_raw_mode();
}
