//! A bundle's tree, as `-V` prints it.

use crate::common::*;
use crate::support::bpv7::CREATED;

/// The lines, each without its indentation.
fn lines_of(run: &Run) -> Vec<String> {
    let output = run.output(&["bundles", "-V"]);
    assert_eq!(output.status, 0, "{}", output.stderr);
    output.stdout.lines().map(|line| line.trim_start().to_owned()).collect()
}

fn lines(bundle: &[u8]) -> Vec<String> {
    lines_of(&Run::on(&pcap(&[BORDER.udp(4556, bundle)])))
}

/// Each of `expected` must be a whole line, and they must come in order.
#[track_caller]
fn shows(lines: &[String], expected: &[&str]) {
    let mut rest = lines.iter();
    for line in expected {
        assert!(rest.any(|found| found == line), "{line:?} is not at its place in:\n{}", lines.join("\n"));
    }
}

#[test]
fn the_trees_of_all_kinds_of_bundle_stay_as_they_were() {
    let run = Run::on(&pcap(&BORDER.datagrams(4556, &specimens::all())));
    let tree = run.output(&["bundles", "-V"]).stdout;
    // These lines repeat in every bundle, and other tests have them.
    let usual = [
        "Carrier",
        "From",
        "To",
        "Link",
        "Allocator",
        "Node",
        "Service",
        "Class",
        "Encoding",
        "Version",
        "Type",
        "Number",
        "Length",
        "Lifetime",
        "Last block",
        "Singleton",
    ];
    let is_usual = |line: &str| {
        let line = line.trim_start();
        line.split_once(": ").is_some_and(|(label, _)| usual.contains(&label))
            || ["Flags: 0x0", "CRC type: none (0)", "Report-to: dtn:none"].contains(&line)
    };
    let mut seen = std::collections::HashSet::new();
    let kept =
        tree.lines().filter(|line| !is_usual(line) && (!line.starts_with("        ") || seen.insert(*line)));
    insta::assert_snapshot!(kept.map(|line| line.replace("    ", "  ")).collect::<Vec<_>>().join("\n"));
}

#[test]
fn a_bundle_with_no_clock_expires_by_its_age() {
    let v7 = |age| lines(&good().created(0).block(Block::age(age)).encode());
    let expiry = |lines: &[String]| {
        lines.iter().find_map(|line| Some(line.strip_prefix("Expires: ")?[28..].to_owned()))
    };
    assert_eq!(expiry(&v7(600_000)).unwrap(), "(in 50m, by its age)");
    assert_eq!(expiry(&v7(3_605_000)).unwrap(), "(5s ago, by its age)");
    assert_eq!(expiry(&lines(&good().created(0).encode())), None);
    assert_eq!(expiry(&lines(&good().created((CREATED - 60) * 1000).encode())).unwrap(), "(in 59m)");
    shows(&lines(&good().created(u64::MAX).encode()), &["Expires: beyond the calendar"]);
    let file = Run::new().input("bundle", &good().created(0).block(Block::age(600_000)).encode());
    shows(&lines_of(&file), &["Expires: in 50m, by its age"]);
}

#[test]
fn a_bad_crc_is_named_with_the_right_one() {
    each([Crc::X25, Crc::Castagnoli], |crc| {
        let mut bundle = good().payload_crc(crc).encode();
        let (end, hex) = (bundle.len() - 1, |bytes: &[u8]| {
            bytes.iter().map(|it| format!("{it:02x}")).collect::<Vec<_>>().concat()
        });
        let right = hex(&bundle[end - 2 * crc as usize..end]);
        bundle[end - 1] ^= 1;
        let line = format!("CRC: 0x{} (bad, should be 0x{right})", hex(&bundle[end - 2 * crc as usize..end]));
        shows(&lines(&bundle), &["Payload block: 12 bytes, bad CRC", &line]);
    });
}

#[test]
fn a_malformed_block_is_named_and_the_later_ones_are_still_shown() {
    let bundle =
        good().block(Block::new(10, &cbor::array(&[cbor::uint(9), cbor::text("x")]))).block(Block::age(5));
    let expected = [
        "Hop count block: 4 bytes, malformed, nonconforming",
        "Data: 82096178",
        "Malformed: unexpected data at byte 49",
        "Nonconforming: its data is not one array of two unsigned integers (RFC 9171 §4.4.3)",
        "Bundle age block: 5ms",
    ];
    shows(&lines(&bundle.encode()), &expected);

    let mut blocks = good().blocks();
    blocks.insert(1, cbor::text("no block"));
    let expected = [
        "Malformed block: at byte 41",
        "Nonconforming: it is not a canonical block, so the rest was not read (RFC 9171 §4.3.2)",
    ];
    shows(&lines(&bpv7::from_blocks(&blocks)), &expected);
}

