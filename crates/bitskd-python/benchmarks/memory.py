"""The resident memory that an index takes, each in a process of its own. It needs Linux."""

import subprocess
import sys
from pathlib import Path

BUILDS = {
    "`Index`": "bitskd.Index(points)",
    "`Index` with `dtype=np.float32`": "bitskd.Index(points, dtype=np.float32)",
    "`KDTree`": "bitskd.KDTree(points)",
    "pykdtree": "pykdtree.kdtree.KDTree(points)",
    "SciPy": "scipy.spatial.cKDTree(points, balanced_tree=False)",
}
PROBE = """
import bitskd, memory, numpy as np, pykdtree.kdtree, scipy.spatial
points = np.random.default_rng(1).random(({n}, 3), dtype=np.float32)
before = memory.resident("VmRSS")
index = {build}
print(*((memory.resident(field) - before) / {n} for field in ("VmRSS", "VmHWM")))
"""


def resident(field: str) -> int:
    """The bytes of this process that are resident now, or with "VmHWM" that were at their peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def measure(n: int) -> dict[str, list[float]]:
    """For each index of `n` points, the bytes for each that it keeps, and those at its peak."""

    def probe(build: str) -> list[float]:
        code = PROBE.format(n=n, build=build)
        output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parent)
        return [round(float(word), 1) for word in output.split()]

    return {name: probe(build) for name, build in BUILDS.items()}
