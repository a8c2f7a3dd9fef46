//! Serves the metrics over HTTP, from one thread that never waits for any one client.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::{Duration, Instant};

use super::metrics::{self, CONTENT_TYPE};
use super::stats::Stats;
use crate::base::error::{Error, Result};
use crate::capture::health::Shared;
use crate::platform::poll;

/// How long a client gets for its request and the response together.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_REQUEST: usize = 8 << 10;
/// The pause after a failure to accept, such as when no file descriptor is free.
const BACK_OFF: Duration = Duration::from_millis(20);

pub struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
}

struct Client {
    stream: TcpStream,
    accepted_at: Instant,
    request: Vec<u8>,
    /// What is left to send, once the request is complete.
    response: Option<Vec<u8>>,
}

impl Server {
    pub fn bind(address: SocketAddr) -> Result<Self> {
        let bind = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            io::Result::Ok(Self { address: listener.local_addr()?, listener })
        };
        bind().map_err(|error| {
            let other = error.to_string();
            let (cause, remedy) = match error.kind() {
                ErrorKind::AddrInUse => ("the port is in use", "choose another; ss -ltnp shows who has it"),
                ErrorKind::AddrNotAvailable => ("this host has no such address", "ip address lists its own"),
                ErrorKind::PermissionDenied => ("permission denied", "choose a port above 1023"),
                _ => (other.as_str(), "check the address"),
            };
            Error::new(format!("cannot serve metrics on {address}: {cause}"), remedy)
        })
    }

    /// Starts the thread, which serves whatever the caller puts into `stats`.
    pub(super) fn start(self, stats: Shared<Stats>, max_clients: usize) -> Result<()> {
        let thread = std::thread::Builder::new().name("metrics".into());
        let failed = |error| Error::new(format!("cannot serve metrics: {error}"), "raise the limit on tasks");
        thread.spawn(move || self.serve(&stats, max_clients)).map(drop).map_err(failed)
    }

    fn serve(&self, stats: &Shared<Stats>, max_clients: usize) {
        let mut clients: VecDeque<Client> = VecDeque::new();
        loop {
            let interests = clients.iter().map(|client| match client.response {
                Some(_) => poll::writable(&client.stream),
                None => poll::readable(&client.stream),
            });
            let left =
                clients.front().map(|oldest| CLIENT_TIMEOUT.saturating_sub(oldest.accepted_at.elapsed()));
            poll::wait(interests.chain([poll::readable(&self.listener)]), left);
            clients.retain_mut(|client| {
                let is_waiting =
                    client.advance(stats).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
                is_waiting && client.accepted_at.elapsed() < CLIENT_TIMEOUT
            });
            let accepted = self.listener.accept();
            match accepted.and_then(|(stream, _)| stream.set_nonblocking(true).map(|()| stream)) {
                Ok(stream) => {
                    clients.drain(..clients.len().saturating_sub(max_clients - 1));
                    let accepted_at = Instant::now();
                    clients.push_back(Client { stream, accepted_at, request: Vec::new(), response: None });
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                Err(_) => std::thread::sleep(BACK_OFF),
            }
        }
    }
}

impl Client {
    /// Reads and writes as far as it can without blocking. `Ok` means that the connection can be closed.
    fn advance(&mut self, stats: &Shared<Stats>) -> io::Result<()> {
        while self.response.is_none() {
            let mut buffer = [0; 1024];
            match self.stream.read(&mut buffer)? {
                0 => return Ok(()),
                count => self.request.extend(&buffer[..count]),
            }
            let has = |end: &[u8]| memchr::memmem::find(&self.request, end).is_some();
            if has(b"\n\r\n") || has(b"\n\n") {
                self.response = Some(respond(&String::from_utf8_lossy(&self.request), stats).into_bytes());
            } else if self.request.len() > LONGEST_REQUEST {
                return Ok(());
            }
        }
        while let Some(rest) = self.response.as_mut().filter(|rest| !rest.is_empty()) {
            let count = self.stream.write(rest)?;
            rest.drain(..count);
        }
        Ok(())
    }
}

fn respond(request: &str, stats: &Shared<Stats>) -> String {
    let mut words = request.split_whitespace();
    let (method, path) = (words.next(), words.next().and_then(|target| target.split('?').next()));
    let (status_line, body) = match (method, path) {
        (Some("GET" | "HEAD"), Some("/metrics")) => {
            // The capture takes this lock too, so it is held only for the copy.
            let stats = stats.lock().clone();
            ("200 OK", metrics::render(&stats))
        }
        (Some("GET" | "HEAD"), _) => ("404 Not Found", "The metrics are at /metrics.\n".into()),
        _ => ("405 Method Not Allowed\r\nAllow: GET, HEAD", String::new()),
    };
    let (length, body) = (body.len(), if method == Some("HEAD") { "" } else { &body });
    format!(
        "HTTP/1.1 {status_line}\r\nContent-Type: {CONTENT_TYPE}\r\nContent-Length: {length}\r\nConnection: close\r\n\r\n{body}"
    )
}
