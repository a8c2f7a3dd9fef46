//! A file's SHA-256, worked out beside the reading. It is slower than the read itself, so it gets a thread.

use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use ring::digest::{Context, SHA256};

use crate::base::text::hex;

/// A smaller file is not worth a thread.
const INLINE: usize = 1 << 20;
const BUFFERS: usize = 4;

/// Where a file's SHA-256 appears once it has been read to its end.
pub type Hash = Arc<OnceLock<String>>;

pub enum Hasher {
    /// With the count of bytes so far.
    Inline(Box<Context>, usize),
    Beside {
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
                if *count > INLINE {
                    *self = Self::beside(context.clone())?;
                }
            }
            Self::Beside { full, empty, .. } => {
                let mut buffer = empty.recv().map_err(io::Error::other)?;
                bytes.clone_into(&mut buffer);
                full.send(buffer).map_err(io::Error::other)?;
            }
        }
        Ok(())
    }

    fn beside(mut context: Box<Context>) -> io::Result<Self> {
        let ((full, filled), (emptied, empty)) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
        let work = move || {
            for buffer in std::iter::repeat_n(Vec::new(), BUFFERS).chain(filled) {
                context.update(&buffer);
                // The reader takes none back once it has reached the end.
                let _ = emptied.send(buffer);
            }
            context
        };
        Ok(Self::Beside {
            full,
            empty,
            thread: std::thread::Builder::new().name("sha256".into()).spawn(work)?,
        })
    }

    pub fn finish(self, hash: &Hash) {
        let context = match self {
            Self::Inline(context, _) => Some(context),
            Self::Beside { full, thread, .. } => {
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
        for size in [0, 1000, 3 * INLINE + 5] {
            let bytes: Vec<_> = (0..size).map(|index| (index % 251) as u8).collect();
            let (mut hasher, hash) = (Hasher::default(), Hash::default());
            bytes.chunks(100_000).for_each(|chunk| hasher.update(chunk).unwrap());
            hasher.finish(&hash);
            assert_eq!(hash.get(), Some(&hex(ring::digest::digest(&SHA256, &bytes).as_ref())));
        }
    }
}
