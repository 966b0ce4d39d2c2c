#!/usr/bin/env bats
# Raw bytes: offsets, signatures and disk images.

load helpers

@test "each pattern reports its own matches, by offset and then in the order given" {
    printf 'aaab\na' >in
    gives 0 '0:2:aa / 0:4:a*b / 3:3:b.a' gpugrep -O -e aa -e 'a*b' -e b.a in
    gives 0 'in:0:2:aa / in:1:2:aa' gpugrep -OH --overlapping aa in
    gives 0 4 gpugrep -Oc a in
    gives 0 '0:1:a / 1:1:a' gpugrep -Om2 a in
    gives 0 $'4\ta / 1\tab' gpugrep -O --tally -e a -e ab -e x in
    gives 1 '' gpugrep -O 'x*' in
    gives 2 '' gpugrep -Ov a in
    gives 2 '' gpugrep --overlapping a in
}

@test "hex strings take wildcards, negation, lazy jumps and alternatives" {
    printf 'MZ\x90A\x01..P.P' >in
    gives 0 '0:8:4D 5A ?? 4? ~00 [2-8] (50 | 51 52)' gpugrep --hex '4D 5A ?? 4? ~00 [2-8] (50 | 51 52)' in
    gives 0 '1:7:{5a?0[-]50}' gpugrep --hex '{5a?0[-]50}' in
    gives 1 '' gpugrep -i --hex '6d 7a' in
}

