#!/usr/bin/env bats
# YARA rules from several vendors: namespaces, global rules and --skip-bad-rules.
# shellcheck disable=SC2016 # a dollar starts one of YARA's names

load helpers

make_vendors() {
    echo evil >in
    echo 'import "math" global rule small { condition: filesize < 3 } rule same { condition: math.mean(0, filesize) > 0 }' >one.yar
    echo 'import "hash" rule same { condition: hash.md5("a") != "" } rule whole { condition: all of (s*) and same }' >two.yar
}

@test "names, sets, global rules and imports are those of a namespace, as in yara" {
    needs yara
    make_vendors
    mkdir files
    echo evil >files/long
    echo >files/short
    yara a:one.yar b:two.yar c:one.yar files | sort >wanted
    gpugrep -r --strict --yara=a:one.yar --yara=b:two.yar --yara=c:one.yar files | sort | diff wanted -
    (($(wc -l <wanted) == 8))
    for condition in small 'any of (sm*)' 'math.mean(0, 1) > 0'; do
        echo "rule r { condition: $condition }" >other.yar
        gpugrep -q --yara=a:one.yar --yara=a:other.yar files/short
        gives 2 '' gpugrep --yara=a:one.yar --yara=other.yar files/short
    done
}

@test "a real path with a colon is no namespace" {
    make_vendors
    echo 'rule real { condition: true }' >a:two.yar
    gives 0 $'1\treal / 1\tb:real' gpugrep --tally --yara=a:two.yar --yara=b:a:two.yar in
}

@test "two rules of one name can be told apart" {
    echo evil >in
    echo 'rule r { condition: true }' | tee one.yar >two.yar
    gives 2 '' gpugrep --yara=one.yar --yara=two.yar in
    for words in 'also named r, at one.yar:1' --yara=NAME:PATH --skip-bad-rules; do said "$words"; done
    local all=(--strict --skip-bad-rules --yara=one.yar --yara=two.yar --yara=b:two.yar in)
    gives 0 'r in / r in / r in' gpugrep "${all[@]}"
    said 'two.yar:1: an earlier rule is also named r; this one is kept as r#2'
    gives 0 $'1\tr / 1\tr#2 / 1\tb:r' gpugrep --tally "${all[@]}"
    gives 0 '"default" / "default","ordinal":2 / "b"' sed 's/.*"namespace"://; s/,"tags.*//' <(gpugrep -s --json "${all[@]}")
    echo 'import "novel" rule r { condition: novel.x }' >new.yar
    gives 2 '' gpugrep --yara=a:new.yar --yara=b:new.yar in
    said '): a:r, b:r'
}

@test "a name that two rules have means the later one" {
    echo 'private rule p { condition: false } rule a { condition: p } private rule p { condition: true }
        rule b { condition: p and all of (p*) }' >rules.yar
    gives 0 b gpugrep -h --skip-bad-rules --yara=rules.yar rules.yar
}

@test "a global rule that silences a rule of another --yara earns one hint" {
    make_vendors
    echo 'rule other { strings: $a = "evil" condition: $a }' >other.yar
    gives 1 '' gpugrep --yara=one.yar --yara=other.yar in in
    said 'in: hint: the global rule small (one.yar:1) silences other'
    said NAME:PATH
    (($(wc -l <errors) == 1))
    gives 2 '' gpugrep --strict --yara=other.yar --yara=one.yar in
    gives 1 '' gpugrep --strict --yara=one.yar --yara=other.yar two.yar
    gives 0 'other in' gpugrep --strict --yara=a:one.yar --yara=other.yar in
}

@test "a global rule about an archive makes only its own namespace's rules so" {
    needs zip
    echo evil >in
    zip -qX0 a.zip in
    echo 'rule r { strings: $a = "evil" condition: $a }' >r.yar
    echo 'global private rule zip { condition: uint16(0) == 0x4b50 } rule z { condition: true }' >z.yar
    gives 0 'z a.zip / r a.zip{in}' gpugrep --decompress --yara=r.yar --yara=z:z.yar a.zip
}

@test "each bad rule is left out with a warning, and the rule after it is kept" {
    echo evil >in
    local bad good='rule good { strings: $a = "evil" condition: $a }'
    while read -r bad; do
        for between in ' ' $'\n'; do
            echo "import \"pe\" import \"novel\" global rule bad $bad$between$good" >rules.yar
            gives 0 'good in' gpugrep --skip-bad-rules --yara=rules.yar in
            said 'warning: rules.yar:'
            said 'the global rule bad is left out'
            (($(wc -l <errors) == 1))
        done
    done <<'END'
{ condition: absent }
{ condition: true and
{ meta: a = 1
{ meta: a = "} rule hidden { condition: true }" /* rule gone { condition: true } */ }
{ strings: $a = "evil" $b = "evil" condition: $a }
{ strings: $rule = "evil" $b = /(/ condition: $rule and $b }
{ strings: $a = { 41 [0-5000] 4 } condition: $a }
{ strings: $a = /(a{3000}){1000}b/ wide condition: $a }
{ condition: novel.x }
{ strings: $a = "evil" condition: $a and pe.sections[0].novel }
END
    gives 2 'good in' gpugrep --strict --skip-bad-rules --yara=rules.yar in
}

@test "what depends on a bad rule is left out too, and so are files that cannot be read" {
    mkdir rules
    ln -s absent rules/link.yar
    cat >rules/a.yar <<'END'
include "absent.yar"
rule bad { condition: ) }
rul misspelt { condition: true }
rule refers { condition: not bad }
rule set { condition: none of (ref*) }
rule unfinished : tag
rule good { condition: true }
END
    gives 0 good gpugrep -h --skip-bad-rules --yara=rules rules/a.yar
    for words in 'a.yar:1:21: rules/absent.yar' 'rule bad is left out' 'a.yar:3:1: expected rule' 'rule unfinished is left' \
        'a.yar:4: it depends on the bad rule bad; the rule refers is' 'a.yar:5: it depends' 'warning: rules/link.yar'; do
        said "$words"
    done
    gives 2 '' gpugrep --yara=rules rules/a.yar
    said '--skip-bad-rules leaves bad rules out'
    gives 2 '' gpugrep --skip-bad-rules --yara=rules --yara=absent rules/a.yar
    sed -i '$d' rules/a.yar
    gives 2 '' gpugrep --skip-bad-rules --yara=rules rules/a.yar
    said 'there are no rules'
}
