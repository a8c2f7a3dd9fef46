//! What the commands print, and their exit statuses.

use std::io::Read;
use std::process::Stdio;

use crate::common::*;

fn on(bundles: &[Bundle]) -> Run {
    Run::on(&pcap(&BORDER.datagrams(4556, &bundles.iter().map(Bundle::encode).collect::<Vec<_>>())))
}

#[test]
fn a_finding_sums_up_the_sightings_of_one_rule_field_and_eid_on_one_link() {
    let (first, other_encoding) = (leaky().encode(), Bundle::new("ipn:0.5.1", THEIRS).encode());
    let audit = seen(&[
        BORDER.udp(53, b"other traffic"),
        BORDER.udp(4556, &first),
        BORDER.udp(4556, &good().encode()),
        BORDER.udp_from(50_001, 7000, &other_encoding),
        BORDER_V6.udp(4556, &first),
    ]);
    assert_eq!((audit.json["schema"].as_u64(), audit.totals.packets, audit.totals.bundles), (Some(1), 5, 4));
    let mut links: Vec<_> =
        audit.alarms().map(|f| (f.from.as_deref(), f.to.as_deref(), f.count, &f.packets[..])).collect();
    links.sort_unstable();
    let (v4, v6) =
        ((Some("192.0.2.1"), Some("198.51.100.1")), (Some("2001:db8:a::1"), Some("2001:db8:b::1")));
    assert_eq!(links, [(v4.0, v4.1, 2, &[2, 4][..]), (v6.0, v6.1, 1, &[5][..])]);
}

#[test]
fn a_finding_on_a_stream_names_the_packet_that_held_the_eid() {
    let mut tcp = BORDER.tcpcl4();
    let before = tcp.send(&tcpcl4::transfer(0, &good().encode())).take();
    let audit =
        seen(&[before.clone(), tcp.send(&tcpcl4::transfer(1, &leaky().encode())).close().take()].concat());
    assert_eq!(audit.finding(LEAK[0]).packets, [before.len() + 1]);
}

#[test]
fn every_sighting_is_counted_however_many_there_are() {
    let audit = seen(&vec![BORDER.udp(4556, &leaky().encode()); 5000]);
    assert_eq!((audit.finding(LEAK[0]).count, audit.finding(LEAK[0]).packets[0]), (5000, 1));
}

#[test]
fn fail_on_changes_the_status_and_not_the_verdict() {
    let warned = good().report_to(PRIVATE);
    let blind = good().block(Block::bcb(OURS, &[1])).flags(flag::ADMIN_RECORD);
    let cases = [
        ("warning", vec![warned.clone()], "clean", 1),
        ("warning", vec![good()], "clean", 0),
        ("warning", vec![blind.clone()], "incomplete", 3),
        ("warning", vec![warned.clone(), blind], "incomplete", 1),
        ("warning", vec![], "no-traffic", 0),
        ("no-traffic", vec![], "no-traffic", 3),
        ("no-traffic", vec![warned], "clean", 0),
        ("no-traffic", vec![leaky()], "violations", 1),
    ];
    each(cases, |(level, bundles, verdict, status)| {
        let audit = on(&bundles).args(&["--fail-on", level]).audit();
        assert_eq!((audit.verdict.as_str(), audit.status), (verdict, status));
    });
}

#[test]
fn the_text_audit_opens_with_the_verdict_and_has_the_same_status() {
    let blind = good().block(Block::bcb(OURS, &[1])).flags(flag::ADMIN_RECORD);
    each(
        [
            (vec![good()], "clean", 0),
            (vec![leaky()], "violation", 1),
            (vec![blind], "incomplete", 3),
            (vec![], "no", 0),
        ],
        |(bundles, word, status)| {
            let output = on(&bundles).output(&["audit"]);
            assert!(
                output.stdout.trim_start().lines().next().unwrap().to_lowercase().contains(word),
                "{}",
                output.stdout
            );
            assert_eq!((output.status, output.stderr.as_str()), (status, ""));
        },
    );
}

