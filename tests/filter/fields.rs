//! `-T fields` and `-x`, and the fields of the packet that completed a bundle.

use crate::common::*;

fn printed(run: &Run, options: &str) -> String {
    let command: Vec<_> = ["bundles"].into_iter().chain(options.split(' ')).collect();
    let output = run.output(&command);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout
}

#[test]
fn options_choose_how_fields_are_printed() {
    let run = Run::on(&pcap(&[BORDER.udp_from(7, 4556, &leaky().encode())]));
    let cases = [
        ("", "ipn:5.1\t7,4556\t\n"),
        (" -E header=y -E separator=;", "source;udp.port;tcp.port\nipn:5.1;7,4556;\n"),
        (" -E quote=d -E aggregator=/s", "\"ipn:5.1\"\t\"7 4556\"\t\n"),
        (" -E occurrence=f -E bom=y", "\u{feff}ipn:5.1\t7\t\n"),
        (" -E occurrence=l -E separator=/s", "ipn:5.1 4556 \n"),
    ];
    each(cases, |(options, expected)| {
        assert_eq!(printed(&run, &format!("-T fields -e source -e udp.port -e tcp.port{options}")), expected);
    });
}

#[test]
fn a_mistake_in_the_options_is_named() {
    let run = Run::on(&pcap(&[]));
    run.refuses(&["bundles", "-Tfields", "-esorce"], &["'sorce'", "did you mean 'source'"]);
    run.refuses(&["bundles", "-Tfields"], &["--field"]);
    run.refuses(&["bundles", "-esource", "-Eheader=yes"], &["header=yes", "header=y|n"]);
    run.refuses(&["bundles", "-esource", "--format=csv"], &["-e", "--format"]);
}

#[test]
fn wire_text_in_a_field_can_add_no_line_column_or_formula() {
    let bundle = Bundle::new("dtn://a\t\n\x1b/;=1", THEIRS).encode();
    assert_eq!(printed(&Run::on(&pcap(&[BORDER.udp(4556, &bundle)])), "-esource"), "dtn://a%09%0A%1B/;'=1\n");
}

#[test]
fn the_hex_dump_has_every_byte_that_was_kept_and_marks_the_rest() {
    let bundle = good().payload(&[b'A'; 100]).encode();
    let dump = printed(&Run::on(&pcap(&[BORDER.udp(4556, &bundle)])), "-x --limit payload=60B");
    let kept = bundle.len() - 41;
    let lines: Vec<_> = dump.lines().skip(2).collect();
    let gap = lines.iter().position(|line| line.contains("not kept")).unwrap();
    let (last, lines) = (lines[gap], &lines[..gap]);
    let digits = lines.iter().flat_map(|line| line[6..53].split_whitespace());
    let bytes: Vec<_> = digits.map(|pair| u8::from_str_radix(pair, 16).unwrap()).collect();
    assert_eq!(bytes, bundle[..kept]);
    assert!(lines[1].starts_with("0010  ") && lines[4].ends_with("   AAAAAAAAAAAAAAAA"), "{dump}");
    assert!(last.starts_with(&format!("{kept:04x}  [40 bytes")), "{dump}");
}

#[test]
fn the_hex_dump_tells_what_was_not_captured_from_what_was_not_kept() {
    let segments = ltp::session(9).red(&good().payload(&[b'A'; 400]).encode(), 100);
    let run = Run::on(&pcap(&BORDER.datagrams(1113, &without(&segments, 1))));
    assert!(printed(&run, "-x").contains("\n0064  [100 bytes not captured]\n00c8  41 41"));
    assert!(printed(&run, "-x --limit payload=10B").contains("  [100 bytes not captured, 290 not kept]\n"));
}

#[test]
fn the_packets_fields_are_tsharks() {
    if !tools::have("tshark") {
        return;
    }
    let session = |first: u32| {
        let mut tcp = BORDER.tcp(4556);
        tcp.seek(first).tcpcl4("ipn:20001.0", "ipn:30001.0");
        tcp.send(&tcpcl4::transfer(0, &good().sequence(first.into()).encode())).close().take()
    };
    // Connections of other protocols count too, and so does one that uses the ports of an earlier one.
    let other = INTERNAL.tcp(80).open().send(b"hello").take();
    let packets = [other, session(1000), vec![BORDER.udp(4556, &good().encode())], session(900_000)].concat();
    let fields = "-Ybpv7 -Tfields -eframe.number -eframe.len -eframe.time_relative -eframe.time -eframe.time_epoch \
        -etcp.stream -evlan.id -eip.src -etcp.port";
    each([Link::Ethernet, Link::Vlan], |link| {
        let run = Run::on(&pcap_as(link, &packets));
        let mut tshark = std::process::Command::new(tools::find("tshark").unwrap());
        let theirs =
            tshark.env("TZ", "UTC").args(fields.split(' ')).arg("-r").arg(run.path("capture")).output();
        let ours = printed(&run, fields);
        assert_eq!(ours.lines().count(), 3);
        assert_eq!(ours, String::from_utf8(theirs.unwrap().stdout).unwrap());
    });
}

#[test]
fn both_tags_of_a_frame_are_in_vlan_id() {
    let run = Run::on(&pcap_as(Link::QinQ, &[BORDER.udp(4556, &good().encode())]));
    assert_eq!(printed(&run, "-Yvlan -evlan.id"), "9,7\n");
}

#[test]
fn each_of_a_run_of_bundles_with_one_layout_has_its_own_bytes() {
    let bundles: Vec<_> =
        (1..=9).map(|number| good().sequence(number).payload(&[number as u8; 2]).encode()).collect();
    let printed =
        printed(&Run::on(&pcap(&BORDER.datagrams(4556, &bundles))), "-epayload -ebpv7.create_ts.seqno");
    let expected: Vec<_> = (1..=9).map(|number| format!("0{number}0{number}\t{number}")).collect();
    assert_eq!(printed.lines().collect::<Vec<_>>(), expected);
}
