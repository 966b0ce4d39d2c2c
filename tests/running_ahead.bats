#!/usr/bin/env bats
# Later inputs are searched while an earlier one is slow. A read that gets the word RENDEZVOUS sleeps until enough
# others do, so these tests count the decoders that are busy at once, however few cores there are.
# shellcheck disable=SC2016

load helpers

# Deflate's level 0 leaves the word as it is. In chunks of 2K, there are 8,000 jobs between the meetings.
setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    mkdir large
    python3 - <<'PYTHON'
import gzip, zipfile
part = b"2026-01-01T00:00:00Z hit\n" + (b"2026-01-02T00:00:00Z " + b"x" * 98 + b"\n") * 8700
text = b"RENDEZVOUS\n".join([part] * 3)
with zipfile.ZipFile("large.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=0) as archive:
    for number in range(10, 26):
        archive.writestr(f"{number}.log", text)
        with open(f"large/{number}.gz", "wb") as file:
            file.write(gzip.compress(text, 0))
PYTHON
}

# meets N TIMES ARGUMENT...: N reads meet at least that often, and the answer is that of one thread.
meets() {
    local count=$1 times=$2 wanted=0 status=0
    shift 2
    : >meetings
    gpugrep "$@" -j1 --chunk-size=256K >wanted 2>wanted.errors || wanted=$?
    with_fault FAULT_MEET="$count" gpugrep "$@" >output 2>errors || status=$?
    (($(wc -c <meetings) >= times)) || fail "$*: $(wc -c <meetings) meetings" "$(head -c 600 errors)" || return
    [[ $status == "$wanted" && $status != 2 ]] || fail "$*: status $status" "$(head -c 3000 errors)" || return
    cmp wanted output && cmp wanted.errors errors
}

@test "16 threads decode 16 gzip files at once, under every report" {
    for report in -c --tally --sightings -n -cm100 -A1 '-L -e x$^'; do
        read -ra options <<<"$report"
        [[ $report == -L* ]] || options+=(-e hit)
        meets 16 2 -j16 --chunk-size=2K --decompress "${options[@]}" "$BATS_FILE_TMPDIR"/large/*
        [[ -s output ]]
    done
}

@test "so they do for YARA rules, alone and in a joint search" {
    echo 'rule found { strings: $a = "hit" condition: #a == 3 }' >rules.yar
    meets 16 2 -j16 --chunk-size=2K --decompress --yara=rules.yar "$BATS_FILE_TMPDIR"/large/*
    [[ $(wc -l <output) == 16 ]]
    meets 8 2 -j16 --chunk-size=2K --decompress --yara=rules.yar -e hit "$BATS_FILE_TMPDIR"/large/1[0-7].gz
    [[ $(wc -l <output) == 32 ]]
}

@test "16 threads decode the members of one zip at once" {
    meets 16 2 -j16 --chunk-size=2K --decompress -c hit "$BATS_FILE_TMPDIR/large.zip"
    [[ $(grep -c ':3$' output) == 16 ]]
}

# Empty blocks put the word further from each header than the thread that lists the members reads.
@test "small members of a zip are decoded at once too" {
    python3 - <<'PYTHON'
import struct, zlib
text, body, directory = b"x\n" * 5000 + b"hit RENDEZVOUS\n", b"", b""
for name in b"a", b"b", b"c", b"d":
    empty = b"\0\0\0\xff\xff" * 60000
    data = empty + struct.pack("<BHH", 0, len(text), len(text) ^ 0xffff) + text + empty + b"\3\0"
    common = struct.pack("<HHHIIIIHH", 20, 0, 8, 0, zlib.crc32(text), len(data), len(text), 1, 0)
    directory += b"PK\1\2\x14\0" + common + bytes(10) + struct.pack("<I", len(body)) + name
    body += b"PK\3\4" + common + name + data
end = b"PK\5\6" + struct.pack("<IHHIIH", 0, 4, 4, len(directory), len(body), 0)
open("small.zip", "wb").write(body + directory + end)
PYTHON
    meets 4 1 -j16 --decompress -c hit small.zip
}

@test "16 threads decode the files of an image at once" {
    needs mke2fs
    mke2fs -q -t ext4 -O ^has_journal -d "$BATS_FILE_TMPDIR/large" disk.img 64M
    meets 16 2 -j16 --chunk-size=2K --image-files --decompress -c hit disk.img
    [[ $(grep -c ':3$' output) == 16 ]]
}

@test "any number of files with nothing to report overtake a slow one" {
    mkdir tree
    echo 'hit RENDEZVOUS' | tee first >last
    seq 12000 | split -l 1 -a 4 - tree/
    echo 'rule found { strings: $a = "hit" condition: $a }' >rules.yar
    ulimit -n 64
    for query in -ehit -lehit --yara=rules.yar; do
        meets 2 1 -j4 -r "$query" first tree last
    done
}

@test "files that overtake are counted all the same" {
    mkdir tree
    echo 'hit RENDEZVOUS' | tee first >last
    seq 1000 | split -l 1 -a 4 - tree/
    gives 0 'first / last' with_fault FAULT_MEET=2 gpugrep -j4 --stats -rl hit first tree last
    [[ $(<meetings) == . && $(figure files errors) == 1002 && $(figure bytes errors) == $(cat first tree/* last | wc -c) ]]
}

@test "a later file holds a few megabytes of output without waiting" {
    echo 'hit RENDEZVOUS' | tee first >last
    { head -c 1500K /dev/zero | tr '\0' x; echo hit; } >long
    meets 2 1 -j2 hit first long last
}

@test "a damaged member of a zip that is read by position spoils no other" {
    python3 - <<'PYTHON'
import zipfile
with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=0) as archive:
    for name in "abc":
        archive.writestr(name, "hit\n" + "line\n" * 100000 + f"end of {name}\n")
data = open("a.zip", "rb").read()
open("a.zip", "wb").write(data.replace(b"end of b", b"end of x"))
PYTHON
    for threads in 1 4; do
        gives 2 'a.zip{a}:hit / a.zip{b}:hit / a.zip{c}:hit' gpugrep -j"$threads" --decompress hit a.zip
        said 'a.zip{b}: cannot read zip data'
        [[ $(wc -l <errors) == 1 ]]
    done
}

# The first member ends while the output is blocked, and the second after its reader has gone.
@test "a silent archive that ends after the output was closed is no crash" {
    needs zip
    yes 'needle line' | head -n 15000 >one
    seq 40000 | tee a.aa >b.bb
    zip -q two.zip a.aa b.bb
    trap '' PIPE
    # shellcheck disable=SC2216
    { gpugrep -j4 --decompress --pre='*.aa:sleep 0.3; cat' --pre='*.bb:sleep 1.2; cat' needle one two.zip 2>errors ||
        echo $? >status; } | sleep 0.7
    [[ $(<status) == 2 ]]
}
