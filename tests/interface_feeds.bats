#!/usr/bin/env bats
# Feeds and named-pattern files of version 1, and what release 0.3.0 printed for them. Users keep such files, and
# scripts rely on the results, so nothing here may change.

load helpers

HASH=0123456789abcdef0123456789abcdef

make_feed() {
    printf '%s\n' value,note 192.0.2.0/24,scan 'bad[.]example,c2' hxxp://worse.example/x.sh,drop $HASH,tool bob@mail.example,phish >feed
    printf '%s\n' 'from 192.0.2.7' 'to WWW.Bad.example' 'GET https://worse.example/x.sh' "${HASH^^}" bob@mail.example notbad.example >in
}

@test "each kind of indicator gives the match, name and label that it gave in 0.3.0" {
    make_feed
    gives 0 "192.0.2.7 / Bad.example / worse.example/x.sh / ${HASH^^} / bob@mail.example" gpugrep -o --ioc=feed in
    gives 0 "192.0.2.0/24 scan / bad.example c2 / http://worse.example/x.sh drop / $HASH tool / bob@mail.example phish" \
        gpugrep --ioc=feed --format='{name} {label}' in
    gives 0 '1:192.0.2.0/24:from 192.0.2.7 / 2:bad.example:to WWW.Bad.example' gpugrep -nm2 --show-pattern --ioc=feed in
    gives 0 '5:9:192.0.2.0/24 / 22:11:bad.example' gpugrep -Om2 --ioc=feed in
    gives 0 $'2\tbad.example / 1\tbob@mail.example' gpugrep --tally --ioc=feed <<<$'bob@mail.example bad.example\nbad.example'
    gives 0 $'1\t192.0.2.0/24' gpugrep --tally --ioc=feed <<<192.0.2.7
}

@test "the line about a feed starts as in 0.3.0, and -s leaves it out" {
    make_feed
    gives 0 5 gpugrep -c --ioc=feed in
    said 'gpugrep: feed: loaded 1 address, 1 domain, 1 URL, 1 hash, 1 e-mail address; 0 rows not understood'
    gives 0 5 gpugrep -sc --ioc=feed in
    said_nothing
    printf '%s\n' 192.0.2.{7,8} {bad,other}.example{,/x.php} "$HASH"{,"$HASH"} {al,bob}@mail.example broken..example >feed
    gives 0 4 gpugrep -c --ioc=feed in
    said "gpugrep: feed: loaded 2 addresses, 2 domains, 2 URLs, 2 hashes, 2 e-mail addresses; 1 row not understood, the first at line 11 ('broken..example')"
    gives 2 4 gpugrep --strict -c --ioc=feed in
    gives 2 '' gpugrep --ioc=<(echo '# nothing') in
}

# opens MATCHES_AND_LABELS FEED: whole, or --strict would make the status 2. FEED has printf's escapes.
opens() {
    printf '%b\n' "$2" >feed
    gives 0 "$1" gpugrep --strict --ioc=feed --format='{match}={label}' <<<'192.0.2.7 bad.example good.example bad.example/x.php'
}

@test "lists and tables of version 1 open whole" {
    opens '192.0.2.7= / bad.example/x.php=' '# a\n; b\n! c\n// d\nIndicators:\n192[.]0(.)2[dot]7\n\nhxxps[:]//bad.example/x.php'
    for block in 192.000.002.007 192.0.2.7:443 '192.0.2.*' '192.0.2.0 255.255.255.0' 192.0.2.1-192.0.2.9; do
        opens 192.0.2.7= "$block"
    done
    for parting in ',' '\t' ';' '|' '#' : ' '; do
        opens 192.0.2.7=scan "192.0.2.7${parting}scan"
    done
    opens '192.0.2.7="1","a, b"' '# id,address,tags\n"1","192.0.2.7","a, b"'
    opens 192.0.2.7=24 'Start\tEnd\tNetmask\n192.000.002.000\t192.000.002.255\t24'
    opens $'192.0.2.7=Intel::ADDR\tlab' '#fields\tindicator\tindicator_type\tmeta.source\n192.0.2.7\tIntel::ADDR\tlab'
}

