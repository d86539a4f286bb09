//! The compressed points of a LAZ file.
//!
//! An arithmetic decoder turns any bytes into points, and LAZ has no checksum. So the table of chunks
//! must account for every byte, each chunk is decoded from its own bytes alone, and it must use
//! them all. The laz crate only decodes.

use std::io::Cursor;

use anyhow::{Context, Result, ensure};
use laz::laszip::ChunkTable;
use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor, SequentialPointRecordDecompressor};
use laz::{LazItemType, LazVlr};

use super::header::{Header, integer};

const DAMAGED: &str = "the file is damaged or cut short";
/// The decoder keeps models of some kilobytes for each byte of a point.
const LARGEST_POINT: usize = 2048;

pub struct Chunk<'a> {
    pub bytes: &'a [u8],
    /// Its points. The last chunk of a file of the older formats may have fewer.
    pub count: u64,
}

pub struct Compressed<'a> {
    description: LazVlr,
    /// How many layers a chunk has, in formats 6 to 10.
    layers: Option<usize>,
    pub chunks: Vec<Chunk<'a>>,
}

/// The bytes of one part of a point, and the layers that it is stored in.
fn size_and_layers(kind: LazItemType) -> (u16, usize) {
    match kind {
        LazItemType::Point10 => (20, 0),
        LazItemType::GpsTime => (8, 0),
        LazItemType::RGB12 => (6, 0),
        LazItemType::WavePacket13 => (29, 0),
        LazItemType::Byte(size) => (size.max(1), 0),
        LazItemType::Point14 => (30, 9),
        LazItemType::RGB14 => (6, 1),
        LazItemType::RGBNIR14 => (8, 2),
        LazItemType::WavePacket14 => (29, 1),
        LazItemType::Byte14(size) => (size.max(1), size.into()),
    }
}

/// No encoder begins with four bytes of all ones, and the decoder would panic on them.
fn check_code_at(bytes: &[u8], start: usize) -> Result<()> {
    ensure!(bytes.get(start..start + 4) != Some(&[0xff; 4]), "it has bytes that no compressor writes");
    Ok(())
}

impl<'a> Compressed<'a> {
    /// A point has `size` bytes.
    pub fn open(file: &'a [u8], header: &Header<'_>, size: usize) -> Result<Self> {
        let record = header
            .records("laszip encoded", 22204)
            .next()
            .context("the LAZ header does not say how it is compressed")?;
        let description =
            LazVlr::read_from(record).ok().context("this kind of LAZ compression is not supported")?;
        let parts =
            || description.items().iter().map(|item| (item.size(), size_and_layers(item.item_type())));
        ensure!(
            parts().all(|(size, expected)| size == expected.0)
                && parts().map(|part| usize::from(part.0)).sum::<usize>() == size,
            "the LAZ header is damaged: it gives two sizes for a point"
        );
        ensure!(
            size <= LARGEST_POINT,
            "compressed points of more than {LARGEST_POINT} bytes are not supported"
        );
        let layers = Some(parts().map(|part| part.1.1).sum()).filter(|&layers| layers > 0);
        let mut compressed = Self { description, layers, chunks: Vec::new() };
        // The oldest compressor has no chunks.
        if integer(record, 0, 2)? == 1 && layers.is_none() {
            check_code_at(file, header.span.start + size).context(DAMAGED)?;
            compressed.chunks.push(Chunk {
                bytes: &file[header.span.start..header.span.end.min(file.len())],
                count: header.count,
            });
        } else {
            compressed.read_table(file, header.span.start, size).context(DAMAGED)?;
        }
        Ok(compressed)
    }

    fn read_table(&mut self, file: &'a [u8], start: usize, size: usize) -> Result<()> {
        // A writer that could not seek leaves the table's place at the end of the file instead.
        let place = Some(integer(file, start, 8)?).filter(|&place| place > start && place != usize::MAX);
        let place = place.map_or_else(|| integer(file, file.len() - 8, 8), Ok)?;
        let mut rest = file.get(start + 8..place).context("its chunk table is missing")?;
        let listed = integer(file, place + 4, 4).ok().context("its chunk table is missing")?;
        ensure!(listed > 0 || rest.is_empty(), "its chunk table is empty, as in an unfinished download");
        ensure!(listed <= rest.len() + 1, "its chunk table lists more chunks than it has bytes");
        check_code_at(file, place + 8)?;
        let is_variable = self.description.uses_variable_size_chunks();
        let table = ChunkTable::read(&mut Cursor::new(&file[place..]), is_variable)
            .ok()
            .context("its chunk table cannot be read")?;
        for entry in &table {
            let bytes;
            (bytes, rest) = rest
                .split_at_checked(entry.byte_count as usize)
                .context("its chunk table lists more bytes than it has")?;
            let mut count =
                if is_variable { entry.point_count } else { self.description.chunk_size().into() };
            if bytes.len() < size || count == 0 {
                continue;
            }
            // The first point is followed by the count, and by the size of each layer.
            if let Some(layers) = self.layers {
                let (mut used, stated) = (size + 4 + 4 * layers, integer(bytes, size, 4)? as u64);
                for layer in 1..=layers {
                    check_code_at(bytes, used)?;
                    used += integer(bytes, size + 4 * layer, 4)?;
                }
                ensure!(
                    used == bytes.len() && (1..=count).contains(&stated),
                    "a chunk disagrees with the chunk table"
                );
                count = stated;
            } else {
                check_code_at(bytes, size)?;
            }
            self.chunks.push(Chunk { bytes, count });
        }
        ensure!(rest.is_empty(), "its chunk table leaves some bytes out");
        Ok(())
    }

    /// Whether the last chunk's count is known, and not only its limit.
    pub fn is_counted(&self) -> bool {
        self.layers.is_some() || self.description.uses_variable_size_chunks()
    }

    /// Visits the first `count` points of a chunk. Returns whether that used all its bytes.
    pub fn decode(
        &self,
        chunk: &Chunk<'_>,
        count: u64,
        visit: &mut dyn FnMut(&[u8]) -> Result<()>,
    ) -> Result<bool> {
        let input = Cursor::new(chunk.bytes);
        let mut decoder: Box<dyn RecordDecompressor<_>> = match self.layers {
            Some(_) => Box::new(LayeredPointRecordDecompressor::new(input)),
            None => Box::new(SequentialPointRecordDecompressor::new(input)),
        };
        decoder
            .set_fields_from(self.description.items())
            .ok()
            .context("this version of LAZ compression is not supported")?;
        let mut point = vec![0; decoder.record_size()];
        for _ in 0..count {
            ensure!(
                decoder.decompress_next(&mut point).is_ok(),
                "{DAMAGED}: a chunk ends before its last point"
            );
            visit(&point)?;
        }
        Ok(decoder.get().position() == chunk.bytes.len() as u64)
    }
}
