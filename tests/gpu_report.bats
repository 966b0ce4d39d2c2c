#!/usr/bin/env bats
# --gpu-report, in the simulator or on the driver that the GPU tests use.

load helpers

# holds FILTER: of the JSON page in ./output.
holds() {
    jq -e "$1" output >/dev/null || fail "not so: $1" "$(head -c 3000 output)"
}

# report STATUS ARGUMENT...
report() {
    local status=0
    gpugrep --gpu-report "${@:2}" >output 2>errors || status=$?
    ((status == $1)) || fail "status $status" "$(tail -n 20 output errors)"
}

@test "the GPU report needs no input, times every kernel, and verifies searches that have answers" {
    needs_gpu
    needs jq
    report 0 --json -j2 <&-
    said_nothing
    holds '.verified and (.devices | length > 0) and (.cpu.threads == 2) and any(.drivers[]; .devices > 0)'
    holds '.devices[0] | .verified and .name != "" and .kind != null and .driver != null and has("link")'
    holds '.devices[0] | (.start_seconds | keys == ["context", "driver", "kernels", "self_test"] and .self_test > 0)'
    holds '.devices[0].copy_bytes_per_second | .to_device > 0 and .to_host > 0'
    holds '[.devices[0].searches[].kernels[] | select(.bytes_per_second > 0).name] | unique
        == ["address", "bitstream", "cnfa", "dfa", "lines", "pfac", "survey", "verifier", "vnfa"]'
    holds '[.devices[0].searches[] | select(.cpu) | [.kernels[].name] - ["survey", "lines"]]
        == [["pfac"], ["vnfa"], ["pfac", "bitstream"], ["bitstream"], ["address"], ["pfac", "verifier"]]'
    holds 'all(.devices[0].searches[] | select(.cpu); .verified and .output_lines > 0 and .cpu.threads == 2)'
    holds 'all(.devices[0].searches[].runs[]; .verified and .bytes > 0 and .bytes_on_gpu == .bytes)'
    holds '[.devices[0].searches[0].runs[] | select(.tuned | not)] | (map(.chunk_size) | unique | length == 3) and (map(.feeders) | unique == [1, 2])'
}

@test "the GPU report takes a search of one's own, and tells of its inputs once" {
    needs_gpu
    mkdir logs
    make_log 3000 >logs/plain
    make_log 2000 | gzip >logs/old.gz
    printf 'Failed\0root\n' >logs/binary
    report 0 -j2 -rn --decompress -E 'Failed.*root' logs
    grep 'your search: 1 pattern' output
    grep "with $(gpugrep -rn --decompress -E 'Failed.*root' logs | wc -l) lines of output" output
    grep -E '^    fixed +2 +2 .* same output$' output
    grep -E '^GPU [0-9]+ is verified' output
    run -1 grep -F sshd output
    report 2 --chunk-size=64K -j1 Failed logs/plain logs/binary missing
    [[ $(grep -c 'missing: No such file' errors) == 1 && $(grep -c 'binary file matches' errors) == 1 ]]
    [[ $(grep -c ' 64 KiB .* same output' output) == 2 ]]
}

@test "the report says that the simulator is no GPU" {
    needs_simulator
    make_log 100 >in
    report 0 Failed in
    grep 'This is no real GPU' output
}

@test "the report fails on a device that computes wrongly, whenever that begins" {
    needs_simulator
    needs jq
    make_log 400 >in
    GPUSIM_REPORT=self_test gpugrep --list-gpus
    GPUSIM_REPORT=whole report 0 -j1 Failed in
    for ((round = 1; round <= $(figure rounds whole); round++)); do
        GPUSIM_GARBLE_FROM=$round report 2 --json -j1 Failed in
        holds '(.verified or .devices[0].verified) | not'
        if ((round <= $(figure rounds self_test))); then
            said 'failed the self-test'
        else
            grep -ohE -e "--verify|is not the CPU's" errors >>causes
        fi
    done
    [[ $(sort -u causes | wc -l) == 2 ]]
}

