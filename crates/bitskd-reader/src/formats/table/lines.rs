//! From a file's bytes to lines that end in `\n`, within stated limits.

use std::io::{self, BufRead, BufReader, Read};

use crate::source::refuse;
use crate::words::grouped;

pub const MAX_LINE: usize = 1 << 20;
pub const MAX_LINES: usize = 100_000_000;
/// How much of the start the layout is worked out from.
const START: u64 = 256 << 10;

/// The source with its line ends made `\n`.
pub fn open(source: impl Read) -> impl BufRead {
    BufReader::with_capacity(64 << 10, Lines { source, after_return: false, line: 1, length: 0 })
}

/// The first lines, whole.
pub fn read_start(source: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut start = Vec::new();
    source.take(START).read_to_end(&mut start)?;
    source.read_until(b'\n', &mut start)?;
    Ok(start)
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
                "expected a text table or a LAS, PLY, PCD, NumPy or GeoJSON file, found a zero byte in line {}",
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
