//! Valid inputs for each fuzz target to start from. `src/fuzz/` gives their layouts.

use super::exported::{TCP, Tags, UDP};
use super::tunnel::Tunnel;
use super::wrapper::{NFLOG, PRIVATE_LINK, RADIOTAP, WLAN, Wrapper};
use super::{
    BORDER, BORDER_V6, Block, Bundle, BundleV6, Carrier, Crc, Eid, LOCAL, Link, OURS, PRIVATE, Pcapng, THEIRS,
};
use super::{
    Compressor, beacon, bpv6, cbor, compression, dns, fragments, hex, http, ibrdtn, join, pcap, record,
    tcpcl3, tcpcl4, udpcl,
};

pub const TARGETS: [&str; 20] = [
    "eid",
    "local-node",
    "bundle",
    "payload",
    "bpsec",
    "key-set",
    "stream",
    "http",
    "datagrams",
    "dns",
    "ibrdtn",
    "frames",
    "wrappers",
    "search",
    "peel",
    "capture",
    "tls",
    "baseline",
    "filter",
    "policy",
];

const EIDS: [&str; 8] =
    [LOCAL, PRIVATE, "ipn:977000.100.1", "ipn:2.3.1.0", "iac:2.14.1", "imc:19.1", "dtn:none", "dtn://a/b"];
const BASELINE: &str = r#"{"schema": 1, "hidden_findings": 2, "scope": {"domains": [{"networks": ["::/0"]}]},
    "findings": [{"severity": "violation", "rule": "denied-eid", "field": "source", "eid": "ipn:0.5.1",
    "waived": false, "from": "2001:db8::1", "to": "02:00:00:00:00:ab", "paths": [{"by": "\u001b"}]}]}"#;
const PATTERNS: [&str; 3] = ["ipn:0.[1-9,20+].*|dtn://a/**", "[iac,7]:**", "*:**"];
const FILTERS: [&str; 3] = [
    "eid == ipn:0.[1-16383].* or not (destination in {iac:**, \"dtn://a/\"})",
    "ip.addr == 192.0.2.0/24 && tcp.port in {1..9 4556} ^^ payload.length >= 0x10",
    "rule matches \"^l.*k$\" and source contains \"5\" and bpv7.primary.bundle_flags & 2",
];
const POLICY: &str = "accept-blind = [\"tls\"]\n[[domain]]\nname = \"a\"\nnetworks = [\"192.0.2.0/24\"]\neids = \"ipn:5.*\"\n\
    [[waiver]]\nrule = \"bad-crc\"\nto = \"a\"\nreason = \"r\"\nuntil = 2026-12-31\n[[deny]]\neids = [\"iac:**\"]\nreason = \"r\"\n\
    [[anycast]]\neids = \"iac:2.14.*\"\nnext-hops = \"::1\"\n[severity]\nbad-crc = \"off\"\n";

pub fn of(target: &str) -> Vec<Vec<u8>> {
    let texts = |texts: &[&str]| texts.iter().map(|text| text.as_bytes().to_vec()).collect::<Vec<_>>();
    match target {
        "eid" => [texts(&EIDS), texts(&PATTERNS), EIDS.map(|eid| Eid::from(eid).0).to_vec()].concat(),
        "local-node" => [0, 6, 150].map(|size| join(&[&[size], &local_nodes().join(&b' ').repeat(5)])).into(),
        "payload" => payloads(),
        "bpsec" => super::bpsec::seeds(),
        "key-set" => vec![super::bpsec::key_set(&[super::bpsec::KEY, &[7; 20]]).into()],
        "bundle" => bundles()
            .iter()
            .flat_map(|bundle| {
                [
                    join(&[&[0], bundle, bundle]),
                    join(&[&[13], bundle]),
                    join(&[&[104], bundle]),
                    join(&[&[249], bundle]),
                ]
            })
            .chain(super::specimens::all().iter().map(|bundle| join(&[&[2], bundle])))
            .collect(),
        "stream" => streams(),
        "datagrams" => datagrams(),
        "http" => http_exchanges(),
        "dns" => dns_messages(),
        "ibrdtn" => ibrdtn_links(),
        "frames" => frames(),
        "wrappers" => wrappers(),
        "search" => bundles()
            .chunks(2)
            .zip((0..).step_by(9))
            .map(|(few, step)| join(&[&[step], &few.join(&b"frame"[..])]))
            .collect(),
        "peel" => [BORDER, BORDER_V6]
            .iter()
            .flat_map(|hop| Wrapper::ALL.map(|it| it.frame(&hop.udp(7, &[1; 200])).1))
            .collect(),
        "capture" => captures(),
        "tls" => vec![
            include_bytes!("../../samples/recorded/dtn-demo-agent-tcpclv4-tls13.pcap").to_vec(),
            include_bytes!("../../samples/recorded/dtn-demo-agent-tcpclv4-tls12-gcm.pcap").to_vec(),
        ],
        "baseline" => texts(&[BASELINE]),
        "filter" => texts(&FILTERS),
        "policy" => vec![
            POLICY.into(),
            "\u{feff}".encode_utf16().chain(POLICY.encode_utf16()).flat_map(u16::to_le_bytes).collect(),
        ],
        _ => Vec::new(),
    }
}

