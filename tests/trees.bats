#!/usr/bin/env bats
# Any container opens inside any other, none of its bytes is lost, and a fault costs only the node that has it.

load helpers

@test "random trees of containers give the matches of their leaves, under the right names" {
    needs python3 gzip xz zstd bzip2 lz4 zip 7z cpio genisoimage mke2fs mkfs.fat mcopy sfdisk qemu-img ewfacquirestream
    python3 "$ROOT/tests/trees.py" "${SEED:-1}" "$((${CASES:-1000} / 80))"
}

# with_each_inflater COMMAND...: runs it with ISA-L, if that is installed, and then with zlib alone.
with_each_inflater() {
    "$@" || return
    LD_PRELOAD=$TOOLS/faults.so FAULT_NO_LIBRARY=isal "$@"
}

@test "a deflate stream that directly follows another is not missed" {
    needs python3
    for number in {0..9}; do { make_log $((number * 90 + 20)); echo "NEEDLE$number"; } >"$number.log"; done
    python3 -c 'import sys, zipfile, zlib
with zipfile.ZipFile("ten.zip", "w", zipfile.ZIP_DEFLATED) as archive, open("joined", "wb") as joined:
    for name in sys.argv[1:]:
        archive.write(name)
        joined.write(zlib.compress(open(name, "rb").read()))' ./?.log
    { repeat 5000 '\0'; cat ten.zip; repeat 200000 '\0'; } >dump
    { repeat 5000 '\0'; cat joined; repeat 200000 '\0'; } >pack
    wanted=$(printf 'NEEDLE%s\n' {0..9})
    for search in '--embedded dump' '--embedded pack' '--decompress joined'; do
        with_each_inflater gives 0 "$wanted" gpugrep -aho 'NEEDLE.' "${search% *}" "${search#* }"
        with_each_inflater gives 0 "$wanted" piped "${search#* }" gpugrep -aho 'NEEDLE.' "${search% *}"
    done
}

# piped FILE COMMAND...
piped() {
    "${@:2}" < <(cat "$1")
}

# Each file in ./own has OWNWORD in its own bytes, and in no child. Each has one child with CHILDWORD, which is
# stored as it is where the format allows that.
make_containers() {
    needs zip 7z zstd cpio qemu-img qemu-io mke2fs || return
    mkdir own
    echo 'a CHILDWORD here' >child
    echo other >OWNWORD
    ln -s OWNWORD link
    zip -q0z own/comment.zip child <<<OWNWORD
    zip -q0 own/name.zip child OWNWORD
    tar -cf own/name.tar child OWNWORD
    tar -cf own/link.tar link child
    printf '%s\n' child link | cpio --quiet -o -H newc >own/link.cpio
    { gzip -c OWNWORD; gzip -n <child; } >own/name.gz
    { gzip -n <child; gzip -c OWNWORD; } >own/second.gz
    { printf '\x50\x2a\x4d\x18\7\0\0\0OWNWORD'; zstd -q <child; } >own/first.zst
    { zstd -q <child; printf '\x50\x2a\x4d\x18\7\0\0\0OWNWORD'; } >own/last.zst
    7z a -bso0 -mx0 own/after.7z child
    echo OWNWORD >>own/after.7z
    # A cluster that is marked as zeros keeps its bytes.
    { echo OWNWORD; repeat 65528 '\0'; } >stale
    qemu-img create -q -f qcow2 own/stale.qcow2 1M
    qemu-io -c 'write -s stale 64k 64k' -c 'write -z 64k 64k' -c 'write -s child 0 17' own/stale.qcow2 >/dev/null
    pack_own
}

pack_own() {
    tar -C own -czf all.tgz .
    mke2fs -q -t ext4 -d own disk 4M >/dev/null
}

