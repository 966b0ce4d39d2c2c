#!/usr/bin/env bats
# --image-files on NTFS, FAT and exFAT: what Windows keeps in ways of its own.

load helpers
load guest

windows() {
    python3 "$ROOT/tests/support/windows_disks.py" "$@"
}

# make_ntfs SIZE [OPTION]...
make_ntfs() {
    needs mkntfs ntfscp ntfstruncate ifind python3
    rm -f disk
    truncate -s "$1" disk
    mkntfs -qFQ "${@:2}" disk &>/dev/null
}

# add_placeholder NAME START SIZE TAG [NUMBER]...: a file that has START and then a hole, with a reparse point.
add_placeholder() {
    ntfscp -q disk "$2" "$1"
    ntfstruncate -q disk "$(ifind -n "$1" disk)" "$3" &>/dev/null
    windows reparse "${@:4}" >point
    ntfscp -q -a 192 disk point "$1"
}

# add_wof NAME FILE METHOD: leaves the stream in ./stream.
add_wof() {
    : >empty
    add_placeholder "$1" empty "$(stat -c %s "$2")" 0x80000017 1 2 1 "$3"
    windows wof "$3" "$2" >stream
    ntfscp -q -N WofCompressedData disk stream "$1"
}

offset_of() {
    gpugrep -m1 -OF "$1" disk | cut -d: -f1
}

# digest_line FILE NAME
digest_line() {
    echo "$(sha256sum <"$1" | cut -c-64)  0:/$2"
}

@test "programs that Windows compressed are read by all four methods, and their streams are not listed" {
    make_ntfs 16M
    { make_log 12000; make_log 12000 | gzip; echo NEEDLE; } >large # some chunks do not shrink
    make_log 9000 | head -c 32768 >whole
    repeat 3000 x >small # its stream is resident
    for row in large{0..3} whole1 small0; do
        add_wof "$row" "${row%?}" "${row: -1}"
        digest_line "${row%?}" "$row" >>list
    done
    list_by_gpugrep disk 2>errors | diff - <(sort list)
    said_nothing
    gives 0 'disk{0:/large0} / disk{0:/large1} / disk{0:/large2} / disk{0:/large3}' gpugrep --image-files -l NEEDLE disk
    gives 2 '' with_fault FAULT_NO_LIBRARY=wim gpugrep --image-files --include=whole1 NEEDLE disk
    said 'disk{0:/whole1}: install the package libwim15'
}

@test "damage to a compressed program is an error, and what is before it is searched" {
    make_ntfs 8M
    { echo NEEDLE; make_log 900; } >plain
    add_wof chunk plain 0
    put "$(repeat 256 x)" stream $((4 * ($(stat -c %s plain) / 4096) + $(od -An -tu4 -j8 -N4 stream)))
    ntfscp -q -N WofCompressedData disk stream chunk
    add_wof table plain 0
    put xxxx stream 8
    ntfscp -q -N WofCompressedData disk stream table
    add_wof size plain 0
    ntfstruncate -q disk "$(ifind -n size disk)" 9000000000 &>/dev/null
    gives 2 'disk{0:/chunk}:NEEDLE / disk{0:/table}:NEEDLE' gpugrep --image-files --include='[cts]*' -a NEEDLE disk
    said 'its compressed data is damaged'
    said 'its table of compressed chunks is damaged'
    said 'disk{0:/size}: its size does not fit its compressed data'
}

@test "a file whose content is elsewhere, or is encrypted, is named and not read as zeros" {
    make_ntfs 8M
    : >empty
    { echo NEEDLE; repeat 8185 .; } >start
    add_placeholder wim empty 50000 0x80000017 1 1 2 0
    add_placeholder method empty 50000 0x80000017 1 2 1 9
    add_placeholder streamless empty 50000 0x80000017 1 2 1 0
    add_placeholder deduplicated empty 50000 0x80000013 0
    add_placeholder cloud empty 50000 0x9000601a 0
    add_placeholder other empty 50000 0xc0000004 0
    add_placeholder fetched start 8192 0x9000601a 0
    add_placeholder partly start 50000 0x9000601a 0
    ntfscp -q disk /usr/bin/true efs
    windows encrypt disk "$(ifind -n efs disk)"
    gives 2 'disk{0:/fetched} / disk{0:/partly}' gpugrep --image-files -l NEEDLE disk
    for row in 'wim is in a WIM file' 'method is compressed in a way' 'streamless is missing' 'cloud is in the cloud' \
        'deduplicated is in the store' 'other is kept elsewhere'; do
        said "disk{0:/${row%% *}}: not searched: its content ${row#* }"
    done
    said 'disk{0:/efs}: not searched: it is encrypted'
    grep -q 'partly}.*a part of it was not searched' errors
    [[ $(wc -l <errors) == 8 ]]
}

