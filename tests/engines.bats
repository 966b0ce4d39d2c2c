#!/usr/bin/env bats
# The planner, and patterns and inputs that are meant to hurt. A timeout here only turns a hang into a
# failure: each search takes about a second, and would take hours if it were not linear.

load helpers

@test "--explain says what goes where, and reads no input" {
    gpugrep --explain -P -e plain -e 'one|two' -e three -e four -e five -e 'user=\w+ failed' -e '[a-z]{3}\d{4}' -e '^.?$' missing >plan
    gives 0 'CPU plan: 2 passes /   pfac: 5 patterns /   hierarchical: 1 pattern /   bitstream: 2 patterns / GPU plan: 2 passes /   pfac: 5 patterns /   hierarchical: 1 pattern /   bitstream: 3 patterns' \
        grep -oE '^.PU plan.*|^  \w+: [0-9]+ patterns?' plan
}

@test "on a GPU a regex set goes to the virtual NFA, and what cannot fit to bit streams, or in raw bytes to the DFA or cnfa" {
    gpugrep --explain -E -e 'ab.*cd' -e 'ef.*gh' | grep -A1 'GPU plan: 1 pass' | grep 'vnfa: 2 patterns'
    gpugrep --explain -E '[a-z]{200}' | sed -n '/GPU plan/,$p' | grep '  bitstream: 1 pattern'
    gpugrep --explain -OE '[a-z]{200}' | sed -n '/GPU plan/,$p' | grep '  dfa: 1 pattern'
    gpugrep --explain -OE '[a-m].{300}[n-z]' | sed -n '/GPU plan/,$p' | grep '  cnfa: 1 pattern'
}

@test "a large set is split over several machines and still matches" {
    for n in {1..60}; do echo "host$((n % 7)) .*\\[${n}[0-9]\\].*port ${n}"; done >list
    make_log 20000 >in
    (($(gpugrep --explain --engine=vnfa -f list | grep -c '^  vnfa') > 4))
    OURS=--engine=vnfa like_grep -nf list in
    [[ -s output ]]
}

@test "an engine that cannot take a pattern, or run where asked, says why" {
    gives 2 '' gpugrep --engine=pfac 'a*b' /dev/null
    said "pattern 'a*b': pfac cannot take it: it is not a literal"
    gives 2 '' gpugrep --engine=srnfa --gpu=always a /dev/null
    said 'srnfa runs only on the CPU'
    gives 2 '' gpugrep --engine=best a /dev/null
    gives 2 '' env GPUGREP_ISA=mmx gpugrep a /dev/null
    said mmx
}

@test "regexes that blow up a DFA or a backtracker stay linear" {
    awk 'BEGIN { srand(1); for (i = 0; i < 1000000; i++) printf "%s", rand() < 0.5 ? "a" : "b"; print "" }' >ab
    { repeat 1000000 x; echo ' xxy'; } >xs
    gives 0 1 timeout 120 gpugrep -cE '(a|b)*a(a|b){25}' ab
    gives 1 0 timeout 120 gpugrep -cE 'a(a|b){25}[^ab]' ab
    (($(timeout 120 gpugrep -oE '(a|b)*a(a|b){25}' ab | wc -c) > 999900))
    gives 0 xxy timeout 120 gpugrep -oP '(x+x+)+y' xs
    [[ $(timeout 120 gpugrep -oP '(x+x+)+z|x{5}' xs | wc -l) == 200000 ]]
    [[ $(timeout 120 gpugrep -oE 'x.*z|x' xs | wc -l) == 1000002 ]]
    [[ $(timeout 120 gpugrep --color=always -E '.{1000}xxy' xs | wc -c) == 1000022 ]]
    gives 1 0 timeout 120 gpugrep -c '[^"]*coder[^"]\{0,300\}' /dev/null
}

@test "a long run as a literal stays linear on a file of that byte" {
    repeat 3000000 a >in
    run=$(repeat 1000 a)
    [[ $(timeout 120 gpugrep -oF "$run" in | wc -l) == 3000 ]]
    gives 1 '' timeout 120 gpugrep -F -e "${run}b" -e "b$run" -e "${run::99}b" in
    gives 1 '' timeout 120 gpugrep -wF "${run::100}" in
}

