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
      - uses: actions/checkout@v6
      # The release that made the baseline. Another one may lint, and count, a little differently.
      - run: rustup toolchain install 1.95.0 --profile default && rustup default 1.95.0
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/run
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: charts
          path: results/latest

  arm:
    runs-on: ubuntu-24.04-arm
    steps:
      - uses: actions/checkout@v6
      - run: cargo test --locked -p bitskd-core
      - run: cargo test --locked -p bitskd-core --test kernels
        env:
          BITSKD_EXPECT_KERNELS: neon

  # The oldest releases that pyproject.toml allows. Dask needs a later NumPy than the package alone.
  oldest:
    runs-on: ubuntu-latest
    defaults:
      run:
        working-directory: crates/bitskd-python
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - run: pip install . "numpy==1.23.0" pandas pytest scipy "scikit-learn==1.6.0"
      - run: pytest tests/test_index.py tests/test_kdtree.py tests/test_geo.py tests/test_sklearn.py tests/test_threads.py
      - run: pip install "dask[array,dataframe,distributed]==2025.1.0" "numpy==1.24.0" "pyarrow==14.0.1"
      - run: pytest tests/test_partitioned.py tests/test_cluster.py tests/test_stored.py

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
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - uses: PyO3/maturin-action@v1
        with:
          working-directory: crates/bitskd-python
          args: --release --locked --out dist
          manylinux: auto
      - run: ./check-wheel
      - uses: actions/upload-artifact@v7
        with:
          name: wheel-${{ matrix.os }}
          path: crates/bitskd-python/dist

  sdist:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - run: pip install "maturin>=1.13" && maturin sdist --manifest-path crates/bitskd-python/Cargo.toml --out dist
      - run: pip install dist/*.tar.gz && python -c "import bitskd; assert len(bitskd.Index([[0]])) == 1"
      - uses: actions/upload-artifact@v7
        with:
          name: sdist
          path: dist
