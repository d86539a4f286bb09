"""Fills the README's figures from the generated pages, or with --check fails unless they are there.

A block of the README lies between `<!-- from PAGE: START -->` and `<!-- end -->`. It is the table, list item
or paragraph of PAGE that begins with START. The prose outside the blocks may hold no figure.
"""

import difflib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- from (\S+): (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
# Code, addresses, and the numbers that are names.
NO_FIGURES = re.compile(
    r"```.*?```|`[^`]*`|\]\([^)]*\)|arXiv [\d.]+|Table 1|Apache-2\.0|(Rust|Python) \d\.\d+", re.DOTALL
)


def filled(block: re.Match[str]) -> str:
    opening, page, start, closing = block.groups()
    parts = (part.removeprefix("- ") for part in re.split(r"\n\n|\n(?=- )", (ROOT / page).read_text()))
    found = next((part for part in parts if part.startswith(start)), None)
    if found is None:
        sys.exit(f"nothing in {page} begins with {start!r}")
    return f"{opening}\n{found.strip()}\n\n{closing}"


def main() -> None:
    path = ROOT / "README.md"
    text = path.read_text()
    expected = BLOCK.sub(filled, text)
    if typed := re.findall(r".*\d.*", NO_FIGURES.sub("", BLOCK.sub("", text))):
        sys.exit("README.md has figures that no result file gives:\n" + "\n".join(typed))
    if "--check" not in sys.argv:
        path.write_text(expected)
    elif text != expected:
        changes = difflib.unified_diff(text.splitlines(), expected.splitlines(), lineterm="", n=0)
        sys.exit("README.md is out of date; run .ci/readme.py\n" + "\n".join(changes))


if __name__ == "__main__":
    main()
