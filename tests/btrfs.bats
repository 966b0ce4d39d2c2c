#!/usr/bin/env bats
# btrfs under --image-files and --locate. A real kernel writes the disks, and what it reads back is the oracle.

load helpers
load guest

# One guest makes them all. NAME.b is the second device of NAME.
setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    export PATH=$PATH:/usr/sbin:/sbin
    needs mkfs.btrfs
    local disks=(aged small mixed xxhash sha256 blake2 raid1 raid1.b single single.b raid0 raid0.b)
    truncate -s 128M "${disks[@]}"
    truncate -s 256M blake2
    truncate -s 16M small
    seq -f 'line %g of a text that is easy to compress' 9000 >text
    noise 200000 >random
    in_guest "${disks[@]}" <<'END'
M=/run/m
fill() { cp text random "$1"; head -c 900 text >"$1/short"; echo "NEEDLE $1" >"$1/tiny"; }
overwrite() { printf %s "$1" | dd of="$2" bs=1M seek="$3" oflag=seek_bytes conv=notrunc status=none; }
compress_in() { mkdir "$1"; btrfs property set "$1" compression "$2"; fill "$1"; }

mkfs.btrfs -q -n4096 /dev/ubda; mount /dev/ubda $M
btrfs -q subvolume create $M/@; btrfs -q subvolume create $M/@/nested; fill $M/@/nested
age $M/@ 1 600 400
for method in zlib lzo zstd; do compress_in $M/@/$method $method; done
base64 random >$M/@/lzo/many-segments
btrfs -q subvolume snapshot $M/@ $M/before
for method in zlib lzo zstd; do
    overwrite NEEDLE $M/@/$method/text 140000; overwrite NEEDLE $M/@/$method/text 900000
    truncate -s 50000 $M/@/$method/short; cat random >>$M/@/$method/text
done
rm $M/@/crowd/1*; list 0 >aged.list; umount $M

mkfs.btrfs -q -M /dev/ubdb; mount /dev/ubdb $M
btrfs -q subvolume create $M/sub; btrfs -q subvolume create $M/sub/nested
for method in zlib lzo zstd; do compress_in $M/sub/$method $method; done
for n in {100..160}; do echo NEEDLE$n >$M/name-$n; done
btrfs -q subvolume snapshot $M/sub $M/snap; cp --reflink $M/sub/lzo/random $M/copy; list 0 >small.list; umount $M

mkfs.btrfs -q -M /dev/ubdc; mount /dev/ubdc $M
marked() { { yes '' | head -c 8192; echo "MARK-$1"; yes '' | head -c 8192; } >"$M/$2"; }
btrfs -q subvolume create $M/doomed; marked doomed doomed/file
for name in live gone overwritten; do marked $name $name; done
echo MARK-inline >$M/inline; fallocate -l 64K $M/reserved
mkdir $M/lzo; btrfs property set $M/lzo compression lzo; marked packed lzo/packed; marked stale lzo/stale; sync
overwrite ---------------- $M/overwritten 8192; overwrite ---------- $M/lzo/stale 8192; sync
echo MARK-logged >$M/logged; sync $M/logged; dd if=/dev/ubdc of=unreplayed bs=1M iflag=direct conv=sparse status=none
rm $M/gone $M/logged; btrfs -q subvolume delete $M/doomed; umount $M

make_one() {
    mkfs.btrfs -q "${@:3}" "$2"; mount "$2" $M
    fill $M; compress_in $M/zstd zstd; overwrite NEEDLE $M/sparse 500000; list 0 >"$1.list"; umount $M
}
make_one xxhash /dev/ubdd --csum xxhash -n 65536 -m single
make_one sha256 /dev/ubde --csum sha256 -n 8192 -O ^no-holes,^skinny-metadata -R ^free-space-tree
tree=$(mkfs.btrfs -O list-all 2>&1 | grep -o ^block-group-tree || echo no-holes)
make_one blake2 /dev/ubdf --csum blake2 -d dup -O "$tree"
make_one raid1 /dev/ubdg -m raid1 -d raid1 /dev/ubdh
make_one single /dev/ubdi -m raid1 -d single /dev/ubdj
make_one raid0 /dev/ubdk -m raid1 -d raid0 /dev/ubdl
END
}

