#!/usr/bin/env bats
# --field: patterns, feeds, blocks and conditions that match only in some fields.

load helpers

write_events() {
    cat >in <<'END'
{"Image":"C:\\Windows\\cmd.exe","ip":"10.1.2.3","agent":"Chrome/126.0.0.0","EventID":{"#text":4624}}
{"Image":"C:\\Temp\\a.exe","Parent":"C:\\Windows\\cmd.exe","ip":"126.0.0.7","tags":["x","evil.example"]}
{"Image":"C:\\\u0057indows\\CMD.exe","note":"one\ntwo","EventID":46240}
END
}

# lines NUMBERS OPTION...
lines() {
    gpugrep -n "${@:2}" >selected 2>errors || (($? == 1)) || fail "$(<errors)"
    [[ $(cut -d: -f1 selected | xargs) == "$1" ]] || fail "${*:2}" "wanted lines $1, and got: $(<selected)"
}

@test "random searches select what jq and Python's csv do" {
    needs python3 jq
    python3 "$ROOT/tests/field_search.py" "${SEED:-1}" "$((${CASES:-1000} / 50))"
}

@test "the GPU finds the lines that are worth parsing" {
    needs python3 jq
    needs_gpu
    python3 "$ROOT/tests/field_search.py" "${SEED:-1}" 2 --gpu=always --verify
    write_events
    gives 0 2 gpugrep --gpu=always --stats --field=Image -cF 'C:\Windows' in
    (($(figure bytes-on-gpu errors) == $(wc -c <in)))
}

@test "a pattern sees a decoded value as it would a line" {
    write_events
    lines '1 3' --field=Image -F 'C:\Windows' in
    said_nothing
    lines '1 3' --field=Image -ix 'c:.windows.cmd\.exe' in
    lines 1 --field=EventID -x 4624 in
    lines 2 --field=tags -x x in
    lines 3 --field=note -P '^one\ntwo$' in
    said_nothing
    lines '' --field=note '^two' in
    lines '1 2' --field=ip '' in
    lines 3 --field=ip -v '' in
    for engine in auto dfa vnfa bitstream; do
        lines '1 2' --engine=$engine --field=Image,Parent -E 'Windows.cmd\.exe$' in
    done
}

@test "each --field is for what follows it, and an operand takes the first" {
    write_events
    lines '2 3' --field=Image -e Temp --field=EventID -e 46240 in
    lines '1 2' --field=Parent -e cmd --field= -e Chrome in
    lines '1 3' -e Chrome --field=note -e two in
    lines 1 --field=Image -i cmd --field=EventID --not 46240 in
    lines 2 --field= --field=ip --and 126 cmd in
    gives 2 '' gpugrep -e cmd --field=Image in
    said '--field=Image is for the patterns'
    gives 2 '' gpugrep --field=a,,b cmd in
    gives 2 '' gpugrep --field=Image --offsets cmd in
}

@test "blocks, feeds and exceptions go by fields" {
    write_events
    lines '1 2' --cidr=126.0.0.0/8 in
    lines 2 --field=ip --cidr=126.0.0.0/8 in
    lines '1 2' --field=ip --cidr=10.0.0.0/8 --field=agent --cidr=9.0.0.0/8 --field=tags --ioc=<(echo evil.example) in
    lines '' --field=agent --cidr=10.0.0.0/8 --field=ip --ioc=<(echo evil.example) in
    lines 2 --field=ip --cidr=0.0.0.0/0 --except-ioc=<(echo 10.1.2.3) in
    printf '%s\n' 'CEF:0|v|p|1|2|n|3|request=http://bad.example/a?x\=1 msg=y' >in
    lines 1 --field=request --ioc=<(echo 'bad.example/a?x=1') in
    printf '%s\n' 'type=EXECVE msg=audit(1700000000.000:1): argc=2 a0="sh" a1=6375726C206576696C2E6578616D706C65' >in
    lines 1 --field=a1 --ioc=<(echo evil.example) in
    lines 1 --field=a1 '^curl ' in
}

