#!/usr/bin/env bats
# Rule files, with `yara -s` as the oracle; ClamAV's lines; and keywords in other encodings.
# shellcheck disable=SC2016

load helpers

# like_yara RULES FILE: the same offsets for each string. YARA shortens the text that it prints.
like_yara() {
    yara -ws "$1" "$2" | awk -F: '/^0x/ { print $1, rule ":" substr($2, 2) } !/^0x/ { sub(/ .*/, ""); rule = $0 }' |
        xargs -r printf '%d %s\n' | sort -u >wanted
    gpugrep --overlapping --signatures="$1" "$2" 2>errors | sed -E 's/:[0-9]+:/ /' | sort -u >output
    [[ -s wanted ]] || fail "yara found nothing" || return
    diff wanted output || fail "$(head -c 600 errors)"
}

# A rule for each line of standard input, which is the value of a string.
rules_of() {
    awk '{ printf "rule r%d { strings: $s = %s\ncondition: $s }\n", NR, $0 }'
}

@test "a rule file loads as it is published" {
    needs yara
    mkdir -p rules/more
    cat >rules/all.yar <<'END'
/* rule commented { strings: $a = "no" condition: $a } */
import "pe"
include "more/other.yar"
rule first : tag another
{
    meta:
        text = "a } and a \" and strings: $x = \"no\""
        count = -3
    strings:
        $text = "one // two" // a comment
            nocase
            wide ascii
        $hex = { 41 42 // inside
                 /* and */ [1-2]
                 ( 43 | 44 45 ) }
        $regex = /}\/[{]/ $same_line = "two"
    condition:
        any of them or "x}" matches /a}/ or filesize \ 2 == 0
}
rule bare { condition: false }
END
    echo 'rule second { strings: $a = "no" condition: $a }' >rules/more/other.yar
    printf 'ONE // TWO ABxDE }/{ two no' >in
    like_yara rules/all.yar in
    [[ $(grep -c 'conditions are not evaluated' errors) == 1 && $(wc -l <errors) == 1 ]]
    echo 'private global rule r { strings: $ = "two"
        $ = "no" condition: all of them }' >anonymous.yar
    run -0 gpugrep -s --signatures=anonymous.yar in
    [[ ${lines[0]} == '21:3:r:"two"' && ${lines[1]} == '25:2:r:"no"' ]]
    tr '\n' '\r' <rules/all.yar >rules/mac.yar
    cmp <(gpugrep -s --signatures=rules/all.yar in) <(gpugrep -s --signatures=rules/mac.yar in)
}

