//! A file's bytes, with gzip and UTF-16 undone, and a look at how they begin.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::GzDecoder;

/// Past its first `FREE_OUTPUT` bytes, gzip may expand this many times. Real tables manage 3 to 30.
const MAX_EXPANSION: u64 = 200;
const FREE_OUTPUT: u64 = 64 << 20;
/// How much of the start a format is known by.
const PEEK: u64 = 64 << 10;

pub fn refuse(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

pub struct Source<'a> {
    /// The first bytes. `bytes` yields them again.
    pub start: Vec<u8>,
    pub bytes: BufReader<Box<dyn Read + 'a>>,
    /// What was undone, as the end of a sentence.
    pub undone: String,
    size: Size,
}

/// What tells how many bytes there are.
enum Size {
    Unknown,
    Known(u64),
    Gzip(Rc<[u8]>),
}

impl<'a> Source<'a> {
    pub fn open(input: impl Read + 'a, size: Option<u64>) -> io::Result<Self> {
        let mut source = Self::peek(input, String::new(), size.map_or(Size::Unknown, Size::Known))?;
        if !source.start.starts_with(&[0x1f, 0x8b]) {
            return Ok(source);
        }
        let mut packed = Vec::new();
        source.bytes.read_to_end(&mut packed)?;
        let packed = Rc::from(packed);
        Self::peek(Gunzip::new(&packed), "; gzip".into(), Size::Gzip(packed))
    }

    fn peek(mut input: impl Read + 'a, undone: String, size: Size) -> io::Result<Self> {
        let mut start = Vec::new();
        input.by_ref().take(PEEK).read_to_end(&mut start)?;
        let bytes: Box<dyn Read + 'a> = Box::new(Cursor::new(start.clone()).chain(input));
        Ok(Self { start, bytes: BufReader::with_capacity(64 << 10, bytes), undone, size })
    }

    /// The most bytes that can follow the first `header`. With it, a header that promises too much is
    /// refused before any point is stored.
    pub fn room(&self, header: u64) -> io::Result<u64> {
        let size = match &self.size {
            Size::Unknown => return Ok(u64::MAX),
            Size::Known(size) => *size,
            Size::Gzip(packed) => io::copy(&mut Gunzip::new(packed), &mut io::sink())?,
        };
        Ok(size.saturating_sub(header))
    }

    /// Text in UTF-8 or a single-byte encoding, without a byte-order mark.
    pub fn decoded(self) -> io::Result<Self> {
        // Without a byte-order mark, UTF-16 shows in the zero halves of its ASCII characters.
        let start = &self.start[..self.start.len().min(512)];
        let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        let wide = |parity: usize| zeros(parity) > start.len() / 4 && zeros(1 - parity) <= start.len() / 16;
        let unmarked =
            [(UTF_16BE, 0), (UTF_16LE, 1)].into_iter().find(|&(_, parity)| wide(parity)).map(|found| found.0);
        let Some(encoding) = Encoding::for_bom(start).map(|found| found.0).or(unmarked) else {
            return Ok(self);
        };
        let wide = Some(encoding).filter(|&encoding| encoding == UTF_16BE || encoding == UTF_16LE);
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(wide)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(self.bytes);
        Self::peek(decoded, self.undone + wide.map_or("", |_| "; UTF-16"), self.size)
    }
}

/// The members of a gzip file, one after another. As for `gzip -d`, zeros may pad the end.
struct Gunzip {
    member: Option<GzDecoder<Cursor<Rc<[u8]>>>>,
    produced: u64,
}

impl Gunzip {
    fn new(packed: &Rc<[u8]>) -> Self {
        Self { member: Some(GzDecoder::new(Cursor::new(packed.clone()))), produced: 0 }
    }
}

impl Read for Gunzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            |error: &dyn std::fmt::Display| refuse(format!("the gzip data is damaged or cut short: {error}"));
        while let Some(mut member) = self.member.take() {
            let read = member.read(buffer).map_err(|error| damaged(&error))?;
            self.produced += read as u64;
            if self.produced > FREE_OUTPUT.max(MAX_EXPANSION * member.get_ref().position()) {
                return Err(refuse(format!(
                    "the gzip data expands past the limit of {MAX_EXPANSION} times; if that is right, unpack it first"
                )));
            }
            if read > 0 || buffer.is_empty() {
                self.member = Some(member);
                return Ok(read);
            }
            let mut rest = member.into_inner();
            if rest.fill_buf()?.first().is_some_and(|&byte| byte != 0) {
                self.member = Some(GzDecoder::new(rest));
            } else if !is_padding(rest)? {
                return Err(damaged(&"there is more after its padding"));
            }
        }
        Ok(0)
    }
}

/// Reads to the end, and returns whether there were only zeros and white space.
pub fn is_padding(mut rest: impl BufRead) -> io::Result<bool> {
    let mut is_padding = true;
    while let bytes @ [_, ..] = rest.fill_buf()? {
        is_padding &= bytes.iter().all(|&byte| byte == 0 || byte.is_ascii_whitespace());
        let len = bytes.len();
        rest.consume(len);
    }
    Ok(is_padding)
}
