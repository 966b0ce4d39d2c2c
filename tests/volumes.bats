#!/usr/bin/env bats
# Volumes in volumes, with what a real kernel read from them as the oracle; and tables that are damaged or unusual.
# shellcheck disable=SC2016 # the guest expands its own scripts

load helpers
load guest

# In the guest, `fill DEVICE NAME` makes a file system with a file that says its name, and lists its files.
FILL='
change() {
    mount "$1" /run/m && echo "MARK $2" >/run/m/mark && seq -f "$2 %g" 9000 >>/run/m/log
    list "$2" >>"$LIST" && umount /run/m
}
fill() { mkfs.ext4 -qb1024 -O ^has_journal -N32 -E lazy_itable_init=0 "$1" && change "$@"; }
'

# sample NAME: copies the disk NAME, and NAME.list. The first test that needs one has make_NAME write it.
sample() {
    local folder=$BATS_FILE_TMPDIR/$1
    needs linux.uml lvm sfdisk mke2fs || return
    mkdir -p "$folder"
    (
        cd "$folder" && exec 8>lock && flock 8
        [[ -e guest.done ]] || "make_$1"
    )
    cp --sparse=always "$folder/$1" "$folder/$1.list" .
}

# Three physical volumes, of which the last has no metadata.
make_group() {
    truncate -s 72M group
    sfdisk -q group <<<$'label: gpt\n,30M\n,30M\n,8M'
    in_guest group <<<"$FILL"'
        LIST=group.list
        modules dm-raid raid1 raid456 dm-mirror dm-cache dm-cache-smq
        pvcreate --metadatacopies 0 /dev/ubda3
        vgcreate -s 1M vg /dev/ubda[123]
        lvcreate -L1M -n grown vg /dev/ubda1
        lvcreate -L4M -i2 -I4k -n striped vg /dev/ubda[12]
        lvextend -L2M vg/grown /dev/ubda1
        lvextend -L4M vg/grown /dev/ubda3
        lvcreate -L2M --type raid1 --nosync -n raid vg /dev/ubda[12]
        lvcreate -L2M --type mirror -m1 --mirrorlog core --nosync -n mirror vg /dev/ubda[12]
        lvcreate -L2M -n far vg /dev/ubda2
        for name in grown striped raid mirror far; do fill /dev/vg/$name 1/vg/$name; done
        vgchange -an'
}

# One bare physical volume. The volume "thin" has more blocks than a node of its tree has room for.
make_pool() {
    truncate -s 56M pool
    in_guest pool <<<"$FILL"'
        LIST=pool.list
        modules dm-thin-pool dm-snapshot
        vgcreate -s 1M vg /dev/ubda
        lvcreate -L2M -n origin vg && LIST=/dev/null fill /dev/vg/origin old
        lvcreate -sL1M -n snap vg/origin
        lvcreate -L40M --poolmetadataspare n -T vg/pool
        lvcreate -V1G -T vg/pool -n thin
        mkfs.ext4 -qb4096 -O ^has_journal -N64 /dev/vg/thin 40M && mount /dev/vg/thin /run/m
        seq 2500000 >/run/m/long && umount /run/m
        lvcreate -s -kn -n later vg/thin
        lvcreate -L2M -n base vg && LIST=/dev/null fill /dev/vg/base old && lvchange -an -pr vg/base
        lvcreate -s --thinpool vg/pool -n clone vg/base
        for name in origin snap thin later clone; do change /dev/vg/$name 0/vg/$name; done
        vgchange -an'
}

