#!/usr/bin/env bats
# --sigma: loading rules, telling log sources, and the verdicts.

load helpers

SYSMON=Microsoft-Windows-Sysmon/Operational

# rule TITLE SOURCE DETECTION [MORE]: SOURCE and DETECTION are the insides of YAML's braces.
rule() {
    printf -- '---\ntitle: %s\nlogsource: {%s}\ndetection: {%s}\n%s\n' "$1" "$2" "$3" "${4:-}"
}

# windows CHANNEL NUMBER DATA [SECOND]
windows() {
    printf '{"Event":{"System":{"Provider":{"#attributes":{"Name":"P"}},"EventID":%s,' "$2"
    printf '"TimeCreated":{"#attributes":{"SystemTime":"2026-01-02T03:04:%02d.5Z"}},' "${4:-0}"
    printf '"Execution":{"#attributes":{"ProcessID":4}},"Channel":"%s"},%s}}\n' "$1" "$3"
}

# verdicts WANTED [ARGUMENT]...: of ./rules.yml on ./in, as TITLE:LINE. There must be no hint.
verdicts() {
    local found
    found=$(gpugrep --strict --sigma=rules.yml --format='{name}:{line}' "${@:2}" in 2>errors | xargs) || true
    [[ $found == "$1" && $(wc -l <errors) == 1 ]] || fail "$(<rules.yml)" "wanted: $1" "got: $found" "$(<errors)"
}

# selects SELECTION LINES: the lines of ./in for which the selection holds.
selects() {
    rule r 'product: x' "s: $1, condition: s" >rules.yml
    verdicts "$(sed -E 's/[0-9]+/r:&/g' <<<"$2")" --log-source=x
}

values() {
    printf '{"A":%s}\n' "$@" >in
}

refuses_rule() {
    rule r 'product: x' "$1" >rules.yml
    gives 2 '' gpugrep --sigma=rules.yml /dev/null
    said "rules.yml:4: $2"
}

two_rules() {
    rule shell 'product: windows, category: process_creation' 's: {Image|endswith: \cmd.exe}, condition: s' \
        $'level: high\nid: one\ntags: [t.a, t.b]\nauthor: Ann' >rules.yml
    rule whoami 'product: windows' 's: [whoami], condition: s' 'level: low' >>rules.yml
    {
        windows $SYSMON 1 '"EventData":{"Image":"C:\\a.exe"}' 1
        windows $SYSMON 1 '"EventData":{"Image":"C:\\CMD.exe","CommandLine":"cmd /c whoami"}' 2
        windows $SYSMON 1 '"EventData":{"Image":"C:\\cmd.exe"}' 3
    } >in
}

needs_pysigma() {
    [[ -d $TOOLS/pysigma ]] || cannot "pySigma is not installed; make test installs it" || return
    export PYTHONPATH=$TOOLS/pysigma
}

@test "drawn rules give pySigma's verdicts on drawn events" {
    needs_pysigma
    /usr/bin/python3 "$ROOT/tests/sigma_verdicts.py" "${SEED:-1}" "$((${CASES:-1000} / 5))" --chunk-size=8K
}

@test "a first pass over the chunks changes no verdict" {
    needs_pysigma
    /usr/bin/python3 "$ROOT/tests/sigma_verdicts.py" "$((${SEED:-1} + 1))" "$((${CASES:-1000} / 10))" --verify
}

@test "a GPU takes the first pass" {
    needs_gpu
    two_rules
    gives 0 3 gpugrep --sigma=rules.yml --gpu=always --verify --stats -c in
    (($(figure bytes-on-gpu errors) == $(wc -c <in)))
}

@test "a verdict has the time, level, title and place, as a row, JSON or a template" {
    two_rules
    gives 0 $'2026-01-02T03:04:02Z\thigh\tshell\tin:2 / 2026-01-02T03:04:02Z\tlow\twhoami\tin:2 / 2026-01-02T03:04:03Z\thigh\tshell\tin:3' \
        gpugrep --sigma=rules.yml in
    said '2 Sigma rules loaded'
    gives 0 'sigma one high shell rules.yml C:\CMD.exe' gpugrep --sigma=rules.yml -m1 --format='{kind} {id} {level} {name} {source} {.Image}' in
    gpugrep --sigma=rules.yml --json -m1 in >json
    gives 0 '["in",2,"2026-01-02T03:04:02Z","shell","one","high",["t.a","t.b"],"Ann",1]' \
        jq -c '[.file, .line, .time, .name, .id, .level, .tags, .author, .event.Event.System.EventID]' json
    echo 'whoami {' >in
    gpugrep --sigma=rules.yml --json --log-source=windows in >json
    gives 0 'whoami {' jq -r .event json
}

