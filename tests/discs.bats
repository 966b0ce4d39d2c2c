#!/usr/bin/env bats
# A disc with several trees or sessions: each file is listed, and listed once.
# shellcheck disable=SC2016 # the folders that stand for trees start with a dollar

load helpers

make_tree() {
    mkdir -p tree/folder
    echo 'NEEDLE in all' >tree/folder/common.txt
    echo 'NEEDLE hidden' | gzip >tree/folder/a.gz
}

# finds DISC PATH...: just those files have the needle.
finds() {
    gpugrep --image-files -l NEEDLE "$1" 2>errors | sort | diff <(printf "$1{0:%s}\\n" "${@:2}" | sort) -
    said_nothing
}

@test "a file that only one tree lists is found in that tree's folder" {
    needs genisoimage
    make_tree
    genisoimage -quiet -r -J -o disc tree
    finds disc /folder/{common.txt,a.gz}
    genisoimage -quiet -J -hide-joliet a.gz -o disc tree
    finds disc /folder/common.txt '/$Primary/FOLDER/A.GZ'
    genisoimage -quiet -r -J -hide a.gz -o disc tree
    finds disc /folder/common.txt '/$Joliet/folder/a.gz'
    gives 0 'NEEDLE hidden' gpugrep --image-files -h NEEDLE 'disc{0:/$Joliet/folder/a.gz}'
    [[ $(gpugrep --locate --hex '1f 8b 08' disc) == *$'\t''0:/$Joliet/folder/a.gz' ]]
}

@test "a file in a folder that is left out does not come back under another tree's name" {
    needs genisoimage
    make_tree
    genisoimage -quiet -J -hide-joliet a.gz -o disc tree
    gives 0 'disc{0:/$Primary/FOLDER/A.GZ}' gpugrep --image-files -l --exclude-dir=folder --include='*' NEEDLE disc
}

@test "the files of a later session are found, and so are those that it replaced" {
    needs genisoimage
    make_tree
    mkdir -p later/folder
    echo 'NEEDLE again' | gzip >later/folder/a.gz
    touch -d 2001-01-01 tree/folder/a.gz
    for option in -r -J; do
        genisoimage -quiet -r "$option" -o disc tree
        start=$(($(stat -c %s disc) / 2048 + 11400))
        genisoimage -quiet -r "$option" -C "0,$start" -M disc -o second later
        dd if=second of=disc bs=2048 seek=$start status=none
        block=$(($(od -An -tu4 -j$((16 * 2048 + 158)) -N4 second)))
        finds disc /folder/{common.txt,a.gz} "/\$Session-$block/folder/a.gz"
    done
    gives 0 'disc{0:/folder/a.gz}' gpugrep --image-files -l hidden disc
    # As on a DVD+RW, the last session's descriptors now overwrite the first's.
    block=$(($(od -An -tu4 -j$((16 * 2048 + 158)) -N4 disc)))
    for sector in 16 17; do
        dd if=second of=disc bs=2048 skip=$sector seek=$sector count=1 conv=notrunc status=none
        put $'\xff\xff' disc $((sector * 2048 + 80))
    done
    finds disc /folder/{common.txt,a.gz} "/\$Session-$block/folder/a.gz"
    gives 0 'disc{0:/folder/a.gz}' gpugrep --image-files -l again disc
}

@test "a file that a later session removed is found, and an image on the disc is no session" {
    needs xorriso genisoimage
    make_tree
    genisoimage -quiet -r -o tree/inner.iso -m a.gz -m inner.iso tree/folder
    xorriso -outdev disc -joliet on -map tree / &>made
    xorriso -dev disc -joliet on -rm /folder/a.gz /inner.iso &>made
    gpugrep --image-files -l NEEDLE disc | sed -E 's/Session-[0-9]+/Session/' | sort >found
    printf 'disc{0:%s}\n' '/$Session/'{folder/a.gz,'inner.iso{common.txt}'} /folder/common.txt | diff - found
}

@test "damage to another tree is an error, because it may hide a file" {
    needs genisoimage
    make_tree
    genisoimage -quiet -J -o disc tree
    put $'\1' disc $(($(gpugrep -OF 'A.GZ;1' disc | cut -d: -f1) - 33))
    gives 2 'disc{0:/folder/a.gz}' gpugrep --image-files -l hidden disc
    said 'disc{0:/$Primary/FOLDER/}'
}

@test "a UDF tree is named as not searched" {
    needs genisoimage
    make_tree
    genisoimage -quiet -udf -hide a.gz -o disc tree
    gives 2 'disc{0:/FOLDER/COMMON.TXT}' gpugrep --image-files --strict -l 'in all' disc
    said UDF
}

@test "random damage to a disc of several sessions ends in an answer or an error" {
    needs xorriso python3
    make_tree
    xorriso -outdev disc -padding 0 -joliet on -map tree / &>made
    xorriso -dev disc -padding 0 -joliet on -rm /folder/a.gz &>made
    python3 "$ROOT/tests/support/spoil.py" "${SEED:-1}" "$((${CASES:-1000} / 20))" disc gpugrep --image-files -c NEEDLE disc
}