fn local_nodes() -> [Vec<u8>; 4] {
    [Eid::from(LOCAL).0, Eid::ipn(&[0, 0xffff_ffff, 7]).0, cbor::text(LOCAL), b"IPN:0.4294967295.7".to_vec()]
}

fn payloads() -> Vec<Vec<u8>> {
    let (v7, v6) = (Bundle::new(LOCAL, THEIRS).encode(), BundleV6::new(LOCAL, THEIRS).cbhe());
    let chunks: Vec<_> = v7.chunks(20).map(cbor::bytes).collect();
    let list = cbor::indefinite(cbor::ARRAY, &[cbor::bytes(&v6), Eid::from(LOCAL).0, cbor::bytes(&v7)]);
    let data = [
        cbor::map(&[(1, cbor::text(LOCAL)), (2, list)]),
        cbor::array(&[cbor::indefinite(cbor::BYTES, &chunks)]),
        record::segments(1, &v7, 30).remove(0),
        record::bibe(3, &v7),
        record::status_report(LOCAL),
        bpv6::capsule(&[v6.clone(), v6]),
        bpv6::tracking(&[OURS, LOCAL]),
    ];
    let in_each_host = |data: Vec<u8>| (0..8).map(move |host| join(&[&[host * 10, host], &data]));
    data.into_iter().chain(local_nodes()).flat_map(in_each_host).collect()
}

fn bundles() -> Vec<Vec<u8>> {
    let (plain, v6) = (Bundle::new(PRIVATE, THEIRS), BundleV6::new(PRIVATE, THEIRS));
    let (inner, report) = (Bundle::new(LOCAL, "dtn://a/b").encode(), record::status_report(LOCAL));
    let usual = plain
        .clone()
        .block(Block::previous_node(OURS))
        .block(Block::hop_count(1).crc(Crc::X25))
        .block(Block::age(5));
    let v7 = [
        plain.clone().crc(Crc::None).payload(b""),
        usual.clone().payload(&[b'a'; 120]).payload_crc(Crc::X25),
        usual.block(Block::new(200, b"x")).crc(Crc::Castagnoli).payload_crc(Crc::Castagnoli),
        Bundle::new("ipn:977000.1.1", "iac:0.0.1")
            .block(Block::bib(OURS, &[1]))
            .block(Block::bcb(OURS, &[2])),
        plain.clone().block(Block::custody(LOCAL)).block(Block::reporting(LOCAL, PRIVATE)),
        plain.clone().record(&report),
        plain.clone().record(&report[..9]).fragment(0, report.len() as u64),
        plain.clone().record(&report[9..]).fragment(9, report.len() as u64),
        plain.clone().record(&record::bibe(3, &inner)),
        plain.clone().payload(&record::recordless_bibe(&inner)),
        plain.record(&record::custody_signal(LOCAL)),
    ];
    let v6 = [
        v6.clone().previous_hop(LOCAL).custody_block(LOCAL).cbhe(),
        v6.clone().custodian("dtn://a/").previous_hop(LOCAL).payload_first().dictionary(),
        v6.clone().record(&bpv6::bibe_raw(&v6.cbhe())).cbhe(),
    ];
    v7.iter().map(Bundle::encode).chain(v6).collect()
}

fn pieces(choice: u8, pieces: impl IntoIterator<Item = (u8, Vec<u8>)>) -> Vec<u8> {
    let framed = |(flags, data): (u8, Vec<u8>)| join(&[&[flags], &(data.len() as u16).to_be_bytes(), &data]);
    [choice].into_iter().chain(pieces.into_iter().flat_map(framed)).collect()
}