@test "NTFS with clusters of 128 KiB to 2 MiB is read" {
    make_log 9000 >large
    for size in 131072 2097152; do
        make_ntfs 128M -c "$size"
        ntfscp -q disk large large
        digest_line large large >list
        for number in {1..40}; do # their index takes several records of one cluster
            echo "$number" >small
            ntfscp -q disk small "$(printf 'small%090d' "$number")"
            digest_line small "$(printf 'small%090d' "$number")" >>list
        done
        list_by_gpugrep disk 2>errors | diff - <(sort list)
        said_nothing
    done
}

@test "a sparse NTFS file may be larger than its volume, as the journal of changes often is" {
    make_ntfs 8M
    { echo NEEDLE; make_log 200; } >start
    ntfscp -q disk start sparse
    ntfstruncate -q disk "$(ifind -n sparse disk)" 30000000 &>/dev/null
    truncate -s 30000000 start
    digest_line start sparse >list
    has_every_file list disk
}

@test "a stream on a system file is read, and the system's own are not listed" {
    make_ntfs 8M
    echo NEEDLE | gzip >a.gz
    for inode in 3 8 9 10; do ntfscp -q -i -N x disk a.gz "$inode"; done
    gives 0 "disk{0:/\$BadClus:x} / disk{0:/\$Secure:x} / disk{0:/\$UpCase:x} / disk{0:/\$Volume:x}" \
        gpugrep --image-files -l NEEDLE disk
    said_nothing
    [[ $(list_by_gpugrep disk | wc -l) == 4 ]]
}

@test "a hibernation file that holds an image gets a warning, and is searched as bytes" {
    for row in 'HIBR 2 cat' 'RSTR 2 cat' 'wake 2 cat' 'WAKE 0 true'; do
        make_ntfs 8M
        read -r signature status rest <<<"$row"
        { echo "$signature NEEDLE"; make_log 9000 | "$rest"; } >image || true
        truncate -s 400000 image
        ntfscp -q disk image hiberfil.sys
        gives "$status" 'disk{0:/hiberfil.sys}' gpugrep --image-files --include='h*' --strict -l NEEDLE disk
        if ((status)); then grep -q 'hiberfil.sys}.*hibernated Windows' errors; else said_nothing; fi
    done
}

@test "shadow copies and an NTFS journal that was not replayed get a warning" {
    make_ntfs 8M
    log=$(($(istat disk 2 | tail -n +12 | grep -m1 -oE '^[0-9]+') * 4096))
    windows shadow-copies disk 0
    windows restart disk "$log" 5:0 6:2
    gives 1 '' gpugrep --image-files --strict ABSENT disk
    said_nothing
    windows shadow-copies disk 2
    windows restart disk "$log" 7:0 6:2
    gives 2 '' gpugrep --image-files --strict ABSENT disk
    said 'it has 2 shadow copies, whose files were not searched'
    said 'its journal was not replayed'
}

@test "FAT and exFAT that have been used are read whole, with their deleted files" {
    needs mkfs.fat mkfs.exfat mount.exfat-fuse
    truncate -s 2M fat12
    truncate -s 20M fat16 exfat
    truncate -s 40M fat32
    for bits in 12 16 32; do mkfs.fat -F "$bits" -n LABEL "fat$bits" >/dev/null; done
    mkfs.exfat -c 512 -L label exfat >/dev/null
    in_guest fat12 fat16 fat32 exfat <<END
modules vfat fuse nls_cp437 nls_iso8859-1
use() { /usr/bin/python3 "$ROOT/tests/support/windows_disks.py" fill /run/m; list 0 >\$1.list; umount /run/m; }
mount -o utf8 /dev/ubda /run/m; use fat12
mount -o utf8 /dev/ubdb /run/m; use fat16
mount -o utf8 /dev/ubdc /run/m; use fat32
mount.exfat-fuse /dev/ubdd /run/m; use exfat
END
    for kind in fat12 fat16 fat32 exfat; do
        has_every_file "$kind.list" "$kind"
        [[ $(grep -vc '(deleted)$' listed) == $(wc -l <"$kind.list") ]]
        gives 0 "$kind{0:/deep/Another long name.txt (deleted)}:900:899 of 26 / $kind{0:/Old folder/A long name.txt (deleted)}:900:899 of 26" \
            gpugrep --image-files -n '^899 of' "$kind"
    done
}

@test "tasks read an exFAT folder's files, also those whose slots lie in two clusters" {
    needs mkfs.exfat mount.exfat-fuse
    truncate -s 8M disk
    mkfs.exfat -c 512 disk >/dev/null
    in_guest disk <<'END'
modules fuse
mount.exfat-fuse /dev/ubda /run/m
for i in {1..400}; do echo "MARK $i" >/run/m/f$i; done
umount /run/m
END
    gpugrep --image-files MARK disk >found
    for i in {1..400}; do echo "disk{0:/f$i}:MARK $i"; done | cmp - found
}