#[test]
fn missing_bytes_are_marked_in_their_block() {
    let packets = Carrier::LtpRed.carry(BORDER, &[sized(good().payload_crc(Crc::X25), 5000)]);
    let lines = lines_of(&Run::on(&pcap(&without(&packets, 2))));
    let expected = ["Payload block: 5,000 bytes, bytes missing", "Missing: 1,000 bytes from byte 2,000"];
    shows(&lines, &expected);
    assert!(
        lines.iter().any(|line| line.starts_with("CRC: 0x") && line.ends_with("(not checked)")),
        "{lines:#?}"
    );
}

#[test]
fn cbor_unfolds_in_a_payload_a_block_and_a_security_parameter() {
    let items =
        [cbor::tag(1, &cbor::uint(7)), cbor::null(), vec![0xf9, 0x3e, 0], cbor::bytes(&cbor::uints(&[1, 2]))];
    let item = cbor::map(&[(-1, cbor::array(&items)), (2, cbor::text("a b\x1b"))]);
    let parameter = Block::new(11, &specimens::security(&[1], 9, &[(4, item.clone())], &[&[]]));
    let inside = ["[0]: 1(7)", "[1]: null", "[2]: 1.5", "[3]: h'820102'", "CBOR: [1, 2]", "2: \"a b%1B\""];
    each([good().payload(&item), good().block(Block::new(200, &item)), good().block(parameter)], |bundle| {
        shows(&lines(&bundle.encode()), &inside);
    });
    let sequence = join(&[&cbor::uint(1), &cbor::bytes(&[0xff])]);
    shows(&lines(&good().payload(&sequence).encode()), &["CBOR sequence: 2 items", "[0]: 1", "[1]: h'ff'"]);
}

#[test]
fn text_zeros_noise_and_ciphertext_do_not_unfold() {
    let encrypted = good().block(Block::bcb(OURS, &[1])).payload(&cbor::uints(&[1, 2]));
    let plain = [&b"hello wor"[..], b"12345", &[0; 40], &[0x82, 1]].map(|data| good().payload(data));
    let noise = (0..200).map(|seed| good().payload(&Rng(seed).bytes(300)));
    let bundles: Vec<_> = plain.into_iter().chain(noise).chain([encrypted]).map(|it| it.encode()).collect();
    let lines =
        lines_of(&Run::on(&pcap(&BORDER.datagrams(4556, &bundles))).args(&["--limit", "payload=300B"]));
    assert_eq!(lines.iter().filter(|line| line.starts_with("Payload block")).count(), bundles.len());
    assert_eq!(lines.iter().find(|line| line.starts_with("CBOR")), None);
}

#[test]
fn unfolding_says_where_it_stops() {
    let deep = [vec![0x81; 5000], vec![0]].concat();
    shows(&lines(&good().payload(&deep).encode()), &["Not shown: 1 item deeper than 8 levels"]);
    let long = good().payload(&cbor::uints(&[7; 1000])).encode();
    shows(
        &lines(&long),
        &["CBOR: array of 1,000 items", "[254]: 7", "Not shown: 745 items past the first 256"],
    );
    let run = Run::on(&pcap(&[BORDER.udp(4556, &long)])).args(&["--limit", "payload=13B"]);
    shows(&lines_of(&run), &["[9]: 7", "Not shown: the last 990 bytes, not captured or not kept"]);
}

#[test]
fn a_long_list_is_shown_in_part_but_filtered_whole() {
    let nodes: Vec<_> = (1..=1500).collect();
    let bundle = good().block(Block::new(195, &cbor::uints(&nodes))).encode();
    let run = Run::on(&pcap(&[BORDER.udp(4556, &bundle)])).args(&["-Y", "imc.node == 1500"]);
    shows(&lines_of(&run), &["Destination node: 1024", "Not shown: 476 more, past the first 1024 entries"]);
}

#[test]
fn a_bundle_of_many_blocks_is_shown_in_part_but_with_every_eid() {
    let unknown = |_| Block::new(200, &cbor::uints(&[7; 100]));
    let bundle = (0..300).map(unknown).fold(good(), Bundle::block).block(Block::previous_node(PRIVATE));
    let lines = lines(&bundle.encode());
    let expected = [
        "Not shown: 100 items past the bundle's first 2048",
        "Not shown: 45 blocks past the first 256",
        "Previous node: ipn:5.1 [warning: private-use-exposed]",
        "Payload block: 12 bytes",
    ];
    shows(&lines, &expected);
}
