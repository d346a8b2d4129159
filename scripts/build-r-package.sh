#!/usr/bin/env bash
# Builds the R package's tarball in the folder given, with the Python wheel inside for dd_setup().
set -euo pipefail
python="${DISCARD_DATA_PYTHON:-$PWD/.venv/bin/python}"
mkdir -p "$1"
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
cp -R bridges "$copy"
"$python" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$copy/bridges/inst/python" .
cd "$1"
DISCARD_DATA_PYTHON="$python" R CMD build "${@:2}" "$copy/bridges"
