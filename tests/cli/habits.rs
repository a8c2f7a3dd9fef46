//! What people who know tshark type.

use std::process::Stdio;

use crate::run::{Run, sample};

fn gateway() -> Vec<u8> {
    std::fs::read(sample("gateway.pcap")).unwrap()
}

/// The status and the output of a command line, in a folder that has the sample as `capture`.
fn typed(line: &str) -> (i32, String) {
    let output = Run::new().file("capture", gateway()).output(&line.split(' ').collect::<Vec<_>>());
    assert_ne!(output.status, 2, "{line}: {}", output.stderr);
    (output.status, output.stdout)
}

#[track_caller]
fn mean_the_same(pairs: &[(&str, &str)]) {
    for (habit, plain) in pairs {
        let expected = typed(plain);
        assert!(!expected.1.is_empty(), "{plain} prints nothing");
        assert_eq!(typed(habit), expected, "{habit}");
    }
}

#[test]
fn with_an_input_and_no_command_the_options_of_a_listing_list_bundles() {
    mean_the_same(&[
        ("-nr capture -V", "bundles capture -V"),
        ("-Vx capture", "bundles capture -V -x"),
        ("-xrcapture", "bundles capture -x"),
        ("-r capture -Y bpv7 -Tfields -e source", "bundles capture -Y bpv7 -T fields -e source"),
        ("capture -T text", "bundles capture"),
    ]);
}

#[test]
fn a_capital_v_with_no_input_prints_the_version() {
    let version = format!("bundlescope {}\n", env!("CARGO_PKG_VERSION"));
    for line in [&["-V"][..], &["--version", "audit"]] {
        assert_eq!(Run::new().stdin(&gateway()).output(line).stdout, version);
    }
    let output = Run::new().command(&["-n", "-V"]).stdin(Stdio::null()).output().unwrap();
    assert_eq!(output.stdout, version.as_bytes());
}

#[test]
fn options_may_come_before_the_command() {
    mean_the_same(&[
        ("--inside 192.0.2.0/24 audit capture", "audit capture --inside 192.0.2.0/24"),
        ("-r capture --format=csv flows", "flows capture --format csv"),
        ("capture -V trace", "trace capture -V"),
        ("-r capture policy -n init", "policy init capture"),
        ("-Y flow flows capture", "flows capture -Y flow"),
        ("help policy init", "policy init --help"),
    ]);
}

#[test]
fn a_capture_that_is_called_like_a_command_is_still_read() {
    let run = Run::new().file("trace", gateway());
    assert!(run.output(&["-n", "trace"]).stdout.starts_with("VIOLATIONS"));
    assert!(run.output(&["trace", "trace"]).stdout.contains("Fate"));
}

#[test]
fn values_may_have_any_letter_case() {
    mean_the_same(&[
        ("AUDIT capture --format CSV --fail-on Warning", "audit capture --format csv --fail-on warning"),
        ("bundles capture --format JSONL", "bundles capture --format jsonl"),
        ("flows capture --interval 10S", "flows capture --interval 10s"),
        ("bundles capture --limit Payload=1KIB -a PACKETS:30", "bundles capture -c 30"),
        ("bundles capture -d TCP.PORT==4556,NONE --scheme 9=IAC", "bundles capture -d tcp.port==4556,none"),
        ("capture -T FIELDS -e IP.SRC -E QUOTE=D", "capture -T fields -e ip.src -E quote=d"),
        ("--limit HELP", "--limit help"),
        ("rules Local_Node_Leak", "rules local-node-leak"),
        ("eid 0X8202820501", "eid ipn:5.1"),
    ]);
    let alerts =
        |severity| typed(&format!("watch capture --severity {severity}")).1.matches("\"alert\":").count();
    assert!(alerts("VIOLATION") == alerts("violation") && alerts("violation") < alerts("note"));
    assert!(typed("capture -T fields -e size -e size -E SEPARATOR=X").1.contains('X'));
}

#[test]
fn the_options_that_quieten_tshark_lose_no_result() {
    mean_the_same(&[
        ("-nn -q -l -r capture", "audit capture"),
        ("bundles -qq -Q capture", "bundles capture"),
    ]);
}

