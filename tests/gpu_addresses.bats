#!/usr/bin/env bats
# Addresses and blocks on the device.

load helpers

# make_fragments SEED LINES: addresses among the escapes, labels, ports and stray digits that decide their edges.
make_fragments() {
    awk -v seed="$1" -v lines="$2" 'BEGIN {
        srand(seed)
        count = split("10.1.2.3 10.0.0.255 192.0.2.7 192.0.3.7 1.2.3.4 2001:db8::1 2001:DB8:0:0:0:0:0:ab fe80::1 ::1 ::ffff:10.1.2.3 " \
            "0:0:0:0:0:ffff:a01:203 aa:bb:cc:dd:ee:ff 12:34:56 . . : : :: 0 1 25 443 x ab addr deadbeef %20 %2520 %2F \\t \\x2f \\u002f " \
            "#011 \\033[0m \033[1;31m [ ] - _ \303\251", parts)
        for (; lines > 0; lines--) {
            for (left = 1 + int(rand() * 5); left > 0; left--)
                printf "%s%s", parts[1 + int(rand() * count)], rand() < 0.15 ? " " : ""
            print rand() < 0.5 ? "" : " and some words that space the addresses out, as a log has them"
        }
    }'
}

BLOCKS=--cidr=10.0.0.0/8,10.1.2.3,192.0.2.0-192.0.2.7,1.2.3.4,2001:db8::/32,fe80::/10

# The device must have matched all of the last argument.
like_cpu() {
    gpugrep --gpu=never "$@" >wanted
    gpugrep --gpu=always --verify --stats "$@" 2>errors | cmp - wanted
    (($(figure bytes-on-gpu errors) == $(wc -c <"${*: -1}")))
}

@test "the GPU reads addresses by the CPU's rules, in lines and in raw bytes" {
    needs_gpu
    for seed in 1 2; do
        make_fragments $seed 4000 >in
        for options in -n -nv -nw -nx -nob --tally -O '-O --align=2' '-n --chunk-size=9K' '-O --chunk-size=9K' '-n -e ab.*words' '-O -E -e [a-f]{8}'; do
            # shellcheck disable=SC2086
            like_cpu $options $BLOCKS in
        done
        like_cpu -n --cidr=10.1.2.3 in
        like_cpu -n --cidr=::/0 in
    done
}

@test "the GPU's blocks agree with a plain reference" {
    needs_gpu
    needs python3
    for seed in 1 2; do
        python3 "$ROOT/tests/support/address_reference.py" $seed
        gpugrep --gpu=always -nob --show-pattern --cidr-file=blocks text | diff wanted_matches -
    done
}

@test "a feed of addresses leaves the CPU nothing to scan" {
    needs_gpu
    make_log 5000 >in
    { awk 'NR % 50 == 0 { print $9 }' in; echo 10.2.7.0/24; } >feed
    gives 0 "$(gpugrep --gpu=never -c --ioc=feed in)" gpugrep --gpu=always --stats -c --ioc=feed in
    (($(<output) > 100 && $(figure bytes-on-cpu errors) == 0 && $(figure bytes-on-gpu errors) == $(wc -c <in)))
}

@test "on the GPU, an address is found at any place in a tile, after a long label, and in a long line" {
    needs_gpu
    for before in {8165..8195}; do
        printf '%*s\n' $((before - 1)) '' >in
        printf '%s\n' 10.100.200.255 2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff >>in
        tr '\n' ' ' <in | head -c -1 >>all
        repeat $((16384 - $(wc -c <in) + 1)) ' ' >>all
    done
    like_cpu -O $BLOCKS all
    (($(wc -l <wanted) == 62))
    echo "$(repeat 900 a):fe80::1 $(repeat 900 :)" >in
    like_cpu -o $BLOCKS in
    { yes 110.1.2.3 | head -c 5M | tr '\n' ' '; echo 10.9.9.9; } >in
    like_cpu -o $BLOCKS in
    [[ $(<wanted) == 10.9.9.9 ]]
}

@test "a device that misreads addresses fails its self-test" {
    needs_simulator
    gives 2 '' env GPUSIM_GARBLE_FROM=2 gpugrep --gpu=always $BLOCKS <<<10.1.2.3
    said 'failed the self-test of the address kernel'
}
