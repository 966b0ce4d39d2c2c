#!/usr/bin/env bats
# SquashFS under --image-files, with the tree that an image was made from as the oracle.

load helpers

# squash OPTION...: makes ./a.snap of ./tree.
squash() {
    mksquashfs tree a.snap -quiet -no-progress -noappend -processors 1 "$@"
}

make_small_tree() {
    needs mksquashfs
    mkdir -p tree/meta
    echo 'name: NEEDLE1' >tree/meta/snap.yaml
    { make_log 3000; echo NEEDLE2; } >tree/big.log
}

# The place of a table, from the superblock.
table_at() {
    od -An -tu8 -j"$1" -N8 a.snap | tr -d ' '
}

@test "the matches in a SquashFS image are those in its tree, however it is compressed" {
    make_small_tree
    mkdir tree/many tree/nothing
    awk 'BEGIN { for (n = 0; n < 1500; n++) { name = "tree/many/a-name-that-is-long-enough-to-fill-several-blocks-" n
        printf "%2000s\nNEEDLE%d\n", n, n >name; close(name) } }'
    { noise 20000; echo NEEDLE3; } >tree/random
    { repeat 4088 '\n'; echo NEEDLE4; } >tree/one-block
    echo NEEDLE5 >tree/sparse
    put $'\nNEEDLE6\n' tree/sparse 1500000
    truncate -s 2000001 tree/sparse
    : >tree/empty
    cp tree/big.log tree/copy.log
    ln tree/big.log tree/meta/link.log
    ln -s big.log tree/symbolic
    (cd tree && grep -ranboE 'NEEDLE[0-9]+' . | sed -E 's/^\.([^:]*)/a.snap{0:\1}/' | sort) >wanted
    for options in '-comp gzip -b 4K' '-comp xz' '-comp zstd -b 1M' '-comp lzo' '-comp lz4 -always-use-fragments' '-comp lzma' \
        -no-fragments '-noI -noD -noF'; do
        read -ra words <<<"$options"
        squash "${words[@]}"
        gpugrep --image-files -anboE 'NEEDLE[0-9]+' a.snap >found
        sort found | cmp -s wanted - || fail "with $options" "$(sort found | diff wanted - | head)"
    done
}

@test "a SquashFS image opens from a pipe and in an archive, and a file's name can be given back" {
    make_small_tree
    echo NEEDLE3 | gzip >tree/old.gz
    squash
    tar -czf case.tgz a.snap
    gives 0 'in{0:/old.gz}:NEEDLE3' gpugrep --image-files --label=in NEEDLE3 < <(cat a.snap)
    gives 0 'case.tgz{a.snap{0:/meta/snap.yaml}}:name: NEEDLE1' gpugrep --image-files NEEDLE1 case.tgz
    gives 0 NEEDLE1 gpugrep --image-files -ho 'NEEDLE.' 'a.snap{0:/meta/snap.yaml}'
}

@test "what the files leave of a SquashFS image is searched, and their own bytes only once" {
    make_small_tree
    squash -noI -noD -noF
    echo NEEDLE3 >>a.snap
    gives 0 'a.snap{0:/big.log}:NEEDLE2 / a.snap{0:/meta/snap.yaml}:NEEDLE1 / a.snap{0:metadata}:snap.yaml / a.snap{0:unallocated}:NEEDLE3' \
        gpugrep --image-files -aoE 'NEEDLE.|snap\.yaml' a.snap
}

@test "damage to a SquashFS image is an error that names the file, and costs no other" {
    make_small_tree
    squash
    cp a.snap whole
    put damaged a.snap 200
    gives 2 'a.snap{0:/meta/snap.yaml}:name: NEEDLE1' gpugrep --image-files NEEDLE1 a.snap
    said 'a.snap{0:/big.log}'
    said 'corrupt SquashFS block'
    for field in 64 72 80; do # the tables of inodes, folders and fragments
        cp whole a.snap
        put damaged a.snap $(($(table_at $field) + 4))
        gives 2 '' gpugrep --image-files NEEDLE1 a.snap
        said 'a.snap{0:/'
    done
    for size in 50 5000 $(($(table_at 40) - 1)); do
        head -c "$size" whole >a.snap
        run -2 gpugrep --image-files NEEDLE a.snap
    done
}

@test "a size in a SquashFS inode does not decide how much memory is taken" {
    make_small_tree
    ln tree/big.log tree/link.log # so it has the long kind of inode, whose size has 8 bytes
    squash -noI
    for byte in 4 7; do
        cp a.snap damaged
        put z damaged $(($(table_at 64) + 2 + 24 + byte))
        gives 2 'damaged{0:/meta/snap.yaml}:name: NEEDLE1' within_memory 64 gpugrep -j2 --image-files NEEDLE1 damaged
        said 'damaged{0:/big.log}'
    done
}

@test "a library that a SquashFS image needs is named by its package" {
    make_small_tree
    squash -comp lzo
    for row in 'squashfs libsquashfs1' 'lzo2 liblzo2-2'; do
        gives 2 '' with_fault FAULT_NO_LIBRARY="${row% *}" gpugrep --image-files 'name: NEEDLE1$' a.snap
        said "install the package ${row#* }"
    done
}

@test "a SquashFS image that is searched as bytes gets a hint, and --pre is given it as it is stored" {
    make_small_tree
    squash
    gives 2 '' gpugrep --strict NEEDLE2 a.snap
    said --image-files
    gives 0 hsqs gpugrep --image-files --pre='*.snap:head -c 4' -h hsqs a.snap
}