@test "every report has only the matches in the fields, at their places in the line" {
    write_events
    gives 0 '14:Windows\\cmd / 220:\u0057indows\\CMD' gpugrep --field=Image -obi 'windows.cmd' in
    gives 0 'Temp 126.0.0.7' gpugrep --field=Image -P '^C:.(T\w+)' --format='{1} {.ip}' in
    gives 0 '10.1.2.3 / 126.0.0.7' gpugrep --field=ip --format='{.ip}' '' in
    gives 0 $'1\tcmd / 1\t10.0.0.0/8' gpugrep --tally --field=Image -e cmd --field=ip -e Windows --cidr=10.0.0.0/8 in
    gives 0 'cmd.exe / cmd' gpugrep --all-patterns --format='{name}' --field=Parent -e cmd.exe -e cmd in
    gpugrep --json --field=Parent cmd in >output
    grep -q '"matches":\[{"start":50,"end":53,"pattern":"cmd"}\]' output
    gives 0 'in' gpugrep -l --field=Parent cmd in
    gives 0 2 gpugrep -c -A1 --field=Image Windows in
    echo '1.2.3.4 - - [01/Jan/2026:00:00:00 +0000] "GET /a?b HTTP/1.1" 200 1' >in
    gives 0 /a gpugrep -o --field=cs-uri,cs-uri-stem /a in
    gives 0 /a gpugrep -o --all-patterns --field=cs-uri,cs-uri-stem /a in
}

@test "a field is found by the columns that are in force at its line, in any report" {
    for _ in 1 2 3; do
        printf '#fields\tts\thost\turi\n1\tbad\tx\n#fields\tts\turi\thost\n2\tbad\tx\n'
    done >in
    for size in 64 1M; do
        lines '2 6 10' --chunk-size=$size --field=host bad in
        lines '4 8 12' --chunk-size=$size -e bad --field=host --not bad in
        gives 0 $'3\tbad / 3\tx' gpugrep --chunk-size=$size --tally --field=uri -e bad -e x in
    done
}

@test "a line that cannot be parsed is searched whole, and counted" {
    write_events
    printf '%s\n' '{"Image":"cmd' '' 'plain cmd text' >>in
    lines '1 4 6' --field=Image cmd --and . in
    said "in: hint: 2 lines could not be parsed into fields, and were searched whole; the first is at byte $(head -n 3 in | wc -c)"
    gives 2 3 gpugrep -c --strict --coverage=coverage --field=Image cmd in
    grep -q 'could not be parsed' coverage
    lines 1 -m1 --field=Image cmd in
    said_nothing
}

@test "a field that no event has gets a hint, whether or not its events match" {
    write_events
    lines '' --field=image cmd in
    said 'no event had a field named image'
    lines 1 --field=Image,Other cmd in
    said 'no event had a field named Other'
    lines '' --field=note Chrome in
    said_nothing
    lines '' -e absent --field=Nothing --and x in
    said 'no event had a field named Nothing'
    printf '%s\n' '{"a":1}' 'Jan  1 00:00:00 box sshd[1]: hello' >in
    lines '' --field=program absent in
    said_nothing
}

@test "fields are searched in records, in a window of time, and from a live pipe" {
    printf '%s\n' 'Jan  1 00:00:00 box app[1]: failed' '  at disk.c' 'Jan  2 00:00:00 disk app[1]: fine' >in
    touch -d 2026-02-01 in
    gives 0 1 gpugrep -c --record-start=^Jan --field=message disk in
    gives 0 1 gpugrep -c --record-start=^Jan --field=program --since=2026-01-02 app in
    mkfifo pipe
    gpugrep --line-buffered --field=a -m1 x <pipe >live &
    exec 7>pipe
    printf '%s\n' '{"b":"x"}' '{"a":"x"}' >&7
    wait $!
    exec 7>&-
    [[ $(<live) == '{"a":"x"}' ]]
}

@test "a value on which PCRE2 gives up is an error, and earlier results are kept" {
    printf '{"a":"aab"}\n{"a":"%s"}\n' "$(printf 'a%.0s' {1..60})cb" >in
    gives 2 '{"a":"aab"}' gpugrep --field=a -P '^(a+)+\1(?!a*c).*b$' in
}

