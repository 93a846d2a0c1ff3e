name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      image: debian:12
      # Docker's default filters forbid the namespaces that some tests make, and the change of
      # address layout that ThreadSanitizer needs.
      options: --security-opt seccomp=unconfined --security-opt apparmor=unconfined
    steps:
      - name: Install git, without which the checkout is no repository
        run: |
          apt-get update
          apt-get install --yes --no-install-recommends ca-certificates git
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          fetch-depth: 0 # scripts/check-transcripts reads the history
      - run: .ci/run
