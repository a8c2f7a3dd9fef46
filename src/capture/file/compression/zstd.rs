//! One frame of a zstd file (RFC 8878).

use std::io;

use zstd_safe::zstd_sys::ZSTD_ErrorCode::{
    ZSTD_error_dictionary_wrong, ZSTD_error_frameParameter_windowTooLarge,
};
use zstd_safe::{DCtx, DParameter, InBuffer, OutBuffer};

use super::{Codec, Fault, Step};

/// The smallest and the largest window that the library takes, as powers of two.
const MIN_WINDOW_LOG: u32 = 10;
const MAX_WINDOW_LOG: u32 = if usize::BITS > 32 { 31 } else { 30 };

pub struct Zstd {
    context: DCtx<'static>,
    /// Whether the library may hold bytes that are decoded but not handed out.
    has_output: bool,
}

impl Zstd {
    pub fn new(window_limit: usize) -> io::Result<Self> {
        let mut context = DCtx::try_create().ok_or(io::ErrorKind::OutOfMemory)?;
        let limit = DParameter::WindowLogMax(window_limit.ilog2().clamp(MIN_WINDOW_LOG, MAX_WINDOW_LOG));
        context.set_parameter(limit).map_err(|code| io::Error::other(zstd_safe::get_error_name(code)))?;
        Ok(Self { context, has_output: false })
    }

    fn call(&mut self, input: &[u8], out: &mut [u8]) -> Step {
        let (mut input, mut out) = (InBuffer::around(input), OutBuffer::around(out));
        // An error is its code, negated.
        let outcome =
            self.context.decompress_stream(&mut out, &mut input).map_err(|code| match code.wrapping_neg() {
                code if code == ZSTD_error_frameParameter_windowTooLarge as usize => Fault::Window,
                code if code == ZSTD_error_dictionary_wrong as usize => Fault::Dictionary,
                _ => Fault::Corrupt,
            });
        Step { consumed: input.pos(), produced: out.pos(), outcome: outcome.map(|wanted| wanted == 0) }
    }
}

impl Codec for Zstd {
    /// A call that fails loses its output. So each call either decodes a block or hands one out, and never does both.
    fn decode(&mut self, input: &[u8], _: bool, out: &mut [u8]) -> Step {
        if self.has_output {
            let room = out.len();
            let step = self.call(&[], out);
            self.has_output = step.produced == room;
            if step.produced > 0 || !matches!(step.outcome, Ok(false)) {
                return step;
            }
        }
        if input.is_empty() {
            return Step { consumed: 0, produced: 0, outcome: Ok(false) };
        }
        self.has_output = true;
        self.call(input, &mut [])
    }

    fn footprint(&self) -> usize {
        self.context.sizeof()
    }
}
