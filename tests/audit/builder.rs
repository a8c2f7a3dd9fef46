//! The other tests are only as right as the traffic builder, so it is checked against outside references.

use std::process::Command;

use crate::support::tunnel::Tunnel;
use crate::support::*;

/// The given fields of each packet that matches `filter`, as tshark decodes them.
pub fn tshark(capture: &[u8], filter: &str, fields: &[&str]) -> Vec<String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, capture).unwrap();
    let mut command = Command::new("tshark");
    command.args(["-n", "-Tfields", "-Y", filter, "-r"]).arg(file.path());
    command.args(["ip", "tcp", "udp"].map(|protocol| format!("-o{protocol}.check_checksum:TRUE")));
    let output = command.args(fields.iter().flat_map(|field| ["-e", field])).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap().lines().map(String::from).collect()
}

#[test]
fn encodes_the_examples_of_the_rfcs() {
    assert_eq!(sdnvs(&[0xabc, 0x1234, 0x4234, 0x7f]), b"\x95\x3c\xa4\x34\x81\x84\x34\x7f");
    assert_eq!(eid::encode("ipn:977000.100.1"), b"\x82\x02\x83\x1a\x00\x0e\xe8\x68\x18\x64\x01");
    assert_eq!(Eid::packed(977_000, 100, 1).0, b"\x82\x02\x82\x1b\x00\x0e\xe8\x68\x00\x00\x00\x64\x01");
    assert_eq!(cbor::int(-1000), b"\x39\x03\xe7");
}

#[test]
fn tshark_reads_the_bundles_and_accepts_every_checksum() {
    if !tools::have("tshark") {
        return;
    }
    let bundle = Bundle::new(OURS, THEIRS).block(Block::bib(OURS, &[1])).payload_crc(Crc::Castagnoli);
    let bundles = [bundle.payload(&[b'x'; 2501]).encode()];
    let mut packets = Vec::new();
    for (index, carrier) in
        [Carrier::Tcpcl4, Carrier::Tcpcl3, Carrier::Udp, Carrier::LtpRed].into_iter().enumerate()
    {
        packets.extend(carrier.carry(Hop::numbered(index), &bundles));
    }
    for datagram in [BORDER, BORDER_V6].map(|hop| hop.udp(4556, &bundles[0])) {
        packets.extend(fragments(&datagram, 1, 800));
        packets.push(net::with_options(&datagram));
        packets.extend(Tunnel::ALL.map(|tunnel| tunnel.wrap(INTERNAL, &datagram)));
    }
    let mut file = Pcapng::new(Vec::new(), Link::Ethernet);
    file.packets(&packets);
    for link in Link::ALL {
        let format = Format { big_endian: true, nanoseconds: true, ..link.into() };
        file.section(format).packets(&[BORDER_V6.udp(4556, &bundles[0])]);
    }
    let good = "bpv7 && !(ip.checksum.status == 0 || tcp.checksum.status == 0 || udp.checksum.status == 0)";
    let rows = tshark(&file.out, good, &["bpv7.primary.src_uri", "bpsec.asb.secsrc.uri", "bpv7.crc_status"]);
    assert_eq!(rows, vec![format!("{OURS}\t{OURS}\t1,1"); 4 + 2 * (2 + Tunnel::ALL.len()) + Link::ALL.len()]);
}

#[test]
fn tshark_reads_the_bpv6_bundles() {
    if !tools::have("tshark") {
        return;
    }
    let bundle = BundleV6::new(OURS, THEIRS).previous_hop("ipn:7.0").record(&bpv6::status_report("ipn:8.1"));
    let capture = pcap(&BORDER.datagrams(4556, &[bundle.cbhe(), bundle.dictionary()]));
    let rows = tshark(
        &capture,
        "bundle",
        &["bundle.primary.source", "bundle.block.previous_hop_eid", "bundle.admin.endpoint_id"],
    );
    assert_eq!(rows, ["20001.1\t7.0\tipn:8.1"; 2]);
}
