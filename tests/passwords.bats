#!/usr/bin/env bats
# Encrypted zips, and --password-file.

load helpers
load packing

LOCKS=(zip zip-stored zip-bzip2 zip-piped zip-64 7z-ZipCrypto 7z-AES128 7z-AES192 7z-AES256 7z-LZMA 7z-PPMd 7z-Copy
    bsdtar-zipcrypt bsdtar-aes256)

# lock WAY PASSWORD FILE...: adds them to ./locked.zip.
lock() {
    local way=$1 password=$2
    shift 2
    case $way in
    zip) zip -qP "$password" locked.zip "$@" ;;
    zip-stored) zip -q0P "$password" locked.zip "$@" ;;
    zip-bzip2) zip -qZ bzip2 -P "$password" locked.zip "$@" ;;
    zip-piped) zip -qP "$password" - "$@" | cat >locked.zip ;;
    zip-64) zip -q -fz -P "$password" locked.zip "$@" ;;
    7z-LZMA | 7z-PPMd | 7z-Copy) 7z a -bso0 -tzip -mem=AES256 -mm="${way#7z-}" -p"$password" locked.zip "$@" ;;
    7z-*) 7z a -bso0 -tzip -mem="${way#7z-}" -p"$password" locked.zip "$@" ;;
    bsdtar-*) bsdtar --format=zip --options "zip:encryption=${way#bsdtar-}" --passphrase "$password" -cf locked.zip "$@" ;;
    esac
}

unlock() {
    gpugrep --decompress --password-file=passwords "$@"
}

@test "each tool's encrypted zip gives the plain files' lines, from a file and from a pipe" {
    needs zip 7z bsdtar
    mkdir d
    make_log 4000 >d/log
    : >d/empty
    echo Failed >short
    grep -hnb '' d/log short >wanted
    printf 'wrong\nsesame\n' >passwords
    for way in "${LOCKS[@]}"; do
        echo "$way"
        rm -f locked.zip
        lock "$way" sesame d/empty d/log short
        unlock -hnb '' locked.zip >got
        cmp got wanted
        unlock -hnb '' < <(cat locked.zip) >got
        cmp got wanted
    done
}

@test "a wrong or missing password costs only its member, and is never printed" {
    needs zip 7z
    for name in a b c d e; do seq -f "hit $name %g" 20 >"$name"; done
    lock zip first a
    lock 7z-AES256 lost b
    lock zip-stored lost c
    zip -q locked.zip d
    lock 7z-AES256 second e
    printf 'second\nfirst\n' >passwords
    gives 2 'locked.zip{a} / locked.zip{d} / locked.zip{e}' unlock -l hit locked.zip
    said 'locked.zip{b}: not searched: it is encrypted, and no password of --password-file fits'
    said 'locked.zip{c}: not searched'
    gives 2 '-{a} / -{d} / -{e}' unlock --label=- -l hit < <(cat locked.zip)
    [[ $(wc -l <errors) == 2 && $(<errors) != *first* && $(<errors) != *second* ]]
    gives 2 '-{d}' gpugrep --decompress --label=- -l hit < <(cat locked.zip)
    [[ $(grep -c 'it is encrypted; --password-file' errors) == 4 && $(wc -l <errors) == 4 ]]
}

@test "wrong passwords that pass ZipCrypto's check neither hide the right one nor give garbage" {
    needs zip
    make_log 300 >log
    for way in zip zip-stored; do
        rm -f locked.zip
        lock "$way" sesame log
        seq 12000 >passwords
        gives 2 '' unlock -a '' locked.zip
        said 'locked.zip{log}: not searched: it is encrypted, and no password'
        echo sesame >>passwords
        unlock -h '' locked.zip | cmp - log
        unlock -h '' < <(cat locked.zip) | cmp - log
    done
}