const SYN: u8 = 8;

fn streams() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (carrier, few) in Carrier::STREAMS
        .iter()
        .flat_map(|carrier| bundles().chunks(2).map(|few| (*carrier, few.to_vec())).collect::<Vec<_>>())
    {
        let opening = match carrier {
            Carrier::Tcpcl4 => [tcpcl4::contact(false), tcpcl4::sess_init(LOCAL)].concat(),
            Carrier::Tcpcl3 => tcpcl3::contact(LOCAL),
            _ => Vec::new(),
        };
        let start = [(SYN, Vec::new()), (SYN | 0x11, Vec::new()), (0x10, opening.clone()), (0x11, opening)];
        let data = || carrier.messages(&few, 50).into_iter().map(|message| (0x10, message));
        seeds.extend([pieces(0, start.into_iter().chain(data())), pieces(2, data())]);
        let hidden = [vec![0xee; 150], carrier.messages(&few, 999).concat()].concat();
        seeds.push(pieces(2, hidden.chunks(70 + seeds.len()).map(|piece| (0x10, piece.to_vec()))));
    }
    let extensions = tcpcl4::extension(0x8001, &bundles()[0]);
    for bundle in &bundles()[..3] {
        let header = tcpcl4::segment_header(3, 0, &extensions, bundle.len() as u64);
        seeds.push(exchange(&join(&[&tcpcl4::contact(false), &header, bundle]), &tcpcl4::contact(false)));
    }
    seeds.push(exchange(&dns::framed(&dns::text(OURS)), &dns::framed(&dns::text(LOCAL)).repeat(2)));
    seeds
}

fn exchange(request: &[u8], reply: &[u8]) -> Vec<u8> {
    let data = [(0x10, request), (0x11, reply)].into_iter();
    let data = data.flat_map(|(flags, data)| data.chunks(60).map(move |piece| (flags, piece.to_vec())));
    pieces(2, [(SYN, Vec::new()), (SYN | 0x11, Vec::new())].into_iter().chain(data))
}

fn http_exchanges() -> Vec<Vec<u8>> {
    let exchanges = |bundle: &Vec<u8>| {
        [
            exchange(
                &join(&[&http::push(bundle), &http::download()]),
                &join(&[&http::ok(b"Received"), &http::chunked(http::OK, bundle, 30)]),
            ),
            exchange(
                &join(&[&http::chunked(http::PUSH, bundle, 30), &http::get("/"), &http::download()]),
                &join(&[
                    &http::chunked(http::OK, bundle, 9),
                    &http::ok(bundle),
                    b"HTTP/1.0 200 OK\r\n\r\n",
                    bundle,
                ]),
            ),
        ]
    };
    bundles()[..3].iter().flat_map(exchanges).collect()
}

fn on_udp(choice: u8, datagrams: Vec<Vec<u8>>) -> Vec<u8> {
    pieces(choice, datagrams.into_iter().map(|datagram| (0, datagram)))
}

fn dns_messages() -> Vec<Vec<u8>> {
    let service = join(&[&[0; 6], &dns::strings(&["ipn:!", "7"]), &dns::FIRST_NAME]);
    let service =
        dns::response(&dns::name(&["gw", "local"]), 2, &[dns::record(&dns::FIRST_NAME, dns::SRV, &service)]);
    [dns::text(LOCAL), service].map(|message| on_udp(2, vec![message])).into()
}

fn ibrdtn_links() -> Vec<Vec<u8>> {
    let control = [ibrdtn::beacon(LOCAL), ibrdtn::acknowledgement(1), ibrdtn::refusal(2)];
    let link = |few| {
        let segments = ibrdtn::segments(few, 40, 14);
        on_udp(2, [&segments[..3], &control, &segments[1..]].concat())
    };
    bundles().chunks(3).map(link).collect()
}