@test "summaries, limits and windows of time go by verdicts" {
    two_rules
    head -n 1 in >clean
    gives 0 'in:3 / clean:0' gpugrep --sigma=rules.yml -c in clean
    gives 0 in gpugrep --sigma=rules.yml -l in clean
    gives 0 clean gpugrep --sigma=rules.yml -L in clean
    gives 1 '' gpugrep --sigma=rules.yml -q clean
    said_nothing
    gives 0 $'2\tshell / 1\twhoami' gpugrep --sigma=rules.yml --tally in
    gives 0 $'2\t2026-01-02T03:04:02Z\t2026-01-02T03:04:03Z\t1\tshell\thigh' gpugrep --sigma=rules.yml --sightings --min-level=medium in
    said '1 Sigma rule loaded, 1 below --min-level'
    verdicts 'shell:2 whoami:2' -m2
    verdicts 'shell:3' --since=2026-01-02T03:04:03Z
    gives 0 1 gpugrep --sigma=rules.yml -c --since=2026-01-02T03:04:03Z in
}

@test "beside patterns, no verdict is lost from a count" {
    two_rules
    for _ in {1..13}; do cat in in >twice && mv twice in; done
    for options in -c --tally --sightings; do
        gpugrep -s -H --sigma=rules.yml "$options" in >wanted
        gpugrep -s --sigma=rules.yml "$options" -j4 --chunk-size=4K -e absent in | cmp - wanted
    done
}

@test "verdicts do not depend on threads, chunks, pipes or shards" {
    two_rules
    for _ in {1..9}; do cat in in >twice && mv twice in; done
    local options
    for options in '' -m700 -c --tally --sightings --json; do
        gpugrep -s --sigma=rules.yml ${options:+"$options"} -j1 in >wanted
        gpugrep -s --sigma=rules.yml ${options:+"$options"} -j4 --chunk-size=4K in | cmp - wanted
        gzip <in | gpugrep -s --sigma=rules.yml ${options:+"$options"} -j4 --chunk-size=4K --label=in | cmp - <(sed -E 's/"size":[0-9]+,"mtime":[0-9]+,"ctime":[0-9]+,//' wanted)
    done
    cp in other
    for options in 1/2 2/2; do gpugrep -s --sigma=rules.yml --shard=$options in other || true; done | cmp - <(gpugrep -s --sigma=rules.yml in other)
}

@test "a verdict on a live pipe is printed before the pipe ends" {
    two_rules
    mkfifo pipe
    { cat in; read -r _ <pipe; } | gpugrep -s --sigma=rules.yml --format='{name}' | { read -r first; echo "$first" >first; echo >pipe; cat; }
    [[ $(<first) == shell ]]
}

@test "Sigma rules run in one pass with patterns, feeds, digests and YARA rules, inside archives" {
    two_rules
    echo "rule y { strings: \$a = \"whoami\" condition: \$a }" >rules.yar
    md5sum in | cut -c 1-32 >feed
    tar czf case.tgz in
    gives 0 "digest $(<feed) / line a.exe / sigma shell / sigma whoami / sigma shell / yara y" \
        gpugrep -s -e a.exe --sigma=rules.yml --yara=rules.yar --ioc=feed --digests --format='{kind} {name}' --extract=hits case.tgz
    cmp in "hits/$(jq -r .path hits/manifest.jsonl)"
    gives 0 'sigma / sigma / sigma / yara' gpugrep -s --sigma=rules.yml --yara=rules.yar --format='{kind}' in
    gives 0 'in:4' gpugrep -s -c -v -e whoami -e cmd --sigma=rules.yml in
    gpugrep -s --sightings -e whoami -e a.exe --sigma=rules.yml in >rows
    gives 0 'a.exe / whoami / shell / whoami' cut -f5 rows
}

# They cannot be written until the patterns have come to the file's end.
@test "any amount of verdicts waits for the lines of a joint search, in a temporary file" {
    for name in a b c d e f; do rule $name 'product: windows' 's: {CommandLine|contains: whoami}, condition: s'; done >rules.yml
    windows $SYSMON 1 '"EventData":{"CommandLine":"whoami"}' >line
    { yes "$(<line)" | head -n 80000; echo last; } >in
    gpugrep -s --json --sigma=rules.yml in | sed 's/,"kind":"sigma"//' | md5sum >wanted
    for threads in 1 4; do
        within_memory 100 timeout 300 gpugrep -s -j$threads --json --sigma=rules.yml -e last in >output
        (($(wc -c <output) > 150000000))
        head -n 1 output | grep -F '"text":"last"'
        sed '1d; s/,"kind":"sigma"//' output | md5sum | cmp - wanted
    done
    TMPDIR=missing timeout 300 gpugrep -s -j2 --json --sigma=rules.yml -e last in | cmp - output
}

@test "options that mean nothing to Sigma rules are refused" {
    two_rules
    local option
    for option in -v -i -w -x -o -b -E -A1 --and=x --field=A --show-pattern --around=3 --format='{match}' -z --offsets; do
        gives 2 '' gpugrep --sigma=rules.yml "$option" in
    done
    for option in --min-level=low --log-source=x --format='{id}'; do
        gives 2 '' gpugrep "$option" x in
        said 'is for the rules of --sigma'
    done
    gives 2 '' gpugrep --sigma=rules.yml --min-level=severe in
    gives 2 '' gpugrep --sigma=rules.yml --log-source=a/ in
}

