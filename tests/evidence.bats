#!/usr/bin/env bats
# Several queries in one pass, digests, inventories and copies.
# shellcheck disable=SC2016 # the dollars are YARA's

load helpers
load packing

make_rules() {
    echo 'rule word { strings: $a = "IMPLANT" condition: $a }' >rules.yar
}

digest_of() {
    "${2:-sha256}sum" <"$1" | cut -d' ' -f1
}

@test "in a joint search of an E01, each kind's results are those of its own search" {
    needs ewfacquire python3
    python3 "$ROOT/tests/joint.py" "${SEED:-1}" "$((${CASES:-1000} / 125))"
}

@test "a joint search reads a file once, a pipe at all, and runs a converter once" {
    make_rules
    { echo IMPLANT; make_log 400000; echo evil.example; } >in
    { echo evil.example; digest_of in; } >feed
    local all=(gpugrep -s --ioc=feed --digests --yara=rules.yar) wanted
    wanted="in:evil.example / word in / $(digest_of in) in"
    gives 0 "$wanted" "${all[@]}" in
    gives 0 "$wanted" "${all[@]}" --label=in < <(cat in)
    gives 0 'in:evil.example / word in' gpugrep -s --ioc=feed --yara=rules.yar --label=in -j1 < <(cat in)
    gives 0 "$wanted" "${all[@]}" --pre='in:echo run >>runs; cat' in
    [[ $(<runs) == run ]]
    needs_plain_build
    for threads in 1 4; do
        read_bytes=$(bash -c '"$@" >/dev/null; sed -n "s/^rchar: //p" /proc/$$/io' - "${all[@]}" -j$threads in)
        ((read_bytes < $(wc -c <in) * 11 / 10)) || fail "it read $read_bytes bytes"
    done
}

@test "queries that drift apart in a stream lose nothing, with or without a temporary folder" {
    echo 'rule last { strings: $a = "IMPLANT" condition: $a and uint8(0) == 0x66 }' >rules.yar
    { echo first evil; repeat 50000000 '\n'; echo IMPLANT evil; } | gzip -1 >in.gz
    gives 0 'in.gz:first evil / in.gz:IMPLANT evil / last in.gz' gpugrep --decompress -j1 -e evil --yara=rules.yar in.gz
    TMPDIR=$PWD/missing gives 0 'in.gz:first evil / in.gz:IMPLANT evil / last in.gz' gpugrep --decompress -j1 -e evil --yara=rules.yar in.gz
}

@test "a query that has its answer does not stop the others" {
    make_rules
    { printf 'evil\0'; repeat 3000000 x; echo IMPLANT; } >in
    gzip -k in
    for file in in in.gz; do
        gives 0 "word $file" gpugrep --decompress -e evil --yara=rules.yar $file
        said "$file: binary file matches"
        gives 0 "word $file" gpugrep --decompress -I -e evil --yara=rules.yar $file
        gives 0 "$file:0:4:evil / word $file" gpugrep --decompress -O -m1 -e evil -e x --yara=rules.yar $file
    done
}

@test "-l, -L, -c, -q and --tally go by any result" {
    make_rules
    echo evil.example >by-line
    echo IMPLANT >by-rule
    echo plain >by-digest
    echo IMPLANT evil.example | gzip >by-all.gz
    echo clean | gzip >clean.gz
    { echo evil.example; digest_of by-digest md5; digest_of by-all.gz sha512; } >feed
    local all=(gpugrep -s --decompress --ioc=feed --digests --yara=rules.yar) files=(by-line by-rule by-digest by-all.gz clean.gz)
    gives 0 'by-line / by-rule / by-digest / by-all.gz' "${all[@]}" -l "${files[@]}"
    gives 0 'clean.gz' "${all[@]}" -L "${files[@]}"
    gives 0 'by-line:1 / by-rule:1 / by-digest:1 / by-all.gz:3 / clean.gz:0' "${all[@]}" -c "${files[@]}"
    gives 0 '' "${all[@]}" -q by-digest
    gives 1 '' "${all[@]}" -q clean.gz
    gives 0 "1	evil.example / 2	word / 1	$(digest_of by-digest md5)" "${all[@]}" --tally by-line by-rule by-rule by-digest
}

