#!/usr/bin/env bats
# --image: the containers that disks come in.

load helpers

FOUND='70000:12:SECRETNEEDLE / 2097147:12:SECRETNEEDLE / 3000000:12:SECRETNEEDLE / 6815732:12:SECRETNEEDLE'

# Text, then zeros, then what will not compress.
setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    { make_log 60000 | head -c 4M; head -c 2M /dev/zero; perl -e 'srand 1; print chr rand 256 for 1 .. 1 << 19'; } >disk.raw
    for offset in 70000 2097147 3000000 6815732; do put SECRETNEEDLE disk.raw "$offset"; done
}

# acquire FOLDER OPTION...
acquire() {
    mkdir "$1"
    ewfacquire -q -u -t "$1/disk" "${@:2}" "$BATS_FILE_TMPDIR/disk.raw" >/dev/null
}

# convert FILE FORMAT OPTION...
convert() {
    mkdir -p "$(dirname "$1")"
    qemu-img convert -f raw -O "${@:2}" "$BATS_FILE_TMPDIR/disk.raw" "$1"
}

search() {
    gpugrep --image -hOF SECRETNEEDLE "$@"
}

holds_the_disk() {
    gives 0 "$FOUND" search "$@"
    said_nothing
    run gpugrep -OF SECRETNEEDLE "$1"
    [[ $output == *hint:*--image* ]]
}

