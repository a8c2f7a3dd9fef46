//! HTTP/1.1 messages (RFC 9112), as dtn7-rs sends them.

use super::join;

pub const PORT: u16 = 3000;

/// A request or a response with a `Content-Length`.
pub fn message(line: &str, body: &[u8]) -> Vec<u8> {
    join(&[format!("{line}\r\nhost: relay\r\ncontent-length: {}\r\n\r\n", body.len()).as_bytes(), body])
}

/// The same in chunks of `size` bytes, with extensions and a trailer.
pub fn chunked(line: &str, body: &[u8], size: usize) -> Vec<u8> {
    let chunk = |data: &[u8]| join(&[format!("{:X};a=b\r\n", data.len()).as_bytes(), data, b"\r\n"]);
    let chunks: Vec<_> = body.chunks(size).flat_map(chunk).collect();
    join(&[line.as_bytes(), b"\r\nTransfer-Encoding: Chunked\r\n\r\n", &chunks, b"0\r\nExpires: 0\r\n\r\n"])
}

pub const PUSH: &str = "POST /push HTTP/1.1";
pub const OK: &str = "HTTP/1.1 200 OK";

pub fn push(bundle: &[u8]) -> Vec<u8> {
    message(PUSH, bundle)
}

pub fn ok(body: &[u8]) -> Vec<u8> {
    message(OK, body)
}

pub fn get(target: &str) -> Vec<u8> {
    format!("GET {target} HTTP/1.1\r\nhost: relay\r\n\r\n").into_bytes()
}

pub fn download() -> Vec<u8> {
    get("/download?dtn://relay/-1-0")
}
