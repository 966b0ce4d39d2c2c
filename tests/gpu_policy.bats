#!/usr/bin/env bats
# When a card is used, and what --stats says of that. unit/tuner.c has the policies on scripted costs.

load helpers

@test "--stats says why no GPU was started, or none was used" {
    echo a >in
    gives 0 a gpugrep --stats a in
    said 'gpu-decision: not started, because the scanning was over too soon'
    gives 0 a gpugrep --stats --gpu=never a in
    said 'gpu-decision: not started, because of --gpu=never'
    make_log 1000 >in
    for _ in {1..100}; do cat in; sleep 0.01; done |
        GPUGREP_GPU_START_SECONDS=0 with_fault FAULT_NO_LIBRARY=libcuda gpugrep --stats -c Failed 2>errors
    grep -E '^gpu-decision: started, because the CPU had about .*; but (no usable NVIDIA driver|this gpugrep was built without)' errors
}

@test "--stats says how each GPU was fed" {
    needs_simulator
    make_log 1000 >in
    GPUSIM_DEVICES=2 gives 0 90 gpugrep --gpu=always --gpu-devices=1 -j2 --stats -c Failed in
    for line in 'gpu-decision: started, because of --gpu=always' 'gpu-0-decision: --gpu-devices leaves it out' \
        'gpu-1-feeders: 2' 'gpu-1-batch-bytes: 8388608' 'gpu-1-drops: 0' 'gpu-1-decision: '; do
        said "$line"
    done
}

# The last file is a hole of 1 TiB, and -q ends the search before it. So the forecast is large only if it counts
# a file that has not been opened, on a machine of any speed.
@test "auto counts the files that it has yet to come to" {
    mkdir tree
    make_log 20000 >tree/1
    for copy in {2..19}; do ln tree/1 "tree/1$copy"; done
    echo 'needle 1' >tree/2
    search=(gpugrep -j1 --stats -q --engine=cnfa -E 'needle [0-9]')
    export GPUGREP_GPU_START_SECONDS=1000000
    gives 0 '' "${search[@]}" tree/1 tree/2
    seconds=$(figure scan-seconds errors)
    GPUGREP_GPU_START_SECONDS=$(awk -v seconds="$seconds" 'BEGIN { print 40 * seconds }')
    gives 0 '' "${search[@]}" tree/1 tree/1{2..9} tree/1{10..19} tree/2
    said 'gpu-decision: not started'
    truncate -s 1T tree/3
    gives 0 '' "${search[@]}" tree/1 tree/1{2..9} tree/1{10..19} tree/2 tree/3
    said 'gpu-decision: started'
}

@test "auto tries a dropped card again, and says so" {
    needs_simulator
    make_log 2000 >in
    for _ in {1..600}; do cat in; sleep 0.01; done |
        GPUGREP_GPU_START_SECONDS=0 gives 0 108600 gpugrep -j1 --stats --chunk-size=16K -c Failed
    (($(figure gpu-0-drops errors) >= 2))
    grep -E '^gpu-0-decision: it was (dropped, because it carried .* by themselves|taken up again)' errors
}

@test "what a GPU hands back does not count as matched on it" {
    needs_gpu
    yes aaaaaaa | head -n 20000 >dense
    gpugrep --gpu=always --stats -cO -e a -e aa dense 2>errors
    (($(figure bytes-on-gpu errors) == 0))
    { make_log 1000; echo "pin12x$(repeat 99993 -)"; } >in
    gives 0 1 gpugrep --gpu=always --stats --engine=bitstream -cE 'pin[0-9]+x' in
    (($(figure bytes-on-gpu errors) == $(wc -c <in) - 100000))
    { repeat 5000000 -; echo pin; } >long
    gives 0 1 gpugrep --gpu=always --stats -j1 -c pin long
    (($(figure bytes-on-gpu errors) == $(wc -c <long)))
    truncate -s 1G hole
    gives 1 0 gpugrep --gpu=always --stats -cO pin hole
    (($(figure bytes-on-gpu errors) < 100000000))
}

@test "a large card gets a whole batch in one launch" {
    needs_simulator
    yes "$(repeat 999 x)" | head -c 40M >in
    for processors in 1 132; do
        GPUSIM_PROCESSORS=$processors GPUSIM_REPORT=report.$processors gives 1 0 gpugrep --gpu=always -j1 --chunk-size=40M -c needle in
    done
    (($(figure launches report.132) == $(figure launches report.1) - 2 * 3))
}
