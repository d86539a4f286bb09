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
      - run: .ci/run
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: charts
          path: results/latest
