#!/usr/bin/env bats
# The kernels and their host code: in the simulator, or under `make test-gpu` on the real driver.

load helpers

ALWAYS='--gpu=always --verify'

@test "with no driver, auto is silent and always says why" {
    export LD_PRELOAD=$TOOLS/faults.so FAULT_NO_LIBRARY=libcuda GPUGREP_GPU_START_SECONDS=0
    gives 0 a gpugrep a <<<a
    said_nothing
    gives 2 '' gpugrep --gpu=always a <<<a
    grep -E 'no usable NVIDIA driver|CPU-only' errors
    run -1 gpugrep --list-gpus
    [[ $output == 'no GPU: '* ]]
}

@test "every kernel passes its self-test and gives grep's lines" {
    needs_gpu
    gpugrep --list-gpus | grep 'GPU 0 (.*): self-test passed'
    make_log 1500 >in
    for engine in auto vnfa hierarchical dfa cnfa; do
        OURS="$ALWAYS --stats --engine=$engine" like_grep -nE -e 'Failed.*(root|bob) ' -e '\<10\.2\.[0-9]{3}\.9\>' -e '^7+ ' -e '(.)\1\1$' in
        [[ $(figure bytes-on-gpu errors) == "$(wc -c <in)" ]]
    done
    awk 'NR % 5 == 0 { print toupper($7), $8, $9; print $11 }' in >list
    OURS="$ALWAYS --engine=pfac" like_grep -nowiFf list in
}

@test "matches that cross slices, or run on past the carry, are found" {
    needs_gpu
    for gap in 0 505 511 1020 2040 2600 9000; do
        printf 'a%sb\na%sc\n' "$(repeat $gap -)" "$(repeat $gap -)"
    done >in
    for engine in vnfa dfa cnfa; do
        OURS="$ALWAYS --engine=$engine" like_grep -n 'a-*b$' in
    done
}

@test "more hits than the buffer holds lose nothing" {
    needs_gpu
    { yes aaaaaaa | head -n 20000; echo b; } >in
    OURS=$ALWAYS like_grep -nF -e a -e aa -e aaa in
    { yes '' | head -n 200000; echo x; } >in
    OURS=$ALWAYS like_grep -n '^$' in
}

