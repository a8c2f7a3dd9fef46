//! Floods aimed at the file readers, the key log, the display filter and the policy file.

use std::io::{Seek, Write};
use std::path::Path;

use super::super::exported::{TCP, Tags};
use super::super::{BORDER, Bundle, Compressor, Eid, Hop, Link, Pcap, Pcapng, THEIRS, join, pcap, pcapng};
use Compressor::{Bzip2, Gzip, Lz4, Xz, Zstd};

use super::Writer::{self, Files, Refusable};
use super::{capture, create, leaks};

const LONG_FILTER: &str = "a filter may have 32,768 bytes at most";
const DEEP_FILTER: &str = "a filter may nest 64 deep at most";
const LARGE_REGEX: &str = "is refused as a regular expression: it is too large";
const LARGE_POLICY: &str = "is no policy: it is larger than 2 MiB";
const DEEP_POLICY: &str = "a policy nests nothing deeper than a list in an entry";

pub const FLOODS: &[(usize, &str, Writer)] = &[
    (2000, "MiB of packets in a small gzip file", Files(|folder, count| bomb(Gzip, folder, count))),
    (2000, "MiB of packets in a small zstd file", Files(|folder, count| bomb(Zstd, folder, count))),
    (2000, "MiB of packets in a small lz4 file", Files(|folder, count| bomb(Lz4, folder, count))),
    (1000, "MiB of packets in a small xz file", Files(|folder, count| bomb(Xz, folder, count))),
    (500, "MiB of packets in a small bzip2 file", Files(|folder, count| bomb(Bzip2, folder, count))),
    (500_000, "empty gzip members", Files(|folder, count| compressed(Gzip, folder, &[], count))),
    (500_000, "empty zstd frames", Files(|folder, count| compressed(Zstd, folder, &[], count))),
    (500_000, "empty lz4 frames", Files(|folder, count| compressed(Lz4, folder, &[], count))),
    (500_000, "empty xz streams", Files(|folder, count| compressed(Xz, folder, &[], count))),
    (500_000, "empty bzip2 streams", Files(|folder, count| compressed(Bzip2, folder, &[], count))),
    (1000, "xz files of 1 MiB in a folder, all at one time", Files(overlapping_files)),
    (1_000_000, "TCP streams of exported PDUs", Files(exported_streams)),
    (50_000, "files in a ring", Files(ring)),
    (
        5_000_000,
        "empty pcapng blocks",
        Files(|folder, count| blocks(folder, count, |out, _| _ = out.block(0x7777, &[]))),
    ),
    (
        2_000_000,
        "pcapng interfaces",
        Files(|folder, count| blocks(folder, count, |out, _| _ = out.block(1, &[1, 0, 0, 0, 0, 0, 0, 0]))),
    ),
    (
        1_000_000,
        "pcapng secrets blocks",
        Files(|folder, count| {
            blocks(folder, count, |out, index| _ = out.secrets(key_line(index).as_bytes()))
        }),
    ),
    (1000, "MiB in one pcapng block", Files(huge_block)),
    (200, "files that end in a block of length 0 or 4 GiB", Files(damaged_files)),
    (3_000_000, "key log lines", Files(key_log)),
    (1000, "MiB in one key log line", Files(endless_key_line)),
    (
        60_000,
        "nested parentheses in a filter",
        Refusable(&[LONG_FILTER, DEEP_FILTER], |folder, count| {
            filter(folder, "(".repeat(count) + "violation" + &")".repeat(count))
        }),
    ),
    (
        30_000,
        "negations in a filter",
        Refusable(&[LONG_FILTER, DEEP_FILTER], |folder, count| {
            filter(folder, "! ! ".repeat(count / 2) + "violation")
        }),
    ),
    (
        8000,
        "alternatives in a filter",
        Refusable(&[LONG_FILTER], |folder, count| filter(folder, "warning or ".repeat(count) + "violation")),
    ),
    (
        1000,
        "squared repeats in a filter's regex",
        Refusable(&[LARGE_REGEX], |folder, count| {
            filter(folder, format!("violation or source matches \"(a{{{count}}}){{{count}}}\""))
        }),
    ),
    (
        20_000,
        "domains in a policy",
        Refusable(&[LARGE_POLICY], |folder, count| policy(folder, (0..count).map(domain))),
    ),
    (
        20_000,
        "waivers in a policy",
        Refusable(&[LARGE_POLICY], |folder, count| policy(folder, (0..count).map(waiver))),
    ),
    (200_000, "intervals in a policy's pattern", Refusable(&[LARGE_POLICY], long_pattern)),
    (
        60_000,
        "nested arrays in a policy",
        Refusable(&[DEEP_POLICY], |folder, count| {
            policy(folder, [format!("accept-blind = {}{}", "[".repeat(count), "]".repeat(count))].into_iter())
        }),
    ),
];

fn save(folder: &Path, name: &str, content: &[u8]) -> String {
    std::fs::write(folder.join(name), content).expect("a writable folder");
    name.into()
}

/// A compressed file of a pcap header, `count` copies of a frame, and the leaks.
fn compressed(compressor: Compressor, folder: &Path, frame: &[u8], count: usize) -> Vec<String> {
    let file = pcap(&leaks());
    let [header, frame, leaks] = [&file[..24], frame, &file[24..]].map(|part| compressor.compress(part));
    vec![save(folder, "flood.pcap.compressed", &join(&[&header, &frame.repeat(count), &leaks]))]
}

fn mebibyte_of_packets() -> Vec<u8> {
    pcap(&vec![BORDER.udp(9, &vec![0; 32_710]); 32])
}

fn bomb(compressor: Compressor, folder: &Path, count: usize) -> Vec<String> {
    compressed(compressor, folder, &mebibyte_of_packets()[24..], count)
}