@test "wildcards, their escapes and case" {
    values '"a*b"' '"aXYb"' '"a\\b"' '"a\\Xb"' '"AÉЖb"' '""' null '"a\nb"' '["x","Ab"]'
    selects "{A: 'a*b'}" '1 2 3 4 5 8 9'
    selects "{A: 'a\\*b'}" 1
    selects "{A: 'a\\b'}" 3
    selects "{A: 'a\\\\*b'}" '3 4'
    selects "{A: 'a??b'}" '2 4 5'
    selects "{A: aéжB}" 5
    selects "{A|cased|startswith: A}" '5 9'
    selects "{A: ''}" 6
    selects "{A: null}" 7
    selects "{A|exists: true, B: ~}" '1 2 3 4 5 6 7 8 9'
    selects "{A: '*'}" '1 2 3 4 5 6 8 9'
    selects "{A|all: [x, ab]}" 9
    selects "{A|neq: ['a*', '']}" 7
}

@test "a value without quotes is what YAML makes of it, and also its text" {
    values 16 '"0x10"' '"0x0010"' 8 '"010"' true '"yes"' 1000 '"1e3"' 16.0 '"~"' 18446744073709551615 18446744073709551614
    selects '{A: 0x10}' '1 2 3 10'
    selects "{A: '0x10'}" '2 3'
    selects "{A: '16'}" 1
    selects '{A: 010}' '4 5'
    selects '{A: yes}' '6 7'
    selects "{A: 'yes'}" 7
    selects '{A: 1e3}' 9
    selects '{A: ~}' 11
    selects '{A|contains: 0x}' '2 3'
    selects '{A|gt: 18446744073709551614}' 12
    selects '{A|lte: 10}' '4 5'
}

@test "encodings, dashes, blocks and parts of times" {
    values '"//5pAOkA"' '"AGkA6Q=="' '"eHhpw6l4"' '"i\u0000d\u0000"' '"x \u2013a /b"' '"x -a -b-c"' '"::ffff:10.0.0.1"' '"fe80::1%eth0"' \
        '"10.0.0.1"' '"2027-01-01T23:59:00+05:00"' 1767323045
    selects '{A|utf16|base64: ié}' 1
    selects '{A|utf16be|base64: ié}' 2
    selects '{A|base64offset|contains: iéx}' 3
    selects '{A|utf16le: id}' 4
    selects "{A|windash|contains: '/a -b'}" '5 6'
    selects "{A|windash|contains: 'b/c'}" ''
    selects '{A|cidr: 10.0.0.0/8}' '7 9'
    selects "{A|cidr: '::/0'}" '7 8'
    selects '{A|hour: 23, A|week: 53, A|year: 2027}' 10
    selects '{A|hour|lt: 4, A|day: 2}' 11
}

@test "keywords are sought in JSON's values, in other lines whole, and in what those encode" {
    printf '%s\n' '{"alpha":1}' '{"a":{"b":["x\u0041LPHA\\y"]},"c":"beta"}' 'alpha=1 beta' 'type=EXECVE msg=audit(1.000:1): a0=616C7068612078' >in
    rule r 'product: linux' 's: [alpha], condition: s' >rules.yml
    rule all 'product: linux' "s: {'|all': [alpha, beta]}, condition: s" >>rules.yml
    rule escaped 'product: linux' 's: [xalpha\y], condition: s' >>rules.yml
    verdicts 'r:2 all:2 escaped:2 r:3 all:3 r:4' --log-source=linux
}

@test "the shallowest field of a name counts, and a dotted name is a path" {
    printf '%s\n' '{"u":{"type":"a"},"Type":"b"}' '{"u":{"type":"a"}}' '{"u.type":"a","r":{"k":[1]}}' >in
    selects '{type: a}' '2 3'
    selects '{u.type: a}' '1 2 3'
    selects "{r|contains: '\"k\"'}" 3
}

