#!/usr/bin/env bats
# ext2, ext3 and ext4, with the kernel or the copied tree as the oracle.
# shellcheck disable=SC2016 # the guest expands its own scripts, and some names start with a dollar

load helpers
load guest

# make_ext IMAGE SIZE [OPTION]...
make_ext() {
    rm -f "$1"
    mke2fs -q -t ext4 -E lazy_journal_init "${@:3}" -F "$1" "$2" &>made </dev/null || fail "$(<made)"
}

# edit IMAGE COMMAND...: runs those commands of debugfs.
edit() {
    printf '%s\n' "${@:2}" | debugfs -w -f - "$1" &>edited
}

ask() {
    debugfs -R "$2" "$1" 2>/dev/null
}

# With blocks of 1 KiB, `scattered` has a tree of two levels of blocks, and `crowd` several blocks of names.
make_tree() {
    mkdir -p tree/{small,crowd}
    echo 'tiny NEEDLE' >tree/small/tiny
    { repeat 90 .; echo NEEDLE; } >tree/small/middling
    { make_log 2000; echo NEEDLE; } >tree/log
    for number in {100..160}; do echo "$number" >"tree/crowd/$number.a-name-that-takes-some-room"; done
    python3 -c 'with open("tree/scattered", "wb") as file:
        for block in range(400): file.seek(block * 8192); file.write(b"block %d\n" % block)'
    (cd tree && find . -type f -exec sha256sum {} +) | sed 's|  \.|  0:|' >list
}

# costs_only PATTERN IMAGE: every file whose line does not match the pattern is whole.
costs_only() {
    list_by_gpugrep "$2" >listed 2>errors
    grep -vE "$1" list | sort | comm -23 - listed >missing
    [[ ! -s missing ]] || fail "$(head -n 5 missing errors)"
}

@test "every file that a kernel wrote is read, whatever the features" {
    needs mke2fs debugfs
    make_ext deep 40M -b 1024 -O large_dir,ea_inode
    make_ext groups 24M -b 1024 -g 1024 -O meta_bg,^resize_inode,^64bit,^flex_bg,inline_data
    make_ext clusters 48M -b 4096 -C 16384 -O bigalloc
    make_ext maps 24M -b 1024 -O ^extent,^64bit,^metadata_csum
    in_guest deep groups clusters maps <<'END'
for row in 'a deep 1000 500' 'b groups 150 50' 'c clusters 60 400' 'd maps 60 2000'; do
    set -- $row
    mount "/dev/ubd$1" /run/m
    age /run/m 1 "$3" "$4"
    mkdir /run/m/few && for name in one two three four five; do seq 33 >"/run/m/few/$name"; done
    [[ $2 != deep ]] || python3 -c 'import os; os.setxattr("/run/m/a/random", "user.big", b"x" * 9000)'
    [[ $2 != maps ]] || truncate -s 70M /run/m/scattered
    list 0 >"$2.list"
    umount /run/m
done
END
    ask deep 'extents scattered' | grep -q '^ 2/ 2'
    ask deep 'htree crowd' | grep -q 'Indirect levels: 1'
    ask groups 'stat few' | grep -qE 'Size of inline data: 1[0-9]{2}'
    for image in deep groups clusters maps; do has_every_file "$image.list" "$image"; done
}

@test "features that this kernel lacks, or that are newer than the library, change nothing" {
    needs mke2fs debugfs
    make_tree
    for options in '-b 65536' '-b 65536 -O ^metadata_csum' '-O casefold,verity,orphan_file,metadata_csum_seed' '-O none -I 128'; do
        # shellcheck disable=SC2086
        make_ext disk 32M -d tree -N 128 $options
        has_every_file list disk || fail "with $options"
    done
    make_ext disk 8M -d tree
    edit disk 'feature FEATURE_C30 FEATURE_R30' 'ssv state 0x25'
    has_every_file list disk
}

@test "what follows a file in its blocks is slack, and unwritten blocks are not the file's" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 16M -d tree -b 1024 -C 16384 -O bigalloc
    put SLACK disk $(($(ask disk 'bmap small/tiny 0') * 1024 + 9000))
    gives 0 'disk{0:/small/tiny (slack)}' gpugrep --image-files -l SLACK disk
    make_ext disk 8M -d tree -b 1024 -O verity
    edit disk 'sif log size 1024' 'sif log flags 0x180000' 'fallocate scattered 1 7'
    gives 0 'disk{0:/log (slack)}' gpugrep --image-files -lx NEEDLE disk # as a verity file's tree of hashes lies
    put STALE disk $(($(ask disk 'bmap scattered 5' | cut -d' ' -f1) * 1024))
    gives 0 'disk{0:metadata}' gpugrep --image-files -l STALE disk
    costs_only /log disk
}

@test "inline data is found once, is located, and outlives its file" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 8M -d tree -I 256 -O inline_data
    gives 0 'disk{0:/log} / disk{0:/small/middling} / disk{0:/small/tiny}' sort <(gpugrep --image-files -l NEEDLE disk)
    [[ $(gpugrep --locate 'tiny NEEDLE' disk) == *$'\t'0:/small/tiny ]]
    edit disk 'rm small/tiny'
    gives 0 'disk{0:/small/tiny (deleted)}:tiny NEEDLE' gpugrep --image-files 'tiny NEEDLE' disk
}

