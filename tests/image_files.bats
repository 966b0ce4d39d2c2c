#!/usr/bin/env bats
# --image-files: the files on a disk, with the tree that they were copied from as the oracle.

load helpers

# plant_tree FOLDER SEED: logs, archives, a sparse file, a hard link and odd names, each with numbered needles.
plant_tree() {
    local number name lines edit folders=(var/log 'my docs' deep/er/still .)
    RANDOM=$2
    mkdir -p "$1"/{var/log,'my docs',deep/er/still}
    for number in {1..12}; do
        name=$1/${folders[RANDOM % 4]}/file$number.log lines=$((RANDOM % 3 ? RANDOM % 9 + 7 : RANDOM % 6000 + 7))
        edit="$((RANDOM % 7 + 1))~$((RANDOM % 300 + 5))s/\$/ NEEDLE$number/"
        make_log "$lines" | sed "$edit" >"$name"
        case $((number % 6)) in
        1) gzip "$name" ;;
        2) tar -C "$(dirname "$name")" -cJf "$name.tar.xz" --remove-files "file$number.log" ;;
        3) zip -qjm "$name.zip" "$name" ;;
        esac
    done
    { make_log 4; echo NEEDLE13; } >"$1/straße (1) {x}.txt"
    printf 'NEEDLE14' >"$1/-no newline"
    : >"$1/empty"
    printf 'NEEDLE15\n' >"$1/sparse"
    put $'\nNEEDLE16\n' "$1/sparse" 1500000
    ln "$1/straße (1) {x}.txt" "$1/var/link.txt"
}

