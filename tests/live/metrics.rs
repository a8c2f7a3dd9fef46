//! `watch --metrics`

use std::io::Write;
use std::net::TcpListener;

use rustix::process::Signal;
use serde_json::json;

use crate::common::{METRICS, Piped, last_stats, numbered, tool};
use crate::run::Run;
use crate::support::{BORDER, Bundle, PRIVATE, Rng, pcap, tools};

#[test]
fn counts_the_traffic_in_a_form_that_promtool_accepts() {
    let run = Run::new().args(&METRICS).args(&["-w", "out.pcapng"]);
    let mut watch = Piped::new(&run);
    watch.metric("findings_total{rule=\"local-node-leak\",severity=\"violation\"} 0");
    watch.send(&numbered(PRIVATE, 2));
    watch.send(&[
        BORDER.udp(4556, &Bundle::new(PRIVATE, "dtn://wire-text/").encode()),
        BORDER.udp(4556, b"noise"),
    ]);
    let page = watch.metric("packets_total 4");
    for line in [
        "bundles_total{carrier=\"udp\"} 3",
        "findings_total{rule=\"private-use-crossing\",severity=\"violation\"} 3",
        "blind_spots_total{kind=\"undecodable\",accepted=\"false\"} 1",
        "open_flows 1",
        "last_packet_timestamp_seconds 1772442000.000",
    ] {
        assert!(page.contains(&format!("bundlescope_{line}\n")), "{line} is not in {page}");
    }
    assert!(!page.contains("wire-text") && !page.contains("192.0.2"));
    check_with_promtool(&page);
}

#[test]
fn coverage_is_a_gauge_and_the_statistics_have_the_same_numbers() {
    let mut watch = Piped::new(&Run::new().args(&METRICS));
    let esp = BORDER.ip(50, &[&[0, 0, 1, 77, 0, 0, 0, 1], &Rng(1).bytes(58)[..]].concat());
    watch.send(&[numbered(PRIVATE, 2), vec![esp, BORDER.udp(514, b"pump 1 is fine")]].concat());
    let page = watch.metric("packets_total 4");
    for line in [
        "coverage_packets gauge",
        "coverage_packets{class=\"dtn\"} 2",
        "coverage_packets{class=\"searched\"} 1",
        "coverage_packets{class=\"encrypted\"} 1",
        "coverage_packets{class=\"excluded\"} 0",
        "encrypted_border_packets 1",
        "encrypted_border_bytes 100",
    ] {
        assert!(page.contains(&format!("bundlescope_{line}\n")), "{line} is not in {page}");
    }
    watch.stop(Signal::TERM);
    let packets = json!({ "dtn": 2, "searched": 1, "encrypted": 1, "excluded": 0 });
    assert_eq!(last_stats(&watch.events())["coverage"]["packets"], packets);
}

pub fn check_with_promtool(page: &str) {
    if tools::have("promtool") {
        let run = Run::new().file("page", page);
        let page = std::fs::File::open(run.path("page")).unwrap();
        assert_eq!(tool("promtool", |promtool| promtool.args(["check", "metrics"]).stdin(page)), "");
    }
}

#[test]
fn silent_slow_and_senseless_clients_hold_nobody_up() {
    let mut watch = Piped::new(&Run::new().args(&METRICS));
    let mut idlers: Vec<_> = (0..100).map(|_| watch.connect()).collect();
    idlers[99].write_all(b"GET /metr").unwrap();
    // It may be cut off before it has said all that.
    let _ = idlers[98].write_all(&vec![0xff; 20_000]);
    watch.send(&numbered(PRIVATE, 1));
    watch.event("/alert/signature", "private-use-crossing");
    watch.metric("packets_total 1");
    // Still in time, so it was not its end that let the scrape through.
    idlers[99].write_all(b"ics HTTP/1.0\r\n\r\n").unwrap();
    assert!(std::io::read_to_string(&idlers[99]).unwrap().starts_with("HTTP/1.1 200 OK"));
}

#[test]
fn answers_only_a_request_for_the_metrics() {
    let watch = Piped::new(&Run::new().args(&METRICS));
    let codes =
        ["GET /metrics?x=1", "GET /", "POST /metrics"].map(|request| watch.ask(request)[9..12].to_owned());
    assert_eq!(codes, ["200", "404", "405"]);
    assert!(watch.ask("HEAD /metrics").ends_with("\r\n\r\n"));
}

#[test]
fn refuses_an_address_that_it_cannot_serve() {
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let (run, address) = (Run::on(&pcap(&[])), taken.local_addr().unwrap().to_string());
    run.refuses(&["watch", "--metrics", &address], &[&address, "in use", "choose another"]);
    run.refuses(&["watch", "--metrics", "9758"], &["127.0.0.1:9758"]);
}

#[test]
fn a_client_beyond_the_limit_displaces_the_oldest() {
    let watch = Piped::new(&Run::new().args(&METRICS).args(&["--limit", "metrics-clients=1"]));
    let mut oldest = watch.connect();
    watch.metric("packets_total 0");
    let _ = oldest.write_all(b"GET /metrics HTTP/1.0\r\n\r\n");
    assert_eq!(std::io::read_to_string(&oldest).unwrap_or_default(), "");
}
