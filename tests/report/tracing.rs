//! A violation's path, and what its receiver did.

use serde_json::Value;

use crate::common::*;
use crate::sites::*;

const BEYOND: Hop = Hop::v4([198, 51, 100, 1], [198, 51, 100, 9]);
const WHOLE_PATH: [&str; 3] = ["sent 192.0.2.10", "sent 192.0.2.1", "sent 198.51.100.1"];

#[track_caller]
fn finding(run: &Run, rule: &str) -> Value {
    let json = run.audit().json;
    json["findings"].as_array().unwrap().iter().find(|it| it["rule"] == rule).expect("the finding").clone()
}

/// Each step of the first path, as "EVENT SENDER".
fn steps(finding: &Value) -> Vec<String> {
    let steps = finding["paths"][0]["steps"].as_array().unwrap();
    steps.iter().map(|step| format!("{} {}", step["event"], step["from"]).replace('"', "")).collect()
}

fn crossing(packets: &[Packet]) -> Value {
    finding(&with_policy(packets, ""), "private-use-crossing")
}

fn ordinary(count: u64) -> Vec<Packet> {
    (1..=count).map(|n| INTERNAL.udp(4556, &good().sequence(n).encode())).collect()
}

fn deletion(sequence: u64) -> Vec<u8> {
    let record =
        record::status_report_of(record::Status::Deleted, 4, PRIVATE, [bpv7::CREATED * 1000, sequence]);
    Bundle::new("ipn:30001.0", OURS).sequence(sequence).record(&record).encode()
}

#[test]
fn a_bundle_is_followed_before_and_after_the_border_from_carrier_to_carrier() {
    each(Carrier::all(), |carrier| {
        let (bundle, other) = (leaky().encode(), leaky().sequence(9).encode());
        let stranger = Hop::v4([192, 0, 2, 66], [192, 0, 2, 1]).udp(4556, &other);
        let relayed = leaky().block(Block::previous_node("ipn:20001.0")).encode();
        let packets = [
            vec![stranger],
            carrier.carry(INTERNAL, &[bundle]),
            Carrier::Tcpcl4.carry(BORDER, std::slice::from_ref(&relayed)),
            carrier.carry(BEYOND, &[relayed]),
        ];
        assert_eq!(steps(&crossing(&packets.concat())), WHOLE_PATH);
    });
}

#[test]
fn every_format_shows_the_path() {
    let run = with_policy(&[INTERNAL, BORDER].map(|hop| hop.udp(4556, &leaky().encode())), "");
    each(["text", "html", "csv", "markdown"], |format| {
        mentions(
            &prose(&run, format),
            &["first seen", "192.0.2.10 (ground) -> 192.0.2.1 (ground)", "crossed the border"],
        );
    });
}

#[test]
fn taps_are_joined_in_the_bundles_order_even_when_their_clocks_disagree() {
    let tap = |hop: Hop, clock| {
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        file.clock = clock;
        file.packet(&hop.udp(4556, &leaky().encode()));
        file.out
    };
    each([[100, 200, 300], [300, 200, 100]], |[a, b, c]| {
        let run = with_policy(&[], "").input("in", &tap(INTERNAL, a)).input("edge", &tap(BORDER, b));
        let found = finding(&run.input("out", &tap(BEYOND, c)), "private-use-crossing");
        assert_eq!(steps(&found), WHOLE_PATH);
        assert_eq!(found["paths"][0]["steps"][0]["input"], "in");
    });
}

#[test]
fn a_bundle_that_the_gateway_spoils_or_fragments_is_traced_to_its_sender() {
    let spoiled = good().block(Block::previous_node("ipn:!.0")).fragment(0, 100);
    let packets = [INTERNAL.udp(4556, &good().encode()), BORDER.udp(4556, &spoiled.encode())];
    assert_eq!(steps(&finding(&with_policy(&packets, ""), "local-node-leak")), WHOLE_PATH[..2]);
}

#[test]
fn anonymous_bundles_are_not_taken_for_one_another() {
    let anonymous = Bundle::new("dtn:none", PRIVATE).encode();
    let run = with_policy(&[INTERNAL, BORDER].map(|hop| hop.udp(4556, &anonymous)), "");
    assert_eq!(steps(&finding(&run, "private-use-crossing")), ["sent 192.0.2.1"]);
    mentions(&prose(&run, "text"), &["anonymous"]);
}

#[test]
fn a_refusal_is_reported_whether_it_comes_during_the_transfer_or_after() {
    let bundle = sized(leaky(), 3000);
    let cases = [(Carrier::Tcpcl4, tcpcl4::refuse(1, 2)), (Carrier::Tcpcl3, tcpcl3::refuse(2))];
    for (carrier, refusal) in cases {
        each([1, 4], |sent| {
            let (mut tcp, segments) =
                (BORDER.tcp(4556), carrier.messages(std::slice::from_ref(&bundle), 1000));
            let found = crossing(
                &carrier.open(&mut tcp).send(&segments[..sent].concat()).reply(&refusal).close().take(),
            );
            assert_eq!(steps(&found), ["sent 192.0.2.1", "refused 192.0.2.1"]);
            assert_eq!(
                [&found["refused"]["first"]["by"], &found["refused"]["first"]["reason"]],
                ["198.51.100.1", "no resources"]
            );
        });
    }
}

