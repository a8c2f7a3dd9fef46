//! Traffic and a running `watch`, for the tests that need no interface.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::{Deref, DerefMut};
use std::process::{ChildStdin, Command, Stdio};

use serde_json::Value;

use crate::process::{Process, json_lines};
use crate::run::Run;
use crate::support::{BORDER, Bundle, Eid, Link, Packet, Pcap, THEIRS, tools};

/// Bundles from one source, across the border.
pub fn numbered(source: &str, count: u64) -> Vec<Packet> {
    (0..count).map(|n| BORDER.udp(4556, &Bundle::new(source, THEIRS).sequence(n).encode())).collect()
}

/// Each is a finding of its own.
pub fn distinct_leaks(count: u64) -> Vec<Packet> {
    (0..count).map(|n| BORDER.udp(4556, &Bundle::new(Eid::ipn(&[5, n]), THEIRS).encode())).collect()
}

pub fn of_type(events: &[Value], event_type: &str) -> Vec<Value> {
    events.iter().filter(|event| event["event_type"] == event_type).cloned().collect()
}

/// How many sightings the alerts stand for.
pub fn sightings(events: &[Value]) -> u64 {
    of_type(events, "alert").iter().map(|alert| alert["count"].as_u64().unwrap()).sum()
}

/// The statistics that end the events.
#[track_caller]
pub fn last_stats(events: &[Value]) -> &Value {
    let stats = &events.last().expect("an event")["stats"];
    assert_eq!(stats["final"], true);
    stats
}

pub fn events_in(run: &Run, name: &str) -> Vec<Value> {
    json_lines(&std::fs::read_to_string(run.path(name)).unwrap_or_default())
}

/// Runs an installed program, which must succeed, and gives all that it printed.
#[track_caller]
pub fn tool(program: &str, prepare: impl FnOnce(&mut Command) -> &mut Command) -> String {
    let output = prepare(&mut Command::new(tools::find(program).unwrap())).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{program}: {out}{err}");
    if program == "tshark" { out } else { out + &err }
}

/// `watch`, reading a pipe that stays open as a link does.
pub struct Piped {
    process: Process,
    pipe: Pcap<ChildStdin>,
}

impl Piped {
    pub fn new(run: &Run) -> Self {
        Self::writing_to(run, None)
    }

    pub fn writing_to(run: &Run, stdout: Option<Stdio>) -> Self {
        let mut command = run.command(&["watch", "-"]);
        command.stdin(Stdio::piped());
        let mut process = Process::spawn(command, stdout);
        Self { pipe: Pcap::new(process.child.stdin.take().unwrap(), Link::Ethernet), process }
    }

    pub fn send(&mut self, packets: &[Packet]) {
        self.pipe.packets(packets);
    }
}

impl Deref for Piped {
    type Target = Process;

    fn deref(&self) -> &Process {
        &self.process
    }
}

impl DerefMut for Piped {
    fn deref_mut(&mut self) -> &mut Process {
        &mut self.process
    }
}

/// Asks for a port that is free.
pub const METRICS: [&str; 2] = ["--metrics", "127.0.0.1:0"];

impl Process {
    pub fn connect(&self) -> TcpStream {
        self.says("/metrics");
        let stderr = self.stderr();
        TcpStream::connect(stderr.split("http://").nth(1).unwrap().split('/').next().unwrap()).unwrap()
    }

    /// The whole response to a request.
    pub fn ask(&self, request: &str) -> String {
        let (mut stream, mut response) = (self.connect(), String::new());
        write!(stream, "{request} HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
        stream.read_to_string(&mut response).unwrap();
        response
    }

    /// Waits until the metrics have this line, less its prefix, and gives them all.
    #[track_caller]
    pub fn metric(&self, line: &str) -> String {
        let scrape = || Some(self.ask("GET /metrics").split_once("\r\n\r\n")?.1.to_owned());
        self.until(line, || scrape().filter(|page| page.contains(&format!("\nbundlescope_{line}\n"))))
    }
}
