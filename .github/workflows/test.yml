name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 26
      - uses: actions/setup-python@v5
        with:
          python-version: '3.15'
      - run: python -m pip install --upgrade mercurial pip packaging uv poetry pipenv
      - if: runner.os == 'Linux'
        run: sudo apt-get update && sudo apt-get install -y subversion
      - if: runner.os == 'macOS'
        run: brew install subversion
      - run: npm ci
      - run: npm run lint
      - run: npm run typecheck
      - run: npm test
