#!/usr/bin/env bats
# Pattern syntax, locales, and which pattern matched.

load helpers

@test "odd corners of BRE and ERE read as in GNU grep" {
    printf '%s\n' a '*a' '{1}a' +a b '{a' 'a{1' 'a)' 'a^b' "a\$b" ']' - aa abab 'a b' "\\" >in
    for pattern in '*a' '\(*a\)' '^*a' '\{1\}a' '\+a' 'a\|*a' 'a\}' 'a**' '^^a' 'a^b' "a\$b" '\(^a$\)' 'a\{,1\}b' '[]a]' '[^]a]' \
        '[a-]' '[--/]' '[[.-.]]' '[[=a=]]' '[\]' '\(ab\)\1' '\(a\)\(b\)*\2' "\\\`a\\'" '\<b' 'a\>' '\y'; do
        like_grep -n -e "$pattern" in
    done
    for pattern in '*a' 'a|*b' '+a' '{1}a' 'a{' 'a{1' 'a{,}' '{a' '^*a' 'a$*' '()' 'a)' 'a||b' 'a^b' 'a{1a}' '(a|b)\1' 'a+?' 'a{1}{2}'; do
        like_grep -En -e "$pattern" in
    done
}

@test "what GNU grep refuses is refused, with its reason" {
    while read -r flag pattern reason; do
        like_grep "$flag" -e "$pattern" /dev/null
        said "$reason"
    done <<'END'
-G a\( Unmatched (
-G a\) Unmatched )
-G a\{1 Unmatched \{
-G a\{1a\} Invalid content
-E a{2,1} Invalid content
-E a{} Invalid content
-E a{32768} too big
-E a\ Trailing backslash
-E [a Unmatched [
-E [b-a] Invalid range end
-E [a-c-e] Invalid range end
-E [[:foo:]] Invalid character class
-E [[.ab.]] Invalid collation
-E [:space:] [[:space:]]
-E (*)b Unmatched (
-E (a)|\1 Invalid back reference
-E (a\1) Invalid back reference
-P (?<n missing terminator
END
}

@test "each bad pattern is named by its file and line" {
    printf 'fine\na(\nfine\n[z-a]\n' >list
    gives 2 '' gpugrep -E -e ok -f list /dev/null
    said 'list:2: Unmatched ('
    said 'list:4: Invalid range end'
}

@test "patterns past the limits are refused at once" {
    gives 2 '' gpugrep -E '((a{1000}){1000}){1000}' /dev/null
    said 'over 4194304 states'
    gives 2 '' gpugrep -E "$(repeat 600 '(')a$(repeat 600 ')')" /dev/null
    said 'nested more than 500 deep'
    gives 2 '' gpugrep -E "a$(repeat 50000 '*')" /dev/null
    said 'nested more than 2000 deep'
}

@test "Perl's syntax reads as in PCRE2" {
    printf '%s\n' 'foo bar' FOO 'a.b' axb 'x=42' '(a(b))' 'aXa' $'tab\there' 'a{,2}' >in
    for pattern in '(?i)foo' 'f(?i)OO|AXB' '(?x) f o o # comment' '\Qa.b\E' 'x=\K\d+' '(?<=x=)\d' 'foo(?! bar)' '(\((?:[^()]|(?1))*\))' \
        '(a).\g1' '(?<n>a)X\k<n>' '\x61\056b' '\cI' '[[:upper:]]{3}' 'a{,2}' '(a)?(?(1)X|x)' 'o++ ' '(*ANY)foo' '\p{Lu}\w' '.*?b'; do
        like_grep -Pnob -e "$pattern" in
    done
}

@test "several Perl patterns keep their own groups and flags, and -U refuses them" {
    printf 'aa\nbb\nAB\n' >in
    gives 0 'aa / bb' gpugrep -P -e '(?i)(a)\1' -e '(b)\1' -e ab in
    gives 2 '' gpugrep -UP -e a -e b in
}

@test "negated Perl classes match multibyte characters when PCRE2 confirms" {
    printf 'éé\nx\xff→→\n' >in
    LC_ALL=C.UTF-8 gives 0 'éé / →→' gpugrep -aPo '(\D)\1' in
}

@test "a PCRE2 limit is an error that keeps the earlier lines, never a quiet miss" {
    { echo 'aab!a'; repeat 60 a; echo 'c b!'; echo 'aab!a'; } >in
    gives 2 'aab!a' gpugrep -P '^(a|aa)+(?:(?=b)|(?=c))(?!c).*b!\1' in
    said 'PCRE2 gave up'
}

@test "the longest match wins, and -w tries every pattern and every length" {
    printf 'ab\nabc\n' >in
    gives 0 'ab / abc' gpugrep -oF -e ab -e abc in
    printf 'foo\naardvark\noo\n' >in
    gives 0 oo gpugrep -w -e aa -e oo -e uu in
    echo 'one a b bx a b bx' >in
    gives 0 'a b / a b' gpugrep -ow 'a[ b]*b' in
}

@test "no patterns match nothing, and an empty one everything" {
    echo text >in
    gives 0 text gpugrep -v -f /dev/null in
    like_grep -c -f /dev/null in
    like_grep -L -f /dev/null in
    like_grep -vc '' in
}

@test "case, classes and words follow the locale" {
    printf '%s\n' Śrem ΣΊΣΥΦΟΣ ſtop éa 日本 $'a\xffb' >in
    gives 1 0 gpugrep -ic ś in
    export LC_ALL=C.UTF-8
    gives 0 1 gpugrep -ic ś in
    for options in '-i σίσυφος' '-iF stop' '-w a' '-x ..' '-c a.b' '-o \w\+' '-o [[:upper:]]' $'-aF \xa9' $'-ac a\xffb' 'b' '-i \(σ\).\1'; do
        read -ra words <<<"$options"
        like_grep "${words[@]}" in
        OURS=--engine=vnfa like_grep "${words[@]}" in
    done
}

@test "a caseless literal that holds one odd letter matches text that has another" {
    printf '\xe2\x84\xaaſ1\n' >in
    LC_ALL=C.UTF-8 gives 0 1 gpugrep -ciF $'\xe2\x84\xaas1' in
    LC_ALL=C.UTF-8 gives 0 1 gpugrep -cP $'\xe2\x84\xaa(?i)s1+' in
}

@test "single-byte and collating locales work, and other multibyte ones are refused" {
    needs localedef
    [[ -d /usr/share/i18n/locales ]] || cannot 'the locales package is not installed'
    localedef -i de_DE -f ISO-8859-1 ./latin1
    localedef -i ja_JP -f EUC-JP ./euc
    printf 'gr\xfc\xdfe\nGR\xdcN\nplain\n\xe9\n' >in
    export LOCPATH=$PWD
    for options in $'-i gr\xfc' '-ow [[:alpha:]]*' '-x [a-z]*' '[[=e=]]' $'-Pi \xdc' '-Po \w+'; do
        read -ra words <<<"$options"
        LC_ALL=latin1 like_grep "${words[@]}" in
    done
    gives 2 '' env LC_ALL=euc gpugrep a in
    said 'EUC-JP, is not supported'
}

@test "--show-pattern names the first match of a line, or with -o each" {
    printf 'x cat dog\nbird\ndog\n\n' >in
    gives 0 '1:c.t:x cat dog / 3:dog:dog / 4:^$:' gpugrep -n --show-pattern -e dog -e c.t -e '^$' in
    gives 0 'in:2:c.t:cat / in:6:dog:dog / in:15:dog:dog' gpugrep -Hbo --show-pattern -e dog -e c.t in
    gives 0 '2:bird / 3-dog-dog' gpugrep -nv -m1 -A1 --show-pattern -e dog in
}

@test "--tally counts each pattern by itself, in the order given, on every engine" {
    printf 'abc abc\nab\nxx\nabcd\n' >in
    for engine in auto vnfa hierarchical dfa cnfa srnfa; do
        gives 0 $'4\tabc / 6\tab / 2\t\\(x\\)\\1 / 6\tab / 8\t.*' gpugrep --tally --engine=$engine -e abc -e none -e ab -e '\(x\)\1' -e ab -e '.*' in in
    done
    gives 0 $'1\tabc / 1\tab' gpugrep --tally -wF -e abc -e ab in
    gives 1 '' gpugrep --tally none in
    gives 2 '' gpugrep --tally -v a in
}

@test "--json is valid whatever the bytes" {
    needs jq
    printf 'no\na "b"\t\\ é a\na\xff\n' >$'n"a\nme\xff'
    LC_ALL=C.UTF-8 gpugrep --json -B1 -e a -e é n* >out
    gives 0 '[1,0,"no",true,[]] / [2,3,"a \"b\"\t\\ é a",null,[0,1,"a",8,10,"é",11,12,"a"]] / [3,16,"Yf8=",null,[0,1,"a"]]' \
        jq -c '[.line, .offset, .text // .text_base64, .context, [.matches[][]]]' out
    gives 0 'biJhCm1l/w==' jq -rs '.[0].file_base64' out
    gives 0 '{"file":"(standard input)","count":1}' gpugrep --json -c a <<<a
}

@test "a caseless back-reference pairs letters as the C library does" {
    printf '%s\n' iı Iı xßẞ $'\xe2\x84\xaak' sſ éÉ σς ab 'ıaıa IAıa' 'abc ABD' $'a\xffa' 'b-' aAaA >in
    for pattern in '(\w)\1' '(\w+) \1$' '(a)?b\1?-' '^(a*)\1{2}' '(.)(.)\1\2'; do
        LC_ALL=C.UTF-8 like_grep -aniE "$pattern" in
        LC_ALL=C.UTF-8 like_grep -aobiE "$pattern" in
    done
}

@test "a look-around at either end of a pattern narrows the search, and one elsewhere does not" {
    local pattern
    printf '%s\n' 'from 12.php' 'from x' '12.html' 'to 7.php' 'ab' 'b' 'from' >in
    gpugrep --explain -P '(?i)(?<=FROM )\d+' | grep -q 'hierarchical: 1 pattern'
    for pattern in '(?i)(?<=FROM )\d+' '\d+(?=\.php)' '(?<=from )?\d' '\d(?=\.php)?' '\b(?<=from) ' '(?=ab)a' 'x|(?<=a)b(?=$)|o(?=m)' \
        '((?<=to )7|2(?=\.h))\.' '^(?=.*php)(?=.*from)'; do
        like_grep -nobP "$pattern" in
        like_grep -nwP "$pattern" in
        like_grep -nP "$pattern" in
    done
}

@test "long stretches of multibyte text, valid or not, match as grep does" {
    local pattern
    use_utf8
    for _ in {1..60}; do
        printf '%s\n' 'привет Большой МИР и всё прочее тут' '漢字かな ÀÉÎ кот𝔸𝔹 ещё строка 12' 'plain ASCII words only' \
            $'ПРИ\xd0ВЕТ \xc1\x81\xc1\x81 ми\xb0р \xe0\x90\x9fРИ и \xe6\xbc дальше'
    done >in
    for pattern in '[[:upper:]]{3}' '\w{6}' '[[:alpha:]]+ [0-9]' '[[:lower:]]{3} [[:lower:]] ' '^.{22}$'; do
        like_grep -anE "$pattern" in
        like_grep -aobE "$pattern" in
    done
}

@test "PCRE2 sees the ends of a line beside invalid bytes as grep does" {
    use_utf8
    printf 'caf\xe9\n\xe9x;\nab\xffab\xff\xfeab\n' >in
    for pattern in '(?<!;)$' '^(?!x)' '(?<!b)\z' '(?<=a)b\z' '(?<=a)b$' '(?<!a)ab' '(a)b\1?\b'; do
        like_grep -anP "$pattern" in
        like_grep -aobP "$pattern" in
    done
    gives 0 10:b gpugrep -aobP '\Aa\Kb' in
}

@test "a part of a character matches inside one, in any kind of pattern" {
    use_utf8
    printf '\xef\xbc\xa1\na\xefb\naa\xef\nplain\n' >in
    for pattern in '\(\)\1'$'\xef' 'x*'$'\xef' '\(a\)\1'$'\xef' $'^\xef\xbc' $'\xa1$' $'.\xef.' $'[[:alpha:]]\xef'; do
        like_grep -an "$pattern" in
    done
    like_grep -aniF $'A\xef' in
}

@test "a literal part of a character selects the same lines whichever strategy runs" {
    use_utf8
    awk 'BEGIN { for (i = 0; i < 3000; i++) print i % 9 ? "plain " i : "夏洛克 " i }' >in
    for seed in {1..10}; do
        GPUGREP_CHOICE_SEED=$seed like_grep -an -e $'\xe5\xa4' -e 77 in
        GPUGREP_CHOICE_SEED=$seed like_grep -anw -e $'\xe5\xa4' -e 77 in
    done
}

@test "Perl's rarer escapes, comments and groups match as in grep" {
    printf 'a\tb\nA b\nab]\naa\na\033\nx\r\n' >in
    for pattern in 'a\tb' '\o{101} ' 'a(?#note)b' '\Gab' 'x\R?$' '^\Xb' "(?'n'a)\k'n'" '(?|(a)|(b))\1' 'b[\Q]\E]' 'a\e' '(?x) a  b #c'; do
        like_grep -nobP "$pattern" in
    done
    like_grep -zcP '(?m)^aa$' in
    use_utf8
    like_grep -nP '\N{U+41} ' in
    like_grep -nP $'(?x)a\xe2\x80\xa8b' in
}

@test "word edges beside a back-reference match as in grep" {
    printf 'aa bb\nxaa aay\nb bb_\n' >in
    for pattern in '\<(.)\1' '\b(.)\1\b' '\B(.)\1' '(.)\1\>'; do
        like_grep -obE "$pattern" in
    done
}

@test "PCRE2 gets a larger stack when a line needs one" {
    { repeat 100000 a; echo bb; } >in
    gives 0 1 gpugrep -cP '^(a|c)*(b)\2' in
}

@test "a set that bit streams cannot take goes to the DFA" {
    { repeat 600 a; echo; repeat 10 a; echo; } >in
    for n in {1..600}; do printf '(a|bc){%d}(a|d%d)$\n' $((n + 100)) "$n"; done >list
    gives 0 1 gpugrep --stats --engine=bitstream -cEf list in
    (($(figure bytes-by-dfa errors) > 0))
}

@test "text with more kinds of character than bit streams have symbols is still searched exactly" {
    use_utf8
    perl -CO -e 'print chr(0x4e00 + $_), chr(0x4e01 + $_), "\n" for 0 .. 199' >list
    perl -CO -e 'print chr(0x4e00 + $_), chr(0x4e00 + $_ + $_ % 2), "\n" for 0 .. 199' >in
    OURS=--engine=bitstream like_grep -nf list in
    [[ $(wc -l <output) == 100 ]]
}

@test "under --crlf, -o finds a match that needs the CR" {
    printf 'a\r\n' >in
    gives 0 $'a\r' gpugrep --crlf -oP 'a\r' in
}

# make_large_set [AT PATTERN]...: 3,000 regexes, many of which share a piece, with others in their places.
make_large_set() {
    local lines=() i
    for ((i = 1; i <= 3000; i++)); do lines[i]="shared piece.*w${i}[xy]"; done
    for ((; $# > 0; )); do lines[$1]=$2 && shift 2; done
    printf '%s\n' "${lines[@]}" >large
}

@test "a large set's errors and warnings come in order on any number of threads" {
    make_large_set 900 '*a' 1500 'b(' 1501 '+c' 2950 'd{2,1}'
    for threads in 1 8; do
        gives 2 '' gpugrep -j$threads -Ef large /dev/null
        mv errors errors$threads
    done
    [[ $(wc -l <errors1) == 4 && $(sed -n 2p errors1) == *large:1500:* && $(sed -n 4p errors1) == *large:2950:* ]]
    cmp errors1 errors8
}
