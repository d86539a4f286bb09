use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

const CLEAN: &str = "name,x,y\nKöln,1.5,-2\nBad Ems,3,4.25\n";
const POINTS: [f64; 4] = [1.5, -2.0, 3.0, 4.25];

fn options(columns: &str) -> Options {
    Options { columns: columns.split(',').map(String::from).collect(), ..Options::default() }
}

#[track_caller]
fn table(bytes: impl AsRef<[u8]>, options: &Options) -> Table {
    read(bytes.as_ref(), options, true)
        .unwrap_or_else(|error| panic!("{:?}: {error}", String::from_utf8_lossy(bytes.as_ref())))
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, options: &Options, parts: &[&str]) {
    let message = read(bytes.as_ref(), options, false).map(|table| table.values).unwrap_err().to_string();
    assert!(parts.iter().all(|part| message.contains(part)), "{message}");
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_form_gives_the_rows_of_the_clean_file() {
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let texts = [
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.trim_end().into(),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ";"),
        CLEAN.replace(',', "|"),
        CLEAN.replace(',', " , "),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t").replace('.', ","),
        CLEAN.replace('\n', "\n\n,,\n  \n"),
        format!("\u{feff}{CLEAN}"),
        format!("Stations, 2024\nExported today\n\n{CLEAN}"),
        format!("Stations,,\n,,\n{CLEAN}"),
        format!("# it has \"x, y\n// and more\n{CLEAN}# the end\n"),
        format!("# {CLEAN}"),
        format!("sep=,\n{CLEAN}"),
        "\"name\", \"x\", \"y\"\n\"Köln\", \"1,5\", \"-2\"\n\"Bad Ems\", \"3\", \"4,25\"\n".into(),
        "# name  x  y\n  Köln \t 1.5   -2 \n\"Bad Ems\" 3 4.25\n".into(),
        "name x y\nKöln 1,5 −2\n\"Bad Ems\" 3 4,25\n".into(),
    ];
    let encoded = [
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        gzip(&utf16("\u{feff}", u16::to_le_bytes)),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        for columns in ["X,y", "2,3"] {
            let Table { values, header, text, .. } = table(&bytes, &options(columns));
            let rows = String::from_utf8([text.get(0), text.get(1)].concat()).unwrap();
            assert_eq!(
                (&values[..], format!("{}\n{rows}", header.unwrap().join(","))),
                (&POINTS[..], CLEAN.into())
            );
        }
    }
}

#[test]
fn files_without_a_header_or_with_odd_ends() {
    for text in [
        "1.5,-2\n3,4.25\n",
        "1,5;-2\n3;4,25",
        "1,5 -2\n3 4,25",
        "My points\n1.5 -2\n3 4.25",
        "x,y,\n1.5,-2\n3,4.25",
        "x,y\n1.5,-2,\n3,4.25,",
    ] {
        assert_eq!(table(text, &options("1,2")).values, POINTS, "{text:?}");
    }
    assert_eq!(table("x\n1,5\n2\n", &options("x")).values, [1.5, 2.0]);
    assert_eq!(table("n,x\n#1,7\n\"two\nlines\",-inf\n", &options("x")).values, [7.0, f64::NEG_INFINITY]);
    assert!(table("x,y\n", &options("x,y")).values.is_empty());
}

#[test]
fn the_summary_says_what_was_read() {
    let odd = table(b"n,x\nK\xf6ln,1\nTotal,1\n", &options("x")).summary;
    assert!(
        odd.contains("line 2, was read as Windows-1252") && odd.contains("Line 3 looks like a total"),
        "{odd}"
    );
    let summary =
        table(format!("title\n{CLEAN}").replace(',', ";").replace('.', ","), &options("x,3")).summary;
    assert_eq!(
        summary,
        "Read 2 rows of 3 columns, using x, y; separator: semicolon; decimal comma. Passed over 1 title or comment line."
    );
    assert!(
        table("9007199254740993\n", &options("1"))
            .summary
            .ends_with("no header. Rounded 1 integer beyond 2^53 to the nearest f64.")
    );
}

