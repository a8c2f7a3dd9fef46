//! The filter's bar, and what a filter does to each view.

use insta::assert_snapshot;

use crate::pty::{CLEAR_LINE, ENTER, ESCAPE, UP};
use crate::run::Run;
use crate::support::{BORDER, Block, Bundle, BundleV6, Carrier, Crc, OURS, PRIVATE, THEIRS, pcap, record};
use crate::{LARGE, SMALL, browse, gateway, gateway_run, open};

#[test]
fn a_mistake_is_pointed_at_while_typing_and_cannot_be_applied() {
    let mut terminal = gateway(SMALL);
    terminal.press("/violation").sees("✓ valid").press(" and sorce == ipn:5.1").sees("sorce == ipn:5.1");
    assert_snapshot!("mistake", terminal.text());
    terminal.press(ENTER).press(CLEAR_LINE).loses("sorce").sees("Esc cancel");
    terminal.press("border").sees("✓ valid").press(ESCAPE).loses("Filter").sees("━ 6 flows");
}

#[test]
fn a_comparison_that_cannot_hold_is_warned_of_while_typing_and_once_applied() {
    let mut terminal = gateway(SMALL);
    terminal.press("/domain == mars").sees("! warning").sees("'mars' is no domain");
    terminal.press(ENTER).sees("! warning, 0 shown").sees("'mars' is no domain");
    terminal.press("/").press(CLEAR_LINE).press("domain == outside\r").loses("! warning");
}

#[test]
fn tab_completes_field_names_and_rule_names() {
    let mut terminal = gateway(SMALL);
    assert_snapshot!("completion", terminal.press("/bpv7.primary.s").sees("Filter  bpv7.primary.s ").text());
    terminal.press("\t").sees("Filter  bpv7.primary.src_uri").press(" and rul\t == local\t");
    terminal.sees("src_uri and rule == local-node-leak").press(ENTER).sees("2 shown");
}

#[test]
fn earlier_filters_come_back_with_the_up_arrow() {
    let mut terminal = gateway(SMALL);
    terminal
        .press("/violation\r")
        .sees("5 shown")
        .press("/")
        .press(CLEAR_LINE)
        .press("ltp\r")
        .sees("10 shown");
    terminal.press(ESCAPE).sees("filter is dropped").press("/").press(UP).sees("Filter  ltp");
    terminal.press(UP).press(ENTER).sees("5 shown");
}

#[test]
fn a_filter_narrows_every_view_but_not_the_verdict() {
    let mut terminal =
        open(&gateway_run().args(&["-Y", "source == ipn:5.1 and border"]), "gateway.pcap", SMALL);
    terminal.sees("4 shown").sees("1 of 6 flows").sees("VIOLATIONS  3 violations, 3 warnings");
    terminal
        .press("2")
        .sees("4 of 64 rows")
        .press("3")
        .sees("2 of 8 findings")
        .press("4")
        .sees(" of 18 endpoints");
}

#[test]
fn the_selection_becomes_the_filter_or_joins_it() {
    let mut terminal = gateway(SMALL);
    terminal.press("nf").sees("Filter  source == \"ipn:5.1\"").sees("9 shown");
    terminal.press("\tjx").sees("and not (rule == private-use-crossing)").sees("6 shown");
}

#[test]
fn every_field_of_the_tree_gives_a_filter_that_keeps_its_bundle() {
    let blocks = [Block::previous_node(OURS), Block::age(5), Block::hop_count(2), Block::bib(OURS, &[1])];
    let rich = blocks.into_iter().fold(Bundle::new("dtn://a/*\\", PRIVATE).fragment(0, 900), Bundle::block);
    let report = Bundle::new(OURS, THEIRS).crc(Crc::Castagnoli).record(&record::status_report(OURS));
    for bundle in [rich.encode(), report.encode(), BundleV6::new(OURS, THEIRS).cbhe()] {
        let mut terminal = browse(&[BORDER.udp(4556, &bundle)], (160, 140));
        let screen = terminal.press("2e\tzg").sees("›   ▾ Carrier").text();
        let lines = screen.lines().skip(4).take_while(|line| !line.is_empty()).count();
        for line in 0..lines {
            terminal
                .press("f")
                .wait_until(|screen| screen.contains(" shown") || screen.contains("✗ invalid"));
            assert!(terminal.text().contains(" 1 shown"), "line {line} of\n{}", terminal.text());
            terminal.press("/").press(CLEAR_LINE).press("\rj").sees("Press / for");
        }
    }
}

#[test]
fn it_shows_as_many_bundles_as_the_same_filter_does_on_the_command_line() {
    let far = Bundle::new(OURS, THEIRS).payload(&[&vec![0; 60_000][..], b"needle"].concat());
    let run = || {
        Run::on(&pcap(&[BORDER.udp(4556, &far.encode())]))
            .args(&[crate::run::sample("gateway.pcap").to_str().unwrap()])
    };
    let mut terminal = open(&run(), "2 inputs", LARGE);
    for filter in [
        "payload contains \"needle\"",
        "admin",
        "encapsulated",
        "bpv7.crc_status == good",
        "tcpcl.v4.xfer_id > 9",
    ] {
        let expected = run().args(&["-Y", filter]).rows().len();
        terminal.press("/").press(CLEAR_LINE).press(filter).press(ENTER).sees(filter).sees(" shown");
        assert!(
            expected > 0 && terminal.text().contains(&format!(" {expected} shown")),
            "{}",
            terminal.text()
        );
    }
}

#[test]
fn a_larger_payload_limit_lets_a_typed_filter_see_further() {
    let far = Bundle::new(OURS, THEIRS).payload(&[&vec![0; 300_000][..], b"needle"].concat());
    let capture = pcap(&Carrier::Tcpcl4.carry(BORDER, &[far.encode()]));
    for (limit, shown) in [("payload=64KiB", " 0 shown"), ("payload=1MiB", " 1 shown")] {
        let run = Run::new().input("far.pcap", &capture).args(&["--limit", limit]);
        open(&run, "far.pcap", LARGE).press("/payload contains \"needle\"").press(ENTER).sees(shown);
    }
}
