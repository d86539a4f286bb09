//! The commands, as a user runs them.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Command, Stdio};

struct Outcome {
    code: i32,
    out: String,
    err: String,
}

const FORMAT_1: &str = include_str!("data/format-1/measurements.csv");

fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bench-harness"));
    command
        .current_dir(folder)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    command
}

fn harness(folder: &Path, arguments: &[&str], input: &str) -> Outcome {
    let mut child = command(folder, arguments).spawn().unwrap();
    // A command that fails early may close its input first.
    _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { code: output.status.code().unwrap(), out, err }
}

fn words(line: &str) -> Vec<&str> {
    line.split(' ').collect()
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap()
}

#[test]
fn query_prints_rows_or_their_number_through_any_index() {
    let folder = tempfile::tempdir().unwrap();
    let table = "=name;x;y\na;-1,5;2\nb;3;4\nc;9;9\n";
    let query = "query --data - --columns X,3 --min -2,0 --max=3,inf";
    let rows = harness(folder.path(), &words(query), table);
    assert_eq!((rows.code, rows.out.as_str()), (0, "'=name,x,y\na,-1.5,2\nb,3,4\n"));
    assert!(rows.err.contains("3 rows") && rows.err.contains("semicolon"));
    for index in words(
        "bits bits-blocked kiddo rstar packed geo-kd geo-rtree scan kd divided-kd range range-dsl layered-range",
    ) {
        assert_eq!(
            harness(folder.path(), &words(&format!("{query} --count --index {index}")), table).out,
            "2\n",
            "{index}"
        );
    }
    let eight =
        "query --data - --columns 1,2,3,4,5,6,7,8 --min=0,0,0,0,0,0,0,0 --max=1,1,1,1,1,1,1,1 --count";
    assert_eq!(harness(folder.path(), &words(eight), "1 1 1 1 1 1 1 1\n1 1 1 1 1 1 1 2\n").out, "1\n");
}

#[test]
fn a_mistake_gets_one_line_and_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("README.md"), "mine").unwrap();
    for (line, cause) in [
        ("run --sed 1", "--sed"),
        ("run --preset huge", "smoke, default, full"),
        ("run --index btree", "bits-blocked"),
        ("run --out README.md/inside", "cannot write"),
        ("run --out .", "README.md that no run wrote"),
        ("run --data missing.csv --columns 1", "missing.csv"),
        ("report nowhere", "measurements.csv"),
        ("compare nowhere nowhere", "measurements.csv"),
        ("query --data - --columns 1 --min=NaN --max=1", "expected a number"),
    ] {
        let outcome = harness(folder.path(), &words(line), "");
        assert!(
            outcome.code == 2 && outcome.err.lines().count() == 1 && outcome.err.contains(cause),
            "{line}: {}",
            outcome.err
        );
    }
    assert_eq!(read(folder.path().join("README.md")), "mine");
}

#[test]
fn a_run_on_own_data_keeps_names_as_plain_text() {
    let folder = tempfile::tempdir().unwrap();
    let name = if cfg!(windows) { "=[a](b).csv" } else { "=<b>|[a](b).csv" };
    let rows: String = (0..400).map(|i| format!("{},{}\n", i % 37, i * i % 101)).collect();
    fs::write(folder.path().join(name), format!("<script>,../y\n{rows}")).unwrap();
    let run = harness(folder.path(), &["run", "--preset", "smoke", "--data", name, "--columns", "1,2"], "");
    assert!(run.code == 0 && run.out.contains("1. ") && run.out.contains("report.html"), "{}", run.err);

    let latest = folder.path().join("results/latest");
    let (page, readme) = (read(latest.join("report.html")), read(latest.join("README.md")));
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script") && !page.contains("<b>"));
    assert!(
        readme.contains("Nearest neighbours: use ")
            && !readme.contains("<script")
            && !readme.contains("[a](b)")
    );
    assert!(
        read(latest.join("measurements.csv")).contains(",'=")
            && latest.join("plots/t-own-2d-f64.svg").exists()
    );

    fs::remove_file(latest.join("report.html")).unwrap();
    assert_eq!(harness(folder.path(), &words("report results/latest"), "").code, 0);
    assert_eq!(read(latest.join("report.html")), page);
}

