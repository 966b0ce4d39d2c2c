#!/usr/bin/env bats
# The manual and the completions, held to the table of options and to the program.

load helpers

table_options() {
    sed -nE "/GROUP_HIDDEN/d; s/^ *\{(GNU|OURS|SINCE_0_[2-9])\((('(.)'|0), )?(\"([a-z0-9-]+)\"|NULL)\).*/-\4\n--\6/p" "$ROOT/src/cli/options.c" | grep -v '^-*$' | sort
}

same_as_table() {
    diff <(table_options | grep -e "${1:-}") <(sort -u)
    (($(table_options | wc -l) > 100))
}

@test "--help lists every option, in 80 columns" {
    gpugrep --help | grep -oE '^  (-., | {4})--[a-z0-9-]+|^  -.' | grep -oE -e '-[-A-Za-z0-9]+' | same_as_table
    gives 1 '' grep -E '.{81}' <(gpugrep --help)
}

@test "the manual page is clean and describes every option" {
    needs mandoc
    gives 1 '' grep -v 'referenced manual not found\|outdated mandoc.db' <(mandoc -Tlint "$ROOT/man/gpugrep.1" 2>&1)
    mandoc -Tascii -Owidth=200 "$ROOT/man/gpugrep.1" | sed 's/.\x08//g' | grep -E '^ {5}-' | sed 's/  \+[A-Z].*//' |
        grep -oE -e ' -(-[a-z0-9-]+|[A-Za-z]\b)' | tr -d ' ' | same_as_table
}

complete_in_bash() {
    # shellcheck source=completions/gpugrep.bash
    source "$ROOT/completions/gpugrep.bash"
    COMP_WORDS=(gpugrep "$@") COMP_CWORD=$#
    _gpugrep gpugrep || true
    printf '%s\n' "${COMPREPLY[@]}"
}

@test "bash completes every long option, and their values" {
    complete_in_bash -- | tr -d = | same_as_table --
    gives 0 'auto / always' complete_in_bash --gpu = a
    gives 0 recurse complete_in_bash -d rec
}

# Types into a zsh on a terminal of its own, and prints what a tab offers.
complete_in_zsh() {
    cat >.zshrc <<END
fpath=('$ROOT/completions' \$fpath)
autoload compinit && compinit -uD
LISTMAX=999 LINES=999 COLUMNS=200 PS1=ready
END
    # shellcheck disable=SC2016 # the script is zsh's
    ZDOTDIR=$PWD TERM=vt100 timeout 60 zsh -fc '
        zmodload zsh/zpty
        zpty shell zsh -di
        zpty -r shell screen "*ready*"
        zpty -w shell "$1$(printf "\t\025")print done\$((6*7))"
        zpty -r shell screen "*done42*"
        print -r -- $screen' zsh "$1"
}

@test "zsh completes every option, and their values" {
    needs zsh
    complete_in_zsh 'gpugrep -' | tr -d '\r\0' | sed -n 's/\x1b\[[0-9;?]*[A-Za-z]/ /g; / -- /s/ -- .*//p' | grep -oE -e '(^| )-[-A-Za-z0-9]+' | tr -d ' ' | same_as_table
    complete_in_zsh 'gpugrep --engine=' | grep hierarchical
}

@test "fish completes every option, and their values" {
    needs fish
    export XDG_CONFIG_HOME=$PWD XDG_DATA_HOME=$PWD
    fish -c "source '$ROOT/completions/gpugrep.fish'; complete -C 'gpugrep -'" | cut -f1 | tr -d = | same_as_table
    [[ $(fish -c "source '$ROOT/completions/gpugrep.fish'; complete -C 'gpugrep --engine=h'" | cut -f1) == --engine=hierarchical ]]
}

@test "the includes point one way along the pipeline" {
    layers=(base input rules match report run query cli)
    [[ $(printf '%s\n' "${layers[@]}" | sort) == "$(ls "$ROOT/src")" ]]
    for ((i = 0; i < ${#layers[@]} - 1; i++)); do
        later=$(IFS='|' && echo "${layers[*]:i+1}")
        gives 1 '' grep -rE "^#include \"($later)/" "$ROOT/src/${layers[i]}"
    done
}

# The table of formats is only data. A container finds its children's formats there, and so reaches itself.
@test "no files call each other in a circle" {
    for source in "$ROOT"/src/*/*.c "$ROOT"/src/*/*/*.c; do
        object=$TOOLS/${source#"$ROOT/"}
        [[ $source == */input/formats.c || ! -e ${object%.c}.o ]] || nm -gAP --quiet "${object%.c}.o"
    done | awk '$3 == "U" { uses[++n] = $1 " " $2; next } { home[$2] = $1 }
        END { for (i = 1; i <= n; i++) { split(uses[i], use); if (use[2] in home) print use[1], home[use[2]] } }' >calls
    (($(wc -l <calls) > 500))
    tsort calls >/dev/null
}

@test "make help describes every target that a user would ask for" {
    make -s -C "$ROOT" help | cut -d' ' -f1 | sort >listed
    sed -n 's/^\.PHONY: //p' "$ROOT/Makefile" "$ROOT"/tests/*.mk | tr ' ' '\n' | grep -vx 'FORCE\|test-programs' | sort | diff - listed
}
