#!/usr/bin/env bats
# Runs the examples in the README, the users' pages and the manual page, on the files of demo/make-samples.sh.
#
# A block's fence says what it is:
#   ```console   commands after "$ ", each followed by all that it prints
#   ```sh        commands that must succeed
#   ```text      not commands
# A block that cannot run here follows a line such as <!-- needs: a GPU -->. In the manual page that is .\" needs: root

load helpers

EXCUSES='a GPU|Slurm|root|installing'

setup_file() {
    needs ewfacquire jq parallel zip
    mkdir "$BATS_FILE_TMPDIR/samples"
    cd "$BATS_FILE_TMPDIR/samples" && "$ROOT/tests/demo/make-samples.sh"
}

# Writes each block that is to be run to blocks/LINE.KIND. Fails on code that is neither run nor excused.
extract_blocks() {
    rm -rf blocks && mkdir blocks
    awk -v excuse="^<!-- needs: ($EXCUSES) -->\$" '
        function refuse(why) { print FILENAME ":" FNR ": " why >"/dev/stderr"; has_failed = 1 }
        is_inside && $0 == "```" { is_inside = 0; next }
        is_inside && kind == "text" && /^(\$ |gpuz?grep )/ { refuse("a command in a text block") }
        is_inside { if (block) print >block; next }
        /^[ >]*(```|~~~)/ {
            is_inside = 1
            kind = substr($0, 4)
            if (kind !~ /^(console|sh|text)$/) refuse("a block that is not console, sh or text")
            block = kind == "text" || previous ~ excuse ? "" : "blocks/" FNR "." kind
        }
        /^(    |\t)/ && previous == "" { refuse("an indented block") }
        /^<!-- needs/ && $0 !~ excuse { refuse("an unknown excuse") }
        { previous = $0 }
        END { if (is_inside) refuse("a block with no end"); exit has_failed }' "$1"
}

# Every search of the sample disk's files has a hint about its PDF. The guide says so once.
replay() {
    local line
    grep '^\$ ' "$1" | while IFS= read -r line; do
        printf '%s\n' "$line"
        bash -c "${line#\$ }" </dev/null 2>&1 | sed '/^gpugrep: hint: .*sample\.pdf/d'
    done
}

# Adds the page's blocks to ./ran.
run_page() {
    local block
    extract_blocks "$1" || return
    for block in blocks/*; do
        case $block in
        *.console) diff "$block" <(replay "$block") ;;
        *.sh) bash -eo pipefail "$block" </dev/null ;;
        *) continue ;;
        esac || fail "the example at line ${block//[^0-9]/} of $1 failed" || return
        echo "$block" >>ran
    done
}

use_samples() {
    use_utf8
    cp -a "$BATS_FILE_TMPDIR/samples/." .
}

@test "the examples in the README print what it says" {
    use_samples
    run_page "$ROOT/README.md"
    (($(wc -l <ran) >= 4))
}

@test "the examples in the users' pages print what those say" {
    use_samples
    for page in "$ROOT"/docs/*.md; do
        run_page "$page"
    done
    (($(wc -l <ran) >= 20))
}

@test "the examples in the manual page each find something" {
    use_samples
    awk -v excuse="^\\\\.\\\\\\\\\" needs: ($EXCUSES)\$" '/^\.Dl / && previous !~ excuse { print substr($0, 5) } { previous = $0 }' \
        "$ROOT/man/gpugrep.1" >commands
    (($(wc -l <commands) >= 5))
    while IFS= read -r line; do
        # tail -F would never end.
        bash -eo pipefail -c "${line/#tail -F/cat}" </dev/null || fail "$line"
    done <commands
}

@test "an example that is wrong, or is neither run nor excused, fails" {
    local fence='```' page
    for page in "${fence}console\n\$ echo a\nb\n$fence" "${fence}sh\nfalse\ntrue\n$fence" "$fence\ntrue\n$fence" \
        "${fence}bash\ntrue\n$fence" "${fence}text\ngpugrep a\n$fence" "${fence}sh\ntrue" 'Try:\n\n    true' \
        "<!-- needs: luck -->\n${fence}sh\ntrue\n$fence"; do
        printf '%b\n' "$page" >page.md
        run ! run_page page.md
    done
    printf '%b\n' "<!-- needs: a GPU -->\n${fence}sh\nfalse\n$fence" >page.md
    run_page page.md
}

@test "every link in the docs leads to a file, and to a heading in it" {
    for page in "$ROOT"/README.md "$ROOT"/docs/*.md "$ROOT"/docs/internals/*.md; do
        while IFS='#' read -r file heading; do
            target=${file:+${page%/*}/$file}
            [[ -e ${target:=$page} ]] || fail "$page: there is no $file"
            [[ -z $heading ]] || sed -n 's/^#\+ //p' "$target" | tr 'A-Z ' 'a-z-' | tr -cd 'a-z0-9\n-' | grep -cxe "$heading" >/dev/null ||
                fail "$page: there is no $file#$heading"
        done < <(grep -oP '\]\(\K(?!https?:)[^)]+' "$page")
    done
}