@test "a malformed signature is named by file, line and column" {
    while IFS='~' read -r line place; do
        printf '// fine\n%s\n' "$line" >list
        gives 2 '' gpugrep --signatures=list /dev/null
        said "list:2:$place"
    done <<'END'
$a = { 4D 5 }~12: a byte needs two hex digits
$a = { 4D [8-2] 5A }~11: the jump's bounds
$a = { 4D (5A | 4D }~11: this ( is not closed
$a = { 4D~10: expected }
$a = "open~6: this string is not closed
$a = "x\q"~8: unknown escape
$a = /x/ xor~10: $a cannot be honoured: the modifier 'xor'
$a = "x" xor(2-1)~17: expected xor(KEY)
$a = /(/~6: missing closing parenthesis
$a "x"~4: expected =
Name:0:*:4g~11: a byte needs
Name:0:x:41~8: expected an offset
words~1: expected $name
END
}

@test "YARA's strings take their modifiers" {
    printf 'Key k\0e\0y\0 keys a\nb x\0001\0' >in
    cat >list <<'END'
$both = "key" nocase wide ascii // a comment
$word = "key" fullword nocase
$line = /a.b/
$any = /A.B/is
$wide = /x[0-9]/ wide
END
    gives 0 '0:3:both / 0:3:word / 4:6:both / 11:3:both / 16:3:any / 20:4:wide' gpugrep --signatures=list in
    gives 0 '4:6:ke[y] / 11:3:ke[y]' gpugrep --wide 'ke[y]' in
    gives 0 '11:4:keys' gpugrep --signatures=<(echo "\$no = { FF }") -e keys in
}

@test "ClamAV's lines keep to their offsets, and say when they cannot" {
    printf 'abxxab..cd' >in
    printf '%s\n' 'Start:0:0:6162' 'Near:0:3,2:6162' 'Gap:0:*:6162{1-2}6364:51' 'Not:0:*:62!(78|79)' 'End:1:EOF-2:6364' >list
    gives 0 '0:2:Start / 4:2:Near / 4:6:Gap / 5:2:Not / 8:2:End' gpugrep --signatures=list in
    said 'list:5: warning: End: target type 1 is not supported'
    said 'list:5: warning: End: the offset EOF-2 is not supported'
}

@test "--hexdump prints as hexdump -C does, and names cannot break it or the JSON" {
    needs jq
    printf '0123456789\0\n\xffABCDEFGHIJ' >$'a\n"b'
    gives 0 'a\x0a"b:10:3:00 0A FF / 00000002  32 33 34 35 36 37 38 39  00 0a ff 41 42 43 44 45  |23456789...ABCDE| / 00000012  46 47 48                                          |FGH|' \
        gpugrep -H --hexdump=8 --hex '00 0A FF' a*
    gives 0 '["a\n\"b",10,3,"AAr/"]' jq -c '[.file, .offset, .length, .text_base64]' <(gpugrep --json --hex '00 0A FF' a*)
}

@test "--range reports what a whole search would, with absolute offsets" {
    repeat 3000 a >in
    gives 0 '1026:3:aaa / 1029:3:aaa' gpugrep -O --range=1K:0x408 aaa in
    gives 0 '1026:3:aaa / 1029:3:aaa' gpugrep -O --range=1K:0x408 aaa < <(cat in)
    gives 0 2997:3:aaa gpugrep -O --range=2996: aaa in
    gives 2 '' gpugrep -O --range=2:1 a in
}

@test "reaching the limit on length is never silent" {
    { printf '<'; repeat 100000 x; printf '>'; } >in
    gives 1 '' gpugrep -O '<x*>' in
    said 'reached --max-match-length=65536'
    gives 0 '0:100002:<x*>' gpugrep -O --max-match-length=1M '<x*>' in
    said_nothing
    gives 0 '0:10:<x*' gpugrep -O --max-match-length=10 '<x*' in
    said 'reached --max-match-length=10'
}

@test "a bad sector is an error, and --skip-unreadable goes on past it" {
    { printf AB; repeat 99998 .; printf AB; repeat 99998 .; printf AB; } >in
    for size in 256K 1000; do
        gives 2 0:2:AB with_fault FAULT_BAD_BYTES=99900:100500 gpugrep --chunk-size=$size -O AB in
        said 'Input/output error at byte 99840'
        gives 2 '0:2:41 42 / 200000:2:41 42' with_fault FAULT_BAD_BYTES=99900:100500 gpugrep --chunk-size=$size --skip-unreadable --hex -e '41 42' -e 00 in
        said 'bytes 99840 to 100863 could not be read'
    done
    gives 2 1 with_fault FAULT_BAD_BYTES=99900:100500 gpugrep -c AB in
    said 'at byte 99840'
}

@test "dense matches of many patterns stay in bounded memory and in order" {
    repeat 600000 a >in
    within_memory 128 gpugrep -O --overlapping -e a -e aa -e 'a.a' in >out
    [[ $(wc -l <out) == 1799997 ]]
    sort -c -s -t: -k1,1n out
    gives 0 $'600000\ta / 85714\ta\\{7\\}' gpugrep -O --tally -j4 -e a -e 'a\{7\}' in
}

@test "files in an ext4 image are found where the file system put them" {
    needs mke2fs debugfs ewfacquire img_cat
    "$ROOT/tests/demo/make-image.sh" disk.E01
    img_cat disk.E01 >disk.img
    gpugrep --file-types disk.img >found
    for type in png pdf gzip elf sqlite private_key; do
        block=$(debugfs -R "bmap /sample.$type 0" disk.img 2>/dev/null)
        grep -E "^$((block * 1024)):[0-9]+:$type\$" found
    done
    gpugrep --file-types --chunk-size=1000 < <(cat disk.img) | cmp - found
}

@test "a block device, whose size reads as 0, is searched to its end" {
    { repeat 1048570 .; printf NEEDLE; } >image
    device=$(losetup --find --show --read-only image 2>/dev/null) || skip 'no loop device can be had'
    run gpugrep -O NEEDLE "$device"
    losetup --detach "$device"
    [[ $output == 1048570:6:NEEDLE ]]
}

@test "bytes at a fixed distance from a piece rule a hit out, and those past a gap do not" {
    printf 'QZXJ..K QZXJ...K QZXJ..L K.QZXJ' >in
    gives 0 '0:7:a / 0:7:b / 6:6:c / 8:8:b / 15:6:c / 25:6:c' gpugrep --signatures=- in <<'END'
$a = { 51 5A 58 4A [2] 4B }
$b = { 51 5A 58 4A [2-3] 4B }
$c = { 4B ?? 51 5A 58 4A }
END
}

@test "a match of PCRE2's that is too long is cut to the limit, and one that needs more is passed over" {
    { printf 'a'; repeat 300 x; printf 'b axb'; } >in
    gives 0 '0:100 / 303:3' cut -d: -f1,2 < <(gpugrep -OP --max-match-length=100 'a(x)\1*b?' in)
    { repeat 200000 a; printf b; } >in
    gives 0 199901:100 cut -d: -f1,2 < <(gpugrep -OE --max-match-length=100 'a+b' in)
}

@test "a pattern that cannot be spelled in another encoding is refused" {
    echo a >in
    gives 2 '' gpugrep --wide -P 'a(?=b)' in
    said 'no UTF-16 form'
    gives 2 '' gpugrep -O --encoding=KOI8-R -P 'a\Kb' in
    said 'cannot be spelled'
    gives 2 '' gpugrep -O --encoding=UTF-16 a in
    said 'byte-order marks'
}

@test "a back-reference to a short group does not make a match seem to go on" {
    { make_log 3000; echo 'x7777 '; } >in
    gives 0 "$(grep -oP '([0-9])\1\1 ' in | wc -l)" gpugrep --max-match-length=100 -cOP '([0-9])\1\1 ' in
    said_nothing
}

@test "look-around sees as far as it must, wherever the chunks are cut" {
    printf 'K%0300dkey%0700dE %0200dkey%0700dE ' 0 0 0 0 >unit
    for _ in {1..40}; do cat unit; done >in
    for pattern in '(?<=K0{300})key' '(?<!K0{300})key' 'key(?=0{700}E)' '(?<=(?<=K0{200})0{100})key(?!0{701})' 'K0{300}\Kkey'; do
        grep -obP "$pattern" in | cut -d: -f1 >wanted
        for size in 100 1001 4096; do
            gpugrep --offsets --chunk-size=$size --format='{offset}' -P "$pattern" in | diff wanted -
        done
    done
}