/// A folder of `count` files, and then the leaks.
fn in_folder(folder: &Path, count: usize, content: impl Fn(usize) -> Vec<u8>) -> Vec<String> {
    let ring = folder.join("ring");
    std::fs::create_dir(&ring).expect("a writable folder");
    (0..count).for_each(|index| _ = save(&ring, &format!("part{index}"), &content(index)));
    capture(&ring, |out| out.clock += 1_000_000 + count as u64);
    vec!["ring".into()]
}

fn overlapping_files(folder: &Path, count: usize) -> Vec<String> {
    let file = Xz.compress(&mebibyte_of_packets());
    in_folder(folder, count, |_| file.clone())
}

fn ring(folder: &Path, count: usize) -> Vec<String> {
    in_folder(folder, count, |index| {
        let mut file = Pcap::new(Vec::new(), Link::Ethernet);
        file.clock = index as u64;
        file.packet(&BORDER.udp(9, &[0; 20]));
        file.out
    })
}

fn exported_streams(folder: &Path, count: usize) -> Vec<String> {
    let mut out = Pcap::new(create(folder.join("flood.pcap")), Link::Other(252));
    for index in 0..count {
        out.frame(
            &Tags::of("data").between(Hop::numbered(index)).ports(TCP, 40_000, 80).record(b"other traffic"),
        );
    }
    for packet in leaks() {
        out.frame(&Tags::of("ip").record(&packet));
    }
    vec!["flood.pcap".into()]
}

fn blocks(folder: &Path, count: usize, write: fn(&mut Pcapng<&mut dyn Write>, usize)) -> Vec<String> {
    let mut file = create(folder.join("flood.pcapng"));
    let mut out = Pcapng::new(&mut file as &mut dyn Write, Link::Ethernet);
    (0..count).for_each(|index| write(&mut out, index));
    out.packets(&leaks());
    vec!["flood.pcapng".into()]
}

/// Writes `before`, so many MiB of zeros that take no room on disk, and `after`.
fn sparse(folder: &Path, name: &str, before: &[u8], mebibytes: usize, after: &[u8]) -> String {
    let mut file = create(folder.join(name));
    file.write_all(before)
        .and_then(|()| file.seek_relative((mebibytes as i64) << 20))
        .and_then(|()| file.write_all(after))
        .expect("a writable folder");
    name.into()
}

fn huge_block(folder: &Path, mebibytes: usize) -> Vec<String> {
    let (header, length) = (pcapng(&[]), (12 + ((mebibytes as u32) << 20)).to_le_bytes());
    let (before, after) =
        (join(&[&header, &[0x77, 0x77, 0, 0], &length]), join(&[&length, &pcapng(&leaks())[header.len()..]]));
    vec![sparse(folder, "flood.pcapng", &before, mebibytes, &after)]
}

fn damaged_files(folder: &Path, count: usize) -> Vec<String> {
    let start = pcapng(&[BORDER.udp(53, &[0; 20])]);
    let damaged = |index: usize| {
        let length = [0u32, 0xffff_fffc][index % 2].to_le_bytes();
        save(folder, &format!("damaged{index}.pcapng"), &join(&[&start, &[6, 0, 0, 0], &length, &[0; 100]]))
    };
    (0..count).map(damaged).chain([capture(folder, |out| out.clock += 1_000_000)]).collect()
}

fn key_line(index: usize) -> String {
    format!("CLIENT_TRAFFIC_SECRET_0 {index:064x} {index:064x}\n")
}

/// A setting, with enough traffic before the leaks to show what it costs for each bundle.
fn with_traffic(folder: &Path, option: &str, value: String) -> Vec<String> {
    let traffic = |out: &mut Pcap<_>| {
        for index in 0..5000 {
            out.packet(
                &Hop::numbered(index).udp(4556, &Bundle::new(Eid::ipn(&[5, index as u64]), THEIRS).encode()),
            );
        }
    };
    vec![capture(folder, traffic), option.into(), value]
}

fn key_log(folder: &Path, count: usize) -> Vec<String> {
    let mut file = create(folder.join("keys"));
    (0..count).try_for_each(|index| file.write_all(key_line(index).as_bytes())).expect("a writable folder");
    with_traffic(folder, "--keylog", "keys".into())
}

fn endless_key_line(folder: &Path, mebibytes: usize) -> Vec<String> {
    with_traffic(folder, "--keylog", sparse(folder, "keys", b"CLIENT_RANDOM ", mebibytes, b"0"))
}

fn filter(folder: &Path, text: String) -> Vec<String> {
    with_traffic(folder, "-Y", text)
}

fn policy(folder: &Path, parts: impl Iterator<Item = String>) -> Vec<String> {
    with_traffic(folder, "--policy", save(folder, "policy.toml", parts.collect::<String>().as_bytes()))
}

fn domain(index: usize) -> String {
    let (address, node) = (Hop::numbered(index).from, 100_000 + index);
    format!("[[domain]]\nname = \"site{index}\"\nnetworks = [\"{address}\"]\neids = \"ipn:0.{node}.*\"\n")
}

fn waiver(index: usize) -> String {
    format!(
        "[[waiver]]\nrule = \"private-use-crossing\"\neids = \"ipn:0.6.{index}\"\nreason = \"Test\"\nuntil = 2099-01-01\n"
    )
}

fn long_pattern(folder: &Path, count: usize) -> Vec<String> {
    let services: Vec<_> = (0..count).rev().map(|index| (1_000_000 + 2 * index).to_string()).collect();
    policy(
        folder,
        [format!("[[deny]]\neids = \"ipn:0.5.[{}]\"\nreason = \"Test\"\n", services.join(","))].into_iter(),
    )
}
