#!/usr/bin/env bats
# The disks of virtual machines give the bytes that qemu-img does, or that their specifications say.

load helpers

setup_file() {
    make_log 9000 >"$BATS_FILE_TMPDIR/text"
}

# Every byte that is not 0, with its offset.
contents() {
    LC_ALL=C gpugrep --image -aobUP '[^\0]+' "$@"
}

# same_as_raw IMAGE RAW [OPTION...]
same_as_raw() {
    contents "${@:3}" "$1" >got || [[ ! -s got ]]
    contents "$2" | cmp - got
}

# write FILE OFFSET: eight letters A.
write() {
    qemu-io -c "write -P 65 $2 8" "$1" >/dev/null
}

search() {
    gpugrep --image -hO AAAAAAAA "$@"
}

# Some writes, zeroings and discards, most of them near each other. scribble FORMAT FILE SIZE
scribble() {
    local commands=() offset length turn verbs=("write -s $BATS_FILE_TMPDIR/text" 'write -P 66' 'write -z' discard)
    for ((turn = 0; turn < 9; turn++)); do
        length=$((1 + RANDOM * 8 / (RANDOM % 2 ? 1 : 64)))
        offset=$((RANDOM * 33 % (1 << 20)))
        offset=$((RANDOM % 3 ? offset : RANDOM % 2 ? $3 - length - offset % 3000 : (RANDOM << 18) % ($3 - length)))
        commands+=(-c "${verbs[RANDOM % 6 % 4]} $offset $length")
    done
    qemu-io -f "$1" -d unmap "${commands[@]}" "$2" >/dev/null
}

@test "random disks, with their parents, hold what qemu-img says" {
    needs qemu-img qemu-io
    local kinds=(raw vpc 'vpc subformat=fixed' vhdx 'vhdx subformat=fixed,block_size=1M' vdi 'vdi static=on'
        'vmdk subformat='{monolithicFlat,twoGbMaxExtentFlat} # those cannot have a parent
        'vmdk subformat='{monolithicSparse,twoGbMaxExtentSparse} 'vmdk zeroed_grain=on'
        'qcow2 '{compat=0.10,cluster_size=512,cluster_size=2M,extended_l2=on,lazy_refcounts=on} 'qcow2 extended_l2=on,cluster_size=16k')
    local packings=('qcow2 -c' 'qcow2 -c -o compression_type=zstd' 'qcow2 -c -o cluster_size=1M' 'vmdk -o subformat=streamOptimized')
    local number format options size depth parent words
    for ((number = 0; number < ${DISKS:-36}; number++)); do
        RANDOM=$((${SEED:-1} * 1000 + number))
        mkdir disk
        parent=()
        read -r format options <<<"${kinds[number % ${#kinds[@]}]}"
        size=$(((RANDOM % 3 ? 3 << 20 : 5 << 30) + RANDOM % 2000 * 512))
        [[ $format$options != vhdx*fixed* && $options != static* ]] || size=$((size % (8 << 20) + (3 << 20)))
        for ((depth = RANDOM % 3; ; depth--)); do
            qemu-img create -q -f "$format" ${options:+-o "$options"} "${parent[@]}" "disk/$depth.img" "$size"
            scribble "$format" "disk/$depth.img" "$size"
            ((depth > 0)) || break
            parent=(-b "$depth.img" -F "$format")
            size=$((size + (RANDOM % 3 - 1) * 70144))
            if [[ $format == vmdk ]]; then
                read -r format options <<<"${kinds[9 + RANDOM % 9]}"
            else
                read -r format options <<<"${kinds[12 + RANDOM % 6]}"
            fi
        done
        qemu-img convert -f "$format" -O raw disk/0.img disk/raw
        same_as_raw disk/0.img disk/raw --chunk-size=$((20000 + RANDOM * 9)) || fail "disk $number: $(head -c 99 disk/*.img | strings)"
        if ((size < 1 << 30)); then
            read -ra words <<<"${packings[RANDOM % 4]}"
            qemu-img convert -f raw -O "${words[@]}" disk/raw disk/packed
            same_as_raw disk/packed disk/raw || fail "disk $number as ${words[*]}"
        fi
        rm -r disk
    done
}

