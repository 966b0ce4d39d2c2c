#!/usr/bin/env bats
# --ioc, with small samples in the forms that feeds are published in.

load helpers

@test "random feeds and logs give what a plain reference gives" {
    needs python3
    python3 "$ROOT/tests/indicators.py" "${SEED:-1}" "$((${CASES:-1000} / 40))"
}

@test "the GPU finds indicators" {
    needs python3
    needs_gpu
    python3 "$ROOT/tests/indicators.py" "${SEED:-1}" 4 --gpu=always
    echo bad.example >feed
    { make_log 500; echo to bad.example; } >in
    gives 0 1 gpugrep --gpu=always --stats -c --ioc=feed in
    (($(figure bytes-on-cpu errors) < 1000))
}

# loads NAMES_AND_LABELS SUMMARY [OPTION]: of the feed on standard input, by a search of all these values.
loads() {
    cat >feed
    printf '%s\n' 192.0.2.{7,200} 198.51.100.{0,9} 203.0.113.5 2001:db8::1 {www.bad,worse,good}.example bad.example{,:8080}/x.php \
        a@bad.example 0123456789abcdef0123456789abcdef evil.exe localhost 0.0.0.0 127.0.0.1 >all
    gpugrep "${@:3}" --ioc=feed --all-patterns --format='{name}={label}' all >found 2>errors || fail "$(<errors)"
    gives 0 "$1" env LC_ALL=C sort -u found
    gpugrep "${@:3}" --ioc=feed -c all 2>errors
    said "$2"
}

@test "a list may be defanged, and have comments, headings and all forms of address" {
    loads '*.bad.example= / 192.0.2.128 255.255.255.128= / 192.000.002.007= / 198.51.100.1 - 198.51.100.9=range / 203.0.113.5:443= / [2001:db8::1]:80= / a@bad.example= / https://bad.example/x.php=' \
        "loaded 5 addresses, 1 domain, 1 URL, 1 e-mail address; 2 rows not understood, the first at line 13 ('evil.exe')" <<'END'
# A report
Domains:
*.bad[.]example
hxxps[:]//bad(.)example/x.php

== Addresses ==
192.000.002.007
192.0.2.128 255.255.255.128
198.51.100.1 - 198.51.100.9 # range
203.0.113.5:443
[2001:db8::1]:80
a[at]bad.example
evil.exe
192.0.2.7/33
END
}

@test "tables: abuse.ch, Spamhaus, DShield and Zeek" {
    loads 'http://bad.example:8080/x.php="1","two, ""three""","https://reports.example/1" / worse.example="2","a b","https://reports.example/2"' \
        '1 domain, 1 URL; 0 rows' <<'END'
################
# id,url,tags,report_link
"1","http://bad.example:8080/x.php","two, ""three""","https://reports.example/1"
"2","worse.example","a
b","https://reports.example/2"
END
    loads '192.0.2.0/24=SBL1' '1 address; 0 rows' <<<$'; DROP\n192.0.2.0/24 ; SBL1'
    loads $'192.000.002.000-192.000.002.255=24\t5' '1 address; 0 rows' <<<$'#\nStart\tEnd\tNetmask\tAttacks\n192.000.002.000\t192.000.002.255\t24\t5'
    loads $'bad.example=Intel::DOMAIN\tlab' '1 domain; 1 row not' <<END
#fields	indicator	indicator_type	meta.source
bad.example	Intel::DOMAIN	lab
good.example	Intel::FILE_NAME	lab
END
}

@test "hosts files and Adblock lists" {
    loads 'bad.example=ads / worse.example=ads' '2 domains; 1 row not' <<'END'
0.0.0.0 nodot
127.0.0.1 localhost localhost.localdomain
::1 ip6-localhost
0.0.0.0 0.0.0.0
0.0.0.0 bad.example worse.example # ads
END
    loads 'bad.example= / worse.example=third-party' '2 domains; 3 rows not' <<'END'
[Adblock Plus 2.0]
! Title: a list
||bad.example^
||worse.example^$third-party
@@||good.example^
good.example##.banner
||good.*.example^
END
}

@test "a name server's block list gives the names that it blocks, and none that it lets through" {
    loads 'bad.example= / worse.example=' '2 domains; 2 rows not' <<'END'
address=/bad.example/0.0.0.0
local=/worse.example/
server=/good.example/#
server=/good.example/192.0.2.7
END
    loads 'bad.example.=local-zone: always_nxdomain' '1 domain; 1 row not' <<'END'
server:
local-zone: "bad.example." always_nxdomain
local-zone: "good.example" always_transparent
END
    loads 'bad.example=CNAME .' '1 domain; 1 row not' <<'END'
bad.example CNAME .
good.example CNAME rpz-passthru.
END
}

