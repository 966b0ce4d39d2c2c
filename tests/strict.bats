#!/usr/bin/env bats
# --strict tells "clean" from "not looked at".

load helpers

@test "a hint makes the status 2 under --strict, with or without its words" {
    echo needle | gzip >packed.gz
    echo needle >plain
    gives 1 '' gpugrep needle packed.gz
    gives 2 '' gpugrep --strict needle packed.gz
    said 'hint: it is compressed'
    gives 2 plain:needle gpugrep --strict -s needle packed.gz plain
    said_nothing
    gives 2 '' gpugrep --strict -q needle packed.gz
    gives 0 needle gpugrep --strict --decompress needle packed.gz
    gives 1 '' gpugrep --strict other plain
}

@test "so does a hint about the patterns, and a match that was too long" {
    echo needle >plain
    printf 'needle \nother \n' >padded
    gives 2 '' gpugrep --strict -f padded plain
    said 'ends in a space'
    gives 2 0:3:'[a-z]+' gpugrep --strict -m1 -OE --max-match-length=3 '[a-z]+' plain
}

@test "a sweep that matched still says what it could not open, if it was meant to open things" {
    mkdir logs
    echo needle >logs/plain
    printf 'LPKSHHRH\0' >logs/journal
    gives 0 logs/plain:needle gpugrep -r needle logs
    said_nothing
    gives 0 logs/plain:needle gpugrep --decompress -r needle logs
    said 'a match may have been missed in logs/journal'
    gives 0 logs/plain:needle gpugrep --ioc=<(echo bad.example) -re needle logs
    said 'a match may have been missed in logs/journal'
    gives 2 logs/plain:needle gpugrep --strict -r needle logs
    said 'a match may have been missed in logs/journal'
}

@test "an encrypted volume is named, bare or in a partition, whether or not anything matched" {
    needs sfdisk qemu-img cryptsetup
    truncate -s 4M luks
    printf abc | cryptsetup -q luksFormat --type luks1 --pbkdf-force-iterations 1000 luks -
    gives 1 '' gpugrep --image needle luks
    said 'warning: it is encrypted with LUKS'
    truncate -s 16M disk
    sfdisk -q disk <<<$'label: gpt\n1M,1M\n4M,8M'
    dd if=luks of=disk bs=1M seek=4 conv=notrunc status=none
    put -FVE-FS- disk $(((1 << 20) + 3))
    put needle disk 500000
    qemu-img convert -f raw -O vdi disk disk.vdi
    for options in '-O disk' '-O --image disk.vdi'; do
        read -ra words <<<"$options"
        gives 0 500000:6:needle gpugrep needle "${words[@]}"
        said 'partition 1 is encrypted with BitLocker, partition 2 is encrypted with LUKS'
        gives 2 500000:6:needle gpugrep --strict needle "${words[@]}"
    done
    gives 0 1 gpugrep -c needle disk
    said_nothing
}

@test "a large share of opaque bytes is told, where things were meant to be opened" {
    { echo needle; noise $((3 << 20)); make_log 13000; } >in
    for options in -O --image --decompress; do
        gives 0 1 gpugrep --stats -c "$options" needle in
        grep 'hint: about 7[0-9]% of it looks compressed or encrypted' errors
        (($(figure bytes-opaque errors) > 2900000 && $(figure bytes-opaque errors) < 3300000))
        grep hint errors >wanted
        gpugrep --chunk-size=33333 -c "$options" needle <in 2>&1 | grep -F "$(cut -d: -f3- wanted)"
        gives 2 0 gpugrep --strict -c "$options" haystack in
    done
    gives 0 1 gpugrep -c needle in
    said_nothing
    gives 0 in gpugrep -lO needle in
    said_nothing
}

