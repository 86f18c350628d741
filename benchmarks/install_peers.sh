#!/bin/sh
# Install the benchmarks' peers apart from the product: R gstat from Debian, the rest in .venv-peers.
set -eu
cd "$(dirname "$0")/.."

# Without OpenBLAS, R falls back on a reference BLAS that would make gstat look many times slower.
debian="r-cran-gstat r-cran-sp r-cran-spacetime libopenblas0-pthread"
if ! command -v dpkg >/dev/null; then
    echo "Not a Debian system: install R with gstat, sp, spacetime and a fast BLAS yourself." >&2
elif ! dpkg -s $debian >/dev/null 2>&1; then
    as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root apt-get install -y -qq --no-install-recommends $debian
fi

if ! cmp -s benchmarks/peers.txt .venv-peers/installed.txt; then
    "${PYTHON:-python3}" -m venv .venv-peers
    .venv-peers/bin/pip install --quiet --requirement benchmarks/peers.txt
    cp benchmarks/peers.txt .venv-peers/installed.txt
fi