@test "block lists of version 1 open whole, and so does a feed that is packed or in UTF-16" {
    opens good.example=ads '127.0.0.1 localhost\n0.0.0.0 good.example # ads'
    # shellcheck disable=SC2016 # the dollar is Adblock's
    opens 'good.example=third-party / bad.example/x.php=' '[Adblock Plus 2.0]\n||good.example^$third-party\n|http://bad.example/x.php'
    for row in address=/bad.example/0.0.0.0 {server,local}=/bad.example/ 'local-zone: "bad.example." always_nxdomain' \
        'zone "bad.example" { type master; file "null"; };' 'bad.example CNAME .' {'*',}.bad.example; do
        echo "$row" >feed
        gives 0 bad.example gpugrep --strict -o --ioc=feed <<<'www.bad.example good.example'
    done
    gzip <feed >feed.gz
    tar -cf feed.tar feed
    iconv -t UTF-16 feed >feed.wide
    for feed in feed.*; do
        gives 0 bad.example gpugrep --strict --ioc="$feed" <<<bad.example
    done
}

@test "STIX, MISP and other JSON feeds of version 1 open whole" {
    opens '192.0.2.7=scan / good.example=domain-name--1' '{"type": "bundle", "objects": [
        {"type": "indicator", "id": "indicator--1", "name": "scan", "pattern": "[ipv4-addr:value = \x27192.0.2.7\x27]"},
        {"type": "domain-name", "id": "domain-name--1", "value": "good.example"}]}'
    opens '192.0.2.7=Title,c2 / good.example=Title' '{"Event": {"info": "Title",
        "Attribute": [{"type": "ip-dst", "value": "192.0.2.7", "comment": "c2"}],
        "Object": [{"Attribute": [{"type": "domain", "value": "good.example"}]}]}}'
    opens '192.0.2.7= / good.example=' '["192.0.2.7", "good.example"]'
    opens 192.0.2.7=scan '[{"ip": "192.0.2.7", "note": "scan"}]'
    opens '192.0.2.7=a / good.example=b' '{"ioc": "192.0.2.7", "note": "a"}\n{"ioc": "good.example", "note": "b"}'
}

@test "--ioc-column and --except-ioc choose what they chose in 0.3.0" {
    printf '%s\n' domain,address bad.example,192.0.2.7 >feed
    printf '%s\n' 'bad.example 192.0.2.7' 192.0.2.7 cdn.bad.example >in
    for column in 2 address; do
        gives 0 '1:192.0.2.7 / 2:192.0.2.7' gpugrep -no --ioc-column=$column --ioc=feed in
    done
    gives 0 cdn.bad.example gpugrep --ioc-column=2 --except-ioc=feed --ioc-column= --ioc=<(echo cdn.bad.example) in
    gives 2 '' gpugrep --ioc-column=absent --ioc=feed in
    printf '%s\n' 192.0.2.0/24 cdn.bad.example >allowed
    gives 0 '1:bad.example 192.0.2.7' gpugrep -n --ioc=<(echo bad.example) -e 192.0.2.7 --except-ioc=allowed in
}

@test "a file of named patterns of version 1 gives what it gave in 0.3.0" {
    printf '# a comment\n\nuser\tfor ([a-z]+)\n#2\tpo(r)(x)?t\ntab\ta\tb\n' >named
    printf 'for bob port\na\tb\n' >in
    gives 0 $'user:for bob / #2:port / tab:a\tb' gpugrep -Eo --show-pattern --named-file=named in
    gives 0 $'1\tuser / 1\t#2 / 1\ttab' gpugrep -E --tally --named-file=named in
    gives 0 '0:7:user / 8:4:#2 / 13:3:tab' gpugrep -EO --named-file=named in
}
