#!/usr/bin/env bats
# --and and --not, address blocks, --around, and lists of files.

load helpers

# like_pipeline 'OPTIONS' MAIN AND NOT: on ./in, with the numbers that the lines have there.
like_pipeline() {
    local shared ours
    read -ra shared <<<"$1"
    read -ra ours <<<"${OURS:-}"
    numbers() { grep -an "${shared[@]}" "$@" in | cut -d: -f1 | sort; }
    comm -12 <(numbers -e "$2") <(numbers -e "$3") | comm -23 - <(numbers -e "$4") | sort -n >wanted
    [[ -s wanted ]] || fail "the pipeline selects nothing" || return
    gpugrep -an "${shared[@]}" "${ours[@]}" -e "$2" --and="$3" --not="$4" in | cut -d: -f1 | diff wanted -
    gives 0 "$(wc -l <wanted)" gpugrep -ac "${shared[@]}" "${ours[@]}" -e "$2" --and="$3" --not="$4" < <(cat in)
    gives 0 $(($(wc -l <in) - $(wc -l <wanted))) gpugrep -avc "${shared[@]}" "${ours[@]}" -e "$2" --and="$3" --not="$4" in
}

@test "--and and --not select what a pipeline does" {
    make_log 5000 >in
    for OURS in '' --chunk-size=700; do
        like_pipeline -F Failed $'root\nadmin' host3
        like_pipeline -iw FAILED 'ROOT\|host' HOST1
        like_pipeline -xE '.*7' '[0-9]+ host[12].*' '.*key.*'
        like_pipeline -P '' '(\d)\1\1' '(?<=from )10\.1'
    done
    printf 'a b c\na b\na c\n' >in
    echo c >c
    gives 0 'a b c' gpugrep a --and=b --and-file=c in
    gives 0 3 gpugrep -c a --not-file=/dev/null in
    gives 1 '' gpugrep a --and-file=/dev/null in
    gives 0 2 gpugrep -vc '' --not=c in
    gives 2 '' gpugrep a --and='\(' in
    gives 2 '' gpugrep -O a --not=b in
}

@test "only the main patterns have spans, names and tallies, and context stays right" {
    printf '%s\n' 'a b' 'a c' x x 'z a b' 'z b c' >in
    gives 0 '1:a / 5:z / 5:a' gpugrep -no -e a -e z --and=b --not=c in
    gives 0 $'2\ta / 1\tz' gpugrep --tally -e a -e z --and=b --not=c in
    gives 0 '1:a b / 2-a c / -- / 4-x / 5:z a b / 6-z b c' gpugrep -nC1 a --not=c in
    printf 'a\0c\n' >binary
    gives 0 1 gpugrep -c a --not=c binary
}

@test "conditions hold over a line that is too long to hold" {
    { printf a; repeat 3M x; echo b; printf a; repeat 3M x; echo c; echo ab; } >in
    like_pipeline -E a '[bc]$' 'a.*c'
    like_pipeline -F x a b
    gives 0 $'1\ta' gpugrep --tally a --and=c in
}

@test "conditions and blocks work with the GPU" {
    needs_gpu
    make_log 3000 >in
    OURS='--gpu=always --verify' like_pipeline -F Failed $'root\nadmin' host3
    for main in --regexp=Failed --cidr=10.2.0.0/17; do
        cmp <(gpugrep -n "$main" --cidr=10.1.0.0/18 in) <(gpugrep -n "$main" --cidr=10.1.0.0/18 --gpu=always --verify in)
    done
}