@test "a rule applies only to its own log source" {
    local source
    for source in windows/process_creation windows/registry_set windows/ps_script linux/process_creation /webserver /dns; do
        rule "${source#/}" "product: '${source%/*}', category: ${source#*/}" 's: [evil], condition: s'
    done >rules.yml
    for source in windows/security windows/system linux/auditd linux/sshd linux/syslog zeek/http zeek/dns aws/cloudtrail /apache; do
        rule "${source#/}" "product: '${source%/*}', service: ${source#*/}" 's: [evil], condition: s'
    done >>rules.yml
    {
        windows $SYSMON 1 '"EventData":{"A":"evil"}'
        windows $SYSMON 13 '"EventData":{"A":"evil"}'
        windows Security 4688 '"EventData":{"A":"evil"}'
        windows System '{"#attributes":{"Qualifiers":1},"#text":1}' '"UserData":{"X":{"Channel":"Security","A":"evil"}}'
        windows Microsoft-Windows-PowerShell/Operational 4104 '"EventData":{"A":"evil"}'
        windows Linux-Sysmon/Operational 1 '"EventData":{"A":"evil"}'
        windows Other 1 '"EventData":{"A":"evil"}'
        echo 'type=EXECVE msg=audit(1767323045.000:1): argc=1 a0="evil"'
        echo '2026-01-02T03:04:05Z host sshd[1]: evil'
        echo '{"__REALTIME_TIMESTAMP":"1767323045000000","SYSLOG_IDENTIFIER":"cron","MESSAGE":"evil"}'
        echo '10.0.0.1 - - [02/Jan/2026:03:04:05 +0000] "GET /evil HTTP/1.1" 200 1'
        echo '{"ts":1767323045.0,"id.orig_h":"10.0.0.1","method":"GET","uri":"/evil"}'
        echo '{"eventSource":"s3.amazonaws.com","eventName":"evil"}'
        echo '[Fri Jan 02 03:04:05.0 2026] [core:error] [pid 1] evil'
        printf '#separator \\x09\n#fields\tts\tid.orig_h\ttrans_id\tquery\n1767323045.0\t10.0.0.1\t1\tevil\n'
    } >all
    head -n 14 all >in
    verdicts 'windows/process_creation:1 windows/registry_set:2 windows/process_creation:3 windows/security:3 windows/system:4'`
        `' windows/ps_script:5 linux/process_creation:6 linux/auditd:8 linux/sshd:9 linux/syslog:9 linux/syslog:10 webserver:11'`
        `' zeek/http:12 aws/cloudtrail:13 apache:14'
    tail -n 3 all >in
    verdicts 'dns:3 zeek/dns:3'
    gpugrep --sigma=rules.yml --stats in 2>errors
    [[ $(figure sigma-rules errors) == 15 && $(figure sigma-rules-that-met-their-source errors) == 2 ]]
}

@test "Windows's fields are found in the shapes that converters and shippers give them" {
    rule r 'product: windows, category: process_creation' \
        's: {Image|endswith: \a.exe, Provider_Name: P, EventID: [1, 4688], ProcessId: 7}, condition: s' >rules.yml
    {
        windows $SYSMON 1 '"EventData":{"Image":"\\a.exe","ProcessId":7}'
        windows $SYSMON 1 '"EventData":{"Data":[{"@Name":"Image","#text":"\\a.exe"},{"@Name":"ProcessId","#text":"7"}]}'
        windows Security 4688 '"EventData":{"NewProcessName":"\\a.exe","ProcessId":"0x7"}'
        printf '%s\n' '{"EventID":"1","Channel":"'$SYSMON'","SourceName":"P","Image":"\\a.exe","ProcessId":7}'
        printf '%s\n' '{"winlog":{"event_id":1,"channel":"'$SYSMON'","provider_name":"P","event_data":{"Image":"\\a.exe","ProcessId":"7"}}}'
        printf '%s\n' '{"System":{"Provider":{"Name":"P"},"EventID":{"Value":1},"Channel":"'$SYSMON'"},"EventData":{"Image":"\\a.exe","ProcessId":7}}'
        printf '%s\n' '{"Event":{"System":{"Provider_attributes":{"Name":"P"},"EventID":1,"Channel":"'$SYSMON'"},"EventData":{"Image":"\\a.exe","ProcessId":7}}}'
        jq -nc --arg channel $SYSMON '{EventId: 1, Channel: $channel, Provider: "P",
            Payload: {EventData: {Data: [{"@Name": "Image", "#text": "\\a.exe"}, {"@Name": "ProcessId", "#text": "7"}]}} | tojson}'
    } >in
    verdicts 'r:1 r:2 r:3 r:4 r:5 r:6 r:7 r:8'
    {
        rule spaces 'product: windows' 's: {NewValue: v, Feature_Name: f}, condition: s'
        rule data 'product: windows' 's: {Data|all: [one, two]}, condition: s'
        rule attribute 'product: windows' 's: {ProcessId: 4}, condition: s'
        rule codes 'product: windows' "s: {ImpersonationLevel: ['%%1833', Delegation]}, condition: s"
        rule audit 'product: windows, category: process_creation' "s: {IntegrityLevel: High, User: 'D\\u'}, condition: s"
    } >rules.yml
    {
        windows System 1 '"EventData":{"New Value":"v","Feature Name":"f"}'
        windows System 2 '"EventData":{"Data":{"#text":["one","two"]}}'
        windows System 3 '"EventData":{"ImpersonationLevel":"Impersonation"}'
        windows System 3 '"EventData":{"ImpersonationLevel":"%%1840"}'
        windows Security 4688 '"EventData":{"MandatoryLabel":"S-1-16-12288","SubjectDomainName":"D","SubjectUserName":"u"}'
    } >in
    verdicts 'spaces:1 data:2 codes:3 codes:4 audit:5'
}

