//! No remedy advises excluding what was decoded as DTN.

use crate::common::*;
use crate::sites::*;

fn framed() -> Vec<u8> {
    join(&[b"\x30MODEM", &good().encode(), b"\xca\xfe"])
}

fn advises_exclusion(text: &str) -> bool {
    ["[[decode]]", "4556,none", "leave it out", "leave the flow out"]
        .iter()
        .any(|advice| text.contains(advice))
}

#[track_caller]
fn no_format_advises_exclusion(packets: &[Packet], kind: &str) {
    let run = Run::on(&pcap(packets));
    run.audit().is_blind(kind);
    each(FORMATS, |format| assert!(!advises_exclusion(&prose(&run, format)), "{}", prose(&run, format)));
}

#[test]
fn junk_on_a_flow_with_bundles_is_no_reason_to_exclude_it() {
    for port in [4556, 7100] {
        no_format_advises_exclusion(
            &BORDER.datagrams(port, &[leaky().encode(), b"\x42junk".into()]),
            "undecodable",
        );
    }
    assert!(!advises_exclusion(&Run::new().output(&["rules", "undecodable"]).stdout));
}

#[test]
fn a_searched_bundle_is_no_reason_to_exclude_a_flow_that_is_decoded_before_or_after_it() {
    for datagrams in [[leaky().encode(), framed()], [framed(), leaky().encode()]] {
        no_format_advises_exclusion(&BORDER.datagrams(7100, &datagrams), "unknown-carrier");
    }
}

#[test]
fn a_port_is_not_to_be_excluded_where_another_flow_has_dtn_on_it() {
    let other = Hop::new("192.0.2.77", "198.51.100.1");
    let session =
        other.tcp(7100).tcpcl4(OURS, THEIRS).send(&tcpcl4::transfer(0, &leaky().encode())).close().take();
    let copy = BORDER.tcp(7100).open().send(&framed()).close().take();
    no_format_advises_exclusion(&[copy, session].concat(), "unknown-carrier");
    no_format_advises_exclusion(
        &[BORDER.udp(4556, b"\x42junk"), other.udp(4556, &good().encode())],
        "undecodable",
    );
}

#[test]
fn another_protocol_on_a_dtn_port_and_a_copy_on_a_port_of_its_own_may_be_excluded() {
    let elsewhere = Hop::new("203.0.113.1", "203.0.113.2").udp(4556, b"\x42junk");
    for other in [elsewhere, BORDER.udp(7100, &framed())] {
        let run = Run::on(&pcap(&[BORDER.udp(4556, &good().encode()), other]));
        each(FORMATS, |format| mentions(&prose(&run, format), &["with a [[decode]] in the policy"]));
    }
}
