//! Sessions that go well, and sessions that fail in each way, as the packets of one capture each.

use super::tcpcl4::{END, START};
use super::{BORDER, Bundle, OURS, Packet, THEIRS, Tcp, cbor, join, ltp, sdnvs, tcpcl3, tcpcl4, udpcl};

/// A bundle that differs from the others only in its sequence number, so that all are equally long.
pub fn bundle(sequence: u64) -> Vec<u8> {
    Bundle::new(OURS, THEIRS).sequence(sequence).payload(&[b'x'; 200]).encode()
}

/// A bundle that takes five LTP segments of 1000 bytes.
pub fn large_bundle() -> Vec<u8> {
    Bundle::new(OURS, THEIRS).payload(&(0..4000).map(|at| (at % 251) as u8).collect::<Vec<_>>()).encode()
}

pub fn tcpcl4_ack(flags: u8, id: u64, length: usize) -> Vec<u8> {
    join(&[&[2, flags], &tcpcl4::ack(id, length)[2..]])
}

pub fn tcpcl4_init(node_id: &str, keepalive: u16, mrus: [u64; 2], extensions: &[u8]) -> Vec<u8> {
    let offer = join(&[&keepalive.to_be_bytes(), mrus.map(u64::to_be_bytes).as_flattened()]);
    join(&[&[7], &offer, &tcpcl4::sess_init_with(node_id, extensions)[19..]])
}

/// An open TCPCLv3 session in which both sides set these flags.
pub fn tcpcl3_with(flags: u8) -> Tcp {
    let contact = |eid| join(&[b"dtn!\x03", &[flags], &tcpcl3::contact(eid)[6..]]);
    let mut tcp = BORDER.tcp(4556);
    tcp.open().send(&contact("ipn:20001.0")).reply(&contact("ipn:30001.0"));
    tcp
}

/// Of three transfers the second is refused, and the receiver then ends the session for lack of resources.
pub fn tcpcl4_refused() -> Vec<Packet> {
    let mut tcp = BORDER.tcpcl4();
    for id in 0..3 {
        let answer = if id == 1 { tcpcl4::refuse(id, 2) } else { tcpcl4::ack(id, bundle(id).len()) };
        tcp.send(&tcpcl4::transfer(id, &bundle(id))).reply(&answer);
    }
    tcp.reply(&tcpcl4::KEEPALIVE).reply(&[5, 0, 5]).send(&[5, 1, 5]).close().take()
}

/// Extension items of both kinds, and a transfer in three segments that span packets, each acknowledged.
pub fn tcpcl4_segmented() -> Vec<Packet> {
    let (mut tcp, bundle) = (BORDER.tcp(4556), bundle(0));
    let critical = join(&[&[1], &tcpcl4::extension(0x8001, &[7; 90])[1..]]);
    let session_items = join(&[&tcpcl4::extension(0x8000, b"ab"), &critical]);
    tcp.mss(70).open().send(&tcpcl4::contact(true)).reply(&tcpcl4::contact(false));
    tcp.send(&tcpcl4_init("ipn:20001.0", 30, [1000, 5000], &session_items));
    tcp.reply(&tcpcl4_init("dtn://partner/", 20, [2000, 6000], &[]));
    let items = join(&[&tcpcl4::extension(1, &(bundle.len() as u64).to_be_bytes()), &critical]);
    let mut length = 0;
    for (flags, data) in tcpcl4::flagged_chunks(&bundle, 100) {
        length += data.len();
        tcp.send(&join(&[&tcpcl4::segment_header(flags, 7, &items, data.len() as u64), data]));
        tcp.reply(&tcpcl4_ack(flags, 7, length));
    }
    tcp.send(&tcpcl4::sess_term(false)).reply(&tcpcl4::sess_term(true)).close().take()
}