@test "rows parted by # or :, blocks with stars, and a server's settings" {
    loads '192.0.2.7=4#Scanning Host' '1 address; 0 rows not' <<<'192.0.2.7#4#Scanning Host'
    loads '192.0.2.0-192.0.2.99=Bad, Inc' '1 address; 0 rows not' <<<'Bad, Inc:192.0.2.0-192.0.2.99'
    loads '0123456789abcdef0123456789abcdef=12:Trojan' '1 hash; 0 rows not' <<<0123456789abcdef0123456789abcdef:12:Trojan
    loads '198.51.*.*=' '1 address; 1 row not' <<<$'198.51.*.*\n192.*.2.*'
    loads '192.0.2.0/25=deny' '1 address; 0 rows not' <<<'deny 192.0.2.0/25;'
    printf '%s\n' 'good.example##.banner' 'good.example#@#.advert' >feed
    gives 2 '' gpugrep --ioc=feed all
    said 'no indicator; 2 rows not'
}

@test "STIX, MISP and other JSON" {
    loads '0123456789abcdef0123456789abcdef=both / 192.0.2.0/24=both / worse.example=domain-name--1' '; 2 rows not understood, the first at item 3' <<'END'
{"type": "bundle", "objects": [
 {"type": "identity", "id": "identity--1", "name": "good.example"},
 {"type": "indicator", "id": "indicator--1", "name": "both", "pattern_type": "stix",
  "pattern": "[file:hashes.'MD5' = '0123456789abcdef0123456789abcdef' AND file:name = 'good.example'] OR [ipv4-addr:value ISSUBSET '192.0.2.0/24']"},
 {"type": "indicator", "id": "indicator--2", "pattern": "[domain-name:value != 'good.example']"},
 {"type": "indicator", "id": "indicator--3", "pattern": "[domain-name:value NOT IN ('good.example')]"},
 {"type": "domain-name", "id": "domain-name--1", "value": "worse.example"}]}
END
    loads '0123456789abcdef0123456789abcdef=Event / 192.0.2.7=Event,c2 / worse.example=Event,c2' '; 1 row not' <<'END'
{"Event": {"info": "Event", "Attribute": [
 {"type": "domain|ip", "value": "worse.example|192.0.2.7", "comment": "c2"}, {"type": "link", "value": "https://good.example"}],
 "Object": [{"Attribute": [{"type": "filename|md5", "value": "good.example|0123456789abcdef0123456789abcdef"}]}]}}
END
    loads '192.0.2.0/24=SBL1' '1 address; 0 rows' <<<$'{"cidr":"192.0.2.0/24","sblid":"SBL1"}\n{"type":"metadata","records":1}'
    loads 'worse.example=' '1 domain; 0 rows' <<<'["worse.example"]'
    gives 2 '' gpugrep --ioc=<(printf '{"objects":\n[}') all
    said 'line 2 is not valid JSON'
}

@test "a column may be chosen, and a feed with no indicator is an error" {
    table=$'domain,address\nworse.example,192.0.2.7'
    loads '192.0.2.7=worse.example / worse.example=192.0.2.7' '1 address, 1 domain; 0 rows' <<<"$table"
    loads worse.example=192.0.2.7 'loaded 1 domain; 0 rows' --ioc-column=1 <<<"$table"
    loads 192.0.2.7=worse.example '1 address' --ioc-column=Address <<<"$table"
    loads 192.0.2.7=worse.example '1 address' --ioc-column=2 <<<"$table"
    gives 2 '' gpugrep --ioc-column=other --ioc=feed all
    said "feed: it has no column 'other'"
    gives 2 '' gpugrep --ioc=feed --ioc-column=2 all
    gives 2 '' gpugrep --ioc=<(echo '# nothing') all
    said 'it has no indicator'
    printf 'bad.example\nbroken..example\n' >feed
    gives 2 4 gpugrep --strict -c --ioc=feed all
}

@test "--skip-bad-rules leaves out a feed with no indicator, as long as something is left to search for" {
    echo bad.example | tee feed >in
    : >empty
    echo domain,label >heading
    printf 'a\0\0\0b' >binary
    echo '{"cut": [' >json
    for bad in empty heading binary json; do
        gives 2 '' gpugrep --ioc=$bad --ioc=feed in
        said --skip-bad-rules
        gives 0 bad.example gpugrep --skip-bad-rules --ioc=$bad --ioc=feed --except-ioc=$bad in
        said "$bad: "
        said 'the feed is left out'
    done
    gives 2 bad.example gpugrep --skip-bad-rules --strict --ioc=empty --ioc=feed in
    gives 0 bad.example gpugrep --skip-bad-rules --ioc=empty -e bad in
    gives 1 '' gpugrep --skip-bad-rules --ioc=empty --cidr=192.0.2.0/24 in
    gives 2 '' gpugrep --skip-bad-rules --ioc=empty --ioc=heading in
    said 'nothing to search for'
    gives 2 '' gpugrep --skip-bad-rules --ioc=missing --ioc=feed in
}

