//! What the harness can learn of the machine that it runs on.

use std::fs;
use std::process::Command;

pub fn output_of(program: &str, arguments: &[&str]) -> Option<String> {
    let output =
        Command::new(program).args(arguments).output().ok().filter(|output| output.status.success())?;
    Some(String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// What follows `label` on a line of a file.
fn field(path: &str, label: &str) -> Option<String> {
    let text = fs::read_to_string(path).ok()?;
    text.lines()
        .find_map(|line| Some(line.strip_prefix(label)?.trim_start_matches([' ', '\t', ':']).to_owned()))
}

pub fn cpu() -> Option<String> {
    field("/proc/cpuinfo", "model name").or_else(|| output_of("sysctl", &["-n", "machdep.cpu.brand_string"]))
}

/// The least of the free memory, the container's limit and the process's, in bytes. Only Linux says.
pub fn free_memory() -> Option<f64> {
    let limits = [
        ("/proc/meminfo", "MemAvailable", 1024.0),
        ("/proc/self/limits", "Max address space", 1.0),
        ("/sys/fs/cgroup/memory.max", "", 1.0),
        ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", 1.0),
    ];
    let bytes = |(path, label, unit): (&str, &str, f64)| {
        Some(field(path, label)?.split_whitespace().next()?.parse::<f64>().ok()? * unit)
    };
    limits.into_iter().filter_map(bytes).reduce(f64::min)
}
