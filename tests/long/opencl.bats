#!/usr/bin/env bats
# The OpenCL tests that take too long for `make test`.

load ../helpers

@test "random searches through OpenCL give what GNU grep and the reference give" {
    needs_pocl
    "$TOOLS/differential" "$PROGRAM" "${SEED:-1}" "${CASES:-250}" opencl
    "$TOOLS/offsets" "$PROGRAM" "${SEED:-1}" 60 opencl
}

@test "a failure of any OpenCL call keeps what was found and exits 2" {
    needs_pocl
    with_faulty_opencl
    make_log 200 >in
    grep -n 'Fail.*port' in >wanted
    local search=(gpugrep --gpu=always --gpu-api=opencl -j1 --chunk-size=4K --engine=hierarchical -n 'Fail.*port' in) call status stopped=0 kept=0
    FAULT_CALLS_TO=calls "${search[@]}" | cmp - wanted
    for ((call = 1; call <= $(<calls); call += ${CALL_STEP:-1})); do
        status=0
        FAULT_CALL=$call "${search[@]}" >out 2>errors || status=$?
        if ((status == 2)); then
            said 'OpenCL error -5'
            cmp -n "$(wc -c <out)" out wanted
            stopped=$((stopped + 1))
            [[ ! -s out ]] || kept=$((kept + 1))
        else
            { ((status == 0)) && cmp out wanted; } || fail "call $call: status $status"
        fi
    done
    ((2 * stopped * ${CALL_STEP:-1} > call && kept > 0))
}

@test "under auto, the CPU redoes what a failing OpenCL device drops" {
    needs_pocl
    with_faulty_opencl
    make_log 600 >in
    for call in 30 250 330 400; do
        rm -f errors
        feed_until_warned | tee fed |
            GPUGREP_GPU_START_SECONDS=0 FAULT_CALL=$call gpugrep --gpu-api=opencl -j1 --stats --chunk-size=4K -n Failed >out 2>errors
        grep -n Failed fed | cmp - out
        said 'the CPU does that work instead'
    done
    (($(figure bytes-on-gpu errors) > 0))
}

# Optimising and inlining make instructions that Oclgrind cannot run.
under_oclgrind() {
    ln -sf "$(find "$(dirname "$(command -v oclgrind)")/../lib" -maxdepth 3 -name liboclgrind-rt.so -print -quit)" libOpenCL.so
    cc -D_GNU_SOURCE -shared -fPIC -o libOpenCL.so.1 "$ROOT/tests/faults/oclgrind.c" ./libOpenCL.so
    LD_LIBRARY_PATH=$PWD OCLGRIND_BUILD_OPTIONS='-cl-opt-disable -Dalways_inline=noinline' OCLGRIND_LOG=findings "$@" >output || true
    [[ -e findings && ! -s findings ]] || fail "$(head -n 30 findings)"
}

# That check works only on the thread that made the context, as the self-test of --list-gpus does.
@test "Oclgrind finds no uninitialised value in any kernel" {
    needs oclgrind
    OCLGRIND_UNINITIALIZED=1 under_oclgrind gpugrep --gpu-api=opencl --list-gpus
    grep -q 'Oclgrind.*self-test passed' output
}

@test "Oclgrind finds no race or misuse of the API, in any kernel's self-test or in a search" {
    needs oclgrind
    OCLGRIND_DATA_RACES=1 OCLGRIND_CHECK_API=1 under_oclgrind gpugrep --gpu-api=opencl --list-gpus
    grep -q 'Oclgrind.*self-test passed' output
    { make_log 60; repeat 2500 x; echo ' Failed root '; } >in
    patterns=(-e 'Failed.*(root|bob) ' -e '^7+ ' -e '(.)\1\1$' -e 'o(rt|ot){1,} [0-9]{2,4}5')
    OCLGRIND_DATA_RACES=1 OCLGRIND_CHECK_API=1 under_oclgrind \
        gpugrep --gpu=always --gpu-api=opencl -j1 --chunk-size=16K --engine=hierarchical -nE "${patterns[@]}" in
    grep -nE "${patterns[@]}" in | cmp - output
}
