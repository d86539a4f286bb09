//! Any bytes are either refused, or give whole rows without a NaN. The last byte chooses the flags.
#![no_main]

use bitskd_reader::Options;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&flags, bytes)) = input.split_last() else { return };
    let mut options = Options::default();
    let columns: &[&str] = [&[][..], &["1"], &["x", "y"], &["2", "1"]][usize::from(flags % 4)];
    options.columns = columns.iter().map(|&name| name.into()).collect();
    options.skip_invalid = flags & 4 != 0;
    options.header_line = (flags & 8 != 0).then_some(u64::from(flags >> 6));
    if let Ok(table) = bitskd_reader::read(bytes, &options, true) {
        let k = table.columns.len();
        assert!(table.values.len().is_multiple_of(k) && table.values.iter().all(|value| !value.is_nan()));
        assert!((0..table.values.len() / k).all(|row| table.text(row).ends_with(b"\n")));
    }
});
