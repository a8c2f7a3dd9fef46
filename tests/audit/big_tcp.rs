//! BIG TCP: segments too long for IP's length field, and some too long for libpcap.

use crate::run::{self, Run};
use crate::support::capture::{Format, pcap_as};
use crate::support::net::{TCP, ip_payload, is_ipv6};
use crate::support::{BORDER, BORDER_V6, Bundle, Hop, LOCAL, OURS, Packet, THEIRS, join, pcap, tcpcl4};

const SETTINGS: [&str; 4] = ["gso_max_size", "gro_max_size", "gso_ipv4_max_size", "gro_ipv4_max_size"];

/// Adds `data` to a TCP packet, and zeroes its length. IPv6 may give the length in a jumbo payload option.
fn enlarged(packet: &[u8], data: &[u8], has_option: bool) -> Packet {
    let segment = join(&[ip_payload(packet), data]);
    let mut header = packet[..packet.len() - ip_payload(packet).len()].to_vec();
    header[if is_ipv6(packet) { 4..6 } else { 2..4 }].fill(0);
    if has_option {
        header[6] = 0;
        header.extend(join(&[&[TCP, 0, 0xc2, 4], &(segment.len() as u32 + 8).to_be_bytes()]));
    }
    join(&[&header, &segment])
}

/// A session whose last packet has this many bundles of 10 kB, and then a leak.
fn session(hop: Hop, has_option: bool, count: u64) -> Vec<Packet> {
    let ordinary = Bundle::new(OURS, THEIRS).payload(&[7; 10_000]).encode();
    let mut data: Vec<u8> = (0..count).flat_map(|id| tcpcl4::transfer(id, &ordinary)).collect();
    data.extend(tcpcl4::transfer(count, &Bundle::new(LOCAL, THEIRS).encode()));
    let mut packets = hop.tcpcl4().send(&data[..1]).take();
    let last = packets.pop().unwrap();
    packets.push(enlarged(&last, &data[1..], has_option));
    packets
}

const FORMS: [(Hop, bool); 3] = [(BORDER, false), (BORDER_V6, false), (BORDER_V6, true)];

#[test]
fn a_segment_with_no_length_is_read_to_its_end() {
    for (hop, has_option) in FORMS {
        let audit = run::audit(&pcap(&session(hop, has_option, 20)));
        audit.has_bundles(21).finds(&["local-node-leak"]).read_everything();
    }
}

#[test]
fn the_remedy_for_a_frame_too_large_for_libpcap_names_the_offload_settings() {
    for (hop, has_option) in FORMS {
        let run = Run::on(&pcap(&session(hop, has_option, 40)));
        run.audit().has_bundles(27).is_blind("truncated");
        for command in
            ["text", "json", "csv", "html", "markdown"].map(|format| vec!["audit", "--format", format])
        {
            let report = run.output(&command).stdout.replace('\\', "");
            assert!(SETTINGS.iter().all(|name| report.contains(name)), "{report}");
            assert!(!report.contains("snap length") && !report.contains("-s 0"), "{report}");
        }
        assert!(run.output(&["watch"]).stdout.contains(SETTINGS[0]));
    }
}

#[test]
fn a_short_snap_length_keeps_its_own_remedy() {
    let packets = [session(BORDER, false, 20), session(BORDER_V6, false, 40)].concat();
    let format = Format { snap_length: 65_535, ..Format::default() };
    let report = Run::on(&pcap_as(format, &packets)).output(&["audit"]).stdout;
    assert!(report.contains("-s 0") && report.contains(SETTINGS[0]), "{report}");
}

#[test]
fn a_report_of_no_traffic_names_the_offload_settings_too() {
    let packet = BORDER.tcp(8080).send(b"x").take().remove(0);
    let report = Run::on(&pcap(&[enlarged(&packet, &vec![b'x'; 300_000], false)])).output(&["audit"]).stdout;
    assert!(report.contains(SETTINGS[0]) && !report.contains("snap length"), "{report}");
}
