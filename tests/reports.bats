#!/usr/bin/env bats
# Feeds as vendors write them, seen through --explain: reports, rows with several indicators, and policy zones.
# shellcheck disable=SC2016 # backticks and dollars are the feeds' own

load helpers

MD5=0123456789abcdef0123456789abcdef
SHA1=fedcba9876543210fedcba9876543210fedcba98

# lists FATE FIELDS WANTED FEED [OPTION]: those fields of the lines with that fate. FEED has printf's escapes.
lists() {
    printf '%b\n' "$4" >feed
    gpugrep "${@:5}" --ioc=feed --explain >listing 2>summary || fail "$(<summary)"
    grep "^$1"$'\t' listing | cut -f"$2" | tr '\t' = >fields
    gives 0 "$3" cat fields
    cp summary errors
}

# loads VALUES FEED [OPTION]: with no row that is not understood.
loads() {
    lists loaded 4 "$@"
    said '; 0 rows not understood'
}

@test "indicators that are laid out at random in tables and reports come back, and nothing else does" {
    needs python3
    python3 "$ROOT/tests/reports.py" "${SEED:-1}" "$((${CASES:-1000} / 4))"
}

@test "--explain lists each indicator and each thing left out, after the plan, for allow-lists and archives too" {
    printf '# old.example\nip,note\n192.0.2.7,a\tb\nbroken..example,c\n' >feed
    echo good.example >allowed
    tar cf allowed.tar allowed
    gpugrep -s --ioc=feed --except-ioc=allowed.tar --explain >listing
    grep -q '^CPU plan' listing
    gives 0 "$(printf '%b\n' 'left-out\tfeed:1\tcomment\told.example' 'left-out\tfeed:2\theading\tip,note' \
        'loaded\tfeed:3\taddress\t192.0.2.7\ta\\tb' 'left-out\tfeed:4\tnot understood\tbroken..example,c' \
        'allowed\tallowed.tar{allowed}:1\tdomain\tgood.example\t')" tail -n5 listing
    echo evil.exe >feed
    gives 2 $'left-out\tfeed:1\tnot understood\tevil.exe' gpugrep --explain --ioc=feed
    lists loaded 2,4 'feed:1=a.example / feed:3=b.example' '{"ioc":"a.example"}\n\n{"ioc":"b.example"}'
    lists loaded 2,4 'feed:item 1=a.example / feed:item 2=b.example' '["a.example",\n"b.example"]'
}

@test "every indicator in a row is loaded, unless its column is something else or one was chosen" {
    loads '192.0.2.7 / c2.example' '- 192.0.2[.]7 port 443 - c2[.]example'
    loads '192.0.2.7 / c2.example' '192.0.2.7 c2.example'
    loads 'bad.example / 192.0.2.7' 'bad.example|192.0.2.7'
    loads "$MD5 / $SHA1" "value,type\n\"$MD5,$SHA1\",file"
    loads "$MD5 / bad.bond" "file_name,md5,c2,reporter,source_url\na.zip,$MD5,bad.bond,lab.example,https://lab.example/1"
    loads "$MD5 / http://a.example/1 / $SHA1 / http://b.example/2" \
        "hash,link,phishing_link\n$MD5,hxxp://a[.]example/1,\n$SHA1,https://lab.example/1,http://b.example/2"
    loads bad.bond "md5,c2\n$MD5,bad.bond" --ioc-column=c2
    loads 'bad.example / 192.0.2.1' '{"c2":"bad.example","ips":["192.0.2.1"],"references":["https://lab.example/1"]}'
    loads "192.0.2.1 / bad.example / $MD5" '[{"ip":"192.0.2.1","host":"bad.example","file":{"md5":["'$MD5'"]}}]'
    loads 'bad.example / 192.0.2.1' '{"bad.example":{"seen":3},"192.0.2.1":{"seen":4}}'
    loads "$(seq -f 'n%g.example' 70)" "$(seq -s, -f 'n%g.example' 70)"
}

