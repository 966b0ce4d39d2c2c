#!/usr/bin/env bash
# Reads gcov's counts under a build folder. Writes the lines of src that never ran to FOLDER/unreached, and prints
# the share of each source folder that did.
set -euo pipefail

find "$1/src" -name '*.gcno' -exec gcov --stdout --relative-only {} + 2>/dev/null |
    awk -v list="$1/unreached" '
        $1 == "-:" && $2 ~ /^0:Source:/ { file = substr($2, 10); next }
        file ~ /^src\// && match($0, /^ *([0-9]+\*?|#####): *[0-9]+:/) {
            split($0, field, ":")
            place = file ":" (field[2] + 0)
            text[place] = substr($0, RLENGTH + 1)
            ran[place] += field[1] !~ /#/
        }
        END {
            for (place in ran) {
                split(place, part, "/")
                lines[part[2]]++; lines["total"]++
                if (ran[place]) { reached[part[2]]++; reached["total"]++ }
                else print place ":" text[place] | "sort -t: -k1,1 -k2,2n >" list
            }
            for (folder in lines)
                printf "%-10s %5d of %5d lines, %.1f%%\n", folder, reached[folder], lines[folder],
                    100 * reached[folder] / lines[folder] | "sort"
        }'
echo "The lines that did not run are in $1/unreached."
