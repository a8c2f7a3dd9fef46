//! `--redact` leaves no payload, changes no finding, and owns up to what it left.

use crate::common::*;
use crate::evidence::{Saved, recordings, saved, tshark, unhurried};
use crate::sites::*;

/// No header holds a run of this byte, so even a few bytes of a payload are found.
const SECRET: u8 = 0xe7;

pub fn secret(bundle: Bundle, size: usize) -> Vec<u8> {
    bundle
        .payload(&vec![SECRET; size])
        .payload_crc(if size.is_multiple_of(2) { Crc::X25 } else { Crc::Castagnoli })
        .encode()
}

/// Bundles of many sizes, with a leak in the middle.
pub fn secrets(count: usize) -> Vec<Vec<u8>> {
    let bundle = |n: usize| {
        secret(if n == count / 2 { leaky() } else { good() }.sequence(n as u64), 40 + n * 331 % 2600)
    };
    (0..count).map(bundle).collect()
}

pub fn holds_secret(file: &[u8]) -> bool {
    file.windows(3).any(|bytes| bytes == [SECRET; 3])
}

#[track_caller]
pub fn is_blanked(capture: &[u8]) -> Saved {
    assert!(holds_secret(&saved(Run::on(capture), &[], &[]).file));
    let redacted = saved(Run::on(capture), &[], &["--redact"]);
    assert!(!holds_secret(&redacted.file), "{}", redacted.told);
    mentions(&redacted.told, &["all payloads blanked"]);
    assert_eq!(redacted.audit.verdict, "violations");
    redacted
}

#[test]
fn payloads_are_blanked_on_every_carrier_with_those_of_their_neighbours() {
    each(Carrier::all(), |carrier| {
        is_blanked(&pcap(&unhurried(carrier, &secrets(21))));
        is_blanked(&pcap(&carrier.carry(BORDER_V6, &secrets(21))));
    });
}

#[test]
fn payloads_are_blanked_in_ibr_dtns_datagrams() {
    is_blanked(&pcap(&BORDER.datagrams(ibrdtn::PORT, &ibrdtn::segments(&secrets(21), 300, 0))));
}

#[test]
fn payloads_and_other_bodies_are_blanked_in_http() {
    let other = http::message("POST /send HTTP/1.1", &[SECRET; 50]);
    let [first, leaking, last] = &secrets(3)[..] else { unreachable!() };
    let requests =
        [http::push(first), other.clone(), http::chunked(http::PUSH, leaking, 90), other, http::push(last)];
    is_blanked(&pcap(&BORDER.tcp(http::PORT).mss(400).open().send(&requests.concat()).close().take()));
}

#[test]
fn a_transfer_that_shares_its_number_and_first_segment_with_another_is_kept_whole_and_blanked() {
    let carry = |source| {
        let bundle = good().block(Block::new(200, &[7; 1500])).block(Block::bib(source, &[1]));
        Carrier::LtpRed.carry(BORDER, &[secret(bundle, 2000)])
    };
    is_blanked(&pcap(&[carry("ipn:4294967294.7"), carry(LOCAL)].concat()));
}

#[test]
fn a_dns_record_that_leaks_is_kept() {
    let capture = pcap(&[BORDER.udp(dns::MULTICAST_PORT, &dns::text(LOCAL))]);
    saved(Run::on(&capture), &[], &["--redact"]).audit.finds(&["local-node-leak beacon ipn:!.7"]);
}

#[test]
fn the_tail_of_a_payload_from_before_the_capture_is_blanked() {
    each(Carrier::STREAMS, |carrier| {
        let stream = carrier
            .messages(&[secret(good(), 900), secret(leaky(), 99), secret(good(), 3000)], 5000)
            .concat();
        is_blanked(&pcap(&BORDER.tcp(carrier.port()).send(&stream[500..]).take()));
    });
}

