#!/usr/bin/env bats
# Every strategy gives the same answer, wherever one hands over to another. GPUGREP_CHOICE_SEED draws the
# hand-overs at random. A timeout only turns a hang into a failure.

load helpers

# make_sequences LINES: lines of up to 700 of twelve letters.
make_sequences() {
    awk -v lines="$1" 'BEGIN { srand(1); for (n = 0; n < lines; n++) {
        for (left = int(rand() * 700); left > 0; left--) printf "%c", 65 + int(rand() * 12)
        print "" } }'
}

# make_motifs COUNT: letters, classes and gaps over the same, a few of them anchored or with a loop.
make_motifs() {
    awk -v count="$1" 'function letter() { return sprintf("%c", 65 + int(rand() * 12)) }
    BEGIN { srand(2); split(":::::.:.{2}:.{2,4}:[A-F]*:(AB|C)+", gaps, ":")
        for (n = 0; n < count; n++) {
            printf "%s", n % 10 == 3 ? "^.{0,90}" : ""
            for (left = 5 + n % 3; left > 0; left--)
                printf "%s%s", gaps[1 + int(rand() * 10)], rand() < 0.6 ? letter() : "[" letter() letter() letter() "]"
            print n % 10 == 7 ? ".{0,60}$" : ""
        } }'
}

instruction_sets() {
    local isa
    for isa in avx512 mixed avx2 neon portable; do
        if GPUGREP_ISA=$isa gpugrep -q a <<<a 2>/dev/null; then echo "$isa"; fi
    done
}

@test "a set whose literals are useless selects and tallies as grep does, on every instruction set" {
    make_sequences 600 >in
    make_motifs 60 >list
    while read -r pattern; do
        printf '%s\t%s\n' "$(grep -cP "$pattern" in)" "$pattern"
    done <list | grep -v '^0' >counts
    grep -nP "$(paste -sd '|' list)" in >lines
    (($(wc -l <counts) > 30 && $(wc -l <lines) < 590))
    for isa in $(instruction_sets); do
        for seed in 0 1 2 3; do
            GPUGREP_ISA=$isa GPUGREP_CHOICE_SEED=$seed gpugrep -nEf list in | cmp - lines
            GPUGREP_ISA=$isa GPUGREP_CHOICE_SEED=$seed gpugrep --tally -Ef list in | cmp - counts
        done
        GPUGREP_ISA=$isa gpugrep --engine=bitstream --tally -Ef list in | cmp - counts
    done
}

@test "its spans and offsets do not depend on the strategy" {
    make_sequences 300 >in
    make_motifs 20 >list
    grep -obP "$(paste -sd '|' list)" in >spans
    gpugrep --engine=dfa -OPf list in >offsets
    (($(wc -l <spans) > 100 && $(wc -l <offsets) > 100))
    for seed in 0 1 2 3; do
        GPUGREP_CHOICE_SEED=$seed gpugrep -obPf list in | cmp - spans
        GPUGREP_CHOICE_SEED=$seed gpugrep -OPf list in | cmp - offsets
    done
}

@test "a tally counts a line once, though a pattern's literals come twice in it or in another case" {
    use_utf8
    for _ in {1..300}; do printf 'kelvin Kelvin \342\204\252elvin ab ab\nnone\n\342\204\252elvin\n'; done >in
    for seed in 0 1 2 3; do
        GPUGREP_CHOICE_SEED=$seed gives 0 $'600\tkelvin / 300\tab|b a / 600\tkelv.n' gpugrep --tally -iP -e kelvin -e 'ab|b a' -e kelv.n in
    done
}

@test "a signature that starts with a repeat is found however long that goes on" {
    for length in 1 40 300 9000; do
        { repeat 8000 .; repeat "$length" w; echo '=>'; } >in
        gives 0 "8000:$((length + 2))" cut -d: -f1,2 < <(gpugrep --engine=bitstream -OP '\w+(=|-+)>' in)
    done
}

@test "loops with more turns than the bit streams take are still exact" {
    { printf x; for _ in {1..200}; do printf ab; done; echo y; printf x; for _ in {1..200}; do printf ab; done; echo ay; } >in
    OURS=--engine=bitstream like_grep -nE 'x(ab)+y' in
    [[ $(wc -l <output) == 1 ]]
}

@test "spans cost in proportion to the matches, not to the line" {
    for _ in {1..300}; do repeat 4994 x; printf beacon; done >in
    [[ $(timeout 120 gpugrep -oP '.{0,80}beacon.{0,200}' in | wc -c) == $((300 * 287 - 200)) ]]
    { repeat 300000 x; echo; } >in
    [[ $(timeout 120 gpugrep -oP 'x.*z|x' in | wc -l) == 300000 ]]
    { seq -f '"name":"value %.0f",' 80000 | tr -d '\n'; printf '\351\n'; } >in
    [[ $(LC_ALL=C.UTF-8 timeout 120 gpugrep -aoP '(?<="name":")[^"]+' in | wc -l) == 80000 ]]
}

@test "a signature with an open start and fullword is not tried from every byte" {
    # shellcheck disable=SC2016 # it is a signature
    printf '%s\n' '$a = /(\$|\S+)=~\[\];\S+/ fullword' >list
    { for _ in {1..100}; do repeat 30000 -; echo; done; echo ' j=~[];x '; } >in
    gives 0 3000101:7:a timeout 120 gpugrep --signatures=list in
}