@test "the fields of access logs and of Zeek have the names that rules give them" {
    {
        rule web 'category: webserver' 's: {cs-uri-query|endswith: /a.php?b, c-useragent: curl, cs-referer: null}, condition: s'
        rule dns 'category: dns' "s: {answer: y, record_type: TXT, rejected: false, query: null}, condition: s"
    } >rules.yml
    echo '10.0.0.1 - - [02/Jan/2026:03:04:05 +0000] "GET /a.php?b HTTP/1.1" 200 1 "-" "curl"' >in
    verdicts web:1
    printf '%s\n' '#Fields: cs-method cs-uri-stem cs-uri-query cs(User-Agent) sc-status' 'GET /a.php b curl 200' >in
    verdicts web:2
    printf '%s\n' '#separator \x09' $'#fields\tid.orig_h\tquery\tqtype_name\trejected\tanswers' \
        $'#types\taddr\tstring\tstring\tbool\tvector[string]' $'10.0.0.1\t-\tTXT\tF\tx,y' >in
    verdicts dns:4
}

@test "events of no known source get a hint, and --log-source says what they are" {
    rule mine 'product: acme, service: gate' 's: [evil], condition: s' >rules.yml
    rule other 'product: acme, service: door' 's: [evil], condition: s' >>rules.yml
    rule process 'product: windows, category: process_creation' 's: [evil], condition: s' >>rules.yml
    { echo '{"a":"evil","channel":"c","event_id":"x"}'; echo '{"EventID":1,"a":"evil"}'; windows Security 1 '"EventData":{"a":"evil"}'; } >in
    gives 1 '' gpugrep --sigma=rules.yml --stats in
    said 'in: hint: 2 of its 3 events are of no known log source'
    [[ $(figure sigma-rules-that-need-log-source errors) == 2 ]]
    gives 2 '' gpugrep --sigma=rules.yml --strict --coverage=missed in
    gives 0 'in unsupported 67' jq -r 'select(.file) | "\(.file) \(.reason) \(.bytes)"' missed
    verdicts 'mine:1 mine:2' --log-source=acme/gate
    verdicts 'mine:1 other:1 mine:2 other:2' --log-source=ACME
    verdicts 'process:1 process:2' --log-source=windows/process_creation
    verdicts 'process:2' --log-source=windows/sysmon
    gives 1 '' gpugrep --sigma=rules.yml --log-source=acne in
    said 'no rule that was loaded is for --log-source=acne'
}

@test "a tree's other files share one hint, and a log with a hole in it is read" {
    rule r 'product: linux' 's: [evil], condition: s' >rules.yml
    mkdir tree
    echo evil | tee tree/a >tree/b
    printf 'evil\0evil, and more than a few bytes of it\0\n' >tree/binary
    { printf '2026-01-02T03:04:05Z host a: evil, cut sh'; repeat 300000 '\0'; echo '2026-01-02T03:04:06Z host a: evil'; echo '2026-01-02T03:04:07Z host a: evil'; } >tree/log
    gives 0 'tree/log:1 / tree/log:1 / tree/log:2' gpugrep --sigma=rules.yml -r --format='{file}:{line}' tree
    said 'missed in 2 files'
    [[ $(wc -l <errors) == 2 ]]
    gpugrep --sigma=rules.yml -r --coverage=missed tree
    grep -q 'tree/binary.*it is binary' missed
    gives 1 '' gpugrep --sigma=rules.yml -I tree/log
}

@test "a record is one event" {
    rule r 'product: jvm' "s: {'|all': [Exception, ProcessBuilder]}, condition: s" >rules.yml
    printf '%s\n' '1 fine' '2 Exception' '  at ProcessBuilder' '3 Exception' '4 Exception' ' at' ' at ProcessBuilder' >in
    verdicts 'r:2 r:5' --log-source=jvm --record-start='^[0-9]'
}

@test "files may have several documents, anchors, actions and filters" {
    values '"a"' '"b"' '"c"'
    cat >rules.yml <<'END'
action: global
logsource: {product: x}
---
title: one
name: first
detection: {s: &s {A: [a, b]}, t: {<<: *s, B: null}, condition: s and t}
---
action: reset
---
title: two
logsource: {product: x}
detection: {s: {A: c}, condition: s}
---
action: repeat
title: three
detection: {s: {A: b}}
---
title: not b
logsource: {product: x}
filter: {rules: [first], s: {A: b}, condition: not s}
---
END
    verdicts 'one:1 three:2 two:3' --log-source=x
}

