#!/usr/bin/env bats
# --yara, with yara as the oracle.
# shellcheck disable=SC2016 # a dollar starts one of YARA's names

load helpers

# holds CONDITION [STRINGS]: for the file `in`.
holds() {
    echo "rule r { ${2:+strings: $2} condition: $1 }" >rule.yar
    gives 0 'r in' gpugrep --yara=rule.yar in
}

fails() {
    holds "not (($1) and true)" "${2:-}"
}

same_as_yara() {
    for file in "$2"/*; do yara -w "$1" "$file"; done | sort >wanted # under -r, yara keeps one file's entry point for the next
    gpugrep -r --yara="$1" "$2" | sort | diff wanted -
}

@test "random rules give yara's verdicts and strings" {
    needs yara python3
    python3 "$ROOT/tests/verdicts.py" conditions "${SEED:-1}" "$((${CASES:-1000} / 40))"
}

@test "random jumps and lazy repeats, on both sides of yara's limits, give its verdicts and strings" {
    needs yara python3
    python3 "$ROOT/tests/verdicts.py" jumps "${SEED:-1}" "$((${CASES:-1000} / 200 + 1))"
}

@test "the GPU finds the strings for random rules" {
    needs yara python3
    needs_gpu
    python3 "$ROOT/tests/verdicts.py" conditions "${SEED:-1}" 1 --gpu=always -j1
}

@test "what YARA 4.3 to 4.5 added or changed" {
    printf 'abbbc cmdlet abab' >in
    holds 'any of them at 0 and not all of them at 0' '$a = "ab" $b = "cmd"'
    holds '#a in (1..15) == 2 and 0 of ($b)' '$a = "ab" $b = "absent"'
    holds 'for all word in ("ab", "abc") : (word startswith "a")'
    holds '$a at 0' '$a = /ab{2, 3}c/ $_unused = "x"'
    holds '@a == 6 and !a == 6' '$a = /cmd|cmdlet/ fullword'
    fails 'for all i in (1..#a) : (true)' '$a = "absent"'
    fails 'not $a at uint8(99)' '$a = "ab"'
}

@test "a jump may be of any length, and a regex reaches as far as in yara" {
    { printf HEAD; repeat 3000000 .; printf TAIL; repeat 9000 x; } >in
    holds '!a == 3000008' '$a = { 48 45 41 44 [-] 54 41 49 4C }'
    fails '$a' '$a = { 48 45 41 44 [0-2999999] 54 41 49 4C }'
    fails '$a' '$a = /HEAD.*TAIL/'
    holds '!a == 4096' '$a = /TAILx+/'
}

@test "a string is split at its long jumps and lazy repeats" {
    { printf ABCDEFGH; repeat 900 .; printf EFGH; repeat 4900 '\n'; printf IJKL; } >in
    holds '!a == filesize' '$a = { 41 42 43 44 [0-1000] 45 46 47 48 [0-5000] 49 4A 4B 4C }'
    holds '!a == filesize' '$a = { 41 42 43 44 [0-3000] [0-3000] 49 4A 4B 4C }'
    holds '!a == filesize' '$a = /ABCD.{1,}?IJKL/'
    holds '#a == 2' '$a = /\n.{200,201}?IJKL/'
    fails '$a' '$a = /\n.{199,200}?IJKL/'
    fails '$a' '$a = /ABCD.+?IJKL/s'
    holds '$a' '$a = /^.{900,5000}?EFGH/'
}

@test "a report changes no verdict" {
    needs mke2fs
    yes AB | tr -d '\n' | head -c 2200000 >in
    for trial in '--chunk-size=4M in (filesize - 8..filesize)' '--chunk-size=100K in (2199990..2200000)' '--verify at filesize - 2'; do
        echo "rule r { strings: \$a = \"AB\" condition: \$a ${trial#* } }" >rule.yar
        gpugrep -so "${trial%% *}" --yara=rule.yar in | sed -n '1p; $p' | diff - <(printf '%s\n' 'r in' '0x2191be:$a: AB')
    done
    mke2fs -q -t ext4 disk 4M
    put hidden disk 4000000
    echo 'rule a { strings: $a = "hidden" condition: $a or true } rule b { strings: $a = "hidden" condition: not $a in (0..9) }' >rule.yar
    for option in -H -o; do gives 0 'a disk{0:unallocated} (raw bytes)' grep unallocated <(gpugrep $option --image-files --yara=rule.yar disk); done
}

@test "a rule may have 100,000 strings" {
    echo 'x99999y' >in
    { echo 'rule r { strings:'; seq 100000 | sed 's/.*/$s&_ = "x&y"/'; echo 'condition:'
      seq 50000 | sed 's/.*/$s&_ or/'; seq 50001 100000 | sed 's/.*/any of ($s&_*) or/'; echo 'false }'; } >rule.yar
    gives 0 'r in' gpugrep --yara=rule.yar in
}