@test "a file of passwords is read as people save it" {
    needs zip iconv
    echo hit >a
    lock zip ' sé same ' a
    for form in '%s' '%s\r\n' '\357\273\277%s\n' '\n\nx\r\n\r\n%s\n\n' 'x\r%s\r'; do
        # shellcheck disable=SC2059
        printf "$form" ' sé same ' >passwords
        gives 0 hit unlock -h hit locked.zip
    done
    for encoding in UTF-16 CP1252; do
        printf ' sé same \r\n' | iconv -f UTF-8 -t "$encoding" >passwords
        gives 0 hit unlock -h hit locked.zip
    done
    echo 'sé same' >passwords
    gives 2 '' unlock hit locked.zip
    lock zip $'s\x82 same' a
    gives 0 hit unlock -h hit locked.zip
}

@test "an encrypted zip opens inside an archive, after a program, on a disk and in other data" {
    needs zip 7z mke2fs
    echo sesame >passwords
    mkdir tree
    seq -f 'hit %g' 20 >a
    for way in zip zip-stored 7z-AES256; do
        rm -f locked.zip outer.zip disk
        lock "$way" sesame a
        tar -czf t.tgz locked.zip
        zip -qP sesame outer.zip t.tgz
        gives 0 'outer.zip{t.tgz{locked.zip{a}}}' unlock -l hit outer.zip
        cat <(printf '#!/bin/sh\nexit\n') locked.zip >program
        gives 0 'program{a}' unlock -l hit program
        cp locked.zip tree
        mke2fs -q -t ext2 -d tree disk 1M >/dev/null
        gives 0 'disk{0:/locked.zip{a}}' unlock --image-files -l hit disk
        cat <(repeat 1000 .) locked.zip <(head -c 200000 /dev/zero) >dump
        gives 0 'dump{zip@1000}' unlock --embedded -l hit dump
        gives 0 '-{zip@1000}' unlock --embedded --label=- -l hit < <(cat dump)
        gives 0 'locked.zip{a}' unlock --embedded -l hit locked.zip
        gives 1 '' gpugrep --embedded hit dump
        said --password-file
        gives 2 '' gpugrep --embedded --password-file=<(echo wrong) hit dump
        said 'dump{zip@1000}: not searched: it is encrypted, and no password'
    done
}

@test "damage to an encrypted member is an error, after the matches of a large one" {
    needs zip 7z
    echo sesame >passwords
    { echo hit && seq 200000; } >numbers
    for way in zip 7z-AES256 7z-Copy; do
        rm -f locked.zip
        lock "$way" sesame numbers
        middle=$(($(wc -c <locked.zip) / 2))
        found=hit && [[ $way != 7z-Copy ]] || found=
        head -c "$middle" locked.zip >cut.zip
        gives 2 "$found" unlock -hx hit cut.zip
        said 'cut.zip{numbers}: '
        spoil locked.zip "$middle"
        gives 2 "$found" unlock -ahx hit locked.zip
        said 'locked.zip{numbers}: '
    done
}

@test "an encrypted 7z is an error that says it is not supported" {
    needs 7z
    echo hit >a
    echo sesame >passwords
    7z a -bso0 -psesame data.7z a
    7z a -bso0 -psesame -mhe names.7z a
    for archive in data.7z names.7z; do
        gives 2 '' unlock hit "$archive"
        said encrypted
        said 'not supported'
    done
}

@test "--password-file is refused or noted where it cannot work" {
    needs zip
    echo hit >a
    lock zip sesame a
    gives 2 '' unlock hit a
    said '--password-file: passwords: No such file'
    printf '\r\n\n' >passwords
    gives 2 '' unlock hit a
    said 'it has no password'
    gives 0 hit gpugrep --password-file=- hit a <<<sesame
    said 'note: --password-file does nothing with plain files'
    gives 0 hit gpugrep --decompress --password-file=- -h hit locked.zip <<<sesame
    gives 2 '' gpugrep --decompress --password-file=- hit <locked.zip
    said 'standard input cannot hold both'
}
