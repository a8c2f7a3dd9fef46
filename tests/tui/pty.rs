//! Runs a program in a pseudo-terminal, and shows its screen as a terminal would.

// The benchmark and the picture's maker include this too, and use other parts of it.
#![allow(dead_code)]

use std::fs::File;
use std::io::{Read, Write};
use std::num::NonZeroU16;
use std::os::fd::{BorrowedFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::ptr::null_mut;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, ioctl_tiocsctty, kill_process, setsid};
use rustix::termios::{LocalModes, Winsize, tcgetattr, tcsetwinsize};

pub const ENTER: &str = "\r";
/// Wait for its effect before the next key, or the two are read as one with Alt.
pub const ESCAPE: &str = "\x1b";
pub const UP: &str = "\x1b[A";
pub const DOWN: &str = "\x1b[B";
pub const PAGE_DOWN: &str = "\x1b[6~";
pub const HOME: &str = "\x1b[H";
pub const END: &str = "\x1b[F";
pub const CLEAR_LINE: &str = "\x15";

/// Only there to turn a hang into a failure.
const TIMEOUT: Duration = Duration::from_mins(2);
/// The end of a synchronized update.
const FRAME_END: &[u8] = b"\x1b[?2026l";

pub struct Terminal {
    pub child: Child,
    master: Option<File>,
    slave: OwnedFd,
    parser: vt100::Parser,
    /// All that the program wrote, and how much of it is on the screen. Only whole frames are.
    pub output: Vec<u8>,
    shown: usize,
}

#[allow(unsafe_code)]
fn open_pair() -> [OwnedFd; 2] {
    let (mut master, mut slave) = (0, 0);
    // SAFETY: the call writes only the two descriptors, which nothing else then owns.
    let pair = unsafe {
        assert_eq!(libc::openpty(&raw mut master, &raw mut slave, null_mut(), null_mut(), null_mut()), 0);
        [OwnedFd::from_raw_fd(master), OwnedFd::from_raw_fd(slave)]
    };
    // The copies are closed in children.
    pair.map(|end| end.try_clone().expect("a free descriptor"))
}

fn at_least_one(size: u16) -> NonZeroU16 {
    NonZeroU16::new(size).unwrap_or(NonZeroU16::MIN)
}

impl Terminal {
    /// The size is the columns and the lines.
    pub fn start(command: Command, size: (u16, u16)) -> Self {
        Self::spawn(command, size, false)
    }

    /// With a pipe for standard input.
    pub fn start_piped(command: Command, size: (u16, u16)) -> (Self, ChildStdin) {
        let mut terminal = Self::spawn(command, size, true);
        let pipe = terminal.child.stdin.take().expect("a pipe");
        (terminal, pipe)
    }

    #[allow(unsafe_code)]
    fn spawn(mut command: Command, (columns, lines): (u16, u16), piped: bool) -> Self {
        let [master, slave] = open_pair();
        tcsetwinsize(&master, Winsize { ws_row: lines, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 })
            .expect("a size");
        let end = || Stdio::from(slave.try_clone().expect("a free descriptor"));
        command.env("TERM", "xterm-256color").stdout(end()).stderr(end());
        command.stdin(if piped { Stdio::piped() } else { end() });
        // SAFETY: these are bare system calls, and standard output is open.
        unsafe {
            command.pre_exec(|| Ok(setsid().and_then(|_| ioctl_tiocsctty(BorrowedFd::borrow_raw(1)))?));
        }
        let (child, master) = (command.spawn().expect("the program starts"), Some(master.into()));
        let parser = vt100::Parser::new(at_least_one(lines), at_least_one(columns), 0);
        Self { child, master, slave, parser, output: Vec::new(), shown: 0 }
    }

    fn master(&self) -> &File {
        self.master.as_ref().expect("the terminal is open")
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.master().write_all(keys.as_bytes()).expect("the terminal takes keys");
        self
    }

    /// Presses and releases the left button on the first place where this text is.
    #[track_caller]
    pub fn click(&mut self, text: &str) -> &mut Self {
        let (x, y) = self.find(text);
        self.press(&format!("\x1b[<0;{0};{1}M\x1b[<0;{0};{1}m", x + 1, y + 1))
    }