#[test]
fn the_text_audit_says_what_leaked_where_and_by_which_section() {
    let text = on(&[leaky()]).output(&["audit"]).stdout;
    for word in ["private-use-crossing", "ipn:5.1", "source", "192.0.2.1", "198.51.100.1", "9758", "5.5"] {
        assert!(text.contains(word), "{word} is not in: {text}");
    }
}

#[test]
fn without_a_command_or_a_terminal_the_text_audit_is_printed() {
    let run = on(&[leaky()]);
    let (bare, audit) = (run.output(&[]), run.output(&["audit"]));
    assert_eq!((bare.status, bare.stdout), (1, audit.stdout));
}

#[test]
fn the_report_can_go_to_a_file() {
    let run = on(&[leaky()]);
    assert_eq!(run.output(&["audit", "--format", "json", "-o", "report.json"]).status, 1);
    let report: serde_json::Value =
        serde_json::from_slice(&std::fs::read(run.path("report.json")).unwrap()).unwrap();
    assert_eq!(report["findings"], run.audit().json["findings"]);
}

#[test]
fn the_same_capture_gives_the_same_findings_in_the_same_order() {
    let leak = |n: usize| Hop::numbered(n % 17).udp(4556, &Bundle::new(format!("ipn:{n}.1"), LOCAL).encode());
    let packets: Vec<_> = (1..200).map(leak).collect();
    let run = Run::on(&pcap(&packets));
    assert_eq!(run.output(&["audit"]).stdout, run.output(&["audit"]).stdout);
    assert_eq!(run.audit().json["findings"], run.audit().json["findings"]);
}

#[test]
fn a_packet_count_stops_the_reading() {
    let audit = on(&[good(), good(), leaky()]).args(&["-c", "2"]).audit();
    assert_eq!(audit.finds(&[]).totals.packets, 2);
}

#[test]
fn bundles_lists_leaks_and_damaged_files_with_status_0() {
    let file = pcap(&BORDER.datagrams(4556, &series(3, 1, 10)));
    let output = Run::on(&file[..file.len() - 5]).output(&["bundles"]);
    assert_eq!(output.status, 0);
    assert!(
        output.stdout.lines().any(|row| row.contains(PRIVATE) && row.contains(THEIRS)),
        "{}",
        output.stdout
    );
}

#[test]
fn the_decoded_tree_shows_every_eid_on_every_carrier() {
    let inner = BundleV6::new("ipn:20005.1", THEIRS).custodian("ipn:20006.0").cbhe();
    let bundle = good()
        .report_to("ipn:20002.1")
        .block(Block::previous_node("ipn:20003.0"))
        .block(Block::bib("ipn:20004.0", &[1]));
    let bundles = [
        bundle.record(&record::bibe(3, &inner)).encode(),
        good().record(&record::status_report("ipn:20007.1")).encode(),
    ];
    each(Carrier::all(), |carrier| {
        let tree = Run::on(&pcap(&carrier.carry(BORDER, &bundles))).output(&["bundles", "-V"]).stdout;
        for node in 20_001..=20_007 {
            assert!(tree.contains(&format!("ipn:{node}.")), "{node} is not in: {tree}");
        }
    });
}

