name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup toolchain install 1.95 --component clippy,rustfmt && rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      - run: scripts/test
      - run: scripts/test-install

  compilers:
    runs-on: ubuntu-latest
    # The bounds on registers are for this release's Mesa.
    container: rust:1.95-bookworm
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: Swatinem/rust-cache@v2
      - run: scripts/test-compilers

  emulated:
    runs-on: ubuntu-latest
    container: rust:1.95-bookworm
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v4
      - uses: Swatinem/rust-cache@v2
        with:
          workspaces: . -> target/platforms/build
      - run: scripts/test-platforms

  # The real kernels on Metal, and on DirectX 12 through WARP. Neither has f64.
  platforms:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { system: macos-latest, api: metal }
          - { system: windows-latest, api: dx12 }
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    defaults:
      run:
        shell: bash
    env:
      WGPU_BACKEND: ${{ matrix.api }}
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95 && rustup default 1.95
      - uses: Swatinem/rust-cache@v2
      # What needs an adapter with f64 is skipped.
      - run: cargo test --locked --no-fail-fast
      - run: target/debug/stiffsweep run examples/robertson.toml --backend cpu --out results.npz --summary summary.csv
      # Unlike the check, this fails where there is no adapter.
      - run: target/debug/stiffsweep run examples/robertson.toml --backend gpu --rtol 1e-4 --samples 1000
      - run: target/debug/stiffsweep devices --check
      - run: target/debug/stiffsweep stability mebdf4 --backend gpu --grid 64x64 --out scan.csv
      - name: Apple's own compiler
        if: matrix.api == 'metal'
        run: |
          for study in tests/problems/rober.toml tests/problems/hires.toml examples/dosing.toml; do
            for method in rodas5p mebdf; do
              target/debug/stiffsweep kernel "$study" --method "$method" --language msl --out kernel.metal
              xcrun metal -c kernel.metal -o kernel.air
            done
          done