# LVM on LUKS on a mirror, with a partitioned disk and LUKS in its volumes; and a mirror with its superblock last.
make_stack() {
    truncate -s 32M stack
    sfdisk -q stack <<<$'label: gpt\n,24M\n,4M'
    in_guest stack <<<"$FILL"'
        LIST=stack.list
        modules cbc hmac ecb xts algif_skcipher dm-crypt raid1
        printf sesame >/run/key
        lock() {
            cryptsetup -q luksFormat --type luks1 --pbkdf-force-iterations 1000 "$1" /run/key
            cryptsetup open -d /run/key "$1" "$2"
        }
        mdadm -q --create /dev/md0 --run -l1 -n2 /dev/ubda1 missing
        mdadm -q --create /dev/md1 --run -l1 -n2 -e1.0 /dev/ubda2 missing
        fill /dev/md1 2
        lock /dev/md0 outer
        vgcreate -s 1M vg /dev/mapper/outer
        lvcreate -L4M -n root vg && fill /dev/vg/root 1/vg/root
        printf FREE-in-volume | dd of=/dev/vg/root bs=1k seek=3000 conv=sync,fsync
        printf FREE-extent | dd of=/dev/mapper/outer bs=1M seek=19 conv=fsync
        lvcreate -L5M -n secret vg && lock /dev/vg/secret inner && fill /dev/mapper/inner 1/vg/secret
        lvcreate -L4M -n vm vg && echo 2048,4096 | sfdisk -q --no-reread --no-tell-kernel /dev/vg/vm
        printf FREE-in-vm | dd of=/dev/vg/vm bs=1k seek=9 conv=sync,fsync
        dmsetup create part --table "0 4096 linear /dev/vg/vm 2048" && dmsetup mknodes
        fill /dev/mapper/part 1/vg/vm/1'
}

edit_lvm() {
    python3 "$ROOT/tests/support/edit_lvm.py" "$@"
}

# places OPTION...: where --locate puts the matches.
places() {
    gpugrep --locate --format='{place}' "$@" | sort
}

# A file system of 2 MiB, whose only file is compressed, and so is not found in the disk's bytes.
make_part() {
    needs mke2fs sfdisk || return
    mkdir -p tree
    seq -f 'NEEDLE %g' 99 | gzip >tree/a.gz
    mke2fs -q -t ext4 -O ^has_journal -d tree part 2M >/dev/null
}

# make_disk LABEL: with that file system in two partitions.
make_disk() {
    rm -f disk
    truncate -s 8M disk
    sfdisk -q disk <<<"label: $1"$'\n1M,2M\n4M,2M'
    for mib in 1 4; do dd if=part of=disk bs=1M seek=$mib conv=notrunc status=none; done
}

# wipe FILE SECTOR COUNT
wipe() {
    dd if=/dev/zero of="$1" seek="$2" count="$3" conv=notrunc status=none
}

@test "logical volumes are read: grown, striped, mirrored, and on several physical volumes" {
    sample group
    has_every_file group.list group
    gives 0 'MARK 1/vg/striped' gpugrep --extract=- 'group{1/vg/striped:/mark}'
    gives 0 '1/vg/far:/mark / 1/vg/grown:/mark / 1/vg/mirror:/mark / 1/vg/mirror:/mark / 1/vg/raid:/mark / 1/vg/raid:/mark / 1/vg/striped:/mark' \
        places MARK group
    gives 0 1/vg/striped:/log uniq <(places 'striped 8' group)
}

@test "every byte of a physical volume is searched once" {
    sample group
    for offset in 20000 $((1900 << 10)) $((29 << 20)) $((68 << 20)); do put ONCE group $offset; done
    gpugrep --image-files -O ONCE group | cut -d'}' -f1 | sort >found
    diff found <(places ONCE group | sed 's/^/group{/')
    gives 0 'group{1:metadata / group{1:unallocated / group{3:unallocated / group{no partition' cat found
}

@test "a volume whose other disks are missing is named, and what is there of it is searched" {
    needs jq
    sample group
    cp group whole
    wipe group $((31 << 11)) $((41 << 11))
    sfdisk -q --delete group 2 3
    gpugrep --image-files --coverage=coverage -alE 'MARK 1/vg/(raid|mirror)|lost.found' group >found 2>errors || true
    for member in raid:/mark mirror:/mark grown:metadata; do grep -Fx "group{1/vg/$member}" found; done
    said 'volume 1/vg/grown: the other disks of its volume group are missing, so only a part'
    gives 0 '["unreadable",2097152]' jq -c 'select(.file == "group{1/vg/far:unknown file system}") | [.reason, .bytes]' coverage
    { gpugrep --image-files -al 'striped [0-9]' group 2>errors || true; } | grep -x 'group{1:metadata}'
    dd if=whole of=last bs=1M skip=61 count=8 status=none
    gives 1 '' gpugrep --image-files absent last
    said "other disks are missing"
}

