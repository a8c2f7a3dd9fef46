//! What `watch` writes.

use std::collections::BTreeSet;
use std::time::Duration;

use serde_json::{Value, json};

use crate::common::{Piped, distinct_leaks, last_stats, numbered, of_type, sightings, tool};
use crate::process::json_lines;
use crate::run::Run;
use crate::support::{
    BORDER, BORDER_V6, Block, Bundle, Carrier, Hop, LOCAL, Link, OURS, PRIVATE, Pcap, THEIRS, pcap, tcpcl4,
    tools,
};

fn watch(run: &Run) -> Vec<Value> {
    json_lines(&run.output(&["watch"]).stdout)
}

fn alerts(run: &Run) -> Vec<Value> {
    of_type(&watch(run), "alert")
}

#[test]
fn an_alert_is_as_the_manual_shows_it() {
    let bundle =
        Bundle::new(PRIVATE, THEIRS).sequence(3).block(Block::previous_node("ipn:20001.0")).payload(b"four");
    let run = Run::on(&pcap(&[BORDER.udp(4556, &bundle.encode())]));
    let events = watch(&run.args(&["--sensor-name", "gw1", "--inside", "192.0.2.0/24"]));
    let example =
        include_str!("../../docs/watch.md").split("```").find_map(|block| block.strip_prefix("json"));
    let example = example.unwrap().replace(r#""in_iface": "eth0""#, r#""pcap_filename": "capture""#);
    assert_eq!(events[0], serde_json::from_str::<Value>(&example).unwrap());
    let stats = last_stats(&events);
    assert_eq!((events.len(), &stats["findings"]), (2, &json!({ "private-use-crossing": 1 })));
    assert_eq!(
        (&stats["verdict"], &stats["bundles_by_carrier"]),
        (&json!("violations"), &json!({ "udp": 1 }))
    );
}

#[test]
fn alerts_add_up_to_the_findings_of_an_audit() {
    let run = Run::on_sample("gateway.pcap").args(&["--inside", "192.0.2.0/24"]);
    let (output, audit) = (run.output(&["watch", "--severity", "note"]), run.audit());
    let alerts = of_type(&json_lines(&output.stdout), "alert");
    for finding in &audit.findings {
        let wanted = json!([finding.rule, finding.field, finding.eid, finding.from, finding.to]);
        let is_it = |it: &&Value| {
            let finding = &it["finding"];
            json!([it["alert"]["signature"], finding["field"], finding["eid"], it["src_ip"], it["dest_ip"]])
                == wanted
        };
        let own: Vec<_> = alerts.iter().filter(is_it).cloned().collect();
        assert_eq!(
            (sightings(&own), &own[0]["pcap_cnt"]),
            (finding.count as u64, &json!(finding.packets[0]))
        );
    }
    assert_eq!(sightings(&alerts), audit.findings.iter().map(|finding| finding.count as u64).sum::<u64>());
    assert_eq!((output.status, audit.status), (1, 1));
}

#[test]
fn community_ids_are_those_of_wireshark() {
    if !tools::have("tshark") {
        return;
    }
    let bundles = [Bundle::new(LOCAL, THEIRS).encode()];
    let hops = [BORDER, BORDER.back(), BORDER_V6, BORDER_V6.back(), Hop::new("192.0.2.9", "192.0.2.9")];
    for carrier in [Carrier::Udp, Carrier::Tcpcl4] {
        let packets = (5000..).zip(hops).flat_map(|(port, hop)| carrier.carry_on(hop, port, &bundles));
        let run = Run::on(&pcap(&packets.collect::<Vec<_>>()));
        let options = ["--enable-protocol", "communityid", "-nTfields", "-e", "communityid", "-r"];
        let theirs = tool("tshark", |tshark| tshark.args(options).arg(run.path("capture")));
        let ours = alerts(&run);
        let ours: BTreeSet<_> = ours.iter().map(|alert| alert["community_id"].as_str().unwrap()).collect();
        assert_eq!((ours.len(), ours), (hops.len(), theirs.lines().collect()));
    }
}

#[test]
fn repeats_are_summed_over_a_window_and_a_quiet_window_ends_the_finding() {
    let mut capture = Pcap::new(Vec::new(), Link::Ethernet);
    capture.packets(&numbered(PRIVATE, 1000)).wait(Duration::from_secs(11)).packets(&numbered(PRIVATE, 5));
    capture.wait(Duration::from_secs(11)).packets(&numbered(LOCAL, 1));
    capture.wait(Duration::from_secs(11)).packets(&numbered(PRIVATE, 1));
    let events = watch(&Run::on(&capture.out).args(&["--window", "10s"]));
    let told = of_type(&events, "alert").into_iter().filter(|alert| alert["finding"]["eid"] == PRIVATE);
    let told: Value = told.map(|alert| json!([alert["pcap_cnt"], alert["count"], alert["repeat"]])).collect();
    assert_eq!(told, json!([[1, 1, false], [2, 999, true], [1001, 5, true], [1007, 1, false]]));
    assert_eq!(last_stats(&events)["events"]["summed"], 1002);
}

#[test]
fn a_flood_of_distinct_findings_hides_neither_another_rule_nor_another_link() {
    let elsewhere = Hop::new("192.0.2.77", "203.0.113.1").udp(4556, &Bundle::new("ipn:9.9", THEIRS).encode());
    let packets = [distinct_leaks(5000), numbered(LOCAL, 1), vec![elsewhere]].concat();
    let events = watch(&Run::on(&pcap(&packets)).args(&["--max-findings", "20"]));
    let (summed, own): (Vec<_>, Vec<_>) =
        of_type(&events, "alert").into_iter().partition(|it| it["overflow"] == true);
    assert_eq!((own.len(), summed.len(), sightings(&summed)), (22, 2, 4980));
    assert_eq!([&own[20]["finding"]["eid"], &own[21]["finding"]["eid"]], [LOCAL, "ipn:9.9"]);
    assert_eq!(last_stats(&events)["events"]["overflow"], 4980);
}

#[test]
fn alerts_before_the_bundle_has_ended_and_with_nothing_more_coming() {
    let bundle = Bundle::new(LOCAL, THEIRS).payload(&vec![0; 50_000]).encode();
    let mut watch = Piped::new(&Run::new());
    watch.send(&BORDER.tcpcl4().send(&tcpcl4::transfer(0, &bundle)[..1000]).take());
    assert_eq!(watch.event("/alert/signature", "local-node-leak")["proto"], "TCP");
}

#[test]
fn a_silent_link_still_gets_its_sums_and_statistics() {
    let mut watch = Piped::new(&Run::new().args(&["--window", "100ms", "--stats-interval", "50ms"]));
    watch.send(&numbered(PRIVATE, 50));
    watch.until("sum", || (sightings(&watch.events()) == 50).then_some(()));
    assert_eq!(watch.event("/stats/bundles", 50)["stats"]["final"], false);
}

#[test]
fn a_blind_spot_is_an_event_with_its_flow() {
    let output = Run::on(&pcap(&[BORDER.udp(4556, b"not a bundle")])).output(&["watch"]);
    let event = &json_lines(&output.stdout)[0];
    let seen = json!([output.status, event["event_type"], event["blind_spot"]["kind"], event["dest_port"]]);
    assert_eq!(seen, json!([3, "blind_spot", "undecodable", 4556]));
}

#[test]
fn a_filter_or_a_severity_hides_alerts_but_changes_no_count() {
    let noted = BORDER.udp(4556, &Bundle::new(OURS, "ipn:974848.1.1").encode());
    let capture = pcap(&[numbered(PRIVATE, 2), numbered(LOCAL, 1), vec![noted]].concat());
    let events = watch(&Run::on(&capture).args(&["-Y", "source == ipn:5.1"]));
    assert!(of_type(&events, "alert").iter().all(|alert| alert["finding"]["eid"] == PRIVATE));
    let stats = last_stats(&events);
    assert_eq!(
        json!([sightings(&events), stats["findings"]["local-node-leak"], stats["events"]["hidden"]]),
        json!([2, 1, 2])
    );
    let counts =
        ["warning", "note"].map(|least| sightings(&watch(&Run::on(&capture).args(&["--severity", least]))));
    assert_eq!(counts, [3, 4]);
}

#[test]
fn a_waived_finding_is_told_at_the_lowest_severity() {
    let policy = "[[waiver]]\nrule = \"private-use-crossing\"\neids = \"ipn:5.*\"\nreason = \"Joint test\"\n";
    let run =
        Run::on(&pcap(&numbered(PRIVATE, 1))).file("site.toml", policy).args(&["--policy", "site.toml"]);
    let alert = &alerts(&run)[0];
    let seen =
        json!([alert["alert"]["severity"], alert["finding"]["waived"], alert["finding"]["waiver_reason"]]);
    assert_eq!(seen, json!([3, true, "Joint test"]));
}

#[test]
fn wire_text_can_neither_swell_an_event_nor_break_out_of_it() {
    let hostile = format!("dtn://\"}}\n\x1b[2J{}/", "x".repeat(30_000));
    let bundle = Bundle::new(LOCAL, hostile.as_str()).report_to(hostile.as_str()).encode();
    let output = Run::on(&pcap(&[BORDER.udp(4556, &bundle)])).output(&["watch"]);
    assert!(output.stdout.lines().all(|line| line.len() < 4096 && !line.contains('\x1b')));
    let alert = &json_lines(&output.stdout)[0];
    assert!(alert["bundle"]["destination"].as_str().unwrap().ends_with(" bytes)"), "{alert}");
}