@test "a list's comments and a block list's target are not loaded, and what they have is counted or listed" {
    rows="$MD5;fakes good.example (https://lab.example/1)\n$SHA1;talks to c2[.]example"
    loads "$MD5 / $SHA1" "$rows"
    said '; 2 values left out, which --explain lists'
    gives 1 0 gpugrep -c --ioc=feed <<<good.example
    said '; 2 values left out'
    loads "$MD5 / $SHA1 / c2.example" "hash;note\n$rows"
    said '; 1 value left out'
    loads '192.0.2.7 / 192.0.2.8' '192.0.2.7 # a.isp.example\n192.0.2.8 # b.isp.example'
    loads 'a.example / b.example' 'a.example 0.0.0.0\nb.example 127.0.0.1'
    loads '192.0.2.1 / 192.0.2.2 / 192.0.2.3' "$(printf '192.0.2.%d,lab.example\n' 1 2 3)"
}

@test "rows that are long, start with an empty field, or have a doubled quote, a path's type or a NUL" {
    loads "$(seq -f 'n%g.example' 70)" "address=/$(seq -s/ -f 'n%g.example' 70)/0.0.0.0"
    loads "$(seq -f 'n%g.example' 70)" "0.0.0.0 $(seq -s' ' -f 'n%g.example' 70)"
    for sign in ';' '|' ',' '\t'; do
        loads 'a.example / b.example' "tag${sign}ioc${sign}note\n${sign}a.example${sign}\nx${sign}b.example${sign}y"
    done
    loads bad.example 'tag;ioc\n;bad.example\n; a comment'
    loads 'http://bad.example/a"b' '"http://bad.example/a""b"'
    loads 'bad.example/a / 192.0.2.7' 'Kind,Data\nDescription,https://lab.example/1\nurl_path,bad.example/a\nip,192.0.2.7'
    loads 'a.example / b.example' 'a.example\0\n\0\0\nb.example'
    lists left-out 2,3 'feed:2=not understood' 'a.example\nb.exam\0ple'
    gives 2 '' gpugrep --ioc=<(printf 'a.example\n\0%s' {1..9}) /dev/null
    said 'it is not text'
}

@test "a value is found however it is defanged" {
    for value in 'bad[[.]]example' 'bad[.example' 'bad.]example' 'bad\\.example' 'bad . example' 'bad [dot] example' \
        'bad\\[.\\]example' '`++bad[.]example++`' '__bad(.)example__' 'C2:bad{.}example.' 'bad[.]exa\xe2\x80\x8bmple<br>'; do
        loads bad.example "- $value"
    done
    for scheme in 'hXXps[://]' 'hxxp[s]://' meows:// 'https[:]//' 'hxxps:[//]' 'h[tt]ps://'; do
        loads https://bad.example/a_b "- (see ${scheme}bad[.]example/a\\\\_b)."
    done
    loads 'ftp://bad.example/a / bob@bad.example / bad.zip' 'fxp://bad.example/a\nbob[@]bad[.]example\nbad[.]zip'
    loads 'http://bad.example/a?id= / 192.0.2.7 / 192.0.2.8' '- hxxp://bad[.]example/a?id=<name>, \\\\192.0.2[.]7@80\\x, 192.0.2[.]8/443'
    lists left-out 3,4 "another type=evil[.]exe / not understood=- ${MD5}0 / not understood=- 192.0.2[.]777" \
        "- bad[.]example evil[.]exe\n- ${MD5}0\n- 192.0.2[.]777"
}

