//! A bundle or a packet that was pasted as hex. Each bundle here has a CRC, so a misread byte is a finding.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::common::*;

/// Its text column looks like hex, comments and quotes, and whole lines repeat. `tail` moves where its last line ends.
fn awkward(tail: usize) -> Vec<u8> {
    let text = b"0123456789abcdef dead beef 00 11 # \"it's\" // \\ |>< ";
    let payload = join(&[text, &[0; 70], &[b'a'; 50], &b"12 34 56 78 90 ab cd"[..tail]]);
    leaky().payload(&payload).encode()
}

fn bpv6(payload: &[u8]) -> Vec<u8> {
    BundleV6::new(PRIVATE, THEIRS).payload(payload).cbhe()
}

/// Asserts that the text gives just these bytes.
#[track_caller]
fn reads_as(text: &[u8], bundle: &[u8]) {
    let [pasted, bare] = [text, bundle].map(|file| Run::on(file).output(&["bundles", "-x"]));
    assert!(
        pasted.stdout == bare.stdout && pasted.stderr.is_empty(),
        "{}{pasted:?}",
        String::from_utf8_lossy(text)
    );
}

#[test]
fn each_form_gives_the_bundle() {
    for bundle in [awkward(3), bpv6(b"cafe")] {
        each(hex::forms(&bundle), |(_, text)| reads_as(text.as_bytes(), &bundle));
    }
    audit(hex::dump(&awkward(0)).as_bytes()).finds(LEAK).has_bundles(1).read_everything();
}

#[test]
fn a_last_line_whose_text_looks_like_hex_gives_no_further_bytes() {
    each(1..=16, |tail| {
        let bundle = bpv6(&b"ab 12 cdef 3456 7890abcdef123456"[..16 + tail]);
        for text in [hex::dump(&bundle), hex::tcpdump(&bundle)] {
            reads_as(text.as_bytes(), &bundle);
        }
    });
}

#[test]
fn what_each_dump_tool_prints_gives_the_bundle() {
    let commands = [
        "xxd",
        "xxd -p",
        "xxd -i",
        "xxd -a -u -g1",
        "xxd -c8 -g4",
        "xxd -e",
        "xxd -d",
        "hexdump -C",
        "hexdump",
        "hexdump -x",
        "od -t x1",
        "od -x",
        "od -A x -t x1",
        "od -A d -t x4",
        "od -A n -v -t x1",
    ];
    let gnu = cfg!(target_os = "linux").then_some("od -A x -t x1z");
    each(commands.into_iter().chain(gnu), |command| {
        for bundle in
            [awkward(0), awkward(1), awkward(7), bpv6(&[b'a'; 80]), bpv6(&[b'a'; 81]), bpv6(&[0; 99])]
        {
            let Some(text) = tools::output_for(command, &bundle) else { return };
            reads_as(&text, &bundle);
        }
    });
}

