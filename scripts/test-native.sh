#!/usr/bin/env bash
# The C++ under sanitizers: the core's tests, then the stress run.
# Usage: [STRESS_NODE=another/node] test-native.sh [OPERATIONS]
set -euo pipefail
cd "$(dirname "$0")/.."

build() {
  npx cmake-js build --out "$1" --CDSANITIZE="$2" --target "$3" --config None --parallel "$(nproc)" --log-level error
}

build cmake-build-asan address,undefined all
cmake-build-asan/core_tests

build cmake-build-tsan thread core_tests
# ThreadSanitizer cannot lay out its memory under the address randomisation of recent kernels.
setarch --addr-no-randomize cmake-build-tsan/core_tests --test-suite=threads

stress_node=$(command -v "${STRESS_NODE:-node}")
# Some builds of Node bring a newer libstdc++ than the compiler's.
cxx_library=$(ldd "$stress_node" | awk '/libstdc\+\+/ { print $3 }')

# Node is not built with AddressSanitizer, and frees nothing at exit.
for flags in "" "--require hugepages/register"; do
  LD_PRELOAD="$(c++ -print-file-name=libasan.so) ${cxx_library:-$(c++ -print-file-name=libstdc++.so)}" ASAN_OPTIONS=detect_leaks=0 \
    HUGEPAGES_PREBUILD="$PWD/cmake-build-asan" "$stress_node" --expose-gc $flags test/alloc/stress.cjs "${1:-20000}"
done
