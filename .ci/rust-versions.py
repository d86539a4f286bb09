"""Fails if a package promises an older Rust than one of its dependencies needs."""

import json
import subprocess
import sys
from typing import Any


def version(package: dict[str, Any]) -> tuple[int, ...]:
    return tuple(int(part) for part in (package["rust_version"] or "0.0").split(".")[:2])


def broken_promises(manifest: str) -> list[str]:
    command = ["cargo", "metadata", "--format-version=1", "--locked", "--all-features"]
    metadata = json.loads(subprocess.check_output([*command, "--manifest-path", manifest]))
    packages = {package["id"]: package for package in metadata["packages"]}
    needs = {
        node["id"]: [
            dep["pkg"] for dep in node["deps"] if any(kind["kind"] != "dev" for kind in dep["dep_kinds"])
        ]
        for node in metadata["resolve"]["nodes"]
    }
    faults = []
    for member in metadata["workspace_members"]:
        reached = [member]
        for package in reached:
            reached += [dependency for dependency in needs[package] if dependency not in reached]
        ours, newest = packages[member], max((packages[key] for key in reached), key=version)
        if version(newest) > version(ours):
            faults.append(
                f"{ours['name']} says {ours['rust_version']}, {newest['name']} {newest['rust_version']}"
            )
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(fault for manifest in sys.argv[1:] for fault in broken_promises(manifest)) or None)