@test "small files share a batch, and the input crosses the link once" {
    needs_simulator
    mkdir t
    make_log 6000 | split -l 20 - t/
    GPUSIM_REPORT=report OURS=$ALWAYS like_grep -rn -A1 Failed t
    (($(figure launches report) < 30 && $(figure unfreed report) == 0))
    (($(figure bytes-to-device report) < $(cat t/* | wc -c) + 50000))
}

@test "the work is shared among devices, and their streams overlap" {
    needs_simulator
    make_log 40000 >in
    for devices in 1 2 4; do
        GPUSIM_DEVICES=$devices GPUSIM_REPORT=report OURS="$ALWAYS --chunk-size=32K" like_grep -n 'Failed.*root' in
        (($(figure most-busy-streams report) > 1))
        [[ $(GPUSIM_DEVICES=$devices gpugrep --list-gpus | grep -c passed) == "$devices" ]]
    done
    [[ $(GPUSIM_DEVICES=4 CUDA_VISIBLE_DEVICES=1,3 gpugrep --list-gpus | wc -l) == 2 ]]
}

# Fails each driver call of a run in turn, stepping by $2, on $1 devices.
fail_every_call() {
    export GPUSIM_DEVICES=$1
    make_log 200 >in
    grep -n 'Failed' in >wanted
    GPUSIM_REPORT=report gpugrep --gpu=always --chunk-size=4K -n 'Failed' in | cmp - wanted
    local call status stopped=0
    for ((call = 1; call <= $(figure driver-calls report); call += $2)); do
        status=0
        GPUSIM_FAIL=$call gpugrep --gpu=always --chunk-size=4K -n 'Failed' in >out 2>errors || status=$?
        if ((status == 2)); then
            said 'the device was lost'
            cmp -n "$(wc -c <out)" out wanted
            stopped=$((stopped + 1))
        else
            { ((status == 0)) && cmp out wanted; } || fail "call $call: status $status"
        fi
    done
    ((2 * stopped * $2 > call))
}

@test "under always, a failure of any driver call keeps what was found and exits 2" {
    needs_simulator
    fail_every_call 1 1
}

@test "the same holds with two and with four devices" {
    needs_simulator
    fail_every_call 2 "${CALL_STEP:-5}"
    fail_every_call 4 "${CALL_STEP:-11}"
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

@test "under auto, the CPU redoes what a failing GPU drops, with one warning" {
    needs_simulator
    make_log 600 >in
    local call on_gpu=0
    for devices in 1 2 4; do
        for ((call = 100 * devices + 40; call > 0; call -= ${CALL_STEP:-19} * devices)); do
            rm -f errors
            feed_until_warned | tee fed |
                GPUGREP_GPU_START_SECONDS=0 GPUSIM_DEVICES=$devices GPUSIM_FAIL=$call \
                    gpugrep -j1 --stats --chunk-size=4K -n Failed >out 2>errors
            grep -n Failed fed | cmp - out
            [[ $(grep -c warning errors) == 1 ]]
            said 'the CPU does that work instead'
            on_gpu=$((on_gpu + $(figure bytes-on-gpu errors)))
        done
    done
    ((on_gpu > 0))
}

@test "each kind of failure is put in plain words" {
    needs_simulator
    for row in '222 the driver is too old' '209 no kernel image' '2 out of memory' '702 watchdog' '999 simulated error'; do
        gives 2 '' env GPUSIM_FAIL=8 GPUSIM_ERROR="${row%% *}" gpugrep --gpu=always a /dev/null
        said "${row#* }"
    done
    gives 2 '' env GPUSIM_DEVICES=0 gpugrep --gpu=always a /dev/null
    said 'there is no CUDA device'
    gives 2 '' env GPUSIM_LARGEST_ALLOCATION=2000000 gpugrep --gpu=always a /dev/null
    said 'out of memory'
}

@test "a device that gives wrong answers fails its self-test, or --verify" {
    needs_simulator
    gives 2 '' env GPUSIM_SKIP_LAUNCHES_FROM=3 gpugrep --gpu=always a <<<a
    said 'failed the self-test of the dfa kernel'
    gives 2 '' env GPUSIM_SKIP_LAUNCHES_FROM=5 gpugrep --gpu=always --verify a <<<a
    said '--verify'
    gives 2 '' env GPUSIM_SKIP_LAUNCHES_FROM=5 gpugrep --gpu=always --verify -O a <<<a
    said '--verify'
}

@test "a small search never touches the driver, and none waits for it at exit" {
    needs_simulator
    make_log 1000 >in
    gives 0 90 env GPUSIM_REPORT=report gpugrep -c Failed in
    [[ ! -e report ]]
    gives 0 90 env GPUSIM_START_SECONDS=600 GPUGREP_GPU_START_SECONDS=0 timeout 120 gpugrep --chunk-size=1K -c Failed in
}

@test "a launch's work is bounded on one long line whose states never die" {
    needs_simulator
    yes "a$(repeat 99 -)" | tr -d '\n' | head -c 1M >in
    GPUSIM_REPORT=report gives 1 0 gpugrep --gpu=always --engine=vnfa -c 'a.*b' in
    (($(figure longest-launch report) < 20 * 1048576))
}

@test "the kernels keep to their budgets of instructions and traffic" {
    needs_simulator
    make_log 30000 >in
    size=$(wc -c <in)
    GPUSIM_REPORT=report gpugrep --list-gpus
    self_test=$(figure warp-instructions report)
    seq -f 'indicator-%.0f.example' 10000 >list
    GPUSIM_REPORT=report gives 1 0 gpugrep --gpu=always -cFf list in
    (($(figure warp-instructions report) - self_test <= size && $(figure bytes-to-host report) <= size / 50))
    GPUSIM_REPORT=report gives 1 0 gpugrep --gpu=always -cE -e '^Host: .*ads\.example' -e 'sshd\[[0-9]+\]: Invalid' in
    (($(figure warp-instructions report) - self_test <= size * 5 / 4 && $(figure bytes-to-host report) <= size / 50))
    (($(figure wide-load-sectors report) * 32 <= $(figure wide-load-bytes report) && $(figure wide-load-bytes report) >= size))
}

@test "no kernel spills registers on any architecture" {
    needs_gpu
    (($(grep -c ' 0 bytes spill stores, 0 bytes spill loads' "$TOOLS/ptxas.log") == $(grep -c 'Compiling entry' "$TOOLS/ptxas.log")))
    grep -q 'Compiling entry' "$TOOLS/ptxas.log"
}