@test "options for patterns leave the rules alone, and rules alone refuse them" {
    make_rules
    printf 'implant\nother\n' >lower
    gives 0 'lower:2:other' gpugrep -inv -e IMPLANT --yara=rules.yar lower
    gives 2 '' gpugrep -i --yara=rules.yar lower
    gives 2 '' gpugrep --not=a --yara=rules.yar lower
    said 'add -e, -f or --ioc'
}

@test "a joint search gives the same on a GPU" {
    needs_gpu
    make_rules
    for number in 1 2 3; do { make_log $((number * 300)); echo IMPLANT; } >"in$number"; done
    gzip in2
    digest_of in1 >feed
    local all=(gpugrep -s --decompress --ioc=feed -e 'Failed.*root' --digests --yara=rules.yar --chunk-size=16K in1 in2.gz in3)
    "${all[@]}" --gpu=never >wanted
    "${all[@]}" --gpu=always -j1 --stats 2>report | cmp - wanted
    (($(figure bytes-on-gpu report) > 0 && $(grep -c '^word' wanted) == 3))
}

@test "--digests matches stored bytes and decoded text, with the feed's label, unless the hash is excepted" {
    echo text >text
    gzip -k text
    tar cf a.tar text.gz
    printf 'hash,name\n%s,packed\n%s,plain\n%s,bundle\n' "$(digest_of text.gz sha1)" "$(digest_of text md5 | tr a-f A-F)" "$(digest_of a.tar)" >feed
    gives 0 'digest bundle a.tar / digest packed a.tar{text.gz} / digest plain a.tar{text.gz}' \
        gpugrep --decompress --digests --ioc=feed --format='{kind} {label} {file}' a.tar
    gives 0 "$(digest_of text.gz sha1) text.gz" gpugrep -s --digests --ioc=feed text.gz
    gzip -k a.tar
    gives 0 'bundle a.tar.gz / packed a.tar.gz{text.gz} / plain a.tar.gz{text.gz}' gpugrep --decompress --digests --ioc=feed --format='{label} {file}' a.tar.gz
    digest_of text md5 >allowed
    gives 1 '' gpugrep --digests --ioc=feed --except-ioc=allowed text
    gives 2 '' gpugrep --digests -e a text
    said 'add --ioc'
}

@test "a feed of hashes under -r gets a note about --digests, which changes no status" {
    mkdir tree
    echo text >tree/a
    digest_of tree/a >feed
    gives 1 '' gpugrep --strict --ioc=feed -r tree
    said 'note: hashes are sought only as text; --digests'
    gives 1 '' gpugrep --ioc=feed tree/a
    run ! said note
}

@test "a small disk image has a digest of its own, and a file of mostly holes is not hashed in silence" {
    mkdir tree
    mke2fs -q -t ext2 -d tree lure.img 1M >/dev/null
    digest_of lure.img >feed
    gives 0 "$(<feed) lure.img" gpugrep -s --image-files --digests --ioc=feed lure.img
    truncate -s 1T lastlog
    gives 2 '' gpugrep --strict --digests --ioc=feed lastlog
    said 'lastlog: warning: not hashed: it has over 4 GiB of holes'
}

@test "without libcrypto, only what needs a digest is refused" {
    echo text >in
    digest_of in >feed
    for options in '--digests --ioc=feed' '--files --json' '--extract=out -e text'; do
        # shellcheck disable=SC2086
        gives 2 '' with_fault FAULT_NO_LIBRARY=libcrypto gpugrep $options in
        said "digests need OpenSSL's libcrypto"
    done
    gives 0 '5 in' with_fault FAULT_NO_LIBRARY=libcrypto gpugrep --files --format='{size} {file}' in
}