@test "thin volumes and snapshots of both kinds are read" {
    sample pool
    has_every_file pool.list pool
    gives 0 '0/vg/clone:/mark / 0/vg/later:/mark / 0/vg/origin:/mark / 0/vg/snap:/mark / 0/vg/thin:/mark' places 'MARK 0' pool
}

@test "metadata that wraps around its ring is read" {
    needs python3
    sample pool
    edit_lvm wrap pool
    has_every_file pool.list pool
}

@test "a cached volume and one of an unknown type are named, and a loop is an error" {
    needs python3
    sample pool
    cp pool sound
    edit_lvm replace pool 'type = "snapshot"' 'type = "cache"'
    gpugrep --image-files -l MARK pool 2>errors | grep -F 'pool{0/vg/snap:/mark}'
    said 'warning: volume 0/vg/snap: it has a cache'
    edit_lvm replace pool 'type = "cache"' 'type = "raid5"'
    gpugrep --image-files -al 'MARK 0/vg/snap' pool 2>errors | grep -Fx 'pool{0:metadata}'
    said "pool{0/vg/snap:unknown file system}: warning: volume 0/vg/snap: LVM's type raid5 is not supported"
    edit_lvm replace sound 'external_origin = "base"' 'external_origin = "clone"'
    gives 2 'sound{0/vg/thin:/mark}' gpugrep --image-files -l 'MARK 0/vg/thin' sound
    said 'volume 0/vg/clone: its LVM metadata is damaged'
}

@test "spoiled LVM metadata does no harm" {
    needs python3
    sample pool
    for seed in $(seq "${MUTATIONS:-12}"); do
        cp --sparse=always pool spoiled
        edit_lvm mutate spoiled "$seed"
        for option in --image-files --locate; do
            status=0
            timeout 60 "$PROGRAM" "$option" -F MARK spoiled >/dev/null 2>errors || status=$?
            { ((status <= 2)) && ! grep -q 'Sanitizer\|runtime error' errors; } || fail "seed $seed: $status" "$(head -n 20 errors)"
        done
    done
}

@test "volumes stack in any order, in images, archives and pipes too" {
    needs cryptsetup mdadm qemu-img ewfacquire
    sample stack
    echo sesame >password
    qemu-img convert -f raw -O qcow2 stack stack.qcow2
    ewfacquire -q -u -c empty-block -t stack stack >/dev/null
    for disk in stack stack.qcow2 stack.E01; do has_every_file stack.list "$disk" --password-file=password; done
    gives 0 'MARK 1/vg/vm/1' gpugrep --password-file=password --extract=- 'stack.E01{1/vg/vm/1:/mark}'
    dd if=stack of=member bs=1M skip=1 count=24 status=none
    tar -cf case.tar member
    gives 0 'case.tar{member{0/vg/secret:/mark}}' gpugrep --image-files --password-file=password -l 'MARK.*secret' case.tar
    gives 0 '(standard input){1/vg/secret:/mark}' gpugrep --image-files --password-file=password -l 'MARK.*secret' < <(cat stack)
}

@test "free space is searched at every level, and what was decrypted earns no hint" {
    needs cryptsetup mdadm
    sample stack
    echo sesame >password
    gives 0 'stack{1/vg/root:unallocated} / stack{1/vg/vm:no partition} / stack{1:unallocated}' \
        gpugrep --image-files --password-file=password -al FREE stack
    gives 1 '' gpugrep --image-files --password-file=password --strict absent stack
    gives 0 2:/mark places MARK stack
}

@test "a locked volume is named in the coverage, with its size" {
    needs cryptsetup mdadm jq
    sample stack
    gives 0 'stack{2:/mark}' gpugrep --image-files --coverage=coverage -l MARK stack
    gives 0 '["stack{1:unknown file system}",23]' jq -c 'select(.reason == "encrypted") | [.file, .bytes / 1048576]' coverage
    gives 2 '' gpugrep --extract=- 'stack{1/vg/root:/mark}'
    said 'partition 1: '
}

@test "swap gets a warning only if it holds a hibernation image" {
    make_part
    make_disk dos
    wipe disk 8192 4096
    put SWAPSPACE2 disk $(((4 << 20) + 4086))
    gives 0 'disk{1:/a.gz}' gpugrep --image-files --strict -l NEEDLE disk
    put S1SUSPEND disk $(((4 << 20) + 4086))
    gives 2 'disk{1:/a.gz}' gpugrep --image-files --strict -l NEEDLE disk
    said 'disk{2:unknown file system}: warning: partition 2 is swap with a hibernation image'
}

