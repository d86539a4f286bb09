//! The command. Its code is a library, since that can be compiled while the indexes still are.

fn main() -> std::process::ExitCode {
    bench_harness::main()
}