/// A transfer is refused after two of its segments, and the next one is cut off by a reset.
pub fn tcpcl4_cut_short() -> Vec<Packet> {
    let (mut tcp, [first, second]) =
        (BORDER.tcpcl4(), [0, 1].map(|id| tcpcl4::segments(id, &bundle(id), 100)));
    tcp.send(&first[0]).send(&first[1]).reply(&tcpcl4::refuse(0, 4));
    tcp.send(&second[0]).reply(&tcpcl4_ack(START, 1, 100)).reset().take()
}

/// Each side breaks every rule of the session that leaves its framing intact.
pub fn tcpcl4_misbehaving() -> Vec<Packet> {
    let (mut tcp, bundle) = (BORDER.tcp(4556), bundle(0));
    let announcing = |id, total: u64| {
        let item = tcpcl4::extension(1, &total.to_be_bytes());
        join(&[&tcpcl4::segment_header(START | END, id, &item, bundle.len() as u64), &bundle])
    };
    tcp.open().send(&tcpcl4::contact(false)).reply(&tcpcl4::contact(false)).send(&tcpcl4::KEEPALIVE);
    tcp.send(&tcpcl4::sess_init("ipn:20001.0")).reply(&tcpcl4_init("ipn:30001.0", 60, [100, 150], &[]));
    tcp.send(&tcpcl4::sess_init("ipn:20001.0")).reply(&tcpcl4::msg_reject(3, 7));
    tcp.send(&announcing(0, 10)).reply(&tcpcl4_ack(END, 0, bundle.len()));
    tcp.send(&announcing(1, 9999)).reply(&tcpcl4::ack(1, 5)).reply(&tcpcl4::refuse(99, 0));
    tcp.send(&[5, 0, 1]).reply(&[5, 0, 1]).send(&[5, 0, 1]).close().take()
}

/// Two bundles are on their way when the first is refused. A third goes in segments, and the receiver is then busy.
pub fn tcpcl3_refused() -> Vec<Packet> {
    let (mut tcp, length) = (tcpcl3_with(0x7), bundle(0).len());
    tcp.send(&tcpcl3::transfer(&bundle(0))).send(&tcpcl3::transfer(&bundle(1)));
    tcp.reply(&tcpcl3::refuse(2)).reply(&tcpcl3::ack(length)).send(&tcpcl3::length(length));
    for (segment, end) in tcpcl3::segments(&bundle(2), 200).iter().zip([200, length]) {
        tcp.send(segment).reply(&tcpcl3::ack(end));
    }
    tcp.send(&tcpcl3::KEEPALIVE).reply(&tcpcl3::shutdown_with(2, 300)).close().take()
}

/// A report, with its serial number and its checkpoint's, its lower and upper bound, and its claims.
pub fn ltp_report(
    session: ltp::Session,
    serials: [u64; 2],
    [lower, upper]: [u64; 2],
    claims: &[[u64; 2]],
) -> Vec<u8> {
    let header = [serials[0], serials[1], upper, lower, claims.len() as u64];
    session.segment(8, &join(&[&sdnvs(&header), &sdnvs(claims.as_flattened())]))
}

/// A checkpoint in the middle of a block, with its serial number and that of the report that it answers.
pub fn ltp_checkpoint(session: ltp::Session, serials: [u64; 2], offset: u64, data: &[u8]) -> Vec<u8> {
    let header = [session.client, offset, data.len() as u64, serials[0], serials[1]];
    session.segment(ltp::CHECKPOINT, &join(&[&sdnvs(&header), data]))
}

/// A segment from the block's sender.
pub fn ltp_sent(segment: &[u8]) -> Packet {
    BORDER.udp_from(50_000, ltp::PORT, segment)
}

/// A segment from the block's receiver, on a flow of its own.
pub fn ltp_answered(segment: &[u8]) -> Packet {
    BORDER.back().udp_from(50_001, ltp::PORT, segment)
}

