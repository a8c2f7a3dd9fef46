//! Computes a file's SHA-256 while it is read. Hashing is slower than reading, so it gets a thread.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use ring::digest::{Context, SHA256};

use crate::base::text::hex;

const BUFFERS: usize = 4;

/// Where a file's SHA-256 appears once it has been read to its end.
pub type Hash = Arc<OnceLock<String>>;

pub struct Hasher {
    full: Sender<Vec<u8>>,
    empty: Receiver<Vec<u8>>,
    thread: JoinHandle<String>,
    hash: Hash,
}

impl Hasher {
    pub fn start(hash: Hash) -> io::Result<Self> {
        let ((full, filled), (emptied, empty)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let thread = std::thread::Builder::new().name("sha256".into()).spawn(move || {
            let mut context = Context::new(&SHA256);
            for buffer in std::iter::repeat_n(Vec::new(), BUFFERS).chain(filled) {
                context.update(&buffer);
                // This fails only once the reader has finished, and needs no more buffers.
                let _ = emptied.send(buffer);
            }
            hex(context.finish().as_ref())
        })?;
        Ok(Self { full, empty, thread, hash })
    }

    pub fn update(&self, bytes: &[u8]) -> io::Result<()> {
        let mut buffer = self.empty.recv().map_err(io::Error::other)?;
        bytes.clone_into(&mut buffer);
        self.full.send(buffer).map_err(io::Error::other)
    }

    pub fn finish(self) {
        drop(self.full);
        let _ = self.thread.join().map(|digest| self.hash.set(digest));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_plain_hash() {
        for size in [0, 1000, (3 << 20) + 5] {
            let bytes: Vec<_> = (0..size).map(|index| (index % 251) as u8).collect();
            let hash = Hash::default();
            let hasher = Hasher::start(hash.clone()).unwrap();
            bytes.chunks(100_000).for_each(|chunk| hasher.update(chunk).unwrap());
            hasher.finish();
            assert_eq!(hash.get(), Some(&hex(ring::digest::digest(&SHA256, &bytes).as_ref())));
        }
    }
}
