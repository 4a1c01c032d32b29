# Builds one wheel for each system, and runs the manual's examples from it.
name: wheels

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: rustup update stable
      - if: runner.os == 'Linux'
        run: make wheel
      - if: runner.os != 'Linux'
        run: |
          python -m pip install 'maturin>=1.9.4,<2'
          maturin build --release --locked --out dist
      - run: |
          python -m pip install --upgrade pip
          python -m pip install dist/*.whl --group test
          python -m pytest tests/test_manual.py tests/chains/test_certified.py
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.os }}
          path: dist/*.whl
