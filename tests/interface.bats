#!/usr/bin/env bats
# Each release's abbreviations, and what 0.1.0 and 0.2.0 accepted and printed. Scripts rely on it, so nothing here may change.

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

SINCE_0_2=(
    cidr:= cidr-:file= and:= and-:file= not:= not-:file= ar:ound=
    files-f:rom= files0:-from= im:age lo:cate al:ign= gpu-:api=
)

SINCE_0_3=(
    na:med-file= ioc:= ioc-:column= exce:pt-ioc= unic:ode fo:rmat= all:-patterns reco:rd-start= so:rt=
    em:bedded pre:= image-:files pa:rent-dir= y:ara= def:ine= gpu-d:evices= str:ict
)

# A misused option is refused under its full name, which shows what the abbreviation stood for.
@test "every abbreviation of 0.1.0, 0.2.0 and 0.3.0 stands for the same option" {
    local row name shortest length misuse tried=0
    for row in "${LONG_OPTIONS[@]}" "${SINCE_0_2[@]}" "${SINCE_0_3[@]}"; do
        shortest=${row%:*} name=${row//[:=]/} misuse='=?'
        [[ $row != *= ]] || misuse=
        for ((length = ${#shortest}; length <= ${#name}; length++, tried++)); do
            echo "--${name::length}$misuse" "$name"
        done
    done >cases
    # shellcheck disable=SC2016 # the script is the inner shell's
    bash -c 'while read -r word _; do gpugrep "$word" 2>&1 </dev/null; done' <cases |
        sed -nE "s/^gpugrep: (option|invalid argument '.' for) '--([a-z0-9-]+)'( requires| doesn't|:).*/\2/p" >meanings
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
        undated gpugrep --json -A1 b in
    gives 0 '{"file":"in","count":1}' undated gpugrep --json -c b in
    gives 0 '{"file":"in"}' undated gpugrep --json -l b in
    gives 0 '{"pattern":"b","count":1}' undated gpugrep --json --tally b in
    gives 0 '{"file":"in","offset":3,"length":1,"pattern":"b","text":"b"}' undated gpugrep --json -O b in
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

@test "the values that 0.2.0 added are taken" {
    echo a >in
    for word in --engine=bitstream --gpu-api={auto,cuda,opencl}; do
        gives 0 a gpugrep "$word" a in
    done
    gives 0 a env GPUGREP_CHOICE_SEED=7 gpugrep --stats a in
    grep -x 'bytes-on-cpu: [0-9]*' errors
}

@test "address blocks, conditions, excerpts and lists of files give what they gave in 0.2.0" {
    printf 'from 192.0.2.7 ok\nfrom 2001:db8::1 bad\nfrom 10.0.0.1 ok\n' >in
    printf '# blocks\n192.0.2.0/24\n2001:db8::/32\n10.0.0.5-10.0.0.9\n' >blocks
    gives 0 '192.0.2.0/24:192.0.2.7 / 2001:db8::/32:2001:db8::1' gpugrep -o --show-pattern --cidr-file=blocks in
    gives 0 $'1\t10.0.0.0/8' gpugrep --tally --cidr=10.0.0.0/8 in
    gives 0 'from 10.0.0.1 ok' gpugrep from --and=ok --not=192 in
    gives 0 '...1:db8::...' gpugrep --around=2 db8 in
    gives 0 '{"file":"in","line":2,"offset":18,"text":"...1:db8::...","matches":[{"start":5,"end":8,"offset":28,"pattern":"db8"}]}' \
        undated gpugrep --json --around=2 db8 in
    gives 0 in:2 gpugrep -c ok --files-from=<(echo in)
    gives 0 in:2 gpugrep -c ok --files0-from=<(printf 'in\0')
}

@test "whole rule files, encodings, alignment and places give what they gave in 0.2.0" {
    printf '..MZ.MZ.A\0B\0' >in
    # shellcheck disable=SC2016 # these are YARA's names
    echo 'rule First : tag { meta: a = 1 strings: $mz = "MZ" condition: #mz > 9 }' >rules.yar
    gives 0 '2:2:First:mz / 5:2:First:mz' gpugrep --signatures=rules.yar in
    gives 0 2:2:MZ gpugrep -O --align=2 MZ in
    gives 0 '{"file":"in","offset":8,"length":4,"pattern":"AB","text":"A\u0000B\u0000","encoding":"UTF-16LE"}' \
        undated gpugrep -O --json --encoding=UTF-16LE AB in
    needs mke2fs
    mkdir tree
    echo NEEDLE >tree/a.txt
    mke2fs -q -t ext2 -d tree disk 1M
    offset=$(gpugrep -O NEEDLE disk | cut -d: -f1)
    gives 0 "$offset:6:NEEDLE"$'\t0:/a.txt' gpugrep --image --locate NEEDLE disk
    gives 0 '{"file":"disk","offset":'"$offset"',"length":6,"pattern":"NEEDLE","text":"NEEDLE","partition":0,"place":"file","path":"/a.txt"}' \
        undated gpugrep --json --locate NEEDLE disk
}
