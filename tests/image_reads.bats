#!/usr/bin/env bats
# How often an image is read, and file systems that are large enough for their inodes to be read in tasks.
# shellcheck disable=SC2016,SC2094 # YARA strings start with a dollar, and the E01 file gets a suffix

load helpers

# make_files FOLDER COUNT: each has a line with its own number, and then text that compresses by about half.
make_files() {
    python3 - "$@" <<'END'
import os, random, sys
random.seed(1)
os.makedirs(sys.argv[1], exist_ok=True)
for i in range(int(sys.argv[2])):
    with open(f"{sys.argv[1]}/f{i}", "w") as out:
        out.write(f"MARK {i}\n" + random.randbytes(random.choice([50, 900, 2500, 7000])).hex() + "\n")
END
}

# reads_once IMAGE...: a compressed block is inflated each time that it is read, so the bytes read count both.
reads_once() {
    echo 'rule r { strings: $a = "ABSENT" wide ascii $b = /ZZ[0-9]{4}.{0,40}Y/ condition: any of them }' >rule.yar
    printf '%s\n' absent.example.com 0123456789abcdef0123456789abcdef >feed
    local image query threads most
    for image; do
        for query in '-a ABSENT' '--offsets ABSENT' '--offsets --wide --ioc=feed' --yara=rule.yar '--digests --ioc=feed' \
            '--offsets --wide --digests --ioc=feed --yara=rule.yar'; do
            for threads in 1 16; do
                rm -f reads
                # shellcheck disable=SC2086
                run -1 with_fault FAULT_LOG_READS=reads gpugrep --image-files -j$threads $query "$image"
                most=$(($(stat -c %s "$image") * 12 / 10))
                # A small image is also hashed as the file that it is, unless it is an E01.
                [[ $query != *digests* || $image == *.E01 ]] || most=$((most + $(stat -c %s "$image")))
                echo "$image -j$threads $query: $(awk '{n += $1} END {print n}' reads) of at most $most"
                (($(awk '{n += $1} END {print n}' reads) <= most))
            done
        done
    done
}

pack() {
    qemu-img convert -c -O qcow2 disk disk.qcow2
    ewfacquirestream -q -c fast -t disk <disk >/dev/null
}

@test "ext4 with many small files is read once under any query, raw or compressed" {
    needs python3 mke2fs qemu-img ewfacquirestream yara
    for folder in {1..8}; do make_files "tree/$folder" 100; done
    mke2fs -q -t ext4 -b 4096 -O ^has_journal -d tree disk 9M
    pack
    reads_once disk disk.qcow2 disk.E01
}

@test "NTFS with many small files is read once, and gives each file in one order" {
    needs python3 mkntfs ntfscp qemu-img ewfacquirestream yara
    make_files tree 600
    truncate -s 10M disk
    mkntfs -qFQ disk &>/dev/null
    for path in tree/*; do ntfscp -q disk "$path" "/${path##*/}"; done
    pack
    reads_once disk disk.qcow2 disk.E01
    gpugrep --image-files -j1 --include='f*' MARK disk.E01 >found
    diff <(sort found) <(for i in {0..599}; do echo "disk.E01{0:/f$i}:MARK $i"; done | sort)
    gpugrep --image-files -j16 --include='f*' MARK disk.E01 | cmp - found
}

# reads_at_most TENTHS FILE ARGUMENT...: of the file's size, in a search that finds nothing.
reads_at_most() {
    rm -f reads
    run -1 with_fault FAULT_LOG_READS=reads gpugrep "${@:3}" "$2"
    awk -v most=$(($(stat -c %s "$2") * $1 / 10)) '{n += $1} END {print n, "of at most", most; exit n > most}' reads
}

@test "folders that lie among files are not inflated again for the search of metadata" {
    needs python3 mke2fs qemu-img
    python3 - <<'END'
import os, random
random.seed(1)
for folder in range(700):
    os.makedirs(f"tree/{folder}")
    for name in "abc":
        with open(f"tree/{folder}/{name}", "w") as out:
            out.write(random.randbytes(random.randrange(20000)).hex())
END
    mke2fs -q -t ext4 -b 1024 -O ^has_journal -d tree disk 56M
    qemu-img convert -c -O qcow2 disk disk.qcow2
    echo 'rule r { strings: $a = /ZZ.*Y.*X/ $b = /QQ[0-9]/ fullword condition: any of them }' >rule.yar
    reads_at_most 12 disk.qcow2 --image-files -a ABSENT
    reads_at_most 12 disk.qcow2 --image-files --offsets -P '(?<=x)ABSENT(?!y)'
    reads_at_most 12 disk.qcow2 --image-files --offsets -E 'ABSENT.*x'
    reads_at_most 12 disk.qcow2 --image-files --yara=rule.yar
}