@test "without --field, a pattern that JSON's escapes may have hidden gets a hint" {
    write_events
    for pattern in '-F C:\Windows' '-E C:\\Temp' '-w two'; do
        # shellcheck disable=SC2086
        lines '' --events $pattern in
        said '--field searches the decoded values'
    done
    lines '1 2' --events -F 'C:\\Windows' in
    said_nothing
    lines '' --events -F 'a/b' in
    said_nothing
    printf '%s\n' 'plain C:\\Windows' >in
    lines '' --events -F 'C:\Windows' in
    said_nothing
}

@test "a journal's array of bytes is text to fields and to Sigma, and earns whole lines a hint" {
    local start='{"__REALTIME_TIMESTAMP":"1700000000000000","SYSLOG_IDENTIFIER":"app"' evil=27,101,118,105,108,46,99,111,109
    printf '%s\n' "$start,\"MESSAGE\":\"fine\"}" "$start,\"MESSAGE\":[$evil]}" "$start,\"TWICE\":[\"a\",[ ${evil//,/, } ]]}" \
        "{\"MESSAGE\":[$evil]}" "{\"TWICE\":[$evil]}" >in
    lines '2 3 4' --field=MESSAGE,TWICE evil.com in
    said_nothing
    lines 5 --field=TWICE -x 101 in
    echo evil.com >feed
    lines '2 4' --field=MESSAGE --ioc=feed <in
    gives 0 '\x1bevil.com' gpugrep -m1 --field=MESSAGE --format='{.MESSAGE}' evil in
    for search in evil.com --ioc=feed; do
        lines '' --events "$search" in
        said 'arrays of bytes, which hide their text; --field'
    done
    lines '1 2 3 4 5' --events '' in
    said_nothing
    for selection in '[evil.com]' '{MESSAGE|contains: evil.com}'; do
        printf 'title: r\nlogsource: {product: x}\ndetection: {s: %s, condition: s}\n' "$selection" >rule.yml
        gives 0 2 gpugrep -s --sigma=rule.yml --log-source=x --format='{line}' < <(head -n 2 in)
    done
}

@test "a row that spans lines gets a hint, unless it is a record" {
    printf '%s\r\n' '"Message","Id"' '"evil' 'more","4688"' >in
    lines '' --field=Message -e evil --field=Id --and=4688 in
    said '--record-start can join them'
    gives 0 1 gpugrep -c --record-start='^"' --field=Message -e evil --field=Id --and=4688 in
    said_nothing
}

@test "a backslash matches as an escape and as itself" {
    printf '%s\n' 'user="CORP\tom" a=1' '1.2.3.4 - CORP\tom [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.0" 200 5' \
        'CEF:0|V|P|1|2|N|3|suser=CORP\nancy' 'user="\\nas\temp" a=1' 'user="CORP\\tom" a=1' >in
    lines '1 2 3 4 5' --field=user,cs-username,suser -xF -e 'CORP\tom' -e 'CORP\nancy' -e '\\nas\temp' in
    lines '1 2 3' --field=user,cs-username,suser -P '^CORP\s' in
    lines '' --field=user -F "CORP\\\\" in
}

@test "auditd's hex is decoded as journald forwards it" {
    printf 'Nov 14 22:13:20 h %s\n' 'audit: PROCTITLE proctitle=6375726C006576696C' 'audit[1]: EXECVE argc=3 a2=6576696C' \
        'audit[1]: SYSCALL pid=1 a2=6576696C' 'app: EXECVE argc=3 a2=6576696C' >in
    lines '1 2' --field=proctitle,a2 -x -e 'curl evil' -e evil in
}

@test "an element stands for its text" {
    echo '{"System":{"EventID":{"#attributes":{"Qualifiers":0},"#text":6009}}}' >in
    lines '' --field=EventID -x 0 in
    lines 1 --field=Qualifiers -x 0 --field=System --and=0 in
    gives 0 6009 gpugrep --field=EventID --format='{.EventID}' -x 6009 in
}

