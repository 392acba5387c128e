name: CI

on:
  push:
    branches: [main]
  pull_request:
  release:
    types: [published]

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    container:
      image: node:${{ matrix.node }}-bookworm
      # ThreadSanitizer needs personality(2), and `bench` tries perf_event_open(2).
      options: --init --security-opt seccomp=unconfined
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24, 26]
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory '*'
      - run: .ci/run

  kernels:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y --no-install-recommends qemu-system-x86 qemu-system-arm busybox-static cpio g++-aarch64-linux-gnu
      - run: npm ci && npm run test:kernels

  prebuilds:
    if: github.event_name == 'release'
    needs: [check, kernels]
    runs-on: ubuntu-latest
    container: node:20-bookworm
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - run: apt-get update && apt-get install -y --no-install-recommends g++-aarch64-linux-gnu gh
      - run: npm ci && npm pack
      - run: gh release upload "$TAG" hugepages-*.tgz
        env:
          TAG: ${{ github.event.release.tag_name }}
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
