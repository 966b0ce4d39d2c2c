#!/usr/bin/env bats
# --locate, with The Sleuth Kit's ifind and ffind as the oracle.

load helpers

# Each file is 5000 bytes, and so has slack.
make_files() {
    mkdir -p files/folder
    for name in folder/live gone; do
        { repeat 4200 .; printf 'MARK-%s' "${name#*/}"; repeat 791 .; } >"files/$name"
    done
}

offset_of() {
    gpugrep -OF "$1" "$2" | cut -d: -f1
}

# oracle DISK START UNIT OFFSET: the path that ifind and ffind give.
oracle() {
    ffind -o $(($2 / 512)) "$1" "$(ifind -o $(($2 / 512)) -d $((($4 - $2) / $3)) "$1")" | sed 's,//,/,'
}

# check_places DISK PARTITION START UNIT LIVE GONE: marks slack and free space, and compares all four places.
check_places() {
    local disk=$1 partition=$2 start=$3 unit=$4 live gone free
    live=$(offset_of MARK-live "$disk") gone=$(offset_of MARK-gone "$disk") free=$((start + 7000000))
    put MARK-slack "$disk" $((live + 810))
    put MARK-free "$disk" "$free"
    [[ $(oracle "$disk" "$start" "$unit" "$live") == "$5" && $(oracle "$disk" "$start" "$unit" $((live + 810))) == "$5" ]]
    [[ $(oracle "$disk" "$start" "$unit" "$gone") == "* $6" ]]
    blkstat -o $((start / 512)) "$disk" $(((free - start) / unit)) | grep -q 'Not Allocated'
    gpugrep --locate -E 'MARK-[a-z]+' "$disk" >places
    diff places <(printf "%s:MARK-[a-z]+\t$partition:%s\n" "$live:9" "$5" "$((live + 810)):10" "$5 (slack)" "$gone:9" "$6 (deleted)" "$free:9" unallocated | sort -n)
}

make_ext() {
    make_files
    mke2fs -q -t "$2" -b 4096 -d files "$1" 8M >/dev/null
    debugfs -w -R 'rm gone' "$1" &>/dev/null
}

@test "ext2, ext3 and ext4" {
    needs ifind mke2fs
    for kind in ext2 ext3 ext4; do
        make_ext "$kind" "$kind"
        check_places "$kind" 0 0 4096 /folder/live /gone
    done
    gives 0 $'1080:2:53 ef\t0:metadata' gpugrep --locate -m1 --hex '53 ef' ext4
}

@test "FAT" {
    needs ifind mkfs.fat mcopy
    make_files
    for kind in '12 8M' '16 20M' '32 40M'; do
        rm -f disk
        truncate -s "${kind#* }" disk
        mkfs.fat -F "${kind% *}" disk >/dev/null
        mcopy -i disk -s files/folder ::
        mcopy -i disk files/gone '::Long Gone'
        mdel -i disk '::Long Gone'
        check_places disk 0 0 512 /folder/live '/Long Gone'
    done
}

@test "NTFS, and its named streams" {
    needs ifind mkntfs ntfscp python3
    make_files
    truncate -s 8M disk
    mkntfs -qFQ disk &>/dev/null
    ntfscp -q disk files/folder/live live
    ntfscp -q disk files/gone gone
    python3 "$ROOT/tests/support/edit_file_system.py" ntfs-delete disk "$(ifind -n gone disk)" "$(($(offset_of MARK-gone disk) / 4096))"
    check_places disk 0 0 4096 /live /gone
    sed s/MARK-live/HIDDEN/ files/folder/live >stream
    ntfscp -q -N extra disk stream live
    [[ $(gpugrep --locate HIDDEN disk) == *$'\t0:/live:extra' ]]
}

@test "exFAT" {
    needs ifind mkfs.exfat python3
    make_files
    truncate -s 8M disk
    mkfs.exfat disk >/dev/null
    python3 "$ROOT/tests/support/edit_file_system.py" exfat-fill disk files/folder/live files/gone
    check_places disk 0 0 512 /live /gone
}

@test "partitions of MBR and GPT disks are numbered as Linux does, in images too" {
    needs ifind mke2fs sfdisk ewfacquire jq
    make_ext part ext4
    for table in $'gpt\n1M,1M\n4M,8M~2' $'dos\n1M,1M\n4M,8M~2' $'dos\n1M,1M\n3M,10M,E\n4M,8M~5'; do
        rm -f disk.raw
        truncate -s 16M disk.raw
        sfdisk -q disk.raw <<<"label: ${table%~*}"
        dd if=part of=disk.raw bs=1M seek=4 conv=notrunc status=none
        check_places disk.raw "${table#*~}" $((4 << 20)) 4096 /folder/live /gone
    done
    put ELSE disk.raw 100000
    put ELSE disk.raw 1500000
    ewfacquire -q -u -c fast -t disk disk.raw >/dev/null
    gives 0 $'100000:4:ELSE\tno partition / 1500000:4:ELSE\t1:unknown file system' gpugrep --locate ELSE disk.E01
    gives 0 '[5,"deleted","/gone"]' jq -c '[.partition, .place, .path]' <(gpugrep --locate --json MARK-gone disk.E01)
}

@test "a name from the disk cannot forge a line, and a stream cannot be located" {
    needs mke2fs
    mkdir files
    echo MARK >files/$'a\nb\e'
    mke2fs -q -t ext4 -d files disk 2M >/dev/null
    [[ $(gpugrep --locate MARK disk) == *$'\t''0:/a\x0ab\x1b' ]]
    gives 2 0:4:MARK gpugrep --locate MARK <<<MARK
    said 'this is a stream'
}

@test "partitions are those that partx sees: in a hybrid MBR, with large sectors, and in a cut image" {
    needs mke2fs sfdisk fdisk partx
    make_ext part ext4
    truncate -s 40M hybrid large cut
    sfdisk -q hybrid <<<$'label: gpt\n1M,1M\n2M,1M\n4M,8M'
    printf '\0\0\0\0\203\0\0\0\0\040\0\0\0\100\0\0' | dd of=hybrid bs=1 seek=462 conv=notrunc status=none
    printf '%s\n' o n p 3 1024 +8M w | fdisk -b 4096 large >/dev/null
    sfdisk -q cut <<<$'label: dos\n30M,1M\n20M,1M\n4M,16M'
    truncate -s 13M cut
    for disk in hybrid:512 large:4096 cut:512; do
        dd if=part of="${disk%:*}" bs=1M seek=4 conv=notrunc status=none
        number=$(partx -S "${disk#*:}" -go NR,START "${disk%:*}" | awk '$2 == 8192 { print $1 }')
        [[ $number == 3 && $(gpugrep --locate MARK-live "${disk%:*}") == *$'\t'3:/folder/live ]] || fail "$disk"
    done
}

@test "a bare volume that is not understood is partition 0" {
    for volume in XFSB:0 NXSB:32 LABELONE:512; do
        head -c 100K /dev/zero >disk
        put "${volume%:*}" disk "${volume#*:}"
        put MARK disk 90000
        gives 0 $'90000:4:MARK\t0:unknown file system' gpugrep --locate MARK disk
    done
}