@test "an ISO signature does not hide the partitions" {
    needs xorriso
    make_part
    for options in '' -appended_part_as_gpt '-partition_offset 16'; do
        rm -f a.iso
        # shellcheck disable=SC2086
        xorriso -as mkisofs -quiet -r -o a.iso -append_partition 2 0x83 part $options tree 2>/dev/null
        gives 0 'a.iso{0:/a.gz} / a.iso{2:/a.gz}' gpugrep --image-files -l NEEDLE a.iso
        gives 0 '(standard input){0:/a.gz} / (standard input){2:/a.gz}' gpugrep --image-files -l NEEDLE < <(gzip <a.iso)
    done
}

@test "a damaged GPT is read from its backup" {
    make_part
    for sectors in '0 1' '1 1' '2 1' '0 34'; do
        make_disk gpt
        sfdisk -q --delete disk 1
        wipe disk 2048 4096
        wipe disk "${sectors% *}" "${sectors#* }"
        gives 0 'disk{2:/a.gz}' gpugrep --image-files --strict -l NEEDLE disk
    done
}

@test "a file system that no table lists is found by its superblock" {
    make_part
    make_disk dos
    sfdisk -q --delete disk 2
    gives 0 'disk{1:/a.gz} / disk{2:/a.gz}' gpugrep --image-files -l NEEDLE disk
    said 'partition 2: no table lists it, and it was found by its superblock at byte 4194304'
    wipe disk 0 1
    gives 0 'disk{1:/a.gz} / disk{2:/a.gz}' gpugrep --image-files --include='*.gz' -l NEEDLE disk
    { head -c $((63 * 512)) /dev/zero; cat part part; } | gzip >old.img.gz
    gives 0 'old.img.gz{1:/a.gz} / old.img.gz{2:/a.gz}' gpugrep --image-files -l NEEDLE old.img.gz
}

@test "a disk on which no file system was read gets a warning" {
    needs sfdisk qemu-img
    truncate -s 2M empty blank.img zeros
    sfdisk -q empty <<<'label: gpt'
    qemu-img convert -f raw -O qcow2 zeros image
    tar -cf case.tar empty
    for disk in empty blank.img image case.tar; do
        gives 2 '' gpugrep --image-files --strict absent "$disk"
        said 'no file system was read'
    done
    gives 1 '' gpugrep --image-files --strict absent zeros
}

@test "sectors may be of 1 or 2 KiB" {
    needs fdisk
    make_part
    for table in 'o n p 1' 'g n 1'; do
        for size in 1024 2048; do
            rm -f disk
            truncate -s 8M disk
            # shellcheck disable=SC2086
            printf '%s\n' $table $(((2 << 20) / size)) +2M w | fdisk -b $size disk >/dev/null
            dd if=part of=disk bs=1M seek=2 conv=notrunc status=none
            gives 0 'disk{1:/a.gz}' gpugrep --image-files --strict -l NEEDLE disk
            gives 0 1:/a.gz places --hex '1f 8b 08 00' disk
        done
    done
}

@test "an MBR is not taken for one of larger sectors because file systems happen to lie there" {
    mkdir files
    echo NEEDLE >files/a
    mke2fs -q -t ext2 -d files part 1M >/dev/null
    truncate -s 16M disk
    printf '2048,2048\n6144,\n' | sfdisk -q disk
    for mebibyte in 3 4 12; do dd if=part of=disk bs=1M seek=$mebibyte conv=notrunc status=none; done
    gpugrep --image-files -l NEEDLE disk >found 2>errors
    grep -qxF 'disk{2:/a}' found
    said 'partition 1 has no file system'
}

@test "an image that is cut short gets a warning, even if no file is" {
    mkdir files
    echo NEEDLE >files/a
    mke2fs -q -t ext4 -b 4096 -d files whole 32M >/dev/null
    head -c 20M whole >bare
    gives 2 'bare{0:/a}' gpugrep --image-files --strict -l NEEDLE bare
    said 'it is cut short'
}
