#!/usr/bin/env bats
# Compressed files, archives and shards.

load helpers
load packing

@test "each format gives the plain file's lines, from a file and from a pipe" {
    needs_packers
    make_log 8000 >log
    grep -nb Failed log >wanted
    for format in "${CODECS[@]}" "${ARCHIVES[@]}"; do
        pack "$format" log
        gpugrep --decompress -hnbI Failed packed | cmp - wanted
        gpugrep --decompress -hnbI --chunk-size=999 Failed < <(cat packed) | cmp - wanted
    done
    gpugrep --decompress -nb Failed log | cmp - wanted
    pack gzip log
    with_fault FAULT_NO_LIBRARY=isal gpugrep --decompress -nb Failed packed | cmp - wanted
    zstd --long=31 <log | gpugrep --decompress -nb Failed | cmp - wanted
}

@test "joined frames are one stream, and padding after them is no error" {
    needs_packers
    for format in gzip zstd xz bzip2 lz4 lzop; do
        { for word in one two three; do echo $word | $format -c; done; head -c 512 /dev/zero; } >in
        gives 0 3:three gpugrep --decompress -n three in
        echo garbage that is long enough >>in
        gives 2 3:three gpugrep --decompress -n three in
    done
}

@test "members are named, nested, chosen by globs and counted apart" {
    needs_packers
    mkdir d
    echo hit 1 >d/a.log
    echo hit 2 | gzip >d/b.log.gz
    echo hit 3 >c.txt
    zip -q inner.zip c.txt d/a.log
    pack tgz d/a.log d/b.log.gz inner.zip
    gives 0 'packed{d/a.log}:hit 1 / packed{d/b.log.gz}:hit 2 / packed{inner.zip{c.txt}}:hit 3 / packed{inner.zip{d/a.log}}:hit 1' gpugrep --decompress hit packed
    gives 0 'packed{d/a.log}:0 / packed{d/b.log.gz}:1 / packed{inner.zip{d/a.log}}:0' gpugrep --decompress -c --include='*.log' 2 packed
    gives 0 'packed{d/a.log} / packed{d/b.log.gz}' gpugrep --decompress -l --exclude='*.zip' hit packed
    gives 0 'packed{inner.zip{c.txt}}:4:1:3' gpugrep --decompress -O 3 packed
    gpugrep --decompress --json 3 packed | grep -F '"file":"packed","member":"inner.zip{c.txt}"'
}

@test "control characters in a member's name are escaped, and other names kept" {
    needs_packers
    echo hit | tee $'a\e[2J\nb' >é
    for format in tar zip; do
        LC_ALL=C.UTF-8 pack $format a* é
        gives 0 'packed{a\x1b[2J\x0ab} / packed{é}' gpugrep --decompress -l hit packed
    done
}

@test "lzop's methods, filters and checksums are read, and its stored name is among the gaps" {
    needs lzop
    { make_log 8000; noise 600000; echo; echo hit; } >secret
    for option in -1 -9 -F -CC --crc32 --filter=3; do
        lzop -c "$option" secret >in
        gpugrep --decompress -a '' in | cmp - secret
    done
    echo x | lzop -CC | gives 0 x gpugrep --decompress x
    gives 0 secret gpugrep --image-files -aho secret in
    for option in -C --crc32; do
        lzop -c "$option" secret >in
        spoil in $(($(wc -c <in) - 1000)) # in a block that is stored as it is
        gives 2 '' gpugrep --decompress -a '^hit$' in
        said 'incorrect checksum'
    done
}

@test "a cut-off file gives the matches before the cut, an error and status 2" {
    seq 20000 | gzip | head -c 20000 >in
    gzip -dc in 2>/dev/null | grep '^1' >wanted || true
    for fault in FAULT_NO_LIBRARY=isal FAULT_NONE=1; do
        run -2 --separate-stderr with_fault $fault gpugrep --decompress '^1' in
        [[ $output == "$(<wanted)" ]]
    done
    gives 2 '' gpugrep --decompress absent in
    said 'in: truncated gzip data'
}

