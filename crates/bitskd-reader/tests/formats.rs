//! The formats other than tables. The files are written here from their specifications.

mod common;

use std::io::Cursor;

use common::{assert_refused, gzip, options, table, with};

const POINTS: [[f32; 3]; 2] = [[1.5, -2.0, 3.0], [4.0, 5.25, -6.0]];

fn little(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    values.into_iter().flat_map(f32::to_le_bytes).collect()
}

fn by_column() -> Vec<u8> {
    little((0..3).flat_map(|axis| POINTS.map(|point| point[axis])))
}

fn ply(format: &str, count: u64) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\ncomment test\nelement camera 1\nproperty uchar id\nelement vertex {count}\nproperty float x\n\
         property list uchar uchar tags\nproperty float32 y\nproperty float z\nelement face 1\nproperty list uchar uchar vertex_indices\nend_header\n"
    );
    let bytes = if format == "binary_big_endian" { f32::to_be_bytes } else { f32::to_le_bytes };
    let vertex = |[x, y, z]: [f32; 3]| [&bytes(x)[..], &[1, 9], &bytes(y), &bytes(z)].concat();
    let body = match format {
        "ascii" => b"7\n1.5 1 9 -2 3\n4 0 5.25 -6\n3 0 1 0".to_vec(),
        _ => [vec![7], POINTS.map(vertex).concat(), vec![3, 0, 1, 0]].concat(),
    };
    [header.into_bytes(), body].concat()
}

fn pcd(form: &str, count: u64) -> Vec<u8> {
    let header = format!(
        "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nCOUNT 1 1 1\nWIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA {form}\n"
    );
    let body = match form {
        "ascii" => b"1.5 -2 3\n4 5.25 -6\n".to_vec(),
        "binary" => little(POINTS.concat()),
        // One run of 24 literal bytes.
        _ => [&25u32.to_le_bytes()[..], &24u32.to_le_bytes(), &[23], &by_column()].concat(),
    };
    [header.into_bytes(), body].concat()
}

fn npy(descr: &str, fortran: &str, shape: &str, body: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {descr}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [&b"\x93NUMPY\x01\x00"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes(), body].concat()
}

/// Point format 1, with a scale of 0.25 and an offset of 100.
fn las(minor: u8, count: u32) -> Vec<u8> {
    let size: u16 = [227, 227, 227, 235, 375, 393][usize::from(minor)];
    let mut file = vec![0; size.into()];
    let mut put = |offset: usize, bytes: &[u8]| file[offset..offset + bytes.len()].copy_from_slice(bytes);
    put(0, b"LASF");
    put(24, &[1, minor]);
    put(94, &size.to_le_bytes());
    put(96, &(u32::from(size) + if minor == 0 { 2 } else { 0 }).to_le_bytes());
    put(104, &[1, 28, 0]);
    put(if minor >= 4 { 247 } else { 107 }, &count.to_le_bytes());
    put(131, &[0.25f64, 0.25, 0.25, 100.0, 100.0, 100.0].map(f64::to_le_bytes).concat());
    put(179, &[4f64, 1.5, 5.25, -2.0, 3.0, -6.0].map(f64::to_le_bytes).concat());
    file.extend(if minor == 0 { &[0xdd, 0xcc][..] } else { &[] });
    for (point, number) in POINTS.into_iter().zip(1u16..) {
        file.extend(point.map(|value| (((value - 100.0) * 4.0) as i32).to_le_bytes()).concat());
        file.extend([&number.to_le_bytes()[..], &[0; 6], &(f64::from(number) / 2.0).to_le_bytes()].concat());
    }
    file
}

/// The same points in chunks of one, or of many.
fn laz(count: u32, chunk_size: u32) -> Vec<u8> {
    let plain = las(2, count);
    let builder = laz::LazVlrBuilder::default().with_point_format(1, 0).unwrap();
    let (description, mut record) = (builder.with_fixed_chunk_size(chunk_size).build(), Vec::new());
    description.write_to(&mut record).unwrap();
    let lengths = [22204, record.len() as u16].map(u16::to_le_bytes).concat();
    let mut file = [&plain[..227], b"\0\0laszip encoded\0\0", &lengths, &[0; 32], &record].concat();
    let start = file.len() as u32;
    file[96..105].copy_from_slice(&[&start.to_le_bytes()[..], &[1, 0, 0, 0, 129]].concat());
    let mut file = Cursor::new(file);
    file.set_position(start.into());
    laz::compress_buffer(&mut file, &plain[227..], description).unwrap();
    file.into_inner()
}

