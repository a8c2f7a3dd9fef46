//! Sizes, colours, and the state that the terminal is left in.

use rustix::process::Signal;

use crate::pty::Terminal;
use crate::run::Run;
use crate::support::pcap;
use crate::{SMALL, datagrams, gateway, gateway_run, open};

#[test]
fn the_terminal_is_restored_however_it_is_told_to_end() {
    let keys = ["q", "\x03"].map(|key| (key, None));
    let signals = [Signal::TERM, Signal::INT, Signal::HUP, Signal::QUIT].map(|signal| ("", Some(signal)));
    for (key, signal) in keys.into_iter().chain(signals) {
        let mut terminal = gateway(SMALL);
        assert!(!terminal.press(key).is_restored());
        if let Some(signal) = signal {
            terminal.signal(signal);
        }
        assert_eq!(terminal.end().code(), Some(1), "{key:?} {signal:?}");
        assert!(terminal.is_restored(), "{key:?} {signal:?}");
        assert!(terminal.text().starts_with("VIOLATIONS: 3 violations, 3 warnings, 58 bundles"));
    }
}

#[test]
fn it_ends_when_its_terminal_goes_away() {
    let status = gateway(SMALL).hang_up().end();
    assert!(matches!(status.code(), Some(1 | 2)), "{status}");
}

#[test]
fn bad_input_is_refused_before_the_screen_is_taken() {
    let run = Run::new().args(&["missing.pcap"]);
    let mut terminal = Terminal::start(run.command(&[]), SMALL);
    assert_eq!(terminal.end().code(), Some(2));
    assert!(terminal.is_restored() && terminal.text().contains("cannot read missing.pcap"));
}

#[test]
fn every_view_survives_every_size() {
    let mut terminal = gateway(SMALL);
    let tour =
        ["1\t", "\r", "\t", "\tj", "z", "3\t", "4", "5l", "?", "?", "/", "s", "x", "\x03", "r", "\x03"];
    for size in [(2, 2), (200, 2), (2, 60), (9, 5), (12, 7), (40, 12), (75, 9), (139, 30), (400, 120)] {
        terminal.resize(size).next_frame();
        for keys in tour {
            terminal.press(keys).next_frame();
        }
    }
    terminal.resize(SMALL).press("1\x0c").sees("Worst finding");
    assert_eq!(terminal.press("q").end().code(), Some(1));
}

#[test]
fn it_starts_in_a_window_of_no_size() {
    let run = gateway_run();
    let mut terminal = Terminal::start(run.command(&[]), (0, 0));
    terminal.next_frame().resize(SMALL).sees("VIOLATIONS");
}

#[test]
fn without_colour_the_marks_and_the_selection_still_show() {
    let colours = |terminal: &Terminal| {
        let cells = (0..SMALL.1).flat_map(|y| (0..SMALL.0).filter_map(move |x| terminal.screen().cell(y, x)));
        cells.filter(|cell| [cell.fgcolor(), cell.bgcolor()] != [vt100::Color::Default; 2]).count()
    };
    let mut plain = open(&gateway_run().env("NO_COLOR", "1"), "gateway.pcap", SMALL);
    let mut coloured = gateway(SMALL);
    assert_eq!(plain.press("n").sees("Packet 52").text(), coloured.press("n").sees("Packet 52").text());
    assert!(colours(&plain) == 0 && colours(&coloured) > 0);
    let (x, y) = plain.find("private-use-crossing");
    assert!(plain.screen().cell(y, x).unwrap().inverse());
}

#[test]
fn without_a_temporary_folder_it_says_so_and_still_judges() {
    let run = Run::on(&pcap(&datagrams(0..3, &[1]))).env("TMPDIR", "/no/such/folder");
    open(&run, "capture", SMALL).sees("VIOLATIONS").sees("TMPDIR").press("2").sees("could not be kept");
}

#[test]
fn without_a_terminal_it_prints_the_audit() {
    let run = gateway_run();
    let (plain, audit) = (run.output(&[]), run.output(&["audit"]));
    assert_eq!((plain.status, plain.stdout), (1, audit.stdout));
}
