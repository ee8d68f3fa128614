# This workflow has never run. It needs nothing but the repository: the tests that need an extra or
# outside files skip. .ci/run has the full set of checks.
name: Tests

on:
  workflow_dispatch:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  lint:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: python -m pip install --upgrade pip && python -m pip install --group lint
      - run: ruff check . && ruff format --check .
      - run: git ls-files -z '*.pyx' '*.pxd' | xargs -0 cython-lint
      - run: git ls-files -z '*.h' '*.cpp' | xargs -0 clang-format -n -Werror

  tests:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        python: ["3.11", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      # The sample files must keep their bytes on Windows.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install ".[test]"
      - run: katacy runtests
      # -P keeps the clone's unbuilt source from hiding the installed package.
      - run: python -P -m pytest
        env:
          OPENBLAS_CORETYPE: ${{ runner.os == 'Windows' && 'Nehalem' || '' }} # See docs/windows.md.
