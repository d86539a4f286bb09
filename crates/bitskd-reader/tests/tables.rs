//! Delimited text, as people, Windows and spreadsheets save it.

mod common;

use bitskd_reader::{DateOrder, Decimal, Kind, Separator, Value};
use common::{assert_refused, gzip, options, table, with};

const CLEAN: &str = "name,x,y\nKöln,1.5,-2\nBad Ems,3,4.25\n";
const POINTS: [f64; 4] = [1.5, -2.0, 3.0, 4.25];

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
        format!("% {}", CLEAN.replace(',', " ").replace("Bad Ems", "\"Bad Ems\"")),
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
        [gzip(CLEAN.as_bytes()), vec![0; 70_000]].concat(),
        [gzip(&CLEAN.as_bytes()[..20]), gzip(&CLEAN.as_bytes()[20..])].concat(),
    ];
    for bytes in texts.map(String::into_bytes).into_iter().chain(encoded) {
        for columns in ["X,y", "2,3"] {
            let table = table(&bytes, &options(columns));
            let rows = String::from_utf8([table.text(0), table.text(1)].concat()).unwrap();
            assert_eq!(
                (&table.values[..], format!("{}\n{rows}", table.header.unwrap().join(","))),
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
                let skipped = table(&file, &with(columns, |options| options.skip_invalid = true));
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
    assert_eq!(table(grouped, &with("x", |options| options.decimal = Some(Decimal::Point))).values, [1234.0]);
    assert_eq!(table(grouped, &with("x", |options| options.decimal = Some(Decimal::Comma))).values, [1.234]);
    assert_refused("x;y\n1,5;2.5\n", &options("x,y"), &["2.5", "1,5", "--decimal"]);
    assert_refused("x;y\n1.234;2,5\n", &options("x"), &["1.234", "--decimal"]);

    assert_refused("x\n1,5\n2,5\n", &options("1"), &["line 1", "--separator"]);
    assert_eq!(
        table("x\n1,5\n2,5\n", &with("1", |options| options.separator = Some(Separator::Semicolon))).values,
        [1.5, 2.5]
    );
    assert_refused("x,y\n1,5,2,5\n", &options("1,2"), &["2 names", "4 cells", "--header-line"]);
    assert_eq!(
        table("2019,2020\n1,2\n", &with("2020", |options| options.header_line = Some(1))).values,
        [2.0]
    );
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
    assert_refused(b"PK\x03\x04", &options("1"), &["zip"]);
    assert_refused(b"x\n1\n\0\x01", &options("1"), &["zero byte", "line 3"]);
    assert_refused(&gzip(CLEAN.as_bytes())[..30], &options("1"), &["gzip"]);
}

#[test]
fn the_limits_hold() {
    let with_line_of = |length: usize| format!("x,y\n1,{}\n", "a".repeat(length - 2));
    assert_eq!(table(with_line_of(1 << 20), &options("x")).values, [1.0]);
    assert_refused(with_line_of((1 << 20) + 1), &options("x"), &["line 2", "1,048,576"]);
    let bomb = [gzip(b"x,y\n"), gzip(&with_line_of(1 << 19).as_bytes()[4..]).repeat(2000)].concat();
    assert_refused(bomb, &options("x"), &["expands", "200 times"]);
}

fn values(text: &str, columns: &str) -> Vec<f64> {
    table(text.replace(" / ", "\n"), &options(columns)).values
}

#[track_caller]
fn refused(text: &str, columns: &str, parts: &[&str]) {
    assert_refused(text.replace(" / ", "\n"), &options(columns), parts);
}

#[test]
fn marks_that_group_thousands() {
    refused("x;y / 1.250;3.400 / 980;12.000", "x,y", &["1.250", "--decimal"]);
    refused("x\ty / 1.250\t3 / 980\t4", "x,y", &["1.250", "--decimal"]);
    refused("x;y / 1,250;0.5", "x", &["1,250", "--decimal"]);
    assert_eq!(values("x,y / \"9,751,000\",4 / \"1,250\",5", "x,y"), [9_751_000.0, 4.0, 1250.0, 5.0]);
    assert_eq!(values("x;y / 1.250;1.250.000 / 980;1.000,5", "x,y"), [1250.0, 1_250_000.0, 980.0, 1000.5]);
    assert_eq!(values("1.250 3.400 / 980.000 12.000", "1,2"), [1.25, 3.4, 980.0, 12.0]);
    assert_eq!(values("x;y / 1.250;0.5", "x"), [1.25]);
}

#[test]
fn rows_are_never_taken_for_titles() {
    for text in [
        "x,y / NA,NA / 3,4",
        "x,y / a,b / 3,4",
        "x,y / a,b / c,d",
        "x,y / a,1 / b,2",
        "x,y / #N/A,#N/A / 3,4",
        "x,y / a,NA / b,NA",
    ] {
        refused(text, "1,2", &["line 2"]);
        refused(text, "x,y", &["line 2"]);
    }
    refused("NA,NA / 3,4", "1,2", &["line 1"]);
    assert_eq!(values("Survey,north /  / x,y / 3,4", "1,2"), [3.0, 4.0]);
    assert_eq!(values("name,2024-01-01 / a,3", "2"), [3.0]);
}

#[test]
fn the_headers_of_pandas_and_r() {
    let pandas = ",0,1 / 0,0.5,0.5 / 1,0.25,0.75";
    for columns in ["2,3", "0,name:1", "position:2,3"] {
        assert_eq!(values(pandas, columns), [0.5, 0.5, 0.25, 0.75]);
    }
    refused(pandas, "0,1", &["position:1", "name:1"]);
    refused("0,1 / 0.5,0.5", "1,2", &["pandas", "--header-line 1"]);
    assert!(table("0,1\n2,3\n", &options("1,2")).summary.contains("it was read as a point"));
    assert_eq!(values("id,2019,2020 / a,1,2", "2020"), [2.0]);

    for text in [
        r#""x" "y" / "1" 0.5 0.5 / "2" 3 3"#,
        "x\ty / 1\t0.5\t0.5 / 2\t3\t3",
        "x,y / Rome,0.5,0.5 / Bonn,3,3",
    ] {
        assert_eq!([values(text, "x,y"), values(text, "2,3")], [[0.5, 0.5, 3.0, 3.0]; 2], "{text}");
        refused(text, "1,2", &["R writes", "--columns"]);
    }
    refused("x,y / 1,5,2 / 2,5,3", "x,y", &["shifted"]);
}

#[test]
fn dates_and_times() {
    const MARCH_1: f64 = 1_709_251_200.0;
    let midnight = [
        "2024-03-01",
        "2024-03",
        "2024/3/1",
        "2024-W09-5",
        "2024-061",
        "01.03.2024",
        "1 Mar 2024",
        "01-Mar-2024",
        "March 1, 2024",
        "2024-02-29T24:00",
    ];
    let ten = [
        "2024-03-01T10:00:00Z",
        "2024-03-01 10:00",
        "2024-03-01T12:00+02:00",
        "2024-03-01 05:00:00-05",
        "20240301T100000Z",
        "2024-03-01T10",
        "2024-03-01 10:00:00 UTC",
        "2024-03-01 10:00 AM",
    ];
    for (texts, seconds) in
        [(&midnight[..], MARCH_1), (&ten, MARCH_1 + 36_000.0), (&["10:00:00,5", "10:00:00.500"], 36_000.5)]
    {
        for text in texts {
            assert_eq!(
                [values(&format!("t;v / {text};1"), "t"), values(&format!("{text};1"), "1")],
                [[seconds]; 2],
                "{text}"
            );
        }
    }
    assert_eq!(values("2024-03-01 10:00:00", "1"), [MARCH_1 + 36_000.0]);
    assert_eq!(values("t / 01/03/2024 / 13/03/2024", "t")[0], MARCH_1);
    assert_eq!(values("t / 3/1/2024 / 3/13/2024", "t")[0], MARCH_1);
    refused("t / 03/04/2024", "t", &["03/04/2024", "--date-order"]);
    refused("t / 13/04/2024 / 04/13/2024", "t", &["line 2", "line 3", "--date-order"]);
    assert_eq!(
        table("t\n03/01/2024", &with("t", |options| options.date_order = Some(DateOrder::Mdy))).values,
        [MARCH_1]
    );
    for (text, cause) in
        [("2023-02-29", "a date that exists"), ("3/4/24", "four digits"), ("7", "expected a date")]
    {
        refused(&format!("t,v / 2024-03-01,1 / {text},1"), "t", &["line 3", cause]);
    }
    let value: Value = "1969-12-31T23:59:59.25Z".parse().unwrap();
    assert_eq!(
        (value.rounded(), value.kind(), value.to_string()),
        (-0.75, Kind::Date, "1969-12-31T23:59:59.250Z".into())
    );
}

#[test]
fn points_in_wkt() {
    assert_eq!(values("id,geom / 1,POINT (3 4) / 2,POINT(30 40)", "geom"), [3.0, 4.0, 30.0, 40.0]);
    assert_eq!(
        values("1,SRID=4326;point z (3 4 5) / 2,POINT ZM(6 7 8 9)", "2,1"),
        [3.0, 4.0, 5.0, 1.0, 6.0, 7.0, 8.0, 2.0]
    );
    assert_eq!(values("POINT M (3 4 5)", "1"), [3.0, 4.0]);
    for other in ["POINT EMPTY", "POINT (1 2 3)", "\"LINESTRING (0 0, 1 1)\""] {
        refused(
            &format!("id,geom / 1,POINT (3 4) / 2,{other}"),
            "geom",
            &["line 3", "POINT of 2", "--skip-invalid"],
        );
    }
}

#[test]
fn a_line_that_begins_as_a_comment_is_a_row_only_among_labels() {
    assert_eq!(values("1 2 3 / #4 5 6 / 7 8 9", "2,3"), [2.0, 3.0, 8.0, 9.0]);
    assert_eq!(values("x,y / 1,2 / #3,4", "y"), [2.0]);
    assert_eq!(values("1 2 3 / 4 5 6 / # 2 points", "2,3"), [2.0, 3.0, 5.0, 6.0]);
    assert_eq!(values("n,x / a,1 / # b,2", "x"), [1.0]);
    assert_eq!(values("id,n,x / #1,\"a / b\",1 / 2,c,3", "x"), [1.0, 3.0]);
    assert!(table("id,x\n#1,1\n2,3\n", &options("x")).summary.contains("Line 2 begins as a comment"));
    for (text, columns) in [("% x y / 1 2", "x,y"), ("% x,y / 1,2", "x,y"), ("% done,y / 1,2", "% done,y")] {
        assert_eq!(values(text, columns), [1.0, 2.0], "{text}");
    }
}

#[test]
fn pts_is_a_table_with_a_count_above_each_scan() {
    for text in [
        "2 / 1 2 3 / 4 5 6",
        "1 / 1 2 3 9 / 1 / 4 5 6 9",
        "//X,Y,Z / 2 / 1,2,3 / 4,5,6",
        "//X Y Z / 2 / 1 2 3 / 4 5 6",
    ] {
        for columns in ["", "x,y,z", "1,2,3"] {
            assert_eq!(values(text, columns), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], "{text}");
        }
    }
    assert_refused(
        "3\n1 2 3\n4 5 6\n",
        &with("", |options| options.skip_invalid = true),
        &["cut short", "3 points"],
    );
    assert!(table("1\n1 2 3\n4 5 6\n", &options("")).summary.contains("promises only 1"));
    refused("x,y,z / 2 / 1,2,3 / 4,5,6", "x", &["line 2", "shifted"]);
}

#[test]
fn the_index_of_pandas_between_spaces() {
    for text in [" x y / 0 1.5 2.5 / 1 3.5 4.5", "      x    y / 7   1.5  2.5 / 12  3.5  4.5"] {
        assert_eq!([values(text, "x,y"), values(text, "2,3")], [[1.5, 2.5, 3.5, 4.5]; 2], "{text}");
    }
    assert_eq!(values(" 0 1 / 0 1.5 2.5 / 1 3.5 4.5", "name:1"), [2.5, 4.5]);
}

#[test]
fn row_names_beside_a_blank_column() {
    for text in [
        "x,y / 0,1.5,2.5 / 1,3.5,4.5",
        "x y / 0 1.5 2.5 / 1 3.5 4.5",
        " x y note / 0 1.5 2.5  / 1 3.5 4.5 ",
        " x note y / 4 1.5  2.5 / 9 3.5 a 4.5",
        "x y note / 0 1.5 2.5  / 1 3.5 4.5 ",
        "x,y,note / 0,1.5,2.5, / 1,3.5,4.5,",
        "x;y;note;more / Rome;1,5;2,5;; / Bonn;3,5;4,5;;",
        "name,x,y,note / 0,Rome,1.5,2.5, / 1,Bonn,3.5,4.5,",
        r#""z","x","y","note" / "1",9,1.5,2.5, / "2",9,3.5,4.5,"#,
        r#""x" "y" "note" / "1" 1.5 2.5  / "2" 3.5 4.5 "#,
        // These only end in a separator.
        "x,y / 1.5,2.5, / 3.5,4.5,",
        "z,x,y / 0,1.5,2.5, / 1,3.5,4.5,",
        "id,x,y,z / 0,1.5,2.5,9, / 1,3.5,4.5,9,",
        "name,x,y,z / Rome,1.5,2.5,9, / Bonn,3.5,4.5,9,",
        " x y / 1.5 2.5  / 3.5 4.5 ",
    ] {
        assert_eq!(values(text, "x,y"), [1.5, 2.5, 3.5, 4.5], "{text}");
    }
    let doubtful = "z,x,y,w / 0,1.5,2.5,9, / 1,3.5,4.5,9,";
    refused(doubtful, "x,y", &["end in a separator", "position:2"]);
    assert_eq!(values(doubtful, "position:2,position:3"), [1.5, 2.5, 3.5, 4.5]);
}

#[test]
fn a_table_that_ends_inside_a_row_is_cut_short_even_when_skipping() {
    let skipping = with("x,y,z", |options| options.skip_invalid = true);
    for last in ["4,5", "4,5,", "4,5,-", "4,5,6e"] {
        assert_refused(format!("x,y,z\n1,2,3\n{last}"), &skipping, &["cut short", "line 3"]);
        assert_eq!(table(format!("x,y,z\n1,2,3\n{last}\n"), &skipping).values, [1.0, 2.0, 3.0]);
    }
}

#[test]
fn the_order_of_dates_is_obeyed_whatever_their_marks() {
    let read = |text: &str, order: Option<DateOrder>| {
        let mut options = options("t");
        options.date_order = order;
        table(format!("t\n{text}\n"), &options).values[0]
    };
    let iso = |text: &str| text.parse::<Value>().unwrap().rounded();
    for (text, order, expected) in [
        ("03.04.2024", Some(DateOrder::Mdy), "2024-03-04"),
        ("03.04.2024", None, "2024-04-03"),
        ("03.04.2024\n03.15.2024", None, "2024-03-04"),
        ("3/15/24 10:30", Some(DateOrder::Mdy), "2024-03-15T10:30"),
        ("15-Mar-69", Some(DateOrder::Dmy), "1969-03-15"),
        ("2024-03-01 00:00:00 GMT", None, "2024-03-01"),
        ("2024-03-01 02:00 GMT+02:00", None, "2024-03-01"),
    ] {
        assert_eq!(read(text, order), iso(expected), "{text}");
    }
    refused("t / 3/15/24", "t", &["--date-order"]);
    assert_eq!([iso("24:00"), iso("23:00-02")], [86_400.0, 3600.0]);
}
