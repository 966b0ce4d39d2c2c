#!/usr/bin/env bats
# Small inputs share a launch, and each still gets the answer that it would have had alone.

load helpers

# The search must give the CPU's output and status, with --verify and without. Leaves ./report and ./errors.
like_cpu() {
    local wanted=0 status
    gpugrep --gpu=never "$@" >wanted 2>wanted_errors || wanted=$?
    [[ -s wanted ]]
    for flag in --verify --stats; do
        status=0
        GPUSIM_REPORT=report gpugrep --gpu=always -j1 "$flag" "$@" >got 2>errors || status=$?
        [[ $status == "$wanted" ]] || fail "$* $flag" "status $status" "$(head -c 600 errors)"
        diff wanted got
    done
}

# The same, in at most 30 launches with the self-test's, where the simulator counts them.
shares_launches() {
    like_cpu "$@"
    [[ ! -e report ]] || (($(figure launches report) <= 30))
}

make_small_files() {
    mkdir t
    make_log 900 | split -a 3 -l 3 - t/
    cat >rules.yar <<'END'
rule failed { strings: $a = "Failed" fullword $b = /from [0-9]{1,3}\./ condition: all of them }
rule small { strings: $a = "sshd" condition: #a > 1 and filesize < 250 }
END
}

@test "300 small files take few launches under --yara, --offsets, --signatures and --wide" {
    needs_gpu
    make_small_files
    printf 'F\0a\0i\0l\0e\0d\0' >t/wide
    shares_launches -r --yara rules.yar t
    (($(figure bytes-on-gpu errors) == $(cat t/* | wc -c)))
    shares_launches -r --offsets -E 'Failed [a-z]+' t
    shares_launches -r --signatures rules.yar t
    shares_launches -r --offsets --wide Failed t
    grep -q t/wide got
}

@test "small files share launches when other queries read them too" {
    needs_gpu
    make_small_files
    sha256sum t/aab t/ale | cut -c1-64 >feed
    shares_launches -r --yara rules.yar --digests --ioc=feed t
    shares_launches -r --yara rules.yar -e Accepted t
    tar -czf t.tgz t
    shares_launches --decompress --yara rules.yar --digests --ioc=feed -e Accepted t.tgz
    gpugrep --gpu=always -j8 --decompress --yara rules.yar --digests --ioc=feed -e Accepted t.tgz | diff wanted -
}

@test "the members of an archive and the files of an image share launches" {
    needs_gpu
    make_small_files
    tar -czf t.tgz t
    python3 -m zipfile -c t.zip t
    PATH=$PATH:/sbin:/usr/sbin mke2fs -q -t ext4 -N 400 -d t disk 4M
    # A runtime from conda-forge needs its own libstdc++, and libtsk would bring in the system's first.
    runtime=${GPUGREP_TEST_ICD:-}
    LD_PRELOAD=${runtime:+${runtime%/etc/OpenCL/*}/lib/libstdc++.so.6} shares_launches --image-files --yara rules.yar disk
    ulimit -n 128 # a member that waits in a batch must hold no descriptor
    shares_launches --decompress --yara rules.yar t.tgz
    shares_launches --decompress --yara rules.yar t.zip
}

# Each file is a neighbour of every other, so each match has both a gap and each other text beside it.
@test "no match depends on a neighbour in the batch" {
    needs_gpu
    local texts=('abc' 'xabc' 'abcx' 'ab' 'c' '' 'abc\xff' '\xffabc' 'ab c abc--' '1.2.3.4' '5' '::1' 'a') count=100
    mkdir t
    for one in "${texts[@]}"; do
        for other in "${texts[@]}"; do
            printf %b "$one" >"t/$count-1"
            printf %b "$other" >"t/$count-2"
            count=$((count + 1))
        done
    done
    cat >patterns <<'END'
\Aabc
abc\z
\babc\b
(?<![\s\S])abc
(?<=\xff)abc
(?<=c\xff)abc
abc(?![\s\S])
abc(?=\xff)
(?s)abc.*
(?s)abc.*?x
(?s)ab(.*\z|c)
ab\xffc
abc\xff?
\A[a-c]
[a-c][a-c]\z
(?s)[a-c].[a-c]
END
    like_cpu --offsets -Pf patterns t/*
    like_cpu --offsets --overlapping -Pf patterns t/*
    like_cpu --offsets -P -e '[a-c]+\z' -e '(?s)\A[a-x].*[ac]' t/*
    like_cpu --offsets -F -e abc -e $'abc\xff' -e $'c\xffa' t/*
    like_cpu --offsets -w abc t/*
    like_cpu --offsets -m1 -c -E 'a|c' t/*
    like_cpu --offsets --cidr=1.2.3.4/32 --cidr=::1/128 t/*
    cat >rules.yar <<'END'
rule first { strings: $a = "abc" condition: $a at 0 }
rule last { strings: $a = /abc$/ condition: $a }
rule word { strings: $a = "abc" fullword condition: $a and filesize == 3 }
rule jump { strings: $a = { 61 62 [0-4] 63 } condition: #a == 1 and !a[1] < 5 }
END
    like_cpu --yara rules.yar t/*
}

@test "a batch with too many hits is searched by the CPU, and counts as that" {
    needs_gpu
    mkdir t
    yes aaaaaaa | head -n 3000 | split -l 100 - t/
    like_cpu -c --offsets -e a -e aa t/*
    (($(figure bytes-on-gpu errors) == 0))
}

@test "small files of events share a launch, and each keeps its own columns, times and unparsed lines" {
    needs_gpu
    mkdir t
    for i in {10..40}; do
        printf 'time,user,host\n2024-01-01T00:00:%s,root,a\n2024-01-02T00:00:00,b,root\n' "$i" >"t/$i-a.csv"
        printf 'host,time,user\nroot,2024-01-03T00:00:00,a\nb,2024-01-01T00:00:%s,root\n' "$i" >"t/$i-b.csv"
        printf '{"user":"root","n":%s}\n{"user":"root\n' "$i" >"t/$i-c.json"
    done
    shares_launches -n --field=user root t/*
    diff wanted_errors <(grep '^gpugrep' errors)
    shares_launches --field=user root --field=host --and b t/*
    shares_launches --events --since=2024-01-01T00:00:30 --until=2024-01-02T12:00:00 root t/*.csv
}

# There are no more batches than threads, so the tuner has no time to take a feeder away.
@test "under always, every thread that inflates hands its text to the card" {
    needs_gpu
    make_log 1200 | gzip >0.gz
    for i in {1..15}; do cp 0.gz "$i.gz"; done
    size=$(gzip -dc 0.gz | wc -c)
    gpugrep --gpu=always -j16 --stats --chunk-size=$((size + 1000)) --decompress -c Failed ./*.gz >got 2>errors
    gpugrep --gpu=never --decompress -c Failed ./*.gz | diff - got
    (($(figure bytes-on-gpu errors) == 16 * size))
}
