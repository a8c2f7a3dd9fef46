//! Each form of input reads alike, and damage is judged up to where it starts.

use std::time::Duration;

use crate::common::*;

/// A TCPCLv4 session over IPv4, then datagrams over IPv6: five bundles, one of them leaking.
fn traffic() -> Vec<Packet> {
    [Carrier::Tcpcl4.carry(BORDER, &series(3, 1, 2000)), Carrier::Udp.carry(BORDER_V6, &series(2, 9, 30))]
        .concat()
}

#[track_caller]
fn reads_it_all(run: &Run) {
    let audit = run.audit();
    assert_eq!(audit.finds(LEAK).has_bundles(5).read_everything().totals.packets, traffic().len());
}

fn ng(format: impl Into<Format>) -> Pcapng<Vec<u8>> {
    Pcapng::new(Vec::new(), format)
}

/// The traffic as consecutive pcap files of `size` packets.
fn rotated(size: usize) -> Vec<Vec<u8>> {
    let part = |(packets, index): (&[Packet], u64)| {
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        file.wait(Duration::from_secs(index)).packets(packets);
        file.out
    };
    traffic().chunks(size).zip(0..).map(part).collect()
}

fn on_files(files: &[Vec<u8>]) -> Run {
    files.iter().enumerate().fold(Run::new(), |run, (index, file)| run.input(&format!("part{index}"), file))
}

#[test]
fn every_link_type_is_read_from_pcap_and_pcapng() {
    each(Link::ALL, |link| {
        reads_it_all(&Run::on(&pcap_as(link, &traffic())));
        reads_it_all(&Run::on(&ng(link).packets(&traffic()).out));
    });
}

#[test]
fn the_link_types_for_one_ip_version_are_read() {
    each([(228, BORDER), (229, BORDER_V6)], |(code, hop)| {
        audit(&pcap_as(Link::Other(code), &[hop.udp(4556, &leaky().encode())])).finds(LEAK);
    });
}

#[test]
fn loopback_is_read_with_the_ipv6_family_of_each_system_in_either_byte_order() {
    each(
        [24u32, 28, 30].into_iter().flat_map(|family| [family.to_le_bytes(), family.to_be_bytes()]),
        |family| {
            audit(&pcap_as(Link::Other(0), &[join(&[&family, &BORDER_V6.udp(4556, &leaky().encode())])]))
                .finds(LEAK);
        },
    );
}

#[test]
fn either_byte_order_and_time_resolution_is_read() {
    each([(false, true), (true, false), (true, true)], |(big_endian, nanoseconds)| {
        let format = Format { big_endian, nanoseconds, ..Format::default() };
        reads_it_all(&Run::on(&pcap_as(format, &traffic())));
        reads_it_all(&Run::on(&ng(format).packets(&traffic()).out));
    });
}

#[test]
fn one_session_is_followed_across_interfaces_and_sections() {
    let mut file = ng(Link::Sll);
    for (index, packets) in traffic().chunks(2).enumerate() {
        file.section(Format { big_endian: index % 2 == 0, ..Link::ALL[index % 9].into() })
            .interface(Link::Raw);
        for (interface, packet) in packets.iter().enumerate() {
            file.packet_on(interface, packet);
        }
    }
    reads_it_all(&Run::on(&file.out));
}

#[test]
fn simple_packet_blocks_are_read_and_other_blocks_are_passed_over() {
    let mut file = ng(Link::Ethernet);
    for packet in traffic() {
        file.block(4, &[0; 4]).block(0x7777, b"unknown").dropped(0).simple_packet(&packet);
    }
    reads_it_all(&Run::on(&file.out));
}

#[test]
fn a_custom_block_takes_a_packet_number_but_is_not_counted() {
    let mut file = ng(Link::Ethernet);
    file.block(0xbad, b"\0\0\x7e\xd9data").packets(&[BORDER.udp(4556, &leaky().encode())]);
    let audit = audit(&file.out);
    assert_eq!((audit.totals.packets, &audit.finding(LEAK[0]).packets[..]), (1, &[2][..]));
}

#[test]
fn each_form_is_read_gzipped_and_from_standard_input() {
    let (classic, next) = (pcap(&traffic()), pcapng(&traffic()));
    let two_members = [gzip(&classic[..1000]), gzip(&classic[1000..])].concat();
    let forms = [
        ("pcap.gz", gzip(&classic)),
        ("pcapng.gz", gzip(&next)),
        ("members", two_members),
        ("pcap", classic),
        ("pcapng", next),
    ];
    each(forms, |(_, file)| {
        reads_it_all(&Run::new().input("misnamed.txt", &file));
        reads_it_all(&Run::new().args(&["-"]).stdin(&file));
        reads_it_all(&Run::new().file("capture", &file).args(&["-r", "capture"]));
    });
}

#[test]
fn a_bare_bundle_of_either_version_is_read_from_a_file_or_a_pipe() {
    let v6 = BundleV6::new(PRIVATE, THEIRS);
    each(
        [
            leaky().encode(),
            cbor::array(&leaky().blocks()),
            sized(leaky(), 3_000_000),
            v6.cbhe(),
            v6.dictionary(),
        ],
        |bundle| {
            audit(&bundle).finds(LEAK).has_bundles(1).read_everything();
            Run::new().args(&["-"]).stdin(&bundle).audit().finds(LEAK);
        },
    );
}

#[test]
fn rotated_files_are_one_capture_in_any_order_and_form() {
    each(0..4, |seed| {
        let mut files = rotated(3);
        files[1] = gzip(&files[1]);
        files.push(pcap(&[]));
        Rng(seed).shuffle(&mut files);
        reads_it_all(&on_files(&files));
    });
}