@test "EWF images give the disk's offsets, and a hint without --image" {
    needs ewfacquire
    number=0
    for options in '-c fast' '-c none' '-c empty-block -S 1MiB' '-c best -f encase5' '-f smart -c fast' '-f ewfx' '-f ftk' '-b 1024 -c fast'; do
        read -ra words <<<"$options"
        acquire $((++number)) "${words[@]}"
        holds_the_disk "$number"/*
    done
    gives 0 "$FOUND" search 3/disk.E03
    mv 1/disk.E01 renamed
    holds_the_disk renamed
}

@test "so do the disks of virtual machines" {
    needs qemu-img
    for options in qcow2 'qcow2 -c' 'qcow2 -o compat=0.10' 'qcow2 -o cluster_size=512' 'qcow2 -o preallocation=metadata' vpc vhdx \
        'vhdx -o subformat=fixed' vmdk 'vmdk -o subformat='{monolithicFlat,twoGbMaxExtentSparse,twoGbMaxExtentFlat,streamOptimized}; do
        read -ra words <<<"$options"
        convert set/disk.vmdk "${words[@]}"
        holds_the_disk set/disk.vmdk
        gives 0 "$FOUND" search set/*
        rm -r set
    done
    convert fixed vpc -o subformat=fixed
    gives 0 "$FOUND" search fixed
    convert first.vmdk vmdk
    mv first.vmdk renamed.vmdk
    holds_the_disk renamed.vmdk
}

@test "so do split sets, and a missing or short segment is named" {
    split -b 2M -a 3 --numeric-suffixes=1 "$BATS_FILE_TMPDIR/disk.raw" one.
    split -b 2M -a 3 -d "$BATS_FILE_TMPDIR/disk.raw" zero.
    split -b 2M "$BATS_FILE_TMPDIR/disk.raw" letters.
    holds_the_disk one.001
    holds_the_disk zero.*
    holds_the_disk letters.aa
    rm one.002
    gives 2 '' search one.001
    said 'one.002 is missing'
    truncate -s 1M zero.001
    gives 2 '' search zero.000
    said 'zero.001 has 1048576 bytes'
    echo SECRETNEEDLE >plain.001
    gives 0 0:12:SECRETNEEDLE search plain.001
}

@test "a split set's suffix may grow" {
    mkdir ftk letters digits plain
    split -b 6000 -a 4 --numeric-suffixes=1 "$BATS_FILE_TMPDIR/disk.raw" ftk/disk.
    perl -e 'rename $_, s/\.0/./r for glob "ftk/*"'
    split -b 9000 "$BATS_FILE_TMPDIR/disk.raw" letters/disk.
    split -b 50000 -d "$BATS_FILE_TMPDIR/disk.raw" digits/disk.
    (cd plain && split -b 2M "$BATS_FILE_TMPDIR/disk.raw")
    for segment in ftk/disk.{001,1001} letters/disk.{aa,zaab} digits/disk.{00,9001} plain/xa{a,c}; do
        gives 0 "$FOUND" search "$segment"
    done
}

@test "a split set's counter may have any width and any stem, and start at 0 or 1" {
    needs mke2fs
    mkdir tree
    { make_log 9000; echo NEEDLE; } | gzip -1 >tree/a.gz
    mke2fs -q -t ext2 -d tree disk 1M
    number=0
    for how in '-a2 --numeric-suffixes=1:d.' '-a1 --numeric-suffixes=1:d.' '-a1 -d:d.' '-a4 -d:d.' '-a8 --numeric-suffixes=1:d.' \
        '-a1:d.' '-a3:d.' '-a7:d.' '-d:x' '-a3:x' '-a2:d_' '-a3:d.img' '-d:d.part' '-a3 --numeric-suffixes=1:d-'; do
        read -ra words <<<"${how%:*}"
        mkdir $((++number))
        split -b 128K "${words[@]}" disk "$number/${how#*:}"
        parts=("$number"/*)
        gives 0 NEEDLE gpugrep --image-files -h NEEDLE "${parts[0]}" || fail "$how"
        said_nothing
        gives 0 NEEDLE gpugrep --image-files -h NEEDLE "${parts[5]}" || fail "$how"
        gives 0 NEEDLE gpugrep --image-files -h NEEDLE "${parts[@]}" || fail "$how"
        tar -czf a.tgz "${parts[@]}"
        gives 0 NEEDLE gpugrep --image-files -h NEEDLE a.tgz || fail "$how in an archive"
        rm "${parts[1]}"
        gives 2 '' gpugrep --image-files -h NEEDLE "${parts[0]}"
        said "${parts[1]} is missing"
    done
    split -b 64K -a2 --numeric-suffixes=1 disk unpadded.
    perl -e 'rename $_, s/\.0/./r for glob "unpadded.0*"'
    gives 0 NEEDLE gpugrep --image-files -h NEEDLE unpadded.*
    gives 0 NEEDLE gpugrep --image-files -h NEEDLE unpadded.12
    split -b 2M -a2 --numeric-suffixes=1 "$BATS_FILE_TMPDIR/disk.raw" text.
    split -b 2M -a3 "$BATS_FILE_TMPDIR/disk.raw" text.
    holds_the_disk text.01
    holds_the_disk text.aaa
}

@test "rotated logs and numbered disks are not taken for a split set" {
    needs mke2fs
    for number in 1 2; do
        { make_log 3000 | head -c 131062; printf '\nNEEDLE %s\n' $number; } >app.log.$number
        { make_log $((number * 2000)); echo "NEEDLE $number"; } >short.log.0$((3 - number))
        mkdir $number
        echo "NEEDLE $number" >$number/file
        mke2fs -q -t ext2 -d $number sda$number 1M
        cp sda$number vm.0$number
    done
    gives 0 'NEEDLE 1' gpugrep --image -h NEEDLE app.log.1
    gives 0 'NEEDLE 2' gpugrep --image -h NEEDLE short.log.01
    gives 0 'NEEDLE 2' gpugrep -h NEEDLE app.log.2
    said_nothing
    gives 0 'sda1{0:/file} / sda2{0:/file} / vm.01{0:/file} / vm.02{0:/file}' gpugrep --image-files -l NEEDLE sda? vm.0?
}

@test "an image is searched by lines, ranges and shards as its disk is" {
    needs ewfacquire qemu-img
    acquire set -c fast
    convert disk.qcow2 qcow2
    for image in set/disk.E01 disk.qcow2; do
        for options in '-anb SECRETNEEDLE' '-c root' '-ac ^.' '-O --range=2M:3M root' '-O --shard=2/3 root' '-c --hex 0000000000000000'; do
            read -ra words <<<"$options"
            cmp <(gpugrep "${words[@]}" "$BATS_FILE_TMPDIR/disk.raw") <(gpugrep --image --chunk-size=50000 "${words[@]}" "$image")
        done
    done
    gives 2 '' search <disk.qcow2 --range=0:1
    said 'only one that is named as a file'
}

@test "the GPU searches an image" {
    needs ewfacquire
    needs_gpu
    acquire set -c fast
    gives 0 "$FOUND" search --gpu=always set/disk.E01
}

@test "damage to an EWF image is an error that loses no earlier match" {
    needs ewfacquire
    acquire stored -c none
    put XXXX stored/disk.E01 2500000
    gives 2 "${FOUND% / 3*}" search stored/disk.E01
    said 'bad checksum at byte 2490368'
    gives 2 "$FOUND" search --skip-unreadable stored/disk.E01
    said 'bytes 2490368 to 2523135 could not be read'
    acquire packed -c fast
    put XXXX packed/disk.E01 100000
    gives 2 "${FOUND%% / *}" search packed/disk.E01
    said 'bad checksum'
    acquire set -c none -S 1MiB
    rm set/disk.E02
    gives 2 "${FOUND%% / *}" search set/disk.E01
    said 'the segment after set/disk.E01 is missing'
    rm set/disk.E01
    gives 2 '' search set/disk.E03
    said 'first segment is missing'
}

@test "a segment of another acquisition, or one that is cut, is named" {
    needs ewfacquire
    acquire ours -c none -S 1MiB
    acquire theirs -c none -S 2MiB
    cp -r ours cut
    cp theirs/disk.E02 ours
    gives 2 '' search ours/disk.E01
    said 'another acquisition'
    truncate -s 500000 cut/disk.E02
    run -2 search cut/disk.E01
    [[ $output == *'disk.E02 is cut short'* ]]
}

@test "a virtual disk that is cut short is an error" {
    needs qemu-img
    for options in qcow2 'qcow2 -c' vmdk 'vmdk -o subformat=streamOptimized' vpc vhdx vdi; do
        read -ra words <<<"$options"
        convert disk "${words[@]}"
        for _ in 1 2 3; do
            truncate -s $(($(stat -c %s disk) * 4 / 7 + 1)) disk
            run -2 search disk
            run -2 search --skip-unreadable disk
        done
    done
}

@test "a child is read over its parents, zeroed parts and all, and only from its own folder" {
    needs qemu-img qemu-io
    for format in qcow2 vmdk; do
        convert "$format/base" "$format"
        qemu-img create -q -f "$format" -b base -F "$format" "$format/middle"
        qemu-io -c 'write -P 65 2999990 20' "$format/middle" >/dev/null
        qemu-img create -q -f "$format" -b middle -F "$format" "$format/top"
        qemu-io -c 'write -z 0 128k' "$format/top" >/dev/null
        gives 0 '2097147:12:SECRETNEEDLE / 6815732:12:SECRETNEEDLE' search "$format/top"
        qemu-img create -q -f "$format" -b "$PWD/$format/base" -F "$format" outside
        gives 2 '' search outside
        said "image's own folder"
    done
    qemu-io -c 'write -z 0 128k' qcow2/base >/dev/null
    gives 0 "${FOUND#* / }" search qcow2/base
    convert flat/disk.vmdk vmdk -o subformat=monolithicFlat
    mv flat/disk-flat.vmdk .
    ln -s ../disk-flat.vmdk flat/
    gives 2 '' search flat/disk.vmdk
    said "'disk-flat.vmdk' is not a plain file in"
    sed -i 's,"disk-flat,"../disk-flat,' flat/disk.vmdk
    gives 2 '' search flat/disk.vmdk
    said "'../disk-flat.vmdk' is not a plain file in"
}

@test "a variant that cannot be read is named" {
    needs qemu-img
    while IFS='~' read -r options reason; do
        read -ra words <<<"$options"
        convert disk "${words[@]}"
        gives 2 '' search disk
        said "$reason"
    done <<'END'
qcow2 -o data_file=data~has its data in another file
qcow2 --object secret,id=key,data=abc -o encrypt.format=aes,encrypt.key-secret=key~encrypted
qcow~version 1
qed~not supported
END
}

@test "a large image that is mostly empty takes little memory" {
    needs qemu-img qemu-io
    qemu-img create -q -f qcow2 disk 4T
    qemu-io -c 'write -P 65 3T 4' disk >/dev/null
    gives 0 3298534883328:4:AAAA within_memory 64 gpugrep --image -O AAAA disk
    gives 0 1 within_memory 64 gpugrep --image -ac AAAA disk
}