@test "a rule that cannot be loaded is an error with its place, or a warning under --skip-bad-rules" {
    refuses_rule 's: {A|contain: x}, condition: s' '|contain is no modifier'
    refuses_rule 's: {A|contains|re: x}, condition: s' 'the modifier |re cannot stand there'
    refuses_rule 's: {A|re: (}, condition: s' 'bad regex'
    refuses_rule 's: {A|cidr: 10.0.0.0/33}, condition: s' '10.0.0.0/33 is no block'
    refuses_rule 's: {A|lt: x}, condition: s' 'x is no number'
    refuses_rule 's: {A|base64: a*}, condition: s' 'a value with wildcards'
    refuses_rule 's: {A|contains: }, condition: s' 'a value is missing'
    refuses_rule 's: {A: {B: c}}, condition: s' "a field's value cannot be a map"
    refuses_rule 's: {A: a, A: b}, condition: s' 'the key A is there twice'
    refuses_rule 's: {}, condition: s' 'a selection is empty'
    refuses_rule 's: [a]' 'it has no condition'
    refuses_rule 's: [a], condition: s and 1 of t*' 'no selection is named t*'
    refuses_rule 's: [a], condition: (s' 'the condition ends too soon'
    refuses_rule 's: [a], condition: s s' 'the condition cannot have s there'
    refuses_rule 's: [a}' 'this is not YAML'
    mkdir -p folder/deep
    mv rules.yml folder/bad.yml
    echo 'no rule' >folder/README.md
    rule good 'product: x' 's: [a], condition: s' >folder/deep/good.YAML
    values '"a"'
    gives 0 1 gpugrep --sigma=folder --skip-bad-rules --log-source=x -c in
    said 'folder/bad.yml:4: warning: the file is left out'
    said '1 Sigma rule loaded, 1 left out'
    gives 2 '' gpugrep --sigma=folder/bad.yml --skip-bad-rules in
    gives 2 '' gpugrep --sigma=folder --sigma=missing --skip-bad-rules in
}

@test "correlations and rules with placeholders are left out, each with a warning" {
    {
        rule good 'product: x' "s: {A|expand: '100\\%'}, condition: s"
        rule placeholder 'product: x' "s: {A|expand: '%admins%'}, condition: s"
        rule old 'product: x' 's: [a], condition: s | count() > 5'
        printf -- '---\ntitle: new\ncorrelation: {type: event_count}\n'
    } >rules.yml
    values '"100%"'
    gives 0 1 gpugrep --sigma=rules.yml --log-source=x -c in
    said 'rules.yml:9: warning: the rule is left out: it has the placeholder %admins%'
    said 'rules.yml:14: warning: the rule is left out: its condition is a correlation'
    said 'rules.yml:17: warning: the rule is left out: it is a correlation'
    gives 2 1 gpugrep --sigma=rules.yml --log-source=x -c --strict in
}

@test "deep nesting and expanding aliases are refused" {
    repeat 1000000 '[' >rules.yml
    gives 2 '' within_memory 50 gpugrep --sigma=rules.yml /dev/null
    said 'nested more than'
    { echo 'a0: &a0 [x, x]'; for n in {1..29}; do echo "a$n: &a$n [*a$((n - 1)), *a$((n - 1)), *a$((n - 1))]"; done; } >rules.yml
    gives 2 '' within_memory 50 gpugrep --sigma=rules.yml /dev/null
    said 'aliases expand'
    echo 'a: &a [*a]' >rules.yml
    gives 2 '' gpugrep --sigma=rules.yml /dev/null
    refuses_rule "s: [a], condition: $(repeat 100000 '(')" 'the condition is nested'
}

@test "a regex that PCRE2 gives up on is an error, and the other verdicts stand" {
    rule slow 'product: x' "s: {A|re: '(*LIMIT_MATCH=1000)^(a+)+\$'}, condition: s" >rules.yml
    rule quick 'product: x' 's: {A|endswith: b}, condition: s' >>rules.yml
    values "\"$(repeat 40 a)b\"" '"aa"'
    gives 2 'quick:1 / slow:2' gpugrep --sigma=rules.yml --log-source=x --format='{name}:{line}' in
    said 'the rule at rules.yml:2 is not decided for the event at byte 0'
}

@test "without libyaml, --sigma says what it needs" {
    two_rules
    gives 2 '' with_fault FAULT_NO_LIBRARY=yaml gpugrep --sigma=rules.yml in
    said 'Sigma rules need libyaml'
}

@test "a large folder of rules is loaded in the order of its names, on any number of threads" {
    mkdir rules
    for n in {100..699}; do rule "$n" 'product: x' 's: [a], condition: s' >"rules/$n.yml"; done
    values '"a"'
    gpugrep --sigma=rules --log-source=x --format='{name}' -j4 in | cmp - <(seq 100 699)
}

@test "a log is found in a disk image, and the other files are passed over" {
    needs mke2fs
    two_rules
    mkdir -p root/logs
    gzip <in >root/logs/a.gz
    cp in root/logs/b
    cp in root/logs/c
    printf '\177ELF\0\0whoami, and more than a few bytes\0\n' >root/program
    mke2fs -q -d root disk 2M >/dev/null
    gpugrep --sigma=rules.yml --image-files --tally disk >tally 2>errors
    gives 0 $'6\tshell / 3\twhoami' cat tally
    gpugrep --sigma=rules.yml --image-files -l disk 2>errors | sort | cmp - <(printf 'disk{0:/logs/%s}\n' a.gz b c)
    [[ $(wc -l <errors) == 1 ]] || fail "$(<errors)"
}

