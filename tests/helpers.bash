# shellcheck shell=bash
# Loaded by every suite. Each test runs in an empty folder of its own, in the C locale, with the program
# under test on the PATH.

bats_require_minimum_version 1.5.0

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TOOLS=${GPUGREP_BUILD:-$ROOT/build}
PROGRAM=${GPUGREP_PROGRAM:-$ROOT/gpugrep}

setup() {
    mkdir "$BATS_TEST_TMPDIR/bin" "$BATS_TEST_TMPDIR/work"
    ln -s "$PROGRAM" "$BATS_TEST_TMPDIR/bin/gpugrep"
    cd "$BATS_TEST_TMPDIR/work" || return
    export PATH=$BATS_TEST_TMPDIR/bin:$PATH:/usr/sbin:/sbin LC_ALL=C
    unset GREP_COLOR GREP_COLORS POSIXLY_CORRECT
    [[ -n ${GPUGREP_REAL_GPU:-} ]] || export OCL_ICD_VENDORS=$BATS_TEST_TMPDIR/bin # which has none
}

use_utf8() {
    export LC_ALL=C.UTF-8
}

fail() {
    printf '%s\n' "$@" >&2
    return 1
}

# gives STATUS OUTPUT COMMAND...: lines of OUTPUT are separated by " / ". Standard error is left in ./errors.
gives() {
    local wanted_status=$1 wanted=${2// \/ /$'\n'} status=0
    shift 2
    "$@" >output 2>errors || status=$?
    [[ $status == "$wanted_status" && $(<output) == "$wanted" ]] ||
        fail "$*" "wanted status $wanted_status and: $wanted" "got status $status and: $(head -c 600 output)" "$(head -c 600 errors)"
}

# Runs a command, and leaves the size and times of this machine's files out of its JSON.
undated() {
    "$@" | LC_ALL=C sed -E 's/^(\{"file":"[^"]*"),"size":[0-9]+,"mtime":[0-9]+,"ctime":[0-9]+/\1/'
    return "${PIPESTATUS[0]}"
}

# Checks the standard error of the last command.
said() {
    grep -qaF -e "$1" errors || fail "wanted on standard error: $1" "got: $(head -c 600 errors)"
}

said_nothing() {
    [[ ! -s errors ]] || fail "unexpected on standard error: $(head -c 600 errors)"
}

# Compares output and status with GNU grep's. Options of our own go in $OURS, and standard input is $INPUT.
like_grep() {
    local wanted=0 status=0 ours
    read -ra ours <<<"${OURS:-}"
    grep "$@" <"${INPUT:-/dev/null}" >wanted 2>/dev/null || wanted=$?
    gpugrep "${ours[@]}" "$@" <"${INPUT:-/dev/null}" >output 2>errors || status=$?
    { [[ $status == "$wanted" ]] && cmp -s wanted output; } ||
        fail "${OURS:-} $*: status $status, where grep's is $wanted" "$(diff -a wanted output | head -n 10)" "$(head -c 600 errors)"
}

# CI must have everything; elsewhere a missing tool skips the test aloud.
cannot() {
    [[ -z ${CI:-} ]] || fail "$1" || return
    skip "$1"
}

needs() {
    local tool
    for tool; do
        command -v "$tool" >/dev/null || cannot "$tool is not installed" || return
    done
}

needs_simulator() {
    [[ -z ${GPUGREP_REAL_GPU:-}${GPUGREP_TEST_API:-} ]] || skip "this needs the simulator"
    needs_gpu
}

# PoCL takes most of a minute to compile the kernels, so the tests share its cache.
# GPUGREP_TEST_ICD names another runtime to use in its place.
needs_pocl() {
    local vendor=${GPUGREP_TEST_ICD:-/etc/OpenCL/vendors/pocl.icd}
    [[ -e $vendor && $(gpugrep --version) == *OpenCL* ]] || cannot "PoCL or the OpenCL headers are missing" || return
    export OCL_ICD_VENDORS=$vendor POCL_CACHE_DIR=$TOOLS/pocl
    mkdir -p "$POCL_CACHE_DIR"
    if [[ $vendor == *intel* ]]; then # it has no cache, and takes seconds to compile
        with_faulty_opencl
        export KEEP_BINARIES_IN=$POCL_CACHE_DIR
    fi
    flock "$POCL_CACHE_DIR" "$PROGRAM" --gpu-api=opencl --list-gpus >/dev/null
}

# Puts faults/opencl.c before the real library.
with_faulty_opencl() {
    FAULT_OPENCL=$(ldconfig -p | sed -n 's/.*libOpenCL\.so\.1 .*=> //p' | head -n 1)
    export FAULT_OPENCL LD_LIBRARY_PATH=$TOOLS/faults${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
}

# drop_each_command VARIABLE [OPTION]: sets the variable to each of a search's copies, fills and launches in turn.
# The caller's count_commands runs the search once and leaves their number in ./report. The text is sparse and
# then dense, so that results are fetched a second time. Only the two commands that prepare a stream's new memory may
# go unnoticed, and then the answer must be right. There are three streams: the self-test's, and the feeder's two.
drop_each_command() {
    { make_log 60; yes 'Failed 11 x' | head -n 900; make_log 60; } >in
    local search command status unnoticed
    for options in -n -O; do
        search=(gpugrep --gpu=always -j1 --chunk-size=8K --engine=hierarchical "${@:2}" "$options" -E -e 'Fail.{1,30}port' -e 'led (1)\1' -e ' x' in)
        "${search[@]}" --gpu=never >wanted 2>errors
        count_commands "${search[@]}" | cmp - wanted
        unnoticed=0
        for ((command = 1; command <= $(figure commands report); command += ${CALL_STEP:-1})); do
            status=0
            env "$1=$command" "${search[@]}" >out 2>errors || status=$?
            if ((status == 2)); then
                grep -qE 'did not say so|a result that cannot be' errors || fail "$(<errors)"
                cmp -n "$(wc -c <out)" out wanted
            else
                { ((status == 0)) && cmp out wanted; } || fail "command $command: status $status"
                unnoticed=$((unnoticed + 1))
            fi
        done
        ((unnoticed <= 2 * 3 && command > 30)) || fail "$unnoticed of $command went unnoticed"
    done
}

# With GPUGREP_TEST_API=opencl, `gpugrep` is given --gpu-api=opencl and runs on PoCL.
needs_gpu() {
    if [[ -n ${GPUGREP_TEST_API:-} ]]; then
        needs_pocl || return
        rm "$BATS_TEST_TMPDIR/bin/gpugrep"
        printf '#!/bin/sh\ncase "$*" in *--gpu=never*) exec "%s" "$@" ;; esac\nexec "%s" --gpu-api=opencl "$@"\n' "$PROGRAM" "$PROGRAM" >"$BATS_TEST_TMPDIR/bin/gpugrep"
        chmod +x "$BATS_TEST_TMPDIR/bin/gpugrep"
        return
    fi
    [[ $(gpugrep --version) == *CUDA* ]] || cannot "built without nvcc, so there are no kernels to run" || return
    [[ -n ${GPUGREP_REAL_GPU:-} ]] || export LD_LIBRARY_PATH=$TOOLS/gpusim
}

needs_plain_build() {
    [[ -z ${GPUGREP_SANITIZED:-} ]] || skip "a sanitizer changes what this measures"
}

# figure NAME FILE: the value of a "name: value" line.
figure() {
    sed -n "s/^$1: //p" "$2"
}

# with_fault NAME=VALUE COMMAND...: see faults/faults.c.
with_fault() {
    env LD_PRELOAD="$TOOLS/faults.so" "$@"
}

# within_memory MIB COMMAND...: fails if the command's peak resident size is larger.
within_memory() {
    local most=$1 status=0
    shift
    /usr/bin/time -o peak -f %M "$@" || status=$?
    [[ -n ${GPUGREP_SANITIZED:-} ]] || (($(tail -n 1 peak) <= most * 1024)) || fail "$* took $(tail -n 1 peak) KiB" || return 99
    return "$status"
}

# Root reads everything unless it gives up the right to.
without_privilege() {
    if ((EUID == 0)); then
        setpriv --bounding-set=-dac_override,-dac_read_search "$@"
    else
        "$@"
    fi
}

# make_log LINES: numbered lines like a server's.
make_log() {
    awk -v lines="$1" 'BEGIN {
        split("alice bob carol root admin guest", users)
        for (n = 1; n <= lines; n++)
            printf "%d host%d sshd[%d]: %s for %s from 10.%d.%d.%d port %d\n", n, n % 7, n * 31 % 9973,
                n % 11 ? "Accepted key" : "Failed password", users[n % 6 + 1], n % 3, n * 7 % 256, n * 13 % 251, 1024 + n * 17 % 60000
    }'
}

# A run of bytes: repeat COUNT BYTE, with BYTE as tr takes it.
repeat() {
    head -c "$1" /dev/zero | tr '\0' "$2"
}

# noise SIZE [SEED]: random bytes that are the same in every run. Now and then, new ones would hold a format's magic.
noise() {
    perl -e 'srand $ARGV[1]; print chr rand 256 for 1 .. $ARGV[0]' "$1" "${2:-1}"
}

# The GPUs start in the background, so the input goes on until one has failed, and a little longer.
feed_until_warned() {
    for _ in {1..3000}; do
        cat in
        if [[ -s errors ]]; then break; fi
        sleep 0.01
    done
    cat in
}

# put TEXT FILE OFFSET: overwrites that part of the file.
put() {
    printf %s "$1" | dd of="$2" bs=1 seek="$3" conv=notrunc status=none
}
