//! Each view, and the ways between them.

use insta::assert_snapshot;

use crate::live::piped;
use crate::pty::{DOWN, END, ENTER, ESCAPE, HOME, PAGE_DOWN, UP};
use crate::run::Run;
use crate::support::{BORDER, Bundle, Hop, LOCAL, OURS, PRIVATE, THEIRS, pcap, record, tcpcl4};
use crate::{LARGE, SMALL, browse, datagrams, gateway, open};

#[test]
fn each_view_looks_as_it_should_on_a_small_and_a_large_screen() {
    let views = [
        ("flows", "", "Worst finding"),
        ("bundles", "n", "Packet 52"),
        ("findings", "3", "RFC 9758 §5.4"),
        ("endpoints", "4", "Seen as"),
        ("timeline", "5", "Bundles over time"),
        ("help", "?", "This help"),
    ];
    for size in [SMALL, LARGE] {
        let mut terminal = gateway(size);
        for (name, key, sign) in views {
            assert_snapshot!(format!("{name}-{}x{}", size.0, size.1), terminal.press(key).sees(sign).text());
        }
    }
}

#[test]
fn a_flow_opens_on_its_leak_and_escape_goes_back() {
    let mut terminal = gateway(SMALL);
    terminal.press(ENTER).sees("21 of 64 rows: 198.51.100.2:41877").sees("▾ Source: ipn:5.1");
    terminal.press(ESCAPE).sees("›!! 198.51.100.2:41877").press("2").sees("━ 64 rows");
}

#[test]
fn flagged_flows_come_first_until_another_order_is_chosen() {
    let flow = |host, source, count| {
        vec![
            Hop::v4([192, 0, 2, host], [198, 51, 100, 1]).udp(4556, &Bundle::new(source, THEIRS).encode());
            count
        ]
    };
    let mut terminal = browse(&[flow(2, OURS, 3), flow(1, OURS, 1), flow(3, PRIVATE, 2)].concat(), SMALL);
    let order = |screen: &str| {
        screen.lines().skip(4).take(3).map(|line| line.chars().nth(12).unwrap()).collect::<String>()
    };
    assert_eq!(order(&terminal.text()), "321");
    assert_eq!(order(&terminal.press("s").sees("From↑").text()), "123");
    assert_eq!(order(&terminal.press("S").sees("From↓").text()), "321");
    assert_eq!(order(&terminal.click("Bundles D").sees("Bundles↓").text()), "231");
}

#[test]
fn arrows_vi_keys_and_page_keys_move_through_the_list() {
    let mut terminal = browse(&datagrams(0..100, &[]), SMALL);
    let steps = [
        ("2", 1),
        (DOWN, 2),
        ("j", 3),
        (UP, 2),
        (PAGE_DOWN, 9),
        ("k", 8),
        (END, 100),
        (HOME, 1),
        ("G", 100),
        (":42\r", 42),
        ("g", 1),
    ];
    for (keys, packet) in steps {
        terminal.press(keys).sees(&format!(" Packet {packet} "));
    }
}

#[test]
fn n_steps_through_the_flagged_bundles_and_goes_round() {
    let mut terminal = browse(&datagrams(0..100, &[0, 40, 77]), SMALL);
    for (key, packet) in [("n", 1), ("n", 41), ("n", 78), ("N", 41), ("n", 78), ("n", 1)] {
        terminal.press(key).sees(&format!(" Packet {packet} "));
    }
    terminal.sees("Back at the first flagged row");
}

#[test]
fn a_finding_explains_itself_and_opens_on_its_own_field() {
    let bundle = Bundle::new(PRIVATE, "ipn:6.1").encode();
    let mut terminal = browse(&[datagrams(0..30, &[]), vec![BORDER.udp(4556, &bundle)]].concat(), SMALL);
    terminal.press("3j").sees("ipn:5.1 as the source").sees("RFC 9758 §5.5").sees("registered number");
    terminal.press(ENTER).sees(" Packet 31 ").sees("›!!   ▾ Source: ipn:5.1");
    terminal.press(ESCAPE).sees("ipn:5.1 as the source").press("h").sees("▸ violation").loses("ipn:6.1");
}

