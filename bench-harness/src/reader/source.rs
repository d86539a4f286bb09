//! From a file's bytes to lines that end in `\n`, within stated limits.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::rc::Rc;

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;

use crate::text::grouped;

pub const MAX_LINE: usize = 1 << 20;
pub const MAX_LINES: usize = 100_000_000;
/// Past its first `FREE_OUTPUT` bytes, gzip may expand this many times. Real tables manage 3 to 30.
const MAX_EXPANSION: u64 = 200;
const FREE_OUTPUT: u64 = 64 << 20;
/// How much of the start the layout is worked out from.
const START: u64 = 256 << 10;

type Source<'a> = Box<dyn Read + 'a>;

fn refuse(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, message)
}

/// The first bytes, and the source with them put back.
fn peek<'a>(mut source: impl Read + 'a) -> io::Result<(Vec<u8>, Source<'a>)> {
    let mut start = Vec::new();
    source.by_ref().take(512).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(source))))
}

/// Returns the lines, in UTF-8 or a single-byte encoding, and a note of what was undone.
pub fn open<'a>(input: impl Read + 'a) -> Result<(BufReader<Source<'a>>, String)> {
    let (mut start, mut source) = peek(input)?;
    let mut note = String::new();
    if start.starts_with(&[0x1f, 0x8b]) {
        let consumed = Rc::new(Cell::new(0));
        let decoder = MultiGzDecoder::new(Counted(source, Rc::clone(&consumed)));
        (start, source) = peek(Gunzip { decoder, consumed, produced: 0 })?;
        note += "; gzip";
    }
    if start.starts_with(b"PK\x03\x04") || start.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        bail!("expected a text table, found a spreadsheet or a zip archive; save or unpack it as CSV");
    }
    // Without a byte-order mark, UTF-16 shows in the zero halves of its ASCII characters.
    let zeros = |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let wide = |parity: usize| zeros(parity) > start.len() / 4 && zeros(1 - parity) <= start.len() / 16;
    let unmarked =
        [(UTF_16BE, 0), (UTF_16LE, 1)].into_iter().find(|&(_, parity)| wide(parity)).map(|found| found.0);
    let encoding = Encoding::for_bom(&start).map(|found| found.0).or(unmarked);
    let encoding = encoding.filter(|&encoding| encoding == UTF_16BE || encoding == UTF_16LE);
    if encoding.is_some() {
        note += "; UTF-16";
    }
    let decoded =
        DecodeReaderBytesBuilder::new().encoding(encoding).utf8_passthru(true).strip_bom(true).build(source);
    let lines = Lines { source: decoded, after_return: false, line: 1, length: 0 };
    Ok((BufReader::with_capacity(64 << 10, Box::new(lines)), note))
}

/// The first lines, whole.
pub fn read_start(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(START).read_to_end(&mut start)?;
    source.read_until(b'\n', &mut start)?;
    Ok(start)
}

struct Counted<R>(R, Rc<Cell<u64>>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&read| self.1.set(self.1.get() + read as u64))
    }
}

struct Gunzip<R> {
    decoder: MultiGzDecoder<R>,
    consumed: Rc<Cell<u64>>,
    produced: u64,
}

impl<R: Read> Read for Gunzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self
            .decoder
            .read(buffer)
            .map_err(|error| refuse(format!("the gzip data is damaged or cut short: {error}")))?;
        self.produced += read as u64;
        if self.produced > FREE_OUTPUT.max(MAX_EXPANSION * self.consumed.get()) {
            return Err(refuse(format!(
                "the gzip data expands past the limit of {MAX_EXPANSION} times; if that is right, unpack it first"
            )));
        }
        Ok(read)
    }
}

/// Turns `\r\n` and `\r` into `\n`, and enforces the limits.
struct Lines<R> {
    source: R,
    after_return: bool,
    line: usize,
    length: usize,
}

impl<R> Lines<R> {
    /// Rewrites `bytes` in place, and returns their new length.
    fn unify(&mut self, bytes: &mut [u8]) -> usize {
        if !self.after_return && memchr::memchr(b'\r', bytes).is_none() {
            return bytes.len();
        }
        let mut kept = 0;
        for at in 0..bytes.len() {
            let byte = bytes[at];
            bytes[kept] = if byte == b'\r' { b'\n' } else { byte };
            kept += usize::from(!(self.after_return && byte == b'\n'));
            self.after_return = byte == b'\r';
        }
        kept
    }
}

impl<R: Read> Read for Lines<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // A line that starts and ends within one read is then short enough.
        let size = buffer.len().min(MAX_LINE);
        let bytes = loop {
            let read = self.source.read(&mut buffer[..size])?;
            match self.unify(&mut buffer[..read]) {
                0 if read > 0 => {}
                kept => break &buffer[..kept],
            }
        };
        let lines_in = |bytes: &[u8]| memchr::memchr_iter(b'\n', bytes).count();
        if let Some(at) = memchr::memchr(0, bytes) {
            return Err(refuse(format!(
                "expected a text table, found a zero byte in line {}",
                self.line + lines_in(&bytes[..at])
            )));
        }
        if self.length + memchr::memchr(b'\n', bytes).unwrap_or(bytes.len()) > MAX_LINE {
            return Err(refuse(format!(
                "line {} is longer than the limit of {} bytes",
                self.line,
                grouped(MAX_LINE)
            )));
        }
        self.length =
            memchr::memrchr(b'\n', bytes).map_or(self.length + bytes.len(), |end| bytes.len() - 1 - end);
        self.line += lines_in(bytes);
        if self.line > MAX_LINES + 1 {
            return Err(refuse(format!("there are more lines than the limit of {}", grouped(MAX_LINES))));
        }
        Ok(bytes.len())
    }
}

#[test]
fn the_limit_on_lines_is_exact() {
    let read = |text: &str| {
        Lines { source: text.as_bytes(), after_return: false, line: MAX_LINES, length: 0 }
            .read_to_end(&mut Vec::new())
    };
    assert_eq!(read("1\r\n").unwrap(), 2);
    assert!(read("1\n2\n").unwrap_err().to_string().contains("more lines than the limit of 100,000,000"));
}
