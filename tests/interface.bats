#!/usr/bin/env bats
# What release 0.1.0 accepted and printed. Scripts rely on it, so nothing here may change.

load helpers

# Each long option, with a colon after its shortest abbreviation, and = if it needs an argument.
LONG_OPTIONS=(
    ext:ended-regexp fix:ed-strings ba:sic-regexp p:erl-regexp reg:exp= file:= ig:nore-case no-i:gnore-case
    inv:ert-match wo:rd-regexp line-r:egexp cr:lf cou:nt files-with-:matches files-witho:ut-match
    o:nly-matching q:uiet s:ilent m:ax-count= line-n:umber by:te-offset wi:th-filename no-f:ilename la:bel=
    ini:tial-tab null: col:or col:our line-b:uffered no-m:essages sho:w-pattern ta:lly j:son a:fter-context=
    be:fore-context= con:text= g:roup-separator= no-g:roup-separator rec:ursive der:eference-recursive
    inc:lude= exclude:= exclude-f:rom= exclude-d:ir= di:rectories= dev:ices= binary-:files= t:ext null-:data
    binary: enc:oding= dec:ompress sha:rd= of:fsets hex: sig:natures= file-:types wid:e ov:erlapping hexd:ump
    ra:nge= max-m:atch-length= sk:ip-unreadable gp:u= lis:t-gpus veri:fy eng:ine= th:reads= ch:unk-size=
    exp:lain st:ats pr:ogress v:ersion h:elp fix:ed-regexp u:nix-byte-offsets
)

# A misused option is refused under its full name, which shows what the abbreviation stood for.
@test "every abbreviation of 0.1.0 stands for the same option" {
    local row name shortest length misuse tried=0
    for row in "${LONG_OPTIONS[@]}"; do
        shortest=${row%:*} name=${row//[:=]/} misuse='=?'
        [[ $row != *= ]] || misuse=
        for ((length = ${#shortest}; length <= ${#name}; length++, tried++)); do
            echo "--${name::length}$misuse" "$name"
        done
    done >cases
    # shellcheck disable=SC2016 # the script is the inner shell's
    bash -c 'while read -r word _; do gpugrep "$word" 2>&1 </dev/null; done' <cases |
        sed -nE "s/^gpugrep: (option|invalid argument '.' for) '--([a-z-]+)'( requires| doesn't|:).*/\2/p" >meanings
    synonyms='s/colour/color/; s/fixed-regexp/fixed-strings/'
    diff <(cut -d' ' -f2 cases | sed "$synonyms") <(sed "$synonyms" meanings)
    ((tried > 400))
}

@test "the letters and values of 0.1.0 are taken" {
    echo a >in
    for word in -{E,F,G,P,i,y,w,x,c,l,o,q,n,b,H,h,T,Z,s,r,R,a,I,z,U,O,u,2} -{m,A,B,C,j}1 -d{rea,rec,s} -D{read,skip} \
        --gpu={auto,never} --engine={auto,pfac,vnfa,hierarchical,dfa,cnfa,srnfa} --progress={auto,always,never} \
        --color={auto,always,never,tty,yes,no,if-tty,force,none} --binary-files={binary,text,without-match} \
        --chunk-size={64,1k,1K,1M,1G,0x100}; do
        gpugrep "$word" $'a\n' in >output 2>errors || fail "$word: $(<errors)"
    done
}

@test "lines, names and tallies print as in 0.1.0" {
    printf 'one two\nthree\ntwo\n' >in
    gives 0 'in:1:4:t.o:two / in:3:14:t.o:two' gpugrep -Hnbo --show-pattern t.o in
    gives 0 $'2\ttwo / 1\te$' gpugrep --tally -e two -e absent -e 'e$' in
    tar -cf a.tar in
    tar -czf b.tgz a.tar
    gives 0 'b.tgz{a.tar{in}}:2:three' gpugrep --decompress -n three b.tgz
}

@test "JSON prints as in 0.1.0" {
    printf 'a "b"\nc\xff\n' >in
    gives 0 '{"file":"in","line":1,"offset":0,"text":"a \"b\"","matches":[{"start":3,"end":4,"pattern":"b"}]} / {"file":"in","line":2,"offset":6,"text_base64":"Y/8=","context":true,"matches":[]}' \
        gpugrep --json -A1 b in
    gives 0 '{"file":"in","count":1}' gpugrep --json -c b in
    gives 0 '{"file":"in"}' gpugrep --json -l b in
    gives 0 '{"pattern":"b","count":1}' gpugrep --json --tally b in
    gives 0 '{"file":"in","offset":3,"length":1,"pattern":"b","text":"b"}' gpugrep --json -O b in
}

@test "offsets, hex dumps and signature files of version 1 give what they gave in 0.1.0" {
    printf '..MZ.abc.A\0B\0' >in
    gives 0 '2:2:4D 5A / 00000001  2e 4d 5a 2e                                       |.MZ.|' gpugrep --hex --hexdump=1 '4D 5A' in
    # shellcheck disable=SC2016 # these are YARA's names
    printf '%s\n' '$mz = { 4D ?? 2E }' '$text = "ABC" nocase' '$wide = "AB" wide' '$regex = /b[c-d]/' 'Clam.Name:0:2:4d5a' >signatures
    gives 0 '2:3:mz / 2:2:Clam.Name / 5:3:text / 6:2:regex / 9:4:wide' gpugrep --signatures=signatures in
}

@test "--stats, the environment and the exit statuses are those of 0.1.0" {
    echo a >in
    gives 0 a env GPUGREP_ISA=portable GPUGREP_GPU_START_SECONDS=5 gpugrep --stats a in
    for line in 'patterns: 1' 'files: 1' 'bytes: 2' 'bytes-on-gpu: 0' 'threads: 1' 'instruction-set: portable' \
        'compile-seconds: [0-9.]*' 'scan-seconds: [0-9.]*'; do
        grep -x "$line" errors
    done
    gives 0 $'\e[4m\e[Ka\e[m\e[K' env GREP_COLORS=mt=4 gpugrep --color=always a in
    gives 1 '' gpugrep b in
    gives 2 in:a gpugrep a in missing
    gives 0 '' gpugrep -q a missing in
}
