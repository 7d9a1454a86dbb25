//! gzip, bzip2, xz and zstd: recognised by content when read, and chosen by extension when written.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::rc::Rc;

use super::fault::{Fault, Reading};
use super::text::{STREAM_BUFFER, peek};

// Low levels, as a model can be gigabytes of text and the higher ones are much slower.
const GZIP_LEVEL: u32 = 3;
const XZ_PRESET: u32 = 1;

/// Plain bytes may be this many times the compressed ones so far, and the allowance more. Models
/// shrink up to about fifty times, but a few kilobytes can hold gigabytes of one repeated line.
const MAX_EXPANSION: u64 = 1000;
const EXPANSION_ALLOWANCE: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

/// What an encoder takes at these levels, and a decoder before its window grows.
pub(super) const CODEC_BYTES: usize = 12 << 20;

impl Compression {
    fn of_content(start: &[u8]) -> Option<Self> {
        match start {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn of_extension(extension: &str) -> Option<Self> {
        match extension {
            "gz" => Some(Self::Gzip),
            "bz2" => Some(Self::Bzip2),
            "xz" => Some(Self::Xz),
            "zst" | "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Compresses what `content` writes. The levels are low, as models may be gigabytes.
    pub fn pack(
        self,
        file: &mut dyn Write,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        match self {
            Self::Gzip => {
                let mut encoder =
                    flate2::write::GzEncoder::new(file, flate2::Compression::new(GZIP_LEVEL));
                content(&mut encoder)?;
                encoder.try_finish()
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(file, bzip2::Compression::default());
                content(&mut encoder)?;
                encoder.try_finish()
            }
            Self::Xz => {
                let mut encoder =
                    lzma_rust2::XzWriter::new(file, lzma_rust2::XzOptions::with_preset(XZ_PRESET))?;
                content(&mut encoder)?;
                encoder.finish().map(drop)
            }
            Self::Zstd => content(&mut super::zstd::Encoder(file)),
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    fn decoder<'a>(self, packed: impl BufRead + 'a) -> Box<dyn Read + 'a> {
        match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(packed)),
            Self::Xz => Box::new(lzma_rust2::XzReader::new(packed, true)),
            Self::Zstd => Box::new(super::zstd::Decoder::new(packed)),
        }
    }
}

/// The stream's plain bytes, and whether they were compressed.
pub(super) fn unpack<'a>(stream: impl Read + 'a) -> Reading<(Box<dyn Read + 'a>, bool)> {
    let (start, stream) = peek(stream, 6)?;
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"7z\xbc\xaf") {
        return Err(Fault::new("this is a zip or 7z archive: extract the model from it first"));
    }
    Ok(match Compression::of_content(&start) {
        None => (Box::new(stream), false),
        Some(compression) => {
            crate::support::memory::require(CODEC_BYTES)?;
            let packed = Rc::default();
            let stream = BufReader::with_capacity(STREAM_BUFFER, stream);
            let decoder = compression.decoder(Counted { stream, count: Rc::clone(&packed) });
            let stream = Explained { compression, decoder };
            (Box::new(Limited { stream, packed, plain: 0 }), true)
        }
    })
}

/// Counts the bytes that a decoder has taken.
struct Counted<R> {
    stream: R,
    count: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).inspect(|&read| self.count.update(|count| count + read as u64))
    }
}

impl<R: BufRead> BufRead for Counted<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.stream.fill_buf()
    }

    fn consume(&mut self, taken: usize) {
        self.count.update(|count| count + taken as u64);
        self.stream.consume(taken);
    }
}

/// Refuses data that expands past the limit.
struct Limited<R> {
    stream: R,
    packed: Rc<Cell<u64>>,
    plain: u64,
}

impl<R: Read> Read for Limited<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.plain.saturating_sub(EXPANSION_ALLOWANCE) / MAX_EXPANSION > self.packed.get() {
            let reason = format!(
                "the compressed data expands past the limit of {MAX_EXPANSION} times its size: if \
                 the file is sound, decompress it first"
            );
            return Err(io::Error::new(io::ErrorKind::InvalidData, reason));
        }
        self.stream.read(buffer).inspect(|&read| self.plain += read as u64)
    }
}

/// Puts a decoder's errors in the user's terms.
struct Explained<R> {
    compression: Compression,
    decoder: R,
}

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            let is_systems = [io::ErrorKind::Interrupted, io::ErrorKind::OutOfMemory];
            if error.raw_os_error().is_some() || is_systems.contains(&error.kind()) {
                return error;
            }
            let reason = format!(
                "the {} data is damaged or cut short ({error}): copy or compress the file again",
                self.compression.name()
            );
            io::Error::new(io::ErrorKind::InvalidData, reason)
        })
    }
}
