#!/usr/bin/env bats
# The fields of events, as {.NAME} prints them.

load helpers

# fields NAME,NAME [ARGUMENT]...: those of each line, parted by bars.
fields() {
    gpugrep --format="{.${1//,/\}|\{.}}" -E '^.' "${@:2}"
}

# has NAME,NAME VALUES LINE
has() {
    printf '%s\n' "$3" >line
    gives 0 "$2" fields "$1" line
}

@test "JSON's fields are those that jq finds" {
    needs jq python3
    for seed in 1 2 3; do
        python3 "$ROOT/tests/fields.py" json $seed >in
        jq -c '[(.n | tostring), .top.a, .top.b, .top["id.orig_h"], .top["é\"x"], .top.user, .list[0].item]' in |
            python3 "$ROOT/tests/fields.py" show >wanted
        [[ $(wc -l <wanted) == 500 ]]
        gpugrep --format='{.n}\t{.top.a}\t{.b}\t{.top.id.orig_h}\t{.é"x}\t{.user}\t{.list.item}' '^{' in | cmp - wanted
    done
}

@test "a table's fields are those that Python's csv finds, whatever the threads and chunks" {
    needs python3
    for seed in {1..12}; do
        python3 "$ROOT/tests/fields.py" csv "$seed" in >wanted
        [[ $(wc -l <wanted) == 500 ]]
        search=(gpugrep --format='{.id}\t{.User Name}\t{.a,"b}\t{.last}' -E '^"?row')
        "${search[@]}" in | cmp - wanted
        "${search[@]}" -j3 --chunk-size=100 in | cmp - wanted
        gzip <in | "${search[@]}" -j2 --chunk-size=1K | cmp - wanted
    done
}

@test "a name is a path or its last parts, and a whole path comes first" {
    has id,user.id,r.id,ID,orig_h,conn.id.orig_h '2|1|||h|h' '{"user":{"id":1},"id":2,"conn":{"id.orig_h":"h"}}'
    has a,b,c,d,e '[1, {"b":null}]|null|{}|true|1' '{"a":[1, {"b":null}],"c":{},"d":true,"e":1,"e":2}'
    has a $'\xf0\x9f\x98\x80\xef\xbf\xbdx\\q' '{"a":"\ud83d\ude00\ud83dx\q"}'
}

# The first line is plain text, or else the file would be JSON, whose reader reports the damage.
@test "JSON that is broken or too deep has no fields" {
    for line in '{"a":"x"' '{"a":"x' '{"a":"x","b"}' '{"a":"x" "b":1}' '{"a":"x","b":[1}}' '{"a":"x"} and more' '{"a":"x","b":nul}'; do
        printf '%s\n' text "$line" >in
        gives 0 '<>' gpugrep --format='<{.a}>' '^{' in
    done
    echo text >in
    for depth in 255 256; do
        printf '{"a":"x","b":%s%s}\n' "$(printf '[%.0s' $(seq $depth))" "$(printf ']%.0s' $(seq $depth))"
    done >>in
    gives 0 '<x> / <>' gpugrep --format='<{.a}>' '^{' in
}

@test "JSON has its fields after a prefix" {
    has host,program,a 'web|app|1' 'Jan  2 03:04:05 web app[7]: @cee: {"a":1}'
    has host,a '|b' '2026-01-02T03:04:05.1Z stdout F {"a":"b"}'
    has level,a 'warn|b' '2026-01-02 03:04:05 level=warn {"a":"b"}'
}

@test "a printed field stays one line of text" {
    has a 'x\ny\tz\r\x00\x1b[0m\xc2\x9b' '{"a":"x\ny\tz\r\u0000\u001b[0m\u009b"}'
    use_utf8
    has a 'é\xff' 'a="é\xff" b=1'
}

@test "auditd's hex is decoded only where auditd encodes" {
    stamp='msg=audit(1700000000.123:45):'
    has a0,a1,a2 '41|a b|' "type=EXECVE $stamp argc=2 a0=\"41\" a1=612062"
    has 'a1,a1[1]' 'a b|c' "type=EXECVE $stamp a1_len=8 a1[0]=612062 a1[1]=63"
    has a0,pid,exe,key '4142|4142|/a b|(null)' "type=SYSCALL $stamp a0=4142 pid=4142 exe=2F612062 key=(null)"
    has proctitle 'sh -c x' "node=n type=PROCTITLE $stamp proctitle=7368002D630078"
    has acct,cmd,res,uid,UID "o'b|ls -l|failed|0|root" "type=USER_CMD $stamp uid=0 msg='acct=\"o'b\" cmd=6C73202D6C res=failed'"$'\x1dUID="root"'
    has addr,res '1.2.3.4|success' "type=USER $stamp msg='PAM: open : (hostname=?, addr=1.2.3.4, res=success)'"
    has laddr,lport '1.2.3.4|22' "type=SOCKADDR $stamp saddr=0200"$'\x1dSADDR={ saddr_fam=inet laddr=1.2.3.4 lport=22 }'
    has program,name,cwd 'kernel|/a b|C:\new' 'Jan  2 03:04:05 h kernel: audit: type=1400 audit(1700000000.123:4): name=2F612062 cwd="C:\new"'
    has comm,proctitle '4142|sh -c a=b' 'type=X msg=audit(01/02/2026 03:04:05.123:45) : comm=4142 proctitle=sh -c a=b'
    has name 4142 'name=4142 pid=1'
}