use() {
    for name; do
        cp --sparse=always "$BATS_FILE_TMPDIR/$name" .
        [[ ! -e $BATS_FILE_TMPDIR/$name.list ]] || cp "$BATS_FILE_TMPDIR/$name.list" .
    done
}

damage() {
    /usr/bin/python3 "$ROOT/tests/btrfs.py" "$@"
}

# The place of the first of those bytes in a file.
place_of() {
    grep -obUaP -m1 -e "$1" "$2" | sed -n '1s/:.*//p'
}

@test "every file of an aged btrfs is read, in each subvolume and snapshot, and no other" {
    use aged
    btrfs inspect-internal dump-tree -t 256 aged | grep -c '^node .* level 2' >/dev/null
    has_every_file aged.list aged
    grep ':/' listed | grep -v ' (slack)$' | diff - <(sort aged.list)
    gives 0 'NEEDLE /run/m/@/nested' gpugrep --image-files -h NEEDLE 'aged{0:/@/nested/tiny}'
}

@test "every checksum and node size of btrfs is read, and a block that fails its checksum is not" {
    for name in xxhash sha256 blake2 small; do
        use "$name"
        has_every_file "$name.list" "$name"
        gpugrep -oba 'NEEDLE /run' "$name" >places
        while IFS=: read -r place _; do put X "$name" "$place"; done <places
        run -2 gpugrep --image-files -c XEEDLE "$name"
        [[ $output == *'tree block is damaged'* || $output == *'is btrfs that is damaged'* ]] || fail "$name: $output"
    done
}

@test "a small file of a btrfs matches once, though its leaf has two copies" {
    use xxhash blake2
    for name in xxhash blake2; do
        gpugrep --image-files -l 'NEEDLE /run/m/zstd' "$name" >found
        [[ $(grep -v unallocated found) == "$name{0:/zstd/tiny}" ]] || fail "$(<found)"
    done
    put X blake2 "$(gpugrep --locate -o 'NEEDLE /run/m/zstd' blake2 | grep 0:/zstd/tiny | sed -n '2s/:.*//p')"
    gives 0 'blake2{0:metadata}' gpugrep --image-files -l XEEDLE blake2
}

@test "what no file of a btrfs covers is searched, and is unallocated only if it is free" {
    use mixed
    gpugrep --image-files -aoE 'MARK-[a-z]+' mixed | sort -u >found
    for wanted in '/live}:MARK-live' '/inline}:MARK-inline' '/lzo/packed}:MARK-packed' 'unallocated}:MARK-gone' \
        'metadata}:MARK-overwritten' 'metadata}:MARK-stale' '}:MARK-doomed'; do
        grep -qF "$wanted" found || fail "no $wanted in:" "$(<found)"
    done
    [[ $(grep -cE 'MARK-(live|packed)' found) == 2 ]] || fail "$(<found)"
    use blake2 xxhash
    for case in mixed:1:2 xxhash:1:2 blake2:2:2; do # with the number of copies of each block, and of superblocks
        IFS=: read -r name copies superblocks <<<"$case"
        used=$(btrfs inspect-internal dump-super "$name" | awk '$1 == "bytes_used" { print $2 }')
        gpugrep --image-files -m1 --format='{size} {file}' --hex 00 "$name" >sizes
        gives 0 "$(($(stat -c %s "$name") - copies * used - superblocks * 4096)) $name{0:unallocated}" grep unallocated sizes
    done
}

@test "--locate names the files of a btrfs" {
    use mixed
    gpugrep --locate -F -f <(printf 'MARK-%s\n' live inline packed stale gone overwritten) mixed |
        cut -d: -f3- | tr '\t' ' ' >found
    for wanted in 'live 0:/live' 'inline 0:/inline' 'packed 0:/lzo/packed' 'stale 0:/lzo/stale' 'gone 0:unallocated' \
        'overwritten 0:metadata'; do
        grep -qxF "MARK-$wanted" found || fail "no $wanted in:" "$(<found)"
    done
}

@test "a btrfs log tree that was not replayed is named, and searched as bytes" {
    use unreplayed
    gpugrep --image-files -l MARK-logged unreplayed >found 2>errors
    said 'log tree was not replayed'
}

