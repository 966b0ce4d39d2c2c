#!/usr/bin/env bats
# What every OpenCL runtime must pass, besides the GPU suite.

load ../helpers

@test "random searches through OpenCL give what GNU grep and the reference give" {
    needs_pocl
    "$TOOLS/differential" "$PROGRAM" "${SEED:-1}" "${CASES:-250}" opencl
    "$TOOLS/offsets" "$PROGRAM" "${SEED:-1}" 60 opencl
}

@test "the self-test catches PoCL 7.1's miscompilation if the cure is taken out" {
    [[ ${GPUGREP_TEST_ICD:-} == */pocl-cpu/* ]] || skip "this needs PoCL 7.1"
    needs_pocl
    with_faulty_opencl
    export FAULT_CUT='sync_warp(); /* without it, PoCL 7.1 sends every thread the way that the first took */'
    gives 2 '' gpugrep --gpu=always --gpu-api=opencl -cE 'port [0-9]+' <<<'port 1'
    said 'failed the self-test of the vnfa kernel'
}
