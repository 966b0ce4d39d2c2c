#!/usr/bin/env bats
# --embedded and --pre: text that has to be decoded before it can be seen.

load helpers

@test "each kind of stream is found wherever it starts, in a file or a pipe" {
    needs pigz zstd zip
    { make_log 300; echo NEEDLE; } >text
    zip -q text.zip text
    for row in 'gzip gzip' 'zlib pigz -z' 'xz xz' 'bzip2 bzip2' 'zstd zstd -q' 'base64 base64'; do
        read -ra words <<<"$row"
        for offset in 70001 262140; do
            { noise $((offset - 1)); printf '\0'; "${words[@]:1}" <text; printf '\0'; noise 5000; } >in
            gives 0 "in{${words[0]}@$offset}:301:NEEDLE" gpugrep --embedded -n NEEDLE in
            gives 0 "in{${words[0]}@$offset}:301:NEEDLE" gpugrep --embedded --label=in -n NEEDLE < <(cat in)
            gives 0 "in{${words[0]}@$offset}:1" gpugrep --embedded -c NEEDLE "in{${words[0]}@$offset}"
            gives 1 '' gpugrep --decompress NEEDLE in
        done
    done
    { noise 3000000; head -c -90 text.zip; noise 99999; } >in
    gives 0 'in{zip@3000000}:301:NEEDLE' gpugrep --embedded -n NEEDLE in
}

@test "false headers are no error, and a stream that is cut gives what it has" {
    for seed in 1 2 3; do printf '.\x1f\x8b\x08\0\0\0\0\0\0\3x\x9cBZh91AY&SY\x28\xb5\x2f\xfd\xfd7zXZ\0'; noise 999 "$seed"; done >in
    gives 1 '' gpugrep --embedded NEEDLE in
    seq 200000 | gzip | head -c 100000 >cut.gz
    { printf '\0\0\0'; cat cut.gz; } >in
    gives 0 "$({ gzip -dc cut.gz 2>/dev/null || true; } | grep -cx '.*000')" gpugrep --embedded -hcx '.*000' 'in{gzip@3}'
}

@test "a file that only starts as compressed data is an error, and all its streams are found" {
    { echo first NEEDLE | gzip; noise 999; echo; echo plain NEEDLE; echo second NEEDLE | gzip; } >in
    gives 2 'first NEEDLE / plain NEEDLE / second NEEDLE' gpugrep --embedded -ahx '[a-z]* NEEDLE' in
    said 'corrupt gzip data'
}

@test "streams in streams are opened, as in a mail, a git object and a PDF" {
    needs git pigz
    { make_log 9; echo NEEDLE; } >text
    { printf 'Subject: logs\r\n\r\n'; tar -cz text | base64 | sed 's/$/\r/'; printf -- '--end\r\n'; } >mail
    gives 0 'mail{base64@17{text}}:10:NEEDLE' gpugrep --embedded -n NEEDLE mail
    git init -q repository
    git -C repository hash-object -w ../text
    gives 0 NEEDLE gpugrep --embedded -rah NEEDLE repository/.git/objects
    { printf '%%PDF-1.4\nstream\n'; pigz -z <text; printf '\nendstream\n'; } >a.pdf
    gives 0 'a.pdf{zlib@16}' gpugrep --embedded -l NEEDLE a.pdf
}

@test "a glob that names a file also takes the archives in its streams" {
    needs zip
    echo NEEDLE | tee a.txt >b.log
    { echo 'Subject: x'; echo; zip -q - a.txt b.log | base64; } >mail.eml
    gives 0 'mail.eml{base64@12{a.txt}}' gpugrep --embedded --include='*.eml' --exclude='*.log' -l NEEDLE mail.eml
}

@test "streams deeper than the limit on layers are an error" {
    echo NEEDLE >in
    for _ in {1..18}; do { printf '\0\0'; gzip <in; } >next && mv next in; done
    gives 2 '' gpugrep --embedded -x NEEDLE in
    said 'nested more than 16 deep'
}

@test "streams in a disk's free space are found" {
    needs mke2fs
    mke2fs -q -t ext4 disk 8M
    { make_log 50; echo NEEDLE; } | gzip | dd of=disk bs=1 seek=7000001 conv=notrunc status=none
    gives 0 'disk{0:unallocated{gzip@7000001}}:51:NEEDLE' gpugrep --image-files --embedded -n NEEDLE disk
    gives 0 'disk{gzip@7000001}:51:NEEDLE' gpugrep --image --embedded -n NEEDLE disk
}

# shellcheck disable=SC2016 # the commands are for sh
@test "--pre converts files and members, and a name is never part of the command" {
    echo arrqyr >'a $(touch owned).rot'
    echo arrqyr >plain
    gzip <plain >b.rot.gz
    tar -cf c.tar ./*.rot plain
    rot=(--pre='*.rot:tr a-z n-za-m' --pre='*.rot:false')
    gives 0 './a $(touch owned).rot:needle' gpugrep "${rot[@]}" needle ./*.rot plain
    gives 0 'b.rot.gz:needle / c.tar{./a $(touch owned).rot}:needle' gpugrep --decompress "${rot[@]}" needle b.rot.gz c.tar
    gives 0 'c.tar{plain} 7' gpugrep --decompress -h --pre='plain:echo "$GPUGREP_FILE" $(stat -Lc %s /dev/stdin)' plain c.tar
    [[ ! -e owned ]]
}

@test "a converter that fails is an error, after what it printed" {
    echo a >in
    gives 2 needle gpugrep --pre='in:echo needle; exit 3' needle in
    said 'status 3'
    gives 0 in gpugrep --pre='in:yes' -l y in
    gives 2 '' gpugrep --pre=cat a in
    said GLOB:COMMAND
}
