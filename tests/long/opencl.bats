#!/usr/bin/env bats
# The OpenCL tests that take too long for `make test`.

load ../helpers

@test "a failure of any OpenCL call keeps what was found and exits 2" {
    needs_pocl
    with_faulty_opencl
    make_log 200 >in
    grep -n 'Fail.*port' in >wanted
    local search=(gpugrep --gpu=always --gpu-api=opencl -j1 --chunk-size=4K --engine=hierarchical -n 'Fail.*port' in) call status stopped=0 kept=0
    FAULT_CALLS_TO=calls "${search[@]}" | cmp - wanted
    for ((call = 1; call <= $(figure calls calls); call += ${CALL_STEP:-1})); do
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

@test "OpenCL cannot drop a copy or a launch unnoticed" {
    needs_pocl
    with_faulty_opencl
    count_commands() {
        FAULT_CALLS_TO=report "$@"
    }
    drop_each_command FAULT_DROP --gpu-api=opencl
}

@test "a command that failed is an error even if clFinish says nothing" {
    needs_pocl
    with_faulty_opencl
    FAULT_CALLS_TO=calls gives 0 a gpugrep --gpu=always --gpu-api=opencl a <<<a
    for back in 0 1 2 3 4 5 6; do
        FAULT_EVENT=$(($(figure commands calls) - back)) gives 2 '' gpugrep --gpu=always --gpu-api=opencl a <<<a
        said 'OpenCL error -5'
    done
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