@test "no truncation of any format passes for a whole file" {
    needs_packers
    printf 'first\nsecond\nlast\n' | tee one >two
    touch -d @$((0x6b390d01)) one two # a header that is searched as it is then has a CR, and earns a hint
    for format in gzip zstd xz bzip2 lz4 zip 7z tgz tar; do
        if [[ $format == @(zip|7z|tgz|tar) ]]; then pack $format one two; else pack $format one; fi
        size=$(wc -c <packed) first=4
        [[ $format != tar ]] || size=2560 first=263 # up to its end marker, and from its magic on
        mkdir $format
        perl -e 'read STDIN, $all, 1e6; for ($ARGV[1] .. $ARGV[2] - 1) { open F, ">", "$ARGV[0]/$_"; print F substr $all, 0, $_ }' $format $first "$size" <packed
        run -2 --separate-stderr timeout 120 gpugrep --decompress -rh '' $format
        gpugrep --decompress -rc last $format 2>&1 >/dev/null | sed '/^gpugrep: hint: /d; s/^gpugrep: //; s/[{:].*//' | sort -u >named
        find $format -type f | sort | diff - named
    done
}

@test "a damaged or encrypted member is reported, and the others are still searched" {
    needs_packers
    seq 20000 >numbers
    echo hit >good
    echo hit >secret
    zip -q - numbers | head -c 9000 >cut.zip
    zip -q outer.zip cut.zip
    zip -qP password outer.zip secret
    zip -q outer.zip good
    gives 2 'outer.zip{cut.zip{numbers}}:7 / outer.zip{good}:hit' gpugrep --decompress -x -e hit -e 7 outer.zip
    said 'outer.zip{cut.zip{numbers}}: '
    said 'outer.zip{secret}: not searched: it is encrypted'
    7z a -bso0 -ppassword -mhe secret.7z secret
    gives 2 good:hit gpugrep --decompress hit secret.7z good
    said secret.7z
    echo hit | gzip >bad.gz
    printf '\377\377' | dd of=bad.gz bs=1 seek=17 conv=notrunc status=none
    gives 2 hit gpugrep --decompress hit bad.gz
    said 'corrupt gzip data'
}

@test "endless nesting ends at the limit, even when it branches" {
    echo hit | tee good >a
    for _ in {1..12}; do cp a b && tar -czf next a b && mv next a; done
    gives 2 good:hit timeout 120 gpugrep --decompress hit a good
    said 'nested more than 16 deep'
}

@test "any ratio of expansion takes bounded memory" {
    needs zstd
    { head -c 600M /dev/zero; echo hit; } | zstd >bomb
    gives 0 1 within_memory 64 gpugrep -j2 --decompress -ac hit bomb
}

@test "each member of a xar or LHA archive has just its own bytes, and a cut between two is an error" {
    needs_packers
    seq 3000 >a
    : >empty
    echo hit >b
    for format in xar lha; do
        pack "$format" a empty b
        gives 0 'packed{a}:3000 / packed{empty}:0 / packed{b}:1' gpugrep --decompress -c '' packed
        gives 0 'in{b}:hit' gpugrep --decompress --label=in hit < <(cat packed)
    done
    gives 2 'in{b}:hit' gpugrep --decompress --label=in hit < <(head -c -1 packed)
    said 'truncated or corrupt LHA archive'
}

@test "a missing library is named by its package" {
    needs_packers
    echo a >a
    for row in 'zstd zstd libzstd1' 'lzop lzo2 liblzo2-2' 'tar archive libarchive13'; do
        read -r format library package <<<"$row"
        pack "$format" a
        gives 2 '' with_fault FAULT_NO_LIBRARY="$library" gpugrep --decompress a packed
        said "install the package $package"
    done
}

@test "under the name gpuzgrep it decompresses" {
    ln -s "$PROGRAM" gpuzgrep
    echo hit | gzip >a.gz
    echo hit >b
    gives 0 'a.gz:hit / b:hit' ./gpuzgrep hit a.gz b
}

@test "compressed input feeds the GPU" {
    needs_gpu
    make_log 3000 | split -l 100 - part
    pack tgz part*
    gpugrep --decompress --gpu=always -n Failed packed | cmp - <(gpugrep --decompress --gpu=never -n Failed packed)
}

make_archive_folder() {
    mkdir logs
    make_log 30000 >logs/large
    make_log 9000 | gzip >logs/old.gz
    { printf '\xef\xbb\xbf'; make_log 4000; } >logs/marked
    : >logs/empty
    make_log 20 >logs/small
}

