//! Decompresses gzip, zstd, lz4, xz and bzip2 as they stream past.
//!
//! In each format a file is a series of frames, which gzip calls members, and xz and bzip2 streams. [`Decompressor`]
//! finds each frame, and has a [`Codec`] decode it. It yields every byte before a fault, and never waits for input
//! while it has output to give, so a pipe from a live capture does not stall.

mod bzip2;
mod gzip;
mod lz4;
mod xz;
mod zstd;

use std::io::{self, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::base::text::size;

/// This many bytes tell the formats apart.
pub const MAGIC_LENGTH: usize = 4;
/// A skippable frame of zstd or lz4 has a magic number and a length (RFC 8878 §3.1.2).
const SKIPPABLE_HEADER: usize = 8;
const READ_SIZE: usize = 32 << 10;

#[derive(Clone, Copy)]
enum Fault {
    Cut,
    Corrupt,
    /// The frame's header asks for a larger window than the limit allows.
    Window,
    Dictionary,
}

/// What one call of a codec did. If it did nothing, it needs more input.
struct Step {
    consumed: usize,
    produced: usize,
    /// Whether the frame has ended.
    outcome: Result<bool, Fault>,
}

/// The decoder of one frame.
trait Codec: Send {
    /// The input that it does not consume is offered again. `is_last` says that no more will follow.
    fn decode(&mut self, input: &[u8], is_last: bool, out: &mut [u8]) -> Step;
    /// The most memory that the frame can take, as far as its headers have been read.
    fn footprint(&self) -> usize;
}

/// Makes a codec whose window may be this large.
type NewCodec = fn(usize) -> io::Result<Box<dyn Codec>>;

enum Frame {
    Compressed(&'static str, NewCodec),
    Skippable,
}

impl Frame {
    fn starting(bytes: &[u8]) -> Option<Self> {
        Some(match bytes {
            [0x1f, 0x8b, ..] => Self::Compressed("gzip", |_| Ok(Box::new(gzip::Gzip::new()))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => {
                Self::Compressed("zstd", |limit| Ok(Box::new(zstd::Zstd::new(limit)?)))
            }
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => {
                Self::Compressed("lz4", |_| Ok(Box::new(lz4::Lz4::default())))
            }
            [0xfd, b'7', b'z', b'X', ..] => Self::Compressed("xz", |limit| Ok(Box::new(xz::Xz::new(limit)?))),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Self::Compressed("bzip2", |_| Ok(Box::new(bzip2::Bzip2::new())))
            }
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Skippable,
            _ => return None,
        })
    }
}

pub fn is_compressed(start: &[u8]) -> bool {
    Frame::starting(start).is_some()
}

/// The memory that a decompressor holds. Any thread may read it.
#[derive(Clone, Default)]
pub struct Footprint(Arc<AtomicUsize>);

impl Footprint {
    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}

/// Damage is an error of the kind `InvalidData`, a window beyond the limit `QuotaExceeded`, and a frame that needs a
/// dictionary `Unsupported`.
pub struct Decompressor<R> {
    source: R,
    /// The input that is not yet consumed is `buffer[start..end]`.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    is_last: bool,
    /// This is `None` between frames.
    codec: Option<Box<dyn Codec>>,
    /// The bytes left of a skippable frame.
    skipping: usize,
    /// The format of the latest frame.
    format: &'static str,
    fault: Option<Fault>,
    window_limit: usize,
    pub footprint: Footprint,
}

impl<R: Read> Decompressor<R> {
    pub fn new(source: R, window_limit: usize) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            is_last: false,
            codec: None,
            skipping: 0,
            format: "compressed",
            fault: None,
            window_limit,
            footprint: Footprint::default(),
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        self.buffer.resize(self.buffer.len().max(self.end + READ_SIZE), 0);
        let count = self.source.read(&mut self.buffer[self.end..])?;
        (self.end, self.is_last) = (self.end + count, count == 0);
        Ok(())
    }

    /// Passes over padding or a skippable frame, or begins the next frame. False if that needs more input.
    fn between_frames(&mut self) -> io::Result<bool> {
        let input = &self.buffer[self.start..self.end];
        if self.skipping > 0 {
            let count = self.skipping.min(input.len());
            (self.start, self.skipping) = (self.start + count, self.skipping - count);
            return Ok(count > 0);
        }
        match (Frame::starting(input), input) {
            (Some(Frame::Compressed(format, new)), _) => {
                (self.format, self.codec) = (format, Some(new(self.window_limit)?));
            }
            (Some(Frame::Skippable), &[_, _, _, _, a, b, c, d, ..]) => {
                self.start += SKIPPABLE_HEADER;
                self.skipping = u32::from_le_bytes([a, b, c, d]) as usize;
            }
            (None, [0, ..]) => self.start += input.iter().take_while(|byte| **byte == 0).count(),
            (None, _) if input.len() >= MAGIC_LENGTH => self.fault = Some(Fault::Corrupt),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn error(&self, fault: Fault) -> io::Error {
        let (kind, what) = match fault {
            Fault::Cut => (ErrorKind::InvalidData, "is cut short".into()),
            Fault::Corrupt => (ErrorKind::InvalidData, "is corrupt".into()),
            Fault::Dictionary => (ErrorKind::Unsupported, "needs a dictionary".into()),
            Fault::Window => {
                let limit = size(self.window_limit as u64);
                (ErrorKind::QuotaExceeded, format!("needs a window larger than the limit window ({limit})"))
            }
        };
        io::Error::new(kind, format!("the {} data {what}", self.format))
    }
}

impl<R: Read> Read for Decompressor<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let mut filled = 0;
        while filled < out.len() && self.fault.is_none() {
            let has_progressed = if let Some(codec) = &mut self.codec {
                let step = codec.decode(&self.buffer[self.start..self.end], self.is_last, &mut out[filled..]);
                (self.start, filled) = (self.start + step.consumed, filled + step.produced);
                self.fault = step.outcome.err();
                self.codec.take_if(|_| !matches!(step.outcome, Ok(false))).is_some()
                    || step.consumed + step.produced > 0
            } else {
                self.between_frames()?
            };
            if has_progressed {
                continue;
            }
            if filled > 0 {
                break;
            } else if !self.is_last {
                self.refill()?;
            } else if self.codec.is_some() || self.skipping > 0 || self.start < self.end {
                self.fault = Some(Fault::Cut);
            } else {
                break;
            }
        }
        let codec = self.codec.as_ref().map_or(0, |codec| codec.footprint());
        self.footprint.0.store(self.buffer.len() + codec, Ordering::Relaxed);
        match self.fault {
            Some(fault) if filled == 0 => Err(self.error(fault)),
            _ => Ok(filled),
        }
    }
}
