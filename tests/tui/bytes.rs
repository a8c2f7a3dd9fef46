//! The tree and the bytes: a selected field lights up its own bytes, wherever they came from.

use crate::pty::{ENTER, Terminal};
use crate::run::{Run, sample};
use crate::support::bpsec::{Bcb, KEY, key_set};
use crate::support::{
    BORDER, Block, Bundle, Carrier, Crc, LOCAL, OURS, PRIVATE, THEIRS, cbor, eid, fragments, join, pcap,
    record, tcpcl4,
};
use crate::{LARGE, SMALL, browse, open};

/// The bytes that are shown in reverse, in the hex pane.
fn lit(terminal: &Terminal) -> Vec<u8> {
    let (text, mut digits) = (terminal.text(), String::new());
    for (y, line) in (0..).zip(text.lines()) {
        let Some(rule) = line.chars().position(|sign| sign == '│') else { continue };
        let (start, width) = (rule as u16 + 9, if terminal.screen().size().1.get() > 100 { 48 } else { 24 });
        let cells = (start..start + width).filter_map(|x| terminal.screen().cell(y, x));
        digits.extend(cells.filter(|cell| cell.inverse()).map(|cell| cell.contents().trim()));
    }
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

#[test]
fn one_key_shows_the_bytes_of_the_leaked_eid_marked_in_all_three_panes() {
    let mut terminal = browse(&[BORDER.udp(4556, &Bundle::new(PRIVATE, THEIRS).encode())], SMALL);
    let screen = terminal.press(ENTER).sees("Bytes ").sees("Source: ipn:5.1").text();
    assert_eq!(lit(&terminal), eid::encode(PRIVATE));
    for mark in ["›!!   1 ", "›!!   ▾ Source: ipn:5.1", "│!! 00"] {
        assert!(screen.contains(mark), "{mark:?} is not in\n{screen}");
    }
    let (x, y) = terminal.find("ipn:5.1");
    assert!(terminal.screen().cell(y, x).unwrap().underline());
    terminal.press("\tz").sees("Allocator: 0").sees("Node: 5").sees("Service: 1");
    terminal.sees("Class: private-use").sees("Encoding: two-element CBOR");
}

#[test]
fn a_field_has_its_bytes_in_a_bundle_from_many_packets() {
    let bundle = Bundle::new(OURS, THEIRS).block(Block::previous_node(LOCAL)).payload(&[7; 300]).encode();
    let over_tcp = BORDER.tcpcl4().mss(7).send(&tcpcl4::segments(0, &bundle, 11).concat()).close().take();
    for packets in [over_tcp, fragments(&BORDER.udp(4556, &bundle), 1, 16)] {
        let mut terminal = browse(&packets, SMALL);
        terminal.press("n").sees("Previous node: ipn:!.7");
        assert_eq!(lit(&terminal), eid::encode(LOCAL));
    }
}

#[test]
fn a_field_has_its_bytes_in_an_encapsulated_bundle() {
    let outer = Bundle::new(OURS, THEIRS).record(&record::bibe(3, &Bundle::new(LOCAL, THEIRS).encode()));
    let mut terminal = browse(&[BORDER.udp(4556, &outer.encode())], SMALL);
    terminal.press("n").sees("Source: ipn:!.7");
    assert_eq!(lit(&terminal), eid::encode(LOCAL));
}

#[test]
fn a_field_has_its_plaintext_in_an_encrypted_block_even_of_a_payload_too_long_to_keep() {
    let inner = Bundle::new(OURS, THEIRS).sequence(1).payload(&vec![0; 100_000]).encode();
    let payload = join(&[&cbor::head(cbor::ARRAY, 2), &eid::encode(LOCAL), &cbor::bytes(&inner)]);
    let bundle = Bundle::new(OURS, THEIRS);
    for (bundle, target, field) in [
        (bundle.clone().block(Block::previous_node(LOCAL)), 2, "Previous node: ipn:!.7"),
        (bundle.payload(&payload), 1, "ayload: ipn:!.7"),
    ] {
        let packets = Carrier::Tcpcl4.carry(BORDER, &[Bcb::default().encrypt(bundle, &[target]).encode()]);
        let run = Run::on(&pcap(&packets)).file("keys", key_set(&[KEY])).args(&["--bpsec-keys", "keys"]);
        let mut terminal = open(&run, "capture", SMALL);
        terminal.press("n").sees(field).sees(", decrypted");
        assert_eq!(lit(&terminal), eid::encode(LOCAL));
    }
}

#[test]
fn a_field_has_its_bytes_in_a_decrypted_bundle() {
    let name = "recorded/dtn-demo-agent-tcpclv4-tls13";
    let keylog = sample(&format!("{name}.keylog"));
    let run = Run::on_sample(&format!("{name}.pcap")).args(&["--keylog", keylog.to_str().unwrap()]);
    let source = run.rows()[0]["source"].as_str().unwrap().to_owned();
    let mut terminal = open(&run, "tls13.pcap", LARGE);
    terminal.press("2/tls and version == 7\r").sees(" shown").sees(&format!("▸ Source: {source}"));
    terminal.click("Source: ").sees(" source ─");
    assert_eq!(lit(&terminal), eid::encode(source));
}

#[test]
fn a_leaked_node_id_has_a_row_and_its_bytes_as_they_were_sent() {
    let spelling = "ipn:4294967295.0";
    let mut terminal = browse(&BORDER.tcp(4556).tcpcl4(spelling, "ipn:30001.0").close().take(), SMALL);
    terminal.press(ENTER).sees("Session node: ipn:!.0");
    assert_eq!(lit(&terminal), spelling.as_bytes());
}

#[test]
fn a_long_payload_is_kept_in_part_and_its_bad_crc_is_still_shown() {
    let mut bundle =
        Bundle::new(OURS, THEIRS).payload(&vec![7; 100_000]).payload_crc(Crc::Castagnoli).encode();
    bundle[90_000] ^= 1;
    let mut terminal = browse(&BORDER.tcpcl4().send(&tcpcl4::transfer(0, &bundle)).close().take(), LARGE);
    terminal.press("n").sees("(bad)").sees("Warning: bad-crc").sees("34,464 bytes not kept");
    assert_eq!(lit(&terminal), bundle[bundle.len() - 5..][..4]);
}

#[test]
fn a_byte_selects_its_field() {
    let mut terminal =
        browse(&[BORDER.udp(4556, &Bundle::new(OURS, THEIRS).payload(b"hello").encode())], LARGE);
    terminal.press("2").sees(" Packet 1,").click("6c 6c 6f").sees("›       Data: \"hello\"");
    terminal.press("gll").wait_until(|screen| !screen.contains("›       Data") && screen.contains("━ Byte"));
}

#[test]
fn an_eid_with_escapes_and_direction_marks_is_harmless_text_in_every_view() {
    let hostile = "dtn://a\x1b]0;x\x07\u{202e}b/";
    let bundle = Bundle::new(hostile, LOCAL).payload(b"\x1b]0;x\x07").encode();
    let packets =
        BORDER.tcp(4556).tcpcl4(hostile, "ipn:30001.0").send(&tcpcl4::transfer(0, &bundle)).close().take();
    let mut terminal = browse(&packets, LARGE);
    for (keys, sign) in [("", "Worst finding"), ("ne", "Bytes "), ("4", "Seen as")] {
        terminal.press(keys).sees(sign).sees("dtn://a%1B]0;x%07%E2%80%AEb/");
    }
    terminal.press("/\x1b[200~\u{202e}\x07\x1b[201~").sees("\\u{202e}\\u{7}");
    let written = String::from_utf8_lossy(&terminal.output);
    assert!(!written.contains("\x1b]") && !written.contains(['\x07', '\u{202e}']));
}
