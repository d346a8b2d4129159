#!/usr/bin/env bash
# Installs discard-data into .venv, with R and the rpy2 that fits it where possible.
# With "dev" it also installs what the tests, linters and benchmarks need.
set -euo pipefail
mode="${1:-user}"
python="${PYTHON:-python3}"
r_packages=(metafor loo lme4 survival posterior jsonlite processx)
debian=(r-base-core r-base-dev libtirpc-dev)
extras=""
if [ "$mode" = bench ]; then
  r_packages+=(rstanarm glmmTMB)
  mode=dev
fi
if [ "$mode" = dev ]; then
  r_packages+=(mgcv testthat lintr roxygen2 rjags bayesplot generics ggplot2 haven knitr markdown remotes)
  debian+=(jags g++ git chromium)
  extras="[dev]"
fi

apt_install() {
  local as_root=()
  command -v apt-get >/dev/null || return 1
  if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || return 1
    as_root=(sudo)
  fi
  echo "Installing Debian packages: $*"
  "${as_root[@]}" apt-get update -qq &&
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
      apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

r_is_ready() {
  command -v Rscript >/dev/null &&
    Rscript -e 'quit(status = !all(commandArgs(TRUE) %in% .packages(TRUE)))' "${r_packages[@]}"
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
  command -v "$python" >/dev/null || apt_install python3 || true
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    { echo "Python 3.11 or later is needed. Name it with: make PYTHON=python3.12"; exit 1; }
fi
"$python" -c 'import ensurepip' 2>/dev/null || apt_install python3-venv
for package in "${r_packages[@]}"; do
  debian+=("r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')")
done
{ r_is_ready && { [ "$mode" != dev ] || command -v chromium >/dev/null; }; } ||
  apt_install "${debian[@]}" || true

[ -x .venv/bin/python ] || "$python" -m venv .venv
stamp=".venv/installed-$mode"
if ! cmp -s pyproject.toml "$stamp"; then
  echo "Installing discard-data into .venv"
  .venv/bin/python -m pip install --quiet --editable ".$extras"
  cp pyproject.toml "$stamp"
fi

# The tests open our exports in a DuckDB of the age that DBeaver and R's duckdb may have.
if [ "$mode" = dev ] && [ ! -d .venv/duckdb-1 ]; then
  .venv/bin/python -m pip install --quiet --no-deps --only-binary :all: --target .venv/duckdb-1 \
    'duckdb==1.1.3; python_version < "3.14"' 'duckdb==1.4.*; python_version >= "3.14"'
fi

# pip compiles what it copies, and an editable install copies nothing.
.venv/bin/python -m compileall -q discard_data benchmarks tests

if r_is_ready; then
  if ! .venv/bin/python -c 'import rpy2.rinterface' 2>/dev/null; then
    rpy2=$(.venv/bin/python -c 'from discard_data.engines.rbridge import probe; print(probe().rpy2_wanted)')
    .venv/bin/python -m pip install --quiet "$rpy2" ||
      { apt_install python3-dev r-base-dev libtirpc-dev &&
        .venv/bin/python -m pip install --quiet "$rpy2"; } ||
      echo "rpy2 did not build, so R will be called through Rscript."
  fi
else
  cat <<MESSAGE
R could not be set up. REML, lme4 and Cox fits need it; all else works.
Install R from https://cran.r-project.org, then in R run
  install.packages(c($(printf '"%s", ' "${r_packages[@]}" | sed 's/, $//')))
and run "make setup" again.
MESSAGE
  [ "$mode" != dev ] || exit 1
fi
