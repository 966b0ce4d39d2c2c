# shellcheck shell=bash
# Completion for gpugrep. The long options come from its --help.

_gpugrep() {
    local word=${COMP_WORDS[COMP_CWORD]} option=${COMP_WORDS[COMP_CWORD - 1]} choices=
    if [[ $word == = ]]; then
        word=
    elif [[ $option == = ]]; then
        option=${COMP_WORDS[COMP_CWORD - 2]}
    elif [[ $option == --@(color|colour|progress) ]]; then
        option= # their argument comes only after =
    fi
    case $option in
    --color | --colour | --gpu | --progress) choices='auto always never' ;;
    --sort) choices='name mtime' ;;
    --gpu-api) choices='auto cuda opencl' ;;
    --engine) choices='auto pfac vnfa hierarchical dfa cnfa srnfa bitstream' ;;
    --binary-files) choices='binary text without-match' ;;
    -d | --directories) choices='read recurse skip' ;;
    -D | --devices) choices='read skip' ;;
    --encoding) choices=$(iconv -l | tr -d /) ;;
    *) [[ $word != -* ]] || choices=$("$1" --help | sed -nE 's/^ {2}(-., | {4})(--[a-z0-9-]+=?).*/\2/p') ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
    [[ ${COMPREPLY[0]-} != *= ]] || compopt -o nospace 2>/dev/null
}

complete -o default -F _gpugrep gpugrep gpuzgrep