@test "times before 1970 and after 2038 are right" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 8M -d tree -I 256
    edit disk 'sif log mtime @7258118400' 'sif scattered mtime 0xfffeae80' 'sif scattered mtime_extra 0'
    gives 0 '2200-01-01T00:00:00Z' gpugrep --image-files --files --include=log --format='{mtime}' disk
    gives 0 '1969-12-31T00:00:00Z' gpugrep --image-files --files --include=scattered --format='{mtime}' disk
}

@test "an encrypted file is an error, and so is a folder whose names no glob can take" {
    needs mke2fs debugfs jq
    make_tree
    make_ext disk 8M -d tree -O encrypt
    edit disk 'sif small flags 0x80800' 'sif small/tiny flags 0x80800'
    gives 2 '' gpugrep --image-files --coverage=coverage 'tiny NEEDLE' --include='*' disk
    gives 0 'disk{0:/small} / disk{0:/small/74696e79}' jq -r 'select(.reason == "encrypted").file' coverage
    gives 2 'disk{0:/log}' gpugrep --image-files -l --include=log NEEDLE disk
    said 'disk{0:/small}'
}

@test "a damaged superblock or descriptor costs no file" {
    needs mke2fs
    make_tree
    for options in '-b 1024' '-b 4096 -g 1024 -O meta_bg,^resize_inode'; do
        # shellcheck disable=SC2086
        make_ext disk 12M -d tree $options
        size=${options:3:4}
        damages=("1 1024" "1 $((1024 + 40))" "64 $((size == 1024 ? 2048 : size))")
        ((size != 1024)) || damages+=('2048 1024')
        for damage in "${damages[@]}"; do
            cp disk spoiled
            put "$(repeat "${damage% *}" x)" spoiled "${damage#* }"
            costs_only '^$' spoiled || fail "with $options and $damage"
        done
    done
    make_ext disk 4M -d tree -b 1024 # it has one group, and so no backup
    put x disk 1024
    costs_only '^$' disk
}

@test "a wrong checksum is an error that names the file, which is still read" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 8M -d tree -b 1024
    read -r block offset < <(ask disk 'imap log' | sed -nE 's/.*block ([0-9]+), offset (.*)/\1 \2/p')
    put x disk $((block * 1024 + offset + 2))
    put x disk $(($(ask disk 'bmap crowd 1') * 1024 + 1023))
    put x disk $(($(ask disk 'extents scattered' | awk '$1 == "1/" { print $8; exit }') * 1024 + 8))
    costs_only '^$' disk
    for name in log crowd/ scattered; do grep -q "^gpugrep: disk{0:/$name}: .*wrong checksum" errors || fail "$(<errors)"; done
    (($(wc -l <errors) == 3))
}

@test "a broken node or record costs only what it leads to, and is never silent" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 8M -d tree -b 1024 -O ^metadata_csum
    node=$(ask disk 'extents scattered' | awk '$1 == "0/" { print $8 }')
    leaf=$(ask disk 'extents scattered' | awk '$1 == "1/" { leaf = $8 } END { print leaf }')
    for damage in "$((leaf * 1024)) xx" "$((leaf * 1024 + 24)) xxxx" "$((node * 1024 + 28)) $(printf '\\x%02x' $((node % 256)) $((node / 256)))"; do
        cp disk spoiled
        printf %b "${damage#* }" | dd of=spoiled bs=1 seek="${damage% *}" conv=notrunc status=none
        gives 2 'block 50' gpugrep --image-files -aho 'block 50$' spoiled --include=scattered
        said 'spoiled{0:/scattered}'
        costs_only scattered spoiled
    done
    block=$(($(ask disk 'bmap crowd 1') * 1024))
    name=$(dd if=disk bs=1 skip=$((block + 8)) count=3 status=none)
    put xx disk $((block + 4))
    costs_only "/$name" disk
    said 'disk{0:/crowd/}'
}

@test "a journal that was not replayed, an unknown feature and the use of a backup each get a warning" {
    needs mke2fs debugfs
    make_tree
    make_ext disk 12M -d tree -b 1024
    for row in 'feature needs_recovery:journal was not replayed' 'feature FEATURE_I30:feature that is not known' 'zap_block 1:a backup was used'; do
        cp disk edited.img
        edit edited.img "${row%:*}"
        gives 2 'edited.img{0:/log}' gpugrep --image-files --strict --include=log -lx NEEDLE edited.img
        said "${row#*:}"
    done
}

@test "without libext2fs, libtsk reads the files" {
    needs mke2fs
    make_tree
    make_ext disk 8M -d tree -b 1024
    gives 2 'disk{0:/log}' with_fault FAULT_NO_LIBRARY=ext2fs gpugrep --image-files -lx NEEDLE disk
    said 'disk{0:/scattered}'
}

@test "random damage to trees, folders and inline data ends in an answer or an error" {
    needs mke2fs python3
    make_tree
    make_ext disk 2M -d tree -b 1024 -g 1024 -N 128 -I 256 -O inline_data,^has_journal,^resize_inode
    python3 "$ROOT/tests/support/spoil.py" "${SEED:-1}" "$((${CASES:-1000} / 20))" disk gpugrep --image-files -Oc NEEDLE disk
}
