#!/usr/bin/env bats
# --image-files on HFS+ and APFS: compressed files, resource forks, journals and snapshots.

load helpers

make_disk() {
    if [[ $1 == apfs ]]; then rm -f disk && truncate -s 128M disk && mkapfs disk; fi
    python3 "$ROOT/tests/support/apple_disks.py" "$1" disk "${@:2}"
}

# finds_all FORK: that is the name of a resource fork.
finds_all() {
    gives 0 "disk{0:/forked}:NEEDLE-forked / disk{0:/icon}:NEEDLE-data / disk{0:/icon:$1}:NEEDLE-resource / disk{0:/inline}:NEEDLE-inline" \
        gpugrep --image-files --include='*' --exclude='[cl]*' -ao 'NEEDLE-[a-z]*' disk
}

@test "resource forks and files that are compressed with zlib are read" {
    needs python3 mkapfs
    make_disk apfs 0
    finds_all com.apple.ResourceFork
    said_nothing
    make_disk hfs clean
    finds_all RSRC
    said_nothing
}

@test "HFS+ within an HFS volume is read where it lies" {
    needs python3
    make_disk hfs
    make_disk wrap
    finds_all RSRC
}

@test "a file that is compressed with LZFSE, or is in the cloud, is an error that names it" {
    needs python3 mkapfs
    for kind in hfs apfs; do
        make_disk "$kind" 0
        gives 2 '' gpugrep --image-files ABSENT disk
        said 'disk{0:/lzfse-large}: not searched: it is compressed with LZFSE'
        said 'disk{0:/lzfse-small}: not searched: it is compressed with LZFSE'
        said 'disk{0:/cloud}: not searched: its content is in the cloud'
        [[ $(wc -l <errors) == 3 ]]
    done
}

@test "APFS snapshots and an HFS+ journal that was not replayed get a warning" {
    needs python3 mkapfs
    make_disk apfs 2
    finds_all com.apple.ResourceFork
    said 'it has 2 snapshots, whose files were not searched'
    make_disk hfs dirty
    finds_all RSRC
    said 'its journal was not replayed'
}
