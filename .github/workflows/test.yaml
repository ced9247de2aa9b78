name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        targets: [lint test test-tools, kind-test]
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 --profile default && rustup default 1.95
      - uses: Swatinem/rust-cache@v2
        with:
          cache-directories: ~/.cache/wherecast/lightgbm
      # The runner's image has docker, kind, kubectl and helm.
      - run: sudo apt-get install --yes --no-install-recommends prometheus
      - run: make ${{ matrix.targets }}