@test "a differencing VHD, VHDX or VDI has its own sectors and its parent's" {
    needs qemu-img qemu-io python3
    for format in vpc vhdx vdi; do
        RANDOM=${SEED:-1}
        qemu-img create -q -f $format "base.$format" 5G
        qemu-io -c "write -s $BATS_FILE_TMPDIR/text 0 600k" -c "write -s $BATS_FILE_TMPDIR/text 4200M 90k" "base.$format" >/dev/null
        qemu-img convert "base.$format" raw
        "$ROOT/tests/differencing.py" $format "base.$format" ".\\base.$format" "empty.$format" raw
        same_as_raw "empty.$format" raw
        below=empty.$format
        for child in "middle.$format" "top.$format"; do
            writes=("0:first in $child" "$(((4200 << 20) + RANDOM % 99 * 512)):far in $child")
            for _ in {1..20}; do writes+=("$((RANDOM % 300 * 512)):in $child"); done
            "$ROOT/tests/differencing.py" $format "$below" "C:\\machines\\$below" "$child" raw "${writes[@]}"
            same_as_raw "$child" raw
            below=$child
        done
        mkdir -p elsewhere
        mv "base.$format" elsewhere
        gives 2 '' search "top.$format"
        said 'missing from'
        same_as_raw "top.$format" raw --parent-dir=elsewhere
        qemu-img create -q -f $format "base.$format" 5G
        gives 2 '' search "top.$format"
        grep -E 'it is another disk|with the UUID' errors
    done
}

# Gives both headers of a VHDX the GUID of its log's first entry again, as if it had not been closed.
reopen_log() {
    perl -e 'open my $file, "+<", shift or die; read $file, my $bytes, 2 << 20;
        for my $place (64 << 10, 128 << 10) {
            my ($header, $sum) = (substr($bytes, $place, 4096), 0xffffffff);
            substr($header, 4, 4) = "\0" x 4;
            substr($header, 48, 16) = substr $bytes, index($bytes, "loge") + 32, 16;
            for my $byte (unpack "C*", $header) { $sum ^= $byte; $sum = $sum >> 1 ^ ($sum & 1) * 0x82f63b78 for 1 .. 8 }
            substr($header, 4, 4) = pack "V", $sum ^ 0xffffffff;
            seek $file, $place, 0; print $file $header }' "$1"
}

@test "a fixed VHDX is read past 4 GiB, and one whose log was not replayed is refused" {
    needs qemu-img qemu-io
    qemu-img create -q -f vhdx -o subformat=fixed disk 5G
    write disk 5119M
    gives 0 5367660544:8:AAAAAAAA search disk
    qemu-img create -q -f vhdx unclosed 64M
    write unclosed 0
    reopen_log unclosed
    run -1 qemu-img info unclosed
    [[ $output == *'needs to be replayed'* ]]
    gives 2 '' search unclosed
    said 'its log has to be replayed'
}

@test "a VMDK's descriptor is read as people save them, and its extents' offsets are in sectors" {
    { head -c 600 /dev/zero; printf AAAAAAAA; head -c 928 /dev/zero; } | tee x >'ディスク'
    printf '# Disk DescriptorFile\nRW 2 FLAT "x" 1\n' >plain.vmdk
    printf '\357\273\277# mine\r\n\r\nVersion = 1\r\ncid=1\r\n  rdonly 2 flat "x" 1\r\n' >edited.vmdk
    printf '# DISK DESCRIPTORFILE\nencoding="Shift_JIS"\nRW 2 FLAT "ディスク" 1\n' | iconv -f UTF-8 -t SHIFT_JIS >japanese.vmdk
    for descriptor in *.vmdk; do
        gives 0 88:8:AAAAAAAA search "$descriptor"
    done
    printf '# Disk DescriptorFile\nRW 2 ZERO\nRW 3 VMFS "x"\n' >zero.vmdk
    gives 0 1624:8:AAAAAAAA search zero.vmdk
    printf '# Disk DescriptorFile\nRW 2 SESPARSE "x"\n' >server.vmdk
    gives 2 '' search server.vmdk
    said 'of the kind SESPARSE'
    printf '# Disk DescriptorFile\nRW two FLAT "x"\n' >bad.vmdk
    gives 2 '' search bad.vmdk
    said 'line 2 of its descriptor'
}