#[test]
fn a_folder_of_format_1_opens_whole_and_a_later_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (stored, store) = (FORMAT_1, |name: &str, rows: &str| store(folder.path(), name, rows));
    store("old", stored);
    store("cut", &stored.lines().take(40).map(|line| format!("{line}\n")).collect::<String>());
    store("later", &stored.replacen("ok,1\n", "ok,99\n", 1));

    assert_eq!(harness(folder.path(), &words("report old"), "").code, 0);
    assert_eq!(read(folder.path().join("old/table1.csv")).matches(",paper,").count(), 25);
    assert!(folder.path().join("old/plots/table1-bits-search.svg").exists());
    assert_eq!(harness(folder.path(), &words("report cut"), "").code, 0);
    assert!(read(folder.path().join("cut/README.md")).contains("interrupted"));
    assert!(
        harness(folder.path(), &words("report later"), "").err.contains("expected format 1, found \"99\"")
    );

    let (same, vanished) = (
        harness(folder.path(), &words("compare old old"), ""),
        harness(folder.path(), &words("compare old cut"), ""),
    );
    assert!(same.code == 0 && folder.path().join("old/compare/plots/counts.svg").exists(), "{}", same.out);
    assert!(same.out.starts_with("No regression") && same.out.lines().count() == 2, "{}", same.out);
    assert!(vanished.code == 1 && vanished.out.contains("vanished"), "{}", vanished.out);
}

#[test]
fn a_brief_has_the_verdicts_and_never_replaces_a_report() {
    let folder = tempfile::tempdir().unwrap();
    store(folder.path(), "old", FORMAT_1);
    assert_eq!(harness(folder.path(), &words("report old --brief short"), "").code, 0);
    assert!(
        read(folder.path().join("short/README.md")).contains("Of the 25 claims in the paper's Table 1, ")
    );
    assert_eq!(read(folder.path().join("short/table1.csv")), read(folder.path().join("old/table1.csv")));
    let onto_itself = harness(folder.path(), &words("report old --brief old"), "");
    assert!(onto_itself.code == 2 && onto_itself.err.contains("choose another --brief"));
}

fn store(folder: &Path, name: &str, rows: &str) {
    fs::create_dir(folder.join(name)).unwrap();
    fs::write(folder.join(name).join("measurements.csv"), rows).unwrap();
}

#[test]
fn a_comparison_of_nothing_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let blanked = |line: &str| {
        let mut cells: Vec<&str> = line.split(',').collect();
        cells[11] = if ["ns", "metric"].contains(&cells[10]) { cells[11] } else { "" };
        cells.join(",") + "\n"
    };
    store(folder.path(), "old", FORMAT_1);
    store(folder.path(), "other", &FORMAT_1.replace(",f64,", ",f32,").replace("smoke", "full"));
    store(folder.path(), "blank", &FORMAT_1.lines().map(blanked).collect::<String>());
    for pair in ["old other", "old blank", "blank old", "blank blank"] {
        let outcome = harness(folder.path(), &words(&format!("compare {pair}")), "");
        assert!(outcome.code == 2 && outcome.err.contains("nothing was compared"), "{pair}: {}", outcome.out);
    }
}

#[test]
fn a_report_leaves_a_readme_alone_that_no_run_wrote() {
    let folder = tempfile::tempdir().unwrap();
    store(folder.path(), "old", FORMAT_1);
    fs::write(folder.path().join("old/README.md"), "# Mine").unwrap();
    for line in ["report old", "run --out old", "compare old old --out old"] {
        let outcome = harness(folder.path(), &words(line), "");
        assert!(outcome.code == 2 && outcome.err.contains("README.md that no"), "{line}: {}", outcome.err);
    }
    assert_eq!(
        [read(folder.path().join("old/README.md")), read(folder.path().join("old/measurements.csv"))],
        ["# Mine", FORMAT_1]
    );
}