@test "logfmt and the logs of firewalls are pairs" {
    has msg,empty,url 'say "hi"\n||/a?b=c' 'level=info msg="say \"hi\"\n" empty= url=/a?b=c'
    has dir,user 'C:\Temp\|CORP\Users\new' 'dir="C:\Temp\" user="CORP\Users\new"'
    has date,srcip '2026-01-02|10.0.0.1' '<189>date=2026-01-02 time=03:04:05 devname="fw 1" srcip=10.0.0.1'
    has host,OUT,ID,DPT 'gw||7|22' 'Jan  2 03:04:05 gw kernel: [1.5] [UFW BLOCK] IN=eth0 OUT= ID=7 DF PROTO=TCP DPT=22 SYN URGP=0'
    has ID '7' '[1.5] DROP IN=eth0 ID=7 DF SYN ACK FIN PSH'
    has to,relay,status '<a@b>|none|sent' 'Jan  2 03:04:05 mx postfix/smtp[1]: 4F: to=<a@b>, relay=none, status=sent (250 ok)'
    has PWD,COMMAND '/a b|/bin/sh -c a ; b=c' 'Jan  2 03:04:05 h sudo:  ann : TTY=pts/0 ; PWD=/a b ; USER=root ; COMMAND=/bin/sh -c a ; b=c'
}

@test "a line that may be prose has no pairs" {
    for line in 'a=hello world b=2' 'a=JOHN DOE b=2' 'it failed since a=1' 'a=1;b=2' 'a="x "y" z" b=2' 'b=2 a="cut sho'; do
        has a,b '|' "$line"
    done
}

@test "CEF and LEEF have a header, and values with spaces" {
    has host,deviceProduct,name,severity,msg,request,path 'h|a|b|worm stopped|10|x = y\\z\nw|http://a/?b=c|C:\Windows\new' \
        'Jan  2 03:04:05 h CEF:0|V|a\|b|1.0|100|worm stopped|10|msg=x \= y\\\\z\nw request=http://a/?b=c path=C:\Windows\new'
    has src '1.2.3.4' 'Jan  2 03:04:05 h CEF: 0|V|P|1|2|N|3|src=1.2.3.4'
    has eventId,usrName,cat 'login|a b=c|x' $'LEEF:1.0|V|P|1|login|usrName=a b=c\tcat=x'
    has a,b '1 2|3' 'LEEF:2.0|V|P|1|E|^|a=1 2^b=3'
    has a,b '1 2|3' 'LEEF:2.0|V|P|1|E|x5E|a=1 2^b=3'
}

@test "an access log has W3C's names" {
    time='[02/Jan/2026:03:04:05 +0000]'
    has c-ip,cs-username,cs-method,cs-uri,cs-uri-stem,cs-uri-query,sc-status,sc-bytes,cs-referer,cs-user-agent \
        '::1|a b|GET|/x y?q="1"|/x y|q="1"|200|-|-|say "A\" z' \
        "::1 - a b $time"' "GET /x y?q=\x221\x22 HTTP/1.1" 200 - "-" "say \"\x41\\\" z" "extra"'
    has cs-host,c-ip,cs-user-agent,rt 'a.example:443|1.2.3.4||0.1' "a.example:443 1.2.3.4 - - $time \"GET / HTTP/1.0\" 404 5 rt=0.1"
    has cs-uri,cs-user-agent '\x16\x03|cut sho' "1.2.3.4 - - $time"' "\x16\x03" 400 0 "-" "cut sho'
    has program,c-ip 'nginx|1.2.3.4' "Jan  2 03:04:05 h nginx: 1.2.3.4 - - $time \"GET / HTTP/1.0\" 200 5"
    has c-ip,sc-status '|' "1.2.3.4 - - $time"' "GET / HTTP/1.0" 200 5 0.1 "-" "agent"'
}

@test "syslog has a host, a program, a pid and a message in each of its forms" {
    for start in 'Jan  2 03:04:05' '<13>Jan 12 03:04:05' 'Jan 02 03:04:05.123456' '2026-01-02T03:04:05.1+01:00' \
        'Fri 2026-01-02 03:04:05 UTC' '1767323045.123456'; do
        has host,program,pid,message 'web-1|sshd|12|bad: user' "$start web-1 sshd[12]: bad: user"
    done
    has host,program,pid,ip,message 'web|app||a]"|hello' '<34>1 2026-01-02T03:04:05Z web app - ID7 [x@1 ip="a\]\""][y] hello'
    has host,program,message '|cron|ran' 'Jan  2 03:04:05 cron: ran'
    has host,message '|' '2026-01-02T03:04:05Z INFO server: started'
    has host,message '|' 'Jan  2 03:04:05 Started the server'
}

