name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      # The release that made the baseline. Another one may lint, and count, a little differently.
      - run: rustup toolchain install 1.95.0 --profile default && rustup default 1.95.0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: charts
          path: results/latest

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
        working-directory: crates/bitskd-python
    steps:
      # The licence files are links, which Git on Windows would check out as text.
      - run: git config --global core.symlinks true
        working-directory: .
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: crates/bitskd-python
          args: --release --locked --out dist
          manylinux: auto
      - run: pip install dist/*.whl pytest scipy
      - run: pytest tests/test_index.py tests/test_kdtree.py tests/test_stored.py tests/test_threads.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: crates/bitskd-python/dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.10"
      - run: pip install maturin && maturin sdist --manifest-path crates/bitskd-python/Cargo.toml --out dist
      - run: pip install dist/*.tar.gz && python -c "import bitskd; assert len(bitskd.Index([[0]])) == 1"
      - uses: actions/upload-artifact@v4
        with:
          name: sdist
          path: dist
