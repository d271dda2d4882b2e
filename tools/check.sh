#!/usr/bin/env bash
# Builds the R package and checks it; a warning fails too. The tests are left to `make test`.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# R CMD build copies the whole folder before it applies .Rbuildignore, and .venv/ is large.
mkdir "$work/tmbpy"
cd "$root"
find . -type d \( -name '.?*' -o -name __pycache__ -o -name _snaps \) -prune -o -type f -print0 |
  tar --null --files-from=- -cf - | tar -C "$work/tmbpy" -xf -
cd "$work"
R CMD build tmbpy
# The build has just run the vignettes. The check needs no list of CRAN's packages.
mkdir -p src/contrib && touch src/contrib/PACKAGES
echo "options(repos = c(CRAN = \"file://$work\"))" > profile.R
R_PROFILE_USER=$work/profile.R R CMD check --no-tests --no-manual --no-vignettes tmbpy_*.tar.gz
! grep -E '^Status:.*(ERROR|WARNING)' tmbpy.Rcheck/00check.log
