//! The kinds of pcap file, and a capture that a shell took for text.

use crate::common::*;

const MICROSECONDS: u32 = 0xa1b2_c3d4;
const NANOSECONDS: u32 = 0xa1b2_3c4d;
const MODIFIED: u32 = 0xa1b2_cd34;

#[derive(Clone, Copy, Debug)]
struct Kind {
    magic: u32,
    big_endian: bool,
}

fn kinds() -> impl Iterator<Item = Kind> {
    let magics = [MICROSECONDS, NANOSECONDS, MODIFIED].into_iter();
    magics.flat_map(|magic| [false, true].map(|big_endian| Kind { magic, big_endian }))
}

impl Kind {
    /// A file with a leak at each of these seconds and fractions.
    fn file(self, times: &[[u32; 2]]) -> Vec<u8> {
        let encode = if self.big_endian { u32::to_be_bytes } else { u32::to_le_bytes };
        let version = if self.big_endian { 0x0002_0004 } else { 0x0004_0002 };
        let mut file = [self.magic, version, 0, 0, 65_535, 1].map(encode).concat();
        let frame = Link::Ethernet.frame(&BORDER.udp(4556, &leaky().encode()));
        for [seconds, fraction] in times {
            file.extend([*seconds, *fraction, frame.len() as u32, frame.len() as u32].map(encode).concat());
            file.extend(if self.magic == MODIFIED { &[0, 0, 0, 2, 8, 0, 0, 0][..] } else { &[] });
            file.extend(&frame);
        }
        file
    }
}

#[test]
fn each_kind_is_read_and_may_follow_any_other() {
    each(kinds(), |first| {
        let file: Vec<_> = kinds()
            .flat_map(|next| [first.file(&[[9, 0]; 2]), next.file(&[]), next.file(&[[9, 1]])])
            .collect();
        audit(&file.concat()).finds(LEAK).has_bundles(18).read_everything();
    });
}

#[test]
fn a_record_whose_time_spells_a_file_header_is_a_packet() {
    let seconds =
        [MICROSECONDS, NANOSECONDS, MODIFIED].into_iter().flat_map(|magic| [magic, magic.swap_bytes()]);
    let fractions = [0, 0x0004_0002, 0x0002_0004, 0x0400_0200, 0x0200_0400];
    let times: Vec<_> = seconds.flat_map(|second| fractions.map(|fraction| [second, fraction])).collect();
    each(kinds(), |kind| {
        _ = audit(&kind.file(&times).repeat(2)).has_bundles(2 * times.len()).read_everything();
    });
}

#[test]
fn a_capture_that_a_shell_turned_into_text_is_refused_with_that_cause() {
    let packets = [BORDER.udp(4556, &leaky().encode())];
    let captures =
        [pcap(&packets), pcapng(&packets), Kind { magic: NANOSECONDS, big_endian: true }.file(&[[1, 1]])];
    let code_pages: [fn(&[u8]) -> String; 3] = [
        |bytes| bytes.iter().map(|byte| char::from(*byte)).collect(),
        |bytes| {
            bytes
                .iter()
                .filter_map(|byte| char::from_u32(u32::from(*byte) + if *byte < 0x80 { 0 } else { 0x2480 }))
                .collect()
        },
        |bytes| String::from_utf8_lossy(bytes).into(),
    ];
    let redirected = |bytes: &[u8], decode: fn(&[u8]) -> String| {
        decode(bytes).replace("\r\n", "\n").replace(['\r', '\n'], "\r\n")
    };
    let compressed = Compressor::ALL.map(|compressor| compressor.compress(&captures[0]));
    for decode in code_pages {
        each(captures.iter().chain(&compressed), |capture| {
            let text = format!("\u{feff}{}", redirected(capture, decode));
            for encode in [u16::to_le_bytes, u16::to_be_bytes] {
                let file: Vec<_> = text.encode_utf16().flat_map(encode).collect();
                Run::on(&file).refuses(&["audit"], &["capture", "UTF-16", "PowerShell", "-w FILE"]);
            }
        });
        each(&captures, |capture| {
            _ = Run::on(redirected(capture, decode).as_bytes()).refuses(&["audit"], &["UTF-8"]);
        });
    }
    let notes: Vec<_> = "\u{feff}pass twelve\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    Run::on(&notes).refuses(&["audit"], &["is text"]);
}
