//! Helpers for the reader's tests.

use std::io::Write;

use bitskd_reader::{Options, Table, read};
use flate2::Compression;
use flate2::write::GzEncoder;

pub fn options(columns: &str) -> Options {
    let mut options = Options::default();
    options.columns = columns.split_terminator(',').map(String::from).collect();
    options
}

pub fn with(columns: &str, change: fn(&mut Options)) -> Options {
    let mut options = options(columns);
    change(&mut options);
    options
}

#[track_caller]
pub fn table(bytes: impl AsRef<[u8]>, options: &Options) -> Table {
    read(bytes.as_ref(), options, true)
        .unwrap_or_else(|error| panic!("{:?}: {error}", String::from_utf8_lossy(bytes.as_ref())))
}

#[track_caller]
pub fn assert_refused(bytes: impl AsRef<[u8]>, options: &Options, parts: &[&str]) {
    let message =
        format!("{:#}", read(bytes.as_ref(), options, false).map(|table| table.values).unwrap_err());
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}
