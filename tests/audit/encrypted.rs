//! TLS on TCPCLv4, with and without its keys, and DTLS.

use crate::common::*;
use crate::run::sample;

const RECORDINGS: [&str; 2] = ["dtn-demo-agent-tcpclv4-tls12-gcm", "dtn-demo-agent-tcpclv4-tls13"];

/// A recording's capture and key log.
fn recording(name: &str) -> (Vec<u8>, String) {
    let path = |extension| sample(&format!("recorded/{name}.{extension}"));
    (std::fs::read(path("pcap")).unwrap(), std::fs::read_to_string(path("keylog")).unwrap())
}

/// The link type and the frames of a little-endian pcap file.
fn frames(file: &[u8]) -> (Link, Vec<Vec<u8>>) {
    let (mut rest, mut frames) = (&file[24..], Vec::new());
    while !rest.is_empty() {
        let end = 16 + u32::from_le_bytes(rest[8..12].try_into().unwrap()) as usize;
        frames.push(rest[16..end].to_vec());
        rest = &rest[end..];
    }
    (Link::Other(u16::from_le_bytes([file[20], file[21]])), frames)
}

fn with_keys(capture: &[u8], keys: &str) -> Run {
    Run::on(capture).file("keys", keys).args(&["--keylog", "keys"])
}

#[track_caller]
fn decrypted(run: &Run) {
    run.audit().has_bundles(12).read_everything().finding("local-node-leak source ipn:!.7");
}

#[test]
fn keys_come_from_an_option_the_environment_or_a_secrets_block() {
    each(RECORDINGS, |name| {
        let (capture, keys) = recording(name);
        decrypted(&with_keys(&capture, &keys));
        decrypted(&Run::on(&capture).file("keys", &keys).env("SSLKEYLOGFILE", "keys"));
        let (link, frames) = frames(&capture);
        let mut file = Pcapng::new(Vec::new(), Format { big_endian: true, ..link.into() });
        for line in keys.split_inclusive('\n') {
            file.secrets(line.as_bytes());
        }
        decrypted(&Run::on(&file.packets(&frames).out));
    });
}

#[test]
fn a_key_log_may_have_comments_crlf_and_the_keys_of_other_sessions() {
    let all_keys =
        RECORDINGS.map(|name| recording(name).1).join("\n# another session\n\n").replace('\n', "\r\n");
    each(RECORDINGS, |name| decrypted(&with_keys(&recording(name).0, &all_keys)));
}

#[test]
fn without_keys_the_report_says_how_to_give_them() {
    each(RECORDINGS, |name| {
        let run = Run::on(&recording(name).0);
        assert_eq!(run.audit().has_bundles(0).blind_kinds(), ["tls"].into());
        assert!(run.output(&["audit"]).stdout.contains("--keylog"));
    });
}

#[test]
fn a_wrong_key_or_another_sessions_key_is_a_blind_spot() {
    each([0, 1], |index| {
        let (capture, keys) = recording(RECORDINGS[index]);
        let spoil = |line: &str| format!("{}00000000\n", &line[..line.len().saturating_sub(8)]);
        for keys in [keys.lines().map(spoil).collect(), recording(RECORDINGS[1 - index]).1] {
            with_keys(&capture, &keys).audit().has_bundles(0).is_blind("tls");
        }
    });
}

#[test]
fn the_key_of_one_direction_alone_leaves_a_blind_spot() {
    let (capture, keys) = recording(RECORDINGS[1]);
    let client: String =
        keys.split_inclusive('\n').filter(|line| !line.starts_with("SERVER_TRAFFIC")).collect();
    assert!(with_keys(&capture, &client).audit().is_blind("tls").totals.bundles > 0);
}

#[test]
fn a_lost_or_altered_record_is_a_blind_spot() {
    each(RECORDINGS, |name| {
        let (capture, keys) = recording(name);
        let (link, mut frames) = frames(&capture);
        let largest = (0..frames.len()).max_by_key(|&index| frames[index].len()).unwrap();
        let lost = without(&frames, largest);
        frames[largest][500] ^= 1;
        for frames in [lost, frames] {
            let audit = with_keys(&pcap_as(link, &frames), &keys).audit();
            assert!(!audit.blind_kinds().is_empty(), "{audit}");
        }
    });
}

#[test]
fn keys_appear_in_no_output() {
    each(RECORDINGS, |name| {
        let (capture, keys) = recording(name);
        let run = with_keys(&capture, &keys);
        for command in [
            &["audit"][..],
            &["audit", "--format", "json"],
            &["bundles", "-V"],
            &["bundles", "--format", "jsonl"],
        ] {
            let output = run.output(command);
            let text = (output.stdout + &output.stderr).to_lowercase();
            let mut secrets =
                keys.lines().filter(|line| !line.starts_with('#')).filter_map(|line| line.split(' ').nth(2));
            assert!(
                text.contains("ipn:!.7") && secrets.all(|secret| !text.contains(&secret[..16])),
                "{command:?}"
            );
        }
    });
}

#[test]
fn tls_after_contact_headers_is_a_blind_spot_on_any_port() {
    let mut tcp = BORDER.tcp(7000);
    tcp.open()
        .send(&tcpcl4::contact(true))
        .reply(&tcpcl4::contact(true))
        .send(&noise::Noise::Tls.message(&mut Rng(1), 0));
    assert_eq!(seen(&tcp.take()).blind_kinds(), ["tls"].into());
}

#[test]
fn tls_joined_part_way_on_the_registered_port_is_a_blind_spot() {
    seen(&BORDER.tcp(4556).send(&noise::record(&[23, 3, 3], &Rng(1).bytes(900))).take()).is_blind("tls");
}

#[test]
fn dtls_is_a_blind_spot_on_a_flow_known_by_its_port_or_its_content() {
    let handshake = noise::Noise::VideoCallDtls.message(&mut Rng(1), 0);
    // DTLS 1.3 has a shorter header once the handshake is done.
    each([handshake, join(&[&[0x2f], &Rng(2).bytes(80)])], |record| {
        assert_eq!(datagram(&record).blind_kinds(), ["tls"].into());
        assert_eq!(seen(&BORDER.datagrams(7000, &[good().encode(), record])).blind_kinds(), ["tls"].into());
    });
}

#[test]
fn a_handshake_message_over_the_limit_is_a_blind_spot_that_names_it() {
    each(RECORDINGS, |name| {
        let (capture, keys) = recording(name);
        for limit in ["tls-message=1", "tls-message=100"] {
            let audit = with_keys(&capture, &keys).args(&["--limit", limit]).audit();
            assert!(audit.is_blind("tls").json["blind_spots"].to_string().contains("tls-message"), "{audit}");
        }
    });
}