@test "large sets fit in bounded memory and match as grep does" {
    make_log 20000 >in
    { seq -f 'absent-%024.0f' 300000; echo 'from 10.1.7.13 '; } >literals
    gives 0 "$(grep -cF 'from 10.1.7.13 ' in)" within_memory 128 gpugrep -cFf literals in
    { seq -f 'word%.0fx[0-9]{2,10}' 20000; echo 'port 17[0-9]{2}$'; } >regexes
    gives 0 "$(grep -cE 'port 17[0-9]{2}$' in)" within_memory 128 gpugrep -cEf regexes in
}

@test "patterns that share their only piece are run together" {
    seq -f 'sshd\[[0-9]*\]: .* .\{%.0f\}$' 60 >list
    make_log 3000 >in
    like_grep -cf list in
}

@test "sets with a common byte, and of every mix of lengths, match as grep does on every instruction set" {
    make_log 30000 >in
    awk 'NR % 37 == 0 { print $9; print substr($0, NR % 20 + 1, NR % 13 + 3) "#" }' in >mixed
    awk 'NR % 7 == 0 { print $9 }' in >addresses
    for isa in portable avx2 avx512 ''; do
        [[ $isa != avx* ]] || grep -qw "${isa/512/512bw}" /proc/cpuinfo || continue
        GPUGREP_ISA=$isa like_grep -nFf mixed in
        GPUGREP_ISA=$isa like_grep -nowFf addresses in
    done
}

@test "rows of classes with short repeats match as grep does, and never across lines" {
    { make_log 3000; printf '%s\n' 1.2.3 .4 1234.5.6.7890 1.2.3.4.5.6.7.8 1.2222.3.4 x1.1.1.1x 1.1.1.; } >in
    for isa in '' portable; do
        for options in -c -ob -on -ow -x -ocv --color=always; do
            GPUGREP_ISA=$isa like_grep -E "$options" '[0-9]{1,3}(\.[0-9]{1,3}){3}' in
            GPUGREP_ISA=$isa like_grep -E "$options" '[0-9]{1,2}[.:][0-9]{1,3}[^0-9][.:][0-9]{1,2}' in
        done
    done
}

@test "a hit that is verified where it lies takes nothing from the line before" {
    pad=$(repeat 40 -)
    printf '%s\n' "${pad}ab" 'needle1' "${pad}abneedle1" "${pad}needle" '1' "${pad}éneedle1" "xneedle1$pad" >in
    for locale in C C.UTF-8; do
        for pattern in '[^-]needle[0-9]' '^.?needle[0-9]' '[^-]{2,3}needle[^x]' '\<needle[0-9]+$'; do
            LC_ALL=$locale like_grep -nE "$pattern" in
        done
    done
}

@test "a set that hits at nearly every byte matches as grep does" {
    make_log 8000 | sed '0~9s/.*/---/' >in
    { seq 0 3 12000; printf '%s\n' o s ss host password; } >list
    for options in -c -vn -ob -owb; do like_grep "$options" -Ff list in; done
}

@test "rules that begin with ^ find their lines among others, and so do the few that do not" {
    local rule locale flags
    for rule in {1..40}; do
        printf '^[A-Z][a-zé]{2} [ 0-9]{2} [^ ]+ kiosk%s: (said|told) [a-z]+$\n' "$rule"
    done >rules
    printf '%s\n' '^Jan  1 first|stray half' 'anywhere' '^.*kiosk7: said n?$' >>rules
    # Stretches of other lines, of every length, with lines between them that match or nearly do.
    awk 'BEGIN {
        n = split("Feb 12 a|Déc 12 é|feb 12 a|x Feb 12 a|Feb  3 host", starts, "|")
        for (i = 1; i <= 400; i++) {
            for (k = i * i % 173; k > 0; k--) print "10.0." k "." i " GET /kiosk" k ": said no"
            if (i % 9 == 0) print "10.1 a stray half, anywhere"
            if (i % 31 == 0) print "  kiosk7: said "
            print starts[i % n + 1] " " (i % 11 ? "k" : "K") "iosk" i % 47 ": " (i % 13 ? "s" : "ſ") "aid yes"
        }
    }' >in
    gpugrep --explain -Ef rules | grep -q 'searched for only 4 of them'
    for locale in C C.UTF-8; do
        for flags in -n -cv -ni; do
            LC_ALL=$locale like_grep "$flags" -Ef rules in
            LC_ALL=$locale OURS=--chunk-size=5000 like_grep "$flags" -Ef rules in
        done
    done
}

