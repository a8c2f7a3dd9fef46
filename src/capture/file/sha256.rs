//! Computes a file's SHA-256 while it is read. Hashing is slower than reading, so it gets a thread.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use ring::digest::{Context, SHA256};

use crate::base::text::hex;

/// A smaller file is not worth a thread.
const MAX_INLINE: usize = 1 << 20;
const BUFFERS: usize = 4;

/// Where a file's SHA-256 appears once it has been read to its end.
pub type Hash = Arc<OnceLock<String>>;

pub enum Hasher {
    /// Hashes on the caller's thread, and counts the bytes so far.
    Inline(Box<Context>, usize),
    Threaded {
        full: Sender<Vec<u8>>,
        empty: Receiver<Vec<u8>>,
        thread: JoinHandle<Box<Context>>,
    },
}

impl Default for Hasher {
    fn default() -> Self {
        Self::Inline(Box::new(Context::new(&SHA256)), 0)
    }
}

impl Hasher {
    pub fn update(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Self::Inline(context, count) => {
                context.update(bytes);
                *count += bytes.len();
                if *count > MAX_INLINE {
                    *self = Self::spawn(context.clone())?;
                }
            }
            Self::Threaded { full, empty, .. } => {
                let mut buffer = empty.recv().map_err(io::Error::other)?;
                bytes.clone_into(&mut buffer);
                full.send(buffer).map_err(io::Error::other)?;
            }
        }
        Ok(())
    }

    fn spawn(mut context: Box<Context>) -> io::Result<Self> {
        let ((full, filled), (emptied, empty)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let work = move || {
            for buffer in std::iter::repeat_n(Vec::new(), BUFFERS).chain(filled) {
                context.update(&buffer);
                // This fails only once the reader has finished, and needs no more buffers.
                let _ = emptied.send(buffer);
            }
            context
        };
        Ok(Self::Threaded {
            full,
            empty,
            thread: std::thread::Builder::new().name("sha256".into()).spawn(work)?,
        })
    }

    pub fn finish(self, hash: &Hash) {
        let context = match self {
            Self::Inline(context, _) => Some(context),
            Self::Threaded { full, thread, .. } => {
                drop(full);
                thread.join().ok()
            }
        };
        if let Some(context) = context {
            hash.get_or_init(|| hex(context.finish().as_ref()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gives_the_plain_hash_with_or_without_its_thread() {
        for size in [0, 1000, 3 * MAX_INLINE + 5] {
            let bytes: Vec<_> = (0..size).map(|index| (index % 251) as u8).collect();
            let (mut hasher, hash) = (Hasher::default(), Hash::default());
            bytes.chunks(100_000).for_each(|chunk| hasher.update(chunk).unwrap());
            hasher.finish(&hash);
            assert_eq!(hash.get(), Some(&hex(ring::digest::digest(&SHA256, &bytes).as_ref())));
        }
    }
}