# Free blocks and slack are read with little context at first.
@test "a long match that starts in free space or slack runs on through the files after it" {
    needs python3 mkfs.fat mcopy
    mkfs.fat -C -F16 -s4 disk 16000
    head -c 2048 /dev/zero >hole
    head -c 100 /dev/zero >short
    { head -c 50000 /dev/zero | tr '\0' x; echo END; } >long
    for name in hole:a long:b short:c long:d; do mcopy -i disk "${name%:*}" "::${name#*:}"; done
    mdel -i disk ::a
    python3 - <<'END'
disk = bytearray(open("disk", "rb").read())
name = disk.index(b"\xe5          \x20")
disk[name + 26:name + 32] = bytes(6)  # nothing leads to the deleted file's cluster
for end in disk.index(b"END"), disk.rindex(b"END"):
    disk[end - 50010:end - 50005] = b"START"
open("disk", "wb").write(disk)
END
    for pattern in '(?s)START.*?END' '(?s)START(?=.*END)' 'START\0+x+END' '(?s)\0START[^E]*END\n(?!x)'; do
        gpugrep --offsets -P --format='{offset} {length}' "$pattern" disk >wanted
        (($(wc -l <wanted) == 2))
        for options in -j1 '-j4 --chunk-size=1K' --engine=dfa --engine=bitstream; do
            # shellcheck disable=SC2086
            gpugrep --image-files --offsets $options -P --format='{offset} {length}' "$pattern" disk | sort -n | diff wanted -
        done
    done
}

@test "a search of raw bytes does not read the head of a file twice" {
    seq 10000 >small
    reads_at_most 11 small --offsets ABSENT
}

@test "a qcow2 with large clusters is inflated once" {
    needs python3 mke2fs qemu-img
    make_files tree 400
    mke2fs -q -t ext4 -b 4096 -O ^has_journal -d tree disk 8M
    qemu-img convert -c -O qcow2 -o cluster_size=512K disk disk.qcow2
    reads_at_most 12 disk.qcow2 --image-files ABSENT
}

@test "a VMDK whose grains compress well is read once" {
    needs mke2fs qemu-img
    mkdir tree
    yes 'one line of a log' | head -c 24M | cat -n >tree/log
    mke2fs -q -t ext4 -b 4096 -O ^has_journal -d tree disk 40M
    qemu-img convert -O vmdk -o subformat=streamOptimized disk disk.vmdk
    reads_at_most 11 disk.vmdk --image-files ABSENT
}

@test "free space that is nearly all zeros waits in the cache, though it is larger" {
    needs python3 mkfs.fat qemu-img
    mkfs.fat -C -F16 -s8 -f1 disk $((200 << 10))
    python3 - <<'END'
import random, struct
disk, count = open("disk", "r+b"), 24000
reserved, slots, sectors = struct.unpack_from("<H x H 3x H", disk.read(512), 14)
disk.seek(reserved * 512 + 4)  # one file has every other cluster
disk.write(b"".join(struct.pack("<HH", 2 * i + 4 if i + 1 < count else 0xffff, 0) for i in range(count)))
disk.seek((reserved + sectors) * 512)
disk.write((b"FILE       " + bytes(15) + struct.pack("<HI", 2, count * 4096)).ljust(slots * 32, b"\0"))
for i in range(2 * count):
    disk.write(random.randbytes(250).hex().encode().ljust(4096, b"\0"))
END
    qemu-img convert -c -O qcow2 -o compression_type=zstd disk disk.qcow2
    reads_at_most 12 disk.qcow2 --image-files ABSENT
}

