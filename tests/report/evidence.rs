//! Evidence proves its report, holds little else, and opens in Wireshark.

use std::collections::BTreeSet;
use std::process::Command;

use crate::common::*;
use crate::run::sample;
use crate::sites::*;

pub struct Saved {
    pub file: Vec<u8>,
    /// Standard error.
    pub told: String,
    /// Of the evidence alone.
    pub audit: Audit,
}

fn violations_and_warnings(audit: &Audit) -> BTreeSet<String> {
    // Evidence gives a bare bundle file these addresses.
    let address = |end: &Option<String>| end.clone().unwrap_or_default().replace("0.0.0.0", "");
    audit
        .alarms()
        .map(|it| format!("{} {} {} {}", it.severity, it.summary(), address(&it.from), address(&it.to)))
        .collect()
}

/// Saves the evidence, and asserts that it gives the same violations and warnings with the same `shared` options.
#[track_caller]
pub fn saved(run: Run, shared: &[&str], own: &[&str]) -> Saved {
    let run = run.args(shared);
    let (original, told) =
        (run.audit(), run.output(&[&["audit", "--evidence", "e.pcapng"], own].concat()).stderr);
    let file = std::fs::read(run.path("e.pcapng")).unwrap_or_else(|_| panic!("{told}"));
    let audit = Run::on(&file).args(shared).audit();
    assert_eq!(violations_and_warnings(&audit), violations_and_warnings(&original), "{told}");
    assert!(!told.contains("lacks"), "{told}");
    Saved { file, told, audit }
}

#[track_caller]
fn of(packets: &[Packet]) -> Saved {
    saved(Run::on(&pcap(packets)), &[], &[])
}