#[test]
fn a_bad_row_is_named_or_skipped_on_request() {
    let faults = [
        ("c,,1", "\"\""),
        ("c,abc,1", "\"abc\""),
        ("c,NaN,1", "NaN"),
        ("c,1e999,1", "too large"),
        ("c,d,1,1", "shifted"),
        ("c,1", "shifted"),
    ];
    for (row, text) in faults {
        for (file, line) in [
            (format!("{CLEAN}\r\n{row}\n"), "line 5"),
            (CLEAN.replacen('\n', &format!("\n{row}\n"), 1), "line 2"),
        ] {
            for columns in ["x,y", "2,3"] {
                assert_refused(&file, &options(columns), &[line, "column x", text, "--skip-invalid"]);
                let skipped = table(&file, &Options { skip_invalid: true, ..options(columns) });
                assert!(
                    skipped.values == POINTS && skipped.summary.contains("Skipped 1 invalid row"),
                    "{skipped:?}"
                );
            }
        }
    }
    assert_refused("abc,2\n1,2\n3,4\n", &options("1,2"), &["line 1", "\"abc\""]);
    assert_refused("x,y\n1,2\n3,\"4\n5,6\n", &options("x"), &["quote", "line 3"]);
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let grouped = "x\ty\n1,234\t5\n";
    assert_refused(grouped, &options("x"), &["line 2", "1,234", "--decimal"]);
    assert_eq!(table(grouped, &Options { decimal: Some(Decimal::Point), ..options("x") }).values, [1234.0]);
    assert_eq!(table(grouped, &Options { decimal: Some(Decimal::Comma), ..options("x") }).values, [1.234]);
    assert_refused("x;y\n1,5;2.5\n", &options("x,y"), &["2.5", "1,5", "--decimal"]);
    assert_refused("x;y\n1.234;2,5\n", &options("x"), &["1.234", "--decimal"]);

    assert_refused("x\n1,5\n2,5\n", &options("1"), &["line 1", "--separator"]);
    assert_eq!(
        table("x\n1,5\n2,5\n", &Options { separator: Some(Separator::Semicolon), ..options("1") }).values,
        [1.5, 2.5]
    );
    assert_refused("x,y\n1,5,2,5\n", &options("1,2"), &["2 names", "4 cells", "--header-line"]);
    assert_eq!(table("2019,2020\n1,2\n", &Options { header_line: Some(1), ..options("2020") }).values, [2.0]);
    assert_refused("x,x\n1,2\n", &options("x"), &["1 and 2", "--columns"]);
}

#[test]
fn an_unknown_column_lists_those_that_exist() {
    for columns in ["x,z", "0", "4"] {
        assert_refused(CLEAN, &options(columns), &["no column", "name, x, y"]);
    }
    assert_refused("1,2\n", &options("x"), &["no header", "1 to 2"]);
}

#[test]
fn what_is_no_table_is_refused() {
    assert_refused("", &options("1"), &["empty"]);
    assert_refused(b"PK\x03\x04", &options("1"), &["spreadsheet"]);
    assert_refused(b"x\n1\n\0\x01", &options("1"), &["zero byte", "line 3"]);
    assert_refused(&gzip(CLEAN.as_bytes())[..30], &options("1"), &["gzip"]);
}

#[test]
fn the_limits_hold() {
    let with_line_of = |length: usize| format!("x,y\n1,{}\n", "a".repeat(length - 2));
    assert_eq!(table(with_line_of(source::MAX_LINE), &options("x")).values, [1.0]);
    assert_refused(with_line_of(source::MAX_LINE + 1), &options("x"), &["line 2", "1,048,576"]);
    let bomb = [gzip(b"x,y\n"), gzip(&with_line_of(1 << 19).as_bytes()[4..]).repeat(2000)].concat();
    assert_refused(bomb, &options("x"), &["expands", "200 times"]);
}