@test "each of the report's own searches fails on a device that computes wrongly" {
    needs_simulator
    needs jq
    GPUSIM_REPORT=self_test gpugrep --list-gpus
    GPUSIM_GARBLE_FROM=$(($(figure rounds self_test) + 1)) GPUSIM_GARBLE_ALL=1 report 2 --json
    holds '.devices[0].searches | length == 8 and all(.verified | not)'
}

@test "a failure of any driver call fails the report, and leaves its JSON whole" {
    needs_simulator
    needs jq
    echo Failed >in
    GPUSIM_REPORT=whole report 0 -j1 --chunk-size=1K Failed in
    local calls failures=0
    calls=$(figure driver-calls whole)
    for call in 1 2 {7..16} $(seq $((calls - 260)) "${CALL_STEP:-13}" $((calls - 30))); do
        GPUSIM_FAIL=$call report 2 --json -j1 --chunk-size=1K Failed in
        holds '(.verified | not) and ([.. | .error? // empty] | any(test("the device was lost")))'
        failures=$((failures + 1))
    done
    ((failures > 12))
}

@test "the report covers each device that is chosen, and one bad device fails it" {
    needs_simulator
    needs jq
    make_log 100 >in
    export GPUSIM_DEVICES=3 GPUSIM_BROKEN_DEVICE=1
    report 2 --json Failed in
    holds '[.devices[].verified] == [true, false, true] and (.devices[1].error | test("no kernel image"))'
    report 0 --json --gpu-devices=2 Failed in
    holds '[.devices[].number] == [2]'
    report 2 --gpu-devices=3
    said 'names GPU 3, but the last is GPU 2'
}

@test "a search that is too long for the report is stopped, and compared chunk by chunk" {
    needs_simulator
    needs jq
    make_log 2000 >one
    mapfile -t files < <(yes one | head -n 20000)
    GPUGREP_REPORT_SECONDS=120 report 0 --json -j1 --chunk-size=256K -c Failed "${files[@]}"
    holds '.devices[0].searches[0].runs | length == 2 and all(.stopped and .verified and .bytes > 0)'
}

@test "the report ends by itself if a driver or a kernel hangs" {
    needs_simulator
    needs jq
    export GPUGREP_REPORT_SECONDS=2
    GPUSIM_START_SECONDS=3000 report 2 --json
    holds '(.verified | not) and (.error | test("did not end within"))'
    GPUSIM_SLOW_DEVICE=0 GPUSIM_SLOW_MILLISECONDS=3000000 report 2
    grep 'GPU 0 is NOT verified: it did not end within' output
}

@test "the GPU report verifies nothing on a search that reads nothing" {
    needs_gpu
    needs jq
    : >empty
    for file in empty absent; do
        report 2 --json a $file
        holds '(.verified | not) and (.devices[0].searches[0].error | test("read no bytes"))'
    done
}

@test "with no device, the report says why for each driver" {
    needs jq
    export LD_PRELOAD=$TOOLS/faults.so FAULT_NO_LIBRARY=libcuda
    report 1
    grep -E '^CUDA: (no usable NVIDIA driver|this gpugrep was built without)' output
    grep -E '^OpenCL: (OpenCL shows no|no OpenCL library|this gpugrep was built without)' output
    report 1 --json --gpu-api=cuda
    holds '.devices == [] and (.verified | not) and ([.drivers[] | .name, .error != null] == ["CUDA", true])'
}

@test "the report refuses what it would have to ignore, or cannot repeat" {
    echo a >in
    mkfifo pipe
    for row in '--gpu=never:--gpu=never' '--list-gpus:a page of its own' '--stats a in:a page of its own' '-i:--ignore-case is for a search' \
        '-I:-I is for a search' 'a:cannot read standard input' 'a in -:cannot read standard input' 'a pipe:cannot read pipe' \
        '--files-from=pipe a:no regular file' '-m0 a in:can select nothing' '--engine=srnfa a in:cannot run on a GPU'; do
        # shellcheck disable=SC2086
        gives 2 '' gpugrep --gpu-report ${row%:*}
        said "${row#*:}"
    done
    GPUGREP_REPORT_SECONDS=soon gives 2 '' gpugrep --gpu-report
    said 'GPUGREP_REPORT_SECONDS'
}