/// One field of each packet that the filter lets through.
pub fn tshark(file: &[u8], filter: &str, field: &str) -> String {
    let run = Run::new().file("e.pcapng", file);
    let mut tshark = Command::new(tools::find("tshark").unwrap());
    let output = tshark
        .args(["-n", "-Y", filter, "-Tfields", "-e", field, "-r"])
        .arg(run.path("e.pcapng"))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Each message in packets of its own, as nodes send them when they are not hard pressed.
pub fn unhurried(carrier: Carrier, bundles: &[Vec<u8>]) -> Vec<Packet> {
    if !Carrier::STREAMS.contains(&carrier) {
        return carrier.carry(BORDER, bundles);
    }
    let mut tcp = BORDER.tcp(carrier.port());
    carrier.open(&mut tcp);
    for message in carrier.messages(bundles, 1000) {
        tcp.send(&message).ack(Side::Server);
    }
    tcp.close().take()
}

/// Each recording, with the options that it needs.
pub fn recordings() -> Vec<(String, Vec<String>)> {
    let paths = std::fs::read_dir(sample("recorded")).unwrap().map(|entry| entry.unwrap().path());
    let found =
        paths.filter(|path| path.extension().is_some_and(|extension| extension == "pcap")).map(|path| {
            let keys = Some(path.with_extension("keylog")).filter(|keys| keys.exists());
            let options = keys.map(|keys| vec!["--keylog".into(), keys.display().to_string()]);
            (format!("recorded/{}", path.file_name().unwrap().display()), options.unwrap_or_default())
        });
    let found: Vec<_> = found.collect();
    assert!(found.len() > 10);
    found
}

#[test]
fn the_five_thousandth_bundle_of_a_session_needs_only_itself_and_the_sessions_start() {
    let mut bundles = series(5100, 4999, 20);
    bundles[4999] = sized(leaky(), 2500);
    each(Carrier::all(), |carrier| {
        let Saved { audit, .. } = of(&unhurried(carrier, &bundles));
        assert!(audit.finds(LEAK).has_bundles(1).totals.packets <= 10, "{}", audit.totals.packets);
    });
}

#[test]
fn a_leak_amid_bundles_sent_back_to_back_is_proved_from_a_file_or_a_pipe() {
    each(Carrier::all(), |carrier| {
        let capture = pcap(&carrier.carry_on(BORDER, 7000, &series(5100, 4999, 100)));
        let [file, pipe] =
            [Run::on(&capture), Run::new().args(&["-"]).stdin(&capture)].map(|run| saved(run, &[], &[]));
        assert_eq!(file.audit.finds(LEAK).totals.packets, pipe.audit.totals.packets);
        assert!(file.file.len() < capture.len() / 2);
    });
}

#[test]
fn tshark_decodes_the_bundle_and_shows_the_finding_as_a_comment() {
    if !tools::have("tshark") {
        return;
    }
    // The carriers that Wireshark knows.
    each([Carrier::Udp, Carrier::Tcpcl4, Carrier::Tcpcl3, Carrier::LtpRed], |carrier| {
        let Saved { file, .. } = of(&unhurried(carrier, &series(60, 50, 2500)));
        assert_eq!(tshark(&file, "bpv7", "bpv7.primary.src_uri"), "ipn:5.1\n");
        let comments = tshark(&file, "frame.comment", "frame.comment");
        assert!(comments.starts_with("violation private-use-crossing: ipn:5.1 as the source."), "{comments}");
        assert_eq!(comments.lines().count(), 1);
    });
}

#[test]
fn tshark_reads_the_evidence_of_a_packed_stream_a_shared_block_a_bundle_file_and_nothing() {
    if !tools::have("tshark") {
        return;
    }
    // Wireshark decodes a block's first bundle, but only once it has the whole block.
    let block = ltp::session(1).red(&series(9, 0, 400).concat(), 500);
    let captures = [
        pcap(&Carrier::Tcpcl4.carry(BORDER, &series(900, 800, 100))),
        pcap(&BORDER.datagrams(ltp::PORT, &block)),
        sized(leaky(), 100_000),
    ];
    for capture in captures {
        mentions(
            &tshark(&saved(Run::on(&capture), &[], &[]).file, "bpv7", "bpv7.primary.src_uri"),
            &[PRIVATE],
        );
    }
    assert_eq!(tshark(&of(&[BORDER.udp(4556, &good().encode())]).file, "frame", "frame.number"), "");
}

#[test]
fn the_evidence_of_every_recording_proves_its_findings() {
    each(recordings(), |(name, options)| {
        saved(Run::on_sample(&name), &options.iter().map(String::as_str).collect::<Vec<_>>(), &[]);
    });
    let policy = sample("gateway.toml");
    let Saved { audit, .. } =
        saved(Run::on_sample("gateway.pcap"), &["--policy", &policy.to_string_lossy()], &[]);
    assert!(audit.totals.packets < 50 && audit.findings.iter().any(|finding| finding.waived));
}

#[test]
fn only_the_first_few_sightings_are_kept() {
    let leaks: Vec<_> = (0..50).map(|n| leaky().sequence(n).encode()).collect();
    assert_eq!(of(&BORDER.datagrams(4556, &leaks)).audit.totals.packets, 3);
}

#[test]
fn ip_fragments_are_all_kept_and_those_between_them_are_not() {
    let [leak, other] = [(leaky(), 1), (good(), 2)]
        .map(|(bundle, id)| fragments(&BORDER.udp(4556, &sized(bundle, 3000)), id, 800));
    let mixed: Vec<_> = leak.iter().rev().zip(&other).flat_map(|(a, b)| [a.clone(), b.clone()]).collect();
    assert_eq!(of(&mixed).audit.has_bundles(1).read_everything().totals.packets, leak.len());
}

#[test]
fn forgetting_the_transfer_of_a_fragmented_packet_loses_no_proof() {
    let segments = Carrier::LtpRed.messages(&series(2, 0, 3500), 1000);
    let (leak, other) = segments.split_at(segments.len() / 2);
    let mixed = leak.iter().zip(other).flat_map(|(a, b)| [a, b]);
    let pieces: Vec<_> = (0..).zip(mixed).map(|(id, it)| fragments(&BORDER.udp(1113, it), id, 400)).collect();
    // Every first fragment comes before any other, so all the packets are open at once.
    let (firsts, rests) = (pieces.iter().map(|it| &it[0]), pieces.iter().flat_map(|it| &it[1..]));
    let packets: Vec<_> = firsts.chain(rests).cloned().collect();
    let kept = |limit| saved(Run::on(&pcap(&packets)), &[], &["--limit", limit]).audit.totals.packets;
    assert_eq!(kept("evidence-packets=100"), packets.len() / 2);
    assert!(kept("evidence-packets=1") > packets.len() / 2);
}

#[test]
fn the_segments_of_other_transfers_are_left_out() {
    each([Carrier::LtpRed, Carrier::Udpcl], |carrier| {
        let segments = carrier.messages(&series(2, 0, 3500), 1000);
        let (leak, other) = segments.split_at(segments.len() / 2);
        let mixed: Vec<_> = leak.iter().rev().zip(other).flat_map(|(a, b)| [a.clone(), b.clone()]).collect();
        assert_eq!(
            of(&BORDER.datagrams(carrier.port(), &mixed)).audit.read_everything().totals.packets,
            leak.len()
        );
    });
}

#[test]
fn a_record_spread_over_bundle_fragments_keeps_them_all() {
    each([record::status_report(LOCAL), record::bibe(3, &good().report_to(LOCAL).encode())], |record| {
        let piece = |(at, part): (usize, &[u8])| {
            good().record(part).fragment(at as u64 * 8, record.len() as u64).encode()
        };
        let apart = |fragment| [fragment].into_iter().chain(series(40, 40, 10));
        let bundles: Vec<_> = record.chunks(8).enumerate().map(piece).flat_map(apart).collect();
        let Saved { audit, .. } = of(&BORDER.datagrams(4556, &bundles));
        assert_eq!(audit.finds(&["local-node-leak"]).totals.packets, record.len().div_ceil(8));
    });
}

#[test]
fn a_rule_that_compares_two_sightings_keeps_both() {
    let anycast = Bundle::new(OURS, "iac:2.14.1").encode();
    let mut packets =
        vec![BORDER.udp(4556, &anycast), Hop::v4([192, 0, 2, 1], [198, 51, 100, 9]).udp(4556, &anycast)];
    for hop in [INTERNAL, Hop::v4([198, 51, 100, 7], [198, 51, 100, 1])] {
        packets.extend(hop.tcp(4556).tcpcl4("ipn:20010.0", "").close().take());
    }
    let site = Run::new().file("site.toml", DOMAINS);
    let Saved { audit, .. } =
        saved(Run::on(&pcap(&packets)), &["--policy", &site.path("site.toml").to_string_lossy()], &[]);
    audit.finds(&["anycast-duplicated", "node-collision"]);
}

#[test]
fn a_changed_primary_block_is_proved_with_the_hop_before_it() {
    let packets = [INTERNAL.udp(4556, &good().encode()), BORDER.udp(4556, &good().flags(4).encode())];
    saved(Run::on(&pcap(&packets)), &[], &[]).audit.finds(&["primary-block-changed"]);
}

#[test]
fn reordered_and_tunnelled_segments_still_prove_the_leak() {
    let mut packets = unhurried(Carrier::Tcpcl4, &series(30, 20, 2500));
    let mut rng = Rng(7);
    for at in 8..packets.len() - 8 {
        packets.swap(at, at + rng.range(0..5));
    }
    of(&packets).audit.finds(LEAK);
    each(tunnel::Tunnel::ALL, |tunnel| _ = of(&tunnel.wrap_all(INTERNAL, &packets)).audit.finds(LEAK));
}

#[test]
fn more_is_taken_in_when_a_leak_can_be_read_only_after_what_came_before() {
    // On a port of no meaning, only an earlier bundle shows that so odd a one is a bundle.
    let odd = Bundle::new(Eid::new(2, cbor::text("x")), Eid::new(2, cbor::text("y")))
        .report_to(Eid::new(2, cbor::uint(1)));
    let packets = BORDER.datagrams(7000, &[good().encode(), odd.encode()]);
    seen(&packets[1..]).saw_no_traffic();
    assert_eq!(of(&packets).audit.verdict, "violations");
}

#[test]
fn keys_in_the_input_never_reach_the_evidence() {
    let name = "recorded/dtn-demo-agent-tcpclv4-tls13";
    let (path, mut input) = (sample(&format!("{name}.keylog")), Pcapng::new(Vec::new(), Link::Ethernet));
    let keys = std::fs::read_to_string(&path).unwrap();
    input.secrets(keys.as_bytes());
    let run = Run::on_sample(&format!("{name}.pcap")).input("keys.pcapng", &input.out);
    let Saved { file, told, audit } = saved(run, &["--keylog", &path.to_string_lossy()], &[]);
    assert_eq!(audit.verdict, "violations");
    mentions(&told, &["key log"]);
    assert!(!String::from_utf8_lossy(&file).contains("_SECRET"));
    crate::common::audit(&file).is_blind("tls");
}

#[test]
fn a_pipe_longer_than_the_limit_keeps_early_leaks_late_leaks_and_the_sessions_start() {
    let mut bundles = series(6000, 10, 200);
    bundles[5990] = good().report_to(LOCAL).encode();
    let run = Run::new().args(&["-"]).stdin(&pcap(&unhurried(Carrier::Tcpcl3, &bundles)));
    saved(run, &["--limit", "evidence=300KiB"], &[]).audit.has_bundles(2);
}

#[test]
fn a_full_pipe_keeps_the_starts_only_of_the_latest_sessions() {
    let mut sessions = [BORDER.tcpcl4(), Hop::numbered(1).tcpcl4()];
    let send = |it: &mut Tcp, id, bundle: Bundle| it.send(&tcpcl4::transfer(id, &bundle.encode())).take();
    let mut packets: Vec<_> = sessions.iter_mut().flat_map(|it| send(it, 0, good())).collect();
    packets.extend((0..600).map(|_| BORDER.udp(4556, &sized(good(), 1000))));
    packets.extend(sessions.iter_mut().flat_map(|it| send(it, 1, good().report_to(LOCAL))));
    let starts = |limit| {
        let run = Run::new().args(&["-", "--limit", "evidence=100KiB", "--limit", limit]);
        let run = run.stdin(&pcap(&packets));
        run.output(&["audit", "--evidence", "e.pcapng"]);
        let file = std::fs::read(run.path("e.pcapng")).unwrap();
        assert_eq!(violations_and_warnings(&audit(&file)), violations_and_warnings(&run.audit()));
        // Each end of a session sends one contact header.
        file.windows(4).filter(|bytes| bytes == b"dtn!").count() / 2
    };
    assert_eq!(["evidence-sessions=1", "evidence-sessions=2"].map(starts), [1, 2]);
}

#[test]
fn a_bundle_larger_than_the_limit_keeps_its_headers_and_leaves_room_for_the_next() {
    let packets = unhurried(Carrier::Tcpcl4, &[sized(leaky(), 200_000), good().report_to(LOCAL).encode()]);
    mentions(&saved(Run::on(&pcap(&packets)), &["--limit", "evidence=64KiB"], &[]).told, &["cut short"]);
}

#[test]
fn a_finding_that_it_cannot_prove_is_named() {
    let run = Run::on(&pcap(&[BORDER.udp(4556, &sized(leaky(), 2000))])).args(&["--limit", "evidence=1KiB"]);
    let output = run.output(&["audit", "--evidence", "e.pcapng"]);
    mentions(&output.stderr, &["lacks the packets of 1 finding: private-use-crossing ipn:5.1"]);
    assert_eq!(output.status, 1);
}

#[test]
fn a_display_filter_picks_the_findings_to_prove() {
    let run = gateway().args(&["-Y", "eid == ipn:!.7"]);
    run.output(&["audit", "--evidence", "e.pcapng"]);
    audit(&std::fs::read(run.path("e.pcapng")).unwrap()).finds(&["local-node-leak"]).has_bundles(2);
}

#[test]
fn the_fragments_kept_of_one_bundle_have_a_limit() {
    let fragments: Vec<_> = (0..300).map(|at| leaky().payload(b"x").fragment(at, 300).encode()).collect();
    let kept = |limit| {
        saved(Run::on(&pcap(&BORDER.datagrams(4556, &fragments))), &[], &["--limit", limit])
            .audit
            .totals
            .packets
    };
    assert_eq!(["evidence-fragments=10", "evidence-fragments=1000"].map(kept), [10, 300]);
}