/// The second of five segments is lost beyond the tap, reported missing, and resent. Each segment has extensions.
pub fn ltp_recovered() -> Vec<Packet> {
    let (session, block) = (ltp::Session { extensions: true, ..ltp::session(9) }, large_bundle());
    let (mut packets, end) =
        (session.red(&block, 1000).iter().map(|it| ltp_sent(it)).collect::<Vec<_>>(), block.len() as u64);
    packets.extend([
        ltp_answered(&ltp_report(session, [50, 77], [0, end], &[[0, 1000], [2000, end - 2000]])),
        ltp_sent(&session.segment(9, &sdnvs(&[50]))),
        ltp_sent(&ltp_checkpoint(session, [78, 50], 1000, &block[1000..2000])),
        ltp_answered(&ltp_report(session, [51, 78], [0, 2000], &[[0, 2000]])),
        ltp_sent(&session.segment(9, &sdnvs(&[51]))),
    ]);
    packets
}

/// The receiver cancels one session after all its data, the sender cancels another part-way, and then it sends a ping.
pub fn ltp_cancelled() -> Vec<Packet> {
    let [first, second, ping] = [1, 2, 0xffff_0000].map(ltp::session);
    let mut packets: Vec<_> = first.red(&bundle(1), 200).iter().map(|it| ltp_sent(it)).collect();
    packets.extend([ltp_answered(&first.segment(14, &[2])), ltp_sent(&first.segment(15, &[]))]);
    packets.push(ltp_sent(&second.red(&bundle(2), 200)[0]));
    for (session, reason) in [(second, 4), (ping, 0)] {
        packets.extend([ltp_sent(&session.cancel(reason)), ltp_answered(&session.segment(13, &[]))]);
    }
    packets
}

/// A green block, an aggregated one, one with a hole, and a report whose serial number is too large.
pub fn ltp_varied() -> Vec<Packet> {
    let aggregating = ltp::Session { client: 2, ..ltp::session(2) };
    let mut segments = ltp::session(1).green(&bundle(1), 200);
    segments.extend(aggregating.red(&ltp::aggregate(&[bundle(2), bundle(3)]), 1000));
    segments.extend(ltp::session(3).red(&large_bundle(), 1000).into_iter().step_by(2));
    let report = ltp_report(ltp::session(3), [1 << 40, 77], [1000, 3000], &[[1000, 1000]]);
    segments.iter().map(|it| ltp_sent(it)).chain([ltp_answered(&report)]).collect()
}

/// Every extension item, a transfer with a repeated segment, padding and a keepalive.
pub fn udpcl_varied() -> Vec<Packet> {
    let numbers = |values: &[u64]| cbor::array(&values.iter().map(|it| cbor::uint(*it)).collect::<Vec<_>>());
    let opening =
        [(1, numbers(&[2, 6])), (3, cbor::uint(1500)), (4, cbor::text("ipn:20001.0")), (5, vec![0xf6])];
    let mut sent = vec![cbor::map(&opening), udpcl::KEEPALIVE.into()];
    sent.extend(udpcl::segments(4, &bundle(0), 200));
    sent.extend([sent[2].clone(), join(&[&cbor::map(&[(6, numbers(&[0xabc, 0, 100]))]), &[0; 30]])]);
    let confirmation = cbor::array(&[cbor::uint(0xabc), numbers(&[0, 1])]);
    let answer = cbor::map(&[(7, confirmation), (8, numbers(&[1, 2, 3]))]);
    [BORDER.datagrams(4556, &sent), vec![BORDER.back().udp(4556, &answer)]].concat()
}

/// Each of them, by name.
pub fn all() -> Vec<(&'static str, Vec<Packet>)> {
    vec![
        ("tcpcl4_refused", tcpcl4_refused()),
        ("tcpcl4_segmented", tcpcl4_segmented()),
        ("tcpcl4_cut_short", tcpcl4_cut_short()),
        ("tcpcl4_misbehaving", tcpcl4_misbehaving()),
        ("tcpcl3_refused", tcpcl3_refused()),
        ("ltp_recovered", ltp_recovered()),
        ("ltp_cancelled", ltp_cancelled()),
        ("ltp_varied", ltp_varied()),
        ("udpcl_varied", udpcl_varied()),
    ]
}
