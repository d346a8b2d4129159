#!/usr/bin/env bash
# R CMD check, with the examples and testthat, failing on a warning as well as an error.
set -euo pipefail
export DISCARD_DATA_PYTHON="$PWD/.venv/bin/python" _R_CHECK_CRAN_INCOMING_=false _R_CHECK_SYSTEM_CLOCK_=false
package="$PWD/bridges"
rm -rf build/r && mkdir -p build/r/repository/src/contrib && cd build/r
# An empty local repository keeps the check from asking CRAN about dependencies.
touch repository/src/contrib/PACKAGES
echo 'options(repos = c(CRAN = paste0("file://", Sys.getenv("EMPTY_REPOSITORY"))))' >profile.R
export EMPTY_REPOSITORY="$PWD/repository" R_PROFILE_USER="$PWD/profile.R"
R CMD build "$package"
R CMD check --no-manual discarddata_*.tar.gz
grep -h '^\[ FAIL' discarddata.Rcheck/tests/testthat.Rout | tail -n 1
! grep -E '^Status:.*(WARNING|ERROR)' discarddata.Rcheck/00check.log