#[test]
fn refusals_and_deletions_of_other_bundles_are_not_reported() {
    let mut tcp = BORDER.tcpcl4();
    tcp.send(&tcpcl4::transfer(1, &leaky().encode())).send(&tcpcl4::transfer(2, &good().encode()));
    tcp.reply(&tcpcl4::refuse(2, 4)).send(&tcpcl4::refuse(1, 4)).reply(&tcpcl4::transfer(1, &deletion(7)));
    let delivered = Bundle::new(THEIRS, OURS).record(&record::status_report(PRIVATE)).encode();
    let found = crossing(&tcp.reply(&tcpcl4::transfer(2, &delivered)).close().take());
    assert_eq!(steps(&found), ["sent 192.0.2.1"]);
    assert!(found["refused"].is_null() && found["deleted"].is_null());
}

#[test]
fn deletions_are_counted_once_each_beyond_the_bundles_traced() {
    let mut packets: Vec<_> = (0..10).map(|n| BORDER.udp(4556, &leaky().sequence(n).encode())).collect();
    for sequence in [8, 9] {
        packets.extend([BORDER.back(), INTERNAL.back()].map(|hop| hop.udp(4556, &deletion(sequence))));
    }
    assert_eq!(crossing(&packets)["paths"].as_array().unwrap().len(), 3);
    each(["text", "html", "csv", "markdown"], |format| {
        let told = "ipn:30001.0 reported 2 of 10 bundles deleted: depleted storage, first in packet 11.";
        mentions(&prose(&with_policy(&packets, ""), format), &[told]);
    });
}

#[test]
fn a_likely_leak_outlasts_the_window_and_any_other_says_that_it_was_cut_short() {
    let spoiled = good().block(Block::previous_node("ipn:!.0"));
    let [before, after] = [(INTERNAL, good()), (BORDER, spoiled)]
        .map(|(hop, second)| hop.datagrams(4556, &[leaky().encode(), second.encode()]));
    let run = with_policy(&[before, ordinary(200), after].concat(), "").args(&["--limit", "trace-window=50"]);
    let [kept, cut] = ["private-use-crossing", "local-node-leak"].map(|rule| finding(&run, rule));
    assert_eq!((steps(&kept).len(), &kept["paths"][0]["cut_short"]), (2, &false.into()));
    assert_eq!((steps(&cut).len(), &cut["paths"][0]["cut_short"]), (1, &true.into()));
    run.audit().read_everything();
    mentions(&prose(&run, "text"), &["the limit trace-window was reached"]);
}

#[test]
fn a_flood_of_one_rule_is_reported_and_leaves_room_for_another() {
    let flood = (1..100).map(|n| Bundle::new(format!("ipn:{n}.1"), THEIRS)).chain([good().report_to(LOCAL)]);
    let packets: Vec<_> = flood.map(|bundle| BORDER.udp(4556, &bundle.encode())).collect();
    let run = with_policy(&packets, "").args(&["--limit", "traces=20"]);
    assert_eq!(steps(&finding(&run, "local-node-leak")), ["sent 192.0.2.1"]);
    assert_eq!(run.audit().read_everything().json["shortened_by"][0], "traces");
    mentions(&prose(&run, "text"), &["the limit traces was reached"]);
}

#[test]
fn a_path_with_too_many_steps_names_the_limit_that_lifts_it() {
    let packets: Vec<_> = (0..40).map(|n| Hop::numbered(n).udp(4556, &leaky().encode())).collect();
    let run = Run::on(&pcap(&packets));
    assert_eq!(run.audit().json["shortened_by"], serde_json::json!(["trace-steps"]));
    mentions(&prose(&run, "text"), &["the limit trace-steps was reached"]);
    let run = run.args(&["--limit", "trace-steps=40"]);
    assert_eq!(steps(&finding(&run, "private-use-crossing")).len(), 40);
}

#[test]
fn json_steps_are_each_hop_once_and_then_the_refusals_with_cancellations_apart() {
    let (bundle, session, mut tcp) = (leaky().encode(), ltp::session(9), BORDER.tcpcl4());
    tcp.send(&tcpcl4::transfer(1, &bundle)).reply(&tcpcl4::refuse(1, 2)).send(&tcpcl4::transfer(2, &bundle));
    let cancelled = [session.red(&bundle, 1000), vec![session.cancel(2)]].concat();
    let found = crossing(&[tcp.take(), BEYOND.datagrams(ltp::PORT, &cancelled)].concat());
    assert_eq!(steps(&found), ["sent 192.0.2.1", "sent 198.51.100.1", "refused 192.0.2.1"]);
    assert_eq!(found["refused"]["first"].get("carrier"), Some(&Value::Null));
    assert_eq!(found["paths"][0]["cancellations"][0]["reason"], "retransmission limit exceeded");
}