@test "a line that starts in a hole with its region of free space is searched as on a dense disk" {
    needs mke2fs qemu-img
    truncate -s 64M sparse
    mke2fs -q -t ext4 sparse
    for at in 9000000 20000000 40000000 60000000; do
        printf 'SECRET%s' $at | dd of=sparse bs=1 seek=$at conv=notrunc status=none
    done
    cp --sparse=never sparse dense
    qemu-img convert -O qcow2 sparse qcow2
    local row options image
    for row in -ao -aob -ac -aon -avc -az -o '-a --tally' '-ao --all-patterns' '-ac --and=CRET' '-ao --chunk-size=4K' \
        '-ac --record-start=^x' '-aoA1' '-ac --since=2020-01-01'; do
        read -ra options <<<"$row"
        gpugrep --image-files -h "${options[@]}" -E 'SECRET[0-9]+' dense 2>/dev/null | tr -d '\0' >wanted || true
        for image in sparse qcow2; do
            gpugrep --image-files -h "${options[@]}" -E 'SECRET[0-9]+' $image 2>/dev/null | tr -d '\0' | cmp - wanted ||
                fail "$image ${options[*]}"
        done
    done
    gives 0 'SECRET20000000 / SECRET40000000 / SECRET60000000 / SECRET9000000' \
        sort <(gpugrep --image-files -aoh -E 'SECRET[0-9]+' sparse)
}

@test "a deleted NTFS file that no name leads to is an orphan" {
    needs python3 mkntfs ntfscp
    truncate -s 3M disk
    mkntfs -qFQ disk &>/dev/null
    echo NEEDLE >lost
    ntfscp -q disk /dev/null /kept
    ntfscp -q disk lost /lost
    python3 - <<'END'
disk = bytearray(open("disk", "rb").read())
name = "lost".encode("utf-16le")
for at in disk.index(name), disk.rindex(name):
    record = at - at % 1024
    if disk[record:record + 4] == b"FILE":
        disk[record + 22] = 0  # it is not in use
        disk[at - 66] = 30  # its folder is gone
    else:
        disk[at - 82] -= 1  # the name in the root's index leads to the other file
open("disk", "wb").write(disk)
END
    gpugrep --image-files -l NEEDLE disk | grep -Fx 'disk{0:/$OrphanFiles/lost (deleted)}'
}

@test "late in a large folder, a folder listed as a file, a loop and a bad inode each come in their place" {
    needs python3 mke2fs debugfs
    make_files tree 900
    mke2fs -q -t ext4 -b 1024 -N 1000 -O ^metadata_csum,^dir_index,^has_journal -d tree disk 12M
    printf '%s\n' 'mkdir disguised' 'cd disguised' 'write tree/f7 inner' 'cd /' 'link / circle' 'sif f880 mode 0' |
        debugfs -w -f - disk &>/dev/null
    debugfs -R 'ls -p' disk 2>/dev/null | cut -d/ -f6 | sed -nE '/^f880$/d; s/^f[0-9]+$/&/p; s,^disguised$,&/inner,p' |
        sed 's,.*,disk{0:/&},' >expected
    python3 - <<'END'
disk = open("disk", "rb").read()
for name in b"disguised", b"circle":
    assert disk.count(b"\2" + name) == 1
    disk = disk.replace(b"\2" + name, b"\1" + name)
open("disk", "wb").write(disk)
END
    for threads in 1 16; do
        status=0
        gpugrep --image-files -j$threads -l MARK disk >found 2>errors || status=$?
        ((status == 2))
        grep -F ':/' found | diff expected -
        grep -F 'disk{0:/circle}: not searched: this folder is inside itself' errors
        grep -F 'disk{0:/f880}: its inode is of no known kind' errors
    done
}

# The folders that follow `first` have a block of names each, and lie too far apart to share a lock of the cache.
@test "the folders of a large ext4 or XFS are listed by several threads at once" {
    needs python3 mke2fs mkfs.xfs
    make_files tree/first 300
    for folder in tree/later{1..4}; do
        mkdir "$folder"
        seq 20000 >"$folder/filler"
        for name in 1 2 3; do echo MARK >"$folder/RENDEZVOUS$(printf %0200d $name)"; done
    done
    mke2fs -q -t ext4 -b 4096 -O ^has_journal -d tree ext4 9M
    {
        printf '%s\n' none '0 0' 'd--755 0 0'
        for folder in tree/*; do
            echo "${folder#tree/} d--755 0 0"
            for path in "$folder"/*; do echo "${path##*/} ---644 0 0 $path"; done
            echo $
        done
        echo $
    } >prototype
    truncate -s 650M xfs
    mkfs.xfs -q -d agcount=8 -l agnum=7 -p prototype xfs # no folder is near what a mount reads
    for image in ext4 xfs; do
        : >meetings
        with_fault FAULT_MEET=4 gpugrep --image-files -j16 --include='*' -l MARK $image >found
        [[ $(<meetings) == . && $(wc -l <found) == 312 ]]
        gpugrep --image-files -j1 --include='*' -l MARK $image | cmp - found
    done
}

