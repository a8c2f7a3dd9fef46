//! One stream of an xz file.

use std::io;

use liblzma::stream::{Action, Error, Status, Stream, TELL_UNSUPPORTED_CHECK};

use super::{Codec, Fault, Step};

/// What the decoder may need beside its window.
const OVERHEAD: u64 = 128 << 10;

pub struct Xz {
    /// It does not say how much memory it needs, so its own limit starts low and is raised until that is enough.
    stream: Stream,
    limit: u64,
}

impl Xz {
    pub fn new(window_limit: usize) -> io::Result<Self> {
        let stream = Stream::new_stream_decoder(OVERHEAD, TELL_UNSUPPORTED_CHECK)?;
        Ok(Self { stream, limit: OVERHEAD.saturating_add(window_limit as u64) })
    }
}

impl Codec for Xz {
    fn decode(&mut self, input: &[u8], _: bool, out: &mut [u8]) -> Step {
        let before = (self.stream.total_in(), self.stream.total_out());
        let status = self.stream.process(input, out, Action::Run);
        let (consumed, produced) = (self.stream.total_in() - before.0, self.stream.total_out() - before.1);
        let outcome = match status {
            Ok(status) => Ok(status == Status::StreamEnd),
            Err(Error::MemLimit) => {
                let next = |allowed: &u64| {
                    (*allowed < self.limit).then(|| allowed.saturating_add(allowed / 4).min(self.limit))
                };
                let mut raised = std::iter::successors(next(&self.stream.memlimit()), next);
                if raised.any(|limit| self.stream.set_memlimit(limit).is_ok()) {
                    Ok(false)
                } else {
                    Err(Fault::Window)
                }
            }
            Err(_) => Err(Fault::Corrupt),
        };
        Step { consumed: consumed as usize, produced: produced as usize, outcome }
    }

    fn footprint(&self) -> usize {
        self.stream.memlimit() as usize
    }
}
