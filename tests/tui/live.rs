//! Input that has no end: a pipe, or an interface.

use std::io::Write;
use std::process::ChildStdin;

use crate::pty::{END, Terminal, UP};
use crate::run::Run;
use crate::support::{Link, Pcap};
use crate::{SMALL, datagrams};

pub fn piped(run: &Run) -> (Terminal, Pcap<ChildStdin>) {
    let (terminal, pipe) = Terminal::start_piped(run.command(&["-"]), SMALL);
    (terminal, Pcap::new(pipe, Link::Ethernet))
}

#[test]
fn the_list_follows_a_pipe_until_the_user_moves() {
    let (mut terminal, mut pipe) = piped(&Run::new());
    pipe.packets(&datagrams(0..20, &[]));
    terminal
        .sees("NO VIOLATION YET")
        .sees("LIVE")
        .sees("0 dropped")
        .press("2")
        .sees(" Packet 20 ")
        .sees("following");
    terminal.press(UP).sees(" Packet 19 ");
    pipe.packets(&datagrams(20..30, &[]));
    assert!(terminal.sees("30 rows").text().contains(" Packet 19 "));
    terminal.press(END).sees(" Packet 30 ");
    pipe.packets(&datagrams(30..31, &[])).out.flush().unwrap();
    terminal.sees(" Packet 31 ");
    drop(pipe);
    terminal.sees(" CLEAN ").sees("ended");
}

#[test]
fn a_pause_holds_the_view_while_the_capture_and_the_verdict_go_on() {
    let (mut terminal, mut pipe) = piped(&Run::new());
    pipe.packets(&datagrams(0..5, &[]));
    terminal.sees("5 bundles").press("2 ").sees("PAUSED");
    pipe.packets(&datagrams(5..50, &[44]));
    drop(pipe);
    let screen = terminal.sees("VIOLATIONS").sees("50 bundles").text();
    assert!(screen.contains("━ 5 rows") && screen.contains(" Packet 5 "), "{screen}");
    terminal.press(" ").sees("━ 50 rows").sees(" Packet 50 ");
}

#[test]
fn old_rows_are_dropped_flagged_ones_last_and_the_counts_stay_exact() {
    let (mut terminal, mut pipe) = piped(&Run::new().args(&["--limit", "rows=64"]));
    for first in (0..1000).step_by(250) {
        pipe.packets(&datagrams(first..first + 250, &[3, 300]));
        terminal.wait_until(|screen| screen.replace(',', "").contains(&format!(" {} bundles", first + 250)));
    }
    terminal.sees("1,000 packets").press("2").sees("━ 64 rows").sees("936 gave way").sees(" Packet 1000 ");
    terminal.press("g").sees(" Packet 4 ").sees("Source: ipn:5.1").press("j").sees(" Packet 301 ");
    terminal.press("j").sees(" Packet 939 ");
}

#[test]
fn the_reading_can_be_stopped_without_leaving() {
    let (mut terminal, mut pipe) = piped(&Run::new());
    pipe.packets(&datagrams(0..3, &[]));
    terminal.sees("3 bundles").press("\x05").sees("ended").press("2").sees(" Packet 3 ");
}

#[cfg(all(target_os = "linux", feature = "live"))]
#[test]
fn a_leak_on_an_interface_shows_as_it_happens() {
    let Some(lab) = crate::lab::Lab::enter() else { return };
    let run = Run::new().args(&["-i", crate::lab::TAP]);
    let mut terminal = Terminal::start(run.command(&[]), SMALL);
    terminal.sees("NO TRAFFIC YET").sees("LIVE");
    lab.send(&datagrams(0..10, &[6]));
    terminal.sees("VIOLATIONS").sees("10 bundles").press("n").sees("Source: ipn:5.1");
    assert_eq!(terminal.press("q").end().code(), Some(1));
    assert!(terminal.is_restored());
}

#[cfg(all(target_os = "linux", feature = "live"))]
#[test]
fn a_dead_link_is_shown_as_such_and_its_outage_is_no_dropped_packet() {
    let Some(lab) = crate::lab::Lab::enter() else { return };
    lab.pair("wire1", "tap1");
    let runs = [&["-i", "tap0"][..], &["-i", "tap0", "-i", "tap1"]].map(|args| Run::new().args(args));
    let [mut one, mut two] = runs.each_ref().map(|run| Terminal::start(run.command(&[]), (120, 24)));
    one.sees("LIVE");
    two.sees("LIVE");
    lab.ip("link set dev wire0 down");
    assert!(
        !one.sees("INCOMPLETE").sees(" NO CARRIER ").sees(" 0 dropped, 1 outage").text().contains("LIVE")
    );
    two.sees(" tap0 NO CARRIER ");
    lab.ip("link set dev tap1 down");
    two.sees(" 2 of 2 DOWN ").sees(" 0 dropped, 2 outages");
    lab.ip("link set dev wire0 up");
    one.sees("LIVE").sees(" 0 dropped, 1 outage");
}
