#!/usr/bin/env bats
# XFS under --image-files. The oracles are the kernel that wrote a disk, and xfs_db.

load helpers
load guest

# make_xfs IMAGE [OPTION]...: mkfs.xfs refuses anything smaller.
make_xfs() {
    needs mkfs.xfs xfs_db || return
    truncate -s 301M "$1"
    mkfs.xfs -qf "${@:2}" "$1" >mkfs.log 2>&1 || fail "$(<mkfs.log)"
}

# make_small IMAGE [OPTION]...: /first, /link, /many/1xxx to /many/60xxx and /last, with no kernel.
make_small() {
    echo NEEDLE1 >first
    echo NEEDLE2 >last
    echo other >other
    {
        printf '%s\n' none '0 0' 'd--755 0 0' 'first ---644 0 0 first' 'link l--777 0 0 first' 'many d--755 0 0'
        printf "%d$(repeat 150 x) ---644 0 0 other\n" {1..60}
        printf '%s\n' '$' 'last ---644 0 0 last' '$'
    } >prototype
    make_xfs "$@" -p prototype
}

# db IMAGE COMMAND...: xfs_db's answers, without the names of the fields.
db() {
    local command commands=()
    for command in "${@:2}"; do commands+=(-c "$command"); done
    xfs_db -x "${commands[@]}" "$1" | sed 's/.* = //'
}

# place_of IMAGE COMMAND...: the offset of what those commands lead xfs_db to.
place_of() {
    db "$@" stack | sed -n 's/.*byte offset \([0-9]*\),.*/\1/p'
}

