#!/usr/bin/env bash
# Runs a command with what a user installs today: conda-forge's R, R packages and CmdStan, and the
# rpy2 that fits that R. They are put in the user's cache, once. Without micromamba it runs the
# command with the R and CmdStan that are at hand, and in CI that is a failure.
set -euo pipefail
stack="${XDG_CACHE_HOME:-$HOME/.cache}/discard-data/current-stack"
[ -x .venv/bin/python ] && ours=.venv/bin/python || ours="${PYTHON:-python3}"
python=$("$ours" -c 'import sys; print("%d.%d" % sys.version_info[:2])')
packages=(cmdstan=2.39 r-base=4.5 r-lme4=2.0 r-metafor r-loo r-posterior r-survival r-jsonlite
  r-processx r-mgcv "python=$python" "rpy2>=3.6.7")

if ! command -v micromamba >/dev/null; then
  echo "micromamba was not found, so the current R and CmdStan are skipped."
  [ "${CI:-}" != true ] || exit 1
  exec "$@"
fi

in_stack() { micromamba run -p "$stack" "$@"; }
if [ "$(cat "$stack/installed" 2>/dev/null)" != "${packages[*]}" ]; then
  echo "Installing the current R and CmdStan in $stack (about two minutes, once)"
  micromamba create --yes --quiet -p "$stack" -c conda-forge "${packages[@]}"
  # This build comes without the header that halves the time to compile each program.
  echo "PRECOMPILED_HEADERS=true" >>"$stack/bin/cmdstan/make/local"
  in_stack make -s -C "$stack/bin/cmdstan" build >"$stack/build.log" 2>&1 ||
    { tail -n 30 "$stack/build.log"; exit 1; }
  # The tests take rpy2 alone from that Python. As a namespace it would lose to the one in .venv.
  mkdir -p "$stack/rpy2"
  cp -R "$stack/lib/python$python"/site-packages/{rpy2*,_rinterface_cffi_abi.py} "$stack/rpy2"
  touch "$stack/rpy2/rpy2/__init__.py"
  echo "${packages[*]}" >"$stack/installed"
fi

# Python would otherwise load the system's older C++ library, which this R cannot use.
[ ! -f "$stack/lib/libstdc++.so.6" ] || export LD_PRELOAD="$stack/lib/libstdc++.so.6"
# Its other mode would find the extension that .venv has built for the older R.
RPY2_CFFI_MODE=ABI PYTHONPATH="$stack/rpy2" in_stack "$@"
