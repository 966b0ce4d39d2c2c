#!/usr/bin/env bats
# Unicode under -P. The values for --unicode are those of GNU grep 3.12.

load helpers

make_text() {
    use_utf8
    printf '%s\n' 'Доктор Ватсон, ДОКТОР!' 'हिन्दी ٣٤ 56' $'naïve\xc2\xa0café a‿b' 'ᲁᲂкᲄор' 'докторá доктор' >in
}

@test "--unicode makes words, spaces and POSIX classes follow Unicode, and leaves digits in ASCII" {
    make_text
    gives 0 'Доктор / Ватсон / ДОКТОР / हिन्दी / ٣٤ / 56 / naïve / café / a‿b / ᲁᲂкᲄор / докторá / доктор' \
        bash -c "gpugrep --unicode -oP '[\w\p{Mc}]+' in"
    gives 0 56 gpugrep --unicode -oP '\d+' in
    gives 0 '٣٤ / 56' gpugrep --unicode -oP '[[:digit:]]+' in
    gives 0 $'e\xc2\xa0c' gpugrep --unicode -oP 'e\sc' in
    gives 0 '5:119:доктор' gpugrep --unicode -nobP '\bдоктор\b' in
    gives 0 '5:119:доктор' gpugrep --unicode -nobwP 'доктор' in
    gives 0 '119:12' cut -d: -f1,2 < <(gpugrep --unicode -OP '\bд\w+р\b' in)
    gives 0 'a‿b' gpugrep --unicode -oP '(?<!\w)(a)\w\1?b\b' in
}

@test "(*UCP) gives what PCRE2 gives, on our engines, alone or among other patterns" {
    make_text
    for pattern in '\w+' '\b\w{6}\b' '\d+' '\s\w' '[[:upper:]]+' '\W\B' '(?<!\w)доктор(?!\w)'; do
        like_grep -nobP "(*UCP)$pattern" in
        gives 1 '' grep confirms <(gpugrep --explain -P "(*UCP)$pattern")
        gpugrep -nobP -e '\bzz\b' -e '\bqq\b' -e "(*UCP)$pattern" in | cmp - wanted
        grep -nobP "$pattern" in >wanted || true
        [[ $pattern == *W* ]] || gpugrep -snobP -e '(*UCP)\bzz\b' -e '(*UCP)\bqq\b' -e "$pattern" in | cmp - wanted
    done
}

@test "a caseless Cyrillic pattern is found by its literals, in its old letter forms too" {
    make_text
    gives 0 'Доктор / ДОКТОР / ᲁᲂкᲄор / доктор / доктор' gpugrep -oiP доктор in
    for _ in {1..300}; do cat in; done >many
    gives 0 300 gpugrep --stats -ciP 'доктор ватсон' many
    (($(figure bytes-by-literals errors) > 0))
    OURS=--engine=hierarchical like_grep -niP 'доктор' in
}

@test "every letter that has cases matches under -iP just the letters that PCRE2 pairs it with" {
    use_utf8
    perl -CO -e 'no warnings; for (0x80 .. 0xd7ff, 0xe000 .. 0x1ffff) { print chr, "\n" if chr =~ /\p{Cased}/ }' >letters
    gpugrep --tally -iP -f letters letters >ours
    gpugrep --tally -iP -f <(sed 's/.*/(*NO_START_OPT)&/' letters) letters | sed 's/(\*NO_START_OPT)//' | cmp - ours
    (($(grep -c '^2' ours) > 2000))
}

@test "a pattern that seems to want Unicode gets a hint, and --unicode needs UTF-8 text" {
    make_text
    gives 1 '' gpugrep -P 'Доктор \w+' in
    said '--unicode changes that'
    for pattern in '(*UCP)Доктор \w+' 'Доктор' '\w+'; do
        gpugrep -P "$pattern" in 2>errors >/dev/null
        said_nothing
    done
    LC_ALL=C gives 2 '' gpugrep --unicode -P a in
    said 'UTF-8 locale'
    gives 2 '' gpugrep --unicode --hex 41 in
}
