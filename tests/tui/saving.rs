//! Saving the report and the shown bundles' packets.

use std::os::unix::fs::PermissionsExt;

use crate::live::piped;
use crate::pty::{CLEAR_LINE, ENTER, Terminal};
use crate::run::{Audit, Run};
use crate::support::{gzip, pcap};
use crate::{SMALL, datagrams, gateway_run, open};

fn save<'a>(terminal: &'a mut Terminal, key: &str, name: &str) -> &'a mut Terminal {
    terminal.press(key).press(CLEAR_LINE).press(name).press(ENTER)
}

fn audit_of(run: &Run, name: &str) -> Audit {
    Run::on(&std::fs::read(run.path(name)).unwrap()).audit()
}

fn json(run: &Run, name: &str) -> serde_json::Value {
    serde_json::from_slice(&std::fs::read(run.path(name)).unwrap()).unwrap()
}

#[test]
fn the_saved_report_is_the_audit_s_with_and_without_a_filter() {
    let run = gateway_run();
    let mut terminal = open(&run, "gateway.pcap", SMALL);
    save(&mut terminal, "r", "all.json").sees("Saved the report as all.json");
    assert_eq!(json(&run, "all.json")["findings"], run.audit().json["findings"]);
    save(terminal.press("/warning\r").sees(" shown"), "r", "some.json").sees("Saved the report as some.json");
    let (saved, expected) = (json(&run, "some.json"), gateway_run().args(&["-Y", "warning"]).audit().json);
    assert_eq!((&saved["findings"], &saved["verdict"]), (&expected["findings"], &expected["verdict"]));
}

#[test]
fn the_saved_packets_hold_the_shown_bundles_and_are_private() {
    let run = gateway_run();
    let mut terminal = open(&run, "gateway.pcap", SMALL);
    save(terminal.press("/rule == local-node-leak\r").sees("2 shown"), "w", "leak.pcapng").sees("Saved ");
    audit_of(&run, "leak.pcapng").has_bundles(2).finds(&["local-node-leak report-to ipn:!.7"]);
    assert_eq!(run.path("leak.pcapng").metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
fn packets_are_saved_from_a_gzipped_file() {
    let run = Run::on(&gzip(&pcap(&datagrams(0..50, &[7, 30]))));
    let mut terminal = open(&run, "capture", SMALL);
    save(terminal.press("/violation\r").sees("2 shown"), "w", "out.pcapng").sees("Saved 2 packets");
    audit_of(&run, "out.pcapng").has_bundles(2).finds(&["private-use-crossing"]);
}

#[test]
fn packets_and_the_report_are_saved_from_a_pipe_that_goes_on() {
    let run = Run::new();
    let (mut terminal, mut pipe) = piped(&run);
    terminal.sees("LIVE").press("/violation\r");
    for (first, name, leaks) in [(0, "one.pcapng", 1), (20, "two.pcapng", 2)] {
        pipe.packets(&datagrams(first..first + 20, &[7, 30]));
        terminal.sees(&format!("{} bundles", first + 20)).sees(&format!(" {leaks} shown"));
        save(&mut terminal, "w", name).sees(&format!(" as {name}."));
        audit_of(&run, name).has_bundles(leaks).finds(&["private-use-crossing"]);
    }
    save(&mut terminal, "r", "now.json").sees("Saved the report");
    assert_eq!(json(&run, "now.json")["totals"]["bundles"], 40);
}

#[test]
fn nothing_is_replaced_unasked_and_an_input_never() {
    let capture = pcap(&datagrams(0..2, &[]));
    let run = Run::on(&capture).file("old.txt", "precious");
    let mut terminal = open(&run, "capture", SMALL);
    save(&mut terminal, "r", "old.txt").sees("old.txt exists");
    assert_eq!(std::fs::read_to_string(run.path("old.txt")).unwrap(), "precious");
    terminal.press(ENTER).sees("Saved the report");
    assert!(std::fs::read_to_string(run.path("old.txt")).unwrap().starts_with("CLEAN"));
    save(&mut terminal, "w", "capture").press(ENTER).sees("one of the inputs");
    save(&mut terminal, "", "no/such.pcapng").sees("no such file or directory");
    assert_eq!(std::fs::read(run.path("capture")).unwrap(), capture);
}