    #[track_caller]
    pub fn find(&self, text: &str) -> (u16, u16) {
        let screen = self.text();
        let place = |(y, line): (u16, &str)| Some((line[..line.find(text)?].chars().count() as u16, y));
        (0..).zip(screen.lines()).find_map(place).unwrap_or_else(|| panic!("{text:?} is not in\n{screen}"))
    }

    pub fn resize(&mut self, (columns, lines): (u16, u16)) -> &mut Self {
        self.parser.screen_mut().set_size(at_least_one(lines), at_least_one(columns));
        let size = Winsize { ws_row: lines, ws_col: columns, ws_xpixel: 0, ws_ypixel: 0 };
        tcsetwinsize(self.master(), size).expect("a size");
        self
    }

    /// Returns whether anything came.
    fn read(&mut self) -> bool {
        let Some(mut master) = self.master.as_ref() else { return false };
        let (mut buffer, moment) = (vec![0; 64 << 10], Timespec { tv_sec: 0, tv_nsec: 20_000_000 });
        let is_ready = poll(&mut [PollFd::new(&master, PollFlags::IN)], Some(&moment)) == Ok(1);
        let count = if is_ready { master.read(&mut buffer).unwrap_or(0) } else { 0 };
        self.output.extend(&buffer[..count]);
        count > 0
    }

    fn show(&mut self, count: usize) {
        self.parser.process(&self.output[self.shown..][..count]);
        self.shown += count;
    }

    #[track_caller]
    pub fn next_frame(&mut self) -> &mut Self {
        let start = Instant::now();
        loop {
            if let Some(at) = memchr::memmem::find(&self.output[self.shown..], FRAME_END) {
                self.show(at + FRAME_END.len());
                return self;
            }
            let has_ended = !self.read() && self.child.try_wait().is_ok_and(|status| status.is_some());
            let rest = String::from_utf8_lossy(&self.output[self.shown..]);
            assert!(
                !has_ended && start.elapsed() < TIMEOUT,
                "no frame came after\n{}\nbut {rest:?}",
                self.text()
            );
        }
    }

    #[track_caller]
    pub fn wait_until(&mut self, holds: impl Fn(&str) -> bool) -> &mut Self {
        let start = Instant::now();
        while !holds(&self.text()) {
            assert!(start.elapsed() < TIMEOUT, "the screen stayed like\n{}", self.text());
            self.next_frame();
        }
        self
    }

    #[track_caller]
    pub fn sees(&mut self, text: &str) -> &mut Self {
        self.wait_until(|screen| screen.contains(text))
    }

    #[track_caller]
    pub fn loses(&mut self, text: &str) -> &mut Self {
        self.wait_until(|screen| !screen.contains(text))
    }

    pub fn screen(&self) -> &vt100::Screen {
        self.parser.screen()
    }

    pub fn text(&self) -> String {
        let lines = self.screen().rows(0, self.screen().size().1.get());
        lines.map(|line| line.trim_end().to_owned()).collect::<Vec<_>>().join("\n")
    }

    pub fn signal(&mut self, signal: Signal) -> &mut Self {
        kill_process(Pid::from_child(&self.child), signal).expect("the program is running");
        self
    }

    /// As when the connection breaks.
    pub fn hang_up(&mut self) -> &mut Self {
        self.master = None;
        self
    }

    /// Waits for the program to end, and shows the rest of what it wrote.
    #[track_caller]
    pub fn end(&mut self) -> ExitStatus {
        let start = Instant::now();
        loop {
            if let Some(status) = self.child.try_wait().expect("a child") {
                while self.read() {}
                self.show(self.output.len() - self.shown);
                return status;
            }
            assert!(start.elapsed() < TIMEOUT, "it did not end:\n{}", self.text());
            if !self.read() {
                std::thread::sleep(Duration::from_millis(5));
            }
        }
    }

    /// Whether a shell could go on as before.
    pub fn is_restored(&self) -> bool {
        let (screen, cooked) = (self.screen(), LocalModes::ICANON | LocalModes::ECHO | LocalModes::ISIG);
        // Some systems take the terminal away with its session's leader.
        tcgetattr(&self.slave).map_or(true, |modes| modes.local_modes.contains(cooked))
            && !(screen.alternate_screen() || screen.hide_cursor() || screen.bracketed_paste())
            && screen.mouse_protocol_mode() == vt100::MouseProtocolMode::None
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = self.child.kill();
        self.master = None;
        let _ = self.child.wait();
    }
}
