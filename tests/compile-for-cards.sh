#!/usr/bin/env bash
# compile-for-cards.sh SOURCE DIRECTORY: compiles the OpenCL kernels for cards that are not here to run them.
set -euo pipefail

source=$(realpath "$1")
mkdir -p "$2"
cd "$2"

# AMD's library of built-in functions is not needed to make machine code: the calls stay unlinked.
for card in gfx900 gfx90a gfx1030; do
    echo "  AMD    $card"
    clang -x cl -cl-std=CL1.2 -D__OPENCL_VERSION__=120 -target amdgcn-amd-amdhsa -mcpu=$card -nogpulib -O2 -Wall -Wno-unused-function -Werror -c -o $card.o "$source"
done
for card in skl tgllp dg2; do
    echo "  INTEL  $card"
    ocloc compile -q -file "$source" -device $card -options -cl-std=CL1.2 -output $card >$card.log 2>&1 || { cat $card.log; false; }
done