@test "the shards' outputs, joined, are one run's" {
    make_archive_folder
    for options in '-nb Failed' '-v Accepted' '-c root' '-L guest' '-m3 bob' '-A1 --no-group-separator 777' '-OE [0-9]{3}'; do
        read -ra words <<<"$options"
        gpugrep --decompress -r "${words[@]}" logs >whole
        for count in 1 2 7; do
            for ((k = 1; k <= count; k++)); do gpugrep --decompress -r --shard=$k/$count "${words[@]}" logs || (($? == 1)); done | cmp - whole
        done
    done
}

@test "shards are balanced by size" {
    make_archive_folder
    for k in 1 2 3 4; do
        gives 1 '' gpugrep -sr --stats --shard=$k/4 absent logs
        (($(figure bytes errors) > 500000 && $(figure bytes errors) < 750000))
    done
}

@test "what cannot be sharded is refused with the reason" {
    make_log 3000 >in
    for row in '-C1 in~--no-group-separator' '-~not a stream'; do
        read -ra words <<<"${row%~*}"
        gives 2 '' gpugrep --shard=1/2 a "${words[@]}" <in
        said "${row#*~}"
    done
    gives 2 '' gpugrep --shard=3/2 a in
    gives 2 '' gpugrep --shard=1/2 -r --coverage=list a
    said 'outside the searched folders'
    { cat in; printf '\0'; cat in in; } >late
    gives 2 '' gpugrep --shard=1/2 absent late
    said 'use -a'
}

@test "the GNU parallel recipe in the guide gives one run's output" {
    needs parallel
    make_archive_folder
    echo Failed >indicators.txt
    recipe=$(grep -m1 '^parallel' "$ROOT/docs/guide.md")
    for options in -n -O; do
        bash -c "${recipe/gpugrep/gpugrep $options}" | cmp - <(gpugrep $options --decompress -r -F -f indicators.txt logs)
    done
}

@test "a zip that is followed by a cut one is read once, and then the cut one as far as it goes" {
    needs zip
    echo 'hit first' >a
    echo 'hit second' >b
    make_log 200 >filler
    zip -q whole.zip a
    zip -q other.zip b filler
    { cat whole.zip; head -c 400 other.zip; } >both
    gives 2 'both{a}:hit first / both{b}:hit second' timeout 20 gpugrep --decompress hit both
    gives 2 'hit first / hit second' timeout 20 gpugrep --decompress -h hit < <(cat both)
}

@test "a member has its own size and time in every kind of archive" {
    needs_packers
    echo hit >a
    touch -d @1600000000 a
    for format in tar tgz zip launched-zip 7z cpio odc binary-cpio iso xar; do
        pack "$format" a
        gpugrep --decompress --json hit packed >output
        grep -q '"size":4,"mtime":1600000000[,}]' output || fail "$format" "$(<output)"
    done
    for format in rar rar5 cab ar lha; do
        pack "$format" a
        gpugrep --decompress --json hit packed | grep '"size":4[,}]'
    done
    cp a a.ovf
    tar -cf vm.ova a.ovf a
    gpugrep --image --json hit vm.ova | grep '"member":"a","size":4,"mtime":1600000000[,}]'
}

@test "a zip's time is local unless it has an extended one, and a size after the data is unknown in a pipe" {
    needs zip
    echo hit >a
    touch -d @1600000000 a
    TZ=UTC0 zip -qX dos.zip a
    TZ=UTC0 zip -q extended.zip a
    TZ=EST5 gpugrep --decompress --json hit dos.zip | grep '"mtime":1600018000'
    TZ=EST5 gpugrep --decompress --json hit extended.zip | grep '"mtime":1600000000'
    zip -q - a | cat >piped.zip
    gpugrep --decompress --json hit piped.zip | grep '"size":4,'
    gpugrep --decompress --json hit < <(cat piped.zip) | grep '"member":"a","mtime":1600000000'
}

@test "a carved stream has the size and time that its header gives" {
    needs zip
    seq -f 'hit %g' 50 >a
    touch -d @1600000000 a
    zip -q a.zip a
    cat <(echo filler) a.zip <(gzip -c a) <(head -c 200000 /dev/zero) >dump
    gpugrep --embedded --json -m1 hit dump >output
    grep "\"member\":\"zip@7\",\"size\":$(wc -c <a),\"mtime\":1600000000" output
    grep '"member":"gzip@[0-9]*","mtime":1600000000' output
}
