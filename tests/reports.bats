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
    lists loaded 4,5 'bad.example=DOMAINS' 'REFERENCES:\nhttps://lab.example/1\nDOMAINS:\nbad.example'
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