#[test]
fn a_finding_is_called_encapsulated_only_while_all_its_bundles_are() {
    let leak = Bundle::new(LOCAL, THEIRS).encode();
    let tunnel = Bundle::new(OURS, THEIRS).record(&record::bibe(3, &leak)).encode();
    let packets = [BORDER.udp(4556, &tunnel), BORDER.udp(4556, &leak)];
    let detail = "inside an encapsulated bundle";
    let screen = browse(&packets, LARGE).press("3").sees("ipn:!.7 as the source").text();
    assert!(!screen.contains(detail), "{screen}");

    let (mut terminal, mut pipe) = piped(&Run::new());
    pipe.packets(&packets[..1]);
    terminal.resize(LARGE).press("3").sees(detail);
    pipe.packets(&packets[1..]);
    let screen = terminal.sees("  1, 2").text();
    assert!(screen.contains("ipn:!.7 as the source") && !screen.contains(detail), "{screen}");
}

#[test]
fn a_blind_spot_is_listed_beside_the_findings_and_explains_itself() {
    let leak = tcpcl4::transfer(0, &Bundle::new(PRIVATE, THEIRS).encode());
    let packets = BORDER.tcpcl4().send(&leak).lose(500).send(&leak).close().take();
    let mut terminal = browse(&packets, SMALL);
    assert_snapshot!("blind-spot", terminal.press("3\t").sees("Blind spot: tcp-gap").text());
}

#[test]
fn an_endpoint_opens_its_bundles_and_escape_drops_that_filter() {
    let mut terminal = gateway(SMALL);
    terminal.press("4").press(ENTER).sees("eid == \"ipn:5.1\"").sees("11 shown");
    terminal.press(ESCAPE).sees("━ 18 endpoints").loses("Filter");
}

#[test]
fn the_timeline_opens_on_the_first_violation() {
    let mut terminal = gateway(SMALL);
    terminal.press("5").sees("Bundles over time");
    assert_eq!(terminal.find("▼").0, terminal.find("▲").0);
    terminal.press(ENTER).sees(" Packet 52 ");
}

#[test]
fn the_mouse_chooses_views_lines_and_branches_and_scrolls() {
    let mut terminal = browse(&datagrams(0..100, &[]), SMALL);
    terminal.click("2 Bundles").sees(" Packet 1 ").click("Sequence 3,").sees(" Packet 4 ");
    terminal.press("\x1b[<65;10;6M").sees(" Packet 7 ").click("▸ Source").sees("Allocator: 0");
}

#[test]
fn the_verdict_the_counts_and_the_status_are_those_of_the_audit() {
    let cases = [
        (pcap(&datagrams(0..5, &[])), "CLEAN"),
        (pcap(&datagrams(0..5, &[3])), "VIOLATIONS"),
        (pcap(&[datagrams(0..2, &[]), vec![BORDER.udp(4556, b"junk")]].concat()), "INCOMPLETE"),
        (pcap(&vec![BORDER.udp(53, b"other"); 2]), "NO TRAFFIC"),
    ];
    for (capture, verdict) in cases {
        let run = Run::on(&capture);
        let (audit, mut terminal) = (run.audit(), open(&run, "capture", SMALL));
        let (screen, counts) =
            (terminal.text(), format!("{} bundles, {} packets", audit.totals.bundles, audit.totals.packets));
        let header = screen.lines().next().unwrap();
        assert!(header.starts_with(&format!(" {verdict}  ")) && header.ends_with(&counts), "{header}");
        assert_eq!(terminal.press("q").end().code(), Some(audit.status));
    }
}
