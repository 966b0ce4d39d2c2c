#!/usr/bin/env bash
# Runs bats suites, several at once if GNU parallel is there, and ends with a count.
set -euo pipefail

options=(--tap --print-output-on-failure)
if command -v parallel >/dev/null; then
    options+=(--jobs "$(nproc)" --no-parallelize-within-files)
fi
bats "${options[@]}" "$@" | awk '
    { print; fflush() }
    /^not ok/ { failed++ }
    /^ok/ { if (/ # skip/) skipped++; else passed++ }
    END { printf "%d passed, %d failed, %d skipped\n", passed, failed, skipped; exit failed > 0 || passed == 0 }'
