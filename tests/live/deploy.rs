//! What is shipped for running as a service.

use std::path::{Path, PathBuf};

use crate::common::{METRICS, Piped, tool};
use crate::run::Run;
use crate::support::tools;

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn read(path: &str) -> String {
    std::fs::read_to_string(in_repository(path)).unwrap()
}

#[test]
fn systemd_accepts_the_unit_and_finds_it_hardened() {
    if !tools::have("systemd-analyze") {
        return;
    }
    let unit = in_repository("docs/deploy/bundlescope.service");
    // A key that it does not know is only a warning.
    let warnings = tool("systemd-analyze", |analyze| analyze.arg("verify").arg(&unit));
    assert!(!warnings.contains("bundlescope.service"), "{warnings}");
    tool("systemd-analyze", |analyze| {
        analyze.args(["security", "--offline=true", "--threshold=20"]).arg(&unit)
    });
}

#[test]
fn promtool_accepts_the_alert_rules_and_a_leak_fires_one() {
    if tools::have("promtool") {
        tool("promtool", |promtool| {
            promtool.args(["check", "rules"]).arg(in_repository("docs/deploy/alerts.yml"))
        });
        tool("promtool", |promtool| {
            promtool.args(["test", "rules"]).arg(in_repository("tests/live/alerts_test.yml"))
        });
    }
}

#[test]
fn the_manual_lists_every_metric_and_the_rules_use_no_other() {
    let run = Run::new().args(&METRICS).args(&["-w", "out.pcapng"]);
    let page = Piped::new(&run).metric("packets_total 0");
    let served: Vec<_> =
        page.lines().filter_map(|line| line.strip_prefix("# TYPE bundlescope_")?.split(' ').next()).collect();
    let (manual, rules) = (read("docs/watch.md"), read("docs/deploy/alerts.yml"));
    for name in &served {
        assert!(manual.contains(&format!("`{name}`")), "the manual lacks {name}");
    }
    for used in rules.split("bundlescope_").skip(1) {
        assert!(served.iter().any(|name| used.starts_with(name)), "no such metric: {used}");
    }
}

#[test]
fn writes_a_man_page_for_each_command() {
    let run = Run::new();
    assert_eq!(run.output(&["generate", "man", "man/man1"]).status, 0);
    let page = |name| std::fs::read_to_string(run.path(&format!("man/man1/{name}.1"))).unwrap();
    assert!(page("bundlescope").contains("bundlescope\\-watch(1)"));
    assert!(
        page("bundlescope-watch").contains("\\-\\-metrics") && page("bundlescope-watch").contains("SIGHUP")
    );
    run.refuses(&["generate", "man", "man/man1/bundlescope.1"], &["cannot write"]);
}

#[test]
fn writes_completions_for_each_shell() {
    for shell in ["bash", "zsh", "fish"] {
        let output = Run::new().output(&["generate", "completions", shell]);
        assert!(output.status == 0 && output.stdout.contains("evidence-only"), "{shell}");
    }
}