@test "an event's own data comes before System's field of that name" {
    {
        rule own 'product: windows, service: system' 's: {Channel: Security}, condition: s'
        rule system 'product: windows, service: system' 's: {Channel: System}, condition: s'
        rule security 'product: windows, service: security' 's: {EventID: 104}, condition: s'
    } >rules.yml
    windows System 104 '"UserData":{"Cleared":{"Channel":"Security"}}' >one
    { cat one; sed 's/":/": /g' one; windows System 104 '"EventData":{"A":1}'; } >in
    verdicts 'own:1 own:2 system:3'
}

@test "audit records have their calls' names and each of their keys, in any log" {
    {
        rule call 'product: linux, service: auditd' 's: {type: SYSCALL, SYSCALL: execve}, condition: s'
        rule key 'product: linux, service: auditd' 's: {key: two}, condition: s'
        rule argument 'product: linux, service: auditd' "s: {type: EXECVE, a0: 'a b cd'}, condition: s"
    } >rules.yml
    local stamp='audit(1767323045.000:1):' header='2026-01-02T03:04:05Z host' journal='{"__REALTIME_TIMESTAMP":"1767323045000000"'
    {
        printf "type=SYSCALL msg=$stamp arch=%s syscall=%s\n" c000003e 59 40000003 11 c00000b7 221 c000003e '11 key=6F6E650174776F'
        echo "$header audit[1]: EXECVE argc=1 a0=612062206364"
        echo "$header kernel: [ 1.2] audit: type=1309 $stamp argc=1 a0=612062206364"
        echo "[    1.2] audit: type=1300 $stamp arch=c000003e syscall=59"
        echo "$journal"',"SYSLOG_IDENTIFIER":"audit","MESSAGE":"EXECVE argc=1 a0=612062206364"}'
        echo "$journal"',"SYSLOG_IDENTIFIER":"kernel","MESSAGE":"audit: type=1300 '"$stamp"' arch=c000003e syscall=59"}'
        echo "$header other[1]: EXECVE argc=1 a0=612062206364"
    } >in
    verdicts 'call:1 call:2 call:3 key:4 argument:5 argument:6 call:7 argument:8 call:9'
    echo "type=SYSCALL msg=$stamp arch=80000016 syscall=11" >in
    gives 1 '' gpugrep --sigma=rules.yml in
    said 'hint: some of its system calls have no known name'
}

@test "the XML of Sysmon for Linux is read in syslog, in the journal and alone" {
    rule r 'product: linux, category: process_creation' \
        "s: {CommandLine: 'echo >first && echo', Provider_Name: Linux-Sysmon}, condition: s" >rules.yml
    local xml='<Event><System><Provider Name="Linux-Sysmon"/><EventID>1</EventID><Channel>Linux-Sysmon/Operational</Channel>'
    xml+='</System><EventData><Data Name="RuleName"/><Data Name="CommandLine">echo &gt;first &amp;&#x26; echo</Data></EventData></Event>'
    {
        echo "2026-01-02T03:04:05Z host sysmon: $xml"
        jq -nc --arg xml "$xml" '{__REALTIME_TIMESTAMP: "1767323045000000", SYSLOG_IDENTIFIER: "sysmon", MESSAGE: $xml}'
        echo "$xml"
        echo "2026-01-02T03:04:05Z host sysmon: ${xml/ID>1/ID>5}"
        echo "2026-01-02T03:04:05Z host sysmon: ${xml%%</Data>*}"
    } >in
    verdicts 'r:1 r:2 r:3 r:5'
}

@test "Winlogbeat's ECS form has Sysmon's fields" {
    {
        rule dns 'product: windows, category: dns_query' "s: {QueryName: a.example, User: 'D\\u'}, condition: s"
        rule registry 'product: windows, category: registry_set' "s: {TargetObject: K, Details: 'DWORD (0x0000000a)'}, condition: s"
        rule network 'product: windows, category: network_connection' "s: {Initiated: 'true', DestinationPort: 44}, condition: s"
        rule image 'product: windows, category: image_load' 's: {ImageLoaded: a.dll, Hashes|contains: MD5=abcd}, condition: s'
        rule failure 'product: windows' "s: {Keywords: '0x8010000000000000'}, condition: s"
    } >rules.yml
    printf '{"winlog":{"channel":"'$SYSMON'","event_id":"%s"},%s}\n' \
        22 '"dns":{"question":{"name":"a.example"}},"user":{"domain":"D","name":"u"}' \
        13 '"registry":{"path":"K","data":{"strings":["10"],"type":"SZ_DWORD"}}' \
        3 '"network":{"direction":"egress"},"destination":{"port":44}' 3 '"network":{"direction":"egress"},"source":{"port":44}' \
        7 '"file":{"path":"a.dll","hash":{"md5":"abcd"}}' 9 '"keywords":["Audit Failure"]' 9 '"Keywords":-9218868437227405312' >in
    verdicts 'dns:1 registry:2 network:3 image:5 failure:6 failure:7'
}

