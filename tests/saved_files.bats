#!/usr/bin/env bats
# Files as people save them.

load helpers

# save FORM: standard input, as an editor might save it.
save() {
    case $1 in
    bom) printf '\xef\xbb\xbf' && cat ;;
    crlf) sed 's/$/\r/' ;;
    UTF-16??) { printf '\xef\xbb\xbf' && cat; } | iconv -f UTF-8 -t "$1" ;;
    esac
}

@test "a pattern file is read as the text it is" {
    printf 'foo\nbar\ncafé\nother\n' >in
    for form in bom crlf UTF-16LE UTF-16BE; do
        printf 'foo\ncafé\n' | save $form >list
        gives 0 'foo / café' gpugrep -xFf list in
    done
    printf 'foo\r\ncafé' | iconv -f UTF-8 -t UTF-16LE >list
    gives 0 'foo / café' gpugrep -Ff list in
    gives 1 '' gpugrep -UFf <(printf 'foo\r\n') in
}

@test "a CRLF list turns --crlf on, but one of only blank lines keeps its CRs" {
    printf 'foo\r\nfoo\nfood\r\n' >in
    gives 0 2 gpugrep -cxf <(printf 'foo\r\n') in
    gives 0 2 gpugrep -cf <(printf '\r\n') in
}

@test "a blank pattern matches every line, with a hint" {
    printf 'x\n\ny\n' >list
    gives 0 2 gpugrep -cf list < <(printf 'a\nb\n')
    said 'list:2: hint'
    gives 0 1 gpugrep -scf list <<<a
    said_nothing
}

@test "input with a byte-order mark is searched as text, with offsets in that text" {
    for form in bom UTF-16LE UTF-16BE; do
        { printf 'first\n𝐀é\n'; seq 50000; echo last; } | save $form >in
        gives 0 '1:0:first / 2:6:𝐀é / 50003:288907:last' gpugrep -nb -e ^first -e é -e last in
        gives 0 3 gpugrep --chunk-size=64 -c -e ^first -e é -e last < <(cat in)
        gives 1 0 gpugrep -Uc ^first in
        gives 1 0 gpugrep -ac ^first in
    done
}

@test "bytes that only look like a mark are left alone" {
    printf '\xff\xfeHello board\n' >in
    gives 0 1 gpugrep -acF 'Hello board' in
    gives 0 1 gpugrep -cF 'Hello board' in
}

@test "--encoding decodes, and says where it could not" {
    printf 'caf\xe9\n\x81\nend\n' >in
    gives 2 'café / end' gpugrep --encoding=CP1252 -e é -e end in
    said 'byte 5 of the text is not valid CP1252'
    printf 'h\0i\0\n\0x' >in
    gives 2 hi gpugrep --encoding=UTF-16LE hi in
    gives 2 '' gpugrep --encoding=klingon a in
    said klingon
}

@test "--crlf lets anchors match before the CR, on every engine, and leaves lines unchanged" {
    printf 'aa\r\naa\naa\rb\r\n' >in
    for engine in auto vnfa dfa cnfa srnfa; do
        for options in '-x aa' 'a$' '-P (a)\1$' '-xE (a)\1' '-x a*'; do
            read -ra words <<<"$options"
            gives 0 $'1:aa\r / 2:aa' gpugrep --engine=$engine --crlf -n "${words[@]}" in
        done
    done
    gives 0 'aa / aa' gpugrep --crlf -o 'a*$' in
}

@test "when nothing matches, a hint names the likely cause" {
    echo word | gzip >packed
    echo word | save crlf >dos
    echo word | iconv -t UTF-16LE >wide
    printf 'caf\xe9\n' >legacy
    for row in 'word packed --decompress' 'word$ dos --crlf' 'word wide --encoding=UTF-16LE' 'café legacy --encoding'; do
        read -r pattern file option <<<"$row"
        [[ $file != packed ]] || pattern='word$'
        gives 1 '' gpugrep "$pattern" "$file"
        said "$option"
        for quiet in -s -q -U; do
            gives 1 '' gpugrep $quiet "$pattern" "$file"
            said_nothing
        done
    done
    gives 1 '' gpugrep absent dos
    said_nothing
}

@test "a hint also comes when some patterns match and others may be missing" {
    use_utf8
    printf 'one\r\ntwo\n' >in
    gives 0 1 gpugrep -c -e 'one$' -e two in
    said --crlf
    printf 'caf\xe9\ntwo\n' >in
    gives 0 1 gpugrep -c -e café -e two in
    said --encoding
    printf 'two\rtwo\r' >in
    gives 0 1 gpugrep -c two in
    said 'CR alone'
}

@test "a pattern file that cannot be read as meant gets a hint" {
    use_utf8
    for row in 'a\nb\r\n~list:2: hint: this line ends in CRLF' 'a\rb\r~CR alone' 'a\ncaf\xe9\n~list:2: hint: this is not UTF-8' '~no patterns' \
        'a\n  \n~list:2: hint: this line is only white space' 'a \nb\t\n~every line ends in a space'; do
        printf '%b' "${row%~*}" >list
        gives 1 '' gpugrep -f list /dev/null
        said "${row#*~}"
    done
}

@test "a first line matches with its UTF-8 mark or without" {
    printf '\xef\xbb\xbfx\nx\n' >in
    like_grep -l $'\xef\xbb\xbf' in
    like_grep -nb $'^\xef\xbb\xbfx' in
    like_grep -nP '[^\x00-\x7F]' in
    like_grep -v $'\xef\xbb\xbf' in
    LC_ALL=C.UTF-8 like_grep -cP '\x{feff}' in
    gives 0 1 gpugrep -c $'\xef\xbb\xbf' < <(cat in)
    gives 0 1 gpugrep --decompress -c $'\xef\xbb\xbf' < <(gzip <in)
    gives 0 'x / x' gpugrep '^x' in
}

@test "a pattern that spells a UTF-16 mark searches the bytes" {
    for form in UTF-16LE UTF-16BE; do echo text | save $form >./$form; done
    like_grep -l $'^\xff\xfe' UTF-16??
    like_grep -lP '^(\xFE\xff|\xff\xfe)' UTF-16??
    LC_ALL=C.UTF-8 like_grep -l $'\xfe\xff' UTF-16??
}

@test "a named file gets its hint whether or not something matched, and with --offsets" {
    printf 'a\r\nb\r\n' >dos
    gives 0 $'b\r' gpugrep 'a$\|b' dos
    said --crlf
    gives 0 2 gpugrep -c $'\r$' dos
    said_nothing
    echo NEEDLE | gzip -n >packed
    gives 1 '' gpugrep -OF absent packed
    said --decompress
    gives 1 '' gpugrep -OF absent < <(cat packed)
    said --decompress
    echo NEEDLE | iconv -t UTF-16LE >wide
    gives 1 '' gpugrep -OF NEEDLE wide
    said --wide
}

@test "files met under -r share one hint, and only when nothing matched" {
    mkdir logs
    for n in 1 2 3; do seq 1000 | gzip >logs/$n.gz; done
    echo present >logs/plain
    gives 1 '' gpugrep -r absent logs
    said 'in 3 files, such as logs/'
    [[ $(wc -l <errors) == 1 ]]
    gives 0 logs/plain:present gpugrep -r present logs
    said_nothing
}

@test "a signature file may have CR line ends" {
    printf 'one = "a"\rtwo = { 62 }\r' | sed 's/\(one\|two\)/$&/g' >signatures
    gives 0 '0:1:one / 1:1:two' gpugrep --signatures=signatures <<<ab
}