@test "an address is matched by its value, and only where it stands alone" {
    while IFS='~' read -r blocks text wanted; do
        gives $((${#wanted} == 0)) "$wanted" gpugrep -o --cidr="$blocks" <<<"$text"
    done <<'END'
10.1.2.3~10.1.2.3:80 from 10.1.2.3. _10.1.2.3/8 ...10.1.2.3~10.1.2.3 / 10.1.2.3 / 10.1.2.3 / 10.1.2.3
10.1.2.0/24~110.1.2.3 10.1.2.345 10.1.2.3.4 4.10.1.2.3 v10.1.2.3 10.1.2.3a 10.1.2.3.com 10.01.2.3 10.1.2~
10.1.2.3~::ffff:10.1.2.3 [::FFFF:a01:203]:80 0:0:0:0:0:ffff:0a01:0203 64:ff9b::10.1.2.3~::ffff:10.1.2.3 / ::FFFF:a01:203 / 0:0:0:0:0:ffff:0a01:0203 / 10.1.2.3
::ffff:10.0.0.0/104~10.1.2.3~10.1.2.3
::/0~10.1.2.3 12:30:45 aa:bb:cc:dd:ee:ff std::vector 00:11:22:33:44:55:66:77:88:99:aa:bb ::1~::1
2001:db8::1~2001:DB8:0:0:0:0:0:1 2001:db8::0.0.0.1 addr:2001:db8::1. 2001:db8::1%eth0~2001:DB8:0:0:0:0:0:1 / 2001:db8::0.0.0.1 / 2001:db8::1 / 2001:db8::1
2001:db8::1~2001:db8::1: 2001:db8::1.443 2001:db8::1:50022 2001:db8::1:error~2001:db8::1 / 2001:db8::1 / 2001:db8::1 / 2001:db8::1
2001:db8::1~2001:db8::1:2 12001:db8::1 x2001:db8::1 2001:db8::1x 2001:db8::12~
1.2.3.250-1.2.4.5, 9.9.9.9/30~1.2.3.249 1.2.3.255 1.2.4.5 1.2.4.6 9.9.9.8 9.9.9.12~1.2.3.255 / 1.2.4.5 / 9.9.9.8
END
    printf '%s\n' 1.2.3.4 _1.2.3.4 'a 1.2.3.4' >in
    gives 0 1.2.3.4 gpugrep -x --cidr=1.2.3.4 in
    gives 0 2 gpugrep -wc --cidr=1.2.3.4 in
}

@test "blocks mix with patterns, and go by their names" {
    printf '%s\n' 'evil.org 10.1.2.3 10.1.2.4' 10.9.9.9 other >in
    gives 0 'evil:evil / 10.1.2.77/24:10.1.2.3 / 10.1.2.77/24:10.1.2.4 / 10.0.0.0/8:10.9.9.9' gpugrep -o --show-pattern -e evil --cidr=10.1.2.77/24,10.0.0.0/8 in
    gives 0 $'1\tevil / 1\t10.1.2.0/24 / 2\t10.0.0.0/8' gpugrep --tally -e evil --cidr=10.1.2.0/24,10.0.0.0/8,::1 in
    gives 0 $'1\t10.0.0.0/8' gpugrep --tally --cidr=10.0.0.0/8 --not=evil in
    gives 0 other gpugrep -v --cidr=10.0.0.0/8 in
    { repeat 3M x; printf ' 10.1.2.3 '; repeat 3M x; printf '10.1.2.4 y\n'; } >long
    gives 0 3145729:10.1.2.3 gpugrep -ob --cidr=10.0.0.0/8 long
    gives 0 3145729:10.1.2.3 gpugrep -ob --cidr=10.0.0.0/8 -e 'x.*z' long
    gives 0 1 gpugrep -c --cidr=10.1.2.3 -e 'x.*z' < <(cat long)
    gives 1 0 gpugrep -c --cidr=10.1.2.4 long
}

@test "lists of blocks load as they are published, and a malformed one is named" {
    printf '\xef\xbb\xbf; Spamhaus\r\n1.2.3.77/24 ; SBL1, 2\r\n\r\n# more\r\n\t5.5.5.5 - 5.5.5.9,::1' >list
    gives 0 3 gpugrep -c --cidr-file=list <<<$'1.2.3.4\n5.5.5.7\n::1\n2.2.2.2'
    for block in 1.2.3 1.2.3.4/33 ::/129 1.2.3.4/ 1.2.3.4/8x 2.2.2.2-1.1.1.1 1.1.1.1-::1 01.2.3.4 example.org '1.1.1.1 2.2.2.2'; do
        printf '# list\r\n1.1.1.1\r\n%s\r\n' "$block" >list
        gives 2 '' gpugrep --cidr-file=list /dev/null
        said "list:3: '$block' is no address block"
    done
}

@test "a long list of blocks loses none" {
    awk 'BEGIN { srand(1); for (n = 0; n < 70000; n++) printf "%d.%d.%d.%d\n", rand() * 256, rand() * 256, rand() * 256, 2 * int(rand() * 128) }' >blocks
    gives 0 70000 gpugrep -c --cidr-file=blocks blocks
    gives 1 0 gpugrep -c --cidr-file=blocks < <(sed 's/.$/1/' blocks)
}

@test "blocks agree with a plain reference" {
    needs python3
    for seed in 1 2 3 4; do
        python3 "$ROOT/tests/support/address_reference.py" "$seed"
        for set in portable ''; do
            env ${set:+"GPUGREP_ISA=$set"} gpugrep -nob --show-pattern --cidr-file=blocks text | diff wanted_matches -
        done
        gpugrep --tally --chunk-size=5000 --cidr-file=blocks text | diff wanted_tally -
    done
}

@test "--around keeps the matches and what is near them" {
    printf '%s\n' 0123456789X0123X01234X0123456789 X 01X01 0123456789 >in
    gives 0 '...89X0123X01...34X01... / X / 01X01' gpugrep --around=2 X in
    gives 0 '...X...X...X...' gpugrep --around=0 -m1 X in
    gives 0 '4:0123...' gpugrep --around=2 -vn X in
    gives 0 '3:01X01 / 4-0123...' gpugrep --around=2 -nA1 ^01X in
    gives 0 $'...9\e[01;31m\e[KX\e[m\e[K0...' gpugrep --around=1 --color=always X <<<89X01
    for LC_ALL in C C.UTF-8; do
        gives 0 '...é語X😀ü...' gpugrep --around=2 X <<<aaé語X😀übb
    done
    gives 0 '{"file":"in","line":1,"offset":0,"text":"...9X0...","matches":[{"start":4,"end":5,"offset":10,"pattern":"X"}]}' \
        gpugrep --around=1 --json -m1 -P --label=in X <<<0123456789X0123
    needs jq
    gpugrep --around=1 --json X < <(printf 'ab\xffXcdeXfg\n') | jq -r .text_base64 | base64 -d | cmp - <(printf '...\xffXc...eXf...')
}

@test "--around needs no memory for a huge line" {
    { repeat 80M a; printf X; repeat 5M b; printf X; repeat 1M c; echo; } >in
    gives 0 '...aaaXbbb...bbbXccc...' within_memory 32 gpugrep --around=3 X in
    gives 0 aaaa... within_memory 32 gpugrep --around=2 -v Y in
    [[ $(gpugrep --around=300K X in | wc -c) == $((4 * 307200 + 12)) ]]
}

@test "lists name more files to search" {
    mkdir folder
    for name in a 'b c' $'d\ne' folder/f; do echo hit >"$name"; done
    gives 0 'a:hit' gpugrep hit --files-from=- <<<a
    gives 0 'folder/f / a / b c' gpugrep -rl hit --files-from=<(printf '\xef\xbb\xbfa\r\n\r\nb c') folder
    gives 0 'd / e / folder/f' gpugrep -rl hit --files0-from=<(printf 'd\ne\0folder\0a\0') --exclude=a
    gives 1 '' gpugrep -r hit --files-from=/dev/null <a
    gives 2 a:hit gpugrep hit --files-from=absent --files-from=<(printf 'gone\na\n')
    said 'absent: No such file'
    said 'gone: No such file'
    gives 2 '' gpugrep hit --files-from=<(printf 'a\0b c\0')
    said --files0-from
    gives 2 '' gpugrep hit --files-from=folder
    gives 2 '' gpugrep -f - --files-from=- <<<a
    yes a | head -n 20000 >many
    [[ $(gpugrep -h hit --files-from=many --shard=1/2 | wc -l) == 10000 ]]
}

@test "a list is searched as it comes, and not waited for once the answer is known" {
    echo hit >a
    mkfifo names results
    for threads in 1 3; do
        timeout 60 gpugrep -j "$threads" --line-buffered hit --files-from=names >results &
        exec 5<results 4>names
        for _ in 1 2 3; do
            echo a >&4
            read -r line <&5
            [[ $line == a:hit ]]
        done
        exec 4>&- 5<&-
        wait $!
        timeout 60 gpugrep -j "$threads" -q hit --files-from=names &
        exec 4>names
        echo a >&4
        wait $!
        exec 4>&-
    done
}
