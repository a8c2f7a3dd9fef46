//! Where plaintext is shown or saved, and that a key never is.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;

use crate::support::bpsec::Tags;
use crate::*;

const TEXT: &[u8] = b"a private message";

fn has(bytes: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(bytes, part).is_some()
}

fn hex(bytes: &[u8], separator: &str) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(separator)
}

fn sealed() -> Bundle {
    let bundle = forwarded().block(Block::hop_count(3)).payload(TEXT);
    Bcb { tags: Tags::Appended, ..Bcb::wrapping() }.encrypt(bundle, &[1, 2, 3])
}

fn read(run: &Run, name: &str) -> Vec<u8> {
    std::fs::read(run.path(name)).unwrap()
}

#[test]
fn the_tree_and_the_bytes_show_what_was_decrypted() {
    let text = keyed(&datagrams(&[sealed()])).output(&["bundles", "-V", "-x"]).stdout;
    let lines = [
        "Previous node block: ipn:!.7, decrypted",
        "Hop count block: 3 of 30, decrypted",
        "Payload block: 17 bytes, decrypted",
        "Decrypted: yes, and its tag is right",
        "Decrypted (17 bytes):",
        "a private messag",
    ];
    each(lines, |line| assert!(text.contains(line), "{text}"));
    assert!(!text.to_lowercase().contains("malformed"), "{text}");
    let text = with_keys(&datagrams(&[sealed()]), &[&[0; 32]]).output(&["bundles", "-V"]).stdout;
    assert!(
        text.contains("Decrypted: no: the keys given do not open it") && text.contains("33 bytes, encrypted"),
        "{text}"
    );
}

#[test]
fn filters_see_the_plaintext() {
    let foreign = Bcb { key: vec![5; 32], ..Bcb::default() }.encrypt(good(), &[1]);
    let run = keyed(&datagrams(&[sealed(), Bcb::default().encrypt(report(), &[1]), foreign, good()]));
    let cases = [
        ("bpv7.hop_count.current == 3 and previous-node == ipn:!.7 and bpv7.eid.ipn_service == 7", "1\n"),
        ("payload == \"a private message\"", "1\n"),
        ("bpv7.status_rep.reason_code == 0 and status-subject == ipn:!.7", "2\n"),
        ("bpsec.decrypted == 1", "1\n2\n"),
        ("bpsec.decrypted == 0", "3\n"),
        ("bpv7.bpsec.bcb_target", "1\n2\n3\n"),
    ];
    each(cases, |(filter, numbers)| {
        assert_eq!(run.output(&["bundles", "-Tfields", "-e", "frame.number", "-Y", filter]).stdout, numbers);
    });
}

#[test]
fn every_command_takes_the_keys_and_none_gives_one_away() {
    let run = keyed(&Carrier::Tcpcl4.carry(BORDER, &[sealed().encode()]));
    let commands: [&[&str]; 12] = [
        &["audit", "--evidence", "evidence"],
        &["audit", "--format", "json", "-w", "recording"],
        &["audit", "--format", "html"],
        &["audit", "--format", "markdown"],
        &["audit", "--format", "csv"],
        &["bundles", "-V", "-x"],
        &["messages", "-V", "-x"],
        &["flows"],
        &["trace"],
        &["watch"],
        &["policy", "init"],
        &["export", "-o", "export"],
    ];
    let outputs = commands.map(|command| run.output(command));
    assert!(outputs.iter().all(|output| output.status < 2), "{outputs:?}");
    let texts = outputs.map(|output| (output.stdout + &output.stderr).into_bytes());
    assert!([0, 1, 2, 3, 4, 5, 9].iter().all(|index| has(&texts[*index], b"local-node-leak")));
    assert!(has(&texts[0], b"--bpsec-keys") && has(&read(&run, "export"), b"local-node-leak"));
    for output in texts.into_iter().chain(["evidence", "recording", "export"].map(|name| read(&run, name))) {
        for key in [KEY, KEK] {
            let forms = [
                hex(&key[..8], ""),
                hex(&key[..8], " "),
                URL_SAFE_NO_PAD.encode(&key[..9]),
                "keys.json".into(),
            ];
            assert!(!has(&output, &key[..12]) && !forms.iter().any(|form| has(&output, form.as_bytes())));
        }
    }
}