# everywhere CHECK OPTION: calls CHECK FILE NAME COMMAND... for each of ./own as a file, in a pipe, in a tar.gz
# and, if the option opens one, on a disk. It goes on after a failure.
everywhere() {
    local file failed=0
    for file in own/*; do
        "$1" "$file" "$file" gpugrep "$2" -H "$file" || failed=1
        "$1" "$file" '(standard input)' piped "$file" gpugrep "$2" -H || failed=1
        "$1" "$file" "all.tgz{./${file#*/}}" only "all.tgz{./${file#*/}" gpugrep "$2" all.tgz || failed=1
        [[ $2 != --image-files ]] ||
            "$1" "$file" "disk{0:/${file#*/}}" only "disk{0:/${file#*/}" gpugrep "$2" disk || failed=1
    done
    return "$failed"
}

# only TEXT COMMAND...: the lines of its output that have the text, and its status.
only() {
    "${@:2}" | { grep -aF "$1" || true; }
    return "${PIPESTATUS[0]}"
}

has_own_word() {
    gives "${STATUS:-0}" "$(grep -abo OWNWORD "$1" | sed "s|:|:7:|; s|^|$2:|")" "${@:3}" -OF -e OWNWORD
}

is_listed_once() {
    gives 0 "$2" "${@:3}" -al -e OWNWORD
}

has_child_once() {
    "${@:3}" -ao -e CHILDWORD >output || true
    (($(wc -l <output) == 1)) || fail "${*:3}" "wanted one match, and got: $(<output)"
}

@test "a container's own bytes are searched under --image-files, by its name and offsets" {
    make_containers
    everywhere has_own_word --image-files
}

@test "a container's own bytes are searched under --embedded, by its name and offsets" {
    make_containers
    everywhere has_own_word --embedded
}

@test "a container is listed once, however many of its parts match" {
    make_containers
    everywhere is_listed_once --image-files
    for option in --image-files --embedded; do
        for file in own/*.gz own/*.zst; do gives 0 "$file" gpugrep "$option" -al -e OWNWORD -e CHILDWORD "$file"; done
    done
}

@test "a stored member is not reported again as its container's own bytes" {
    make_containers
    everywhere has_child_once --image-files
    everywhere has_child_once --embedded
}

@test "a container's own bytes are left out by plain --decompress, and by an empty pattern" {
    make_containers
    for file in own/{comment.zip,name.*,link.*,second.gz,*.zst}; do
        gives 1 '' gpugrep --decompress -a OWNWORD "$file"
        gives 1 '' piped "$file" gpugrep --decompress -a OWNWORD
        gpugrep --decompress -aH '' "$file" >texts
        for option in --image-files --embedded; do gives 0 "$(<texts)" gpugrep "$option" -aH '' "$file"; done
    done
}

has_verdict() {
    gives "${STATUS:-0}" "r $2" "${@:3}" --yara=rule.yar
}

@test "a rule for a word in a container's own bytes holds under --decompress too" {
    make_containers
    echo "rule r { strings: \$a = \"OWNWORD\" condition: \$a }" >rule.yar
    everywhere has_verdict --decompress
    everywhere has_verdict --image-files
}

# It cannot be told from a tar with a header that was zeroed, so it is reported as damage too.
@test "data after a tar is searched as its own bytes" {
    needs mke2fs
    mkdir own
    echo 'a CHILDWORD here' >child
    { tar -cf - child; echo OWNWORD; } >own/short.tar
    { tar -cf - child; make_log 200; echo OWNWORD; } >own/long.tar
    pack_own
    echo "rule r { strings: \$a = \"OWNWORD\" condition: \$a }" >rule.yar
    for option in --image-files --embedded; do
        STATUS=2 everywhere has_own_word "$option"
        everywhere has_child_once "$option"
    done
    STATUS=2 everywhere has_verdict --decompress
    gives 2 '' gpugrep --decompress -a OWNWORD own/*
}

@test "a member that a zip's directory omits is found, in a file as in a pipe" {
    needs python3
    for method in ZIP_STORED ZIP_DEFLATED; do
        for omitted in 0 1 2; do
            python3 -c 'import sys, zipfile
with zipfile.ZipFile("a.zip", "w", getattr(zipfile, sys.argv[1])) as archive:
    for name in "abc": archive.writestr(name, f"some text\nNEEDLE {name}\n")
    del archive.filelist[int(sys.argv[2])]' "$method" "$omitted"
            for option in --decompress --image-files --embedded; do
                for way in 'gpugrep a.zip' 'piped a.zip gpugrep --label=a.zip'; do
                    read -ra command <<<"$way"
                    gives 0 'a.zip{a}:2:NEEDLE a / a.zip{b}:2:NEEDLE b / a.zip{c}:2:NEEDLE c' \
                        sorted "${command[@]}" "$option" -an -e NEEDLE || fail "$method, without member $omitted"
                done
            done
        done
    done
}

# sorted COMMAND...: its output in order, and its status.
sorted() {
    "$@" | sort
    return "${PIPESTATUS[0]}"
}

@test "a hole of 1 TiB after a stream or an archive is not read" {
    needs zip mke2fs debugfs
    mkdir tree
    echo NEEDLE >log
    gzip <log >tree/a.gz
    tar -cf tree/a.tar log
    zip -q tree/a.zip log
    mke2fs -q -t ext4 -b 4096 -d tree disk 16M
    for file in a.gz a.tar a.zip; do
        debugfs -w -R "sif $file size $((1 << 40))" disk &>/dev/null
        gives 0 NEEDLE timeout 60 gpugrep --image-files --include="$file" --include=log -h NEEDLE "disk{0:/$file}"
    done
    gives 0 'NEEDLE / NEEDLE / NEEDLE' timeout 60 gpugrep --image-files --embedded -h NEEDLE disk
    truncate -s 1T tree/* || skip "this file system has no files of 1 TiB"
    for option in --decompress --image-files --embedded; do
        for file in tree/*; do gives 0 NEEDLE timeout 60 gpugrep "$option" -h NEEDLE "$file"; done
    done
}

@test "a hole of 1 TiB in place of a zip's directory is not read" {
    needs zip
    echo NEEDLE >log
    zip -qX0 whole.zip log
    head -c 40 whole.zip >a.zip
    truncate -s 1T a.zip || skip "this file system has no files of 1 TiB"
    for option in --decompress --image-files --embedded; do gives 2 NEEDLE timeout 60 gpugrep "$option" -h NEEDLE a.zip; done
}

@test "a hole of 1 TiB after a stream or an archive that is cut short is not read" {
    needs cpio
    seq 3000 >log
    gzip <log >a.gz
    echo log | cpio --quiet -o -H newc >a.cpio
    for file in a.gz a.cpio; do
        truncate -s $(($(wc -c <"$file") / 2)) "$file"
        truncate -s 1T "$file" || skip "this file system has no files of 1 TiB"
        for option in --decompress --image-files --embedded; do gives 2 7 timeout 60 gpugrep "$option" -ahx 7 "$file"; done
    done
}

# between FILE...: writes a tar with those files between two that match.
between() {
    echo 'NEEDLE before' >before
    echo 'NEEDLE after' >after
    tar -cf - before "$@" after
}

# with_file_limit KIB COMMAND...
with_file_limit() (
    ulimit -f "$1"
    "${@:2}"
)

@test "a disk of over 1 GiB opens inside a zip, unless it is over 1000 times the file's size" {
    needs mke2fs zstd zip
    [[ -z ${GPUGREP_SANITIZED:-} ]] || skip "it has too much data for a sanitizer"
    mkdir tree
    echo 'NEEDLE inside' >tree/log
    mke2fs -q -t ext4 -d tree small 8M
    large_disk() { cat small; yes 'a line that fills the disk' | head -c 1100M; }
    large_disk | zip -q -1 disk.zip -
    gives 0 'disk.zip{-{0:/log}}:NEEDLE inside' gpugrep --image-files NEEDLE disk.zip
    large_disk | zstd -1 >bomb.zst
    gives 2 'NEEDLE inside' gpugrep -aho --image-files 'NEEDLE inside' bomb.zst
    said 'it expands to over 1 GiB, and over 1000 times'
}

@test "a \$TMPDIR that is missing, unwritable or full costs only the node that needs it" {
    needs mke2fs zstd
    mkdir tree spool
    mkdir -m 555 locked
    { make_log 50; echo 'NEEDLE inside'; } | gzip >tree/log.gz
    yes 'a line that fills the disk' | head -c 130M >tree/filler
    mke2fs -q -t ext4 -d tree disk 160M
    between disk | zstd -1 >a.tzst
    search=(gpugrep --image-files NEEDLE a.tzst)
    others=('a.tzst{before}:NEEDLE before' 'a.tzst{after}:NEEDLE after')
    gives 0 "${others[0]} / a.tzst{disk{0:/log.gz}}:NEEDLE inside / ${others[1]}" env TMPDIR=spool "${search[@]}"
    for way in 'env TMPDIR=missing' 'without_privilege env TMPDIR=locked' 'with_file_limit 1024 env TMPDIR=spool'; do
        read -ra command <<<"$way"
        gives 2 "${others[0]} / ${others[1]}" "${command[@]}" "${search[@]}"
        said 'a.tzst{disk}'
        said "temporary file in ${way#*=}"
    done
    rmdir spool
}

@test "nesting past the limit costs only the node that is too deep" {
    { make_log 50; echo 'NEEDLE deep'; } | gzip >0.in
    for level in {1..18}; do tar -cf "$level.in" "$((level - 1)).in"; done
    for option in --decompress --image-files --embedded; do
        between 12.in >inner
        between inner >outer
        gives 0 'before / before / deep / after / after' gpugrep "$option" -hoP 'NEEDLE \K.*' outer
        between 18.in >inner
        between inner >outer
        gives 2 'before / before / after / after' gpugrep "$option" -hoP 'NEEDLE \K.*' outer
        said 'outer{inner{18.in{17.in{'
        gives 2 'before / before / after / after' piped outer gpugrep "$option" -hoP 'NEEDLE \K.*'
    done
}

@test "an image in an archive that lacks a parent, an extent or a segment is an error" {
    needs mke2fs qemu-img ewfacquirestream zip
    mke2fs -q -t ext2 raw 2560K
    qemu-img convert -O qcow2 raw base.qcow2
    qemu-img create -q -f qcow2 -F qcow2 -b base.qcow2 child.qcow2
    qemu-img convert -O vmdk -o subformat=monolithicFlat raw disk.vmdk
    ewfacquirestream -q -c none -S 1MiB -t disk <raw >/dev/null
    split -b 1M -a 3 --numeric-suffixes=1 raw disk.
    # The missing files are beside the archive, where they must not be looked for.
    for case in child.qcow2:base.qcow2 disk.vmdk:disk-flat.vmdk 'disk.E01 disk.E03:segment' 'disk.E01 disk.E02:segment' \
        'disk.001 disk.003:disk.002'; do
        read -ra files <<<"${case%:*}"
        between "${files[@]}" >a.tar
        gzip -1 <a.tar >a.tgz
        rm -f a.zip
        zip -q1 a.zip before "${files[@]}" after
        for archive in a.tar a.tgz a.zip; do
            gives 2 'NEEDLE before / NEEDLE after' gpugrep --image-files -h NEEDLE "$archive" || fail "with ${files[*]}"
            said "$archive{${files[0]}"
            said "${case#*:}"
        done
    done
}

@test "rotated logs with numbers in an archive stay separate files" {
    needs zip mke2fs
    mkdir tree
    for number in 001 002 003; do { make_log 200 | head -c 4084; printf '\nNEEDLE %s\n' $number; } >tree/app.log.$number; done
    line=$(wc -l <tree/app.log.001)
    tar -C tree -czf a.tgz app.log.00{1..3}
    zip -qj a.zip tree/*
    mke2fs -q -t ext4 -d tree disk 4M
    for start in 'a.tgz{' 'a.zip{' 'disk{0:/'; do
        gives 0 "$(for number in 001 002 003; do echo "${start}app.log.$number}:$line:NEEDLE $number"; done)" \
            sorted gpugrep --image-files -n NEEDLE "${start%\{*}"
    done
}

@test "a file that is cut short while a module reads it is an error" {
    needs yara
    echo 'import "hash" rule r { condition: hash.md5(0, filesize) != "" }' >rule.yar
    yes 'a line that fills the file' | head -c 200M >large
    echo text >small
    gives 2 'r small' with_fault FAULT_SHRINK=large gpugrep --yara=rule.yar large small
    said large
    (($(wc -c <large) == 100 << 20))
}

@test "a compressed file and its gaps get one count, and one place in -l or -L" {
    seq 100 >WORD.log
    gzip WORD.log
    cp WORD.log.gz a.gz
    echo other >plain
    gives 0 'a.gz:1 / plain:0' gpugrep --image-files -c WORD a.gz plain
    gives 0 'plain:0 / a.gz:2' gpugrep --embedded -c -e WORD -e 77 plain a.gz
    gives 0 plain gpugrep --image-files -L WORD a.gz plain
    gives 1 'a.gz / plain' gpugrep --image-files -L absent a.gz plain
}

@test "names and links' targets are found where the directory is compressed" {
    needs 7z bsdtar
    mkdir tree
    : >tree/NAME
    ln -s /TARGET tree/link
    7z a -bso0 -snl a.7z tree
    bsdtar --format=xar -cf a.xar tree
    for word in NAME TARGET; do
        gives 0 'a.7z / a.xar' gpugrep --image-files -l $word a.7z a.xar
    done
    gives 1 '' gpugrep --decompress NAME a.7z a.xar
}

@test "a stream after an archive's end gets a hint, and its carved name can be given back" {
    needs 7z
    echo other >plain
    7z a -bso0 a.7z plain
    name="both{gzip@$(wc -c <a.7z)}"
    { cat a.7z; { make_log 50; echo WORD; } | gzip; } >both
    gives 1 '' gpugrep --image-files WORD both
    said 'follows its end'
    gives 0 "$name:WORD" gpugrep --embedded WORD both
    gives 0 "$name:WORD" gpugrep --embedded WORD "$name"
}

@test "an image or an archive that a command of --pre prints is not passed over in silence" {
    needs qemu-img
    qemu-img create -q -f qcow2 a.qcow2 1M
    tar -cf a.tar a.qcow2
    gives 2 '' gpugrep --image-files --pre='*.qcow2:cat' WORD a.tar
    said 'printed an image'
    gives 1 '' gpugrep --image-files --pre='*.tar:cat' WORD a.tar
    said 'printed compressed data or an archive'
}

@test "an archive in a pipe that stays open gives its answer" {
    { echo WORD; seq 2000; } >log
    tar -czf a.tgz log
    mkfifo pipe
    exec {writer}<>pipe
    cat a.tgz >&"$writer"
    gives 0 '' timeout 60 gpugrep --image-files -q WORD <pipe
}