#[test]
fn copies_that_were_sent_again_or_out_of_order_are_blanked() {
    each(Carrier::all().filter(|carrier| *carrier != Carrier::Udp), |carrier| {
        let mut packets = unhurried(carrier, &[secret(leaky(), 6000)]);
        let data: Vec<_> = (0..packets.len()).filter(|at| holds_secret(&packets[*at])).collect();
        packets.swap(data[1], data[2]);
        packets.insert(data[3], packets[data[0]].clone());
        is_blanked(&pcap(&packets));
    });
}

#[test]
fn payloads_are_blanked_in_ip_fragments_tunnels_cut_packets_and_bundle_files() {
    let packet = BORDER.udp(4556, &secret(leaky(), 3000));
    is_blanked(&pcap(&fragments(&packet, 1, 512).into_iter().rev().collect::<Vec<_>>()));
    each(tunnel::Tunnel::ALL, |tunnel| {
        is_blanked(&pcap(&fragments(&tunnel.wrap(INTERNAL, &packet), 1, 512)));
    });
    is_blanked(&pcap_as(Format { snap_length: 300, ..Format::default() }, &[packet]));
    is_blanked(&[secret(leaky(), 70_000), secret(good(), 50)].concat());
}

#[test]
fn every_bundle_of_an_ltp_block_is_blanked() {
    let bundles = secrets(5);
    is_blanked(&pcap(&BORDER.datagrams(ltp::PORT, &ltp::session(1).red(&bundles.concat(), 700))));
}

#[test]
fn an_encapsulated_bundle_keeps_its_eids_and_loses_its_payload() {
    let inner = secret(good().report_to(LOCAL), 300);
    let twice = good().record(&record::bibe(7, &inner)).payload_crc(Crc::X25).encode();
    let v6 = BundleV6::new(OURS, LOCAL).payload(&[SECRET; 50]).dictionary();
    let bundles = [
        good().record(&record::bibe(3, &twice)).payload_crc(Crc::Castagnoli).encode(),
        good().payload(&record::recordless_bibe(&inner)).encode(),
        BundleV6::new(OURS, THEIRS).record(&bpv6::bibe_raw(&v6)).cbhe(),
    ];
    each(bundles, |bundle| {
        is_blanked(&pcap(&[BORDER.udp(4556, &bundle)])).audit.finds(&["local-node-leak"]);
    });
}

#[test]
fn every_bundle_of_a_tunnel_keeps_its_eids_and_the_strings_around_them_are_blanked() {
    let (first, second) = (secret(good(), 300), secret(good().report_to(LOCAL), 301));
    let v6 = [THEIRS, LOCAL].map(|to| BundleV6::new(OURS, to).payload(&[SECRET; 50]).cbhe());
    let [first, second, other] = [&first[..], &second, &[SECRET; 30]].map(cbor::bytes);
    let wrapped =
        cbor::map(&[(1, other.clone()), (2, cbor::array(&[first, other.clone(), second])), (3, other)]);
    let bundles = [
        good().payload(&join(&[&wrapped, &[SECRET; 9]])).payload_crc(Crc::X25).encode(),
        BundleV6::new(OURS, THEIRS).payload(&bpv6::capsule(&v6)).cbhe(),
    ];
    each(bundles, |bundle| {
        is_blanked(&pcap(&[BORDER.udp(4556, &bundle)])).audit.finds(&["local-node-leak"]);
    });
}

#[test]
fn a_bundle_in_segments_keeps_its_eids_and_loses_its_payload() {
    let in_segments = |inner: &[u8], size| -> Vec<_> {
        let host =
            |(segment, n): (&Vec<u8>, _)| good().sequence(n).payload(segment).payload_crc(Crc::X25).encode();
        record::segments(size as u64, inner, size).iter().rev().zip(0..).map(host).collect()
    };
    let once = in_segments(&secret(good().block(Block::bib(LOCAL, &[1])), 400), 45);
    let twice: Vec<_> = once.iter().zip(40..).flat_map(|(bundle, size)| in_segments(bundle, size)).collect();
    each([once, twice], |bundles| {
        is_blanked(&pcap(&BORDER.datagrams(4556, &bundles)))
            .audit
            .finds(&["local-node-leak security-source"]);
    });
}