#[test]
fn a_run_that_is_cut_short_leaves_no_earlier_report() {
    let folder = tempfile::tempdir().unwrap();
    store(folder.path(), "old", FORMAT_1);
    assert_eq!(
        ["report old", "compare old old"].map(|line| harness(folder.path(), &words(line), "").code),
        [0, 0]
    );
    let mut run = command(folder.path(), &words("run --out old")).spawn().unwrap();
    BufReader::new(run.stderr.take().unwrap()).read_line(&mut String::new()).unwrap();
    run.kill().and_then(|()| run.wait()).unwrap();
    for name in ["report.html", "README.md", "table1.csv", "plots/headline.svg", "compare/compare.html"] {
        assert!(!folder.path().join("old").join(name).exists(), "{name}");
    }
}

#[test]
fn a_run_does_not_mind_closed_pipes() {
    let folder = tempfile::tempdir().unwrap();
    let mut run = command(folder.path(), &words("run --preset smoke --index scan")).spawn().unwrap();
    drop((run.stdout.take(), run.stderr.take()));
    assert!(run.wait().unwrap().success() && folder.path().join("results/latest/report.html").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn too_little_memory_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let script = "ulimit -v 300000; yes 1,2,3,4,5,6,7,8 | \"$0\" run --data - --columns 1,2,3,4,5,6,7,8";
    let output = Command::new("sh")
        .current_dir(folder.path())
        .args(["-c", script, env!("CARGO_BIN_EXE_bench-harness")])
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(2) && output.stderr.starts_with(b"error: out of memory"),
        "{output:?}"
    );
}

#[test]
fn query_compares_large_integers_and_dates_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let query = |table: &str, flags: &str| {
        harness(folder.path(), &words(&format!("query --data - --count {flags}")), &table.replace('/', "\n"))
    };
    let dates = "day,v/2024-02-28,1/2024-03-01T10:00:00Z,1";
    for (table, flags, count) in [
        (
            "t/1700000000000000000/1700000000000000256",
            "--columns t --min 1700000000000000001 --max 1700000000000000255",
            0,
        ),
        ("t/9007199254740992/9007199254740993", "--columns t --min 9007199254740993 --max inf", 1),
        (
            "t/2024-03-01T00:00:00.000000001/2024-03-01T00:00:00.000000002",
            "--columns t --min -inf --max 2024-03-01T00:00:00.000000001",
            1,
        ),
        (dates, "--columns day,v --min 2024-02-29,0 --max 2024-12-31,9", 1),
        (dates, "--columns day --min 2024-02-29 --max 2024-03-01T24:00", 1),
        (r#"{"type":"Point","coordinates":[3,4]}"#, "--min 0,0 --max 9,9", 1),
    ] {
        assert_eq!(query(table, flags).out, format!("{count}\n"), "{flags}");
    }
    // The first row is in the box only once the second has shown that the month comes first.
    let line = words("query --data - --columns t --min 2024-03-01 --max 2024-03-10");
    assert_eq!(harness(folder.path(), &line, "t\n03/04/2024\n03/15/2024\n").out, "t\n03/04/2024\n");
    for (flags, message) in [
        ("--columns day --min 2024 --max 2025", "expected a date in --min"),
        ("--columns v --min 0 --max 2025-01-01", "expected a number in --max"),
        ("--columns day,v --min 0 --max 1,1", "2 values in --min"),
        ("--min 0 --max 1", "a table needs --columns; the 2 columns are: day, v"),
        ("--columns day --min 2024-01-01 --max 2024-03-01", "add T24:00"),
    ] {
        assert!(query(dates, flags).err.contains(message), "{flags}");
    }
}