@test "one device of a btrfs gives the files that it has, and names the others" {
    use raid1 raid1.b single single.b raid0
    has_every_file raid1.list raid1
    has_every_file raid1.list raid1.b
    list_by_gpugrep single single.b >listed 2>errors || true
    said '{0:/text}: its blocks are on another device'
    gives 1 '' grep . <(sort single.list | comm -23 - listed)
    gives 2 'raid0{0:/tiny}' gpugrep --image-files --coverage=coverage --include='t*' --exclude-dir=zstd -l NEEDLE raid0
    said 'raid0{0:/text}: its blocks are in btrfs RAID0'
    gives 0 unsupported jq -r 'select(.file == "raid0{0:/text}").reason' coverage
}

@test "a btrfs is read by the copy of a damaged superblock or tree block" {
    use aged
    put damaged aged 66000
    for _ in checksum magic; do
        list_by_gpugrep aged >listed 2>errors
        gives 1 '' grep . <(sort aged.list | comm -23 - listed)
        dd if=/dev/zero of=aged bs=1M count=1 conv=notrunc status=none
    done
    use aged
    damage spoil aged NEEDLE 1
    has_every_file aged.list aged
}

@test "damage to a btrfs is an error that names the files that it spoils, and costs no others" {
    use small
    damage spoil small NEEDLE130 2
    run -2 gpugrep --image-files --include='name-*' -h NEEDLE small
    [[ $output == *'small{0:/name-130}: '*'tree block is damaged'* && $output == *NEEDLE100* && $output == *NEEDLE160* ]]

    use xxhash
    put damaged xxhash "$(place_of '\x28\xb5\x2f\xfd(?!.{0,600}NEEDLE)' xxhash)"
    run -2 gpugrep --image-files -c 'line 9000 of' xxhash
    [[ $output == *'xxhash{0:/zstd/text}: corrupt compressed extent'* && $output == *'xxhash{0:/text}:1'* ]] || fail "$output"
}

@test "no change to the metadata of a btrfs makes a search crash or hang" {
    use small
    damage mutate small 1 60 gpugrep
}

@test "what snapshots share is read once, and is reported under every name" {
    truncate -s 130M disk
    in_guest disk <<'END'
mkfs.btrfs -q /dev/ubda && mount /dev/ubda /run/m && cd /run/m
mkdir many && seq 300 | split -l 1 -a 3 - many/ # so that tasks read the inodes that follow
btrfs -q subvolume create live && mkdir live/logs
{ seq 1500000; echo NEEDLE; } >live/logs/large
(echo NEEDLE; seq 90000) | gzip >live/logs/old.gz
tar cf live/logs.tar -C live logs/old.gz
head -c 90000 /dev/zero | tr '\0' x >live/changed
for number in $(seq 12); do
    btrfs -q subvolume snapshot live "copy$number"
    [ "$number" != 6 ] || printf NEEDLE | dd of=live/changed bs=1 seek=70000 conv=notrunc status=none
done
cd / && umount /run/m
END
    # shellcheck disable=SC2016 # the dollars are YARA's
    echo 'rule word { strings: $a = "NEEDLE" condition: $a } rule place { condition: filename == "large" and filepath contains "copy7" }' >rules.yar
    for options in '-n -e NEEDLE' '-c -e NEEDLE' '-L -e NEEDLE' '--json -e NEEDLE' '--tally -e NEEDLE' '-C1 -e NEEDLE' \
        '-o -e NEEDLE --yara=rules.yar' '--files --json'; do
        read -ra words <<<"$options"
        # A converter turns the recording off, even if it is for no file.
        [[ $options == --files* ]] && off=(-j7) || off=(--pre=none:cat)
        gpugrep --image-files "${words[@]}" "${off[@]}" disk >wanted 2>errors
        gpugrep --image-files "${words[@]}" -j1 disk 2>errors | cmp - wanted
    done
    gives 0 'place disk{0:/copy7/logs/large}' grep place <(gpugrep --image-files --yara=rules.yar disk)
    [[ $(gpugrep --image-files -l NEEDLE disk | grep -c ':/') == $((13 * 3 + 7)) ]]
    needs_plain_build
    read_bytes=$(bash -c '"$@" >/dev/null; sed -n "s/^rchar: //p" /proc/$$/io' - gpugrep --image-files -j1 --include=large -n NEEDLE disk)
    ((read_bytes < 25000000)) || fail "it read $read_bytes bytes"
}
