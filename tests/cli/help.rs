//! The limits are listed by `--limit help`, and by no other help.

use crate::run::Run;

const READERS: [&[&str]; 6] = [&[], &["audit"], &["bundles"], &["messages"], &["watch"], &["policy", "init"]];

/// The limits of version 0.1.0, which scripts may name.
const RELEASED: &str = "reassembly flows other-flows stream-buffer fragments tls-buffer tls-message secrets headers \
    payload nesting findings blind-spots links identities finished-transfers finished-packets duplicates \
    unknown-types rows table-rows spool inventory traces trace-window trace-steps evidence evidence-fragments \
    evidence-packets evidence-sessions alert-history alert-sessions event-buffer record-buffer metrics-clients \
    draft-hosts ack-wait gap-wait key-wait fragment-wait transfer-wait";

#[track_caller]
fn printed(command: &[&str], args: &[&str]) -> String {
    let output = Run::new().args(args).output(command);
    assert_eq!((output.status, output.stderr.as_str()), (0, ""), "{command:?} {args:?}");
    output.stdout
}

#[test]
fn the_help_of_each_command_points_to_the_limits_without_listing_them() {
    for command in READERS {
        let help = printed(command, &["--help"]);
        assert!(help.contains("'--limit help'") && !help.contains("stream-buffer"), "{help}");
    }
    assert!(printed(&["audit"], &["--help"]).lines().count() <= 120);
}

#[test]
fn the_man_pages_point_to_the_limits_without_listing_them() {
    let run = Run::new();
    assert_eq!(run.output(&["generate", "man", "."]).status, 0);
    for name in ["bundlescope.1", "bundlescope-audit.1", "bundlescope-watch.1"] {
        let page = std::fs::read_to_string(run.path(name)).unwrap().replace("\\-", "-");
        assert!(page.contains("--limit help") && !page.contains("stream-buffer"), "{page}");
    }
}

#[test]
fn limit_help_needs_no_input_and_writes_no_file() {
    let list = printed(&[], &["--limit", "help"]);
    assert!(list.contains("\nstream-buffer=32MiB\n") && list.lines().all(|line| line.len() <= 80), "{list}");
    for command in READERS {
        assert_eq!(printed(command, &["--limit=flows=9", "--limit", "help"]), list);
    }
    let run = Run::new();
    assert_eq!(run.output(&["watch", "missing.pcap", "-o", "eve.json", "--limit=help"]).stdout, list);
    assert!(!run.path("eve.json").exists());
}

#[test]
fn each_listed_default_and_each_released_name_is_accepted() {
    let list = printed(&[], &["--limit", "help"]);
    let defaults =
        list.lines().skip(1).filter(|line| line.starts_with(char::is_alphabetic)).map(String::from);
    let settings = RELEASED.split(' ').map(|name| format!("{name}=200")).chain(defaults);
    settings
        .fold(Run::on_sample("clean.pcap"), |run, setting| run.args(&["--limit", &setting]))
        .audit()
        .read_everything();
}