@test "a string has at most a million hits, and memory does not grow with them" {
    repeat 60000000 a >in
    echo 'rule many { strings: $a = "aaaa" condition: #a == 1000000 and @a[#a] == 999999 }' >rule.yar
    gives 0 'many in' within_memory 150 gpugrep --yara=rule.yar in
    said 'over a million hits'
    gives 2 'many in' gpugrep --strict --yara=rule.yar in
}

@test "modules give what they give in yara" {
    needs yara
    [[ -d /usr/share/nsis/Stubs ]] || cannot "nsis-common, which has harmless Windows programs, is not installed"
    mkdir programs
    cp "$(command -v gzip)" /usr/share/nsis/Stubs/zlib-{x86,amd64}-unicode programs
    echo text >programs/text
    : >programs/empty
    cat >rules.yar <<'END'
import "pe" import "elf" import "math" import "hash"
rule wide_program { condition: pe.machine == pe.MACHINE_AMD64 and pe.is_64bit() }
rule not_windows { condition: not pe.is_pe }
rule undefined { condition: not (pe.number_of_sections > 0) }
rule imports { condition: pe.imports("kernel32.dll", "CreateFileW") }
rule imports_like { condition: pe.imports(/KERNEL32/i, /^Create/) > 1 }
rule imports_unlike { condition: pe.imports(/KERNEL32/i, /^Absent/) > 0 }
rule sections { condition: for any section in pe.sections : (section.name matches /^\.r/) }
rule indexed { strings: $a = "KERNEL32" condition:
    for any i in (0..pe.number_of_sections - 1) : ($a in (pe.sections[i].raw_data_offset..filesize)) }
rule at_entry { strings: $a = { (55 | 81 | 83 | 48 | 41) } condition: $a at pe.entry_point }
rule old_entry { condition: entrypoint > 0 }
rule dictionary { condition: for any key, value in pe.version_info : (key != value) or pe.version_info["None"] == "" }
rule hashes { condition: pe.imphash() != hash.md5(0, filesize) and hash.md5("a") != hash.md5("b") }
rule linux { condition: elf.type == elf.ET_DYN and math.entropy(0, filesize) > 4.5 }
rule refers { condition: linux or wide_program }
END
    same_as_yara rules.yar programs
    (($(wc -l <wanted) > 15))
    tar -czf programs.tgz programs
    gpugrep --decompress --yara=rules.yar programs.tgz | sed 's/programs.tgz{//; s/}//' | sort | diff wanted -
}

@test "a string is verified only at its place, and one with no literal is not sought for a rule that is settled" {
    needs yara
    [[ -d /usr/share/nsis/Stubs ]] || cannot "nsis-common, which has harmless Windows programs, is not installed"
    mkdir programs
    { cat /usr/share/nsis/Stubs/zlib-x86-unicode; repeat 1500000 U; } >programs/padded
    echo 'import "pe" rule entry { strings: $a = { (55 | 81 | 83) ?? } condition: for any of them : ($ at pe.entry_point) }' >rules.yar
    same_as_yara rules.yar programs 2>/dev/null
    gives 0 'entry programs/padded' gpugrep --strict --yara=rules.yar programs/padded # there is no warning of a million hits
    echo 'rule a { strings: $a = /[A-Z]{9}/ $b = "absent" condition: $a and $b }' >settled.yar
    gives 1 '' gpugrep -s --stats --engine=hierarchical --yara=settled.yar programs/padded
    [[ $(figure bytes-by-dfa errors) == '' ]]
    sed -i s/absent/UUUUU/ settled.yar
    gives 0 'a programs/padded' gpugrep -s --stats --engine=hierarchical --yara=settled.yar programs/padded
    (($(figure bytes-by-dfa errors) > 0))
}