@test "a VMDK that has a parent, and no name for it, is an error" {
    needs qemu-img qemu-io
    qemu-img create -q -f vmdk base 1M
    write base 5
    qemu-img create -q -f vmdk -b base -F vmdk child
    perl -pe 's/parentFileNameHint/#arentFileNameHint/' child >unnamed
    perl -pe 's/Hint="base"/Hint=""    /' child >empty
    for image in unnamed empty; do
        gives 2 '' search $image
        said 'no parentFileNameHint'
    done
}

@test "a file with a parent's name, or an extent's, is not taken for it" {
    needs qemu-img qemu-io
    mkdir a b
    qemu-img create -q -f qcow2 a/base 1M
    qemu-img create -q -f qcow2 b/base 1M
    write a/base 5
    qemu-img create -q -f qcow2 -b ../a/base -F qcow2 b/top
    gives 2 '' search b/top
    said '--parent-dir allows another'
    gives 0 5:8:AAAAAAAA search --parent-dir=a b/top
    gives 2 '' search --parent-dir=a/base b/top
    said 'Not a directory'
    qemu-img create -q -f vmdk v.vmdk 1M
    printf AAAAAAAA >v-flat.vmdk
    gives 0 0:8:AAAAAAAA search v-flat.vmdk
}

@test "a raw parent is raw, whatever it begins with, and a disk that is its own parent is an error" {
    needs qemu-img
    qemu-img create -q -f qcow2 base 1M
    printf AAAAAAAA | dd of=base bs=1 seek=1000 conv=notrunc status=none
    qemu-img create -q -f qcow2 -b base -F raw top
    gives 0 1000:8:AAAAAAAA search top
    qemu-img rebase -u -b top -F qcow2 top
    gives 2 '' search top
    said 'or is its own'
}

@test "internal snapshots earn a warning, which --strict makes trouble" {
    needs qemu-img qemu-io
    qemu-img create -q -f qcow2 disk 1M
    write disk 0
    qemu-img snapshot -c before disk
    qemu-io -c 'write -z 0 64k' disk >/dev/null
    gives 1 '' search disk
    said 'warning: it has internal snapshots'
    gives 2 '' search --strict disk
    gives 2 '' search --strict -s disk
    said_nothing
}

@test "holes are skipped in every format" {
    needs qemu-img qemu-io
    for format in vmdk 'vmdk -o subformat=monolithicFlat' vpc 'vpc -o subformat=fixed' vhdx vdi; do
        read -ra words <<<"$format"
        qemu-img create -q -f "${words[@]}" disk.vmdk 500G
        qemu-io -f "${words[0]}" -c 'write -P 65 400G 8' disk.vmdk >/dev/null
        gives 0 429496729600:8:AAAAAAAA search --stats disk.vmdk
        (($(figure bytes-on-cpu errors) < 100000000))
        rm disk*
    done
}

@test "--locate works in every container" {
    needs qemu-img mke2fs
    mkdir files
    echo AAAAAAAA >files/note
    mke2fs -q -t ext4 -d files raw 8M >/dev/null
    wanted=$(gpugrep --locate AAAAAAAA raw)
    [[ $wanted == *0:/note ]]
    for format in qcow2 vmdk 'vmdk -o subformat=streamOptimized' vpc vhdx vdi; do
        read -ra words <<<"$format"
        qemu-img convert -f raw -O "${words[@]}" raw disk
        gives 0 "$wanted" gpugrep --locate AAAAAAAA disk
    done
}

@test "containers that are not read are refused by name" {
    { head -c 2000 /dev/zero; printf 'koly\0\0\0\4\0\0\2\0'; head -c 500 /dev/zero; } >DMG
    printf 'ADSEGMENTEDFILE\0\1' >AD1
    printf 'LEF2\r\n\201\0\1' >Lx01
    printf '\276\272\376\312\0\0\0\0\1' >seSparse
    for format in DMG AD1 Lx01 seSparse; do
        gives 2 '' search $format
        said "this $format image cannot be searched"
    done
}
