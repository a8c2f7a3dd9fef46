//! DNS messages (RFC 1035 §4).

use super::join;

pub const MULTICAST_PORT: u16 = 5353;

pub const NULL: u16 = 10;
pub const PTR: u16 = 12;
pub const TXT: u16 = 16;
pub const SRV: u16 = 33;
pub const URI: u16 = 256;

/// A pointer to the name of the first question.
pub const FIRST_NAME: [u8; 2] = [0xc0, 12];

/// Labels or character strings, each behind its length.
pub fn strings(parts: &[&str]) -> Vec<u8> {
    parts.iter().flat_map(|part| join(&[&[part.len() as u8], part.as_bytes()])).collect()
}

pub fn name(labels: &[&str]) -> Vec<u8> {
    join(&[&strings(labels), &[0]])
}

/// With mDNS's cache-flush bit.
pub fn record(name: &[u8], kind: u16, data: &[u8]) -> Vec<u8> {
    join(&[name, &kind.to_be_bytes(), &[0x80, 1, 0, 0, 0, 120], &(data.len() as u16).to_be_bytes(), data])
}

/// A response to one question. Its records are all in one section: 0 answer, 1 authority, 2 additional.
pub fn response(question: &[u8], section: usize, records: &[Vec<u8>]) -> Vec<u8> {
    let mut counts = [0; 6];
    counts[2 * section + 1] = records.len() as u8;
    join(&[&[0x9f, 0x88, 0x84, 0, 0, 1], &counts, question, &[0, 255, 0, 1], &records.concat()])
}

/// A message on TCP.
pub fn framed(message: &[u8]) -> Vec<u8> {
    join(&[&(message.len() as u16).to_be_bytes(), message])
}

/// A response with one TXT record.
pub fn text(text: &str) -> Vec<u8> {
    response(&name(&["gw", "_dtn", "_tcp", "local"]), 0, &[record(&FIRST_NAME, TXT, &strings(&[text]))])
}