/// Writes redacted evidence, and checks that it gives the findings with the keys and none without.
#[track_caller]
fn evidence(packets: &[Packet], findings: &[&str]) -> (Run, String) {
    let run = keyed(packets);
    let said = run.output(&["audit", "--evidence", "evidence", "--redact"]).stderr;
    assert!(said.contains("needs the BPSec keys") && !said.contains("lacks"), "{said}");
    let file = read(&run, "evidence");
    audit(&file).finds(&[]);
    let again = keyed(&[]).file("capture", file);
    again.audit().finds(findings);
    (again, said)
}

#[test]
fn evidence_of_a_leak_in_a_block_has_its_encrypted_payload_blanked() {
    let (again, said) = evidence(&Carrier::Tcpcl4.carry(BORDER, &[sealed().encode()]), PREVIOUS_NODE_LEAK);
    assert!(said.contains("all payloads blanked"), "{said}");
    assert!(!has(&read(&again, "capture"), &sealed().block_mut(1).content()[..8]));
}

#[test]
fn evidence_keeps_an_encrypted_report() {
    let (_, said) = evidence(&datagrams(&[Bcb::default().encrypt(report(), &[1])]), SUBJECT_LEAK);
    assert!(!said.contains("could not redact"), "{said}");
}

#[test]
fn evidence_says_when_an_encrypted_payload_has_to_stay_whole() {
    let [report, tunnel] = [report(), tunnel(3000)].map(|bundle| Bcb::default().encrypt(bundle, &[1]));
    let cases = [
        (Carrier::Tcpcl4.carry(BORDER, &[tunnel.encode()]), INNER_LEAK, "only if it is whole"),
        (datagrams(&tunnel.fragments(900)), INNER_LEAK, "would change a finding"),
        (datagrams(&report.fragments(10)), SUBJECT_LEAK, "fragmented"),
    ];
    for (packets, findings, reason) in cases {
        let (_, said) = evidence(&packets, findings);
        assert!(said.contains("could not redact") && said.contains(reason), "{said}");
    }
}

#[test]
fn evidence_that_needs_no_keys_does_not_ask_for_them() {
    let run = keyed(&datagrams(&[Bcb::default().encrypt(leaky(), &[1])]));
    let said = run.output(&["audit", "--evidence", "evidence"]).stderr;
    assert!(said.contains("Wrote 1 packet") && !said.contains("BPSec"), "{said}");
}

#[test]
fn export_writes_a_bundle_as_it_was_sent_and_an_encapsulated_one_as_plaintext() {
    let inner = leaky().encode();
    let outer = Bcb::default().encrypt(good().record(&record::bibe(3, &inner)), &[1]);
    let run = keyed(&datagrams(&[sealed(), outer.clone()]));
    run.output(&["export", "-o", "export"]);
    let file = read(&run, "export");
    assert!(
        [sealed().encode(), outer.encode(), inner].iter().all(|bundle| has(&file, bundle))
            && !has(&file, TEXT)
    );
}

#[test]
fn payloads_are_saved_as_plaintext_if_they_were_opened_in_one_bundle() {
    let saved = |run: Run| {
        run.output(&["bundles", "--payloads", "out"]);
        let entry: serde_json::Value = serde_json::from_slice(&read(&run, "out/index.jsonl")).unwrap();
        (read(&run, &format!("out/{}", entry["file"].as_str().unwrap())), entry["encrypted"] == true)
    };
    let (packets, ciphertext) = (datagrams(&[sealed()]), sealed().block_mut(1).content().to_vec());
    assert_eq!(saved(keyed(&packets)), (TEXT.into(), false));
    let trickled = BORDER.tcpcl4().mss(3).send(&tcpcl4::transfer(0, &sealed().encode())).close().take();
    assert_eq!(saved(keyed(&trickled).args(&["--limit", "ciphertext=5"])), (TEXT.into(), false));
    assert_eq!(saved(with_keys(&packets, &[&[0; 32]])), (ciphertext.clone(), true));
    assert_eq!(saved(keyed(&datagrams(&sealed().fragments(20)))), (ciphertext, true));
}