@test "a regex that starts with an open repeat is found by its literal, on any chunk's edge" {
    needs yara
    echo 'rule r { strings: $a = /\S+=~\[\];/ fullword condition: $a }' >open.yar
    gpugrep --explain --yara=open.yar | grep -q 'hierarchical: 1 pattern'
    { printf ' '; repeat 3000 '\0'; echo '=~[];'; } >in
    yara -ws open.yar in >wanted
    for size in 64 1000 1M; do gpugrep -o --engine=hierarchical --chunk-size=$size --yara=open.yar in | diff wanted -; done
}

@test "libyara is loaded only for a rule that is undecided, and what it lacks is named" {
    printf 'MZ text' >in
    echo 'import "pe" rule a { strings: $a = "absent" condition: $a and pe.is_pe } rule b { condition: true or pe.is_pe }' >lazy.yar
    gives 0 'b in' env LD_DEBUG=libs gpugrep --yara=lazy.yar in
    gives 1 '' grep libyara <(cat errors)
    echo 'import "pe" import "novel" rule a { condition: novel.x } rule b { condition: pe.novel } rule c { condition: a or true }' >new.yar
    gives 2 'c in / c in' gpugrep --yara=new.yar in in
    said 'has no module novel): a, b'
    said '2 of the rules named above'
    mkdir lib
    for name in libyara.so.{9,10}; do : >"lib/$name"; done
    gives 2 'c in' env LD_LIBRARY_PATH=lib gpugrep --yara=new.yar in
    said 'install the package libyara'
}

@test "an option for lines is refused in the words that the user gave" {
    echo 'rule a { condition: true }' >rules.yar
    gives 2 '' gpugrep --yara=rules.yar -n rules.yar
    said 'with --yara there are none'
}

@test "reports go by verdicts" {
    printf 'evil \1 twice evil' >one
    echo clean >two
    cat >rules.yar <<'END'
rule first : bad worse { meta: hash = "a" score = -5 hash = "b" old = true
    strings: $a = "evil" $b = { 20 01 } $c = "twice" private condition: all of them }
rule second { condition: filesize > 9 }
END
    gives 0 'first one / 0x0:$a: evil / 0xd:$a: evil / 0x4:$b: 20 01 / second one' gpugrep -o --yara=rules.yar one two
    gives 0 'one:2 / two:0' gpugrep -c --yara=rules.yar one two
    gives 0 one gpugrep -l --yara=rules.yar one two
    gives 0 two gpugrep -L --yara=rules.yar one two
    gives 0 first gpugrep -hm1 --yara=rules.yar one two
    gives 0 $'2\tfirst / 2\tsecond' gpugrep --tally --yara=rules.yar one two one
    gives 1 '' gpugrep -q --yara=rules.yar two
    gives 0 '{"file":"one","rule":"first","namespace":"default","tags":["bad","worse"],"meta":{"hash":["a","b"],"score":-5,"old":true},"strings":[{"id":"$a","offset":0,"length":4,"text":"evil"},{"id":"$a","offset":13,"length":4,"text":"evil"},{"id":"$b","offset":4,"length":2,"text":" \u0001"}]}' \
        undated gpugrep --json -m1 --yara=rules.yar one
    for option in -v -i -n --range=0:9 --locate; do gives 2 '' gpugrep "$option" --yara=rules.yar one; done
}