#[test]
fn files_that_overlap_in_time_are_merged() {
    let (mut even, mut odd) =
        (Pcap::new(Vec::new(), Link::Sll), ng(Format { nanoseconds: true, ..Format::default() }));
    for (index, packet) in traffic().iter().enumerate() {
        (even.clock, odd.clock) = (index as u64 * 1000, index as u64 * 1000);
        if index % 2 == 0 {
            even.packet(packet);
        } else {
            odd.packet_on(0, packet);
        }
    }
    reads_it_all(&on_files(&[odd.out, even.out]));
}

#[test]
fn hundreds_of_files_are_one_capture() {
    let files: Vec<_> = series(300, 150, 10).iter().map(|bundle| pcap(&[BORDER.udp(4556, bundle)])).collect();
    on_files(&files).audit().finds(LEAK).has_bundles(300);
}

#[test]
fn a_capture_without_packets_is_no_traffic() {
    each([pcap(&[]), pcapng(&[]), gzip(&pcap(&[]))], |file| _ = audit(&file).saw_no_traffic());
}

#[test]
fn a_file_cut_inside_its_last_packet_is_judged_up_to_there() {
    let packets = Carrier::Udp.carry(BORDER, &series(2, 0, 40));
    each([pcap, pcapng], |write| {
        let (whole, first) = (write(&packets), write(&packets[..1]).len());
        for length in [first + 1, first + 7, first + 16, first + 30, whole.len() - 1] {
            audit(&whole[..length]).finds(LEAK).is_blind("file-damaged");
        }
    });
}

#[test]
fn a_damaged_file_is_never_clean() {
    let packets = Carrier::Udp.carry(BORDER, &series(200, 999, 400));
    let (classic, next, zipped) = (pcap(&packets), pcapng(&packets), gzip(&pcap(&packets)));
    let mut wrong_checksum = zipped.clone();
    wrong_checksum[zipped.len() - 6] ^= 1;
    let cases = [
        ("a huge packet length", join(&[&classic, &[0; 8], &[0xf0; 8], &[0; 64]])),
        ("a block of length 0", join(&[&next, &[6, 0, 0, 0], &[0; 60]])),
        ("a huge block", join(&[&next, &[6, 0, 0, 0, 0xf0, 0xff, 0xff, 0xff], &[0; 60]])),
        (
            "an unknown interface",
            join(&[&next, &ng(Link::Raw).interface(Link::Raw).packet_on(1, &packets[0]).out[68..]]),
        ),
        (
            "a packet longer than its block",
            ng(Link::Raw).packets(&packets).block(6, &join(&[&[0; 12], &[0x7f; 8]])).out.clone(),
        ),
        ("half a gzip stream", zipped[..zipped.len() / 2].to_vec()),
        ("a wrong gzip checksum", wrong_checksum),
    ];
    each(cases, |(_, file)| assert!(audit(&file).is_blind("file-damaged").totals.bundles > 0));
}

#[test]
fn the_files_after_a_damaged_one_are_still_read() {
    let mut files = rotated(100);
    let damaged = pcap(&[BORDER.udp(53, &[0; 40])]);
    files.insert(0, damaged[..damaged.len() - 9].to_vec());
    on_files(&files).audit().finds(LEAK).has_bundles(5).is_blind("file-damaged");
}

#[test]
fn an_unsupported_link_type_is_a_blind_spot_and_other_interfaces_are_read() {
    let mut file = ng(Link::Ethernet);
    file.interface(Link::Other(147)).packets(&traffic());
    audit(&file.out).read_everything();
    audit(&file.packet_on(1, b"private framing").out).finds(LEAK).is_blind("link-type");
}

#[test]
fn drops_in_the_statistics_are_a_blind_spot() {
    each([false, true], |big_endian| {
        let mut file = ng(Format { big_endian, ..Format::default() });
        file.packets(&[BORDER.udp(4556, &good().encode())]).dropped(3);
        assert_eq!(audit(&file.out).blind_kinds(), ["dropped"].into());
    });
}

#[test]
fn a_snap_length_that_cuts_the_headers_is_a_blind_spot_on_every_carrier() {
    let bundle = sized(good().block(Block::new(200, &[0; 150])).block(Block::previous_node(LOCAL)), 500);
    let format = Format { snap_length: 150, ..Format::default() };
    each(Carrier::all(), |carrier| {
        let packets = carrier.carry(BORDER, std::slice::from_ref(&bundle));
        audit(&pcap_as(format, &packets)).is_blind("truncated");
        audit(&ng(format).packets(&packets).out).is_blind("truncated");
    });
}

#[test]
fn a_snap_length_that_cuts_only_other_traffic_or_a_payload_is_no_blind_spot() {
    let web = BORDER.tcp(443).open().send(&Rng(1).bytes(9000)).close().take();
    let packets = [web, vec![BORDER.udp(5004, &[0x80; 900]), BORDER.udp(4556, &sized(good(), 900))]].concat();
    audit(&pcap_as(Format { snap_length: 200, ..Format::default() }, &packets)).is_clean().has_bundles(1);
}

#[test]
fn frames_that_are_not_ip_are_counted_and_ignored() {
    let mut file = Pcap::new(Vec::new(), Link::Ethernet);
    for kind in [[0x08, 0x06], [0x88, 0xcc], [0x00, 0x26]] {
        file.frame(&capture::ethernet(&kind, &[0x42; 38]));
    }
    assert_eq!(audit(&file.out).saw_no_traffic().totals.packets, 3);
}
