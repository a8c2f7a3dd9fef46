//! How soon an alert is written on a link that is otherwise silent, and how soon a stop is obeyed.

use std::net::UdpSocket;
use std::time::{Duration, Instant};

use super::last_stats;
use super::process::Process;
use crate::Bench;
use crate::support::{Bundle, THEIRS};
use crate::table::{heading, judged, row};

const ROUNDS: u32 = 20;
const ALERT: Duration = Duration::from_millis(250);
const STOP: Duration = Duration::from_secs(1);
const ADDRESS: &str = "127.0.0.1:4556";

pub fn run(bench: &Bench) -> Result<(), String> {
    heading(
        "Live delays",
        &format!(
            "The worst of {ROUNDS}, from a leak's being sent on a silent link to its alert's being in the file, and from SIGTERM to the exit."
        ),
        &["Interfaces", "Alert (250 ms)", "Stop (1 s)"],
    );
    let socket = UdpSocket::bind(ADDRESS).map_err(|error| error.to_string())?;
    for interfaces in ["-i lo", "-i lo -i tap0"] {
        let (mut alert, mut stop) = (Duration::ZERO, Duration::ZERO);
        for round in 0..ROUNDS {
            let args: Vec<_> = ["watch"].into_iter().chain(interfaces.split(' ')).collect();
            let watch = Process::capturing(bench.bundlescope(&args));
            // The packet falls at a different point of each timer.
            std::thread::sleep(Duration::from_millis(13) * round);
            let sent = Instant::now();
            socket
                .send_to(&Bundle::new("ipn:!.1", THEIRS).encode(), ADDRESS)
                .map_err(|error| error.to_string())?;
            watch.event("/alert/signature", "local-node-leak");
            alert = alert.max(sent.elapsed());
            let signalled = Instant::now();
            last_stats(watch)?;
            stop = stop.max(signalled.elapsed());
        }
        let cell = |time: Duration, most| judged(format!("{} ms", time.as_millis()), time <= most);
        row(&[format!("`{interfaces}`"), cell(alert, ALERT), cell(stop, STOP)]);
    }
    Ok(())
}