@test "each kind has its own edges, in long lines and under any engine too" {
    echo bad.example >feed
    printf '%s\n' {notbad,a-bad}.example bad.example.org {WWW.Bad,%2Fbad}.example bad.example. >in
    for engine in auto pfac vnfa dfa bitstream; do
        gives 0 '4:Bad.example / 5:bad.example / 6:bad.example' gpugrep --engine=$engine -no --ioc=feed in
    done
    { yes notbad.example | head -n 300000 | tr '\n' ' '; echo bad.example; } >long
    gives 0 4500000:bad.example gpugrep -bo --ioc=feed long
    gives 0 1 gpugrep -c --ioc=feed < <(cat long)
}

@test "an exception drops a match, and not its line" {
    printf '%s\n' 192.0.2.0/24 bad.example >feed
    printf '%s\n' 192.0.2.1 cdn.bad.example >allowed
    printf '%s\n' '192.0.2.1 to 192.0.2.2' 192.0.2.1 a.cdn.bad.example bad.example >in
    gives 0 '1:192.0.2.2 / 4:bad.example' gpugrep -no --ioc=feed --except-ioc=allowed in
    gives 0 $'1\tbad.example / 1\t192.0.2.0/24' gpugrep --tally --ioc=feed --except-ioc=allowed in
    gives 0 '192.0.2.1 / a.cdn.bad.example' gpugrep -v --ioc=feed --except-ioc=allowed in
    gives 0 '192.0.2.2 / bad.example' gpugrep -oE '[0-9.]{9}|[a-z.]+ple' --except-ioc=allowed in
}

@test "an address may follow an escape, and have a port after a dot" {
    printf '%b\n' 'from \e[1m192.0.2.7\e[0m' '"Address:\\t192.0.2.7"' 'IP 192.0.2.7.51234 > x' 'a%20192.0.2.7' '#011192.0.2.7' \
        '192.0.2.7.5' 'v192.0.2.7' '\\t2001:db8::1' >in
    gives 0 '1 / 2 / 3 / 4 / 5 / 8' gpugrep --format='{line}' --cidr=192.0.2.0/24,2001:db8::/32 in
}

@test "a feed that is given to -f or --cidr-file gets a hint, and other lists get none" {
    echo 192.0.2.7 >in
    for list in '192.0.2.7\t9' 'id,ip\n1,192.0.2.7' '0.0.0.0 bad.example' '0123456789abcdef0123456789abcdef;a comment' 'bad[.]example' \
        '{"type": "bundle", "objects": []}' '||bad.example^'; do
        printf '%b\n' "$list" >list
        gives 1 '' gpugrep -wF -f list in
        said --ioc
    done
    gives 1 '' gpugrep -F -f <(gzip <in) in
    said 'a compressed file'
    gives 1 '' gpugrep -F -f "$ROOT/tests/demo/rules.yar" in
    said --yara
    gives 2 '' gpugrep --cidr-file=<(printf '192.0.2.0/24\tEC2\n') in
    said --ioc
    for list in 'bad.example\n192.0.2.9' 'Failed password from 192.0.2.9' 'bad[.]example|a.example'; do
        gives 1 '' gpugrep -E -f <(printf '%b\n' "$list") in
        said_nothing
    done
}

@test "a quoted cell of several lines that ends with a URL does not give it the quote" {
    printf '%s\n' ioc,desc evil.example.org,a '"45.33.32.156' 'http://bad.example.net/a.php",b' >feed.csv
    echo 'GET http://bad.example.net/a.php from 45.33.32.156' >log
    gives 0 'bad.example.net/a.php / 45.33.32.156' gpugrep -s -o --ioc=feed.csv log
}

@test "a URL keeps no part of its description in a list whose rows are parted in two ways" {
    for signs in ';,' $',\t' '|;'; do
        printf "%s${signs::1}C2 server\n" 192.0.2.7 http://bad.example/x.php worse.example >rows
        printf "%s${signs:1}C2 server\n" 198.51.100.9 203.0.113.5 2001:db8::1 a@bad.example >>rows
        echo 'GET http://bad.example/x.php' >log
        gives 0 'bad.example/x.php=C2 server' gpugrep -s --ioc=rows --format='{match}={label}' log
    done
}

@test "a row that may start with a tag or be commented out counts as left out" {
    printf '%s\n' '# See feed.example' tags,ioc '#emotet,worse.example' apt,bad.example '#x,192.0.2.7' '# a,b' >feed
    gives 0 1 gpugrep -c --ioc=feed <<<bad.example
    said '2 values'
}