@test "joined tables each have their header, which is no event" {
    printf '%s\n' Name,Ip bob,1.2.3.4 Ip,Name 1.2.3.4,eve '"Name","Ip"' ann,1.2.3.4 '#TYPE B' Host,Ip,Name h,1.2.3.4,joe >in
    for size in 64 1M; do
        lines '2 4 6 9' --chunk-size=$size --field=Ip -x 1.2.3.4 in
        lines '4 6 9' --chunk-size=$size --field=Name -v bob in
        gives 0 3 gpugrep --chunk-size=$size --field=Name -cv bob in
        gives 1 '' gpugrep --chunk-size=$size --field=Ip -lv 1.2 in
    done
}

@test "a joined table may add a column or have another separator" {
    printf '%s\n' when,msg,account 1,hit,bob when,more,msg,account 4,hit,no,joe $'account\tmsg\twhen\tmore' \
        $'a=b c=d\thit\t5\tz' $'account\thit\t6\tz' $'hit\tno\t7\tz' >in
    for size in 64 1M; do
        lines '2 6 7' --chunk-size=$size --field=msg hit in
        said_nothing
    done
}

@test "after a row that may be a header with a renamed column, lines are searched whole until the header is back" {
    printf '%s\n' timestamp,user,msg 1,hit,x timestamp,msg,account 2,hit,eve timestamp,user,hit 3,bob,hit \
        timestamp,user,msg 4,hit,x 5,ann,hit >in
    for size in 64 1M; do
        lines '4 5 6 9' --chunk-size=$size --field=msg hit in
        said 'searched whole'
    done
}

@test "a row whose first cell starts as a directive does hides neither itself nor the rows after it" {
    for cell in '#Fields: a b' '#fields a' '#TYPE x' '#Date: x'; do
        printf '%s\n' msg,user,timestamp "$cell,hit,1" x,hit,2 x,ann,3 x,hit,4 >in
        lines '2 3 5' --field=user hit in
        said 'searched whole'
    done
    printf '%s\n' msg,user x,hit '#Software: s' '#Fields: user,msg' hit,x x,hit '#Fields: msg,user' hit,x x,hit >in
    lines '2 5 9' --field=user hit in
    said_nothing
}

@test "untidy tables have their fields" {
    printf '%s\n' 'Level,Date and Time,Source,Event ID,Task Category' 'Error,1/2/2026 3:04:05 AM,S,7,None,"a, b"' 'Error,x,S,7,None' >in
    lines '2 3' --field='Event ID' -x 7 in
    said_nothing
    lines 2 --field=Message -x 'a, b' in
    printf '%s\n' 'Name, Ip' 'bob, 1.2.3.4' 'eve, "1.2.3.4"' 1.2.3.4,x >in
    lines '2 3' --field=Ip -x 1.2.3.4 in
    said_nothing
    printf '%s\t%s\n' Name Ip '"bob' 1.2.3.4 1.2.3.4 '"x' eve 1.2.3.4 ann 1.2.3.4 >in
    lines '2 4 5' --field=Ip -x 1.2.3.4 in
    lines 3 --field=Ip -x '"x' in
    printf '%s\n' a,b 1,2,3 >in
    lines 2 --field=a 3 in
    [[ $(<errors) == *'searched whole'* && $(<errors) != *'no event had'* ]]
}

@test "pairs that no space parts, and a line that is glued to another, have their fields" {
    printf 'Nov 14 22:13:20 h %s\n' 'fw: a=1|src=1.2.3.4|dst=5' 'fw: src=1.2.3.4,dst=5' 'fw: DROP|a="x y";src="1.2.3.4"' \
        'fw: a="x,src=1.2.3.4" src=5' 'cron[1]: truNov 14 22:13:20 h sshd[2]: evil' 'at: due Nov 14 22:13:20 by sshd: evil' >in
    lines '1 2 3' --field=src -x 1.2.3.4 in
    lines 5 --field=program -x sshd --field=message --and=evil in
}

@test "NULs before a line are no part of its first field" {
    printf '\0\0\0%s\n' '1.2.3.4 - - [02/Jan/2026:03:04:05 +0000] "GET / HTTP/1.0" 200 5' '{"c-ip":"1.2.3.4"}' >in
    gives 0 2 gpugrep -ac --field=c-ip -x 1.2.3.4 in
    said_nothing
}