/// Point `i` of 60 has X = 35 + i, with a scale of 0.01, and two columns of extra bytes.
const LAYERED: &[u8] = include_bytes!("data/laspy-format-7.laz");

/// Every format that has a count in its header, promising `count` points and holding two.
fn counted_files(count: u32) -> Vec<Vec<u8>> {
    let (structured, rows) = ("[('X', '<f4'), ('y', '<f4'), ('z', '<f4')]", little(POINTS.concat()));
    let mut files = vec![
        npy("'<f4'", "False", &format!("({count}, 3)"), &rows),
        npy("'<f4'", "True", &format!("({count}, 3)"), &by_column()),
        npy(structured, "False", &format!("({count},)"), &rows),
        laz(count, 1),
        laz(count, 50_000),
    ];
    files.extend(
        ["ascii", "binary_little_endian", "binary_big_endian"].map(|format| ply(format, count.into())),
    );
    files.extend(["ascii", "binary", "binary_compressed"].map(|form| pcd(form, count.into())));
    files.extend((0..=5).map(|minor| las(minor, count)));
    files
}

fn feature(geometry: &str, properties: &str) -> String {
    format!(r#"{{"properties": {properties}, "geometry": {geometry}, "type": "Feature"}}"#)
}

#[test]
fn every_format_gives_the_same_points() {
    let features =
        POINTS.map(|point| feature(&format!(r#"{{"type": "Point", "coordinates": {point:?}}}"#), "null"));
    let texts = [
        format!(
            r#"{{"bbox": [0, 0, 9, 9], "features": [{}], "type": "FeatureCollection"}}"#,
            features.join(",")
        ),
        features.join("\r\n"),
        format!("\u{1e}{}\n", features.join("\n\u{1e}")),
        format!(
            "\u{feff}{}",
            feature(&format!(r#"{{"type": "MultiPoint", "coordinates": {POINTS:?}}}"#), "{}")
        ),
        String::from_utf8(ply("ascii", 2)).unwrap().replace('\n', "\r\n"),
        format!("\u{feff}{}", String::from_utf8(pcd("ascii", 2)).unwrap().replace('\n', "\r\n")),
    ];
    for file in
        counted_files(2).into_iter().chain(texts.map(String::into_bytes)).flat_map(|file| [gzip(&file), file])
    {
        let found = table(&file, &options(""));
        assert!(found.values.iter().map(|&value| value as f32).eq(POINTS.concat()), "{}", found.summary);
        assert!(
            found.text(0).starts_with(b"1.5,-2,3") && !found.summary.contains("promises"),
            "{}",
            found.summary
        );
        assert_eq!(table(&file, &options("Z,1")).values, [3.0, 1.5, -6.0, 4.0]);
    }
}

#[test]
fn a_header_that_promises_too_much_is_an_error_even_when_skipping() {
    for file in [5, u32::MAX].into_iter().flat_map(counted_files) {
        assert_refused(file, &with("", |options| options.skip_invalid = true), &["cut short"]);
    }
    assert_refused(npy("'<f8'", "False", "(4611686018427387904, 8)", &[]), &options(""), &["cut short"]);
    assert_refused(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{", &options(""), &["cut short"]);
}

#[test]
fn no_truncation_gives_other_points() {
    for file in counted_files(2) {
        for len in 0..file.len() {
            let found = bitskd_reader::read(
                &file[..len],
                &with("x,y,z", |options| options.skip_invalid = true),
                false,
            );
            assert!(
                found.as_ref().map_or(true, |table| table
                    .values
                    .iter()
                    .map(|&value| value as f32)
                    .eq(POINTS.concat())),
                "{found:?}"
            );
        }
    }
}

#[test]
fn points_beyond_the_promised_ones_are_mentioned() {
    for file in [
        las(2, 1),
        laz(1, 1),
        laz(1, 50_000),
        pcd("ascii", 1),
        pcd("binary", 1),
        npy("'<f4'", "False", "(1, 3)", &little(POINTS.concat())),
    ] {
        assert!(table(file, &options("")).summary.contains("header promises"));
    }
}

#[test]
fn other_columns_and_invalid_points() {
    assert_eq!(table(las(4, 2), &options("intensity,time")).values, [1.0, 0.5, 2.0, 1.0]);
    let skipping = |columns: &str| with(columns, |options| options.skip_invalid = true);
    let holed = String::from_utf8(pcd("ascii", 2)).unwrap().replace("1.5", "nan");
    assert_refused(&holed, &options(""), &["point 1, column x", "NaN", "--skip-invalid"]);
    assert_eq!(table(&holed, &skipping("y")).values, [-2.0, 5.25]);
    assert_eq!(table(&holed, &skipping("x")).values, [4.0]);

    let point = r#"{"type": "Point", "coordinates": [3, 4]}"#;
    let line = feature(r#"{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}"#, "{}");
    let file =
        [feature(point, r#"{"mag": 2.5}"#), line, feature("null", "{}"), feature(point, r#"{"mag": null}"#)]
            .join("\n");
    assert_refused(&file, &options(""), &["feature 2", "LineString", "--skip-invalid"]);
    let found = table(&file, &skipping("x,MAG"));
    assert!(found.values == [3.0, 2.5] && found.summary.contains("Skipped 3 invalid rows"), "{found:?}");
    assert_refused(&file, &options("depth"), &["no such column", "x, y, mag"]);
    assert_refused(&file[..file.len() - 9], &skipping("x"), &["cut short"]);
}

#[test]
fn numpy_types() {
    let one = |descr: &str, bytes: &[u8]| table(npy(descr, "False", "(1,)", bytes), &options("1"));
    let cases: [(&str, &[u8], f64); 8] = [
        ("'|b1'", &[1], 1.0),
        ("'|i1'", &[0xfe], -2.0),
        ("'>u2'", &[1, 2], 258.0),
        ("'<i4'", &[0xff; 4], -1.0),
        ("'<f2'", &[0x00, 0xc1], -2.5),
        ("'>f8'", &0.1f64.to_be_bytes(), 0.1),
        ("'<M8[D]'", &2i64.to_le_bytes(), 172_800.0),
        ("[('p', '|u1', (2,)), ('s', '|S2')]", &[7, 8, b'a', b'b'], 7.0),
    ];
    cases
        .into_iter()
        .for_each(|(descr, bytes, value)| assert_eq!(one(descr, bytes).values, [value], "{descr}"));
    assert_eq!(one("'<u8'", &[0xff; 8]).text(0), b"18446744073709551615\n");
    for (descr, shape, cause) in
        [("'|O'", "(1,)", "pickled"), ("'<c16'", "(1,)", "real numbers"), ("'<f8'", "(1, 2, 3)", "reshape")]
    {
        assert_refused(npy(descr, "False", shape, &[0; 48]), &options(""), &[cause]);
    }
}

#[test]
fn formats_that_are_not_read_are_named() {
    let files: [(&[u8], &str); 19] = [
        (b"fgb\x03fgb\x01", "FlatGeobuf"),
        (b"ASTM-E57\x01\0", "E57"),
        (b"1\n1\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n1 2 3 0.5\n", "PTX"),
        (b"[[1,2],[3,4]]", "JSON"),
        (b"[1, 2]\n[3, 4]\n", "JSON"),
        (b"[\n [1, 2],\n [3,", "JSON"),
        (b"PAR1\x15\x04\x15", "Parquet"),
        (b"ARROW1\0\0", "Arrow"),
        (b"PK\x03\x04\0\0[Content_Types].xml", "Excel"),
        (b"\xd0\xcf\x11\xe0\0", "Excel"),
        (b"PK\x03\x04\0\0points.csv", "zip"),
        (b"\0\0\x27\x0a\0\0", "Shapefile"),
        (b"\xfd7zXZ\0", "xz"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\x28\xb5\x2f\xfd\x24", "zstd"),
        (b"# cube\no cube\nv 0 0 0\nv 1 0 0\nf 1 2 1\n", "OBJ"),
        (b"OFF\n2 1 0\n0 0 0\n1 0 0\n3 0 1 0\n", "OFF"),
        (b"OFF2 1 0\n0 0 0\n", "OFF"),
        (br#"[{"x": 1, "y": 2}]"#, "no GeoJSON"),
    ];
    for (file, name) in files {
        assert_refused(file, &with("1,2", |options| options.skip_invalid = true), &[name, "; "]);
    }
    for name in ["PAR1", "LASF", "ply", "OFF", "v", "VERSION", "[m]"] {
        assert_eq!(table(format!("{name}\n1\n"), &options(name)).values, [1.0]);
    }
}

#[test]
fn a_laz_file_with_zeros_for_any_part_gives_no_other_points() {
    let sound = table(LAYERED, &options("")).values;
    for (file, values) in
        [(LAYERED.to_vec(), sound), (laz(2, 50_000), POINTS.concat().into_iter().map(f64::from).collect())]
    {
        for kept in 104..file.len() {
            let damaged = [&file[..kept], &vec![0; file.len() - kept]].concat();
            let found = bitskd_reader::read(&damaged[..], &options(""), false);
            // With its count zeroed, a file is a sound one without points.
            assert!(
                found.as_ref().map_or(true, |table| table.values == values || table.values.is_empty()),
                "{kept}: {found:?}"
            );
        }
    }
    let unfinished = [&LAYERED[..LAYERED.len() - 200], &[0; 200]].concat();
    assert_refused(unfinished, &options(""), &["chunk table is empty"]);
}

#[test]
fn a_laz_file_with_ones_in_its_points_does_not_panic() {
    for file in [LAYERED.to_vec(), laz(2, 50_000)] {
        let start = u32::from_le_bytes(file[96..100].try_into().unwrap()) as usize;
        let faults = (start..file.len() - 4).filter_map(|at| {
            let damaged = [&file[..at], &[0xff; 4], &file[at + 4..]].concat();
            bitskd_reader::read(&damaged[..], &options(""), false).err()
        });
        assert!(faults.filter(|fault| format!("{fault:#}").contains("no compressor writes")).count() >= 2);
    }
}

#[test]
fn the_count_of_a_layered_laz_file_is_checked_against_its_chunks() {
    let counting = |count: u8| [&LAYERED[..247], &[count], &LAYERED[248..]].concat();
    assert_refused(counting(61), &options(""), &["cut short"]);
    let fewer = table(counting(59), &options("x"));
    assert!(fewer.values.len() == 59 && fewer.summary.contains("only the 59"), "{}", fewer.summary);
}

#[test]
fn las_columns_are_the_decimals_that_were_stored() {
    let columns = "x,gps_time,time,point_source_id,HeightAboveGround,Amplitude,blue,classification";
    let found = table(LAYERED, &options(columns));
    assert_eq!(
        found.values[..16],
        [0.35, 0.0, 0.0, 9.0, 0.0, 5.0, 0.0, 100.0, 0.36, 0.5, 0.5, 9.0, 0.25, 5.1, 1.0, 101.0]
    );
    assert!(!found.summary.contains("header"), "{}", found.summary);
    let later = [&LAYERED[..25], &[6], &LAYERED[26..]].concat();
    assert_refused(later, &options(""), &["LAS 1.6 is not supported"]);
}

#[test]
fn a_side_that_another_program_has_rounded_still_meets_its_las_point() {
    let found = table(LAYERED, &options("x"));
    let count = |min: &str, max: &str| {
        let [min, max] = [min, max].map(|side| [side.parse().unwrap()]);
        (0..found.values.len()).filter(|&row| found.is_inside(row, &min, &max)).count()
    };
    assert_eq!((35.0f64 * 0.01).to_string(), "0.35000000000000003");
    assert_eq!(
        [count("0.35000000000000003", "inf"), count("-inf", "0.35"), count("0.35", "0.3599999999999999")],
        [60, 1, 2]
    );
    assert_eq!([count("0.350000001", "inf"), count("0", "0.349999999")], [59, 0]);
}

fn edited(mut file: Vec<u8>, edits: &[(usize, &[u8])]) -> Vec<u8> {
    edits.iter().for_each(|&(offset, bytes)| file[offset..][..bytes.len()].copy_from_slice(bytes));
    file
}

/// A record that describes one `f4` of extra bytes, for which -9999.9 is no value.
fn extra_record(name: &str, length_size: usize) -> Vec<u8> {
    let descriptor =
        edited(vec![0; 192], &[(2, &[9, 1]), (4, name.as_bytes()), (40, &(-9999.9f64).to_le_bytes())]);
    [edited(vec![0; 52 + length_size], &[(2, b"LASF_Spec"), (18, &[4, 0, 192])]), descriptor].concat()
}

#[test]
fn extra_bytes_are_described_in_any_records_before_or_after_the_points() {
    let plain = las(4, 2);
    let points = [&plain[375..403], &little([0.5, 7.0]), &plain[403..], &little([-9999.9, 8.0])].concat();
    for count_before in 0..=2 {
        let (names_before, names_after) = ["height", "width"].split_at(count_before);
        let before = Vec::from_iter(names_before.iter().flat_map(|name| extra_record(name, 2)));
        let after = Vec::from_iter(names_after.iter().flat_map(|name| extra_record(name, 8)));
        let start = 375 + before.len() as u32;
        let edits: [(usize, &[u8]); 5] = [
            (96, &start.to_le_bytes()),
            (100, &[count_before as u8]),
            (105, &[36]),
            (235, &(start + 72).to_le_bytes()),
            (243, &[names_after.len() as u8]),
        ];
        let file = edited([&plain[..375], &before, &points, &after].concat(), &edits);
        assert_eq!(table(&file, &options("x,width")).values, [1.5, 7.0, 4.0, 8.0]);
        assert_refused(&file, &options("height"), &["point 2", "missing"]);
    }
}

#[test]
fn the_two_counts_of_las_1_4_are_both_given_if_they_differ() {
    let file = |count: u32, legacy: u8| edited(las(4, count), &[(107, &[legacy])]);
    for (count, legacy) in [(2, 1), (1, 2)] {
        let summary = table(gzip(&file(count, legacy)), &options("")).summary;
        assert!(
            summary.contains(&format!("{count} and for older readers {legacy}; it was taken as 2")),
            "{summary}"
        );
    }
    assert_refused(file(3, 1), &options(""), &["3 and for older readers 1", "cut short"]);
    assert!(!table(file(2, 2), &options("")).summary.contains("counts"));
}

#[test]
fn a_las_header_may_lack_the_fields_of_its_version() {
    for minor in [3, 4] {
        assert_eq!(table(edited(las(2, 2), &[(25, &[minor])]), &options("x")).values, [1.5, 4.0]);
    }
}

#[test]
fn ply_takes_any_line_end() {
    for format in ["ascii", "binary_little_endian"] {
        for end in ["\r", "\r\n"] {
            let lines = ply(format, 2).split(|&byte| byte == b'\n').collect::<Vec<_>>().join(end.as_bytes());
            assert_eq!(table(lines, &options("x")).values, [1.5, 4.0]);
        }
    }
}

#[test]
fn ply_takes_any_name_and_the_types_that_writers_add() {
    let header = "ply\nformat binary_little_endian 1.0\nelement vertex 1\nproperty int64 x\nproperty float16 normal.x\n\
                  property uchar 2d_label\nproperty float scalar_Roughness_(0.5)\nend_header\n";
    let file = [header.as_bytes(), &(-7i64).to_le_bytes(), &[0x00, 0xc1, 3], &little([0.5])].concat();
    assert_eq!(
        table(file, &options("x,normal.x,2d_label,scalar_Roughness_(0.5)")).values,
        [-7.0, -2.5, 3.0, 0.5]
    );
    assert_refused(header.replace("int64", "quad"), &options(""), &["the type \"quad\" is not supported"]);
    assert_refused(
        header.replace("vertex 1", "vertex"),
        &options(""),
        &["found the line \"element vertex\""],
    );
}

#[test]
fn a_geojson_property_may_have_the_name_of_an_axis() {
    let file = feature(r#"{"type": "Point", "coordinates": [1, 2]}"#, r#"{"x": 500, "y": 600, "z": 7}"#);
    for (columns, values) in
        [("name:x,name:y", [500.0, 600.0]), ("x,y", [1.0, 2.0]), ("1,z", [1.0, 7.0]), ("", [1.0, 2.0])]
    {
        assert_eq!(table(&file, &options(columns)).values, values, "{columns}");
    }
}

#[test]
fn odd_numpy_arrays() {
    let spans = npy("'<m8[s]'", "False", "(2,)", &[i64::MIN, 5].map(i64::to_le_bytes).concat());
    assert_refused(&spans, &options(""), &["point 1", "missing"]);
    assert_eq!(table(&spans, &with("", |options| options.skip_invalid = true)).values, [5.0]);

    let wide = npy("'|u1'", "False", "(3, 300)", &[0; 900]);
    ["", "x,y,z"].into_iter().for_each(|columns| assert_refused(&wide, &options(columns), &["transposed"]));
    assert!(table(&wide, &options("1,2")).summary.contains("transposed"));

    let mut latin = npy(
        r#"[('h_he', '|u1'), (('Title', "it's"), '|u1'), ('t', '<M8[10ms]')]"#,
        "False",
        "(1L,)",
        &[4, 5, 150, 0, 0, 0, 0, 0, 0, 0],
    );
    *latin.iter_mut().find(|byte| **byte == b'_').unwrap() = 0xf6;
    assert_eq!(table(latin, &options("höhe,it's,t")).values, [4.0, 5.0, 1.5]);
    assert_refused(npy("'<M8[Y]'", "False", "(1,)", &[0; 8]), &options(""), &["not supported"]);
}

#[test]
fn a_compressed_file_that_promises_too_much_is_refused_before_its_points_are_read() {
    // Reading the first point would fail for another reason.
    let file = npy("'<f4'", "False", "(1000,)", &little([f32::NAN; 999]));
    assert_refused(gzip(&file), &options(""), &["promises 1,000 points", "room for 999"]);
}