# Writes a script that interleaves a folder's blocks with a file's, and cuts up the free space.
write_fragmenter() {
    cat >fragment.py <<'END'
import os, subprocess, sys
os.mkdir("/run/m/wide")
os.chdir("/run/m/wide")
size, names = os.statvfs(".").f_bsize, int(sys.argv[1])
filler = os.open("filler", os.O_CREAT | os.O_WRONLY)
os.posix_fallocate(filler, 0, 1600 * size)
with open("linked", "w") as file:
    file.write("NEEDLE\n")
for number in range(names):
    os.link("linked", f"{number:0250}")
    if number % 10 == 0:
        os.posix_fallocate(filler, (1600 + number) * size, size)
for number in range(names // 2, names // 2 + 50):
    os.remove(f"{number:0250}")
holes = "".join(f"fpunch {number * size} {size}\n" for number in range(0, 1600, 2))
subprocess.run(["xfs_io", "filler"], input=holes.encode(), check=True)
END
}

# The unallocated space is as large as xfs_db finds it in the trees.
has_its_free_space() {
    local blocks
    blocks=$(db "$1" 'freesp -s' | sed -n 's/total free blocks //p')
    for group in $(seq 0 $(($(db "$1" 'sb 0' 'p agcount') - 1))); do
        blocks=$((blocks - $(db "$1" "agf $group" 'p flcount')))
    done
    gpugrep --image-files -Oam1 --format='{size} {file}' -P '\0' "$1" >sizes
    grep -qxF "$((blocks * $(db "$1" 'sb 0' 'p blocksize'))) $1{0:unallocated}" sizes || fail "$blocks blocks" "$(tail -n 2 sizes)"
}

@test "every file is read where extent maps, folders and free space are trees of several levels" {
    make_xfs v5 -b size=1k -m rmapbt=1,reflink=1,bigtime=1,inobtcount=1 -i nrext64=1,sparse=1 -d agcount=3
    make_xfs v4 -b size=512 -m crc=0 -n ftype=0
    write_fragmenter
    in_guest v5 v4 <<'END'
mount /dev/ubda /run/m
age /run/m 1 200 1400
/usr/bin/python3 fragment.py 600
list 0 >v5.list
umount /run/m
mount /dev/ubdb /run/m
age /run/m 2 50 400
/usr/bin/python3 fragment.py 4800
list 0 >v4.list
umount /run/m
END
    (($(db v5 'path /scattered' 'p u3.bmbt.level') > 1 && $(db v5 'path /wide' 'p u3.bmbt.level') > 0))
    (($(db v4 'path /scattered' 'p u.bmbt.level') > 1 && $(db v4 'path /wide' 'p u.bmbt.level') > 1))
    for image in v5 v4; do
        db $image 'agf 0' 'p bnolevel' 'agf 1' 'p bnolevel' 'agf 2' 'p bnolevel' | grep -q '[2-9]'
        has_every_file $image.list $image
        has_its_free_space $image
    done
}

@test "every file is read with large sectors, inodes and folder blocks, and with inode numbers of 8 bytes" {
    make_xfs large -s size=4k -i size=2048 -n size=64k
    make_xfs typed -m crc=0 -n ftype=1 -b size=2k
    truncate -s 5T huge
    mkfs.xfs -q -l size=64m huge
    in_guest large typed huge <<'END'
for disk in a:large b:typed c:huge; do
    mount "/dev/ubd${disk%:*}" /run/m
    age /run/m 2 500 10
    list 0 >"${disk#*:}.list"
    umount /run/m
done
END
    has_every_file large.list large
    has_every_file typed.list typed
    has_every_file huge.list huge --include='*'
    (($(db huge 'path /' 'p u3.sfdir3.hdr.i8count') > 0))
}

@test "blocks of any size are read" {
    for size in 1k 8k 64k; do
        make_small disk -b size=$size
        gives 0 'disk{0:/first}:NEEDLE1 / disk{0:/last}:NEEDLE2' gpugrep --image-files NEEDLE disk
        said_nothing
        gpugrep --image-files -l other disk | grep -c /many/ | grep -x 60
        has_its_free_space disk
    done
}

@test "a folder block may be in pieces" {
    make_small disk -b size=1k -m crc=0
    gives 0 '4 / 4' db disk 'path /many' 'p u.bmx[0].blockcount' 'p u.bmx[1].blockcount'
    for block in {2..7}; do
        place=$(($(place_of disk 'path /many' "fsblock $(db disk 'path /many' "p u.bmx[$((block / 4))].startblock")") + block % 4 * 1024))
        dd if=disk of=disk bs=1K skip=$((place / 1024)) seek=$((50000 + block)) count=1 conv=notrunc status=none
        dd if=/dev/zero of=disk bs=1K seek=$((place / 1024)) count=1 conv=notrunc status=none
    done
    db disk 'path /many' 'write u.bmx[0].blockcount 2' 'write u.bmx[1].'{'startoff 2','startblock 50002','blockcount 6'}
    gpugrep --image-files -l other disk 2>errors | grep -c /many/ | grep -x 60
    said_nothing
}

@test "what no file holds is searched as slack, metadata or unallocated, and --locate agrees" {
    make_xfs disk -m bigtime=1
    in_guest disk <<'END'
mount /dev/ubda /run/m && cd /run/m
echo MARK-live >live
touch -d '2200-01-02 03:04:05Z' live
/usr/bin/python3 -c 'import os; os.setxattr("live", "user.a", b"-" * 9000 + b" MARK-attribute " + b"-" * 9)'
ln -s "$(printf %0900d 0)/MARK-target" link
xfs_io -f -c 'falloc 0 12k' -c 'pwrite -S 0x2e 0 4k' -c 'pwrite -S 0x2e 8k 4k' -c 'falloc -k 12k 4k' reserved
echo MARK-gone >gone
sync && rm gone && list 0 >/run/work/list && cd / && umount /run/m
END
    put MARK-unwritten disk "$(place_of disk 'path /reserved' 'dblock 1')"
    put MARK-beyond disk "$(place_of disk 'path /reserved' 'dblock 3')"
    has_every_file list disk
    gpugrep --image-files -aoE 'MARK-[a-z]+' disk | sort -u >found
    gives 0 'disk{0:/live}:MARK-live / disk{0:/reserved (slack)}:MARK-beyond / disk{0:/reserved (slack)}:MARK-unwritten / disk{0:metadata}:MARK-attribute / disk{0:metadata}:MARK-target / disk{0:unallocated}:MARK-gone' cat found
    gpugrep --locate -eMARK-{live,attribute,target,unwritten,beyond,gone} disk | cut -d: -f3- | sort -u | tr '\t' ' ' >found
    gives 0 'MARK-attribute 0:metadata / MARK-beyond 0:/reserved (slack) / MARK-gone 0:unallocated / MARK-live 0:/live / MARK-target 0:metadata / MARK-unwritten 0:/reserved (slack)' cat found
    gives 0 2200-01-02T03:04:05Z gpugrep --image-files --format='{mtime}' MARK-live disk
}

@test "a journal that was not replayed and a damaged superblock are warnings, and a closed journal is none" {
    make_xfs closed
    make_xfs buffers
    make_xfs open
    in_guest closed buffers open <<'END'
mount /dev/ubda /run/m && echo NEEDLE >/run/m/a && umount /run/m
mount -o logbsize=256k /dev/ubdb /run/m && echo NEEDLE >/run/m/a && umount /run/m
mount /dev/ubdc /run/m && echo NEEDLE >/run/m/a && xfs_io -x -c fsync -c shutdown /run/m/a
END
    gives 0 'closed{0:/a} / buffers{0:/a}' gpugrep --image-files --strict -l NEEDLE closed buffers
    gives 2 'open{0:unallocated}' gpugrep --image-files --strict -l NEEDLE open
    said 'its journal was not replayed'
    db closed 'logformat -c 7'
    gives 0 'closed{0:/a}' gpugrep --image-files --strict -l NEEDLE closed
    truncate -s 64M log
    make_small apart -l logdev=log
    gives 2 'apart{0:/first}' gpugrep --image-files --strict -l NEEDLE1 apart
    said 'its journal is on another device'
    put x buffers 110 # in the label
    gives 2 'buffers{0:/a}' gpugrep --image-files --strict -l NEEDLE buffers
    said 'it needs repair'
}

@test "a file on a realtime device, and a feature that is not known, are errors" {
    make_small disk
    db disk 'path /first' 'write -d core.realtime 1'
    gives 2 'disk{0:/last} / disk{0:metadata}' gpugrep --image-files -l NEEDLE disk
    said 'disk{0:/first}: not searched: its data is on a realtime device'
    db disk 'sb 0' 'write -d features_incompat 0x1000b'
    gives 2 'disk{0:unknown file system}' gpugrep --image-files -l NEEDLE disk
    said 'incompatible features that are not known (0x10000)'
}

@test "damage to an inode costs only its file, which is named" {
    make_small sound -m crc=0
    while IFS=: read -r change message; do
        cp sound disk
        db disk 'path /first' "write -d $change"
        gives 2 'disk{0:/last} / disk{0:metadata}' gpugrep --image-files -l NEEDLE disk
        said "disk{0:/first}: $message"
    done <<'END'
core.magic 0:its inode cannot be read
core.mode 0:its inode is not in use
core.mode 0170644:its inode is of no known kind
core.nextents 0:its list of extents is damaged
core.nextents 1000000:its list of extents is damaged
core.format 3:its list of extents is damaged
core.size 0x100000000000000:not searched as a file
u.bmx[0].startblock 0xfffffffff:the file system has lost its blocks
END
}

@test "a wrong checksum is an error, and the file is still searched" {
    make_small disk
    put x disk $(($(place_of disk 'path /first') + 9))
    gives 2 'disk{0:/first} / disk{0:/last}' gpugrep --image-files -l NEEDLE disk
    said 'disk{0:/first}: its inode fails its checksum'
}

@test "damage to a folder costs only the names that it touches" {
    make_small sound -m crc=0
    block=$(place_of sound 'path /many' 'dblock 1')
    cp sound disk
    put $'\1' disk $((block + 16 + 8)) # the length of its first name
    gpugrep --image-files -l other disk 2>errors | grep -c /many/ | grep -x 59
    said "disk{0:/many/}: the folder's list of names is damaged"
    put JUNK disk "$block"
    gpugrep --image-files -l other disk 2>errors | grep -c /many/ | grep -x 36
    said "disk{0:/many/}: the folder's list of names is damaged"
    db sound 'path /' "write u.sfdir3.list[0].inumber.i4 $(db sound 'sb 0' 'p rootino')"
    gives 2 'sound{0:/last} / sound{0:metadata}' gpugrep --image-files -l NEEDLE sound
    said 'inside itself'
}

# Version 4 has no checksums that would hide the changes from the code behind them.
@test "damaged metadata never crashes or hangs a search, and a bad leaf costs only its part of a file" {
    make_xfs disk -b size=512 -m crc=0
    write_fragmenter
    in_guest disk <<'END'
mount /dev/ubda /run/m && age /run/m 3 20 300 && /usr/bin/python3 fragment.py 200 && umount /run/m
END
    fallocate --dig-holes disk
    python3 "$ROOT/tests/mutate.py" --rounds 40 --starting={XFSB,XAGF,ABTB,IN,BMAP,XD2D} disk -- \
        gpugrep --image-files -c NEEDLE | grep 'status 2'
    whole=$(gpugrep --image-files -aoh NEEDLE disk | wc -l)
    put JUNK disk "$(place_of disk 'path /scattered' 'addr u.bmbt.ptrs[1]' 'addr ptrs[2]')"
    gpugrep --image-files --skip-unreadable -aoh NEEDLE disk 2>errors | wc -l | grep -x "$whole"
    said 'disk{0:/scattered}: '
}