@test "an E01 whose first table is damaged is read by the table's copy" {
    needs python3 ewfacquirestream
    make_files tree 100
    cat tree/* >disk
    truncate -s 1M disk
    ewfacquirestream -q -c fast -t disk <disk >/dev/null
    python3 - <<'END'
image = bytearray(open("disk.E01", "rb").read())
at = image.index(b"table" + bytes(11)) + 76 + 24
image[at + 4:at + 12] = image[at + 8:at + 16]  # the second entry now leads to the third chunk, which is sound
open("disk.E01", "wb").write(image)
END
    gpugrep --image -abh MARK disk.E01 | diff - <(gpugrep -ab MARK disk)
}

@test "an NTFS folder that a task lists has its own stream searched" {
    needs python3 mkntfs ntfscp ifind
    truncate -s 4M disk
    mkntfs -qFQ disk &>/dev/null
    python3 "$ROOT/tests/support/fill_ntfs.py" disk 9 70
    echo HIDDEN >stream
    ntfscp -q -i -N extra disk stream "$(ifind -n d8 disk)"
    gpugrep --image-files -l HIDDEN disk | grep -Fx 'disk{0:/d8:extra}'
}

@test "NTFS folders that tasks list have the names that only the MFT knows, in the order of fls" {
    needs python3 mkntfs fls
    truncate -s 12M disk
    mkntfs -qFQ disk &>/dev/null
    python3 "$ROOT/tests/support/fill_ntfs.py" disk 50 70
    python3 - <<'END'
disk = bytearray(open("disk", "rb").read())
for number in range(100, 3500, 97):
    name = f"f{number:04}".encode("utf-16le")
    at = -1
    while (at := disk.find(name, at + 1)) >= 0:
        record = at - at % 1024
        if disk[record:record + 4] != b"FILE" or disk[record + 22] & 2:  # it is a folder's
            disk[at - 66] ^= 1  # the index loses the name
        elif number % 2:
            disk[record + 22] = 0  # it is not in use
open("disk", "wb").write(disk)
END
    fls -rpF disk | sed -n 's/.*\t\(d.*\)/\1/p' >listed
    for threads in 1 16; do
        gpugrep --image-files -j$threads --include='f*' -l NEEDLE disk >found
        (($(wc -l <found) == 3500 && $(grep -c deleted found) == 18))
        sed 's/^disk{0:.//; s/ (deleted)//; s/}$//' found | cmp - listed
    done
}

@test "FAT files that tasks read keep their order and their times, among deleted ones" {
    needs python3 mkfs.fat mcopy fls
    for folder in a b; do make_files "tree/$folder" 400; done
    touch -d '2020-02-03 04:05:06' tree/*/*
    mkfs.fat -C -F16 -s1 disk 12000
    mcopy -i disk -sm tree/* ::
    mdel -i disk '::b/f*7'
    fls -rpFu disk | sed -n 's/.*\t\(.\/f.*\)/\1/p' >listed
    for threads in 1 16; do
        gpugrep --image-files -j$threads --include='[f_]*' --json MARK disk >found
        (($(grep -c "\"mtime\":$(stat -c %Y tree/a/f0)," found) == 800))
        sed -n 's/.*"member":"0:\/\([^" ]*\)".*/\1/p' found | cmp - listed
    done
}

@test "the inode tables in the holes of a large disk are not read, and a deleted file beyond them is found" {
    needs mke2fs debugfs
    truncate -s 64G disk
    mke2fs -q -t ext4 -O ^has_journal,^resize_inode -E lazy_itable_init=1 disk
    echo NEEDLE >lost
    printf '%s\n' 'write lost lost' 'copy_inode lost <3000001>' 'rm lost' 'clri <12>' 'sif <3000001> links_count 0' |
        debugfs -w -f - disk &>/dev/null
    with_fault FAULT_LOG_READS=reads gpugrep --image-files -l NEEDLE disk | grep -F 'OrphanFile-3000001'
    awk '{n += $1} END {print n; exit n > 20e6}' reads
}
