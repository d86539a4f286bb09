//! Formats that are not read. Each is refused by name, with a way to convert it.

use anyhow::{Result, bail};

use super::{is_binary, worded_lines};
use crate::rows::{Rows, Table};
use crate::source::Source;

const BINARY: [(&[u8], &str, &str); 15] = [
    (
        b"PAR1",
        "a Parquet file",
        "convert it with pandas.read_parquet(FILE).to_csv(OUT, index=False), or with geopandas in place of pandas if it has a geometry column",
    ),
    (b"fgb\x03fgb", "a FlatGeobuf file", "convert it with ogr2ogr -f GeoJSON OUT FILE"),
    (b"ARROW1", "an Arrow file", "convert it with pandas.read_feather(FILE).to_csv(OUT, index=False)"),
    (
        b"FEA1",
        "an Arrow (Feather) file",
        "convert it with pandas.read_feather(FILE).to_csv(OUT, index=False)",
    ),
    (
        b"\xff\xff\xff\xff",
        "an Arrow stream",
        "convert it with pyarrow.ipc.open_stream(FILE).read_pandas().to_csv(OUT, index=False)",
    ),
    (b"\xd0\xcf\x11\xe0", "an Excel spreadsheet", "save it as CSV"),
    (b"\0\0\x27\x0a", "a Shapefile", "convert it with ogr2ogr -f GeoJSON OUT FILE"),
    (b"SQLite format 3", "an SQLite database or a GeoPackage", "convert it with ogr2ogr -f GeoJSON OUT FILE"),
    (b"\x89HDF", "an HDF5 file", "save the array with numpy.save"),
    (b"ASTM-E57", "an E57 scan", WITH_PDAL),
    (b"\x80\x04\x95", "a Python pickle", "save the array with numpy.save"),
    (b"\x80\x05\x95", "a Python pickle", "save the array with numpy.save"),
    (b"\xfd7zXZ\0", "an xz archive", "pipe it in with xz -dc FILE and --data -"),
    (b"7z\xbc\xaf", "a 7z archive", "unpack it"),
    (b"glTF", "a glTF model", "export it as PLY"),
];

/// PLY keeps every digit, where PDAL would round LAS to centimetres.
const WITH_PDAL: &str =
    "convert it with pdal translate FILE OUT.ply --writers.ply.storage_mode='little endian'";
const AS_PLY: &str = "export it as PLY, say from MeshLab or Blender";

/// Its name, and the way to convert it.
fn identify(start: &[u8]) -> Option<(&'static str, &'static str)> {
    let has = |text: &[u8]| memchr::memmem::find(start, text).is_some();
    let first_word = || worded_lines(start).next().map(|words| words[0]);
    Some(match start {
        [b'P', b'K', 3 | 5, 4 | 6, ..] if has(b"xl/") || has(b"[Content_Types].xml") => {
            ("an Excel spreadsheet", "save it as CSV")
        }
        [b'P', b'K', 3, 4, ..] if has(b"opendocument.spreadsheet") => {
            ("an OpenDocument spreadsheet", "save it as CSV")
        }
        [b'P', b'K', 3, 4, ..] if has(b".npy") => {
            ("a zip archive of NumPy arrays (.npz)", "unpack it with unzip, and give one .npy file")
        }
        [b'P', b'K', 3 | 5, 4 | 6, ..] => ("a zip archive", "unpack it with unzip"),
        [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, 0x41 | 0x72, ..] => {
            ("a bzip2 archive", "pipe it in with bzip2 -dc FILE and --data -")
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => ("a zstd archive", "pipe it in with zstd -dc FILE and --data -"),
        _ if start.get(257..262) == Some(b"ustar") && start.contains(&0) => {
            ("a tar archive", "unpack it with tar -xf FILE")
        }
        _ if is_ptx(start) => ("a PTX scan", WITH_PDAL),
        _ if is_json_array(start) => (
            "a JSON array",
            "convert it with pandas.read_json(FILE).to_csv(OUT, index=False, header=False), adding lines=True if each line is an array",
        ),
        _ if is_obj(start) => ("a Wavefront OBJ mesh", AS_PLY),
        _ if is_off(start) => ("an OFF mesh", AS_PLY),
        _ if first_word() == Some(b"solid") && has(b"facet normal") => ("an STL mesh", AS_PLY),
        _ if start.starts_with(b"# vtk DataFile") => {
            ("a VTK file", "export it as PLY or CSV, say from ParaView")
        }
        _ if first_word() == Some(b"<?xml") => {
            ("an XML file", "if it is KML, GPX or GML, convert it with ogr2ogr -f GeoJSON OUT FILE")
        }
        _ => {
            return BINARY
                .into_iter()
                .find(|format| is_binary(start, format.0))
                .map(|format| (format.1, format.2));
        }
    })
}

fn are_numbers(words: &[&[u8]]) -> bool {
    words.iter().all(|word| str::from_utf8(word).is_ok_and(|word| word.parse::<f64>().is_ok()))
}

/// The numbers of columns and rows, the scanner's place and axes, and a matrix of four by four.
fn is_ptx(start: &[u8]) -> bool {
    let widths = worded_lines(start).take(10).map(|words| if are_numbers(&words) { words.len() } else { 0 });
    widths.eq([1, 1, 3, 3, 3, 3, 4, 4, 4, 4])
}

/// An array that is all of its lines. A header such as `[0],[1]` is none.
fn is_json_array(start: &[u8]) -> bool {
    let mut values = serde_json::Deserializer::from_slice(start).into_iter::<serde::de::IgnoredAny>();
    start.trim_ascii_start().starts_with(b"[")
        && match values.next() {
            Some(Err(error)) => error.is_eof() || start.trim_ascii_start().starts_with(b"[["),
            _ => start[values.byte_offset()..]
                .iter()
                .take_while(|&&byte| byte != b'\n')
                .all(u8::is_ascii_whitespace),
        }
}

/// A vertex line, and only lines that begin with OBJ's keywords before it.
fn is_obj(start: &[u8]) -> bool {
    const KEYWORDS: [&[u8]; 7] = [b"vn", b"vt", b"o", b"g", b"s", b"mtllib", b"usemtl"];
    let first = worded_lines(start).find(|words| !KEYWORDS.contains(&words[0]));
    first.is_some_and(|words| words[0] == b"v" && words.len() >= 4 && are_numbers(&words[1..]))
}

/// A keyword such as OFF or COFF, then three counts.
fn is_off(start: &[u8]) -> bool {
    let words: Vec<&[u8]> = worded_lines(start).take(2).flatten().collect();
    let Some((keyword, counts)) = words.split_first() else { return false };
    let tail = &keyword[keyword.iter().take_while(|byte| b"STCN4n".contains(byte)).count()..];
    // Some writers leave no space before the first count.
    tail.strip_prefix(b"OFF").is_some_and(|count| count.iter().all(u8::is_ascii_digit))
        && (counts.first() == Some(&&b"BINARY"[..]) || (counts.len() >= 2 && are_numbers(counts)))
}

pub fn recognises(start: &[u8]) -> bool {
    identify(start).is_some()
}

pub fn refuse(source: Source<'_>, _: Rows<'_>) -> Result<Table> {
    let (name, remedy) = identify(&source.start).unwrap_or_default();
    bail!("this is {name}, which is not read; {remedy}")
}
