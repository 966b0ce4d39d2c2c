#!/usr/bin/env bats
# The OpenCL back end, on PoCL. `make test-opencl` has the longer tests.

load helpers

@test "PoCL runs every engine's kernel through OpenCL, and is never taken for a GPU" {
    needs_pocl
    gpugrep --gpu-api=opencl --list-gpus | grep 'GPU 0 (.*, through OpenCL; no real GPU): self-test passed'
    make_log 1500 >in
    for engine in auto vnfa hierarchical dfa cnfa bitstream; do
        OURS="--gpu=always --gpu-api=opencl --verify --stats --engine=$engine" like_grep -nE -e 'Failed.*(root|bob) ' -e '^7+ ' -e '(.)\1\1$' in
        [[ $(figure bytes-on-gpu errors) == "$(wc -c <in)" ]]
    done
    export LD_PRELOAD=$TOOLS/faults.so FAULT_NO_LIBRARY=libcuda
    gives 2 '' gpugrep --gpu=always a in
    said 'OpenCL shows no GPU'
    run -1 gpugrep --list-gpus
    GPUGREP_GPU_START_SECONDS=0 gives 0 136 gpugrep --chunk-size=1K --stats -c Failed in
    [[ $(figure bytes-on-gpu errors) == 0 ]]
}

@test "a card that both APIs show is used once, and through OpenCL if CUDA refuses the kernels" {
    needs_simulator
    needs_pocl
    with_faulty_opencl
    export FAULT_NVIDIA_BUS=1
    gives 0 'GPU 0 (PTX simulator): self-test passed' gpugrep --list-gpus
    export GPUSIM_FAIL=10 GPUSIM_ERROR=222
    gpugrep --list-gpus >list
    [[ $(wc -l <list) == 1 ]]
    grep 'through OpenCL): self-test passed; CUDA is not used because .* the driver is too old' list
    gives 0 a gpugrep --gpu=always --verify a <<<a
    gives 2 '' gpugrep --gpu=always --gpu-api=cuda a <<<a
    unset GPUSIM_FAIL
    CUDA_VISIBLE_DEVICES='' run -1 gpugrep --list-gpus
}

@test "a search that wants no GPU does not load OpenCL" {
    LD_DEBUG=files gpugrep a <<<a 2>loaded
    grep -q libpcre2 loaded
    run -1 grep -i opencl loaded
}

@test "many feeders may each launch a wider grid than any before" {
    needs_pocl
    make_log 9000 >log
    for i in {1..24}; do head -c $((i * i * 1500)) log | gzip >"$((100 + i)).gz"; done
    gpugrep --gpu=never --decompress -c Failed ./*.gz >wanted
    for _ in {1..15}; do
        POCL_MAX_PTHREAD_COUNT=8 gpugrep --gpu=always --gpu-api=opencl -j16 --decompress -c Failed ./*.gz >got
        diff wanted got
    done
}