@test "a fault in a rule file is named by file, line and column" {
    echo 'include "self.yar"' >self.yar
    while IFS='~' read -r text message; do
        printf 'import "pe"\n%s\n' "$text" >rules
        gives 2 '' gpugrep --signatures=rules /dev/null
        said "$message"
    done <<'END'
rule a { strings: $a = "x" condition: $a~the rule a is not closed
rule a { strings: $a = "x" wid condition: $a }~rules:2:28: $a cannot be honoured: the modifier 'wid'
rule a { strings: $a = "x" base64 nocase condition: $a }~YARA allows neither
rule a { $a = "x" condition: $a }~rules:2:10: expected strings:
rules a {}~rules:2:1: expected rule
include "absent.yar"~absent.yar: No such file
include "self.yar"~go round in a circle
END
}

@test "xor, base64 and wide word edges are as in YARA" {
    needs yara
    rules_of >rules <<'END'
"secret" xor
"secret" xor(1-16) wide ascii
"secret" xor(0x20) fullword
"secret" xor wide fullword
"the secret" base64
"the secret" base64wide
"the secret" base64 base64wide wide ascii
"the secret" base64("ZYXWVUTSRQPONMLKJIHGFEDCBAzyxwvutsrqponmlkjihgfedcba9876543210+/")
/\babc\b/ wide
/\Babc/ wide ascii
/abc/ wide fullword
/ab?c+/ wide ascii fullword nocase
"abc" wide fullword
END
    perl -MMIME::Base64 -e 'sub wide { $_[0] =~ s/(.)/$1\0/gsr }
        for $text (" secret ", "xsecret", wide(" secret secrets")) { print $text ^ chr($_) x length $text for 0, 1, 16, 17, 32, 255 }
        for $text (map { $_, wide $_ } map { "x" x $_ . "the secret!" } 0 .. 2) {
            $_ = encode_base64 $text; print $_, wide($_), tr/A-Za-z0-9/ZYXWVUTSRQPONMLKJIHGFEDCBAzyxwvutsrqponmlkjihgfedcba9876543210/r }
        print $_, wide $_ for " abc xabc abcx _abc_ ABCC 1abc abc"' >in
    like_yara rules in
}

@test "regexes are read in YARA's dialect" {
    needs yara
    rules_of >rules <<'END'
/\Admin/
/C:\Users/
/a\v\h\e\R\K\Qb/
/x[\b]y/
/[[:alpha:]]z/
/a[^{,]b/
/ab{,2}c/
/a{x}b{/
/[]a]\]/
/q[\w-z]r/
{ 41 42 [0-70000] 43 44 }
END
    printf 'xAdmin C:Users avheRKQb xby x\by a]z :]z a0b a,b ac abbc abbbc a{x}b{ ]] qxr qar ABxxCD' >in
    like_yara rules in
}

@test "ClamAV's boundaries, and its text targets" {
    while IFS='~' read -r signature text wanted; do
        echo "T:$signature" >list
        printf %b "$text" >in
        gives $((${#wanted} == 0)) "$wanted" gpugrep --signatures=list in
    done <<'END'
0:*:(B)3c3f706870~<?php x~0:5:T
0:*:(W)6969696969~iiiii x~0:5:T
0:*:(W)6969696969~aiiiii x~
0:*:!(W)6969696969~aiiiii x~1:5:T
0:4:(L)6576616c~abc\neval~4:4:T
0:*:6576616c(L)~evals~
7:*:6576616c2878~EVAL(X) and more text~0:6:T
0:*:6576616c2878~EVAL(X) and more text~
END
}

@test "another tool's list is named for what it is" {
    while IFS='~' read -r line kind; do
        printf '%b\n' "$line" >list
        gives 2 '' gpugrep --signatures=list /dev/null
        said "$kind"
        gives 1 '' gpugrep -OFf list /dev/null
        said "$kind"
    done <<'END'
password\tUTF-8,UTF-16LE\t1\t0~keyword list
Name;Engine:51-255,Target:0;0&1;4142;4344~.ldb
gif\ty\t5000000\t\\x47\\x49\\x46\\x38\t\\x00\\x3b~scalpel
END
}

@test "keywords are characters of the locale" {
    use_utf8
    gives 0 0:12:Müller gpugrep --wide -F Müller < <(printf Müller | iconv -t UTF-16LE)
    gives 0 0:7:MÜLLER gpugrep -OiF MÜLLER < <(printf Müller)
    gives 0 '0:12:парол[ьи]' gpugrep -OP 'парол[ьи]' < <(printf пароль)
    gives 0 '0:2:.\xbc' gpugrep -OP '.\xbc' < <(printf ü)
    gives 0 '0:5:ж[^é]+x' gpugrep -OE 'ж[^é]+x' < <(printf 'ж\x80\xc3x жéx')
    gives 0 2 gpugrep -Oc . < <(printf ü)
    printf 'ёж ёжик Ёж éёж' >text
    gives 0 '0:4:ёж / 14:4:ёж' gpugrep -Oiw ёж text
    gives 0 '0:4:ёж / 16:4:ёж' gpugrep --wide -iw ёж < <(iconv -t UTF-16LE text)
    echo '$a = "ü" wide' >list
    gives 0 0:4:a gpugrep --signatures=list < <(printf '\xc3\0\xbc\0')
}

@test "in any encoding, a pattern of characters matches what grep -o does in the text" {
    needs jq
    use_utf8
    perl -CO -e 'srand 1; @letters = map chr, 0x416, 0x436, 0xe9, 0xc9, 0x61, 0x62, 0x20, 0x20, 0x31, 0x2192, 0x10400; print $letters[rand @letters] for 1 .. 3000' >text
    for options in -E -iE -wE -P -iP; do
        for pattern in 'Ж?é+' '[жÉa]{2,3}' 'ж[^ж ]+b' '(é|éж|a)ж*' '→[[:digit:]𐐀]' 'ж(a|b)?é'; do
            grep -ob "$options" "$pattern" text >wanted
            gpugrep -O --json --chunk-size=100 "$options" "$pattern" text | jq -r '"\(.offset):\(.text)"' | diff wanted -
            for encoding in UTF-16BE UTF-32LE; do
                gives 0 "$(wc -l <wanted)" gpugrep -Oc --encoding=$encoding "$options" "$pattern" < <(iconv -t $encoding text)
            done
        done
    done
}

@test "--encoding spells each pattern in every encoding of its list" {
    needs jq
    use_utf8
    encodings=(UTF-8 UTF-16BE KOI8-R CP1251 UTF-32LE SHIFT_JIS GB18030)
    for encoding in "${encodings[@]}"; do printf ' ПАРОЛИ 7 паролище 8 ' | iconv -t "$encoding"; done >in
    list=$(IFS=, && echo "${encodings[*]}")
    gpugrep -Oiw --json --encoding="$list" -P 'п.рол[ьи] \d' in | jq -r .encoding >found
    diff found <(printf '%s\n' "${encodings[@]}")
    gives 0 1 gpugrep -Oc --encoding=UTF-8,CP1251,KOI8-R abc <<<abc
    gives 2 '' gpugrep -O --encoding=CP1251 語 in
    said 'none of the encodings'
    gives 2 '' gpugrep -O --encoding=UTF-8,nonsense a in
    said "unknown encoding 'nonsense'"
}

@test "--align keeps the matches at its multiples, and others do not hide them" {
    repeat 1100 a >in
    gives 0 '0:3:aaa / 512:3:aaa / 1024:3:aaa' gpugrep -O --align=512 aaa in
    gives 0 '512:3:aaa / 1024:3:aaa' gpugrep -O --align=512 --range=1: --chunk-size=100 aaa < <(cat in)
    gives 2 '' gpugrep --align=512 a in
}