@test "every kind of result has its file's size, time and digests" {
    make_rules
    echo IMPLANT | gzip >in.gz
    touch -d '2021-02-03 04:05:06 UTC' in.gz
    tar cf a.tar in.gz
    digest_of in.gz >feed
    local about all=(gpugrep -s --decompress -e IMPLANT --ioc=feed --digests --yara=rules.yar)
    about="$(wc -c <in.gz) 2021-02-03T04:05:06Z $(digest_of in.gz md5) $(digest_of in.gz sha1) $(digest_of in.gz)"
    for file in in.gz a.tar; do
        gives 0 "digest $about / line $about / yara $about" "${all[@]}" --format='{kind} {size} {mtime} {md5} {sha1} {sha256}' $file
        "${all[@]}" --json $file | jq -r '"\(.kind) \(.size) \(.mtime | todate) \(.md5) \(.sha1) \(.sha256)"' | cmp - output
        gives 0 "word $about" gpugrep --decompress --yara=rules.yar --format='{name} {size} {mtime} {md5} {sha1} {sha256}' $file
    done
    gives 0 "$(wc -c <in.gz)  IMPLANT" gpugrep --decompress --format='{size} {mtime} {match}' IMPLANT < <(cat in.gz)
    gives 2 '' gpugrep --yara=rules.yar --format='{offset}' in.gz
}

@test "--files lists what would be searched, and refuses options that it would ignore" {
    needs_packers
    mkdir tree
    echo a >tree/a.log
    echo b | gzip >tree/b.log.gz
    : >tree/empty
    (cd tree && piped_zip ZIP_DEFLATED a.log >c.zip)
    gives 0 'tree/a.log / tree/b.log.gz / tree/c.zip / tree/empty' gpugrep --files -r --sort=name tree
    said_nothing
    gives 0 'tree/a.log / tree/b.log.gz / tree/c.zip{a.log}' gpugrep --files -r --sort=name --decompress --include='*.log' tree
    gives 0 'tree/c.zip / tree/c.zip{a.log}' gpugrep --files --image-files tree/c.zip
    gives 0 '2 (standard input){a.log}' gpugrep --files --decompress --format='{size} {file}' < <(cat tree/c.zip)
    gives 2 'tree/empty' gpugrep --files tree/empty missing
    for option in -ea -c -i --yara=r --format='{match}' --extract=-; do
        gives 2 '' gpugrep --files "$option" tree/a.log
        said --files
    done
}

@test "--extract keeps every member inside its folder, and loses none" {
    python3 - <<'END'
import io, tarfile
names = ["../../up", "/etc/absolute", "same", "same", "link", "link/through", "a", "a/b", "manifest.jsonl", "x" * 300, "x" * 301,
         "d/" * 900 + "deep", "new\nline", "..", "bad\udcff"]
with tarfile.open("a.tar", "w") as archive:
    for number, name in enumerate(names):
        header, content = tarfile.TarInfo(name), b"hit %d\n" % number
        header.mode, header.size = 0o4755, len(content)
        if name == "link":
            header.type, header.linkname, header.size = tarfile.SYMTYPE, "../../..", 0
        archive.addfile(header, io.BytesIO(content))
END
    mkdir -p deep/out/a.tar elsewhere
    ln -s ../../../elsewhere deep/out/a.tar/etc
    echo kept >deep/out/a.tar/same
    for rows in 14 28; do
        gpugrep --decompress -q --extract=deep/out hit a.tar
        [[ $(jq -r 'select(.complete) | .path' deep/out/manifest.jsonl | sort -u | wc -l) == "$rows" ]]
    done
    (cd deep/out && jq -r '"\(.sha256)  \(.path)"' manifest.jsonl | sha256sum -c --quiet)
    [[ $(grep -rh ^hit deep/out | sort -u | wc -l) == 14 && $(<deep/out/a.tar/same) == kept ]]
    [[ $(find . -type f -not -path './deep/out/*') == ./a.tar && -z $(find deep -type f -perm /111) ]]
}

