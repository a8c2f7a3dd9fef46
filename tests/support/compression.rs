//! Compressed files.

use std::io::Write;

use super::join;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Compressor {
    Gzip,
    Zstd,
    Lz4,
    Xz,
    Bzip2,
}

impl Compressor {
    pub const ALL: [Self; 5] = [Self::Gzip, Self::Zstd, Self::Lz4, Self::Xz, Self::Bzip2];

    /// One frame, which ends with a checksum.
    pub fn compress(self, data: &[u8]) -> Vec<u8> {
        fn fed<W: Write>(mut encoder: W, data: &[u8]) -> W {
            encoder.write_all(data).expect("memory can be written");
            encoder
        }
        let out = Vec::new();
        match self {
            Self::Gzip => {
                fed(flate2::write::GzEncoder::new(out, flate2::Compression::fast()), data).finish().ok()
            }
            Self::Zstd => {
                let (mut context, mut out) =
                    (zstd_safe::CCtx::create(), Vec::with_capacity(zstd_safe::compress_bound(data.len())));
                context.set_parameter(zstd_safe::CParameter::ChecksumFlag(true)).expect("a valid parameter");
                context.compress2(&mut out, data).ok().map(|_| out)
            }
            Self::Lz4 => {
                let frame = lz4_flex::frame::FrameInfo::new().content_checksum(true);
                fed(lz4_flex::frame::FrameEncoder::with_frame_info(frame, out), data).finish().ok()
            }
            Self::Xz => fed(liblzma::write::XzEncoder::new(out, 1), data).finish().ok(),
            Self::Bzip2 => {
                fed(bzip2::write::BzEncoder::new(out, bzip2::Compression::fast()), data).finish().ok()
            }
        }
        .expect("memory can be written")
    }
}

pub fn gzip(data: &[u8]) -> Vec<u8> {
    Compressor::Gzip.compress(data)
}

/// What `lz4 -l` writes, for at most 8 MiB.
pub fn legacy_lz4(data: &[u8]) -> Vec<u8> {
    let block = lz4_flex::block::compress(data);
    join(&[&[0x02, 0x21, 0x4c, 0x18], &(block.len() as u32).to_le_bytes(), &block])
}

/// A frame that zstd and lz4 pass over.
pub fn skippable_frame(content: &[u8]) -> Vec<u8> {
    join(&[&[0x50, 0x2a, 0x4d, 0x18], &(content.len() as u32).to_le_bytes(), content])
}