@test "a record is one event" {
    printf '%s\n' 'Jan  2 03:04:05 h app: failed' '  at main' 'Jan  2 03:04:06 h app: {' ' "a": 1 }' >in
    gives 0 'failed\n  at main| / {\n "a": 1 }|1' gpugrep --record-start='^Jan' --format='{.message}|{.a}' app in
    printf '%s\n' id,note,last '1,"a' 'b",c' 2,d,e >in
    gives 0 '1|a\nb|c' gpugrep --record-start='^[0-9]' --format='{.id}|{.note}|{.last}' b in
}

@test "each line of a row that has newlines has its own cells" {
    printf '%s\n' id,note,last '1,"one' 'a=1 b=2' '{""a"":1}' 'end",x' 2,two,y >in
    gives 0 '|| / 1|one| / |a=1 b=2| / |{"a":1}| / |end|x / 2|two|y' fields id,note,last in
    { echo id,note; seq -f $'%g,"a\nb=1 c=2\nd"' 100; } >in
    gives 0 "$(seq -f $'%g|a\n|b=1 c=2\n|d' 100)" gpugrep --format='{.id}|{.note}' -j2 --chunk-size=64 '^[^i]' in
}

@test "a quote that is left open by mistake takes no rows into its cell" {
    printf '%s\n' id,note,last '1,"cut sho' 2,two,y '3,"a,b",z' 4,four,w 5,short >in
    gives 0 '| / 1|cut sho / | / | / 4|four / |' fields id,note in
    printf '%s\n' $'id\tnote' $'1\t"a" b' $'2\tc' >in
    gives 0 '| / 1|"a" b / 2|c' fields id,note in
}

@test "only a line of names is a header" {
    for first in 'Hello, world' '10:00:00,start' 'ERROR: a,b' 'ann,1.2.3.4'; do
        printf '%s\n' "$first" 'user=ann list=a,b' >in
        gives 0 ann gpugrep --format='{.user}' list in
    done
    printf '%s\n' '#TYPE System.Object' '"a","b"' '"1","2"' '"a","b"' '"3","4"' >in
    gives 0 '| / | / 1|2 / | / 3|4' fields a,b in
    printf '%s\n' user ann >one.csv
    tar cf one.tar one.csv
    gives 0 'ann / ann' gpugrep --format='{.user}' ann one.csv one.tar
}

zeek_log() {
    printf '#separator \\x09\n#set_separator\t,\n#fields\t%s\t%s\n#types\tstring\tset[string]\n' "$1" "$2"
    seq -f "$1"$'%g\t'"$2" "$3"
    printf '#close\t2026\n'
}

@test "Zeek's escapes are decoded" {
    { zeek_log id.orig_h tags 0; printf '%s\t%s\n' 'a\x09b\\c' 'x\x2cy,z' '(empty)' -; } >in
    gives 0 'a\tb\c|x,y,z / |-' gpugrep --format='{.orig_h}|{.tags}' '^[^#]' in
}

@test "a #fields line changes the columns, in files, archives, pipes and shards" {
    for _ in 1 2 3; do
        zeek_log a b 9000
        zeek_log b a 3
        printf '%s\r\n' '#Fields: date b cs(User-Agent) a' '2026-01-02 1 x+y 2' 'a=3 b=4 c=5 d=6' '{"a":7,"b":8}'
    done >in
    for _ in 1 2 3; do
        seq -f 'a%g|b||' 9000
        seq -f 'a|b%g||' 3
        printf '%s\n' '2|1|x+y|x+y' '3|4||' '7|8||'
    done >wanted
    search=(gpugrep --format='{.a}|{.b}|{.cs(User-Agent)}|{.cs-user-agent}' '^[^#]')
    tar czf in.tgz in
    for options in -j1 '-j4 --chunk-size=1K' '-j2 --chunk-size=70'; do
        read -ra words <<<"$options"
        "${search[@]}" "${words[@]}" in | cmp - wanted
        "${search[@]}" "${words[@]}" in.tgz | cmp - wanted
        "${search[@]}" "${words[@]}" < <(cat in) | cmp - wanted
    done
    for shard in 1 2 3; do
        "${search[@]}" --shard=$shard/3 in || (($? == 1))
    done | cmp - wanted
}

@test "a live pipe's rows are printed as they come" {
    mkfifo to from
    gpugrep --line-buffered --format='{.b}' x <to >from 3>&- &
    exec 8>to 9<from
    printf 'a,b\n' >&8
    for value in x1 x2; do
        printf '0,%s\n' $value >&8
        read -r -t 60 line <&9
        [[ $line == "$value" ]]
    done
    exec 8>&- 9<&-
    wait $!
}

@test "each file has its own columns on a GPU" {
    needs_gpu
    printf 'a,b\nx1,2\n' >one
    printf 'b,a\nx3,4\n' >two
    gives 0 'x1 / 4' gpugrep --gpu=always --format='{.a}' x one two
}

@test "{.NAME} needs a name, and lines" {
    gives 2 '' gpugrep --format='{.}' x /dev/null
    said '{.} is no field'
    gives 2 '' gpugrep --offsets --format='{.a}' x /dev/null
    said 'an event is a line'
}