#[test]
fn wire_text_never_reaches_the_terminal_as_control_characters() {
    let hostile = "\u{1b}[2J\u{1b}]0;title\u{7}\r\u{8}\u{7f}\u{9b}31m\u{202e}\u{2066}\nFORGED";
    let (dtn, ipn) = (format!("dtn://{hostile}/"), format!("ipn:{hostile}"));
    let bundle = Bundle::new(dtn.as_str(), LOCAL)
        .report_to(Eid::new(77, cbor::text(hostile)))
        .payload(hostile.as_bytes());
    let mut packets =
        BORDER.tcp(4556).tcpcl4(&ipn, &dtn).send(&tcpcl4::transfer(0, &bundle.encode())).close().take();
    let v6 = BundleV6::new(&ipn, &format!("{hostile}:x")).previous_hop(&dtn).dictionary();
    packets.extend(BORDER.datagrams(4556, &[v6, udpcl::node_id(&ipn), beacon::ipnd(4, &dtn)]));
    let run = Run::on(&pcap(&packets));
    let commands: [&[&str]; 5] = [
        &["audit"],
        &["bundles"],
        &["bundles", "-V"],
        &["audit", "--format", "json"],
        &["bundles", "--format", "jsonl"],
    ];
    each(commands, |command| {
        let output = run.output(command);
        let text = output.stdout + &output.stderr;
        assert!(text.contains("FORGED"), "the text is escaped, not dropped");
        let raw = text.chars().find(|&c| c.is_control() && c != '\n' || matches!(c, '\u{202e}' | '\u{2066}'));
        assert!(raw.is_none() && !text.contains("\nFORGED"), "{raw:?} in {text:?}");
    });
}

#[test]
#[cfg(target_os = "linux")]
fn a_listing_whose_output_fails_names_the_cause_and_still_completes_its_recording() {
    each(["bundles", "messages", "flows", "trace"], |command| {
        let run = Run::on_sample("failing.pcap").args(&["-w", "recorded.pcapng"]);
        let full = std::fs::File::create("/dev/full").unwrap();
        let output = run.command(&[command]).stdout(full).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stderr).to_lowercase().contains("no space"), "{output:?}");
        audit(&std::fs::read(run.path("recorded.pcapng")).unwrap()).is_clean().has_bundles(19);
    });
}

#[test]
fn a_closed_pipe_ends_each_command_quietly() {
    let run = on(&(1..8000).map(|node| Bundle::new(format!("ipn:{node}.1"), THEIRS)).collect::<Vec<_>>());
    let commands: [&[&str]; 7] = [
        &["audit"],
        &["audit", "--format", "json"],
        &["bundles"],
        &["bundles", "-V"],
        &["bundles", "--format", "jsonl"],
        &["trace"],
        &["export", "-o", "-"],
    ];
    each(commands, |command| {
        let mut child = run.command(command).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), "");
        assert!(!matches!(output.status.code(), Some(2 | 101)), "{}", output.status);
    });
}

#[test]
fn a_report_states_the_options_that_change_what_is_read() {
    let run = on(&[leaky()]).args(&["-d", "udp.port==4556,none", "--limit", "flows=9"]);
    let options = serde_json::json!(["-d udp.port==4556,none", "--limit flows=9"]);
    assert_eq!(run.audit().saw_no_traffic().json["scope"]["options"], options);
    assert!(run.output(&["audit"]).stdout.contains("-d udp.port==4556,none"));
}

#[test]
fn no_traffic_points_to_a_short_snap_length() {
    let packets = [BORDER.udp(7000, &leaky().encode())];
    let run = Run::on(&pcap_as(Format { snap_length: 44, ..Format::default() }, &packets));
    assert!(run.output(&["audit"]).stdout.contains("The snap length cut 1 packet"));
}

#[test]
fn a_filter_sees_as_much_of_a_payload_as_the_limit_says() {
    let payload = [&vec![0; 100_000][..], b"needle"].concat();
    let run = Run::on(&pcap(&Carrier::Tcpcl4.carry(BORDER, &[good().payload(&payload).encode()])));
    let shown = |limit| {
        let command = ["bundles", "--format", "jsonl", "-Y", "payload contains \"needle\"", "--limit", limit];
        run.output(&command).stdout.lines().count()
    };
    assert_eq!(["payload=64KiB", "payload=1MiB"].map(shown), [0, 1]);
    run.refuses(&["bundles", "--limit", "payload=1GiB"], &["at most 256MiB"]);
}