@test "a huge line that lacks a pattern's literal is ruled out, and one that has it across windows is not" {
    { repeat $((3 << 20)) x; echo; repeat $(((1 << 18) - 3)) x; printf needle; repeat $((3 << 20)) x; echo y; } >in
    gives 0 1 gpugrep -c 'needle.*y' in
    gives 1 0 gpugrep -c 'thread.*y' in
}

@test "dense matches are found in many lines at once, and none crosses a line's end" {
    for n in {1..60}; do printf '%s\n\n"%s\nc" b\n' "$(repeat $((n * 23)) a)" "$n"; done >in
    for pattern in 'a[^x]*c|a' '"[^"]*"|[0-9]' '^a{3}|b$|\<[0-9]' '[^a]+' 'a*'; do
        like_grep -obE "$pattern" in
        like_grep -owE "$pattern" in
        like_grep -ozE "$pattern" in
    done
    like_grep -obP 'a[^x]*?c|a|[^a]+?' in
    gpugrep -oE '[0-9]|"' --not=5 in | cmp - <(grep -v 5 in | grep -oE '[0-9]|"')
}

@test "bit streams tell characters apart by their first byte only where all that it begins agree" {
    export LC_ALL=C.UTF-8
    perl -CO -e 'no warnings; srand 1; for (1 .. 6000) {
        my $base = (0x80, 0x380, 0x440, 0x800, 0x2000, 0x4d80, 0x5000, 0x9f00, 0xd700, 0xff00, 0x1f600)[rand 11];
        print map({ rand() < 0.2 ? " " : chr($base + rand 256) } 0 .. rand 40), "\n" }' >valid
    perl -pe 'BEGIN { srand 1 } substr($_, rand(length() - 1), 1) = ("", "\x80", "\xe5", "\xd1")[rand 4] if length > 2 && rand() < 0.2' valid >damaged
    for file in valid damaged; do
        for pattern in '^.{20}$' '[一-龥]{7}' '[^а-я ]{3} [а-я]'; do
            OURS=--engine=bitstream like_grep -anP "$pattern" "$file"
        done
        OURS=--engine=bitstream like_grep -anE '[[:alpha:]]{6}' "$file"
    done
}

@test "the spans of many regexes are the same from their cursors and from one DFA, with their names" {
    make_log 1500 >in
    printf '%s\n' '[a-z]+ for' 'f[a-z]*' '[0-9]+' '[0-9.]+ p' 'ho.*d' '\<r[a-z]{2}' 'x*' 'port' '(.)\1t' >list
    grep -obEf list in >longest
    grep -obP "$(grep -v '^x\|<' list | sed 's/\\1/\\g{-1}/' | paste -sd '|')" in >first
    gpugrep --json -Ef list in >named
    for seed in 0 1 2 3 4; do
        export GPUGREP_CHOICE_SEED=$seed
        gpugrep -obEf list in | cmp - longest
        gpugrep -obPf <(grep -v '<' list) in | cmp - first
        gpugrep -obEf <(head -n 8 list) in | cmp - <(grep -obEf <(head -n 8 list) in)
        gpugrep --json -Ef list in | cmp - named
    done
}

@test "spans of a long list of folded words take no automaton for each word" {
    use_utf8
    perl -CO -e 'srand 1; print map({ chr(0x430 + rand 32) } 1 .. 6), "\n" for 1 .. 20000' >words
    sed '1~2s/.*/\U&/' words | paste -d ' ' - - - - >in
    within_memory 24 gpugrep -j1 -oiwFf words in | cmp - <(tr ' ' '\n' <in)
}

@test "templates are decided by their literals, with anchors and gaps, as grep decides them" {
    make_log 400 >in
    printf 'Failed \xff from\nFailed from\nab\naab\nabab\n' >>in
    for locale in C C.UTF-8; do
        for pattern in 'Failed.*from' 'Failed .+from' '^1.*root.*3$' '^.*7.+.key.*1.$' 'a.*b$' '^a.*ab' '^.a.*b' 'ab.*ab.*' '(a.*)(b)'; do
            for options in -n -ni -nx; do
                LC_ALL=$locale OURS=--engine=hierarchical like_grep -aE "$options" "$pattern" in
            done
        done
    done
}

@test "a hit in a long line is ruled out where it is, and not by reading the rest of the line" {
    for _ in {1..40}; do seq -f 'x key%.0f=no;' 10 40 | tr -d '\n'; repeat 20000 .; done >in
    echo ' key33=yes' >>in
    seq -f '[a-z ]{0,30}key%.0f=[a-z]{0,80}es' 10 40 >list
    gives 0 $'1\t[a-z ]{0,30}key33=[a-z]{0,80}es' gpugrep --stats --engine=hierarchical --tally -Ef list in
    (($(figure bytes-on-cpu errors) < 4 * $(wc -c <in)))
}

@test "a class under --wide does not take pairs of ASCII characters for ideographs" {
    use_utf8
    gives 1 '' gpugrep --wide -E '[[:alpha:]]{8,}' <<<'id=ab12cd34ef56ab78cd90 x'
    printf 'докторам 中' | iconv -t UTF-16LE >in
    gives 0 '0:16:[[:alpha:]]{8,}' gpugrep --wide -E '[[:alpha:]]{8,}' in
    gives 0 '14:6:м [^a]' gpugrep --wide -E 'м [^a]' in
    gives 0 '18:2:中' gpugrep --wide 中 in
}
