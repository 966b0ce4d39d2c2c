#!/usr/bin/env bats
# The kernels and their host code: in the simulator, or under `make test-gpu` on the real driver.

load helpers

ALWAYS='--gpu=always --verify'

# Writes ./self_test: the figures of a search that has no input.
report_self_test() {
    GPUSIM_REPORT=self_test gives 1 '' gpugrep --gpu=always "$@" /dev/null
}

# A figure of ./report, less that of ./self_test.
beyond_self_test() {
    echo $(($(figure "$1" report) - $(figure "$1" self_test)))
}

@test "with no driver, auto is silent and always says why" {
    export LD_PRELOAD=$TOOLS/faults.so FAULT_NO_LIBRARY=libcuda GPUGREP_GPU_START_SECONDS=0
    gives 0 a gpugrep a <<<a
    said_nothing
    gives 2 '' gpugrep --gpu=always a <<<a
    grep -E 'no usable NVIDIA driver|without nvcc' errors
    run -1 gpugrep --list-gpus
    [[ $output == 'no GPU: '* ]]
}

@test "every kernel passes its self-test and gives grep's lines" {
    needs_gpu
    gpugrep --list-gpus | grep 'GPU 0 (.*): self-test passed'
    make_log 1500 >in
    for engine in auto vnfa hierarchical dfa cnfa bitstream; do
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
    for engine in vnfa dfa cnfa bitstream; do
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
    report_self_test Failed
    GPUSIM_REPORT=report OURS=$ALWAYS like_grep -rn -A1 Failed t
    (($(figure launches report) < 30 && $(figure unfreed report) == 0))
    (($(beyond_self_test bytes-to-device) < $(cat t/* | wc -c) + 50000))
}

@test "input of any size is read straight into pinned memory" {
    needs_simulator
    make_log 20000 >log
    for size in 100K 250K 400K 511K 513K 800K; do
        head -c $size log >"in.$size"
    done
    gzip -k in.800K
    report_self_test Failed
    GPUSIM_REPORT=report gpugrep --gpu=always -j1 --chunk-size=512K --decompress -c Failed in.* - <in.511K
    (($(beyond_self_test bytes-to-device) > 3000000 && $(beyond_self_test pageable-bytes-to-device) < 50000))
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

@test "under always, a failure in a batch that was read ahead of an answer is not passed over" {
    needs_simulator
    make_log 400 | head -c 8000 >one # the second chunk fills its batch, so the next file is not in that
    cp one two
    GPUSIM_REPORT=report gives 0 'one / two' gpugrep --gpu=always -j1 --chunk-size=4K -l Failed one two
    local last call status
    last=$(figure driver-calls report)
    for ((call = last > 60 ? last - 60 : 1; call <= last; call += ${CALL_STEP:-1})); do
        status=0
        GPUSIM_FAIL=$call gpugrep --gpu=always -j1 --chunk-size=4K -l Failed one two >out 2>errors || status=$?
        [[ $status == 2 || $(xargs <out) == 'one two' ]] || fail "call $call: status $status and $(<out)"
    done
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

@test "under auto, the CPU redoes what a failing GPU drops, with one warning" {
    needs_simulator
    make_log 600 >in
    local call on_gpu=0
    for devices in 1 2 4; do
        for ((call = 160 * devices + 60; call > 0; call -= ${CALL_STEP:-29} * devices)); do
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
        gives 2 '' env GPUSIM_FAIL=10 GPUSIM_ERROR="${row%% *}" gpugrep --gpu=always a /dev/null
        said "${row#* }"
    done
    gives 2 '' env GPUSIM_DEVICES=0 gpugrep --gpu=always a /dev/null
    said 'there is no CUDA device'
    gives 0 a env GPUSIM_LARGEST_ALLOCATION=2000000 gpugrep --gpu=always a <<<a # with smaller batches
    gives 2 '' env GPUSIM_LARGEST_ALLOCATION=1000000 gpugrep --gpu=always a /dev/null
    said 'out of memory'
}

@test "a device that gives wrong answers fails its self-test, or --verify" {
    needs_simulator
    for engine in bitstream vnfa dfa cnfa; do
        gives 2 '' env GPUSIM_GARBLE_FROM=2 gpugrep --gpu=always --engine="$engine" -E 'needle[0-9]+' <<<needle1
        said "failed the self-test of the $engine kernel"
    done
    gives 2 '' env GPUSIM_GARBLE_FROM=2 gpugrep --gpu=always --engine=vnfa -OE 'needle[0-9]+' <<<needle1
    said 'failed the self-test of the vnfa kernel in raw bytes'
    for option in -c -O; do
        gives 2 '' env GPUSIM_GARBLE_FROM=1 gpugrep --gpu=always "$option" a <<<aaaa
        said 'failed the self-test of the hierarchical kernel'
    done
    GPUSIM_GARBLE_FROM=2 run -1 gpugrep --list-gpus
    [[ $output == *'failed the self-test of the bitstream kernel'* ]]
    gives 2 '' env GPUSIM_GARBLE_FROM=2 gpugrep --gpu=always --verify a <<<aaaa
    said '--verify'
    gives 2 '' env GPUSIM_GARBLE_FROM=2 gpugrep --gpu=always --verify -O a <<<aaaa
    said '--verify'
}

@test "the driver cannot drop a copy or a launch unnoticed" {
    needs_simulator
    count_commands() {
        GPUSIM_REPORT=report "$@"
    }
    drop_each_command GPUSIM_DROP
}

@test "launches that do nothing are an error, and under auto the CPU redoes them" {
    needs_simulator
    report_self_test a
    export GPUSIM_SKIP_LAUNCHES_FROM=$(($(figure launches self_test) + 1))
    gives 2 '' gpugrep --gpu=always a <<<a
    said 'its driver dropped some work'
    make_log 600 >in
    rm errors
    feed_until_warned | tee fed | GPUGREP_GPU_START_SECONDS=0 gpugrep -j1 --chunk-size=4K -n Failed >out 2>errors
    grep -n Failed fed | cmp - out
    said 'the CPU does that work instead'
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

@test "no warp's work grows with a line's length" {
    needs_simulator
    local size longest=()
    for engine in hierarchical bitstream vnfa; do
        for size in 200K 2M; do
            { echo -n 'needle7 '; head -c $size /dev/zero | tr '\0' -; echo; echo other; } >in
            GPUSIM_REPORT=report gives 0 1 gpugrep --gpu=always --engine=$engine -cE -e needle7 -e 'pin[0-9]+x' in
            longest[${#size}]=$(figure longest-warp report)
        done
        ((longest[2] == longest[4])) || fail "$engine: ${longest[*]}"
    done
}

@test "a line too long for a warp is left to the host wherever its match is, and only if it may match" {
    needs_gpu
    for before in 0 65000 65536 73000 74000 150000; do
        printf '%s pin12x %s\n' "$(repeat $before -)" "$(repeat $((150000 - before)) -)"
    done >in
    for engine in hierarchical bitstream; do
        OURS="$ALWAYS --engine=$engine" like_grep -cE 'pin[0-9]+x' in
    done
    gives 1 0 gpugrep --gpu=always --stats --engine=hierarchical -cE 'needle[0-9]+x' in
    (($(figure bytes-on-cpu errors) == 0))
}

@test "under --offsets the GPU decides signatures itself, with their edges and encodings" {
    needs_gpu
    cat >rules <<'END'
$word = "password" fullword wide ascii
$case = "FAILED" nocase
$hex = { 66 6f 72 [1-8] ( 66 72 | 20 70 ) ?f }
$greedy = /sshd.{1,40}[0-9]/
$classes = /[0-9]{2}[.][0-9]{1,3}[.][0-9]/
END
    { make_log 500; printf 'passwords xpassword p\0a\0s\0s\0w\0o\0r\0d\0 a\0p\0a\0s\0s\0w\0o\0r\0d\0 password'; } >in
    sed -i "s/\$/$(repeat 300 ' ')/" in
    gpugrep --gpu=never --signatures rules in >wanted
    gpugrep --gpu=always --stats --signatures rules in 2>errors | cmp - wanted
    (($(figure bytes-on-cpu errors) == 0))
    for name in word case hex greedy classes; do
        grep -q "$name" wanted
    done
}

@test "no warp of the verifier runs long, whatever the text, and a wide jump is decided on the device" {
    needs_simulator
    # shellcheck disable=SC2016 # these are YARA's names
    printf '%s\n' '$words = /\b\w+(:|\s-+>)\s%s/' '$field = /\x13\s*DDE\b[^\x14]+/' '$jump = { 6b 65 79 73 [0-2000] 01 02 }' >rules
    { make_log 3000; printf 'name: %%s keys%s\1\2' "$(repeat 1990 -)"; } >in
    for _ in {1..9}; do printf '\023%sDDE %s' "$(repeat 3000 ' ')" "$(repeat 3000 x)"; done >hard
    for file in hard in; do
        GPUSIM_REPORT=report gpugrep --gpu=always --stats --signatures rules $file 2>errors | cmp - <(gpugrep --gpu=never --signatures rules $file)
        (($(figure longest-warp report) < 230000))
    done
    (($(figure bytes-on-cpu errors) == 0))
}

@test "the bit-stream kernel takes at most 96 registers on any architecture" {
    needs_gpu
    awk '/Compiling entry/ { is_ours = /bitstream_kernel/ } is_ours && $4 == "Used" { print $5 }' "$TOOLS/ptxas.log" | sort -n >registers
    (($(wc -l <registers) > 0 && $(tail -n 1 registers) <= 96))
}

@test "what the GPU's verifier cannot decide goes to the host" {
    needs_gpu
    { echo "key$(repeat 40 ab)c keykey key$(repeat 3000 x)y"; repeat 9000 -; echo "key$(repeat 40 a)! key$(repeat 40 a)b"; } >in
    for pattern in 'key(a|b|ab)+c' 'key(a|aa)+b' '(key)\1' 'keyx*y' 'key(a*)*b' '-.*key'; do
        for options in -E -P '-E --max-length=100'; do
            # shellcheck disable=SC2086
            cmp <(gpugrep --gpu=never -O $options -e "$pattern" in 2>&1) <(gpugrep --gpu=always -O $options -e "$pattern" in 2>&1)
        done
    done
    gpugrep --gpu=always --stats -OE 'key(a|aa)+b' in 2>errors
    (($(figure bytes-on-cpu errors) > 0))
}

@test "the kernels keep to their budgets of instructions and traffic" {
    needs_simulator
    make_log 30000 >in
    size=$(wc -c <in)
    seq -f 'indicator-%.0f.example' 10000 >list
    report_self_test -Ff list
    GPUSIM_REPORT=report gives 1 0 gpugrep --gpu=always -cFf list in
    (($(beyond_self_test warp-instructions) <= size && $(figure bytes-to-host report) <= size / 50))
    patterns=(-E -e '^Host: .*ads\.example' -e 'sshd\[[0-9]+\]: Invalid')
    report_self_test "${patterns[@]}"
    GPUSIM_REPORT=report gives 1 0 gpugrep --gpu=always -c "${patterns[@]}" in
    (($(beyond_self_test warp-instructions) <= size * 5 / 4 && $(figure bytes-to-host report) <= size / 50))
    (($(beyond_self_test wide-load-sectors) * 32 <= $(beyond_self_test wide-load-bytes) && $(beyond_self_test wide-load-bytes) >= size))
}

@test "the GPU decides hard sets and long lines itself, and leaves only PCRE2's share to the CPU" {
    needs_gpu
    { make_log 3000; for n in {1..30}; do make_log $((n * 5)) | tr -d '\n'; echo; done; } >in
    { seq -f 'sshd.%.0f[0-9]*]: (Failed|Refused) [a-z]+ for' 100 400; echo '[0-9]{4}[^ ]+ [^ ]{6} [a-p]{3}s'; } >list
    OURS="$ALWAYS" like_grep -nEf list in
    for options in -c -cv; do
        OURS='--gpu=always --stats' like_grep "$options" -Ef list in
        (($(figure bytes-on-cpu errors) == 0))
    done
    OURS='--gpu=always --stats' like_grep -cE -f list -e 'port (17)\1' in
    (($(figure bytes-on-cpu errors) > 0 && $(figure bytes-on-cpu errors) < $(wc -c <in)))
    gpugrep --gpu=never --stats -cEf list in 2>errors
    (($(figure bytes-on-cpu errors) >= $(wc -c <in)))
}

@test "a match in a long line is found on the GPU wherever its windows fall" {
    needs_gpu
    for before in 0 1700 1727 1790 1983 2047 3500 8190 70000; do
        printf '%s ab%sc \n%sab12c\n' "$(repeat $before -)" 0123456789 "$(repeat $before x)"
    done >in
    for pattern in '\<ab[0-9]{3,}c\>' '^x*ab' '-{1790} a' '[0-9]c$' '^ab|^ a'; do
        OURS="$ALWAYS --engine=bitstream" like_grep -nE -e "$pattern" in
    done
}

@test "the GPU finds NULs and multibyte text, and counts the lines" {
    needs_gpu
    use_utf8
    { make_log 3000; printf 'Failed \303\251t\303\251\n'; make_log 500; printf 'Failed\0Failed\n'; make_log 10; } >in
    for options in -n -an -c -cv -nI; do
        gpugrep --gpu=never --chunk-size=16K "$options" -E 'Failed( .t.$|$)' in >wanted 2>&1
        gpugrep --gpu=always --verify --chunk-size=16K --engine=bitstream "$options" -E 'Failed( .t.$|$)' in 2>&1 | cmp - wanted
    done
}

@test "feeders obey -j, each keeps two streams busy, and a chunk takes one wait" {
    needs_simulator
    make_log 20000 >in
    report_self_test -n 'Failed.*root.*77'
    GPUSIM_REPORT=report OURS='--gpu=always -j1 --stats --chunk-size=64K' like_grep -n 'Failed.*root.*77' in
    (($(figure threads errors) == 1 && $(figure most-busy-streams report) == 2))
    (($(beyond_self_test waits) <= $(wc -c <in) / 65536 + 2))
    for _ in {1..30}; do cat in; done >large # threads start one by one, and only while there is work left
    OURS='--gpu=always -j5 --stats --chunk-size=16K' like_grep -c Failed large
    (($(figure threads errors) == 5))
}

@test "memory for a device does not grow with -j, and the other threads scan" {
    needs_simulator
    make_log 40000 >in
    GPUSIM_REPORT=one OURS='--gpu=always -j1 --chunk-size=32K' like_grep -c Failed in
    GPUSIM_REPORT=many OURS='--gpu=always -j32 --stats --chunk-size=32K' like_grep -c Failed in
    (($(figure most-busy-streams many) <= 16 && $(figure most-pinned-bytes many) <= 8 * $(figure most-pinned-bytes one)))
    (($(figure most-device-bytes many) <= 8 * $(figure most-device-bytes one)))
    (($(figure bytes-on-gpu errors) > 0 && $(figure bytes-on-gpu errors) < $(wc -c <in)))
}

@test "a failed allocation costs one feeder, and not the card" {
    needs_simulator
    make_log 60000 >in
    GPUSIM_REPORT=one OURS='--gpu=always -j1 --chunk-size=512K' like_grep -c Failed in
    for limit in DEVICE:device PINNED:pinned; do
        env "GPUSIM_${limit%:*}_MEMORY=$(($(figure "most-${limit#*:}-bytes" one) * 3 / 4))" \
            gpugrep --gpu=always -j3 --stats --chunk-size=512K -n Failed in 2>errors | cmp - <(grep -n Failed in)
        (($(figure bytes-on-gpu errors) > 0))
    done
}

@test "work goes to the device that is free, and --gpu-devices chooses among them" {
    needs_simulator
    make_log 20000 >in
    export GPUSIM_DEVICES=2 GPUSIM_REPORT=report
    GPUSIM_SLOW_DEVICE=0 OURS='--gpu=always -j2 --chunk-size=16K' like_grep -c Failed in
    (($(figure devices-used report) == 2 && 2 * $(figure bytes-to-first-device report) < $(figure bytes-to-device report)))
    OURS='--gpu=always --gpu-devices=1' like_grep -c Failed in
    (($(figure devices-used report) == 1 && $(figure bytes-to-first-device report) == 0))
    gives 0 'GPU 1 (PTX simulator): self-test passed' gpugrep --gpu-devices=1 --list-gpus
    for options in --list-gpus --gpu=always; do
        gives 2 '' gpugrep --gpu-devices=0,2 "$options" a in
        said 'names GPU 2, but the last is GPU 1'
    done
    for list in '' '1,' 0-1 64; do
        gives 2 '' gpugrep --gpu-devices="$list" a in
        said 'expected numbers from --list-gpus'
    done
}

@test "under always, one card that cannot be used among several is a warning" {
    needs_simulator
    GPUSIM_DEVICES=2 GPUSIM_BROKEN_DEVICE=1 gives 0 a gpugrep --gpu=always a <<<a
    said 'warning: GPU 1'
    GPUSIM_BROKEN_DEVICE=0 gives 2 '' gpugrep --gpu=always a <<<a
}

@test "auto drops a device that is slower than its feeder, and a blocked reader does not start one" {
    needs_simulator
    make_log 2000 >in
    for _ in {1..300}; do cat in; sleep 0.01; done |
        GPUGREP_GPU_START_SECONDS=0 gives 0 54300 gpugrep -j1 --stats --chunk-size=16K -c Failed
    (($(figure bytes-on-gpu errors) > 0 && $(figure bytes-on-gpu errors) < $(figure bytes errors) / 2))
    make_log 100000 >in
    GPUSIM_REPORT=report GPUGREP_GPU_START_SECONDS=0.5 gpugrep -j1 -n port in | { sleep 2; cat >/dev/null; }
    [[ ! -e report ]]
}

@test "the simulator reports cache misses and occupancy" {
    needs_simulator
    make_log 3000 >in
    GPUSIM_PTXAS_LOG=$TOOLS/ptxas.log GPUSIM_REPORT=report gpugrep --gpu=always -c 'Failed.*root' in
    (($(figure l2-misses report) * 32 >= $(wc -c <in) && $(figure l2-misses report) < $(figure l1-misses report)))
    (($(figure l1-misses report) < $(figure global-sectors report)))
    (($(figure occupancy-percent-t4-vnfa_kernel report) == 62 && $(figure occupancy-percent-a100-bitstream_kernel report) > 10))
}

@test "no kernel spills registers on any architecture" {
    needs_gpu
    (($(grep -c ' 0 bytes spill stores, 0 bytes spill loads' "$TOOLS/ptxas.log") == $(grep -c 'Compiling entry' "$TOOLS/ptxas.log")))
    grep -q 'Compiling entry' "$TOOLS/ptxas.log"
}

@test "a set whose pieces are everywhere runs behind a screen" {
    needs_gpu
    use_utf8
    awk 'function letter() { return substr("ACDEFGHIKLMNPQRSTVWY", 1 + int(rand() * 20), 1) }
        BEGIN { srand(1)
            for (n = 0; n < 300; n++) print letter() ".[" letter() letter() "].{2}" letter() "." letter() ".{1,3}" letter() >"list"
            for (n = 1; n <= 30000; n++) printf "%s", n % 150 ? letter() : "\n"
            print "A.C..D.E.F\nAéCééDéEéF" }' >in
    echo 'A.[CW].{2}D.E.{1,3}F' >>list
    gpugrep --explain -Ef list | grep -q screen
    OURS=$ALWAYS like_grep -nEf list in
    (($(wc -l <output) > 10 && $(wc -l <output) < 190))
}

@test "on a GPU, a line that PCRE2 gives up on spoils only its own file in a batch" {
    needs_gpu
    echo 'aab!a' | tee first >last
    echo "$(repeat 40 a)c b!" >hard
    gives 2 'first:1 / hard:0 / last:1' gpugrep --gpu=always -j1 -cP '(*LIMIT_MATCH=1000)(a|aa)+(?:(?=b)|(?=c))(?!c).*b!\1' first hard last
}

@test "on a GPU, odd letters are folded and --verify compares offsets" {
    needs_gpu
    printf '\342\204\252elvin\nkelvin\n' >in
    LC_ALL=C.UTF-8 gives 0 2 gpugrep --gpu=always --engine=hierarchical -ciP kelvin in
    gives 0 '3:5:elvin / 10:5:elvin' gpugrep --gpu=always --verify -O elvin in
}
