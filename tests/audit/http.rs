//! dtn7-rs's HTTP, and other HTTP.

use crate::common::*;
use crate::support::http::{OK, PORT, PUSH, chunked, download, get, message, ok, push};

fn exchange(port: u16, mss: usize, requests: &[Vec<u8>], replies: &[Vec<u8>]) -> Audit {
    seen(&BORDER.tcp(port).mss(mss).open().send(&requests.concat()).reply(&replies.concat()).close().take())
}

#[test]
fn pushes_and_downloads_are_read_among_other_pipelined_requests_however_they_are_cut() {
    let (clean, leaking) = (sized(good(), 500), leaky().encode());
    let requests = [
        get("/status/bundles"),
        push(&clean),
        b"\r\nHEAD /download?x HTTP/1.1\r\n\r\n".to_vec(),
        download(),
        chunked("POST /send HTTP/1.1", b"some text", 4),
        chunked(PUSH, &clean, 7),
        download(),
        download(),
    ];
    let replies = [
        chunked(OK, b"[]", 1),
        join(&[b"HTTP/1.1 100 Continue\r\n\r\n", &ok(b"Received")]),
        b"HTTP/1.1 200 OK\r\nContent-Length: 90\r\n\r\n".to_vec(),
        message("HTTP/1.1 404 Not Found", b"Bundle not found"),
        b"HTTP/1.1 204 No Content\r\n\r\n".to_vec(),
        ok(b"Received"),
        ok(&clean),
        chunked(OK, &leaking, 3),
    ];
    each([(PORT, 1460), (80, 1), (4556, 13)], |(port, mss)| {
        exchange(port, mss, &requests, &replies).finds(LEAK).has_bundles(4).read_everything();
    });
}

#[test]
fn a_download_may_last_until_the_connection_closes() {
    let reply = join(&[b"HTTP/1.0 200 OK\r\n\r\n", &sized(good(), 3000)]);
    each([5, 1460], |mss| {
        exchange(PORT, mss, &[download()], std::slice::from_ref(&reply)).is_clean().has_bundles(1);
    });
}

#[test]
fn a_bundle_in_any_other_body_is_found_by_the_search() {
    let bundle = leaky().encode();
    let cases = [
        (vec![message("POST /upload HTTP/1.1", &bundle)], vec![]),
        (vec![download(), get("/file")], vec![ok(&good().encode()), ok(&bundle)]),
        (vec![get("/file")], vec![chunked(OK, &bundle, 3)]),
        (vec![get("/file")], vec![join(&[b"HTTP/1.0 200 OK\r\n\r\n", &bundle])]),
        (vec![join(&[b"PUT / HTTP/1.1\r\nContent-Length: 20\r\n\r\n", &bundle])], vec![]),
        (vec![join(&[b"GET / HTTP/1.1\r\nCookie: ", &bundle, b"\r\n\r\n"])], vec![]),
        (vec![push(&join(&[b"wrapped:", &bundle]))], vec![]),
    ];
    each(cases, |(requests, replies)| {
        for mss in [11, 1460] {
            exchange(PORT, mss, &requests, &replies).finds(LEAK).is_blind("unknown-carrier");
        }
    });
}

#[test]
fn a_bundle_that_lies_across_the_framing_of_another_body_is_found() {
    let (bundle, page) = (BundleV6::new(PRIVATE, THEIRS).cbhe(), chunked(OK, &[b'x'; 200], 100));
    for at in 0..page.len() - bundle.len() {
        let reply = join(&[&page[..at], &bundle, &page[at + bundle.len()..]]);
        exchange(PORT, 1448, &[get("/page")], &[reply]).finds(LEAK).has_bundles(1);
    }
}

#[test]
fn the_same_paths_without_bundles_are_no_traffic() {
    let (requests, replies) = ([push(b"{\"alert\": 1}"), download()], [ok(b"{}"), ok(&Rng(1).bytes(5000))]);
    exchange(PORT, 1460, &requests, &replies).saw_no_traffic();
    exchange(4556, 1460, &[get("/")], &[ok(b"hello")]).is_blind("undecodable");
}

#[test]
fn a_push_that_is_no_bundle_is_undecodable_beside_one_that_is() {
    let mut requests = [push(b"compressed"), push(&good().encode())];
    for _ in 0..2 {
        exchange(PORT, 1460, &requests, &[]).has_bundles(1).is_blind("undecodable");
        requests.reverse();
    }
}

#[test]
fn a_gap_is_a_blind_spot_unless_it_lies_inside_a_payload() {
    let first = push(&sized(good(), 3000));
    let losing = |lost: std::ops::Range<usize>| {
        let mut tcp = BORDER.tcp(PORT);
        tcp.open().send(&first[..lost.start]).lose(lost.len()).send(&first[lost.end..]);
        seen(&tcp.send(&push(&leaky().encode())).close().take())
    };
    losing(1000..2000).finds(LEAK).has_bundles(2).read_everything();
    losing(20..first.len()).finds(LEAK).is_blind("tcp-gap");
    losing(20..1000).finds(LEAK).is_blind("tcp-gap");
}

#[test]
fn a_capture_may_begin_between_two_messages() {
    let mut tcp = BORDER.tcp(PORT);
    tcp.reply(&ok(b"Received")).send(&push(&good().encode())).reply(&ok(b"Received"));
    seen(&tcp.take()).is_clean().has_bundles(1);
}
