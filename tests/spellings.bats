#!/usr/bin/env bats
# An indicator is found however a log spells it.

load helpers

HASH=0123456789abcdef0123456789abcdef

write_feed() {
    printf '%s\n' http://bad.example/a/x.sh evil.example bob@bad.example bücher.example 'http://bad.example?x=1' \
        'https://bad.example:8443/b%20c?id=41&d' 45.1.2.3 1.2.3.4 2001:db8::1 fe80::1 $HASH >feed
}

# Each line of standard input is a text, a space, `=>`, and what -o prints of it, which may be nothing.
each_gives() {
    local row wanted mode
    [[ -e feed ]] || write_feed
    while IFS= read -r row; do
        printf '%s\n' "${row% =>*}" >in
        wanted=${row##*=>}
        wanted=${wanted# }
        gives $((${#wanted} == 0)) "$wanted" gpugrep "$@" --ioc=feed -o in
        for mode in -c '-c --offsets'; do
            # shellcheck disable=SC2086
            gives $((${#wanted} == 0)) $((${#wanted} > 0)) gpugrep "$@" $mode --ioc=feed in
        done
    done
}

@test "random spellings give what a model gives that decodes and then matches" {
    needs python3
    python3 "$ROOT/tests/spellings.py" "${SEED:-1}" "$((${CASES:-1000} / 50))"
}

@test "the GPU finds the same spellings" {
    needs python3
    needs_gpu
    python3 "$ROOT/tests/spellings.py" "${SEED:-1}" 2 --gpu=always
    write_feed
    each_gives --gpu=always <<<'45.1.2.3%2E4 =>'
    printf '%s\n' 'bad.example /a/x.sh' 'evil%2Eexample' zq7 >in
    for options in '' --engine=vnfa --engine=bitstream --offsets; do
        gives 0 3 gpugrep --gpu=always --verify $options --ioc=feed -ce 'z.[0-9]' in
    done
}

@test "escapes inside an indicator are undone, and the match is the log's own text" {
    each_gives <<'END'
http:\/\/bad.example\/a\/x.sh => bad.example\/a\/x.sh
?u=http%3A%2F%2Fbad.example%2Fa%2Fx.sh&v => bad.example%2Fa%2Fx.sh
http%253A%252F%252Fbad.example%252Fa%252Fx.sh => bad.example%252Fa%252Fx.sh
"http:\\\/\\\/bad.example\\\/a\\u002fx.sh" => bad.example\\\/a\\u002fx.sh
evil%2Eexample => evil%2Eexample
C:\temp\evil\x2eexample => evil\x2eexample
bob%40bad.example => bob%40bad.example
&#98&#111b&commat;bad&#x2E;example => &#98&#111b&commat;bad&#x2E;example
title=3Dbob@bad.example => bob@bad.example
=65vil.example => =65vil.example
evil.exampl=65 => evil.exampl=65
sum=0123456789abcdef0123456789abcde=66 => 0123456789abcdef0123456789abcde=66
bad.example/b%20c?id=41&amp;d => bad.example/b%20c?id=41&amp;d
bad.example\/b%20c?id=3D41\u0026d => bad.example\/b%20c?id=3D41\u0026d
bad.example%2Fb%2520c%3Fid%3D41%26d => bad.example%2Fb%2520c%3Fid%3D41%26d
ip=45%2E1%2E2%2E3 => 45%2E1%2E2%2E3
ip=2001%3Adb8%3A%3A1 => 2001%3Adb8%3A%3A1
from=2045.1.2.3 => 45.1.2.3
q=mail+bob%40bad.example+now => bob%40bad.example
bad.example%2Fb+c%3Fid%3D41%26d => bad.example%2Fb+c%3Fid%3D41%26d
a&#x25;09evil.example => evil.example
a\u002520evil.example => evil.example
https://wrap.example/v3/__http://bad.example/a/x.sh__;!!a => bad.example/a/x.sh
END
}

@test "edges hold once the escapes beside a match are decoded" {
    each_gives <<END
evil%2eexample%2eorg =>
evil.example%2eorg =>
evil.example.%6frg =>
evil.example=2Eorg =>
evil.example%252Dx =>
not%2Devil.example =>
not&#45;evil.example =>
jo%2Ebob@bad.example =>
jo+bob@bad%2Eexample =>
jo%2Bbob%40bad.example =>
%61$HASH =>
$HASH\\u0061 =>
bad.example/a/x.sh%78 =>
%3145.1.2.3 =>
45.1.2.3%34 =>
2001:db8::1%3A2 =>
evil.example%2E => evil.example
www%2Eevil.example%2F => evil.example
END
}

@test "a key's value and a folder's name are not taken for escapes" {
    each_gives <<'END'
SRC=201.2.3.4 DST=101.2.3.4 =>
host=adevil.example HOST=ADEVIL.EXAMPLE =>
evil.example=41 => evil.example
evil.example%3D41 => evil.example
\\45.1.2.3\x64\a.exe => 45.1.2.3
fe80::1%41 => fe80::1
END
}

@test "a URL matches with or without a default port, and with no other but its own" {
    each_gives <<'END'
http://bad.example:80/a/x.sh => bad.example:80/a/x.sh
https://www.bad.example:443/a/x.sh => bad.example:443/a/x.sh
bad.example.:443/a/x.sh => bad.example.:443/a/x.sh
http://bad.example:443/a/x.sh =>
http://bad.example:8443/a/x.sh =>
https://bad.example:8443/b%20c?id=41&d => bad.example:8443/b%20c?id=41&d
http://bad.example/?x=1 => bad.example/?x=1
http://bad.example:80?x=1 => bad.example:80?x=1
END
    printf '%s\n' 'bad.example:8443/b%20c?id=41&d' 'bad.example/b%20c?id=41&d' >in
    gives 0 $'2\thttps://bad.example:8443/b%20c?id=41&d' gpugrep --ioc=feed --tally in
}

@test "a URL matches where its host and its path are fields of one line" {
    each_gives <<END
$(printf 'GET\tbad.example\t/a/x.sh\t- => bad.example\t/a/x.sh')
{"hostname":"bad.example","url":"\\/a\\/x.sh"} => bad.example","url":"\\/a\\/x.sh
"GET /a/x.sh HTTP/1.1", host: "bad.example:80" => /a/x.sh HTTP/1.1", host: "bad.example:80
host=bad.example path=/a/x.sh?y => bad.example path=/a/x.sh
GET /b%20c id=41&d bad.example => /b%20c id=41&d bad.example
bad.example\\t/a/x.sh => bad.example\\t/a/x.sh
bad.example#011/a/x.sh#011- => bad.example#011/a/x.sh
host=bad.example&path=%2Fa%2Fx.sh => bad.example&path=%2Fa%2Fx.sh
bad.example /b%20c 200 Mozilla ?id=41&d => bad.example /b%20c 200 Mozilla ?id=41&d
[{"k":"Host","v":"bad.example"},{"k":"A"}],"uri":"/a/x.sh" => bad.example"},{"k":"A"}],"uri":"/a/x.sh
[{"h":"bad.example","u":"/ok"},{"h":"good.example","u":"/a/x.sh"}] =>
GET /a/x.sh Mozilla (bad.example) =>
bad.example /b%20c 200 xid=41&d =>
GET /a/x.sh referer http://bad.example/ =>
bad.example /c/a/x.sh =>
bad.example /go?next=/a/x.sh =>
bad.example.org /a/x.sh =>
bad.example:8080 /a/x.sh =>
END
    printf 'bad.example\n/a/x.sh\n' >in
    gives 1 0 gpugrep --ioc=feed -c --offsets in
    gives 1 0 gpugrep --ioc=feed -c --record-start=^bad in
}

@test "a URL in two fields hides no match that lies between them" {
    write_feed
    echo '/a/x.sh 45.1.2.3 word bad.example' >in
    gives 0 'http://bad.example/a/x.sh / 45.1.2.3 / w.rd' gpugrep --ioc=feed -e w.rd --format='{name}' in
    gives 0 45.1.2.3 gpugrep --ioc=feed --except-ioc=<(echo bad.example/a) -o in
}

@test "a mail whose lines are broken softly gets a hint" {
    write_feed
    printf 'Content-Transfer-Encoding: quoted-printable\n\n%51s http://bad.example/a/x=\n.sh\n' see >mail
    gives 1 '' gpugrep --ioc=feed mail
    said 'soft line breaks'
    gives 0 bad.example/a/x.sh gpugrep --ioc=feed --embedded -ho mail
}

@test "an international name matches in either form, and counts once" {
    printf '%s\n' bücher.example http://xn--mnchen-3ya.example/a bob@Пример.example >feed
    each_gives <<'END'
www.xn--bcher-kva.example => xn--bcher-kva.example
b%C3%BCcher.example => b%C3%BCcher.example
b\u00fccher.example => b\u00fccher.example
b&uuml;cher.example => b&uuml;cher.example
b=C3=BCcher.example => b=C3=BCcher.example
https://münchen.example/a => münchen.example/a
bob@XN--E1AFMKFD.example => bob@XN--E1AFMKFD.example
bob@пример.example => bob@пример.example
END
    echo bücher.example xn--bcher-kva.example b%C3%BCcher.example >in
    gives 0 $'1\tbücher.example' gpugrep --ioc=feed --tally in
}

@test "without libidn2, a feed with an international name gets a warning" {
    write_feed
    printf '%s\n' bücher.example xn--bcher-kva.example >in
    gives 0 bücher.example with_fault FAULT_NO_LIBRARY=libidn2 gpugrep --ioc=feed in
    said 'libidn2 is missing'
    gives 2 bücher.example with_fault FAULT_NO_LIBRARY=libidn2 gpugrep --strict --ioc=feed in
}

@test "a name matches in DNS's counted labels" {
    each_gives <<'END'
A (3)www(4)evil(7)example(0) => evil(7)example
"[C00C](4)evil[C010](7)example(0)" => evil[C010](7)example
(4)evil(7)example(3)org(0) =>
(7)notevil(7)example(0) =>
evil(3)example(0) =>
\x03www\x04evil\x07example\x00 => evil\x07example
\x04evil\x07example\x03org\x00 =>
END
    printf '\0\1\3www\4evil\7example\0\0\1\4evil\7example\3org\0' >packet
    gives 0 7:12:evil.example gpugrep --ioc=feed --offsets packet
}

@test "exceptions cover the same spellings, and nothing that lies between a host and its path" {
    printf '%s\n' evil.example 45.1.2.3 http://good.example/a/b >feed
    printf '%s\n' cdn.evil.example 45.1.2.3 http://good.example/a >allowed
    each_gives --except-ioc=allowed <<'END'
x%2Ecdn%2Eevil%2Eexample =>
(3)cdn(4)evil(7)example(0) =>
45%2E1%2E2%2E3 =>
good.example\/a\/b =>
good.example /a/b =>
good.example evil.example /a/c => evil.example
good.example /a/b /c =>
xcdn%2Eevil%2Eexample => evil%2Eexample
END
    echo evil.example/ok >allowed
    each_gives --except-ioc=allowed <<'END'
GET evil.example /ok http://a.example/ =>
GET evil.example /bad /ok => evil.example
END
}

@test "spellings are found across the windows of a long line, in UTF-16, and beside other patterns" {
    write_feed
    for ((at = 65400; at < 65700; at += 100)); do
        printf '%*s"/a/x.sh" %s "bad.example" evil%%2Eexample ' $at '' x
    done >part
    for _ in {1..20}; do cat part; done >in
    echo >>in
    gives 0 $'1\thttp://bad.example/a/x.sh / 1\tevil.example' gpugrep --ioc=feed --tally in
    for mode in -o --offsets; do
        [[ $(gpugrep --ioc=feed $mode --chunk-size=64K in 2>errors | wc -l) == 120 ]]
    done
    printf 'x evil%%2Eexample y' | iconv -t UTF-16LE >wide
    gives 0 '4 28 evil.example' gpugrep --ioc=feed --wide --format='{offset} {length} {name}' wide
    echo 'été evil%2Eexample bad.example/a/x.sh' >in
    for engine in auto dfa vnfa bitstream; do
        gives 0 'été / evil%2Eexample / bad.example/a/x.sh' env LC_ALL=C.UTF-8 gpugrep --engine=$engine --ioc=feed -oie ÉTÉ -e bad.example in
    done
}

@test "ten thousand URLs on one host are told apart" {
    seq -f 'https://code.example/u%g/a.exe' 10000 >feed
    printf '%s\n' https://code.example/u{77/a.exe,77/a.exec,10001/a.exe} 'code.example /u9999/a.exe' >in
    gives 0 'https://code.example/u77/a.exe / https://code.example/u9999/a.exe' gpugrep --ioc=feed --format='{name}' in
}