#[test]
fn the_encodings_and_line_ends_of_any_system_are_read_from_a_file_or_a_pipe() {
    let bundle = awkward(0);
    let text = hex::dump(&bundle).replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let files = [
        marked.clone().into_bytes(),
        text.replace('\n', "").into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    each(files, |file| {
        reads_as(&file, &bundle);
        Run::new().args(&["-"]).stdin(&file).audit().finds(LEAK).read_everything();
    });
}

#[test]
fn a_long_bundle_is_read_to_its_end() {
    let bundle = sized(leaky(), 200_000);
    each([hex::digits(&bundle, ""), hex::dump(&bundle), format!("{bundle:#04x?}")], |text| {
        Run::new().args(&["-"]).stdin(text.as_bytes()).audit().finds(LEAK).has_bundles(1).read_everything();
    });
}

#[test]
fn the_listing_of_several_bundles_with_their_bytes_reads_back() {
    let listed = Run::on(&pcap(&Carrier::Tcpcl4.carry(BORDER, &series(3, 2, 100))));
    each([&["bundles", "-x"][..], &["bundles", "-V", "-x"]], |command| {
        let audit = audit(listed.output(command).stdout.as_bytes());
        assert_eq!(audit.finds(LEAK).has_bundles(3).read_everything().finding(LEAK[0]).packets, [3]);
    });
    let lines: Vec<_> = series(3, 2, 10).iter().map(|bundle| hex::digits(bundle, "")).collect();
    audit(lines.join("\n").as_bytes()).finds(LEAK).has_bundles(3).read_everything();
}

#[test]
fn a_dump_that_lacks_bytes_or_holds_something_else_too_is_a_blind_spot() {
    let bundles = [sized(good(), 100_000), leaky().encode()];
    let listing = Run::on(&pcap(&Carrier::Tcpcl4.carry(BORDER, &bundles))).output(&["bundles", "-x"]).stdout;
    audit(listing.as_bytes()).finds(LEAK).has_bundles(2).is_blind("file-damaged");
    audit((hex::dump(&good().encode()) + &hex::dump(b"something else")).as_bytes()).is_blind("file-damaged");
}

#[test]
fn dumps_of_whole_packets_are_read_with_their_addresses() {
    let packets = [BORDER.udp(4556, &leaky().encode()), BORDER_V6.udp(4556, &good().encode())];
    each([Link::Ethernet, Link::Vlan, Link::Raw, Link::Sll, Link::Sll2], |link| {
        let text: String = packets.iter().map(|packet| hex::tcpdump(&link.frame(packet))).collect();
        let audit = audit(text.as_bytes());
        assert_eq!(
            audit.finds(LEAK).has_bundles(2).read_everything().finding(LEAK[0]).to.as_deref(),
            Some("198.51.100.1")
        );
    });
    each(["tcpdump -n -X -r", "tcpdump -n -xx -r", "tshark -n -P -x -r"], |command| {
        let Some(text) = tools::output_for(command, &pcap(&packets)) else { return };
        audit(&text).finds(LEAK).has_bundles(2).read_everything();
    });
}

#[test]
fn hex_that_is_broken_or_no_bundle_is_refused_with_the_cause() {
    let (bundle, dump) = (hex::digits(&awkward(0), ""), hex::dump(&awkward(0)));
    let lines: Vec<_> = dump.lines().collect();
    let cases = [
        ("2026-03-02 09:00:00 the pass has started".into(), "is text"),
        (format!("{{\"packets\": {:?}}}", bpv6(b"")), "a bundle in hex"),
        ("00".repeat(40_000), "in its first 64 KiB"),
        ("deadbeef0102".into(), "no bundle or packet begins in its 6 bytes, deadbeef"),
        (hex::dump(b"\x01\x02\x03\x04\x05"), "no bundle or packet begins in its 5 bytes, 01020304"),
        (bundle[1..].into(), "odd number of digits"),
        (bundle[..bundle.len() - 1].into(), "odd number of digits"),
        (format!("{bundle}\n9fO7"), "'9fO7' on line 2 is not hex"),
        (without(&lines, 5).join("\n"), "the offset on line 6"),
        (format!("{dump}{bundle}"), "another form"),
        (format!("'{bundle}'\n{bundle}"), "another form"),
        (format!("{}\n*\nffffffffff  00", lines[..5].join("\n")), "stands for more than 32 MiB"),
        (format!("{}\n*\n", lines[..5].join("\n")), "ends in a *"),
        (format!("{:x?}", awkward(0)) + &" z = [1,2]".repeat(100_000), "more than 100,000"),
        (bundle.clone() + &" ".repeat(32 << 20), "more than 32 MiB of hex"),
    ];
    each(cases, |(text, cause): (String, _)| {
        _ = Run::on(text.as_bytes()).refuses(&["audit"], &["capture", cause]);
    });
}

#[test]
fn evidence_export_and_recording_are_those_of_the_bare_bundle() {
    let bundle = awkward(0);
    let commands: [&[&str]; 3] =
        [&["audit", "--evidence", "out"], &["export", "-o", "out"], &["bundles", "-w", "out"]];
    each(commands, |command| {
        let [pasted, bare] = [hex::dump(&bundle).as_bytes(), &bundle].map(|file| {
            let run = Run::on(file);
            (run.output(command).status, audit(&std::fs::read(run.path("out")).unwrap()).to_string())
        });
        assert_eq!(pasted, bare);
    });
}

#[test]
fn a_recording_says_that_it_lacks_a_bare_bundle_and_is_never_clean() {
    each([leaky().encode(), hex::dump(&leaky().encode()).into_bytes()], |file| {
        let run = Run::on(&file);
        let output = run.output(&["audit", "-w", "out"]);
        assert!(output.status == 1 && output.stderr.contains("leaves out the bare bundles"), "{output:?}");
        audit(&std::fs::read(run.path("out")).unwrap()).is_blind("file-damaged");
    });
    let packet = hex::dump(&Link::Ethernet.frame(&BORDER.udp(4556, &good().encode())));
    assert_eq!(Run::on(packet.as_bytes()).output(&["audit", "-w", "out"]).stderr, "");
}

#[test]
fn a_second_bundle_in_a_comment_or_in_another_form_is_never_clean() {
    let first = good().encode();
    let (dump, array) = (hex::dump(&first), format!("a = {first:#04x?}\n"));
    for second in [leaky().encode(), bpv6(b"data")] {
        let (digits, spaced) = (hex::digits(&second, ""), hex::digits(&second, " "));
        let quoted_dump = hex::dump(&second).replace("\n0", "\n> 0").replacen('0', "> 0", 1);
        let cases = [
            format!("{dump}bundle: {digits}"),
            format!("{dump}12:00:01 received {spaced}"),
            format!("{dump}b = {second:?}"),
            format!("{dump}b = b'{}'", second.escape_ascii()),
            format!("{dump}{}", STANDARD.encode(&second)),
            format!("{array}// then {}", STANDARD.encode(&second)),
            format!("{quoted_dump}{dump}"),
            format!("{dump}{}{}", "\n".repeat(5000), String::from_utf8_lossy(&second)),
            format!("{}\n# echo {digits}", hex::digits(&first, "")),
            format!("{array}b = '{spaced}'"),
            format!("{array}and here's the next: {second:#04x?}"),
        ];
        each(cases, |text| _ = audit(text.as_bytes()).has_bundles(1).is_blind("file-damaged"));
    }
    audit(format!("{first:?}\nprint('next')\n{:?}", leaky().encode()).as_bytes()).finds(LEAK).has_bundles(2);
}

#[test]
fn a_decoded_tree_that_quotes_the_bytes_of_its_dump_is_no_blind_spot() {
    let bundle = good().payload(&Rng(1).bytes(100)).encode();
    let textual = good().payload(STANDARD.encode(Rng(1).bytes(60)).as_bytes()).encode();
    let capture =
        pcap(&[BORDER.udp(7000, &bundle), BORDER_V6.udp(4556, &bundle), BORDER.udp(4556, &textual)]);
    let ours = Run::on(&capture).output(&["bundles", "-V", "-x"]).stdout.into_bytes();
    for text in tools::output_for("tshark -n -V -x -r", &capture).into_iter().chain([ours]) {
        audit(&text).read_everything();
    }
}