@test "a report's headings are labels, and its references and files are not loaded" {
    lists loaded 4,5 "$MD5=Samples: a.zip, Win32/Agent.CO / http://plain.example/a=C2 URLs / plain.bond=C2 URLs / $SHA1=Scans" \
        "# A phishing kit\n\nOur post is at\nhttps://lab.example/1\n\n## Samples\n\n| MD5 | Filename | Detection |\n|---|---|---|
| \`$MD5\` | a.zip | Win32/Agent.CO |\n\n## C2 URLs\n- http://plain.example/a\n- plain.bond\n\n## References
- https://lab.example/commit/$SHA1\n\n### Scans\nhttps://scanner.example/file/$SHA1"
    said '0 rows not understood'
    lists loaded 4,5 "$MD5=Hashes / bad.example=Domains" "Hashes\n\n$MD5\n\nDomains\n\nbad.example"
    lists loaded 4,5 'bad.example=DOMAINS' 'REFERENCES:\nA post\nhttps://lab.example/1\nOur thanks\nDOMAINS:\nbad.example'
    lists loaded 4,5 'bad.example=' 'REFERENCES:\nhttps://lab.example/1\nDOMAINS:\nbad.example'
    loads bad.example 'https://lab.example/1\nC2:\nbad[.]example'
    for title in REFERENCES: '## References' 'See also:'; do
        loads 'http://bad.example/a / worse.example' "http://bad.example/a\n$title\n\nhttps://lab.example/1\nworse.example"
        said '1 value left out'
    done
    loads http://bad.example/a '# References:\n# https://lab.example/1\nhttp://bad.example/a'
}

@test "a policy zone gives its names without its own, and its address blocks" {
    lists loaded 4 'bad.example / *.bad.example / 192.0.2.7 / 198.51.100.0/24 / 2001:db8::/48 / 2001:db8::1 / ns.example / worse.example' \
        '$TTL 60\nblock.lan. 60 IN SOA ns.lab.example. root.lab.example. (\n 1 ; serial\n 2 3 4 5 )\n\tNS ns.lab.example.
bad.example.block.lan. 60 IN CNAME .\n*.bad.example.block.lan. 60 IN CNAME garden.lab.example.\n$ORIGIN block.lan.
32.7.2.0.192.rpz-ip CNAME .\n24.0.100.51.198.rpz-client-ip CNAME rpz-drop.\n48.zz.db8.2001.rpz-ip CNAME .
128.1.zz.db8.2001.rpz-nsip CNAME .\nns.example.rpz-nsdname CNAME .\n$ORIGIN example.block.lan.\nworse A 192.0.2.9\ngood CNAME rpz-passthru.'
    said '1 row not understood, the first at line 16'
    loads bad.example 'bad.example.rpz.local. 60 IN CNAME .'
}

@test "STIX: what was observed, certificates, comments and quoted paths, and nothing that is revoked" {
    loads "192.0.2.7 / $MD5 / $SHA1 / a.example / $MD5" '{"type": "bundle", "objects": [
        {"type": "observed-data", "id": "observed-data--1", "objects": {
            "0": {"type": "ipv4-addr", "value": "192.0.2.7"}, "1": {"type": "file", "hashes": {"MD5": "'$MD5'"}}}},
        {"type": "x509-certificate", "id": "x509-certificate--1", "hashes": {"SHA-1": "'$SHA1'"}},
        {"type": "indicator", "id": "indicator--1", "revoked": false, "pattern":
         "/* it\x27s new */ [domain-name:\x27value\x27 = \x27a.example\x27] // it\x27s\\n OR [file:\x27hashes\x27.\x27MD5\x27 = \x27'$MD5'\x27]"},
        {"type": "indicator", "id": "indicator--2", "revoked": true, "pattern": "[domain-name:value = \x27old.example\x27]"}]}'
    said '1 value left out'
}

@test "MISP: an attribute on each line, two values in one, to_ids, and nothing that is deleted" {
    lists loaded 4,5 'a.example=Title / b.example= / 192.0.2.7=' '{"Attribute": {"type": "domain", "value": "a.example", "to_ids": false, "Event": {"info": "Title"}}}
{"Attribute": {"type": "domain", "value": "b.example|192.0.2.7", "to_ids": true, "deleted": false}}
{"Attribute": {"type": "domain", "value": "old.example", "deleted": true}}
{"Object": {"deleted": "1", "Attribute": [{"type": "domain", "value": "older.example"}]}}'
    said '0 rows not understood; 1 loaded despite to_ids: false; 2 values left out'
    loads 'b.example / 192.0.2.7' 'type,value,to_ids\ndomain|ip,b.example|192.0.2.7,1\nlink,https://lab.example/1,0'
}

@test "a file of named patterns gets the hints that -f gives" {
    printf 'a\tone\n# b\nc\ttwo\r\nd\tthree\n' >named
    gives 1 '' gpugrep --named-file=named <<<two
    said 'named:3: hint: this line ends in CRLF'
    printf '# a\nb\tone \nc\ttwo \n' >named
    gives 1 '' gpugrep --named-file=named <<<two
    said 'named:2: hint: every line ends in a space'
    echo '# nothing' >named
    gives 1 '' gpugrep --named-file=named <<<two
    said 'it holds no patterns'
    printf 'a\tone\r\nb\ttwo\r\n' >named
    gives 0 2 gpugrep -xc --named-file=named <<<$'one\ntwo\r'
    said_nothing
}

@test "a path goes on in an Adblock rule unless a sign ends it, and in a report where a placeholder follows" {
    printf '%s\n' bad.example/ads/{track,tracker.js} >in
    for rule in '||bad.example/ads/track' '||bad.example/ads/track*' '- hxxp://bad[.]example/ads/track<id>'; do
        gives 0 2 gpugrep -sc --ioc=<(echo "$rule") in
    done
    gives 0 1 gpugrep -sc --ioc=<(echo '||bad.example/ads/track^') in
}

# everywhere VALUES TEXT: alone, in a list, under headings and as an item.
everywhere() {
    loads "$1" "$2"
    loads "first.example / $1" "first.example\n$2"
    loads "$1" "# Report\n\n## IOCs\n\n$2"
    loads "$1" "- $2"
}

@test "punctuation and sentences beyond ASCII are no part of a name, and international names are whole" {
    for text in 'C2：bad[.]com' 'bad[.]com\xe2\x80\x99s API' 'bad[.]com–a' 'bad[.]com…and' '\xef\x82\xb7bad[.]com' '域名如bad[.]com' \
        'bad[.]com是域名' 'C2：bad.com'; do
        everywhere bad.com "$text"
    done
    for text in 'a[.]com、b[.]com' 'a[.]com→b[.]com' '设施：域名如a[.]com和b[.]com，同日注册' 'a[.]com和b[.]com' 'a.com、b.com'; do
        everywhere 'a.com / b.com' "$text"
    done
    everywhere "$MD5 / http://a.com/x / b.com" "样本${MD5}连接hxxp://a[.]com/x，然后b[.]com。"
    everywhere 'http://a.com/x / b.com' 'hxxp://a[.]com/x，然后b[.]com'
    for name in bücher.example пример.рф 例子.测试 例え.jp abc中文.com 中文123.com shop.中国 한국.kr; do
        everywhere "$name" "${name/./[.]}"
        loads "$name" "$name"
    done
    loads '中文abc.com / http://a.com/文件.exe' '中文abc.com\nhxxp://a[.]com/文件.exe'
}

@test "a value in a heading or in emphasis is loaded, and one that is commented out is counted" {
    loads "$MD5 / a.com" "# Report\n\n## $MD5\n\nDropper\n\na[.]com"
    loads bad.com '## bad[.]com'
    loads "$MD5 / a.com" "# $MD5\n\nA dropper that we saw.\n\na[.]com"
    loads 'bad.com / a.com' '# Report\n\n## bad[.]com\n\na[.]com'
    for text in "**$MD5**" "_${MD5}_" "*$MD5*" "$MD5:" "[$MD5]"; do
        everywhere "$MD5 / a.com" "$text\n    a[.]com"
    done
    for comment in "# $MD5" '## old[.]com' '\n# old[.]com\n'; do
        loads 'a.com / b.com' "a[.]com\n$comment\nb[.]com"
        said '1 value left out'
    done
}

@test "a clean list keeps its rows and its labels, whatever its comments and titles say" {
    for title in '# Sources' '# Sources:' '## Sources' '# References' 'Sources:' '; See also'; do
        lists loaded 4,5 'http://a.net/1= / http://bad.net/a=' "## Feed\nhttp://a.net/1\n$title\nhttp://bad.net/a"
        lists loaded 4,5 'http://bad.net/a= / a.net=' "$title\nhttp://bad.net/a\na.net"
    done
    lists loaded 4,5 'a.net= / b.net=' 'Domains\na.net\n\nDomains\nb.net'
    lists loaded 4,5 'a.net=x / b.net=y' 'Domains:\n\na.net,x\n\nMore:\n\nb.net,y'
}

@test "a value that is cut at a placeholder is loaded, and is said to be cut" {
    for pair in 'https://git.example/ hxxps://git[.]example/<user>/a.exe' 'https://git.example/ hxxps://git[.]example/[redacted]' \
        'https://git.example/ hxxps://git[.]example/...' 'dyn.example <random>.dyn[.]example'; do
        everywhere "${pair% *}" "${pair#* }"
        said '; 1 cut at a placeholder'
        lists left-out 3,4 "cut at a placeholder=${pair#* }" "${pair#* }"
    done
    everywhere bad-corp.com 'bad\xe2\x80\x91corp[.]com'
}

@test "an address or a program is no reference, and references are counted" {
    loads "$MD5 / http://bad.net/a.exe" "sha256,source_url\n$MD5,http://bad.net/a.exe"
    loads '5.6.7.8 / bad.net' '[{"source":{"ip":"5.6.7.8"},"url":{"domain":"bad.net"}}]'
    loads "$MD5 / 5.6.7.8" "md5,source\n$MD5,5.6.7.8"
    loads "$MD5 / http://bad.net/a" "md5,File location\n$MD5,http://bad.net/a"
    for feed in "md5,source\n$MD5,https://lab.example/1" '[{"md5":"'$MD5'","source":"lab.example"}]'; do
        loads "$MD5" "$feed"
        gives 1 0 gpugrep -c --ioc=feed /dev/null
        said '1 value left out'
    done
}

@test "a value is parted from what clings to it, and loses its entities and invisible characters" {
    everywhere "203.0.113.9/bins/a.arm7 / $MD5" "203[.]0.113.9/bins/a.arm7- $MD5"
    everywhere 'http://g.com/7 / http://h.com/8' 'hxxp://g[.]com/7->hxxp://h[.]com/8'
    everywhere 'a.com / b.com' 'a[.]com/b[.]com'
    everywhere a.com/b.zip 'a[.]com/b[.]zip'
    everywhere bad.com 'bad[.]com.The next'
    everywhere 192.0.2.7 '192.0.2[.]7.The next'
    everywhere 'http://a.com/x?a=1&b=2' 'hxxp://a[.]com/x?a=1&amp;b=2'
    for sign in '&#x200B;' '&#8203;' '\xe2\x80\x8b' '\xe2\x80\x8d' '\xef\xbb\xbf' '\xc2\xad'; do
        everywhere "$MD5" "${MD5:0:15}$sign${MD5:15}"
    done
}

@test "a link to a scanner, or a plain one in a report that defangs, is a reference under any heading" {
    loads http://bad.net/a 'PAYLOAD URLS\nhttp://bad.net/a\n\nSUPPORTING EVIDENCE\nhttps://lab.example/1'
    loads http://bad.net/a '## URLs\n- http://bad.net/a\n- https://www.virustotal.com/gui/domain/bad.net'
    loads 'a.net / b.net / http://a.net/a.exe' '## Network\n- a[.]net\n- b[.]net\n- https://lab.example/1\n- http://a.net/a.exe'
    said '1 value left out'
}
