#!/usr/bin/env bash
# lintr on all R code. The package is installed first, so that lintr sees across its files.
set -euo pipefail
library=$(mktemp -d)
trap 'rm -rf "$library"' EXIT
R CMD INSTALL --no-docs --library="$library" bridges >/dev/null 2>&1
R_LIBS="$library${R_LIBS:+:$R_LIBS}" Rscript -e '
options(lintr.linter_file = normalizePath("bridges/.lintr"))
lints <- c(lintr::lint_package("bridges"), lintr::lint_dir("benchmarks"), lintr::lint_dir("tests"))
for (lint in lints) print(lint)
cat("lintr:", length(lints), "findings\n")
quit(status = length(lints) > 0)'