@test "thousands of short words of several lengths match as grep does" {
    awk 'BEGIN {
        for (i = 1; i <= 9000; i++) {
            word = ""
            for (k = i % 20 ? 6 + i % 4 : 4 + i % 40 / 20; k > 0; k--) word = word substr("etaoinsh", (x = (x * 75 + 74) % 65537) % 8 + 1, 1)
            printf "%s%s", word, (i <= 3000 || i % 3 == 0 ? "\n" : "") >(i <= 3000 ? "words" : "in")
        }
    }'
    like_grep -obFf words in
    like_grep -ciFf words in
}

@test "a long caseless list beyond ASCII matches in every case, as grep does" {
    use_utf8
    awk 'BEGIN {
        n = split("д о м σ é s k ⱥ i", lower, " ")
        split("Д О М Σ É S K Ⱥ I", upper, " ")
        split("д О м ς é ſ k ⱥ ı", other, " ")
        for (i = 1; i <= 2400; i++) {
            word = ""
            for (k = 4 + i % 3; k > 0; k--) {
                letter = (x = (x * 75 + 74) % 65537) % n + 1
                word = word (x % 11 == 0 ? upper[letter] : x % 61 == 0 ? other[letter] : lower[letter])
            }
            printf "%s%s", word, (i <= 2100 || i % 2 == 0 ? "\n" : " ") >(i <= 2100 ? "words" : "in")
        }
    }'
    head -n 30 words | sed 's/.*/\U&/; 1~2s/$/ and so on/' >>in
    gpugrep --explain -iFf words | grep -qE 'pfac: (19|20).. patterns'
    like_grep -niFf words in
    like_grep -obiFf words in
    like_grep -nwiFf words in
    like_grep -nxiFf words in
}

@test "patterns with long repeats are run apart from the others, and match as grep does" {
    awk 'BEGIN {
        for (i = 0; i < 64; i++) printf "[ab][a-d]{%d}[cd][a-d]{%d}[wx][yz]{%d}$\n", 6 + i % 8, 3 + i / 8, i % 5 >"rules"
        for (line = 0; line < 6000; line++) {
            text = ""
            for (k = 0; k < 100; k++) text = text substr("abcd", int(rand() * 4) + 1, 1)
            print text substr("wyzyzy", 1, line % 7)
        }
    }' >in
    grep -nP "$(paste -sd '|' rules)" in >wanted
    gpugrep --stats -nEf rules --engine=dfa -j1 --chunk-size=64K in 2>stats | cmp - wanted
    gpugrep --explain -Ef rules --engine=dfa | grep -x 'CPU plan: 2 passes'
    (($(figure bytes-by-dfa stats) > $(wc -c <in) * 3 / 2))
}

@test "a pattern is matched alike as its strategies hand the text to each other" {
    local filler
    for filler in AB_CD_EF_GH 'XY( Z( W(' 'A_B C( D_E F('; do
        awk -v filler="$filler" 'BEGIN { for (n = 1; n <= 30000; n++) print filler, (n % 997 ? n : "CALL_IT(") }'
    done >in
    like_grep -nE '[A-Z]+_[A-Z]+\(' in
    GPUGREP_CHOICE_SEED=3 OURS='--stats -j1 --chunk-size=40K' like_grep -obE '[A-Z]+_IT\(' in
    total=0
    for strategy in literals bitstream dfa; do
        (($(figure "bytes-by-$strategy" errors) > 0))
        total=$((total + $(figure "bytes-by-$strategy" errors)))
    done
    ((total == $(wc -c <in)))
}

@test "--stats names the strategies that ran, and no others" {
    make_log 1000 >in
    for row in literals:--engine=pfac:root bitstream:--engine=bitstream:r..t dfa:--engine=dfa:r..t table:--engine=vnfa:r..t addresses:-s:--cidr=10.1.0.0/16; do
        IFS=: read -r strategy option pattern <<<"$row"
        gpugrep --stats -c "$option" "$pattern" in 2>stats >/dev/null
        gives 0 "bytes-by-$strategy: $(wc -c <in)" grep bytes-by- stats
    done
}
