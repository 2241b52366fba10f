#!/bin/sh
# Runs R CMD check in build/check, and fails on any note.
set -eu
package=$(cd "$(dirname "$0")/.." && pwd)
rm -rf "$package/build/check"
mkdir -p "$package/build/check/empty/src/contrib"
cd "$package/build/check"

# The check looks up dependencies in the usual repositories. An empty one keeps it off the network.
touch empty/src/contrib/PACKAGES
cat > profile.R <<PROFILE
local({
  empty <- "file://$PWD/empty"
  options(repos = c(CRAN = empty, BioCsoft = empty, BioCann = empty, BioCexp = empty))
})
PROFILE
export R_PROFILE_USER="$PWD/profile.R"
export _R_CHECK_CRAN_INCOMING_=false _R_CHECK_SYSTEM_CLOCK_=false

R CMD build "$package"
R CMD check --no-manual --no-examples --install-args=--no-byte-compile meshpoll_*.tar.gz
grep -q '^Status: OK' meshpoll.Rcheck/00check.log