@test "a file's names are variables, unless they are defined" {
    mkdir folder
    echo a >folder/a.b.exe
    tar -cf a.tar folder
    echo 'rule r { condition: filename == "a.b.exe" and extension == ".exe" and filepath contains "folder/a" and owner == "" }' >rule.yar
    gives 0 'r folder/a.b.exe / r a.tar{folder/a.b.exe}' gpugrep --decompress -r --yara=rule.yar folder a.tar
    gives 1 '' gpugrep --define=extension=.dll -r --yara=rule.yar folder
}

@test "verdicts are the same from pipes, archives, disks, streams and shards" {
    needs mke2fs
    mkdir tree
    { printf MZ; make_log 150000; printf evil; } >tree/large
    echo evil >tree/small
    echo 'rule r { strings: $a = "evil" condition: uint16(0) == 0x5a4d and $a at filesize - 4 and uint8(@a) == 0x65 }' >rule.yar
    gives 0 'r (standard input)' gpugrep --yara=rule.yar < <(cat tree/large)
    mke2fs -q -t ext4 -d tree disk 20M
    gives 0 'r disk{0:/large}' gpugrep --image-files --yara=rule.yar disk
    { echo text; gzip -1 <tree/large; } >dump
    gives 0 'r dump{gzip@5}' gpugrep --embedded --yara=rule.yar dump
    gives 0 'r tree/large' cat <(for shard in 1 2 3; do gpugrep --shard=$shard/3 --yara=rule.yar tree/* || true; done)
    put hidden disk 19000000
    echo 'rule hit { strings: $a = "hidden" condition: $a } rule none { strings: $a = "absent" condition: not $a }' >rule.yar
    gives 0 'hit disk{0:unallocated} (raw bytes)' grep -v ':/' <(gpugrep --image-files --yara=rule.yar disk)
}

make_jar() {
    mkdir -p stub tree
    echo one >stub/Start.class
    echo two >stub/other
    zip -qX0 tree/a.jar stub/Start.class stub/other
    cat >rules.yar <<'END'
private rule is_zip { condition: uint16(0) == 0x4b50 }
rule magic { strings: $a = "one" condition: uint32be(0) == 0x504b0304 and $a }
rule refers { condition: is_zip and filesize > 100 }
rule starts { strings: $a = { 50 4b 03 04 } condition: $a at 0 }
rule names { strings: $a = "Start.class" $b = "otherPK" condition: all of them }
rule member { strings: $a = "two" condition: $a and not uint16(0) == 0x5a4d }
rule across { strings: $a = "one" $b = "two" condition: all of them }
END
}

@test "an archive gets the verdicts that are about it, and its members get the others" {
    needs zip mke2fs
    make_jar
    verdicts_for() {
        printf "%s $1 / " magic refers starts names
        echo "member $2"
    }
    gives 0 "$(verdicts_for tree/a.jar 'tree/a.jar{stub/other}')" gpugrep --decompress --yara=rules.yar tree/a.jar
    gives 0 "$(verdicts_for a 'a{stub/other}')" gpugrep --embedded --label=a --yara=rules.yar < <(cat tree/a.jar)
    tar czf a.tgz -C tree a.jar
    gives 0 "$(verdicts_for 'a.tgz{a.jar}' 'a.tgz{a.jar{stub/other}}')" gpugrep --strict --decompress --yara=rules.yar a.tgz
    mke2fs -q -t ext4 -d tree disk 4M
    gives 0 "$(verdicts_for 'disk{0:/a.jar}' 'disk{0:/a.jar{stub/other}}')" gpugrep --image-files --yara=rules.yar disk
    gives 0 'member tree/a.jar{stub/other}' gpugrep --decompress --include=other --yara=rules.yar tree/a.jar
    echo 'rule r { strings: $a = "two" condition: $a }' >rule.yar
    gives 0 'tree/a.jar{stub/Start.class}:0 / tree/a.jar{stub/other}:1' gpugrep --decompress -c --yara=rule.yar tree/a.jar
    echo 'global private rule zip { condition: uint16(0) == 0x4b50 }' >>rule.yar
    gives 0 'r tree/a.jar' gpugrep --decompress --yara=rule.yar tree/a.jar
}

@test "an archive is judged by its hash, once if it cannot be opened, and not if it cannot be held" {
    needs zip yara
    make_jar
    echo "import \"hash\" rule r { condition: hash.md5(0, filesize) == \"$(md5sum <tree/a.jar | cut -c-32)\" }" >rule.yar
    gives 0 'r tree/a.jar' gpugrep --decompress --yara=rule.yar tree/a.jar
    { head -c 8 tree/a.jar; echo one two; } >broken
    gives 2 'magic broken / starts broken / member broken / across broken' gpugrep --decompress --yara=rules.yar broken
    truncate -s 97M zeros
    zip -q0 large.zip stub/other zeros
    gives 0 'refers a / starts a / member a{stub/other}' gpugrep --decompress --label=a --yara=rules.yar < <(cat large.zip)
    TMPDIR=absent gives 0 'member a{stub/other} / starts a' gpugrep --decompress --label=a --yara=rules.yar < <(cat large.zip)
    said 'a: warning: only its members were judged'
}

@test "no verdict is guessed for a stream that is damaged, or too large to hold" {
    cat >rules.yar <<'END'
rule has { strings: $a = "evil" condition: $a and uint8(0) == 0x65 }
rule lacks { strings: $a = "evil" $b = "good" condition: $a and not $b }
rule ends { condition: uint8(filesize - 1) == 0 }
END
    { echo evil; make_log 9000; } | gzip | head -c 50000 >cut.gz
    gives 2 'has cut.gz' gpugrep --decompress --yara=rules.yar cut.gz
    said 'truncated'
    said '): lacks'
    gives 2 'has / lacks' gpugrep -h --yara=rules.yar < <(echo evil; head -c 257M /dev/zero)
    said 'only the first 256 MiB of a stream or a member are held for conditions to read): ends'
}

@test "all the faults in a folder are listed, each with its place" {
    mkdir -p rules/more
    printf 'rule a { condition: b }\nrule c {\n  strings: $a = "x"\n  condition: true }\nrule d { condition: 1 + "a" }\n' >rules/a.yar
    printf 'rule a { condition: true }\nrule e { condition: $x }\nrule f { condition: 1 \\ 0 }\nrule g { condition: (true }' >rules/more/b.yara
    echo junk >rules/notes.txt
    gives 2 '' gpugrep --yara=rules /dev/null
    for place in 'a.yar:1:21: b is no' 'a.yar:3:12: the condition does not use $a' a.yar:5:23: 'b.yara:1:6: an earlier rule' \
        'b.yara:2:21: the rule has no string $x' 'b.yara:3:23: this divides by zero' 'b.yara:4:27: expected )' '7 faults'; do
        said "$place"
    done
}

@test "includes are followed, a file is read once, and one may be all comments" {
    mkdir -p rules/set
    echo 'rule a { condition: true }' >rules/set/a.yar
    echo 'include "set/a.yar" rule b { condition: a }' >rules/index.yar
    echo '/* rule gone { condition: true } */' >rules/comments.yar
    gives 0 'a / b' gpugrep -h --yara=rules rules/index.yar
    gives 0 0:4:text gpugrep --signatures=rules/comments.yar --signatures=<(echo '$text = "rule"') rules/set/a.yar
}

@test "a file's first and last places are edges of a word, as in yara" {
    needs yara
    local regex modifiers text count=0
    for regex in '\b\$a' 'a \b' '\B\$a' 'a \B' '\ba\b' '\Ba' 'a\B' '\b[$a]a.?\b'; do
        for modifiers in '' wide fullword; do
            echo "rule r$((count += 1)) { strings: \$s = /$regex/ $modifiers condition: \$s }"
        done
    done >rules.yar
    mkdir t
    for text in '$a' ' $a' 'x$a' 'a ' 'a  ' 'a x' 'a' 'aa' '$a '; do
        count=$((count + 1))
        printf %s "$text" >"t/$count"
        printf %s "$text" | iconv -t UTF-16LE >"t/$count.wide"
        { printf . && cat "t/$count.wide" && printf .; } >"t/$count.odd"
    done
    diff <(gpugrep -r --yara=rules.yar t | sort) <(yara -w rules.yar t | sort)
}