# make_file_system KIND TREE IMAGE
make_file_system() {
    local path
    rm -f "$3"
    case $1 in
    ext*) mke2fs -q -t "$1" -d "$2" "$3" 16M ;;
    ufs) makefs -t ffs -s 16m "$3" "$2" ;;
    ufs-big-endian) makefs -t ffs -B be -s 16m "$3" "$2" ;;
    rock-ridge) genisoimage -quiet -R -o "$3" "$2" ;;
    joliet) genisoimage -quiet -J -o "$3" "$2" ;;
    iso-1999) genisoimage -quiet -iso-level 4 -o "$3" "$2" ;;
    iso) xorriso -as mkisofs -quiet -R -J -o "$3" "$2" ;;
    hfs+)
        xorriso -as mkisofs -quiet -hfsplus -o "$3.iso" "$2"
        dd if="$3.iso" of="$3" bs=512 skip=$(($(gpugrep --hex --align=512 -m1 '48 2B 00 04' "$3.iso" | cut -d: -f1) / 512 - 2))
        ;;
    fat*)
        truncate -s $((${1#fat} * 5 / 4))M "$3"
        mkfs.fat -F "${1#fat}" "$3"
        mcopy -i "$3" -s "$2"/* ::
        ;;
    ntfs*)
        truncate -s 16M "$3"
        if [[ $1 == ntfs ]]; then mkntfs -qFQ "$3"; else mkntfs -qFQC "$3"; fi
        for path in "$2"/*; do ntfscp -q "$3" "$path" "/${path##*/}"; done
        ;;
    esac &>made || fail "$(<made)"
}

# Both print each match as PATH:LINE:MATCH, with the braces around members as slashes.
in_tree() {
    (cd "$1" && gpugrep --decompress -ranoE 'NEEDLE[0-9]+' . | cut -c3- | tr '{' / | tr -d '}' | sort)
}

in_files() {
    gpugrep --image-files -anoE 'NEEDLE[0-9]+' "$@" | sed -nE '/ \((slack|deleted)\)/d; s/^[^{]*\{[0-9]+:\///p' | tr '{' / | tr -d '}' | sort
}

@test "the matches in a file system's files are those in the tree that it was made from" {
    needs mke2fs makefs xorriso genisoimage mkfs.fat mcopy mkntfs zip
    use_utf8
    plant_tree tree "${SEED:-1}"
    mkdir flat
    find tree -type f -exec cp -t flat {} +
    for kind in ext2 ext3 ext4 ufs ufs-big-endian iso rock-ridge joliet iso-1999 hfs+ fat12 fat16 fat32 ntfs ntfs-compressed; do
        source=tree
        [[ $kind != ntfs* ]] || source=flat # ntfscp makes no folders
        make_file_system "$kind" "$source" disk
        in_tree "$source" >wanted
        (($(wc -l <wanted) > 15))
        in_files disk >found
        cmp -s wanted found || fail "in $kind" "$(diff wanted found | head)"
    done
}

@test "every match of --image is still reported, in a file or in the rest" {
    needs mke2fs mkfs.fat mcopy mkntfs sfdisk
    use_utf8
    mkdir tree
    for number in 1 2 3 4 5; do make_log $((number * 37)) >"tree/$number.log"; done
    for kind in ext2 ext4 fat16 ntfs; do
        make_file_system "$kind" tree part
        rm -f disk
        truncate -s 24M disk
        sfdisk -q disk <<<'1M,20M'
        dd if=part of=disk bs=1M seek=1 conv=notrunc status=none
        # Marks go after each file's end, over the edges of its blocks, and all over the free space.
        for offset in $(gpugrep -O ' port ' disk | cut -d: -f1 | awk 'NR % 37 == 0 { print $1 + 20; print $1 - $1 % 4096 + 4090 }') \
            70000 1048570 9000000 12345678 22020090 23000000; do
            put "<MARK$offset>" disk "$offset"
        done
        gpugrep --image --json -OE '<MARK[0-9]+>' disk | jq -r .text | sort -u >wanted
        (($(wc -l <wanted) > 10))
        gpugrep --image-files --json -OE '<MARK[0-9]+>' disk | jq -r .text | sort -u | diff wanted - || fail "in $kind"
    done
    gives 0 'disk{no partition}:70000:11:<MARK70000>' gpugrep --image-files -OF '<MARK70000>' disk
    gives 0 'disk{1:unallocated}:12345678:14:<MARK12345678>' gpugrep --image-files -OF '<MARK12345678>' disk
    gives 1 '' gpugrep --image-files --include='*.log' -OF '<MARK12345678>' disk
}

make_small_disk() {
    mkdir -p tree/etc tree/var
    printf 'root\nanna NEEDLE\nlast\n' >tree/etc/passwd
    { make_log 20000; echo NEEDLE; } >tree/var/big.log
    printf 'one\nNEEDLE\n' | gzip >tree/var/old.log.gz
    make_file_system ext4 tree disk
}

@test "a file on a disk is an input like any other, in any container" {
    needs mke2fs qemu-img ewfacquire
    make_small_disk
    qemu-img convert -c -O qcow2 disk disk.qcow2
    ewfacquirestream -q -c fast -t evidence <disk >/dev/null
    for image in disk disk.qcow2 evidence.E01; do
        gpugrep --image-files -n NEEDLE "$image" | sort >found
        printf "$image{0:/%s\\n" 'etc/passwd}:2:anna NEEDLE' 'var/big.log}:20001:NEEDLE' 'var/old.log.gz}:2:NEEDLE' | diff - found
    done
    gives 0 '1-root / 2:anna NEEDLE / 3-last' gpugrep --image-files -hn -C1 --include=passwd NEEDLE disk
    gives 0 'disk{0:/etc/passwd}' gpugrep --image-files -l --exclude-dir=var NEEDLE disk
    gives 0 '["0:/etc/passwd",0,22,true]' jq -c '[.member, .partition, .size, .inode > 0 and .mtime > 0]' <(gpugrep --image-files --json anna disk)
    gpugrep --image-files -n -e NEEDLE -e 'port 2000' disk >whole
    for shard in 1 2 3; do gpugrep --image-files -n --shard=$shard/3 -e NEEDLE -e 'port 2000' disk || true; done | diff whole -
    gpugrep --image-files -n -j4 --chunk-size=4K -e NEEDLE -e 'port 2000' disk | diff whole -
}

@test "the GPU searches the files on a disk" {
    needs mke2fs
    needs_gpu
    make_small_disk
    gives 0 'disk{0:/etc/passwd}:1' gpugrep --gpu=always --stats --image-files --include=passwd -c NEEDLE disk
    (($(figure bytes-on-gpu errors) == 22))
}

@test "a name that -l prints can be given back" {
    needs mke2fs zip
    make_small_disk
    gives 0 'root / anna NEEDLE / last' gpugrep --image-files -ah '' 'disk{0:/etc/passwd}'
    gives 2 '' gpugrep --image-files a 'disk{0:/etc/shadow}'
    said 'disk{0:/etc/shadow}'
    plant_tree more 2
    make_file_system ext2 more other
    tar -cf more.tar more
    for input in other more.tar; do
        gpugrep --image-files -al NEEDLE "$input" >names
        gpugrep --image-files -an NEEDLE "$input" >wanted
        gpugrep --image-files -an NEEDLE --files-from=names | diff wanted -
    done
    echo real >'disk{0:x}'
    gives 0 real gpugrep --image-files real 'disk{0:x}'
}

@test "deleted files, NTFS streams and exFAT are read" {
    needs mkfs.fat mcopy mkntfs mkfs.exfat ifind python3
    mkdir tree
    { make_log 100; echo NEEDLE; } >tree/gone.txt
    make_file_system fat16 tree disk
    mdel -i disk ::gone.txt
    gives 0 'disk{0:/_one.txt (deleted)}:101:NEEDLE' gpugrep --image-files -n NEEDLE disk
    make_file_system ntfs tree disk
    echo 'a HIDDEN word' >stream
    ntfscp -q -N extra disk stream gone.txt
    gives 0 'disk{0:/gone.txt:extra}:1:a HIDDEN word' gpugrep --image-files --include='gone*' -n HIDDEN disk
    python3 "$ROOT/tests/support/edit_file_system.py" ntfs-delete disk "$(ifind -n gone.txt disk)" \
        $(($(gpugrep -O NEEDLE disk | cut -d: -f1) / 4096))
    gives 2 'disk{0:/gone.txt (deleted)}:101:NEEDLE' gpugrep --image-files --include='gone*' -n NEEDLE disk
    said 'its inode is not in use' # the folder still lists it
    rm disk
    truncate -s 8M disk
    mkfs.exfat disk >/dev/null
    python3 "$ROOT/tests/support/edit_file_system.py" exfat-fill disk tree/gone.txt stream
    gives 0 'disk{0:/gone.txt}:101:NEEDLE / disk{0:/stream (deleted)}:1:a HIDDEN word' gpugrep --image-files -nE 'NEEDLE|HIDDEN' disk
}

@test "a volume that is not read is searched as bytes, with a warning that names it" {
    needs mkapfs
    truncate -s 4M disk
    put ReFS disk 3
    put NEEDLE disk 99999
    gives 0 'disk{0:unknown file system}:99999:6:NEEDLE' gpugrep --image-files -O NEEDLE disk
    said ReFS
    gives 2 'disk{0:unknown file system}' gpugrep --image-files --strict -l NEEDLE disk
    truncate -s 512M apfs
    mkapfs apfs
    put NEEDLE apfs 300000000
    gpugrep --image-files -O NEEDLE apfs | grep ':300000000:6:NEEDLE$'
}

@test "damage costs only the files that it spoils" {
    needs debugfs
    make_small_disk
    for damage in 'sif var/big.log size 0x7fffffffffffff' 'sif var/big.log block[5] 99999999' 'ln / var/big.log.loop'; do
        cp disk spoiled
        debugfs -w -R "$damage" spoiled &>/dev/null
        gives 2 'spoiled{0:/etc/passwd}:anna NEEDLE' gpugrep --image-files anna spoiled
        said 'spoiled{0:/var/big.log'
    done
}

@test "a deleted file that has lost its name is an orphan, and one in such a folder keeps its own" {
    needs debugfs
    make_small_disk
    inode=$(debugfs -R 'stat var/big.log' disk 2>&1 | awk '/^Inode:/ { print $2 }')
    folder=$(debugfs -R 'stat etc' disk 2>&1 | awk '/^Inode:/ { print $2 }')
    debugfs -w disk &>/dev/null <<<$'rm var/big.log\nkill_file etc/passwd\nkill_file etc\nunlink etc'
    for name in big.log etc; do put "$(repeat 8 '\1')" disk $(($(gpugrep -OP "(?<=[\3\7][\1\2])\Q$name\E" disk | cut -d: -f1) - 8)); done
    gpugrep --image-files -l NEEDLE disk | sort >found
    printf 'disk{0:/%s}\n' "\$OrphanFiles/OrphanFile-"{"$inode","$folder/passwd"}' (deleted)' var/old.log.gz | sort | diff - found
}

@test "a disc's files have their Rock Ridge names, however long and deep, under --locate too" {
    needs genisoimage
    deep=1/2/3/4/5/6/7/8/9/10/$(repeat 230 n).log
    mkdir -p "tree/${deep%/*}"
    echo NEEDLE >"tree/$deep"
    make_file_system rock-ridge tree disk
    gives 0 "disk{0:/$deep}" gpugrep --image-files --include='*.log' -l NEEDLE disk
    [[ $(gpugrep --locate NEEDLE disk) == *$'\t'"0:/$deep" ]]
}

@test "a block map costs nothing for its holes, and sizes and loops in it do no harm" {
    needs debugfs
    make_small_disk
    make_file_system ext2 tree disk
    table=$(debugfs -R 'stat var/big.log' disk 2>&1 | sed -nE 's/.*\(DIND\):([0-9]+).*/\1/p')
    cp disk sparse
    debugfs -w -R 'sif etc/passwd size 0x3f0000000' sparse &>/dev/null
    gives 0 'sparse{0:/etc/passwd}:5:4:anna' gpugrep --image-files -O anna sparse
    [[ $(gpugrep --locate anna sparse) == *$'\t'0:/etc/passwd ]]
    for damage in "sif var/big.log block[TIND] $table"$'\nsif var/big.log size 0x3f0000000' 'sif var size 0xfff00000'; do
        cp disk spoiled
        debugfs -w spoiled &>/dev/null <<<"$damage"
        gives 2 'spoiled{0:/etc/passwd}:anna NEEDLE' gpugrep --image-files anna spoiled
        said 'spoiled{0:/var'
    done
}

@test "random damage to a file system ends in an answer or an error" {
    needs mke2fs makefs xorriso mkfs.fat mcopy mkntfs python3
    mkdir -p tree/a/b flat
    for number in {1..9}; do repeat $((number ** 5)) x | tee "tree/a/b/$number" "flat/$number" >"tree/$number"; done
    for kind in ext2 ext4 ufs iso hfs+ fat12 ntfs-compressed; do
        make_file_system "$kind" "$([[ $kind == ntfs* ]] && echo flat || echo tree)" disk
        python3 "$ROOT/tests/support/spoil.py" "${SEED:-1}" "$((${CASES:-1000} / 50))" disk gpugrep --image-files -c xx disk || fail "in $kind"
    done
}

@test "an OVA's disks are read in place" {
    needs mke2fs qemu-img
    make_small_disk
    qemu-img convert -O vmdk -o subformat=streamOptimized disk one.vmdk
    echo '<Envelope/>' >machine.ovf
    tar --format=ustar -cf machine.ova machine.ovf one.vmdk
    gives 0 "machine.ova{one.vmdk}:$(gpugrep -O anna disk)" gpugrep --image -O anna machine.ova
    gives 0 'machine.ova{one.vmdk{0:/etc/passwd}}:2:anna NEEDLE' gpugrep --image-files -n anna machine.ova
}
