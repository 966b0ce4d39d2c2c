#!/usr/bin/env bash
# Runs bats suites, several at once if GNU parallel is there, and ends with the failures again and a count.
set -euo pipefail

export BATS_TEST_TIMEOUT=${BATS_TEST_TIMEOUT:-1200}
options=(--tap --timing --print-output-on-failure)
if command -v parallel >/dev/null; then
    options+=(--jobs "$(nproc)" --no-parallelize-within-files)
fi

count() {
    local line passed=0 failed=0 skipped=0 failures=()
    while IFS= read -r line; do
        printf '%s\n' "$line"
        case $line in
        'not ok'*) failed=$((failed + 1)) failures+=("$line") ;;
        '# '*) failures+=("$line") ;;
        ok*' # skip'*) skipped=$((skipped + 1)) ;;
        ok*) passed=$((passed + 1)) ;;
        esac
    done
    ((failed == 0)) || printf '%s\n' '' "${failures[@]}"
    echo "$passed passed, $failed failed, $skipped skipped"
    ((failed == 0 && passed > 0))
}

bats "${options[@]}" "$@" | count