fn datagrams() -> Vec<Vec<u8>> {
    let beacons = vec![
        beacon::dtn7(LOCAL),
        beacon::ipnd(4, LOCAL),
        beacon::ipnd1(LOCAL),
        beacon::dtn2(LOCAL),
        udpcl::node_id(LOCAL),
    ];
    let mut seeds = vec![on_udp(2, beacons)];
    for few in bundles().chunks(3) {
        // The second transfers have the numbers of the first.
        let again = [few, few, &few[1..]].map(|few| Carrier::LtpRed.messages(few, 20 + 7 * few.len()));
        seeds.push(on_udp(13, again.concat()));
    }
    for (carrier, choice) in
        Carrier::DATAGRAMS.into_iter().flat_map(|carrier| [(carrier, 0), (carrier, 14), (carrier, 30)])
    {
        seeds.extend(bundles().chunks(2).map(|few| on_udp(choice, carrier.messages(few, 50))));
    }
    seeds
}

fn frames() -> Vec<Vec<u8>> {
    let session = |(_, packets): (_, Vec<Vec<u8>>)| pieces(0, packets.into_iter().map(|packet| (0, packet)));
    framings().into_iter().chain(super::sessions::all().into_iter().map(session)).collect()
}

fn framings() -> Vec<Vec<u8>> {
    let packets = [BORDER, BORDER_V6].map(|hop| hop.udp(4556, &bundles()[1]));
    let raw = |packets: Vec<Vec<u8>>| pieces(0, packets.into_iter().map(|packet| (0, packet)));
    let framed = Carrier::Stcp
        .carry(BORDER, &bundles()[..2])
        .into_iter()
        .map(|packet| (1, Link::Ethernet.frame(&packet)));
    let mut seeds = vec![raw(Carrier::Tcpcl4.carry(BORDER_V6, &bundles()[..1])), pieces(0, framed)];
    for packet in &packets {
        seeds.extend([raw(fragments(packet, 1, 64)), pieces(0, [(1, Link::Ethernet.frame(packet))])]);
        seeds.extend(Tunnel::ALL.map(|tunnel| raw(fragments(&tunnel.wrap(BORDER, packet), 2, 200))));
    }
    seeds
}

fn wrappers() -> Vec<Vec<u8>> {
    // Each link type, and the flags that pick it.
    let links = [(1, 1), (113, 2), (WLAN, 8), (RADIOTAP, 9), (NFLOG, 10), (PRIVATE_LINK, 11)];
    let packets = [BORDER, BORDER_V6].map(|hop| hop.udp(4556, &bundles()[1]));
    let frames = packets.iter().flat_map(|packet| Wrapper::ALL.map(|wrapper| wrapper.frame(packet)));
    let seed = |(link_type, frame)| Some(pieces(0, [(links.iter().find(|it| it.0 == link_type)?.1, frame)]));
    frames.filter_map(seed).chain(exported_pdus()).collect()
}

fn exported_pdus() -> [Vec<u8>; 4] {
    const LINK: u8 = 12;
    let (bundle, tags) =
        (&bundles()[1], |name, kind| Tags::of(name).between(BORDER).ports(kind, 40_000, 4556));
    let stream = join(&[b"dtn!\x04\0", &tcpcl4::sess_init("ipn:5.0"), &tcpcl4::transfer(0, bundle)]);
    [
        vec![tags("bpv7", TCP).record(bundle), tags("bpv7", UDP).tag(33, b"Encapsulated").record(bundle)],
        vec![tags("tcpcl", TCP).at(1, false).record(&stream[..40]), tags("data", TCP).record(&stream[40..])],
        vec![tags("data", UDP).record(bundle), Tags::of("bpv7").record(bundle)],
        vec![Tags::of("ip").record(&BORDER.udp(4556, bundle))],
    ]
    .map(|records| pieces(0, records.into_iter().map(|record| (LINK, record))))
}

fn captures() -> Vec<Vec<u8>> {
    let packets: Vec<_> = Carrier::all().map(|carrier| carrier.carry(BORDER, &bundles()[1..2])).collect();
    let mut blocks = Pcapng::new(Vec::new(), Link::Ethernet);
    blocks.secrets(b"CLIENT_RANDOM 00 00\n").packets(&packets[0]).dropped(3);
    packets
        .iter()
        .map(|packets| pcap(packets))
        .chain(Compressor::ALL.map(|compressor| compressor.compress(&pcap(&packets[0]))))
        .chain([compression::legacy_lz4(&pcap(&packets[0])), blocks.out, bundles().remove(8)])
        .chain(hex::forms(&bundles()[1]).into_iter().map(|(_, text)| text.into_bytes()))
        .collect()
}