make_exfat() {
    needs mkfs.exfat python3
    rm -f disk
    truncate -s 8M disk
    mkfs.exfat disk >/dev/null
    { echo NEEDLE-valid; repeat 5000 .; echo NEEDLE-stale; } >live
    echo NEEDLE-gone >gone
    python3 "$ROOT/tests/support/edit_file_system.py" exfat-fill disk live gone
}

@test "bytes past an exFAT file's valid length are slack, and a long bitmap is no fault" {
    make_exfat
    windows exfat disk live valid 13
    windows exfat disk bitmap size +2
    gives 0 'disk{0:/live}:NEEDLE-valid / disk{0:/live (slack)}:NEEDLE-stale / disk{0:/gone (deleted)}:NEEDLE-gone' \
        gpugrep --image-files -ao 'NEEDLE-[a-z]*' disk
    said_nothing
    [[ $(gpugrep --locate NEEDLE-stale disk) == *$'\t0:/live (slack)' ]]
}

make_fat() {
    needs mkfs.fat mcopy python3
    mkdir -p tree/sub/inner
    for name in 'a long name' sub/FILE.TXT sub/inner/last; do { echo "NEEDLE $name"; make_log 200; } >"tree/$name"; done
    truncate -s 3M disk
    mkfs.fat -F 16 -s 1 -r 16 disk >/dev/null
    mcopy -i disk -s tree/* ::
}

@test "a FAT file that no folder leads to is an orphan for --locate" {
    make_fat
    mdeltree -i disk ::sub
    [[ $(gpugrep --locate 'NEEDLE sub/inner' disk) == *$'\t0:/_ub/_nner/_ast (deleted)' ]]
    put "$(repeat 32 '\377')" disk $(($(offset_of 'UB        ') - 1))
    [[ $(gpugrep --locate 'NEEDLE sub/inner' disk) == *$'\t0:/$OrphanFiles/_nner/_ast (deleted)' ]]
    [[ $(gpugrep --locate 'NEEDLE sub/FILE' disk) == *$'\t0:/$OrphanFiles/_ILE.TXT (deleted)' ]]
}

@test "a loop or an absurd size in FAT or exFAT spoils only its own file" {
    make_fat
    dd if=disk of=disk bs=1 count=2 conv=notrunc status=none \
        skip=$(($(offset_of 'SUB        ') + 26)) seek=$(($(offset_of 'INNER      ') + 26))
    put $'\3' disk $(($(od -An -tu2 -j14 -N2 disk) * 512 + 2 * 5)) # the first file's fourth cluster leads to its second
    gives 2 'disk{0:/a long name} / disk{0:/sub/FILE.TXT}' gpugrep --image-files --include='*' -l NEEDLE disk
    said 'disk{0:/sub/inner/}: not searched: this folder is inside itself'
    gives 2 '' gpugrep --image-files --include='a*' ABSENT disk
    said 'the file system has lost its blocks'
    make_exfat
    windows exfat disk live size $((1 << 62))
    gives 2 'disk{0:/gone (deleted)}' gpugrep --image-files --include='*' -l NEEDLE disk
    said 'disk{0:/live}: its size is impossible'
}

# survives SPAN...: of the disk, as START:LENGTH.
survives() {
    local seed status
    cp disk copy
    for seed in $(seq "${MUTATIONS:-10}"); do
        windows mutate disk copy "$seed" "$@"
        for option in --image-files --locate; do
            status=0
            timeout 60 gpugrep "$option" NEEDLE copy >/dev/null 2>errors || status=$?
            if ((status > 2)) || grep -q 'Sanitizer\|runtime error' errors; then
                fail "seed $seed, $option: status $status" "$(head -n 20 errors)"
            fi
        done
    done
}

@test "damage to the tables of FAT, exFAT or a compressed program ends in an answer" {
    make_fat
    survives 11:40 512:200 $(($(offset_of 'ALONGN~1') - 32)):128 $(($(offset_of 'INNER      ') - 96)):192
    make_exfat
    heap=$(($(od -An -tu4 -j88 -N4 disk) * 512))
    survives 72:40 $(($(od -An -tu4 -j80 -N4 disk) * 512)):64 $((heap + ($(od -An -tu4 -j96 -N4 disk) - 2) * 4096)):320
    make_ntfs 4M
    make_log 900 >plain
    add_wof xpress plain 0
    add_wof lzx plain 1
    spans=()
    for name in xpress lzx; do
        start=$(($(istat disk "$(ifind -n "$name" disk)" | grep -A1 WofCompressedData | grep -oE '^[0-9]+') * 4096))
        spans+=("$start:64" "$((start + 64)):4000")
    done
    survives "${spans[@]}"
}