@test "so is a partition's, and not what was decoded, text or programs" {
    needs sfdisk
    truncate -s 64M disk
    sfdisk -q disk <<<$'label: dos\n1M,50M\n60M,2M'
    noise $((2 << 20)) | dd of=disk bs=1M seek=60 conv=notrunc status=none
    gives 1 '' gpugrep -O haystack disk
    said 'about 100% of partition 2 looks'
    make_log 90000 | xz -0 >packed
    gives 1 '' gpugrep --strict --decompress -O haystack packed "$(command -v bash)"
}

@test "text that was appended to a UTF-16 log, or the reverse, is matched or gets a hint" {
    printf '\xff\xfea\0\n\0ERROR\n' >in
    gives 2 '' gpugrep --strict ERROR in
    said hint
    gives 2 '' gpugrep --strict ERROR < <(cat in)
    { make_log 9000; make_log 99 | sed '$s/$/ ERROR/' | iconv -t UTF-16LE; } >in
    gives 2 '' gpugrep --strict ERROR in
    said UTF-16
}

@test "a zlib stream is decoded, and BGZF that is cut between blocks gets a warning" {
    needs pigz bgzip
    gives 0 500 gpugrep --decompress -x 500 < <(seq 999 | pigz -z)
    gives 0 'x^ marks the spot' gpugrep --decompress spot <<<'x^ marks the spot'
    seq 99999 | bgzip >whole.gz
    head -c -28 whole.gz >cut.gz
    gives 0 500 gpugrep --decompress --strict -x 500 whole.gz
    gives 2 500 gpugrep --decompress --strict -x 500 cut.gz
    said BGZF
}

@test "JSON says that a binary file matches" {
    printf 'hit\n\0\nhit\n' >in
    gives 0 '{"file":"in","binary":true}' undated gpugrep --json hit in
}

@test "globs treat plain files, compressed files and members alike" {
    mkdir -p logs/nginx
    echo needle | tee logs/nginx/{a.log,b.log.1} | gzip >logs/nginx/a.log.1.gz
    tar -cf logs.tar logs
    for input in logs logs.tar; do
        gives 0 needle gpugrep --decompress -rh --exclude='*.log.1' needle "$input"
        gives 0 'needle / needle' gpugrep --decompress -rh --include='*.log.1' needle "$input"
        gives 1 '' gpugrep --decompress -r --exclude-dir=nginx needle "$input"
    done
    gives 1 '' gpugrep --decompress -r --include='nginx/*' needle logs
    said 'the globs left nothing to search'
    gives 1 '' gpugrep --locate --include='*.txt' needle logs.tar
    said 'the globs left nothing to search'
}

@test "an archive that a glob names, and none of whose members one does, gets a hint" {
    needs zip
    echo needle | tee a.txt >text.xml
    zip -q a.docx text.xml
    gives 2 a.txt:needle gpugrep --decompress --strict --include='*.docx' --include='*.txt' needle a.docx a.txt
    said 'a.docx: hint: --include names this archive and none of its members'
    gives 0 'a.docx{text.xml}:needle' gpugrep --decompress --strict --include='*.docx' --include='*.xml' needle a.docx
    gives 0 a.txt:needle gpugrep --decompress --strict --include='*.txt' needle a.docx a.txt
}

@test "an option that does nothing beside another says so, and is still accepted" {
    echo needle >in
    gives 0 '{"file":"in","offset":0,"length":6,"pattern":"needle","text":"needle"}' undated gpugrep -O --json --hexdump needle in
    said 'note: --hexdump does nothing with --json'
    gpugrep --locate --decompress needle in 2>errors
    said 'note: --decompress does nothing with --locate'
    gives 0 1 gpugrep -c -n -o needle in
    said_nothing
}

@test "-I gets no hint, a pattern that needs a newline gets one, and a list of files may be in UTF-16" {
    use_utf8
    printf 'P\351rez\n' >in
    gpugrep -I . in 2>errors || true
    said_nothing
    gives 1 '' gpugrep -P 'WARN.*\n.*IOException' in
    said 'it needs a newline'
    printf 'in\r\n' | iconv -t UTF-16 >list
    gives 0 in:1 gpugrep -ac rez --files-from=list
}