#[test]
fn a_bundle_in_a_chunked_string_is_owned_up_to() {
    let chunks: Vec<_> = secret(good().report_to(LOCAL), 90).chunks(20).map(cbor::bytes).collect();
    let tunnel = good().payload(&cbor::array(&[cbor::indefinite(cbor::BYTES, &chunks)])).encode();
    let Saved { told, .. } = saved(Run::on(&pcap(&[BORDER.udp(4556, &tunnel)])), &[], &["--redact"]);
    mentions(&told, &["could not redact 1 packet"]);
}

#[test]
fn a_local_node_id_is_all_that_is_left_of_a_payload() {
    let data = join(&[&[SECRET; 500], b"ipn:!.7", &[SECRET; 500]]);
    let payloads = [vec![data.clone()], record::segments(1, &data, 400)];
    each(payloads, |payloads| {
        let bundles: Vec<_> = payloads.iter().map(|payload| leaky().payload(payload).encode()).collect();
        let capture = pcap(&unhurried(Carrier::Tcpcl4, &bundles));
        is_blanked(&capture).audit.finds(&[LEAK[0], "local-node-in-payload payload ipn:!.7"]);
    });
}

#[test]
fn a_bad_crc_stays_bad() {
    let spoiled = replaced(&secret(leaky(), 100), &[SECRET; 4], b"oops");
    is_blanked(&pcap(&[BORDER.udp(4556, &spoiled)])).audit.finds(&[LEAK[0], "bad-crc"]);
}

#[test]
fn tshark_still_decodes_the_bundle_and_finds_its_crcs_good() {
    if tools::have("tshark") {
        let Saved { file, .. } = is_blanked(&pcap(&unhurried(Carrier::Tcpcl4, &secrets(9))));
        assert_eq!(tshark(&file, "bpv7.primary.src_uri == \"ipn:5.1\"", "bpv7.crc_status"), "1,1\n");
    }
}

#[test]
fn what_it_cannot_blank_it_names() {
    let unknown = leaky().record(&record::new(99, cbor::bytes(&[SECRET; 20]))).encode();
    let packets = BORDER.datagrams(4556, &[secret(leaky(), 50), unknown]);
    let Saved { told, file, .. } = saved(Run::on(&pcap(&packets)), &[], &["--redact"]);
    mentions(&told, &["Some still contain payloads", "could not redact 1 packet (2 of the input)"]);
    assert_eq!(String::from_utf8_lossy(&file).matches("not redacted: ").count(), 1);
}

#[test]
fn every_recording_is_redacted_with_the_same_findings_and_tls_is_owned_up_to() {
    each(recordings(), |(name, options)| {
        let options: Vec<_> = options.iter().map(String::as_str).collect();
        let Saved { told, .. } = saved(Run::on_sample(&name), &options, &["--redact"]);
        assert_eq!(told.contains("could not redact"), !options.is_empty(), "{told}");
        assert_eq!(told.contains("the payload is inside TLS"), !options.is_empty(), "{told}");
    });
}

#[test]
fn whatever_is_lost_or_spoiled_a_payload_is_blanked_or_owned_up_to() {
    each(Carrier::all(), |carrier| {
        let rng = &mut Rng(carrier as u64);
        for round in 0..12 {
            let mut packets = carrier.carry(BORDER, &secrets(9));
            for _ in 0..2 {
                let at = rng.range(0..packets.len());
                let byte = rng.range(40..packets[at].len().clamp(41, 130));
                match packets[at].get_mut(byte).filter(|_| round % 2 == 0) {
                    Some(byte) => *byte ^= 1 << rng.range(0..8),
                    None => drop(packets.remove(at)),
                }
            }
            let Saved { file, told, .. } = saved(Run::on(&pcap(&packets)), &[], &["--redact"]);
            assert!(!holds_secret(&file) || told.contains("could not redact"), "round {round}: {told}");
        }
    });
}