@test "--extract keeps holes and times, and does not search its own copies" {
    mkdir tree
    echo hit >tree/sparse
    truncate -s 64M tree/sparse
    touch -d '2020-01-02 UTC' tree/sparse
    tar cSf tree/a.tar -C tree sparse
    gives 0 'tree/a.tar{sparse} / tree/sparse' gpugrep --decompress -rl --sort=name --extract=tree/zz --coverage=tree/zz.jsonl hit tree
    gives 0 'tree/a.tar{sparse} / tree/sparse' gpugrep --decompress -rl --sort=name --extract=tree/zz --coverage=tree/zz.jsonl -e hit -e totals tree
    for copy in tree/zz/tree/sparse tree/zz/tree/a.tar/sparse; do
        cmp tree/sparse $copy
        [[ $(stat -c %b $copy) -lt 100 && $(stat -c %Y $copy) == 1577923200 ]]
    done
    gives 2 '' gpugrep -r --extract=tree hit tree
    said 'the copies need another folder'
}

@test "a copy that is not whole says so in the manifest, and is an error" {
    { echo hit; make_log 9000; } >log
    tar cf - log | head -c 300000 >cut.tar
    gives 2 'cut.tar{log}' gpugrep --decompress -l --extract=out hit cut.tar
    said 'cut.tar{log}: '
    gives 2 'log' with_fault FAULT_BAD_BYTES=400000:400001 gpugrep -l --extract=out hit log
    (ulimit -f 100 && gives 2 'log' gpugrep -l --extract=out hit log)
    said 'log: it could not be copied to out: File too large'
    gives 0 "false 299488 / false $(wc -c <log) / false 0" jq -r 'select(.path) | "\(.complete) \(.copied)"' out/manifest.jsonl
    cmp -n 299488 log out/cut.tar/log
    (($(cmp -l log out/log | wc -l) <= 512))
    tar czf late.tgz log
    spoil late.tgz $(($(wc -c <late.tgz) - 8))
    gives 2 'late.tgz{log}' gpugrep --decompress -l --extract=late hit late.tgz
    [[ $(jq -r 'select(.complete | not) | .file' late/manifest.jsonl) == late.tgz* ]]
}

@test "--extract=- writes the bytes of named files and members as they are stored" {
    needs_packers
    mkdir tree
    printf '\xff\xfeh\0i\0' >tree/wide
    seq 400000 | gzip >tree/a.gz
    : >tree/empty
    (cd tree && zip -q b.zip a.gz wide empty && ln a.gz second && tar cf c.tar a.gz second)
    mke2fs -q -t ext4 -d tree disk.img 8M >/dev/null
    gpugrep --extract=- tree/b.zip 'tree/b.zip{a.gz}' 'disk.img{0:/b.zip{wide}}' 'disk.img{0:/b.zip}' disk.img |
        cmp - <(cat tree/b.zip tree/a.gz tree/wide tree/b.zip disk.img)
    gives 0 '' gpugrep --extract=- 'tree/b.zip{empty}'
    gives 2 '' gpugrep --extract=- 'tree/b.zip{missing}'
    said 'No such member'
    gives 2 '' gpugrep --extract=- 'tree/c.tar{second}'
    said 'hard link to a.gz'
}

@test "a verdict on bytes that are no file is marked in every output" {
    make_rules
    truncate -s 4M disk.img
    echo ,,L | sfdisk -q disk.img
    put IMPLANT disk.img 2000000
    local name='disk.img{1:unknown file system}' search=(gpugrep --image-files --yara=rules.yar disk.img)
    gives 0 "word $name (raw bytes)" "${search[@]}"
    gives 0 'word (raw bytes)' "${search[@]}" -h
    gives 0 "$name (raw bytes)" "${search[@]}" -l
    gives 0 "$name (raw bytes):1 / disk.img{no partition}:0" "${search[@]}" -c
    gives 0 '1	word (raw bytes)' "${search[@]}" --tally
    gives 0 'word (raw bytes)' "${search[@]}" --format='{name}'
    [[ $("${search[@]}" --json | jq .raw_bytes) == true ]]
    gives 0 "$name:2000000:7:IMPLANT" gpugrep --image-files -O IMPLANT "$name (raw bytes)"
}
