# This file has never been run: the project has no account with the service. Only Linux is tested.
name: test
on: [push, pull_request]
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - {os: ubuntu-latest, python: "3.11", versions: lowest-direct}
          - {os: ubuntu-latest, python: "3.14", versions: highest}
          - {os: macos-latest, python: "3.13", versions: highest}
          - {os: windows-latest, python: "3.13", versions: highest}
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v4
        with: {fetch-depth: 0}
      - uses: actions/setup-python@v5
        with: {python-version: "${{ matrix.python }}"}
      - run: python -m pip install uv
      - run: uv pip install --system --resolution ${{ matrix.versions }} --editable ".[station,view]"
      - run: uv pip install --system pytest hypothesis
      # Those that need no PostGIS, QGIS or browser.
      - run: python -m pytest tests/geo tests/terrain tests/solar tests/inputs/test_providers.py tests/inputs/test_tables.py
      - run: sunshed run prospect --set dem=sample:jacksboro