#[cfg(feature = "live")]
#[test]
fn a_capital_d_lists_the_interfaces() {
    mean_the_same(&[("-D", "interfaces"), ("audit -nD", "interfaces")]);
}

#[test]
fn the_first_condition_that_is_met_stops_the_run() {
    let packets = |args: &[&str]| Run::on(&gateway()).args(args).audit().totals.packets;
    assert_eq!(packets(&["-a", "packets:7"]), 7);
    assert_eq!(packets(&["-a", "packets:7", "-c", "5", "-a", "duration:60"]), 5);
    let run = Run::on(&gateway());
    run.refuses(&["audit", "-a", "filesize:2"], &["-w"]);
    run.refuses(&["audit", "-a", "files:2"], &["-b files:N"]);
    run.refuses(&["audit", "-a", "packets:0"], &["above zero"]);
}

#[test]
fn a_recording_stops_at_its_size_and_the_rest_of_the_file_is_unread() {
    let run = Run::on_sample("clean.pcap").args(&["-w", "kept.pcapng", "-a", "filesize:1"]);
    assert_eq!(run.audit().verdict, "incomplete");
    assert!((1000..1600).contains(&run.path("kept.pcapng").metadata().unwrap().len()));
}

#[test]
fn a_recording_says_that_a_display_filter_does_not_narrow_it() {
    let output = Run::on(&gateway()).output(&["bundles", "-Y", "violation", "-w", "kept.pcapng"]);
    assert!(output.stderr.contains("-w saves every packet"), "{}", output.stderr);
}

#[test]
fn a_pipe_is_read_as_an_interface_or_with_no_argument() {
    let expected = typed("bundles capture -T fields -e source").1;
    for input in [&[][..], &["-i", "-"], &["-i", "/dev/stdin"]] {
        let run = Run::new().stdin(&gateway()).args(input);
        assert_eq!(run.output(&["-T", "fields", "-e", "source"]).stdout, expected, "{input:?}");
        assert_eq!((run.output(&[]).status, run.audit().totals.packets), (1, 164), "{input:?}");
    }
    Run::new().refuses(&["audit", "-i", "-", "-i", "lo"], &[]);
}

#[test]
fn a_file_on_standard_input_is_not_overwritten() {
    let run = Run::new().file("capture", gateway());
    let stdin = std::fs::File::open(run.path("capture")).unwrap();
    let output = run.command(&["audit", "-o", "capture"]).stdin(stdin).output().unwrap();
    assert_eq!((output.status.code(), std::fs::read(run.path("capture")).unwrap()), (Some(2), gateway()));
}

#[test]
fn the_key_log_that_the_environment_names_is_not_overwritten() {
    let run = Run::on(&gateway()).file("keys", "# secrets\n").env("SSLKEYLOGFILE", "keys");
    run.refuses(&["audit", "-o", "keys"], &["one of the inputs"]);
}

#[test]
fn with_nothing_on_standard_input_the_usage_is_given() {
    for (line, expected) in [(&[][..], "Usage:"), (&["audit"], "nothing to read")] {
        let output = Run::new().command(line).stdin(Stdio::null()).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&output.stderr).contains(expected), "{line:?}");
    }
}

#[test]
fn an_empty_pipe_and_no_argument_says_how_to_name_an_input() {
    for line in [&[][..], &["audit"], &["bundles", "-"]] {
        Run::new()
            .refuses(line, &["nothing to read", "standard input is empty", "name a capture file", "-i"]);
    }
}

#[test]
fn a_rule_is_found_by_its_signature() {
    let name = "rules private-use-crossing";
    mean_the_same(&[("rules 9758002", name), ("rules [1:9758002:1]", name), ("rules sid:9758002;", name)]);
    assert!(!Run::new().refuses(&["rules", "9758999"], &["no rule"]).contains("did you mean"));
}

#[test]
fn an_eid_may_have_spaces_around_it() {
    assert_eq!(Run::new().output(&["eid", " ipn:5.1\r"]).stdout, typed("eid ipn:5.1").1);
}
