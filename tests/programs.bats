#!/usr/bin/env bats
# The tests that are written in C.

load helpers

@test "the unit and property tests pass" {
    "$TOOLS/unit"
}

@test "random searches give what GNU grep gives, on the CPU" {
    "$TOOLS/differential" "$PROGRAM" "${SEED:-1}" "${CASES:-2000}"
}

@test "random searches give what GNU grep gives, some of them on the GPU" {
    needs_gpu
    "$TOOLS/differential" "$PROGRAM" "$((${SEED:-1} + 1000000))" "${CASES:-1500}" "${LD_LIBRARY_PATH:-}"
}

@test "random searches of raw bytes give what a trivial reference gives, on the CPU" {
    "$TOOLS/offsets" "$PROGRAM" "${SEED:-1}" 150
}

@test "random searches of raw bytes give what a trivial reference gives, some of them on the GPU" {
    needs_gpu
    "$TOOLS/offsets" "$PROGRAM" "$((${SEED:-1} + 1000000))" 150 "${LD_LIBRARY_PATH:-}"
}

@test "the simulator follows PTX and catches faulty kernels" {
    needs_simulator
    "$TOOLS/gpusim_checks"
}
