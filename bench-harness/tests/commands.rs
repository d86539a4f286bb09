//! The commands, as a user runs them.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

struct Outcome {
    code: i32,
    out: String,
    err: String,
}

fn harness(folder: &Path, arguments: &[&str], input: &str) -> Outcome {
    let mut command = Command::new(env!("CARGO_BIN_EXE_bench-harness"));
    let piped = command.current_dir(folder).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = piped.stderr(Stdio::piped()).spawn().unwrap();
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
        ("run --data missing.csv", "--columns"),
        ("report nowhere", "measurements.csv"),
        ("compare nowhere nowhere", "measurements.csv"),
        ("query --data - --columns 1,2 --min=0 --max=1,1", "2 values in --min"),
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
    assert!(readme.contains("on these points") && !readme.contains("<script") && !readme.contains("[a](b)"));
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
    let stored = include_str!("data/format-1/measurements.csv");
    let store = |name: &str, rows: &str| {
        fs::create_dir(folder.path().join(name)).unwrap();
        fs::write(folder.path().join(name).join("measurements.csv"), rows).unwrap();
    };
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
    assert!(vanished.code == 1 && vanished.out.contains("vanished"), "{}", vanished.out);
}