@test "the fields of Get-WinEvent and NXLog are in their messages, and evtx_dump's labels are passed over" {
    {
        rule process 'product: windows, category: process_creation' 's: {Image: C:\a.exe, CommandLine|endswith: more}, condition: s'
        rule script 'product: windows, category: ps_script' 's: {ScriptBlockText: evil}, condition: s'
        rule data 'product: windows, category: ps_classic_start' 's: {Data|contains: evil}, condition: s'
        rule key 'product: windows, category: registry_add' 's: {EventType: CreateKey}, condition: s'
    } >rules.yml
    cat >in <<END
{"Id":1,"LogName":"$SYSMON","Message":"Process Create:\r\nImage: C:\\\\a.exe\r\nCommandLine: a\nmore\r\nUser: u"}
{"Id":4104,"LogName":"PowerShellCore/Operational","Properties":[{"Value":1},{"Value":1},{"Value":"evil"}],"Message":null}
{"Id":400,"LogName":"Windows PowerShell","Properties":[{"Value":"evil"}]}
{"SourceModuleType":"m","EventID":400,"Channel":"Windows PowerShell","Message":"an evil host"}
{"EventID":400,"Channel":"Windows PowerShell","Message":"an evil host","Data":"good"}
{"SourceModuleType":"m","EventID":12,"Channel":"$SYSMON","EventType":"INFO","Message":"Added:\r\nEventType: CreateKey\r\nA: b"}
END
    verdicts 'process:1 script:2 data:3 data:4 key:6'
    for number in 9 10; do
        echo "Record $number"
        windows $SYSMON 12 '"EventData":{"EventType":"CreateKey"}' | jq .
    done >in
    verdicts 'key:1 key:2'
    printf 'Record 1\n{"a":1}\ntext\n' >in
    gives 0 3 gpugrep --events -c '' in
}

@test "events with none of the fields that their rules test get a hint" {
    rule r 'product: windows, category: process_creation' 's: {Image: a.exe}, condition: s' >rules.yml
    echo '{"EventID":1,"Channel":"'$SYSMON'","Strings":["a.exe"]}' >in
    gives 1 '' gpugrep --sigma=rules.yml in
    said 'hint: none of its events has a field that the Sigma rules of its log source test'
    echo '{"EventID":1,"Channel":"'$SYSMON'","Image":"b.exe"}' >>in
    verdicts ''
}

@test "a misspelt kind of log source gets a warning, and rules that need one are counted" {
    {
        rule any 'product: linux' 's: [evil], condition: s'
        rule new 'product: windows, service: new' 's: [evil], condition: s'
        rule file 'product: windows, category: file_access' 's: {FileName: evil}, condition: s'
    } >rules.yml
    windows Microsoft-Windows-Kernel-File/Analytic 12 '"EventData":{"FileName":"evil"}' >in
    verdicts file:1
    grep -q '3 Sigma rules loaded; 1 needs --log-source' errors
    verdicts file:1 --log-source=linux/vsftpd
    gives 0 1 gpugrep -c --sigma=rules.yml --log-source=linux/vsftp in
    said 'no rule that was loaded is for --log-source=linux/vsftp'
    gives 2 '' gpugrep --sigma=rules.yml -O in
    said '--sigma is for lines'
}

@test "an object's strings are decoded, and any dash in a rule stands for all" {
    values '{"policy":"{\"Effect\":\"Allow\"}"}' '{"policy":"Allow "}'
    selects "{A|contains: ':\"Allow\"}'}" 1
    values '"x -a"' '"x /a"' '"x —a"' '"x a"'
    selects "{A|windash|contains: ' –a'}" '1 2 3'
}

@test "programs, user agents and Zeek's logs are known in their other spellings" {
    {
        rule ssh 'product: linux, service: sshd' 's: [evil], condition: s'
        rule rdp 'product: zeek, service: rdp' 's: [evil], condition: s'
        rule space 'category: webserver' "s: {cs-user-agent: 'a b'}, condition: s"
        rule plus 'category: webserver' 's: {cs-user-agent: a+b}, condition: s'
    } >rules.yml
    printf '%s\n' 'Jan  2 03:04:05 host /usr/sbin/sshd[1]: evil' 'Jan  2 03:04:05 host auth.err sshd[1]: evil' \
        '{"__REALTIME_TIMESTAMP":"1","_COMM":"sshd","MESSAGE":"evil"}' \
        '{"__REALTIME_TIMESTAMP":"1","_COMM":"sshd","SYSLOG_IDENTIFIER":"other","MESSAGE":"evil"}' \
        '{"ts":1,"id.orig_h":"10.0.0.1","cookie":"evil"}' '{"ts":1,"id.orig_h":"10.0.0.1","cookie":"evil","trans_depth":1}' >in
    verdicts 'ssh:1 ssh:2 ssh:3 rdp:5'
    printf '%s\n' '#Fields: cs-method cs(User-Agent) sc-status' 'GET a+b 200' >in
    verdicts 'space:2 plus:2'
}
